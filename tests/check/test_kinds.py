"""Angles, running totals, scores, heaps, counts, limits and drivers, from the default call."""

import json
import pickle
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

import corrmax as cm

N = 600


def named(result, case):
    return [x["variable"] for x in result.suspects() if x["case"] == case]


def codes(result):
    return {note.code for note in result.notes}


def vanes(rng, spread=35):
    wind = rng.normal(0, spread, N)
    return pd.DataFrame({k: ((wind + rng.normal(0, 4, N)) % 360).round(1) for k in "abc"})


def meter(rng):
    kw = rng.normal(5, 0.5, N)
    columns = {"volts": rng.normal(230, 2, N), "kw": kw, "kwh": 12000 + kw.cumsum()}
    times = pd.date_range("2025", periods=N, freq="h", name="time")
    return pd.DataFrame(columns, times).round({"volts": 1, "kw": 2, "kwh": 1})


def saturating(rng):
    load = rng.normal(50, 20, N)
    return pd.DataFrame({"load": load, "gauge": np.minimum(load + rng.normal(0, 2, N), 72)}).round(
        1
    )


def lots(rng):
    size = np.where(rng.random(N) < 0.3, rng.integers(20, 40, N), rng.integers(1500, 3000, N))
    return pd.DataFrame({"inspected": size, "defects": rng.binomial(size, 0.05)})


def turbine(rng):
    wind = 9 * rng.weibull(2.2, N)
    power = 2000 * expit(0.85 * (wind - 8.5)) + rng.normal(0, 20, N)
    rpm = 5 + 10 * expit(0.8 * (wind - 7.5)) + rng.normal(0, 0.15, N)
    return pd.DataFrame({"wind": wind, "power": power, "rpm": rpm}).round(2)


def words(age, z):
    return np.round(680 * expit(-1.9 + 0.2 * (age - 16) + 1.1 * z))


def shares(rng):
    return pd.DataFrame({"share": expit(rng.normal(1, 2, N)), "size": rng.normal(size=N)})


TABLES = [vanes, meter, saturating, lots, turbine, shares]


@pytest.mark.parametrize("spread", [35, 1000])
@pytest.mark.parametrize(("start", "turn"), [(0, 360), (-180, 360), (0, 2 * np.pi)])
def test_angles_are_judged_round_the_circle(spread, start, turn, rng):
    table = vanes(rng, spread)
    table.loc[100] = [355, 181, 2]
    result = cm.check(table := table * turn / 360 + start)
    assert result.flagged.mean() < 0.03
    (cell,) = (x for x in result.suspects() if x["case"] == 100)
    assert cell["variable"] == "b"
    assert_allclose(cell["value"], table.b[100])
    assert start <= cell["expected"] <= start + turn
    assert np.cos((cell["expected"] - start) * 2 * np.pi / turn) > 0.99


def test_a_named_angle_may_cross_north_only_in_the_cases(rng):
    reference = {"wind_dir": rng.normal(335, 8, 100).clip(max=359)}
    assert_array_equal(
        cm.check(reference, {"wind_dir": [340, 1, 160]}, alpha=1e-4).flagged, [0, 0, 1]
    )


def test_a_wind_that_veers_round_the_circle_makes_no_spikes(rng):
    wind = rng.normal(0, 12, 2000).cumsum()
    table = {k: (wind + rng.normal(0, 4, 2000)) % 360 for k in "abc"}
    assert cm.check(table, in_order=True).pvalue.min() > 1e-5


def test_a_total_is_judged_as_its_steps_would_be(rng):
    table = meter(rng)
    steps = table.assign(kwh=table.kwh.diff())
    assert_allclose(cm.check(table).pvalue, cm.check(steps).pvalue, rtol=1e-6)
    assert_allclose(cm.check(table[::-1]).pvalue[::-1], cm.check(steps).pvalue, rtol=1e-6)
    assert_allclose(cm.Reference.auto(table[::-1]).mean, steps.mean(), rtol=0.01)


@pytest.mark.parametrize("cuts", [[100], [101], [1, 2, 100, 101, 102]])
def test_a_wrong_reading_is_named_once_however_the_rows_are_cut(cuts, rng):
    table = meter(rng)
    table.iloc[400, 2] -= 3000
    reference, cases = cm.Reference.auto(table[:300]), table[300:]
    whole, last, pvalues = cm.check(reference, cases), None, []
    assert named(whole, str(cases.index[100])) == ["kwh"]
    assert not whole.flagged[101]
    assert not whole.alarms()
    for first, end in zip([0, *cuts], [*cuts, 300], strict=True):
        last = cm.check(reference, cases[first:end], after=pickle.loads(pickle.dumps(last)))
        pvalues += last.pvalue.tolist()
    assert_allclose(pvalues, whole.pvalue)


