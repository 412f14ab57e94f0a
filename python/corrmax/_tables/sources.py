"""Taking apart the many things that can stand for a table, into columns, names and row labels.

Labels are kept as their library holds them, and compared by what they mean.
"""

import copy
import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.messages import counted, position
from corrmax._base.types import Booleans, Naming, TableLike
from corrmax._tables.columns import (
    UNNAMED_LEVEL,
    Column,
    Frame,
    as_text,
    field_names,
    has_long_integers,
    index_of,
    is_frame,
    is_scalar,
    is_series,
    is_text,
    stored_index,
    time_as_text,
    to_column,
    unwrap,
)
from corrmax._tables.names import checked_names

_NO_LABEL = ("None", "nan", "NaT", "<NA>")  # as Python, NumPy and pandas write one


def only_counts(labels: Column) -> bool:
    """Whether these are 0, 1, 2 ..., which pandas gives to anything without labels."""
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def as_texts(labels: Column) -> tuple[str, ...]:
    if labels.dtype.kind in "mM":
        return tuple(map(time_as_text, labels))
    return tuple(map(as_text, labels.tolist()))


def are_blank(labels: Column) -> Booleans:
    if labels.dtype.kind in "mMf":
        return np.asarray(np.isnan(labels))
    cells = labels.tolist()
    blank = [not x.strip() if isinstance(x, str) else str(x) in _NO_LABEL for x in cells]
    return np.array(blank, dtype=bool)


def _identity(label: object) -> object:
    """What two labels share if they mean the same, as one moment in two time zones does."""
    if isinstance(label, tuple):
        return tuple(map(_identity, label))
    if isinstance(label, datetime.datetime) and label == label:  # pandas' NaT equals nothing
        if label.tzinfo is not None:
            label = label.astimezone(datetime.timezone.utc).replace(tzinfo=None)
        return time_as_text(np.datetime64(label.isoformat()))
    if isinstance(label, datetime.timedelta):
        return time_as_text(np.timedelta64(label))
    return as_text(label)


def _identities(labels: Column) -> tuple[object, ...]:
    return tuple(map(_identity, labels)) if labels.dtype == object else as_texts(labels)


def require_same_labels(labels: dict[str, Column | None]) -> None:
    """Labels with nothing in common, such as those of two blocks of one frame, say nothing."""
    known = [(name, own) for name, own in labels.items() if own is not None]
    for name, own in known[1:]:
        first_name, first = known[0]
        if len(first) != len(own):  # so they are not paired row by row
            continue
        if first.dtype == own.dtype != object and np.array_equal(first, own):
            continue
        a, b = _identities(first), _identities(own)
        if a != b and not set(a).isdisjoint(b):
            row = next(row for row in range(len(a)) if a[row] != b[row])
            one, other = (as_texts(side[row : row + 1])[0] for side in (first, own))
            raise ValueError(
                f"{first_name} and {name} have row labels in different orders: "
                f"{position('row', row)} is {one!r} in one and {other!r} in the other. Rows "
                "are paired by position, so line them up, or pass the values without labels."
            )


class Parts(NamedTuple):
    columns: list[Column]
    names: list[str] | None = None
    labels: Column | None = None
    numbered: bool = False  # whether, for want of names, the columns are labelled 0, 1, 2 ...
    given: list[Any] | None = None  # each column's own cells, or None for one of floats
    index_names: tuple[str | None, ...] = ()  # of the labels' levels

    @property
    def named(self) -> Naming:
        return None if self.numbered and self.names is None else self.names is not None


def _given(columns: Iterable[Any], n_rows: int) -> list[Any] | None:
    """Copies for a workbook, since floats and text lose long numbers, dates and truth values."""

    def kept(values: Any) -> object:
        if is_series(values):
            return None if values.dtype.is_float() else copy.copy(values.to_native())
        if isinstance(values, np.ndarray):
            return None if values.dtype.kind == "f" or not values.ndim else values.copy()
        return list(values) if isinstance(values, list | tuple) else None

    return list(map(kept, columns)) if n_rows < caps.SHEET_ROWS else None


