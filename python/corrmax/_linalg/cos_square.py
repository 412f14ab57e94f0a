"""The weights of the cos-square transformation, by Newton's method.

The published fixed-point iteration needs tens of thousands of steps on near duplicates, or
stops early with the wrong answer.
"""

import numpy as np

from corrmax._base.types import Floats
from corrmax._linalg.symmetric import graded_svd

_MOST_STEPS = 200
_TOLERANCE = 1e-12


def _jacobian(singular: Floats, vectors: Floats) -> Floats:
    """K_ij = Σ_kl V_ik V_il V_jk V_jl s_k s_l / (s_k + s_l)."""
    sums = singular + singular[:, None]
    harmonic = singular * singular[:, None] / np.where(sums > 0, sums, 1)
    return np.array([((pair := vectors * row) @ harmonic * pair).sum(axis=1) for row in vectors])


def cos_square_weights(factor: Floats) -> Floats:
    """The c for which c² is the diagonal of (C B'B C)^(1/2). B may be singular."""
    squares = np.square(factor).sum(axis=0)
    rank = np.linalg.matrix_rank(factor / np.sqrt(squares))
    for step in range(_MOST_STEPS):
        _, singular, right = graded_svd(factor * np.sqrt(squares))
        singular[rank:] = 0
        gap = singular @ right**2 - squares
        if np.abs(gap / squares).max() <= _TOLERANCE:
            break
        if step == 0:  # one fixed-point step brings the start close
            squares = (squares + gap) ** 2 / squares
            continue
        # Exact duplicates make K singular; the shortest solution treats them alike.
        scale = 1 / np.sqrt(squares)
        system = _jacobian(singular, right.T) * scale * scale[:, None]
        change = scale * np.linalg.lstsq(system, gap * scale, rcond=1e-13)[0]
        squares = squares * (1 + change / max(-change.min() / 0.9, 1))
    else:
        if np.abs(gap).max() > 1e-9 * squares.max():
            raise ValueError(
                "The cos-square iteration did not converge. Put the variables on similar scales."
            )
    return np.asarray(np.sqrt(squares))
