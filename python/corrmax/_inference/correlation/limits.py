"""The limits for one pair of columns, by each method (Hall, Martin and Schucany)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job, Needs, Resamples
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.intervals.limits import limits_from
from corrmax._resampling.intervals.methods import Distribution, distribution, pivot
from corrmax._resampling.intervals.quantity import Draws, Quantity, identity
from corrmax._resampling.intervals.request import Request
from corrmax._resampling.plan import Plan

QUANTITY = Quantity("correlation", bounds=(-1, 1))
ADVICE = Advice(
    "a constant column, or no standard error",
    'Use more rows, or method="fisher".',
    "without one of its rows or clusters a column is constant, so BCa fails. "
    'Use method="iterated".',
)

_ROUNDING = 1e-12
_KERNEL_VARIANCES = {None: "kNoVariance", "delta": "kDelta", "jackknife": "kJackknife"}

Ends: TypeAlias = tuple[float, float]


class PairLimits(NamedTuple):
    low: float
    high: float
    degenerate: Degenerate = Degenerate()
    reached: bool = True  # whether calibration attained the level


class _ByTails(NamedTuple):
    """A Source for a method that finds its two limits together, as calibration does."""

    limits: Callable[[float, float], PairLimits]  # from the left and right tail areas
    found: list[PairLimits]
    n_draws: int

    def at(self, probabilities: Floats) -> Floats:
        lower, upper = np.split(probabilities, 2)
        pairs = zip(lower.round(15).tolist(), (1 - upper).round(15).tolist(), strict=True)
        self.found[:] = [self.limits(left, right) for left, right in pairs]
        return np.array([each[:2] for each in self.found]).T.ravel()


@dataclass
class Pair:
    """Two standardised columns, of values or of ranks. It remembers its latest draws."""

    columns: Floats | None  # None for a Summary
    n: int
    r: float
    plan: Plan
    # As the paper tabulates them: whole ranks, rounded outwards, and limits that may pass ±1.
    as_printed: bool = False
    ranked: bool = False
    clusters: Integers | None = None
    _cache: Cache = field(default_factory=Cache)

    def _run(
        self,
        variance: str | None,
        fisher: bool,
        tails: tuple[float, ...],
        plan: Plan,
        report: Progress,
    ) -> engine.Output:
        assert self.columns is not None
        arguments: dict[str, ArrayLike] = {
            "variance": engine.code("Variance", _KERNEL_VARIANCES[variance]),
            "fisher": fisher,
            "estimate": self.r,
            "tails": np.array(tails),
            "ranks": self.ranked,
        }
        sample = engine.Sample(self.columns, self.n, engine.moment_features(2), self.clusters)
        if not self.ranked and (variance is None or self.clusters is None):
            return engine.run("correlation", [sample], arguments, plan, report)
        sample = sample._replace(features=sample.features[:0])
        if plan.scheme == "jackknife" and self.clusters is None:  # only clusters' gives counts
            sample = sample._replace(clusters=np.arange(self.n))
        return engine.run("correlation_by_counts", [sample], arguments, plan, report)

    def _draw(
        self,
        report: Progress,
        needs: Needs,
        variance: str | None = None,
        fisher: bool = False,
        tails: tuple[float, ...] = (),
    ) -> Resamples:
        key = variance, fisher, tails
        job = Job(partial(self._run, *key), 3, ADVICE, needs, key)
        return driver.draw(job, self.plan, report, self._cache)

    def resampled(self, report: Progress) -> Floats:
        return np.asarray(self._draw(report, Needs()).values[0])

    def _ends(self, source: Distribution, left: float, right: float) -> Ends:
        if self.as_printed:
            count = source.n_draws + 1
            left, right = (max(math.floor(count * t + 1e-9), 1) / count for t in (left, right))
        low, high = source.at(np.array([left, 1 - right])).ravel()
        return low, high

    def _of(self, source: Distribution, output: Resamples) -> Callable[[float, float], PairLimits]:
        return lambda left, right: PairLimits(*self._ends(source, left, right), output.degenerate)

    def _fisher(self, left: float, right: float) -> PairLimits:
        from scipy.special import ndtri

        # For ranks, Bonett and Wright's variance of z.
        variance = (1 + self.r**2 / 2 if self.ranked else 1) / max(self.n - 3, 1e-300)
        quantiles = np.array([ndtri(left), -ndtri(right)])
        return PairLimits(*np.tanh(math.atanh(self.r) + math.sqrt(variance) * quantiles))

    def _percentile(self, method: str, report: Progress) -> Callable[[float, float], PairLimits]:
        output = self._draw(report, Needs(jackknife=method == "bca"))
        jackknife = [] if output.jackknife is None else [output.jackknife]
        # A resample that only reorders the rows is a tie, however its sums were rounded.
        values = np.where(np.abs(output.values - self.r) < _ROUNDING, self.r, output.values)
        draws = Draws(np.array([[self.r]]), values, jackknife=jackknife)
        return self._of(distribution(method, QUANTITY, draws), output)

    def _percentile_t(
        self, fisher: bool, variance: str, report: Progress
    ) -> Callable[[float, float], PairLimits]:
        whole = replace(self.plan, scheme="whole", n_inner=0)
        estimate, error = self._run(variance, fisher, (), whole, report).values
        if np.isnan(error[0]):
            raise ValueError(
                f"the {variance} standard error is zero or undefined, as when all but one of the "
                'points lie on a line. Use method="iterated".'
            )
        output = self._draw(report, Needs(), variance, fisher)
        ordered = np.sort(pivot(estimate, output.values[0], output.values[1], error))
        return self._of(Distribution(ordered, np.tanh if fisher else identity), output)

    def _iterated(self, adjust: str, report: Progress, left: float, right: float) -> PairLimits:
        tails = (left, right) if adjust == "quantile" else ()
        output = self._draw(report, Needs(frozenset({adjust})), tails=tails)
        source = Distribution(np.sort(output.values[0]))
        # So many of the first-level intervals may miss the estimate.
        misses = min(math.floor(source.n_draws * (left + right) + 1e-9), source.n_draws - 1)
        closed = np.array([left, right]) > 0  # a side with no tail never misses
        if adjust == "level":
            # Both tails shrink by one factor. Each second level holds the estimate up to its own.
            shares = np.array([left, right]) / max(left, right)
            reach = (output.inner[closed] / shares[closed, None]).min(axis=0)
            calibrated = float(np.sort(reach)[misses])
            ends = self._ends(source, *calibrated * shares)
            return PairLimits(*ends, output.degenerate, calibrated > 0)
        shortfalls = np.array([output.inner[0] - self.r, self.r - output.inner[1]])
        widening = -np.sort(-shortfalls[closed].max(axis=0))[misses]
        low, high = self._ends(source, left, right)
        middle = (low + high) / 2
        low, high = min(low - widening, middle), max(high + widening, middle)
        return PairLimits(low, high, output.degenerate)

    def limits(self, request: Request, variance: str, adjust: str, report: Progress) -> PairLimits:
        """Raises ValueError with the end of a sentence about this pair."""
        method = request.method
        by_tails: Callable[[float, float], PairLimits]
        if abs(self.r) > 1 - _ROUNDING:
            return PairLimits(self.r, self.r)
        if method == "fisher":
            by_tails = self._fisher
        elif method == "iterated":
            by_tails = partial(self._iterated, adjust, report)
        elif method in ("percentile", "bca"):
            by_tails = self._percentile(method, report)
        else:
            by_tails = self._percentile_t(method == "fisher_t", variance, report)
        source = _ByTails(by_tails, [], self.plan.n_resamples)
        quantity = Quantity("correlation") if self.as_printed else QUANTITY
        low, high, _ = limits_from(source, request, quantity)
        if np.isnan([low, high]).any():
            raise ValueError('no resample had a defined statistic. Use method="fisher".')
        reached = all(each.reached for each in source.found)
        return PairLimits(float(low), float(high), source.found[0].degenerate, reached)
