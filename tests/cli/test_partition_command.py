import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrmax as cm


def limits(rows):
    return [[row["contribution"], row["low"], row["high"]] for row in rows]


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("genuine.csv --case note.csv", lambda x, y, **o: cm.partition(x, y[0], **o)),
        ("notes.csv --group group", cm.partition_two_sample),
        ("genuine.csv forged.csv", cm.partition_two_sample),
        (
            "notes.csv --group GROUP --groups Forged,genuine",
            lambda x, y, **o: cm.partition_two_sample(y, x, **o),
        ),
        ("notes.csv --group group --reference genuine", cm.partition),
        ("genuine.csv --mean note.csv", lambda x, y, **o: cm.partition_one_sample(x, y[0], **o)),
        ("genuine.csv --pair two.csv", lambda x, y, **o: cm.partition_pair(x, y[0], y[1], **o)),
        (
            "notes.csv --group group --case two.csv",
            lambda x, y, **o: cm.partition_discriminant(x, y, y[:2], **o),
        ),
        (
            "genuine.csv --case note.csv --columns top,left --method B --interval 0.02,0.08",
            lambda x, y, **o: cm.partition(
                x[["top", "left"]], y[0], method="b", interval=(0.02, 0.08), **o
            ),
        ),
        (
            "genuine.csv --case note.csv --exclude top --rotate left,right --confidence-level 0.9",
            lambda x, y, **o: cm.partition(
                x.drop("top"), y[0], rotate=["left", "right"], confidence_level=0.9, **o
            ),
        ),
    ],
)
def test_every_form_gives_the_librarys_numbers(cli, genuine, forged, line, call):
    printed = cli(f"partition {line} --seed 3 --n-resamples 199 --format json").json
    assert limits(printed["rows"]) == limits(call(genuine, forged, rng=3, n_resamples=199).rows())


def test_a_patient_among_controls_in_a_workbook(cli, genuine, forged):
    frame = pd.concat([genuine.to_frame(), forged[:1].to_frame()])
    frame.insert(0, "Subject", [*(f"C{i}" for i in range(100)), "P1"])
    with pd.ExcelWriter("study.xlsx") as book:
        for sheet, rows in (("All", frame), ("Controls", frame[:100]), ("Patient", frame[100:])):
            rows.to_excel(book, sheet_name=sheet, index=False)
    expected = limits(cm.partition(genuine, forged[0], rng=1).rows())
    for line in ("--sheet All --case-id P1", "--sheet Controls --case-sheet Patient"):
        rows = cli(f"partition study.xlsx {line} --seed 1 --format json").json["rows"]
        assert (rows[0]["case"], limits(rows)) == ("P1", expected)


def test_norms(cli, genuine, forged):
    frame = genuine.to_frame()
    pd.concat([frame.agg(["mean", "std"]).rename({"std": "SD"}), frame.corr()]).to_csv("norms.csv")
    rows = cli("partition norms.csv --norms 100 --case note.csv --seed 1 --format json").json[
        "rows"
    ]
    expected = cm.partition(cm.Summary.of(genuine), forged[0], rng=1).rows()
    assert_allclose(limits(rows), limits(expected), rtol=1e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv --case note.csv", "absent.csv: No such file"),
        (". --case note.csv", "directory"),
        ("genuine.csv", "Say what to compare"),
        (
            "notes.csv --case note.csv --columns group,top",
            "line 2 of notes.csv. Correct it, or leave that column out with",
        ),
        ("genuine.csv note.csv", "Put --case before it"),
        ("genuine.csv --group top", "Choose two of them"),
        ("genuine.csv --case note.csv --confidence-level 95", "--confidence-level 0.95"),
        ("genuine.csv --case note.csv --method z", "invalid choice"),
        ("genuine.csv --case note.csv --columns width", "no column named 'width'"),
        ("genuine.csv --case note.csv -o ./note.csv", "would replace"),
        ("genuine.csv --case note.csv -o nowhere/out.csv", "folder that exists"),
        ("genuine.csv --case note.csv --plot out.doc", "must end in"),
    ],
)
def test_an_error_is_one_line(cli, line, message):
    before = Path("note.csv").read_text()
    done = cli(f"partition {line}")
    assert done.status != 0
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert message in done.err
    assert Path("note.csv").read_text() == before


def test_a_column_of_remarks_is_left_out_but_one_of_measurements_is_not(cli, genuine):
    frame, line = genuine.to_frame(), "--case note.csv --seed 1 --format csv"
    frame.assign(seen="2024-05-01", remark=["torn"] + [None] * 99, blank=None).to_csv("more.csv")
    done = cli(f"partition more.csv {line}")
    assert done.out == cli(f"partition genuine.csv {line}").out
    assert "Left out columns 'seen', 'remark' and 'blank'" in done.err
    frame.assign(top=[f"{value} mm" for value in frame.top]).to_csv("units.csv")
    assert "where a number belongs, in column 'top'" in cli(f"partition units.csv {line}").err


def test_users_text_stays_text(cli):
    names = ["=cmd()", "$\\frac$", "<b>", "@x"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4)), columns=names)
    frame.to_csv("odd.csv", index=False)
    frame[:2].set_axis(["_$\\a$", "+1"]).to_csv("cases.csv")
    done = cli("partition odd.csv --case cases.csv --format csv --plot odd.png")
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert [row["variable"] for row in rows[:4]] == ["'=cmd()", "$\\frac$", "<b>", "'@x"]
    assert rows[4]["case"] == "'+1"
    assert Path("odd.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_write_leaves_the_old_file(cli, monkeypatch):
    Path("out.csv").write_text("old")
    before = sorted(os.listdir())

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    done = cli("partition genuine.csv --case note.csv -o out.csv --overwrite")
    assert "out.csv: No space left" in done.err
    assert (Path("out.csv").read_text(), sorted(os.listdir())) == ("old", before)


@pytest.mark.usefixtures("cli")
def test_as_a_module_a_pipe_gets_utf8_in_any_locale():
    done = subprocess.run(
        [sys.executable, "-m", "corrmax", "partition", "genuine.csv", "--case", "note.csv"],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert "D² = 50.27" in done.stdout.decode()
