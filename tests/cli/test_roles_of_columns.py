"""What the flags tell the reader, in the first file and in a file of cases."""

import csv
import datetime
import io
import re
import shlex
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pytest

VALUES = np.random.default_rng(0).normal(50, 9, (24, 2)).round(1)


def write(path, rows=slice(None), foot="", **columns):
    cells = [np.resize(np.array(column, dtype=str), len(VALUES)) for column in columns.values()]
    lines = [[*columns, "a", "b"], *np.column_stack([*cells, VALUES.astype(str)])[rows]]
    Path(path).write_text("".join(",".join(line) + "\n" for line in lines) + foot)


def column(done, name):
    assert done.status == 0, done.err
    return [row[name] for row in csv.DictReader(io.StringIO(done.out))]


@pytest.mark.parametrize(
    "groups",
    [("1.1", "1.2", "1.10"), ("none", "10", "20"), ("NA", "EU", "US"), ("01", "02", "007")],
)
def test_groups_keep_their_text_in_both_files(shell, groups):
    write("all.csv", g=groups)
    write("one.csv", [2], g=groups)
    line = "screen all.csv --group g --format csv"
    assert Counter(column(shell(line), "group")) == dict.fromkeys(groups, 8)
    assert column(shell(f"{line} --case one.csv"), "group") == [groups[2]]


def test_a_group_is_still_found_by_its_number(shell):
    write("all.csv", g=["01", "02"])
    assert "The reference is '01' (12)" in shell("screen all.csv --group g --reference 1").err


def test_a_measurement_called_study_is_a_predictor(shell):
    hours = np.random.default_rng(1).permutation(60)[:24]
    write("all.csv", study=hours, score=2 * hours + VALUES[:, 0])
    done = shell("importance all.csv --y score --n-resamples 0")
    assert "4 variables, 'study'" in done.err
    assert done.err.count("warning") == 1


@pytest.mark.parametrize("label", ["P3", "Dd", "1021"])
def test_a_case_is_found_in_any_column_of_labels(shell, label):
    ids, names = [f"P{i}" for i in range(24)], [chr(65 + i) + chr(97 + i) for i in range(24)]
    columns = {"sample": 1000 + np.arange(24) * 7 % 50} if label == "1021" else {}
    write("all.csv", **columns, id=ids, name=names)
    done = shell(f"screen all.csv --case-id {label} --format csv")
    assert column(done, "case") == [label]
    assert "2 variables" in done.err


@pytest.mark.parametrize("label", ["2024-03-05", "2024-03-05 00:00:00"])
def test_a_case_is_found_by_its_date(shell, label):
    sheet = openpyxl.Workbook().active
    sheet.append(["date", "a", "b"])
    for day, row in enumerate(VALUES.tolist(), 1):
        sheet.append([datetime.datetime(2024, 3, day), *row])
    sheet.parent.save("all.xlsx")
    assert column(shell("screen all.xlsx --format csv --case-id", label), "case") == ["2024-03-05"]


@pytest.mark.parametrize("command", ["screen", "check"])
def test_a_few_cases_are_labelled_as_the_reference_is(shell, command):
    shifts = [f"day {i} early" for i in range(24)]
    write("all.csv", slice(2, None), shift=shifts)
    write("two.csv", slice(2), shift=shifts)
    assert column(shell(f"{command} all.csv --case two.csv --format csv"), "case") == shifts[:2]


def test_far_too_many_columns_are_refused_before_any_has_a_role(shell, monkeypatch):
    names = ",".join(f"v{j}" for j in range(2_500))
    np.savetxt("wide.csv", np.ones((3, 2_500)), "%d", ",", header=names, comments="")
    monkeypatch.delattr("corrmax._io.read.count_cells")
    assert "has 2,500 columns" in shell("screen wide.csv").err


@pytest.mark.parametrize(
    ("foot", "columns", "n_rows"),
    [
        ("\nx,y\n1,2\n", {}, 24),
        ("-99,50\n-99,51\n", {}, 26),
        ("", {"sample": np.arange(24) * 7 % 50}, 24),
    ],
)
def test_a_flag_that_is_advised_ends_the_warning(shell, foot, columns, n_rows):
    write("all.csv", foot=foot, **columns)
    line = "collinearity all.csv --nan-policy omit"
    flags = re.search(r"use (--\S+ \S+)\.$", shell(line).err, re.MULTILINE)[1]
    done = shell(line, *shlex.split(flags))
    assert (done.status, "warning" in done.err) == (0, False)
    assert f"{n_rows} rows" in done.err


def test_lines_of_the_first_file_are_not_advised_for_the_second(shell):
    write("all.csv", id=[f"P{i}" for i in range(24)])
    write("cases.csv", slice(6), "Mean,1,2\n", id=[f"Q{i}" for i in range(24)])
    said = shell("screen all.csv --case cases.csv").err
    assert "delete line 8 from the file" in said
    assert "--skip-rows" not in said


def test_check_takes_values_below_a_limit(shell):
    write("all.csv", lead=["<0.65", "1.2", "0.9", "2.1", "0.7", "1.6"])
    assert "'lead' (17% below)" in " ".join(shell("check all.csv").out.split())
