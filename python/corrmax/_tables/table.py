"""The table that every input becomes.

Its methods are for users. The functions after it are what other packages may ask of it.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from corrmax._base import checks
from corrmax._base.formatting import text_table
from corrmax._base.frozen import Stored
from corrmax._base.messages import counted, import_extra, position
from corrmax._base.types import Floats, Integers, Naming, Row, TableLike
from corrmax._tables import names as naming
from corrmax._tables.columns import (
    Column,
    as_categories,
    find_levels,
    is_number,
    is_text,
    to_column,
)
from corrmax._tables.names import agreeing, columns_called, default_names
from corrmax._tables.reading import Reading
from corrmax._tables.sources import Parts, as_texts, only_counts, row_labels, table_parts


class SourceFile(NamedTuple):
    data: bytes
    grid: Callable[[], Any]  # reads its cells again
    header: list[int]  # rows of that grid
    n_rows: int  # of the table that was read
    is_upright: bool  # whether the table's rows and columns are the grid's
    places: tuple[int | None, ...] = ()  # of the columns that the user got, and so could drop


class Origin(NamedTuple):
    """Where a table's cells are, as they were given. A pickle leaves it out."""

    source: SourceFile | list[Any]  # or else `Parts.given`
    rows: NDArray[np.intp]  # there, of each row
    places: tuple[int | None, ...]  # and of each column
    index_names: tuple[str | None, ...] = ()  # of a frame


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Table(Stored, tag="table"):
    """Named columns of numbers or text. It cannot be changed.

    Parameters
    ----------
    data : array, nested lists, dict of columns, pandas or polars frame, or Table
        A row for each observation.
    names : sequence of str, optional
        Replaces the data's own column names. Without either, they are x1, x2, ...
    labels : sequence, optional
        A label for each row, which then names that case in results and messages.

    Attributes
    ----------
    names : tuple of str
        The columns.
    reading : Reading or None
        For a table from `read_table`, or a part of one: how the file was read.

    Notes
    -----
    ``table["a"]`` is a column, ``table[["a", "b"]]`` a table of those columns, ``table[0]`` a
    row as a dict and ``table[:10]`` a table of those rows. ``numpy.asarray(table)`` works when
    every column is numeric.
    """

    names: tuple[str, ...]
    _columns: tuple[Column, ...]
    _named: Naming  # whether the names are the user's own
    _labels: Column | None
    _source: str | None  # the file it was read from,
    _lines: NDArray[np.integer[Any]] | None  # and each row's line there, or its place in a frame
    reading: Reading | None = None
    _origin: Origin | None = None

    def __init__(
        self,
        data: TableLike,
        names: Sequence[str] | None = None,
        labels: Sequence[object] | None = None,
    ) -> None:
        table = as_table(data, "data")
        own_labels = None if table._labels is None else table._labels.copy()
        if labels is not None:
            own_labels = np.array(checks.one_or_many(labels))
        if own_labels is not None and len(own_labels) != len(table):
            raise ValueError(f"data has {len(table)} rows but there are {len(own_labels)} labels.")
        if names is None and table._named:
            names = table.names
        columns = [column.copy() for column in table._columns]
        parts = Parts(columns, None if names is None else checks.one_or_many(names), own_labels)
        self._fill(**vars(from_parts(parts._replace(numbered=table._named is None), "data")))
        if table._origin and not isinstance(table._origin.source, SourceFile):
            origin = table._origin
            self._fill(_origin=origin if labels is None else origin._replace(index_names=()))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self), len(self.names)

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The label of each row, if the rows have any."""
        return None if self._labels is None or only_counts(self._labels) else as_texts(self._labels)

    def __len__(self) -> int:
        return len(self._columns[0]) if self._columns else 0

    def __iter__(self) -> Iterator[Row]:
        return (self[row] for row in range(len(self)))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and naming.find(name, self.names) is not None

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self._columns[self._find([key])[0]]
        if isinstance(key, numbers.Real):
            row = checks.integer("A row number", key, -len(self), len(self) - 1)
            return {n: c.item(row) for n, c in zip(self.names, self._columns, strict=True)}
        if isinstance(key, list | tuple) and key and all(isinstance(k, str) for k in key):
            return self.select(key)
        if isinstance(key, tuple):
            raise ValueError("Take a column and its rows in two steps, as in table['a'][:10].")
        try:
            return self._take(key)
        except IndexError as error:
            raise ValueError(
                f"The table has {counted(len(self), 'row')}. Choose among them by a slice, by "
                f"positions from 0 to {len(self) - 1}, or by a true or false for each ({error})."
            ) from None

    def select(self, names: str | Sequence[str]) -> Table:
        """The table of these columns, in this order.

        Parameters
        ----------
        names : str or sequence of str
            The columns to keep.
        """
        return self._pick(self._find(names))

    def drop(self, names: str | Sequence[str]) -> Table:
        """The table without these columns.

        Parameters
        ----------
        names : str or sequence of str
            The columns to leave out.
        """
        dropped = set(self._find(names))
        return self._pick([j for j in range(len(self.names)) if j not in dropped])

    def split(self, name: str) -> dict[str, Table]:
        """A table for each label in a column, in order of first appearance, without that column.

        Stray spaces are ignored. So is letter case, with a warning, unless nothing else differs.

        Parameters
        ----------
        name : str
            The column of labels.
        """
        levels, codes = self._levels(name)
        if (codes < 0).any():
            raise ValueError(
                f"Column {name!r} has no group label in {self._where(int(codes.argmin()))}. "
                "Fill it in or remove the row."
            )
        rest = self.drop(name)
        return {level: rest._take(codes == code) for code, level in enumerate(levels)}

    def to_numpy(self) -> Floats:
        """A new array of floats, with NaN for missing values."""
        text = [n for n, c in zip(self.names, self._columns, strict=True) if is_text(c)]
        if text:
            them = agreeing(text, "it", "them")
            raise ValueError(f"There is text in {columns_called(text)}. Drop {them} first.")
        return np.array(self._columns, dtype=np.float64).reshape(self.shape[::-1]).T

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Column:
        return np.asarray(self.to_numpy(), dtype=dtype)

    def to_dict(self) -> dict[str, list[Any]]:
        """A list of values for each column."""
        return {n: c.tolist() for n, c in zip(self.names, self._columns, strict=True)}

    def to_frame(self) -> Any:
        """A pandas DataFrame, indexed by the row labels."""
        return import_extra("pandas", "to_frame").DataFrame(self.to_dict(), index=self._labels)

    def __repr__(self) -> str:
        shown = self._take(slice(10))
        cells = {"": list(shown.labels)} if shown.labels else {}
        more = f"\n... and {counted(len(self) - 10, 'more row')}" if len(self) > 10 else ""
        title = f"Table of {counted(len(self), 'row')} and {counted(len(self.names), 'column')}"
        return f"{title}\n{text_table(cells | shown.to_dict())}{more}"

    def _find(self, names: str | Sequence[str]) -> list[int]:
        wanted = [str(name) for name in checks.one_or_many(names)]
        return naming.match(wanted, self.names, self._source or "The table")

    def _changed(self, **fields: object) -> Table:
        table = object.__new__(Table)
        table._fill(**(vars(self) | fields))
        return table

    def _pick(self, columns: Sequence[int]) -> Table:
        names = naming.checked_names([self.names[j] for j in columns], len(columns), "The choice")
        if origin := self._origin:
            origin = origin._replace(places=tuple(origin.places[j] for j in columns))
        picked = tuple(self._columns[j] for j in columns)
        return self._changed(names=names, _columns=picked, _origin=origin)

    def _take(self, rows: Any) -> Table:
        return self._changed(
            _columns=tuple(column[rows] for column in self._columns),
            _labels=None if self._labels is None else self._labels[rows],
            _lines=None if self._lines is None else self._lines[rows],
            _origin=self._origin and self._origin._replace(rows=self._origin.rows[rows]),
        )

    def _levels(self, name: str, any_case: bool = True) -> tuple[list[str], Integers]:
        """The distinct labels of a column, and each row's place among them (-1 if missing)."""
        return find_levels(self[name], name, any_case)

    def _where(self, row: int) -> str:
        """A row, as a message names it."""
        place = position("row", row if self._lines is None else int(self._lines[row]))
        if self._lines is not None and self._source is not None:
            place = f"line {self._lines[row]} of {self._source}"
        if self._labels is None or only_counts(self._labels):
            return place
        return f"{place}, labelled {as_texts(self._labels[row : row + 1])[0]!r}"


