"""Gaps neither break a run of flags nor hide a stuck sensor, and a dead sensor is an alarm."""

from itertools import pairwise

import numpy as np
import pytest
from tests.screen.test_series import readings

import corrmax as cm


@pytest.fixture(scope="module")
def usual():
    return cm.Reference.auto(readings(np.random.default_rng(1), 400))


def ordinary(n, seed=2):
    return readings(np.random.default_rng(seed), n, start="2024-03-01")


def spans(result):
    places = {label: i for i, label in enumerate(result.cases)}
    return [(places[x["start"]], places[x["end"]], x["finding"]) for x in result.alarms()]


@pytest.mark.parametrize("columns", [slice(None), slice(1)], ids=["row", "cell"])
@pytest.mark.parametrize("every", [2, 5])
def test_gaps_do_not_break_a_run(usual, columns, every):
    rows = ordinary(40)
    rows["flow"] += 20
    rows.iloc[::every, columns] = np.nan
    assert spans(cm.check(usual, rows)) == [(1, 39, "flow high")]


def test_a_gap_in_another_variable_is_no_excuse(usual):
    rows = ordinary(12)
    rows.iloc[::2, 0] += 20
    rows.iloc[1::2, 1] = np.nan
    assert cm.check(usual, rows, alpha=0.001).alarms() == []


def test_a_stuck_sensor_stays_stuck_across_gaps(usual):
    rows = ordinary(40)
    rows["heat"] = 20.5
    rows.iloc[::4, 1] = np.nan
    eleventh = np.flatnonzero(rows["heat"].notna())[10]
    assert spans(cm.check(usual, rows, alpha=1e-4)) == [(eleventh, 39, "heat stuck")]


@pytest.mark.parametrize("columns", [slice(2, 3), slice(None)], ids=["one", "all"])
@pytest.mark.parametrize("options", [{}, {"smoothing": 0.2}, {"nan_policy": "omit"}], ids=str)
def test_a_dead_sensor_is_an_alarm(usual, columns, options, tmp_path):
    rows = ordinary(200)
    rows.iloc[50:, columns] = np.nan
    result = cm.screen(usual, rows, alpha=1e-4, **options)
    ((start, end, finding),) = spans(result)
    assert (start, end) == (60, 199)
    assert "level dead" in finding
    assert "level has been blank for 150 rows" in result.rows()[-1]["reason"]
    result.report(tmp_path / "page.html")
    assert finding in str(result)
    assert finding in (tmp_path / "page.html").read_text("utf-8")
    assert len(result.plot().patches) == 1


def test_a_sensor_that_is_seldom_read_is_not_dead(tmp_path):
    rows, later = readings(np.random.default_rng(3), 900), ordinary(200)
    for table in (rows, later):
        table.iloc[np.arange(len(table)) % 30 >= 16, 2] = np.nan
    cm.Reference.auto(rows).save(tmp_path / "usual.json")
    assert cm.check(cm.Reference.load(tmp_path / "usual.json"), later).alarms() == []


@pytest.mark.parametrize("seed", range(6))
def test_pieces_with_gaps_give_the_alarms_of_the_whole(usual, seed):
    rng, rows = np.random.default_rng(seed), ordinary(150, 10 + seed)
    rows += 15 * (rng.random((150, 1)) < 0.6) * np.repeat(rng.random((10, 3)) < 0.3, 15, axis=0)
    rows.iloc[100:125, 1] = 20.5
    rows.iloc[30:50, seed % 2 : 3] = np.nan
    rows = rows.mask(rng.random(rows.shape) < 0.15)
    whole, result, found = cm.check(usual, rows), None, {}
    cuts = [0, *np.sort(rng.choice(np.arange(1, 150), 25, replace=False)), 150]
    for first, end in pairwise(cuts):
        result = cm.check(usual, rows[first:end], after=result)
        found |= {x["start"]: x for x in result.alarms()}
    assert whole.alarms()
    assert list(found.values()) == [pytest.approx(x, nan_ok=True) for x in whole.alarms()]


