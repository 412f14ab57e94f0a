"""The published data sets of the papers and the tutorials."""

from corrmax.datasets._catalogue import credit, load, names

__all__ = ["credit", "load", "names"]
