"""What is done to save time gives what the plain way does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from tests.reference import twin

import corrmax as cm
from corrmax._base import threads
from corrmax._model.shrunk import Span
from corrmax._numerics.thinning import evenly, quantile_of_sorted
from corrmax._resampling import engine


def with_gaps(rng, x, part):
    gaps = rng.random(x.shape) < part
    gaps[gaps.all(axis=1)] = False
    return np.where(gaps, np.nan, x)


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize(("n", "p", "part"), [(750, 13, 0.22), (100, 12, 0.05), (60, 5, 0.3)])
def test_em_in_blocks_with_any_number_of_gaps(rng, n, p, part):
    x = with_gaps(rng, twin.correlated(rng, n, p) + 3, part)
    reference = cm.Reference(x, nan_policy="available", null="normal")
    prior = 0 if (~np.isnan(x)).all(axis=1).sum() >= 2 * (p + 1) else 1
    for ours, theirs in zip((reference.mean, reference.cov), twin.em(x, prior), strict=True):
        assert_allclose(ours, theirs, 1e-8)


@pytest.mark.filterwarnings("ignore:This is an order", "ignore:Nothing can be flagged")
@pytest.mark.parametrize("covariates", [(), ("x1",)])
@pytest.mark.parametrize("kind", ["gaps", "wide", "wild"])
def test_a_row_that_is_left_out_is_judged_as_a_new_case(rng, kind, covariates):
    x, options = (
        with_gaps(rng, twin.correlated(rng, 40, 4), 0.1),
        {"nan_policy": "available", "null": "normal"},
    )
    x[:, 0] = rng.normal(size=40)
    if kind == "wide":
        x, options = twin.correlated(rng, 40, 90), {"covariance": "shrunk"}
    x[7, 2] = 1e9 if kind == "wild" else 1
    own = cm.screen(cm.Reference(x, covariates=covariates, **options))
    for row in (0, 7, 39):
        others = cm.Reference(np.delete(x, row, axis=0), covariates=covariates, **options)
        fresh = cm.screen(others, x[[row]])
        assert_allclose(own.squared_distance[row], fresh.squared_distance[0], 1e-7)
        assert_allclose(own.component[row], fresh.component[0], 1e-6, 1e-9)


@pytest.mark.parametrize("shrinkage", [1e-6, 0.3, 1.0])
@pytest.mark.parametrize("n_cases", [1, 3])
def test_work_among_the_rows_equals_work_among_the_variables(rng, shrinkage, n_cases):
    z = twin.correlated(rng, 150, 400)
    z = (z - z.mean(axis=0)) / z.std(axis=0) / np.sqrt(150)
    values, vectors = np.linalg.eigh((1 - shrinkage) * z.T @ z + shrinkage * np.eye(400))
    span, cases = Span(z, shrinkage), rng.normal(size=(n_cases, 400))
    for ours, power in ((span.solve(cases), -1), (span.whiten(cases), -0.5)):
        theirs = cases @ (vectors * values**power) @ vectors.T
        assert_allclose(ours, theirs, atol=1e-7 * np.abs(theirs).max())


def test_a_wide_case_with_gaps_is_measured_on_what_it_has(rng):
    x, case = twin.correlated(rng, 12, 30), rng.normal(size=30)
    reference = cm.Reference(x, covariance="shrunk", nan_policy="available")
    case[[3, 8, 20]], used = np.nan, np.delete(np.arange(30), [3, 8, 20])
    expected = twin.components((case - reference.mean)[used], reference.cov[np.ix_(used, used)])
    result = cm.screen(reference, case[None], alpha=0.1)
    assert_allclose(result.component[0, used], expected, 1e-8)
    assert result.squared_distance[0] == pytest.approx(expected @ expected)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.floats(0, 1))
def test_a_quantile_of_sorted_values_is_numpys(values, part):
    ours = quantile_of_sorted(np.sort(values), part)
    assert ours == pytest.approx(np.quantile(values, part), abs=1e-6)


def test_the_rows_that_stand_for_a_table_ignore_its_order_and_units(rng):
    x, order = with_gaps(rng, rng.lognormal(size=(3000, 3)), 0.05), rng.permutation(3000)
    other = x[order, ::-1] * [1e200, 3, 1e-200] + [0, -40, 0]
    assert_array_equal(order[evenly(other, 200)], evenly(x, 200))


@pytest.mark.parametrize("covariates", [(), ("x4",)])
def test_a_long_table_loses_a_fifth_that_lies_apart_and_little_else(rng, covariates):
    x = twin.correlated(rng, 12_000, 4)
    x[:2400, 0] += 12
    aside = cm.Reference(x, covariance="robust", covariates=covariates).set_aside
    assert aside[:2400] == tuple(range(2400))
    assert len(aside) <= 2402  # a clean table loses any row one time in twenty


@pytest.mark.usefixtures("target")
def test_a_curve_reaches_the_greatest_likelihood(rng):
    n, age = 203, rng.uniform(size=203)
    y = np.sin(3 * age) + np.exp(age) * rng.standard_t(8, n) / 3
    of_mean, of_spread = np.vander(age, 4, True), np.vander(age, 2, True)

    def cost(c):
        return -stats.t.logpdf(y, 30, of_mean @ c[:4], np.exp(of_spread @ c[4:])).sum()

    state = np.column_stack([y, 0 * y, 0 * y])
    samples = [engine.Sample(columns, n) for columns in (state, of_mean, of_spread)]
    settings = {"n_slopes": 4, "steps": 60, "degrees": 30, "ridge": 0, "least_log_sd": -9}
    (found,) = engine.run("curve_fit", samples, settings, engine.HERE).values
    assert_allclose(found[1:7], optimize.minimize(cost, np.zeros(6)).x, atol=1e-3)
    assert found[0] + n * stats.t.logpdf(0, 30) == pytest.approx(-cost(found[1:7]))
    assert_allclose(found[7:], np.append(of_mean @ found[1:5], of_spread @ found[5:7]), atol=1e-12)


def test_threads_change_no_verdict(rng, monkeypatch):
    age = rng.uniform(0, 9, 40_000)
    x = np.column_stack([rng.normal(size=(40_000, 28)) + np.sqrt(age)[:, None] * 2, age])
    found = []
    for workers in "13":
        monkeypatch.setenv("CORRMAX_WORKERS", workers)
        curved = cm.Reference(x[:, -3:], curves="x3")
        found.append([cm.check(x).pvalue, cm.screen(curved, x[:, -3:] + 0.1).pvalue])
    assert_array_equal(*found)


def test_an_interrupt_leaves_the_later_pieces_undone(monkeypatch):
    monkeypatch.setenv("CORRMAX_WORKERS", "2")
    begun = []

    def work(piece):
        begun.append(piece)
        if piece == 0:
            raise KeyboardInterrupt
        np.linalg.eigh(np.eye(200) + 1)

    with pytest.raises(KeyboardInterrupt):
        threads.each(work, range(5000), 10**6, "Working")
    assert len(begun) < 5000


def test_a_check_that_lasts_shows_its_progress(rng, monkeypatch, capsys):
    monkeypatch.setattr("corrmax._base.progress._DELAY_SECONDS", 0)
    monkeypatch.setattr("corrmax._base.progress._someone_is_watching", lambda: True)
    cm.check(rng.normal(size=(50, 3)))
    assert "Fitting:" in capsys.readouterr().err


def test_a_long_check_does_not_depend_on_the_threads(rng, monkeypatch):
    x, found = np.exp(rng.normal(size=(70_000, 4)) + rng.normal(size=(70_000, 1))), []
    for workers in ("1", "3"):
        monkeypatch.setenv("CORRMAX_WORKERS", workers)
        found.append([cm.check(x).pvalue, cm.screen(cm.Reference.auto(x[:300]), x + 1e-3).pvalue])
    assert_array_equal(*found)
