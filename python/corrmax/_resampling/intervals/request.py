"""Which interval is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.formatting import percent
from corrmax._base.frozen import Frozen
from corrmax._base.types import IntervalKind

METHODS = ("percentile", "bc", "bca", "basic", "studentized", "a", "b")
KINDS = ("auto", "equal", "shortest", "folded")

_TITLES = {"a": "Method A", "b": "Method B", "bc": "bias-corrected", "bca": "BCa"}


class _LeftOut(float):
    """A default that can be told from the same number given by the caller."""


# The default of confidence_level wherever tails may be given instead. Pass it on unconverted.
DEFAULT_LEVEL: float = _LeftOut(0.95)


class ConfidenceInterval(NamedTuple):
    """The limits of an interval.

    Attributes
    ----------
    low, high : float or ndarray
        Each is shaped like the estimate. A tail of 0 gives the quantity's bound, or infinity.
    """

    low: Any
    high: Any


@dataclass(frozen=True)
class Request(Frozen):
    method: str
    interval: IntervalKind
    level: float

    @property
    def tails(self) -> tuple[float, float]:
        if isinstance(self.interval, str):
            return (1 - self.level) / 2, (1 - self.level) / 2
        return self.interval

    @property
    def least_tail(self) -> float:
        return min(tail for tail in self.tails if tail > 0)

    def changed(
        self, level: object, method: object, interval: object, methods: Sequence[str]
    ) -> "Request":
        """This request, with the parts that are not None replaced."""
        if interval is None:
            interval = self.interval
            if level is not None and not isinstance(self.interval, str):
                ratio = (1 - checks.confidence_level(level)) / (1 - self.level)
                interval = tuple(tail * ratio for tail in self.interval)
        if level is None:
            level = self.level if isinstance(interval, str) else DEFAULT_LEVEL
        return make_request(self.method if method is None else method, interval, level, methods)

    def describe(self) -> str:
        kind = self.interval
        if isinstance(kind, str):
            shape = {"auto": "", "equal": ", equal-tailed"}.get(kind, f", {kind}")
        else:
            shape = f", tails of {percent(kind[0])} and {percent(kind[1])}"
        return f"{percent(self.level)} intervals: {_TITLES.get(self.method, self.method)}{shape}"


def make_request(
    method: object, interval: object, level: object, methods: Sequence[str]
) -> Request:
    method = checks.choice("method", method, methods)
    is_given, level = not isinstance(level, _LeftOut), checks.confidence_level(level)
    if isinstance(interval, str):
        return Request(method, checks.choice("interval", interval, KINDS), level)

    tails = [checks.number("Each tail in interval", t) for t in checks.one_or_many(interval)]
    if len(tails) != 2 or min(tails) < 0 or not 1e-15 < sum(tails) < 1:
        raise ValueError(
            "interval must be a name, or two tail areas that are not negative and sum to between "
            f"0 and 1, such as (0.01, 0.04), not {interval!r}."
        )
    implied = round(1 - sum(tails), 15)
    if is_given and abs(level - implied) > 1e-9:
        raise ValueError(
            f"The tails in interval give a level of {implied:g}, but "
            f"{option_name('confidence_level')} is {level:g}. Give only one of them."
        )
    return Request(method, (tails[0], tails[1]), implied)
