"""Clopper and Pearson's exact interval, for a statistic that is the share of 1s in a column.

Resamples of a rare event are too few in kind, and with no event they are all alike.
"""

import warnings
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._inference.bootstrap.statistic import Statistic
from corrmax._resampling.intervals.methods import Source

_SCALES = (1, 100)  # a share, or a per cent
_N_TRIALS = 8


def _trials(statistic: Statistic, rows: Floats, binary: list[int]) -> tuple[Floats, Floats]:
    """The statistic and the columns' means, on made-up samples with other numbers of 1s."""
    rng, n = np.random.default_rng(0), len(rows)
    counts = np.linspace(0, n, _N_TRIALS).round()
    values, means = [], []
    for ones in np.column_stack([rng.permutation(counts) for _ in binary]):
        trial = rows[rng.integers(n, size=n)]
        for j, count in zip(binary, ones, strict=True):
            trial[:, j] = rng.permutation(n) < count
        means.append(ones / n)
        values.append(statistic.evaluate([trial.reshape(1, *statistic.samples[0].shape)])[0])
    return np.array(values), np.array(means)


def find_shares(statistic: Statistic) -> Floats | None:
    """For each element of θ, the number of 1s and its value were all 1; NaN if it is no share.

    The mean of a column of 0s looks like its median, so the statistic is tried on other samples.
    """
    if statistic.transform is not None or len(statistic.samples) > 1:
        return None
    rows = statistic.samples[0].reshape(len(statistic.samples[0]), -1)
    binary = np.flatnonzero(((rows == 0) | (rows == 1)).all(axis=0)).tolist()
    estimate, ones = statistic.estimate.ravel(), rows[:, binary].sum(axis=0)
    expected = np.multiply.outer(ones / len(rows), _SCALES)
    candidates = np.argwhere(np.isclose(estimate[:, None, None], expected, 1e-12, 0))
    shares = np.full((len(estimate), 2), np.nan)
    if not len(candidates):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, means = _trials(statistic, rows, binary)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # as R's errors are; whatever fails on such samples is no share
        return None
    for k, j, scale in candidates:
        if np.allclose(values[:, k], _SCALES[scale] * means[:, j], 1e-12, 0):
            shares[k] = ones[j], _SCALES[scale]
    return None if np.isnan(shares).all() else shares


def share_note(statistic: Statistic, names: Sequence[str]) -> list[Note]:
    if statistic.shares is None:
        return []
    template = "For {names}, a share of 0s and 1s, the interval is {which} Clopper and Pearson's."
    which = "no shorter than" if statistic.clusters else "the exact one,"
    shares = list(compress(names, ~np.isnan(statistic.shares[:, 0])))
    return [Note("exact_share", template, kind="choice", names=shares, which=which)]


class Exact(NamedTuple):
    """For the elements that are shares. The others keep their resampled limits."""

    resampled: Source
    statistic: Statistic

    @property
    def n_draws(self) -> int:
        return self.resampled.n_draws

    def at(self, probabilities: Floats) -> Floats:
        from scipy.special import betaincinv

        statistic, is_lower = self.statistic, probabilities < 0.5
        assert statistic.shares is not None
        (ones, scale), n = statistic.shares.T[..., None], len(statistic.samples[0])
        size = np.full_like(ones, n)
        if statistic.clusters and statistic.widening is None:
            # Rows that all agree do not show how alike those of a cluster are: at worst, wholly.
            size[ones % n == 0] = statistic.sizes[0]
            ones = ones * size / n
        a, b = ones + ~is_lower, size - ones + is_lower
        exact = scale * np.where(a * b == 0, b == 0, betaincinv(a, b, probabilities))
        drawn = self.resampled.at(probabilities)
        if statistic.clusters:
            exact = np.where(is_lower, np.minimum(exact, drawn), np.maximum(exact, drawn))
        return np.asarray(np.where(np.isnan(ones), drawn, exact))
