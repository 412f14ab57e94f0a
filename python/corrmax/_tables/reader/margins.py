"""Rows at the head and the foot of a table that are limits, summaries or notes."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from corrmax._base.types import Floats
from corrmax._tables.names import fold
from corrmax._tables.reader.cells import NUMBER, WORD, is_unsplit_row
from corrmax._tables.reader.grid import Grid
from corrmax._tables.reader.tally import Tally
from corrmax._tables.reader.vocabulary import LIMIT, MAYBE_LIMIT, SUMMARY

_BOUND = re.compile(r"(min|max)(imum|\.)?:?")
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

    def foot(self) -> list[int]:
        labels: dict[int, str] = {}
        for row in self.rows[: -_MOST_ROWS - 1 : -1].tolist():
            label = fold(self.label(row))
            known = SUMMARY.fullmatch(label) or _statistic(label) or _is_limit(label)
            # A label that also occurs higher up is that of a group, such as "M" or "total".
            if not self._is_note(row) and not (known and self._are_unique([row])):
                break
            labels = {row: label} | labels
        above = self.rows[: len(self.rows) - len(labels)]
        if not len(above):  # nothing but means and deviations: a file of norms
            return []
        tail = [row for row in labels if not self._is_note(row)]
        limited = any(LIMIT.fullmatch(label) for label in labels.values())
        apa_style = {"m", "sd"} <= set(labels.values())
        while tail:
            label = labels[tail[0]]
            certain = SUMMARY.fullmatch(label) or (label in ("m", "sd") and apa_style)
            if certain or (limited and _is_limit(label)) or self._agrees(tail[0], label, above):
                break
            del labels[tail.pop(0)]
        return list(labels)

    def _is_note(self, row: int) -> bool:
        if not self.tally.filled[row] == self.tally.all_words[row] == 1 < self.width:
            return False
        label = self.label(row)
        return (self.grid.widths[row] < self.width or " " in label) and not is_unsplit_row(label)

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

    def _agrees(self, row: int, label: str, above: NDArray[np.intp]) -> bool:
        """Whether most of a row's numbers are the statistic that it names, or unlike any datum."""
        statistic, votes = _statistic(label), []
        for kinds, values, _ in (self.grid.columns[j] for j in self.tally.numeric):
            x = values[above][kinds[above] >= NUMBER]
            if statistic is None or kinds[row] < NUMBER or len(x) < 2:
                continue
            expected, spread = statistic(x), _sd(x)
            near = abs(values[row] - expected) <= _ROUNDING * min(abs(expected), 2 * spread)
            votes.append(near or abs(values[row] - x.mean()) > _FAR * spread)
        return bool(2 * sum(votes) > len(votes))
