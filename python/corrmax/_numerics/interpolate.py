"""A costly, piecewise smooth function at very many points."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from corrmax._base.types import Floats

_DEGREE = 20
_TOLERANCE = 1e-11
FEW = 4 * _DEGREE  # so few points are simply evaluated


def evaluate_many(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """Interpolate where a Chebyshev series has converged, and halve the points where it has not."""
    unique, where = np.unique(points, return_inverse=True)
    values, nodes = np.empty(len(unique)), chebyshev.chebpts2(_DEGREE + 1)
    runs, direct = [(0, len(unique))], np.zeros(len(unique), dtype=bool)
    while runs:
        for start, stop in runs:
            direct[start:stop] = stop - start <= FEW
        runs = [(start, stop) for start, stop in runs if stop - start > FEW]
        if not runs:
            break
        ends = np.array([(unique[start], unique[stop - 1]) for start, stop in runs])
        middle, half = ends.mean(axis=1), np.diff(ends)[:, 0] / 2
        sampled = function((middle + half * nodes[:, None]).ravel()).reshape(len(nodes), -1)
        series = chebyshev.chebfit(nodes, sampled, _DEGREE)
        converged = np.abs(series[-4:]).max(axis=0) <= _TOLERANCE * np.abs(sampled).min(axis=0)
        halves = []
        for i, (start, stop) in enumerate(runs):
            if converged[i]:
                x = (unique[start:stop] - middle[i]) / half[i]
                values[start:stop] = chebyshev.chebval(x, series[:, i])
            else:
                halves += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
        runs = halves
    if direct.any():
        values[direct] = function(unique[direct])
    return values[where]
