"""A share of 0s and 1s has an exact interval, and nothing has one of no width."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest

import corrmax as cm

QUICK = {"n_resamples": 499, "rng": 1}


@pytest.mark.parametrize("ones", [0, 1, 17, 40])
def test_a_share_has_clopper_and_pearsons_interval(ones):
    result = pickle.loads(pickle.dumps(cm.bootstrap(np.arange(40) < ones, np.mean, **QUICK)))
    for level in (None, 0.8):
        expected = binomtest(ones, 40).proportion_ci(level or 0.95)
        assert_allclose(result.confidence_interval(level), expected)


def test_a_per_cent_beside_another_statistic(rng):
    x = np.column_stack([rng.normal(size=40), np.zeros(40)])
    both = cm.bootstrap(x, lambda x: x.mean(axis=0) * [1, 100], **QUICK).confidence_interval()
    first, second = np.transpose(both)
    assert_allclose(first, cm.bootstrap(x[:, 0], np.mean, **QUICK).confidence_interval())
    assert_allclose(second, [0, 100 * (1 - 0.025 ** (1 / 40))])


def test_with_no_event_the_clusters_are_the_sample():
    result = cm.bootstrap(np.zeros(80), np.mean, cluster=np.arange(80) // 4, **QUICK)
    assert_allclose(result.confidence_interval(), binomtest(0, 20).proportion_ci())


@pytest.mark.parametrize(
    "call",
    [
        lambda: cm.bootstrap(np.zeros(40), np.median, **QUICK),
        lambda: cm.bootstrap(np.zeros(40), np.var, **QUICK),
        lambda: cm.bootstrap(np.zeros(40), np.mean, method="percentile", **QUICK),
        lambda: cm.bootstrap(np.zeros((40, 2)), lambda x: np.mean(x[:, 0] - x[:, 1]), **QUICK),
        lambda: cm.bootstrap(np.full(25, 0.1), np.mean, in_order=True, **QUICK),
        lambda: cm.correlation(range(6), [1, 2, 4, 8, 9, 20], measure="spearman", **QUICK),
        lambda: cm.importance(np.arange(9.0), 2 * np.arange(9.0), **QUICK),
    ],
)
def test_no_interval_is_given_that_has_no_width(call):
    with pytest.warns(cm.CorrmaxWarning, match="No interval is given"):
        result = call()
    assert [note.code for note in result.notes] == ["no_width"]
    assert (result.rows()[0]["low"], result.rows()[0]["high"]) == (None, None)
    assert "no width" in " ".join(str(result).split())
