import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from statsmodels.stats.multitest import multipletests
from tests.reference import twin

import corrmax as cm


def brute_force(x):
    return np.array([twin.against(np.delete(x, i, axis=0), row) for i, row in enumerate(x)])


@given(st.integers(0, 2**31), st.integers(1, 6), st.sampled_from([0, 30, 1e3, 1e6]))
def test_own_rows_are_each_left_out(seed, p, gross):
    x = twin.correlated(np.random.default_rng(seed), p + 8, p)
    x[3, -1] += gross
    result, w = cm.screen(x, null="normal"), brute_force(x)
    n, squared = len(x) - 1, np.square(w).sum(axis=1)
    assert_allclose(result.component, w, 1e-8, 1e-8)
    assert_allclose(result.squared_distance, squared, 1e-8)
    assert_allclose(result.pvalue, twin.f_tail(squared, n / (n + 1), n - 1, p), 1e-7)
    assert_array_equal(result.flagged, result.pvalue <= 0.01)
    assert twin.f_tail(result.limit, n / (n + 1), n - 1, p) == pytest.approx(0.01)


def test_own_rows_follow_the_beta_law_of_a_phase_one_chart(genuine):
    x = np.asarray(genuine)
    centred = x - x.mean(axis=0)
    t2 = (centred @ np.linalg.inv(np.cov(x.T)) * centred).sum(axis=1)
    assert_allclose(
        cm.screen(genuine, null="normal").pvalue, stats.beta.sf(t2 * 100 / 99**2, 3, 93 / 2)
    )


def reference_kinds():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(
        twin.correlated(rng, 40, 3), columns=list("abc"), index=np.arange(40) * 2 + 100
    )
    frame["age"] = rng.uniform(20, 80, 40)
    frame.iloc[5, 0] = 9
    gaps = frame.copy()
    gaps.iloc[[5, 6, 7], 1] = gaps.iloc[8, 3] = np.nan
    return {
        "covariates": cm.Reference(frame, covariates="age"),
        "robust": cm.Reference(frame, covariance="robust"),
        "omit": cm.Reference(gaps, covariates="age", nan_policy="omit"),
        "gaps": cm.Reference(gaps, covariates="age", nan_policy="available"),
    }


@pytest.mark.parametrize(("kind", "reference"), reference_kinds().items(), ids=reference_kinds())
def test_one_case_in_full_agrees_with_its_row(kind, reference):
    result = pickle.loads(pickle.dumps(cm.screen(reference)))
    for position in (0, 39) if kind == "omit" else (0, 5, 39):
        one = result.partition(100 + 2 * position, n_resamples=0)
        assert f"case {100 + 2 * position} against" in str(one)
        for name in ("component", "squared_distance", "pvalue", "variable_pvalue"):
            assert_allclose(getattr(one, name), getattr(result, name)[position], 1e-7)
    assert result.partition(1, n_resamples=0).pvalue == pytest.approx(result.pvalue[1])


def test_new_cases_agree_with_partition_in_any_blocks(genuine, forged, monkeypatch):
    monkeypatch.setattr("corrmax._base.threads.BLOCK_VALUES", 42)
    cases = forged.to_frame()
    cases.iloc[50, 2] = np.nan
    reference = cm.Reference(genuine, covariates="length", nan_policy="available")
    result, expected = cm.screen(reference, cases), cm.partition(reference, cases, n_resamples=0)
    for name in ("component", "contribution", "squared_distance", "pvalue", "variable_pvalue"):
        assert_allclose(getattr(result, name), getattr(expected, name), 1e-8)
    assert result.rows()[50]["reason"] == "Judged without 'right'."
    with pytest.raises(ValueError, match=r"'right', row 50 .*\"available\""):
        cm.screen(genuine, cases)


@pytest.mark.parametrize(("adjust", "theirs"), [("holm", "holm"), ("fdr", "fdr_bh")])
@pytest.mark.parametrize("seed", range(4))  # statsmodels collects garbage on every call
def test_adjustments_against_statsmodels(adjust, theirs, seed):
    rng = np.random.default_rng(seed)
    cases = rng.normal(size=(30, 2)) * rng.uniform(0.5, 3)
    result = cm.screen(cm.Summary([0, 0], np.eye(2), 50), cases, alpha=0.1, adjust=adjust)
    flagged, adjusted = multipletests(result.pvalue, 0.1, theirs)[:2]
    assert_allclose(result.adjusted_pvalue, adjusted)
    assert_array_equal(result.flagged, flagged)
    assert_array_equal(result.squared_distance >= result.limit, flagged)


def test_rows_keep_the_inputs_order_and_incomplete_cases(rng):
    frame = pd.DataFrame(
        rng.normal(size=(30, 3)), columns=list("abc"), index=[f"p{i}" for i in range(30)]
    )
    frame.loc["p4", "b"], frame.loc["p9", "c"] = np.nan, -12
    result = cm.screen(frame, nan_policy="omit")
    rows = result.to_frame().set_index("case")
    assert list(rows.index) == list(frame.index)
    assert_allclose(rows.squared_distance.dropna(), cm.screen(frame.dropna()).squared_distance)
    assert result.rows()[4]["reason"] == "Not judged: it lacks 'b'."
    assert result.rows()[4]["flagged"] is None
    assert not result.flagged[4]
    assert (rows.variable_1["p9"], rows.flagged_variables["p9"]) == ("c", "c")
    assert rows.share_1["p9"] == pytest.approx(
        result.contribution[9, 2] / rows.squared_distance["p9"]
    )
    lines = str(result).splitlines()
    assert "of 29 flagged at the 1% level; chance alone would give about 0.29" in lines[1]
    assert lines[4].startswith("p9")
    assert "c* low" in lines[4]
    with pytest.raises(ValueError, match="'p4': Not judged"):
        result.partition("p4")
    with pytest.raises(ValueError, match="no case 'zz'"):
        result.partition("zz")
    some = result.take(result.flagged)
    assert some.rows() == [pytest.approx(row) for row in result.rows() if row["flagged"]]


