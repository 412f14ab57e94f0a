"""A screen, a partition and a distance present one judgement, whatever the options."""

import itertools
import pickle
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax._base.notes import Note
from corrmax._judge import detectors, judgement
from corrmax._judge.suspects import Finding
from corrmax._model import choose
from corrmax._model.options import COVARIANCES, NULLS, POLICIES
from corrmax._model.steps import Step
from corrmax._tables import numeric

pytestmark = pytest.mark.filterwarnings("ignore::corrmax.CorrmaxWarning")

N, CASES = 36, 5
ALLOWED = [
    {"covariance": covariance, "null": null, "nan_policy": policy, "covariates": covariates}
    for covariance, null, policy, covariates in itertools.product(
        COVARIANCES, NULLS[1:], POLICIES, [None, ["age", "sex"]]
    )
    if (covariance, null) != ("shrunk", "normal")
]
ALLOWED += [options | {"transform": {"a": "log"}} for options in ALLOWED[1::4]]
ALLOWED += [options | {"in_order": True} for options in ALLOWED[::2] if options["null"] == "fitted"]


def tables(seed, options):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(N + CASES, 3)) + rng.normal(size=(N + CASES, 1))
    x[[2, N, N + 1], [0, 1, 2]] += [9, 7, -4]
    if options["nan_policy"] != "raise":
        x[N + 3, 0] = np.nan
        if options["covariance"] != "shrunk" or options["null"] == "fitted":
            x[[5, 11], [1, 2]] = np.nan
    columns = dict(zip("abc", x.T, strict=True))
    if options["covariates"]:
        columns |= {"age": rng.uniform(20, 70, len(x)), "sex": np.resize(["f", "m"], len(x))}
    return cm.Table(columns)[:N], cm.Table(columns)[N:]


@pytest.mark.parametrize("options", ALLOWED, ids=lambda options: str(list(options.values())))
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), alpha=st.sampled_from([0.2, 0.05, 0.01]))
def test_the_three_agree(options, seed, alpha):
    table, cases = tables(seed, options)
    reference = cm.Reference(table, **options)
    screened = cm.screen(reference, cases, alpha=alpha)
    split = cm.partition(reference, cases, alpha=alpha, n_resamples=0)
    judged = screened.take(list(split.cases))
    assert len(judged.cases) == np.isfinite(screened.pvalue).sum()
    for other in (split, cm.distance(reference, cases, alpha=alpha)):
        assert_allclose(other.pvalue, judged.pvalue, rtol=1e-8)
        assert_allclose(other.statistic, judged.statistic, rtol=1e-8)
        assert_array_equal(other.flagged, judged.flagged)
    assert_array_equal(judged.flagged, judged.pvalue <= alpha)
    assert_array_equal(split.variable_flagged, judged.variable_flagged)
    assert_array_equal(split.suspect, judged.suspect)
    for name in ("variable_pvalue", "z", "share", "component", "expected"):
        assert_allclose(getattr(split, name), getattr(judged, name), rtol=1e-7, atol=1e-10)

    own = cm.screen(reference, alpha=alpha)
    one = own.partition(2, n_resamples=0)
    assert_allclose(one.component, own.component[2], rtol=1e-7)
    if not np.isnan(own.pvalue[2]):
        assert_allclose(one.pvalue, own.pvalue[2], rtol=1e-7)
        assert_array_equal(one.variable_flagged, own.variable_flagged[2])
        assert_array_equal(one.suspect, own.suspect[2])
        assert_allclose(one.expected, own.expected[2], rtol=1e-7)


def tight_columns(rng, n):
    """Two that all but agree, so that rounding matters, with a total and a constant."""
    a, c = rng.normal(50, 5, n), rng.lognormal(2, 0.5, n)
    b = a + rng.normal(0, 0.01, n)
    return {"a": a, "b": b, "c": c, "total": a + c, "volts": np.full(n, 230.0)}


@settings(max_examples=16)
@given(
    seed=st.integers(0, 10**6),
    decimals=st.sampled_from([1, 9]),
    has_gaps=st.booleans(),
    options=st.sampled_from([{}, {"in_order": True}, {"null": "normal"}, {"covariance": "shrunk"}]),
)
def test_the_three_agree_on_rounded_cases_with_gaps_and_rules(seed, decimals, has_gaps, options):
    rng = np.random.default_rng(seed)
    reference = cm.Reference.auto(tight_columns(rng, 120), **options)
    cases = {name: x.round(decimals) for name, x in tight_columns(rng, 40).items()}
    cases["total"][7] += 3
    cases["volts"][9] = 240
    cases["c"][20:] = cases["c"][20]  # stuck, where the rows are in order
    cases["total"][20:] = (cases["a"] + cases["c"])[20:]
    if has_gaps:
        cases["b"][[3, 11]] = cases["total"][5] = np.nan
    assert len(reference.rules) == 2
    screened = cm.screen(reference, cases, alpha=0.05)
    split, whole = cm.partition(reference, cases, n_resamples=0), cm.distance(reference, cases)
    assert screened.flagged[[7, 9]].all()
    for other in (split, whole):
        assert_allclose(other.squared_distance, screened.squared_distance, rtol=1e-9)
        assert_allclose(other.pvalue, screened.pvalue, rtol=1e-7)
        assert_array_equal(other.flagged, screened.flagged)
    assert_allclose(split.contribution, screened.contribution, rtol=1e-9)
    assert split.suspects() == screened.suspects()
    for row in (3, 7, 39):
        alone = screened.partition(row, n_resamples=0)
        assert alone.pvalue == pytest.approx(screened.pvalue[row], rel=1e-7)
        assert alone.flagged == screened.flagged[row]


