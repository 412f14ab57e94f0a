"""What the results of every form of the partition share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from corrmax._api.attributes import VariableVerdicts
from corrmax._base import checks
from corrmax._base.formatting import percent
from corrmax._base.frozen import freeze
from corrmax._base.messages import capitalised, warn
from corrmax._base.notes import Note, without_cases
from corrmax._base.types import Floats, IntervalKind
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement, PerCase, judge
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.intervals import find_intervals, methods_of, resampled_values, resolve
from corrmax._partition.pivots import COMPONENT
from corrmax._present import bars, report, verdicts
from corrmax._present.bars import Bars
from corrmax._present.case_table import printed_pvalues
from corrmax._present.groups import group_means
from corrmax._present.html import CASE, Report, Reported, Section, require_few
from corrmax._present.paragraph import Intervals
from corrmax._present.timeline import Timeline, timeline
from corrmax._resampling.intervals.methods import Quantity
from corrmax._resampling.intervals.request import ConfidenceInterval, Request
from corrmax._results.base import Columns, Page, ResampledResult
from corrmax._results.plots import shortened
from corrmax._tables.censored import exported
from corrmax._tables.columns import is_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNDEFINED_SHARE = Note("undefined_share", "At a distance of 0 the shares are undefined.")

MOST_CASES = 10  # that are described in sentences

_WEAK_PAIRING = 0.8
_MOST_TABLES = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Partitioned(VariableVerdicts, Reported, ResampledResult):
    names: tuple[str, ...]
    """The variables, as rotated."""
    simultaneous: bool = False
    """Whether the printed intervals hold for all variables at once."""
    _bootstrap: Bootstrap
    _limits: tuple[Floats, Floats] | None  # of the contributions, as the call asked for them
    _alpha: float

    @property
    def _comparison(self) -> Comparison:
        return self._bootstrap.comparison

    @cached_property
    def _judgement(self) -> Judgement:  # type: ignore[override]
        return judge(self._comparison, self._alpha, self._bootstrap.rotation, self.names)

    def _quantity(self, name: object) -> Quantity:
        quantities = self._bootstrap.quantities
        return quantities[checks.choice("quantity", name, list(quantities))]

    @property
    def correlation(self) -> Floats:
        """Of each variable with its own component: how far to trust the pairing."""
        return freeze(self._bootstrap.own_correlation())

    @property
    def n_omitted_cases(self) -> int:
        """The incomplete cases that were left out. `n_omitted` counts the samples' rows."""
        return len(self._comparison.omitted_cases)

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
        methods = methods_of(comparison.form)
        request = self._own_request(chosen).changed(confidence_level, method, interval, methods)
        request = resolve(request, self._bootstrap, at_once)
        low, high = self._find(request, chosen, at_once)
        if (np.isnan(low) & comparison.observed).any():
            warn(UNDEFINED_SHARE)
        return ConfidenceInterval(*map(self._judgement.per_case, (low, high)))

    def bootstrap_distribution(self, *, quantity: str = "contribution") -> PerCase:
        """The quantity in each resample, shaped like the estimate with a last axis of resamples.

        Parameters
        ----------
        quantity : {"contribution", "share", "component"}
            A discriminant has only contributions.
        """
        values = resampled_values(self._bootstrap, self._plan, self._quantity(quantity))
        return self._judgement.per_case(values)

    @cached_property
    def _shown_limits(self) -> dict[str, tuple[Floats, Floats]]:
        """Those at the call's own settings that have been found so far, by their quantity."""
        return {} if self._limits is None else {self._quantity("contribution").name: self._limits}

    def _own_request(self, quantity: Quantity) -> Request:
        if quantity is COMPONENT and self.interval == "folded":
            return replace(self._request, interval="equal")  # the interval that was folded
        return self._request

    def _find(self, request: Request, quantity: Quantity, at_once: bool) -> tuple[Floats, Floats]:
        as_called = (request, at_once) == (self._request, self.simultaneous)
        if as_called and quantity.name in self._shown_limits:
            return self._shown_limits[quantity.name]
        found = find_intervals(self._bootstrap, self._plan, request, quantity, at_once, as_called)
        if as_called:
            self._shown_limits[quantity.name] = freeze((found.low, found.high))
        return found.low, found.high

    def _own_limits(self, name: str) -> tuple[Floats, Floats]:
        """The limits to show, which are NaN where the call asked for none."""
        if self._limits is None:
            blank = np.full(self._comparison.observed.shape, np.nan)
            return blank, blank
        quantity = self._quantity(name)
        return self._find(self._own_request(quantity), quantity, self.simultaneous)

    def _cells(self) -> Columns:
        values = self._judgement.contribution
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
        names, scores = ("value", "reference_mean", "reference_sd"), self._judgement.scores
        cells = {name: values.ravel() for name, values in zip(names, scores, strict=True)}
        if is_text(shown := self._judgement.shown_values):
            cells["value"] = list(map(exported, shown.ravel()))
        return cells | {"z": self._judgement.z.ravel()}

    def _verdict_cells(self) -> Columns:
        pvalues = self._judgement.variable_pvalue.ravel()
        flagged = np.where(
            np.isnan(pvalues), np.array(None), self._judgement.variable_flagged.ravel()
        )
        return {"variable_pvalue": pvalues, "variable_flagged": flagged.tolist()}

    def _facts(self) -> dict[str, object]:
        own = ("names", "interval", "resampling", "correlation", "simultaneous")
        facts = super()._facts() | self._comparison.facts()
        return facts | {name: getattr(self, name) for name in own}

    def _first_page(self, most_rows: int) -> Page:
        count, p = self._comparison.observed.shape
        shown = slice(max(-(-most_rows // p), MOST_CASES + 1))
        if count <= shown.stop:
            return self._page()
        page = self._take(shown)._page()
        return page._replace(title=self._title(), n_rows=count * p)

    def _title(self) -> str:
        return f"Which variables stand out: {self._comparison.describe()}"

    @abstractmethod
    def _lines_of(self, case: int) -> list[str]:
        """The verdict on one case."""

    @abstractmethod
    def _summary(self) -> str:
        """The verdict on all of several cases."""

    def _make_page(self, lines: list[str], cells: Columns) -> Page:
        judgement, footer = self._judgement, []
        if judgement.variable_flagged.any():
            level = verdicts.level(judgement)
            footer.append(f"* Flagged at the {level} level, allowing for the number of variables.")
        footer.append(self._key())
        if self._limits is None:
            footer.append("Corr-max partition.")
        else:
            footer += ["The intervals hold for all variables at once."] if self.simultaneous else []
            footer.append(f"Corr-max partition. {self._describe_run()}")
        if not judgement.form.spans_groups:
            cells["z"] = judgement.z.ravel()
        cells["p"] = printed_pvalues(judgement.variable_pvalue)
        cells[""] = np.where(judgement.variable_flagged, "*", "").ravel().tolist()
        footer += [f"Caution: {x[0].lower()}{x[1:]}" for x in self._cautions()]
        return Page(self._title(), lines, cells, footer)

    def _key(self) -> str:
        """How to read the table."""
        key = "A contribution is a variable's part of D², allowing for the others"
        if self._comparison.form.spans_groups:
            return f"{key}."
        return f"{key}; z takes it alone, in SDs."

    def _cautions(self) -> list[Note]:
        if not (weak := list(compress(self.names, self.correlation < _WEAK_PAIRING))):
            return []
        template = (
            "The correlation with its own component is below {least} for {names}, so such a "
            "contribution also reflects other variables. Rotating the collinear variables "
            "separates them."
        )
        return [Note("weak_pairing", template, least=_WEAK_PAIRING, names=weak)]

    def _chart(self, quantity: str = "contribution") -> Bars | Timeline:
        self._quantity(quantity)
        judgement, quantity, title = self._judgement, quantity.lower(), capitalised(self._subject())
        if len(judgement) > bars.MOST_CASES:
            return timeline(judgement, title)
        limits = self._own_limits(quantity)
        return bars.leading_bars(judgement, title, quantity, limits, self.confidence_level)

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

    def _take(self, cases: slice) -> Partitioned:
        limits = self._limits and (self._limits[0][cases], self._limits[1][cases])
        bootstrap = replace(self._bootstrap, comparison=self._comparison.take(cases))
        return replace(self, _bootstrap=bootstrap, _limits=limits)

    def _each(self) -> list[tuple[object, Reported]]:
        if not self._comparison.form.n_individuals and not self._comparison.form.is_score:
            raise ValueError(f"A comparison of means has no cases, so the name cannot hold {CASE}.")
        require_few(len(labels := self._judgement.labels))
        notes = without_cases(note for note in self.notes if note.code != "omitted_cases")
        ones = (replace(self._take(slice(i, i + 1)), _notes=notes) for i in range(len(labels)))
        return list(zip(labels, ones, strict=True))

    def _subject(self) -> str:
        comparison = self._comparison
        if len(self._judgement) == 1 and self.cases:
            comparison = replace(
                comparison, labels=None, subject=f"case {shortened(self.cases)[0]}"
            )
        return comparison.describe()

    def _sections(self, limits: report.Limits | None) -> tuple[list[str], list[Section]]:
        """The verdict, and the tables."""
        judgement = self._judgement
        if len(judgement) == 1:
            return self._lines_of(0), [
                Section("Each variable", report.case_cells(judgement, 0, limits))
            ]
        shown, lines, labels = np.arange(len(judgement)), [self._summary()], judgement.labels
        if len(shown) > _MOST_TABLES:
            totals = np.abs(np.nansum(judgement.contribution, axis=1))
            shown = np.argsort(-totals, kind="stable")[:_MOST_TABLES]
            lines.append(f"The tables are of the {_MOST_TABLES} most extreme.")
        return lines, [
            report.brief_section(judgement, i, f"Case {labels[i]}", self._lines_of(i), limits)
            for i in shown.tolist()
        ]

    def _intervals(self) -> Intervals:
        return Intervals(self._request, self._plan, self._limits, self.simultaneous)

    def _report(self) -> Report:
        judgement, subject = self._judgement, self._subject()
        limits = self._limits and (f"{percent(self.confidence_level)} interval", *self._limits)
        lines, sections = self._sections(limits)
        page = report.outline(judgement, capitalised(subject), self.notes, "", self._intervals())
        page = page._replace(
            verdict=lines,
            chart=self._chart(),
            sections=sections,
            key=report.key(judgement),
            cautions=[*self._cautions(), *page.cautions],
        )
        if means := group_means(judgement):
            blank = [""] * len(next(iter(means.values())))  # a last column is set to the left
            page = page._replace(opening=[Section("The groups' means", means | {"": blank})])
        is_case = len(judgement) == 1 and judgement.has_cases
        return report.for_one_case(page, judgement, limits) if is_case else page