def test_within_groups(rng):
    frame = pd.DataFrame(rng.normal(size=(62, 3)), columns=list("abc"))
    frame["site"] = [*np.resize(["x", "y"], 60), "z", None]
    frame.loc[frame.site == "y", "a"] += 50
    result = cm.screen(frame, group="site", nan_policy="omit")
    for site in "xy":
        alone = cm.screen(frame[frame.site == site].drop(columns="site"))
        for name in ("squared_distance", "pvalue", "component", "variable_pvalue"):
            assert_allclose(getattr(result, name)[frame.site == site], getattr(alone, name))
    assert "Too few rows in group 'z'" in result.rows()[60]["reason"]
    assert result.rows()[61]["reason"] == "Not judged: it has no group."
    assert result.partition(7, n_resamples=0).pvalue == pytest.approx(result.pvalue[7])
    robust = cm.Reference(frame[:60], covariates="site", covariance="robust")
    assert_allclose(cm.screen(robust, group="site").pvalue, result.pvalue[:60])
    assert_allclose(
        cm.screen(frame.iloc[:60, :3], group=frame.site[:60]).pvalue, result.pvalue[:60]
    )

    cases = pd.DataFrame({"site": ["y", "w", "x"], "a": 50.0, "b": 0.0, "c": 0.0})
    new = cm.screen(frame[:60], cases, group="site")
    assert [row["flagged"] for row in new.rows()] == [False, None, True]
    assert new.pvalue[0] == pytest.approx(cm.distance(frame.iloc[1:60:2, :3], [50, 0, 0]).pvalue)


def test_a_row_that_alone_varies_in_a_column_is_not_given_a_number(rng):
    x = np.c_[rng.normal(size=(20, 2)), np.arange(20) == 4]
    result = cm.screen(x)
    assert np.flatnonzero(np.isnan(result.squared_distance)).tolist() == [4]
    assert "'x3' is constant" in result.rows()[4]["reason"]
    assert "'x3' is constant" in result.notes[0]


@pytest.mark.parametrize(
    "options", [{"null": "empirical"}, {"covariance": "shrunk"}, {"null": "blocks"}]
)
def test_own_rows_under_ranks_give_an_order_and_no_test(rng, options):
    x = rng.normal(size=(40, 3))
    x[7] = 9
    with pytest.warns(cm.CorrmaxWarning, match="an order, not a test"):
        result = cm.screen(cm.Reference(x, **options))
    assert np.isnan(result.pvalue).all()
    assert not result.flagged.any()
    assert "no test" in str(result).splitlines()[1]
    assert result.squared_distance.argmax() == 7
    one = result.partition(7, n_resamples=0)
    assert one.squared_distance == pytest.approx(result.squared_distance[7])


def test_the_first_sustained_alarm(rng):
    x, cases = rng.normal(size=(300, 3)), rng.normal(size=(60, 3)) / 3
    cases[10:14, 0] = cases[30:, 1] = 9
    result = cm.screen(cm.Reference(x, null="blocks"), cases)
    assert result.first_alarm == 30
    assert [(alarm["start"], alarm["variables"]) for alarm in result.alarms()] == [(30, "x2")]
    assert cm.screen(x, cases[:34]).first_alarm is None


def test_cases_that_change_afterwards_give_no_stale_answer(rng, monkeypatch):
    x, cases = rng.normal(size=(30, 3)), rng.normal(size=(100_000, 3))
    copied, expected = cm.screen(x, cases), cm.screen(x, cases).component
    monkeypatch.setattr("corrmax._judge.screening._COPIED_VALUES", 0)
    shared = cm.screen(x, cases)
    cases[3] += 1
    assert_array_equal(copied.component, expected)
    with pytest.raises(ValueError, match="have changed"):
        shared.take([3]).rows()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: cm.screen(x, alpha=5), "alpha=0.05"),
        (lambda x: cm.screen(x, adjust="bonferroni"), "'holm' or 'fdr'"),
        (lambda x: cm.screen(cm.Summary.of(x)), "no rows to screen"),
        (lambda x: cm.screen(x[:4]), "Too few rows in reference to leave any out"),
        (lambda x: cm.screen(x, group=np.arange(20) // 2), "No group can be screened"),
        (lambda x: cm.screen(x, group=[1, 2]), "same observations"),
        (lambda x: cm.screen(x, x + 1, group=np.arange(20) % 2), "must name a column"),
        (lambda x: cm.screen(x, [1e200, 0, 0]), "'x1' exceeds"),
        (lambda x: cm.screen(x, [np.inf, 0, 0], nan_policy="omit"), "infinite"),
        (lambda x: cm.screen(x, x[:0]), "empty"),
        (lambda x: cm.screen(x).take([99]), "positions"),
    ],
)
def test_bad_input(rng, call, message):
    with pytest.raises(ValueError, match=message):
        call(rng.normal(size=(20, 3)))


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("p", [5, 13, 31])
def test_distances_of_complete_rows_are_scipys(rng, p):
    rows = rng.normal(size=(3 * p + 11, p)) * 10.0 ** rng.integers(-3, 4, p) + 1e4
    reference, cases = rows[11:], rows[:11]
    inverse = np.linalg.inv(np.cov(reference.T))
    expected = cdist(cases, reference.mean(axis=0)[None], "mahalanobis", VI=inverse)[:, 0] ** 2
    assert_allclose(cm.screen(reference, cases).squared_distance, expected, rtol=1e-7)
