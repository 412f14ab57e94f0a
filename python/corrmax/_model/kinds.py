"""Angles, running totals and heaps. The layout rewrites them as ordinary measurements."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats, Integers
from corrmax._model.bounds import Bounds, bounds_of
from corrmax._tables.names import fold

_ANGLE = re.compile(
    r"(.*[\W_])?((wind)?dir(ection)?|wd|azimuth)([\W_].*)?|(bearing|heading|yaw)([\W_]+deg\w*\W*)?"
)
_TOTAL = re.compile(r"(.*[\W_])?(cum|cumul\w*|odometer|running[\W_]total)([\W_].*)?")
_CIRCLES = ((180.0, 360.0), (0.0, 360.0), (math.pi, math.tau), (0.0, math.tau))  # middle, turn
_FEWEST, _GLANCE = 20, 2000  # values
_ERRORS = 0.02  # of the values may lie off the circle, or of the steps go back
_HALF, _NEAR_END = 0.501, 0.47  # of a turn, whose end may be rounded up
_AT_END = 0.1  # of the values lie in each outer quarter, so that errors make no circle
_ALIKE = 0.8  # the mean cosine of the difference of two angles that go together
_EVEN = 0.5  # the tenth centile of the steps over their median. A sorted sample's is 0.15


def _on_circle(turns: Floats) -> NDArray[np.complex128]:
    """Not by a complex exponential, which Wine's C runtime lacks."""
    return np.asarray(np.cos(math.tau * turns) + 1j * np.sin(math.tau * turns))


@dataclass(frozen=True)
class Angles(Frozen):
    """Columns that point the same way. A row's are cut at one place, opposite their own mean."""

    names: tuple[str, ...]
    middle: float  # of the circle, as they are written
    turn: float
    centre: float

    def nearest(self, values: Floats, centre: Floats | float) -> Floats:
        return np.asarray(values - self.turn * np.round((values - centre) / self.turn))

    def unwrapped(self, values: Floats) -> Floats:
        """What lies off the circle is an error, and stays as it is."""
        is_on = np.abs(values - self.middle) <= _HALF * self.turn
        points = _on_circle(np.where(is_on, values, 0) / self.turn) * is_on
        mean = np.angle(points.sum(axis=1, keepdims=True)) * self.turn / math.tau
        return np.where(is_on, self.nearest(values, self.nearest(mean, self.centre)), values)


@dataclass(frozen=True)
class Kinds(Frozen):
    angles: tuple[Angles, ...] = ()
    totals: tuple[Bounds, ...] = ()  # those of their steps
    heaps: tuple[tuple[str, float], ...] = ()  # columns, and the value that is not judged there
    counts: tuple[tuple[str, str, float], ...] = ()  # with their totals and rates, for a step

    @property
    def angle_names(self) -> tuple[str, ...]:
        return tuple(name for angles in self.angles for name in angles.names)

    @property
    def names(self) -> tuple[str, ...]:
        others = (own[0] for own in self.heaps + self.counts)
        return (*self.angle_names, *(x.name for x in self.totals), *others)

    def apply(self, rows: Floats, names: tuple[str, ...], before: Floats | None) -> Floats:
        """`rows` are in time order, and `before` them came any others, as they were written."""
        result = np.array(rows if before is None else np.vstack([before, rows]), order="F")
        for angles in self.angles:
            own = list(map(names.index, angles.names))
            result[:, own] = angles.unwrapped(result[:, own])
        columns = dict(zip(names, result.T, strict=True))
        for bounds in self.totals:
            columns[bounds.name][:] = _steps(columns[bounds.name], bounds)
        for name, value in self.heaps:
            columns[name][columns[name] == value] = np.nan
        return result[len(result) - len(rows) :]


