"""Transformations to orthogonal variables that stay close to the original ones.

Cos-max takes the inverse root of X'X, and cos-square first weights the columns so that near copies
count as one. Those weights also give dilution priors and a Chebyshev bound. Bolla's algorithm
maximises a sum of different quadratic forms, of which cos-square is a special case.
"""

from collections.abc import Sequence

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import position, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Rng, TableLike
from corrmax._numerics.cos_square import cos_square_weights
from corrmax._numerics.rank import (
    RankError,
    dependent_sets,
    describe_dependency,
    require_rows,
    require_varying,
)
from corrmax._numerics.scaling import EPSILON, standardise
from corrmax._numerics.symmetric import polar, root_with_zeros, symmetric_power, to_correlation
from corrmax._tables.columns import is_scalar
from corrmax._tables.numeric import Variables, read_point, to_matrix
from corrmax._tables.summary import read_correlation, read_square
from corrmax._tables.table import as_table

_MOST_STEPS = 20_000
_TOLERANCE = 1e-12


def _rounding(order: int) -> float:
    """An eigenvalue of a correlation matrix that rounding alone can make."""
    return 8 * order * EPSILON


def _refuse_singular(correlation: Floats, names: tuple[str, ...], argument: str) -> None:
    causes = "; ".join(describe_dependency(c, names) for c in dependent_sets(correlation)[:5])
    raise RankError(f"{argument} is singular: {causes}.", "Leave out a variable of each such set.")


def _invertible(data: TableLike, argument: str) -> tuple[Floats, Floats, Variables]:
    """The matrix as correlations and standard deviations, with its names."""
    matrix, variables = read_square(data, argument)
    if (np.diag(matrix) == 0).any():
        name = variables.names[int(np.diag(matrix).argmin())]
        raise RankError(f"In {argument}, {name!r} has a variance of 0.", "Leave it out.")
    correlation, sd = to_correlation(matrix)
    if np.linalg.eigvalsh(correlation)[0] <= _rounding(len(sd)):
        _refuse_singular(correlation, variables.names, argument)
    return correlation, sd, variables


def _whitening(correlation: Floats, sd: Floats, weights: Floats) -> Floats:
    """C (C M C)^(-1/2), given C times sd. In this form, units of any size cost no accuracy."""
    turn = polar(symmetric_power(correlation, 0.5) * (weights / weights.max()))
    return symmetric_power(correlation, -0.5) @ turn / sd[:, None]


def inv_sqrt(matrix: TableLike) -> Floats:
    """The symmetric inverse square root of a positive definite matrix.

    Parameters
    ----------
    matrix : (p, p) table
        Symmetric, and of full rank.

    Returns
    -------
    (p, p) ndarray
    """
    correlation, sd, _ = _invertible(matrix, "matrix")
    return _whitening(correlation, sd, sd)


def cos_max(matrix: TableLike) -> Floats:
    """The A that makes Z = X @ A orthonormal and maximises Σ x_j'z_j, given X'X.

    For a correlation matrix, the squares in row j of A sum to variable j's VIF.

    Parameters
    ----------
    matrix : (p, p) table
        X'X, or a covariance or correlation matrix.

    Returns
    -------
    (p, p) ndarray
    """
    return inv_sqrt(matrix)


def cos_square(matrix: TableLike) -> Floats:
    """The A that makes Z = X @ A orthonormal and maximises Σ (x_j'z_j)², given X'X.

    Adding near copies of one variable hardly moves the others' surrogates.

    Parameters
    ----------
    matrix : (p, p) table
        X'X, or a covariance or correlation matrix.

    Returns
    -------
    (p, p) ndarray
    """
    correlation, sd, _ = _invertible(matrix, "matrix")
    relative = np.maximum(sd / sd.max(), 1e-60)  # keeps their fourth powers in range
    weights = cos_square_weights(symmetric_power(correlation, 0.5) * relative)
    return _whitening(correlation, sd, relative * weights)


def corr_max(cov: TableLike) -> Floats:
    """The A for which W = X @ A is uncorrelated, of variance 1, and maximises Σ corr(X_j, W_j).

    ``(case - mean) @ A`` gives the components of `corrmax.partition`.

    Parameters
    ----------
    cov : (p, p) table
        The covariance of X.

    Returns
    -------
    (p, p) ndarray
    """
    correlation, sd, _ = _invertible(cov, "cov")
    return symmetric_power(correlation, -0.5) / sd[:, None]


def surrogates(X: TableLike, *, method: str = "cos_max") -> Floats:
    """The orthogonal stand-ins for the columns of a table, after centring and standardising.

    Parameters
    ----------
    X : table
        A column for each variable.
    method : {"cos_max", "cos_square", "corr_max"}
        The first two give columns of length 1. Corr-max is cos-max scaled to variance 1.
    """
    method = checks.choice("method", method, ("cos_max", "cos_square", "corr_max"))
    table = as_table(X, "X")
    rows, _ = to_matrix(table, "X", remedy="Fill it in or remove the row.")
    n, p = rows.shape
    require_rows(n, p, p + 1, "X")
    data = standardise([rows])
    require_varying(data, table.names, "X")
    basis, factor = np.linalg.qr((data.rows - data.groups[0].mean) / np.sqrt(n - 1))
    if np.linalg.svd(factor, compute_uv=False)[-1] <= 1e-10:
        _refuse_singular(factor.T @ factor, table.names, "X")
    if method == "cos_square":
        factor = factor * cos_square_weights(factor)
    return np.asarray(basis @ polar(factor) * (np.sqrt(n - 1) if method == "corr_max" else 1))


def dilution_weights(correlation: TableLike) -> Floats:
    """Prior weights for model averaging, under which similar models share their weight.

    Parameters
    ----------
    correlation : (p, p) table
        Of the models' predictions. It may be singular.

    Returns
    -------
    (p,) ndarray

    Examples
    --------
    >>> import corrmax as cm
    >>> cm.transforms.dilution_weights([[1, 1, 0], [1, 1, 0], [0, 0, 1]]).round(6).tolist()
    [0.25, 0.25, 0.5]
    """
    matrix, _ = read_correlation(correlation, "correlation")
    squares = cos_square_weights(root_with_zeros(matrix, _rounding(len(matrix)))) ** 2
    return np.asarray(squares / squares.sum())


def chebyshev_bound(cov: TableLike, limits: TableLike) -> float:
    """Olkin and Pratt's bound on the chance that some variable strays past its limit.

    Parameters
    ----------
    cov : (p, p) table
        The variables' covariance matrix.
    limits : float or (p,) array_like
        Distances from the mean, in standard deviations.

    Returns
    -------
    float
        It holds for any distribution, and can exceed 1.
    """
    correlation, sd, variables = _invertible(cov, "cov")
    reach = read_point([limits] * len(sd) if is_scalar(limits) else limits, variables, "limits")[0]
    if reach.min() < 1e-150:
        raise ValueError(f"limits must be positive, but one is {reach.min():g}.")
    factor = symmetric_power(correlation, 0.5) * np.maximum(reach.min() / reach, 1e-20)
    return float(np.square(cos_square_weights(factor) / reach.min()).sum())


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
        text = "Bolla's algorithm had not converged after {steps:,} steps."
        warn(Note("not_converged", text, steps=_MOST_STEPS))
    return np.asarray(vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(read))]))
