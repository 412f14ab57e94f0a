import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins
from tests.importance import twin

import corrmax as cm
from corrmax._regression.importance.estimator import MEASURES
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan

ROWS = np.asarray(cm.datasets.load("octane"))[:40]
X, Y = ROWS[:, :-1], ROWS[:, -1]
OPTIONS = {"n_resamples": 59, "n_inner": 4, "rng": 7, "interval": "equal", "confidence_level": 0.9}
TAILS = [0.05, 0.95]


@pytest.fixture(scope="module")
def resampled():
    return twins.nested(lambda r: twin.measures(r[:, :-1], r[:, -1]), [ROWS], 7, 59)[0]


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("measure", list(MEASURES))
def test_every_quantity_on_the_engines_resamples(resampled, measure):
    values = np.array([each[measure] for each in resampled])
    result = cm.importance(X, Y, measure=measure, method="percentile", **OPTIONS)
    terms = values[:, :4]
    for quantity, draws in {
        "value": values,
        "share": values / values.sum(axis=1, keepdims=True),
        "difference": terms[:, :, None] - terms[:, None],
        "rank": stats.rankdata(-terms, axis=1),
    }.items():
        ours = result.confidence_interval(quantity=quantity)
        assert_allclose(ours, twins.quantile(draws, TAILS), atol=1e-9, err_msg=quantity)
    first = result.differences()[0]
    assert first["low"] == result.confidence_interval(quantity="difference").low[0, 1]


@pytest.mark.parametrize("measure", [name for name, kind in MEASURES.items() if kind.signed_roots])
@pytest.mark.parametrize("method", ["a", "b", "bca"])
def test_methods_a_and_b_pivot_the_signed_roots(measure, method):
    def roots(rows):
        return twin.signed(rows[:, :-1], rows[:, -1])[measure]

    expected = cm.bootstrap(ROWS, roots, transform=np.square, method=method, **OPTIONS)
    ours = cm.importance(X, Y, measure=measure, method=method, **OPTIONS)
    most = np.inf if measure == "beta_squared" else 1
    assert_allclose(
        ours.confidence_interval(), np.minimum(expected.confidence_interval(), most), atol=1e-9
    )


def test_rows_carry_their_weights(rng):
    rows = np.column_stack([ROWS, rng.integers(1, 4, 40)])

    def weighted(rows):
        repeated = rows.repeat(rows[:, -1].astype(int), axis=0)
        return twin.signed(repeated[:, :4], repeated[:, 4])["nm1"] ** 2

    ours = cm.importance(X, Y, measure="nm1", weights=rows[:, -1], method="percentile", **OPTIONS)
    expected = twins.quantile(twins.nested(weighted, [rows], 7, 59)[0], TAILS)
    assert_allclose(ours.confidence_interval(), expected, atol=1e-9)


def test_measures_side_by_side_and_threads_change_nothing():
    together = cm.importance(X, Y, measure=["lmg", "nm2"], workers=5, **OPTIONS)
    for row, measure in enumerate(together.measure):
        alone = cm.importance(X, Y, measure=measure, workers=1, **OPTIONS)
        assert_array_equal(
            np.array(together.confidence_interval())[:, row], alone.confidence_interval()
        )


def test_a_summary_is_resampled_under_normality():
    summary = cm.Summary([0, 0], [[1, 0.6], [0.6, 1]], 2000)
    result = cm.importance(summary, "x2", n_resamples=20_000, rng=1)
    error = 1 / 1997**0.5
    z = np.arctanh(np.sqrt(result.confidence_interval())[:, 0])
    quantile_error = (0.025 * 0.975 / 20_000) ** 0.5 / stats.norm.pdf(1.96) * error
    assert_allclose(z, np.arctanh(0.6) + np.array([-1.96, 1.96]) * error, atol=4 * quantile_error)


def test_the_default_is_the_envelope_of_two_intervals():
    result = cm.importance(X, Y, **OPTIONS)
    low, high = np.swapaxes(
        [result.confidence_interval(method=m) for m in ("percentile", "basic")], 0, 1
    )
    assert result.method == "envelope"
    assert_array_equal(result.confidence_interval(), [low.min(axis=0), high.max(axis=0)])


