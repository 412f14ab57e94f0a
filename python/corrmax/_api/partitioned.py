"""A check of a table in parts. Each is judged where it lies, and only flags and tallies come back.

A part needs to know little of those before it. Once the cases have shown their decimals, and unless
they are readings in time order, it needs only their number, so the rest can be judged at once.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._api.attributes import TableVerdict
from corrmax._api.reference import FITTED_ROWS, Reference
from corrmax._api.screen_result import ScreenResult, carry_of
from corrmax._base import checks
from corrmax._base.dialect import worded
from corrmax._base.messages import counted, warn
from corrmax._base.notes import Note, of_kind
from corrmax._base.progress import progress_bar
from corrmax._base.types import Integers, Row
from corrmax._io.partitions import Partitions
from corrmax._judge.alarms import Episode
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.review import Accepted, Review, key_cells
from corrmax._judge.series import Carry
from corrmax._judge.tally import Tally, sample_of
from corrmax._model.model import Model, Remembered, model_of
from corrmax._model.profile import SAMPLED_ROWS, Sample
from corrmax._notes.findings import (
    OfFile,
    column_findings,
    file_findings,
    in_order,
    passes,
    row_findings,
)
from corrmax._present import screen_page, verdicts
from corrmax._results.base import Columns, Page, Result, as_rows
from corrmax._results.files import write_atomically
from corrmax._results.parquet import as_parquet, folder_of_parts, part_in
from corrmax._results.plots import COLOURS, axes, label_axis
from corrmax._tables.table import Table, file_of, where
from corrmax._tables.times import is_newest_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GATHERED, _FEWEST_GATHERED = 10**6, 1000  # flagged rows: of the whole table, and of a part
_MOST_SENTENCES, _MOST_BARS = 10, 30

Judge = Callable[..., ScreenResult]  # of a reference, a table and what came before


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedResult(TableVerdict, Result, tag="partitioned"):
    """The check of a Dask frame. Its `rows` are those of a `ScreenResult`, but only the flagged.

    Attributes
    ----------
    reference : Reference
        The fit that judged them.
    alpha : float
        The level of the flags.
    n_cases, n_judged, n_flagged, n_accepted : int
        The numbers of rows, and of the values that a review had accepted.
    """

    reference: Reference
    alpha: float
    n_cases: int
    n_judged: int
    n_flagged: int
    n_accepted: int
    _title: str
    _findings: tuple[Note, ...]
    _flagged: Columns
    _suspects: Columns
    _episodes: tuple[Episode, ...]
    _sentences: tuple[str, ...]
    _key: tuple[str, ...] = ()
    _accepted: tuple[Accepted, ...] = ()

    def suspects(self) -> list[Row]:
        """A dict for each suspect value, as for a `ScreenResult`."""
        return as_rows(self._suspects)

    def alarms(self) -> list[Row]:
        """A dict for each episode, if the reference's rows were in time order."""
        return [episode.row() for episode in self._episodes]

    def to_excel(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the suspects as a workbook for a review, without the table itself.

        Parameters
        ----------
        path, overwrite
            As for a `ScreenResult`.
        """
        from corrmax._present.workbook import workbook_path, write_review

        target = workbook_path(path, None, checks.flag("overwrite", overwrite))
        lines = [self._title, *self._verdict(), *self.notes]
        write_review(self.suspects(), self._key, self._accepted, self._episodes, lines, target)

    def _verdict(self) -> list[str]:
        counts = screen_page.flag_count(self.n_flagged, self.n_judged, self.alpha, self.n_accepted)
        return screen_page.on_the_whole(self._findings, self.n_cases) + counts

    def _on_table(self) -> tuple[Note, ...]:
        return self._findings

    def _cells(self) -> Columns:
        return self._flagged

    def _facts(self) -> dict[str, Any]:
        counts = self._attributes(
            "alpha", "n_cases", "n_judged", "n_flagged", "n_accepted", "passed"
        )
        return counts | {
            "findings": self.findings(),
            "suspects": self.suspects(),
            "alarms": self.alarms(),
        }

    def _page(self) -> Page:
        everything = worded("suspects()", shell="--output FILE.xlsx")
        rest = screen_page.more_rows(
            self.n_flagged - len(self._sentences),
            bool(screen_page.patterns_among(self._findings)),
            everything,
        )
        alarms = screen_page.alarm_cells(list(self._episodes)) if self._episodes else {}
        sentences = [*self._sentences, *rest]
        return Page(self._title, self._verdict(), alarms, sentences, users_headings=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot how many suspect values each column has.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        names, counts = np.unique(self._suspects["variable"].astype(str), return_counts=True)
        order = np.argsort(counts, kind="stable")[-_MOST_BARS:]
        ax = axes(ax, self._title, height=1.5 + 0.3 * len(order))
        ax.barh(range(len(order)), counts[order], color=COLOURS[0])
        label_axis(ax.yaxis, names[order].tolist())
        ax.set_xlabel("Suspect values")
        return ax


class _Piece(NamedTuple):
    tally: Tally
    sample: Sample
    blank: list[str]
    flagged: Columns
    suspects: Columns
    worst: list[tuple[float, float, str, list[str]]]  # two ranks, a sentence, and the suspects
    episodes: list[Episode]
    notes: list[Note]
    n_accepted: int
    carry: Carry | None


class _Task(NamedTuple):
    before: Carry | None
    is_awaited: bool  # whether later parts need its carry
    places: Integers  # of the rows that stand for it
    part_gathered: float  # the most, of its rows
    output: Path | None


def _arrays(cells: Columns) -> Columns:
    """Which are joined and sent more cheaply than lists."""
    return {
        x: own if isinstance(own, np.ndarray) else np.array(own, object) for x, own in cells.items()
    }


def _judged(judge: Judge, reference: Reference, task: _Task, table: Table) -> _Piece:
    recipe = model_of(reference).recipe
    if recipe.is_series and is_newest_first(table, recipe.layout.clock is not None):
        raise ValueError("A table in parts must have its oldest rows first. Sort it by time.")
    try:
        result = judge(reference, table, after=task.before)
    except ValueError as error:
        raise ValueError(f"In {file_of(table) or 'one part'}: {error}") from None
    whole = result._judgement
    if task.output is not None:
        untyped = ["case", *key_cells(whole.batch.key, whole.rows[:0])] if file_of(table) else []
        write_atomically(task.output, as_parquet(screen_page.cells(whole), untyped))
    order = whole.worst_flagged()[: max(int(task.part_gathered * len(table)), _FEWEST_GATHERED)]
    kept, worst = whole.take(np.sort(order)), whole.take(order[:_MOST_SENTENCES])
    flagged, suspects = screen_page.cells(kept), verdicts.suspect_columns(kept)
    sentences = [screen_page.sentence(worst, k) for k in range(len(worst))]
    if file_of(table):
        flagged["source"] = [where(table, row) for row in kept.rows.tolist()]
        suspects["source"] = [flagged["source"][k] for k, own in kept.suspects.items() for _ in own]
        sentences = [
            f"{x} ({where(table, row)})"
            for x, row in zip(sentences, worst.rows.tolist(), strict=True)
        ]
    named = [[x.variable for x in worst.suspects.get(k, ())] for k in range(len(worst))]
    ranks = (worst.pvalue * whole.batch.is_far[worst.rows]).tolist(), (-worst.squared).tolist()
    part = whole.first_part
    assert isinstance(part, Cases)
    rows = part.raw if isinstance(part, Averages) else part
    layout, is_blank = rows.model.layout, (np.isnan(x).all() for x in rows.given.T)
    return _Piece(
        Tally.of(whole).with_suspects(kept),
        sample_of(rows, result._table, task.places),
        [name for name in compress(layout.names, is_blank) if name not in layout.kinds.names],
        _arrays(flagged),
        _arrays(suspects),
        list(zip(*ranks, sentences, named, strict=True)),
        result._alarms.episodes if recipe.is_series or isinstance(part, Averages) else [],
        of_kind(result.notes, "cases")
        + [x for x in result.notes if x.code == "rounding_allowed_for"],
        result.n_accepted,
        carry_of(result) if task.is_awaited else None,
    )


def _is_settled(model: Model, carry: Carry) -> bool:
    """Whether later rows need nothing more of earlier ones than this."""
    if model.recipe.is_series or model.layout.kinds.totals or carry.ewma is not None:
        return False
    return carry.seen is None or bool((carry.seen.decimals >= model.recording.decimals).all())


def _pieces(
    judge: Judge, reference: Reference, table: Partitions, folder: Path | None
) -> list[tuple[_Piece, list[str]]]:
    model, left, starts = model_of(reference), table.filled, table.starts.tolist()
    places, found, carry = table.places(SAMPLED_ROWS), list[tuple[_Piece, list[str]]](), None
    shared = table.shared(reference)

    def work(k: int, is_awaited: bool) -> Any:
        before = carry and replace(carry, count=starts[k])
        before = before if is_awaited or not before else replace(before, episode=None)
        output, part = folder and part_in(folder, k), _MOST_GATHERED / starts[-1]
        return _judged, judge, shared, _Task(before, is_awaited, places[k], part, output)

    with progress_bar(None, "Checking", "To shorten it, use a cluster.") as report:
        while left and not (carry and _is_settled(model, carry)):
            found += table.each({left[0]: work(left[0], True)}, lambda _: None)
            carry = found[-1][0].carry
            report(done := starts[left.pop(0) + 1] / starts[-1])
        works = {k: work(k, False) for k in left}
        return found + table.each(works, lambda part: report(done + part * (1 - done)))


def _joined(parts: Sequence[Columns]) -> Columns:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _once(notes: Sequence[Sequence[str]]) -> list[Note]:
    """The first of each kind stands for those of the other parts."""
    by_code: dict[str, dict[int, Note]] = {}
    for k, own in enumerate(notes):
        for note in (x for x in own if isinstance(x, Note)):
            by_code.setdefault(note.code, {}).setdefault(k, note)
    found = []
    for first, *others in (own.values() for own in by_code.values()):
        place = f"In one part, and likewise in {len(others):,} more" if others else "In one part"
        found.append(first.about(place) if len(notes) > 1 else first)
    return found


def _of_files(model: Model, table: Partitions, pieces: list[_Piece]) -> list[Note]:
    """Where each part is a file. How a frame is split must not matter."""
    if not (table.parts[1:] and isinstance(table.parts[0], str)):
        return []
    pairs = zip(table.filled, pieces, strict=True)
    files = {table.parts[k]: OfFile(x.tally, x.sample, x.blank) for k, x in pairs}
    if empty := [name for name in table.parts if name not in files]:
        warn(Note("empty_files", "There are no rows in {files:plain3}.", files=empty))
    return list(file_findings(model, files))


def check_in_parts(
    judge: Judge,
    reference: Reference,
    table: Partitions,
    alpha: float,
    key: Sequence[str],
    review: Review | None,
    is_own: bool,
    output: Any,
) -> PartitionedResult:
    """If the table `is_own`, the reference was fitted to a sample of it."""
    model = judging = model_of(reference)
    if is_own:
        judging = (trimmed := model.for_own_rows()).under(trimmed.null)
        if table.starts[-1] > FITTED_ROWS:  # among so many, a row does not pull the fit its way
            source = Remembered(_extent=model.extent, recording=model.recording)
            judging = replace(judging, source=source, kept=None)
    with nullcontext() if output is None else folder_of_parts(output) as folder:
        answers = _pieces(judge, Reference(judging), table, folder)
    pieces = [piece for piece, _ in answers]
    for note in _once([warned for _, warned in answers]):
        warn(note)
    tally, samples = Tally.joined([x.tally for x in pieces]), [x.sample for x in pieces]
    if is_own:
        del tally.faults["members", ""]
    found = column_findings(model, Sample.joined(samples), is_own) if samples else []
    found += _of_files(model, table, pieces)
    findings = in_order([*found, *row_findings(tally, alpha, model)], model.layout, key)
    patterns = screen_page.patterns_among(findings)
    worst = sorted(x for piece in pieces for x in piece.worst)
    sentences = [text for *_, text, names in worst if patterns.isdisjoint(names)]
    most = _MOST_SENTENCES if passes(findings) else screen_page.BESIDE_FAILURE
    flagged = _joined([x.flagged for x in pieces]) or {"case": np.array([])}
    of_sample = ("members_left_out", "rows_set_aside") if is_own else ()
    notes = [*_once([x.notes for x in pieces]), *reference.notes]
    if (n_kept := len(flagged["case"])) < tally.n_flagged:
        template = "Only the worst {count:,} of the flagged rows were gathered."
        remedy = f"For all of them, use {worded('output=', shell='--output FOLDER.parquet')}."
        notes.append(Note("gathered", template, remedy, count=n_kept))
    rows = f"{counted(tally.n_rows, 'row')} in {counted(len(table.parts), 'part')}"
    against = f"a {'sample' if is_own else 'reference'} of {reference.n:,}"
    variables = counted(len(model.layout.names), "variable") + model.layout.adjustment
    return PartitionedResult(
        reference=reference,
        alpha=alpha,
        n_cases=tally.n_rows,
        n_judged=tally.n_judged,
        n_flagged=tally.n_flagged,
        n_accepted=sum(piece.n_accepted for piece in pieces),
        _title=f"Check of {rows} against {against}, on {variables}",
        _findings=findings,
        _flagged=flagged,
        _suspects=_joined([x.suspects for x in pieces]) or {"variable": np.array([])},
        _episodes=tuple({x.first: x for piece in pieces for x in piece.episodes}.values()),
        _sentences=tuple(sentences[:most]),
        _key=tuple(key),
        _accepted=review.accepted if review else (),
        _notes=tuple(note for note in notes if note.code not in of_sample),
    )
