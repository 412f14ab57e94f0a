"""Warning classes, and the pieces that messages are made of."""

import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import TypeVar

from corrmax._base.dialect import first_position

_Text = TypeVar("_Text", bound=str)
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class CorrmaxWarning(UserWarning):
    """The base of every warning that corrmax gives."""


class DegenerateResampleWarning(CorrmaxWarning):
    """Many resamples had no defined statistic, so the interval may be unreliable."""


class TooFewResamplesWarning(CorrmaxWarning):
    """There are too few resamples to reach the confidence level."""


class CalibrationWarning(CorrmaxWarning):
    """A second bootstrap found no interval that reaches the confidence level."""


class WeakDenominatorWarning(CorrmaxWarning):
    """A ratio's denominator is not clearly different from 0."""


class CannotFit(ValueError):
    """These rows are too few, or too alike, for this fit. Another fit, or other rows, may do."""

    def __init__(self, finding: str, remedy: str = "") -> None:
        super().__init__(f"{finding} {remedy}".strip())
        self.finding, self.remedy = finding, remedy


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """For a worker, whose warnings no one would see. Python's own way is unsafe on threads."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: _Text, category: type[CorrmaxWarning] = CorrmaxWarning) -> _Text:
    """Warn at the user's own line, and return the message so that a result can keep it."""
    if (held := _held.get()) is not None:
        held.append(message)
        return message
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("corrmax", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
    return message


def position(noun: str, index: int) -> str:
    return f"{noun} {index + 1}" if first_position() else f"{noun} {index} (counting from 0)"


def joined(parts: Sequence[str], most: int = 20, last: str = "and") -> str:
    """a, b and c."""
    parts = [*parts[:most], f"{len(parts) - most:,} more"] if len(parts) > most else parts
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if len(parts) > 1 else "".join(parts)


def listing(items: Iterable[object], last: str = "and", most: int = 20) -> str:
    """Quote and join: 'a', 'b' and 'c'."""
    return joined([repr(item) for item in items], most, last) or "none"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def import_extra(module: str, purpose: str, package: str | None = None) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.split(".")[0]
        raise ImportError(
            f'{purpose} needs {package}. Install it with: pip install "{package}"'
        ) from error
