"""The limits for one pair of columns, by each method."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from corrmax._base.progress import Report
from corrmax._base.types import Floats
from corrmax._intervals.methods import Distribution, distribution, pivot
from corrmax._intervals.quantity import Draws, Quantity, identity
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job, Needs, Resamples
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan

METHODS = ("iterated", "fisher_t", "t", "percentile", "bca", "fisher")
VARIANCES = ("delta", "jackknife")
ADJUSTMENTS = ("level", "quantile")

_MOST_ITERATED_ROWS = 1000
_ROUNDING = 1e-12
_KERNEL_VARIANCES = {None: "kNoVariance", "delta": "kDelta", "jackknife": "kJackknife"}

ADVICE = Advice(
    "a constant column, or no standard error",
    'Use more rows, or method="fisher".',
    'without one of its rows a column is constant, so BCa fails. Use method="iterated".',
)


def choose_method(n: int) -> str:
    return "iterated" if n <= _MOST_ITERATED_ROWS else "fisher_t"


class PairLimits(NamedTuple):
    low: float
    high: float
    degenerate: Degenerate = Degenerate()
    reached: bool = True  # whether calibration attained the level


@dataclass
class Pair:
    """Two standardised columns. It remembers its latest draws."""

    columns: Floats | None  # None for a Summary
    n: int
    r: float
    plan: Plan
    # As the paper tabulates them: whole ranks, rounded outwards, and limits that may pass ±1.
    as_printed: bool = False
    _cache: Cache = field(default_factory=Cache)

    def _job(
        self, needs: Needs, variance: str | None = None, fisher: bool = False, tail: float = 0
    ) -> Job:
        assert self.columns is not None
        sample = engine.Sample(self.columns, self.n, engine.moment_features(2))
        arguments = {
            "variance": engine.code("Variance", _KERNEL_VARIANCES[variance]),
            "fisher": fisher,
            "estimate": self.r,
            "tail": tail,
        }
        run = partial(engine.run, "correlation", [sample], arguments)
        return Job(run, 3, ADVICE, needs, (variance, fisher, tail))

    def _draw(self, job: Job, report: Report) -> Resamples:
        return driver.draw(job, self.plan, report, self._cache)

    def _ends(self, source: Distribution, tail: float) -> tuple[float, float]:
        if self.as_printed:
            count = source.n_draws + 1
            tail = max(math.floor(count * tail + 1e-9), 1) / count
        low, high = source.at(np.array([tail, 1 - tail])).ravel()
        return low, high

    def _fisher(self, tail: float) -> PairLimits:
        from scipy.special import ndtri

        half = -ndtri(tail) / math.sqrt(self.n - 3) if self.n > 3 else math.inf
        return PairLimits(*np.tanh(math.atanh(self.r) + np.array([-half, half])))

    def _percentile(self, method: str, tail: float, report: Report) -> PairLimits:
        output = self._draw(self._job(Needs(jackknife=method == "bca")), report)
        jackknife = [] if output.jackknife is None else [output.jackknife]
        # A resample that only reorders the rows is a tie, however its sums were rounded.
        values = np.where(np.abs(output.values - self.r) < _ROUNDING, self.r, output.values)
        draws = Draws(np.array([[self.r]]), values, jackknife=jackknife)
        source = distribution(method, Quantity("correlation"), draws)
        return PairLimits(*self._ends(source, tail), output.degenerate)

    def _percentile_t(self, fisher: bool, variance: str, tail: float, report: Report) -> PairLimits:
        job = self._job(Needs(), variance, fisher)
        estimate, error = job.run(replace(self.plan, scheme="whole", n_inner=0), report).values
        if np.isnan(error[0]):
            raise ValueError(
                f"the {variance} standard error is zero or undefined, as when all but one of the "
                'points lie on a line. Use method="iterated".'
            )
        output = self._draw(job, report)
        ordered = np.sort(pivot(estimate, output.values[0], output.values[1], error))
        source = Distribution(ordered, np.tanh if fisher else identity)
        return PairLimits(*self._ends(source, tail), output.degenerate)

    def _iterated(self, adjust: str, tail: float, report: Report) -> PairLimits:
        needs = Needs(frozenset({adjust}))
        output = self._draw(self._job(needs, tail=tail if adjust == "quantile" else 0), report)
        source = Distribution(np.sort(output.values[0]))
        # So many of the first-level intervals may miss the estimate.
        misses = min(math.floor(source.n_draws * 2 * tail + 1e-9), source.n_draws - 1)
        if adjust == "level":
            calibrated = float(np.sort(output.inner[0])[misses])
            return PairLimits(*self._ends(source, calibrated), output.degenerate, calibrated > 0)
        shortfall = np.maximum(output.inner[0] - self.r, self.r - output.inner[1])
        widening = -np.sort(-shortfall)[misses]
        low, high = self._ends(source, tail)
        middle = (low + high) / 2
        return PairLimits(
            min(low - widening, middle), max(high + widening, middle), output.degenerate
        )

    def limits(
        self, method: str, variance: str, adjust: str, level: float, report: Report
    ) -> PairLimits:
        """Raises ValueError with the end of a sentence about this pair."""
        tail = (1 - level) / 2
        if abs(self.r) > 1 - _ROUNDING:
            return PairLimits(self.r, self.r)
        if method == "fisher":
            found = self._fisher(tail)
        elif method == "iterated":
            found = self._iterated(adjust, tail, report)
        elif method in ("percentile", "bca"):
            found = self._percentile(method, tail, report)
        else:
            found = self._percentile_t(method == "fisher_t", variance, tail, report)
        if math.isnan(found.low + found.high):
            raise ValueError('no resample had a defined statistic. Use method="fisher".')
        bound = math.inf if self.as_printed else 1.0
        low, high = (min(max(float(end), -bound), bound) for end in found[:2])
        return found._replace(low=low, high=high)
