"""Untidy files through the commands. Each in fixtures/files is a form of clean.csv."""

import csv
import io
import json
import shutil
import sys
from pathlib import Path

import pytest

FILES = Path(__file__).parents[1] / "fixtures" / "files"
P10 = "--case-id P10 --n-resamples 0"
GROUPS = "--group group --reference control --n-resamples 0"


@pytest.fixture
def run(shell, tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    return shell


@pytest.mark.parametrize(
    ("line", "said"),
    [
        *((f"clean.{end} {P10}", "10 rows") for end in ("csv", "csv.gz", "xls", "ods", "parquet")),
        *((f"clean.{end} {P10}", "10 rows") for end in ("sav", "dta")),
        (f"animal_group.csv {GROUPS}", "labelled by 'Animal'"),
        (f"date_serial.csv {P10} --exclude visit_date", "Left out: column 'visit date'"),
        (f"foot_minmax.csv {P10}", "lines 12-13 of foot_minmax.csv ('Min' and 'Max')"),
        (f"hidden_row.xlsx {P10} --skip-rows 4", "line 4 (as asked)"),
        (f"duration.xlsx {P10}", "3 variables"),
        (f"formula_nocache.xlsx {P10}", "never calculated"),
        (f"qualtrics.csv {P10}", "lines 2-3 (units or descriptions)"),
        (f"preamble_kv.csv {P10}", "lines 1-3 (above the table)"),
        (f"nd_first.csv {P10} --missing bdl --nan-policy omit", "(1 incomplete)"),
        ("ctl.csv --case case_down.csv --n-resamples 0", "typed down the rows"),
        (f"transposed.csv {P10} --transpose", "3 variables"),
        (f"long.csv {P10} --long analyte,value", "3 variables"),
        (f"two_ids.csv {P10}", "labelled by 'Sample ID'"),
        (f"dup_unit.csv {P10} --columns a,b,c", "Left out: columns 'Unit', "),
        (f"side_note.xlsx {P10} --columns a,b,c", "'checked by KL'"),
        (f"comment_num.csv {P10}", "Left out column 'comment'"),
        (f"pct.csv {P10}", "without % or currency signs"),
        (f"quoted_word.csv {P10}", "Left out column 'note'"),
    ],
)
def test_the_clean_distance(run, line, said):
    done = run(f"partition {line}")
    assert done.status == 0, done.err
    assert "D² = 102.7" in done.out
    assert said in done.err


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("importance no_is_measure.csv --y O3", "by 'site'; 3 variables, 'NO', 'NO2' and 'O3'"),
        ("importance id_is_measure.csv --y length", "by 'Part'; 3 variables, 'OD', 'ID' and"),
        ("importance first_col_pct.csv --y c", "4 variables, 'yield'"),
        ("importance merged_age_tall.xlsx --y d", "5 variables, 'Age'"),
        ("importance group_id.csv --y c", "by 'subject_id'; 4 variables, 'group_id'"),
        ("importance group_id.csv --y c", "'group_id' of group_id.csv seems to number"),
        ("distance group_id.csv --group group_id", "split by 'group_id'"),
        ("importance date_reg.csv --y c", "Left out column 'date'"),
        ("importance date_reg.csv --y c --categorical date", "4 variables, 'date'"),
        ("x-intercept animal_group.csv --x Animal --y a", "2 variables, 'Animal' and 'a'"),
        ("bootstrap animal_group.csv --statistic mean(Animal)", "1 variable, 'Animal'"),
        (
            "collinearity nohead_na.csv --nan-policy omit",
            "11 rows (1 incomplete); 3 variables, 'x1'",
        ),
        ("collinearity units_no_id_head.csv", "'a', 'b' and 'c'"),
        ("collinearity preamble_wide.csv", "'a', 'b' and 'c'"),
        ("collinearity last_SD.csv", "10 rows"),
        ("collinearity cp1251.csv --encoding cp1251", "'рост', 'вес' and 'сахар'"),
        (
            "collinearity historian3.csv",
            "10 rows, labelled by 'Timestamp'; 3 variables, 'TI101.PV'",
        ),
        ("collinearity mixed_ws_head.txt", "labelled by 'name'; 3 variables"),
        (f"partition merged.xlsx {P10}", "'Left len', 'Left wid', 'Right len' and 'Right wid'"),
        (f"partition merged_group.xlsx {GROUPS}", "'control' (8). The cases are 'patient' (2)"),
        ("partition stacked_same.xlsx --group table --reference controls", "'Patients' (3)"),
        (f"partition code-99.csv {P10}", "use --missing -99."),
        (f"partition code-99.csv {P10} --missing -99,-9 --nan-policy omit", "(2 incomplete)"),
        (f"partition code-99.csv {P10} --missing b=-99 --nan-policy omit", "(2 incomplete)"),
        (f"partition minitab_star.csv {P10} --nan-policy omit", "(1 incomplete)"),
        (f"partition one_comma_typo.csv {P10} --exclude c", "Left out: column 'c'"),
        (f"partition date_serial.csv {P10}", "dates as numbers"),
        (f"partition hidden_row.xlsx {P10}", "in row 4, which were read too"),
        (f"partition label_typo.csv {GROUPS}", "'control.' (1 row) is a group apart"),
    ],
)
def test_what_is_said(run, line, said):
    done = run(line)
    assert done.status == 0, done.err
    assert said in done.err


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("collinearity thousands_de.tsv", "line 3 of thousands_de.tsv, '1.250' could have"),
        (f"partition one_comma_typo.csv {P10}", "line 8 of one_comma_typo.csv, '1,271'"),
        ("collinearity html.xls", "not a table"),
        ("collinearity nd_first.csv", "where a number belongs"),
        (f"partition stacked_same.xlsx {P10}", "two or more tables"),
        (f"partition transposed.csv {P10}", "use --transpose"),
        (f"partition long.csv {P10}", "use --long analyte,value"),
        (f"partition clean.rds {P10}", "not a table"),
        (f"partition clean.csv {P10} -o report.pdf", "not .pdf"),
        (f"partition clean.csv {P10} --skip-rows 0", "must list lines"),
        (f"partition clean.csv {P10} --missing d=9", "no column named 'd'"),
    ],
)
def test_refusals(run, line, said):
    done = run(line)
    assert (done.status, done.out) == (1, "")
    assert said in done.err


