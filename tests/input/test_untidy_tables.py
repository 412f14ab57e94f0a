"""Exact labels, numbers with units, and rows in time order, from frames and files."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import corrmax as cm

TIMES = pd.date_range("2024-03-11 20:00", periods=100, freq="10min")
CLEAN = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=list("abc")).round(2)
SHIFTED = CLEAN.assign(a=CLEAN.a + 30 * CLEAN.index.isin(range(80, 88)))
CODES = [1234567890123456789, 1234567890123456790]


@pytest.mark.parametrize(
    "make",
    [
        list,
        np.array,
        pd.Series,
        lambda codes: pd.Series(codes, dtype="category"),
        lambda codes: pd.Series([*codes[:-1], None], dtype="Int64"),
        lambda codes: pl.Series([*codes[:-1], None]),
        lambda codes: list(map(Decimal, codes)),
    ],
)
def test_long_codes_stay_apart(make):
    table = cm.Table({"g": make(CODES * 50), "a": CLEAN.a.to_numpy()})
    assert list(table[:99].split("g")) == list(map(str, CODES))


def test_long_codes_stay_apart_in_a_file(read):
    table = read(CLEAN.assign(g=CODES * 50).to_csv(index=False))
    assert list(table.split("g")) == list(map(str, CODES))


def test_long_integers_are_still_numbers():
    large = (CLEAN.c * 100).round().astype(int) * 10**15
    for options in ({}, {"covariates": "c"}):
        exact, floats = (cm.Reference(CLEAN.assign(c=c), **options) for c in (large, 1.0 * large))
        assert_array_equal(exact.mean, floats.mean)


def test_a_group_keeps_its_zero_beside_other_decimals(read):
    table = read(CLEAN.assign(g=["3.0", "2.10"] * 50).to_csv(index=False), categorical="g")
    assert list(table.split("g")) == ["3.0", "2.10"]
    alone = read("a,b,c,g\n0.1,0.2,0.3,3.0\n", categorical="g")
    assert np.isfinite(cm.screen(table, alone, group="g").pvalue).all()


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"({-x})" if x < 0 else str(x),
        lambda x: f"{-x}-" if x < 0 else str(x),
        lambda x: f"{x} mg/L",
        lambda x: f"{x}%",
        lambda x: f"{x}°C".replace(".", ","),
        lambda x: f"(${-x})" if x < 0 else f"${x}",
    ],
)
def test_check_reads_numbers_as_they_are_written(read, spell):
    frame = SHIFTED.assign(a=SHIFTED.a.round(2).map(spell))
    expected = cm.check(SHIFTED.round(2)).pvalue
    for table in (frame, read(frame.to_csv(index=False, sep="\t"))):
        assert_array_equal(cm.check(table).pvalue, expected)


@pytest.mark.parametrize(("usual", "odd", "step"), [("", "#-1", 2), (" g", "2 mg", 50)])
def test_an_error_code_or_another_unit_is_reported(usual, odd, step):
    cells = [f"{x}{usual}" if row % step else odd for row, x in enumerate(CLEAN.a)]
    result = cm.check(CLEAN.assign(a=cells))
    (note,) = (note for note in result.notes if note.code == "unreadable_cells")
    assert (result.names, note.facts["count"]) == (("a", "b", "c"), 100 // step)


def test_the_reasons_for_leaving_out_are_true():
    mixed = [f"{x} {unit}" for x, unit in zip(CLEAN.a, ["mg", "g"] * 50, strict=True)]
    frame = CLEAN.assign(dose=mixed, race=[1, 2, 3, 5] * 25, age=["50-", "55-", "60-", "65-"] * 25)
    expected = {"dose": "mixed units or spellings", "race": "category codes", "age": "text"}
    assert cm.Reference.auto(frame).left_out == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"Time": TIMES.strftime("%H:%M:%S")},
        {"Time (s)": np.arange(100) / 10 + CLEAN.b / 1000},
        {"time": pd.date_range("2024-03-11", periods=100, freq="15s").strftime("%d/%m/%Y %H:%M")},
        {"time": TIMES.where(np.arange(100) != 40)},
    ],
)
def test_imperfect_clocks_give_the_alarms(read, columns):
    frame = pd.DataFrame(columns).join(SHIFTED)
    (alarm,) = cm.check(SHIFTED, in_order=True).alarms()
    expected = alarm["length"], pytest.approx(alarm["peak"])
    for table in (frame, read(frame.to_csv(index=False))):
        result = cm.check(table)
        assert result.reference.in_order
        assert [(x["length"], x["peak"]) for x in result.alarms()] == [expected]


def test_dates_of_visits_are_no_clock():
    visits = np.repeat(pd.date_range("2024-01-01", periods=25), 4)
    assert not cm.check(CLEAN.assign(visit=visits)).reference.in_order


@pytest.mark.parametrize("frame", [SHIFTED.set_index(TIMES), SHIFTED.assign(time=TIMES)])
@pytest.mark.parametrize(
    "judge",
    [
        lambda frame, step: cm.check(frame[::step]),
        lambda frame, step: cm.check(cm.Reference.auto(frame[::step])),
        lambda frame, step: cm.check(frame[:60][::step], frame[60:][::step]),
        lambda frame, step: cm.check(frame[:60], frame[60:][::step], smoothing=0.5),
    ],
)
def test_newest_first_gives_the_same_alarms(frame, judge):
    forward, backward = judge(frame, 1), judge(frame, -1)
    assert backward.alarms() == forward.alarms() != []
    assert backward.cases == forward.cases[::-1]
    assert repr(backward) == repr(forward)
    for result in (backward, pickle.loads(pickle.dumps(backward))):
        assert_array_equal(result.pvalue, forward.pvalue[::-1])
        assert repr(result) == repr(forward)


def test_a_cell_of_a_turned_frame_is_named_by_its_place_as_given():
    frame = SHIFTED.set_index(TIMES)[::-1].astype(object)
    frame.iloc[3, 1] = "oops"
    (note,) = (note for note in cm.check(frame).notes if note.code == "unreadable_cells")
    assert "row 3" in note


def test_a_row_without_a_label_is_named_by_its_number():
    labels = ["None", "", None, *(f"S{row}" for row in range(3, 100))]
    assert cm.check(CLEAN.set_axis(labels)).cases[:4] == ("None", "Row 1", "Row 2", "S3")


@pytest.mark.parametrize(
    "fit", [cm.Reference.auto, lambda x: cm.Reference(x, nan_policy="available")]
)
def test_missing_codes_are_saved_with_the_reference(read, tmp_path, fit):
    table = read(CLEAN.to_csv(index=False), missing={"a": [-5, "Bad Input"]})
    fit(table).save(tmp_path / "usual.json")
    reference = cm.Reference.load(tmp_path / "usual.json")
    coded, blank = ({"a": a, "b": [-5, 0], "c": [0, 0]} for a in ([-5.0, "bad input"], [None] * 2))
    assert_array_equal(cm.screen(reference, coded).pvalue, cm.screen(reference, blank).pvalue)


def test_the_workbook_of_a_turned_table_keeps_its_order(read, tmp_path):
    frame = SHIFTED.set_index(TIMES.rename("time"))[::-1]
    for name, table in (("frame", frame), ("file", read(frame.to_csv()))):
        (result := cm.check(table)).to_excel(path := tmp_path / f"{name}.xlsx")
        marked = pd.read_excel(path, engine="openpyxl")
        assert list(marked.a) == pytest.approx(list(frame.a))
        assert list(marked["corrmax p"]) == pytest.approx(list(result.pvalue))
