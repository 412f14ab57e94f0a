"""The default interval: uneven scatter, gross rows and bends."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm

pytestmark = pytest.mark.filterwarnings("ignore::corrmax.WeakDenominatorWarning")

DOSE = np.linspace(1, 100, 40)
E = np.random.default_rng(0).normal(size=40)
FAN = 2 * DOSE - 20 + DOSE**2 * E / 200
LINE, BENT = 2 * DOSE + E, 2 * DOSE - 0.006 * DOSE**2 + 0.4 * E
SIGMOID = 100 / (1 + np.exp(5 - DOSE / 10)) + 0.4 * E
KINKED = 2 * DOSE - 20 - 0.05 * np.maximum(DOSE - 50, 0) ** 2 + E
ASSAY = np.repeat([1.0, 2, 5, 10, 20, 50, 100], 3)


def numbers(result):
    return np.array([result.estimate, result.standard_error, *result.confidence_interval()])


def codes(result):
    return {note.code for note in result.notes}


def assert_holds(result, truth, width):
    assert result.contains(truth)
    assert np.ptp(result.confidence_interval()) < width


def test_it_is_the_union_with_fiellers_set_on_the_hc4_covariance():
    fit = sm.OLS(FAN, design := sm.add_constant(DOSE)).fit()
    h, bread = fit.get_influence().hat_matrix_diag, np.linalg.pinv(design)
    hc4 = bread * fit.resid**2 / (1 - h) ** np.minimum(4, 20 * h) @ bread.T
    target = {"numerator": [-1, 0], "denominator": [0, 1], "offset": (170, 0)}
    sandwich = cm.ratio_of_estimates(fit.params, hc4, df=38, **target)
    result = cm.ratio(fit, **target)
    both = [sandwich.confidence_interval(), result.confidence_interval(method="classical")]
    assert_allclose(result.confidence_interval(), [np.min(both), np.max(both)])
    assert np.ptp(both[0]) > 1.2 * np.ptp(both[1])
    function = cm.coefficient_function(fit, lambda b: (170 - b[0]) / b[1])
    assert_allclose([result.standard_error, function.standard_error], sandwich.standard_error)


def test_a_fits_own_robust_covariance_is_used():
    fit = sm.OLS(FAN, sm.add_constant(DOSE)).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
    assert_allclose(
        *(numbers(f(fit, None, "const", "x1")) for f in (cm.ratio, cm.ratio_of_estimates))
    )


@given(st.integers(0, 10**6), st.integers(5, 30), st.floats(0.01, 3), st.booleans())
def test_sets_nest_and_hold_the_classical_one(seed, n, noise, known):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=n)
    y = x + noise * x * rng.standard_t(3, size=n)
    values = np.tan(np.linspace(-1.57, 1.57, 400))
    inner = np.zeros(400, bool)
    for level in (0.5, 0.9, 0.99):
        result = cm.calibrate(x, y, 1.5, y0_known=known, degree=1, confidence_level=level)
        assert result.contains(values[inner]).all()
        inner, classical = result.contains(values), result.confidence_interval(method="classical")
        assert result.confidence_interval().low <= classical.low
        assert result.confidence_interval().high >= classical.high


@pytest.mark.parametrize("y", [FAN, BENT, SIGMOID, 2 * DOSE * (1 + 0.04 * E)])
@pytest.mark.parametrize(("origin", "unit"), [(2e6, 1), (0, 1e-100), (0, -1e100)])
def test_units_do_not_matter(y, origin, unit):
    plain = cm.calibrate(DOSE, y, 60).confidence_interval()
    moved = cm.calibrate(origin + unit * DOSE, y / unit, 60 / unit).confidence_interval()
    assert_allclose(np.sort((np.array(moved) - origin) / unit), plain)


@pytest.mark.parametrize("truth", [1.5, 90])
def test_an_assay_with_a_relative_error_needs_no_weights(truth, rng):
    results = []
    for _ in range(200):
        *y, y0 = 2 * np.append(ASSAY, truth) * (1 + 0.04 * rng.normal(size=22))
        results.append(cm.calibrate(ASSAY, y, y0))
    assert stats.binomtest(sum(r.contains(truth) for r in results), 200, 0.95).pvalue > 1e-3
    # With the variance known, the width is a little over 2 × 1.96 × 4%.
    assert np.median([np.ptp(r.confidence_interval()) for r in results]) < 0.25 * truth


def test_a_gross_standard_is_named_and_set_aside():
    rng, x = np.random.default_rng(5), np.array([0, 1, 2, 5, 10, 20, 30, 40.0])
    y = (0.02 + 0.05 * x + rng.normal(0, 0.005, 8)) * np.where(x == 40, 0.85, 1)
    readings = 1.52 + rng.normal(0, 0.005, 3)
    result = cm.calibrate(x, y, readings)
    assert_allclose(numbers(result), numbers(cm.calibrate(x[:7], y[:7], readings)))
    assert_allclose(result.confidence_interval(method="fieller"), [29.88, 30.28], atol=0.01)
    assert any("x = 40" in note for note in result.notes if note.code == "gross_rows")
    assert "gross_rows" not in codes(cm.calibrate(x, y, readings, method="classical"))


@pytest.mark.parametrize(
    ("analysis", "y"),
    [
        (cm.x_intercept, LINE),
        (cm.turning_point, BENT),
        (lambda x, y: cm.calibrate(x, y, 85), BENT),
        (lambda x, y: cm.slope_ratio(DOSE, LINE, x, y), LINE),
    ],
)
def test_gross_rows_do_not_hide_each_other(analysis, y):
    slipped = np.isin(np.arange(40), [3, 20, 39])
    result = analysis(DOSE, np.where(slipped, -999, y))
    assert_allclose(numbers(result), numbers(analysis(DOSE[~slipped], y[~slipped])))


@pytest.mark.parametrize(("sd", "factor"), [(18, 10), (60, 100)])
@pytest.mark.parametrize("row", [0, 20, 39])
def test_a_slip_is_found_in_a_wider_scatter(sd, factor, row):
    y, slipped = 400 - 2 * DOSE + sd * E, np.arange(40) == row
    result = cm.x_intercept(DOSE, np.where(slipped, factor * y, y))
    assert "gross_rows" in codes(result)
    assert_allclose(numbers(result), numbers(cm.x_intercept(DOSE[~slipped], y[~slipped])))


def test_noisy_standards_that_level_off_are_fitted_near_the_reading(rng):
    x = np.repeat([1.0, 3, 6, 12, 25, 50], 2)
    results = [cm.calibrate(x, rng.normal(100 * x / (3 + x), 4), 50) for _ in range(20)]
    assert_allclose(np.median([result.estimate for result in results]), 3, rtol=0.15)
    assert np.median([np.ptp(result.confidence_interval()) for result in results]) < 6


def test_a_reading_among_the_top_standards_has_an_estimate():
    x = np.repeat(2.0 ** np.arange(8), 2)
    y = 100 * x / (60 + x) + np.tile([-0.5, 0.5], 8)
    assert_holds(cm.calibrate(x, y, y[-2:].mean()), 128, 400)


@pytest.mark.parametrize("y", [[2, 4, 6, 8, 10, 12, 14.1], [2.1, 4, 6, 8.1]])
def test_rounded_values_that_fit_exactly_give_no_certainty(y):
    result = cm.calibrate(np.arange(len(y)) + 1, y, 5)
    assert np.ptp(result.confidence_interval()) > 0.05


def test_a_clear_bend_is_followed_unless_a_line_is_asked_for():
    result, fit = cm.calibrate(DOSE, BENT, 85), sm.OLS(BENT, sm.add_constant(DOSE)).fit()
    for same in (cm.calibrate(DOSE, BENT, 85, degree=2), cm.calibrate(fit, 85)):
        assert_allclose(numbers(same), numbers(result))
    assert_holds(result, 50, 2)
    line = cm.calibrate(DOSE, BENT, 85, degree=1, y0_known=True)
    assert (len(line.coefficients), line.contains(50)) == (2, True)
    assert_holds(cm.calibrate(DOSE, LINE + 9, 19, intercept=False, y0_known=True), 5, 20)
    assert_holds(cm.x_intercept(DOSE, BENT - 85), 50, 1)


@pytest.mark.parametrize(
    ("analysis", "heights", "truth"),
    [
        (lambda y: cm.calibrate(DOSE, y, 100 / (1 + np.e), y0_known=True), SIGMOID - 0.4 * E, 40),
        (lambda y: cm.x_intercept(DOSE, y), KINKED - E, 10),
        (lambda y: cm.change_over(DOSE, y, DOSE, 60 - 2 * DOSE + 0.4 * E), KINKED - E, 20),
        (lambda y: cm.turning_point(DOSE, y), 10 * DOSE * np.exp(-DOSE / 30), 30),
        (
            lambda y: cm.turning_point(DOSE, y, coordinate="y"),
            10 * DOSE * np.exp(-DOSE / 30),
            300 / np.e,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::corrmax.CorrmaxWarning")
def test_other_bends_are_fitted_near_the_answer(analysis, heights, truth, rng):
    results = [analysis(rng.normal(heights, 0.4)) for _ in range(40)]
    misses = sum(not result.contains(truth) for result in results)
    assert stats.binomtest(misses, 40, 0.05, "greater").pvalue > 1e-3
    assert np.median([np.ptp(result.confidence_interval()) for result in results]) < truth / 5


def test_each_specimen_takes_its_own_standards():
    with pytest.warns(cm.CorrmaxWarning, match="for any interval to hold"):
        result = cm.calibrate(DOSE, SIGMOID, [20, 80, 150], specimen=list("abc"))
    alone = [numbers(cm.calibrate(DOSE, SIGMOID, y0)) for y0 in (20, 80)]
    assert_allclose(numbers(result).T[:2], alone)
    assert [row["kind"] for row in result.rows()] == ["bounded", "bounded", "all"]
    again = pickle.loads(pickle.dumps(result))
    assert_allclose(again.confidence_interval(0.8), result.confidence_interval(0.8))


def test_a_line_that_clearly_bends_has_no_one_slope():
    with pytest.warns(cm.CorrmaxWarning, match="too far from the second line"):
        assert cm.slope_ratio(DOSE, LINE, DOSE, BENT).kind == "all"
    assert "rows_bend" in codes(cm.slope_ratio(DOSE, LINE, DOSE, BENT, method="classical"))


def test_a_long_table_is_judged_from_a_sample(rng):
    x = np.tile(ASSAY, 1000)
    y = (2 * x - 0.006 * x**2) * (1 + 0.01 * rng.normal(size=len(x)))
    y[5] = -9999
    result = cm.calibrate(x, y, 19.4)
    assert codes(result) >= {"gross_rows", "bend_followed", "weights_fitted"}
    assert_holds(result, 10, 0.5)


@pytest.mark.parametrize("n_readings", [0, 2])
def test_a_simulation_takes_both_methods(n_readings):
    design = cm.simulation.ratio_design("calibration", n_readings=n_readings, error_variance=0.04)
    methods = ["auto", "classical", "robust"]
    rows = cm.simulation.coverage(design, 20, methods=methods, n_samples=100, rng=1).rows()
    auto, classical, robust = (row["median_width"] for row in rows)
    assert auto == classical < robust < 1.3 * classical


@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.parametrize("crowded", [False, True])
def test_a_long_table_loses_its_gross_row_and_no_other(noise, crowded):
    """Crowded values of x make a design whose cross-products would lose too many digits."""
    rng = np.random.default_rng(3)
    x = np.append(np.linspace(1, 20, 4999), 2000 if crowded else 10)
    y = (x - 8) ** 2 + noise * rng.normal(size=len(x))
    assert "gross_rows" not in [note.code for note in cm.turning_point(x, y).notes]
    y += rng.normal(size=len(x))
    slipped = cm.turning_point(x, y + 5000 * (np.arange(len(x)) == 77))
    without = cm.turning_point(np.delete(x, 77), np.delete(y, 77))
    assert slipped.confidence_interval() == without.confidence_interval()
    np.testing.assert_allclose(
        slipped.coefficients[::-1], np.polyfit(np.delete(x, 77), np.delete(y, 77), 2), rtol=1e-6
    )
