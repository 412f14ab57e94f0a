"""The bootstrap methods, each as one vector of draws whose quantiles are the limits.

A `Quantity` is θ = h(γ), and `Draws` holds γ and its resamples γ*. The percentile method reads
h(γ*), and BC and BCa read the same draws at corrected ranks. The basic and studentized methods
pivot θ on its own scale. Methods A and B pivot γ, and only then apply h. In every array the last
axis runs over draws.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from corrmax._base.frozen import freeze
from corrmax._base.types import Floats, Integers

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


def has_nan(ordered: Floats) -> bool:
    """Whether any run of sorted draws has a NaN, which sorts last."""
    return bool(np.isnan(ordered[..., -1]).any())


def count_valid(ordered: Floats) -> Integers:
    """How many of each run of sorted draws are not NaN, keeping the axis."""
    if has_nan(ordered):
        return np.asarray(np.sum(~np.isnan(ordered), axis=-1, keepdims=True))
    return np.full((*ordered.shape[:-1], 1), ordered.shape[-1])


def quantiles(ordered: Floats, probabilities: Floats, through: Function = identity) -> Floats:
    """Rank (N + 1) q of sorted draws, interpolated, and clamped to the extremes.

    Draws and probabilities both run along the last axis. NaN draws are left out. The two
    neighbours are interpolated after going `through` a function.
    """
    same_ranks = probabilities.ndim == 1 and not has_nan(ordered)
    count = ordered.shape[-1] if same_ranks else count_valid(ordered)
    last = np.maximum(count - 1, 0)
    rank = np.minimum(np.fmax((count + 1) * probabilities - 1, 0), last)
    below = (rank + 1e-9).astype(np.int64)  # a whole rank must not slip down by rounding
    above = np.minimum(below + 1, last)
    if same_ranks:
        low, high = ordered.take(below, axis=-1), ordered.take(above, axis=-1)
    else:
        start = np.arange(0, ordered.size, ordered.shape[-1]).reshape(np.shape(count))
        low, high = ordered.take(start + below), ordered.take(start + above)
    low, high, weight = through(low), through(high), rank - below
    with np.errstate(invalid="ignore"):
        between = low + weight * (high - low)
    return np.where((weight < 1e-9) | np.isinf(low), low, between)


class Source(Protocol):
    """What limits are read from."""

    @property
    def n_draws(self) -> int: ...

    def at(self, probabilities: Floats) -> Floats: ...


def _corrected(probabilities: Floats, bias: Floats, acceleration: Floats | float) -> Floats:
    """Where BC and BCa read the draws: Efron and Tibshirani (1993), section 14.3."""
    from scipy.special import ndtr, ndtri

    nominal = np.clip(ndtri(probabilities), -1e3, 1e3)
    shifted = bias + nominal
    # Past its pole the map would turn back; the limit stays at the extreme draw.
    stretch = np.maximum(1 - acceleration * shifted, 1e-9)
    return np.asarray(ndtr(bias + shifted / stretch))


class Distribution(NamedTuple):
    ordered: Floats
    back: Function = identity
    bias: Floats | None = None  # z0
    acceleration: Floats | float = 0.0
    mirror: Function | None = None  # a falling map of the draws, taken only of those that are read

    @property
    def n_draws(self) -> int:
        ordered = self.ordered
        return int(count_valid(ordered).min() if has_nan(ordered) else ordered.shape[-1])

    def at(self, probabilities: Floats) -> Floats:
        if self.bias is not None:
            probabilities = _corrected(probabilities, self.bias, self.acceleration)
        if self.mirror is not None:
            return self.back(quantiles(self.ordered, 1 - probabilities, self.mirror))
        return self.back(quantiles(self.ordered, probabilities))


class Envelope(NamedTuple):
    """The outermost of several distributions' limits."""

    parts: Sequence[Distribution]

    @property
    def n_draws(self) -> int:
        return min(part.n_draws for part in self.parts)

    def at(self, probabilities: Floats) -> Floats:
        limits = [part.at(probabilities) for part in self.parts]
        lowest, highest = np.min(limits, axis=0), np.max(limits, axis=0)
        return np.asarray(np.where(probabilities < 0.5, lowest, highest))


def _ordered(values: Floats, draws: Draws) -> Floats:
    if np.may_share_memory(values, draws.resampled) or not values.flags.writeable:
        values = values.copy()
    values = np.ascontiguousarray(values)
    values.sort(axis=-1)
    return values


