"""One column of any origin: as floats, or as objects if it holds text; and its levels.

Other libraries' frames and series come by one route, narwhals. An object that carries labels is
read by them, or refused. It is never read by position.
"""

from __future__ import annotations

import datetime
import math
import numbers
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import cache
from itertools import permutations
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrmax._base.formatting import is_missing
from corrmax._base.frozen import Stored
from corrmax._base.messages import warn
from corrmax._base.notes import Note
from corrmax._base.types import Integers
from corrmax._tables.names import checked_names, fold

if TYPE_CHECKING:
    import narwhals.stable.v2 as nw

Frame: TypeAlias = "nw.DataFrame[Any]"
Series: TypeAlias = "nw.Series[Any]"

UNNAMED_LEVEL = "__index_level_0__"  # where Arrow keeps a pandas index that has no name

_PLAIN = (np.ndarray, np.ma.MaskedArray, list, tuple, dict, range, float, int, str, type(None))
_LABEL_ATTRIBUTES = ("columns", "column_names", "colnames", "coords", "dims", "var_names", "index")

Column = NDArray[Any]  # float64 with NaN for missing, or object (str or float) with None

R_INTEGER_NA = -2147483648
EXACT_INTEGERS = 2**53  # a longer one is kept as text, since it is a code that a double would alter
_MANY_VALUES = 2**16

_MOST_COMPARED = 50  # more labels than these are names, not groups
_SHORTEST_WORD = 5  # shorter ones differ by a letter on purpose, as "pre" and "pro" do


def _is_a(data: object, module: str, *classes: str) -> bool:
    """`isinstance`, without importing a library that the user has not."""
    if type(data) in _PLAIN or (loaded := sys.modules.get(module)) is None:
        return False
    return isinstance(data, tuple(getattr(loaded, name, ()) for name in classes))


def _from_xarray(data: Any, argument: str) -> object:
    if len(data.dims) > (1 if isinstance(data, Mapping) else 2):
        raise ValueError(
            f"{argument} has the dimensions {tuple(data.dims)}, too many for a table of rows and "
            "columns. Select or stack some of them."
        )
    return data.to_pandas()


def _known_to_narwhals(data: Any, argument: str) -> object:
    """The near relatives of frames and series, as their libraries' frames and series."""
    if _is_a(data, "xarray", "DataArray", "Dataset"):
        return _from_xarray(data, argument)
    if _is_a(data, "pyarrow", "RecordBatch"):
        return sys.modules["pyarrow"].Table.from_batches([data])
    if _is_a(data, "pyarrow", "Array"):
        return sys.modules["pyarrow"].chunked_array([data])
    if _is_a(data, "pandas", "Categorical", "CategoricalIndex"):
        return sys.modules["pandas"].Series(data)
    return data


def field_names(data: object) -> tuple[str, ...]:
    """Those of a structured array, or of anything with such a dtype."""
    return tuple(getattr(getattr(data, "dtype", None), "names", None) or ())


def _has_labels(data: object) -> bool:
    found = (getattr(data, name, None) for name in _LABEL_ATTRIBUTES)
    return hasattr(data, "__dataframe__") or any(x is not None and not callable(x) for x in found)


def _as_mapping(data: Any) -> Mapping[Any, Any] | None:
    """A named tuple, a database's row or patsy's design matrix, as a dict."""
    if hasattr(data, "_asdict"):
        return dict(data._asdict())
    if _is_a(data, "patsy", "DesignMatrix") and hasattr(data, "design_info"):
        return dict(zip(data.design_info.column_names, np.asarray(data).T, strict=True))
    if callable(getattr(data, "keys", None)) and not hasattr(data, "dtype"):
        return {key: data[key] for key in data.keys()}  # noqa: SIM118, it iterates over values
    return None


def unwrap(data: Any, argument: str) -> Any:
    """A narwhals frame or series, a mapping, or something that has no labels."""
    if type(data) in _PLAIN or isinstance(data, np.generic | Stored) or is_wrapped(data):
        return data
    import narwhals.stable.v2 as nw

    data = _known_to_narwhals(data, argument)
    try:
        wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError:
        names = getattr(data, "column_names", data.columns)
        checked_names(names, len(names), argument)  # raises, naming the column
        raise
    if isinstance(wrapped, nw.LazyFrame):
        raise ValueError(
            f"{argument} is a lazy {type(data).__name__}, whose rows have no set order. Compute "
            "it first, with a method such as collect(), compute() or to_pandas(). "
            "Only check and Reference.auto take a Dask frame."
        )
    if is_wrapped(wrapped) or isinstance(data, Mapping):
        return wrapped
    if (mapping := _as_mapping(data)) is not None:
        return mapping
    if _has_labels(data) and not field_names(data):
        raise ValueError(
            f"{argument} is a {type(data).__name__}, whose labels corrmax cannot read. Convert "
            "it to a pandas, polars or pyarrow table, or to a dict of columns."
        )
    return data


