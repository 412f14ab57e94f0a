"""Labels and columns that hold increasing times."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrmax._tables.columns import Column, is_text
from corrmax._tables.sources import as_texts
from corrmax._tables.table import Table

Times: TypeAlias = NDArray[np.datetime64]

_CLOCK = r"(?:[T ]+(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?)? ?([AaPp][Mm])?"
_ZONE = r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d))?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/](\d\d?)(?:[-/](\d\d?))?{_CLOCK}{_ZONE}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_CLOCK}{_ZONE}")
_REGULAR = 0.8  # of the steps, within a tenth of the usual one


def _numbers(pattern: re.Pattern[str], texts: Sequence[str]) -> NDArray[np.float64] | None:
    """The three numbers of each date, and the seconds since its midnight."""
    rows = []
    for text in texts:
        if (found := pattern.fullmatch(text.strip())) is None:
            return None
        a, b, c, hour, minute, second, half, sign, zone_hour, zone_minute = found.groups("0")
        hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")
        zone = (60 * int(zone_hour) + int(zone_minute)) * (-1 if sign == "-" else 1)
        seconds = 3600 * hours + 60 * (int(minute) - zone) + float(second)
        rows.append((int(a), int(b), int(c) if found[3] else 1, seconds))
    return np.array(rows)


def _moments(numbers: NDArray[np.float64], order: tuple[int, int, int]) -> Times | None:
    year, month, day = numbers[:, order].astype(np.int64).T
    if not ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
        return None
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    rest = np.round(1000 * (86400 * (day - 1) + numbers[:, 3])).astype("timedelta64[ms]")
    return np.asarray(months.astype("datetime64[ms]") + rest)


def _regularity(times: Times) -> float:
    steps = np.diff(times).astype(np.float64)
    return float((np.abs(steps - np.median(steps)) <= 0.11 * np.median(steps)).mean())


def _increases(times: Times) -> bool:
    """But for an hour that comes twice each year, when the clocks go back."""
    steps = np.diff(times)
    back = steps <= np.timedelta64(0)
    is_rare = back.sum() <= len(steps) // 500 and (steps >= -np.timedelta64(1, "h")).all()
    return not np.isnat(times).any() and bool(is_rare)


def increasing_times(labels: Column | None) -> Times | None:
    """A date such as 06/01/14 is read in the order of day and month that gives more even steps."""
    if labels is None or len(labels) < 2 or labels.dtype.kind not in "MOU":
        return None
    readings: list[Times | None] = []
    if labels.dtype.kind == "M":
        readings = [labels.astype("datetime64[ms]")]
    elif not re.match(r"\s*\d+[-/.]\d", as_texts(labels[:1])[0]):
        return None
    elif (numbers := _numbers(_YEAR_FIRST, as_texts(labels))) is not None:
        readings = [_moments(numbers, (0, 1, 2))]
    elif (numbers := _numbers(_YEAR_LAST, as_texts(labels))) is not None:
        readings = [_moments(numbers, (2, 1, 0)), _moments(numbers, (2, 0, 1))]
    possible = [times for times in readings if times is not None and _increases(times)]
    return max(possible, key=_regularity, default=None)


def clock_of(table: Table) -> str | None:
    """A column of evenly spaced times. Others, such as the dates of visits, are no clock."""
    for name, column in zip(table.names, table._columns, strict=True):
        times = increasing_times(column) if is_text(column) else None
        if times is not None and _regularity(times) >= _REGULAR:
            return name
    return None


def _only_number(labels: Sequence[str] | None) -> bool:
    """Whether there are none, or they just count the rows, as R's row names do."""
    if not labels or not labels[0].isdecimal():
        return not labels
    return all(label == str(number) for number, label in enumerate(labels, int(labels[0][:18])))


def labelled_by(table: Table, clock: str | None) -> Table:
    """With that column as its labels, unless it lacks the column or has labels that say more."""
    if clock is None or clock not in table or not _only_number(table.labels):
        return table
    return table._changed(_labels=table[clock])
