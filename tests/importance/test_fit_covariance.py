"""A fit's own covariance says which rows belong together."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_array_equal

import corrmax as cm

RNG, SUBJECT = np.random.default_rng(2), np.repeat(np.arange(20), 5)
X = sm.add_constant(RNG.normal(size=(20, 2))[SUBJECT] + 0.2 * RNG.normal(size=(100, 2)))
Y = X.sum(axis=1) + RNG.normal(size=20)[SUBJECT]
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": SUBJECT}}


def limits(fit, **options):
    return cm.importance(fit, n_resamples=199, rng=1, **options).confidence_interval()


@pytest.mark.parametrize(
    "fit",
    [
        sm.OLS(Y, X).fit(**CLUSTERED),
        sm.OLS(Y, X).fit().get_robustcov_results("cluster", groups=SUBJECT),
        sm.GLM(Y, X).fit(**CLUSTERED),
    ],
)
def test_clustered_errors_give_their_clusters(fit):
    assert_array_equal(limits(fit), limits(fit.model.fit(), cluster=SUBJECT))


def test_given_clusters_win_and_robust_errors_change_nothing():
    model, pairs = sm.OLS(Y, X), np.arange(100) // 2
    given = limits(model.fit(**CLUSTERED), cluster=pairs)
    assert_array_equal(given, limits(model.fit(), cluster=pairs))
    assert_array_equal(limits(model.fit(cov_type="HC3")), limits(model.fit()))


def test_serial_errors_resample_runs():
    model = sm.OLS(Y, X)
    found = limits(model.fit(cov_type="HAC", cov_kwds={"maxlags": 4}))
    assert_array_equal(found, limits(model.fit(), cluster=np.arange(100) // 10))


def test_two_way_clusters_are_warned_of_only_with_intervals():
    groups = np.c_[SUBJECT, np.arange(100) % 5]
    fit = sm.OLS(Y, X).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert "ignored" not in str(cm.importance(fit))
    with pytest.warns(cm.CorrmaxWarning, match="cluster covariance is ignored"):
        limits(fit)
