"""Warnings of values that were read as they stand, but are probably no data.

They are missing codes, dates as numbers, rows of summaries or limits, what a spreadsheet hides, and
rows that a stray quotation mark swallowed.
"""

from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._io.cells import MISSING, UNCALCULATED, is_number
from corrmax._io.options import Journal
from corrmax._io.values import Field
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, as_text, is_text
from corrmax._tables.missing import codes_in, is_code
from corrmax._tables.names import (
    columns_called,
    columns_note,
    fold,
    unless_measured,
)
from corrmax._tables.reading import spans
from corrmax._tables.times import times_in_numbers

_FOOT_ROWS = 8
_MOST_TYPED_ROWS = 20_000


def _warn_of_codes(fields: Sequence[Field], journal: Journal) -> None:
    holders: dict[float, dict[str, int]] = {}
    in_sets: set[float] = set()
    for field in fields:
        codes = codes_in(field.column)
        in_sets.update(codes if len(codes) > 1 else ())
        for code, count in codes.items():
            holders.setdefault(code, {})[field.name] = count
    for code, counts in holders.items():
        text, total = as_text(code), sum(counts.values())
        # One -1 or 99 may well be a value.
        if total > 1 or code in in_sets or (is_code(code) and not -99 < code <= 99):
            journal.warn(
                Note(
                    "code_in_file",
                    "In {source}, {value} occurs {count:#time} in {where}, far from the other "
                    "values, and was read as a number.",
                    f"If it is a code for a missing value, use {option('missing', code)}.",
                    source=journal.source,
                    value=text,
                    count=total,
                    where=columns_called(counts),
                    columns=list(counts),
                )
            )


def _gaps_from_summaries(column: Column, first: int) -> Floats:
    """For each row from `first`: its distances in SDs from four summaries of the rows above.

    They are the mean, the sum, the least and the greatest; NaN where the column cannot tell.
    """
    gaps = np.full((len(column) - first, 4), np.nan)
    above = column[:first][np.isfinite(column[:first])]
    if len(above) < 2 or not (sd := above[-_MOST_TYPED_ROWS:].std()) > 0:
        return gaps
    count, total, low, high = len(above), above.sum(), above.min(), above.max()
    for row, value in enumerate(column[first:]):
        if np.isfinite(value):
            gaps[row] = np.abs(value - np.array([total / count, total, low, high])) / sd
            count, total, low, high = count + 1, total + value, min(low, value), max(high, value)
    return gaps


def _warn_of_unlabelled_summaries(fields: Sequence[Field], journal: Journal) -> None:
    """A row near the foot, whatever its label, that sums up those above it."""
    n, grid = len(fields[0]), fields[0].grid
    first = max(n - _FOOT_ROWS, 5)
    if first >= n:
        return
    worst, n_columns = np.zeros((n - first, 4)), np.zeros(n - first)
    for field in fields:
        gaps = _gaps_from_summaries(field.column, first)
        worst, n_columns = np.fmax(worst, gaps), n_columns + np.isfinite(gaps[:, 0])
        if worst.min() > 0.1:
            return
    # Room for rounding, yet so little that chance fits every column once in 10,000 rows.
    totals = (n_columns > 1) & (worst[:, :2].min(axis=1) < np.minimum(1e-4 ** (1 / n_columns), 0.1))
    # On a short scale of answers, a row of lowest ones and a row of highest ones are ordinary.
    extremes = (n_columns > 1)[:, None] & (worst[:, 2:] == 0)
    are_extremes = extremes.any(axis=0).all() and len(np.unique(fields[0].column)) > 7
    if totals.any() or are_extremes:
        found = totals if totals.any() else extremes.any(axis=1)
        top, last = fields[0].grid_rows([first + int(found.argmax()), n - 1]).tolist()
        if grid.lines[top] in journal.lines_doubted:
            return
        advice = journal.how_to_skip(range(grid.lines[top], grid.lines[last] + 1))
        journal.warn(
            Note(
                "unlabelled_summary",
                "A row[ ({place})] equals the {summaries} of the rows above it, but was read as "
                "data.",
                f"If it is a summary, as are any that follow, {advice}.",
                place=grid.place(top),
                summaries="means or the sums" if totals.any() else "extremes",
            )
        )


