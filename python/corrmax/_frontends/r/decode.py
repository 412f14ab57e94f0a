"""Arguments from R. Each is a dict with a `kind`, or a plain string."""

import io
import pickle
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrmax._base.types import Floats
from corrmax._stored import Stored
from corrmax._tables.columns import as_categories
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, unnamed

# The R functions of the call in progress. A result keeps their places, and R keeps the functions.
callbacks: ContextVar[Sequence[Callable[..., Any]]] = ContextVar("callbacks")


class _Unpickler(pickle.Unpickler):
    """What was saved beside NumPy 2 opens beside NumPy 1, where its modules have another name."""

    def find_class(self, module: str, name: str) -> object:
        if np.__version__.startswith("1."):
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


class CallbackFailed(BaseException):
    """R holds the condition. It is no Exception, so that nothing takes it for a bad resample."""


@dataclass(frozen=True)
class RFunction(Stored, tag="r_function"):
    place: int
    source: str  # which tells one function from another in a checkpoint

    def __call__(self, *arrays: Floats) -> object:
        sent = [bytearray(np.asarray(array, "<f8").tobytes("F")) for array in arrays]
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
        return _Unpickler(io.BytesIO(value["bytes"])).load()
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
