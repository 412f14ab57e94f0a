"""A column's cells as numbers or text, once its decimal mark and missing codes are known."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.types import Booleans, Floats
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
from corrmax._io.field import ColumnFault, Field
from corrmax._tables.columns import Column, to_column
from corrmax._tables.names import fold

# For each decimal mark, the cells that must have it and those that may.
_CERTAIN = {".": POINT, ",": COMMA}
_POSSIBLE = {".": POINT_OR_THOUSANDS, ",": COMMA_OR_THOUSANDS}
_OTHER = {".": ",", ",": "."}
_DURATION = re.compile(r"\d{1,6}:[0-5]\d:[0-5]\d([.,]\d+)?", re.ASCII)
_MISSING_GROUPS = MISSING_AMONG_NUMBERS - NO_AMOUNT
_WHOLE = re.compile(r"^(-?\d+)\.0+$")  # pandas writes the group 1 as 1.0, if its column has a gap


def certain_marks(field: Field) -> set[str]:
    return {mark for mark, kind in _CERTAIN.items() if field.counts[kind]}


def _ambiguity(field: Field, cells: Booleans) -> ColumnFault:
    text, place = field.first(cells)
    return ColumnFault(
        f"In {place}, {text!r} could have a decimal mark or a thousands mark. Correct it, or say "
        'which mark is the decimal one with decimal="." or decimal=",".'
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
    if codes and field.n_words:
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
        field.remarks.append(f"without its {chr(signs.max())} signs")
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


def to_text(field: Field, codes: Sequence[str]) -> Column:
    """Groups as they were written, so that 01 keeps its zero and 1.10 is not 1.1."""
    missing = ALWAYS_MISSING if field.n_words else _MISSING_GROUPS
    folded = set(map(fold, codes))
    labels = {
        text: None if text.lower() in missing or fold(text) in folded else _WHOLE.sub(r"\1", text)
        for text in set(field.texts)
    }
    column = np.array([labels[text] for text in field.texts], dtype=object)
    column[_declared_numbers(field, codes)] = None
    return column


def to_values(field: Field, mark: str, codes: Sequence[str]) -> Column:
    """Numbers where any cell is one; the cells that are not stay text, for messages to name.

    The numbers are made in the grid's own memory, so a field is converted once, and last.
    """
    kinds, values, _ = field.cells
    declared = _declared(field, codes)
    if not field.n_numbers and field.n_words:
        return _text_column(field, declared)
    other_mark = kinds == _CERTAIN[_OTHER[mark]]
    are_text = ((kinds == WORD) & ~declared) | other_mark | _with_odd_sign(field)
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
    column[are_text] = texts
    if mark == ",":  # left as it is, "1.5" among decimal commas would later pass for a number
        column[other_mark & are_text] += " (not a decimal comma)"
    return column