def test_the_resampled_values_are_shaped_like_the_estimates(resampled):
    result = cm.importance(X, Y, measure=["lmg", "engelhart"], **OPTIONS)
    lmg = np.transpose([each["lmg"] for each in resampled])
    assert_allclose(result.bootstrap_distribution()[0], np.pad(lmg, [(0, 6), (0, 0)]), atol=1e-9)
    differences = result.bootstrap_distribution(quantity="difference")
    assert_allclose(differences[0], lmg[:, None] - lmg, atol=1e-9)
    for quantity in ("value", "share", "rank"):
        shape = result.bootstrap_distribution(quantity=quantity).shape
        assert shape == (*getattr(result, quantity).shape, 59)
    with pytest.raises(ValueError, match="n_resamples is 0"):
        cm.importance(X, Y).bootstrap_distribution()


def test_a_difference_and_its_opposite_each_have_the_tails_asked_for(resampled):
    lmg = np.array([each["lmg"] for each in resampled])
    options = {"interval": (0.02, 0.2), "n_resamples": 59, "rng": 7}
    result = cm.importance(X, Y, method="percentile", **options)
    expected = twins.quantile(lmg[:, :, None] - lmg[:, None], [0.02, 0.8])
    assert_allclose(result.confidence_interval(quantity="difference"), expected, atol=1e-9)
    forward, backward = (
        np.array(cm.importance(x, Y, **options).confidence_interval(quantity="difference"))
        for x in (X, X[:, ::-1])
    )
    assert_allclose(forward, backward[:, ::-1, ::-1], atol=1e-9)


def test_rank_limits_are_rounded_outwards(resampled):
    ranks = stats.rankdata([-each["lmg"] for each in resampled], axis=1)
    result, between = cm.importance(X, Y, **OPTIONS), np.zeros(2)
    for tail in np.arange(1.5, 29) / 60:  # each halfway between two draws
        low, high = twins.quantile(ranks, [tail, 1 - tail]).round(6)
        ours = result.confidence_interval(1 - 2 * tail, quantity="rank")
        assert_array_equal(ours, [np.floor(low), np.ceil(high)])
        between += (low % 1).any(), (high % 1).any()
    assert between.all()


@pytest.mark.parametrize("measure", ["lmg", "oc", "first", "last", "rw"])
def test_limits_stay_within_the_range_of_the_quantity(measure, rng):
    ranges = {"value": (0, 1), "share": (0, 1), "difference": (-1, 1), "rank": (1, 2)}
    for seed in range(10):
        x = rng.standard_t(2, size=(12, 2))
        result = cm.importance(
            x, 4 * x[:, 0] + rng.normal(size=12), measure=measure, n_resamples=99, rng=seed
        )
        for quantity, (least, most) in ranges.items():
            low, high = result.confidence_interval(quantity=quantity)
            assert least <= low.min() <= high.max() <= most


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_whole_clusters_are_resampled(family):
    subjects, y = np.arange(40) % 16, np.round(Y - 88)
    options = {"family": family, "measure": ["lmg", "last"]}
    result = cm.importance(X, y, cluster=[f"s{k}" for k in subjects], **options, **OPTIONS)
    drawn = engine.draw_positions(Plan(seed=7), 16, 0, np.arange(59))
    rows = [np.concatenate([np.flatnonzero(subjects == k) for k in own]) for own in drawn]
    expected = np.stack([cm.importance(X[r], y[r], **options).value for r in rows], axis=-1)
    assert_allclose(result.bootstrap_distribution(), expected, atol=1e-9)
    assert "40 rows in 16 clusters" in str(result)
    with pytest.raises(ValueError, match="cluster needs the rows"):
        cm.importance(cm.Summary.of(ROWS), "x5", cluster=subjects)


def test_the_envelope_of_clusters_has_students_tails():
    result = cm.importance(X, Y, cluster=np.arange(40) % 16, **OPTIONS | {"n_resamples": 199})
    level = 2 * stats.norm.cdf(stats.t.ppf(0.95, 15) * (16 / 15) ** 0.5) - 1
    parts = [result.confidence_interval(level, method=m) for m in ("percentile", "basic")]
    assert_allclose(result.confidence_interval(), [np.min(parts, 0)[0], np.max(parts, 0)[1]])
