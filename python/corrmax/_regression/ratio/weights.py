"""Errors whose variance depends on x: their weights, and the sign that weights are needed."""

import numpy as np

from corrmax._base.types import Floats

_POWERS = {"1/x": 1, "1/x^2": 2}
# Of the likelihood ratio. Under one variance it passes this in at most about one table of thirty.
_EVIDENCE = np.log(8)


def power_of(text: str) -> int | None:
    """1 for "1/x" and 2 for "1/x^2", however they are typed."""
    return _POWERS.get(text.lower().replace(" ", "").replace("**", "^").replace("²", "^2"))


def weight_at(level: float, x: Floats, weights: Floats) -> float:
    """The weight of a reading at this level of x, from those of the standards.

    The log variance is interpolated, in log x if that is positive, which gives any power of x
    exactly. Outside the standards their overall trend goes on if it raises the variance.
    """
    levels, places = np.unique(x, return_inverse=True)
    variances = np.bincount(places, weights.max() / weights) / np.bincount(places)
    heights = np.log(variances)
    if not np.isfinite(level):
        return float(weights.min())
    if levels[0] > 0:
        # A level at or below 0 has no logarithm, and gets the lowest standard's variance.
        levels, level = np.log(levels), np.log(level if level > 0 else levels[0])
    trend = (heights[-1] - heights[0]) / (levels[-1] - levels[0])
    beyond = trend * (level - np.clip(level, levels[0], levels[-1]))
    height = np.interp(level, levels, heights) + np.clip(beyond, 0, 40)
    return float(weights.max() * np.exp(-height))


def _log_likelihood(u: Floats, y: Floats, weights: Floats) -> float:
    """The restricted likelihood of a straight line, with the errors' scale integrated out."""
    roots = np.sqrt(weights)
    q, r = np.linalg.qr(np.column_stack([roots, roots * u]))
    residuals = roots * y - q @ (q.T @ (roots * y))
    volume = np.log(roots).sum() - np.log(np.abs(np.diag(r))).sum()
    return float(volume - (len(y) - 2) / 2 * np.log(residuals @ residuals))


def unequal_scatter_note(x: Floats, residuals: Floats) -> list[str]:
    """Whether a variance in proportion to x, or to x², fits the standards far better than one.

    The residuals are those of the plain line, for a response of about unit size.
    """
    if len(x) < 5 or np.abs(residuals).max() < 1e-10:
        return []
    positive, levels = x.min() > 0, np.unique(x / np.abs(x).max())
    size = x / np.abs(x).max()
    if not positive:  # a blank scatters too: as if it lay one step above 0
        size += levels[1] - 2 * levels[0]
    size = np.maximum(size, 1e-12)
    u = size - size.mean()
    plain = _log_likelihood(u, residuals, np.ones(len(x)))
    gains = {name: _log_likelihood(u, residuals, size**-k) - plain for name, k in _POWERS.items()}
    best = max(gains, key=gains.__getitem__)
    if not gains[best] > _EVIDENCE:
        return []
    remedy = f'Use weights="{best}".' if positive else "Give weights: 1 over each row's variance."
    return [
        "The standards scatter more as x rises, but the interval takes one variance for all, so "
        f"it is too wide for a low reading and too short for a high one. {remedy}"
    ]