def _steps(readings: Floats, bounds: Bounds) -> Floats:
    """The step back from a wrong reading says nothing of its own row, and is left out."""
    steps = np.diff(readings / 4, prepend=[np.nan, np.nan])  # in quarters, so no sum overflows
    earlier, steps, typical = steps[:-1], steps[1:], bounds.typical / 4
    is_return = np.abs(earlier + steps - 2 * typical) < np.abs(earlier - typical) / 2
    steps, earlier = (4 * np.clip(x, -1e300, 1e300) for x in (steps, earlier))
    return np.where(is_return & (bounds.is_gross(earlier) | (earlier < 0)), np.nan, steps)


def find_angles(columns: Mapping[str, Floats]) -> Iterator[Angles]:
    """Named so, or filling a circle: with an empty middle, or with partners across its cut."""
    values = np.column_stack([x[:: -(-len(x) // _GLANCE)] for x in columns.values()])
    names, known = np.array(list(columns)), np.count_nonzero(~np.isnan(values), axis=0)
    is_named = np.array([bool(_ANGLE.fullmatch(fold(name))) for name in columns])
    is_open = known >= _FEWEST
    for middle, turn in _CIRCLES:
        turns = (values - middle) / turn
        turns[is_off := np.abs(turns) > _HALF] = np.nan
        low, high = np.fmin.reduce(turns), np.fmax.reduce(turns)
        fills = np.where(is_named, high > 0, (low < -_NEAR_END) & (high > _NEAR_END))
        fits = is_open & fills & (is_off.sum(axis=0) <= _ERRORS * known)
        if not fits.any():
            continue
        points = np.nan_to_num(_on_circle(turns[:, fits]))
        are_alike = (points.T @ points.conj()).real > _ALIKE * (np.abs(points.T) @ np.abs(points))
        for alike in np.unique(np.linalg.matrix_power(are_alike, len(are_alike)), axis=0):
            own, angles = np.flatnonzero(fits)[alike], turns[:, fits][:, alike]
            apart = np.fmax.reduce(angles, axis=1) - np.fmin.reduce(angles, axis=1)
            first, *inner, last = np.histogram(angles, 4, (-_HALF, _HALF))[0]
            is_hollow = 2 * sum(inner) < min(first, last) and len(np.unique(angles)) > _FEWEST
            meets = is_hollow or (apart > 2 * _NEAR_END).sum() > 2
            if is_named[own].any() or (meets and min(first, last) > _AT_END * angles.size):
                centre = float(np.angle(points[:, alike].sum())) / math.tau * turn + middle
                is_open[own] = False
                yield Angles(tuple(names[own].tolist()), middle, turn, centre)


def _runs_on(column: Floats, subjects: Integers | None) -> bool:
    """Also across gaps, and from one subject to the next. Each may have a total of its own."""
    head = column[: len(column) // 10]
    if np.count_nonzero(head[1:] < head[:-1]) > 1 + _ERRORS * len(column):
        return False  # as most measurements show at a glance
    if (gaps := np.isnan(column)).any():
        column, subjects = column[~gaps], None if subjects is None else subjects[~gaps]
    falls = column[1:] < column[:-1]
    if subjects is not None and 2 * falls[ends := np.diff(subjects) != 0].sum() > ends.sum():
        return False
    return bool(falls.sum() <= 1 + _ERRORS * np.count_nonzero(column[1:] > column[:-1]))


def find_totals(
    columns: Mapping[str, Floats], in_order: bool, subjects: Integers | None
) -> Iterator[Bounds]:
    """A table may just be sorted by a column, so times, a name or even steps must speak for it."""
    for name, column in columns.items():
        if _runs_on(column, subjects) and (rises := column[1:] > column[:-1]).sum() >= _FEWEST:
            low, middle = np.nanquantile(steps := np.diff(column), [0.1, 0.5])
            sizes = np.unique(np.round(steps[rises] / np.median(steps[rises]), 6))
            is_plain = in_order or _TOTAL.fullmatch(fold(name)) or low > _EVEN * middle > 0
            if is_plain and len(sizes) > 4:  # which the steps of a calendar have not
                yield bounds_of(name, steps)
