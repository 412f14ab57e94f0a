"""A shrunk correlation matrix of more variables than rows, worked among the rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._model.fit import Fit

FEWEST_SHRUNK_ROWS = 4

_LEAST_SHRINKAGE = 1e-6  # keeps the inverse defined


class Span:
    """R = (1 - λ) Z'Z + λ I, which is a multiple of the identity outside the span of Z's rows."""

    def __init__(self, z: Floats, shrinkage: float, gram: Floats | None = None) -> None:
        """The columns of `z` have length 1, and `gram` is Z Z'."""
        self._z, self._shrinkage = z, shrinkage
        self._gram = (1 - shrinkage) * (z @ z.T if gram is None else gram)

    def on(self, used: Integers) -> "Span":
        return self if len(used) == self._z.shape[1] else Span(self._z[:, used], self._shrinkage)

    @cached_property
    def _factor(self) -> Floats:
        shifted = self._gram.copy()
        shifted.flat[:: len(shifted) + 1] += self._shrinkage
        return np.asarray(np.linalg.cholesky(shifted), np.float64)

    def solve(self, x: Floats) -> Floats:
        """Each row of x times the inverse of R, by Woodbury's identity."""
        from scipy.linalg import cho_solve

        weights = cho_solve((self._factor.T, False), self._z @ x.T, check_finite=False)
        return np.asarray((x - (1 - self._shrinkage) * weights.T @ self._z) / self._shrinkage)

    def _excess(self, values: Floats) -> Floats:
        """((s + λ)^(-1/2) - λ^(-1/2)) / s for eigenvalues s, in a form that does not cancel."""
        outside, inside = np.sqrt(self._shrinkage), np.sqrt(np.maximum(values, 0) + self._shrinkage)
        return np.asarray(-1 / (outside * inside * (outside + inside)))

    @cached_property
    def _excess_matrix(self) -> Floats:
        values, vectors = np.linalg.eigh(self._gram)
        return np.asarray(vectors * self._excess(values) @ vectors.T)

    def whiten(self, x: Floats) -> Floats:
        """Each row of x times R^(-1/2)."""
        excess = x @ self._z.T @ self._excess_matrix
        return np.asarray(x / np.sqrt(self._shrinkage) + (1 - self._shrinkage) * excess @ self._z)


def _shrinkage_of(z: Floats, gram: Floats) -> float:
    """Schäfer and Strimmer's (2005) weight, Σ Var(r_ij) / Σ r_ij² over i ≠ j.

    The columns of z have length 1, and `gram` is Z Z' or Z'Z.
    """
    (n, p), squares = z.shape, np.square(z).ravel("K")
    correlations = np.vdot(gram, gram) - p
    products = np.square(np.einsum("ij,ij->i", z, z)).sum() - squares @ squares
    variances = (n * products - correlations) / (n - 1)
    if correlations <= max(variances, 1e-12):
        return 1.0
    return float(max(variances / correlations, _LEAST_SHRINKAGE))


def filled(rows: Floats, p: int) -> Floats:
    """With what the covariates predict in the gaps, and the other residuals made as much larger.

    The variances are then right. The correlations are too near 0, which is where they are going.
    """
    covariates = rows[:, p:] - rows[:, p:].mean(axis=0)
    covariates /= np.maximum(np.abs(covariates).max(axis=0), 1e-300)
    design, rows = np.column_stack([np.ones(len(rows)), covariates]), np.array(rows, order="F")
    for column in rows.T[:p]:
        if not (known := ~np.isnan(column)).all():
            predicted = design @ np.linalg.lstsq(design[known], column[known], rcond=None)[0]
            degrees = np.array([len(rows), known.sum()]) - design.shape[1]
            stretch = np.sqrt(degrees[0] / max(degrees[1], 1))
            column[:] = predicted + stretch * np.where(known, column - predicted, 0)
    return rows


@dataclass(frozen=True, eq=False)
class ShrunkFit(Fit):
    shrinkage: float

    is_classical = False
    has_f_law = False

    @cached_property
    def correlation_and_sd(self) -> tuple[Floats, Floats]:
        correlation, sd = self._given_covariates()
        return (1 - self.shrinkage) * correlation + self.shrinkage * np.eye(self.p), sd

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats]:
        return _unit_residuals(self)

    @cached_property
    def _span(self) -> Span | None:
        """None where there are rows enough, or a saved reference has none."""
        if self.sizes[0] >= self.p or self.groups[0].rows is None:
            return None
        return Span(self._residuals[0], self.shrinkage)

    @cached_property
    def sd(self) -> Floats:
        return self.correlation_and_sd[1] if self._span is None else self._residuals[1]

    def _whitened(self, z: Floats, used: Integers) -> Floats:
        return super()._whitened(z, used) if self._span is None else self._span.on(used).whiten(z)

    def _complete_components(self, residuals: Floats) -> Floats:
        if self._span is None or len(residuals) > self.p:
            return super()._complete_components(residuals)
        return self._span.whiten(residuals / self.sd)

    def _times_precision(self, z: Floats) -> Floats:
        return super()._times_precision(z) if self._span is None else self._span.solve(z)

    @cached_property
    def _precision(self) -> Floats:
        return super()._precision if self._span is None else self._span.solve(np.eye(self.p))

    def _complete_distances(self, rows: Floats) -> Floats | None:
        return super()._complete_distances(rows) if self._span is None else None

    def _squared_lengths(self, residuals: Floats) -> Floats:
        if self._span is None:
            return super()._squared_lengths(residuals)
        return np.asarray((self._span.solve(z := residuals / self.sd) * z).sum(axis=1))


def _unit_residuals(fit: Fit) -> tuple[Floats, Floats]:
    """Those of the fit's rows, in columns of length 1, and their SDs."""
    (group,) = fit.groups
    assert group.rows is not None
    z = fit.residuals(group.rows - group.mean)
    length = np.sqrt(np.einsum("ij,ij->j", z, z))
    z *= 1 / np.maximum(length, 1e-300)
    return z, length / np.sqrt(fit.degrees)


def shrunk_fit(fit: Fit, least_sd: float = 0) -> ShrunkFit | None:
    """None if a variable has a smaller SD than that."""
    z, sd = residuals = _unit_residuals(fit)
    if sd.min() < least_sd:
        return None
    is_wide = len(z) < fit.p
    gram = z @ z.T if is_wide else z.T @ z
    shrunk = ShrunkFit(fit.groups, fit.units, fit.n_covariates, _shrinkage_of(z, gram))
    if is_wide:  # so that the costly product is not made twice
        vars(shrunk).update(_residuals=residuals, _span=Span(z, shrunk.shrinkage, gram))
    return shrunk
