"""Objects as documents of plain values and arrays, and back, as the schema lays them out."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from corrmax._base.frozen import Frozen, Stored, freeze, now, tag_of
from corrmax._base.notes import Note
from corrmax._stored.schema import RECORDS

_PLAIN = (str, int, float, type(None), np.ndarray)


@cache
def _tags() -> dict[str, str]:
    return {f"corrmax.{record.place}": tag for tag, record in RECORDS.items()}


def _each(convert: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: convert(item) for key, item in value.items()}
    if type(value) in (tuple, list) and not all(type(item) in _PLAIN for item in value):
        return type(value)(map(convert, value))
    return value


def as_document(whole: object) -> Any:
    """A part that is held twice stays one record."""
    records: dict[int, tuple[object, dict[str, Any]]] = {}

    def convert(field: object) -> Any:
        value = now(field)
        place = f"{type(value).__module__}.{type(value).__name__}"
        if (tag := tag_of(value) if isinstance(value, Stored) else _tags().get(place)) is None:
            assert not isinstance(value, Frozen), f"{place} is not in the schema."
            return _each(convert, value)
        if id(value) not in records:
            fields = {key: getattr(value, name) for key, name in RECORDS[tag].attributes.items()}
            records[id(value)] = value, {"type": tag} | _each(convert, fields)
        return records[id(value)][1]

    return convert(whole)


def _built(kind: Any, fields: dict[str, Any]) -> object:
    """Past any constructor, so a stored value also stands for a cached property."""
    if kind is Note:
        return Note.of(**fields)
    if issubclass(kind, tuple):
        return freeze(kind(**fields))
    built = object.__new__(kind)
    vars(built).update({name: freeze(value) for name, value in fields.items()})
    return built


def from_document(whole: object) -> Any:
    """A key that is absent leaves its field at the default, so a later release can add one."""
    built: dict[int, object] = {}

    def convert(value: Any) -> Any:
        if type(value) is not dict or not isinstance(tag := value.get("type"), str):
            return _each(convert, value)
        if id(value) not in built:
            names = RECORDS[tag].attributes
            fields = {name: convert(value[key]) for key, name in names.items() if key in value}
            built[id(value)] = _built(RECORDS[tag].kind, fields)
        return built[id(value)]

    return convert(whole)
