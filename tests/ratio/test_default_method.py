"""What "classical" is for a ratio, and the choice of tails."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm

X = np.arange(1.0, 13)
Y = 1 + X / 2 + np.random.default_rng(5).exponential(size=12) / 2
METHODS = ["auto", "fieller", "edgeworth", "delta", "residual"]


def test_one_new_reading_gets_fiellers_interval():
    methods = [cm.calibrate(X, Y, y0, method="classical").method for y0 in (3, [3, 3.2])]
    assert methods == ["fieller", "fieller_edgeworth"]
    height = cm.turning_point(X, (X - 5) ** 2 + Y, coordinate="y", method="classical")
    assert height.method == "edgeworth"


def test_the_shift_is_its_formula():
    design = np.column_stack([np.ones(12), X])
    inverse = np.linalg.inv(design.T @ design)
    (b0, b1), M = inverse @ design.T @ Y, np.eye(12) - design @ inverse @ design.T
    e, a = M @ Y, design @ inverse @ [-1 / b1, -(5 - b0) / b1**2]
    s, t, z = (e @ e / 10) ** 0.5, stats.t.ppf(0.975, 10), stats.norm.ppf(0.975)
    gamma, unit = (e**3).sum() / (M**3).sum() / s**3, a / np.linalg.norm(a)
    A1, A3 = unit @ np.diag(M) / 10, (unit**3).sum()
    term = gamma * ((A3 - 3 * A1) * (z * z - 1) / 6 - A1 / 2)
    g = (t * s / b1) ** 2 * inverse[1, 1]
    shift = -s * np.linalg.norm(a) * t / 3 * np.tanh(3 * term / t) * (1 - g) ** 2
    result = cm.calibrate(X, Y, 5, y0_known=True, method="classical")
    fieller = result.confidence_interval(method="fieller")
    assert_allclose(np.subtract(result.confidence_interval(), fieller), shift)


def test_the_shift_evens_the_tails_of_skew_errors():
    design = cm.simulation.ratio_design("calibration", "exponential", error_variance=0.25)
    options = {"confidence_level": 0.9, "n_samples": 6000, "rng": 1}
    ours, plain = cm.simulation.coverage(design, 30, methods=["auto", "fieller"], **options).rows()
    # On the same samples, a gain of 2 points has a standard error of 0.2.
    gaps = [row["left_miss"] - row["right_miss"] for row in (ours, plain)]
    assert abs(gaps[0]) < gaps[1] - 0.01


@pytest.mark.filterwarnings("ignore::corrmax.WeakDenominatorWarning")
@given(st.integers(0, 10**6), st.integers(5, 30), st.floats(0.01, 3))
def test_intervals_nest_and_have_fiellers_width(seed, n, noise):
    x = np.linspace(1, 10, n)
    y = x + noise * np.random.default_rng(seed).lognormal(sigma=1.5, size=n)
    result, levels = cm.x_intercept(x, y, method="classical"), np.linspace(0.5, 0.999, 12)
    low, high = np.transpose([result.confidence_interval(level) for level in levels])
    assert (low[1:] <= low[:-1]).all()
    assert (high[1:] >= high[:-1]).all()
    assert low[0] <= result.estimate <= high[0]
    assert_allclose(
        high[6] - low[6], np.diff(result.confidence_interval(levels[6], method="fieller"))
    )


@pytest.mark.parametrize("method", METHODS)
def test_each_limit_belongs_to_its_own_tail(method):
    result = cm.x_intercept(X, Y, method=method, interval=(0.01, 0.1), rng=1)
    wide, narrow = (result.confidence_interval(level, interval="equal") for level in (0.98, 0.8))
    assert_allclose(result.confidence_interval(), [wide.low, narrow.high])
    assert "tails of 1% and 10%" in str(result)
    assert np.diff(result.confidence_interval(0.98, interval="shortest")) <= np.diff(wide) + 1e-12
    ray = cm.x_intercept(X, Y, method=method, interval=(0, 0.1), rng=1)
    assert_allclose(ray.confidence_interval(), [-np.inf, narrow.high])
    assert (ray.kind, ray.contains(-1e9)) == ("ray", True)
    assert ray.plot().patches


def test_the_resampled_values():
    result = cm.calibrate(X, Y, 3, n_resamples=199, rng=1)
    values = result.bootstrap_distribution()
    assert_allclose(np.sort(values)[[4, 194]], result.confidence_interval(method="residual"))
    with pytest.raises(ValueError, match="'holm' or 'residual'"):
        result.bootstrap_distribution(method="delta")
