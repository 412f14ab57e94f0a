"""How heavy the tails of a fit's components are, as its own rows show them."""

from dataclasses import dataclass

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats, Integers
from corrmax._model.fit import Fit

NORMAL_KURTOSIS = 3.0


def _kurtosis(centred: Floats) -> Floats:
    """Of each column. One that does not vary has the least that there is."""
    squares = np.square(centred)
    fourth, second = np.nanmean(np.square(squares), axis=0), np.nanmean(squares, axis=0)
    return np.asarray(np.where(second > 1e-12, fourth / np.maximum(second, 1e-12) ** 2, 1))


@dataclass(frozen=True, eq=False)
class Kurtosis(Frozen):
    of_components: Floats
    # For each, 1 / Satterthwaite's degrees of freedom for the standard error of its variance:
    # (κ - 1) / 2n, where κ is the kurtosis of the squares.
    inverse_degrees: Floats
    overall: float  # the mean over all the fit's components

    @classmethod
    def of(cls, fit: Fit, units: Integers | None) -> "Kurtosis | None":
        """`units` numbers any rows that are alike. None if the fit has no rows or no intervals."""
        group = fit.groups[0]
        if group.rows is None or not fit.has_f_law:
            return None
        residuals = fit.residuals(group.rows - group.mean)
        components = np.where(np.isnan(residuals), np.nan, fit.completed(residuals) @ fit.whitening)
        excess = np.square(components) - np.nanmean(np.square(components), axis=0)
        if units is not None:
            sums = [np.bincount(units, column) for column in np.nan_to_num(excess).T]
            excess = np.column_stack(sums)
        count, own = (~np.isnan(excess)).sum(axis=0), _kurtosis(components)
        return cls(own, np.maximum(_kurtosis(excess) - 1, 0) / (2 * count), float(own.mean()))

    def of_each(self, used: Integers, rotation: Floats | None) -> "Kurtosis":
        """A rotated component takes the heaviest of its variables."""
        both = np.array([self.of_components, self.inverse_degrees])
        if rotation is not None:
            both = (both[..., None] * (rotation != 0)).max(axis=1)
        return Kurtosis(both[0, used], both[1, used], self.overall)
