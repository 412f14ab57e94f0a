"""Values between R and Python. Each crosses as a plain string, or as a dict with a `kind`.

A result goes to R as its fields, its rows under broom's names, and its pickle to recompute from.
"""

import pickle
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from corrmax._api.attributes import FINDING_COLUMNS, SplitDistances, suspects_of
from corrmax._api.reference import Reference
from corrmax._api.screen_result import ScreenResult
from corrmax._base.frozen import Stored, tag_of
from corrmax._base.types import Floats, Row
from corrmax._inference.correlation.api import CorrelationResult
from corrmax._judge import alarms
from corrmax._present.centiles import Centiles
from corrmax._present.html import Chart, Reported, chart_of
from corrmax._regression.ratio.result import RatioResult, picture_of
from corrmax._results.base import Result, cells_of, facts_of, full_text
from corrmax._tables.columns import as_categories
from corrmax._tables.reading import Reading
from corrmax._tables.summary import Summary, variables_of
from corrmax._tables.table import Table, columns_of, unnamed

# The R functions of the call in progress. A result keeps their places, and R keeps the functions.
callbacks: ContextVar[Sequence[Callable[..., Any]]] = ContextVar("callbacks")

_TERMS = ("variable", "name", "specimen", "target", "event")
_ESTIMATES = (
    "estimate",
    "contribution",
    "value",
    "distance",
    "vif",
    "general",
    "coverage",
    "ours",
    "rate",
    "squared_distance",
)
_RENAMED = {
    "low": "conf.low",
    "high": "conf.high",
    "standard_error": "std.error",
    "pvalue": "p.value",
}

# Columns that are text even when empty, so that the rows of several results can be bound.
_TEXT = re.compile(
    r"kind|text|reason|variables?|finding|alternatives|slip|(expected_)?label|(flagged|suspect)[_.]variables|variable[_.]\d"
)


def _bytes(array: Any) -> bytearray:
    return bytearray(np.asarray(array, "<f8").tobytes("F"))


class CallbackFailed(BaseException):
    """R holds the condition. It is no Exception, so that nothing takes it for a bad resample."""


@dataclass(frozen=True)
class RFunction(Stored, tag="r_function"):
    place: int
    source: str  # which tells one function from another in a checkpoint

    def __call__(self, *arrays: Floats) -> object:
        sent = [_bytes(array) for array in arrays]
        returned = callbacks.get()[self.place](*sent)
        if returned is None:
            raise CallbackFailed
        return decode(returned)


def _numbers(value: dict[str, Any]) -> Floats:
    numbers = np.frombuffer(value["bytes"], "<f8") + 0 if len(value["bytes"]) else np.empty(0)
    return numbers.reshape([int(size) for size in value["shape"]], order="F")


def decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    kind = value["kind"]
    if kind == "numbers":
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers = _numbers(value)
        if numbers.ndim:
            return numbers
        return int(numbers) if abs(numbers) < 2**53 and numbers % 1 == 0 else float(numbers)
    if kind == "state":
        return pickle.loads(value["bytes"])
    if kind == "function":
        return RFunction(int(value["place"]), value["source"])
    items, names = [decode(item) for item in value["items"]], value.get("names")
    if kind == "factor":
        return as_categories(*items)
    if kind == "summary":
        return Summary(*items)
    if kind == "table":
        table = Table(dict(enumerate(items)), names, value.get("labels"))
        return table if names else unnamed(table)
    if kind == "tuple":
        return tuple(items)
    return items if names is None else dict(zip(names, items, strict=True))


def _tidy(result: Result) -> dict[str, Any]:
    """The rows under broom's names."""
    cells = cells_of(result)
    estimate = cells.pop(next(key for key in _ESTIMATES if key in cells))
    if "variable_pvalue" in cells:  # beside a term, p.value must be that term's
        names = {"pvalue": "case.p.value", "variable_pvalue": "pvalue"}
        cells = {names.get(key, key): values for key, values in cells.items()}
    if isinstance(result, CorrelationResult):
        terms = [f"{x}:{y}" for x, y in zip(cells["x"], cells["y"], strict=True)]
    elif key := next((key for key in (*_TERMS, "cell") if key in cells), None):
        terms = [
            str(term) if term or key == "specimen" else cells["quantity"][row]
            for row, term in enumerate(cells.pop(key))
        ]
    elif isinstance(result, ScreenResult):
        terms = list(map(str, cells.pop("case")))
    else:
        terms = ["distance"] * len(estimate)
    others = {_RENAMED.get(key, key.replace("_", ".")): values for key, values in cells.items()}
    return {"term": terms, "estimate": estimate} | others


class _Encoded(NamedTuple):
    form: dict[str, Any]


