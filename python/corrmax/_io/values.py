"""One column's cells as numbers or text, once its decimal mark and missing codes are known.

The spelling of cells can say what their values would not, such as that 1.10 is a group or 2,3 a
list. So that is looked at before they are converted.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base.dialect import leave_column_out, option, worded
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._io.cells import (
    ALWAYS_MISSING,
    COMMA,
    COMMA_OR_THOUSANDS,
    EMPTY,
    MISSING,
    MISSING_AMONG_NUMBERS,
    NO_AMOUNT,
    NUMBER,
    POINT,
    POINT_OR_THOUSANDS,
    WORD,
    classify,
)
from corrmax._io.grid import Cells, Grid, Rows
from corrmax._io.options import Journal, UnreadableFile
from corrmax._tables.censored import Limit
from corrmax._tables.columns import EXACT_INTEGERS, Column, to_column
from corrmax._tables.missing import split_limit
from corrmax._tables.names import fold
from corrmax._tables.quantities import parse_number

# For each decimal mark, the cells that must have it and those that may.
_CERTAIN = {".": POINT, ",": COMMA}
_POSSIBLE = {".": POINT_OR_THOUSANDS, ",": COMMA_OR_THOUSANDS}
_OTHER = {".": ",", ",": "."}
_DURATION = re.compile(r"\d{1,6}:[0-5]\d:[0-5]\d([.,]\d+)?", re.ASCII)
_MISSING_GROUPS = MISSING_AMONG_NUMBERS - NO_AMOUNT
_WHOLE = re.compile(r"^(-?\d+)\.0+$")  # pandas writes the group 1 as 1.0, if its column has a gap
_FRACTION = re.compile(r"-?\d+\.\d*[1-9]\d*")
_CODE = re.compile(r"[0+]\d+|\d+E\d+|\d+\.\d*[1-9]0+")  # which a number would respell

_MOST_GROUPS = 50
_CAPITALS = re.compile(r"(?!YES|NO$|TRUE|FALSE)[A-Z]{2,5}")
_TRIPLES = re.compile(r"\d{3}([,. ]\d{3})*")
_TWO_CHOICES = re.compile(r"[1-9],[1-9]")


class ColumnFault(UnreadableFile):
    """It stops the reading only if the column is used."""


@dataclass(eq=False)
class Field:
    name: str  # "" if the header gives none
    place: int  # among the grid's columns
    grid: Grid
    rows: Rows
    head: Callable[[], list[str]]  # the first rows' cells, spelt once for all the columns
    is_named: bool = False  # by the user
    is_category: bool = False  # named as a column of groups or categories
    is_key: bool = False
    is_used: bool = True
    role: str = ""
    sign: str = ""  # the % or $ that all its numbers were written with
    remarks: list[str] = field(default_factory=list)
    column: Column = field(default_factory=lambda: np.empty(0))

    @cached_property
    def cells(self) -> Cells:
        return self.grid.columns[self.place].take(self.rows)

    @cached_property
    def counts(self) -> list[int]:
        """How many cells there are of each kind."""
        return [int(np.count_nonzero(self.cells.kinds == k)) for k in range(COMMA_OR_THOUSANDS + 1)]

    @cached_property
    def texts(self) -> list[str]:
        return self.grid.texts(self.place, self.rows)

    def __len__(self) -> int:
        return len(self.cells.kinds)

    @property
    def is_variable(self) -> bool:
        return self.is_named and not self.is_category

    @property
    def first_texts(self) -> list[str]:
        """Enough to judge by, in a file too long to spell out."""
        return list(map(str.strip, self.head()[self.place :: len(self.grid.columns)]))

    @property
    def n_numbers(self) -> int:
        return sum(self.counts[NUMBER:])

    @property
    def n_words(self) -> int:
        return self.counts[WORD]

    def grid_rows(self, chosen: Booleans | Integers | list[int]) -> Integers:
        rows: Integers = np.arange(len(self.grid))[self.rows][chosen]
        return rows

    def first(self, chosen: Booleans) -> tuple[str, str]:
        """The text and the place of the first of these cells."""
        rows = self.grid_rows([int(chosen.argmax())])
        return self.grid.texts(self.place, rows)[0], self.grid.place(int(rows[0]))

    def note(self, code: str, template: str, remedy: str, **facts: Any) -> Note:
        """With the facts `column` and `source`."""
        return Note(code, template, remedy, column=self.name, source=self.grid.source, **facts)

    def leave_out(self, reason: str) -> None:
        self.role = "left out"
        self.remarks.append(reason)


def certain_marks(field: Field) -> set[str]:
    return {mark for mark, kind in _CERTAIN.items() if field.counts[kind]}


def _ambiguity(field: Field, cells: Booleans) -> ColumnFault:
    text, place = field.first(cells)
    return ColumnFault(
        f"In {place}, {text!r} could have a decimal mark or a thousands mark. Correct it, or say "
        f"which is the decimal mark: {option('decimal', '.')} for a point, or "
        f"{option('decimal', ',')} for a comma."
    )


def _nearer_as_thousands(unclear: Floats, others: Floats) -> bool:
    """Whether 1.250 lies nearer to the column's other numbers as 1250 than as 1.25."""
    sizes = np.abs(others[others != 0])
    return not sizes.size or np.median(sizes) > 1000**0.5 * np.median(np.abs(unclear))


