"""Terms that enter in an order, and generalised linear models."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tests import twins
from tests.importance import twin

import corrmax as cm
from corrmax._regression.importance.submodels import sample_orderings

GAINS = ["lmg", "first", "last"]
FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
OPTIONS = {"method": "percentile", "interval": "equal", "confidence_level": 0.8, "rng": 7}


def sample(family, p=4, n=80, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    eta = x @ np.resize([0.6, -0.4, 0.2], p)
    outcomes = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * (eta + rng.logistic(size=n) > 0),
        "poisson": 1.0 * rng.poisson(np.exp(eta)),
    }
    return x, outcomes[family]


def explained(family, x, y, weights=None):
    def fit(columns):
        if family == "gaussian":
            return twin.r_squared(x, y, columns)
        design = np.column_stack([np.ones(len(y)), x[:, columns]])
        found = sm.GLM(y, design, FAMILIES[family], var_weights=weights).fit(tol=1e-12)
        return 1 - found.deviance / found.null_deviance

    return fit


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
@pytest.mark.parametrize("after", [{}, {0: [1], 2: [0, 3]}])
def test_against_every_ordering(family, after):
    x, y = sample(family, 6)
    terms, fit = [[0], [1, 4], [2], [3]], explained(family, x, y)
    names = ["x1", "pair", "x3", "x4"]
    options = {
        "family": family,
        "groups": {"pair": [1, 4]},
        "always": "x6",
        "after": {names[k]: [names[j] for j in own] for k, own in after.items()},
    }
    gains, places = twin.gains_by_ordering(fit, terms, after, [5])
    result = cm.importance(x, y, measure=GAINS, **options)
    extremes = [gains[pick(places, axis=0), range(4)] for pick in (np.argmin, np.argmax)]
    assert_allclose(result.value, [gains.mean(axis=0), *extremes], atol=1e-10)
    assert result.r_squared == pytest.approx(fit(list(range(6))), abs=1e-10)

    dominance = cm.dominance(x, y, **options)
    by_size = pd.DataFrame({"gain": gains.ravel(), "size": places.ravel()})
    expected = by_size.groupby([by_size.index % 4, "size"]).gain.mean().unstack()
    assert_allclose(dominance.conditional, expected, atol=1e-10)
    assert_allclose(dominance.general, result.value[0], atol=1e-12)
    assert "nan" not in str(dominance).replace("minan", "")


@given(
    st.sets(st.sampled_from(list(itertools.combinations(range(5), 2)))), st.permutations(range(5))
)
def test_any_order_of_entry(pairs, labels):
    x, y = sample("gaussian", 5)
    after = {labels[k]: [labels[a] for a, b in pairs if b == k] for k in range(5)}
    gains, _ = twin.gains_by_ordering(explained("gaussian", x, y), [[j] for j in range(5)], after)
    assert_allclose(cm.importance(x, y, after=after).value, gains.mean(axis=0), atol=1e-12)


def test_an_interaction_ignores_the_origins_of_its_parts(rng):
    a, b, noise = rng.normal(size=(3, 200))
    results = [
        cm.importance(
            {"a": u, "b": v, "ab": u * v}, a - b + noise, measure=GAINS, after={"ab": ["a", "b"]}
        )
        for u, v in ((a, b), (a + 500, b - 900))
    ]
    assert_allclose(results[0].value, results[1].value, atol=1e-7)
    assert results[1].value[0, 2] < 0.01
    assert_array_equal(results[1].sign[:2], [1, -1])
    assert "ab after a and b" in str(results[0])
    with pytest.warns(cm.CorrmaxWarning):
        rw = cm.importance({"a": a, "b": b, "ab": a * b}, noise, measure="rw", after={"ab": "a"})
    assert [(n.code, n.facts) for n in rw.notes] == [("order_ignored", {"measures": ("rw",)})]


def test_complete_dominance_compares_only_where_both_may_enter():
    x, y = sample("binomial", 4)
    fit = explained("binomial", x, y)
    subsets = [
        s for n in range(4) for s in itertools.combinations(range(4), n) if 3 not in s or 0 in s
    ]
    gains = [
        {s: fit([*s, j]) - fit(list(s)) for s in subsets if j not in s and (j != 3 or 0 in s)}
        for j in range(4)
    ]
    expected = [
        [bool(a.keys() & b) and all(a[s] > b[s] for s in a.keys() & b) for b in gains]
        for a in gains
    ]
    assert_array_equal(cm.dominance(x, y, family="binomial", after={3: 0}).complete, expected)


def test_sampled_orderings_are_uniform_over_those_allowed(rng):
    after = [(), (), (), (0, 1), (1, 2)]
    allowed = twin.orderings(5, dict(enumerate(after)))
    for drawn in sample_orderings(after, 4000, rng):
        found, counts = np.unique(drawn, axis=0, return_counts=True)
        assert_array_equal(found, allowed)
        assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(("family", "after"), [("gaussian", {4: [0, 1]}), ("binomial", None)])
def test_sampled_orderings_report_an_honest_error(family, after):
    x, y = sample(family, 5)
    options = {"family": family, "after": after}
    exact = cm.importance(x, y, **options).value
    runs = [cm.importance(x, y, n_orderings=200, rng=seed, **options) for seed in range(50)]
    z = np.array([(run.value - exact) / run.mc_error for run in runs])
    assert np.abs(z.mean(axis=0)).max() < 4 / 50**0.5
    assert np.abs(z.std(axis=0) - 1).max() < 4 / 100**0.5


def test_too_many_submodels_are_sampled():
    x, y = sample("poisson", 22, 100)
    result = cm.importance(x, y, family="poisson", after={0: 1}, rng=1)
    assert not result.exact
    assert result.value.sum() == pytest.approx(result.r_squared)
    with pytest.raises(ValueError, match="at most 1,048,576 subsets"):
        cm.dominance(x, y, family="poisson")


@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
@pytest.mark.parametrize("n_orderings", [None, 6])
def test_resamples_are_fits_to_the_drawn_rows(family, n_orderings):
    rows = np.column_stack([*sample(family, 3), np.arange(80) % 3 + 1])
    options = {"family": family, "after": {2: 0}, "n_orderings": n_orderings, "measure": GAINS}

    def estimate(r):
        return cm.importance(r[:, :3], r[:, 3], weights=r[:, 4], rng=7, **options).value

    expected = np.moveaxis(twins.nested(estimate, [rows], 7, 19)[0], 0, -1)
    for workers in (1, 3):
        result = cm.importance(
            rows[:, :3],
            rows[:, 3],
            weights=rows[:, 4],
            n_resamples=19,
            workers=workers,
            **options,
            **OPTIONS,
        )
        assert_allclose(result.bootstrap_distribution(), expected, atol=1e-9)


def test_bca_of_a_logistic_model_leaves_out_each_row():
    rows = np.column_stack(sample("binomial", 2, 40))

    def lmg(r):
        return cm.importance(r[:, :2], r[:, 2], family="binomial").value

    options = OPTIONS | {"method": "bca", "n_resamples": 39}
    ours = cm.importance(rows[:, :2], rows[:, 2], family="binomial", **options)
    expected = cm.bootstrap(rows, lmg, **options).confidence_interval()
    assert_allclose(ours.confidence_interval(), expected, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_weights_and_signs(family, rng):
    x, y = sample(family, n=600)
    weights = rng.integers(1, 9, 600)
    y = rng.binomial(weights, (1 + y) / 3) / weights if family == "binomial" else y / weights
    result = cm.importance(1e6 + x * [1e-3, 1, 1e3, 1], y, family=family, weights=weights)
    fit = sm.GLM(y, sm.add_constant(x), FAMILIES[family], var_weights=weights).fit()
    assert result.r_squared == pytest.approx(1 - fit.deviance / fit.null_deviance)
    assert_array_equal(result.sign, np.sign(fit.params[1:]))


def test_two_categories_are_a_binary_outcome():
    x, y = sample("binomial")
    expected = cm.importance(x, y, family="binomial")
    text = np.where(y == 1, "yes", "no")
    named = cm.importance(x, text, family="binomial")
    assert_array_equal([named.value, named.sign], [expected.value, expected.sign])
    assert "The event is 'yes'" in str(named)
    reverse = cm.importance(x, pd.Categorical(text, ["yes", "no"]), family="binomial")
    assert_array_equal(reverse.sign, -expected.sign)
    with pytest.raises(ValueError, match='family="binomial"'):
        cm.importance(x, text)


def test_complete_separation_is_refused_by_name():
    x, _ = sample("binomial")
    for analysis in (cm.importance, cm.dominance, cm.collinearity):
        with pytest.raises(ValueError, match="is complete separation.* by 'x2' and 'x4' together"):
            analysis(x, x[:, 1] > x[:, 3], family="binomial")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_category_without_events_gives_the_limit(family):
    x, y = sample(family)
    rare = (y == 0) & (np.arange(80) < 30)
    with pytest.warns(cm.CorrmaxWarning):
        result = cm.importance(np.column_stack([x, rare]), y, family=family, n_resamples=99, rng=1)
    (facts,) = (note.facts for note in result.notes if note.code == "separation")
    assert (facts["degree"], facts["terms"]) == ("quasi-complete", ("x5",))
    rest = sm.GLM(y[~rare], sm.add_constant(x[~rare]), FAMILIES[family]).fit()
    null = sm.GLM(y, np.ones(80), FAMILIES[family]).fit().deviance
    assert result.value.sum() == pytest.approx(1 - rest.deviance / null, abs=1e-9)
    assert (result.sign[4], result.n_degenerate) == (-1, 0)


def test_a_far_row_on_the_right_side_is_no_separation():
    x, y = sample("binomial")
    x[y.argmax(), 0] = 1e5
    assert not cm.importance(x, y, family="binomial").notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"after": {"x1": "x2", "x2": "x3", "x3": "x1"}}, "no ordering allows"),
        ({"after": {"x1": "z"}}, "after names 'z'"),
        ({"after": ["x1"]}, "after must give"),
        ({"after": {"x1": "x2"}, "always": "x1"}, "Put those in always too"),
        ({"family": "gamma"}, "family must be"),
        ({"family": "binomial"}, "must be 0 or 1.*one of its values is"),
        ({"family": "poisson", "measure": "rw"}, "'rw' is for linear models"),
        ({"family": "poisson", "measure": "last", "method": "a"}, "signed component"),
        ({"family": "poisson", "rotate": [0, 1]}, "linear models only"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        cm.importance(*sample("poisson"), **options)


@pytest.mark.parametrize(
    ("analysis", "field"), [(cm.importance, "value"), (cm.dominance, "general")]
)
def test_a_product_enters_last_and_a_binary_outcome_is_logistic(analysis, field):
    def values(x, **options):
        return getattr(analysis(x, y, **options), field)

    x, y = sample("binomial")
    table, moved = (np.column_stack([z, z[:, 1] * z[:, 3]]) for z in (x, x + 10))
    assert [n.code for n in analysis(table, y).notes] == ["product_enters_after", "logistic_chosen"]
    assert_allclose(values(table), values(table, family="binomial", after={4: [1, 3]}))
    assert_allclose(values(moved), values(table), atol=1e-9)
    assert abs(values(moved, after={})[4] - values(moved)[4]) > 0.01
    assert not analysis(table, y, family="gaussian", after={}).notes


def test_what_cannot_be_chosen_is_left(rng):
    signs = rng.choice([-1.0, 1], size=(60, 2))
    x, y = np.column_stack([signs, signs.prod(axis=1)]), rng.normal(size=60)
    result = cm.importance(x, y)
    assert [note.code for note in result.notes] == ["product_of_predictors"]
    assert_allclose(result.value, cm.importance(x, y, after={}).value)
    x = rng.normal(size=(60, 3))
    assert cm.importance(x, x[:, 0] > 0).family == "gaussian"  # which separates the outcomes
    assert cm.importance(x, y > 0, measure="rw").family == "gaussian"


def test_few_events_get_a_note_beside_intervals():
    x, y = sample("binomial")
    options = {"family": "binomial", "n_resamples": 39, "rng": 1}
    assert not cm.importance(x, y, **options).notes
    (note,) = cm.importance(x, np.arange(80) < 12, **options).notes
    assert (note.code, note.facts) == ("few_events", {"rows": 12, "columns": 4})
