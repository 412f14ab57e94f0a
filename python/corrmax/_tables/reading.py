"""The record of how a file was read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from corrmax._base.formatting import text_table, wrapped
from corrmax._base.frozen import Stored
from corrmax._base.messages import counted
from corrmax._base.types import Row

MissingCodes: TypeAlias = tuple[
    tuple[str | None, str], ...
]  # a column, or None for all, and a code

_MOST_SPANS = 8


def runs_of(numbers: Iterable[int]) -> list[str]:
    """As in "2" and "5-7"."""
    runs: list[list[int]] = []
    for number in sorted(set(map(int, numbers))):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return [f"{first}-{last}" if first < last else str(first) for first, last in runs]


def spans(noun: str, numbers: Iterable[int]) -> str:
    """As in "lines 2, 5-7"."""
    runs = runs_of(numbers)
    text = ", ".join(runs[:_MOST_SPANS]) + (" and others" if len(runs) > _MOST_SPANS else "")
    return f"{noun}{'' if text.isdecimal() else 's'} {text}"


@dataclass(frozen=True, repr=False, kw_only=True)
class Reading(Stored, tag="reading"):
    """How a file became a table: what each column was taken for, and what was left out.

    Attributes
    ----------
    source : str
        The file's name.
    format : str
        Its format in words, with the encoding and delimiter or the sheet.
    header_row : int or None
        The line of the column names.
    n_rows : int
        The number of rows that were kept.
    label_column : str or None
        The column that labels them.
    columns : tuple of str
        Every column of the file. The next three have an entry for each.
    roles : tuple of {"numbers", "text", "labels", "left out"}
        What each was taken for.
    n_missing : tuple of int
        How many of its values are missing.
    remarks : tuple of str
        Such as the decimal mark, or why the column was left out.
    lines_left_out : tuple of (str, tuple of int)
        Each reason, with its lines.
    notes : tuple of str
        The warnings that were given.
    """

    source: str
    format: str
    header_row: int | None
    n_rows: int
    label_column: str | None
    columns: tuple[str, ...]
    roles: tuple[str, ...]
    n_missing: tuple[int, ...]
    remarks: tuple[str, ...]
    lines_left_out: tuple[tuple[str, tuple[int, ...]], ...]
    notes: tuple[str, ...]
    _signed: tuple[str, ...] = ()  # the columns that were read without their % or $
    _missing: MissingCodes = ()

    def rows(self) -> list[Row]:
        """A dict for each column of the file."""
        cells = self._cells()
        return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]

    def to_dict(self) -> dict[str, object]:
        """The reading in built-in types."""
        names = ("source", "format", "header_row", "n_rows", "label_column")
        return {name: getattr(self, name) for name in names} | {
            "lines_left_out": {reason: list(lines) for reason, lines in self.lines_left_out},
            "notes": list(map(str, self.notes)),
            "rows": self.rows(),
        }

    def _cells(self) -> dict[str, tuple[object, ...]]:
        headings = ("column", "role", "n_missing", "remark")
        return dict(
            zip(headings, (self.columns, self.roles, self.n_missing, self.remarks), strict=True)
        )

    def __repr__(self) -> str:
        header = f" Names from line {self.header_row}." if self.header_row else ""
        head = [f"{self.source}: {self.format}", f"{describe_rows(self, self.n_rows)}.{header}"]
        foot = [f"Left out {lines}." for lines in describe_lines(self)]
        foot += [f"Note: {note}" for note in self.notes]
        return "\n\n".join(filter(None, [wrapped(head), text_table(self._cells()), wrapped(foot)]))


def signed_columns(reading: Reading) -> tuple[str, ...]:
    return reading._signed


def declared_codes(reading: Reading | None) -> MissingCodes:
    return () if reading is None else reading._missing


def describe_rows(reading: Reading, count: int) -> str:
    if reading.label_column is None:
        return counted(count, "row")
    by = repr(reading.label_column) if reading.label_column else "the first column"
    return f"{counted(count, 'row')}, labelled by {by}"


def describe_lines(reading: Reading) -> list[str]:
    return [f"{spans('line', lines)} ({reason})" for reason, lines in reading.lines_left_out]
