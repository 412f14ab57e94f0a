"""Functions of symmetric matrices."""

import numpy as np

from corrmax._types import Floats

# At or below this eigenvalue, a correlation matrix counts as singular.
SINGULAR = 1e-10


def symmetric_power(matrix: Floats, exponent: float) -> Floats:
    """The symmetric power of a positive semi-definite matrix, or of a stack of them."""
    values, vectors = np.linalg.eigh(matrix)
    scaled = vectors * np.maximum(values, 0)[..., None, :] ** exponent
    result: Floats = scaled @ np.swapaxes(vectors, -1, -2)
    return result


def to_correlation(covariance: Floats) -> tuple[Floats, Floats]:
    """The correlation matrix and the standard deviations."""
    sd = np.sqrt(np.diagonal(covariance))
    return covariance / sd / sd[:, None], sd
