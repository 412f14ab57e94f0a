"""The calibrated method's upper limit for a dominant share, against a twin that finds roots."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from tests import twins
from tests.partition.twin import inverted_share

import corrmax as cm
from corrmax._partition import calibrated

OPTIONS = {"method": "calibrated", "n_resamples": 99, "rng": 3}
MIXING = np.array([[1, 0.5, 0], [0, 1, -0.6], [0, 0, 1]])
X = np.random.default_rng(5).normal(size=(22, 3)) @ MIXING
EVEN = linalg.sqrtm(np.corrcoef(X.T)).sum(axis=0)  # whose components are all 1
# More cases than unit contrasts, with dominant components of both signs, and with none.
CASES = np.vstack([9 * MIXING, -9 * MIXING, -6 * np.eye(3), 5 * X.std(axis=0) * EVEN])


def share_limits(cases, interval):
    result = cm.partition(X, cases, interval=interval, **OPTIONS)
    return np.array(result.confidence_interval(quantity="share"))


@pytest.fixture(scope="module")
def inverted():
    """For each case and variable that has half the distance or more, its inverted shares."""
    found = {}
    resamples = twins.nested(lambda rows: rows, [X], OPTIONS["rng"], OPTIONS["n_resamples"])[0]
    for index, case in enumerate(CASES):
        statistic = twins.case_statistic(case)
        w = statistic(X)
        for j in np.flatnonzero(w**2 >= w @ w / 2):
            found[index, j] = np.array(
                [inverted_share(w, statistic(rows), j) for rows in resamples]
            )
    return found


@pytest.mark.parametrize(
    ("interval", "tail"), [("auto", 0.025), ("equal", 0.025), ((0.1, 0.05), 0.05)]
)
def test_only_a_dominant_upper_limit_rises_to_the_twins(interval, tail, inverted, monkeypatch):
    together, alone = share_limits(CASES, interval), [share_limits(c, interval) for c in CASES]
    monkeypatch.setattr(calibrated, "_DOMINANT", np.inf)
    plain = share_limits(CASES, interval)
    expected = plain.copy()
    for (index, j), shares in inverted.items():
        expected[1, index, j] = max(plain[1, index, j], twins.quantile(shares, 1 - tail))
    assert (expected > plain).any()
    assert len(inverted) < len(CASES)
    assert_allclose(together, expected, rtol=1e-7)
    assert_allclose(np.stack(alone, axis=1), expected, rtol=1e-7)


def test_a_share_of_exactly_1_has_that_upper_limit():
    summary = cm.Summary(np.zeros(3), np.eye(3), 30)
    result = cm.partition(summary, [-5, 0, 0], **OPTIONS)
    assert result.confidence_interval(quantity="share").high[0] == 1


def test_memory_does_not_grow_with_resamples_times_cases():
    cases, n_resamples = np.tile(CASES, (50, 1)), 1999
    result = cm.partition(X, cases, **OPTIONS | {"n_resamples": n_resamples})
    tracemalloc.start()
    try:
        result.confidence_interval(quantity="share")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(cases) * n_resamples / 4


@pytest.mark.slow
def test_the_skull_with_a_share_of_97_per_cent_is_covered():
    design = cm.simulation.partition_design("skulls", "skew", quantities="share")
    study = cm.simulation.coverage(design, 20, methods="calibrated", n_samples=400, rng=1)
    coverage = max(study.rows(), key=lambda row: row["truth"])["coverage"]
    assert stats.binomtest(round(400 * coverage), 400, 0.88, "less").pvalue > 1e-3
