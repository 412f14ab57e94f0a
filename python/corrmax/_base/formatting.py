"""Numbers and tables as they are printed."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Cells = Mapping[str, Sequence[Any]]  # a heading for each column of values


class Percent(float):
    """A fraction that prints as a percentage."""


class Gauge(NamedTuple):
    """A cell that a report draws as a mark on a bar of the usual range."""

    z: float | None
    reach: float  # the z at the ends of the range
    way: str


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def formatted(values: Iterable[float], layout: str) -> list[str | None]:
    return [None if math.isnan(value) else format(value, layout) for value in values]


def number(value: float, digits: int = 4) -> str:
    if math.isfinite(value) and 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def readable(value: float, digits: int = 4) -> str:
    """For a statistic, whose further digits mean nothing however large it is."""
    if math.isfinite(value) and 10**digits <= abs(value) < 1e15:
        return f"{significant(value, digits):,.0f}"
    return f"{value:.{digits}g}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def pvalue(value: float, equals: str = "") -> str:
    """`equals` goes before a value that is no bound."""
    return "< 1e-300" if value < 1e-300 else f"{equals}{value:.3g}"


def printable(text: str) -> str:
    """Text that can be encoded, and cannot break a line or steer a terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _column(values: Sequence[object]) -> list[str]:
    """One number of decimals for the whole column, giving its largest value four digits."""
    floats = [v for v in values if isinstance(v, float) and math.isfinite(v)]
    largest = max(map(abs, floats), default=0.0)
    if all(v.is_integer() for v in floats) and largest < 1e15:
        layout = ".0f"
    elif 1e-3 <= largest < 1e9:
        layout = f".{max(3 - math.floor(math.log10(largest)), 0)}f"
    else:
        layout = ".3e"

    def cell(value: object) -> str:
        if is_missing(value):
            return "-"
        if isinstance(value, Percent):
            return f"{value:.1%}"
        if not isinstance(value, float):
            return printable(str(value))
        text = format(value, layout)
        # Beside much larger values, a small one must not pass for zero.
        return f"{value:.1g}" if value != 0 and float(text) == 0 else text

    return [cell(value) for value in values]


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def text_table(cells: Cells) -> str:
    columns = []
    for heading, values in cells.items():
        texts = [printable(heading), *_column(values)]
        width = max(map(_width, texts))
        padding = [" " * (width - _width(text)) for text in texts]
        left = any(type(value) is str for value in values)
        columns.append([t + p if left else p + t for t, p in zip(texts, padding, strict=True)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def printed_rows(cells: Cells) -> list[tuple[str | Gauge, ...]]:
    columns = [
        [x if isinstance(x, Gauge) else text for x, text in zip(own, _column(own), strict=True)]
        for own in cells.values()
    ]
    return list(zip(*columns, strict=True))


def wrapped(sentences: Sequence[str]) -> str:
    return "\n".join(textwrap.fill(printable(x), 96, subsequent_indent="  ") for x in sentences)


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))
