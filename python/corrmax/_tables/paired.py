"""Several arguments whose rows belong together."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import counted
from corrmax._base.types import Booleans, Floats, TableLike
from corrmax._tables.labels import require_same_labels
from corrmax._tables.numeric import complete_rows, float_matrix
from corrmax._tables.table import Table, as_table


class Paired(NamedTuple):
    matrices: list[Floats]  # new and column-major
    kept: Booleans | None
    n_omitted: int


def as_vector(data: TableLike, argument: str) -> Table:
    """A table of one column, named after the argument if it has no name of its own."""
    table = as_table(data, argument)
    if table.shape[1] != 1:
        raise ValueError(f"{argument} must be one column of values, but it has {table.shape[1]}.")
    return table if table._named else table._changed(names=(argument,))


def require_same_rows(tables: Mapping[str, Table]) -> None:
    (first_name, first), *others = tables.items()
    for name, table in others:
        if len(table) != len(first):
            raise ValueError(
                f"{first_name} has {counted(len(first), 'row')} but {name} has {len(table):,}. "
                "They must describe the same observations."
            )
    require_same_labels({name: table._labels for name, table in tables.items()})


def pair_up(tables: Mapping[str, Table], omit: bool) -> Paired:
    """The matrix of each table, without the rows that are incomplete in any."""
    require_same_rows(tables)
    matrices, kept = [], None
    for argument, table in tables.items():
        matrices.append(float_matrix(table, argument))
        if (own := complete_rows(matrices[-1], table, argument, omit)) is not None:
            kept = own if kept is None else kept & own
    if kept is None:
        return Paired(matrices, None, 0)
    if not kept.any():
        raise ValueError(f"No row is complete in all of {' and '.join(tables)}.")
    return Paired([np.asfortranarray(m[kept]) for m in matrices], kept, int((~kept).sum()))
