"""Numbers as people write them: with marks between thousands, in brackets, or with a unit."""

import re
from collections import Counter
from collections.abc import Mapping

from corrmax._tables import vocabulary

UNIT_SIGNS = "%‰$€£¥₹₩₽"
_QUANTITY = re.compile(
    rf"(?:(?P<bracket>\()|(?P<minus>[-−])|\+)?(?P<before>[{UNIT_SIGNS}]?) ?"
    r"(?P<digits>[\d.,]*\d)\s?(?P<after>(?:[^\d\s.,:/()+-][^\s()]{0,11})?)"
    r"(?(bracket)\)|(?(minus)|(?P<trailing>-)?))"
)


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<by>[{grouping} '])\d{{3}}(?:(?P=by)\d{{3}})*|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.ASCII | re.IGNORECASE,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str) -> float | None:
    if not (match := _NUMBER[decimal].fullmatch(text)):
        return None
    return float(text.replace(match["by"] or " ", "").replace(",", "."))


def _parts(text: str) -> tuple[int, str, str] | None:
    """The sign, digits and unit of 12 mm, 5% or ($3.50). Accounts write -5 as (5) or 5-."""
    if not (found := _QUANTITY.fullmatch(text.strip())):
        return None
    unit, digits = found["before"] + found["after"], found["digits"]
    if not any(pattern.fullmatch(digits) for pattern in _NUMBER.values()):
        return None
    if unit not in UNIT_SIGNS and not vocabulary.UNIT.fullmatch(unit.lower()):
        return None
    return -1 if found["bracket"] or found["minus"] or found["trailing"] else 1, digits, unit


def unit_of(text: str) -> str | None:
    """Empty for a number without one, and None for what is no number."""
    return None if (parts := _parts(text)) is None else parts[2]


def quantities(texts: Mapping[str, int], n_plain: int) -> dict[str, float]:
    """The values of a column's texts, given their counts and that of its plain numbers.

    A unit must be that of most of its numbers, since 2 mg among grams is no 2. They are read by
    the decimal mark that fits more of them, and in a tie only where both agree.
    """
    parts = {text: found for text in texts if (found := _parts(text))}
    units = Counter({"": n_plain})
    for text, (_, _, unit) in parts.items():
        units[unit] += texts[text]
    usual = {"", *(unit for unit, count in units.items() if 2 * count > units.total())}
    if 2 * n_plain > units.total():  # then 2,3 is a list or a slip, and only signs are read
        parts = {text: own for text, own in parts.items() if own[0] < 0}
    readings = (
        {
            text: sign * number
            for text, (sign, digits, unit) in parts.items()
            if unit in usual and (number := parse_number(digits, mark)) is not None
        }
        for mark in ".,"
    )
    fewer, more = sorted(readings, key=len)
    if len(more) > len(fewer):
        return more
    return {text: number for text, number in more.items() if fewer.get(text) == number}