def decimal_mark(field: Field, in_file: set[str], delimiter: str) -> str:
    """By the column's own cells, else by the file's, else by the delimiter's custom."""
    kinds, values, _ = field.cells
    marks = certain_marks(field) or in_file
    mark = min(marks) if len(marks) == 1 else "," if delimiter == ";" else "."
    as_decimals, as_thousands = _POSSIBLE[mark], _POSSIBLE[_OTHER[mark]]
    if field.counts[as_thousands]:
        unclear = kinds == as_thousands
        others = values[(kinds >= NUMBER) & ~unclear]
        # One 1,271 among 1.029 and 0.871 is a slip of the finger.
        is_slip = (others % 1).any() and not _nearer_as_thousands(values[unclear], others)
        if len(marks) != 1 or is_slip:
            raise _ambiguity(field, unclear)
    if field.counts[as_decimals] and len(marks) != 1:
        unclear, whole = kinds == as_decimals, values[kinds == NUMBER]
        if marks or (whole.any() and _nearer_as_thousands(values[unclear], whole)):
            raise _ambiguity(field, unclear)
    return mark


def _declared(field: Field, codes: Sequence[str]) -> Booleans:
    """The words that the user declared to be missing values."""
    declared = np.zeros(len(field), dtype=bool)
    if codes and (field.n_words or field.counts[MISSING]):
        rows = np.flatnonzero(np.isin(field.cells.kinds, (WORD, MISSING)))
        folded = set(map(fold, codes))
        places, inverse = np.unique(field.cells.values[rows], return_inverse=True)
        found = np.array([fold(field.grid.words[int(place)]) in folded for place in places])
        declared[rows] = found[inverse]
    return declared


def _with_odd_sign(field: Field) -> Booleans:
    """A % or $ is dropped only if every number has it, since 5% and 0.05 may be meant alike."""
    kinds, values, signs = field.cells
    if signs is None or not signs.any():
        return np.zeros(len(field), dtype=bool)
    if (signs[(kinds >= NUMBER) & (values != 0)] == signs.max()).all():
        field.sign = chr(signs.max())
        field.remarks.append(f"without its {field.sign} signs")
        return np.zeros(len(field), dtype=bool)
    odd: Booleans = signs != 0
    return odd


def _as_numbers(field: Field, words: Column) -> Floats | None:
    """Truth values as 1 and 0; times such as 0:01:31 as seconds, unless they may be a clock's."""
    if all(word.lower() in ("true", "false") for word in words):
        return np.array([word.lower() == "true" for word in words], dtype=np.float64)
    if not all(map(_DURATION.fullmatch, words)):
        return None
    parts = np.array([word.replace(",", ".").split(":") for word in words], dtype=np.float64)
    seconds: Floats = parts @ [3600, 60, 1]
    unlike_a_clock = not 3600 <= seconds.max() <= 24 * 3600 and (np.diff(seconds) < 0).any()
    if not field.is_variable and not unlike_a_clock:
        return None
    field.remarks.append("as seconds")
    return seconds


def _text_column(field: Field, declared: Booleans) -> Column:
    column = np.array(field.texts, dtype=object)
    are_words = (field.cells.kinds == WORD) & ~declared
    if (numbers := _as_numbers(field, column[are_words])) is not None:
        values = np.full(len(column), np.nan)
        values[are_words] = numbers
        return values
    doubtful = np.flatnonzero(field.cells.kinds != WORD)
    column[doubtful[[text.lower() in ALWAYS_MISSING for text in column[doubtful]]]] = None
    column[declared] = None
    return column


