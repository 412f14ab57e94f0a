"""One column of any origin, as floats or, if it holds text, as objects."""

import functools
import numbers
import sys
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]  # float64 with NaN for missing, or object (str or float) with None

R_INTEGER_NA = -2147483648


def is_text(column: Column) -> bool:
    return column.dtype == object


def is_scalar(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    return isinstance(value, str | bytes) or not hasattr(value, "__len__")


def library_of(value: Any) -> str:
    """The package of the value's class or of a base, found without importing it."""
    return _library_of_class(value.__class__)


@functools.lru_cache(maxsize=64)
def _library_of_class(kind: type) -> str:
    packages = [cls.__module__.split(".")[0] for cls in kind.__mro__]
    return next((name for name in packages if name in ("pandas", "polars")), packages[0])


def as_text(cell: Any) -> str:
    """A cell as a name: 3.0 is "3"."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell)


def _cell(value: Any) -> str | float | None:
    if value is None or value is np.ma.masked:
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, np.timedelta64 | np.datetime64):  # integers to NumPy, of unknown unit
        return None if np.isnat(value) else str(value)
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        try:
            number = float(value)
        except OverflowError:
            return np.inf
        return None if number != number or number == R_INTEGER_NA else number
    pandas = sys.modules.get("pandas")
    if pandas is not None and (value is pandas.NA or value is pandas.NaT):
        return None
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_categorical(values: Any) -> bool:
    return str(getattr(values, "dtype", "")).lower().startswith(("categor", "enum"))


def as_categories(values: Any, levels: Any = ()) -> Column:
    """Text that the user declared to be categories. Its dtype carries their order."""
    cells, order = ([_cell(value) for value in part] for part in (values, levels))
    dtype = np.dtype(object, metadata={"levels": tuple(as_text(level).strip() for level in order)})
    return np.array([None if cell is None else as_text(cell) for cell in cells], dtype=dtype)


def declared_levels(column: Column) -> tuple[str, ...] | None:
    metadata = column.dtype.metadata
    return None if metadata is None else metadata.get("levels")


def to_column(values: Any) -> Column:
    """Convert a flat collection or any numeric array. A float64 array may come back as it is."""
    if isinstance(values, np.ma.MaskedArray):
        column = to_column(values.data).copy()
        column[np.ma.getmaskarray(values)] = None if is_text(column) else np.nan
        return column
    categorical = False
    if not isinstance(values, np.ndarray):
        categorical = _is_categorical(values)
        if hasattr(values, "to_numpy") and not categorical:
            values = values.to_numpy()
        elif isinstance(values, list) and set(map(type, values)) == {float}:
            values = np.array(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        column = np.asarray(values)
        if column.dtype != np.float64:
            with np.errstate(over="ignore"):
                column = column.astype(np.float64)
        missing = column == R_INTEGER_NA
        return np.where(missing, np.nan, column) if missing.any() else column

    if categorical:
        return as_categories(values, getattr(values.dtype, "categories", ()))
    if isinstance(values, np.ndarray) and declared_levels(values) is not None:
        return values
    cells = [_cell(value) for value in values]
    return np.array(cells, dtype=object if any(isinstance(c, str) for c in cells) else np.float64)