def is_frame(data: object) -> bool:
    return _is_a(data, "narwhals", "DataFrame")


def is_series(data: object) -> bool:
    return _is_a(data, "narwhals", "Series")


def is_wrapped(data: object) -> bool:
    return _is_a(data, "narwhals", "DataFrame", "Series")


def index_of(data: object) -> Any:
    """The row labels of an unwrapped frame or series, as its library holds them, or None."""
    return sys.modules["narwhals"].maybe_get_index(data) if is_wrapped(data) else None


def stored_index(table: Any) -> tuple[dict[str, list[object]], list[str]]:
    """The levels of the pandas index that an Arrow table holds, and the columns that they fill."""
    levels: dict[str, list[object]] = {}
    described = (table.schema.pandas_metadata or {}).get("index_columns", [UNNAMED_LEVEL])
    for level in described:
        if isinstance(level, str):
            if level in table.column_names:
                levels[level] = table[level].to_pylist()
        elif level["name"] is not None and str(level["name"]) not in table.column_names:
            steps = range(level["start"], level["stop"], level["step"])  # it has no column
            if len(steps) == len(table):
                levels[str(level["name"])] = list(steps)
    return levels, [name for name in levels if name in table.column_names]


def declared_order(series: Series) -> list[object] | None:
    """The levels of a series of categories, if their order is the user's; None for other series.

    A polars Categorical, or an unordered Arrow dictionary, lists them as it met them.
    """
    import narwhals.stable.v2 as nw

    if series.dtype not in (nw.Categorical, nw.Enum):
        return None
    if series.implementation.is_pandas_like():
        return list(getattr(series.to_native().dtype, "categories", ()))
    if isinstance(series.dtype, nw.Enum):
        return list(series.dtype.categories)
    is_ordered = series.implementation.is_pyarrow() and nw.is_ordered_categorical(series)
    return series.cat.get_categories().to_list() if is_ordered else []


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
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < EXACT_INTEGERS:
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


def is_long_integer(value: object) -> bool:
    if isinstance(value, Decimal):
        return str(value).lstrip("-").isdecimal() and abs(value) >= EXACT_INTEGERS
    return isinstance(value, int | np.integer) and EXACT_INTEGERS <= abs(int(value)) < 2**128


def has_long_integers(values: NDArray[Any]) -> bool:
    is_whole = values.dtype.kind in "iu" and values.size > 0
    return is_whole and (is_long_integer(values.min()) or is_long_integer(values.max()))


def _cell(value: object) -> str | float | None:
    if type(value) is str:
        return value
    if type(value) is float:
        return None if math.isnan(value) or value == R_INTEGER_NA else value
    if getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic):
        value = np.asanyarray(value)[()]  # one cell of an array, of NumPy or of xarray
    if value is None or value is np.ma.masked:
        return None
    if isinstance(value, datetime.timedelta):
        value = np.timedelta64(value)
    if isinstance(value, np.timedelta64 | np.datetime64):  # integers to NumPy, of unknown unit
        return None if np.isnat(value) else time_as_text(value)
    if is_long_integer(value):
        return str(value)
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        try:
            return _cell(float(value))
        except OverflowError:
            return np.inf
    pandas = sys.modules.get("pandas")
    if pandas is not None and (value is pandas.NA or value is pandas.NaT):
        return None
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def is_absent(value: object) -> bool:
    """Missing, in any library's spelling."""
    return _cell(value) is None


def as_categories(values: Iterable[object], levels: Iterable[object] = ()) -> Column:
    """Text that the user declared to be categories. Its dtype carries their order."""
    cells, order = ([x if type(x) is str else _cell(x) for x in part] for part in (values, levels))
    # Elsewhere a blank is missing. One that is declared a level needs a name that shows.
    blanks = {
        level: f'"{level}"' for level in order if isinstance(level, str) and not level.strip()
    }

    @cache
    def label(cell: str | float | None) -> str:
        return blanks.get(text := as_text(cell), text)

    dtype = np.dtype(object, metadata={"levels": tuple(label(level).strip() for level in order)})
    return np.array([None if cell is None else label(cell) for cell in cells], dtype=dtype)


def declared_levels(column: Column) -> tuple[str, ...] | None:
    metadata = column.dtype.metadata
    return None if metadata is None else metadata.get("levels")


