"""corrmax fit, and check with a saved reference or a stream."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose

import corrmax as cm

COMMAND = [sys.executable, "-m", "corrmax", "check", "usual.json", "--follow"]


@pytest.fixture
def later(cli, rng):
    times = pd.date_range("2024-01-01", periods=260, freq="h").strftime("%Y-%m-%d %H:%M")
    rows = pd.DataFrame(
        rng.normal(20, 1, (260, 2)).round(3), times.rename("when"), ["flow", "heat"]
    )
    rows["grade"] = np.resize(["01", "B"], 260)
    rows.iloc[230:240, 0] += 9
    rows[:200].to_csv("usual.csv")
    rows[200:].to_csv("later.csv")
    assert "time order" in cli("fit usual.csv --categorical grade --output usual.json").out
    return rows[200:]


@pytest.fixture
def follow(cli, monkeypatch):
    def run(text, flags="", file="usual.json"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return cli(f"check {file} --follow {flags}")

    return run


def test_a_saved_file_serves_for_its_table(cli, later):
    from_table = json.loads(cli("check usual.csv later.csv --categorical grade --format json").out)
    for command in ("check usual.json later.csv", "screen usual.json --case later.csv"):
        saved = json.loads(cli(f"{command} --format json").out)
        assert_allclose(*([row["pvalue"] for row in x["rows"]] for x in (saved, from_table)))
        assert [x["variables"] for x in saved["alarms"]] == ["flow"]
    later[31:32].to_csv("one.csv")
    assert "flow (high)" in cli("partition usual.json --case one.csv").out
    assert cli("fit usual.json --case later.csv --plot norms.png").status == 0
    assert Path("norms.png").stat().st_size > 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("check usual.json", "Give the cases"),
        (
            "check usual.json later.csv --covariance robust",
            "--covariance needs the reference's table",
        ),
        ("check usual.json --follow --report a.html", "cannot go with --report"),
        ("check usual.json --follow --smoothing 0.5", "--smoothing 0.5"),
        ("fit usual.csv --output usual.csv", "would replace"),
        ("fit usual.csv --output usual.txt", "must end in .json"),
    ],
)
def test_refusals(cli, later, command, message):
    done = cli(command)
    assert (done.status, message in done.err) == (1, True)


def test_the_exit_status_can_say_that_something_was_flagged(cli, later, follow):
    assert cli("check usual.json later.csv").status == 0
    assert cli("check usual.json later.csv --flag-status 3").status == 3
    assert follow(later.to_csv(), "--flag-status 3").status == 3
    assert follow(later[:3].to_csv(), "--flag-status 3").status == 0


@pytest.mark.parametrize(("count", "status"), [(13, 0), (25, 3)])
def test_the_exit_status_tells_of_a_dead_logger(cli, later, follow, count, status):
    rows = later[:count].copy()
    rows.iloc[3:, :2] = np.nan
    rows.to_csv("dead.csv")
    done = cli("check usual.json dead.csv --flag-status 3")
    assert done.status == follow(rows.to_csv(), "--flag-status 3").status == status
    assert ("flow dead" in done.out, "nan" in done.out.split()) == (bool(status), False)


@pytest.mark.parametrize(
    "write",
    [
        lambda x: x.to_csv(),
        lambda x: "\ufeff" + x.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
        lambda x: x.reset_index().to_json(orient="records", lines=True),
        lambda x: x[:7].to_csv() + x[7:].to_csv(),
    ],
)
def test_a_stream_gives_what_one_call_would(later, follow, write):
    lines = follow(write(later), "--smoothing 0.2 --format json").out.splitlines()
    rows, whole = (
        list(map(json.loads, lines)),
        cm.check(cm.Reference.load("usual.json"), later, smoothing=0.2),
    )
    assert_allclose([row["pvalue"] for row in rows], whole.pvalue)
    assert [row["case"] for row in rows] == list(later.index)
    first = next(k for k, row in enumerate(rows) if row["alarm"])
    assert (rows[first - 4]["case"], rows[first]["variables"]) == (whole.first_alarm, "flow")


def test_a_bad_line_gets_a_reason_and_the_stream_goes_on(later, follow):
    lines = [
        "flow,heat,grade",
        "20,20",
        "20,warm,B",
        "20,20,C",
        "x" * 3_000_000,
        "1e400,20,B",
        ",,B",
        "20,,B",
        "99,20,01",
    ]
    done = follow("\n".join(lines))
    rows = pd.read_csv(io.StringIO(done.out))
    expected = [
        "2 cells",
        "'warm' in column 'heat'",
        "'grade': with no known category",
        "too long",
        "not a number",
        "lacks",
        "without 'heat'",
    ]
    assert all(words in reason for words, reason in zip(expected, rows.reason, strict=False))
    assert (list(rows.case), rows.flagged[7], done.status) == (list(range(1, 9)), True, 0)
    assert "must be a header" in follow("20,20,B\n").err


def test_subgroups_are_answered_when_they_end(cli, follow, rng):
    rows = pd.DataFrame(rng.normal(size=(92, 2)), columns=["a", "b"]).assign(lot=np.arange(92) // 4)
    rows[:80].to_csv("lots.csv", index=False)
    expected = cm.check(rows[:80], rows[80:], subgroup="lot").pvalue
    cli("fit lots.csv --cluster lot --output lots.json")
    for file in ("lots.csv", "lots.json"):
        answers = pd.read_csv(
            io.StringIO(follow(rows[80:].to_csv(index=False), "--subgroup lot", file).out)
        )
        assert list(answers.case) == [20, 21, 22]
        assert_allclose(answers.pvalue, expected)


def test_each_row_is_answered_before_the_next_is_sent(later):
    with subprocess.Popen(
        COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        for line, answer in (
            ("flow,heat,grade", "case,"),
            ("20,20,B", "1,"),
            ("?", "2,"),
            ("99,20,B", "3,"),
        ):
            print(line, file=child.stdin, flush=True)
            assert child.stdout.readline().startswith(answer)
        child.stdin.close()
        assert child.wait(60) == 0


@pytest.mark.slow
def test_a_million_rows_pass_in_flat_memory(later, rng):
    used = []
    with subprocess.Popen(
        COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        print("flow,heat,grade", file=child.stdin, flush=True)
        child.stdout.readline()
        for _ in range(500):
            child.stdin.writelines(
                f"{a:.3f},{b:.3f},B\n" for a, b in rng.normal(20, 1, (2000, 2)).tolist()
            )
            child.stdin.flush()
            last = [child.stdout.readline() for _ in range(2000)][-1]
            used.append(psutil.Process(child.pid).memory_info().rss)
        child.stdin.close()
    assert last.startswith("1000000,")
    assert max(used) - max(used[:50]) < 5e6  # five bytes a row


def test_a_saved_file_knows_the_column_of_times_in_a_frame(later):
    result = cm.check(cm.Reference.load("usual.json"), later.reset_index())
    assert [alarm["start"] for alarm in result.alarms()] == [later.index[30]]


def test_a_stream_of_which_nothing_can_be_judged_is_an_error(later, shell, monkeypatch):
    dead = b"when,flow,heat,grade\n2024-02-01 00:00,,,B\n2024-02-01 01:00,x,y,B\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(dead)))
    done = shell("check usual.json --follow --flag-status 3")
    assert (done.status, done.out.count("Not judged")) == (1, 2)


def test_a_streamed_row_says_when_it_is_extrapolated(cli, follow, rng):
    pd.DataFrame({"age": rng.uniform(50, 80, 60), "a": rng.normal(size=60)}).to_csv("old.csv")
    cli("fit old.csv --covariates age --output old.json")
    lines = follow("age,a\n60,0.123456\n5,0.123456\n", file="old.json").out.splitlines()
    assert ["extrapolation" in line for line in lines[1:]] == [False, True]


def test_a_smoothed_value_is_not_shown_as_a_reading(cli, later):
    cli("check usual.json later.csv --smoothing 0.2 --report page.html")
    page = Path("page.html").read_text("utf-8")
    assert (">Smoothed<" in page, ">Value<" in page) == (True, False)


def test_pages_carry_the_subjects_own_number_and_no_controls(cli, rng):
    visits = pd.DataFrame(rng.normal(size=(123, 3)), columns=list("abc"))
    visits["id"], visits["status"] = np.arange(123) // 2 + 500, ["control"] * 120 + ["ill"] * 3
    visits.loc[7, "a"] = 1000
    visits.to_csv("visits.csv", index=False)
    flags = "--group status --reference control --cluster id --report pages/{case}.html"
    cli(f"check visits.csv {flags}")
    assert sorted(page.stem for page in Path("pages").iterdir()) == ["560", "560 (2)", "561"]
    assert "<li>Set aside 1 outlying row.</li>" in Path("pages/561.html").read_text("utf-8")


def test_a_stream_may_open_with_an_empty_object(later, follow):
    lines = follow('{}\n{"flow": 20.123, "heat": 19.876, "grade": "B"}\n').out.splitlines()
    assert ["Not judged" in line for line in lines[1:]] == [True, False]


def test_a_saved_file_may_have_its_keys_in_any_order(cli, later):
    document = json.loads(Path("usual.json").read_text("utf-8"))
    Path("turned.json").write_text(json.dumps(dict(reversed(document.items()))), "utf-8")
    assert cli("check turned.json later.csv").out == cli("check usual.json later.csv").out


def test_a_row_of_totals_under_a_first_column_of_categories_is_passed_over(later, follow):
    rows = pd.read_csv(io.StringIO(follow("grade,flow,heat\nB,20,20\nTotal,400,400\n").out))
    assert "summary" in rows.reason[1]
    assert pd.isna(rows.pvalue[1])
