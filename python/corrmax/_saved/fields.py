"""Stored objects as plain values, and back. Each value must be of its field's declared type."""

import dataclasses
import functools
import math
import types
import typing
from typing import Any, get_args, get_origin

import numpy as np

from corrmax._base.notes import Kind, Note, old_note
from corrmax._model.averaged import Averaged
from corrmax._model.curves import Curve
from corrmax._model.fit import Fit, Remeasured
from corrmax._model.fitting import STEPS
from corrmax._model.gaps import GapsFit
from corrmax._model.layout import Layout
from corrmax._model.model import Model, Remembered
from corrmax._model.nulls import FittedNull, Null
from corrmax._model.ranks import SavedRanks
from corrmax._model.recipe import Recipe
from corrmax._model.recording import Extent, Habits
from corrmax._model.rules import Rule
from corrmax._model.scales import Scale
from corrmax._model.shrunk import ShrunkFit
from corrmax._model.splines import Term
from corrmax._model.tails import Tail
from corrmax._numerics.scaling import Group, Scaling
from corrmax._stored import Stored, restore, tag_of, version_of

# Nothing else can be made from a file.
_CLASSES: dict[str, type[Stored]] = {
    tag_of(kind): kind
    for kind in (
        *(Model, Recipe, Layout, Rule, Scale, *STEPS, Curve, Term),
        *(Fit, GapsFit, ShrunkFit, Remeasured, Group, Scaling),
        *(Null, FittedNull, SavedRanks, Tail, Remembered, Extent, Habits, Averaged),
    )
}
_ENDLESS = {"inf": math.inf, "-inf": -math.inf}  # which JSON has no number for
_LARGEST_WHOLE = 2**40


class FieldError(ValueError):
    """A value is not what its field holds."""


def plain(value: object) -> object:
    if isinstance(value, Stored):
        fields = {x.name: plain(getattr(value, x.name)) for x in dataclasses.fields(value)}
        return {"type": tag_of(value), "version": version_of(value), **fields}
    if isinstance(value, Note):
        return {"kind": value.kind, "text": value.finding}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _number(value: object, is_whole: bool) -> float:
    number = _ENDLESS.get(value, value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise FieldError("a number is not one")
    if not is_whole:
        return float(number)
    if not abs(number) <= _LARGEST_WHOLE or number % 1:
        raise FieldError("a count is no whole number")
    return int(number)


def _array(value: object, dtype: type) -> Any:
    def numbers(item: object) -> object:
        return (
            list(map(numbers, item)) if isinstance(item, list) else _number(item, dtype is np.int64)
        )

    if not isinstance(value, list):
        raise FieldError("an array is no list")
    try:
        return np.array(numbers(value), dtype=dtype)
    except FieldError:
        raise
    except ValueError:
        raise FieldError("an array's rows differ in length") from None


@functools.cache
def _hints(tag: str) -> dict[str, Any]:
    hints = typing.get_type_hints(_CLASSES[tag])
    return {field.name: hints[field.name] for field in dataclasses.fields(_CLASSES[tag])}


def _stored(value: object, wanted: type) -> object:
    tag = value.get("type") if isinstance(value, dict) else None
    kind = _CLASSES.get(tag) if isinstance(tag, str) else None
    if kind is None or not isinstance(value, dict) or not issubclass(kind, wanted):
        raise FieldError(f"a part is no {wanted.__name__}")
    given, hints = (
        {k: v for k, v in value.items() if k not in ("type", "version")},
        _hints(tag_of(kind)),
    )
    # A field that a later release added has a default.
    needed = {x.name for x in dataclasses.fields(kind) if x.default is dataclasses.MISSING}
    if odd := sorted((given.keys() - hints.keys()) | (needed - given.keys())):
        raise FieldError(f"the {tag} has or lacks the field {odd[0]!r}")
    fields = {name: typed(item, hints[name]) for name, item in given.items()}
    return restore(tag_of(kind), int(_number(value.get("version"), True)), fields)


def _first_that_fits(value: object, hints: tuple[Any, ...]) -> object:
    errors = []
    for hint in hints:
        try:
            return typed(value, hint)
        except FieldError as error:
            errors.append(error)
    raise max(errors, key=lambda error: "a part is no" not in str(error))


def typed(value: object, hint: Any) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return _first_that_fits(value, parts)
    if origin is tuple:
        if not isinstance(value, list) or (parts[-1] is not ... and len(parts) != len(value)):
            raise FieldError("a list is not one, or has another length")
        hints = parts[:1] * len(value) if parts[-1] is ... else parts
        return tuple(map(typed, value, hints))
    if origin is np.ndarray or getattr(origin, "__name__", "") == "NDArray":
        return _array(value, np.int64 if "int64" in str(hint) else np.float64)
    if hint in (int, float):
        return _number(value, hint is int)
    if hint is str and isinstance(value, dict) and value.get("kind") in get_args(Kind):
        return old_note(value["kind"], typed(value.get("text"), str))
    if hint in (str, bool, type(None)):
        if not isinstance(value, hint):
            raise FieldError(f"a value is no {hint.__name__}")
        return value
    return _stored(value, hint)
