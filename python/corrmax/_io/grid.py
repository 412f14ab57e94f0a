"""A file's cells as they stand, before any row or column has a role.

Every format becomes a grid, in which a cell is a kind and a value. Its tally counts the numbers
and words in each row, which are the evidence for the roles of rows.
"""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import InitVar, dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrmax._base.formatting import is_missing
from corrmax._base.types import Booleans, Floats
from corrmax._io.cells import EMPTY, INVISIBLE, MISSING, NUMBER, WORD, classify
from corrmax._io.options import UnreadableFile
from corrmax._tables.columns import as_text, is_long_integer

MOST_CELLS = 2**27  # of nine bytes each
Rows: TypeAlias = slice | NDArray[np.intp]
RawColumn: TypeAlias = Sequence[str | float]  # "" is an empty cell
_UNSEEN = dict.fromkeys(map(ord, INVISIBLE))

Counts = NDArray[np.unsignedinteger]


class Cells(NamedTuple):
    """One column."""

    kinds: NDArray[np.uint8]
    values: Floats  # a number, or the place of a word or a missing value's text in `Grid.words`
    signs: NDArray[np.uint16] | None = None  # the code point of a % or $ beside a number

    def take(self, rows: Rows) -> "Cells":
        signs = None if self.signs is None else self.signs[rows]
        return Cells(self.kinds[rows], self.values[rows], signs)


class Record(NamedTuple):
    """One row, for the few that are looked at one by one."""

    line: int
    cells: list[str]
    kinds: list[int]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        return first.startswith("#") and len(first) > 1 and not first[1].isdigit()  # #1 is a label

    @property
    def is_remark(self) -> bool:
        """A comment, or settings such as "Site:", "Leeds"."""
        return self.is_comment or all(cell.endswith((":", "=")) for cell in self.filled[::2])


@dataclass
class Grid:
    source: str
    columns: list[Cells]
    words: NDArray[np.object_]
    doubtful: InitVar[Iterable[int]]  # the words that may be missing values or numbers after all
    lines: NDArray[np.int32]
    widths: NDArray[np.int32]  # each row's number of cells, with the empty ones
    # The text of some rows, from one column up to another, row after row.
    spell: Callable[[Rows, int, int], list[str]]
    form: str = ""  # the format, in words
    delimiter: str = ""
    sheet: str = ""  # of a workbook
    unit: str = "line"  # what `lines` counts
    has_names: bool = False  # whether the format itself says that the first row is the header
    n_index: int = 0  # how many of the first columns are labels by the format's own account
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    def __post_init__(self, doubtful: Iterable[int]) -> None:
        self._classify(doubtful)

    def __len__(self) -> int:
        return len(self.lines)

    def record(self, row: int) -> Record:
        cells = self.spell(slice(row, row + 1), 0, len(self.columns))
        kinds = [column.kinds.item(row) for column in self.columns]
        return Record(self.lines.item(row), list(map(str.strip, cells)), kinds)

    def texts(self, j: int, rows: Rows) -> list[str]:
        """Cells of a column as they were written, so that 007 keeps its zeros."""
        kinds, values, _ = self.columns[j].take(rows)
        if ((kinds == EMPTY) | (kinds >= NUMBER)).any():
            return list(map(str.strip, self.spell(rows, j, j + 1)))
        texts: list[str] = self.words[values.astype(np.intp)].tolist()
        return texts

    def place(self, row: int, capital: bool = False) -> str:
        return f"{self.unit.title() if capital else self.unit} {self.lines[row]} of {self.source}"

    def _classify(self, doubtful: Iterable[int]) -> None:
        """Find the missing values and the rarer spellings of numbers, each distinct text once."""
        kinds = np.full(len(self.words), WORD, dtype=np.uint8)
        values = np.arange(len(self.words), dtype=np.float64)
        signs = np.zeros(len(self.words), dtype=np.uint16)
        for place in doubtful:
            self.words[place] = text = self.words[place].strip()
            if (cell := classify(text)).kind != WORD:
                kinds[place] = cell.kind
                if cell.kind >= NUMBER:
                    values[place], signs[place] = cell.value, ord(cell.sign or "\0")
        for j, column in enumerate(self.columns):
            rows = np.flatnonzero(column.kinds == WORD)
            places = column.values[rows].astype(np.intp)
            column.kinds[rows], column.values[rows] = kinds[places], values[places]
            if signs[places].any():
                own = np.zeros(len(self), dtype=np.uint16)
                own[rows] = signs[places]
                self.columns[j] = column._replace(signs=own)


def too_many_cells(source: str, most: int = MOST_CELLS) -> UnreadableFile:
    return UnreadableFile(
        f"{source} spans more than the {most:,} cells that corrmax reads. Clear any stray cells "
        "far from the table, or load it with pandas, polars or R and pass the frame."
    )


