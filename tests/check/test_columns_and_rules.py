"""What `check` makes of an untouched table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import corrmax as cm
from corrmax.sklearn import CorrMaxDetector

NAMES = ("height", "lean", "fat", "ferritin", "sodium")


def cells(result, case):
    return [cell for cell in result.suspects() if cell["case"] == case]


def test_what_is_chosen_is_said(study):
    result = cm.check(study)
    reference = result.reference
    assert result.names == reference.names == NAMES
    assert reference.left_out == {
        "patient_id": "identifiers",
        "seen": "dates",
        "sex": "text",
        "smoker": "two values",
    }
    assert reference.rules == ("volts is always 230", "weight = lean + fat")
    assert reference.transform["ferritin"] == "log"
    printed = " ".join(str(result).split())
    assert all(word in printed for word in (*reference.left_out, *reference.rules, "ferritin"))
    assert_array_equal(cm.screen(cm.Reference.auto(study)).pvalue, result.pvalue)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_the_choices_can_be_made_by_hand(study):
    chosen = cm.Reference.auto(study)
    options = {"covariance": chosen.covariance, "null": chosen.null, "transform": chosen.transform}
    by_hand = cm.Reference({name: study[name] for name in NAMES}, **options)
    assert_array_equal(cm.screen(by_hand).pvalue, cm.screen(chosen).pvalue)


def test_options_that_are_given_are_kept(study):
    kept = cm.Reference.auto(study, covariance="classical", null="normal", transform=None)
    assert (kept.covariance, kept.null, kept.transform) == ("classical", "normal", {})
    assert cm.check(study, exclude="sodium", covariates="sex").names == NAMES[:-1]
    assert cm.check(study, columns=["smoker", "fat"]).names == ("smoker", "fat")
    with pytest.raises(ValueError, match="fitted already"):
        cm.check(kept, null="fitted")
    with pytest.raises(ValueError, match="Each option must be"):
        cm.check(study, covariate="sex")


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [("weight", 0.3, "weight"), ("volts", 1, "volts"), ("lean", 40, "lean")],
)
def test_a_broken_rule_is_flagged_with_its_reason(name, change, expected, study):
    clean, truth = cm.Reference.auto(study), study[name][7]
    study[name][7] += change
    as_new = cm.check(clean, study)
    for result in (cm.check(study), as_new, cm.check(study).partition(7, n_resamples=0)):
        assert np.ravel(result.flagged)[7 if result.cases else 0]
        (cell,) = [cell for cell in result.suspects() if cell["case"] in (7, None)]
        assert (cell["variable"], cell["expected"]) == (expected, pytest.approx(truth))
    assert "breaks the rule" in as_new.rows()[7]["reason"]


def test_relations_of_other_kinds(rng):
    a, b = np.exp(0.4 * rng.normal(size=(2, 120))) * 30
    years = rng.integers(0, 25, 120) * 1.0
    parts = rng.dirichlet([9, 6, 3], 120) * 100
    for extra, rule in [
        ({"c": a / b}, "follows from"),
        ({"a": a.round(1), "b": b.round(1), "c": (1e3 * a / b**2).round(1)}, "follows from"),
        ({"c": np.log(a)}, "c follows from a"),
        ({"years": years, "square": years**2}, "square follows from years"),
        ({"c": 1.8 * a + 32}, "c = 1.8 × a + 32"),
        (dict(zip("xyz", parts.round(1).T, strict=True)), "x = 100 - y - z"),
    ]:
        (found,) = cm.Reference.auto({"a": a, "b": b, **extra}).rules
        assert rule in found


def test_a_rules_range_holds_the_value_that_was_stored_with_few_digits(rng):
    hours, wage, age = np.exp(0.3 * rng.normal(size=(3, 100))) * 30
    pay = (hours * wage).astype(np.float32).astype(float)
    table = {"hours": hours, "wage": wage, "age": age, "pay": pay.copy()}
    table["pay"][:3] *= 10
    cells = [cell for cell in cm.check(table).suspects() if cell["case"] < 3]
    assert [cell["variable"] for cell in cells] == ["pay"] * 3
    assert all(x["low"] <= pay[x["case"]] <= x["high"] < 1.01 * x["low"] for x in cells)


@pytest.mark.parametrize("code", [-999, 9999, -200, 0, 555])
def test_a_habitual_code_counts_as_missing(code, study):
    blank = study | {"sodium": np.where(np.arange(200) % 7, study["sodium"], np.nan)}
    coded = blank | {"sodium": np.nan_to_num(blank["sodium"], nan=code)}
    ours, plain = cm.check(coded), cm.check(blank)
    np.testing.assert_array_equal(ours.pvalue, plain.pvalue)
    assert f"Taken as codes for a missing value: {code} in 'sodium'." in ours.notes
    cases = [[171, 50, 18, 55, code], [171, 50, 18, 55, np.nan]]
    assert np.ptp(cm.check(ours.reference, cases).pvalue) == 0


def test_a_code_among_a_columns_own_values_is_a_value(study):
    study["sodium"] = np.minimum(np.round(study["sodium"] - 43), 99)
    assert (study["sodium"] == 99).sum() > 20
    assert "codes" not in str(cm.check(study))


def test_close_columns_make_no_rule(rng):
    x = np.round(100 * (rng.normal(size=(80, 1)) + 0.05 * rng.normal(size=(80, 12))))
    assert cm.Reference.auto(x).rules == ()


def test_cases_need_only_the_measurements(study):
    reference, case = cm.Reference.auto(study), [171, 50.05, 18, 55, 160]
    by_name = cm.check(reference, dict(zip(NAMES, case, strict=True)))
    assert by_name.suspects()[0]["variable"] == "sodium"
    assert cm.check(reference, case).pvalue == by_name.pvalue == cm.distance(reference, case).pvalue
    with pytest.raises(ValueError, match="no column named 'fat'"):
        cm.check(reference, {name: 1 for name in NAMES if name != "fat"})


def test_a_word_among_numbers_is_missing_and_is_said(study):
    study["sodium"] = [*study["sodium"][:-2], "clotted", np.inf]
    result = cm.check(study)
    assert result.rows()[-2]["reason"] == "Judged without 'sodium'."
    assert any("'clotted' in column 'sodium'" in note and "'inf'" in note for note in result.notes)
    with pytest.raises(ValueError, match="'clotted'"):
        cm.check(study, nan_policy="raise")


def test_each_group_chooses_its_own_columns(study):
    is_male = np.array(study["sex"]) == "m"
    for name in ("height", "sodium", "ferritin"):
        study[name] = study[name] * (1 + is_male)
    study["sodium"][~is_male] = 140  # and so one group has a variable fewer
    row = int(is_male.argmax())
    study["height"][row] = 190  # ordinary among all
    result = cm.check(study, group="sex")
    assert [cell["variable"] for cell in cells(result, row)] == ["height"]
    assert np.isnan(result.z[~is_male, -1]).all()
    assert np.isfinite(result.pvalue).all()
    assert "sodium is always 140" in result.reference["f"].rules
    case = {name: study[name][row] + 0.01 for name in NAMES} | {"sex": "m"}
    assert cm.check(study, case, group="sex").flagged.all()


def test_a_column_that_is_often_suspect_is_noted_and_can_be_excluded(study):
    study["sodium"][:12] += 400
    assert ("suspect", "sodium") in [(x["kind"], x["variable"]) for x in cm.check(study).findings()]
    assert cm.check(study, exclude="sodium").flagged[:12].sum() < 3


def test_a_wide_table_with_gaps_is_shrunk(rng):
    x = rng.normal(size=(30, 50)) + rng.normal(size=(30, 1))
    x[rng.random(x.shape) < 0.05], x[4, 7] = np.nan, 30
    result = cm.check(x)
    assert result.reference.covariance == "shrunk"
    assert np.flatnonzero(result.suspect[4]).tolist() == [7]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"site": list("abcd"), "k": [1, 1, 1, 1]}, r"'site' \(text\); 'k' \(constant\)"),
        ({"a": [1.5, 2.5, 9], "b": [3.1, 1, 2]}, "Too few rows"),
        ({"a": []}, "is empty"),
        (cm.Summary([0, 0], np.eye(2), 20), "no rows"),
    ],
)
def test_what_is_refused_gets_a_reason(table, words):
    with pytest.raises(ValueError, match=words):
        cm.check(table)


@pytest.mark.filterwarnings("ignore:Column 'patient_id'")
@pytest.mark.parametrize("extra", ["sex", "volts", "weight"])
def test_a_plain_screen_names_check_as_its_remedy(extra, study):
    table = {name: study[name] for name in (*NAMES, extra)}
    with pytest.raises(ValueError, match="check or Reference.auto"):
        cm.screen(table)
    assert cm.check(table).names == NAMES


def test_the_note_on_tails_names_check_which_helps(rng):
    x = np.exp(rng.normal(size=(600, 4)))
    plain = cm.screen(x, null="normal")
    assert plain.notes[0].remedy == "Use check, which allows for that."
    assert cm.check(x).flagged.sum() < plain.flagged.sum() / 2


def test_the_detector_can_use_the_same_fit(study):
    frame = pd.DataFrame(study)
    train, cases = frame[:150], frame[150:].copy()
    cases.loc[151, "sodium"], cases.loc[152, "weight"] = 160, 1
    detector = CorrMaxDetector(alpha=0.01, auto=True).fit(train)
    assert_array_equal(detector.predict(cases) == -1, cm.check(train, cases).flagged)
    assert detector.predict(cases)[1:3].tolist() == [-1, -1]
    assert tuple(detector.get_feature_names_out()) == NAMES
    assert detector.transform(cases).shape == (50, 5)


def test_a_weight_is_not_rounded_so_far_that_right_rows_break_the_rule(rng):
    old = np.round(np.append(rng.normal(150, 10, 96), [350, 400, 430, 470]) * 2) / 2
    result = cm.check({"new": old / 0.6841, "old": old, "rooms": rng.normal(size=100)})
    assert len(result.reference.rules) == 1
    assert not any(row["reason"] for row in result.rows())


def test_a_logarithm_keeps_its_rule_far_below_the_reference(rng):
    wage = rng.lognormal(5, 0.8, 200)
    table = {"wage": wage, "lwage": np.log(wage), "hours": rng.normal(40, 3, 200)}
    low = {"wage": [2, 2], "lwage": [np.log(2), 3], "hours": [40, 40]}
    result = cm.check(table, low)
    assert ["rule" in (row["reason"] or "") for row in result.rows()] == [False, True]
    mended = {x["variable"]: x["expected"] for x in cells(result, 1)}
    assert mended in ({"wage": pytest.approx(np.exp(3))}, {"lwage": pytest.approx(np.log(2))})