def _array(array: Any) -> dict[str, Any]:
    return {
        "kind": "numbers",
        "bytes": _bytes(array),
        "shape": list(np.shape(array)),
        "logical": bool(np.asarray(array).dtype == bool),
    }


def _column(values: Sequence[Any], name: str = "") -> dict[str, Any]:
    cells = values.tolist() if isinstance(values, np.ndarray) else list(values)
    known = [cell for cell in cells if cell is not None]
    if any(isinstance(cell, str) for cell in known) or (not known and _TEXT.fullmatch(name)):
        return {"kind": "text", "items": [None if cell is None else str(cell) for cell in cells]}
    logical = (bool(known) or name.endswith(("flagged", "fails"))) and all(
        isinstance(cell, bool) for cell in known
    )
    return _array(np.array(cells, dtype=np.float64)) | {"logical": logical}


def _frame(cells: Mapping[str, Any], labels: Any = None) -> dict[str, Any]:
    columns = [_column(values, name) for name, values in cells.items()]
    return {"kind": "table", "items": columns, "names": list(cells), "labels": labels}


def _records(rows: Sequence[Row], columns: Iterable[str]) -> dict[str, Any]:
    return _frame({key: [row[key] for row in rows] for key in columns})


def _suspects(cells: dict[str, list[Any]]) -> dict[str, Any]:
    """An R column has one type, so labels go in two columns of their own."""
    for key, name in (("value", "label"), ("expected", "expected_label")):
        cells[name] = [x if isinstance(x, str) else None for x in cells[key]]
        cells[key] = [None if isinstance(x, str) else x for x in cells[key]]
    return _frame(cells)


def _fields(result: Result | Reference) -> dict[str, Any]:
    fields = facts_of(result) if isinstance(result, Result) else {}
    names = [name for name in dir(result) if name[0] != "_" and name != "reference"]
    if isinstance(result, RatioResult) and cells_of(result)["kind"] == [None]:  # no resamples
        names = [name for name in names if name not in ("kind", "gap")]
    fields |= {name: value for name in names if not callable(value := getattr(result, name))}
    if isinstance(result, RatioResult) and (picture := picture_of(result)) is not None:
        fields["picture"] = vars(picture)
    if isinstance(result, SplitDistances) and fields["suspect"] is not None:
        fields["suspects"] = _Encoded(_suspects(suspects_of(result)))
    if isinstance(result, ScreenResult):
        fields["alarms"] = _Encoded(_records(result.alarms(), alarms.COLUMNS))
        fields["findings"] = _Encoded(_records(result.findings(), FINDING_COLUMNS))
        if fields["null"] == "fitted" and isinstance(result.reference, Reference):
            fields["reference"] = result.reference
    if isinstance(result, Reported) and fields.get("n_cases") != 0:
        fields["chart"] = chart_of(result)
    return fields


def _chart(chart: Chart) -> dict[str, Any]:
    """With its lists of records as data frames."""
    fields = chart._asdict() | {"size": chart.size}
    for name in fields.keys() & {"bars", "figures", "callouts", "cells", "standings", "shades"}:
        fields[name] = [record._asdict() for record in fields[name]]
    return fields


def encode(value: Any) -> Any:
    if isinstance(value, _Encoded):
        return value.form
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, Table):
        return _frame(columns_of(value), value.labels and list(value.labels))
    if isinstance(value, Summary):
        names = value.names if variables_of(value, "").named else None
        return encode({"mean": value.mean, "cov": value.cov, "n": value.n, "names": names})
    if isinstance(value, Stored):
        parts: dict[str, object] = {"analysis": tag_of(value), "text": repr(value)}
        saved = {"state": {"kind": "state", "bytes": bytearray(pickle.dumps(value, 4))}}
        if isinstance(value, Reading):
            parts = value.to_dict() | parts
        if isinstance(value, Reference):
            parts = _fields(value) | parts
        if isinstance(value, Result):
            parts = _fields(value) | parts | {"full_text": full_text(value)}
            saved |= {"rows": _frame(cells_of(value)), "terms": _frame(_tidy(value))}
        items = [*map(encode, parts.values()), *saved.values()]
        return {"kind": "list", "items": items, "names": [*parts, *saved]}
    if isinstance(value, Centiles):
        value = value._asdict() | {"shape": value.shape}
    if isinstance(value, Chart):
        value = _chart(value)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {"kind": "list", "items": list(map(encode, value.values())), "names": list(value)}
    if not isinstance(value, list | tuple):
        return _array(value)
    if value and isinstance(value[0], dict):
        return _records(value, value[0])
    if any(isinstance(item, list | tuple | np.ndarray) for item in value):
        return {"kind": "list", "items": list(map(encode, value))}
    return _column(value) if value else {"kind": "text", "items": []}
