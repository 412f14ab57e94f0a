"""Values that were read as they stand, but are probably not what the user takes them for."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.messages import counted, listing
from corrmax._base.types import Floats
from corrmax._io.cells import MISSING, UNCALCULATED, is_number
from corrmax._io.options import Journal
from corrmax._io.values import Field
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, as_text, is_text
from corrmax._tables.names import agreeing, columns_called, columns_that, fold, unless_measured
from corrmax._tables.reading import spans

_CODE = re.compile(r"-?(9+[78]?(\.9+|\.25)?|88+|77+|3276[78]|1e\+3\d)|-[178]")
_LONG_CODE = re.compile(r"-?9{3,}.*|-99")  # suspect even when it occurs once
_EXCEL_DAYS = (18_264, 54_789)  # 1950 to 2049
_RECENT_DAYS = (36_526, 51_136)  # 2000 to 2039
_FOOT_ROWS = 8
_MOST_TYPED_ROWS = 20_000


def _is_outlying(code: float, rest: Floats) -> bool:
    if len(rest) < 3 or rest.min() == rest.max():
        return False
    gap = max(rest.min() - code, code - rest.max())
    if code <= -9 and rest.min() >= 0:
        return True
    return bool(gap > max(1, abs(code) / 4) and gap >= min(np.ptp(rest), 4 * rest.std()))


def _codes_in(column: Column) -> dict[float, int]:
    """Values such as -99 that lie far from the rest, and how often each occurs."""
    ends = (np.fmin.reduce(column), np.fmax.reduce(column))
    if not any(_CODE.fullmatch(as_text(float(end))) for end in ends):
        return {}
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    found = {}
    for order in (range(len(values)), range(len(values) - 1, -1, -1)):
        run = []  # codes come in sets, such as 98 and 99
        for place in order[:4]:
            if not _CODE.fullmatch(as_text(float(values[place]))):
                break
            run.append(place)
        found[order.step] = run
    for n_low in range(len(found[1]), -1, -1):
        for n_high in range(len(found[-1]), -1, -1):
            places = found[1][:n_low] + found[-1][:n_high]
            rest = column[np.isfinite(column) & ~np.isin(column, values[places])]
            if all(_is_outlying(values[place], rest) for place in places):
                return {float(values[place]): int(counts[place]) for place in places}
    return {}


def _warn_of_codes(fields: Sequence[Field], journal: Journal) -> None:
    holders: dict[float, dict[str, int]] = {}
    in_sets: set[float] = set()
    for field in fields:
        codes = _codes_in(field.column)
        in_sets.update(codes if len(codes) > 1 else ())
        for code, count in codes.items():
            holders.setdefault(code, {})[field.name] = count
    for code, counts in holders.items():
        text, total = as_text(code), sum(counts.values())
        if total > 1 or code in in_sets or _LONG_CODE.fullmatch(text):
            journal.warn(
                f"In {journal.source}, {text} occurs {counted(total, 'time')} in "
                f"{columns_called(counts)}, far from the other values, and was read as a number. "
                f"If it is a code for a missing value, use missing={text}."
            )


def _holds_dates(field: Field) -> bool:
    """Excel's serial numbers of days, or dates written as 20240301."""
    low, high = np.fmin.reduce(field.column), np.fmax.reduce(field.column)
    name = fold(field.name)
    if name.endswith(("id", "code")):
        return False
    if _EXCEL_DAYS[0] <= low and high <= _EXCEL_DAYS[1]:
        steps = np.diff(field.column)
        in_order = len(steps) > 4 and (steps >= 0).all() and not (steps % 1).any()
        is_recent = _RECENT_DAYS[0] <= low and high <= _RECENT_DAYS[1]
        may_be = in_order or vocabulary.MAYBE_DATE_NAME.fullmatch(name)
        return bool(vocabulary.DATE_NAME.fullmatch(name) or (is_recent and may_be))
    if not (low > 19e6 and high < 21e6):
        return False
    dates = field.column[np.isfinite(field.column)]
    months, days = dates // 100 % 100, dates % 100
    return bool((np.isin(months, range(1, 13)) & np.isin(days, range(1, 32))).all())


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
        journal.warn(
            f"{grid.place(top, capital=True)} equals the "
            f"{'means or the sums' if totals.any() else 'extremes'} of the rows above it, but was "
            "read as data. If it is a summary, as are any that follow, "
            f"{journal.how_to_skip(range(grid.lines[top], grid.lines[last] + 1))}."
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
        were = agreeing(lines, "was", "were")
        journal.warn(
            f"In {journal.source}, {listing(sorted(odd))} in {spans(field.grid.unit, lines)} "
            f"{were} read as data. To leave out a summary or a limit, {journal.how_to_skip(lines)}."
        )


def warn_of_hidden_cells(fields: Sequence[Field], journal: Journal) -> None:
    """What a spreadsheet does not show as it was read. It needs the cells unconverted."""
    grid, used = fields[0].grid, [field for field in fields if field.is_used]
    if grid.hidden_lines and (lines := grid.hidden_lines & {*grid.lines[fields[0].rows].tolist()}):
        journal.warn(
            f"{grid.source} has hidden or filtered-out cells in {spans('row', lines)}, which were "
            f"read too. To leave them out, {journal.how_to_skip(lines)}."
        )
    if names := [f.name for f in used if f.place in grid.hidden_columns and not f.is_named]:
        journal.warn(
            f"{columns_that(names, grid.source, 'is', 'are')} hidden, but "
            f"{agreeing(names, 'was', 'were')} read too. {unless_measured(names)}"
        )
    if not grid.delimiter:
        places = np.flatnonzero(grid.words == UNCALCULATED)
        if names := [
            field.name
            for field in used
            if np.isin(field.cells.values[field.cells.kinds == MISSING], places).any()
        ]:
            journal.warn(
                f"{columns_that(names, grid.source, 'has', 'have')} formulas that were never "
                "calculated, so their values are missing. Open the file in Excel or LibreOffice, "
                "and save it."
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
                f"A quoted cell in {grid.place(row)} runs over lines that look like data. Look "
                "for a stray quotation mark."
            )
            return


def warn_of_values(fields: Sequence[Field], label: Field | None, journal: Journal) -> None:
    numeric = [field for field in fields if not is_text(field.column)]
    _warn_of_codes([field for field in numeric if field.is_used], journal)
    if dates := [f.name for f in numeric if f.is_used and not f.is_named and _holds_dates(f)]:
        journal.warn(
            f"{columns_that(dates, journal.source, 'seems', 'seem')} to hold dates as numbers. "
            + unless_measured(dates)
        )
    if numeric:
        _warn_of_unlabelled_summaries(numeric, journal)
    if label is not None and label.n_words and len(label) <= _MOST_TYPED_ROWS:
        _warn_of_labelled_rows(label, journal)
