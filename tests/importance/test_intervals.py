import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins
from tests.importance import twin

import corrmax as cm
from corrmax._importance.measures import MEASURES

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
    assert_allclose(ours.confidence_interval(), expected.confidence_interval(), atol=1e-9)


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
