"""The verdict on a table as a whole."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import corrmax as cm

NAMES = ["height", "weight", "waist", "pulse"]


def people(rng, n):
    z = rng.normal(size=(n, 4)) + rng.normal(size=(n, 1)) * [1.5, 1.5, 1.5, 0]
    table = pd.DataFrame((z * [5, 6, 5, 8] + [170, 75, 85, 70]).round(2), columns=NAMES)
    return table.assign(site=rng.choice(["north", "south"], n))


def first(result):
    return next(((x["kind"], x["variable"]) for x in result.findings() if x["fails"]), None)


@pytest.fixture(scope="module", params=["fitted", "saved"])
def reference(request, tmp_path_factory):
    fitted = cm.Reference.auto(people(np.random.default_rng(1), 400))
    fitted.save(path := tmp_path_factory.mktemp("saved") / "usual.json")
    return fitted if request.param == "fitted" else cm.Reference.load(path)


FAULTS = {
    ("units", "weight"): lambda t: t.assign(weight=t.weight * 2.2046),
    ("units", "height"): lambda t: t.assign(height=t.height / np.where(t.index % 5, 1, 100)),
    ("blank", "pulse"): lambda t: t.assign(pulse=np.nan),
    ("blank", "waist"): lambda t: t.assign(waist="#REF!"),
    ("blank", "site"): lambda t: t.assign(site=""),
    ("constant", "pulse"): lambda t: t.assign(pulse=70),
    ("constant", "waist"): lambda t: t.assign(waist=t.waist.where(t.index % 2 == 0, 0)),
    ("levels", "site"): lambda t: t.assign(site=t.site.str[0]),
    ("relation", "waist"): lambda t: t.assign(waist=np.roll(t.waist, 1)),
    ("shift", "pulse"): lambda t: t.assign(pulse=t.pulse + 10),
    ("spread", "pulse"): lambda t: t.assign(pulse=70 + (t.pulse - 70) / 10),
    ("suspect", "pulse"): lambda t: t.assign(pulse=t.pulse + 300 * (t.index % 5 == 0)),
    ("copies", None): lambda t: pd.concat([t, t], ignore_index=True),
}


@pytest.mark.parametrize("n", [100, 6000])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_the_table_and_comes_first(reference, rng, fault, n):
    result = cm.check(reference, FAULTS[fault](people(rng, n)))
    assert first(result) == fault
    assert not result.passed
    assert result.to_dict()["findings"] == result.findings()


def test_clean_deliveries_pass_whatever_their_size(reference, rng):
    results = [cm.check(reference, people(rng, n)) for n in [1, 5, 20, 50, 200] * 10]
    assert sum(not result.passed for result in results) <= 1


def test_a_trifle_passes_however_many_the_rows(rng):
    reference, table = cm.Reference.auto(people(rng, 20_000)), people(rng, 50_000)
    result = cm.check(reference, table.assign(pulse=table.pulse + 1))  # 15 standard errors
    assert result.passed
    assert result.flagged.sum() > 200
    assert result.findings() == []


def test_the_verdict_does_not_depend_on_units_or_the_order_of_columns(rng):
    old, new = people(rng, 300), people(rng, 200)
    new["pulse"] += 10
    changed = [
        x.assign(height=x.height * 1e6, pulse=x.pulse / 60).iloc[:, ::-1] for x in (old, new)
    ]
    assert cm.check(old, new).findings() == cm.check(*changed).findings() != []


def test_another_mix_of_categories_is_no_shift(rng):
    def sites(n, part):
        table = people(rng, n).assign(site=np.where(rng.random(n) < part, "north", "south"))
        return table.assign(pulse=table.pulse * np.where(table.site == "north", 1, 3))

    assert cm.check(sites(400, 0.85), sites(400, 0.15)).passed


def test_a_shift_in_the_harmless_direction_passes(rng):
    old, new = people(rng, 300), people(rng, 200)
    assert cm.check(old, new.assign(pulse=new.pulse + 10), direction="low").passed
    assert not cm.check(old, new.assign(pulse=new.pulse - 10), direction="low").passed


def test_a_few_subjects_are_not_many_rows(rng):
    def visits(count):
        table = people(rng, count).loc[np.arange(count).repeat(25)].reset_index(names="id")
        table[NAMES] += rng.normal(size=(len(table), 4)).round(2)
        return table.drop(columns="site")

    reference = cm.Reference.auto(visits(60))
    assert sum(not cm.check(reference, visits(3)).passed for _ in range(20)) <= 1


def test_a_new_batch_is_expected_where_batches_come_in_blocks(rng):
    old = people(rng, 400).assign(batch=np.repeat(list("abcdefgh"), 50))
    assert cm.check(old, people(rng, 50).assign(batch="i")).passed


def test_a_table_by_itself(rng):
    table = people(rng, 300)
    assert cm.check(table).findings() == []
    assert first(cm.check(table.assign(dose=np.nan))) == ("blank", "dose")
    assert first(cm.check(table.assign(dose=0))) == ("constant", "dose")
    assert cm.check(table.assign(dose=0), exclude="dose").passed
    result = cm.check(table.assign(dose=5))
    assert (result.passed, result.findings()[0]["kind"]) == (True, "constant")
    assert first(cm.check(pd.concat([table, table[:100]], ignore_index=True))) == ("copies", None)
    inches = table.height / np.where(table.site == "north", 1, 2.54)
    assert first(cm.check(table.assign(height=inches))) == ("units", "height")


def test_coarse_rows_that_agree_by_chance_are_no_copies(rng):
    items = np.clip(np.round(3 + rng.normal(size=(3000, 5)) + rng.normal(size=(3000, 1))), 1, 5)
    assert cm.check(items).passed
    assert cm.check(items[:100], items[100:]).passed
    assert first(cm.check(np.vstack([items, items]))) == ("copies", None)


def test_one_line_stands_for_a_column_and_other_rows_are_still_told(reference, rng):
    table = people(rng, 3000)
    table.loc[:999, "weight"] *= 1000
    table.loc[2000, "pulse"] = 700
    lines = str(cm.check(reference, table)).splitlines()
    assert "1,000 of 3,000 rows" in lines[2]
    assert sum("weight is" in line for line in lines) == 1
    assert any(line.startswith("Case 2000") for line in lines)


def test_a_saved_profile_holds_no_label_and_is_checked(rng, tmp_path):
    cm.Reference.auto(people(rng, 100)).save(path := tmp_path / "usual.json")
    assert "north" not in (text := path.read_text("utf-8"))
    assert json.loads(text)["model"]["source"]["profile"]["n_rows"] == 100


def test_a_reference_with_no_profile_says_what_it_cannot_see(rng):
    summary = cm.Reference(cm.Summary.of(people(rng, 100)[NAMES]), nan_policy="available")
    result = cm.check(summary, people(rng, 50)[NAMES].assign(pulse=np.nan))
    assert [x["kind"] for x in result.findings()] == ["blank", "no profile"]


@pytest.fixture
def fouled(rng):
    x = lfilter([1], [1, -0.5], rng.normal(size=(1500, 3)), axis=0)
    x[1100:1400, 1] *= 0.05
    hours = pd.date_range("2025-03-01", periods=1500, freq="h")
    return pd.DataFrame(np.add(x, [14, 33, 8]), hours, ["temp", "salinity", "ph"]).round(3)


def test_a_damped_sensor_alarms_in_one_call_or_in_pieces(fouled):
    reference = cm.Reference.auto(fouled[:1000])
    result = cm.check(reference, fouled[1000:])
    assert first(result) == ("damped", "salinity")
    assert result.flagged[100:400].sum() > 270
    assert [x["finding"] for x in result.alarms()] == ["salinity damped"]
    later = cm.check(reference, fouled[1110:], after=cm.check(reference, fouled[1000:1110]))
    assert (later.flagged == result.flagged[110:]).all()


def test_rows_of_no_known_group_fail_a_table(rng):
    old, new = people(rng, 300), people(rng, 100)
    assert cm.check(old, new, group="site").passed
    new.loc[:30, "site"] = "east"
    assert first(cm.check(old, new, group="site")) == ("levels", "site")


def test_an_old_table_and_a_lost_column_are_told(rng):
    old = people(rng, 300)
    result = cm.check(old, old[:100].drop(columns="site"))
    assert [x["kind"] for x in result.findings()] == ["copies", "absent"]


def test_a_damped_sensor_is_found_among_a_tables_own_rows(fouled):
    result = cm.check(fouled)
    assert first(result) == ("damped", "salinity")
    assert result.flagged[1100:1400].mean() > 0.95 > 30 * result.flagged[:1100].mean()


def test_the_next_month_and_later_visits_are_no_fault(rng):
    def month(number):
        table = people(rng, 300).assign(id=np.arange(300) // 10, month=number, year=2026)
        return table.assign(visit=np.arange(300) % 10 + number)

    result = cm.check(month(3), month(4))
    assert result.passed
    assert result.flagged.mean() < 0.05
    assert "visit" in result.reference.covariates


@pytest.mark.parametrize("name", ["dxyr", "sample.yr", "Birth Year"])
@pytest.mark.parametrize("years", [[1996], [1993, 1994, 1995, 1996]])
def test_a_later_year_is_no_fault(rng, name, years):
    usual = people(rng, 300).assign(**{name: rng.choice(years, 300)})
    result = cm.check(usual, people(rng, 300).assign(**{name: 1997}))
    assert result.passed
    assert result.flagged.mean() < 0.05


def test_every_clock_of_a_visit_may_move_on(rng):
    subjects, visits = np.indices((40, 7)).reshape(2, -1)
    days = np.array([0, 7, 14, 28, 56, 84, 168])[visits]
    size = rng.normal(size=40)[subjects] + rng.normal(size=280) / 3
    table = pd.DataFrame({"id": subjects, "period": visits + 1, "Days": days, "size": size})
    result = cm.check(table[visits < 6], table[visits == 6])
    assert (result.passed, result.names, result.reference.covariates) == (
        True,
        ("size",),
        ("Days",),
    )
    measured = table.assign(bone_age=(visits + size / 4).round(2))
    assert "bone_age" in cm.check(measured).names


def test_a_gross_value_is_named_though_the_rest_of_its_row_is_unusual(rng):
    x = 50 + rng.normal(size=(2000, 8))
    result = cm.check(x, [[500, 53, 47, 53, 47, 53, 47, 53]])
    assert [(x["variable"], x["value"]) for x in result.suspects()] == [("x1", 500)]


def test_a_column_may_be_zero_in_one_of_a_tables_own_groups(rng):
    table = people(rng, 200)
    assert cm.check(table.assign(pulse=table.pulse * (table.site == "north")), group="site").passed
    assert not cm.check(table.assign(pulse=0), group="site").passed


@pytest.mark.parametrize("part", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("factor", [10, 0.01, 200])
def test_any_part_of_a_column_in_other_units(rng, part, factor):
    table = people(rng, 600)
    table.loc[: 600 * part, "waist"] *= factor
    assert first(cm.check(table)) == first(cm.check(people(rng, 300), table)) == ("units", "waist")


def test_a_delivery_of_one_later_visit_passes_and_its_rows_can_be_told_apart(rng):
    table = people(rng, 440).assign(id=np.arange(440) // 11, time=np.arange(440) % 11 * 1.5)
    assert cm.check(table[table.time < 15], table[table.time == 15]).passed
    table.loc[30, "pulse"] = 700
    assert "Label 2 (row 30, p" in str(cm.check(table.set_index("id")))
