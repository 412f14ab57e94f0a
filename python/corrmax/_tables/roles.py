"""What each column of a table is for. The first rule that fits a column gives its role."""

import re
from typing import Literal, NamedTuple

import numpy as np

from corrmax._base.messages import warn
from corrmax._base.types import Floats
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, declared_levels, is_text
from corrmax._tables.groups import holds_times
from corrmax._tables.missing import habitual_codes
from corrmax._tables.names import agreeing, columns_that, fold, suggests_id, unless_measured
from corrmax._tables.numeric import Variables, numbers_in

Kind = Literal["identifier", "time", "category", "measurement", "text", "empty"]

NEARLY_CONSTANT = "nearly constant"
_PILED = 0.9  # of the rows on one value: every other would be flagged
_READABLE = 0.8  # of a column's cells, if it is to count as numbers with some slips
_SPARSE = 0.1  # of the rows
_GLANCE = 100  # values, which settle most questions about a long column
_FEWEST_VALUES = 4
_FEWEST_COUNTED = 8  # rows, in which a run of numbers is no coincidence
_ODD_VALUES = 0.01  # of the rows may differ from a constant,
_FEWEST_FOR_ONE = 20  # and one among so many

_CODE = re.compile(r"(.*[\W_])?(zip|zipcode|postcode|fips|code|rownames)")
_OFTEN_MEASURED = re.compile(r"study|obs(ervation)?")  # as hours, and observed values, are
_YEAR = re.compile(r"(.*[\W_])?(year|yr)([\W_].*)?|.*year|time")
_CALENDAR = {"month": 12, "day": 31, "quarter": 4, "week": 53, "weekday": 7}


class Role(NamedTuple):
    kind: Kind
    why: str  # in the words of `Reference.left_out`; empty for a measurement
    numbers: Floats  # with NaN for all that counts as missing
    missing_codes: tuple[float, ...]


def constant_of(numbers: Floats) -> float | None:
    """The value that all or nearly all of a column has, if there is one."""
    values = numbers[~np.isnan(numbers)]
    allowed = max(int(_ODD_VALUES * len(values)), int(len(values) >= _FEWEST_FOR_ONE))
    first = values[: 2 * allowed + 2]
    if (np.abs(np.diff(first)) > 3e-12 * np.abs(first[1:])).all() and len(first) < len(values):
        return None  # so many changes need more exceptions than are allowed
    usual = float(np.partition(values, len(values) // 2)[len(values) // 2])
    return None if (np.abs(values - usual) > 1e-12 * abs(usual)).sum() > allowed else usual


def _are_whole(values: Floats) -> bool:
    return all((some == np.floor(some)).all() for some in (values[:_GLANCE], values))


def _is_piled(values: Floats) -> bool:
    """A value that most rows have is the middle one."""
    if len(values) > _GLANCE and not (values[1:] == values[:-1]).any():
        return False
    return bool((values == np.median(values)).mean() > _PILED)


def _is_identifier(name: str, values: Floats, is_first: bool) -> bool:
    steps = np.diff(values)
    is_long = len(values) >= _FEWEST_COUNTED
    if is_long and steps[0] > 0 and (np.abs(steps - steps[0]) <= 1e-3 * steps[0]).all():
        return True
    if not _are_whole(values):
        return False
    is_distinct = len(np.unique(values)) == len(values)
    if vocabulary.ID.fullmatch(name) or _CODE.fullmatch(name):
        return True
    if _OFTEN_MEASURED.fullmatch(name):
        return bool((steps >= 0).all() or (is_distinct and np.ptp(values) == len(values) - 1))
    if vocabulary.COUNTER.fullmatch(name) and not vocabulary.ALSO_MEASURED.fullmatch(name):
        return True
    if suggests_id(name) or vocabulary.ALSO_MEASURED.fullmatch(name):
        return is_distinct or bool((steps >= 0).all())
    is_numbering = is_distinct and np.ptp(values) == len(values) - 1
    return is_long and bool(is_numbering or (is_first and len(values) > 20 and (steps > 0).all()))


def _is_date(name: str, values: Floats) -> bool:
    if _YEAR.fullmatch(name) and values.min() >= 1500 and values.max() <= 2200:
        return True
    is_whole = _are_whole(values) and values.min() >= 0
    is_named = bool(vocabulary.DATE_NAME.fullmatch(name))
    return is_whole and (is_named or values.max() <= _CALENDAR.get(name, -1))


def _kind_of(name: str, column: Column, numbers: Floats, is_first: bool) -> tuple[Kind, str]:
    values = numbers[~np.isnan(numbers)]
    if is_text(column):
        cells = [cell for cell in column if cell is not None and str(cell).strip()]
        readable = np.isfinite(numbers_in(column)).sum()
        if declared_levels(column) is not None or readable < _READABLE * len(cells):
            return ("time", "dates") if holds_times(cells[:50]) else ("text", "text")
    if len(values) < min(max(_FEWEST_VALUES, _SPARSE * len(column)), len(column)):
        return "empty", "empty" if not len(values) else "nearly empty"
    if np.ptp(values) == 0:
        return "measurement", ""
    if _is_date(fold(name), values):
        return "time", "dates"
    if _is_identifier(fold(name), values, is_first):
        return "identifier", "identifiers"
    is_either = ((values == values.min()) | (values == values.max())).all()
    is_yes_or_no = (values.min(), values.max()) == (0, 1)
    if constant_of(values) is not None and not (is_either and is_yes_or_no):
        return "measurement", ""
    if is_either:
        return "category", "two values"
    return ("category", NEARLY_CONSTANT) if _is_piled(values) else ("measurement", "")


def role_of(name: str, column: Column, is_first: bool, finds_codes: bool = True) -> Role:
    numbers = numbers_in(column)
    if codes := tuple(habitual_codes(numbers) if finds_codes else ()):
        numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
    return Role(*_kind_of(name, column, numbers, is_first), numbers, codes)


def warn_of_identifiers(rows: Floats, variables: Variables) -> None:
    """A column that only numbers the rows would pass for a variable, and swamp the distance."""
    if len(rows) < 6 or not variables.named:
        return
    found = []
    for j, (first, second) in enumerate(rows[:2, : len(variables.names)].T.tolist()):
        name, column = variables.names[j], rows[:, j]
        counts = second - first == 1 and (np.diff(column) == 1).all()
        is_code = suggests_id(name) and not (column % 1).any()
        if counts or (is_code and len(np.unique(column)) == len(column)):
            found.append(name)
    if found:
        warn(
            f"{columns_that(found, variables.argument, 'seems', 'seem')} to number the rows, but "
            f"{agreeing(found, 'is used as a variable', 'are used as variables')}. "
            + unless_measured(found)
        )
