"""One column of any origin, as floats or, if it holds text, as objects."""

import datetime
import math
import numbers
import sys
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrmax._tables import frames

Column = NDArray[Any]  # float64 with NaN for missing, or object (str or float) with None

R_INTEGER_NA = -2147483648
_MANY_VALUES = 2**16


def is_text(column: Column) -> bool:
    return column.dtype == object


def is_number(cell: object) -> bool:
    return isinstance(cell, float) and not math.isnan(cell)


def is_scalar(value: object) -> bool:
    if isinstance(value, str | bytes) or not hasattr(value, "__len__"):
        return True
    return getattr(value, "ndim", None) == 0 and not isinstance(value, np.void)


def as_text(cell: object) -> str:
    """A cell as a name: 3.0 is "3"."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell)


def time_as_text(time: np.datetime64 | np.timedelta64) -> str:
    """The same text in whatever unit it is held: a date, if it has no time of day."""
    if np.isnat(time) or np.datetime_data(time.dtype)[0] in ("Y", "M", "generic"):
        return str(time)
    if isinstance(time, np.timedelta64):
        return f"{as_text(float(time / np.timedelta64(1, 's')))} seconds"
    text = str(np.datetime_as_string(time, unit="auto")).replace("T", " ")
    return f"{text}:00" if text.count(":") == 1 else text


def _cell(value: object) -> str | float | None:
    if type(value) is str:
        return value
    if getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic):
        value = np.asanyarray(value)[()]  # one cell of an array, of NumPy or of xarray
    if value is None or value is np.ma.masked:
        return None
    if isinstance(value, datetime.timedelta):
        value = np.timedelta64(value)
    if isinstance(value, np.timedelta64 | np.datetime64):  # integers to NumPy, of unknown unit
        return None if np.isnat(value) else time_as_text(value)
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        try:
            number = float(value)
        except OverflowError:
            return np.inf
        return None if math.isnan(number) or number == R_INTEGER_NA else number
    pandas = sys.modules.get("pandas")
    if pandas is not None and (value is pandas.NA or value is pandas.NaT):
        return None
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_categories(values: Iterable[object], levels: Iterable[object] = ()) -> Column:
    """Text that the user declared to be categories. Its dtype carries their order."""
    cells, order = ([_cell(value) for value in part] for part in (values, levels))
    # Elsewhere a blank is missing. One that is declared a level needs a name that shows.
    blanks = {
        level: f'"{level}"' for level in order if isinstance(level, str) and not level.strip()
    }

    def label(cell: str | float | None) -> str:
        return blanks.get(text := as_text(cell), text)

    dtype = np.dtype(object, metadata={"levels": tuple(label(level).strip() for level in order)})
    return np.array([None if cell is None else label(cell) for cell in cells], dtype=dtype)


def declared_levels(column: Column) -> tuple[str, ...] | None:
    metadata = column.dtype.metadata
    return None if metadata is None else metadata.get("levels")


def _from_series(series: frames.Series) -> Column:
    if (levels := frames.declared_order(series)) is not None:
        return as_categories(series.to_list(), levels)
    is_beyond_numpy = series.dtype.is_nested() or str(series.dtype).endswith("Int128")
    return to_column(series.to_list() if is_beyond_numpy else series.to_numpy())


def is_plainly_below(values: Column, size: float) -> bool:
    """True only if every magnitude is less. One quick pass shows that of most large arrays."""
    if values.size < _MANY_VALUES or not values.flags.forc:
        return False
    flat = values.ravel(order="K")
    with np.errstate(all="ignore"):
        return bool(np.sqrt(flat @ flat) < size / 2)


def _from_numbers(values: NDArray[np.generic]) -> Column:
    with np.errstate(over="ignore"):
        column = np.asarray(values, dtype=np.float64)
    if is_plainly_below(column, -R_INTEGER_NA):
        return column
    missing = column == R_INTEGER_NA
    return np.where(missing, np.nan, column) if missing.any() else column


def to_column(values: Any) -> Column:
    """Convert a flat collection or any numeric array. A float64 array may come back as it is."""
    values = frames.unwrap(values, "A column")
    if frames.is_series(values):
        return _from_series(values)
    if isinstance(values, np.ma.MaskedArray):
        column = to_column(values.data).copy()
        column[np.ma.getmaskarray(values)] = None if is_text(column) else np.nan
        return column
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    elif isinstance(values, list) and set(map(type, values)) == {float}:
        values = np.array(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return _from_numbers(values)
    if isinstance(values, np.ndarray) and declared_levels(values) is not None:
        return values
    cells = [_cell(value) for value in values]
    return np.array(cells, dtype=object if any(isinstance(c, str) for c in cells) else np.float64)
