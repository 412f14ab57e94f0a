"""The upper tail of some F statistics, as s F(k, ν), which is what a multivariate t gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.types import Floats
from corrmax._stored import Stored

_EXACT_PRIOR = 0.5  # on s = 1 and the F law's own ν
_N_DEGREES = 14
_SCALES = np.geomspace(1 / 1.5, 1.5, 13)  # times the s that matches the median
_MOST_DEGREES = 1000.0  # where there is no F law to set them
_MOST_POINTS = 128  # more values are taken in runs, but for the largest of them
_LEAST_WEIGHT = 1e-5
_KNOTS = np.linspace(-1, 1, 80)
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Tail(Stored, tag="tail"):
    """A mixture, which allows for the doubt in s and ν. It serves any k."""

    weights: Floats
    scales: Floats
    degrees: Floats

    @cached_property
    def _tables(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def _table(self, k: float) -> tuple[Floats, Floats]:
        """log x against log(-log p), which is all but straight between the knots."""
        from scipy.special import fdtrc

        if k not in self._tables:
            width = np.sqrt(2 / k)
            reach = np.arcsinh(np.where(_KNOTS < 0, 12, 40) / width)
            log_x = self.weights @ np.log(self.scales) + width * np.sinh(_KNOTS * reach)
            tails = fdtrc(k, self.degrees, np.exp(log_x)[:, None] / self.scales) @ self.weights
            self._tables[k] = log_x, np.log(-np.log(np.clip(tails, _TINY, 1 - 1e-15)))
        return self._tables[k]

    def pvalue(self, statistics: Floats, k: float) -> Floats:
        log_x = np.log(np.maximum(statistics, _TINY))
        return np.exp(-np.exp(np.interp(log_x, *self._table(k))))

    def limit(self, alpha: float, k: float) -> float:
        log_x, curve = self._table(k)
        return float(np.exp(np.interp(np.log(-np.log(alpha)), curve, log_x)))


def _thinned(ordered: Floats) -> tuple[Floats, Floats]:
    """Points that stand for all the values, and how many each stands for."""
    if len(ordered) <= _MOST_POINTS:
        return ordered, np.ones(len(ordered))
    edges = len(ordered) + 1 - np.unique(np.geomspace(1, len(ordered) + 1, _MOST_POINTS).round())
    high, low = edges[:-1].astype(int), edges[1:].astype(int)
    return ordered[(high + low - 1) // 2], np.asarray(high - low, dtype=np.float64)


def _log_likelihood(
    statistics: Floats, k: float, ends: tuple[float, float], scales: Floats, degrees: Floats
) -> Floats:
    """Of values that are known only to lie below or above the `ends`, or else exactly."""
    from scipy.special import betaln, fdtr, fdtrc

    below, above = statistics <= ends[0], statistics > ends[1]
    points, counts = _thinned(np.sort(statistics[~below & ~above]))
    ratios = k * points[:, None] / (scales * degrees)
    density = k / 2 * np.log(ratios) - (k + degrees) / 2 * np.log1p(ratios)
    total = counts @ density - counts.sum() * betaln(k / 2, degrees / 2)
    total += below.sum() * np.log(fdtr(k, degrees, ends[0] / scales) + _TINY)
    if above.any():
        total += above.sum() * np.log(fdtrc(k, degrees, ends[1] / scales) + _TINY)
    return np.asarray(total)


def fit_tail(statistics: Floats, k: Floats | float, exact: float | None, doubted: float) -> Tail:
    """By likelihood on a grid. Only the upper half matters, so the lower half is censored.

    So is the top part that is `doubted`. `exact` is the ν of the F law, if there is one.
    """
    from scipy.special import fdtri

    known = np.isfinite(statistics)
    statistics, k = statistics[known], np.broadcast_to(k, known.shape)[known]
    most = max(exact or _MOST_DEGREES, 1)
    if not len(statistics):
        return Tail(np.ones(1), np.ones(1), np.array([most]))
    median, top = np.quantile(statistics, [0.5, 1 - doubted])
    ends = max(float(median), 1e-12), float(top)
    degrees = 1 / np.linspace(most**-0.5, 1, _N_DEGREES) ** 2
    scales = (ends[0] / fdtri(np.median(k), degrees, 0.5))[:, None] * _SCALES
    grid = np.append(scales, 1), np.append(degrees.repeat(len(_SCALES)), most)
    total = np.sum([_log_likelihood(statistics[k == x], x, ends, *grid) for x in np.unique(k)], 0)

    # The prior is even in log ν and log s.
    spacing = np.abs(np.gradient(np.log(degrees))).repeat(len(_SCALES))
    prior = np.append((1 - _EXACT_PRIOR) * spacing / spacing.sum(), _EXACT_PRIOR)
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
