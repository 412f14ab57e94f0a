"""The published data sets that the methods were developed on."""

from corrmax.datasets._catalogue import credit, load, names

__all__ = ["credit", "load", "names"]
