import numpy as np
import pandas as pd
import pingouin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tests.importance import twin

import corrmax as cm
from corrmax._regression.importance.estimator import MEASURES

ALL = list(MEASURES)
SUM_TO_R2 = [name for name in ALL if name not in ("first", "last", "beta_squared")]


def sample(p, seed=0, n=40):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    return x, x @ rng.normal(size=p) + rng.exponential(size=n)


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("p", [1, 2, 3, 4, 7])
def test_every_measure_against_its_definition(p):
    x, y = sample(p)
    for name, expected in twin.measures(x, y).items():
        result = cm.importance(x, y, measure=name)
        assert_allclose(result.value, expected, atol=1e-10, err_msg=name)
        assert_allclose(result.share, expected / expected.sum(), atol=1e-10)
        assert result.r_squared == pytest.approx(twin.r_squared(x, y, range(p)))


def test_lmg_is_pingouins():
    crime = cm.datasets.load("us_crime").to_frame().iloc[:, 5:]
    theirs = pingouin.linear_regression(crime.iloc[:, :-1], crime.crime_rate, relimp=True)
    assert_allclose(cm.importance(crime, "crime_rate").value, theirs["relimp"][1:], atol=1e-12)


@pytest.mark.usefixtures("target")
def test_a_walk_that_is_split_among_threads():
    x, y = sample(16)
    one, five = (cm.importance(x, y, workers=workers) for workers in (1, 5))
    assert_array_equal(one.value, five.value)
    assert one.exact
    assert_allclose(cm.dominance(x, y).general, one.value, atol=1e-12)


def test_twenty_five_orthogonal_predictors_get_their_own_r_squared():
    x, y = sample(25)
    x = cm.transforms.surrogates(x)
    assert_allclose(cm.importance(x, y).value, (x.T @ twin.unit(y)) ** 2, atol=1e-11)


def test_sampled_orderings_report_an_honest_error():
    x, y = sample(8)
    exact = cm.importance(x, y).value
    runs = [cm.importance(x, y, n_orderings=400, rng=seed) for seed in range(100)]
    z = np.array([(run.value - exact) / run.mc_error for run in runs])
    assert np.abs(z.mean(axis=0)).max() < 4 / 100**0.5
    assert np.abs(z.std(axis=0) - 1).max() < 4 / 200**0.5


def test_fifty_predictors():
    result = cm.importance(*sample(50, n=200), rng=1)
    assert (result.exact, len(result.names), result.n_orderings) == (False, 50, 2000)
    assert result.value.sum() == pytest.approx(result.r_squared)
    assert "sampled orderings" in str(result)
    with pytest.raises(ValueError, match="at most 25 terms"):
        cm.dominance(*sample(50, n=200))


@pytest.mark.usefixtures("target")
def test_groups_and_always():
    x, y = sample(7)
    terms, always = [[0, 5], [2], [3, 4]], [1, 6]
    options = {"groups": {"ends": ["x1", "x6"], "middle": [3, 4]}, "always": ["x2", "x7"]}
    result = cm.importance(x, y, measure=["lmg", "first", "last", *SUM_TO_R2], **options)
    gains = twin.gains(x, y, terms, always)
    assert result.names[:3] == ("ends", "x3", "middle")
    assert_allclose(result.value[0, :3], twin.lmg(x, y, terms, always))
    assert_allclose(result.value[1, :3], [gains[k, frozenset()] for k in range(3)])
    assert_allclose(result.value[2, :3], [gains[k, frozenset({0, 1, 2} - {k})] for k in range(3)])
    assert_allclose(result.value[3:].sum(axis=1), result.r_squared - twin.r_squared(x, y, always))

    dominance = cm.dominance(x, y, **options)
    for j in range(3):
        by_size = [[g for (k, s), g in gains.items() if (k, len(s)) == (j, n)] for n in range(3)]
        assert_allclose(dominance.conditional[j], [np.mean(each) for each in by_size])


