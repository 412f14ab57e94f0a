"""Means and spreads that follow a covariate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrmax as cm
from corrmax._model.splines import Term

NAMES = ["a", "b", "c"]


def true_curves(age):
    u = (np.asarray(age, float)[:, None] - 20) / 60
    return 50 + 12 * (u - 0.4) ** 2, np.exp(np.log(3) * u)


def grown(rng, age, z=None):
    mean, sd = true_curves(age)
    z = rng.normal(size=(len(age), 3)) if z is None else np.asarray(z)
    return dict(zip(NAMES, (mean + sd * z).T, strict=True)) | {"age": np.asarray(age, float)}


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(3)
    return grown(rng, rng.uniform(20, 80, 2000))


@pytest.fixture(scope="module")
def reference(rows):
    return cm.Reference(rows, curves="age")


def test_a_term_spans_the_natural_splines_of_the_textbook():
    """Hastie, Tibshirani and Friedman's truncated powers, which are straight beyond the ends."""
    x, knots = np.linspace(-0.5, 1.5, 60), np.array([0, 0.1, 0.35, 0.7, 1])
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    d = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    ours = np.column_stack([x**0, x, Term(0, tuple(knots)).columns(x[:, None])])
    theirs = d[:, :-1] - d[:, -1:]
    assert_allclose(ours @ np.linalg.lstsq(ours, theirs, rcond=None)[0], theirs, atol=1e-10)


def test_z_scores_are_those_of_the_true_curves(reference):
    z = np.tile([2.0, 0, -1], (3, 1))
    result = cm.screen(reference, grown(None, [23, 50, 77], z))
    # At an end, some 150 rows set the mean and the log SD: an error of 0.15 for z = 2.
    assert_allclose(result.z, z, atol=0.45)
    assert (reference.curves, reference.covariates, reference.null) == (
        ("age",),
        ("age",),
        "fitted",
    )


@pytest.mark.parametrize("age", [22, 50, 78])
def test_false_alarms_are_even_where_straight_lines_fail(reference, rows, rng, age):
    cases = grown(rng, np.full(4000, age))
    # The curves' own error, of 0.05 in the log SD, moves the rate by about 1.2 points.
    assert abs(cm.screen(reference, cases, alpha=0.05).flagged.mean() - 0.05) < 0.03
    straight = cm.screen(cm.Reference(rows, covariates="age", null="normal"), cases, alpha=0.05)
    assert age == 50 or abs(straight.flagged.mean() - 0.05) > 0.03


def test_the_note_names_the_bend_and_the_spread_and_not_the_tails(rows):
    assert cm.Reference(rows, covariates="age").curves == ("age",)
    (note,) = cm.Reference(rows, covariates="age", curves=[]).notes
    assert all(words in note for words in ("bends", "spread of", 'curves="age"'))
    assert not [x for x in cm.Reference(rows, curves="age").notes if x.kind == "assumption"]


def test_straight_rows_are_seldom_bent_or_noted():
    count, n_bent = 100, 0
    for rng in map(np.random.default_rng, range(count)):
        age = rng.uniform(20, 80, 80)
        table = dict(zip(NAMES, rng.normal(size=(3, 80)) + age / 20, strict=True)) | {"age": age}
        n_bent += any("curves=" in note for note in cm.Reference(table, covariates="age").notes)
    assert n_bent <= stats.binom.isf(0.001, count, 0.03)
    assert cm.Reference.auto(table, covariates="age").curves == ()


def test_auto_bends_unless_told_not_to(rows):
    few = {name: column[:300] for name, column in rows.items()}
    assert cm.Reference.auto(few, covariates="age").curves == ("age",)
    assert cm.Reference.auto(few, covariates="age", curves=None).curves == ()


def test_categories_get_curves_of_their_own_where_they_part(rng):
    age, sex = rng.uniform(5, 20, 1200), rng.choice(["f", "m"], 1200)
    height = 100 + 4 * age + 3 * np.maximum(age - 13, 0) * (sex == "m") + 3 * rng.normal(size=1200)
    fit = cm.Reference({"height": height, "age": age, "sex": sex}, covariates="sex", curves="age")
    cases = {"height": [0] * 4, "age": [7, 7, 19, 19], "sex": ["f", "m"] * 2}
    assert_allclose(cm.screen(fit, cases).expected[:, 0], [128, 128, 176, 194], atol=1.5)


