"""Each instruction set against the NumPy twin, on the same resamples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins

from corrmax import _core
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan, Sample

pytestmark = pytest.mark.usefixtures("target")


def run(groups, contrasts, plan, views=(), sizes=None):
    p = groups[0].shape[1]
    sizes = sizes or [len(rows) for rows in groups]
    samples = [Sample(g, n, engine.moment_features(p)) for g, n in zip(groups, sizes, strict=True)]
    arguments = {
        "contrasts": contrasts,
        "rotation": (),
        "views": views,
        "eigenvalue_floor": 1e-10,
        "min_distinct_rows": p + len(groups),
    }
    return engine.run("partition", samples, arguments, plan)


def assert_close_as_vectors(actual, expected):
    scale = np.linalg.norm(expected, axis=-1, keepdims=True)
    assert_allclose(actual / scale, expected / scale, rtol=0, atol=1e-9)


@pytest.mark.parametrize("p", [*range(1, 15), 30, 47, 67, 72])
@pytest.mark.parametrize("many", [False, True])
def test_every_order(p, many, rng):
    rows = rng.normal(size=(3 * p + 20, p)) + rng.normal(size=(3 * p + 20, 1))
    cases = rng.normal(size=(p + 1 if many else 1, p))
    output = run([rows], np.column_stack([cases, -np.ones(len(cases))]), Plan("rows", 11, seed=p))
    expected, _, _ = twins.nested(twins.case_statistic(cases), [rows], p, 11)
    assert_close_as_vectors(output.values.T.reshape(expected.shape), expected)


@pytest.mark.parametrize("n", [31, 32, 101, 127, 128, 129, 513, 2049, 16_000])
@pytest.mark.parametrize("p", [2, 3, 6])
def test_every_way_of_counting_and_summing(n, p, rng):
    rows, case, count = rng.normal(size=(n, p)), np.arange(1.0, p + 1), 11 if n < 1000 else 2
    output = run([rows], [*case, -1], Plan("rows", count, 2, seed=5), views=[0])
    outer, inner, _ = twins.nested(twins.case_statistic(case), [rows], 5, count, 2)
    assert_close_as_vectors(output.values.T, outer)
    assert_allclose(output.inner.T, inner.std(axis=1, ddof=1), atol=1e-10)


def test_a_singular_resample_of_many_variables_spoils_no_other(rng):
    rows, case = rng.normal(size=(200, 67)), rng.normal(size=67)
    rows[1:, 0] = 0  # constant, in the third of the resamples that lack the first row
    output = run([rows], [*case, -1], Plan("rows", 16, seed=3))
    expected, _, _ = twins.nested(twins.case_statistic(case), [rows], 3, 16)
    assert output.degenerate.first > 0
    assert_close_as_vectors(output.values.T, expected)


@pytest.mark.parametrize("p", [2, 6, 12, 16, 66])
@pytest.mark.parametrize("condition", [1e2, 1e3, 1e4, 1e6, 1e9])
def test_ill_conditioned(p, condition, rng):
    basis = stats.ortho_group.rvs(p, random_state=rng)
    rows = rng.normal(size=(200, p)) * np.geomspace(1, condition**-0.5, p) @ basis
    case = rng.normal(size=p)
    values = run([rows], [*case, -1], Plan("rows", 9, seed=2)).values.T
    expected, _, _ = twins.nested(twins.case_statistic(case), [rows], 2, 9)
    # Forming a covariance matrix in doubles costs condition * epsilon, whatever follows it.
    tolerance = max(1e-9, 4 * condition * np.finfo(float).eps)
    assert np.abs(values - expected).max() <= tolerance * np.abs(expected).max()


def test_exactly_uncorrelated_columns():
    rows = np.array(np.meshgrid(*[[-1.0, 1.0]] * 4)).reshape(4, -1).T
    values = run([rows], [1, 2, 3, 4, -1], Plan()).values[:, 0]
    assert_allclose(values, np.arange(1, 5) * np.sqrt(15 / 16), rtol=1e-11)


def test_second_level_views_of_two_groups(rng):
    groups = [rng.normal(size=(14, 4)), rng.normal(size=(17, 4)) + 1]
    case = rng.normal(size=4)

    def statistic(x, y):
        means = x.mean(axis=0), y.mean(axis=0)
        return twins.components(np.array([means[0] - means[1], case - sum(means) / 2]), x, y)

    contrasts = [[0, 0, 0, 0, 1, -1], [*case, -0.5, -0.5]]
    output = run(groups, contrasts, Plan("rows", 10, 7, seed=3), views=range(5))
    outer, w, _ = twins.nested(statistic, groups, 3, 10, 7)
    share = w**2 / (w**2).sum(axis=-1, keepdims=True)
    views = [
        w,
        np.log(w**2),
        np.log(share / (1 - share)),
        np.sign(w) * share**0.5,
        w * w[:, :, ::-1],
    ]
    assert_close_as_vectors(output.values.T.reshape(outer.shape), outer)
    expected = np.stack([view.std(axis=1, ddof=1) for view in views], axis=1)
    assert_allclose(output.inner.T.reshape(expected.shape), expected, rtol=1e-9)


def test_degenerate_resamples_are_redrawn_from_their_own_streams(rng):
    rows = rng.normal(size=(12, 4))
    rows[:, 3] = np.arange(12) < 3  # often constant in a resample
    output = run([rows], [1, 1, 1, 1, -1], Plan("rows", 21, 5, seed=4), views=[0])
    outer, inner, redrawn = twins.nested(twins.case_statistic(np.ones(4)), [rows], 4, 21, 5)
    assert sum(output.degenerate) == redrawn > 20
    assert_close_as_vectors(output.values.T, outer)
    assert_allclose(output.inner.T, inner.std(axis=1, ddof=1), rtol=1e-7)


def test_jackknife_of_two_groups(rng):
    x, y = rng.normal(size=(9, 3)), rng.normal(size=(11, 3))
    pairs = [(np.delete(x, i, 0), y) for i in range(9)] + [
        (x, np.delete(y, i, 0)) for i in range(11)
    ]
    expected = [twins.components(a.mean(0) - b.mean(0), a, b) for a, b in pairs]
    values = run([x, y], [0, 0, 0, 1, -1], Plan("jackknife")).values
    assert_close_as_vectors(values.T, np.array(expected))


def test_the_first_level_ignores_the_second_and_the_count(rng):
    rows = rng.normal(size=(30, 5))
    for scheme, columns in (("rows", rows), ("normal", np.eye(5))):
        short = run([columns], [1] * 5 + [-1], Plan(scheme, 13, seed=9), sizes=[30])
        long = run([columns], [1] * 5 + [-1], Plan(scheme, 50, 4, seed=9), [0], sizes=[30])
        assert_array_equal(short.values, long.values[:, :13])


@pytest.mark.parametrize("sizes", [(5,), (40,), (2, 9)])
def test_normal_resamples_give_hotellings_distribution(sizes, rng):
    p, factor = 4, rng.normal(size=(4, 4))
    contrast = [0] * p + [1, -1][: len(sizes)]
    w = run([factor] * len(sizes), contrast, Plan("normal", 20_000, seed=1), sizes=sizes).values
    nu = sum(sizes) - len(sizes)
    ratio = (w**2).sum(axis=0) / sum(1 / n for n in sizes) * (nu - p + 1) / (p * nu)
    assert stats.kstest(ratio, stats.f(p, nu - p + 1).cdf).pvalue > 1e-4


def test_both_normal_levels_match_simulated_rows(rng):
    n, factor, case = 12, np.array([[1, 0], [0.8, 0.6]]), np.array([2.0, -1.0])
    output = run([factor], [*case, -1], Plan("normal", 5000, 5, seed=1), [0], sizes=[n])
    statistic, outer, spread = twins.case_statistic(case), [], []
    for _ in range(1000):
        rows = rng.normal(size=(n, 2)) @ factor.T
        again = rng.multivariate_normal(rows.mean(0), np.cov(rows.T), size=(5, n))
        outer.append(statistic(rows))
        spread.append(np.std([statistic(each) for each in again], axis=0, ddof=1))
    for ours, theirs in ((output.values, outer), (output.inner, spread)):
        assert (stats.ks_2samp(ours.T, theirs).pvalue > 1e-4).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"routine": "none"}, "unknown routine"),
        ({"target": "sse9"}, "instruction set"),
        ({"samples": []}, "no variables"),
        ({"samples": [(np.ones((3, 1)), 4, np.zeros((2, 2), int))]}, "number of rows"),
        ({"samples": [(np.ones((3, 1)), 3, np.ones((2, 2), int))]}, "no such column"),
        ({"arguments": {}}, "missing argument"),
        ({"n_resamples": -1}, "out of range"),
    ],
)
def test_the_core_checks_what_it_is_given(change, message):
    call = {
        "routine": "partition",
        "target": engine.target(),
        "samples": [(np.ones((3, 1)), 3, engine.moment_features(1))],
        "arguments": {},
        "scheme": "rows",
        "progress": None,
    } | dict.fromkeys(("n_resamples", "n_inner", "seed", "simulated_sample", "workers"), 1)
    with pytest.raises(ValueError, match=message):
        _core.run(**(call | change))
