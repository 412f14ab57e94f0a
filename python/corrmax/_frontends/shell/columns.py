"""Columns that the user did not name, and that a command should not take for variables."""

import argparse
from collections.abc import Sequence
from typing import cast

import numpy as np

from corrmax._base.messages import warn
from corrmax._base.notes import Note
from corrmax._io.cells import is_measurement
from corrmax._tables.columns import Column, declared_levels, is_number, is_text
from corrmax._tables.names import (
    columns_note,
)
from corrmax._tables.roles import (
    FEWEST_COUNTED,
    Clues,
    identifiers_among,
    identifiers_note,
    is_grouping,
)
from corrmax._tables.table import Table, column_at, columns_of, file_of


def _is_remark(name: str, column: Column, takes_categories: bool) -> bool:
    """Whether a column holds no measurements. Faulty ones stay, for the error to name them."""
    if not is_text(column):
        return bool(np.isnan(column).all())
    if takes_categories and (
        declared_levels(column) is not None or is_grouping(Clues(name, column))
    ):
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
    remarks = [
        n for n, c in columns.items() if n not in named and _is_remark(n, c, takes_categories)
    ]
    if not remarks or len(remarks) == len(table.names):
        return table
    any_number = any(is_number(cell) for name in remarks for cell in columns[name])
    remedy = ""
    may_split = getattr(arguments, "group", "") is None
    if may_split and any(is_grouping(Clues(name, columns[name])) for name in remarks):
        remedy = "All rows count as one sample: to split them, use --group and --reference."
    warn(
        columns_note(
            "columns_without_numbers",
            "Left out {column|columns} {columns} of {source}, which {has|have} {amount} numbers.",
            remedy,
            remarks,
            file_of(table),
            kind="left out",
            amount="few" if any_number else "no",
        )
    )
    return table.drop(remarks)


def _may_label(table: Table) -> bool:
    """Where nothing labels the rows, a first column of rising whole numbers may be meant to."""
    if table.labels is not None or len(table) < FEWEST_COUNTED:
        return False
    clues = Clues(table.names[0], column_at(table, 0))
    return len(clues.values) == len(table) and clues.is_whole and clues.rises


def warn_of_identifiers(table: Table, named: Sequence[str], arguments: argparse.Namespace) -> None:
    """Those of which neither the reader nor the library warns."""
    reading, identifiers = table.reading, identifiers_among(columns_of(table))
    notes = cast("Sequence[Note]", reading.notes if reading else ())
    doubted = [note.facts["column"] for note in notes if note.code == "may_be_labels"]
    known = [*named, *doubted, *(identifiers if hasattr(arguments, "case") else ())]
    names = [
        name
        for j, name in enumerate(table.names)
        if name in identifiers or (j == 0 and _may_label(table))
        if name not in known
    ]
    if names:
        warn(identifiers_note(names, file_of(table)))
