"""The classical tests and indices of collinearity."""

from typing import Any

import numpy as np

from corrmax._base.types import Floats
from corrmax._collinearity.spectrum import Spectrum


def indices(spectrum: Spectrum) -> dict[str, Any]:
    values = spectrum.values
    ratios = np.where(values > 0, values[-1] / np.where(values > 0, values, 1), 1)
    return {
        "determinant": float(values.prod()),
        "condition_number": float(spectrum.condition_indices[-1] ** 2),
        "sum_of_vifs": sum(spectrum.vif([j]) for j in range(len(values))),
        "mci": float(np.square(ratios).sum()),
        "pmci": float(ratios.sum()),
    }


def farrar_glauber(spectrum: Spectrum, n: int) -> dict[str, Any]:
    from scipy.special import chdtrc, fdtrc, stdtr

    p = len(spectrum.values)
    partial, vif = spectrum.partial_correlations, np.array([spectrum.vif([j]) for j in range(p)])
    with np.errstate(divide="ignore"):
        chi_square = -(n - 1 - (2 * p + 5) / 6) * float(np.log(spectrum.values).sum())
        t = partial * np.sqrt((n - p) / np.maximum(1 - partial**2, 0))
    np.fill_diagonal(t, np.nan)
    f = (vif - 1) * (n - p) / (p - 1)
    return {
        "chi_square": chi_square,
        "chi_square_df": p * (p - 1) // 2,
        "chi_square_pvalue": float(chdtrc(p * (p - 1) // 2, max(chi_square, 0))),
        "auxiliary_f": f,
        "auxiliary_pvalue": fdtrc(p - 1, n - p, f),
        "partial_t": t,
        "partial_pvalue": 2 * stdtr(n - p, -np.abs(t)),
    }


def regression(spectrum: Spectrum, with_y: Floats, n: int | None) -> dict[str, Any]:
    """A significant F beside insignificant coefficients is the classic symptom."""
    from scipy.special import fdtrc, stdtr

    beta, vif = spectrum.inverse @ with_y, np.diag(spectrum.inverse)
    r_squared, rank = min(float(beta @ with_y), 1.0), int(np.count_nonzero(spectrum.values))
    found = {"r_squared": r_squared, "klein": spectrum.dependent | (vif * (1 - r_squared) > 1)}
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