def test_always_measures_what_is_left_of_the_other_predictors():
    x, y = sample(5)
    design = np.column_stack([np.ones(len(y)), x[:, :2]])
    left = x[:, 2:] - design @ np.linalg.lstsq(design, x[:, 2:], rcond=None)[0]
    ours = cm.importance(x, y, measure=ALL, always=[0, 1]).value
    assert_allclose(ours, cm.importance(left, y, measure=ALL).value, atol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_complete_dominance(seed):
    x, y = sample(5, seed)
    gains, result = twin.gains(x, y, [[j] for j in range(5)]), cm.dominance(x, y)
    expected = [
        [
            j != k and all(g > gains[k, s] for (i, s), g in gains.items() if i == j and k not in s)
            for k in range(5)
        ]
        for j in range(5)
    ]
    assert_array_equal(result.complete, expected)
    assert (result.complete <= result.dominates("conditional")).all()
    assert (result.dominates("conditional") <= result.dominates("general")).all()


def test_a_category_is_one_term_whatever_its_baseline():
    x, y = sample(2)
    site = np.array(list("abcd") * 10)
    y = y + (site == "c")
    dummies = np.column_stack([x, *(site == level for level in "abc")])
    expected = twin.lmg(dummies, y, [[0], [1], [2, 3, 4]])
    frame = pd.DataFrame({"u": x[:, 0], "v": x[:, 1], "site": site, "y": y})
    coded = frame.assign(site=pd.Categorical(frame.site.map(ord)))
    fitting = [name for name, kind in MEASURES.items() if kind.takes_categories]
    for table in (frame, frame[::-1], coded):
        assert_allclose(cm.importance(table, "y").value, expected)
        values = [cm.importance(t, "y", measure=fitting).value for t in (table, frame)]
        assert_allclose(*values, atol=1e-12)
    with pytest.raises(ValueError, match="baseline level of the categorical 'site'"):
        cm.importance(frame, "y", measure="rw")


@given(
    st.lists(st.integers(0, 3), min_size=40, max_size=40).filter(lambda w: np.count_nonzero(w) > 9)
)
def test_a_weight_is_a_repeated_row(weights):
    x, y = sample(3)
    repeated = cm.importance(x.repeat(weights, axis=0), y.repeat(weights), measure=ALL)
    assert_allclose(
        cm.importance(x, y, measure=ALL, weights=weights).value, repeated.value, atol=1e-10
    )


def test_a_column_of_ones_is_the_intercept():
    x, y = sample(3)
    result = cm.importance(np.column_stack([np.ones(40), x]), y)
    assert_allclose(result.value, cm.importance(x, y).value)
    assert "intercept" in str(result)


def test_moments_suffice_for_all_but_the_new_measures():
    table = cm.datasets.load("octane")
    old = [name for name in ALL if not name.startswith("nm")]
    expected = cm.importance(table, "octane", measure=old).value
    for moments in (cm.Summary.of(table), table.to_frame().corr(), table.to_frame().cov()):
        assert_allclose(cm.importance(moments, "octane", measure=old).value, expected, atol=1e-11)
        with pytest.raises(ValueError, match="fourth moments"):
            cm.importance(moments, "octane", measure="nm1")
    with pytest.raises(ValueError, match="sample size"):
        cm.importance(moments, "octane", n_resamples=99)


@given(st.lists(st.integers(0, 4), min_size=2, max_size=3, unique=True), st.integers(0, 99))
def test_oc_and_nm1_of_the_others_survive_a_rotation(columns, seed):
    x, y = sample(5, seed)
    plain, rotated = (cm.importance(x, y, measure=SUM_TO_R2, rotate=r) for r in (None, columns))
    others, invariant = np.setdiff1d(range(5), columns), [SUM_TO_R2.index(m) for m in ("oc", "nm1")]
    assert_allclose(
        rotated.value[invariant][:, others], plain.value[invariant][:, others], atol=1e-11
    )
    assert_allclose(rotated.value.sum(axis=1), plain.r_squared)


@pytest.mark.parametrize("exponent", [0, 0.5, 2])
def test_the_exponent_of_nm3(exponent):
    x, y = sample(4)
    ours = cm.importance(x, y, measure="nm3", exponent=exponent).value
    assert_allclose(ours, twin.signed(x, y, exponent)["nm3"] ** 2, atol=1e-11)


def test_nm3_is_continuous_as_a_coefficient_vanishes():
    x, y = sample(4)
    x = twin.unit(x)
    y = y - x[:, 0] * np.linalg.lstsq(x, y, rcond=None)[0][0]
    limit = cm.importance(x, y, measure="nm3").value
    for size in (1e-6, 1e-8, 1e-12):
        assert_allclose(
            cm.importance(x, y + size * x[:, 0], measure="nm3").value, limit, atol=size + 1e-12
        )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"c": np.full(40, 2.0)}, {}, "'c' is constant"),
        ({"c": lambda t: t["a"] - t["b"]}, {}, "'c' is a linear function of 'a' and 'b'"),
        ({"y": np.ones(40)}, {}, "'y' is constant"),
        ({"b": [*range(39), "n.b."]}, {}, "text 'n.b.'.*column 'b', row 39"),
        ({"b": [*map(str, range(39)), "n.b."]}, {}, "text 'n.b.'"),
        ({"id": [f"P{i}" for i in range(40)]}, {}, "'id' of X is text"),
        ({"w": np.arange(40) - 1}, {"weights": "w"}, "negative.*row 0"),
        ({}, {"groups": [["a", "b"], ["b"]]}, "only one"),
        ({}, {"always": ["a", "b"]}, "none is left"),
        ({}, {"rotate": ["a", "y"]}, "'y' is not one"),
        ({}, {"measure": "shapley"}, "measure must be"),
        ({}, {"method": "a"}, "signed component"),
    ],
)
def test_bad_input(change, options, message):
    x, y = sample(2)
    table = {"a": x[:, 0], "b": x[:, 1], "y": y}
    table |= {name: new(table) if callable(new) else new for name, new in change.items()}
    with pytest.raises(ValueError, match=message):
        cm.importance(table, "y", **options)


