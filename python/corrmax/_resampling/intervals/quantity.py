"""What an interval is for: θ = h(γ). In every array the last axis runs over draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._stored import freeze

Function = Callable[[Floats], Floats]

PARAMETER = "parameter"  # the key of γ itself among the second-level standard deviations
_TINY = np.finfo(np.float64).tiny


class Scale(NamedTuple):
    """The scale on which the basic and studentized methods pivot."""

    name: str
    forward: Function
    back: Function
    edges: tuple[float, ...] = ()  # where an estimate has no image


def identity(values: Floats) -> Floats:
    return values


def _exp(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values)


LINEAR = Scale("linear", identity, identity)
LOG = Scale("log", lambda x: np.log(np.maximum(x, _TINY)), _exp, (0,))
LOGIT = Scale(
    "logit",
    lambda x: LOG.forward(x / np.maximum(1 - x, 2.0**-53)),
    lambda x: 1 / (1 + _exp(-x)),
    (0, 1),
)


@dataclass(frozen=True)
class Quantity:
    name: str
    of: Function = identity  # h
    scale: Scale = LINEAR
    non_negative: bool = False  # so that a left tail of 0 gives a lower limit of 0
    root: "Quantity | None" = None  # the signed quantity of which this is the square
    inner_key: str = ""  # of its second-level standard deviation; by default the name
    bounds: tuple[float, float] = (-np.inf, np.inf)  # no limit lies outside them

    @property
    def ends(self) -> tuple[float, float]:
        """The limits that leave a tail of 0: the least and the most that it can be."""
        low, high = self.bounds
        return max(low, 0) if self.non_negative else low, 1 if self.scale is LOGIT else high

    @property
    def key(self) -> str:
        return self.inner_key or self.name


@dataclass(frozen=True)
class Draws:
    estimate: Floats  # γ, with a last axis of length 1
    resampled: Floats  # γ*; NaN for a resample that stayed degenerate
    # Of each resample's second level: under PARAMETER of γ, and under a quantity's key of θ on
    # that quantity's pivot scale.
    inner_sd: Mapping[str, Floats] = field(default_factory=dict)
    jackknife: Sequence[Floats] = ()  # γ without each row in turn, for each group
    normal: Floats | None = None  # γ* from normal theory, beside that from rows
    memo: dict[tuple[str, str], Floats] | None = None  # for a caller that tries many methods

    def shared(self, key: tuple[str, str], compute: Callable[[], Floats]) -> Floats:
        """A step that several methods have in common. What is kept cannot be written to."""
        if self.memo is None:
            return compute()
        if key not in self.memo:
            self.memo[key] = freeze(compute())
        return self.memo[key]
