"""How the scatter about a curve changes with x, and tests of the curve that allow for it.

The curve is fitted under many laws of variance, each of which gets a chance by its restricted
likelihood. Half of the prior is on one variance. The rest is on powers of the distance from a point
beyond either end of x, so that neither the origin nor the direction of x matters.
"""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._regression.ratio.curves import Curve
from corrmax._regression.ratio.least_squares import Shape

_BEYOND = np.logspace(-3, 0, 7)  # in spans of x
_REFUTED = 0.01  # the chance of one variance, below which it is given up
_DOUBTED = 0.05  # the same for the user's own weights
EXACT = 1e-20  # a mean square that is only rounding, for a response of unit size


def _laws(at: Floats, x: Floats) -> Floats:
    """A row of relative variances for each law, of which the first is constant."""
    u = (at / 2 - x.min() / 2) / (x.max() / 2 - x.min() / 2 or 1.0)
    distances = np.clip([u, 1 - u], 0, 1e6)[:, None] + _BEYOND[:, None]
    distances = distances.reshape(-1, len(at))
    return np.vstack([np.ones(len(at)), distances, squares := distances**2, squares * distances])


class Fits(NamedTuple):
    """Of one design, under each law."""

    logs: Floats  # of the odds
    variances: Floats  # of a row for which the law and the weight are 1
    gains: Floats  # the sum of squares that the last column explains
    spare: int

    @classmethod
    def of(cls, curve: Curve, design: Floats) -> "Fits":
        x, spare = curve.x, len(design) - design.shape[1]
        scales, weights = curve.row_scales(), 1 / _laws(x, x)
        # In orthonormal columns, a law's Gram matrix is no worse conditioned than its weights.
        q, r = np.linalg.qr((scales * np.vstack([design.T, curve.unit_heights()])).T)
        grams = weights @ (q[:, :, None] * q[:, None]).reshape(len(q), -1)
        r = np.linalg.cholesky(grams.reshape(-1, len(r), len(r))).swapaxes(1, 2) @ r
        pivots = np.maximum(np.abs(np.diagonal(r, axis1=1, axis2=2)), 1e-150)
        weights *= scales**2
        variances = np.maximum(pivots[:, -1] ** 2 / spare, EXACT * weights.max(axis=1))
        logs = np.log(weights).sum(axis=1) / 2 - np.log(pivots[:, :-1]).sum(axis=1)
        logs -= spare / 2 * np.log(variances)
        logs[0] += np.log(len(logs) - 1)
        fits = cls(logs, variances, r[:, -2, -1] ** 2, spare)
        return fits if variances[0] > EXACT else fits.of_one_variance()

    def of_one_variance(self) -> "Fits":
        return self._replace(logs=np.append(0, np.full(len(self.logs) - 1, -np.inf)))

    def with_replicates(self, squares: Floats, degrees: int, laws: Floats) -> "Fits":
        """With the evidence of a sum of squares at one more x, where the laws have these values."""
        spare = self.spare + degrees
        variances = (self.spare * self.variances + squares / laws) / spare
        change = self.spare * np.log(self.variances) - spare * np.log(variances)
        logs = self.logs + (change - degrees * np.log(laws)) / 2
        return Fits(logs, variances, self.gains, spare)

    @property
    def chances(self) -> Floats:
        odds = np.exp(self.logs - self.logs.max())
        return np.asarray(odds / odds.sum())

    @property
    def pvalue(self) -> float:
        """Of the last column's F test. Uneven scatter can look like a bend, so it is averaged."""
        from scipy.special import fdtrc

        return float(self.chances @ fdtrc(1, self.spare, self.gains / self.variances))

    @property
    def share(self) -> float:
        """Of the scatter without the last column, the part that it explains."""
        return float(self.chances @ (self.gains / (self.gains + self.spare * self.variances)))


def _own_fits(sample: Curve) -> Fits | None:
    x, shape = sample.x, sample.shape
    if len(x) <= len(shape.powers) or not shape.is_determined_by(x):
        return None
    return Fits.of(sample, shape.design(x))


def is_uneven(curve: Curve) -> bool:
    fits = _own_fits(curve.sample())
    return fits is not None and bool(fits.chances[0] < _DOUBTED)


def fitted_weights(curve: Curve) -> Floats | None:
    """For standards that keep close to their curve, but clearly not with one variance."""
    sample = curve.sample()
    fits = _own_fits(sample)
    if fits is None or fits.chances[0] > _REFUTED or not sample.keeps_close_to(curve.shape):
        return None
    x = sample.x
    levels = np.unique(np.quantile(x, np.linspace(0, 1, 257), method="nearest"))
    logs = np.log(fits.chances * fits.variances @ _laws(levels, x))
    return np.asarray(np.exp(logs.min() - np.interp(curve.x, levels, logs)))


class Band(NamedTuple):
    """What a curve's textbook band leaves out: uneven scatter, and a bend that is not followed."""

    sample: Curve
    fits: Fits
    covariances: Floats  # of the coefficients under each law, for a variance of 1
    better: Shape | None  # which follows the bend

    @classmethod
    def of(cls, curve: Curve, better: Shape | None, trusts_weights: bool) -> "Band | None":
        sample = curve.sample()
        if (fits := _own_fits(sample)) is None:
            return None
        if trusts_weights and fits.chances[0] > _DOUBTED:
            fits = fits.of_one_variance()
        x = sample.x
        influence = np.linalg.pinv(sample.row_scales()[:, None] * curve.shape.design(x))
        covariances = influence * _laws(x, x)[:, None] @ influence.T
        return cls(sample, fits, covariances * len(x) / len(curve.x), better)

    def _squared_bias(self, better: Shape, at: Floats) -> Floats:
        """No less than its mean, since the better curve too is wrong where the two cross."""
        sample, scales = self.sample, self.sample.row_scales()
        bias = sample.residuals(sample.shape) - sample.residuals(better)
        shape = Shape(max(better.degree, sample.shape.degree))
        coefficients = np.linalg.lstsq(shape.design(sample.x), bias, rcond=None)[0]
        least = np.average(bias**2, weights=scales**2)
        return np.asarray(np.maximum((shape.design(sample.x, at) @ coefficients) ** 2, least))

    def inflation(
        self, estimate: float, readings: Floats, weights: Floats | None
    ) -> tuple[Floats, Floats]:
        """Values of x, and at each the variance of a reading less the curve, over the textbook's.

        A known height has no readings.
        """
        sample, fits, x = self.sample, self.fits, self.sample.x
        steps, estimate = np.linspace(0, 1, 33), estimate if np.isfinite(estimate) else x[0]
        at = np.unique([*np.quantile(x, steps), *x.min() * (1 - steps) + x.max() * steps, estimate])
        design, laws = sample.shape.design(x, at), _laws(at, x)
        parts = (design @ self.covariances * design).sum(axis=-1)
        if len(readings):
            own = np.ones(len(readings))
            if weights is not None and sample.weights is not None:
                own = weights / sample.weights.max()
            y = sample.unit_heights(readings)
            squares = own @ (y - np.average(y, weights=own)) ** 2
            fits = fits.with_replicates(squares, len(y) - 1, laws[:, np.searchsorted(at, estimate)])
            parts += laws / own.sum()
        averaged, textbook = fits.chances * fits.variances @ parts, fits.variances[0] * parts[0]
        if self.better is not None:
            averaged += self._squared_bias(self.better, at)
        return at, np.divide(averaged, textbook, out=np.ones(len(at)), where=textbook > 0)
