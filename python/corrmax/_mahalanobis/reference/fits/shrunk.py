"""Correlations pulled towards 0, so that there may be more variables than rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._mahalanobis.reference.fits.classical import Fit

_LEAST_SHRINKAGE = 1e-6  # keeps the inverse defined


def shrinkage_of(residuals: Floats) -> float:
    """Schäfer and Strimmer's (2005) weight, Σ Var(r_ij) / Σ r_ij² over i ≠ j."""
    n, p = residuals.shape
    z = residuals / np.linalg.norm(residuals, axis=0)
    squares = np.square(z)
    correlations = np.square(z @ z.T if n < p else z.T @ z).sum() - p
    products = np.square(squares.sum(axis=1)).sum() - np.square(squares).sum()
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
class ShrunkFit(Fit, tag="shrunk_fit"):
    shrinkage: float

    is_classical = False
    has_f_law = False
    method = "The correlations were shrunk towards 0, with Schäfer and Strimmer's weight."

    @cached_property
    def correlation_and_sd(self) -> tuple[Floats, Floats]:
        correlation, sd = self._given_covariates()
        return (1 - self.shrinkage) * correlation + self.shrinkage * np.eye(self.p), sd

    def _inverse_root(self, used: Integers) -> Floats:
        if (rows := self.groups[0].rows) is None or len(rows) >= len(used):
            return super()._inverse_root(used)
        # R differs from a multiple of the identity only within the span of the rows.
        z = (self.residuals(rows - self.groups[0].mean) / self.sd)[:, used]
        _, singular, span = np.linalg.svd(z / np.sqrt(self.degrees), full_matrices=False)
        outside = self.shrinkage**-0.5
        inside = ((1 - self.shrinkage) * singular**2 + self.shrinkage) ** -0.5
        return np.asarray(outside * np.eye(len(used)) + span.T * (inside - outside) @ span)

    def notes(self, names: Sequence[str]) -> list[str]:
        return [
            f"The correlations were shrunk {self.shrinkage:.0%} of the way to 0, so these are "
            "shrunk distances and contributions."
        ]