def test_rounding_flags_no_more_cases_than_chance_would(rng):
    reference = cm.Reference.auto(tight_columns(rng, 1000))
    cases = {name: x.round(1) for name, x in tight_columns(rng, 2000).items()}
    split = cm.partition(reference, cases, alpha=0.01, n_resamples=0)
    assert split.flagged.mean() < 0.01 + 4 * np.sqrt(0.01 / 1000 + 0.01 / 2000)
    assert "rounding_allowed_for" in [note.code for note in split.notes]


def test_a_value_that_ends_in_0_is_not_taken_as_rounded(rng):
    columns = {"ph": (7.41, 0.035, 2), "na": (140, 2, 0), "k": (4.2, 0.4, 1)}
    table = {name: rng.normal(*law, 200).round(k) for name, (*law, k) in columns.items()}
    reference = cm.Reference.auto(table)
    pvalues = [cm.check(reference, [ph, 140, 4.2]).pvalue[0] for ph in (7.29, 7.3, 7.31)]
    assert pvalues == sorted(pvalues)


def test_a_check_turns_each_column_into_numbers_once(rng, monkeypatch):
    table = {name: x.round(3).astype(str).tolist() for name, x in tight_columns(rng, 60).items()}
    table["c"][4], table["b"][8] = "lost", "5000"
    parsed, parse = [], numeric.numbers_in
    for module in [x for x in sys.modules.values() if vars(x).get("numbers_in") is parse]:
        monkeypatch.setattr(module, "numbers_in", lambda x: parsed.append(len(x)) or parse(x))
    result = cm.check(table)
    assert "b is 5000" in str(result)
    assert result.to_dict()["n_flagged"]
    assert parsed.count(60) == len(table)


class OddLabel(detectors.Detector):
    def flags(self, cases, alpha):
        return np.arange(len(cases)) == 4

    def suspects(self, cases, rows, is_far, alpha):
        places = np.flatnonzero(rows == 4).tolist()
        return [Finding(place, "suspect", "kind", "forged", "genuine") for place in places]


def test_a_detector_needs_only_its_own_class(genuine, monkeypatch):
    monkeypatch.setattr(judgement, "DETECTORS", listed := [*detectors.DETECTORS, OddLabel()])
    monkeypatch.setattr(detectors, "DETECTORS", listed)
    result = cm.check(genuine)
    (found,) = [cell for cell in result.suspects() if cell["case"] == 4]
    assert (found["value"], found["expected"], result.flagged[4]) == ("forged", "genuine", True)
    assert "kind is forged; the rest of the row suggests genuine." in str(result)


def test_names_with_braces_and_brackets_stay_as_they_are(genuine):
    table = genuine.to_dict() | {"{id}": [f"p{i}" for i in range(100)], "[k]": np.full(100, 3.0)}
    notes = " ".join(cm.Reference.auto(table).notes)
    assert "'{id}' (text)" in notes
    assert "[k] is always 3" in notes


@pytest.mark.parametrize("adjust", [None, "holm", "fdr"])
def test_a_screens_partition_flags_what_the_screen_did(adjust, genuine, forged):
    screened = cm.screen(genuine, forged, adjust=adjust)
    cases = [screened.partition(i, n_resamples=0) for i in range(len(forged))]
    assert_array_equal([case.variable_flagged for case in cases], screened.variable_flagged)
    assert_array_equal([case.flagged for case in cases], screened.flagged)


def test_alpha_leaves_the_intervals_alone(genuine, forged):
    usual, strict = (cm.partition(genuine, forged[0], alpha=x, rng=1) for x in (None, 1e-3))
    assert (usual.alpha, strict.alpha, strict.confidence_level) == (0.05, 1e-3, 0.95)
    assert_array_equal(usual.confidence_interval(), strict.confidence_interval())
    assert usual.variable_flagged.sum() > strict.variable_flagged.sum()
    assert "at the 0.1% level" in str(strict)
    with pytest.raises(ValueError, match="alpha=0.05"):
        cm.partition(genuine, forged[0], alpha=5)


def test_an_own_rows_table_is_that_of_the_other_rows(genuine, tmp_path):
    cm.screen(genuine).take([0]).report(tmp_path / "page.html")
    others = genuine["right"][1:]
    row = f"<td>{others.mean():.3f}</td><td>{others.std(ddof=1):.3f}</td>"
    assert row in (tmp_path / "page.html").read_text("utf-8")


def test_a_note_keeps_its_kind_when_stored(genuine):
    (note,) = pickle.loads(pickle.dumps(cm.screen(genuine, null="normal"))).notes
    assert (note.kind, note) == ("assumption", f"{note.finding} {note.remedy}")


@dataclass(frozen=True, eq=False)
class Cubed(Step):
    @classmethod
    def fitted(cls, options, layout, values, units):
        return cls()

    def apply(self, values):
        return values**3

    def invert(self, values):
        return np.cbrt(values)

    def interval_note(self):
        return Note("cubes", "These are intervals for cubes.")


def test_a_step_needs_only_its_own_class(genuine, forged, monkeypatch):
    x, cases = genuine.to_numpy(), forged.to_numpy()[:3]
    by_hand = cm.partition(x**3, cases**3, n_resamples=199, rng=1), cm.screen(x**3)
    monkeypatch.setattr(choose, "STEPS", (Cubed,))
    result = cm.partition(x, cases, n_resamples=199, rng=1)
    assert_allclose(result.confidence_interval(), by_hand[0].confidence_interval())
    assert_allclose(cm.screen(x).component, by_hand[1].component)
    assert_array_equal(result.to_frame().value, cases.ravel())
    assert_allclose(result.to_frame().reference_mean[:6], np.cbrt((x**3).mean(axis=0)))
    assert result.notes[-1].code == "cubes"
