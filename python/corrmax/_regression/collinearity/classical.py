"""The classical tests and indices of collinearity."""

from typing import TypeAlias

import numpy as np

from corrmax._base.types import Booleans, Floats
from corrmax._regression.collinearity.spectrum import Spectrum

Figures: TypeAlias = dict[str, float | Floats | Booleans]


def indices(spectrum: Spectrum) -> Figures:
    values = spectrum.values
    ratios = np.where(values > 0, values[-1] / np.where(values > 0, values, 1), 1)
    return {
        "determinant": float(values.prod()),
        "condition_number": float(spectrum.condition_indices[-1] ** 2),
        "sum_of_vifs": sum(spectrum.vif([j]) for j in range(len(values))),
        "mci": float(np.square(ratios).sum()),
        "pmci": float(ratios.sum()),
    }


def beyond_chance(vif: float, width: int, p: int, n: int, level: float) -> bool:
    """Whether a term's generalised VIF is significant, by Bartlett's test of Wilks' Λ = 1 / VIF."""
    from scipy.special import chdtrc

    chi_square = (n - 1 - (p + 1) / 2) * np.log(vif)
    return bool(chdtrc(width * (p - width), max(chi_square, 0)) < level)


def farrar_glauber(spectrum: Spectrum, n: int) -> Figures:
    """The three tests of Farrar and Glauber (1967)."""
    from scipy.special import chdtrc, fdtrc, stdtr

    p = len(spectrum.values)
    # Bartlett's test that the correlation matrix is the identity.
    with np.errstate(divide="ignore"):
        log_determinant = float(np.log(spectrum.values).sum())
    chi_square = -(n - 1 - (2 * p + 5) / 6) * log_determinant
    n_pairs = p * (p - 1) // 2

    # The regression of each column on the p - 1 others, whose R² / (1 - R²) is VIF - 1.
    residual_df = n - p
    vif = np.array([spectrum.vif([j]) for j in range(p)])
    f = (vif - 1) * residual_df / (p - 1)

    # The t of each coefficient in those regressions.
    partial = spectrum.partial_correlations
    with np.errstate(divide="ignore"):
        t = partial * np.sqrt(residual_df / np.maximum(1 - partial**2, 0))
    np.fill_diagonal(t, np.nan)
    return {
        "chi_square": chi_square,
        "chi_square_df": n_pairs,
        "chi_square_pvalue": float(chdtrc(n_pairs, max(chi_square, 0))),
        "auxiliary_f": f,
        "auxiliary_pvalue": fdtrc(p - 1, residual_df, f),
        "partial_t": t,
        "partial_pvalue": 2 * stdtr(residual_df, -np.abs(t)),
    }


def regression(spectrum: Spectrum, with_y: Floats, n: int | None) -> Figures:
    """A significant F beside insignificant coefficients is the classic symptom."""
    from scipy.special import fdtrc, stdtr

    beta, vif = spectrum.inverse @ with_y, np.diag(spectrum.inverse)
    r_squared, rank = min(float(beta @ with_y), 1.0), int(np.count_nonzero(spectrum.values))
    # Klein's rule: a column's R² on the others, 1 - 1 / VIF, passes that of y.
    klein = spectrum.dependent | (vif * (1 - r_squared) > 1)
    found: Figures = {"r_squared": r_squared, "klein": klein}
    if n is None or n <= rank + 1 or rank == 0:
        return found
    degrees = n - rank - 1
    variance = np.float64((1 - r_squared) / degrees)
    with np.errstate(divide="ignore", invalid="ignore"):
        f = float(r_squared / rank / variance)
        t = np.where(spectrum.dependent, np.nan, beta / np.sqrt(variance * vif))
    return found | {
        "f": f,
        "f_pvalue": float(fdtrc(rank, degrees, f)),
        "t": t,
        "t_pvalue": 2 * stdtr(degrees, -np.abs(t)),
    }
