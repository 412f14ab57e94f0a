"""Numbers that people write for a missing value, such as -999."""

import re

import numpy as np

from corrmax._base.types import Floats

_CODES = re.compile(r"-?(9{3,}[78]?(\.9+)?|8{3,}|7{3,})|-99?|-1|99")
_FEWEST, _LEAST_PART = 3, 0.025  # fewer are slips, which stand out as suspects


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
