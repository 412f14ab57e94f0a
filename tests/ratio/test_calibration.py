"""Weights, specimens and the notes of calibrate."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm

X = np.repeat([1.0, 2, 5, 10, 20, 50, 100], 2)
Y = (0.5 + 2 * X) * (1 + 0.04 * np.random.default_rng(1).normal(size=14))
DESIGN = sm.add_constant(X)
FIT = sm.WLS(Y, DESIGN, X**-2).fit()


def numbers(result):
    return np.array([result.estimate, result.standard_error, *result.confidence_interval()])


@pytest.mark.parametrize("y0", [7.0, 150.0, 260.0])
def test_weighted_limits_are_where_the_prediction_band_meets_the_reading(y0):
    result = cm.calibrate(X, Y, y0, weights="1/x^2")
    band = FIT.get_prediction(
        np.column_stack([[1, 1], result.confidence_interval()]), weights=result.estimate**-2
    )
    assert_allclose(np.diag(band.conf_int(obs=True)[:, ::-1]), y0)
    assert_allclose(result.coefficients, FIT.params)
    assert result.k_statistics.k2 == pytest.approx(FIT.scale)
    for same in (cm.calibrate(FIT, y0), cm.calibrate(X, Y, y0, weights=1e9 / X**2)):
        assert_allclose(numbers(same), numbers(result))


def test_a_readings_own_weight_enters_the_textbook_standard_error():
    weights = np.linspace(3, 0.2, 14)
    fit = sm.WLS(Y, DESIGN, weights).fit()
    result = cm.calibrate(X, Y, 30, weights=weights, y0_weight=1.7, method="delta")
    point = np.array([1, result.estimate])
    variance = fit.scale / 1.7 + point @ fit.cov_params() @ point
    assert result.standard_error == pytest.approx(variance**0.5 / fit.params[1])


def test_every_function_takes_weights():
    known = {"error_moments": (0.01, 0), "method": "delta"}
    expected = cm.ratio_of_estimates(
        FIT.params, 0.01 * FIT.normalized_cov_params, [-1, 0], [0, 1], method="delta"
    )
    for result in (
        cm.x_intercept(X, Y, weights="1/X**2", **known),
        cm.ratio(FIT, [-1, 0], [0, 1], **known),
        cm.ratio({"x": X, "y": Y, "w": X**-2}, "y", [-1, 0], "x", weights="w", **known),
        cm.coefficient_function(X, Y, lambda b: -b[0] / b[1], weights=X**-2, **known),
    ):
        assert_allclose(numbers(result), numbers(expected))
    bend = Y - X**2 / 50
    b = sm.WLS(bend, np.vander(X, 3), 1 / X).fit().params
    assert cm.turning_point(X, bend, weights="1/x").estimate == pytest.approx(-b[1] / b[0] / 2)
    slopes = cm.slope_ratio(X, Y, X, Y[::-1], weights=(X**-2, np.ones(14)))
    assert slopes.estimate == pytest.approx(FIT.params[1] / np.polyfit(X, Y[::-1], 1)[0])


@given(st.floats(-30, 30), st.sampled_from(["classical", "edgeworth", "residual"]))
def test_equal_weights_are_none_and_a_weight_of_0_drops_its_row(exponent, method):
    options = {"method": method, "rng": 1, "n_resamples": 99}
    weights = np.append(np.full(13, 10**exponent), 0)
    assert_allclose(
        numbers(cm.calibrate(X, Y, [30, 31], weights=weights, **options)),
        numbers(cm.calibrate(X[:13], Y[:13], [30, 31], **options)),
    )


def test_weighted_intervals_cover(rng):
    covered = []
    for truth in np.tile([1.5, 8, 90], 100):
        y = 2 * np.append(X, truth) * (1 + 0.04 * rng.normal(size=15))
        covered.append(cm.calibrate(X, y[:-1], y[-1], weights="1/x^2").contains(truth))
    assert stats.binomtest(sum(covered), len(covered), 0.95).pvalue > 1e-3


def test_the_notes():
    def notes(*arguments, **options):
        return {note.code: note for note in cm.calibrate(*arguments, **options).notes}

    assert "weights_fitted" in notes(X, Y, 30).keys() & notes(X - 1, Y, 30).keys()
    assert "weights_fitted" not in notes(X, Y, 30, weights="1/x^2")
    assert "weights_fitted" not in notes(X, X + np.sin(range(14)), 30)
    assert "unequal_scatter" in notes(X, Y, 30, method="fieller")
    assert "unequal_scatter" not in notes(X, Y, 30, method="fieller", weights="1/x^2")
    assert "extrapolation" in notes(X, Y, 500)
    assert "extrapolation" in notes(X, Y, -3, y0_known=True)
    assert "extrapolation" not in notes(X, Y, 30)


def test_each_specimen_gets_what_it_would_alone():
    options = {"weights": "1/x^2", "nan_policy": "omit", "rng": 1, "n_resamples": 99}
    y0, labels = [30, 500, 31, np.nan, 1], [7, 3, 7, 3, 0]
    result = cm.calibrate(X, Y, y0, specimen=labels, **options)
    alone = [cm.calibrate(X, Y, own, **options) for own in ([30, 31], 500, 1)]
    assert_allclose(numbers(result).T, [numbers(each) for each in alone])
    assert_allclose(
        np.transpose(result.confidence_interval(0.8, method="residual")),
        [each.confidence_interval(0.8, method="residual") for each in alone],
    )
    marks = [(row["specimen"], row["n_readings"], row["outside"]) for row in result.rows()]
    assert marks == [(7, 2, False), (3, 1, True), (0, 1, True)]
    assert (result.n_omitted, result.bootstrap_distribution().shape) == (1, (3, 99))
    (outside,) = (note for note in result.notes if note.code == "extrapolation")
    assert outside.facts["specimens"] == (3, 0)
    assert result.plot().has_data()


def test_specimens_share_one_warning():
    with pytest.warns(cm.WeakDenominatorWarning) as caught:
        result = cm.calibrate(X, np.sin(range(14)), [0, 1], specimen=["a", "b"])
    assert len(caught) == 1
    assert np.isinf(result.confidence_interval()).all()
    assert result.plot().has_data()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "1/y"}, "1/x"),
        ({"weights": X - 2}, "negative, but one is -1, in row 0"),
        ({"weights": 0 * X}, "positive weight"),
        ({"weights": X[1:]}, "weights has 13"),
        ({"y0_weight": 2}, "needs weights"),
        ({"weights": X, "y0_weight": [1, 2, 3]}, "one for each reading"),
        ({"specimen": ["a"]}, "specimen has 1"),
        ({"specimen": ["a", None]}, "specimen has a missing"),
        ({"specimen": ["a", "a"], "y0_known": True}, "y0 of 'a' has 2"),
        ({"interval": "folded"}, 'interval="equal"'),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        cm.calibrate(X, Y, [30, 31], **options)


def test_what_weights_cannot_do():
    with pytest.raises(ValueError, match="positive x, but x is 0 in row 0"):
        cm.calibrate(X - 1, Y, 30, weights="1/x")
    with pytest.raises(ValueError, match="Leave weights out"):
        cm.calibrate(FIT, 30, weights="1/x")
    with pytest.raises(ValueError, match="weighted rows"):
        cm.ratio(X, Y, "x1", {}, offset=(0, 1), weights=X, method="holm")


def test_the_readings_weights_must_have_their_labels():
    x, y = [1, 2, 5, 10], [2.1, 3.9, 10.3, 19.2]
    y0, weights = pd.Series([4, 6], ["a", "b"]), pd.Series([1, 9], ["b", "a"])
    with pytest.raises(ValueError, match="y0 and y0_weight have row labels in different orders"):
        cm.calibrate(x, y, y0, weights="1/x", y0_weight=weights, specimen=["a", "b"])
