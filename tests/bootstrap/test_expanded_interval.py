"""The expanded interval, clusters, and the checks around a user's function."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins

import corrmax as cm

SKEW = np.random.default_rng(4).lognormal(size=15)
IDS = np.array(list("abcdefghijklmnop"))[np.arange(50) ** 2 // 5 % 16]
RUN = {"n_resamples": 199, "rng": 2}


def test_the_default_depends_on_the_transform():
    assert cm.bootstrap(SKEW, np.mean, **RUN).method == "expanded"
    assert cm.bootstrap(SKEW, np.mean, transform=np.square, **RUN).method == "a"
    other = cm.bootstrap(SKEW, np.mean, method="basic", **RUN)
    expected = cm.bootstrap(SKEW, np.mean, **RUN).confidence_interval()
    assert other.confidence_interval(method="auto") == expected


def test_expanded_is_its_formula():
    rows = twins.nested(lambda rows: rows, [np.arange(15)], 2, 999)[0]
    values = SKEW[rows].var(axis=1)
    counts = (rows[..., None] == np.arange(15)).sum(axis=1)
    influence = np.cov(values, counts.T)[0, 1:]
    a = (influence**3).sum() / 6 / (influence**2).sum() ** 1.5
    z0 = stats.norm.ppf(np.mean(values < SKEW.var()))
    z = stats.t.ppf([0.1, 0.9], 14) * np.sqrt(15 / 14)
    percentile = twins.quantile(values, stats.norm.cdf(z))
    bca = twins.quantile(values, stats.norm.cdf(z0 + (z0 + z) / (1 - a * (z0 + z))))
    result = cm.bootstrap(SKEW, np.var, n_resamples=999, rng=2, confidence_level=0.8)
    expected = min(percentile[0], bca[0]), max(percentile[1], bca[1])
    assert_allclose(result.confidence_interval(), expected)
    assert pickle.loads(pickle.dumps(result)).rows() == result.rows()


def test_for_a_normal_mean_expanded_is_students():
    x = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    result = cm.bootstrap(x, np.mean, vectorized=True, n_resamples=200_000, rng=1)
    # Four Monte Carlo errors of that quantile are 1.3%; the sample's light tails add 0.3%.
    assert_allclose(result.confidence_interval(), stats.t.interval(0.95, 29, 0, stats.sem(x)), 0.02)


@given(st.integers(0, 10**6), st.floats(0.5, 0.99))
def test_a_median_has_no_impossible_limit(seed, level):
    x = np.random.default_rng(seed).lognormal(size=15)
    result = cm.bootstrap(x, np.median, vectorized=True, **RUN)
    low, high = result.confidence_interval(level)
    assert x.min() <= low <= np.median(x) <= high <= x.max()


def test_the_default_never_calls_the_statistic_on_fewer_rows():
    low, high = cm.bootstrap(SKEW, lambda x: x @ np.ones(15), **RUN).confidence_interval()
    assert low < SKEW.sum() < high


def test_the_resampled_values():
    result = cm.bootstrap(SKEW, np.mean, transform=np.square, **RUN)
    assert_allclose(result.bootstrap_distribution(), twins.nested(np.mean, [SKEW], 2, 199)[0] ** 2)
    both = pickle.loads(pickle.dumps(cm.bootstrap(SKEW, lambda x: [x.mean(), x.std()], **RUN)))
    assert_allclose(both.bootstrap_distribution().std(axis=-1, ddof=1), both.standard_error)
    with pytest.raises(ValueError, match="n_resamples is 0"):
        cm.bootstrap(SKEW, np.mean, n_resamples=0).bootstrap_distribution()


@pytest.mark.parametrize("summary", [np.mean, np.median])
def test_a_statistic_that_has_changed_is_refused(summary):
    x = np.column_stack([SKEW, 3 * SKEW - 2 * np.median(SKEW)])  # with equal medians
    results = []
    for j in range(2):
        results.append(cm.bootstrap(x, lambda v: summary(v[:, j]), **RUN))  # noqa: B023
    results[0].confidence_interval(0.9)
    results[1].confidence_interval(method="bca")
    with pytest.raises(ValueError, match="since changed"):
        results[0].confidence_interval(method="bca")


def test_an_estimate_far_outside_its_resamples():
    def spearman(x, y):
        return np.corrcoef(stats.rankdata(x), stats.rankdata(y))[0, 1]

    samples = SKEW, SKEW + np.sin(np.arange(15)) / 4
    with pytest.warns(cm.CorrmaxWarning, match="paired=True"):
        apart = cm.bootstrap(samples, spearman, **RUN)
    assert [note.code for note in apart.notes] == ["estimate_outside_resamples"]
    assert not cm.bootstrap(samples, spearman, paired=True, **RUN).notes


def test_integer_labels_line_up_the_samples(rng):
    frame = pd.DataFrame(rng.normal(size=(9, 3)))
    result = cm.bootstrap(
        (frame, frame[[2, 0, 1]]), lambda a, b: a.mean(0) - b.mean(0), n_resamples=0
    )
    assert_array_equal(result.estimate, 0)


@pytest.mark.parametrize("method", ["expanded", "bca", "studentized"])
@pytest.mark.parametrize("vectorized", [False, True])
def test_clusters_are_resampled_as_rows_would_be(rng, method, vectorized):
    x, subjects = rng.exponential(size=50), list(dict.fromkeys(IDS))
    totals = [[x[subject == IDS].sum(), (subject == IDS).sum()] for subject in subjects]
    options = RUN | {"method": method, "n_inner": 5}
    expected = cm.bootstrap(np.array(totals), lambda t: t[:, 0].sum() / t[:, 1].sum(), **options)
    result = cm.bootstrap(x, np.mean, cluster=IDS, vectorized=vectorized, **options)
    assert_allclose(result.confidence_interval(), expected.confidence_interval())
    assert f"50 rows in {len(subjects)} clusters" in str(result)


def test_clusters_by_name_and_for_each_sample(rng):
    x, y = rng.normal(size=(2, 50))

    def difference(a, b):
        return a.mean() - b.mean()

    tables = {"id": IDS, "v": x}, {"id": IDS[::-1], "v": y}
    named = cm.bootstrap(tables, difference, cluster="id", **RUN)
    assert named.rows() == cm.bootstrap((x, y), difference, cluster=(IDS, IDS[::-1]), **RUN).rows()
    paired = cm.bootstrap((x, y), difference, paired=True, cluster=IDS, **RUN)
    alone = cm.bootstrap(x - y, np.mean, cluster=IDS, **RUN)
    assert_allclose(paired.confidence_interval(), alone.confidence_interval())
    with pytest.raises(ValueError, match="paired=True"):
        cm.bootstrap((x, y), difference, cluster=IDS)
    with pytest.raises(ValueError, match="cluster has 49"):
        cm.bootstrap(x, np.mean, cluster=IDS[1:])