def _from_series(series: Series) -> Column:
    if (levels := declared_order(series)) is not None:
        return as_categories(series.to_list(), levels)
    dtype = series.dtype
    is_zoned = getattr(dtype, "time_zone", None)  # NumPy would show its times in UTC
    is_beyond_numpy = is_zoned or dtype.is_nested() or str(dtype).endswith("Int128")
    if dtype.is_integer() and not is_beyond_numpy and series.null_count():
        is_beyond_numpy = has_long_integers(series.drop_nulls().to_numpy())  # gaps make floats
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
    values = unwrap(values, "A column")
    if is_series(values):
        return _from_series(values)
    if isinstance(values, np.ma.MaskedArray):
        column = to_column(values.data).copy()
        column[np.ma.getmaskarray(values)] = None if is_text(column) else np.nan
        return column
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    elif isinstance(values, list) and set(map(type, values)) == {float}:
        values = np.array(values)
    is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "fiub"
    if is_numeric and (values.ndim != 1 or not has_long_integers(values)):
        return _from_numbers(values)
    if isinstance(values, np.ndarray) and declared_levels(values) is not None:
        return values
    cells = [value if type(value) is str else _cell(value) for value in values]
    return np.array(cells, dtype=object if any(isinstance(c, str) for c in cells) else np.float64)


def find_levels(column: Column, name: str, any_case: bool) -> tuple[list[str], Integers]:
    """The distinct labels of a column, and each row's place among them (-1 if missing)."""
    cells = column.tolist()
    texts = {x: "" if is_missing(x) else as_text(x).strip() for x in dict.fromkeys(cells)}
    spellings = [text for text in dict.fromkeys(texts.values()) if text]
    first = {fold(cell): cell for cell in reversed(spellings)} if any_case else {}
    # Labels that differ in nothing but case, such as the genotypes AA and Aa, mean to.
    merges = len(first) > 1
    level_of = {cell: first[fold(cell)] if merges else cell for cell in spellings}
    if merged := [cell for cell in spellings if level_of[cell] != cell]:
        warn(
            Note(
                "labels_merged",
                "[In column {column!r}, {spellings} was taken for {levels}.]",
                "If they are different groups, give them labels that differ in more than letter "
                "case.",
                column=name,
                spellings=merged,
                levels=list(dict.fromkeys(level_of[cell] for cell in merged)),
            )
        )
    places = {level: code for code, level in enumerate(dict.fromkeys(level_of.values()))}
    code_of = {cell: places[level_of[text]] if text else -1 for cell, text in texts.items()}
    codes = np.fromiter(map(code_of.__getitem__, cells), int, len(cells))
    if merges and len(places) <= _MOST_COMPARED:
        counts = np.bincount(codes[codes >= 0]).tolist()
        _warn_of_near_misses(Counter(dict(zip(places, counts, strict=True))), name)
    return list(places), codes


def _is_one_slip_apart(a: str, b: str) -> bool:
    """One letter added, dropped, changed or swapped, after the first ("atypical" is meant)."""
    same = next((i for i in range(len(a)) if a[i] != b[i : i + 1]), len(a))
    if not same or max(len(a), len(b)) < _SHORTEST_WORD or not (a + b).isalpha():
        return False
    a, b = a[same:], b[same:]
    changed = a[1:] == b[1:] != ""  # a last letter may number the groups, as in "treatA"
    swapped = a[:2] == b[1::-1] and a[2:] == b[2:]
    return changed or swapped or a[1:] == b or a == b[1:]


def _is_near_miss(a: str, b: str) -> bool:
    # Signs and the marks in numbers have meaning, as in "ER+" and "1.5".
    words_a, words_b = (
        re.findall(r"\d+(?:[.,]\d+)*|[^\W\d_]+|[+<>=]|^-|-$", fold(x)) for x in (a, b)
    )
    if "".join(words_a) == "".join(words_b):
        return len(words_a) == len(words_b) or "".join(words_a).isalpha()
    if len(words_a) != len(words_b):
        return False
    differing = [(x, y) for x, y in zip(words_a, words_b, strict=True) if x != y]
    return len(differing) == 1 and _is_one_slip_apart(*differing[0])


def misspellings(counts: Counter[str]) -> dict[str, str]:
    """Rare labels that are a slip away from a far commoner one, each with that one."""
    if len(counts) > _MOST_COMPARED:
        return {}
    pairs = permutations(sorted(counts, key=counts.__getitem__), 2)
    return {a: b for a, b in pairs if 10 * counts[a] <= counts[b] and _is_near_miss(a, b)}


def _warn_of_near_misses(counts: Counter[str], name: str) -> None:
    for rare, common in permutations(counts, 2):
        if 2 * counts[rare] <= counts[common] and _is_near_miss(rare, common):
            warn(
                Note(
                    "label_near_another",
                    "[In column {column!r}, {rare!r} ({count:#row}) is a group apart from "
                    "{common!r} ({common_count:,}).]",
                    "If it is a slip, correct it.",
                    column=name,
                    rare=rare,
                    count=counts[rare],
                    common=common,
                    common_count=counts[common],
                )
            )
