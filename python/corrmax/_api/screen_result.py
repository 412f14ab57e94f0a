"""The result of a screen."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from corrmax._api.attributes import SplitDistances, TableVerdict
from corrmax._api.partition import partition
from corrmax._api.partition_result import PartitionResult, retitled
from corrmax._api.reference import Reference
from corrmax._base import checks
from corrmax._base.dialect import first_position
from corrmax._base.frozen import Later, now
from corrmax._base.messages import counted, listing
from corrmax._base.notes import Note, without_cases
from corrmax._base.types import Floats, Row
from corrmax._judge.alarms import Alarms, Episode, find_alarms
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.judgement import Judgement
from corrmax._judge.series import Carry
from corrmax._model.model import Model
from corrmax._notes.findings import table_findings
from corrmax._present import screen_page
from corrmax._present.cell_map import CellMap
from corrmax._present.html import Report, Reported, require_few
from corrmax._present.timeline import Timeline
from corrmax._results.base import Columns, Page, Result
from corrmax._tables import names as naming
from corrmax._tables.table import Table, file_of, with_given

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN_RANK = Note(
    "ranked_among_own",
    "These p-values are ranks among the case's own table, whose furthest rows get the smallest "
    "whatever the data. If you chose the case for its distance, they are no test.",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenResult(SplitDistances, TableVerdict, Reported, Result, tag="screen"):
    """A verdict on each case. See `check` and `screen`.

    Arrays have a row for each case, in the order given. A case that could not be judged has NaN,
    is not flagged, and has a ``reason`` in `rows`.
    """

    _judgement: Judgement
    _table: Table  # of all the batch's cases, as given
    _models: tuple[Model | None, ...] = ()  # of each group
    _before: Carry | None = None  # of the pieces that came before
    _findings: tuple[Note, ...] | Later[tuple[Note, ...]] | None = None  # of the whole batch

    def _on_table(self) -> tuple[Note, ...]:
        if self._findings is None:  # as in a result that was stored without them
            whole = Judgement(self._judgement.batch)
            return table_findings(whole, self._table, screen_page.is_of_own_rows(whole))
        return now(self._findings)

    @property
    def _printed_findings(self) -> screen_page.Found:
        judgement = self._judgement.in_time_order
        is_whole = judgement.batch.is_check and judgement.taken is None
        return self._on_table() if is_whole and self._findings is not None else None

    @property
    def n_flagged(self) -> int:
        """The number of cases that are flagged."""
        return int(self._judgement.flagged.sum())

    @property
    def n_accepted(self) -> int:
        """The values that would have been suspect, had they not been accepted in a review."""
        return screen_page.n_accepted(self._judgement)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self._judgement.names

    @property
    def cases(self) -> tuple[str | int, ...]:
        """The label or row number of each case."""
        return self._judgement.labels

    @property
    def reference(self) -> Reference | dict[str, Reference]:
        """The fit, for judging further cases. With groups, it is a dict of each group's."""
        if not (groups := self._judgement.batch.groups):
            return Reference(self._models[0])
        pairs = zip(groups, self._models, strict=True)
        return {group: Reference(model) for group, model in pairs if model is not None}

    @property
    def adjust(self) -> str | None:
        """``"holm"``, ``"fdr"`` or None."""
        return self._judgement.batch.adjust

    @property
    def adjusted_pvalue(self) -> Floats:
        """`pvalue` after `adjust`, and without one the same."""
        return self._judgement.adjusted_pvalue

    @property
    def first_alarm(self) -> str | int | None:
        """For cases in time order, the first of five flagged in a row; None if there is none."""
        return next((episode.start for episode in self._alarms.episodes), None)

    @cached_property
    def _alarms(self) -> Alarms:
        if (before := self._before) is None:
            return find_alarms(self._judgement)
        return find_alarms(self._judgement, before.count, before.episode)

    def alarms(self) -> list[Row]:
        """A dict for each episode, for cases in time order.

        One begins with five flags in a row, and lasts until five rows pass without one. It has its
        ``start`` and ``end``, its ``length`` in rows, its ``peak`` D² and the label ``peak_at``,
        the ``variables`` that explain its first flags, and those with their ways as a ``finding``.
        """
        return [episode.row() for episode in self._alarms.episodes]

    @property
    def _shown(self) -> list[Episode]:
        return screen_page.shown_episodes(
            self._judgement.in_time_order, lambda: self._alarms.episodes
        )

    @cached_property
    def _carry(self) -> Carry:
        judgement, before = self._judgement.in_time_order, self._before
        part, model = judgement.batch.parts[0], self._models[0]
        is_new = isinstance(part, Cases) and not screen_page.is_of_own_rows(judgement)
        if judgement.taken is not None or judgement.batch.groups or not is_new or self.adjust:
            raise ValueError("after must be a whole screen of new cases, with no group or adjust.")
        assert isinstance(part, Cases)
        assert model is not None
        averages = part if isinstance(part, Averages) else None
        has_subgroups = averages is not None and averages.members is not None
        last = judgement.take([-1]).labels[0] if len(judgement) else None
        return Carry(
            (before.count if before else 0) + len(judgement),
            (self.alpha, averages.smoothing if averages else None, has_subgroups),
            model.fit.mean_in_units(),
            part.watch.seen if part.watch else None,
            averages.ewma if averages else None,
            self._alarms.pending,
            last if has_subgroups else None,
        )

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
            taken = self._judgement.take(chosen if chosen.size else [])
        except IndexError:
            each = counted(len(self._judgement), "case")
            raise ValueError(
                f"cases must be positions, or a mark for each of the {each}."
            ) from None
        return replace(self, _judgement=taken)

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
            Those of `corrmax.partition`. Its `alpha` is by default the screen's, as adjusted.
        """
        one = self._judgement.take([self._locate(case)])
        label = listing(one.labels)
        if np.isnan(one.squared[0]):
            raise ValueError(f"Case {label}: {one.reasons()[0]}")
        ((part, _, (row,)),) = one.of_cases(slice(None))
        alone, level = part.alone(row), {"alpha": one.level} if one.null.is_test else {}
        found = partition(alone.model, alone, **level | options)
        return retitled(found, f"case {label}", () if one.null.is_test else (_OWN_RANK,))

    def to_excel(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table that was judged as a workbook, with its suspect cells coloured.

        Each has a comment with what was expected, and a further sheet lists them. Cells are as they
        were given, and a workbook keeps its other sheets. The sheet "About" says what was not kept.

        Parameters
        ----------
        path : str or path
            Ends in ``.xlsx``.
        overwrite : bool
            Whether to replace a file that corrmax did not write, or that was saved since. One that
            `read_table` read the table from is never replaced.
        """
        from corrmax._present.workbook import workbook_path, write_workbook

        target = workbook_path(path, file_of(self._table), checks.flag("overwrite", overwrite))
        lines = screen_page.verdict(self._judgement, self._shown, self._printed_findings)
        write_workbook(self._judgement, self._shown, self._table, [*lines, *self.notes], target)

    def _cells(self) -> Columns:
        return screen_page.cells(self._judgement)

    def _facts(self) -> dict[str, object]:
        own, model = ("names", "alpha", "adjust", "limit", "first_alarm"), self._judgement.model
        return {name: getattr(self, name) for name in own} | {
            "n": [part.model.fit.sizes[0] for part in self._judgement.batch.judging],
            "n_cases": len(self._judgement),
            "n_flagged": self.n_flagged,
            "covariates": model.layout.covariates,
            "covariance": model.covariance,
            "null": model.null.name,
            "suspects": self.suspects(),
            "alarms": self.alarms(),
            "findings": self.findings(),
            "passed": self.passed,
            "n_accepted": self.n_accepted,
        }

    def _page(self) -> Page:
        return screen_page.page(
            self._judgement.in_time_order, self._shown, self._printed_findings, None
        )

    def _first_page(self, most_rows: int) -> Page:
        most_cases = most_rows // (6 if self._judgement.batch.is_check else 3)
        return screen_page.page(
            self._judgement.in_time_order, self._shown, self._printed_findings, most_cases
        )

    def _chart(self, kind: str | None = None) -> CellMap | Timeline:
        return screen_page.chart(self._judgement.in_time_order, self._shown, kind)

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["cells", "order"] | None = None
    ) -> Axes:
        """Plot the flagged rows' values, or every case in order.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        kind : {"cells", "order"}, optional
            ``"cells"`` shows the worst flagged rows by variables, with their suspect values marked.
            It is the default for `check`, unless nothing is flagged or the rows are in time order.
            ``"order"`` shows each case's D² with the limit, above a map of which variables led. It
            splits the axes in two, and returns the upper part.
        """
        return self._chart(kind).draw(ax)

    def _each(self) -> list[tuple[object, Reported]]:
        require_few(len(self._judgement))
        notes = without_cases(self.notes)
        return [(x, replace(self.take([i]), _notes=notes)) for i, x in enumerate(self.cases)]

    def _report(self) -> Report:
        return screen_page.as_report(
            self._judgement.in_time_order, self._shown, self._printed_findings, self.notes
        )


def streamed_rows(result: ScreenResult) -> list[Row]:
    """A short verdict on each case, which later rows cannot change."""
    return screen_page.streamed(result._judgement, result._alarms.episodes)


def is_alarming(result: ScreenResult) -> bool:
    """Whether any case is flagged, or has a fault though it could not be judged."""
    return bool(result._judgement.batch.alarming[result._judgement.rows].any())


def with_cells_given(result: ScreenResult, cells: dict[str, list[object]]) -> ScreenResult:
    """For a workbook, with the cells of these columns as the user has them."""
    table = result._table
    return replace(result, _table=with_given(table, list(map(cells.get, table.names))))


def carry_of(result: object) -> Carry:
    if isinstance(result, Carry):
        return result
    if not isinstance(result, ScreenResult):
        raise ValueError(
            f"after must be the result of screen or check, not a {type(result).__name__}."
        )
    return result._carry
