"""What each column of a table is for. The first of `RULES` that fits a column gives its role.

A rule is a small function of a column's `Clues`. To add one, write it and put it in its place in
the list; the words that it looks for in a name go in `vocabulary`. A name is only a hint, which the
values must bear out. Frames, files, the shell and R all come here.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from corrmax._base.messages import warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._tables import vocabulary
from corrmax._tables.censored import FEWEST_MEASURED, at_limits, censored_in, only_measured
from corrmax._tables.columns import Column, declared_levels, is_text
from corrmax._tables.missing import habitual_codes
from corrmax._tables.names import columns_note, fold, unless_measured
from corrmax._tables.numeric import Variables, number_of, numbers_in
from corrmax._tables.quantities import unit_of
from corrmax._tables.times import holds_times, is_elapsed, times_in_numbers

Kind = Literal["identifier", "time", "category", "subject", "measurement", "text", "empty"]

NEARLY_CONSTANT, SELDOM_MEASURED = "nearly constant", "few measured values"
FEWEST_COUNTED = 6  # rows, in which 1, 2, 3 ... is no coincidence
_FEWEST_SHUFFLED = 8  # nor are those numbers in another order, or other even steps
_FEWEST_NEIGHBOURS = 12  # steps of 1. A measurement with so many would have ties too
_PILED = 0.9  # of the rows on one value: every other would be flagged
_READABLE = (
    0.8  # of a column's cells or distinct values, if it is to count as numbers with some slips
)
_SPARSE = 0.1  # of the rows
_GLANCE = 100  # values, which settle most questions about a long column
_FEWEST_VALUES = 4
_MOST_CATEGORIES = 12
_ODD_VALUES = 0.01  # of the rows may differ from a constant,
_FEWEST_FOR_ONE = 20  # and one among so many
_CALENDAR = {"month": 12, "day": 31, "quarter": 4, "week": 53, "weekday": 7}


class Role(NamedTuple):
    kind: Kind
    why: str  # in the words of `Reference.left_out`; empty for a measurement
    numbers: Floats  # with NaN for all that counts as missing
    missing_codes: tuple[float, ...]


def _present(numbers: Floats) -> Floats:
    return numbers[~gaps] if (gaps := np.isnan(numbers)).any() else numbers


def _are_levels(counts: Counter[object]) -> bool:
    return len(counts) <= min(_MOST_CATEGORIES, counts.total() / 2)


class Clues:
    """What the rules may ask about a column. Each answer is worked out once, if it is needed."""

    def __init__(
        self, name: str, column: Column, is_first: bool = False, finds_codes: bool = False
    ) -> None:
        self.name, self.column, self.is_first = fold(name), column, is_first
        self.numbers = self.as_written = numbers_in(column)
        self.codes = tuple(habitual_codes(self.numbers) if finds_codes else ())
        if self.codes:
            self.numbers = np.where(np.isin(self.numbers, self.codes), np.nan, self.numbers)
        # A column of names need not be searched.
        may_have = is_text(column) and declared_levels(column) is None
        has_sign = may_have and (np.isfinite(self.numbers).any() or censored_in(column[:_GLANCE]))
        self.censored = censored_in(column) if has_sign else None
        self.numbers = at_limits(self.numbers, self.censored)
        self.values = _present(self.numbers)

    def is_called(self, words: re.Pattern[str]) -> bool:
        return bool(words.fullmatch(self.name))

    def holds(self, test: Callable[[Floats], object]) -> bool:
        return bool(test(self.values[:_GLANCE]) and test(self.values))

    @cached_property
    def words(self) -> Counter[object]:
        """The counts of its filled cells. There are none if it holds numbers, even with slips."""
        counts = Counter(self.column.tolist() if is_text(self.column) else ())
        filled = Counter({x: n for x, n in counts.items() if x is not None and str(x).strip()})
        if not filled or declared_levels(self.column) is not None:
            return filled
        numbers = _present(self.as_written)
        if _are_levels(filled):  # such as "8 hours" and "9 or more hours"
            plain = np.array([number_of(cell) for cell in filled], dtype=np.float64)
            numbers = _present(plain.repeat(list(filled.values())))
        sides = np.zeros(1) if self.censored is None else self.censored.sides
        n_limits = np.count_nonzero(sides) if len(numbers) or np.ptp(sides) < 2 else 0  # not <5, >5
        is_numeric = len(numbers) + n_limits >= _READABLE * filled.total()
        # One code for an error may fill any part of a column.
        is_numeric |= len(np.unique(numbers)) >= _READABLE * len(filled)
        return Counter() if is_numeric else filled

    @cached_property
    def n_distinct(self) -> int:
        return len(self.words or np.unique(self.values))

    @cached_property
    def is_whole(self) -> bool:
        return self.holds(lambda values: (values == np.floor(values)).all())

    @cached_property
    def is_distinct(self) -> bool:
        return self.holds(lambda values: len(np.unique(values)) == len(values))

    @cached_property
    def is_sorted(self) -> bool:
        return self.holds(lambda values: (values[1:] >= values[:-1]).all())

    @property
    def rises(self) -> bool:
        return self.is_sorted and self.is_distinct

    @property
    def n_counted(self) -> int:
        """Its steps of exactly 1, if it rises throughout."""
        return int(np.count_nonzero(np.diff(self.values) == 1)) if self.rises else 0

    @property
    def is_numbering(self) -> bool:
        """Whether its whole numbers are consecutive, in any order."""
        return bool(np.ptp(self.values) == len(self.values) - 1) and self.is_distinct


def constant_of(numbers: Floats) -> float | None:
    """The value that all or nearly all of a column has, if there is one."""
    values = _present(numbers)
    allowed = max(int(_ODD_VALUES * len(values)), int(len(values) >= _FEWEST_FOR_ONE))
    first = values[: 4 * allowed + 2]
    if np.count_nonzero(np.abs(np.diff(first)) > 3e-12 * np.abs(first[1:])) > 2 * allowed:
        return None  # so many changes need more exceptions than are allowed
    usual = float(np.partition(values, len(values) // 2)[len(values) // 2])
    return None if (np.abs(values - usual) > 1e-12 * abs(usual)).sum() > allowed else usual


def _is_verdict(clues: Clues) -> bool:
    return clues.is_called(vocabulary.VERDICT)


def _is_time_in_words(clues: Clues) -> bool:
    return holds_times(list(clues.words)[:_GLANCE])


def _is_subject(clues: Clues) -> bool:
    """Most have several rows, so that this is no ID which was typed twice."""
    count = clues.words.total() or len(clues.values)
    return clues.is_called(vocabulary.SUBJECT) and 1 < clues.n_distinct <= 2 * count / 3


def _is_named_subject(clues: Clues) -> bool:
    return bool(clues.words) and _is_subject(clues)


def _is_in_mixed_units(clues: Clues) -> bool:
    """Numbers such as 2 mg and 3 g, or 1,250 where nothing shows what the comma is."""
    if _are_levels(clues.words) or declared_levels(clues.column) is not None:
        return False
    units = [unit_of(str(cell)) for cell in islice(clues.words, _GLANCE)]
    return units.count(None) <= (1 - _READABLE) * len(units)


def _is_name_of_row(clues: Clues) -> bool:
    is_hinted = clues.is_first or vocabulary.hints_at_labels(clues.name)
    return is_hinted and len(clues.words) == len(clues.column) > 0


def is_grouping(clues: Clues) -> bool:
    """Words that fill most of the rows, and recur."""
    filled = clues.words.total()
    recur = 2 * filled > len(clues.column) and 1 < len(clues.words) < filled
    return recur and not _is_time_in_words(clues)


def _is_text(clues: Clues) -> bool:
    return bool(clues.words)


def _is_seldom_measured(clues: Clues) -> bool:
    if clues.censored is None:
        return False
    measured = _present(only_measured(clues.numbers, clues.censored))
    return len(set(measured)) < FEWEST_MEASURED or len(measured) < _SPARSE * len(clues.column)


def _is_empty(clues: Clues) -> bool:
    return not len(clues.values)


def _is_nearly_empty(clues: Clues) -> bool:
    n = len(clues.column)
    return len(clues.values) < min(max(_FEWEST_VALUES, _SPARSE * n), n)


def _has_few_numbers(clues: Clues) -> bool:
    return is_text(clues.column) and _is_nearly_empty(clues)


def _is_constant(clues: Clues) -> bool:
    """The next table may well be of another month."""
    is_dated = clues.name in _CALENDAR or clues.is_called(vocabulary.DATE_NAME)
    is_dated |= clues.is_called(vocabulary.YEAR) and clues.name != "time"
    return bool(np.ptp(clues.values) == 0) and not (is_dated and _is_time_in_numbers(clues))


def _is_time_in_numbers(clues: Clues) -> bool:
    values = clues.values
    if clues.is_called(vocabulary.YEAR) and values.min() >= 1500 and values.max() <= 2200:
        return True
    last = np.inf if clues.is_called(vocabulary.DATE_NAME) else _CALENDAR.get(clues.name)
    if last and clues.is_whole and values.min() >= 0 and values.max() <= last:
        return True
    return is_elapsed(clues.name, values) or times_in_numbers(clues.name, values) is not None


def is_key(clues: Clues) -> bool:
    """An identifier so plain that a file may take it for the rows' labels, and out of the data."""
    if clues.is_first and clues.is_called(vocabulary.ROW_NAMES):
        return True
    if clues.is_called(vocabulary.ID):
        # Codes such as 2.1 are common, but so is a tube's inner diameter.
        return clues.is_whole or (clues.is_called(vocabulary.SURE_ID) and clues.is_distinct)
    if not (clues.is_called(vocabulary.COUNTER) and clues.is_whole):
        return False
    if clues.is_called(vocabulary.OFTEN_MEASURED):  # rows may have been deleted from a count
        return 2 * clues.n_counted >= len(clues.values) or len(clues.values) == 1
    return clues.is_called(vocabulary.SURE_ID) or clues.rises or clues.is_numbering


