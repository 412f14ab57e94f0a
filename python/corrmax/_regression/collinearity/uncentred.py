"""Belsley's diagnostics as he gives them: with the intercept, and without centring."""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._regression.collinearity.spectrum import Spectrum, variance_proportions


class Uncentred(NamedTuple):
    condition_indices: Floats
    variance_proportions: Floats


def uncentred(spectrum: Spectrum, means: Floats) -> Uncentred:
    """Belsley, Kuh and Welsch (1980), chapter 3. `means` are in root mean squares about them."""
    p = len(means)
    # F'F is the cross-product of (1, X) over n. Forming that product would lose half the digits.
    factor = np.zeros((p + 1, p + 1))
    factor[0] = [1, *means]
    factor[1:, 1:] = (spectrum.vectors * np.sqrt(spectrum.values)).T
    lengths = np.linalg.norm(factor, axis=0)
    _, singular, right = np.linalg.svd(factor / np.where(lengths > 0, lengths, 1))
    singular[1 + np.count_nonzero(spectrum.values) :] = 0
    with np.errstate(divide="ignore"):
        indices = singular[0] / singular
    return Uncentred(indices, variance_proportions(singular**2, right.T))
