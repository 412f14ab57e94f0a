"""A screen, a partition and a distance present one judgement, whatever the options."""

import itertools
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax._base.notes import Note
from corrmax._model import choose
from corrmax._model.options import COVARIANCES, NULLS, POLICIES
from corrmax._model.steps import Step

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
    (note,) = pickle.loads(pickle.dumps(cm.screen(genuine))).notes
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
