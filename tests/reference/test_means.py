"""The default p-values of means and pairs, which need neither normality nor equal spreads."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm


def groups(samples, **options):
    labels = np.repeat(range(len(samples)), [len(x) for x in samples])
    return cm.partition_groups(np.vstack(samples), labels, n_resamples=0, **options)


def test_long_samples_have_welchs_test(rng):
    x, y = rng.normal(0.05, 3, 5001), rng.normal(size=9000)
    result = cm.partition_two_sample(x, y, n_resamples=0)
    expected = stats.ttest_ind(x, y, equal_var=False).pvalue
    assert (result.pvalue, *result.variable_pvalue) == pytest.approx((expected, expected))


def test_covariates_have_the_sandwich_and_keep_the_distances_interval(rng):
    age, arm = rng.normal(size=12000), np.arange(12000) < 5500
    rows = np.column_stack([age + rng.normal(size=12000) * (1 + arm + age**2), age + arm])
    design = np.column_stack([arm, np.ones(12000), rows[:, 1]])
    rows[:, 0] += arm * 1.05
    expected = sm.OLS(rows[:, 0], design).fit(cov_type="HC2").pvalues[0]
    result = cm.distance_two_sample(rows[arm], rows[~arm], covariates=1)
    assert result.pvalue == pytest.approx(expected, rel=0.01)
    assert np.isfinite(result.confidence_interval()).all()


@pytest.mark.parametrize("sizes", [(15, 60), (15, 30, 60)])
def test_skew_groups_of_unequal_spread_keep_the_level(rng, sizes):
    flags = []
    for _ in range(60):
        first, *rest = (rng.exponential(size=(n, 3)) - 1 for n in sizes)
        result = groups([2.5 * first, *rest])
        flags.append([result.flagged, result.variable_flagged.any()])
    assert np.sum(flags, axis=0).max() <= stats.binom.isf(0.001, 60, 0.05)


def test_the_pvalue_owes_nothing_to_order_units_or_the_call(rng):
    samples = [rng.lognormal(size=(n, 3)).round(1) for n in (20, 20, 3)]
    result = groups(samples)
    other = groups([rng.permutation(x)[:, ::-1] * [1e6, 1, -3] + 5 for x in samples[::-1]])
    assert_allclose(other.pvalue, result.pvalue)
    assert_allclose(other.variable_pvalue[::-1], result.variable_pvalue)
    x, y, _ = samples
    two = cm.partition_two_sample(x, y, n_resamples=99, rng=1)
    same = groups([y, x]), cm.distance_two_sample(x, y, equal_cov=False)
    assert_allclose([each.pvalue for each in same], two.pvalue)
    discriminant = cm.partition_discriminant(x, y, x[0], n_resamples=0)
    assert_allclose(discriminant.variable_pvalue, two.variable_pvalue)
    assert pickle.loads(pickle.dumps(two)).rows() == two.rows()


def test_a_huge_difference_has_no_floor(genuine, forged):
    result = cm.partition_two_sample(genuine, forged, n_resamples=0)
    assert result.pvalue < 1e-30
    at_limit = cm.distance_two_sample(genuine, forged, alpha=result.pvalue)
    assert at_limit.limit == pytest.approx(result.squared_distance)


def test_a_rare_value_that_one_group_lacks_is_no_difference(rng):
    x, y = rng.normal(size=(15, 2)), rng.normal(size=(300, 2))
    x[:, 1], y[:, 1] = 0, np.arange(300) % 10 == 0
    assert not cm.partition_two_sample(x, y, n_resamples=0).variable_flagged[1]


def test_codes_are_set_aside_and_named(rng):
    frame = pd.DataFrame(rng.normal(50, 5, (60, 2)), columns=["a", "b"]).assign(g=["p", "q"] * 30)
    frame.loc[[7, 11, 21], "a"], frame.loc[3, "b"] = -999, np.nan
    options = {"nan_policy": "omit", "n_resamples": 0}
    result = cm.partition_groups(frame, "g", **options)
    clean = cm.partition_groups(frame.drop([7, 11, 21]), "g", **options)
    assert result.pvalue == pytest.approx(clean.pvalue)
    assert any("7, 11 and 21" in note for note in result.notes)
    assert cm.partition_groups(frame, "g", null="normal", **options).to_dict()["n"] == [30, 29]
    x = frame[["a", "b"]].dropna()
    expected = cm.distance_one_sample(x.drop([7, 11, 21]), [50, 50]).pvalue
    for sample in (x, cm.Reference(x)):
        result = cm.distance_one_sample(sample, [50, 50])
        assert result.pvalue == pytest.approx(expected)
        assert any("7, 11 and 21" in note for note in result.notes)


def test_the_end_of_a_skew_tail_stays(rng):
    x = np.append(rng.permutation(np.geomspace(1, 10, 19)), 45)
    assert cm.Reference(x).n == 19
    assert cm.distance_one_sample(x, 5).distance == pytest.approx(abs(x.mean() - 5) / x.std(ddof=1))


def test_the_textbook_counts_every_row(rng):
    x, y = rng.normal(size=20), rng.normal(size=30)
    x[0] = 500
    expected, normal = stats.ttest_ind(x, y).pvalue, cm.Reference(y, null="normal")
    for result in (
        cm.distance_two_sample(cm.Reference(x), y, null="normal"),
        cm.distance_two_sample(x, normal),
    ):
        assert result.pvalue == pytest.approx(expected)


def test_a_pair_is_read_by_the_references_tails(rng):
    rows = rng.standard_t(3, (400, 1)) * rng.normal(size=(400, 3))
    limit = cm.partition_pair(rows, rows[0], rows[1], alpha=0.01, n_resamples=0).limit
    a, b = rows[rng.integers(400, size=(2, 20000))]
    squared = ((a - b) @ np.linalg.inv(np.cov(rows.T)) * (a - b)).sum(axis=1)
    assert np.mean(squared > limit) < 0.02 < np.mean(squared > 2 * stats.chi2.isf(0.01, 3))


def test_far_values_that_recur_belong_to_the_mean(rng):
    x = rng.normal(size=(200, 3))
    x[:5, 0] = [95, 100, 104, 110, 99]
    for rows, n in ((x, 200), (x[3:], 195)):
        assert cm.distance_one_sample(rows, [2.5, 0, 0]).to_dict()["n"] == [n]
