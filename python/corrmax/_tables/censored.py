"""Cells such as <0.65, >900 and ND, whose values are known only to lie beyond a limit."""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._tables.columns import Column, is_text
from corrmax._tables.missing import split_limit
from corrmax._tables.numeric import numbers_in

FEWEST_MEASURED = 3  # different values, without which a censored column has no spread


class Limit(float):
    """A censored value as it is shown. It compares as its limit, and prints as <0.65."""

    def __new__(cls, limit: float, side: int = -1) -> "Limit":
        return super().__new__(cls, limit)

    def __init__(self, limit: float, side: int = -1) -> None:
        self.text = f"{'<' if side < 0 else '>'}{limit:.10g}"

    def __format__(self, format_spec: str) -> str:
        return self.text


def exported(value: object) -> object:
    """A limit leaves as text, since as a number it would pass for a measurement."""
    return value.text if isinstance(value, Limit) else value


class Censored(NamedTuple):
    """Of a column or a matrix."""

    limits: Floats  # NaN where a cell gives none
    sides: Floats  # -1 below a limit, 1 above one, and 0 for any other cell

    def nearest(self, values: Floats) -> Floats:
        """The values, with any that is on the wrong side of its limit moved to that."""
        return np.where(self.sides * (values - self.limits) < 0, self.limits, values)


def censored_in(column: Column) -> Censored | None:
    """A limit is read as the column's other numbers are, with their unit and decimal mark."""
    cells = column.tolist() if is_text(column) else []
    if not (
        found := {x: own for x in set(cells) if isinstance(x, str) and (own := split_limit(x))}
    ):
        return None
    sides, rests = zip(*(found.get(cell, (0, cell)) for cell in cells), strict=True)
    limits = numbers_in(np.array(rests, dtype=object))
    read = np.where(~np.isnan(limits) | [rest is None for rest in rests], sides, 0.0)
    return Censored(np.where(read, limits, np.nan), read) if read.any() else None


def at_limits(values: Floats, censored: Censored | None) -> Floats:
    return values if censored is None else np.where(censored.sides, censored.limits, values)


def only_measured(values: Floats, censored: Censored | None) -> Floats:
    return values if censored is None else np.where(censored.sides, np.nan, values)
