"""First and second derivatives along a line, by Ridders' extrapolation of central differences.

SciPy's own differentiation needs version 1.15, and has no second derivative along a line.
"""

from collections.abc import Callable

import numpy as np

from corrmax._base.types import Floats

_STEPS = 14
_ORDERS = 5


def _extrapolate(estimates: Floats, rounding: Floats) -> tuple[float, float]:
    """The entry of Richardson's table with the least error, and that error."""
    best, least = np.nan, np.inf
    for order in range(1, _ORDERS + 1):
        coarse, fine = estimates[:-1], estimates[1:]
        estimates, rounding = fine + (fine - coarse) / (4**order - 1), rounding[1:]
        errors = np.nan_to_num(np.abs(estimates - coarse), nan=np.inf, posinf=np.inf) + rounding
        if errors.min() < least:
            best, least = estimates[errors.argmin()], errors.min()
    return float(best), float(least)


def along(
    function: Callable[[Floats], Floats], centre: float, reach: float
) -> tuple[float, float, float]:
    """f'(0), f''(0) and the error of the first. `function` takes many steps at once."""
    steps = reach * 0.5 ** np.arange(_STEPS)
    up, down = np.split(function(np.concatenate([steps, -steps])), 2)
    noise = np.finfo(np.float64).eps * abs(centre)
    with np.errstate(invalid="ignore", over="ignore"):
        first, error = _extrapolate((up - down) / (2 * steps), noise / steps)
        second, _ = _extrapolate((up - 2 * centre + down) / steps**2, 4 * noise / steps**2)
    return first, second, error
