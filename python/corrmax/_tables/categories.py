"""Which columns hold categories, and the order of their levels."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import leave_column_out
from corrmax._base.types import Floats
from corrmax._tables.columns import declared_levels, is_text
from corrmax._tables.numeric import float_column
from corrmax._tables.table import Table

_TIME = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?([./])\d\d?\1\d{2,4}|-?[\d.e+]+ \w*seconds")


def _spells_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def is_categorical(table: Table, j: int, argument: str) -> bool:
    """Text is a category, unless it is a slip among numbers, or holds quantities."""
    column = table._columns[j]
    if not is_text(column) or declared_levels(column) is not None:
        return is_text(column)
    distinct = set(column) - {None}
    if any(isinstance(cell, float) for cell in distinct):
        float_column(table, j, argument)  # raises, naming the cell
        return False
    are_numbers = sum(map(_spells_number, distinct)) > max(len(distinct) / 2, 5)
    if are_numbers:
        float_column(table, j, argument)  # raises at a slip, naming the cell
    if are_numbers or (distinct and all(map(_TIME.fullmatch, distinct))):
        held = "numbers as text" if are_numbers else "times"
        raise ValueError(
            f"Column {table.names[j]!r} of {argument} holds {held}, such as {min(distinct)!r}. "
            f"Convert them to numbers, declare them categorical, or {leave_column_out()}."
        )
    return True


def level_codes(table: Table, j: int) -> tuple[list[str], Floats]:
    """A categorical column's labels, and each row's place among them (NaN if missing)."""
    levels, codes = table._levels(table.names[j], any_case=table._source is not None)
    return levels, np.where(codes < 0, np.nan, codes)


def present_levels(
    table: Table, j: int, levels: Sequence[str], codes: Floats, argument: str
) -> list[int]:
    """The codes that occur in the rows kept, in their declared order or else alphabetically."""
    place = {level: k for k, level in enumerate(declared_levels(table._columns[j]) or ())}
    present = sorted(
        np.unique(codes).astype(int), key=lambda k: (place.get(levels[k], 0), levels[k])
    )
    if len(present) < 2 or len(present) > min(len(codes) - 1, caps.VARIABLES):
        raise ValueError(
            f"Column {table.names[j]!r} of {argument} is text, so it is taken for categories, "
            f"but it has {len(present):,} of them in {len(codes):,} rows. Leave it out."
        )
    return present


def holds_times(cells: Sequence[object]) -> bool:
    return bool(cells) and all(isinstance(cell, str) and _TIME.fullmatch(cell) for cell in cells)
