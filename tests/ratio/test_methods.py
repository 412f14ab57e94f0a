"""Each method against its formula, written with explicit n by n matrices."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from tests import twins

import corrmax as cm

X = np.arange(1.0, 21)
Y = 10 - X + 0.1 * X**2 + np.random.default_rng(1).exponential(size=20)
DESIGN = np.column_stack([np.ones(20), X, X**2])
CLOSED = ["edgeworth", "delta", "edgeworth_thesis", "edgeworth_appendix"]


def abscissa(b):
    hessian = [[0, 0, 0], [0, 0, 0.5 / b[2] ** 2], [0, 0.5 / b[2] ** 2, -b[1] / b[2] ** 3]]
    return -b[1] / (2 * b[2]), np.array([0, -0.5 / b[2], 0.5 * b[1] / b[2] ** 2]), np.array(hessian)


def ordinate(b):
    x = -b[1] / (2 * b[2])
    tilt = np.array([0, 1, 2 * x])
    return (
        b[0] - b[1] ** 2 / (4 * b[2]),
        np.array([1, x, x * x]),
        -np.outer(tilt, tilt) / (2 * b[2]),
    )


def by_formula(method, function, known=None):
    n, p = DESIGN.shape
    V = np.linalg.inv(DESIGN.T @ DESIGN)
    M = np.eye(n) - DESIGN @ V @ DESIGN.T
    theta, g, H = function(V @ DESIGN.T @ Y)
    e, a = M @ Y, DESIGN @ V @ g
    variance, third = known or (e @ e / (n - p), (e**3).sum() / (M**3).sum())
    s, v = variance**0.5, a @ a
    gamma, b, c = third / s**3, s * np.trace(H @ V) / (2 * v**0.5), s * g @ V @ H @ V @ g / v**1.5
    A3, A1 = (a**3).sum() / v**1.5, 0 if known else a @ np.diag(M) / ((n - p) * v**0.5)
    z = stats.norm.ppf([0.95, 0.05])
    t = z if known else stats.t.ppf([0.95, 0.05], n - p)

    def Q(w, k):
        return 6 / k * (1 - np.cbrt(1 - k * w / 2))

    k1, k3, K = b - c - gamma * A1 / 2, gamma * (A3 - 3 * A1) - 3 * c, gamma * A3 + 3 * c
    pivots = {
        "delta": t,
        "edgeworth": Q(t + k1 - k3 / 6, k3),
        "edgeworth_thesis": b + Q(z - K / 6, K),
        "edgeworth_appendix": b + Q(z - K, 6 * K),
    }
    return theta - s * v**0.5 * pivots[method]


@pytest.mark.parametrize("method", CLOSED)
@pytest.mark.parametrize("known", [None, (1.5, 2.0)])
@pytest.mark.parametrize(("coordinate", "function"), [("x", abscissa), ("y", ordinate)])
def test_closed_forms(method, known, coordinate, function):
    options = {"method": method, "error_moments": known, "confidence_level": 0.9}
    expected = by_formula(method, function, known)
    supplied = {"gradient": lambda b: function(b)[1], "hessian": lambda b: function(b)[2]}
    for result in (
        cm.turning_point(X, Y, coordinate=coordinate, **options),
        cm.coefficient_function(DESIGN, Y, lambda b: function(b)[0], **options),
        cm.coefficient_function(DESIGN[:, 1:], Y, lambda b: function(b)[0], **supplied, **options),
    ):
        assert_allclose(result.confidence_interval(), expected, rtol=1e-9)


@pytest.mark.usefixtures("target")
@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("p", [1, 3, 4, 9])
def test_the_bootstraps_with_any_number_of_predictors(p, rng):
    x, y = rng.normal(size=(41, p)), rng.normal(size=41)
    x -= x.mean(axis=0)
    slopes = np.linalg.pinv(x) @ y
    statistics = {
        "holm": lambda a: np.linalg.solve(x.T @ (x - x[a]), x.T @ (y - y[a])).sum(),
        "residual": lambda a: (slopes + np.linalg.pinv(x) @ (y - x @ slopes)[a]).sum(),
    }
    for method, statistic in statistics.items():
        draws = twins.nested(statistic, [np.arange(41)], 4, 39)[0]
        options = {"offset": (0, 1), "method": method, "n_resamples": 39, "rng": 4}
        result = cm.ratio(x, y, [0, *[1] * p], [0] * (p + 1), **options)
        assert_allclose(result.confidence_interval(), twins.quantile(draws, [0.025, 0.975]), 1e-9)


def test_the_bootstraps_on_the_engines_resamples():
    rows, C = np.arange(20), DESIGN[:, 1:] - DESIGN[:, 1:].mean(axis=0)
    fitted = DESIGN @ np.linalg.lstsq(DESIGN, Y, rcond=None)[0]

    def holm(a):
        slopes = np.linalg.solve(C.T @ C - C.T @ C[a], C.T @ Y - C.T @ Y[a])
        return -slopes[0] / (2 * slopes[1])

    def residual(factor):
        return lambda a: abscissa(
            np.linalg.lstsq(DESIGN, fitted + factor * (Y - fitted)[a], rcond=None)[0]
        )[0]

    for statistic, options in (
        (holm, {"method": "holm"}),
        (residual(1), {"method": "residual"}),
        (residual((20 / 17) ** 0.5), {"method": "residual", "rescale": True}),
    ):
        expected = twins.quantile(twins.nested(statistic, [rows], 4, 199)[0], [0.025, 0.975])
        options |= {"n_resamples": 199, "rng": 4}
        for result in (
            cm.turning_point(X, Y, workers=5, **options),
            cm.coefficient_function(DESIGN, Y, lambda b: abscissa(b)[0], **options),
        ):
            assert_allclose(result.confidence_interval(), expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::corrmax.WeakDenominatorWarning")
@given(st.floats(0, 0.3), st.floats(-3, 3), st.integers(0, 999))
def test_fiellers_set_is_what_a_t_test_accepts(slope, intercept, seed):
    y = intercept + slope * X + np.random.default_rng(seed).normal(size=20)
    result, line = cm.x_intercept(X, y, method="fieller"), stats.linregress(X, y)
    grid = np.concatenate([np.linspace(-60, 60, 241), [-1e6, 1e6]])
    error = line.stderr * np.sqrt(X.var() + (grid - X.mean()) ** 2)
    accepted = np.abs(line.intercept + line.slope * grid) <= stats.t.ppf(0.975, 18) * error
    assert (result.contains(grid) == accepted).all()
    assert (result.kind == "bounded") == (line.pvalue < 0.05)
    assert result.contains(result.estimate)


@pytest.mark.parametrize("n", [12, 300])
def test_k_statistics(n, rng):
    x, y = rng.normal(size=(n, 2)), rng.exponential(size=n)
    design = np.column_stack([np.ones(n), x])
    M = np.eye(n) - design @ np.linalg.pinv(design)
    e, m2, m4, m22 = M @ y, n - 3, (M**4).sum(), (np.diag(M) ** 2).sum()
    delta = m2 * m4 * (m2 - 1) + 3 * (m2 * m4 - m22**2)
    fourth = (m2 * (m2 + 2) * (e**4).sum() - 3 * m22 * (e @ e) ** 2) / delta
    ours = cm.ratio(x, y, "x1", {}, offset=(0, 1)).k_statistics
    assert_allclose(ours, [e @ e / m2, (e**3).sum() / (M**3).sum(), fourth])
    mean_only = cm.ratio(np.ones(n), y, [1], [0], offset=(0, 1)).k_statistics
    assert_allclose(mean_only, [stats.kstat(y, k) for k in (2, 3, 4)])


def test_derivatives_near_the_edge_of_a_domain():
    b1 = np.linalg.lstsq(DESIGN, Y, rcond=None)[0][1]
    linear = cm.ratio(DESIGN, Y, [0, 1, 0], [0, 0, 0], offset=(0, 1))
    result = cm.coefficient_function(DESIGN, Y, lambda b: math.log(b[1] - b1 + 0.01))
    assert result.standard_error == pytest.approx(linear.standard_error / 0.01, rel=1e-8)


def test_delta_is_cars(rscript):
    printed = rscript(f"""
        x <- 1:20; y <- c({", ".join(map(str, Y))}); fit <- lm(y ~ x + I(x^2))
        for (f in c("-b1 / (2 * b2)", "exp(b1) * sqrt(b0)")) {{
          found <- car::deltaMethod(fit, f, parameterNames = c("b0", "b1", "b2"))
          cat(sprintf("%.15g", found$Estimate + c(-1, 1) * qt(0.975, 17) * found$SE), "")
        }}
    """)
    ours = (
        cm.turning_point(X, Y, method="delta"),
        cm.coefficient_function(DESIGN, Y, lambda b: np.exp(b[1]) * b[0] ** 0.5, method="delta"),
    )
    limits = np.ravel([result.confidence_interval() for result in ours])
    assert_allclose(limits, np.array(printed.split(), dtype=float), rtol=0, atol=1e-8)
