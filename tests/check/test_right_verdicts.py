"""Tables on which a verdict is easily wrong: gaps in rules, codes, covariates, heaps and units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import corrmax as cm
from corrmax.sklearn import CorrMaxDetector


def named(result, case):
    return [(x["variable"], x["slip"]) for x in result.suspects() if x["case"] == case]


@pytest.fixture
def people(rng):
    height = rng.normal(170, 9, 200).round()
    weight = ((height / 100) ** 2 * rng.normal(25, 3, 200)).round(1)
    bmi, sbp = (weight / (height / 100) ** 2).round(1), rng.normal(125, 12, 200).round()
    return pd.DataFrame({"height": height, "weight": weight, "bmi": bmi, "sbp": sbp})


@pytest.mark.parametrize("gaps", [["bmi"], ["height"], ["bmi", "height"]])
def test_a_value_is_judged_though_its_rules_others_are_blank(gaps, people):
    reference = cm.Reference.auto(people)
    people.loc[5, "weight"], people.loc[5, gaps] = 700, np.nan
    assert named(cm.check(people), 5) == [("weight", "decimal")]
    assert named(cm.check(reference, people.loc[[5]]), 5) == [("weight", "decimal")]


def test_a_gap_that_a_rule_fills_changes_no_verdict(study):
    reference, case = cm.Reference.auto(study), {"height": 171, "ferritin": 55, "sodium": 141}
    whole = cm.check(reference, case | {"lean": 50.1, "fat": 29.2, "weight": 79.3})
    gappy = cm.check(reference, case | {"lean": 50.1, "fat": None, "weight": 79.3})
    assert_allclose(gappy.pvalue, whole.pvalue)


@pytest.mark.parametrize("typo", [None, 13_000, -5000, -150, 850])
@pytest.mark.parametrize(("n", "code"), [(200, -200), (200, 999), (200, 1234.5), (5000, -99)])
def test_a_far_heap_is_a_code_whatever_the_typo(n, code, typo, rng):
    x = rng.normal(15, 5, (n, 2)).round(1)
    x[::5, 0], x[7, 0] = np.nan, typo or 15
    coded = cm.check(np.nan_to_num(x, nan=code))
    assert_array_equal(coded.pvalue, cm.check(x).pvalue)
    assert coded.flagged[7] or not typo


def test_a_heap_at_a_limit_or_a_level_of_a_design_is_no_code(rng):
    table = {
        "capped": np.minimum(rng.lognormal(3, 1, 300), 80),
        "floored": np.maximum(rng.normal(5, 2, 300), 3),
        "dose": rng.choice([0.0, 1, 3, 10, 100], 300),
    }
    assert "codes" not in str(cm.check(table))


@pytest.fixture
def ageing(rng):
    age = rng.uniform(20, 80, 150).round()
    sbp, fev = 100 + 0.6 * age + rng.normal(0, 6, 150), 5 - 0.03 * age + rng.normal(0, 0.3, 150)
    return pd.DataFrame({"age": age, "sbp": sbp, "fev": fev, "other": rng.normal(size=150)})


@pytest.mark.parametrize("factor", [10, 1000, 0.1])
def test_a_slip_in_a_covariate_is_named_and_bends_nothing(factor, ageing):
    row = int((ageing.age - 65).abs().idxmin())
    without = cm.Reference.auto(ageing.drop(row), covariates="age")
    ageing.loc[row, "age"] *= factor
    result = cm.check(ageing, covariates="age")
    assert named(result, row) == named(cm.check(without, ageing.loc[[row]]), row)
    assert named(result, row) == [("age", "decimal")]
    assert "Curves" not in str(result)


def test_a_code_in_a_covariate_is_named_in_each_row(ageing):
    ageing.loc[:11, "age"] = 999
    result = cm.check(ageing, covariates="age")
    assert [named(result, row) for row in range(12)] == [[("age", "missing code")]] * 12
    assert result.reference.set_aside[:12] == tuple(range(12))


def counts(rng, n):
    return np.where(rng.random((n, 4)) < 0.85, 0, rng.poisson(2, (n, 4)) + 1.0)


def assays(rng, n):
    z = 0.7 * rng.normal(size=(n, 1)) + 0.714 * rng.normal(size=(n, 4))
    return np.exp(np.maximum(z, 1.04)).round(2)


@pytest.mark.parametrize("draw", [counts, assays])
def test_columns_that_are_mostly_one_value_keep_the_level_and_the_power(draw, rng):
    own, new = [], []
    for _ in range(8):
        result = cm.check(x := draw(rng, 300))
        own.append(result.flagged.mean())
        new.append(cm.check(result.reference, draw(rng, 1000)).flagged.mean())
        x[5, 0] = 30_000
        assert cm.check(x).suspect[5].tolist() == [True, False, False, False]
    assert max(own) < 0.03
    assert 0.002 < np.mean(new) < 0.02


@pytest.mark.parametrize("wet", [0.07, 0.2])
def test_impossible_amounts_are_found_among_zeros(wet, rng):
    rain = np.where(rng.random(1000) < wet, rng.gamma(0.8, 8, 1000), 0).round(1)
    rain[5:7] = 900, -12
    result = cm.check({"t": rng.normal(15, 5, 1000), "p": rng.normal(1012, 7, 1000), "rain": rain})
    assert [named(result, row)[0][0] for row in (5, 6)] == ["rain", "rain"]
    assert result.flagged.mean() < 0.025


@pytest.mark.parametrize("value", [-1e5, 1e7])
def test_a_gross_amount_is_found_among_three(value, rng):
    table = {"t": rng.normal(15, 5, 60), "pool": np.append([400, 520, 610, value], np.zeros(56))}
    assert [x["case"] for x in cm.check(table).suspects() if x["variable"] == "pool"] == [3]


@pytest.mark.parametrize("seed", range(4))
def test_near_copies_are_flagged_alike_in_any_units(seed):
    rng = np.random.default_rng(seed)
    x = np.clip((3 + rng.normal(size=(300, 1)) + rng.normal(0, 0.06, (300, 4))).round(), 1, 5)
    for unit in (2.54, np.pi, 1e-5):
        assert_array_equal(cm.check(x * unit).flagged, cm.check(x).flagged)


@pytest.mark.parametrize("part", [0.005, 0.02, 0.08])
def test_a_rare_amount_is_no_broken_rule_and_has_its_place_in_a_sum(part, rng):
    first, second = rng.normal(1000, 200, (2, 1000)).round()
    attic = np.where(np.arange(1000) < 1000 * part, rng.normal(400, 100, 1000).round(), 0)
    table = {"first": first, "second": second, "attic": attic, "area": first + second + attic}
    result = cm.check(table)
    assert result.reference.rules == ("area = first + second + attic",)
    assert result.flagged[attic > 0].sum() <= 3


def test_a_columns_own_tail_is_no_slip(rng):
    visibility = np.where(rng.random(5000) < 0.85, 10, rng.uniform(0, 10, 5000).round(1))
    result = cm.check({"visibility": visibility, "t": rng.normal(size=5000)})
    assert not any(x["slip"] for x in result.suspects() if x["variable"] == "visibility")


def test_a_slip_is_offered_though_the_true_value_is_just_outside_its_range(rng):
    x = rng.normal(50, 5, (400, 3))
    (cell,) = cm.check(x, [6250, 50, 50]).suspects()
    assert cell["high"] < 62.5
    assert cell["slip"] == "decimal"


def test_zeros_that_vouch_for_each_other_are_each_named(rng):
    size = rng.normal(size=(2000, 1)) * 0.2
    sides = np.exp(size + [1.7, 1.7, 1.2] + 0.005 * rng.normal(size=(2000, 3)))
    others = np.exp(size * [3, 5, 0, 0] + rng.normal(size=(2000, 4)) * [0.02, 0.25, 0.02, 0.04])
    x = np.hstack([sides, others])
    x[9, :3] = 0
    assert np.flatnonzero(cm.check(x).suspect[9]).tolist() == [0, 1, 2]


@pytest.mark.parametrize("value", [1e100, 1e200, -np.finfo(float).max])
@pytest.mark.parametrize("call", [cm.check, cm.screen])
def test_a_fill_value_among_own_rows_is_flagged(call, value, rng):
    x = rng.normal(50, 5, (100, 3)).round(1)
    x[[10, 20], 0] = value, 500
    result = call(x)
    assert result.suspect[[10, 20]].tolist() == [[True, False, False]] * 2
    assert value in [cell["value"] for cell in result.suspects()]


def test_the_detector_refuses_infinity_and_sees_gross_values(ageing):
    detector = CorrMaxDetector(auto=True, nan_policy="available", covariates="age").fit(ageing)
    cases = ageing[:3].copy()
    cases.loc[1, ["age", "sbp", "fev"]] = 800, np.nan, np.nan
    assert detector.predict(cases)[1] == -1
    cases.loc[2, "sbp"] = np.inf
    with pytest.raises(ValueError, match="infinite value in column 'sbp'"):
        detector.predict(cases)