def test_an_error_at_the_end_of_the_range_does_not_bend_its_own_curve(rows):
    spoiled = {name: column[:300].copy() for name, column in rows.items()}
    row = int(spoiled["age"].argmax())
    spoiled["b"][row] *= 10
    (cell,) = [x for x in cm.check(spoiled, covariates="age").suspects() if x["case"] == row]
    assert (cell["variable"], cell["slip"]) == ("b", "decimal")


@settings(max_examples=6)
@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.permutations([*NAMES, "age"]))
def test_units_offsets_and_the_order_of_columns_change_nothing(rows, unit, offset, order):
    few = {name: column[:200] for name, column in rows.items()}
    other = {name: (few[name] + offset) * unit for name in order}
    expected, found = (cm.screen(cm.Reference(x, curves="age")).pvalue for x in (few, other))
    assert_allclose(found, expected, rtol=1e-4)


def test_beyond_the_ends_the_mean_is_straight_and_a_note_says_so(reference):
    result = cm.screen(
        reference,
        {"a": [50] * 3, "b": [None] * 3, "c": [None] * 3, "age": [90, 100, 110]},
        nan_policy="available",
    )
    assert_allclose(np.diff(result.expected[:, 0], 2), 0, atol=0.05)
    assert any("outside the reference's range" in note for note in result.notes)


def test_intervals_allow_for_the_error_of_the_curves(reference):
    """The spread at an end is less sure than in the middle, which fixed curves would not show."""
    cases = grown(None, [20.5, 50], [[4, 0, 0]] * 2)
    result = cm.partition(reference, cases, rng=1, n_resamples=999)
    low, high = result.confidence_interval(quantity="component")
    relative = (high - low)[:, 0] / result.component[:, 0]
    assert relative[0] > 1.2 * relative[1]
    alone = cm.partition(reference, {k: x[:1] for k, x in cases.items()}, rng=1, n_resamples=999)
    assert_allclose(alone.confidence_interval(quantity="component").low, low[:1])


def test_what_cannot_be_covered_has_no_interval_and_says_why(reference, rows):
    case = grown(None, [40], [[3, 0, 0]])
    assert any("error of curves" in note for note in cm.distance(reference, case).notes)
    small = cm.Reference({name: column[:80] for name, column in rows.items()}, curves="age")
    result = cm.partition(small, case)
    assert any("under 150 rows" in note for note in result.notes)
    with pytest.raises(ValueError, match="under 150 rows"):
        result.confidence_interval()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": "sex"}, "holds categories"),
        ({"curves": "Alter"}, "curves names 'Alter'"),
        ({"curves": "age", "covariates": "sex", "null": "normal"}, 'Use null="fitted"'),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(ValueError, match=message):
        cm.Reference(rows | {"sex": ["f", "m"] * 1000}, **options)


def test_the_plot_has_the_true_centiles_the_rows_and_the_cases(reference):
    ax = reference.plot(grown(None, [30], [[5, 0, 0]]), variables=["a", "c"])
    dots, low, high, middle, case = ax.get_lines()
    mean, sd = (x[:, 0] for x in true_curves(middle.get_xdata()))
    for line, z in ((low, -1.96), (middle, 0), (high, 1.96)):
        assert_allclose((line.get_ydata() - mean) / sd, z, atol=0.45)
    assert (len(dots.get_xdata()), list(case.get_xdata())) == (2000, [30])
    assert [panel.get_ylabel() for panel in ax.figure.axes] == ["a", "c"]


def test_without_a_number_the_plot_has_a_strip_for_each_category(genuine):
    athletes = cm.datasets.load("athletes")[["group", "height"]]
    ax = cm.Reference(athletes, covariates="group").plot()
    medians = [line.get_ydata()[0] for line in ax.get_lines()[3::4]]
    assert_allclose(
        medians, [x["height"].mean() for _, x in sorted(athletes.split("group").items())]
    )
    assert len(cm.Reference(genuine).plot().figure.axes) == 6
    with pytest.raises(ValueError, match="has none"):
        cm.Reference(genuine).plot(against="top")
