"""From tables to matrices of finite numbers, with their columns and rows lined up.

Columns are matched by name where both sides have names, and otherwise by position. Rows are always
paired by position, and their labels must not contradict that.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import automatic, leave_column_out, option
from corrmax._base.frozen import Stored
from corrmax._base.messages import counted, listing, position, warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Naming, TableLike
from corrmax._numerics.scaling import column_major
from corrmax._tables import names as naming
from corrmax._tables.columns import Column, is_plainly_below, is_text, to_column
from corrmax._tables.missing import split_limit
from corrmax._tables.names import none_complete
from corrmax._tables.quantities import quantities
from corrmax._tables.reading import MissingCodes
from corrmax._tables.sources import Parts, is_flat, require_same_labels, row_parts
from corrmax._tables.table import Table, as_table, facing, from_parts, with_columns

_CACHED_VALUES = 2**16


class Variables(NamedTuple):
    """The columns that other arguments must supply too."""

    names: tuple[str, ...]
    named: Naming
    argument: str


def number_of(cell: str | float | None) -> float | None:
    """None for text that spells no number. Python alone reads 1_2 as 12."""
    if not isinstance(cell, str):
        return math.nan if cell is None else cell
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return None


def numbers_in(column: Column) -> Floats:
    """With NaN for each cell that is no finite number, even by its less usual spellings."""
    if is_text(column):
        counts = Counter(cells := column.tolist())
        known = {cell: number_of(cell) for cell in counts}
        n_plain = sum(counts[cell] for cell, x in known.items() if x is not None and x == x)
        known |= quantities({cell: n for cell, n in counts.items() if known[cell] is None}, n_plain)
        column = np.array([known[cell] for cell in cells], dtype=np.float64)
    return np.where(np.isinf(column), np.nan, column) if np.isinf(column).any() else column


def without_codes(table: Table, codes: MissingCodes) -> Table:
    """With gaps for the cells that hold them. The code -999 is also -999.0."""
    if not codes:
        return table
    columns = list(table._columns)
    for name, code in codes:
        number = number_of(code.replace(",", "."))
        for j in range(len(columns)) if name is None else [naming.find(name, table.names)]:
            if j is None:
                continue
            is_coded = numbers_in(column := columns[j]) == number
            if is_text(column):
                is_coded |= [naming.fold(str(cell)) == naming.fold(code) for cell in column]
            if is_coded.any():
                columns[j] = column.copy()
                columns[j][is_coded] = None
    return with_columns(table, columns)


def _text_remedy(table: Table, j: int, row: int, argument: str) -> str:
    column = table._columns[j]
    if split_limit(cell := column[row][:60]):
        return (
            "A value beyond a limit can be used only in the variables of check, screen, partition "
            f"and distance. Use one of those, or {leave_column_out()}."
        )
    remedy = f"Correct it, or {leave_column_out()}."
    if argument == "reference" and not any(isinstance(each, float) for each in column):
        return f"{remedy} Or use {automatic()}, which leaves out such columns by itself."
    if table.reading and not np.isnan(numbers_in(column)).all():
        declared = option("missing", cell)
        return f"{remedy} If it stands for a missing value, read the file with {declared}."
    return remedy


def float_column(table: Table, j: int, argument: str) -> Floats:
    """Column j, with NaN for missing values. Text is refused unless it spells a number."""
    column = table._columns[j]
    if not is_text(column):
        return column
    values = list(map(number_of, column.tolist()))
    if None in values:
        row = values.index(None)
        raise ValueError(
            f"{argument} has the text {column[row][:60]!r} where a number belongs, in column "
            f"{table.names[j]!r}, {table._where(row)}. {_text_remedy(table, j, row, argument)}"
        )
    return np.array(values, dtype=np.float64)


def complete_rows(
    values: Floats, table: Table, argument: str, omit: bool, remedy: str = ""
) -> Booleans | None:
    """Which rows of `values` to keep, or None for all. Its columns are those of the table."""
    if is_plainly_below(values, math.inf) or (finite := np.isfinite(values)).all():
        return None
    refused = np.isinf(values) if omit else ~finite
    if refused.any():
        row, j = (int(index) for index in np.argwhere(refused)[0])
        infinite = np.isinf(values[row, j])
        others = int(refused.sum()) - 1
        omits = f"Fill it in, or use {option('nan_policy', 'omit')} to drop incomplete rows."
        raise ValueError(
            f"{argument} has {'an infinite' if infinite else 'a missing'} value in column "
            f"{table.names[j]!r}, {table._where(row)}{f', and {others:,} more' if others else ''}. "
            + ("Correct it or remove the row." if infinite else remedy or omits)
        )
    kept: Booleans = np.all(finite, axis=1)
    if not kept.any():
        empty = [name for j, name in enumerate(table.names) if not finite[:, j].any()]
        raise ValueError(none_complete(argument, empty))
    return kept


def require_size(table: Table, argument: str) -> None:
    n, p = table.shape
    if n == 0 or p == 0:
        raise ValueError(f"{argument} is empty: it has {n} rows and {p} columns.")
    caps.require_variables(p, argument)


def side_by_side(columns: Sequence[Floats]) -> Floats:
    """A new column-major matrix."""
    n, step = len(columns[0]), max(_CACHED_VALUES // len(columns), 512)
    if n <= step or columns[0].flags.contiguous:
        return np.array(columns, dtype=np.float64).T
    values = np.empty((n, len(columns)), order="F")
    for first in range(0, n, step):  # views of an array's rows share its cache lines
        for j, column in enumerate(columns):
            values[first : first + step, j] = column[first : first + step]
    return values


def shared_matrix(table: Table) -> Floats | None:
    """A large table as a read-only view, if its columns are all of one matrix, in order."""
    (n, p), columns = table.shape, table._columns
    if n * p <= _CACHED_VALUES or p < 2 or any(map(is_text, columns)):
        return None
    first = columns[0]
    if any(
        c.base is None or c.base is not first.base or c.strides != first.strides for c in columns
    ):
        return None
    steps = set(np.diff([column.ctypes.data for column in columns]).tolist())
    strides = first.strides[0], steps.pop()
    if steps or strides not in (
        (p * first.itemsize, first.itemsize),
        (first.itemsize, n * first.itemsize),
    ):
        return None
    return np.lib.stride_tricks.as_strided(first, (n, p), strides, writeable=False)


def copied(table: Table) -> Table:
    """A table that shares no memory with the caller's data."""
    labels = None if table._labels is None else table._labels.copy()
    if (matrix := shared_matrix(table)) is not None:
        columns = tuple(column_major(matrix).T)
    elif table._columns and not any(map(is_text, table._columns)):
        columns = tuple(side_by_side(table._columns).T)
    else:
        columns = tuple(column.copy() for column in table._columns)
    return table._changed(_columns=columns, _labels=labels)


