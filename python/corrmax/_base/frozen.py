"""Objects that cannot change, and the public ones among them, which users can store."""

import importlib
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

_Value = TypeVar("_Value")
_Frozen = TypeVar("_Frozen", bound="Frozen")
_FREEZABLE = (np.ndarray, tuple)


def freeze(value: _Value) -> _Value:
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple) and not (value and isinstance(value[0], (str, int))):
        for item in value:
            if isinstance(item, _FREEZABLE):
                freeze(item)
    return value


class Frozen:
    """The base of a frozen dataclass whose arrays are read-only too."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, _FREEZABLE):
                freeze(value)

    def _fill(self, **fields: object) -> None:
        """Set the fields of a class that has a constructor of its own."""
        vars(self).update(fields)
        Frozen.__post_init__(self)


def with_cached(instance: _Frozen, **values: object) -> _Frozen:
    """Hand a new object the values of cached properties that have been found already."""
    vars(instance).update(values)
    return instance


class Later(Generic[_Value]):
    """A costly field that is made when it is first needed, or stored.

    `make` must not warn, or read data that a user can still change.
    """

    def __init__(self, make: Callable[[], _Value]) -> None:
        self._make = make

    @cached_property
    def value(self) -> _Value:
        return freeze(self._make())


def now(field: _Value | Later[_Value]) -> _Value:
    return field.value if isinstance(field, Later) else field


def as_stored(value: object) -> tuple[object, ...]:
    """What pickle keeps of a public object: a document, which names no private class."""
    reduced: tuple[object, ...] = importlib.import_module("corrmax._stored").reduced(value)
    return reduced


class Stored(Frozen):
    """The base of a public class: ``class Name(Stored, tag="name")``."""

    _tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._tag = tag

    def __reduce__(self) -> tuple[object, ...]:
        return as_stored(self)

    def __deepcopy__(self, memo: object) -> "Stored":
        return self  # which keeps a function that no pickle could


def tag_of(stored: Stored) -> str:
    return stored._tag
