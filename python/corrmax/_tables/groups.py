"""Columns that sort rows into sets: groups to compare, clusters to resample, and categories.

Each becomes a list of levels, and a code for each row that is its place in that list.
"""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import leave_column_out, option
from corrmax._base.messages import counted, listing
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._tables import names as naming
from corrmax._tables.columns import declared_levels, is_text
from corrmax._tables.numeric import as_vector, float_column, number_of, require_same_rows
from corrmax._tables.table import Table, as_table
from corrmax._tables.times import holds_times

_LONG_INTEGER = re.compile(r"-?\d{16,}")  # which a column keeps as text
_FEWEST = 3
_FEW = 15
_MOST_CODES, _ROWS_PER_CODE = 31, 5  # whole numbers as text that are more varied are quantities


def split_column(table: Table, given: TableLike, argument: str) -> tuple[Table, Table]:
    """The table without the column that `given` may name, and that column or the values given."""
    if not isinstance(given, str):
        return table, as_vector(given, argument)
    name = table.names[naming.locate(given, table.names, argument)[0]]
    return table.drop(name), table.select(name)


def group_codes(
    table: Table, group: TableLike, argument: str, omit: bool
) -> tuple[Table, list[str], Integers]:
    """The table without the column that `group` may name, the groups, and each row's (or -1)."""
    if isinstance(group, list) and len(group) != len(table) and all(x in table for x in group):
        raise ValueError("group takes one column. Join the labels of several into a new one.")
    table, labels = split_column(table, group, "group")
    if not isinstance(group, str):
        require_same_rows({argument: table, "group": labels})
    levels, codes = labels._levels(labels.names[0])
    if not omit and (codes < 0).any():
        raise ValueError(
            f"There is no group label in {table._where(int(codes.argmin()))} of {argument}. Fill "
            f"it in, or use {option('nan_policy', 'omit')} to leave such rows out."
        )
    return table, levels, codes


def split_groups(data: TableLike, group: TableLike, omit: bool) -> tuple[dict[str, Table], int]:
    """A table for each group, and the number of rows that have none."""
    table, levels, codes = group_codes(as_table(data, "data"), group, "data", omit)
    if not 2 <= len(levels) < len(table):
        raise ValueError(
            f"group must put the {len(table):,} rows in two or more groups, but its labels are "
            f"{listing(levels, most=5)}."
        )
    groups = {level: table._take(np.flatnonzero(codes == k)) for k, level in enumerate(levels)}
    return groups, int((codes < 0).sum())


def split_clusters(table: Table, cluster: TableLike) -> tuple[Table, dict[str, Table]]:
    """Read `cluster`: None, the name of a column of `table`, or a label for each row.

    Gives the table without that column, and what to add to the tables for `pair_up`, which then
    checks lengths, row labels and missing values as for any other argument.
    """
    if cluster is None:
        return table, {}
    table, labels = split_column(table, cluster, "cluster")
    if isinstance(cluster, str) and not table.names:
        raise ValueError(
            f"cluster names {labels.names[0]!r}, the only column, which leaves no data."
        )
    # Subjects "ab" and "AB" may well be two people, so letter case counts.
    _, codes = labels._levels(labels.names[0], any_case=False)
    return table, {"cluster": labels._changed(_columns=(np.where(codes < 0, np.nan, codes),))}


def number_clusters(codes: Floats) -> Integers:
    """The cluster of each row that was kept: 0, 1, 2 ... in order of first appearance."""
    _, first_rows, places = np.unique(codes.ravel(), return_index=True, return_inverse=True)
    if len(first_rows) < _FEWEST:
        raise ValueError(
            f"cluster has {counted(len(first_rows), 'different label')}, and resampling whole "
            f"clusters needs at least {_FEWEST}. It must name each row's subject, not its group."
        )
    return np.argsort(np.argsort(first_rows))[places].astype(np.int64)


def count_clusters(clusters: Integers) -> int:
    return int(clusters.max()) + 1


def few_clusters_note(clusters: Integers | None) -> list[Note]:
    if clusters is None or count_clusters(clusters) >= _FEW:
        return []
    template = (
        "There are only {count} clusters. They are the sample size of these intervals, which may "
        "then cover less than stated."
    )
    return [Note("few_clusters", template, count=count_clusters(clusters))]


def is_categorical(table: Table, j: int, argument: str) -> bool:
    """Text is a category, unless it is a slip among numbers, or holds quantities."""
    column = table._columns[j]
    if not is_text(column) or declared_levels(column) is not None:
        return is_text(column)
    distinct = set(column) - {None}
    if any(isinstance(cell, float) or _LONG_INTEGER.fullmatch(cell) for cell in distinct):
        float_column(table, j, argument)  # raises, naming the cell
        return False
    is_few = len(distinct) <= min(_MOST_CODES, len(column) / _ROWS_PER_CODE)
    if is_few and all(str(cell).strip().removeprefix("-").isdecimal() for cell in distinct):
        return True
    are_numbers = sum(number_of(cell) is not None for cell in distinct) > max(len(distinct) / 2, 5)
    if are_numbers:
        float_column(table, j, argument)  # raises at a slip, naming the cell
    if are_numbers or holds_times(distinct, days_only=True):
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
