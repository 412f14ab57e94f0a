"""The calibrated method: the length and the direction of W, pivoted separately.

A covariance matrix from few rows stretches W. Method A subtracts that stretch and, with it, much
of W; here it is divided out. The constants were tuned by simulation on the bank notes, athletes
and flea beetles (see docs/coverage.md).
"""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._intervals.methods import Distribution, Envelope, Source
from corrmax._intervals.quantity import Draws, Quantity
from corrmax._partition.quantities import DIRECTION, SHARE
from corrmax._reference.forms import Form
from corrmax._reference.law import Law

_HALF_TRUST = 2.0  # the F ratio at which the direction of W is half trusted
# A tail is widened as Student's t with nu / (share * this) degrees of freedom, since a dominant
# variable's error is mostly that of its own variance, which few rows estimate poorly.
_LENGTH_PENALTY, _DIRECTION_PENALTY = 1.5, 6.0


class _Widened(NamedTuple):
    envelope: Envelope
    degrees: Floats
    trust: Floats | float  # the limits move by the rest of the way to `bounds`
    bounds: tuple[float, float]

    @property
    def n_draws(self) -> int:
        return self.envelope.n_draws

    def at(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtr, stdtrit

        tails = ndtr(stdtrit(self.degrees, np.clip(probabilities, 1e-12, 1 - 1e-12)))
        bound = np.where(probabilities < 0.5, *self.bounds)
        return np.asarray(self.trust * self.envelope.at(tails) + (1 - self.trust) * bound)


def _polar(components: Floats) -> tuple[Floats, Floats]:
    length = np.sqrt(np.square(components).sum(axis=-2, keepdims=True))
    length = np.maximum(length, 1e-300)
    return length, components / length


def _reflect(direction: Floats, resampled: Floats) -> Floats:
    """Turn as far from the estimate as the resample did, but the other way."""
    return np.asarray(
        2 * (direction * resampled).sum(axis=-2, keepdims=True) * direction - resampled
    )


def _pivot_on_z(direction: Floats, resampled: Floats) -> Floats:
    """Pivot each cosine on Fisher's scale, which lets it approach 1 as reflection cannot."""
    z, z_resampled = (np.arctanh(np.clip(x, -1 + 1e-12, 1 - 1e-12)) for x in (direction, resampled))
    return np.asarray(np.tanh(2 * z - z_resampled))


def calibrated(quantity: Quantity, draws: Draws, law: Law, form: Form) -> Source:
    length, direction = _polar(draws.estimate)
    with np.errstate(divide="ignore", over="ignore"):
        trust = 1 / (1 + (_HALF_TRUST / law.f_ratio(length.ravel() ** 2)[:, None, None]) ** 2)
    if not form.estimates_mean:  # no mean is estimated, so no error is additive
        trust = np.ones_like(trust)
    of_direction = quantity in (SHARE, DIRECTION)
    normal = draws.resampled if draws.normal is None else draws.normal
    parts = []
    # Rows see heavy tails but understate the spread in small samples; normal draws do the reverse.
    for resampled, pivot in ((draws.resampled, _reflect), (normal, _pivot_on_z)):
        resampled_length, resampled_direction = _polar(resampled)
        values = pivot(direction, resampled_direction)
        if not of_direction:  # near a distance of 0 the errors are additive, as Method A has them
            values *= trust * length**2 / resampled_length
            values += (1 - trust) * (2 * draws.estimate - resampled)
        parts.append(Distribution(np.sort(values**2 if quantity.non_negative else values)))

    penalty = _DIRECTION_PENALTY if of_direction else _LENGTH_PENALTY
    degrees = np.reshape(law.degrees, (-1, 1, 1)) / np.maximum(penalty * direction**2, 1e-6)
    bounds = (0 if quantity.non_negative else -1, 1)
    return _Widened(Envelope(parts), degrees, trust if of_direction else 1.0, bounds)