@pytest.mark.parametrize("form", ["{}.03.2024", "{}-Mar-24 10:00", "3/{}/24", "March {} 2024"])
def test_dates_are_left_out(run, form):
    header, *rows = Path("clean.csv").read_text().split()
    dated = [f"{row},{form.format(day // 2 + 1)}" for day, row in enumerate(rows)]
    Path("dated.csv").write_text("\n".join([f"{header},seen", *dated]))
    assert "R² = 0.3233" in run("importance dated.csv --y c").out


def test_words_declared_missing(run):
    flags = ["--missing", "Bad Input,I/O Timeout"]
    assert "(2 incomplete)" in run("collinearity historian_bad.csv --nan-policy omit", *flags).err


def test_a_rising_first_column_is_suspect_unless_it_is_named(run):
    Path("tags.csv").write_text(Path("animal_group.csv").read_text().replace("Animal", "Tier"))
    assert "'Tier' of tags.csv seems to number" in run(f"partition tags.csv {GROUPS}").err
    assert "warning" not in run(f"partition tags.csv {GROUPS} --columns Tier,a").err


@pytest.mark.parametrize(
    "case",
    [
        "c,6.4\nb,30\na,7.9\n",
        "test;unit;score\na;g;7,9\nb;mm;30\nc;s;6,4\nd;s;1\n",
        "analyte,value,id\na,7.9,P10\nb,30,P10\nc,6.4,P10\n",
    ],
)
def test_cases_down_the_rows(run, case):
    Path("case.csv").write_text(case)
    assert "D² = 102.7" in run("partition ctl.csv --case case.csv --n-resamples 0").out


def test_the_reading_stays_out_of_the_output(run):
    done = run(f"partition clean.csv {P10} --format csv")
    assert [row["variable"] for row in csv.DictReader(io.StringIO(done.out))] == ["a", "b", "c"]
    assert done.err == (
        "corrmax: read: clean.csv: 10 rows, labelled by 'id'; 3 variables, 'a', 'b' and 'c'.\n"
    )


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("clean.csv.gz").read_bytes()))
    )
    assert "D² = 102.7" in run(f"partition - {P10}").out


def test_inspect(run):
    done = run("inspect foot_minmax.csv")
    assert done.err == ""
    assert "Left out lines 12-13" in done.out
    reading = run("inspect one_comma_typo.csv --format json").json
    assert [row["role"] for row in reading["rows"]] == ["labels", "numbers", "numbers", "left out"]
    assert "line 8" in reading["rows"][3]["remark"]


def test_the_format_follows_the_extension(run):
    run(f"partition clean.csv {P10} -o out.tsv")
    assert "variable" in Path("out.tsv").read_text().split("\n")[0].split("\t")
    run("datasets law_school -o out.json")
    assert len(json.loads(Path("out.json").read_text())) == 15
