"""Input that must not give a wrong number without a word."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import corrmax as cm

FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4)), columns=list("abcy"))
FRAME["y"] += FRAME.a + FRAME.b
X = FRAME[["a", "b", "c"]]


@pytest.mark.parametrize(
    "call",
    [
        lambda: cm.importance(X, FRAME.y.sort_values()),
        lambda: cm.importance(FRAME, "y", weights=FRAME.c.abs().sort_values()),
        lambda: cm.x_intercept(FRAME.a.sort_values(), FRAME.y),
        lambda: cm.correlation(FRAME.a.drop(3), FRAME.y.drop(20)),
        lambda: cm.correlation({"a": FRAME.a.sort_values(), "y": FRAME.y}),
    ],
)
def test_rows_whose_labels_disagree_are_refused(call):
    with pytest.raises(ValueError, match="different orders"):
        call()


def test_rows_without_common_labels_pair_by_position():
    shuffled = FRAME.sort_values("c")
    for x, y in ((shuffled.a, shuffled.y.to_numpy()), (FRAME.a[:15], FRAME.y[15:])):
        assert_allclose(cm.correlation(x, y, method="fisher").estimate, np.corrcoef(x, y)[0, 1])


@pytest.mark.filterwarnings("ignore:.* of the reference. A row pulls")
def test_cases_keep_the_frames_own_index():
    assert cm.distance(X, X[1:4]).cases == (1, 2, 3)
    result = cm.distance(X, X[:3].assign(a=[1, None, 2]), nan_policy="omit")
    assert result.notes == ("Left out the incomplete case 1.",)


@pytest.mark.filterwarnings("ignore:.* of the reference. A row pulls")
def test_names_of_any_kind_are_matched():
    expected = cm.distance(X, X.iloc[4]).distance
    assert cm.distance(X, next(X[["c", "b", "a"]][4:].itertuples())).distance == expected
    assert cm.distance(X, list(X[["c", "b", "a"]][4:5].itertuples())).distance == [expected]
    by_default_names = dict(zip(("x3", "x2", "x1"), X.iloc[4, ::-1], strict=True))
    assert cm.distance(X.to_numpy(), by_default_names).distance == expected
    spaced = X.set_axis(["left eye", "right eye", "c"], axis=1)
    assert (
        cm.distance(spaced, {"c": X.c[4], "Right_Eye": X.b[4], "left.eye": X.a[4]}).distance
        == expected
    )
    halves = (X[:15], X[15:][["c", "b", "a"]])
    result = cm.bootstrap(halves, lambda x, y: x.mean(0) - y.mean(0), n_resamples=0)
    assert_allclose(result.estimate, X[:15].mean() - X[15:].mean())


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (FRAME.a.round(1).astype(str), "numbers as text"),
        (pd.to_datetime(["2020-01-01", "2020-02-01", None] * 10), "times"),
        (pd.to_timedelta([1, 2, 3] * 10, unit="D"), "times"),
        (["1/2/2020", "3/2/2020"] * 15, "times"),
    ],
)
def test_quantities_are_not_taken_for_categories(column, message):
    with pytest.raises(ValueError, match=f"'d' of X holds {message}"):
        cm.importance(FRAME.assign(d=column), "y")


def test_declared_categories_keep_their_order_and_are_listed():
    frame = FRAME.assign(d=pd.Categorical(["low", "none", "high"] * 10, ["none", "low", "high"]))
    result = cm.ratio(frame, "y", "d[high]", "a")
    fit = smf.ols("y ~ a + b + c + d", frame).fit()
    assert_allclose(result.estimate, fit.params["d[T.high]"] / fit.params["a"])
    assert result.notes == ("Column 'd' has 3 categories: 'none', 'low' and 'high'.",)
    assert "10 categories" in repr(
        cm.importance(FRAME.assign(d=pd.Categorical([*range(10)] * 3)), "y")
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: cm.ratio(smf.ols("y ~ a + b", FRAME).fit_regularized(alpha=0.3), "a", "b"),
            "penal",
        ),
        (lambda: cm.correlation(FRAME.corr()), "itself a correlation"),
        (lambda: cm.bootstrap((FRAME.a, FRAME.b), np.mean), "array for each sample"),
        (lambda: cm.bootstrap(FRAME, lambda d: d["a"].mean()), "columns by position"),
        (lambda: cm.ratio(X / 1e300, FRAME.y * 1e300, "a", "b"), "Rescale"),
        (lambda: cm.ratio(X * [1e300, 1e-300, 1], FRAME.y, "a", "b"), "Rescale"),
        (lambda: cm.ratio(X * 1e300, FRAME.y / 1e300, "a", "b"), "Rescale"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cm.distance_two_sample(X[:15], FRAME[15:]), "Left out column 'y'"),
        (lambda: cm.distance(X.assign(d=range(101, 131)), [0] * 4), "'d' .* number the rows"),
        (lambda: cm.bootstrap([1] * 11 + [2], np.median, rng=1), "no width"),
        (
            lambda: cm.calibrate(range(6), [0, 1.1, 2, 2.9, 4, 5.1], [1, 3, 4.8]),
            "several specimens",
        ),
    ],
)
def test_warnings(call, message):
    with pytest.warns(cm.CorrmaxWarning, match=message):
        call()


@pytest.mark.parametrize("scale", [1e300, 1e-300])
@pytest.mark.parametrize("method", ["b", "bca"])
def test_a_bootstrap_at_extreme_scales(scale, method):
    plain, scaled = (
        cm.bootstrap(FRAME.a * factor, np.mean, method=method, n_resamples=39, rng=1)
        for factor in (1, scale)
    )
    assert_allclose(scaled.standard_error / scale, plain.standard_error)
    assert_allclose(np.divide(scaled.confidence_interval(), scale), plain.confidence_interval())


@pytest.mark.parametrize("labels", [["M", "SD"], ["Mean", "SD", "N"], ["Mean", "SD", "Min", "Max"]])
def test_labelled_summaries_are_left_out(tmp_path, labels):
    names = {"M": "mean", "SD": "std", "N": "count"}
    foot = (
        FRAME.agg([names.get(label, label.lower()) for label in labels]).set_axis(labels).round(3)
    )
    pd.concat([FRAME, foot]).to_csv(tmp_path / "data.csv")
    with pytest.warns(cm.CorrmaxWarning, match="as a note or a summary"):
        assert_allclose(cm.read_table(tmp_path / "data.csv"), FRAME)
    pd.concat([FRAME, foot * 0 + 1.5]).to_csv(tmp_path / "data.csv")
    with pytest.warns(cm.CorrmaxWarning, match=f'Kept .* skip_rows="32-{31 + len(labels)}"'):
        assert len(cm.read_table(tmp_path / "data.csv")) == 30 + len(labels)


def test_other_summaries_are_noticed_but_ordinary_labels_are_not(tmp_path):
    foot = FRAME.agg(["mean", "std"]).round(2).set_axis(["Mittelwert", "Streuung"])
    pd.concat([FRAME, foot]).to_csv(tmp_path / "data.csv")
    (note,) = cm.inspect_table(tmp_path / "data.csv").notes
    assert (note.code, note.facts["place"]) == ("unlabelled_summary", "line 32 of data.csv")
    FRAME[:14].set_axis(list("ABCDEFGHIJKLMN")).to_csv(tmp_path / "data.csv")
    assert len(cm.read_table(tmp_path / "data.csv")) == 14
