"""The calibrated method: the length and the direction of W, pivoted separately.

A covariance matrix from few rows stretches W. Method A subtracts that stretch and, with it, much
of W; here it is divided out. The constants were tuned by simulation on the bank notes, athletes
and flea beetles, and those for heavy tails on real tables (see docs/coverage.md).
"""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.kurtosis import NORMAL_KURTOSIS, Kurtosis
from corrmax._model.law import Form, Law
from corrmax._numerics.interpolate import FEW, evaluate_many
from corrmax._partition.bootstrap import Block
from corrmax._partition.pivots import COMPONENT, DIRECTION, SHARE, Pivots
from corrmax._resampling.intervals.methods import Quantity, Source, quantiles

_HALF_TRUST = 2.0  # the F ratio at which the direction of W is half trusted
# A resample under this part of W's length is short. Where this many are, the length's trust halves.
_SHORT, _OFTEN_SHORT = 1 / 3, 0.002
# A tail is widened as Student's t with nu / (share * this) degrees of freedom, since a dominant
# variable's error is mostly that of its own variance, which few rows estimate poorly.
_LENGTH_PENALTY, _DIRECTION_PENALTY = 1.5, 6.0
# Where the rows' kurtosis is known, these parts of 1 / the degrees of freedom take its place.
_OF_OWN, _OF_TABLE = 0.6, 0.12  # the weight of the variable's own, and the most from the table's
_UNSEEN = 0.06  # for the limit that is nearer 0, since a sample that lacks its tails looks light
_DOMINANT = 0.5  # the least share that is inverted; a small one's interval could grow fourfold
_MOST_SPREAD = 2.0  # of a component's tail, over that of a normal law with the same middle
_FEW_VARIABLES, _FEW_DEGREES = 3, 30  # with more of both, no tail comes near that
_CASES_AT_ONCE = 8  # enough for a quick matrix product, whose result stays in the cache


class _Widened(NamedTuple):
    parts: tuple[Source, Source]  # whose outer limits are taken
    degrees: tuple[Floats, Floats]  # of the lower tail, and the upper
    stretch: Floats | None  # of the limits, about the median
    trust: Floats | float  # the limits move by the rest of the way to `bounds`
    bounds: tuple[float, float]
    capped: Pivots | None = None  # whose middle bounds the limits

    @property
    def n_draws(self) -> int:
        return min(part.n_draws for part in self.parts)

    def at(self, probabilities: Floats) -> Floats:
        tails = np.stack([_widen(q, self.degrees[q >= 0.5]) for q in probabilities.tolist()], -1)
        lower = probabilities < 0.5
        one, other = (part.at(tails) for part in self.parts)
        outer = np.where(lower, np.minimum(one, other), np.maximum(one, other))
        if self.capped is not None:
            most = _furthest(self.capped, tails)
            outer = np.clip(outer, -most, most)
        if self.stretch is not None:
            median = self.parts[0].at(np.array([0.5]))
            outer = np.clip(median + self.stretch[:, None] * (outer - median), *self.bounds)
        if np.ndim(self.trust) == 0:
            return outer
        return np.asarray(self.trust * outer + (1 - self.trust) * np.where(lower, *self.bounds))


def _furthest(pivots: Pivots, tails: Floats) -> Floats:
    """From 0, that a limit may lie. A short or nearly singular resample has a pivot of any size."""
    from scipy.special import ndtr, ndtri

    low, high = np.split(pivots._replace(quantity=COMPONENT).at(ndtr([-1.0, 1.0])), 2, axis=-1)
    z = np.clip(np.abs(ndtri(tails)), 1, 8)
    return pivots.quantity.of((np.abs(low + high) + _MOST_SPREAD * z * (high - low)) / 2)


class _Outward(NamedTuple):
    """Fisher's pivot for the limit away from 0, and the reflection of its draws for the other.

    Fisher's scale has a pole where the other components vanish. A resample near it would turn a
    dominant component to 0, or beyond.
    """

    fisher: Pivots
    signs: Floats  # of the quantity

    @property
    def n_draws(self) -> int:
        return self.fisher.n_draws

    def at(self, probabilities: Floats) -> Floats:
        inward = self.fisher._replace(pivot="kReflection").at(probabilities)
        is_inward = self.signs[..., None] * (probabilities - 0.5) < 0
        return np.where(is_inward, inward, self.fisher.at(probabilities))


def _clear_of_zero(t_squared: Floats, p: int) -> Floats:
    """From 0 to 1. The pivots divide by a resample's length, which with few variables can be 0."""
    from scipy.special import chndtr

    t_squared = np.minimum(t_squared, 200)  # beyond which none is short
    return np.asarray(1 / (1 + (chndtr(_SHORT**2 * t_squared, p, t_squared) / _OFTEN_SHORT) ** 2))


def _for_heavy_tails(kurtosis: Kurtosis, direction: Floats) -> tuple[Floats, Floats]:
    """The degrees of freedom of each component's lower tail, and of its upper.

    Most samples of a heavy-tailed variable understate its variance, and so overstate its component.
    """
    excess = max(kurtosis.overall - NORMAL_KURTOSIS, 0)
    both = _OF_OWN * kurtosis.inverse_degrees + _OF_TABLE * excess / (1 + excess)
    lower, upper = (both + (both + _UNSEEN) * np.maximum(x, 0) for x in (direction, -direction))
    return 1 / np.maximum(lower, 1e-6), 1 / np.maximum(upper, 1e-6)