def test_a_sorted_measurement_is_no_total(rng):
    assert "kinds" not in codes(
        cm.check({"total": np.sort(rng.normal(50, 9, N)), "x": rng.random(N)})
    )


@pytest.mark.parametrize(("n_pigs", "n_weeks", "first"), [(60, 9, np.nan), (12, 120, 0)])
def test_a_total_of_each_subjects_own_is_not_stepped_across_subjects(n_pigs, n_weeks, first, rng):
    weight = rng.normal(30, 3, (n_pigs, 1)) + rng.normal(size=(n_pigs, n_weeks))
    feed = (weight / 3 + rng.normal(size=weight.shape)).cumsum(axis=1)
    feed[:, 0] += first
    pigs, weeks = np.indices(weight.shape).reshape(2, -1)
    columns = {"id": pigs, "week": weeks, "weight": weight.ravel(), "cum_feed": feed.ravel()}
    table = pd.DataFrame(columns).round(2)
    result = cm.check(table[weeks < n_weeks - 1], table[weeks == n_weeks - 1])
    assert result.passed
    assert result.flagged.mean() < 0.1


def test_a_few_slips_call_for_no_scale_but_long_tails_do(rng):
    x = np.column_stack([rng.normal(size=(3000, 2)), rng.standard_t(3, 3000)])
    x[:8, 0] += 12
    (note,) = (x for x in cm.check(x).notes if "logarithm" in x)
    assert [f"'x{j}'" in note for j in (1, 2, 3)] == [False, False, True]


def test_a_score_has_even_tails_at_its_floor_and_its_ceiling(rng):
    age, z = rng.integers(16, 31, 1200), stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    table = {"age": age, "words": words(age, rng.normal(size=1200))}
    reference = cm.Reference.auto(table, covariates="age")
    for months in (16, 23, 30):
        cases = pd.DataFrame({"age": months, "words": words(months, z)})
        flagged = cm.check(reference, cases, alpha=0.05).flagged
        assert_allclose([flagged[z < 0].sum(), flagged[z > 0].sum()], 50, atol=25)
    asked = cm.Reference.auto(table, covariates="age", transform=reference.transform)
    assert_allclose(asked.mean, reference.mean)


def test_a_heap_at_a_limit_is_ordinary_and_the_rest_are_judged(rng):
    table = saturating(rng)
    table.loc[5] = [30, 42]
    result = cm.check(table)
    assert result.flagged[5]
    assert result.flagged[table.gauge == 72].mean() < 0.1
    assert cm.check(table, transform=None).flagged[table.gauge == 72].mean() > 0.2


def test_a_count_has_the_range_of_a_binomial(rng):
    cases = pd.DataFrame({"inspected": [2500, 30, 30], "defects": [190, 4, 45]})
    result = cm.check(lots(rng), cases)
    assert_array_equal(result.flagged, [True, False, True])
    cell = result.suspects()[0]
    assert_allclose([cell["low"], cell["high"]], stats.binom.interval(0.95, 2500, 0.05), rtol=0.04)


@pytest.mark.parametrize(("name", "value"), [("humidity", 118), ("rain", -0.4)])
def test_a_value_past_a_limit_is_suspect(name, value, rng):
    rain = np.where(rng.random(N) < 0.6, rng.gamma(0.8, 8, N), 0).round(1)
    table = pd.DataFrame({"humidity": (100 * rng.beta(5, 2, N)).round(), "rain": rain})
    reference = cm.Reference.auto(table)
    table.loc[5, name] = value
    assert named(cm.check(table), 5) == named(cm.check(reference, table[5:6]), 5) == [name]


@pytest.mark.parametrize(("name", "steps"), [("dose", [10, 20, 40, 80]), ("days", range(95))])
def test_a_last_dose_or_day_is_no_ceiling_of_100(name, steps, rng):
    table = pd.DataFrame(rng.normal(size=(400, 2))).add_prefix("x")
    table[name] = rng.choice(steps, 400)
    assert not cm.check(table, {"x0": 0, "x1": 0, name: 160}, covariates=name).flagged.any()


def test_a_driver_gets_curves_and_can_be_the_suspect(rng):
    table = turbine(rng)
    low, wrong, slipped = (table.wind - 9).abs().argsort()[:3]
    table.loc[low, "power"] -= 400
    table.loc[[wrong, slipped], "wind"] = [4, 90]
    result = cm.check(table)
    assert [named(result, x) for x in (low, wrong, slipped)] == [["power"], ["wind"], ["wind"]]
    assert_allclose([x["expected"] for x in result.suspects() if x["case"] == wrong], 9, atol=0.3)
    assert result.flagged.mean() < 0.03
    for option in ("covariates", "curves"):
        assert cm.Reference.auto(table, **{option: []}).covariates == ()


