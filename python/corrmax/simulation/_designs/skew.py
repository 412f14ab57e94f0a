"""The sinh-arcsinh transformation, which makes skew populations from normal ones."""

from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats

STANDARD = (0.8, 0.9)  # epsilon and delta for standardised variables: a skewness of about 1.1

Skew = tuple[float, float]


def sinh_arcsinh(values: Floats, skew: Skew) -> Floats:
    epsilon, delta = skew
    return np.asarray(np.sinh((np.arcsinh(values) + epsilon) / delta))


def read_skew(population: Any, epsilon: Any, delta: Any, default: Skew = STANDARD) -> Skew | None:
    if checks.choice("population", population, ("normal", "skew")) == "normal":
        if epsilon is not None or delta is not None:
            raise ValueError('epsilon and delta shape a skew population. Add population="skew".')
        return None
    epsilon = checks.number("epsilon", default[0] if epsilon is None else epsilon)
    delta = checks.number("delta", default[1] if delta is None else delta)
    if abs(epsilon) > 5 or not 0.2 <= delta <= 10:
        raise ValueError(
            f"epsilon must lie from -5 to 5 and delta from 0.2 to 10, not {epsilon:g} "
            f"and {delta:g}."
        )
    return epsilon, delta
