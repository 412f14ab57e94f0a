"""The routines that read a matrix where it lies, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from corrmax._model.conditionals import cell_squares
from corrmax._model.estimator import Estimator
from corrmax._model.left_out import LeftOut
from corrmax._model.scales import Scale, on_scales
from corrmax._model.tails import fit_tail, pvalues_of_any
from corrmax._numerics.scaling import GapError, column_major, standardise
from corrmax._numerics.thinning import evenly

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


@pytest.mark.parametrize("n", [20, 9001])
def test_the_moments_of_some_rows_ignore_the_others(rng, n):
    x, kept = rng.normal(size=(n, 5)) + 1000, rng.random(n) < 0.7
    x[~kept] = [np.nan, np.inf, 1e300, 0, -1]
    ours, plain = standardise([x], kept=kept), standardise([x[kept]])
    assert ours.groups[0].n == kept.sum()
    assert_array_equal(ours.centre(), plain.centre())
    assert_allclose(ours.groups[0].cov, np.corrcoef(x[kept].T), atol=1e-12)
    assert_allclose(ours.rows, plain.rows, 1e-12)


@pytest.mark.parametrize("layout", ["by rows", "by columns"])
@pytest.mark.parametrize(("n", "p", "q"), [(9, 1, 0), (61, 13, 0), (45, 3, 2), (5003, 6, 1)])
def test_each_value_is_tested_as_its_conditionals_say(rng, layout, n, p, q):
    x = (rng.normal(size=(n, p + q)) + rng.normal(size=(n, 1)) + 50) * 10.0 ** np.arange(p + q)
    kept, names = np.arange(n) % 5 > 0, tuple(map(str, range(p + q)))
    x[0, 0], x[5, p - 1] = np.nan, 1e6
    fit = Estimator(names, "rows", q).fit(x, kept=kept)
    rows = LeftOut(LAYOUTS[layout](x), kept, fit, names, in_runs=False)
    plain = cell_squares(rows.conditionals(np.arange(n)), (n, p))
    assert_allclose(rows.cell_squares, plain, 1e-6, 1e-12)


@pytest.mark.parametrize(("n", "p"), [(1, 8), (50, 1), (5003, 8), (300, 70)])
def test_the_least_pvalue_of_a_row_is_found_whichever_value_has_it(rng, n, p):
    degrees = [2, 3, 5, 9, 30, 300, 4, 50]
    tails = [fit_tail(rng.standard_t(k, 500) ** 2 * k**0.3, 1, 400.0, 0) for k in degrees]
    tails, squares = (tails * 9)[:p], rng.standard_t(2, (n, p)) ** 2
    squares[rng.random((n, p)) < 0.2] = np.nan
    squares[1:5] = np.array([0, 1e300, np.inf, np.nan])[: n - 1, None]
    logs = np.log(np.maximum(squares, 1e-300))
    heights = [np.interp(x, *tail.table(1)) for x, tail in zip(logs.T, tails, strict=True)]
    least, count = np.exp(-np.exp(np.fmax.reduce(heights))), (~np.isnan(squares)).sum(axis=1)
    assert_allclose(pvalues_of_any(tails, squares), -np.expm1(count * np.log1p(-least)), 1e-10)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("n", "most"), [(11, 10), (9001, 300)])
def test_the_rows_that_stand_for_a_table_lie_at_even_ranks(rng, layout, n, most):
    x = rng.lognormal(size=(n, 9)) ** np.arange(9)
    x[rng.random(x.shape) < 0.05], x[:, 1] = np.nan, np.nan
    heights = np.nan_to_num(x - np.fmin.reduce(x))[:, 2:]
    order = np.argsort((heights / heights.mean(axis=0)).sum(axis=1))
    ranks = ((np.arange(most) + 0.5) * (n / most)).astype(int)
    assert_array_equal(evenly(LAYOUTS[layout](x), most), order[ranks])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_scale_takes_any_number(rng, layout):
    x = np.append(rng.standard_cauchy(4200), [0.5, 2.5, 1e200, -1e200, np.inf, -np.inf, np.nan])
    u = np.clip((x - 0.5) / 2, -1e300, 1e300)
    curved, straight, inside = np.maximum(u, 1), np.minimum(u - 1, 0), np.clip(u, 0.002, 0.998)
    plain = {
        "plain": x,
        "sqrt": 2 * (np.sqrt(curved) - 1) + straight,
        "log": np.log(curved) + straight,
        "asinh": np.arcsinh(u),
        "logit": np.log(inside / (1 - inside)) + (u - inside) / (0.002 * 0.998),
    }
    found = on_scales(LAYOUTS[layout](np.tile(x, (6, 1)).T), [Scale(k, 0.5, 2) for k in plain])
    assert_allclose(found.T, [*plain.values(), x], 1e-14, 1e-15)