def _is_code(clues: Clues) -> bool:
    """Numbers under a name such as "sample", "zip" or "batch no"."""
    if clues.is_called(vocabulary.ID):  # with decimals, as in 1.1, 1.2, 2.1
        return clues.name != "id" and clues.is_sorted
    if clues.is_called(vocabulary.PHONE):
        is_code = float(np.median(clues.values)) >= 1e6
    elif clues.is_called(vocabulary.CODE):
        is_code = True
    elif clues.is_called(vocabulary.COUNTER) and not clues.is_called(vocabulary.OFTEN_MEASURED):
        is_code = clues.n_distinct > 2
    elif clues.is_called(vocabulary.NUMBER):
        is_code = (
            clues.is_sorted or clues.is_distinct or np.mean(np.diff(clues.values) == 1) > _PILED
        )
    elif clues.is_called(vocabulary.COUNTER):
        is_code = clues.is_sorted or clues.is_numbering
    else:
        is_code = clues.is_called(vocabulary.MAYBE_ID) and clues.rises
    return is_code and clues.is_whole


def _counts_rows(clues: Clues) -> bool:
    """Under any name. To be sorted is not enough, since a table may be sorted by a measurement."""
    if len(clues.values) < FEWEST_COUNTED or not clues.rises or not clues.is_whole:
        return False
    return clues.n_counted >= min(len(clues.values) - 1, _FEWEST_NEIGHBOURS)


