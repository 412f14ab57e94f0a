"""check judges every column of numbers, or says what stops it."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2024-03-11 08:00", periods=60, freq="10min", name="time")
VALUES = np.random.default_rng(0).normal(50, 3, size=(60, 3)).round(2)
LOG = pd.DataFrame(VALUES, TIMES, ["temp", "rh", "flow"])
TEXT = LOG.to_csv(lineterminator="\n")
CALIBRATION = "CALIBRATION\nChannel,N,low,high\nCH 1,1,59.89,29.23\nCH 2,1,58.1,28.2\n\n"


def pvalues(shell, text, flags="", *more):
    Path("given.csv").write_text(text, encoding="utf-8", newline="")
    done = shell(f"check given.csv --format json {flags}", *more)
    return [row["pvalue"] for row in done.json["rows"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOG.to_csv(sep=";", float_format="%.3f"), "--decimal ."),
        (TEXT.replace("flow", "rh"), "more than one column named 'rh'"),
        (TEXT.replace("rh", ""), "a column with no name"),
    ],
    ids=["marks", "repeated", "unnamed"],
)
def test_a_faulty_column_of_numbers_stops_it(shell, text, cause):
    Path("log.csv").write_text(text)
    done = shell("check log.csv")
    assert (done.status, done.out) == (1, "")
    assert cause in done.err


@pytest.mark.parametrize(
    "text",
    [
        ",A,A,B\n,SN 1,SN 1,SN 2\n" + TEXT.replace("rh,flow", "Humidity (%),Flow (l/s)"),
        CALIBRATION + TEXT,
        (CALIBRATION + TEXT).replace("\n", "\r\r\n"),
        "Logger 1\n" + TEXT + "\n-----BEGIN-----\n" + "Zz9/+ab\n" * 500,
    ],
    ids=["sensors", "calibration", "double-spaced", "trailer"],
)
def test_what_stands_around_the_table_changes_nothing(shell, text):
    assert pvalues(shell, text) == pvalues(shell, TEXT)


def test_a_few_cases_are_found_below_a_calibration(shell):
    Path("cases.csv").write_text(CALIBRATION + (LOG[:3] + 1).to_csv(lineterminator="\n"))
    assert len(pvalues(shell, CALIBRATION + TEXT, "--case cases.csv")) == 3


@pytest.mark.parametrize(
    "flags", [["--columns", "{},flow"], ["--covariates", "{}"], ["--transform", "{}=log,rh=log"]]
)
def test_a_name_may_hold_a_comma(shell, flags):
    plain, marked = (
        pvalues(shell, TEXT.replace("temp", f'"{name}"'), "", *(x.format(name) for x in flags))
        for name in ("temp", "Temp, °C")
    )
    assert plain == marked


def test_cells_are_quoted_and_counted_as_they_are(shell):
    table = pd.DataFrame(np.random.default_rng(1).normal(9, size=(170, 3)).round(2), dtype=object)
    table.iloc[:163, 0], table.iloc[5, 1] = "<0.5", "format=1"
    Path("lab.csv").write_text(table.set_axis(list("abc"), axis=1).to_csv(index=False))
    done = shell("check lab.csv")
    assert "'a' (few measured values)" in done.out
    assert "'format=1'" in done.out


def test_a_stream_reads_limits_as_a_file_does(shell, monkeypatch):
    shell("fit -o usual.json", str(Path(__file__).parents[1] / "fixtures/files/below_limit.csv"))
    rows = "lead;rh;pressure\n<0,65;45,5;1012\nND;41;1015\n1,2;45;1012\n>900;45;1012\n<1;45;1012\n"
    Path("cases.csv").write_text(rows)
    filed = shell("check usual.json cases.csv --format json").json["rows"]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(rows.encode())))
    streamed = pd.read_csv(io.StringIO(shell("check usual.json --follow").out))
    assert streamed["pvalue"].tolist() == pytest.approx([row["pvalue"] for row in filed])
    assert streamed["flagged"].tolist() == [False, False, False, True, False]
    assert streamed["reason"].isna().all()


def test_a_stream_has_the_saved_codes_and_the_units_of_its_file(shell, monkeypatch):
    Path("log.csv").write_text(TEXT)
    shell("fit log.csv --missing -5,Bad -o usual.json")
    rows = "temp,rh,flow\n51 K,-5.0,50\n52 K,Bad,49\n53 K,50,48\n50 mK,50,47\n"
    Path("cases.csv").write_text(rows)
    filed = shell("check usual.json cases.csv --format json").json["rows"]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(rows.encode())))
    streamed = pd.read_csv(io.StringIO(shell("check usual.json --follow").out))
    assert list(streamed.pvalue) == pytest.approx([row["pvalue"] for row in filed], rel=1e-9)
    assert list(streamed.reason.fillna("")[:3]) == ["Judged without 'rh'."] * 2 + [""]
    assert "50 mK" in streamed.reason[3]


@pytest.mark.parametrize("line", ["Total,3000,3000,3000", 'and more",51,50'])
def test_a_stream_judges_no_total_and_no_half_row(shell, monkeypatch, line):
    Path("log.csv").write_text(TEXT)
    rows = f"id,temp,rh,flow\nS1,51,50,49\n{line}\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(rows.encode())))
    streamed = pd.read_csv(io.StringIO(shell("check log.csv --follow").out))
    assert list(streamed.pvalue.isna()) == [False, True]
    assert streamed.reason[1].startswith("Not judged.")
