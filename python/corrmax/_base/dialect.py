"""Whose words a message is in: those of Python, R or the shell."""

import shlex
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Literal

Dialect = Literal["python", "r", "shell"]

_dialect: ContextVar[Dialect] = ContextVar("dialect", default="python")
_flags: ContextVar[Collection[str]] = ContextVar("flags", default=())


@contextmanager
def speaking(dialect: Dialect, flags: Collection[str] = ()) -> Iterator[None]:
    """`flags` are the options of the shell's command that is running."""
    spoken, known = _dialect.set(dialect), _flags.set(flags)
    try:
        yield
    finally:
        _dialect.reset(spoken)
        _flags.reset(known)


def spoken() -> Callable[[], AbstractContextManager[None]]:
    """For work on another thread or machine, which should speak as this one does."""
    return partial(speaking, _dialect.get(), tuple(_flags.get()))


def first_position() -> int:
    """R and spreadsheets number rows and columns from 1."""
    return 0 if _dialect.get() == "python" else 1


def worded(python: str, *, shell: str | None = None, r: str | None = None) -> str:
    return {"python": python, "r": r, "shell": shell}[_dialect.get()] or python


def fit_with(option: str) -> str:
    """As in "fit a Reference with" this option."""
    return worded(f"fit a Reference with {option}", shell=f"use {option}")


def leave_column_out() -> str:
    return "leave that column out" + (" with --exclude" if "exclude" in _flags.get() else "")


def option_name(name: str) -> str:
    return worded(name, shell=f"--{name.replace('_', '-')}")


def option(name: str, value: str | float) -> str:
    """An option with its value, as the caller would type it."""
    if value is True:
        return worded(f"{name}=True", shell=option_name(name), r=f"{name}=TRUE")
    text = value if isinstance(value, str) else f"{value:.10g}"
    spelt = f'{name}="{text}"' if isinstance(value, str) else f"{name}={text}"
    return worded(spelt, shell=f"{option_name(name)} {shlex.quote(text)}")


def automatic(own_rows: bool | None = None) -> str:
    """What chooses for the user: for a table's own rows, for new cases, or for either."""
    check = worded("check", shell="corrmax check", r="cm_check")
    auto = worded("Reference.auto", shell="--auto", r="cm_reference_auto")
    return {True: check, False: auto, None: f"{check} or {auto}"}[own_rows]