def test_overlapping_sets_are_rotated_as_one():
    x, y = sample(6)
    chained = cm.importance(x, y, measure="oc", rotate=[[0, 1], [3, 4], [2, 5], [1, 3]])
    merged = cm.importance(x, y, measure="oc", rotate=[[0, 1, 3, 4], [2, 5]])
    assert chained.names == merged.names
    assert_array_equal(chained.value, merged.value)
    with pytest.raises(ValueError, match="'x2' is in two sets"):
        cm.importance(x, y, rotate={(0, 1): np.eye(2), (1, 2): None})


def test_relaimpos_names():
    x, y = sample(3)
    assert cm.importance(x, y, measure=["betasq", "genizi", "car", "oc"]).measure == (
        "beta_squared",
        "rw",
        "oc",
    )


def test_signs_are_those_of_the_coefficients(rng):
    x, y = sample(6, 3)
    weights = rng.exponential(size=40) ** 4
    design = np.column_stack([x, np.ones(40), y]) * np.sqrt(weights)[:, None]
    expected = np.sign(np.linalg.lstsq(design[:, :-1], design[:, -1], rcond=None)[0])
    options = {"weights": weights, "always": 0, "groups": [[4, 5]]}
    for result in (cm.importance(x, y, **options), cm.dominance(x, y, **options)):
        assert_array_equal(result.sign, [*expected[1:4], np.nan])
        assert [row["sign"] for row in result.rows()] == [*expected[1:4], None]
    rotated = cm.importance(x[:, :2], 3 * x[:, 0] - x[:, 1], rotate=[0, 1])
    assert (rotated.names[1], *rotated.sign) == ("x2 - x1", 1, -1)


def test_a_labelled_rotation_is_matched_by_name():
    x, y = sample(3)
    turn = pd.DataFrame([[0.6, -0.8], [0.8, 0.6]], index=["x1", "x2"])
    values = [cm.importance(x, y, rotate={("x1", "x2"): m}).value for m in (turn, turn[::-1])]
    assert_array_equal(*values)
