"""Limits from the tails alone, against NumPy's quantiles of whole rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from corrmax._partition.pivots import COMPONENT, Pivots, Readout
from corrmax._resampling.engine import Plan

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "ties": lambda rng, n: rng.integers(3, size=n) * 1.0,
    "constant": lambda rng, n: np.ones(n),
    "sorted": lambda rng, n: np.sort(rng.normal(size=n)),
    "wide at first": lambda rng, n: rng.normal(size=n) * np.where(np.arange(n) < n // 8, 100, 1),
    "all wide at first": lambda rng, n: rng.normal(size=n) * np.where(np.arange(n) < 1024, 100, 1),
    "gaps": lambda rng, n: np.where(np.arange(n) % 7 == 3, np.nan, rng.normal(size=n)),
}


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("shape", SHAPES)
@given(st.sampled_from([1, 7, 8, 39, 200, 999, 4001]), st.sampled_from([0.001, 0.05, 0.2, 0.5]))
def test_any_row_of_draws(shape, n, tail):
    draws = SHAPES[shape](np.random.default_rng(n), n)
    probabilities = np.array([0, tail / 2, tail, 1 - tail, 1 - tail / 3, 1])
    reader = Readout(None, Plan(), lambda _: None)
    pivots = Pivots("kAdditive", COMPONENT, np.zeros((1, 1, 1)), -draws[None, None], reader)
    expected = np.nanquantile(draws, probabilities, method="weibull")
    assert_allclose(pivots.at(probabilities)[0, 0], expected, rtol=1e-9, atol=1e-12)


def pivots_by_numpy(pivot, w, draws, trust):
    """Of the components, from draws of shape (cases, p, resamples)."""
    if pivot == "kAdditive":
        return 2 * w - draws
    length, lengths = (np.linalg.norm(each, axis=1, keepdims=True) for each in (w, draws))
    direction, turned = w / length, draws / lengths
    if pivot == "kReflection":
        mirrored = 2 * (direction * turned).sum(axis=1, keepdims=True) * direction - turned
    else:
        mirrored = np.tanh(2 * np.arctanh(direction) - np.arctanh(turned))
    return trust * mirrored * length**2 / lengths + (1 - trust) * (2 * w - draws)


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("pivot", ["kAdditive", "kReflection", "kFisher"])
@pytest.mark.parametrize(("n_cases", "p", "n"), [(13, 3, 1031), (50, 17, 1289), (5, 17, 9)])
def test_many_cases_from_the_draws_of_units(pivot, n_cases, p, n, rng):
    units, weights = rng.normal(size=(p + 1, p, n)), rng.normal(size=(n_cases, p + 1))
    units[:, 1, : n - 250] *= 30  # its first draws mislead the sieve
    units[..., 5] = np.nan
    w, trust = rng.normal(size=(n_cases, p, 1)), rng.uniform(size=n_cases)
    probabilities = np.array([0, 0.02, 0.05, 0.95, 0.99, 1])
    reader = Readout(weights, Plan(workers=2), lambda _: None)
    ours = Pivots(pivot, COMPONENT, w, units, reader, trust).at(probabilities)
    draws = np.tensordot(weights, np.delete(units, 5, -1), 1)
    pivots = pivots_by_numpy(pivot, w, draws, trust[:, None, None])
    expected = np.quantile(pivots, probabilities, axis=-1, method="weibull")
    assert_allclose(ours, np.moveaxis(expected, 0, -1), rtol=1e-9, atol=1e-10)
