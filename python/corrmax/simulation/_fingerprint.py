"""Digests of a design, blind to the last bits of its numbers, which vary between machines."""

import dataclasses
import functools
import hashlib
import json
import types

import numpy as np

from corrmax._base.frozen import Stored, tag_of

_ALWAYS_DIGESTED = ("_own_size", "_as_printed")  # format 1 holds them even at their defaults


def _fields(stored: Stored, with_code: bool) -> dict[str, object]:
    """Those not at a declared default, so that a class can gain a field and keep its digests."""
    fields = {}
    for field in sorted(dataclasses.fields(stored), key=lambda field: field.name):
        value = _canonical(getattr(stored, field.name), with_code)
        default = field.default_factory() if callable(field.default_factory) else field.default
        at_default = default is not dataclasses.MISSING and value == _canonical(default, with_code)
        if not at_default or field.name in _ALWAYS_DIGESTED:
            fields[field.name] = value
    return fields


def _code_of(value: object) -> list[object] | None:
    if isinstance(value, functools.partial):
        return [value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType):
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        others = [item for item in captured if item is not value]
        return [value.__qualname__, value.__code__, value.__defaults__, others]
    return None


def _canonical(value: object, with_code: bool) -> object:
    if callable(value) and not with_code:
        return "a function"
    if isinstance(value, Stored):
        return [tag_of(value), _fields(value, with_code)]
    if isinstance(value, np.ndarray):
        return _canonical(value.tolist(), with_code)
    if isinstance(value, list | tuple):
        return [_canonical(item, with_code) for item in value]
    if (code := _code_of(value)) is not None:
        return _canonical(code, with_code)
    if not isinstance(value, str | int | float | None):
        return getattr(value, "__name__", type(value).__name__)
    return f"{value:.8e}" if isinstance(value, float) else value


def fingerprints(design: Stored) -> dict[str, str]:
    """Under "design", of all but its functions. If it has any, under "code" with their code."""
    plain, coded = (
        hashlib.sha256(json.dumps(_canonical(design, with_code)).encode()).hexdigest()
        for with_code in (False, True)
    )
    return {"design": plain} if plain == coded else {"design": plain, "code": coded}
