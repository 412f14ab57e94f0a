"""The limits for one pair of columns, by each method."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corrmax._base.progress import Report
from corrmax._base.types import Floats
from corrmax._intervals.methods import Distribution, distribution, pivot
from corrmax._intervals.quantity import Draws, Quantity, identity
from corrmax._resampling import engine
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan

METHODS = ("iterated", "fisher_t", "t", "percentile", "bca", "fisher")
VARIANCES = ("delta", "jackknife")
ADJUSTMENTS = ("level", "quantile")

_MOST_ITERATED_ROWS = 1000
_ROUNDING = 1e-12


def choose_method(n: int) -> str:
    return "iterated" if n <= _MOST_ITERATED_ROWS else "fisher_t"


class Found(NamedTuple):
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
    _latest: tuple[object, engine.Output] | None = None

    def _run(
        self, plan: Plan, report: Report, variance: int = 0, fisher: bool = False, tail: float = 0
    ) -> engine.Output:
        assert self.columns is not None
        key = (plan, variance, fisher, tail)
        if (latest := self._latest) and latest[0] == key:
            return latest[1]
        sample = engine.Sample(self.columns, self.n, engine.moment_features(2))
        arguments = {"variance": variance, "fisher": fisher, "estimate": self.r, "tail": tail}
        output = engine.run("correlation", [sample], arguments, plan, report)
        if plan.scheme == "rows":
            self._latest = key, output
        return output

    def _ends(self, source: Distribution, tail: float) -> tuple[float, float]:
        if self.as_printed:
            count = source.n_draws + 1
            tail = max(math.floor(count * tail + 1e-9), 1) / count
        low, high = source.at(np.array([tail, 1 - tail])).ravel()
        return low, high

    def _fisher(self, tail: float) -> Found:
        from scipy.special import ndtri

        half = -ndtri(tail) / math.sqrt(self.n - 3) if self.n > 3 else math.inf
        return Found(*np.tanh(math.atanh(self.r) + np.array([-half, half])))

    def _percentile(self, method: str, tail: float, report: Report) -> Found:
        plan = replace(self.plan, n_inner=0)
        jackknife = []
        if method == "bca":
            jackknife.append(self._run(replace(plan, scheme="jackknife"), report).values)
            if np.isnan(jackknife[0]).any():
                raise ValueError(
                    "without one of its rows a column is constant, so BCa fails. Use "
                    'method="iterated".'
                )
        output = self._run(plan, report)
        # A resample that only reorders the rows is a tie, however its sums were rounded.
        values = np.where(np.abs(output.values - self.r) < _ROUNDING, self.r, output.values)
        draws = Draws(np.array([[self.r]]), values, jackknife=jackknife)
        source = distribution(method, Quantity("correlation"), draws)
        return Found(*self._ends(source, tail), output.degenerate)

    def _percentile_t(self, fisher: bool, variance: str, tail: float, report: Report) -> Found:
        plan, kind = replace(self.plan, n_inner=0), 1 + VARIANCES.index(variance)
        estimate, error = self._run(replace(plan, scheme="whole"), report, kind, fisher).values
        if np.isnan(error[0]):
            raise ValueError(
                f"the {variance} standard error is zero or undefined, as when all but one of the "
                'points lie on a line. Use method="iterated".'
            )
        output = self._run(plan, report, kind, fisher)
        ordered = np.sort(pivot(estimate, output.values[0], output.values[1], error))
        source = Distribution(ordered, np.tanh if fisher else identity)
        return Found(*self._ends(source, tail), output.degenerate)

    def _iterated(self, adjust: str, tail: float, report: Report) -> Found:
        output = self._run(self.plan, report, tail=tail if adjust == "quantile" else 0)
        source = Distribution(np.sort(output.values[0]))
        # So many of the first-level intervals may miss the estimate.
        misses = min(math.floor(source.n_draws * 2 * tail + 1e-9), source.n_draws - 1)
        if adjust == "level":
            calibrated = float(np.sort(output.inner[0])[misses])
            return Found(*self._ends(source, calibrated), output.degenerate, calibrated > 0)
        shortfall = np.maximum(output.inner[0] - self.r, self.r - output.inner[1])
        widening = -np.sort(-shortfall)[misses]
        low, high = self._ends(source, tail)
        middle = (low + high) / 2
        return Found(min(low - widening, middle), max(high + widening, middle), output.degenerate)

    def limits(
        self, method: str, variance: str, adjust: str, level: float, report: Report
    ) -> Found:
        """Raises ValueError with the end of a sentence about this pair."""
        tail = (1 - level) / 2
        if abs(self.r) > 1 - _ROUNDING:
            return Found(self.r, self.r)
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
