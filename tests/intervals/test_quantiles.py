import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from corrmax._resampling.intervals.methods import quantiles


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=50),
    st.floats(0, 1),
    st.integers(0, 3),
)
def test_the_rule_is_numpys_weibull_without_the_nans(draws, q, n_missing):
    ordered = np.sort(draws + [np.nan] * n_missing)
    expected = np.quantile(draws, q, method="weibull")
    assert_allclose(quantiles(ordered, np.array([q])), expected, atol=1e-9 * 2e6)


def test_whole_ranks_give_order_statistics():
    tail = (1 - 0.9) / 2
    assert_array_equal(quantiles(np.arange(1.0, 300), np.array([tail, 1 - tail])), [15, 285])


def test_infinite_draws_give_no_nan():
    ordered = np.array([-np.inf, -np.inf, 0, np.inf, np.inf])
    assert_array_equal(
        quantiles(ordered, np.array([0.2, 0.4, 0.5, 0.6, 0.9]))[[0, 1, 2, 3, 4]], ordered
    )
