"""By default, a slip in the reference is set aside and named, and hides no case."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm

ESTIMATES = {"n_resamples": 0}


@given(seed=st.integers(0, 10**6), n=st.integers(12, 300), count=st.integers(1, 3))
def test_slips_of_any_size_are_set_aside_together(seed, n, count):
    rng = np.random.default_rng(seed)
    x, case = rng.normal(size=(n, 3)), [6, 0, 0]
    x[:count, 0] = rng.choice([-1, 1], count) * 10 ** rng.uniform(2, 12, count)
    result, clean = cm.partition(x, case, **ESTIMATES), cm.partition(x[count:], case, **ESTIMATES)
    assert_allclose(result.contribution, clean.contribution, rtol=1e-8)
    assert_allclose(result.pvalue, clean.pvalue, rtol=1e-6)
    (note,) = [note for note in result.notes if note.code == "rows_set_aside"]
    assert note.facts["rows"] == tuple(range(count))


@pytest.mark.parametrize(("part", "is_gross"), [(0.849, False), (0.851, True)])
def test_a_row_is_gross_when_it_holds_85_per_cent_of_the_sum_of_squares(part, is_gross, rng):
    x = rng.normal(size=(40, 2))
    rest = np.square(x[1:, 0] - x[1:, 0].mean()).sum()
    x[0, 0] = x[1:, 0].mean() + np.sqrt(rest * part / (1 - part) * 40 / 39)
    assert 1 - rest / np.square(x[:, 0] - x[:, 0].mean()).sum() == pytest.approx(part)
    assert cm.Reference(x).set_aside == (0,) * is_gross
    assert cm.Reference(x, null="normal").set_aside == ()


def test_copies_of_a_code_count_together_in_a_long_table(rng):
    x = rng.normal(100, 10, size=(5000, 3))
    x[[5, 50, 500], 1] = -999
    assert cm.Reference(x).set_aside == (5, 50, 500)
    assert cm.screen(x).flagged[[5, 50, 500]].all()


@pytest.mark.parametrize("n", [7, 12, 30])
def test_a_normal_table_seldom_loses_a_row(n, rng):
    lost = sum(bool(cm.Reference(rng.normal(size=(n, 4))).set_aside) for _ in range(200))
    assert lost <= stats.binom.isf(0.001, 200, 0.002)


def test_the_rare_value_of_a_column_of_two_is_no_slip(rng):
    x = np.column_stack([rng.normal(size=60), np.arange(60) < 2])
    assert cm.Reference(x).set_aside == ()


def test_a_call_can_ask_for_the_textbook_of_a_fitted_reference(genuine, forged):
    by_table, by_fit = (
        cm.screen(reference, forged, null="normal")
        for reference in (genuine, cm.Reference(genuine))
    )
    assert_allclose(by_fit.pvalue, by_table.pvalue)
    statistic = by_fit.squared_distance * 100 / 101 * 94 / (6 * 99)
    assert_allclose(by_fit.pvalue, stats.f.sf(statistic, 6, 94))


def test_with_no_row_to_spare_the_f_distribution_is_used_and_said_to_be(rng):
    x = rng.normal(size=(5, 4))
    result = cm.partition(x, [9, 0, 0, 0], **ESTIMATES)
    assert result.pvalue == cm.partition(x, [9, 0, 0, 0], null="normal", **ESTIMATES).pvalue
    assert "too_few_for_tails" in [note.code for note in result.notes]


def test_with_one_row_to_spare_a_near_case_is_ordinary():
    result = cm.distance([1.0, 2, 3], 4)
    assert result.pvalue >= 2 * stats.t.sf(2 * np.sqrt(3 / 4), 2)
    assert not result.flagged


@pytest.mark.filterwarnings("ignore::corrmax.DegenerateResampleWarning")
@pytest.mark.parametrize("n", [15, 20])
def test_few_controls_keep_their_intervals(n):
    men = cm.datasets.load("athletes", "male")
    low, high = cm.partition(cm.Reference.auto(men[:n]), men[50], rng=1).confidence_interval()
    assert (low < high).all()
    assert cm.check(men[:n]).reference.covariance == "shrunk"  # which finds more
