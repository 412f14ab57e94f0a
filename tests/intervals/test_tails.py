"""Tails that the caller gives mean the same in every analysis."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm

X = np.random.default_rng(0).normal(size=(40, 4))
CASE = [2, -1, 0.5, 3]
RUN = {"n_resamples": 199, "rng": 1}


@pytest.mark.parametrize("method", ["a", "percentile", "bca", "basic", "calibrated"])
@pytest.mark.parametrize(
    ("quantity", "least", "most"),
    [("contribution", 0, np.inf), ("share", 0, 1), ("component", -np.inf, np.inf)],
)
def test_a_tail_of_0_gives_the_bound(method, quantity, least, most):
    result = cm.partition(X, CASE, method=method, **RUN)
    both, above, below = (
        result.confidence_interval(interval=tails, quantity=quantity)
        for tails in [(0.05, 0.05), (0.05, 0), (0, 0.05)]
    )
    assert_array_equal(above, [both.low, [most] * 4])
    assert_array_equal(below, [[least] * 4, both.high])


def test_a_one_sided_interval_for_a_statistic():
    result = cm.bootstrap(X[:, 0], np.mean, method="percentile", interval=(0.05, 0), **RUN)
    low, high = result.confidence_interval()
    assert_allclose(low, result.confidence_interval(0.9, interval="equal").low)
    assert high == np.inf


ONE_SIDED = {
    "partition": lambda: cm.partition(X, CASE, interval=(0.05, 0), **RUN),
    "cases": lambda: cm.partition(X, [CASE, X[0] + 1], interval=(0.05, 0), **RUN),
    "discriminant": lambda: cm.partition_discriminant(X, X + 1, CASE, interval=(0, 0.05), **RUN),
    "bootstrap": lambda: cm.bootstrap(X[:, 0], np.mean, interval=(0, 0.05), **RUN),
    "coverage": lambda: cm.simulation.coverage(
        cm.simulation.partition_design("skulls"), 20, intervals=(0.05, 0), n_samples=10, **RUN
    ),
}


@pytest.mark.parametrize("name", ONE_SIDED)
def test_an_infinite_limit_prints_and_plots(name):
    result = ONE_SIDED[name]()
    assert "nan" not in repr(result).split()
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
    axes = result.plot()
    axes.figure.canvas.draw()
    assert np.isfinite([axes.get_xlim(), axes.get_ylim()]).all()
