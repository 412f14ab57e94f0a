"""The result of a screen."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.messages import counted, first_position, listing
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.partition.api import partition
from corrmax._mahalanobis.partition.result import PartitionResult
from corrmax._mahalanobis.present.html import Report, Reported
from corrmax._mahalanobis.present.timeline import Timeline
from corrmax._mahalanobis.screen import chart, page, report
from corrmax._mahalanobis.screen.screening import Explained, Screening
from corrmax._results.base import Columns, Page, Result
from corrmax._stored import freeze, later
from corrmax._tables import names as naming

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN_RANK = (
    "These p-values are ranks among the case's own table, whose furthest rows get the smallest "
    "whatever the data. If you chose the case for its distance, they are no test."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenResult(Reported, Result, tag="screen"):
    """A verdict on each case. See `screen`.

    Arrays have a row for each case, in the order given. A case that could not be judged has NaN,
    is not flagged, and has a ``reason`` in `rows`.
    """

    _screening: Screening
    _taken: Integers | None = None  # the cases of a part of the screen

    @property
    def _rows(self) -> Integers:
        return np.arange(self._screening.count) if self._taken is None else self._taken

    def _own(self, values: Floats) -> Floats:
        return values if self._taken is None else values[self._taken]

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self._screening.names

    @property
    def cases(self) -> tuple[str | int, ...]:
        """The label or row number of each case."""
        return self._screening.labels_of(self._rows)

    @property
    def alpha(self) -> float:
        """The level of the flags."""
        return self._screening.alpha

    @property
    def adjust(self) -> str | None:
        """``"holm"``, ``"fdr"`` or None."""
        return self._screening.adjust

    @property
    def squared_distance(self) -> Floats:
        """D², of shape (cases,). A row of the reference is measured against the other rows."""
        return self._own(self._screening.squared)

    @property
    def pvalue(self) -> Floats:
        """The chance that an ordinary case lies further out."""
        return self._own(self._screening.pvalue)

    @property
    def adjusted_pvalue(self) -> Floats:
        """`pvalue` after `adjust`, and without one the same."""
        return self._own(self._screening.adjusted_pvalue)

    @property
    def flagged(self) -> Booleans:
        """Whether `adjusted_pvalue` is at most `alpha`."""
        flagged = self._screening.flagged
        return flagged if self._taken is None else flagged[self._taken]

    @property
    def limit(self) -> Any:
        """The D² past which a case is flagged.

        It is one number, or an array where covariates, gaps or groups give each case its own.
        """
        limit = self._screening.limit
        known = limit[~np.isnan(limit)]
        if limit.ndim and known.size and known.min() != known.max():
            return self._own(limit)
        return float(known[0]) if known.size else np.nan

    @property
    def first_alarm(self) -> str | int | None:
        """For cases in time order, the first of five flagged in a row; None if there is none."""
        start = page.first_run(self.flagged)
        return None if start is None else self._screening.labels_of(self._rows[start:][:1])[0]

    @cached_property
    def _explained(self) -> Explained:
        return self._screening.explain(self._rows)

    @property
    def component(self) -> Floats:
        """W, of shape (cases, p)."""
        return self._explained.components

    @property
    def contribution(self) -> Floats:
        """W², which sums to D² over the variables that a case has."""
        return np.square(self.component)

    @property
    def z(self) -> Floats:
        """The plain z-scores, of shape (cases, p)."""
        return self._explained.z

    @cached_property
    def _variable_pvalues(self) -> Floats:
        pvalues: Floats = freeze(self._screening.variable_pvalue(self._rows, self.component))
        return pvalues

    @property
    def variable_pvalue(self) -> Floats:
        """The chance that any innocent variable of a case would stand out as much."""
        return self._variable_pvalues

    @property
    def variable_flagged(self) -> Booleans:
        """Whether `variable_pvalue` reaches the level at which the cases are flagged."""
        return self._variable_pvalues <= self._screening.threshold

    def take(self, cases: ArrayLike) -> ScreenResult:
        """The result for some of the cases, with their verdicts unchanged.

        ``result.take(result.flagged).contribution`` spares the work on all the others.

        Parameters
        ----------
        cases : array_like of bool or of int
            A mark for each case, or positions.
        """
        try:
            chosen = np.asarray(cases)
            rows = self._rows[chosen if chosen.size else []].reshape(-1)
        except IndexError:
            raise ValueError(
                f"cases must be positions, or a mark for each of the {len(self._rows):,} cases."
            ) from None
        return replace(self, _taken=rows, notes=later(lambda: self.notes))

    def _locate(self, case: object) -> int:
        labels, first = self.cases, first_position()
        if isinstance(case, str) or hasattr(case, "year"):
            texts = [str(label) for label in labels]
            found = naming.find(str(case).removesuffix(" 00:00:00"), texts)
            if found is None:
                raise ValueError(
                    f"There is no case {case!r}. The cases are {listing(labels, most=8)}."
                )
            case = labels[found]
        elif isinstance(case, bool) or not np.isscalar(case) or case not in labels:
            return (
                checks.integer("case, if it is no label,", case, first, len(labels) - 1 + first)
                - first
            )
        if (count := labels.count(case)) > 1:
            raise ValueError(
                f"{counted(count, 'case')} have the label {case!r}. Give the position of one, "
                "through take if the labels are numbers."
            )
        return labels.index(case)

    def partition(self, case: str | int, **options: Any) -> PartitionResult:
        """One case in full, with intervals, against the rows that judged it.

        Parameters
        ----------
        case : str or int
            A label, or else a position.
        **options
            Those of `corrmax.partition`.
        """
        rows = self._rows[[self._locate(case)]]
        label = listing(self._screening.labels_of(rows))
        if np.isnan(self._screening.squared[rows[0]]):
            raise ValueError(f"Case {label}: {self._screening.reasons(rows)[0]}")
        reference, values, nan_policy = page.judged(self._screening, rows)
        found = partition(reference, values, **{"nan_policy": nan_policy} | options)
        comparison = replace(found._comparison, subject=f"case {label}")
        bootstrap = replace(found._bootstrap, comparison=comparison)
        doubts = () if self._screening.is_test else (_OWN_RANK,)
        return replace(found, _bootstrap=bootstrap, notes=(*doubts, *found.notes))

    def _cells(self) -> Columns:
        return page.cells(self._screening, self._rows, self._explained, self.variable_flagged)

    def _facts(self) -> dict[str, object]:
        own = ("names", "alpha", "adjust", "limit", "first_alarm")
        references = [part.reference for part in self._screening.judging]
        return {name: getattr(self, name) for name in own} | {
            "n": [reference.n for reference in references],
            "n_cases": len(self._rows),
            "n_flagged": int(self.flagged.sum()),
            "covariates": references[0].covariates,
            "covariance": references[0].covariance,
            "null": references[0].null,
        }

    def _page(self) -> Page:
        return page.page(self._screening, self._rows, None)

    def _first_page(self, most_rows: int) -> Page:
        return page.page(self._screening, self._rows, most_rows // 3)  # its lines are long

    def _chart(self) -> Timeline:
        return chart.control_chart(self._screening, self._rows)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each case's D² in order, with the limit, above a map of which variables led.

        The map gives a variable's share of D², or of the limit for a case below it. With many
        cases, each of its columns shows the worst of a run.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. It is split in two, and its upper part is returned.
        """
        return self._chart().draw(ax)

    def _report(self) -> Report:
        return report.contents(self._screening, self._rows, self.notes)
