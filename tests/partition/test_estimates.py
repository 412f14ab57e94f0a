import numpy as np
import pingouin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.spatial.distance import mahalanobis

import corrmax as cm


def test_the_first_forged_note(genuine, forged):
    result = cm.partition(genuine, forged[0], n_resamples=0)
    expected = [-2.07917, -1.19032, 1.62009, 4.03530, 3.81809, -3.32296]
    assert_allclose(result.component, expected, atol=5e-6)
    assert result.squared_distance == pytest.approx(50.26801, abs=5e-6)


@given(st.integers(1, 15), st.integers(0, 2**31))
def test_contributions_sum_to_scipys_squared_distance(p, seed):
    rng = np.random.default_rng(seed)
    rows, cases = rng.normal(size=(p + 9, p)) + rng.normal(size=(p + 9, 1)), rng.normal(size=(3, p))
    result = cm.partition(rows, cases, n_resamples=0)
    inverse = np.linalg.inv(np.atleast_2d(np.cov(rows.T)))
    expected = [mahalanobis(case, rows.mean(axis=0), inverse) ** 2 for case in cases]
    assert_allclose(result.contribution.sum(axis=1), expected, rtol=1e-10)
    assert_allclose(result.squared_distance, expected, rtol=1e-10)
    assert_allclose(result.share.sum(axis=1), 1)


@pytest.mark.filterwarnings("ignore:.* of the reference. A row pulls")
def test_correlation_is_that_of_each_variable_with_its_component(genuine):
    result, rows = cm.partition(genuine, genuine, n_resamples=0), np.asarray(genuine)
    assert_allclose(np.cov(result.component.T), np.eye(6), atol=1e-12)
    assert_allclose(result.correlation, np.diag(np.corrcoef(rows.T, result.component.T), 6))


def test_hotellings_tests_match_pingouin():
    x, y = (np.asarray(cm.datasets.load("skulls", group)) for group in ("sikkim", "lhasa"))
    for ours, other in (
        (cm.partition_two_sample(x, y, null="normal", n_resamples=0), y),
        (cm.partition_one_sample(x, y.mean(axis=0), null="normal", n_resamples=0), y.mean(axis=0)),
        (cm.partition(x, y[0], null="normal", n_resamples=0), None),
    ):
        if other is None:  # a case is a second sample of one
            ratio = 17 / 18 * ours.squared_distance * (17 - 5) / (5 * 16)
            assert ours.pvalue == pytest.approx(stats.f.sf(ratio, 5, 12))
            continue
        theirs = pingouin.multivariate_ttest(x, other).iloc[0]
        assert ours.statistic == pytest.approx(theirs["T2"])
        assert ours.pvalue == pytest.approx(theirs["pval"])


def test_one_variable_gives_students_t(rng):
    x, y = rng.normal(size=12), rng.normal(size=9)
    two = cm.partition_two_sample(x, y, null="normal")
    assert two.pvalue == pytest.approx(stats.ttest_ind(x, y).pvalue)
    one = cm.partition_one_sample(x, 0.3, null="normal")
    assert one.pvalue == pytest.approx(stats.ttest_1samp(x, 0.3).pvalue)
    pair = cm.partition_pair(x, 2.0, 0.5, null="normal", method="basic")
    assert pair.pvalue == pytest.approx(2 * stats.t.sf(1.5 / x.std(ddof=1) / 2**0.5, 11))
    assert_allclose(pair.confidence_interval(quantity="share"), 1)


def test_signs_of_every_form(genuine, forged):
    x, y = np.asarray(genuine), np.asarray(forged)

    def expected(difference, cov):
        sd = np.sqrt(np.diag(cov))
        return linalg.fractional_matrix_power(cov / np.outer(sd, sd), -0.5) @ (difference / sd)

    pooled = (np.cov(x.T) + np.cov(y.T)) / 2
    for result, difference, cov in (
        (cm.partition_pair(x, y[0], y[1]), y[0] - y[1], np.cov(x.T)),
        (cm.partition_one_sample(x, y[0]), x.mean(0) - y[0], np.cov(x.T)),
        (cm.partition_two_sample(x, y), x.mean(0) - y.mean(0), pooled),
    ):
        assert_allclose(result.component, expected(difference, cov), rtol=1e-9)


def test_discriminant_contributions_sum_to_fishers_score(genuine, forged):
    x, y = np.asarray(genuine), np.asarray(forged)
    cases = np.array([x[3], y[3]])
    result = cm.partition_discriminant(x, y, cases, n_resamples=0)
    weights = np.linalg.solve((np.cov(x.T) + np.cov(y.T)) / 2, x.mean(0) - y.mean(0))
    assert_allclose(result.score, (cases - (x.mean(0) + y.mean(0)) / 2) @ weights)
    assert_allclose(result.contribution.sum(axis=1), result.score)
    assert result.score[0] > 0 > result.score[1]


def test_a_summary_stands_for_its_table(genuine, forged):
    x = np.asarray(genuine)
    expected = cm.partition(genuine, forged[0], null="normal", resampling="normal", rng=1)
    for summary in (
        cm.Summary.of(genuine),
        cm.Summary(x.mean(0), np.cov(x.T), 100.0),
        cm.Summary.from_correlation(x.mean(0), x.std(0, ddof=1), np.corrcoef(x.T), 100),
    ):
        result = cm.partition(summary, forged[0], rng=1)
        assert result.resampling == "normal"
        assert_allclose(result.confidence_interval(), expected.confidence_interval(), rtol=1e-8)
    mixed = cm.partition_two_sample(cm.Summary.of(genuine), forged)
    assert_allclose(mixed.component, cm.partition_two_sample(genuine, forged).component)


@given(st.lists(st.integers(0, 5), min_size=2, max_size=4, unique=True))
def test_rotation_is_standardise_then_rotate_and_spares_the_others(genuine, forged, columns):
    options = {"method": "b", "n_resamples": 99, "n_inner": 5, "rng": 1}
    plain = cm.partition(genuine, forged[0], **options)
    rotated = cm.partition(genuine, forged[0], rotate=columns, **options)
    others = np.setdiff1d(range(6), columns)
    assert_allclose(rotated.component[others], plain.component[others])
    assert_allclose(
        np.array(rotated.confidence_interval())[:, others],
        np.array(plain.confidence_interval())[:, others],
    )

    x, g = np.asarray(genuine), np.eye(6)
    g[np.ix_(columns, columns)] = (linalg.helmert(len(columns), full=True).T * -1) * np.where(
        np.arange(len(columns)) == 0, -1, 1
    )
    z = (np.asarray(forged)[0] - x.mean(0)) / x.std(0, ddof=1) @ g
    root = linalg.fractional_matrix_power(g.T @ np.corrcoef(x.T) @ g, -0.5)
    assert_allclose(rotated.component, root @ z)


def test_rotated_variables_are_named_and_pair_better():
    men, women = cm.datasets.load("athletes", "male"), cm.datasets.load("athletes", "female")
    plain = cm.partition(men, women[0], n_resamples=0)
    rotated = cm.partition(men, women[0], rotate=["body_fat", "skin_folds"], n_resamples=0)
    assert rotated.names[-2:] == ("body_fat + skin_folds", "skin_folds - body_fat")
    assert (rotated.correlation[-2:] > plain.correlation[-2:]).all()
    assert "Caution" in str(plain)
