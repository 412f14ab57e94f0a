"""The one parser of times, and the column that puts a table's rows in time order.

A stamp in text is a day in one of the usual layouts, and perhaps a time of day with a zone. A stamp
in numbers is a day such as 20240311, Excel's serial number of one, or a time since 1970.
"""

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrmax._base.types import Floats
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, is_text
from corrmax._tables.names import fold
from corrmax._tables.numeric import numbers_in
from corrmax._tables.sources import are_blank, as_texts
from corrmax._tables.table import Table, columns_of, label_heading, labels_of

Times: TypeAlias = NDArray[np.datetime64]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_EITHER_WAY, *_ONE_WAY = (
    re.compile(rf"{_WEEKDAY}{day}(?P<clock>[ T:,_-].*)?", re.IGNORECASE)
    for day in (
        r"(?P<day>\d\d?)([-/.])(?P<month>\d\d?)\2(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<year>(19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=[ T_]\d\d:?\d\d)",
        rf"(?P<day>\d\d?)[- /]?{_MONTH_NAME}[- /]?(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH_NAME}[- /](?P<day>\d\d?),?[- /](?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[- /]{_MONTH_NAME}[- /](?P<day>\d\d?)",
    )
)
_CTIME = re.compile(  # as C writes one
    rf"{_WEEKDAY}{_MONTH_NAME} +(?P<day>\d\d?)(?P<clock> \d\d:.*) (?P<year>\d{{4}})", re.IGNORECASE
)
_DAYS = (*_ONE_WAY, _EITHER_WAY, _CTIME)
_MONTH = re.compile(r"(?P<year>[12]\d{3})[-/](?P<month>0?[1-9]|1[0-2])(?P<day>)(?P<clock>)")
_CLOCK = re.compile(
    r"[ T:,_-]*(?:(\d\d?)(?:(?P<by>[:.-]?)(\d\d)(?:(?P=by)(\d\d(?:[.,:]\d+)?))?)?)?\s?([ap]m)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_DURATION = re.compile(r"-?[\d.e+]+ \w*seconds")  # as `time_as_text` writes one

_EXCEL_ORIGIN = 25_569  # its serial number of 1970-01-01
_EXCEL_DAYS = (18_264, 54_789)  # 1950 to 2049
_RECENT_DAYS = (36_526, 51_136)  # 2000 to 2039
_RECENT_SECONDS = (946e6, 2209e6)  # the same years
_FEWEST_TIMED = 30  # rows, below which ten runs say little
_UNSTAMPED = 0.05  # of the rows
_FEWEST_DATED = 20  # rows, for an interval from runs: two in each
_REGULAR = 0.8  # of the steps, within a tenth of the usual one


def _stamp(
    text: str, layouts: Sequence[re.Pattern[str]] = (*_DAYS, _MONTH)
) -> re.Match[str] | None:
    return next(filter(None, (layout.fullmatch(text.strip()) for layout in layouts)), None)


def is_time(text: str) -> bool:
    """A day, a month, a time of day, or a day with its time."""
    return bool(_stamp(text) or _TIME_OF_DAY.fullmatch(text.strip()))


def holds_times(cells: Collection[object], days_only: bool = False) -> bool:
    """Times or durations. Months and times of day may well be groups, so `days_only` omits them."""
    return bool(cells) and all(
        (_stamp(text, _DAYS) if days_only else is_time(text)) or _DURATION.fullmatch(text)
        for text in map(str, cells)
    )


def _zone(clock: re.Match[str]) -> int:
    sign, hours, minutes = clock.groups("0")[-3:]
    return (60 * int(hours) + int(minutes)) * (-1 if sign == "-" else 1)


def _seconds(clock: str) -> float:
    """Since midnight in UTC, or NaN if this is no time of day."""
    if (parts := _CLOCK.fullmatch(clock)) is None:
        return np.nan
    hour, _, minute, second, half = parts.groups("0")[:5]
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")
    return 3600 * hours + 60 * (int(minute) - _zone(parts)) + float(re.sub("[,:]", ".", second))


def _since_1970(seconds: Floats) -> Times:
    return np.round(1000 * seconds).astype("datetime64[ms]")


def _from_calendar(year: Floats, month: Floats, day: Floats, seconds: Floats) -> Times | None:
    if ((month < 1) | (month > 12) | (day < 1) | (day > 31)).any():
        return None
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    rest = np.round(1000 * (86400 * (day - 1) + seconds)).astype("timedelta64[ms]")
    return np.asarray(months.astype("datetime64[ms]") + rest)


def _readings(column: Column) -> list[Times | None]:
    """The times that texts of one layout may stand for: two readings, if they are like 06/01/14."""
    if (first := _stamp(as_texts(column[:1])[0])) is None:
        return []
    rows = []
    for text in as_texts(column):
        if (stamp := first.re.fullmatch(text.strip())) is None:
            return []
        year, month, day, clock = stamp.group("year", "month", "day", "clock")
        number = int(month) if month.isdecimal() else _MONTHS.index(month.casefold()) + 1
        rows.append((int(year), number, int(day or 1), _seconds(clock) if clock else 0))
    years, months, days, seconds = np.array(rows, dtype=np.float64).T
    orders = [(months, days), (days, months)] if first.re is _EITHER_WAY else [(months, days)]
    return [_from_calendar(years, *order, seconds) for order in orders]


def times_in_numbers(name: str, numbers: Floats) -> Times | None:
    """Days such as 20240311 are plain. Other stamps need a name or an order that fits."""
    if not len(numbers) or numbers[0] < _EXCEL_DAYS[0] or fold(name).endswith(("id", "code")):
        return None
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    is_named = vocabulary.DATE_NAME.fullmatch(fold(name))
    is_hinted = is_named or vocabulary.MAYBE_DATE_NAME.fullmatch(fold(name))
    if _EXCEL_DAYS[0] <= low and high <= _EXCEL_DAYS[1]:
        steps = np.diff(numbers)
        is_diary = len(steps) > 4 and np.isin(steps, range(367)).all() and np.median(steps) <= 31
        is_recent = _RECENT_DAYS[0] <= low and high <= _RECENT_DAYS[1]
        if is_named or (is_recent and (is_hinted or is_diary)):
            return _since_1970(np.round(86400 * (numbers - _EXCEL_ORIGIN)))
    for per_second in (1, 1e3, 1e6, 1e9) if is_hinted else ():
        if _RECENT_SECONDS[0] <= low / per_second and high / per_second <= _RECENT_SECONDS[1]:
            return _since_1970(numbers / per_second)
    for per_day in (1, 1e4, 1e6) if is_hinted else (1,):  # 20240311, then hhmm or hhmmss
        if low / per_day > 19e6 and high / per_day < 21e6:
            days, clock = np.divmod(numbers, per_day)
            clock *= 1e6 / per_day
            seconds = 3600 * (clock // 1e4) + 60 * (clock // 100 % 100) + clock % 100
            return _from_calendar(days // 1e4, days // 100 % 100, days % 100, seconds)
    return None


def _regularity(times: Times | Floats) -> float:
    steps = np.diff(times).astype(np.float64)
    return float((np.abs(steps - np.median(steps)) <= 0.11 * np.median(steps)).mean())


def _increases(times: Times) -> bool:
    """But for an hour that comes twice each year, when the clocks go back."""
    steps = np.diff(times)
    back = steps <= np.timedelta64(0)
    is_rare = back.sum() <= len(steps) // 500 and (steps >= -np.timedelta64(1, "h")).all()
    return not np.isnat(times).any() and bool(is_rare)


def possible_times(labels: Column | None) -> list[Times]:
    if labels is None or len(labels) < 2 or labels.dtype.kind not in "MOU":
        return []
    readings = [labels.astype("datetime64[ms]")] if labels.dtype.kind == "M" else _readings(labels)
    return [times for times in readings if times is not None]


def increasing_times(labels: Column | None) -> Times | None:
    """A date such as 06/01/14 is read in the order of day and month that gives more even steps."""
    return max(filter(_increases, possible_times(labels)), key=_regularity, default=None)


def _through_midnight(labels: Column) -> list[Times]:
    """Times of day alone, with each step taken the shorter way round the clock."""
    if not is_text(labels) or not all(_TIME_OF_DAY.fullmatch(str(x).strip()) for x in labels):
        return []
    seconds = np.array([_seconds(str(label).strip()) for label in labels])
    return [_since_1970(np.unwrap(seconds, period=86400))]


def _direction(labels: Column | None, must_be_even: bool = False) -> int:
    """1 if their times increase, -1 if the newest is first, and otherwise 0.

    A few may be blank. A stamp may repeat where the readings come faster than it can show.
    """
    if labels is None or labels.dtype.kind not in "MOU" or len(labels) < 2:
        return 0
    if labels.dtype.kind != "M" and not any(is_time(str(label)) for label in labels[:2]):
        return 0
    stamped = labels[~are_blank(labels)]
    if len(stamped) < (1 - _UNSTAMPED) * len(labels):
        return 0
    possible = possible_times(stamped)
    for direction, times in product((1, -1), possible or _through_midnight(stamped)):
        times = times[::direction]
        distinct = times[np.append(True, times[1:] != times[:-1])]
        if len(distinct) < 2 or not _increases(distinct):
            continue
        is_even = _regularity(distinct) >= _REGULAR
        is_fast = is_even and np.median(np.diff(distinct)) <= np.timedelta64(1, "m")
        if (is_fast or _increases(times)) and (is_even or (possible and not must_be_even)):
            return direction
    return 0


def utc_offset(label: str) -> int:
    """In minutes. It is 0 for a time that states none."""
    stamp = _stamp(label)
    clock = stamp and _CLOCK.fullmatch(stamp["clock"] or "")
    return _zone(clock) if clock else 0


def runs_backwards(start: object, end: object, labels: Column | None) -> bool:
    """Whether `end` is the earlier time. All the `labels` settle a date such as 06/01/14."""
    pair = np.array([str(start), str(end)], dtype=object)
    if labels is None or increasing_times(pair[::-1]) is None:
        return False
    return increasing_times(pair) is None or increasing_times(labels[::-1]) is not None


def is_dated(table: Table) -> bool:
    """Whether enough rows to form runs are labelled by times that rise, or fall."""
    return len(table) >= _FEWEST_DATED and _direction(table._labels) != 0


def _as_labels(table: Table, name: str, column: Column) -> Column:
    """With stamps in numbers made times, and days joined to a column of times of day."""
    if is_text(column) and len(column) and str(column[0]).isdecimal():  # too long for a double
        column = numbers_in(column)
    if not is_text(column):
        times = times_in_numbers(name, column)
        return column if times is None else times
    if len(column) and (first := _stamp(str(column[0]), _DAYS)) and not first["clock"]:
        for clock in filter(is_text, table._columns):
            if all(_TIME_OF_DAY.fullmatch(str(cell).strip()) for cell in clock):
                return np.array([f"{a} {b}" for a, b in zip(column, clock, strict=True)], object)
    return column


def as_moments(column: Column) -> list[Floats]:
    """Numbers that are in the order of its times, for each way of reading those. Gaps are NaN."""
    known, found = ~are_blank(column), []
    readings = [times.astype(np.float64) for times in possible_times(column[known])]
    for numbers in readings or [numbers_in(column[known])]:
        found.append(np.full(len(column), np.nan))
        found[-1][known] = numbers
    return found


def is_elapsed(name: str, numbers: Floats) -> bool:
    """Even steps under a name such as "Time (s)". Sorted survival times have uneven ones."""
    if len(numbers) < _FEWEST_TIMED or not vocabulary.ELAPSED.fullmatch(fold(name)):
        return False
    if not np.isfinite(numbers).all() or not (numbers[1:] > numbers[:-1]).all():
        return False
    return _regularity(numbers / np.abs(numbers).max()) >= _REGULAR


def _is_day(column: Column) -> bool:
    return is_text(column) and _stamp(str(column[0]), _DAYS) is not None


def _direction_of_column(table: Table, name: str, column: Column) -> int:
    """Only evenly spaced times are a clock, unlike the dates of visits. They may be elapsed."""
    labels = _as_labels(table, name, column)
    if labels.dtype.kind == "f":
        return int(is_elapsed(name, labels)) - int(is_elapsed(name, labels[::-1]))
    return _direction(labels, must_be_even=True)


def time_order(table: Table) -> tuple[int, str | None]:
    """The direction of the rows in time, and the column that shows it. Labels go first."""
    if len(table) < _FEWEST_TIMED:
        return 0, None
    if direction := _direction(labels_of(table)):
        return direction, label_heading(table)  # later cases may have them as a column
    # A day with its time of day says more than either, or than a time that has elapsed.
    columns = sorted(columns_of(table).items(), key=lambda each: not _is_day(each[1]))
    found = ((_direction_of_column(table, name, column), name) for name, column in columns)
    return next((each for each in found if each[0]), (0, None))


def is_newest_first(table: Table, by_any_clock: bool) -> bool:
    """By its labels, or else by any clock. The first rows spare most tables a whole reading."""
    if labels_of(table) is None and not by_any_clock:
        return False
    return all(
        (_direction(labels_of(part)) or (time_order(part)[0] if by_any_clock else 0)) < 0
        for part in (table[: 10 * _FEWEST_TIMED], table)
    )


def _only_number(labels: Sequence[str] | None) -> bool:
    """Whether there are none, or they just count the rows up or down, as R's row names do."""
    if not labels or not labels[0].isdecimal():
        return not labels
    first = int(labels[0][:18])
    return any(all(x == str(first + step * k) for k, x in enumerate(labels)) for step in (1, -1))


def labelled_by(table: Table, clock: str | None) -> Table:
    """With that column as its labels, unless it lacks the column or has labels that say more."""
    if clock is None or clock not in table or not _only_number(table.labels):
        return table
    return table._changed(_labels=_as_labels(table, clock, table[clock]))
