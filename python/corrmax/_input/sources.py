"""Taking apart the many things that can stand for a table."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.messages import counted, position
from corrmax._input.columns import Column, is_scalar, is_text, library_of, to_column
from corrmax._input.labels import only_counts, require_same_labels


class Parts(NamedTuple):
    columns: list[Column]
    names: list[str] | None = None
    labels: Column | None = None


def _index(data: Any) -> Column | None:
    """The index of a pandas frame or series."""
    return data.index.to_numpy() if library_of(data) == "pandas" and hasattr(data, "iloc") else None


def _by_name(row: Any) -> Any:
    """A named tuple as a dict."""
    if isinstance(row, tuple) and hasattr(row, "_asdict"):
        return row._asdict()
    return row


def is_flat(data: Any) -> bool:
    """Whether this is one run of values, which may be a row or a column."""
    if isinstance(data, Mapping):
        return all(is_scalar(value) for value in data.values())
    if hasattr(data, "shape"):
        return len(data.shape) < 2 and not getattr(getattr(data, "dtype", None), "names", None)
    return is_scalar(data) or all(is_scalar(value) for value in data)


def _refuse_unordered(data: Any, argument: str) -> None:
    if isinstance(data, str | os.PathLike):
        raise ValueError(
            f"{argument} must hold data, not the text {os.fspath(data)!r}. "
            "To read a file, use read_table."
        )
    iterates_only = hasattr(data, "__iter__") and not hasattr(data, "__getitem__")
    is_view = isinstance(data, type({}.values()))
    if (
        data is None
        or (iterates_only and not is_view)
        or (is_scalar(data) and not np.isscalar(data))
    ):
        if isinstance(data, np.ndarray):
            return
        raise ValueError(
            f"{argument} must be an array, a list, a dict of columns or a data frame, "
            f"not {'None' if data is None else 'a ' + type(data).__name__}."
        )


def row_parts(data: Any, argument: str) -> Parts:
    """Flat data as a table of one row."""
    _refuse_unordered(data, argument)
    names = labels = None
    data = _by_name(data)
    if isinstance(data, Mapping):
        names, data = [str(key) for key in data], list(data.values())
    elif (index := _index(data)) is not None:
        if not only_counts(index):
            names = [str(key) for key in data.index]
        if data.name is not None:
            labels = np.array([str(data.name)], dtype=object)
    cells = to_column([data] if is_scalar(data) else data)
    columns = list(cells[:, None])
    return Parts(list(map(to_column, columns)) if is_text(cells) else columns, names, labels)


def table_parts(data: Any, argument: str) -> Parts:
    """Any table. Flat data without names is one column."""
    _refuse_unordered(data, argument)
    library = library_of(data)
    if library == "pandas" and hasattr(data, "columns"):
        named = not only_counts(data.columns.to_numpy())
        return Parts(
            [to_column(data.iloc[:, j]) for j in range(data.shape[1])],
            [str(name) for name in data.columns] if named else None,
            _index(data),
        )
    if library == "polars" and hasattr(data, "columns"):
        return Parts([to_column(series) for series in data.get_columns()], list(data.columns))
    if isinstance(data, Mapping):
        return _from_columns(data, argument)
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return _from_columns({name: data[name] for name in fields}, argument)
    if is_flat(data):
        is_series = library in ("pandas", "polars") and hasattr(data, "name")
        name = data.name if is_series and isinstance(data.name, str) else None
        column = to_column([data] if is_scalar(data) else data)
        return Parts([column], [name] if name else None, _index(data))
    if hasattr(data, "shape"):
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        if array.ndim != 2:
            raise ValueError(
                f"{argument} must be a dense table of rows and columns, but it is a "
                f"{type(data).__name__} of shape {tuple(data.shape)}."
            )
        caps.require_variables(array.shape[1], argument)
        if type(array) is np.ndarray and array.dtype.kind in "fiub":
            return Parts(list(to_column(array).T))
        return Parts([to_column(array[:, j]) for j in range(array.shape[1])])
    return _from_rows(list(map(_by_name, data)), argument)


def _from_columns(data: Mapping[Any, Any], argument: str) -> Parts:
    columns = []
    for name, values in data.items():
        if isinstance(values, Mapping) or not is_flat(values):
            raise ValueError(f"Column {name!r} of {argument} must be one flat run of values.")
        columns.append(to_column([values] if is_scalar(values) else values))
        if len(columns[-1]) != len(columns[0]):
            raise ValueError(
                f"Column {name!r} of {argument} has {counted(len(columns[-1]), 'value')}, but "
                f"column {next(iter(data))!r} has {len(columns[0])}. Give each column a value "
                "for every row."
            )
    indexes = {f"Column {name!r}": _index(values) for name, values in data.items()}
    require_same_labels(indexes)
    labels = next((index for index in indexes.values() if index is not None), None)
    return Parts(columns, [str(name) for name in data], labels)


def _from_rows(rows: Sequence[Any], argument: str) -> Parts:
    if all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return _from_columns({name: [row.get(name) for row in rows] for name in names}, argument)
    if all(index is not None and not only_counts(index) for index in map(_index, rows)):
        return _from_rows([row.to_dict() for row in rows], argument)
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
    return Parts([to_column(list(cells)) for cells in zip(*rows, strict=True)])
