"""What the results of every form of the partition share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import percent
from corrmax._base.messages import listing, warn
from corrmax._base.types import Booleans, Floats, IntervalKind
from corrmax._mahalanobis.partition import chart, report, verdict
from corrmax._mahalanobis.partition.bootstrap import Bootstrap
from corrmax._mahalanobis.partition.intervals import find_intervals, resampled_values
from corrmax._mahalanobis.partition.methods import methods_of, resolve
from corrmax._mahalanobis.partition.quantities import COMPONENT
from corrmax._mahalanobis.present.bars import Bars
from corrmax._mahalanobis.present.html import Report, Reported
from corrmax._mahalanobis.present.timeline import Timeline
from corrmax._mahalanobis.reference.comparison import Comparison, PerCase
from corrmax._resampling.intervals.quantity import Quantity
from corrmax._resampling.intervals.request import ConfidenceInterval, Request
from corrmax._results.base import Columns, Page, ResampledResult
from corrmax._stored import freeze

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNDEFINED_SHARE = "At a distance of 0 the shares are undefined."

_WEAK_PAIRING = 0.8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Partitioned(Reported, ResampledResult):
    names: tuple[str, ...]
    """The variables, as rotated."""
    simultaneous: bool = False
    """Whether the printed intervals hold for all variables at once."""
    _bootstrap: Bootstrap
    _limits: tuple[Floats, Floats] | None  # of the contributions, as the call asked for them

    _whole: ClassVar[str]  # what the contributions sum to

    @property
    def _comparison(self) -> Comparison:
        return self._bootstrap.comparison

    def _quantity(self, name: object) -> Quantity:
        quantities = self._bootstrap.quantities
        return quantities[checks.choice("quantity", name, list(quantities))]

    def _estimate(self, name: str) -> Floats:
        values: Floats = freeze(self._bootstrap.estimate(self._bootstrap.quantities[name]))
        return values

    @property
    def contribution(self) -> PerCase:
        """Each variable's contribution, of shape (p,), or (cases, p) for a table of cases.

        It is NaN for a variable that a case lacks.
        """
        return self._comparison.per_case(self._estimate("contribution"))

    @cached_property
    def _variable_pvalues(self) -> Floats:
        values: Floats = freeze(verdict.variable_pvalues(self._bootstrap))
        return values

    @property
    def _alpha(self) -> float:
        return verdict.alpha_of(self.confidence_level)

    @property
    def _flagged(self) -> Booleans:
        return self._variable_pvalues <= self._alpha

    @property
    def variable_pvalue(self) -> PerCase:
        """The chance that any innocent variable would stand out as much as this one does."""
        return self._comparison.per_case(self._variable_pvalues)

    @property
    def variable_flagged(self) -> PerCase:
        """Whether `variable_pvalue` is at most 1 - `confidence_level`."""
        return self._comparison.per_case(self._flagged)

    @property
    def correlation(self) -> Floats:
        """Of each variable with its own component: how far to trust the pairing."""
        values: Floats = freeze(self._bootstrap.own_correlation())
        return values

    @property
    def cases(self) -> tuple[str | int, ...] | None:
        """The label or row number of each case, if a table of cases was given."""
        return self._comparison.labels

    @property
    def n_omitted_cases(self) -> int:
        """The incomplete cases that were left out. `n_omitted` counts the samples' rows."""
        return len(self._comparison.omitted_cases)

    @property
    def interval(self) -> IntervalKind:
        """How the tails of the printed intervals were chosen."""
        return self._request.interval

    @property
    def resampling(self) -> str:
        """``"rows"`` or ``"normal"``."""
        return self._plan.scheme

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        quantity: str = "contribution",
        method: str | None = None,
        interval: IntervalKind | None = None,
        simultaneous: bool | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval
            As for `partition`.
        quantity : {"contribution", "share", "component"}
            A discriminant has only contributions, and groups have no interval for a component.
        simultaneous : bool, optional
            Whether the level is to hold for all of a case's variables at once. Unless `method`
            is given, the calibrated method then takes the place of Method A.
        """
        chosen, comparison = self._quantity(quantity), self._comparison
        at_once = checks.flag(
            "simultaneous", self.simultaneous if simultaneous is None else simultaneous
        )
        if method is None and self.method == "a" and at_once and not self.simultaneous:
            method = "auto"
        methods = methods_of(comparison.kind)
        request = self._own_request(chosen).changed(confidence_level, method, interval, methods)
        request = resolve(request, comparison, at_once)
        low, high = self._find(request, chosen, at_once)
        if (np.isnan(low) & comparison.observed).any():
            warn(UNDEFINED_SHARE)
        return ConfidenceInterval(*map(comparison.per_case, (low, high)))

    def bootstrap_distribution(self, *, quantity: str = "contribution") -> PerCase:
        """The quantity in each resample, shaped like the estimate with a last axis of resamples.

        Parameters
        ----------
        quantity : {"contribution", "share", "component"}
            A discriminant has only contributions.
        """
        values = resampled_values(self._bootstrap, self._plan, self._quantity(quantity))
        return self._comparison.per_case(values)

    def _own_request(self, quantity: Quantity) -> Request:
        if quantity is COMPONENT and self.interval == "folded":
            return replace(self._request, interval="equal")  # the interval that was folded
        return self._request

    def _find(self, request: Request, quantity: Quantity, at_once: bool) -> tuple[Floats, Floats]:
        as_called = (request, at_once) == (self._request, self.simultaneous)
        if as_called and self._limits is not None and quantity is self._quantity("contribution"):
            return self._limits
        return find_intervals(self._bootstrap, self._plan, request, quantity, at_once, as_called)[
            :2
        ]

    def _own_limits(self, name: str) -> tuple[Floats, Floats]:
        """The limits to show, which are NaN where the call asked for none."""
        if self._limits is None:
            blank = np.full(self._comparison.observed.shape, np.nan)
            return blank, blank
        quantity = self._quantity(name)
        return self._find(self._own_request(quantity), quantity, self.simultaneous)

    def _cells(self) -> Columns:
        values = self._estimate("contribution")
        low, high = self._own_limits("contribution")
        cases = [label for label in self.cases or () for _ in self.names]
        columns: Columns = {"case": cases} if cases else {}
        return columns | {
            "variable": list(self.names) * len(values),
            "contribution": values.ravel(),
            "low": low.ravel(),
            "high": high.ravel(),
        }

    def _score_cells(self) -> Columns:
        scores = verdict.scores(self._bootstrap)
        return {name: values.ravel() for name, values in scores._asdict().items()}

    def _verdict_cells(self) -> Columns:
        pvalues = self._variable_pvalues.ravel()
        flagged = np.where(np.isnan(pvalues), None, self._flagged.ravel())  # type: ignore[call-overload]
        return {"variable_pvalue": pvalues, "variable_flagged": flagged.tolist()}

    def _facts(self) -> dict[str, object]:
        own = ("names", "interval", "resampling", "correlation", "simultaneous")
        facts = super()._facts() | self._comparison.facts()
        return facts | {name: getattr(self, name) for name in own}

    def _first_page(self, most_rows: int) -> Page:
        count, p = self._comparison.observed.shape
        shown = slice(max(-(-most_rows // p), verdict.MOST_CASES + 1))
        if count <= shown.stop:
            return self._page()
        limits = self._limits and (self._limits[0][shown], self._limits[1][shown])
        bootstrap = replace(self._bootstrap, comparison=self._comparison.take(shown))
        page = replace(self, _bootstrap=bootstrap, _limits=limits)._page()
        return page._replace(title=self._title(), n_rows=count * p)

    def _title(self) -> str:
        return f"Which variables stand out: {self._comparison.describe()}"

    @abstractmethod
    def _lines_of(self, case: int) -> list[str]:
        """The verdict on one case."""

    @abstractmethod
    def _summary(self) -> str:
        """The verdict on all of several cases."""

    def _where(self, case: int) -> str:
        pvalues = self._variable_pvalues[case]
        return verdict.sentence(self._bootstrap, self.names, case, pvalues, self._alpha)

    def _make_page(self, lines: list[str], cells: Columns) -> Page:
        footer = []
        if self._flagged.any():
            level = percent(self._alpha)
            footer.append(f"* Flagged at the {level} level, allowing for the number of variables.")
        footer.append(self._key())
        if self._limits is not None and self.simultaneous:
            footer.append("The intervals hold for all variables at once.")
        method = "Corr-max partition." + f" {self._describe_run()}" * (self._limits is not None)
        cells = cells | verdict.printed_cells(
            self._bootstrap, self._variable_pvalues, self._flagged
        )
        return Page(self._title(), lines, cells, [*footer, method, *self._cautions()])

    def _key(self) -> str:
        """How to read the table."""
        key = "A contribution is a variable's part of D², allowing for the others"
        if self._comparison.kind.spans_groups:
            return f"{key}."
        return f"{key}; z takes it alone, in SDs."

    def _cautions(self) -> list[str]:
        weak = [n for n, r in zip(self.names, self.correlation, strict=True) if r < _WEAK_PAIRING]
        if not weak:
            return []
        return [
            f"Caution: the correlation with its own component is below {_WEAK_PAIRING} for "
            f"{listing(weak)}, so such a contribution also reflects other variables. Rotating "
            "the collinear variables separates them."
        ]

    def _chart(self, quantity: str = "contribution") -> Bars | Timeline:
        return chart.chart(self, quantity)

    def plot(self, ax: Axes | None = None, *, quantity: str = "contribution") -> Axes:
        """Plot the leading variables, largest first, with their intervals, flags and threshold.

        More than five cases are drawn as `ScreenResult.plot` draws them.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        quantity : {"contribution", "share", "component"}
            What the bars show.
        """
        return self._chart(quantity).draw(ax)

    def _report(self) -> Report:
        return report.contents(self)
