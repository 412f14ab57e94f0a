"""How many numbers and words each row holds: the evidence for the roles of rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrmax._base.types import Booleans
from corrmax._io.cells import EMPTY, MISSING, NUMBER, WORD
from corrmax._io.grid import Grid

Counts = NDArray[np.unsignedinteger]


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


def count_cells(grid: Grid, skipped: Booleans) -> Tally:
    def count(columns: list[int], low: int, high: int = 255) -> Counts:
        counts: Counts = np.zeros(len(grid), dtype=np.min_scalar_type(len(grid.columns) + 1))
        for j in columns:
            counts += (grid.columns[j].kinds >= low) & (grid.columns[j].kinds <= high)
        return counts

    every = list(range(len(grid.columns)))
    filled, all_numbers = count(every, EMPTY + 1), count(every, NUMBER)
    live = (filled > 0) & ~skipped
    after_gap = np.zeros(len(grid), dtype=bool)
    after_gap[1:] = (np.diff(grid.lines) > 1) | (filled[:-1] == 0)

    # The table is where most of the numbers are, however many lines of settings stand above it.
    rows_with = np.bincount(all_numbers[live], minlength=1)
    typical = int(np.argmax(rows_with * np.arange(len(rows_with))))
    in_table = live & (all_numbers > typical // 2)
    numeric = []
    for j, column in enumerate(grid.columns):
        numbers = np.count_nonzero(in_table & (column.kinds >= NUMBER))
        words = np.count_nonzero(in_table & (column.kinds == WORD))
        if numbers > words and 4 * numbers >= np.count_nonzero(in_table):
            numeric.append(j)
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