def _warn_of_labelled_rows(field: Field, journal: Journal) -> None:
    """Subtotals and limits that stand among the data, or whose label could be a sample's."""
    patterns = (vocabulary.SUMMARY, vocabulary.LIMIT, vocabulary.MAYBE_LIMIT)
    labels = field.texts
    odd = {text for text in set(labels) if any(p.fullmatch(text.lower()) for p in patterns)}
    rows = [row for row, text in enumerate(labels) if text in odd]
    ordinary = len(set(labels) - odd)
    is_norms = set(labels) - odd and {"mean", "sd"} <= set(map(fold, labels[:2]))
    lines = set(field.grid.lines[field.grid_rows(rows)].tolist())
    if lines - journal.lines_doubted and not is_norms and ordinary > max(len(labels) // 2, 3):
        journal.warn(
            Note(
                "labelled_summary",
                "In {source}, what may be summaries or limits were read as data"
                "[: {labels} in {place}].",
                f"To leave them out, {journal.how_to_skip(lines)}.",
                source=journal.source,
                labels=sorted(odd),
                place=spans(field.grid.unit, lines),
            )
        )


def warn_of_hidden_cells(fields: Sequence[Field], journal: Journal) -> None:
    """What a spreadsheet does not show as it was read. It needs the cells unconverted."""
    grid, used = fields[0].grid, [field for field in fields if field.is_used]
    if grid.hidden_lines and (lines := grid.hidden_lines & {*grid.lines[fields[0].rows].tolist()}):
        journal.warn(
            Note(
                "hidden_rows",
                "{source} has hidden or filtered-out cells[ in {place}], which were read too.",
                f"To leave them out, {journal.how_to_skip(lines)}.",
                source=grid.source,
                place=spans("row", lines),
            )
        )
    if names := [f.name for f in used if f.place in grid.hidden_columns and not f.is_named]:
        template = "{subject} {is|are} hidden, but {was|were} read too."
        journal.warn(
            columns_note("hidden_columns", template, unless_measured(names), names, grid.source)
        )
    if not grid.delimiter:
        places = np.flatnonzero(grid.words == UNCALCULATED)
        if names := [
            field.name
            for field in used
            if np.isin(field.cells.values[field.cells.kinds == MISSING], places).any()
        ]:
            journal.warn(
                columns_note(
                    "uncalculated_formulas",
                    "{subject} {has|have} formulas that were never calculated, so their values "
                    "are missing.",
                    "Open the file in Excel or LibreOffice, and save it.",
                    names,
                    grid.source,
                )
            )


def _is_swallowed(cell: str, place: int, delimiter: str, numeric: set[int]) -> bool:
    """Whether a line of the cell in this column has numbers where the rows of data have them."""
    for k, line in enumerate(cell.split("\n")):
        parts = line.split(None if delimiter == " " else delimiter)
        placed = [part.strip() for j, part in enumerate(parts, 0 if k else place) if j in numeric]
        if len(parts) > 1 and 2 * sum(map(is_number, placed)) >= max(len(numeric), 1):
            return True
    return False


def warn_of_swallowed_rows(fields: Sequence[Field], journal: Journal) -> None:
    """Two stray quotation marks, such as ditto marks, make one cell of the lines between them."""
    grid = fields[0].grid
    if not grid.delimiter:
        return
    numeric = {field.place for field in fields if field.n_numbers > field.n_words}
    may_run_on = np.flatnonzero(np.diff(grid.lines) > 1)[:_MOST_TYPED_ROWS].tolist()
    for row in [*may_run_on, len(grid) - 1]:
        cells = enumerate(grid.spell(slice(row, row + 1), 0, len(grid.columns)))
        if any(
            "\n" in cell and _is_swallowed(cell, j, grid.delimiter, numeric) for j, cell in cells
        ):
            journal.warn(
                Note(
                    "swallowed_rows",
                    "A quoted cell[ in {place}] runs over lines that look like data.",
                    "Look for a stray quotation mark.",
                    place=grid.place(row),
                )
            )
            return


def warn_of_values(fields: Sequence[Field], label: Field | None, journal: Journal) -> None:
    numeric = [field for field in fields if not is_text(field.column)]
    _warn_of_codes([field for field in numeric if field.is_used], journal)
    unasked = [field for field in numeric if field.is_used and not field.is_named]
    names = [f.name for f in unasked if times_in_numbers(f.name, f.column) is not None]
    if names and not journal.needs.is_automatic:
        template = "{subject} {seems|seem} to hold dates as numbers."
        remedy = unless_measured(names)
        journal.warn(columns_note("dates_as_numbers", template, remedy, names, journal.source))
    if numeric:
        _warn_of_unlabelled_summaries(numeric, journal)
    if label is not None and label.n_words and len(label) <= _MOST_TYPED_ROWS:
        _warn_of_labelled_rows(label, journal)