def _is_named_identifier(clues: Clues) -> bool:
    return is_key(clues) or _is_code(clues)


def _is_identifier(clues: Clues) -> bool:
    return _is_named_identifier(clues) or _counts_rows(clues)


def _is_numbered_subject(clues: Clues) -> bool:
    return _is_subject(clues) and _is_identifier(clues)


def _is_shuffled_count(clues: Clues) -> bool:
    return len(clues.values) >= _FEWEST_SHUFFLED and clues.is_whole and clues.is_numbering


def _has_even_steps(clues: Clues) -> bool:
    if len(clues.values) < _FEWEST_SHUFFLED or not clues.is_sorted:
        return False
    steps = np.diff(clues.values)
    return bool((np.abs(steps - steps[0]) <= 1e-3 * steps[0]).all())


def _has_two_values(clues: Clues) -> bool:
    """A constant with a few slips is no category, unless it is a yes or no."""
    values = clues.values
    is_either = clues.holds(lambda x: ((x == x.min()) | (x == x.max())).all())
    return is_either and ((values.min(), values.max()) == (0, 1) or constant_of(values) is None)


def _is_numbered_category(clues: Clues) -> bool:
    is_named = clues.is_called(vocabulary.CATEGORY)
    return is_named and clues.is_whole and clues.n_distinct <= _MOST_CATEGORIES


