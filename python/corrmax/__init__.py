"""Which variables make a distance large, and how sure are we?

Start with `partition` for one case, or `screen` for many.
"""

import importlib as _importlib
import typing as _typing

from corrmax._base.messages import (
    CalibrationWarning,
    CorrmaxWarning,
    DegenerateResampleWarning,
    TooFewResamplesWarning,
    WeakDenominatorWarning,
)
from corrmax._input.reading import Reading
from corrmax._input.summary import Summary
from corrmax._input.table import Table
from corrmax._intervals.request import ConfidenceInterval
from corrmax._resampling.engine import build_info

if _typing.TYPE_CHECKING:
    from corrmax import datasets, simulation, transforms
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
    from corrmax._importance.api import importance
    from corrmax._importance.dominance import DominanceResult, dominance
    from corrmax._importance.result import ImportanceResult
    from corrmax._partition.api import (
        partition,
        partition_discriminant,
        partition_groups,
        partition_one_sample,
        partition_pair,
        partition_two_sample,
    )
    from corrmax._partition.result import DiscriminantResult, GroupsResult, PartitionResult
    from corrmax._ratio.api import coefficient_function, ratio
    from corrmax._ratio.calibration import calibrate
    from corrmax._ratio.estimates import ratio_of_estimates
    from corrmax._ratio.named import change_over, slope_ratio, turning_point, x_intercept
    from corrmax._ratio.result import RatioResult
    from corrmax._ratio.specimens import CalibrationResult
    from corrmax._reader.read import inspect_table, read_table
    from corrmax._reference.reference import Reference
    from corrmax._screen.api import screen
    from corrmax._screen.result import ScreenResult
    from corrmax._selfcheck.api import selfcheck

# These load on first use, to keep the import quick.
_SUBPACKAGES = ("datasets", "simulation", "transforms")
_DEFERRED = {
    "_bootstrap.api": ("bootstrap",),
    "_bootstrap.result": ("BootstrapResult",),
    "_collinearity.api": ("collinearity",),
    "_collinearity.result": ("CollinearityResult",),
    "_correlation.api": ("correlation",),
    "_correlation.result": ("CorrelationResult",),
    "_distance.api": (
        "distance",
        "distance_interval",
        "distance_one_sample",
        "distance_two_sample",
    ),
    "_distance.result": ("DistanceResult",),
    "_importance.api": ("importance",),
    "_importance.dominance": ("DominanceResult", "dominance"),
    "_importance.result": ("ImportanceResult",),
    "_partition.api": (
        "partition",
        "partition_discriminant",
        "partition_groups",
        "partition_one_sample",
        "partition_pair",
        "partition_two_sample",
    ),
    "_partition.result": ("DiscriminantResult", "GroupsResult", "PartitionResult"),
    "_ratio.api": ("coefficient_function", "ratio"),
    "_ratio.calibration": ("calibrate",),
    "_ratio.estimates": ("ratio_of_estimates",),
    "_ratio.named": ("change_over", "slope_ratio", "turning_point", "x_intercept"),
    "_ratio.result": ("RatioResult",),
    "_ratio.specimens": ("CalibrationResult",),
    "_reader.read": ("inspect_table", "read_table"),
    "_reference.reference": ("Reference",),
    "_screen.api": ("screen",),
    "_screen.result": ("ScreenResult",),
    "_selfcheck.api": ("selfcheck",),
}

__version__ = "0.1.0"

__all__ = [
    "BootstrapResult",
    "CalibrationResult",
    "CalibrationWarning",
    "CollinearityResult",
    "ConfidenceInterval",
    "CorrelationResult",
    "CorrmaxWarning",
    "DegenerateResampleWarning",
    "DiscriminantResult",
    "DistanceResult",
    "DominanceResult",
    "GroupsResult",
    "ImportanceResult",
    "PartitionResult",
    "RatioResult",
    "Reading",
    "Reference",
    "ScreenResult",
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
    "inspect_table",
    "partition",
    "partition_discriminant",
    "partition_groups",
    "partition_one_sample",
    "partition_pair",
    "partition_two_sample",
    "ratio",
    "ratio_of_estimates",
    "read_table",
    "screen",
    "selfcheck",
    "simulation",
    "slope_ratio",
    "transforms",
    "turning_point",
    "x_intercept",
]


def __getattr__(name: str) -> object:
    if name in (*_SUBPACKAGES, "sklearn"):  # which needs an extra, and so is not in __all__
        return _importlib.import_module(f"corrmax.{name}")
    for module, names in _DEFERRED.items():
        if name in names:
            return globals().setdefault(
                name, getattr(_importlib.import_module(f"corrmax.{module}"), name)
            )
    raise AttributeError(f"module 'corrmax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
