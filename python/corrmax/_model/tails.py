"""The upper tail of some F statistics, as s F(k, ν), which is what a multivariate t gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats
from corrmax._numerics.thinning import quantile_of_sorted
from corrmax._resampling import engine

_EXACT_PRIOR = 0.5  # on s = 1 and the F law's own ν
_N_DEGREES = 14
_SCALES = np.geomspace(1 / 1.5, 1.5, 13)  # times the s that matches the median
_MOST_DEGREES = 1000.0  # where there is no F law to set them
_MOST_POINTS = 128  # more values are taken in runs, but for the largest of them
_LEAST_WEIGHT = 1e-5
_KNOTS = np.linspace(-1, 1, 80)
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Tail(Frozen):
    """A mixture, which allows for the doubt in s and ν. It serves any k."""

    weights: Floats
    scales: Floats
    degrees: Floats

    @cached_property
    def _tables(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def table(self, k: float) -> tuple[Floats, Floats]:
        """log x against log(-log p), which is all but straight between the knots."""
        if k not in self._tables:
            from scipy.special import fdtrc

            width = np.sqrt(2 / k)
            reach = np.arcsinh(np.where(_KNOTS < 0, 12, 40) / width)
            log_x = self.weights @ np.log(self.scales) + width * np.sinh(_KNOTS * reach)
            tails = fdtrc(k, self.degrees, np.exp(log_x)[:, None] / self.scales) @ self.weights
            self._tables[k] = log_x, np.log(-np.log(np.clip(tails, _TINY, 1 - 1e-15)))
        return self._tables[k]

    def pvalue(self, statistics: Floats, k: float) -> Floats:
        return pvalues_of_any([self], statistics.reshape(-1, 1), k).reshape(statistics.shape)

    def limit(self, alpha: float, k: float) -> float:
        log_x, curve = self.table(k)
        return float(np.exp(np.interp(np.log(-np.log(alpha)), curve, log_x)))


def pvalues_of_any(tails: Sequence[Tail], statistics: Floats, k: float = 1) -> Floats:
    """Šidák's, from each row's least p-value. Each column has its tail, and NaN is passed over."""
    if not len(statistics):
        return np.empty(0)
    knots, curves = zip(*(tail.table(k) for tail in tails), strict=True)
    return engine.run_on_grid("tail_areas", statistics, {"knots": knots, "curves": curves}).ravel()


def _thinned(ordered: Floats) -> tuple[Floats, Floats]:
    """Points that stand for all the values, and how many each stands for."""
    if len(ordered) <= _MOST_POINTS:
        return ordered, np.ones(len(ordered))
    edges = len(ordered) + 1 - np.unique(np.geomspace(1, len(ordered) + 1, _MOST_POINTS).round())
    high, low = edges[:-1].astype(int), edges[1:].astype(int)
    return ordered[(high + low - 1) // 2], np.asarray(high - low, dtype=np.float64)


def _log_likelihood(
    ordered: Floats, k: float, ends: tuple[float, float], scales: Floats, degrees: Floats
) -> Floats:
    """Of values that are known only to lie below or above the `ends`, or else exactly."""
    from scipy.special import betaln, fdtr, fdtrc

    n_below, n_not_above = np.searchsorted(ordered, ends, side="right")
    points, counts = _thinned(ordered[n_below:n_not_above])
    units, count = scales * degrees / k, counts.sum()
    total = k / 2 * (counts @ np.log(points) - count * np.log(units))
    total -= (k + degrees) / 2 * (counts @ np.log1p(points[:, None] / units))
    total -= count * betaln(k / 2, degrees / 2)
    total += n_below * np.log(fdtr(k, degrees, ends[0] / scales) + _TINY)
    if n_above := len(ordered) - n_not_above:
        total += n_above * np.log(fdtrc(k, degrees, ends[1] / scales) + _TINY)
    return np.asarray(total)


def fit_tail(
    statistics: Floats,
    k: Floats | float,
    exact: float | None,
    censored: float,
    part: float = 1.0,
    on_exact: float = _EXACT_PRIOR,
) -> Tail:
    """By likelihood on a grid. Only the upper half matters, so the lower half is censored.

    So is the top part that is `censored`. `exact` is the ν of the F law, if there is one. Where
    most values come from a heap, both shares are of the `part` that lies above it.
    """
    from scipy.special import fdtri

    ordered = np.sort(statistics)
    ordered = ordered[: ordered.searchsorted(np.inf)]
    most = max(exact or _MOST_DEGREES, 1)
    if not len(ordered):
        return Tail(np.ones(1), np.ones(1), np.array([most]))
    start, end = 1 - part / 2, 1 - part * censored
    ends = max(quantile_of_sorted(ordered, start), 1e-12), quantile_of_sorted(ordered, end)
    sizes = np.asarray(k)[known := np.isfinite(statistics)] if np.ndim(k) else np.array([k])
    if sizes.min() == sizes.max():
        by_size, typical = {sizes[0]: ordered}, sizes[0]
    else:
        by_size = {size: np.sort(statistics[known][sizes == size]) for size in np.unique(sizes)}
        typical = np.median(sizes)
    degrees = 1 / np.linspace(most**-0.5, 1, _N_DEGREES) ** 2
    scales = (ends[0] / fdtri(typical, degrees, start))[:, None] * _SCALES
    grid = np.append(scales, 1), np.append(degrees.repeat(len(_SCALES)), most)
    total = np.sum([_log_likelihood(own, size, ends, *grid) for size, own in by_size.items()], 0)

    # The prior is even in log ν and log s. With one degree of freedom, the grid's ν coincide.
    spacing = np.abs(np.gradient(np.log(degrees))).repeat(len(_SCALES)) + _TINY
    prior = np.append((1 - on_exact) * spacing / spacing.sum(), on_exact)
    if exact is None:
        total[-1] = -np.inf
    posterior = prior * np.exp(total - total.max())
    posterior /= posterior.sum()

    # For each ν, two scales with the posterior's mean and variance stand for all of them.
    by_degrees, log_scales = posterior[:-1].reshape(scales.shape) + _TINY, np.log(scales)
    mean = np.average(log_scales, axis=1, weights=by_degrees)
    sd = np.sqrt(np.average((log_scales - mean[:, None]) ** 2, axis=1, weights=by_degrees))
    weights = np.append(np.tile(by_degrees.sum(axis=1) / 2, 2), posterior[-1])
    kept = weights > _LEAST_WEIGHT
    return Tail(
        weights[kept] / weights[kept].sum(),
        np.exp(np.concatenate([mean - sd, mean + sd, [0]]))[kept],
        np.concatenate([degrees, degrees, [most]])[kept],
    )
