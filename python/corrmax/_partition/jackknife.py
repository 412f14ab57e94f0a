"""The jackknife error of a distance, which needs no law for the rows.

It is that of asinh(D / knee). This is log D for a large distance, whose error comes from the
covariance, and D itself for a small one, whose error comes from the means.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._judge.comparison import Comparison
from corrmax._model.fit import Fit, by_pattern, sum_of_squares
from corrmax._model.gaps import GapsFit
from corrmax._model.nulls import FittedNull
from corrmax._model.pooled_gaps import counted_part, law_of
from corrmax._model.sandwich import shortfall

_MOST_ROWS = 1000
_MOST_UNITS = 100
_BLOCK_VALUES = 2**16
_MOST_PULL = 2.0  # times the error that the rows show
_LONE = 1e-8  # a unit that leaves less than this of some direction alone sets it


class Jackknife(NamedTuple):
    """Each array has an entry for each case."""

    knee: Floats  # for normal rows, D has a variance of about (knee² + D²) / 2ν
    error: Floats
    downward: Floats  # the error that sets the lower limit
    degrees: float

    def limits(self, distance: Floats, tails: tuple[float, float]) -> tuple[Floats, Floats]:
        from scipy.special import stdtrit

        centre = np.arcsinh(distance / self.knee)
        below, above = (
            -stdtrit(self.degrees, tail) * error if tail else np.inf
            for tail, error in zip(tails, (self.downward, self.error), strict=True)
        )
        with np.errstate(over="ignore"):
            low, high = self.knee * np.sinh(np.maximum([centre - below, centre + above], 0))
        return low, high


def _growth(basis: Floats, units: Integers | None) -> Floats:
    """For each unit a matrix L, such that leaving it out adds |L a|² to a'(Q'Q)⁻¹a."""
    if units is None:
        taken, directions = sum_of_squares(basis)[:, None], basis[:, None]
    else:
        parts = (basis[units == unit] for unit in range(units.max() + 1))
        taken, vectors = np.linalg.eigh([part.T @ part for part in parts])
        directions = vectors.swapaxes(1, 2) * np.sqrt(np.abs(taken))[..., None]
    left = np.where(taken < 1 - _LONE, 1 - taken, np.inf)
    return np.asarray(directions / np.sqrt(left)[..., None])


def _influential(leverage: Floats) -> tuple[Integers, Floats]:
    """Some rows of a long table, and how many each stands for. The furthest are all among them."""
    order = np.argsort(leverage)
    size = leverage[order] ** 2 + np.median(leverage) ** 2
    ends = np.cumsum(size * (_MOST_ROWS / size.sum()))
    taken = np.unique(np.searchsorted(ends, np.arange(_MOST_ROWS) + 0.5))
    return order[taken], np.maximum(size.sum() / _MOST_ROWS / size[taken], 1)


class _Regression:
    """The rows as a regression on their groups and covariates, from which any can be taken out."""

    def __init__(self, fit: Fit, units: Integers | None) -> None:
        rows = np.vstack([x.rows - x.mean for x in fit.groups if x.rows is not None])
        sizes, self.degrees = np.array(fit.sizes), len(rows) - len(fit.sizes) - fit.n_covariates
        weights = fit.group_weights / (sizes - 1) * self.degrees if fit.group_weights else sizes**0
        weights = weights.repeat(sizes)
        design = np.hstack([np.eye(len(sizes)).repeat(sizes, axis=0), rows[:, fit.p :]])
        residuals = np.nan_to_num(fit.completed(fit.residuals(rows)))
        basis, self.triangle = np.linalg.qr(design * np.sqrt(weights)[:, None])
        residuals *= np.sqrt(weights / self.degrees)[:, None]

        self.units, shares = units, weights / weights.sum()
        if units is not None:
            self.units = np.unique(units, return_inverse=True)[1] % _MOST_UNITS
            shares = np.bincount(self.units, shares)
        self.counts, leverage = np.ones(len(shares)), sum_of_squares(fit.components(residuals))
        # Mardia's, as that of one direction on average: 3 for normal rows.
        self.kurtosis = 3 * len(rows) * float(leverage @ leverage) / (fit.p * (fit.p + 2))
        if len(shares) > _MOST_ROWS:
            some, self.counts = _influential(leverage)
            basis, residuals, shares = basis[some], residuals[some], shares[some]
        self.basis, self.residuals, self.remaining = basis, residuals, 1 - shares
        self.n_units = len(rows) if units is None else len(shares)

    def left_out(
        self, fit: Fit, points: Floats, differences: Floats
    ) -> Iterator[tuple[Integers, Floats]]:
        """Blocks of cases, with their D² as each unit is left out. `points` are in the design."""
        points = np.linalg.solve(self.triangle.T, points.T).T
        of_design = _growth(self.basis, self.units)
        for cases, used in by_pattern(~np.isnan(differences)):
            residuals = np.full(self.residuals.shape, np.nan)
            residuals[:, used] = self.residuals[:, used]
            whitened = fit.components(np.vstack([residuals, differences[cases]]))[:, used]
            of_whole = _growth(np.hstack([self.basis, whitened[: len(residuals)]]), self.units)
            own = whitened[len(residuals) :] / np.sqrt(self.degrees)
            step = max(_BLOCK_VALUES // of_whole[..., 0].size, 1)
            for block in (slice(i, i + step) for i in range(0, len(cases), step)):
                x, e = points[cases[block]], own[block]
                squared = _added(of_whole, np.hstack([x, e])) - _added(of_design, x)
                squared += sum_of_squares(e)[:, None]
                yield cases[block], np.maximum(squared, 0) * (self.degrees * self.remaining)


def _added(growth: Floats, points: Floats) -> Floats:
    products = np.tensordot(points, growth, (1, 2))
    return np.asarray(np.einsum("cuk,cuk->cu", products, products))


def _heaviest(null: FittedNull, n: int) -> float:
    """The largest kurtosis that so many rows would show, by the variables' fitted tails."""
    levels = (np.arange(min(n, _MOST_ROWS)) + 0.5) / min(n, _MOST_ROWS)
    squares = np.array([[tail.limit(level, 1) for level in levels] for tail in null.cells])
    return float(np.max((squares**2).mean(axis=1) / squares.mean(axis=1) ** 2, initial=3))


