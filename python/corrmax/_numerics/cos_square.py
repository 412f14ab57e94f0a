"""The weights of the cos-square transformation, by Newton's method.

The published fixed-point iteration needs tens of thousands of steps on near duplicates, or
stops early with the wrong answer.
"""

from collections.abc import Iterator

import numpy as np

from corrmax._base.types import Floats
from corrmax._numerics.symmetric import graded_svd

_MOST_STEPS = 200
_TOLERANCE = 1e-12
_NEGLIGIBLE = 1e-13


def _harmonic_factors(singular: Floats) -> Iterator[Floats]:
    """A few vectors f whose products f_k f_l sum to s_k s_l / (s_k + s_l).

    That is √(s_k s_l) times a Cauchy matrix with 1/2 on its diagonal, whose numerical rank grows
    only with the logarithm of the spread of s. These are the columns of its Cholesky factor, with
    pivoting; a Cauchy matrix less one pivot is another, with generators scaled as below.
    """
    values = np.where(singular > 0, singular, 1)
    generators = np.sqrt(singular)  # the rest is g_k g_l / (s_k + s_l)
    for _ in singular:
        diagonal = generators**2 / (2 * values)
        pivot = diagonal.argmax()
        if diagonal[pivot] < _NEGLIGIBLE:
            return
        column = generators * generators[pivot] / (values + values[pivot])
        yield np.sqrt(singular) * column / np.sqrt(diagonal[pivot])
        generators = generators * (values - values[pivot]) / (values + values[pivot])


def _jacobian(singular: Floats, vectors: Floats) -> Floats:
    """K_ij = Σ_kl V_ik V_il V_jk V_jl s_k s_l / (s_k + s_l), at one product for each factor."""
    jacobian = np.zeros((len(vectors), len(vectors)))
    for factor in _harmonic_factors(singular):
        jacobian += np.square(vectors * factor @ vectors.T)
    return jacobian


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
