"""Which variables make a distance large, and how sure are we?

Start with `partition`.
"""

import importlib as _importlib
import typing as _typing

from corrmax import datasets, transforms
from corrmax._bootstrap.api import bootstrap
from corrmax._bootstrap.result import BootstrapResult
from corrmax._collinearity.api import collinearity
from corrmax._collinearity.result import CollinearityResult
from corrmax._correlation.api import correlation
from corrmax._correlation.result import CorrelationResult
from corrmax._distance.api import (
    distance,
    distance_interval,
    distance_one_sample,
    distance_two_sample,
)
from corrmax._distance.result import DistanceResult
from corrmax._engine import build_info
from corrmax._importance.api import importance
from corrmax._importance.dominance import DominanceResult, dominance
from corrmax._importance.result import ImportanceResult
from corrmax._input.summary import Summary
from corrmax._input.table import Table
from corrmax._intervals.request import ConfidenceInterval
from corrmax._messages import (
    CalibrationWarning,
    CorrmaxWarning,
    DegenerateResampleWarning,
    TooFewResamplesWarning,
    WeakDenominatorWarning,
)
from corrmax._partition.api import (
    partition,
    partition_discriminant,
    partition_one_sample,
    partition_pair,
    partition_two_sample,
)
from corrmax._partition.result import DiscriminantResult, PartitionResult
from corrmax._ratio.api import coefficient_function, ratio
from corrmax._ratio.named import calibrate, change_over, slope_ratio, turning_point, x_intercept
from corrmax._ratio.result import RatioResult
from corrmax._reader.read import read_table

if _typing.TYPE_CHECKING:
    from corrmax import simulation

__version__ = "0.1.0"

__all__ = [
    "BootstrapResult",
    "CalibrationWarning",
    "CollinearityResult",
    "ConfidenceInterval",
    "CorrelationResult",
    "CorrmaxWarning",
    "DegenerateResampleWarning",
    "DiscriminantResult",
    "DistanceResult",
    "DominanceResult",
    "ImportanceResult",
    "PartitionResult",
    "RatioResult",
    "Summary",
    "Table",
    "TooFewResamplesWarning",
    "WeakDenominatorWarning",
    "bootstrap",
    "build_info",
    "calibrate",
    "change_over",
    "coefficient_function",
    "collinearity",
    "correlation",
    "datasets",
    "distance",
    "distance_interval",
    "distance_one_sample",
    "distance_two_sample",
    "dominance",
    "importance",
    "partition",
    "partition_discriminant",
    "partition_one_sample",
    "partition_pair",
    "partition_two_sample",
    "ratio",
    "read_table",
    "simulation",
    "slope_ratio",
    "transforms",
    "turning_point",
    "x_intercept",
]


def __getattr__(name: str) -> object:
    if name == "simulation":  # loaded on first use, to keep the import quick
        return _importlib.import_module("corrmax.simulation")
    raise AttributeError(f"module 'corrmax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
