"""What one cell's text is: a number under either decimal mark, a missing value, or a word."""

import re
from typing import NamedTuple

from corrmax import _core
from corrmax._tables.quantities import UNIT_SIGNS, parse_number
from corrmax._tables.times import is_time

# The kinds of cell, as cpp/reader/number.hpp describes them. Those from NUMBER on are numbers.
EMPTY, WORD, MISSING, NUMBER, POINT, COMMA, POINT_OR_THOUSANDS, COMMA_OR_THOUSANDS = map(
    _core.cell_kinds.index,
    (
        "EMPTY",
        "WORD",
        "MISSING",
        "NUMBER",
        "POINT",
        "COMMA",
        "POINT_OR_THOUSANDS",
        "COMMA_OR_THOUSANDS",
    ),
)

UNCALCULATED = "=?"  # stands for a formula with no stored value
ALWAYS_MISSING = {"", "na", "n/a", "nan", "null", "#n/a", "<na>", "\\n", UNCALCULATED}
# These could be real labels, so they are missing only among numbers.
NO_AMOUNT = {"none", "nil"}
MISSING_AMONG_NUMBERS = (
    ALWAYS_MISSING
    | NO_AMOUNT
    | {
        *("missing", "n.a.", "n.a", "nd", "n.d.", ".", "..", "-", "--", "–", "—", "?"),
        *("#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv"),
        "*",  # Minitab's
        *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"),  # Stata's and SAS's
    }
)
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_PLAIN_FORMS = str.maketrans(
    "−–\u00a0\u202f\u2009’０１２３４５６７８９．，＋－％", "--   '0123456789.,+-%"
)
_SIGNED = re.compile(
    rf"(?P<minus>[-+]?)(?P<before>[{UNIT_SIGNS}]?) ?(?P<digits>[^{UNIT_SIGNS}]+?) ?"
    rf"(?P<after>[{UNIT_SIGNS}]?)"
)
_WITH_UNIT = re.compile(r"[^\w]*\d[\d.,]*(?:(?<![.,])[^\d.,/:)-][^\d?]{0,15}\d?|\))?")
_ORDINAL = re.compile(r"\d+(st|nd|rd|th)\b", re.IGNORECASE)


class Cell(NamedTuple):
    kind: int
    value: float = 0.0
    sign: str = ""  # of a percentage or a currency


_EMPTY, _WORD, _MISSING_CELL = Cell(EMPTY), Cell(WORD), Cell(MISSING)


def _number(text: str) -> Cell:
    point, comma = parse_number(text, "."), parse_number(text, ",")
    if point is None:
        return _WORD if comma is None else Cell(COMMA, comma)
    if comma is None or ("." in text and "e" in text.lower()):
        return Cell(POINT, point)
    if "," in text:
        return Cell(COMMA if "e" in text.lower() else COMMA_OR_THOUSANDS, comma)
    return Cell(POINT_OR_THOUSANDS if "." in text else NUMBER, point)


def classify(text: str) -> Cell:
    """The twin of the compiled parser, which also knows the rarer spellings of numbers."""
    if text.lower() in MISSING_AMONG_NUMBERS:
        return _MISSING_CELL if text else _EMPTY
    if text[0].isalpha() and text[:3].lower() != "inf":
        return _WORD
    text = text.translate(_PLAIN_FORMS).removeprefix("'")
    is_debit = text.startswith("(") and text.endswith(")")  # as accounts write ($5.00)
    match = _SIGNED.fullmatch(text[1:-1] if is_debit else text)
    if not match or len(sign := match["before"] + match["after"]) != 1:
        return _number(text)
    cell = _number(("-" if is_debit else "") + match["minus"] + match["digits"])
    return cell if cell.kind == WORD else cell._replace(sign=sign)


def is_number(text: str) -> bool:
    return classify(text).kind >= NUMBER


def is_measurement(text: str) -> bool:
    """A number, or one with a unit or a bound, as in 12 mm or <5. A date is neither."""
    has_unit = _WITH_UNIT.fullmatch(text) and not _ORDINAL.match(text) and not is_time(text)
    return is_number(text) or bool(has_unit)


def label_form(text: str) -> str:
    """What the labels of one column have in common."""
    return "a date" if is_time(text) else re.sub(r"\d+", "0", text)


def is_unsplit_row(text: str) -> bool:
    """Whether this is mostly numbers, with delimiters between them that are not the file's."""
    parts = re.split(r"[\s;|,]+", text)
    return 2 * sum(map(is_number, parts)) > len(parts)
