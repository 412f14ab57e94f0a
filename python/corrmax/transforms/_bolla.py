"""Orthonormal vectors that maximise a sum of different quadratic forms."""

from collections.abc import Sequence

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import position, warn
from corrmax._base.types import Floats, Rng, TableLike
from corrmax._numerics.symmetric import polar
from corrmax._tables.columns import is_scalar
from corrmax._tables.summary import read_square

_MOST_STEPS = 20_000
_TOLERANCE = 1e-12


def _climb(forms: Floats, vectors: Floats) -> tuple[float, bool, Floats]:
    for _ in range(_MOST_STEPS):
        previous, vectors = vectors, polar(np.einsum("jik,kj->ij", forms, vectors))
        if converged := bool(np.abs(vectors - previous).max() < _TOLERANCE):
            break
    return float(np.einsum("ij,jik,kj->", vectors, forms, vectors)), converged, vectors


def bolla(matrices: Sequence[TableLike], *, n_starts: int = 20, rng: Rng = 0) -> Floats:
    """The orthonormal z_1 ... z_p that maximise Σ z_j' A_j z_j, by Bolla's algorithm.

    The algorithm can end at a local maximum, so the best of several random starts is returned.
    With A_j = x_j x_j' it gives the cos-square surrogates, up to their signs.

    Parameters
    ----------
    matrices : sequence of p positive semi-definite (n, n) tables, with p <= n
        The A_j.
    n_starts : int
        The number of random starts.
    rng : int or numpy.random.Generator, optional
        The seed of the starts.

    Returns
    -------
    (n, p) ndarray
        The largest entry of each column is positive.
    """
    if is_scalar(matrices) or len(matrices) == 0:
        raise ValueError("matrices must be a sequence of square matrices.")
    read, named = [], None
    for j, given in enumerate(matrices):
        matrix, variables = read_square(given, position("matrix", j), named)
        read.append(matrix)
        named = variables if variables.named else None
    orders = sorted({len(matrix) for matrix in read})
    if len(orders) > 1 or orders[0] < len(read):
        raise ValueError(
            f"The {len(read)} matrices must share one order, of at least {len(read)}, but theirs "
            f"are {orders}."
        )
    forms = np.array(read) / (np.abs(read).max() or 1)
    # A shift moves no maximum, and keeps the polar factor unique where a form is singular.
    forms += 1e-3 * np.eye(orders[0])
    generator, shape = np.random.default_rng(checks.seed(rng)), (orders[0], len(read))
    starts = range(checks.integer("n_starts", n_starts, 1))
    climbs = (_climb(forms, polar(generator.standard_normal(shape))) for _ in starts)
    _, converged, vectors = max(climbs, key=lambda climb: climb[0])
    if not converged:
        warn(f"Bolla's algorithm had not converged after {_MOST_STEPS:,} steps.")
    return np.asarray(vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(read))]))
