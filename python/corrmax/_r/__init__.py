"""The one door that the R package uses.

Numbers cross as raw bytes, since older versions of reticulate cannot convert NumPy 2's arrays and
turn some NAs into numbers.
"""

from corrmax._r.bridge import PROTOCOL, call

__all__ = ["PROTOCOL", "call"]
