"""Columns that the user did not name, and that a command should not take for variables."""

import argparse
from collections.abc import Sequence

import numpy as np

from corrmax._base.messages import warn
from corrmax._base.notes import old_note
from corrmax._io.cells import is_date, is_measurement
from corrmax._io.labelling import MAY_BE_LABELS
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, declared_levels, is_number, is_text
from corrmax._tables.names import (
    agreeing,
    columns_called,
    columns_that,
    fold,
    suggests_id,
    unless_measured,
)
from corrmax._tables.table import Table, columns_of, file_of

_FEWEST_ROWS = 6  # in fewer, a rising column is no surprise


def _is_grouping(column: Column) -> bool:
    filled = [cell for cell in column if cell is not None] if is_text(column) else []
    distinct = set(filled)
    are_dates = all(isinstance(cell, str) and is_date(cell) for cell in distinct)
    return 2 * len(filled) > len(column) and 1 < len(distinct) < len(filled) and not are_dates


def _is_remark(column: Column, takes_categories: bool) -> bool:
    """Whether a column holds no measurements. Faulty ones stay, for the error to name them."""
    if not is_text(column):
        return bool(np.isnan(column).all())
    if takes_categories and (_is_grouping(column) or declared_levels(column) is not None):
        return False
    filled = [cell for cell in column if cell is not None]
    words = [cell for cell in filled if isinstance(cell, str)]
    measured = {word for word in set(words) if is_measurement(word)}
    n_numbers = len(filled) - len(words)
    if 2 * len(filled) <= len(column):  # a remark here and there may well start with a digit
        return 2 * n_numbers < len(filled)
    n_measured = n_numbers + sum(word in measured for word in words)
    # A few readings among many of one word, such as BDL, are measurements too.
    return 2 * n_measured < len(filled) and not (n_numbers and len(set(words) - measured) <= 2)


def leave_out_remarks(table: Table, named: Sequence[str], arguments: argparse.Namespace) -> Table:
    takes_categories = hasattr(arguments, "categorical")
    columns = columns_of(table)
    remarks = [n for n, c in columns.items() if n not in named and _is_remark(c, takes_categories)]
    if not remarks or len(remarks) == len(table.names):
        return table
    any_number = any(is_number(cell) for name in remarks for cell in columns[name])
    amount = "few" if any_number else "no"
    message = (
        f"Left out {columns_called(remarks)} of {file_of(table)}, which "
        f"{agreeing(remarks, 'has', 'have')} {amount} numbers."
    )
    remedy = ""
    if getattr(arguments, "group", "") is None and any(_is_grouping(columns[n]) for n in remarks):
        remedy = "All rows count as one sample: to split them, use --group and --reference."
    warn(old_note("left out", message, remedy))
    return table.drop(remarks)


def _numbers_rows(name: str, column: Column, is_first: bool, beside_outer: bool) -> bool:
    if is_text(column) or len(column) < _FEWEST_ROWS or not np.isfinite(column).all():
        return False
    steps = np.diff(column)
    is_code = vocabulary.ID.fullmatch(fold(name)) and not beside_outer
    if (column % 1).any():
        return bool(is_code and (steps >= 0).all())
    return bool(is_code or (steps == 1).all() or (is_first and (steps > 0).all()))


def warn_of_identifiers(table: Table, named: Sequence[str], arguments: argparse.Namespace) -> None:
    def library_warns(name: str, column: Column) -> bool:
        is_code = (
            suggests_id(name) and not (column % 1).any() and len(np.unique(column)) == len(column)
        )
        return hasattr(arguments, "case") and (is_code or bool((np.diff(column) == 1).all()))

    reading, beside_outer = table.reading, "od" in table
    remarks = dict(zip(reading.columns, reading.remarks, strict=True)) if reading else {}
    found = [
        name
        for j, (name, column) in enumerate(columns_of(table).items())
        if name not in named
        and MAY_BE_LABELS not in remarks.get(name, "")  # the reader has warned
        and _numbers_rows(name, column, j == 0 and table.labels is None, beside_outer)
        and not library_warns(name, column)
    ]
    if found:
        warn(
            f"{columns_that(found, file_of(table), 'seems', 'seem')} to number the rows or their "
            f"groups, but {agreeing(found, 'is used as a variable', 'are used as variables')}. "
            + unless_measured(found)
        )
