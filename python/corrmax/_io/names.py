"""The columns' names, from a header that may take two rows."""

from collections.abc import Sequence

import numpy as np

from corrmax._io.grid import Grid, Record
from corrmax._io.tally import Tally

_ROWS_COMPARED = 200


def row_over(grid: Grid, tally: Tally, row: int) -> Record | None:
    """The row just above the names, if it could be a part of the header."""
    if not row or not tally.live[row - 1] or tally.after_gap[row] or tally.filled[row - 1] < 2:
        return None
    record = grid.record(row - 1)
    fits = grid.widths[row - 1] == grid.widths[row] and not tally.all_numbers[row - 1]
    return record if fits and not record.is_remark else None


def _tidy(record: Record) -> list[str]:
    return [" ".join(cell.split()) for cell in record.cells]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Names in two rows. One in the upper row reaches over the blanks to its right."""
    names, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group
        if below and above != below:
            names.append(f"{group} {below}".strip())
        else:
            names.append(above)
            group = ""
    return names


def column_names(
    grid: Grid, tally: Tally, row: int, below: Sequence[int]
) -> tuple[list[str], list[int]]:
    """The names in a row, completed from the rows beside it, and which of those gave any."""
    own = _tidy(grid.record(row))
    beside = {row - 1: _tidy(over)} if (over := row_over(grid, tally, row)) else {}
    beside |= {other: _tidy(grid.record(other)) for other in below[:1]}

    def counts_rows(j: int) -> bool:
        values = grid.columns[j].values[tally.is_data()][:_ROWS_COMPARED]
        return j in tally.numeric and bool((np.diff(values) == 1).all())

    names, used = list(own), []
    for other, cells in beside.items():
        blanks = [j for j, name in enumerate(names) if not name and cells[j] and not counts_rows(j)]
        for j in blanks:
            names[j] = cells[j]
        used += [other] if blanks and other < row else []
    taken = [names[j] for j in tally.numeric if names[j]]
    if len(set(taken)) == len(taken) or not beside:
        return names, used
    other, cells = next(iter(beside.items()))
    return _joined(cells, own) if other < row else _joined(own, cells), [other]
