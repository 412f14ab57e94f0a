"""`group=`: which group each row of a table belongs to."""

import numpy as np

from corrmax._base.messages import listing
from corrmax._base.types import Integers, TableLike
from corrmax._tables import names as naming
from corrmax._tables.paired import as_vector, require_same_rows
from corrmax._tables.table import Table, as_table


def group_codes(
    table: Table, group: TableLike, argument: str, omit: bool
) -> tuple[Table, list[str], Integers]:
    """The table without the column that `group` may name, the groups, and each row's (or -1)."""
    if isinstance(group, str):
        name = table.names[naming.locate(group, table.names, "group")[0]]
        labels, table = table.select(name), table.drop(name)
    elif isinstance(group, list) and len(group) != len(table) and all(x in table for x in group):
        raise ValueError("group takes one column. Join the labels of several into a new one.")
    else:
        labels = as_vector(group, "group")
        require_same_rows({argument: table, "group": labels})
    levels, codes = labels._levels(labels.names[0])
    if not omit and (codes < 0).any():
        raise ValueError(
            f"There is no group label in {table._where(int(codes.argmin()))} of {argument}. Fill "
            'it in, or use nan_policy="omit" to leave such rows out.'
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