def _is_piled(clues: Clues) -> bool:
    """A value that most rows have is the middle one. With very few others, it makes a constant."""
    values = clues.values
    if np.count_nonzero(values[1:] != values[:-1]) > 2 * (1 - _PILED) * len(values) + 1:
        return False  # each other value makes at most two changes
    return bool((values == np.median(values)).mean() > _PILED) and constant_of(values) is None


# A rule sees only the columns that those above it have passed over. Any other is a measurement.
RULES: tuple[tuple[Callable[[Clues], bool], Kind, str], ...] = (
    (_is_verdict, "text", "earlier verdicts"),
    (_is_time_in_words, "time", "dates"),
    (_is_named_subject, "subject", "text"),
    (_is_in_mixed_units, "text", "mixed units or spellings"),
    (_is_name_of_row, "identifier", "text"),
    (is_grouping, "category", "text"),
    (_is_text, "text", "text"),
    (_is_seldom_measured, "empty", SELDOM_MEASURED),
    (_is_empty, "empty", "empty"),
    (_has_few_numbers, "text", "too few numbers"),
    (_is_nearly_empty, "empty", "nearly empty"),
    (_is_constant, "measurement", ""),  # which new cases must equal
    (_is_time_in_numbers, "time", "dates"),
    (_is_numbered_subject, "subject", "identifiers"),
    (_is_identifier, "identifier", "identifiers"),
    (_is_shuffled_count, "identifier", "identifiers"),
    (_has_even_steps, "identifier", "identifiers"),
    (_has_two_values, "category", "two values"),
    (_is_piled, "category", NEARLY_CONSTANT),
    (_is_numbered_category, "category", "category codes"),
)


def role_of(name: str, column: Column, is_first: bool, finds_codes: bool = True) -> Role:
    clues = Clues(name, column, is_first, finds_codes)
    for fits, kind, why in RULES:
        if fits(clues):
            return Role(kind, why, clues.numbers, clues.codes)
    return Role("measurement", "", clues.numbers, clues.codes)


def identifiers_among(columns: Mapping[str, Column], by_name: bool = False) -> list[str]:
    """Those that would pass for variables. `by_name`, only those that are called so too."""
    names, fits = [], _is_named_identifier if by_name else _is_identifier
    for j, (name, column) in enumerate(columns.items()):
        if is_text(column) or len(column) < FEWEST_COUNTED:
            continue
        if column.item(0) % 1 > 0 and not vocabulary.ID.fullmatch(fold(name)):  # most measurements
            continue
        clues = Clues(name, column, j == 0)
        if len(clues.values) and fits(clues) and not is_diameter(name, columns):
            names.append(name)
    return names


def labels_among(columns: Mapping[str, Column]) -> list[str]:
    """The columns of text that name rows or subjects."""
    texts = (name for name, column in columns.items() if is_text(column))
    return [x for x in texts if role_of(x, columns[x], False).kind in ("identifier", "subject")]


def is_diameter(name: str, names: Iterable[str]) -> bool:
    """ID is the inner one, where OD is the outer."""
    return fold(name) == "id" and "od" in map(fold, names)


def identifiers_note(names: Sequence[str], source: object) -> Note:
    template = (
        "{subject} {seems|seem} to number the rows or their groups, but "
        "{is used as a variable|are used as variables}."
    )
    return columns_note("identifier_as_variable", template, unless_measured(names), names, source)


def warn_of_identifiers(rows: Floats, variables: Variables) -> None:
    """A column that only numbers the rows would swamp the distance."""
    columns = dict(zip(variables.names, rows.T, strict=False)) if variables.named else {}
    if names := identifiers_among(columns):
        warn(identifiers_note(names, variables.argument))
