"""Unequal covariances, and three or more groups."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.multivariate.manova import MANOVA
from tests import twins
from tests.reference import twin

import corrmax as cm
from corrmax._model.law import GROUPS
from corrmax._partition.intervals import _inverted
from corrmax._partition.pivots import quantities_of
from corrmax._resampling.intervals.methods import Draws


def test_unequal_covariances_follow_krishnamoorthy_and_yu(rng, target):
    x, y = 2 * twin.correlated(rng, 15, 3) + 1, twin.correlated(rng, 60, 3, 0.1)
    result = cm.partition_two_sample(x, y, equal_cov=False, n_resamples=99, rng=3, null="normal")
    parts = [np.cov(g.T) / len(g) for g in (x, y)]
    inverse, difference = np.linalg.inv(sum(parts)), x.mean(axis=0) - y.mean(axis=0)
    ratios = [part @ inverse for part in parts]
    spread = [np.trace(r @ r) + np.trace(r) ** 2 for r in ratios]
    degrees, t2 = 12 / (spread[0] / 14 + spread[1] / 59), difference @ inverse @ difference
    assert result.statistic == pytest.approx(t2)
    assert result.pvalue == pytest.approx(twin.f_tail(t2, 1, degrees, 3))
    assert cm.distance_two_sample(x, y, equal_cov=False, null="normal").pvalue == pytest.approx(
        result.pvalue
    )

    def statistic(a, b):
        cov = (60 * np.cov(a.T) + 15 * np.cov(b.T)) / 75
        return twin.components(a.mean(axis=0) - b.mean(axis=0), cov)

    ours = result.bootstrap_distribution(quantity="component").T[:9]
    assert_allclose(ours, twins.nested(statistic, [x, y], 3, 9)[0], 1e-8)
    assert result.notes == ()
    assert "too small. Use equal_cov=False" in cm.distance_two_sample(x, y, null="normal").notes[0]


def test_one_variable_with_unequal_variances_is_welchs_test(rng):
    x, y = rng.normal(1, 3, 8), rng.normal(size=30)
    expected = stats.ttest_ind(x, y, equal_var=False).pvalue
    result = cm.partition_two_sample(x, y, equal_cov=False, n_resamples=0, null="normal")
    assert (result.pvalue, *result.variable_pvalue) == pytest.approx((expected, expected))


def test_a_tiny_group_is_noted(genuine, forged):
    notes = cm.partition_two_sample(genuine, forged[:3], resampling="rows", rng=1).notes
    assert any('resampling="normal"' in note and "partition" in note for note in notes)
    with pytest.raises(ValueError, match="Too few rows in y for a covariance of its own"):
        cm.partition_two_sample(genuine, forged[:3], equal_cov=False)


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(twin.correlated(rng, 48, 3), columns=list("abc"))
    frame["g"] = np.repeat(["p", "q", "r", "s"], [8, 10, 14, 16])
    frame["b"] += 3 * (frame.g == "q") - (frame.g == "s")
    return frame


def test_groups_split_the_lawley_hotelling_trace(frame, target):
    result = cm.partition_groups(frame, "g", n_resamples=199, rng=3)
    table = MANOVA.from_formula("a + b + c ~ g", frame).mv_test().results["g"]["stat"]
    assert result.trace == pytest.approx(table.loc["Hotelling-Lawley trace", "Value"])
    assert result.contribution.sum() == pytest.approx(44 / 48 * result.trace)
    groups = [rows[list("abc")].to_numpy() for _, rows in frame.groupby("g")]

    def components(*drawn):
        means = np.array([rows.mean(axis=0) for rows in drawn])
        return twins.components(means - np.vstack(drawn).mean(axis=0), *drawn)

    parts = np.array([8, 10, 14, 16]) / 48
    assert_allclose(result.component, components(*groups))
    expected = parts @ twins.nested(components, groups, 3, 5)[0] ** 2
    assert_allclose(result.bootstrap_distribution().T[:5], expected, 1e-8)
    assert "b (highest in q)" in str(result)
    low, high = result.confidence_interval()
    assert ((low <= result.contribution) & (result.contribution < high)).all()
    assert (
        cm.partition_groups(frame[list("abc")], frame.g, n_resamples=199, rng=3).rows()
        == result.rows()
    )


def test_groups_reduce_to_anova_and_to_two_samples(frame):
    result = cm.partition_groups(frame[["a", "g"]], "g", n_resamples=0, null="normal")
    expected = stats.f_oneway(*(rows.a for _, rows in frame.groupby("g"))).pvalue
    assert (result.pvalue, *result.variable_pvalue) == pytest.approx((expected, expected))
    two = cm.partition_two_sample(
        frame.iloc[:8, :3], frame.iloc[8:18, :3], n_resamples=0, null="normal"
    )
    groups = cm.partition_groups(frame[:18], "g", n_resamples=0, null="normal")
    for name in ("share", "statistic", "pvalue", "variable_pvalue"):
        assert_allclose(getattr(groups, name), getattr(two, name))


def test_groups_refuse_what_they_cannot_read(frame):
    with pytest.raises(ValueError, match="two or more groups"):
        cm.partition_groups(frame[:8], "g")
    frame.loc[3, "g"] = None
    with pytest.raises(ValueError, match="no group label in row 3"):
        cm.partition_groups(frame, "g")
    assert cm.partition_groups(frame, "g", nan_policy="omit", n_resamples=0).n_omitted == 1


def test_the_inverted_lower_limit_is_the_length_that_an_error_would_have_stretched(rng):
    estimate = np.array([2.0, -1.0, 1.5])  # one variable, in three groups
    errors = rng.normal(0.2, 0.4, size=(199, 3))
    length = np.linalg.norm(estimate)

    def excess(true_length, error):
        return np.linalg.norm(true_length * estimate / length + error) - length

    lengths = [optimize.brentq(excess, 0, 10, args=(error,)) for error in errors]
    draws = Draws(estimate.reshape(1, 3, 1), (estimate + errors).T[None])
    source = _inverted(quantities_of(GROUPS, 3)["contribution"], draws, 3)
    assert source.parts[0].ordered.ravel() == pytest.approx(np.sort(lengths) ** 2, rel=1e-9)


def test_groups_are_ordered_by_their_plain_means(rng):
    shared, step = rng.normal(size=90), np.repeat([0, 1, 2], 30)
    table = {"x": shared + 2 * step, "y": shared + 0.3 * rng.normal(size=90) + step / 2}
    printed = " ".join(str(cm.partition_groups(table, step, n_resamples=0)).split())
    assert "x (highest in 2, lowest in 0)" in printed
    assert "y (highest in 0" not in printed
