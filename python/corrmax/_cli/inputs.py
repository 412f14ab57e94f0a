"""From file arguments to tables."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrmax._base.messages import listing, warn
from corrmax._cli.arguments import given
from corrmax._input.columns import Column, as_categories, is_text
from corrmax._input.names import find
from corrmax._input.table import Table
from corrmax._reader.cells import is_measurement
from corrmax._reader.read import read_table


def split_names(texts: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Names from repeated flags or between commas. A name may itself hold a comma."""
    names: list[str] = []
    for text in texts or ():
        names += [text] if find(text, known) is not None else filter(None, text.split(","))
    return [name.strip() for name in names]


def read(path: str, arguments: argparse.Namespace, **overrides: Any) -> Table:
    options = given(arguments, "sheet", "delimiter", "decimal", "encoding", "header_row")
    if arguments.id_column is not None:
        options["id_column"] = arguments.id_column.lower() != "none" and arguments.id_column
    return read_table(path, **(options | overrides))


def _is_grouping(column: Column) -> bool:
    filled = [cell for cell in column if cell is not None] if is_text(column) else []
    return 2 * len(filled) > len(column) and 1 < len(set(filled)) < len(filled)


def _is_remark(column: Column, takes_categories: bool) -> bool:
    if not is_text(column):
        return bool(np.isnan(column).all())
    if takes_categories and _is_grouping(column):
        return False
    return not any(map(is_measurement, set(column) - {None}))


def read_data(arguments: argparse.Namespace, keep: Sequence[str | None] = ()) -> Table:
    """The first file's chosen columns. Those in `keep` have a role of their own."""
    table = read(arguments.file, arguments)
    for j in table._find(split_names(getattr(arguments, "categorical", None), table.names)):
        columns = list(table._columns)
        columns[j] = as_categories(columns[j].tolist())
        table = table._changed(_columns=tuple(columns))
    if getattr(arguments, "columns", None):
        chosen = table.select(split_names(arguments.columns, table.names))
        table = table.select([*chosen.names, *(k for k in keep if k and k not in chosen)])
    table = table.drop(split_names(getattr(arguments, "exclude", None), table.names))
    takes_every_column = getattr(arguments, "columns", ()) is None
    if not takes_every_column:
        return table
    roles = {find(name, table.names) for name in keep if name}
    remarks = [
        name
        for j, name in enumerate(table.names)
        if j not in roles and _is_remark(table[name], hasattr(arguments, "categorical"))
    ]
    if not remarks or len(remarks) == len(table.names):
        return table
    message = f"Left out column {listing(remarks)} of {table._source}, which has no numbers."
    if getattr(arguments, "group", "") is None and any(_is_grouping(table[n]) for n in remarks):
        message += " All rows count as one sample: to split them, use --group and --reference."
    warn(message)
    return table.drop(remarks)


def select_groups(table: Table, arguments: argparse.Namespace) -> tuple[list[Table], Table | None]:
    """The samples that --group makes, and the rows that --reference leaves over."""
    groups = table.split(arguments.group)
    names, reference = list(groups), getattr(arguments, "reference", None)
    wanted = [reference] if reference else split_names(arguments.groups, names)
    found = [find(name, names) for name in wanted or names]
    if None in found or len(set(found)) != (1 if reference else 2):
        raise ValueError(
            f"Column {arguments.group!r} has the groups {listing(names)}. Choose two of them with "
            + (
                "--groups, or one with --reference."
                if hasattr(arguments, "reference")
                else "--groups."
            )
        )
    samples = [groups[names[index]] for index in found if index is not None]
    if not reference:
        return samples, None
    others = table._levels(arguments.group)[1] != found[0]
    return samples, table.drop(arguments.group)[others]
