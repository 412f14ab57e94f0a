"""Which variables are abnormal: each component against the largest of p ordinary ones."""

import numpy as np

from corrmax._base.types import Floats
from corrmax._numerics.interpolate import FEW, evaluate_many

# An entry of the whitening matrix errs with a variance of about this over ν, so that a large
# component leaks into the others. It measures 0.29 to 0.32, and is rounded up.
_LEAK = 1 / 3
_TIE = 1e-9
_NEGLIGIBLE = 38.0  # the logarithm of the part of an integral that is left out


def discounted(squares: Floats, degrees: Floats | float) -> Floats:
    """Each squared statistic (c W²) over the inflation that the larger ones in its row cause.

    Equal ones do not discount each other, so that the order of the columns cannot matter.
    """
    order = np.argsort(-squares, axis=1)  # NaN comes last
    ordered = np.take_along_axis(squares, order, axis=1)
    above = np.zeros_like(ordered)
    np.cumsum(ordered[:, :-1], axis=1, out=above[:, 1:])
    above[:, 1:][ordered[:, 1:] >= ordered[:, :-1] * (1 - _TIE)] = 0
    inflation = 1 + _LEAK * np.maximum.accumulate(above, axis=1) / np.reshape(degrees, (-1, 1))
    result = np.empty_like(squares)
    np.put_along_axis(result, order, ordered / inflation, axis=1)
    return result


def _log_tail(squares: Floats, d: float, p: int, k: int) -> Floats:
    """log E[1 - (1 - Q(s² χ²_d / d))^p], where Q is the upper tail of χ²_k.

    Substituting χ²_d = d v² / (1 + s²/d) puts the integrand's peak near v = 1 for every s, so
    one trapezoid rule in log v serves, and stays accurate far into the tail.
    """
    from scipy.special import chdtrc, gammaln, ndtr

    spread = 1 / np.sqrt(2 * d)
    lowest = -np.sqrt(2 * _NEGLIGIBLE) * spread - _NEGLIGIBLE / d
    highest = np.log1p((9 + np.sqrt(k)) / np.sqrt(d))
    step = min(0.5 * spread, 0.25 / np.sqrt(k) / (1 + np.log(p) / 2))
    log_v = np.arange(lowest, highest, step)
    half_chi = d / 2 * np.exp(2 * log_v) / (1 + squares[:, None] / d)
    log_density = np.log(2) + d / 2 * np.log(half_chi) - half_chi - gammaln(d / 2)
    threshold = 2 * half_chi * squares[:, None] / d
    one = 2 * ndtr(-np.sqrt(threshold)) if k == 1 else chdtrc(k, threshold)
    with np.errstate(divide="ignore"):
        any_of_p = -np.expm1(p * np.log1p(-one))
    total = (np.exp(log_density) * any_of_p).sum(axis=1) * step
    return np.asarray(np.log(np.clip(total, 1e-320, 1)))


def tail_of_largest(squares: Floats, d: float, p: int, k: int = 1) -> Floats:
    """The chance that the largest of p squared t's, with one denominator, exceeds these.

    With k above 1, each numerator is a sum of k squares.
    """
    known = ~np.isnan(squares)
    points = np.log1p(np.sqrt(np.minimum(squares[known], 1e200)))

    def shifted(x: Floats) -> Floats:  # kept away from 0, since the interpolation is relative
        return _log_tail(np.expm1(x) ** 2, d, p, k) - 1

    tails = np.full(squares.shape, np.nan)
    logs = shifted(points) if len(points) <= FEW else evaluate_many(shifted, points)
    tails[known] = np.where(logs < -700, 0, np.minimum(np.exp(logs + 1), 1))
    return tails
