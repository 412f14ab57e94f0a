"""Limits from the tails alone, against NumPy's quantiles of whole rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from corrmax._partition.pivots import Pivots, Reader
from corrmax._partition.quantities import COMPONENT
from corrmax._resampling.plan import Plan

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "ties": lambda rng, n: rng.integers(3, size=n) * 1.0,
    "constant": lambda rng, n: np.ones(n),
    "sorted": lambda rng, n: np.sort(rng.normal(size=n)),
    "wide at first": lambda rng, n: rng.normal(size=n) * np.where(np.arange(n) < n // 8, 100, 1),
    "gaps": lambda rng, n: np.where(np.arange(n) % 7 == 3, np.nan, rng.normal(size=n)),
}


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("shape", SHAPES)
@given(st.sampled_from([1, 7, 8, 39, 200, 999, 4001]), st.sampled_from([0.001, 0.05, 0.2, 0.5]))
def test_any_row_of_draws(shape, n, tail):
    draws = SHAPES[shape](np.random.default_rng(n), n)
    probabilities = np.array([0, tail / 2, tail, 1 - tail, 1 - tail / 3, 1])
    reader = Reader(None, Plan(), lambda _: None)
    pivots = Pivots("kAdditive", COMPONENT, np.zeros((1, 1, 1)), -draws[None, None], reader)
    expected = np.nanquantile(draws, probabilities, method="weibull")
    assert_allclose(pivots.at(probabilities)[0, 0], expected, rtol=1e-9, atol=1e-12)
