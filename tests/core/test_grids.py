"""The routines that read a matrix where it lies, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from corrmax._numerics.scaling import GapError, column_major, standardise

pytestmark = pytest.mark.usefixtures("target")

LAYOUTS = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=0)[::2],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@given(st.sampled_from([2, 7, 8, 129, 2003]), st.integers(1, 35), st.sampled_from([-900, 0, 900]))
def test_any_shape_and_magnitude(layout, n, p, exponent):
    x = np.random.default_rng(n * p).normal(size=(n, p)) + 100 * np.arange(p)
    given = LAYOUTS[layout](np.ldexp(x, exponent))
    before = given.copy()
    data = standardise([given])
    (group,), sd = data.groups, x.std(axis=0, ddof=1)
    assert_allclose(np.ldexp(data.sd, -exponent), sd, rtol=1e-9)
    assert_allclose(group.cov, np.atleast_2d(np.corrcoef(x.T)), atol=1e-9)
    assert_allclose(group.rows - group.mean, (x - x.mean(axis=0)) / sd, atol=1e-9)
    assert_array_equal(column_major(given), before)
    assert_array_equal(given, before)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("row", [0, 1, 2002])
def test_no_gap_goes_unseen(value, row, rng):
    x = rng.normal(size=(2003, 9))
    x[row, 8] = value
    with pytest.raises(GapError):
        standardise([x])


def test_groups_of_very_different_magnitudes(rng):
    tiny = rng.normal(size=(20, 2))
    data = standardise([np.zeros((5, 2)), tiny * 1e-300])
    assert_allclose(data.sd, 1e-300 * np.sqrt(tiny.var(axis=0, ddof=1) * 19 / 23))