def require_cells(count: int, source: str, most: int = MOST_CELLS) -> None:
    if count > most:
        raise too_many_cells(source, most)


def raw_cell(value: object) -> str | float:
    """A typed cell as a number or as text. A duration is its seconds."""
    if type(value) is str:
        return value
    if is_missing(value):
        return ""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool) or is_long_integer(value) or not hasattr(value, "__float__"):
        return str(value)
    return float(value)


def grid_of(columns: Sequence[RawColumn], lines: Iterable[int], source: str) -> Grid:
    """The grid of a format that tells numbers from text itself."""
    places: dict[str, int] = {}
    cells = []
    for column in columns:
        kinds = [NUMBER if isinstance(cell, float) else WORD for cell in column]
        values = [c if isinstance(c, float) else places.setdefault(c, len(places)) for c in column]
        cells.append(Cells(np.array(kinds, dtype=np.uint8), np.array(values, dtype=np.float64)))
    numbers = np.fromiter(lines, dtype=np.int32)

    def spell(rows: Rows, first: int, last: int) -> list[str]:
        chosen = range(len(numbers))[rows] if isinstance(rows, slice) else rows.tolist()
        raw = (column[row] for row in chosen for column in columns[first:last])
        return [as_text(cell).translate(_UNSEEN) for cell in raw]

    words = np.array([word.translate(_UNSEEN) for word in places], dtype=object)
    return Grid(
        source, cells, words, range(len(words)), numbers, np.full_like(numbers, len(cells)), spell
    )


class Tally(NamedTuple):
    live: Booleans  # neither blank nor skipped
    after_gap: Booleans  # below a blank line
    filled: Counts
    all_numbers: Counts
    all_words: Counts
    numeric: list[int]  # the columns that mostly hold numbers; the counts below are over these
    numbers: Counts
    words: Counts
    missing: Counts

    def is_set_off(self, row: int) -> bool:
        """Whether a blank line parts a row from those above, and none from the next."""
        return bool(self.after_gap[row] and not self.after_gap[row + 1 : row + 2].all())

    def is_data(self) -> Booleans:
        """Rows with numbers in most of the numeric columns."""
        return self.live & (self.numbers > len(self.numeric) // 2)

    def is_wordy(self) -> Booleans:
        """Rows with words and no numbers there."""
        wordy: Booleans = self.live & (self.numbers == 0) & (self.words > 0)
        return wordy

    def is_heading(self) -> Booleans:
        """Those that have a word for most of them. Sodium's Na counts as one."""
        return self.is_wordy() & (self.words + self.missing > len(self.numeric) // 2)


def _numeric_columns(grid: Grid, live: Booleans, all_numbers: Counts) -> list[int]:
    """The table is where most of the numbers are, however many lines of settings stand above it."""
    rows_with = np.bincount(all_numbers[live], minlength=1)
    typical = int(np.argmax(rows_with * np.arange(len(rows_with))))
    in_table = live & (all_numbers > typical // 2)
    numeric = []
    for j, column in enumerate(grid.columns):
        numbers = np.count_nonzero(in_table & (column.kinds >= NUMBER))
        words = np.count_nonzero(in_table & (column.kinds == WORD))
        if numbers > words and 4 * numbers >= np.count_nonzero(in_table):
            numeric.append(j)
    return numeric


def count_cells(grid: Grid, skipped: Booleans, numeric: list[int] | None = None) -> Tally:
    """The `numeric` columns are found from the cells, unless they are known."""

    def count(columns: list[int], low: int, high: int = 255) -> Counts:
        counts: Counts = np.zeros(len(grid), dtype=np.min_scalar_type(len(grid.columns) + 1))
        for j in columns:
            counts += (grid.columns[j].kinds >= low) & (grid.columns[j].kinds <= high)
        return counts

    every = list(range(len(grid.columns)))
    filled, all_numbers = count(every, EMPTY + 1), count(every, NUMBER)
    live = (filled > 0) & ~skipped
    after_gap = np.zeros(len(grid), dtype=bool)
    # Where every line ends in \r\r\n, as Python's csv may write on Windows, one blank is no gap.
    steps = np.diff(grid.lines)
    after_gap[1:] = (steps > steps.min(initial=2)) | (filled[:-1] == 0)
    numeric = numeric or _numeric_columns(grid, live, all_numbers)
    return Tally(
        live,
        after_gap,
        filled,
        all_numbers,
        count(every, WORD, WORD),
        numeric,
        count(numeric, NUMBER),
        count(numeric, WORD, WORD),
        count(numeric, MISSING, MISSING),
    )
