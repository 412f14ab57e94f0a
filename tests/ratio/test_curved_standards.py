"""Quadratics, curves through 0, and the note for rows that bend."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm
from corrmax._frontends.shell.main import main


def bent(x):
    return 0.02 * x - 0.00006 * x**2


X = np.repeat(np.linspace(0, 100, 6), 3)
NOISE = np.random.default_rng(0).normal(0, 0.004, len(X))
Y = bent(X) + NOISE
FRAME = pd.DataFrame({"x": X + 1, "y": Y + 1, "dose (mg)": X})
SHAPES = [(2, True), (2, False), (1, False)]


def design(x, degree, intercept):
    return np.vander(x, degree + 1, increasing=True)[:, 1 - intercept :]


def numbers(result):
    return np.array([result.estimate, result.standard_error, *result.confidence_interval()])


def is_noted(result):
    misfits = {"cubic_bend", "quadratic_bend", "missing_intercept", "bend_followed"}
    return any(note.code in misfits for note in result.notes)


@pytest.mark.parametrize(("degree", "intercept"), SHAPES)
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("weights", [None, 1 / (X + 10)])
@pytest.mark.parametrize("sign", [1, -1])
def test_limits_are_where_the_band_meets_the_reading(degree, intercept, known, weights, sign):
    fit = sm.WLS(sign * Y, design(X, degree, intercept), 1 if weights is None else weights).fit()
    own = {"y0_known": known} | ({} if known or weights is None else {"y0_weight": 0.02})
    shape = {"degree": degree, "intercept": intercept, "method": "fieller"}
    result = cm.calibrate(X, sign * Y, sign * 0.85, weights=weights, **shape, **own)
    at = design(np.array([*result.confidence_interval(), result.estimate]), degree, intercept)
    band = fit.get_prediction(at, weights=own.get("y0_weight", 1))
    edges = band.conf_int(obs=not known)[:2, ::-sign]
    assert_allclose([*np.diag(edges), band.predicted_mean[2]], sign * 0.85)
    assert_allclose(result.coefficients, fit.params)
    assert_allclose(
        numbers(cm.calibrate(fit, sign * 0.85, method="fieller", **own)), numbers(result)
    )


@pytest.mark.parametrize("method", ["delta", "edgeworth", "residual"])
@pytest.mark.parametrize("sign", [1, -1])
def test_other_methods_agree_with_the_root_as_any_function(method, sign):
    def root(b):
        return (-b[1] + sign * np.sqrt(b[1] ** 2 - 4 * b[2] * (b[0] - sign * 1.3))) / (2 * b[2])

    y, options = sign * (Y + 10 * NOISE), {"method": method, "rng": 1, "n_resamples": 99}
    assert_allclose(
        numbers(cm.calibrate(X, y, sign * 1.3, y0_known=True, degree=2, **options)),
        numbers(cm.coefficient_function(design(X, 2, False), y, root, **options)),
        rtol=1e-6,
    )


@pytest.mark.parametrize(("origin", "unit"), [(2e9, 1), (0, 1e-100), (0, -1e100)])
def test_a_quadratic_does_not_depend_on_units(origin, unit):
    plain = cm.calibrate(X, Y, [0.85, 0.851], degree=2).confidence_interval()
    moved = cm.calibrate(origin + unit * X, Y / unit, np.array([0.85, 0.851]) / unit, degree=2)
    assert_allclose(np.sort((np.array(moved.confidence_interval()) - origin) / unit), plain)


@pytest.mark.parametrize("curve", [bent, lambda x: x / 59])
def test_standards_without_error(curve):
    result = cm.calibrate(X, curve(X), curve(50), degree=2)
    assert_allclose([result.estimate, *result.confidence_interval()], 50)
    assert not is_noted(result)


def test_a_reading_beyond_the_peak_spoils_no_other():
    with pytest.warns(cm.CorrmaxWarning):
        result = cm.calibrate(X, Y, [0.85, 2], specimen=["a", "b"], degree=2)
    assert [note.code for note in result.notes] == ["reading_not_reached"]
    assert_allclose(numbers(result)[:, 0], numbers(cm.calibrate(X, Y, 0.85, degree=2)))
    assert_allclose(numbers(result)[:, 1], [np.nan, np.inf, -np.inf, np.inf])
    assert result.outside.tolist() == [False, True]


def test_the_interval_holds_both_answers_of_a_curve_that_turns():
    with pytest.warns(cm.CorrmaxWarning):
        result = cm.calibrate(2.5 * X, bent(2.5 * X) + NOISE, bent(100), degree=2)
    assert "ambiguous_reading" in [note.code for note in result.notes]
    assert result.contains([100, 0.02 / 0.00006 - 100]).all()


def test_the_plot_passes_through_0():
    line = cm.calibrate(X + 50, Y, 0.85, intercept=False).plot().lines[1]
    assert np.interp(0, *line.get_data()) == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_the_quadratic_covers_and_straight_lines_are_seldom_noted(rng):
    standards, covered, noted = np.array([1.0, 2, 5, 10, 20, 50, 100]), 0, 0
    for _ in range(400):
        *y, y0 = rng.normal(bent(np.append(X, 50)), 0.004)
        covered += cm.calibrate(X, y, y0, degree=2).contains(50)
        noted += is_noted(cm.calibrate(standards, rng.normal(standards, 0.04 * standards), 30))
    assert stats.binomtest(covered, 400, 0.95).pvalue > 1e-3
    assert stats.binomtest(noted, 400, 0.05, "greater").pvalue > 1e-3


def test_scatter_that_grows_with_x_is_no_bend():
    x = np.array([1.0, 2, 5, 10, 20, 50, 100])
    y = x * (1 + 0.04 * np.array([1, -1, 0.5, -0.5, 0.3, 0.6, -1.5]))
    assert sm.OLS(y, design(x, 2, True)).fit().pvalues[2] < 0.025  # the level of the note
    assert not is_noted(cm.calibrate(x, y, 30))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 3}, "degree"),
        ({"intercept": "no"}, "intercept"),
        ({"degree": 2}, "at least 3 different values"),
        ({"degree": 2, "intercept": False}, "at least 2 different values other than 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        cm.calibrate([0, 0, 5, 5], [0, 0.1, 1, 1.1], 0.5, **options)


@pytest.mark.parametrize(
    ("analysis", "formula", "units"),
    [
        (lambda fit: cm.calibrate(fit, 2), "y ~ np.log10(x)", ("x", "np.log10(x)")),
        (lambda fit: cm.calibrate(fit, 0.5), "np.log(y) ~ x", ("y", "np.log(y)")),
        (cm.x_intercept, "y ~ I(x / 10)", ("x", "I(x / 10)")),
        (lambda fit: cm.slope_ratio(fit, fit), "y ~ np.sqrt(x)", ("x2", "np.sqrt(x)")),
        (lambda fit: cm.calibrate(fit, 2), "y ~ x + I(x**2)", None),
        (lambda fit: cm.calibrate(fit, 2), 'y ~ Q("dose (mg)")', None),
        (cm.turning_point, "np.log(y) ~ x + I(x**2)", None),
    ],
)
def test_a_formulas_units_are_said(analysis, formula, units):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = analysis(smf.ols(formula, FRAME).fit())
    for notes in ([each.message.args[0] for each in caught], result.notes):
        said = [(n.facts["axis"], n.facts["name"]) for n in notes if n.code == "computed_units"]
        assert units in said if units else not said


def test_the_shell_names_its_own_flags_and_takes_them(tmp_path, capsys):
    def run(y, *flags):
        pd.DataFrame({"x": X, "y": y}).to_csv(path := tmp_path / "standards.csv", index=False)
        assert main(["calibrate", str(path), "--x", "x", "--y", "y", "--y0", "0.85", *flags]) == 0
        return " ".join(capsys.readouterr().out.split())

    assert "a quadratic is fitted" in run(Y)
    assert "Leave out --method" in run(Y, "--method", "classical", "--degree", "1")
    expected = cm.calibrate(X, Y, 0.85, degree=2, intercept=False)
    assert run(Y, "--degree", "2", "--no-intercept") == " ".join(str(expected).split())


def test_a_saved_quadratic_gives_new_limits():
    saved = pickle.loads((Path(__file__).parents[1] / "fixtures" / "ratio-3.pickle").read_bytes())
    fresh = cm.calibrate(X, Y, 0.85, degree=2, intercept=False, method="classical")
    assert_allclose(saved["quadratic"].confidence_interval(0.8), fresh.confidence_interval(0.8))
    assert saved["quadratic"].plot().has_data()
    fresh = cm.coefficient_function(X, Y, np.linalg.norm, n_resamples=39, rng=1)
    assert_allclose(saved["function"].bootstrap_distribution(), fresh.bootstrap_distribution())
