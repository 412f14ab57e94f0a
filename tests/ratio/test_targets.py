import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm

RNG = np.random.default_rng(2)
X = np.arange(1.0, 16)
LINE, OTHER = 1 + 0.5 * X + RNG.normal(size=15) / 2, 12 - 0.8 * X + RNG.normal(size=15) / 2
BEND = 10 - X + 0.1 * X**2 + RNG.normal(size=15) / 2
METHODS = [
    "fieller_edgeworth",
    "edgeworth",
    "delta",
    "fieller",
    "holm",
    "residual",
    "edgeworth_thesis",
    "edgeworth_appendix",
]


def numbers(result):
    return np.array([result.estimate, *result.confidence_interval()])


def test_delurys_lobsters():
    days = cm.datasets.load("lobsters")[16:]
    result = cm.x_intercept(
        np.cumsum(days["catch"]) - days["catch"], days["catch"] / days["effort"]
    )
    assert result.estimate == pytest.approx(120.5, abs=0.05)
    assert_allclose(result.coefficients, [0.8877, -0.007365], rtol=1e-4)
    assert (result.method, result.kind, result.gap) == ("robust", "bounded", None)


def test_calibration_has_the_textbook_standard_errors():
    line, y0 = stats.linregress(X, LINE), np.array([5.2, 4.6, 5.5])
    sxx, x0 = 15 * X.var(), (y0.mean() - line.intercept) / line.slope
    fitted = 1 / 15 + (x0 - X.mean()) ** 2 / sxx
    variance = line.stderr**2 * sxx
    pooled = (13 * variance + 3 * y0.var()) / 15
    new = cm.calibrate(X, LINE, y0, method="classical")
    known = cm.calibrate(X, LINE, y0.mean(), y0_known=True, method="classical")
    assert_allclose([new.estimate, known.estimate], x0)
    assert new.standard_error == pytest.approx((pooled * (1 / 3 + fitted)) ** 0.5 / line.slope)
    assert known.standard_error == pytest.approx((variance * fitted) ** 0.5 / line.slope)


@pytest.mark.parametrize("method", METHODS)
def test_two_lines_are_one_model(method):
    second, x = np.repeat([0, 1], 15), np.tile(X, 2)
    design, y = {"x": x, "second": second, "both": x * second}, np.append(LINE, OTHER)
    options = {"method": method, "rng": 1, "n_resamples": 199}
    crossing = cm.change_over(X, LINE, X, OTHER, **options)
    assert_allclose(
        numbers(crossing), numbers(cm.ratio(design, y, {"second": -1}, "both", **options))
    )
    assert np.polyval(np.polyfit(X, LINE - OTHER, 1), crossing.estimate) == pytest.approx(
        0, abs=1e-9
    )
    slopes = cm.ratio(design, y, "x", {"x": 1, "both": 1}, **options)
    assert_allclose(numbers(cm.slope_ratio(X, LINE, X, OTHER, **options)), numbers(slopes))


@pytest.mark.parametrize("method", METHODS)
def test_calendar_years_and_extreme_units(method):
    options = {"method": method, "rng": 1, "n_resamples": 199}
    expected, years = numbers(cm.turning_point(X, BEND, **options)), X + 2000
    assert_allclose(numbers(cm.turning_point(years, BEND, **options)) - 2000, expected, rtol=1e-9)
    assert_allclose(numbers(cm.turning_point(X + 1e9, BEND, **options)) - 1e9, expected, atol=1e-6)
    assert_allclose(
        numbers(cm.turning_point(X * 1e-300, BEND * 1e300, **options)) * 1e300, expected
    )
    general = cm.ratio(np.column_stack([years, years**2]), BEND, [0, -1, 0], [0, 0, 2], **options)
    assert_allclose(numbers(general) - 2000, expected, rtol=1e-7)


def test_derivatives_are_found_in_calendar_years():
    years = X + 2000
    general = cm.coefficient_function(
        np.column_stack([years, years**2]), BEND, lambda b: b[0] - b[1] ** 2 / (4 * b[2])
    )
    assert_allclose(numbers(general), numbers(cm.turning_point(X, BEND, coordinate="y")), rtol=1e-6)


