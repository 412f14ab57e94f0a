"""Every instruction set gives NumPy's numbers, and where there are several, each other's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tests import twins

import corrmax as cm

TARGETS = cm.build_info()["targets"]
RUN = {"n_resamples": 99, "rng": 1}
X = np.random.default_rng(0).normal(size=(40, 4)) @ np.triu(np.ones((4, 4)))
CASE = np.array([2.0, -1, 0, 3])

KERNELS = {
    "rows": lambda: cm.partition(X, CASE, method="b", **RUN),
    "normal": lambda: cm.partition(X, CASE, method="b", resampling="normal", **RUN),
    "correlation": lambda: cm.correlation(X[:, 0], X[:, 3], method="fisher_t", **RUN),
    "subsets": lambda: cm.importance(X[:, :3], X[:, 3], measure="lmg", **RUN),
    "counterparts": lambda: cm.importance(X[:, :3], X[:, 3], measure="rw", **RUN),
    "regression": lambda: cm.x_intercept(X[:, 2], X[:, 3], method="residual", **RUN),
}


@pytest.mark.usefixtures("target")
def test_a_nested_interval_is_numpys():
    statistic = twins.case_statistic(CASE)
    w = statistic(X)
    outer, inner, _ = twins.nested(statistic, [X], RUN["rng"], RUN["n_resamples"], 5)
    pivots = w - (outer - w) * outer.std(axis=0, ddof=1) / inner.std(axis=1, ddof=1)
    result = cm.partition(X, CASE, method="b", interval="equal", n_inner=5, **RUN)
    expected = twins.quantile(pivots**2, [0.025, 0.975])
    assert_allclose(result.confidence_interval(), expected, rtol=1e-7)


@pytest.mark.skipif(len(TARGETS) < 2, reason="this processor runs only one instruction set")
@pytest.mark.parametrize("kernel", KERNELS)
def test_instruction_sets_agree(kernel, monkeypatch):
    limits = {}
    for target in TARGETS:
        monkeypatch.setenv("CORRMAX_TARGET", target)
        limits[cm.build_info()["target"]] = KERNELS[kernel]().confidence_interval()
    first, *others = limits.values()
    assert others
    assert_allclose(others, [first] * len(others), rtol=1e-9, equal_nan=False)