def test_high_and_low_describe_the_value():
    rng = np.random.default_rng(4)
    rows = readings(rng, 400)
    rows["heat"] = rows["flow"] + 0.05 * rng.normal(size=400)
    later = rows[:10] - [30, 28, 0]
    later.index += rows.index[-1] - rows.index[0]
    result = cm.screen(cm.Reference(rows, in_order=True), later)
    assert (result.z[:, 1] < -20).all()
    for text in (result.alarms()[0]["finding"], str(result.take([0]))):
        assert "heat high" not in text.replace("heat high given the others", "")


def test_pieces_that_come_newest_first_are_refused(usual):
    rows = ordinary(60)
    rows.iloc[17:23, 0] += 30
    rows = rows[::-1]
    assert len(cm.check(usual, rows).alarms()) == 1
    with pytest.raises(ValueError, match=r"newest first.*oldest first"):
        cm.check(usual, rows[20:40], after=cm.check(usual, rows[:20]))


@pytest.mark.parametrize("options", [{}, {"smoothing": 0.2}], ids=str)
@pytest.mark.parametrize(
    ("name", "gap", "way"),
    [
        ("total", "heat", "against its rule"),
        ("total", "total", "against its rule"),
        ("mode", "mode", "moved"),
    ],
)
def test_gaps_do_not_break_the_run_of_a_rule(name, gap, way, options):
    rows, later = (
        x.assign(total=x.sum(axis=1), mode=7.0) for x in (ordinary(200, 1), ordinary(40))
    )
    later[name] += 0.5
    later.loc[later.index[::4], gap] = np.nan
    reference, result = cm.Reference.auto(rows), None
    whole = cm.check(reference, later, alpha=1e-4, **options)
    assert spans(whole) == [(1, 39, f"{name} {way}")]
    for first in range(0, 40, 5):
        result = cm.check(reference, later[first : first + 5], alpha=1e-4, after=result, **options)
    assert result.alarms() == [pytest.approx(x) for x in whole.alarms()]


@pytest.mark.parametrize("options", [{}, {"smoothing": 0.2}], ids=str)
@pytest.mark.parametrize("loads", [np.arange(7.0), list("abc")], ids=["number", "category"])
def test_a_dead_covariate_is_an_alarm(loads, options, tmp_path):
    rows, later = (
        x.assign(load=np.resize(loads, len(x))) for x in (ordinary(200, 1), ordinary(60))
    )
    later["load"] = later["load"].where(np.arange(60) < 20)
    cm.Reference.auto(rows, covariates="load").save(tmp_path / "usual.json")
    reference = cm.Reference.load(tmp_path / "usual.json")
    result = cm.check(reference, later, alpha=1e-4, **options)
    assert spans(result) == [(30, 59, "load dead")]
    assert "load dead" in str(result)
    last = cm.check(
        reference, later[25:], after=cm.check(reference, later[:25], **options), **options
    )
    assert spans(last) == [(5, 34, "load dead")]


@pytest.mark.parametrize("null", ["auto", "normal", "empirical", "blocks"])
def test_dated_sensors_are_watched_under_any_null(null):
    rows, later = ordinary(400, 1), ordinary(80)
    later.iloc[:30, 1] = 20.5
    later.iloc[50:, 2] = np.nan
    result = cm.check(rows, later, null=null, alpha=0.005)
    assert spans(result) == [(10, 29, "heat stuck"), (60, 79, "level dead")]
    assert "heat stuck" in str(result)


def test_the_textbook_null_keeps_its_pvalues_for_dated_rows(tmp_path):
    rows, later = ordinary(400, 1), ordinary(30).assign(heat=20.123456789)
    cm.Reference.auto(rows, null="normal").save(tmp_path / "usual.json")
    result = cm.check(cm.Reference.load(tmp_path / "usual.json"), later)
    unordered = cm.check(rows, later, null="normal", in_order=False)
    assert result.pvalue == pytest.approx(unordered.pvalue)
    assert (len(result.alarms()), unordered.alarms()) == (1, [])
