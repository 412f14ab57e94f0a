"""The fitted tails, the transform and time order, against SciPy and by simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrmax as cm
from corrmax._model.model import model_of
from corrmax._model.scales import scales_for
from corrmax._model.tails import Tail, fit_tail


def normal(rng, n, p=4):
    return rng.normal(size=(n, p)) + rng.normal(size=(n, 1))


def assert_rate(rates, low, high):
    """Within three standard errors, over the samples, of the range."""
    error = 3 * np.std(rates) / np.sqrt(len(rates))
    assert low - error <= np.mean(rates) <= high + error


@pytest.mark.parametrize(("k", "degrees"), [(1, 3), (1, 500), (6, 30), (200, 1000)])
def test_a_tail_is_scipys_f(k, degrees):
    tail, law = (
        Tail(np.ones(1), np.array([1.3]), np.array([degrees])),
        stats.f(k, degrees, scale=1.3),
    )
    levels = np.array([0.5, 0.05, 1e-3, 1e-6])
    assert_allclose(np.log(tail.pvalue(law.isf(levels), k)), np.log(levels), rtol=0.01)
    assert tail.pvalue(np.array(tail.limit(0.01, k)), k) == pytest.approx(0.01)


@pytest.mark.parametrize("doubted", [0, 0.2])
def test_a_fitted_tail_finds_the_law_of_many_values(doubted):
    law, n = stats.f(5, 6, scale=0.7), 20_000
    values = law.ppf((np.arange(n) + 0.5) / n)  # a sample without sampling error
    if doubted:
        values[-n // 20 :] *= 1000
    found = fit_tail(values, 5.0, 500, doubted).pvalue(law.isf([0.05, 0.01]), 5)
    assert_allclose(found, [0.05, 0.01], rtol=0.25)  # the grid's steps are a fifth of ν here


@pytest.mark.parametrize("q", [0, 2])
def test_a_cells_statistic_is_the_t_of_a_regression_without_its_row(q, rng):
    x = normal(rng, 25, 4 + q)
    x[3, 1] += 1e5  # too far for the update
    model = model_of(cm.Reference(x, covariates=range(4, 4 + q), null="normal"))
    for row, j in [(0, 0), (3, 1), (7, 3)]:
        design = np.column_stack([np.ones(25), np.delete(x, j, axis=1)])
        others, y = np.delete(design, row, axis=0), np.delete(x[:, j], row)
        slopes, (scatter,), *_ = np.linalg.lstsq(others, y, rcond=None)
        leverage = design[row] @ np.linalg.solve(others.T @ others, design[row])
        variance = scatter / (24 - design.shape[1]) * (1 + leverage)
        expected = (x[row, j] - design[row] @ slopes) ** 2 / variance
        assert model.left_out.cell_squares[row, j] == pytest.approx(expected, rel=1e-4)


def test_false_alarms_on_normal_data_are_at_most_nominal(rng):
    results = [cm.check(normal(rng, 40), normal(rng, 400), alpha=0.05) for _ in range(40)]
    assert_rate([result.flagged.mean() for result in results], 0.025, 0.05)
    assert_rate([result.variable_flagged.any(axis=1).mean() for result in results], 0, 0.05)


def test_heavy_tails_spoil_the_f_law_and_not_the_fitted_null(rng):
    def heavy(n):
        return normal(rng, n) / np.sqrt(rng.chisquare(4, (n, 1)))

    tables = [(heavy(200), heavy(1000)) for _ in range(20)]
    assert np.mean([cm.screen(*each, null="normal").flagged.mean() for each in tables]) > 0.03
    fitted = [
        cm.screen(cm.Reference(x, null="fitted"), cases).flagged.mean() for x, cases in tables
    ]
    assert_rate(fitted, 0.005, 0.01)


def test_rows_in_order_are_noted_and_keep_the_rate_either_way(rng):
    from scipy.signal import lfilter

    series = [lfilter([1], [1, -0.9], normal(rng, 900), axis=0)[100:] for _ in range(12)]
    assert "in_order=True" in cm.check(series[0][:200], series[0][200:]).notes[-1]
    plain, ordered = (
        [cm.check(x[:200], x[200:], in_order=flag, alpha=0.05).flagged.mean() for x in series]
        for flag in (False, True)
    )
    assert_rate(plain, 0, 0.05)
    assert_rate(ordered, 0, 0.05)


def test_errors_in_the_reference_do_not_hide_a_case(rng):
    x = normal(rng, 200)
    x[:6, 0] += 555
    reference = cm.Reference.auto(x, transform=None)
    assert reference.set_aside == tuple(range(6))
    assert cm.check(reference, [12, 0, 0, 0]).flagged.all()
    assert cm.screen(x, [12, 0, 0, 0]).flagged.all()
    assert not cm.screen(x, [12, 0, 0, 0], null="normal").flagged.any()


def test_a_logarithm_by_name_is_the_logarithm(genuine, forged):
    def logged(table):
        return table.to_dict() | {"bottom": np.log(table["bottom"])}

    reference = cm.Reference(genuine, transform={"Bottom": "log"})
    ours, by_hand = (
        cm.partition(*data, n_resamples=199, rng=1)
        for data in ((reference, forged[:2]), (logged(genuine), logged(forged[:2])))
    )
    assert_allclose(ours.confidence_interval(), by_hand.confidence_interval(), atol=1e-8)
    assert_array_equal(ours.to_frame().value, forged[:2].to_numpy().ravel())
    assert reference.mean[3] == pytest.approx(stats.gmean(genuine["bottom"]))
    for result in (ours, cm.distance(reference, forged[0])):
        assert "intervals_as_transformed" in [note.code for note in result.notes]


def test_the_choice_of_scales(rng):
    z = rng.normal(size=(5, 400))
    base = np.exp(0.5 * z[3])
    table = {"plain": 20 + z[0], "root": (3.5 + z[1]) ** 2, "log": np.exp(z[2])}
    assert cm.Reference(table, transform="auto").transform == {"root": "sqrt", "log": "log"}
    # Each is skew alone, but logarithms would bend the line between them.
    line = {"x": base, "y": 10 + base + 0.01 * z[4]}
    assert cm.Reference(line, transform="auto").transform == {}


@given(st.integers(0, 10**6), st.sampled_from([-5, 0, 1]))
def test_a_scale_rises_and_can_be_undone(seed, least):
    column = np.append(np.random.default_rng(seed).lognormal(size=20) + max(least, 0), least)
    x = np.linspace(-50, 50, 2001)
    for scale in scales_for(column):
        assert (np.diff(scale.apply(x)) > 0).all()
        assert_allclose(scale.invert(scale.apply(x)), x, atol=1e-9)
    scale = scales_for(column)[-1]
    slope = (scale.apply(x + 1e-7) - scale.apply(x)) / 1e-7
    assert_allclose(scale.log_slope(x), np.log(slope), atol=1e-4)


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.booleans())
def test_units_and_order_change_nothing(seed, has_gaps):
    rng = np.random.default_rng(seed)
    x = np.exp(0.5 * normal(rng, 60))
    x[5, 2] *= 100
    if has_gaps:
        x[[1, 9, 30], [0, 1, 3]] = np.nan
    columns, rows, units = rng.permutation(4), rng.permutation(60), 10.0 ** rng.uniform(-90, 90, 4)
    first, other = cm.check(x), cm.check((x * units)[rows][:, columns])
    assert_allclose(other.pvalue, first.pvalue[rows], rtol=1e-3)
    assert_array_equal(other.suspect, first.suspect[rows][:, columns])


def test_ties_do_not_stop_a_robust_fit(rng):
    x = normal(rng, 100)
    x[15:, 0], x[50, 1] = 0, 40
    assert 50 in cm.Reference(x, covariance="robust").set_aside
    x[:, 0] = x[:, 2] + (np.arange(100) < 4)
    assert "none was set aside" in cm.Reference(x, covariance="robust").notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"transform": "log"}, 'must be "auto", or give'),
        ({"transform": {"x1": "cube"}}, "'log' or 'sqrt'"),
        ({"transform": {"x9": "log"}}, "not among"),
        ({"transform": {"x1": "sqrt"}}, 'Use "log"'),
        ({"transform": {"x1": "log"}, "covariates": "x1"}, "names the covariate"),
        ({"in_order": True, "null": "normal"}, 'Use null="fitted"'),
        ({"in_order": 1}, "true or false"),
    ],
)
def test_refusals(options, words, rng):
    for fit in (cm.Reference, cm.Reference.auto):
        with pytest.raises(ValueError, match=words):
            fit(normal(rng, 30), **options)
