"""Functions of symmetric matrices."""

import numpy as np

from corrmax._base.types import Floats

# At or below this eigenvalue, a correlation matrix counts as singular.
SINGULAR = 1e-10


def quadratic_form(rows: Floats, matrix: Floats) -> Floats:
    return np.asarray(np.einsum("ji,ji->i", matrix @ rows.T, rows.T))


def symmetric_power(matrix: Floats, exponent: float) -> Floats:
    """The symmetric power of a positive semi-definite matrix, or of a stack of them."""
    values, vectors = np.linalg.eigh(matrix)
    scaled = vectors * np.maximum(values, 0)[..., None, :] ** exponent
    result: Floats = scaled @ vectors.swapaxes(-1, -2)
    return result


def to_correlation(covariance: Floats) -> tuple[Floats, Floats]:
    """The correlation matrix and the standard deviations."""
    sd = np.sqrt(covariance.diagonal())
    return covariance / sd / sd[:, None], sd


def graded_svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The thin SVD, accurate also in the short columns when their lengths differ widely."""
    lengths = np.abs(matrix).max(axis=0)
    if 0 < lengths.min() < 1e-3 * lengths.max():
        from scipy.linalg.lapack import dgejsv

        singular, left, right, work, _, failed = dgejsv(matrix, joba=0, jobr=0)
        if not failed:
            return left, singular * work[0] / work[1], right.T
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    return left, singular, right


def polar(matrix: Floats) -> Floats:
    """The nearest matrix with orthonormal columns."""
    left, _, right = graded_svd(matrix)
    return left @ right


def root_with_zeros(correlation: Floats, floor: float) -> Floats:
    """The symmetric root, with eigenvalues up to the floor taken for the zeros they stand for."""
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray(vectors * np.sqrt(np.where(values > floor, values, 0)) @ vectors.T)
