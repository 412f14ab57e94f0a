"""Each bootstrap method, as one vector of draws whose quantiles are the limits."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from corrmax._base.types import Floats
from corrmax._resampling.intervals.quantiles import count_valid, has_nan, quantiles
from corrmax._resampling.intervals.quantity import (
    LINEAR,
    PARAMETER,
    Draws,
    Function,
    Quantity,
    identity,
)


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


def _acceleration(jackknife: Sequence[Floats]) -> Floats:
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
    acceleration = _acceleration(jackknife) if jackknife else 0.0
    return Distribution(ordered, identity, _bias(estimate, ordered), acceleration)
