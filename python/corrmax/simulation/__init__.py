"""Does a 95% interval cover 95% of the time? Build a design, and pass it to `coverage`."""

from corrmax.simulation._design import Design
from corrmax.simulation._designs.bootstrap import bootstrap_design
from corrmax.simulation._designs.correlation import correlation_design
from corrmax.simulation._designs.distance import distance_design
from corrmax.simulation._designs.importance import importance_design
from corrmax.simulation._designs.partition import partition_design
from corrmax.simulation._designs.ratio import ratio_design
from corrmax.simulation._driver import coverage
from corrmax.simulation._reproduce.api import reproduce
from corrmax.simulation._reproduce.result import ReproductionResult
from corrmax.simulation._result import CoverageResult

__all__ = [
    "CoverageResult",
    "Design",
    "ReproductionResult",
    "bootstrap_design",
    "correlation_design",
    "coverage",
    "distance_design",
    "importance_design",
    "partition_design",
    "ratio_design",
    "reproduce",
]
