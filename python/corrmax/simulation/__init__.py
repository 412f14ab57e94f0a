"""Does a 95% interval cover 95% of the time? Build a design, and pass it to `coverage`.

For false alarms and power, pass it to `error_rates`.
"""

from corrmax.simulation._coverage import CoverageResult, coverage
from corrmax.simulation._design import Design
from corrmax.simulation._designs.bootstrap import bootstrap_design
from corrmax.simulation._designs.correlation import correlation_design
from corrmax.simulation._designs.distance import distance_design
from corrmax.simulation._designs.importance import importance_design
from corrmax.simulation._designs.partition_sources import partition_design
from corrmax.simulation._designs.ratio import ratio_design
from corrmax.simulation._error_rates import ErrorRateResult, error_rates
from corrmax.simulation._reproduce.api import ReproductionResult, reproduce

__all__ = [
    "CoverageResult",
    "Design",
    "ErrorRateResult",
    "ReproductionResult",
    "bootstrap_design",
    "correlation_design",
    "coverage",
    "distance_design",
    "error_rates",
    "importance_design",
    "partition_design",
    "ratio_design",
    "reproduce",
]
