"""Numbers that people write for a missing value, such as -999."""

import re

import numpy as np

from corrmax._base.types import Floats

_CODES = re.compile(r"-?(9{3,}[78]?(\.9+)?|8{3,}|7{3,})|-99?|-1|99")
_FEWEST, _LEAST_PART = 3, 0.025  # fewer are slips, which stand out as suspects

_BOUND = re.compile(r"(?P<side>[<>≤≥])=? *(?P<limit>[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?)")
_WITHOUT_LIMIT = re.compile(
    r"([<>≤≥]=? *)?(b\.?d\.?l\.?|[bu]?l?l?o[dq]|blq)|n\.?d\.?|not detected|non-?detect(ed)?"
    r"|undetectable|below .+|[<>≤≥]=? *(\d.*|[mr]?[dr]l)"
)


def is_code(value: float) -> bool:
    return bool(_CODES.fullmatch(f"{value:.10g}"))


def habitual_codes(column: Floats) -> list[float]:
    """Those that a column has so often that they would pass for its own tail."""
    values = column[~np.isnan(column)]
    if not len(values) or not (is_code(values.min()) or is_code(values.max())):
        return []
    distinct = np.unique(values)
    is_candidate = np.array([is_code(value) for value in distinct])
    if len(rest := distinct[~is_candidate]) < 2:
        return []
    candidates, low, high = distinct[is_candidate], rest[0], rest[-1]
    gaps = np.maximum(low - candidates, candidates - high)
    is_far = gaps > np.maximum(high - low, np.abs(candidates) / 4)  # 99 is no code beside 92 and 95
    codes = candidates[is_far | ((candidates <= -99) & (low >= 0))]
    is_habit = np.isin(values, codes).sum() >= max(_FEWEST, _LEAST_PART * len(values))
    return [float(code) for code in codes] if is_habit else []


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
