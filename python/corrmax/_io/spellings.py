"""What the spelling of cells says, and their values would not. It needs them unconverted."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import leave_column_out, option, worded
from corrmax._base.messages import counted
from corrmax._io.cells import COMMA, MISSING, NO_AMOUNT, NUMBER, POINT, WORD
from corrmax._io.field import Field
from corrmax._io.journal import Journal
from corrmax._tables.missing import is_bound, substitute_advice
from corrmax._tables.names import fold

_MOST_GROUPS = 50
_CAPITALS = re.compile(r"(?!YES|NO$|TRUE|FALSE)[A-Z]{2,5}")
_TRIPLES = re.compile(r"\d{3}([,. ]\d{3})*")
_TWO_CHOICES = re.compile(r"[1-9],[1-9]")


def _words(field: Field, kind: int) -> dict[str, int]:
    """Each distinct text of this kind, with its count."""
    if not field.counts[kind]:
        return {}
    places, counts = np.unique(field.cells.values[field.cells.kinds == kind], return_counts=True)
    return dict(zip(field.grid.words[places.astype(np.intp)], counts.tolist(), strict=True))


def holds_na(field: Field) -> bool:
    return "NA" in _words(field, MISSING)


def keep_na_as_code(field: Field, codes: Sequence[str], journal: Journal) -> None:
    """Among groups such as EU and APAC, NA is North America, if no other column has it."""
    if field.n_numbers or "na" in map(fold, codes):
        return
    if field.n_words and all(map(_CAPITALS.fullmatch, _words(field, WORD))):
        field.column[np.array(field.texts) == "NA"] = "NA"
        journal.warn(
            f"In column {field.name!r} of {journal.source}, 'NA' was read as a group like the "
            'others. If it stands for a missing value, use missing="NA".'
        )


def _lost_group(field: Field, declared: set[str]) -> str | None:
    """How a column of a few recurring numbers would lose a group, if it holds groups."""
    kinds, values, _ = field.cells
    distinct = len(np.unique(values[:1_000][kinds[:1_000] >= NUMBER]))
    if distinct > min(_MOST_GROUPS, len(field) // 3) or field.n_words:
        return None
    for word in _words(field, MISSING):
        if word.lower() in NO_AMOUNT and fold(word) not in declared:
            return f"{word!r} was read as a missing value"
    first: dict[float, str] = {}
    for text, kind, value in zip(field.first_texts, kinds, values, strict=False):
        if kind >= NUMBER and (other := first.setdefault(value, text)) != text:
            is_padded = value % 1 and text.rstrip("0") == other.rstrip("0")
            if is_padded or text.lstrip("0") == other.lstrip("0"):
                return f"{other!r} and {text!r} were read as one number"
    return None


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


def _warn_of_bounds(field: Field, declared: set[str], journal: Journal) -> None:
    """Those that count as missing. Where they stop the analysis, its error gives the advice."""
    as_missing = _words(field, MISSING)
    if declared or journal.needs.lenient:
        words = _words(field, WORD) if field.n_words < 20 * field.n_numbers else {}
        as_missing |= {
            w: n for w, n in words.items() if journal.needs.lenient or fold(w) in declared
        }
    if bounds := {word: count for word, count in as_missing.items() if is_bound(word)}:
        word = max(bounds, key=lambda word: bounds[word])
        journal.warn(
            f"Column {field.name!r} of {journal.source} has no number in "
            f"{counted(sum(bounds.values()), 'cell')}, such as {word!r}. {substitute_advice(word)}"
        )


def warn_of_spellings(
    field: Field, mark: str, marks: set[str], codes: Sequence[str], journal: Journal
) -> None:
    """`mark` is the column's decimal mark, and `marks` are those that the file surely has."""
    if not field.n_numbers:
        return
    declared = set(map(fold, codes))
    _warn_of_bounds(field, declared, journal)
    column = f"In column {field.name!r} of {journal.source}"
    if loss := _lost_group(field, declared):
        remedy = worded(
            f"use {option('categorical', field.name)}", shell="name it in --group or --categorical"
        )
        journal.warn(f"{column}, {loss}. If the column holds groups, {remedy}.")
    if (
        not journal.options.decimal
        and field.n_numbers > field.n_words
        and (cell := _list_in(field, mark, marks))
    ):
        journal.warn(
            f"{column}, {cell!r} was read as one number. If it is a list, {leave_column_out()}."
        )
