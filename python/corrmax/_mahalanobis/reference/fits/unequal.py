"""Two samples that do not share a covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.types import Floats
from corrmax._mahalanobis.reference.fits.classical import Fit


@dataclass(frozen=True, eq=False)
class UnequalFit(Fit, tag="unequal_fit"):
    is_classical = False
    method = "The samples' covariances were not assumed equal."

    @property
    def group_weights(self) -> list[float]:
        """Those that keep T² = c D²."""
        return [n / sum(self.sizes) for n in reversed(self.sizes)]

    @cached_property
    def _joint(self) -> Floats:
        return np.tensordot(self.group_weights, [group.cov for group in self.groups], 1)

    @cached_property
    def degrees(self) -> float:
        """Krishnamoorthy and Yu (2004), from each group's part of the difference's covariance."""
        variability = 0.0
        for weight, group in zip(self.group_weights, self.groups, strict=True):
            part = weight * self.whitening.T @ group.cov @ self.whitening
            variability += (np.square(part).sum() + np.trace(part) ** 2) / (group.n - 1)
        return float((self.p + self.p**2) / variability)