def from_parts(
    parts: Parts,
    argument: str,
    source: str | None = None,
    lines: NDArray[np.integer[Any]] | None = None,
) -> Table:
    count = len(parts.columns)
    table = object.__new__(Table)
    table._fill(
        names=naming.default_names(count)
        if parts.names is None
        else naming.checked_names(parts.names, count, argument),
        # Views, so that freezing them leaves the user's own arrays writable.
        _columns=tuple(column.view() for column in parts.columns),
        _named=parts.named,
        _labels=None if parts.labels is None else parts.labels.view(),
        _source=source,
        _lines=lines,
        reading=None,
    )
    return table if parts.given is None else with_given(table, parts.given, parts.index_names)


def facing(table: Table, names: Sequence[str]) -> Table:
    """The table, or its transpose if the variables `names` run down its rows."""
    if all(name in table for name in names):
        return table
    texts = [column for column in table._columns if is_text(column)]
    for down in ([] if table._labels is None else [table._labels]) + texts:
        found = [naming.find(name, as_texts(down)) for name in names]
        rows = [row for row in found if row is not None]
        if len(rows) < len(names) or len(set(as_texts(down))) < len(down):
            continue
        # A column of units or remarks is no case, but one with a slip among numbers is.
        cases = [
            j
            for j, column in enumerate(table._columns)
            if any(map(is_number, column[rows].tolist()))
        ]
        if cases:
            columns = [to_column([table._columns[j][row] for j in cases]) for row in rows]
            labels = np.array([table.names[j] for j in cases], dtype=object)
            parts = Parts(columns, list(names), labels if table._named else None)
            return from_parts(parts, "data", table._source)
    return table


