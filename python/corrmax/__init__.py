"""Which variables make a distance large, and how sure are we?

Start with `partition`.
"""

from corrmax import datasets
from corrmax._engine import build_info
from corrmax._input.summary import Summary
from corrmax._input.table import Table
from corrmax._intervals.request import ConfidenceInterval
from corrmax._messages import CorrmaxWarning, DegenerateResampleWarning, TooFewResamplesWarning
from corrmax._partition.api import (
    partition,
    partition_discriminant,
    partition_one_sample,
    partition_pair,
    partition_two_sample,
)
from corrmax._partition.result import DiscriminantResult, PartitionResult
from corrmax._reader.read import read_table

__version__ = "0.1.0"

__all__ = [
    "ConfidenceInterval",
    "CorrmaxWarning",
    "DegenerateResampleWarning",
    "DiscriminantResult",
    "PartitionResult",
    "Summary",
    "Table",
    "TooFewResamplesWarning",
    "build_info",
    "datasets",
    "partition",
    "partition_discriminant",
    "partition_one_sample",
    "partition_pair",
    "partition_two_sample",
    "read_table",
]
