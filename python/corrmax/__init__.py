"""Which variables make a distance large, and how sure are we?

Start with `check` for a table, or `partition` for one case.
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
from corrmax._base.version import __version__ as __version__
from corrmax._resampling.engine import build_info
from corrmax._resampling.intervals.request import ConfidenceInterval
from corrmax._tables.reading import Reading
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

if _typing.TYPE_CHECKING:
    from corrmax import datasets, simulation, transforms
    from corrmax._api.distance import (
        distance,
        distance_interval,
        distance_one_sample,
        distance_two_sample,
    )
    from corrmax._api.distance_result import DistanceResult
    from corrmax._api.partition import (
        partition,
        partition_discriminant,
        partition_groups,
        partition_one_sample,
        partition_pair,
        partition_two_sample,
    )
    from corrmax._api.partition_result import DiscriminantResult, GroupsResult, PartitionResult
    from corrmax._api.reference import Reference
    from corrmax._api.screen import check, screen
    from corrmax._api.screen_result import ScreenResult
    from corrmax._frontends.selfcheck import selfcheck
    from corrmax._inference.bootstrap.api import BootstrapResult, bootstrap
    from corrmax._inference.correlation.api import CorrelationResult, correlation
    from corrmax._io.read import inspect_table, read_table
    from corrmax._regression.collinearity.api import CollinearityResult, collinearity
    from corrmax._regression.importance.api import importance
    from corrmax._regression.importance.dominance import DominanceResult, dominance
    from corrmax._regression.importance.result import ImportanceResult
    from corrmax._regression.ratio.api import coefficient_function, ratio, ratio_of_estimates
    from corrmax._regression.ratio.calibration import CalibrationResult, calibrate
    from corrmax._regression.ratio.named import change_over, slope_ratio, turning_point, x_intercept
    from corrmax._regression.ratio.result import RatioResult

# These load on first use, to keep the import quick.
_SUBPACKAGES = ("datasets", "simulation", "transforms")
_DEFERRED = {
    "_inference.bootstrap.api": ("bootstrap", "BootstrapResult"),
    "_regression.collinearity.api": ("collinearity", "CollinearityResult"),
    "_inference.correlation.api": ("correlation", "CorrelationResult"),
    "_api.distance": (
        "distance",
        "distance_interval",
        "distance_one_sample",
        "distance_two_sample",
    ),
    "_api.distance_result": ("DistanceResult",),
    "_regression.importance.api": ("importance",),
    "_regression.importance.dominance": ("DominanceResult", "dominance"),
    "_regression.importance.result": ("ImportanceResult",),
    "_api.partition": (
        "partition",
        "partition_discriminant",
        "partition_groups",
        "partition_one_sample",
        "partition_pair",
        "partition_two_sample",
    ),
    "_api.partition_result": ("DiscriminantResult", "GroupsResult", "PartitionResult"),
    "_regression.ratio.api": ("coefficient_function", "ratio", "ratio_of_estimates"),
    "_regression.ratio.calibration": ("calibrate", "CalibrationResult"),
    "_regression.ratio.named": ("change_over", "slope_ratio", "turning_point", "x_intercept"),
    "_regression.ratio.result": ("RatioResult",),
    "_io.read": ("inspect_table", "read_table"),
    "_api.reference": ("Reference",),
    "_api.screen": ("check", "screen"),
    "_api.screen_result": ("ScreenResult",),
    "_frontends.selfcheck": ("selfcheck",),
}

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
    "check",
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