def _beyond_normal(kurtosis: Kurtosis) -> Floats:
    """The standard error of each variance, over the one that normal draws give it."""
    heavier = np.maximum(kurtosis.of_components, kurtosis.overall)
    return np.asarray(np.sqrt((np.maximum(heavier, NORMAL_KURTOSIS) - 1) / (NORMAL_KURTOSIS - 1)))


def _widen(probability: float, degrees: Floats) -> Floats:
    """The normal tail at Student's quantile."""
    from scipy.special import ndtr, stdtrit

    clipped = min(max(probability, 1e-12), 1 - 1e-12)
    if degrees.size <= FEW or clipped == 0.5:
        return np.asarray(ndtr(stdtrit(degrees, clipped)))
    quantiles = evaluate_many(lambda inverse: stdtrit(1 / inverse, clipped), 1 / degrees.ravel())
    return np.asarray(ndtr(quantiles).reshape(degrees.shape))


def _inverted_shares(estimate: Floats, resampled: Floats, variables: Integers) -> Floats:
    """The true share that each resample's error would have turned into the one observed.

    It is for one variable of each case, and overwrites `resampled`. The other components have the
    length L and the direction u. As in the inverted method, their true length t solves
    |t u + error| = L, and is 0 if nothing does.
    """
    own = np.arange(len(variables)), variables
    true_square = np.square(2 * estimate[own][:, None] - resampled[own])  # of W less its error
    others = estimate.copy()
    others[own] = resampled[own] = 0
    length = np.linalg.norm(others, axis=1, keepdims=True)
    direction = others / np.maximum(length, 1e-300)
    projection = (direction[:, None] @ resampled)[:, 0]
    squared_across = np.einsum("cjb,cjb->cb", resampled, resampled) - projection**2
    with np.errstate(invalid="ignore"):
        true_length = np.sqrt(length**2 - squared_across) - (projection - length)
        np.fmax(true_length, 0, out=true_length)  # also where the root was NaN
        return np.asarray(true_square / (true_square + true_length**2))


class _Dominant(NamedTuple):
    """Raises the upper limit of a dominant share, since noise lengthens the other components."""

    source: Source
    pivots: Pivots  # whose draws are inverted
    is_dominant: Booleans  # (cases, p)

    @property
    def n_draws(self) -> int:
        return self.source.n_draws

    def at(self, probabilities: Floats) -> Floats:
        limits, pivots = self.source.at(probabilities), self.pivots
        places = np.argwhere(self.is_dominant)
        step = min(_CASES_AT_ONCE, len(pivots.resampled))  # so no more draws than are held already
        for first in range(0, len(places), step):
            cases, variables = places[first : first + step].T
            resampled = pivots.readout.draws_of(cases, pivots.resampled)
            shares = _inverted_shares(pivots.estimate[cases, :, 0], resampled, variables)
            shares.sort()
            upper = quantiles(shares, np.maximum(probabilities, 1 - probabilities))
            sign = np.ones((len(cases), 1))
            if pivots.quantity is DIRECTION:  # a negative root's lower limit is the share's upper
                upper, sign = np.sqrt(upper), np.sign(pivots.estimate[cases, variables])
            plain = limits[cases, variables]
            raised = sign * np.maximum(sign * plain, upper)
            limits[cases, variables] = np.where(sign * (probabilities - 0.5) > 0, raised, plain)
        return limits


def calibrated(quantity: Quantity, block: Block, law: Law, form: Form) -> Source:
    """The pivots themselves are in cpp/statistics/partition_limits.simd.cpp."""
    draws, readout, kurtosis = block.draws, block.readout, block.kurtosis
    squares = np.square(draws.estimate[..., 0])
    squared_length = squares.sum(axis=1)
    with np.errstate(divide="ignore", over="ignore"):
        trust = 1 / (1 + (_HALF_TRUST / law.f_ratio(squared_length)) ** 2)
    of_direction = quantity in (SHARE, DIRECTION)
    if not form.estimates_mean:  # then no error is additive
        trust = np.ones_like(trust)
    elif not (of_direction or block.is_textbook):
        trust *= _clear_of_zero(law.precision * squared_length, squares.shape[1])
    # Rows see heavy tails but understate the spread in small samples; normal draws do the reverse.
    normal = draws.resampled if draws.normal is None else draws.normal
    signs = np.ones_like(squares) if quantity.non_negative else np.sign(draws.estimate[..., 0])
    reflected = Pivots("kReflection", quantity, draws.estimate, draws.resampled, readout, trust)
    fisher = Pivots("kFisher", quantity, draws.estimate, normal, readout, trust)
    parts = reflected, fisher if block.is_textbook else _Outward(fisher, signs)
    shares = squares / np.maximum(squared_length, 1e-300)[:, None]
    if kurtosis is None:
        penalty = _DIRECTION_PENALTY if of_direction else _LENGTH_PENALTY
        degrees = np.reshape(law.degrees, (-1, 1)) / np.maximum(penalty * shares, 1e-6)
        tails, stretch = (degrees, degrees), None
    else:
        tails = _for_heavy_tails(kurtosis, signs * np.sqrt(shares))
        stretch = _beyond_normal(kurtosis) if readout.plan.scheme == "normal" else None
    if not of_direction:
        is_small = squares.shape[1] <= _FEW_VARIABLES or np.min(law.degrees) < _FEW_DEGREES
        capped = fisher if is_small and not block.is_textbook else None
        return _Widened(parts, tails, stretch, 1.0, quantity.ends, capped)
    bounds = (0 if quantity.non_negative else -1, 1)
    widened = _Widened(parts, tails, stretch, trust[:, None, None], bounds)
    return _Dominant(widened, reflected, shares >= _DOMINANT)
