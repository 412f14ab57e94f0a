"""What people write in place of a value: a code such as -999, or a limit such as <0.65.

A number is a code if it lies far from the rest of its column, and is spelt as one or makes a heap.
"""

import re
from itertools import compress, product, takewhile

import numpy as np

from corrmax._base.types import Floats, Integers

_CODE = re.compile(r"-?(9{3,}[78]?(\.9+|\.25)?|8{3,}|7{3,}|3276[78]|1e\+3\d)|-99?|-1|99")
_SHORT_CODE = re.compile(r"-?(99?[78]?(\.9+)?|88|77)|-[78]")  # alone, these are ordinary numbers
_MOST_CODES = 4  # at one end of a column. They come in sets, such as 98 and 99
_FEWEST, _LEAST_PART = 3, 0.025  # fewer are slips, which stand out as suspects
_STRAYS = 0.005  # of the values, and one more, may lie anywhere without hiding a code
_MANY_VALUES = 10  # distinct ones. Among fewer, a far heap may be just another level
_GLANCE, _SCATTER = 4000, 2_654_435_761  # values, and a prime step that no period in them shares

_CENSORED = re.compile(
    r"(?P<side>[<>≤≥])=?\s*(?P<limit>[-+−$€£]?[.,]?\d.*)|(?P<above>uloq|alo?q)"
    r"|(?P<sign>[<>≤≥])=?\s*([ul]?lo[dq]|[mr]?[dqr]l)|b\.?d\.?l\.?|b?l?lo[dq]|blq|n\.?d\.?"
    r"|not detected|non-?detect(ed)?|undetectable|below (the )?(detection|limit|l?lo[dq]).*",
    re.IGNORECASE,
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


def _is_far_heap(value: float, count: int, rest: Floats) -> bool:
    """`rest` is sorted. Where the number itself is no hint, nothing depends on the units."""
    if _may_be_code(value):
        return _is_far(value, rest)
    if count >= len(rest) or not (steps := np.diff(rest)).any():
        return False
    gap, steps = max(rest[0] - value, value - rest[-1]), steps[steps > 0]
    if len(steps) < _MANY_VALUES:  # then only beside a scale of points
        is_scale = len(steps) > 2 and steps.max() < 1.5 * steps.min()
        return bool(is_scale and gap >= 4 * np.ptp(rest))
    sd = float((rest / np.abs(rest).max()).std() * np.abs(rest).max())
    return bool(gap >= (sd / 2 if value < 0 <= rest[0] else 4 * sd))


def _far_heaps(column: Floats, least_part: float) -> list[float]:
    distinct, counts = np.unique(values := column[np.isfinite(column)], return_counts=True)
    least, strays = max(_FEWEST, least_part * len(values)), 1 + int(_STRAYS * len(values))
    if len(distinct) < 3 or (steps := np.diff(distinct / 2)).max() < 2 * steps.min():
        return []
    ends = (np.sort(x[: strays + _MOST_CODES])[-_MOST_CODES:] for x in (counts, counts[::-1]))
    if sum(x.sum() for x in ends) < least:
        return []

    def at_end(places: Integers) -> list[int]:
        near = places[: strays + _MOST_CODES].tolist()
        is_heap = np.array([counts[j] >= least or _may_be_code(distinct[j]) for j in near])
        is_outer = np.cumsum(counts[near] * ~is_heap) <= strays
        return list(compress(near, is_heap & is_outer))[:_MOST_CODES]

    lows, highs = at_end(places := np.arange(len(distinct))), at_end(places[::-1])
    for n_low, n_high in product(range(len(lows), -1, -1), range(len(highs), -1, -1)):
        # Several small amounts, such as 0, 1 and 2, are a kind of row.
        amounts = [x for x in distinct[lows[:n_low]] if x >= 0 and not _may_be_code(x)]
        codes = sorted({*lows[:n_low], *highs[:n_high]})
        if counts[codes].sum() >= least and not amounts[1:]:
            rest = np.delete(distinct, codes).repeat(np.delete(counts, codes))
            for some in (rest, rest[strays:-strays]):
                if all(_is_far_heap(distinct[j], counts[j], some) for j in codes):
                    return [float(distinct[j]) for j in codes]
    return []


def habitual_codes(column: Floats) -> list[float]:
    """Those that a column has so often that they would pass for its own tail."""
    if len(column) > _GLANCE:  # which most columns have no heap in
        some = column[np.arange(_GLANCE) * _SCATTER % len(column)]
        if not _far_heaps(some, _LEAST_PART / 2):
            return []
    return _far_heaps(column, _LEAST_PART)


def split_limit(text: str) -> tuple[int, str | None] | None:
    """The side of <0.65 or ND, as -1, or of >900, as 1; and any limit, as it is written."""
    if not (found := _CENSORED.fullmatch(text.strip())):
        return None
    is_above = (found["side"] or found["sign"] or "<") in ">≥" or found["above"]
    return 1 if is_above else -1, found["limit"]
