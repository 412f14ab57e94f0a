"""The one quantile rule."""

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._resampling.intervals.quantity import Function, identity


def has_nan(ordered: Floats) -> bool:
    """Whether any run of sorted draws has a NaN, which sorts last."""
    return bool(np.isnan(ordered[..., -1]).any())


def count_valid(ordered: Floats) -> Integers:
    """How many of each run of sorted draws are not NaN, keeping the axis."""
    if has_nan(ordered):
        return np.asarray(np.sum(~np.isnan(ordered), axis=-1, keepdims=True))
    return np.full((*ordered.shape[:-1], 1), ordered.shape[-1])


def quantiles(ordered: Floats, probabilities: Floats, through: Function = identity) -> Floats:
    """Rank (N + 1) q of sorted draws, interpolated, and clamped to the extremes.

    Draws and probabilities both run along the last axis. NaN draws are left out. The two
    neighbours are interpolated after going `through` a function.
    """
    same_ranks = probabilities.ndim == 1 and not has_nan(ordered)
    count = ordered.shape[-1] if same_ranks else count_valid(ordered)
    last = np.maximum(count - 1, 0)
    rank = np.minimum(np.fmax((count + 1) * probabilities - 1, 0), last)
    below = (rank + 1e-9).astype(np.int64)  # a whole rank must not slip down by rounding
    above = np.minimum(below + 1, last)
    if same_ranks:
        low, high = ordered.take(below, axis=-1), ordered.take(above, axis=-1)
    else:
        start = np.arange(0, ordered.size, ordered.shape[-1]).reshape(np.shape(count))
        low, high = ordered.take(start + below), ordered.take(start + above)
    low, high, weight = through(low), through(high), rank - below
    with np.errstate(invalid="ignore"):
        between = low + weight * (high - low)
    return np.where((weight < 1e-9) | np.isinf(low), low, between)
