"""The expanded interval: the outer limits of the percentile and BCa ones, at Student's tails.

Both of those are too short in a small sample, and they fail on different statistics. Their limits
are always values that a resample gave, so none is impossible.
"""

from collections.abc import Sequence

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._resampling.intervals.methods import Distribution, Envelope, Source
from corrmax._resampling.intervals.widened import Widened


def expanded(corrected: Distribution, n: int) -> Source:
    """From BCa's distribution, and the rows or clusters of the smallest sample."""
    return Widened(Envelope([Distribution(corrected.ordered), corrected]), n)


class Influence:
    """Each row's influence on θ, as the covariance of θ* with how often that row was drawn.

    Unlike the jackknife, this needs no further call of the statistic, and none on fewer rows.
    """

    def __init__(self, sizes: Sequence[int], estimate: Floats) -> None:
        self._sizes, self._estimate = sizes, estimate.reshape(-1, 1)
        self._products = np.zeros((estimate.size, sum(sizes)))
        self._surplus = np.zeros(sum(sizes))
        self._errors = np.zeros_like(self._estimate)
        self._count = 0

    def add(self, drawn: Sequence[Integers], values: Floats) -> None:
        """`drawn` is (resamples, n) for each group, and `values` is (k, resamples)."""
        usable = np.isfinite(values).all(axis=0)
        surplus = np.hstack([_counts(positions[usable]) for positions in drawn]) - 1.0
        errors = values[:, usable] - self._estimate
        self._products += errors @ surplus
        self._surplus += surplus.sum(axis=0)
        self._errors += errors.sum(axis=1, keepdims=True)
        self._count += len(surplus)

    def as_jackknife(self) -> list[Floats]:
        """For each group, the change in θ without each row, to first order."""
        count = max(self._count, 1)
        covariance = (self._products - self._errors * self._surplus / count) / count
        return np.split(-covariance, np.cumsum(self._sizes[:-1], dtype=int), axis=1)


def _counts(positions: Integers) -> Integers:
    resamples, n = positions.shape
    cells = positions + n * np.arange(resamples)[:, None]
    return np.bincount(cells.ravel(), minlength=resamples * n).reshape(resamples, n)
