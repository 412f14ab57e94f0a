import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import EmpiricalCovariance
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import corrmax as cm
from corrmax.sklearn import CorrMaxDetector


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    check_estimator(CorrMaxDetector())


def test_scores_are_scikit_learns_distances(genuine, forged):
    x, new = np.asarray(genuine), np.asarray(forged)
    expected = EmpiricalCovariance().fit(x).mahalanobis(new) * 99 / 100
    detector = CorrMaxDetector(null="normal").fit(x)
    assert_allclose(-detector.score_samples(new), expected)
    assert_allclose(np.square(detector.transform(new)).sum(axis=1), expected)
    assert list(detector.get_feature_names_out()) == [f"x{j}" for j in range(6)]


@pytest.mark.parametrize("null", ["normal", "empirical", "blocks"])
@pytest.mark.parametrize("covariates", [None, ["group", "height"]])
@pytest.mark.parametrize("gaps", [False, True])
def test_it_flags_what_screen_flags(rng, null, covariates, gaps):
    frame = cm.datasets.load("athletes").to_frame().sample(frac=1, random_state=1)
    frame = frame[["group"] * bool(covariates) + ["height", "weight", "skin_folds"]]
    frame["weight"] = frame["weight"].mask(gaps & (rng.random(202) < 0.1))
    options = {"covariates": covariates, "null": null, "nan_policy": "available"}
    detector = CorrMaxDetector(0.2, **options).set_output(transform="pandas").fit(frame[:100])
    expected = cm.screen(cm.Reference(frame[:100], **options), frame[100:], alpha=0.2)
    assert 0 < expected.flagged.sum() < 50
    assert_array_equal(detector.predict(frame[100:]) == -1, expected.flagged)
    components = detector.transform(frame[100:])
    assert_allclose(components, expected.component)
    assert tuple(components) == expected.names
    assert detector.screen(frame[100:]).rows() == expected.rows()


def test_in_a_pipeline(genuine, forged):
    pipeline = make_pipeline(StandardScaler(), CorrMaxDetector(0.01)).set_output(transform="polars")
    components = pipeline.fit(genuine.to_frame()).transform(forged.to_frame())
    expected = cm.screen(genuine, forged)
    assert components.columns == list(genuine.names)
    assert_allclose(components.to_numpy(), expected.component, atol=1e-9)
    assert_array_equal(pipeline.predict(forged.to_frame()) == -1, expected.flagged)


def test_the_fit_keeps_its_own_copy(genuine, forged):
    x = np.array(genuine)
    detector = CorrMaxDetector(0.05, null="empirical").fit(x)
    before = detector.screen(np.asarray(forged)).variable_pvalue
    x[:] = 0
    assert_array_equal(detector.screen(np.asarray(forged)).variable_pvalue, before)


def test_what_cannot_be_judged_is_said(genuine):
    x = np.asarray(genuine)
    with pytest.warns(cm.CorrmaxWarning, match=r"row 1 .*lacks"):
        labels = CorrMaxDetector(nan_policy="available").fit(x).predict([x[0] + 9, [np.nan] * 6])
    assert list(labels) == [-1, 1]
    with pytest.warns(cm.CorrmaxWarning, match="Nothing can be flagged at 1%"):
        detector = CorrMaxDetector(0.01, covariance="shrunk").fit(x[:30])
    assert np.isfinite(detector.score_samples(x)).all()


@pytest.mark.parametrize("options", [{}, {"null": "normal"}, {"in_order": True}])
def test_fit_predict_flags_a_row_that_hides(rng, options):
    x = rng.normal(size=(12, 3))
    x[3, 1] = 1000
    assert CorrMaxDetector(**options).fit_predict(x)[3] == -1


def test_auto_keeps_what_is_given_and_chooses_the_rest(genuine, forged):
    frame, cases = genuine.to_frame(), forged.to_frame()
    frame.iloc[0, 0] = cases.iloc[0, 0] = np.nan
    for options in ({}, {"covariance": "classical"}):
        expected = cm.Reference.auto(frame, **options)
        for kind in (pd.DataFrame, np.asarray):
            detector = CorrMaxDetector(auto=True, **options).fit(kind(frame))
            assert detector.reference_.covariance == options.get("covariance", "robust")
            assert_allclose(detector.screen(kind(cases)).pvalue, cm.screen(expected, cases).pvalue)


@pytest.mark.parametrize("dtype", [float, object])
def test_infinity_is_never_ordinary(genuine, dtype):
    frame = genuine.to_frame()
    detector, frame = CorrMaxDetector(auto=True).fit(frame), frame.astype(dtype)
    frame.iloc[2, 1] = -np.inf
    for judge in (detector.predict, detector.screen, detector.fit_predict):
        with pytest.raises(ValueError, match=r"infinite value in column .*, row 2"):
            judge(frame)


def test_declared_categories_stay_so(rng):
    codes = pd.Categorical(np.arange(200) % 8 / 2)
    frame, cases = (pd.DataFrame({"a": rng.normal(size=200), "g": codes}) for _ in range(2))
    expected = cm.screen(cm.Reference(frame, covariates="g"), cases, alpha=0.05).flagged
    assert_array_equal(CorrMaxDetector(covariates="g").fit(frame).predict(cases) < 0, expected)


@pytest.mark.parametrize("kind", [cm.Table, pa.table])
def test_named_tables_are_read_by_name(genuine, kind):
    columns = genuine.to_dict()
    detector = CorrMaxDetector().fit(kind(columns))
    found = detector.score_samples(kind(dict(reversed(columns.items()))))
    assert_allclose(found, detector.score_samples(genuine.to_frame()))
    assert tuple(detector.get_feature_names_out()) == genuine.names


def test_an_array_has_one_numbering(rng):
    detector = CorrMaxDetector(covariates="x1").fit(rng.normal(size=(30, 3)))
    assert detector.reference_.names == tuple(detector.get_feature_names_out()) == ("x0", "x2")


def test_only_this_module_needs_the_extra():
    code = (
        "import sys; sys.modules['sklearn'] = None; from corrmax import *; import corrmax.sklearn"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "scikit-learn>=1.6"' in done.stderr.splitlines()[-1]


def test_integer_labels_in_another_order_are_refused(rng):
    frame = pd.DataFrame(rng.normal(size=(30, 3)))
    with pytest.raises(ValueError, match="Put them in that order"):
        CorrMaxDetector().fit(frame).predict(frame.iloc[:, ::-1])