def row_labels(data: TableLike, argument: str = "The data") -> Column | None:
    index = index_of(unwrap(data, argument))
    return None if index is None else np.array(index.to_numpy())  # a copy: it outlives the call


def _only_count(headings: Sequence[object]) -> bool:
    return all(isinstance(h, int | np.integer) and h == j for j, h in enumerate(headings))


def _with_headings(columns: list[Column], headings: Sequence[object], rows: Column | None) -> Parts:
    if _only_count(headings):
        return Parts(columns, None, rows, numbered=True)
    return Parts(columns, [str(heading) for heading in headings], rows)


def is_flat(data: TableLike, argument: str = "The data") -> bool:
    """Whether this is one run of values, which may be a row or a column."""
    data = unwrap(data, argument)
    if isinstance(data, Mapping):
        return all(is_scalar(value) for value in data.values())
    if hasattr(data, "shape"):
        return len(data.shape) < 2 and not field_names(data)
    return is_scalar(data) or all(is_scalar(value) for value in data)


def _opened(data: TableLike, argument: str) -> Any:
    """The data unwrapped, unless it is nothing that holds values in an order."""
    if isinstance(data, str | os.PathLike):
        raise ValueError(
            f"{argument} must hold data, not the text {os.fspath(data)!r}. "
            "To read a file, use read_table."
        )
    data = unwrap(data, argument)
    if isinstance(data, np.ndarray | type({}.values())):
        return data
    iterates_only = hasattr(data, "__iter__") and not hasattr(data, "__getitem__")
    if iterates_only or (is_scalar(data) and not np.isscalar(data)):
        raise ValueError(
            f"{argument} must be an array, a list, a dict of columns or a data frame, "
            f"not {'None' if data is None else 'a ' + type(data).__name__}."
        )
    return data


def row_parts(data: TableLike, argument: str) -> Parts:
    """Flat data as a table of one row."""
    data = _opened(data, argument)
    values = list(data.values()) if isinstance(data, Mapping) else data
    cells = to_column([values] if is_scalar(values) else values)
    columns = list(cells[:, None])
    if is_text(cells):
        columns = list(map(to_column, columns))
    if isinstance(data, Mapping):
        return Parts(columns, [str(key) for key in data])
    if (index := index_of(data)) is None:
        return Parts(columns)
    label = None if data.name is None else np.array([str(data.name)], dtype=object)
    return _with_headings(columns, list(index), label)


def as_record(data: TableLike, argument: str) -> Mapping[Any, Any] | None:
    """The values of a flat run by their labels, if they have any."""
    data = unwrap(data, argument)
    if isinstance(data, Mapping):
        return data
    if isinstance(data, np.void) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    if is_series(data) and (index := index_of(data)) is not None:
        checked_names(list(index), len(index), argument)
        return dict(zip(index, data.to_list(), strict=True))
    return None


def table_parts(data: TableLike, argument: str) -> Parts:
    """Any table. Flat data without names is one column."""
    data = _opened(data, argument)
    if is_frame(data):
        return _from_frame(data)
    if isinstance(data, Mapping):
        return _from_columns(data, argument)
    if fields := field_names(data):
        return _from_columns({name: data[name] for name in fields}, argument)
    if is_flat(data):
        name = data.name if is_series(data) and isinstance(data.name, str) else None
        column = to_column([data] if is_scalar(data) else data)
        return Parts([column], [name] if name else None, row_labels(data))
    if hasattr(data, "shape"):
        return _from_array(data, argument)
    return _from_rows([unwrap(row, f"A row of {argument}") for row in data], argument)


def _index_labels(levels: list[list[object]]) -> Column | None:
    """As pandas gives them: a tuple for each row, if there are several levels."""
    if len(levels) > 1:
        return np.fromiter(zip(*levels, strict=True), dtype=object)
    if not levels:
        return None
    is_whole = all(type(label) is int for label in levels[0])
    return np.array(levels[0]) if is_whole else np.fromiter(levels[0], dtype=object)


