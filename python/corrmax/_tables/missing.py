"""What people write in place of a value: a code such as -999, or a bound such as <0.65.

A number is a code if it is spelt as one and lies far from the rest of its column. A bound lies at
one end of its column, so it is no gap.
"""

import re
from itertools import product, takewhile

import numpy as np

from corrmax._base.types import Floats

_CODE = re.compile(r"-?(9{3,}[78]?(\.9+|\.25)?|8{3,}|7{3,}|3276[78]|1e\+3\d)|-99?|-1|99")
_SHORT_CODE = re.compile(r"-?(99?[78]?(\.9+)?|88|77)|-[78]")  # alone, these are ordinary numbers
_MOST_CODES = 4  # at one end of a column. They come in sets, such as 98 and 99
_FEWEST, _LEAST_PART = 3, 0.025  # fewer are slips, which stand out as suspects

_BOUND = re.compile(r"(?P<side>[<>≤≥])=? *(?P<limit>[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?)")
_WITHOUT_LIMIT = re.compile(
    r"([<>≤≥]=? *)?(b\.?d\.?l\.?|[bu]?l?l?o[dq]|blq)|n\.?d\.?|not detected|non-?detect(ed)?"
    r"|undetectable|below .+|[<>≤≥]=? *(\d.*|[mr]?[dr]l)"
)


def is_code(value: float) -> bool:
    """Whether it looks like one even where it occurs once."""
    return bool(_CODE.fullmatch(f"{value:.10g}"))


def _may_be_code(value: float) -> bool:
    return is_code(value) or bool(_SHORT_CODE.fullmatch(f"{value:.10g}"))


def _is_far(code: float, rest: Floats) -> bool:
    if len(rest) < 3 or rest.min() == rest.max():
        return False
    if code <= -9 and rest.min() >= 0:
        return True
    gap = max(rest.min() - code, code - rest.max())  # 99 is no code beside 92 and 95
    return bool(gap > max(1, abs(code) / 4) and gap >= min(np.ptp(rest), 4 * rest.std()))


def codes_in(column: Floats) -> dict[float, int]:
    """The most codes at a column's two ends that are all far from the rest, with their counts."""
    if not len(column) or not any(_may_be_code(end.reduce(column)) for end in (np.fmin, np.fmax)):
        return {}
    values = column[np.isfinite(column)]
    distinct = np.unique(values)
    lows, highs = (
        list(takewhile(_may_be_code, end[:_MOST_CODES].tolist()))
        for end in (distinct, distinct[::-1])
    )
    for n_low, n_high in product(range(len(lows), -1, -1), range(len(highs), -1, -1)):
        codes = sorted(lows[:n_low] + highs[:n_high])
        rest = values[~np.isin(values, codes)]
        if all(_is_far(code, rest) for code in codes):
            return {code: int(np.count_nonzero(values == code)) for code in codes}
    return {}


def habitual_codes(column: Floats) -> list[float]:
    """Those that a column has so often that they would pass for its own tail."""
    count = sum((codes := codes_in(column)).values())
    is_habit = count >= _FEWEST and count >= _LEAST_PART * np.count_nonzero(~np.isnan(column))
    return list(codes) if is_habit else []


def is_bound(text: str) -> bool:
    text = text.strip().lower()
    return bool(_BOUND.fullmatch(text) or _WITHOUT_LIMIT.fullmatch(text))


def substitute_advice(text: str) -> str:
    found = _BOUND.fullmatch(text.strip().lower())
    is_small = not text.strip().startswith((">", "≥"))
    substitute = "half the limit" if is_small else "the limit"
    if found:
        limit, mark = float(found["limit"].replace(",", ".")), "," if "," in text else "."
        value, words = (limit / 2, substitute) if is_small and limit > 0 else (limit, "the limit")
        substitute = f"{value:.10g} ({words})".replace(".", mark)
    opening = "" if found else "If it stands for a value beyond a limit, "
    advice = f"replace each {text!r} with a substitute, such as {substitute}, and report that"
    return (
        f"{opening}{advice if opening else 'R' + advice[1:]}: to treat the "
        f"{'smallest' if is_small else 'largest'} values as missing would bias the rest."
    )