def float_matrix(table: Table, argument: str) -> Floats:
    """A new column-major matrix, with NaN for missing values."""
    require_size(table, argument)
    return side_by_side([float_column(table, j, argument) for j in range(table.shape[1])])


def to_matrix(
    table: Table, argument: str, omit: bool = False, remedy: str = ""
) -> tuple[Floats, Booleans | None]:
    """A new column-major matrix of the complete rows, and which rows those are."""
    values = float_matrix(table, argument)
    kept = complete_rows(values, table, argument, omit, remedy)
    return (values if kept is None else values.T.compress(kept, axis=1).T), kept


def order_by_label(names: Sequence[str], named: Naming, variables: Variables) -> list[int] | None:
    """Where each of the variables stands among `names`, if their labels are all there."""
    if named is False or variables.named is False:
        return None
    own, wanted = naming.as_labels(names, named), naming.as_labels(*variables[:2])
    # Between two sides that only count their columns, a spare one could be any of them.
    if not set(wanted) <= set(own) or (len(own) > len(wanted) and not (named or variables.named)):
        return None
    return [own.index(label) for label in wanted]


def align(names: Sequence[str], named: Naming, variables: Variables, argument: str) -> list[int]:
    """Where each of the variables stands among `names`: by label if both sides have labels."""
    if named and (variables.named or set(names) == set(variables.names)):
        return naming.match(variables.names, names, argument)
    if (order := order_by_label(names, named, variables)) is not None:
        return order
    if len(names) != len(variables.names):
        raise ValueError(
            f"{argument} has {counted(len(names), 'variable')}, but {variables.argument} has "
            f"{len(variables.names)} ({listing(variables.names)}). Give one value for each."
        )
    if named is not False and variables.named is not False:
        own, wanted = naming.as_labels(names, named), naming.as_labels(*variables[:2])
        if any(label in wanted for label, same in zip(own, wanted, strict=True) if label != same):
            warn(
                Note(
                    "paired_by_position",
                    "{argument} has the labels {labels}, and {other} has {other_labels}, so they "
                    "were paired by position.",
                    "Give both the same labels.",
                    argument=argument,
                    labels=own,
                    other=variables.argument,
                    other_labels=wanted,
                )
            )
    return list(range(len(names)))


def aligned(table: Table, variables: Variables, argument: str) -> Table:
    order = align(table.names, table._named, variables, argument)
    if table._named:
        return table._pick(order)
    if table.names == variables.names and order == list(range(len(order))):
        return table
    return table._pick(order)._changed(names=variables.names, _named=False)


def case_table(data: TableLike, variables: Variables, argument: str) -> tuple[Table, bool]:
    """The cases with the columns of `variables`, and whether they were one flat run."""
    single = not isinstance(data, Stored) and is_flat(data, argument)
    if single:
        table = from_parts(row_parts(data, argument), argument)
        if len(variables.names) == 1 and not table._named and len(table.names) > 1:
            single, table = False, as_table(data, argument)
    else:
        table = as_table(data, argument)
        if variables.named:
            table = facing(table, variables.names)
    return aligned(table, variables, argument), single


def read_point(data: TableLike, variables: Variables, argument: str) -> Floats:
    """A matrix of one row."""
    table, _ = case_table(data, variables, argument)
    if len(table) > 1:
        raise ValueError(f"{argument} must be one row, but it has {len(table)}.")
    remedy = f"Fill it in, or leave that column out of {variables.argument}."
    return to_matrix(table, argument, remedy=remedy)[0]


def read_array(
    data: object, argument: str, low: float = -np.inf, high: float = np.inf, whole: bool = False
) -> Floats:
    """Finite numbers of any shape."""
    try:
        array = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    except ValueError:
        raise ValueError(f"{argument} must be a number or a regular array of them.") from None
    if array.size == 0:
        return np.zeros(array.shape)
    table = from_parts(Parts([to_column(array.ravel())], [argument]), argument)
    values = to_matrix(table, argument, remedy="Fill it in.")[0][:, 0]
    if (wrong := (values < low) | (values > high) | (whole & (values % 1 != 0))).any():
        where = f", at {position('position', int(wrong.argmax()))}" if array.ndim else ""
        raise ValueError(
            f"{argument} must be a {'whole ' if whole else ''}number from {low:g} to {high:g}, "
            f"not {values[wrong][0]:g}{where}."
        )
    return values.reshape(array.shape)


def omitted_note(count: int) -> list[Note]:
    note = Note("rows_omitted", "Omitted {count:#incomplete row}.", kind="left out", count=count)
    return [note] if count else []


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
