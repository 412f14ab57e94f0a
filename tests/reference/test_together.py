"""Options that are right alone, and must be right together."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm


@pytest.fixture
def young_only(rng):
    age, x = np.linspace(20, 80, 40), rng.normal(size=40)
    table = {"x": np.where(age > 50, np.nan, x), "y": rng.normal(size=40), "age": age}
    return cm.Reference(table, covariates="age", nan_policy="available"), age[:20], x[:20]


def test_a_mean_at_an_age_where_a_variable_is_missing(young_only):
    reference, age, _ = young_only
    result = cm.distance_one_sample(reference, {"x": 0, "y": None, "age": 75})
    leverage = 1 / 20 + (75 - age.mean()) ** 2 / np.square(age - age.mean()).sum()
    assert result.statistic == pytest.approx(result.squared_distance / leverage)


def test_a_pair_with_gaps_and_covariates_has_no_order(young_only):
    reference, age, _ = young_only
    a, b = {"x": 1, "y": 0, "age": 75}, {"x": 0, "y": 1, "age": 30}
    leverage = 45**2 / np.square(age - age.mean()).sum()
    for pair in ((a, b), (b, a)):
        result = cm.partition_pair(reference, *pair, n_resamples=0)
        assert result.statistic == pytest.approx(result.squared_distance / (2 + leverage))


def test_rows_that_were_set_aside_as_errors_give_no_rank(rng):
    rows, cases = rng.normal(size=(500, 4)), rng.normal(size=(200, 4))
    rows[:10, 0] += 20
    cases[:, 0] += 8
    ours = cm.screen(cm.Reference(rows, covariance="robust", null="empirical"), cases)
    assert ours.limit == pytest.approx(
        cm.screen(cm.Reference(rows[10:], null="empirical"), cases).limit
    )
    assert ours.flagged.all()


def test_normal_draws_know_no_more_of_a_sparse_variable_than_its_rows_do(rng):
    rows = rng.normal(size=(200, 3))
    rows[20:, 0] = np.nan
    result = cm.partition(rows, [3, 0, 0], nan_policy="available", resampling="normal", rng=1)
    drawn = result.bootstrap_distribution(quantity="component")[0] / result.component[0]
    # The SD of a reciprocal SD from 20 rows, beside which the mean's error is small.
    assert drawn.std() > stats.chi(19, scale=19**-0.5).std()


@pytest.mark.parametrize("seed", range(25))
def test_the_names_of_categories_do_not_change_what_is_set_aside(seed):
    values = dict(zip("uvw", np.random.default_rng(seed).standard_t(4, size=(3, 44)), strict=True))
    fits = [
        cm.Reference(
            values | {"g": [rare] * 4 + ["m"] * 22 + ["n"] * 18},
            covariates="g",
            covariance="robust",
        )
        for rare in "az"
    ]
    assert fits[0].set_aside == fits[1].set_aside


def test_no_more_than_a_quarter_is_set_aside_with_gaps(rng):
    rows = rng.normal(size=(100, 4))
    rows[:45, 1] += 15
    rows[:45, 0] = np.nan
    assert len(cm.Reference(rows, covariance="robust", nan_policy="available").set_aside) <= 25


def test_ranks_under_the_false_discovery_rate_say_how_many_it_takes(rng):
    reference, cases = (
        cm.Reference(rng.normal(size=(199, 3)), null="empirical"),
        rng.normal(size=(50, 3)) / 2,
    )
    for count in (4, 5):
        cases[:count, 0] = 9
        result = cm.screen(reference, cases, adjust="fdr", alpha=0.05)
        assert result.flagged.sum() == (5 if count == 5 else 0)
        assert "too few rows" not in str(result)
        assert any("unless 5 or more" in note for note in result.notes) == (count == 4)


@pytest.mark.parametrize("analysis", [cm.screen, cm.partition, cm.distance, cm.distance_one_sample])
def test_a_policy_beside_a_reference_is_obeyed(genuine, analysis):
    reference, case = cm.Reference(genuine, nan_policy="available"), genuine[0] | {"top": None}
    assert np.all(analysis(reference, case).pvalue >= 0)
    with pytest.raises(ValueError, match="missing value"):
        analysis(reference, case, nan_policy="raise")


def test_collinear_columns_are_named_though_one_row_is_far(rng):
    rows = rng.normal(size=(50, 4))
    rows[7] *= 1e6
    with pytest.raises(ValueError, match="row 7"):
        cm.Reference(rows, null="normal")
    rows[:, 2] = rows[:, 0] + rows[:, 1]
    with pytest.raises(ValueError, match="'x3' is a linear function of 'x1' and 'x2'"):
        cm.Reference(rows, null="normal")


def test_reports_on_threads_leave_global_settings_as_they_were(genuine, forged, tmp_path):
    result = cm.partition(
        cm.Table(genuine, [*"abcde", "血圧"]), forged.to_numpy()[0], n_resamples=0
    )
    result.report(tmp_path / "first.html")  # whose imports may do as they like
    before = dict(matplotlib.rcParams), list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(result.report, [tmp_path / f"{k}.html" for k in range(2)]))
    assert (dict(matplotlib.rcParams), warnings.filters) == before
    assert_allclose(*((tmp_path / f"{k}.html").stat().st_size for k in range(2)))


def test_groups_leave_out_a_column_of_words_but_refuse_a_slip(rng):
    table = {"a": rng.normal(size=30), "b": rng.normal(size=30), "site": list("xyz") * 10}
    worded = table | {"sex": ["f", "m"] * 15}
    with pytest.warns(cm.CorrmaxWarning, match="Left out 'sex'.*covariates"):
        result = cm.partition_groups(worded, "site", rng=1)
    assert result.rows() == cm.partition_groups(table, "site", rng=1).rows()
    assert any("Left out 'sex'" in note for note in result.notes)
    assert cm.partition_groups(worded, "site", covariates="Sex", rng=1).names == ("a", "b")
    with pytest.raises(ValueError, match="'oops' where a number belongs"):
        cm.partition_groups(table | {"b": ["oops", *table["b"][1:]]}, "site")
