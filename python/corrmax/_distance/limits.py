"""Reiser's exact limits for a distance, and their modification for an individual."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from corrmax._base.types import Floats
from corrmax._distance.interpolate import FEW, evaluate_many
from corrmax._distance.mixtures import Mixture
from corrmax._reference.contrasts import Comparison

METHODS = ("modified", "exact")

_BATCH = 2000
_HUGE = 1e15  # a noncentrality past which the error of the means does not show in a limit


def sampling(distance: Floats, c: Any, degrees: Any, k: Any) -> Mixture:
    """The chance of a larger distance, as a function of c δ² / 2."""
    odds = c * distance**2 / degrees
    return Mixture(*np.broadcast_arrays(0.0, (degrees - k + 1) / 2, k / 2, odds))


def posterior(distance: Floats, n: Any, k: Any) -> Mixture:
    """For a random control, the chance that the true distance is below δ, of (n + 1) δ² / 2."""
    t = n * distance**2 / (n - 1)
    return Mixture(*np.broadcast_arrays(k / 2, n / 2, 1.0, n * t / (n + 1 + t)))


def _between_points(probability: float, distance: Floats, degrees: Any, k: Any) -> Floats:
    """With no mean to estimate, degrees * δ² / d² is chi-square."""
    from scipy.special import gammaincinv

    return np.asarray(
        distance * np.sqrt(2 * gammaincinv((degrees - k + 1) / 2, probability) / degrees)
    )


def _exact(probability: float, distance: Floats, c: Any, degrees: Any, k: Any) -> Floats:
    rough = _between_points(probability, distance, degrees, k)
    huge = rough > np.sqrt(_HUGE / c)
    distance, guess = np.where(huge, 0, distance), np.where(huge, 0, rough)
    mean = sampling(distance, c, degrees, k).solve(probability, c * guess**2 / 2)
    return np.where(huge, rough, np.sqrt(2 * mean / c))


def _credible(probability: float, distance: Floats, n: Any, k: Any) -> Floats:
    mixture = posterior(np.minimum(distance, 1e100), n, k)
    guess = k / 2 + n / 2 * mixture.odds
    return np.asarray(np.sqrt(2 * mixture.solve(probability, guess) / (n + 1)))


def _for_all(solve: Callable[..., Floats], distance: Floats, *settings: Floats) -> Floats:
    if len(distance) > FEW and all(np.ptp(setting) == 0 for setting in settings):
        shared = [setting[0] for setting in settings]
        return evaluate_many(lambda d: _in_batches(solve, d, *shared), distance)
    return _in_batches(solve, distance, *settings)


def _in_batches(solve: Callable[..., Floats], *arguments: Any) -> Floats:
    arrays = np.broadcast_arrays(*arguments)
    starts = range(0, len(arrays[0]), _BATCH)
    return np.concatenate([[], *(solve(*(a[i : i + _BATCH] for a in arrays)) for i in starts)])


def distance_limits(
    distance: Any, c: Any, degrees: Any, k: Any, level: float, method: str
) -> tuple[Floats, Floats]:
    """Limits for δ, where c d² / degrees is a ratio of chi-squares. For a case, c is n."""
    shape = np.broadcast(distance, c, degrees, k).shape
    distance, c, degrees, k = (
        np.broadcast_to(x, shape).astype(np.float64).ravel() for x in (distance, c, degrees, k)
    )
    limits = []
    for probability in ((1 - level) / 2, (1 + level) / 2):
        limit = _for_all(partial(_exact, probability), distance, c, degrees, k)
        if method == "modified":
            limit = np.maximum(limit, _for_all(partial(_credible, probability), distance, c, k))
        limits.append(limit.reshape(shape))
    return limits[0], limits[1]


def default_method(comparison: Comparison) -> str:
    return "modified" if comparison.kind.is_individual else "exact"


def limits_for(
    comparison: Comparison, distance: Floats, level: float, method: str
) -> tuple[Floats, Floats]:
    degrees, k = comparison.degrees, len(comparison.names)
    if not comparison.kind.estimates_mean:
        low, high = (_between_points((1 + s * level) / 2, distance, degrees, k) for s in (-1, 1))
        return low, high
    return distance_limits(distance, comparison.precision, degrees, k, level, method)
