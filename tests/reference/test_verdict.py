"""The p-value and the flag of each variable."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests.reference import twin

import corrmax as cm
from corrmax._numerics.largest import tail_of_largest

ESTIMATES = {"n_resamples": 0}


@pytest.mark.parametrize(
    ("d", "p", "k"), [(1, 2, 1), (3.5, 30, 1), (12, 9, 1), (200, 1000, 1), (1e5, 5, 1), (9, 6, 4)]
)
def test_the_tail_of_the_largest_against_quadrature(d, p, k):
    s = np.array([0.4, 2, 4.5, 25])
    assert_allclose(tail_of_largest(s**2, d, p, k), [twin.largest(x, d, p, k) for x in s], 1e-7)


def test_one_variable_is_students_t_and_many_values_agree_with_few():
    s = np.geomspace(1e-3, 1e6, 3000)
    assert_allclose(tail_of_largest(s**2, 7, 1), 2 * stats.t.sf(s, 7), 1e-8)
    assert_allclose(tail_of_largest(s**2, 90, 1, 3), stats.f.sf(s**2 / 3, 3, 90), 1e-7, 1e-290)
    assert_allclose(tail_of_largest(s**2, 7, 9)[::100], tail_of_largest(s[::100] ** 2, 7, 9), 1e-8)
    assert_allclose(tail_of_largest(np.array([0, 1e300, np.nan]), 9, 3), [1, 0, np.nan], 1e-12)


def test_every_form_follows_the_formula(rng):
    x, y, far = twin.correlated(rng, 20, 4), twin.correlated(rng, 30, 4) + 1, [4, 0, -2, 1]
    for result, c, degrees in (
        (cm.partition(x, far, null="normal", **ESTIMATES), 20 / 21, 19),
        (cm.partition_pair(x, far, y[0], null="normal", **ESTIMATES), 1 / 2, 19),
        (cm.partition_one_sample(x, y.mean(axis=0), null="normal", **ESTIMATES), 20, 19),
        (cm.partition_two_sample(x, y, null="normal", **ESTIMATES), 12, 48),
    ):
        d = degrees - 3
        s = twin.discounted(result.component * np.sqrt(c * d / degrees), d)
        assert_allclose(result.variable_pvalue, [twin.largest(each, d, 4) for each in s], 1e-7)
        assert_array_equal(result.variable_flagged, result.variable_pvalue <= 0.05)
    between = cm.partition_discriminant(x, y, far, null="normal", **ESTIMATES).variable_pvalue
    assert_allclose(between, result.variable_pvalue)


def test_equal_components_get_equal_verdicts():
    norms = cm.Summary(np.zeros(3), np.eye(3) / 2 + 0.5, 20)
    first, second, _ = cm.partition(norms, [6, 6, 0], **ESTIMATES).variable_pvalue
    assert first == pytest.approx(second, rel=1e-9)


def test_the_printout_and_rows_say_which_and_which_way(genuine, forged):
    result = cm.partition(genuine, forged[0], null="normal", **ESTIMATES)
    assert "Abnormal at the 5% level: bottom (high), top (high) and diagonal (low)." in str(result)
    marked = [line.split()[0] for line in str(result).splitlines() if line.endswith("*")]
    assert marked == ["bottom", "top", "diagonal"]
    frame, x, case = result.to_frame(), np.asarray(genuine), np.asarray(forged)[0]
    assert_array_equal(frame.value, case)
    assert_allclose(frame.reference_mean, x.mean(axis=0))
    assert_allclose(frame.reference_sd, x.std(axis=0, ddof=1))
    assert_allclose(frame.z, (case - x.mean(axis=0)) / x.std(axis=0, ddof=1))
    assert set(frame.squared_distance) == {result.squared_distance}
    assert set(frame.pvalue) == {result.pvalue}
    strict = cm.partition(genuine, forged[0], confidence_level=0.998, null="normal", **ESTIMATES)
    assert strict.variable_flagged.tolist() == [False, False, False, True, False, False]


def test_a_variable_at_its_mean_is_flagged_only_beside_the_others():
    norms = cm.Summary([0, 0], [[1, 0.95], [0.95, 1]], 200, ["a", "b"])
    assert "b (low, given the others)" in str(cm.partition(norms, [3, 0], **ESTIMATES))


def test_simultaneous_intervals_are_calibrated_ones_at_a_bonferroni_level(genuine, forged):
    result = cm.partition(genuine, forged[0], method="a", rng=1)
    expected = result.confidence_interval(1 - 0.05 / 6, method="calibrated")
    assert_allclose(result.confidence_interval(simultaneous=True), expected)
    asked = cm.partition(genuine, forged[0], simultaneous=True, rng=1)
    assert_allclose(asked.confidence_interval(), expected)
    assert "all variables at once" in str(asked)
    own = cm.partition(genuine, forged[0], method="a", simultaneous=True, rng=1)
    assert_allclose(own.confidence_interval(), result.confidence_interval(1 - 0.05 / 6))


def test_printing_many_cases_resamples_only_those_shown(genuine, forged, monkeypatch):
    from corrmax._partition.bootstrap import Bootstrap

    result, counts, blocks = (
        cm.partition(genuine, forged, n_resamples=99, rng=1),
        [],
        Bootstrap.blocks,
    )
    monkeypatch.setattr(
        Bootstrap, "blocks", lambda s, *a: counts.append(len(s.components)) or blocks(s, *a)
    )
    assert "100 cases" in str(result)
    assert "and 540 more rows" in str(result)
    assert max(counts) == 11


def test_the_resampled_values_give_the_percentile_interval(genuine, forged):
    result = cm.partition(genuine, forged[:2], n_resamples=199, rng=1)
    values = result.bootstrap_distribution(quantity="share")
    expected = result.confidence_interval(quantity="share", method="percentile", interval="equal")
    assert_allclose(np.quantile(values, [0.025, 0.975], axis=-1, method="weibull"), expected)


@pytest.mark.parametrize("analysis", [cm.distance, cm.screen, cm.partition])
def test_a_case_that_is_a_row_of_the_reference_is_judged_by_the_others(analysis, rng):
    x = rng.normal(size=(20, 5))
    others = np.delete(x, 3, axis=0)
    difference = x[3] - others.mean(axis=0)
    expected = difference @ np.linalg.solve(np.cov(others.T), difference)
    for reference, cases in ((x, x[3]), (cm.Reference(x), [x[3], x[4] + 1])):
        result = analysis(reference, cases)
        assert np.ravel(result.squared_distance)[0] == pytest.approx(expected)
        assert any("1 case" in note for note in result.notes)
        with pytest.warns(cm.CorrmaxWarning, match="of the reference.*Use screen"):
            analysis(reference, cases, null="normal")


@pytest.mark.parametrize("in_order", [False, True])
def test_a_series_may_begin_with_its_own_reference(in_order, rng):
    x = rng.normal(size=(90, 3)) + 10
    x[[5, 70], 1] += 5
    x[[8, 80], 2] = np.nan
    reference = cm.Reference(x[:60], nan_policy="available", in_order=in_order)
    whole = pickle.loads(pickle.dumps(cm.screen(reference, x[::-1]))).take(np.arange(90)[::-1])
    own, new = cm.screen(reference), cm.screen(reference, x[60:])
    for name in ("squared_distance", "contribution", "z"):
        parts = np.concatenate([getattr(own, name), getattr(new, name)])
        assert_allclose(getattr(whole, name), parts)
    assert_allclose(whole.pvalue[60:], new.pvalue)
    assert whole.suspect[[5, 70], 1].all()
    alone = cm.screen(reference, x).partition(5, n_resamples=0)
    assert alone.squared_distance == pytest.approx(own.squared_distance[5])


@pytest.mark.parametrize(("n", "p", "levels"), [(20, 3, 5), (40, 5, 3), (200, 4, 7), (30, 2, 30)])
def test_chance_ties_in_coarse_scores_are_not(n, p, levels, rng):
    ties = 0
    for _ in range(15):
        x, cases = rng.integers(levels, size=(n, p)), rng.integers(levels, size=(40, p))
        tied = cases[(cases[:, None] == x).all(axis=2).any(axis=1)]
        for some in (cases, *tied[:1]):
            cm.distance(x, some)
        ties += len(tied)
    assert ties > 0
    with pytest.warns(cm.CorrmaxWarning, match="rows of the reference"):
        cm.distance(x, x)
