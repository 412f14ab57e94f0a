"""The calibrated method: the length and the direction of W, pivoted separately.

A covariance matrix from few rows stretches W. Method A subtracts that stretch and, with it, much
of W; here it is divided out. The constants were tuned by simulation on the bank notes, athletes
and flea beetles (see docs/coverage.md).
"""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._mahalanobis.partition.pivots import Pivots, Readout
from corrmax._mahalanobis.partition.quantities import DIRECTION, SHARE
from corrmax._mahalanobis.reference.forms import Form
from corrmax._mahalanobis.reference.law import Law
from corrmax._numerics.interpolate import FEW, evaluate_many
from corrmax._resampling.intervals.methods import Source
from corrmax._resampling.intervals.quantity import Draws, Quantity

_HALF_TRUST = 2.0  # the F ratio at which the direction of W is half trusted
# A tail is widened as Student's t with nu / (share * this) degrees of freedom, since a dominant
# variable's error is mostly that of its own variance, which few rows estimate poorly.
_LENGTH_PENALTY, _DIRECTION_PENALTY = 1.5, 6.0


class _Widened(NamedTuple):
    parts: tuple[Pivots, Pivots]  # whose outer limits are taken
    degrees: Floats
    trust: Floats | float  # the limits move by the rest of the way to `bounds`
    bounds: tuple[float, float]

    @property
    def n_draws(self) -> int:
        return min(part.n_draws for part in self.parts)

    def at(self, probabilities: Floats) -> Floats:
        tails = np.stack([_widen(q, self.degrees) for q in probabilities.tolist()], axis=-1)
        lower = probabilities < 0.5
        one, other = (part.at(tails) for part in self.parts)
        outer = np.where(lower, np.minimum(one, other), np.maximum(one, other))
        return np.asarray(self.trust * outer + (1 - self.trust) * np.where(lower, *self.bounds))


def _widen(probability: float, degrees: Floats) -> Floats:
    """The normal tail at Student's quantile."""
    from scipy.special import ndtr, stdtrit

    clipped = min(max(probability, 1e-12), 1 - 1e-12)
    if degrees.size <= FEW or clipped == 0.5:
        return np.asarray(ndtr(stdtrit(degrees, clipped)))
    quantiles = evaluate_many(lambda inverse: stdtrit(1 / inverse, clipped), 1 / degrees.ravel())
    return np.asarray(ndtr(quantiles).reshape(degrees.shape))


def calibrated(quantity: Quantity, draws: Draws, law: Law, form: Form, readout: Readout) -> Source:
    """The pivots themselves are in cpp/statistics/partition_limits.simd.cpp."""
    squares = np.square(draws.estimate[..., 0])
    squared_length = squares.sum(axis=1)
    with np.errstate(divide="ignore", over="ignore"):
        trust = 1 / (1 + (_HALF_TRUST / law.f_ratio(squared_length)) ** 2)
    if not form.estimates_mean:  # then no error is additive
        trust = np.ones_like(trust)
    # Rows see heavy tails but understate the spread in small samples; normal draws do the reverse.
    normal = draws.resampled if draws.normal is None else draws.normal
    parts = (
        Pivots("kReflection", quantity, draws.estimate, draws.resampled, readout, trust),
        Pivots("kFisher", quantity, draws.estimate, normal, readout, trust),
    )
    of_direction = quantity in (SHARE, DIRECTION)
    penalty = _DIRECTION_PENALTY if of_direction else _LENGTH_PENALTY
    shares = squares / np.maximum(squared_length, 1e-300)[:, None]
    degrees = np.reshape(law.degrees, (-1, 1)) / np.maximum(penalty * shares, 1e-6)
    bounds = (0 if quantity.non_negative else -1, 1)
    return _Widened(parts, degrees, trust[:, None, None] if of_direction else 1.0, bounds)
