"""A few thousand rows that stand for a long table."""

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._resampling import engine

ENOUGH_ROWS = 4000  # more would change only choices that hardly matter


def evenly(rows: Floats, most: int = ENOUGH_ROWS) -> Integers | slice:
    """The places of at most so many. They depend neither on the rows' order nor on their units."""
    if len(rows) <= most:
        return slice(None)
    return engine.run_on_grid("even_rows", rows, {"count": most}).ravel().astype(np.int64)


def complete_places(rows: Floats) -> Integers:
    return np.flatnonzero(~np.isnan(rows).any(axis=1))


def median(values: Floats) -> Floats:
    """Along the first axis, past any NaN. A sort is several times as quick as NumPy's way."""
    ordered = np.sort(values, axis=0)
    count = np.count_nonzero(~np.isnan(ordered), axis=0, keepdims=True)
    low, high = np.take_along_axis(ordered, np.concatenate([count - 1, count]) // 2, axis=0)
    return np.asarray(low / 2 + high / 2)


def quantile_of_sorted(ordered: Floats, part: float) -> float:
    """As NumPy's default gives it."""
    below, fraction = divmod(part * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return float(low + fraction * (high - low))