def holds_mostly_words(field: Field, codes: Sequence[str]) -> bool:
    words = (field.cells.kinds == WORD) & ~_declared(field, codes)
    return bool(np.count_nonzero(words) > field.n_numbers)


def _declared_numbers(field: Field, codes: Sequence[str]) -> Booleans:
    numbers = [cell.value for cell in map(classify, codes) if cell.kind >= NUMBER]
    return np.isin(field.cells.values, numbers) & (field.cells.kinds >= NUMBER)


def to_text(field: Field, codes: Sequence[str], has_words: bool = False) -> Column:
    """Groups as they were written, so that 01 keeps its zero and 1.10 is not 1.1.

    Among words, a dash is a group too. `has_words` says that there are some in other rows.
    """
    missing = ALWAYS_MISSING if has_words or field.n_words else _MISSING_GROUPS
    folded = set(map(fold, codes))
    texts = set(field.texts)
    is_exact = any(map(_FRACTION.fullmatch, texts))  # 3.0 is a name beside 2.10
    labels: dict[str, str | None] = {x: x if is_exact else _WHOLE.sub(r"\1", x) for x in texts}
    labels |= dict.fromkeys(x for x in texts if x.lower() in missing or fold(x) in folded)
    column = np.array([labels[text] for text in field.texts], dtype=object)
    column[_declared_numbers(field, codes)] = None
    return column


def is_spelt_as_code(field: Field) -> bool:
    return any(map(_CODE.fullmatch, field.texts))


def _long_codes(field: Field) -> Booleans:
    """Whole numbers with more digits than a double holds."""
    kinds, values, _ = field.cells
    if not field.counts[NUMBER] or not np.fmax.reduce(values) >= EXACT_INTEGERS:
        return np.zeros(len(field), dtype=bool)
    are_long: Booleans = (kinds == NUMBER) & (values >= EXACT_INTEGERS)
    are_long &= [text.isdecimal() for text in field.texts]
    return are_long


def _not_detected(field: Field) -> Booleans:
    """ND lays out a table as a missing value does, but it is a low one."""
    kinds, values, _ = field.cells
    words = [word for word in _words(field, MISSING) if split_limit(word)]
    if not words:
        return np.zeros(len(field), dtype=bool)
    places = np.flatnonzero(np.isin(field.grid.words, words))
    return np.asarray((kinds == MISSING) & np.isin(values, places))


def _with_plain_limit(text: str, mark: str, sign: str) -> str:
    """As the column's numbers were read, so that <0,65% becomes <0.65."""
    side, rest = split_limit(text) or (0, None)
    limit = parse_number(rest.strip(f"{sign} "), mark) if rest else None
    return text if limit is None else Limit(limit, side).text


def to_values(field: Field, mark: str, codes: Sequence[str]) -> Column:
    """Numbers where any cell is one; the cells that are not stay text, for messages to name.

    The numbers are made in the grid's own memory, so a field is converted once, and last.
    """
    kinds, values, _ = field.cells
    declared = _declared(field, codes)
    if not field.n_numbers and field.n_words and not all(map(split_limit, _words(field, WORD))):
        return _text_column(field, declared)
    other_mark = kinds == _CERTAIN[_OTHER[mark]]
    are_text = ((kinds == WORD) & ~declared) | other_mark | _with_odd_sign(field)
    are_text |= _long_codes(field) | (_not_detected(field) & ~declared)
    texts = field.grid.texts(field.place, field.grid_rows(are_text)) if are_text.any() else []

    if field.counts[grouped := _POSSIBLE[_OTHER[mark]]]:
        values[kinds == grouped] = np.round(1000 * values[kinds == grouped])
        field.remarks.append(f"with {_OTHER[mark]!r} between thousands")
    if mark == "," and field.counts[COMMA] + field.counts[COMMA_OR_THOUSANDS]:
        field.remarks.append("with decimal commas")
    if field.n_numbers < len(field):
        values[(kinds == EMPTY) | (kinds == MISSING) | declared] = np.nan
    if codes:
        coded = _declared_numbers(field, codes)
        values[coded] = np.nan
        texts = [text for text, gone in zip(texts, coded[are_text], strict=True) if not gone]
        are_text &= ~coded
    if not texts:
        return to_column(values)
    column = values.astype(object)
    column[np.isnan(values)] = None
    spelt = {text: _with_plain_limit(text, mark, field.sign) for text in set(texts)}
    column[are_text] = [spelt[text] for text in texts]
    if mark == ",":  # left as it is, "1.5" among decimal commas would later pass for a number
        column[other_mark & are_text] += " (not a decimal comma)"
    return column


