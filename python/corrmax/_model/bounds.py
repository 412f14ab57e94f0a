"""One column by itself: the value on which it is heaped, and the bounds past which one is gross.

They judge what the distance cannot: a covariate, a rule's own column, and one that is nearly all
one value. A limit that a column plainly respects, such as 0 or 100%, is a bound too.
"""

from dataclasses import dataclass

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Booleans, Floats
from corrmax._tables.columns import is_plainly_below
from corrmax._tables.missing import codes_in
from corrmax._tables.names import fold
from corrmax._tables.vocabulary import OCCASION

_HEAPED = 0.5  # of a column on one value
_GLANCE = 2000  # rows
_REACH, _FEW_ROWS = 3.0, 60.0  # a gap of 3 + 60 / n times the reach from the median is gross
_MOST_GROSS, _FEWEST_GROSS = 0.05, 2  # at each end: a part of the values, and a number of them
_ENDS, _FEWEST_AT_END = 0.05, 3  # likewise. Their mean is an end of the usual range
_WRONG_SIGN, _SURE_OF_SIGN = 0.02, 10  # a part of the values beside a heap of zeros, and a number
_HEAVIEST = 10.0  # a tail's reach at 95% over that at 75%. Cauchy's has 6, and a normal's 2.4
_EDGE, _FEWEST_AT_EDGE = 0.05, 20  # the values that show how a column meets a limit
_SHARP, _SOFT = 1.5, 6.0  # their reach from the limit, over that of as many again
_FARTHEST = 1e60  # times a column's usual size
_LARGEST = 1e300


def heap_of(column: Floats) -> tuple[float, float] | None:
    """The value that most of a column has, and the part of it that has another."""
    for values in (column[:: -(-len(column) // _GLANCE)], column):
        if not len(values := values[~np.isnan(values)]):
            return None
        middle = float(np.partition(values, len(values) // 2)[len(values) // 2])
        if (part := float(np.mean(values == middle))) < _HEAPED / 2:
            return None
    return (middle, 1 - part) if _HEAPED < part < 1 else None


def parts_off_heap(columns: Floats) -> Floats:
    """1 for a column that has no heap."""
    return np.array([heap[1] if (heap := heap_of(column)) else 1.0 for column in columns.T])


def within_reach(values: Floats) -> Floats:
    """A fill value such as 1e308 is drawn in until its square is a number. It is as gross there."""
    if is_plainly_below(values, _FARTHEST) or not (np.abs(values) > _FARTHEST).any():
        return values
    sizes = [np.abs(column[np.abs(column) > 0]) for column in values.T]
    usual = np.array([np.quantile(x, 0.5, method="lower") if len(x) else 0 for x in sizes])
    with np.errstate(over="ignore"):
        return np.clip(values, -_FARTHEST * usual, _FARTHEST * usual)


@dataclass(frozen=True)
class Bounds(Frozen):
    """None of its figures is one row's value, so it can be shared."""

    name: str
    least: float
    most: float
    typical: float
    low: float  # the usual range
    high: float
    is_limit: bool = False  # whether they only add a limit to a variable that is judged as usual

    def is_gross(self, values: Floats) -> Booleans:
        return (values < self.least) | (values > self.most)


def _upper_bound(ordered: Floats, least_reach: float) -> float:
    """Going outwards, the first gap that dwarfs the values within it. So errors hide no others."""
    n = len(ordered)
    outer = ordered[-1 - min(max(int(_MOST_GROSS * n), _FEWEST_GROSS), (n - 1) // 3) :]
    median, quartile = np.quantile(ordered, [0.5, 0.75])
    reach = np.maximum(outer - median, least_reach)
    heaviness = min(reach[0] / max(quartile - median, least_reach, 1 / _LARGEST), _HEAVIEST)
    bounds = outer + max(_REACH + _FEW_ROWS / n, heaviness**1.5) * reach  # a long tail has gaps
    return float(bounds[(np.append(outer[1:], np.inf) > bounds).argmax()])


def _floor(ordered: Floats, limits: tuple[float, ...]) -> float:
    """One that the values crowd against. If they thin out first, a value must be well past it."""
    count = max(int(_EDGE * len(ordered)), _FEWEST_AT_EDGE)
    for limit in limits if len(ordered) >= 3 * count else ():
        end, near, far = (ordered[count // 10 + count * np.arange(3)] - limit).tolist()
        if limit and near == end > 0:  # a last step, such as a dose of 80, is no sign of 100
            continue
        if end >= 0 and near <= min(_SOFT * (far - near), -limit / 4 or near):
            beyond = limit - 2 * float(ordered[count // 2 : count].mean() - limit)
            return limit if near <= _SHARP * (far - near) else beyond
    return -_LARGEST


def _in_order(column: Floats) -> Floats:
    ordered = np.sort(column)
    return ordered[: ordered.searchsorted(np.nan)]


def _limits(ordered: Floats) -> tuple[float, float]:
    is_whole = all((x == np.floor(x)).all() for x in (ordered[:_GLANCE], ordered))
    is_share = ordered.searchsorted(0) <= _EDGE * len(ordered)
    ceilings = () if not is_share else (-100.0,) if is_whole else (-1.0, -100.0)
    return _floor(ordered, (0.0,)), -_floor(-ordered[::-1], ceilings)


def limits_in(column: Floats) -> tuple[float, float]:
    """The least and the most that it plainly respects: 0, and then 1 or 100."""
    return _limits(_in_order(column))


def limits_of(name: str, column: Floats) -> Bounds | None:
    if np.count_nonzero(column < 0) > _EDGE * len(column):  # so it is no amount, and no share
        return None
    if (limits := _limits(ordered := _in_order(column))) == (-_LARGEST, _LARGEST):
        return None
    parts = np.array_split(ordered, 20)
    typical, low, high = (float((parts[k] / len(parts[k])).sum()) for k in (10, 1, -2))
    return Bounds(name, *limits, typical, low, high, is_limit=True)


def bounds_of(name: str, column: Floats) -> Bounds:
    """Beside a heap, the other values set them."""
    present = np.clip(column[~np.isnan(column)], -_LARGEST, _LARGEST)
    present = present[~np.isin(present, list(codes_in(present)))]
    values = np.sort(present)
    if heap := heap_of(present):
        values = values[values != heap[0]]
        reach = float(np.quantile(np.abs(values - heap[0]), 0.5, method="lower"))
        values = np.sort(np.append(values, heap[0]))
    else:
        reach = float(np.ptp(np.quantile(values, [0.2, 0.8]))) / 2
    least, most = -_upper_bound(-values[::-1], reach), _upper_bound(values, reach)
    if heap and heap[0] == 0 and len(values) > _SURE_OF_SIGN:  # an amount, such as of rain
        least = 0.0 if (values < 0).sum() <= 1 + _WRONG_SIGN * len(values) else least
    floor, ceiling = limits_in(present)
    ceiling = _LARGEST if OCCASION.fullmatch(fold(name)) else ceiling  # time goes on past 100
    least, most = max(least, floor), min(most, ceiling)
    sound = np.sort(present[(present >= least) & (present <= most)])
    count = max(int(_ENDS * len(values)), _FEWEST_AT_END)
    typical = heap[0] if heap else float(np.clip(sound.mean(), sound[0], sound[-1]))
    return Bounds(
        name, least, most, typical, float(sound[:count].mean()), float(sound[-count:].mean())
    )
