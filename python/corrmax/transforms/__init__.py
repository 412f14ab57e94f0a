"""Transformations of correlated variables to orthogonal ones that stay close to them.

Each of `inv_sqrt`, `cos_max`, `cos_square` and `corr_max` takes a square matrix and returns the
A of Z = X @ A.
"""

from corrmax.transforms._api import (
    bolla,
    chebyshev_bound,
    corr_max,
    cos_max,
    cos_square,
    dilution_weights,
    inv_sqrt,
    surrogates,
)

__all__ = [
    "bolla",
    "chebyshev_bound",
    "corr_max",
    "cos_max",
    "cos_square",
    "dilution_weights",
    "inv_sqrt",
    "surrogates",
]
