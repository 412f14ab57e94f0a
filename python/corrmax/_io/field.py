"""One column of the table's body, on its way to a role."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from corrmax._base.types import Booleans, Integers
from corrmax._io.cells import COMMA_OR_THOUSANDS, NUMBER, WORD
from corrmax._io.grid import Cells, Grid, Rows
from corrmax._tables.columns import Column


class ColumnFault(ValueError):
    """It stops the reading only if the column is used."""


@dataclass(eq=False)
class Field:
    name: str  # "" if the header gives none
    place: int  # among the grid's columns
    grid: Grid
    rows: Rows
    head: Callable[[], list[str]]  # the first rows' cells, spelt once for all the columns
    is_named: bool = False  # by the user
    is_category: bool = False  # named as a column of groups or categories
    is_used: bool = True
    role: str = ""
    remarks: list[str] = field(default_factory=list)
    column: Column = field(default_factory=lambda: np.empty(0))

    @cached_property
    def cells(self) -> Cells:
        return self.grid.columns[self.place].take(self.rows)

    @cached_property
    def counts(self) -> list[int]:
        """How many cells there are of each kind."""
        return [int(np.count_nonzero(self.cells.kinds == k)) for k in range(COMMA_OR_THOUSANDS + 1)]

    @cached_property
    def texts(self) -> list[str]:
        return self.grid.texts(self.place, self.rows)

    def __len__(self) -> int:
        return len(self.cells.kinds)

    @property
    def is_variable(self) -> bool:
        return self.is_named and not self.is_category

    @property
    def first_texts(self) -> list[str]:
        """Enough to judge by, in a file too long to spell out."""
        return list(map(str.strip, self.head()[self.place :: len(self.grid.columns)]))

    @property
    def n_numbers(self) -> int:
        return sum(self.counts[NUMBER:])

    @property
    def n_words(self) -> int:
        return self.counts[WORD]

    def grid_rows(self, chosen: Booleans | Integers | list[int]) -> Integers:
        rows: Integers = np.arange(len(self.grid))[self.rows][chosen]
        return rows

    def first(self, chosen: Booleans) -> tuple[str, str]:
        """The text and the place of the first of these cells."""
        rows = self.grid_rows([int(chosen.argmax())])
        return self.grid.texts(self.place, rows)[0], self.grid.place(int(rows[0]))

    def leave_out(self, reason: str) -> None:
        self.role = "left out"
        self.remarks.append(reason)