def _errors(comparison: Comparison, regression: _Regression, knee: Floats) -> Floats:
    fit, cases, rows = comparison.fit, comparison.cases, np.arange(len(knee))
    contrasts, m = comparison.contrasts[:, 0], fit.p + fit.n_covariates
    points = np.hstack([-contrasts[:, m:], fit.evaluated(contrasts)[:, fit.p :]])
    parts, variances = regression.counts / regression.counts.sum(), np.empty(len(rows))
    for places, own in cases.fits(rows) if cases else [(rows, fit)]:
        differences = comparison.differences[places, 0]
        for block, squared in regression.left_out(own, points[places], differences):
            values = np.arcsinh(np.sqrt(squared) / knee[places[block], None])
            variances[places[block]] = np.square(values - (values @ parts)[:, None]) @ parts
    return np.asarray(np.sqrt((regression.n_units - 1) * variances))


def jackknife(comparison: Comparison) -> Jackknife:
    """Without rows, every direction is taken to be as heavy as the heaviest variable."""
    fit, squared = comparison.fit, comparison.squared
    law = law_of(fit, comparison.form, comparison.differences[:, 0], comparison.leverage)
    knee = np.full(len(squared), np.sqrt(2 * law.degrees / law.precision))
    spare = law.degrees - law.n_variables + 1
    if fit.groups[0].rows is None:
        assert isinstance(comparison.null, FittedNull)
        kurtosis, n = _heaviest(comparison.null, fit.sizes[0]), fit.sizes[0]
        error = np.full(len(squared), np.sqrt((kurtosis - 1) / (4 * spare)))
    else:
        regression = _Regression(fit, comparison.model.units)
        kurtosis, n = regression.kurtosis, regression.n_units
        # With few rows for each variable a jackknife overstates the error, by about this much.
        error = _errors(comparison, regression, knee) * np.sqrt(spare / law.degrees)
        if isinstance(fit, GapsFit):  # a gap was filled, and so seemed to add no error
            error *= fit.degrees / law.degrees
            error /= counted_part(fit)  # samples that differ in shape were filled by one rule
        if comparison.model.recipe.in_order:
            error *= np.sqrt(
                shortfall(fit.components(regression.residuals), n, len(fit.sizes)).max()
            )
    if not comparison.form.n_individuals:
        return Jackknife(knee, error, error, n - 1)

    # A sample that lacks a population's far rows both overstates D and understates its error. Its
    # other directions may show such rows, and the case may be one: then its own pull on D counts.
    downward = np.maximum(error, np.sqrt(max(kurtosis - 1, 0) / (4 * law.degrees)))
    far, near = np.arcsinh(np.sqrt([squared, squared / (1 + squared / law.degrees)]) / knee)
    pull = np.minimum(far - near, _MOST_PULL * downward)
    return Jackknife(knee, error, np.hypot(downward, pull), n - 1)