def test_statsmodels_fits():
    frame = pd.DataFrame({"x": X, "line": LINE, "other": OTHER, "bend": BEND})
    line, other, bend = (
        smf.ols(f, frame).fit() for f in ("line ~ x", "other ~ x", "bend ~ x + I(x**2)")
    )
    for ours, expected in (
        (cm.x_intercept(line), cm.x_intercept(X, LINE)),
        (cm.ratio(line, {"intercept": -1}, "x"), cm.x_intercept(X, LINE)),
        (cm.ratio(line, None, [-1, 0], [0, 1]), cm.x_intercept(X, LINE)),
        (cm.ratio(line, numerator=[-1, 0], denominator=[0, 1]), cm.x_intercept(X, LINE)),
        (
            cm.coefficient_function(line, lambda b: -b[0] / b[1], method="classical"),
            cm.x_intercept(X, LINE, method="edgeworth"),
        ),
        (cm.ratio(line, pd.Series([0, -1], [1, 0]), "x"), cm.x_intercept(X, LINE)),
        (cm.calibrate(line, 5), cm.calibrate(X, LINE, 5)),
        (cm.turning_point(bend), cm.turning_point(X, BEND)),
        (cm.change_over(line, other), cm.change_over(X, LINE, X, OTHER)),
    ):
        assert_allclose(numbers(ours), numbers(expected))
    assert_allclose(cm.turning_point(X, BEND).coefficients, bend.params)
    origin = smf.ols("line ~ x - 1", frame).fit()
    assert_allclose(
        cm.ratio(origin, "x", {}, offset=(0, 1), method="delta").confidence_interval(),
        origin.conf_int().iloc[0],
    )
    with pytest.raises(ValueError, match="x and x squared"):
        cm.turning_point(line)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_method_warns_of_a_weak_denominator(method):
    noise = np.random.default_rng(0).normal(size=15)
    with pytest.warns(cm.WeakDenominatorWarning):
        result = cm.turning_point(X, X + noise, method=method, rng=1)
    low, high = result.confidence_interval()
    assert low < high
    if method in ("auto", "fieller", "fieller_edgeworth"):
        expected = method.replace("auto", "robust")
        assert (result.method, result.kind, low, high) == (expected, "two_rays", -np.inf, np.inf)
        assert not result.contains(np.mean(result.gap))
        assert "or above" in str(result)
    assert result.plot().patches


def test_a_denominator_of_exactly_zero():
    with pytest.warns(cm.WeakDenominatorWarning):
        flat = cm.x_intercept([1, 2, 3, 4], [1, -1, -1, 1])
    assert (flat.kind, flat.contains(1e9)) == ("all", True)
    with pytest.warns(cm.WeakDenominatorWarning):
        assert cm.x_intercept([1, 2, 3, 4], [5, 5, 5, 5]).kind != "bounded"


def test_a_perfect_fit():
    for method in ("edgeworth", "fieller", "residual"):
        assert_allclose(numbers(cm.x_intercept(X, 2 * X - 6, method=method)), 3)


def test_memory_is_linear_in_the_rows(rng):
    x = rng.uniform(size=200_000)
    y = x * x + rng.exponential(size=len(x))
    tracemalloc.start()
    assert cm.turning_point(x, y).k_statistics.k3 == pytest.approx(2, abs=4 * (216 / len(x)) ** 0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * x.nbytes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cm.x_intercept(X, LINE, method="holm"), "function of that intercept"),
        (lambda: cm.calibrate(X, LINE, 5, method="holm"), "function of that intercept"),
        (
            lambda: cm.coefficient_function(X, LINE, lambda b: b[0] * b[1], method="holm"),
            "that intercept",
        ),
        (
            lambda: cm.turning_point(X, BEND, coordinate="y", method="fieller"),
            "ratio of two linear",
        ),
        (lambda: cm.x_intercept(X, LINE, method="residual", error_moments=(1, 0)), "cannot use"),
        (lambda: cm.x_intercept(X, LINE, error_moments=(-1, 0)), "variance"),
        (lambda: cm.calibrate(X, LINE, [1, 2], y0_known=True), "one known height"),
        (lambda: cm.calibrate(X, LINE, np.nan), "y0 has a missing"),
        (lambda: cm.turning_point([1, 1, 2, 2], [1, 2, 3, 4]), "at least 3 different"),
        (lambda: cm.x_intercept([1, 2], [1, 3]), "at least 3 are needed"),
        (lambda: cm.ratio(X, LINE, [1], [0, 1]), "'intercept' and 'x1'"),
        (lambda: cm.ratio(X, LINE, "slope", [0, 1]), "numerator names 'slope'"),
        (lambda: cm.ratio(X, LINE, [1, 0], [0, 0]), "denominator is always 0"),
        (lambda: cm.ratio({"a": X, "b": 2 * X}, LINE, "a", "b"), "'b' is a linear function of 'a'"),
        (lambda: cm.coefficient_function(X, LINE, lambda b: 1.0), "flat or not smooth"),
        (lambda: cm.coefficient_function(X, LINE, lambda b: b), "one real number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
