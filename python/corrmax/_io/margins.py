"""Rows at the head and the foot of a table that are limits, summaries or notes."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from corrmax._base.types import Floats
from corrmax._io.cells import NUMBER, POINT_OR_THOUSANDS, WORD, is_unsplit_row, label_form
from corrmax._io.grid import Grid, Tally
from corrmax._tables.names import fold
from corrmax._tables.vocabulary import LIMIT, MAYBE_LIMIT, SUMMARY, YEARS

_BOUND = re.compile(r"(min|max)(imum|\.)?:?")
_NOTE_MARK = re.compile(r"[*†‡]|.*[^\W\d][:=]( |$)|.* = ")
_NOTE_WORD = re.compile(r"(notes?|sources?) ?:", re.IGNORECASE)
_MOST_ROWS = 200
_ROUNDING = 0.06  # the share by which a printed figure may differ from ours
_FAR = 5  # standard deviations


def _sd(x: Floats) -> float:
    return float(x.std(ddof=1))


# Labels that could also be those of observations (South Dakota, Max), so the values must agree.
_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "m": lambda x: float(x.mean()),
    "n|count": len,
    r"min(imum|\.)?": lambda x: float(x.min()),
    r"max(imum|\.)?": lambda x: float(x.max()),
    "range": lambda x: float(np.ptp(x)),
    "sd": _sd,
    r"s\.?e\.?(m\.?)?": lambda x: _sd(x) / len(x) ** 0.5,
    "var(iance)?": lambda x: _sd(x) ** 2,
    "iqr": lambda x: float(np.ptp(np.percentile(x, [25, 75]))),
    "(% ?)?(cv|rsd)( ?%)?": lambda x: float(100 * _sd(x) / x.mean()),
    "25%|q1": lambda x: float(np.percentile(x, 25)),
    "50%": lambda x: float(np.median(x)),
    "75%|q3": lambda x: float(np.percentile(x, 75)),
}


def _statistic(label: str) -> Callable[[Floats], float] | None:
    return next((f for name, f in _STATISTICS.items() if re.fullmatch(f"({name}):?", label)), None)


def _bears_out(value: float, expected: float, x: Floats) -> bool:
    return bool(abs(value - expected) <= _ROUNDING * min(abs(expected), 2 * _sd(x)))


def _could_sum_up(label: str, value: float, x: Floats) -> bool:
    """A row of totals often has means too, and there may be subtotals among the rows above it."""
    if label.startswith(("st", "s.")):  # a standard deviation or error
        spreads = (_sd(x), float(x.std()), _sd(x) / len(x) ** 0.5)
        return any(_bears_out(value, spread, x) for spread in spreads)
    is_total = bool(re.search("total|sum", label))
    figures = [x.mean(), np.median(x), x.sum()]
    return any(_bears_out(value, float(figure), x) for figure in figures) or bool(
        is_total and x.min() >= 0 and value > max(x.max(), x.sum() / 3)
    )


def _is_summary(label: str, columns: list[tuple[float, Floats]]) -> bool:
    """Whether the numbers are what the label says: most of them, or one if the label is plain."""
    if SUMMARY.fullmatch(label):
        return not columns or any(_could_sum_up(label, value, x) for value, x in columns)
    if (statistic := _statistic(label)) is None:
        return False
    return 2 * sum(_bears_out(value, statistic(x), x) for value, x in columns) > len(columns)


def _is_limit(label: str) -> bool:
    return bool(LIMIT.fullmatch(label) or MAYBE_LIMIT.fullmatch(label))


class Margins:
    def __init__(self, grid: Grid, tally: Tally, rows: NDArray[np.intp], width: int) -> None:
        self.grid, self.tally, self.rows, self.width = grid, tally, rows, width

    def label(self, row: int) -> str:
        return self.grid.record(row).filled[0]

    def limits_at_head(self) -> list[int]:
        labels = {}
        for row in self.rows[: min(_MOST_ROWS, len(self.rows) - 1)].tolist():
            label = fold(self.label(row))
            if not _is_limit(label) and not _BOUND.fullmatch(label):
                break
            labels[row] = label
        bounds = {label[:3] for label in labels.values() if _BOUND.fullmatch(label)}
        certain = len(bounds) == 2 or any(map(LIMIT.fullmatch, labels.values()))
        return list(labels) if certain and self._are_unique(list(labels)) else []

    def foot(self) -> tuple[list[int], list[int]]:
        """The notes and summaries; and rows that are labelled as summaries, but do not agree."""
        labels: dict[int, str] = {}
        notes = self._trailer()
        for row in self.rows[: len(self.rows) - len(notes)][: -_MOST_ROWS - 1 : -1].tolist():
            label = fold(self.label(row))
            known = SUMMARY.fullmatch(label) or _statistic(label) or _is_limit(label)
            # A label that also occurs higher up is that of a group, such as "M" or "total".
            if known and self._are_unique([row]):
                labels = {row: label} | labels
            elif self._is_note(row):
                notes.append(row)
            else:
                break
        above = self.rows[: len(self.rows) - len(labels) - len(notes)]
        if not len(above):  # nothing but means and deviations: a file of norms
            return [], []
        limited = any(LIMIT.fullmatch(label) for label in labels.values())
        doubted: list[int] = []
        for row, label in list(labels.items()):
            if (limited and _is_limit(label)) or self._agrees(row, label, above):
                break
            is_plain = SUMMARY.fullmatch(label) or (label == "m" and "sd" in labels.values())
            if doubted or is_plain or (_statistic(label) and self._is_far(row, above)):
                doubted.append(row)
            else:
                above = np.append(above, row)
            del labels[row]
        return sorted([*labels, *notes]), doubted

    @cached_property
    def _data(self) -> NDArray[np.intp]:
        return self.rows[self.tally.is_data()[self.rows]]

    def _trailer(self) -> list[int]:
        """Text below the table that is too long to look at line by line, such as a signature."""
        if not len(self._data) or self.width < 2:
            return []
        rows = self.rows[self.rows > self._data[-1]]
        is_prose = (self.tally.filled[rows] == 1) & (self.grid.widths[rows] < self.width)
        is_trailer = len(rows) > _MOST_ROWS and is_prose.mean() > 0.9 and self._is_note(rows[0])
        return list(map(int, rows)) if is_trailer else []

    def _is_note(self, row: int) -> bool:
        """Whether a row starts with text unlike the labels above. A comma may have split it."""
        grid, tally, record = self.grid, self.tally, self.grid.record(row)
        j = record.cells.index(text := record.filled[0])
        if self.width < 2 or record.kinds[j] != WORD or is_unsplit_row(text):
            return False
        above = self._data[: np.searchsorted(self._data, row)][-_MOST_ROWS:]
        others = grid.texts(j, above)
        if label_form(text) in map(label_form, others):
            return False
        is_lone = tally.filled[row] == 1
        if not len(above):
            return bool(is_lone and (grid.widths[row] < self.width or " " in text))
        is_marked = _NOTE_MARK.match(text) and not any(map(_NOTE_MARK.match, others))
        is_apart = tally.after_gap[above[-1] + 1 : row + 1].any() and not tally.after_gap[above[-1]]
        is_misfit = grid.widths[row] != grid.widths[above[-1]]
        is_wordier = text.count(" ") > max(other.count(" ") for other in others)
        if is_lone:
            return bool(is_marked or is_apart or is_misfit or is_wordier)
        if not tally.numbers[row]:
            return bool(is_marked or sum(map(bool, (is_apart, is_misfit, is_wordier))) > 1)
        if is_marked and _NOTE_WORD.match(text):
            return True
        # A case may stand apart and have a long name, so numbers need more against them.
        is_cited = (is_marked or is_wordier) and self._has_only_a_year(row, above)
        is_sparse = tally.numbers[row] <= len(tally.numeric) // 2
        return bool(is_cited or (is_misfit and (is_marked or (is_apart and is_sparse))))

    def _has_only_a_year(self, row: int, above: NDArray[np.intp]) -> bool:
        if len(columns := self._columns(row, above)) != 1:
            return False
        value, x = columns[0]
        return bool(value in YEARS and abs(value - x.mean()) > _FAR * _sd(x))

    def _are_unique(self, rows: list[int]) -> bool:
        """Whether these labels are absent from the other rows of data."""
        grid = self.grid
        others = self.rows[:: max(len(self.rows) // 1_000, 1)]
        for row in rows:
            record = grid.record(row)
            j = record.cells.index(record.filled[0])
            worded = others[(grid.columns[j].kinds[others] == WORD) & (others != row)]
            if fold(record.cells[j]) in map(fold, grid.texts(j, worded)):
                return False
        return True

    def _columns(
        self, row: int, above: NDArray[np.intp], as_thousands: bool = False
    ) -> list[tuple[float, Floats]]:
        """Each of a row's numbers, with those above it."""
        found = []
        for kinds, values, _ in (self.grid.columns[j] for j in self.tally.numeric):
            if as_thousands:
                values = np.where(kinds >= POINT_OR_THOUSANDS, 1000 * values, values)
            if kinds[row] >= NUMBER and len(x := values[above][kinds[above] >= NUMBER]) > 1:
                found.append((values[row], x))
        return found

    def _agrees(self, row: int, label: str, above: NDArray[np.intp]) -> bool:
        # What 1,250 means is settled only later.
        return any(_is_summary(label, self._columns(row, above, way)) for way in (False, True))

    def _is_far(self, row: int, above: NDArray[np.intp]) -> bool:
        columns = self._columns(row, above)
        return bool(
            2 * sum(abs(value - x.mean()) > _FAR * _sd(x) for value, x in columns) > len(columns)
        )
