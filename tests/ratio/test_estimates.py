import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm

ASSAY = pd.DataFrame({"dose": np.arange(6.0), "dead": [1, 4, 9, 13, 18, 20]})
GLM = smf.glm("dead + I(20 - dead) ~ dose", ASSAY, family=sm.families.Binomial()).fit(tol=1e-14)


def numbers(result):
    return np.array([result.estimate, result.standard_error, *result.confidence_interval()])


def test_an_ld50_is_that_of_mass(rscript):
    printed = rscript("""
        dose <- 0:5; dead <- c(1, 4, 9, 13, 18, 20)
        fit <- glm(cbind(dead, 20 - dead) ~ dose, binomial, control = list(epsilon = 1e-14))
        fit <- update(fit, start = coef(fit))  # vcov uses the weights of the step before the last
        found <- MASS::dose.p(fit, p = 0.9)
        cat(sprintf("%.15g", c(found, attr(found, "SE"))))
    """)
    result = cm.ratio(GLM, {"intercept": -1}, "dose", offset=(np.log(9), 0))
    assert_allclose(numbers(result)[:2], np.array(printed.split(), dtype=float), 1e-8)


def test_fiellers_limits_are_where_a_wald_test_rejects():
    for limit in cm.ratio(GLM, {"intercept": -1}, "dose").confidence_interval():
        assert GLM.t_test([1, limit]).pvalue == pytest.approx(0.05)


def test_a_glm_is_never_taken_for_a_line():
    with pytest.raises(ValueError, match=r'LD50 is ratio\(fit, {"intercept": -1}, "dose"\)'):
        cm.calibrate(GLM, 0.5)


@pytest.mark.parametrize("method", ["fieller", "delta"])
def test_a_regressions_own_estimates_give_its_interval(method):
    fit = smf.ols("dead ~ dose", ASSAY).fit()
    expected = numbers(cm.x_intercept(fit, method=method))
    options = {"numerator": {"intercept": -1}, "denominator": "dose", "method": method}
    shuffled = fit.cov_params().iloc[::-1, ::-1]
    assert_allclose(numbers(cm.ratio_of_estimates(fit, **options)), expected)
    assert_allclose(numbers(cm.ratio_of_estimates(fit.params, shuffled, df=4, **options)), expected)


def test_a_robust_covariance_is_used():
    fit = smf.ols("dead ~ dose", ASSAY).fit(cov_type="HC3")
    result = cm.ratio_of_estimates(fit, None, "dose", {}, offset=(0, 1))
    assert_allclose(result.confidence_interval(), fit.conf_int().loc["dose"])


@pytest.mark.filterwarnings("ignore::corrmax.WeakDenominatorWarning")
@given(st.floats(-3, 3), st.floats(0.1, 5), st.floats(-0.99, 0.99), st.integers(-100, 100))
def test_the_set_is_what_a_t_test_accepts_in_any_units(a, b, r, exponent):
    unit, grid = 10.0**exponent, np.linspace(-20, 20, 40)
    covariance = [[unit**2, r * unit], [r * unit, 1]]
    result = cm.ratio_of_estimates([a * unit, b], covariance, df=7.5)
    accepted = np.abs(a - grid * b) <= stats.t.ppf(0.975, 7.5) * np.sqrt(1 - 2 * r * grid + grid**2)
    assert (result.contains(grid * unit) == accepted).all()


def test_an_exact_denominator_and_the_printout():
    result = cm.ratio_of_estimates({"a": 3, "b": 2}, np.diag([0.25, 0]))
    assert_allclose(result.confidence_interval(), stats.norm.interval(0.95, 1.5, 0.25))
    assert str(result).startswith("Ratio of estimates\n")
    assert result.to_dict()["n"] is None


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2],), {}, "Give covariance"),
        (([1, 2], np.eye(3)), {}, "has 3 variables"),
        (([1, 2], [[1, 2], [2, 1]]), {}, "covariance"),
        (([1, np.nan], np.eye(2)), {}, "missing"),
        (([1, 2, 3], np.eye(3)), {}, "both numerator"),
        (([1, 2], np.eye(2)), {"df": 0}, "positive"),
        (([1, 2], np.eye(2)), {"method": "edgeworth"}, "residuals"),
        (([[1, 2], [3, 4]], np.eye(2)), {}, "estimates"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        cm.ratio_of_estimates(*arguments, **options)
