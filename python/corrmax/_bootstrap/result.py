"""The result of the user's own statistic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._base.messages import DegenerateResampleWarning, warn
from corrmax._base.progress import progress_bar
from corrmax._base.types import Floats, IntervalKind
from corrmax._bootstrap.resample import ADVICE, ESTIMATE, draw
from corrmax._bootstrap.statistic import Statistic
from corrmax._intervals.limits import limits_from, needs
from corrmax._intervals.methods import Distribution, distribution, standard_error
from corrmax._intervals.quantity import Quantity
from corrmax._intervals.request import METHODS, ConfidenceInterval, Request
from corrmax._resampling import driver
from corrmax._resampling.driver import warn_of_few_draws
from corrmax._resampling.plan import Plan
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Resampled(NamedTuple):
    source: Distribution
    standard_error: Floats
    n_degenerate: int
    notes: list[str]


def quantity_of(statistic: Statistic, non_negative: bool) -> Quantity:
    return Quantity(ESTIMATE, statistic.transformed, non_negative=non_negative)


def resample(statistic: Statistic, plan: Plan, request: Request) -> Resampled:
    quantity = quantity_of(statistic, False)
    wanted = needs([request], [quantity])
    driver.require_resamples(plan, request.method, bool(wanted.inner))
    with progress_bar(plan.progress, "Resampling") as report:
        draws, degenerate = draw(statistic, plan, wanted, report)
    source = distribution(request.method, quantity, draws)
    if source.n_draws == 0:
        raise ValueError(
            "The statistic, its transform or its second-level spread was undefined in every "
            'resample. Check that it tolerates repeated rows, or use method="percentile".'
        )
    notes = driver.warn_of_degenerate(degenerate, plan, ADVICE)
    if (lost := 1 - source.n_draws / plan.n_resamples) > request.least_tail / 10:
        message = (
            f"{lost:.1%} of the draws were left out, because the transform or the pivot is "
            'undefined there, so the intervals may be unreliable. Try method="bca".'
        )
        notes.append(warn(message, DegenerateResampleWarning))
    notes += warn_of_few_draws(source.n_draws, request.least_tail)
    low, high, _ = limits_from(source, request, quantity)
    if (low == high).any() and source.n_draws > 1:
        message = (
            "An interval has no width, because most resamples give one value, as a median of "
            "tied data does. It says nothing of the uncertainty."
        )
        notes.append(warn(message))
    with np.errstate(invalid="ignore", over="ignore"):
        error = standard_error(quantity.of(draws.resampled))[:, 0]
    return Resampled(source, error, sum(degenerate), notes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(ResampledResult, tag="bootstrap"):
    """A statistic with its intervals. See `bootstrap`.

    After pickling, the call's own method works at any level. Another method needs the
    functions, which are saved only if they can be imported by name.
    """

    names: tuple[str, ...]
    _estimate: Floats
    _parameter: Floats
    _standard_error: Floats
    _statistic: Statistic
    _non_negative: bool
    # The call's own Distribution, kept since the functions may not be.
    _ordered: Floats | None
    _correction: tuple[Floats | None, Floats | float]

    def _shaped(self, values: Floats) -> Any:
        return values if self._estimate.ndim else float(values.item())

    @property
    def estimate(self) -> Any:
        """θ: the transform of the statistic, or without one the statistic."""
        return self._shaped(self._estimate)

    @property
    def parameter(self) -> Any:
        """γ: the statistic of the data."""
        return self._parameter if self._parameter.ndim else float(self._parameter)

    @property
    def standard_error(self) -> Any:
        """The standard deviation of θ over the resamples."""
        return self._shaped(self._standard_error)

    @property
    def interval(self) -> IntervalKind:
        """How the tails of the printed intervals were chosen."""
        return self._request.interval

    @cached_property
    def _sources(self) -> dict[str, Distribution]:
        if self._ordered is None:
            return {}
        bias, acceleration = self._correction
        return {self.method: Distribution(self._ordered, bias=bias, acceleration=acceleration)}

    def _limits(self, request: Request) -> tuple[Floats, Floats]:
        quantity = quantity_of(self._statistic, self._non_negative)
        needs([request], [quantity])  # refuses a folded interval
        if request.method not in self._sources:
            self._sources[request.method] = resample(self._statistic, self._plan, request).source
        elif request.least_tail < self._request.least_tail:
            warn_of_few_draws(self._sources[request.method].n_draws, request.least_tail)
        return limits_from(self._sources[request.method], request, quantity)[:2]

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: str | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call."""
        request = self._request.changed(confidence_level, method, interval, METHODS)
        return ConfidenceInterval(*map(self._shaped, self._limits(request)))

    def _cells(self) -> dict[str, Any]:
        blank = np.full(len(self.names), np.nan)
        low, high = (blank, blank) if self._ordered is None else self._limits(self._request)
        return {
            "name": self.names,
            "estimate": self._estimate.ravel(),
            "low": low,
            "high": high,
            "standard_error": self._standard_error,
        }

    def _facts(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("estimate", "parameter", "interval")}
        return own | {"n": [len(sample) for sample in self._statistic.samples]} | super()._facts()

    def _page(self) -> Page:
        sizes = " and ".join(f"{len(sample):,}" for sample in self._statistic.samples)
        footer = [] if self._ordered is None else [self._describe_run()]
        return Page(f"Bootstrap of {sizes} rows", [], self._cells(), footer)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each estimate with its interval."""
        cells = self._cells()
        series = {"": plots.Series(cells["estimate"], cells["low"], cells["high"])}
        return plots.plot_intervals(
            ax, self._request.describe(), "Estimate", self.names, series, None
        )