def labels_of(data: TableLike) -> Column | None:
    """The labels of the rows of anything that has them."""
    return data._labels if isinstance(data, Table) else row_labels(data)


def as_table(data: TableLike, argument: str) -> Table:
    """A table that may share memory with `data`, and so must not outlive the call."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Stored):
        raise ValueError(f"{argument} must be the rows of a table, not a {type(data).__name__}.")
    return from_parts(table_parts(data, argument), argument)


def columns_of(table: Table) -> dict[str, Column]:
    return dict(zip(table.names, table._columns, strict=True))


def column_at(table: Table, place: int) -> Column:
    return table._columns[place]


def file_of(table: Table) -> str | None:
    return table._source


def label_heading(table: Table) -> str | None:
    """That of the file's column which labels the rows."""
    return table.reading.label_column if table.reading else None


def where(table: Table, row: int) -> str:
    """A row, as a message names it."""
    return table._where(row)


def with_columns(table: Table, columns: Iterable[Column], names: Sequence[str] = ()) -> Table:
    """The same rows with other columns, which keep the table's names unless given their own."""
    columns = tuple(columns)
    if origin := table._origin:
        places = dict(zip(map(id, table._columns), origin.places, strict=True))
        origin = origin._replace(places=tuple(places.get(id(column)) for column in columns))
    return table._changed(names=tuple(names) or table.names, _columns=columns, _origin=origin)


def with_categories(table: Table, names: Sequence[str]) -> Table:
    """With the numbers in these columns standing for categories."""
    columns = list(table._columns)
    for j in table._find(names):
        columns[j] = as_categories(columns[j].tolist())
    return table._changed(_columns=tuple(columns))


def unnamed(table: Table, names: Sequence[str] = ()) -> Table:
    """With names that are not the user's own, so that columns are matched by position."""
    return table._changed(names=tuple(names) or default_names(len(table.names)), _named=False)


def with_reading(table: Table, reading: Reading, origin: Origin) -> Table:
    return table._changed(reading=reading, _origin=origin)


def with_given(table: Table, given: list[Any], index_names: tuple[str | None, ...] = ()) -> Table:
    """With each column's cells as they were given, or None where the table has them so."""
    origin = Origin(given, np.arange(len(table)), tuple(range(len(given))), index_names)
    return table._changed(_origin=origin)


def origin_of(table: Table) -> Origin | None:
    return table._origin


def handed_over(table: Table) -> Table:
    """A file's table as the user gets it. A column that they drop is then kept out of a copy."""
    origin = table._origin
    assert origin is not None
    assert isinstance(origin.source, SourceFile)
    file = origin.source._replace(places=origin.places)
    return table._changed(_origin=origin._replace(source=file))


def without_file(table: Table) -> Table:
    return table._changed(_source=None, _lines=None, reading=None, _origin=None)


def turned(table: Table) -> Table:
    """With its last row first. Messages still name each row by its place as given."""
    if table._lines is None:
        table = table._changed(_source=None, _lines=np.arange(len(table)))
    return table._take(np.arange(len(table))[::-1])


def labelled(table: Table, first: int) -> Table:
    """With the rows' positions as labels if they have none, so that a part of it keeps them."""
    if table._labels is not None:
        return table
    return table._changed(_labels=np.arange(first, first + len(table)))


def unlabelled(table: Table) -> Table:
    return table._changed(_labels=None)


def spread_places(count: int, size: int) -> Integers:
    """One row of each of so many stretches. Even steps could keep time with a cycle in a table."""
    if count <= size:
        return np.arange(count)
    edges, golden = np.arange(size + 1, dtype=np.int64) * count // size, (5**0.5 - 1) / 2
    return edges[:-1] + (np.arange(size) * golden % 1 * np.diff(edges)).astype(np.int64)