def standard_error(values: Floats) -> Floats:
    """The standard deviation of the draws that are not NaN, keeping the axis."""
    count = np.asarray(values.shape[-1])
    mean = values.sum(axis=-1, keepdims=True) / count
    deviation = values - mean
    if np.isnan(mean).any():
        valid = ~np.isnan(values)
        count, values = valid.sum(axis=-1, keepdims=True), np.where(valid, values, 0)
        deviation = (values - values.sum(axis=-1, keepdims=True) / np.maximum(count, 1)) * valid
    lengths = np.sqrt(np.einsum("...i,...i", deviation, deviation))
    if not ((lengths > 1e-140) & (lengths < 1e140)).all():  # squares may have left the range
        lengths = np.hypot.reduce(deviation, axis=-1, initial=0)
    return np.asarray(lengths[..., None] / np.sqrt(np.where(count > 1, count - 1, np.nan)))


def pivot(
    estimate: Floats,
    resampled: Floats,
    inner_sd: Floats | None = None,
    sd: Floats | None = None,
) -> Floats:
    """The estimate less each resample's error, studentized if `inner_sd` is given."""
    error = resampled - estimate
    if inner_sd is not None:
        sd = standard_error(resampled) if sd is None else sd
        if not inner_sd.min() > 0:
            # Without spread at the second level there is no pivot, unless there is none at all.
            inner_sd = np.where(inner_sd > 0, inner_sd, np.where(sd == 0, 1, np.nan))
        error /= inner_sd
        error *= sd
    return np.subtract(estimate, error, out=error)


def _bias(estimate: Floats, ordered: Floats) -> Floats:
    """z0: Efron and Tibshirani (1993), section 14.3."""
    from scipy.special import ndtri

    count = np.maximum(count_valid(ordered), 1)
    below = (ordered < estimate).sum(axis=-1, keepdims=True)
    tied = (ordered == estimate).sum(axis=-1, keepdims=True)
    # Ties count a half, so that a statistic with few values is not taken for biased.
    rank = np.clip(below + tied / 2, 0.5, count - 0.5)
    return np.asarray(ndtri(rank / count))


def jackknife_acceleration(jackknife: Sequence[Floats]) -> Floats:
    """a, for one group or several: Efron and Tibshirani (1993), equation 15.36."""
    by_group = []
    for values in jackknife:
        n = values.shape[-1]
        by_group.append((values.mean(axis=-1, keepdims=True) - values) * (1 - 1 / n))
    influence = np.concatenate(by_group, axis=-1)
    largest = np.abs(influence).max(axis=-1, keepdims=True)
    influence /= np.where(largest > 0, largest, 1)  # so that cubes stay in range
    squares = influence * influence
    sum_of_cubes = (squares * influence).sum(axis=-1, keepdims=True)
    sum_of_squares = np.maximum(squares.sum(axis=-1, keepdims=True), 1)  # 0 or at least 1
    return np.asarray(sum_of_cubes / (6 * sum_of_squares**1.5))


def distribution(method: str, quantity: Quantity, draws: Draws) -> Distribution:
    if method in ("a", "b"):
        inner_sd = draws.inner_sd[PARAMETER] if method == "b" else None
        pivoted = draws.shared(
            (PARAMETER, method), lambda: pivot(draws.estimate, draws.resampled, inner_sd)
        )
        return Distribution(_ordered(quantity.of(pivoted), draws))

    estimate = quantity.of(draws.estimate)
    resampled = draws.shared((quantity.name, "values"), lambda: quantity.of(draws.resampled))
    scale = quantity.scale
    if method == "studentized" or (method == "basic" and scale is LINEAR):
        inner_sd = draws.inner_sd[quantity.key] if method == "studentized" else None
        pivoted = pivot(scale.forward(estimate), scale.forward(resampled), inner_sd)
        return Distribution(_ordered(pivoted, draws), scale.back)

    ordered = draws.shared((quantity.name, "ordered"), lambda: _ordered(resampled, draws))
    if method == "percentile":
        return Distribution(ordered)
    if method == "basic":
        centre = scale.forward(estimate)
        return Distribution(ordered, scale.back, mirror=lambda x: pivot(centre, scale.forward(x)))
    jackknife = [quantity.of(values) for values in draws.jackknife] if method == "bca" else []
    acceleration = jackknife_acceleration(jackknife) if jackknife else 0.0
    return Distribution(ordered, identity, _bias(estimate, ordered), acceleration)


class Widened(NamedTuple):
    """At the tails where a normal mean's percentile interval is Student's (Hesterberg, 2015)."""

    source: Source
    n: int  # the rows or clusters that are drawn
    factor: Floats | float = 1.0  # by which the resamples' spread is known to fall short

    @property
    def n_draws(self) -> int:
        return self.source.n_draws

    def at(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtr, stdtrit

        t = stdtrit(self.n - 1, np.clip(probabilities, 1e-16, 1 - 1e-16))
        return self.source.at(ndtr(t * self.factor * math.sqrt(self.n / (self.n - 1))))