def _words(field: Field, kind: int) -> dict[str, int]:
    """Each distinct text of this kind, with its count."""
    if not field.counts[kind]:
        return {}
    places, counts = np.unique(field.cells.values[field.cells.kinds == kind], return_counts=True)
    return dict(zip(field.grid.words[places.astype(np.intp)], counts.tolist(), strict=True))


def holds_na(field: Field) -> bool:
    return "NA" in _words(field, MISSING)


def restore_na(field: Field) -> None:
    field.column[np.array(field.texts) == "NA"] = "NA"


def keep_na_as_code(field: Field, codes: Sequence[str], journal: Journal) -> None:
    """Among groups such as EU and APAC, NA is North America, if no other column has it."""
    if field.n_numbers or "na" in map(fold, codes):
        return
    if field.n_words and all(map(_CAPITALS.fullmatch, _words(field, WORD))):
        restore_na(field)
        template = "In column {column!r} of {source}, 'NA' was read as a group like the others."
        remedy = f"If it stands for a missing value, use {option('missing', 'NA')}."
        journal.warn(field.note("na_as_group", template, remedy))


def _warn_of_lost_group(field: Field, declared: set[str], journal: Journal) -> None:
    """A column of a few recurring numbers may hold groups, of which numbers would lose one."""
    kinds, values, _ = field.cells
    distinct = len(np.unique(values[:1_000][kinds[:1_000] >= NUMBER]))
    if distinct > min(_MOST_GROUPS, len(field) // 3) or field.n_words:
        return
    how = worded(
        f"use {option('categorical', field.name)}", shell="name it in --group or --categorical"
    )
    remedy = f"If the column holds groups, {how}."
    for word in _words(field, MISSING):
        if word.lower() in NO_AMOUNT and fold(word) not in declared:
            template = "In column {column!r} of {source}, {word!r} was read as a missing value."
            journal.warn(field.note("group_as_missing", template, remedy, word=word))
            return
    first: dict[float, str] = {}
    for text, kind, value in zip(field.first_texts, kinds, values, strict=False):
        if kind >= NUMBER and (other := first.setdefault(value, text)) != text:
            is_padded = value % 1 and text.rstrip("0") == other.rstrip("0")
            if is_padded or text.lstrip("0") == other.lstrip("0"):
                template = (
                    "In column {column!r} of {source}, two spellings[, {cells},] were read as "
                    "one number."
                )
                journal.warn(field.note("groups_merged", template, remedy, cells=(other, text)))
                return


def _list_in(field: Field, mark: str, marks: set[str]) -> str | None:
    """A cell that passes for a number, but may be a list such as 2,3 or 290,291,292."""
    kinds, values, _ = field.cells
    if not field.counts[POINT] + field.counts[COMMA]:
        return None
    if np.max(values[:1_000], where=kinds[:1_000] >= NUMBER, initial=0) >= 1e8:
        # True amounts seldom all start with three digits, and then leap a thousandfold or ascend.
        cells = [text for text in field.first_texts if text[:1].isdigit()]
        if len(cells) > 1 and all(map(_TRIPLES.fullmatch, cells)):
            lists = [re.split(r"\D", text) for text in cells]
            if len(set(map(len, lists))) > 1 or all(each == sorted(each) for each in lists):
                return max(cells, key=len)
    if mark != "," or not field.counts[COMMA] or (field.grid.delimiter == ";" and "." not in marks):
        return None
    cells = [text for text in field.first_texts if "," in text]
    are_choices = all(_TWO_CHOICES.fullmatch(text) and text[0] < text[2] for text in cells)
    is_survey = are_choices and len(cells) > 4 and field.counts[NUMBER] > 0
    return field.first(kinds == COMMA)[0] if "." in marks or is_survey else None


def warn_of_spellings(
    field: Field, mark: str, marks: set[str], codes: Sequence[str], journal: Journal
) -> None:
    """`mark` is the column's decimal mark, and `marks` are those that the file surely has."""
    if not field.n_numbers:
        return
    declared = set(map(fold, codes))
    _warn_of_lost_group(field, declared, journal)
    may_be_list = not journal.options.decimal and field.n_numbers > field.n_words
    if may_be_list and (cell := _list_in(field, mark, marks)):
        template = "In column {column!r} of {source}, a cell[, {cell!r},] was read as one number."
        remedy = f"If it is a list, {leave_column_out()}."
        journal.warn(field.note("list_as_number", template, remedy, cell=cell))