@pytest.mark.parametrize("make", TABLES)
def test_each_is_said_and_survives_saving_and_another_order_of_columns(make, rng, tmp_path):
    table = make(rng)
    reference, cases = cm.Reference.auto(table[:500]), table[500:]
    assert codes(reference) & {"kinds", "curves"}
    assert "kinds" not in codes(cm.Reference.auto(table, transform=None))
    result = cm.check(reference, cases)
    reference.save(tmp_path / "saved.json")
    turned = cm.Reference.auto(table[:500].iloc[:, ::-1])
    for other in (
        cm.Reference.load(tmp_path / "saved.json"),
        pickle.loads(pickle.dumps(reference)),
        turned,
    ):
        assert_allclose(cm.check(other, cases).pvalue, result.pvalue, rtol=1e-5)
    assert_allclose(cm.screen(reference, cases, nan_policy="raise").pvalue, result.pvalue)
    parts = cm.partition(reference, cases[:3], n_resamples=199, rng=1)
    assert_allclose(parts.pvalue, result.pvalue[:3])


@pytest.mark.parametrize("make", TABLES)
def test_the_workbook_marks_the_cell(make, rng, tmp_path):
    table = make(rng)
    table.iloc[50, -1] = -5000
    table.to_csv(tmp_path / "table.csv", index=make is meter)
    cm.check(cm.read_table(tmp_path / "table.csv")).to_excel(tmp_path / "marked.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "marked.xlsx").worksheets[0]
    assert [cell.value for cell in sheet[52] if cell.comment] == [-5000]


def test_a_stream_goes_on_from_the_last_reading(rng, tmp_path):
    table = meter(rng)
    table.iloc[320, 2] -= 3000
    cm.Reference.auto(table[:300]).save(saved := tmp_path / "saved.json")
    command = [sys.executable, "-m", "corrmax", "check", saved, "--follow", "--format", "json"]
    done = subprocess.run(
        command, input=table[300:350].to_csv(), capture_output=True, text=True, check=False
    )
    pvalues = [json.loads(line)["pvalue"] for line in done.stdout.splitlines()]
    assert_allclose(pvalues, cm.check(table[:300], table[300:350]).pvalue, rtol=1e-5)
    assert pvalues[20] < 1e-6


def test_a_logarithm_of_a_column_with_errors_is_no_driver(rng):
    size = rng.lognormal(0, 1.5, 300)
    table = pd.DataFrame({"size": size, "log": np.log(size) + rng.normal(0, 0.05, 300)})
    table.loc[:2, "size"] = [-40, 900, -25]
    assert cm.Reference.auto(table).covariates == ()


@pytest.mark.parametrize("shape", ["normal", "lognormal", "t"])
def test_plain_tables_ask_for_none(shape, rng):
    for n in (40, 200, 1000):
        x = rng.normal(size=(n, 4)) + rng.normal(size=(n, 1))
        x = {"normal": x, "lognormal": np.exp(x), "t": x / np.sqrt(rng.chisquare(4, (n, 1)))}[shape]
        reference = cm.Reference.auto((20 * x + 50).round())
        assert "kinds" not in codes(reference)
        assert not reference.covariates


def test_a_total_is_judged_by_its_steps_or_not_at_all(rng):
    table = meter(rng)
    reference, later = cm.Reference.auto(table[:300]), table[300:]
    with pytest.raises(ValueError, match="oldest first"):
        cm.partition(reference, later[:6][::-1].reset_index())
    assert np.isnan(cm.check(reference, later).expected[:, 2]).all()
    detector = cm.sklearn.CorrMaxDetector(auto=True).fit(table[:300])
    assert_array_equal(detector.predict(later[::-1])[::-1], detector.predict(later))
    batches = table.assign(batch=np.arange(N) // 5)
    assert cm.check(batches[:300], batches[300:], subgroup="batch").flagged.mean() < 0.1


def test_a_censored_reading_of_a_total_is_missing(rng):
    table = meter(rng).astype({"kwh": object})
    table.iloc[20, 2] = ">1000"
    result = cm.check(table)
    assert {"kinds", "unreadable_cells"} <= codes(result)
    assert not result.flagged[20:22].any()


def test_a_long_table_finds_the_spreads_of_its_categories_despite_a_rare_one(rng):
    site = np.repeat(["a", "b", "c"], [14_990, 15_000, 10])
    x = rng.normal(size=(30_000, 3)) * np.where(site == "b", 3, 1)[:, None]
    result = cm.check(pd.DataFrame(x).add_prefix("x").assign(site=site))
    assert [result.flagged[site == x].mean() for x in "ab"] == pytest.approx([0.01] * 2, abs=0.004)
