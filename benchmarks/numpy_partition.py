"""The partition's bootstrap in batched NumPy: take, matmul and stacked eigh."""

from collections.abc import Callable

import numpy as np

from corrmax._base.types import Floats, Integers

# Given resample numbers and inner indices (0 for the first level), a row of positions for each.
Positions = Callable[[Integers, Integers], Integers]


def random_positions(n: int) -> Positions:
    rng = np.random.default_rng(0)
    return lambda resample, inner: rng.integers(n, size=(len(resample), n))


def components(x: Floats, rows: Integers, cases: Floats) -> Floats:
    """W of shape (resamples, cases, p)."""
    n = len(x)
    drawn = x.take(rows, axis=0)
    mean = (np.full(n, 1 / n) @ drawn)[:, None]
    cov = (drawn.swapaxes(1, 2) @ drawn - n * mean * mean.swapaxes(1, 2)) / (n - 1)
    sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))[:, None]
    values, vectors = np.linalg.eigh(cov / sd / sd.swapaxes(1, 2))
    return (cases - mean) / sd @ vectors / np.sqrt(values)[:, None] @ vectors.swapaxes(1, 2)


def draws(
    x: Floats, cases: Floats, n_resamples: int, n_inner: int, positions: Positions
) -> tuple[Floats, Floats, Floats]:
    """W in the sample, in each resample, and in each of their second-level resamples."""
    n = len(x)
    cases, x = cases - x.mean(axis=0), np.ascontiguousarray(x - x.mean(axis=0))
    size = max(2**18 // (x.size * max(n_inner, 1)), 1)
    outer = np.empty((n_resamples, *cases.shape))
    inner = np.empty((n_resamples, n_inner, *cases.shape))
    for first in range(0, n_resamples, size):
        batch = np.arange(first, min(first + size, n_resamples))
        rows = positions(batch, 0 * batch)
        outer[batch] = components(x, rows, cases)
        if n_inner:
            parent = np.repeat(np.arange(len(batch)), n_inner)
            again = positions(batch[parent], np.tile(np.arange(1, n_inner + 1), len(batch)))
            values = components(x, rows.take(again + n * parent[:, None]), cases)
            inner[batch] = values.reshape(len(batch), n_inner, *cases.shape)
    return components(x, np.arange(n)[None], cases)[0], outer, inner


def limits(
    x: Floats, cases: Floats, n_resamples: int, n_inner: int, positions: Positions
) -> Floats:
    """Equal-tailed limits by Method B, or by Method A without a second level."""
    w, outer, inner = draws(x, cases, n_resamples, n_inner, positions)
    ratio = outer.std(axis=0, ddof=1) / inner.std(axis=1, ddof=1) if n_inner else 1
    return np.quantile((w - ratio * (outer - w)) ** 2, [0.025, 0.975], axis=0, method="weibull")
