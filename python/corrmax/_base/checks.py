"""Checks of the options that the analyses share."""

import math
import numbers
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from corrmax._base import caps, machine
from corrmax._base.dialect import option
from corrmax._base.messages import listing
from corrmax._base.types import Rng

_SEED_BOUND = 2**31  # so that R can hold a seed as an integer


def number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass
    raise ValueError(f"{name} must be a finite number, not {value!r}.")


def _as_integer(value: object) -> int | None:
    if isinstance(value, float | np.floating):
        return int(value) if float(value).is_integer() else None
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    return None


def integer(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """A whole number. Whole-valued floats pass, since R sends those."""
    whole = _as_integer(value)
    if whole is None or whole < low or (high is not None and whole > high):
        value = value.item() if isinstance(value, np.generic) else value
        bounds = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return whole


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, allowed: Sequence[str]) -> str:
    if isinstance(value, str) and value.lower() in allowed:
        return value.lower()
    raise ValueError(f"{name} must be {listing(allowed, 'or')}, not {value!r}.")


def one_or_many(value: object) -> list[Any]:
    """A list, also from the bare value that R sends for a vector of length one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def choices(name: str, values: object, allowed: Sequence[str]) -> tuple[str, ...]:
    chosen = [choice(name, value, allowed) for value in one_or_many(values) or [values]]
    return tuple(dict.fromkeys(chosen))


def confidence_level(value: object) -> float:
    level = number("confidence_level", value)
    if not 0 < level < 1:
        as_part = option("confidence_level", level / 100)
        hint = f" For {level:g}%, use {as_part}." if 1 < level < 100 else ""
        raise ValueError(f"confidence_level must lie between 0 and 1, not {level:g}.{hint}")
    return level


def omits_missing(nan_policy: object) -> bool:
    return choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"


def seed(rng: Rng) -> int:
    if rng is None:
        return int.from_bytes(os.urandom(4), "little") % _SEED_BOUND
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(_SEED_BOUND))
    try:
        value = integer("rng", rng)
    except ValueError:
        raise ValueError(
            f"rng (the seed) must be a whole number of at least 0 or a NumPy Generator, "
            f"not {rng!r}."
        ) from None
    return value if value < _SEED_BOUND else seed(np.random.default_rng(value))


def workers(value: object) -> int:
    if value is not None:
        return integer("workers", value, 1, caps.WORKERS)
    if setting := os.environ.get("CORRMAX_WORKERS", "").strip():
        parsed = int(setting) if setting.isdecimal() else setting
        return integer("The environment variable CORRMAX_WORKERS", parsed, 1, caps.WORKERS)
    return min(machine.processors(), caps.WORKERS)


def file_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be the name of a file, not {value!r}.")
    return Path(value).expanduser()