def _from_frame(frame: Frame) -> Parts:
    labels = row_labels(frame)
    if frame.implementation.is_pyarrow():
        levels, filled = stored_index(frame.to_native())
        labels, frame = _index_labels(list(levels.values())), frame.drop(filled)
    if labels is None and UNNAMED_LEVEL in frame.columns:
        labels = np.array(frame[UNNAMED_LEVEL].to_numpy())
        frame = frame.drop(UNNAMED_LEVEL)
    series, index = list(frame.iter_columns()), getattr(index_of(frame), "names", ())
    parts = _with_headings(list(map(to_column, series)), frame.columns, labels)
    return parts._replace(given=_given(series, len(frame)), index_names=tuple(index))


def _from_array(data: Any, argument: str) -> Parts:
    array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    if array.ndim != 2:
        raise ValueError(
            f"{argument} must be a dense table of rows and columns, but it is a "
            f"{type(data).__name__} of shape {tuple(data.shape)}."
        )
    caps.require_variables(array.shape[1], argument)
    if type(array) is np.ndarray and array.dtype.kind in "fiub" and not has_long_integers(array):
        return Parts(list(to_column(array).T))
    columns = [array[:, j] for j in range(array.shape[1])]
    return Parts(list(map(to_column, columns)), given=_given(columns, len(array)))


def _from_columns(data: Mapping[Any, Any], argument: str) -> Parts:
    columns, runs, indexes = [], [], {}
    for name, given in data.items():
        values = unwrap(given, f"Column {name!r} of {argument}")
        if isinstance(values, Mapping) or not is_flat(values):
            raise ValueError(f"Column {name!r} of {argument} must be one flat run of values.")
        runs.append([values] if is_scalar(values) else values)
        columns.append(to_column(runs[-1]))
        indexes[f"Column {name!r}"] = row_labels(values)
        if len(columns[-1]) != len(columns[0]):
            raise ValueError(
                f"Column {name!r} of {argument} has {counted(len(columns[-1]), 'value')}, but "
                f"column {next(iter(data))!r} has {len(columns[0])}. Give each column a value "
                "for every row."
            )
    require_same_labels(indexes)
    labels = next((index for index in indexes.values() if index is not None), None)
    n_rows = len(columns[0]) if columns else 0
    return Parts(columns, [str(name) for name in data], labels, given=_given(runs, n_rows))


def _from_rows(rows: Sequence[Any], argument: str) -> Parts:
    records = [as_record(row, f"A row of {argument}") for row in rows]
    labelled = [record for record in records if record is not None]
    headings = list(dict.fromkeys(heading for record in labelled for heading in record))
    if len(labelled) == len(rows):
        columns = {heading: [record.get(heading) for record in labelled] for heading in headings}
        parts = _from_columns(columns, argument)
        if isinstance(rows[0], Mapping):  # its keys are the user's own, even 0, 1, 2 ...
            return parts
        return _with_headings(parts.columns, headings, None)
    if not all(_only_count(list(record)) for record in labelled):
        raise ValueError(
            f"In {argument}, {position('row', records.index(None))} has no names for its values, "
            "but other rows have. Name the values of every row, or of none."
        )
    for index, row in enumerate(rows):
        if is_scalar(row) or isinstance(row, Mapping) or not is_flat(row):
            raise ValueError(
                f"In {argument}, {position('row', index)} is not a flat run of values."
            )
        if len(row) != len(rows[0]):
            raise ValueError(
                f"In {argument}, {position('row', index)} has {counted(len(row), 'value')}, but "
                f"the first row has {len(rows[0])}. Give each row a value for every column."
            )
    runs = list(map(list, zip(*rows, strict=True)))
    return Parts(list(map(to_column, runs)), given=_given(runs, len(rows)))
