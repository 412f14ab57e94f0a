"""corrmax screen, and the reference's flags on the other commands."""

import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrmax as cm
from corrmax._frontends.shell.main import main


@pytest.fixture
def study(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(rng.normal(size=(66, 3)).round(3), columns=list("abc"))
    frame["age"], frame["site"] = rng.integers(20, 80, 66), np.resize([1, 2, 3], 66)
    frame["sex"], frame["status"] = np.resize(["f", "m"], 66), ["control"] * 60 + ["patient"] * 6
    frame.index = pd.Index([f"P{i}" for i in range(66)], name="id")
    frame.loc["P3", "a"], frame.loc["P61", "b"] = 8, np.nan
    frame.to_csv("study.csv")
    return frame


def assert_same(command, result, capsys):
    assert main([*command.split(), "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert rows == [pytest.approx(row) for row in result.rows()]


def test_the_shell_gives_pythons_numbers(study, capsys):
    abc, gaps = list("abc"), {"nan_policy": "available"}
    common = "study.csv --columns a,b,c --nan-policy available"
    assert_same(
        f"screen {common} --adjust fdr --alpha 0.1",
        cm.screen(study[abc], alpha=0.1, adjust="fdr", **gaps),
        capsys,
    )
    robust = cm.Reference(study[[*abc, "sex"]], covariates="sex", covariance="robust", **gaps)
    assert_same(
        f"screen {common} --group sex --covariance robust", cm.screen(robust, group="sex"), capsys
    )

    columns = study[[*abc, "age", "sex", "site"]].astype({"site": "category"})
    reference = cm.Reference(columns[:60], covariates=["age", "sex", "site"], **gaps)
    flags = f"{common} --group status --reference control --covariates age,sex --categorical site"
    assert_same(f"screen {flags}", cm.screen(reference, columns[60:]), capsys)
    assert_same(f"distance {flags}", cm.distance(reference, columns[60:]), capsys)
    expected = cm.partition(reference, columns[60:], simultaneous=True, n_resamples=999, rng=1)
    assert_same(f"partition {flags} --simultaneous --n-resamples 999 --seed 1", expected, capsys)

    complete = "study.csv --columns a,c --seed 1"
    expected = cm.partition_groups(study[["a", "c", "site"]], "site", rng=1)
    assert_same(f"partition {complete} --group site", expected, capsys)
    f, m = (study[study.sex == sex][["a", "c"]] for sex in "fm")
    expected = cm.partition_two_sample(f, m, equal_cov=False, rng=1)
    assert_same(f"partition {complete} --group sex --unequal-cov", expected, capsys)


def test_error_rates(study, capsys):
    design = cm.simulation.partition_design("skulls", "t5", null="empirical", missing=0.05)
    expected = cm.simulation.error_rates(design, 30, alpha=0.1, n_samples=2, rng=1)
    flags = "--population t5 --null empirical --gaps 0.05 --n 30 --n-samples 2 --seed 1"
    assert_same(f"simulate skulls --error-rates --alpha 0.1 {flags}", expected, capsys)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("screen study.csv --columns a,b", "--nan-policy available"),
        ("screen study.csv --reference control", "needs --group"),
        ("partition study.csv --columns a,c --case-id P1 --unequal-cov", "for two samples"),
        ("partition study.csv --columns a,c --group site --covariance robust", "--reference"),
        ("simulate skulls --n 20 --alpha 0.1", "need --error-rates"),
    ],
)
def test_refusals(study, capsys, command, message):
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("command", ["partition", "screen"])
def test_a_report_says_what_was_read_and_names_no_flag(cli, command):
    done = cli(
        f"{command} genuine.csv --case two.csv --exclude length --null normal --report page.html"
    )
    page = html.unescape(Path("page.html").read_text("utf-8"))
    assert "Left out: column 'length'" in page
    assert "Use --null auto" in " ".join(done.out.split())
    assert ("heavier tails" in page, "--null" in page) == (True, False)
    assert "must end in .html" in cli(f"{command} genuine.csv --case two.csv --report a.pdf").err


def test_one_command_gives_each_patient_a_page(cli, rng):
    age = rng.uniform(1, 18, 123)
    weight = 10 * np.sqrt(age) * np.exp(0.1 * rng.normal(size=123))
    weight[0] /= 2
    frame = pd.DataFrame({"id": [f"P{k}" for k in range(123)], "age": age, "weight": weight})
    frame["pulse"], frame["family"] = rng.normal(80, 8, 123), np.arange(123) // 2
    frame.assign(status=["patient"] * 3 + ["control"] * 120).to_csv("all.csv", index=False)
    roles = "--group status --reference control --curves age --cluster family --auto"
    done = cli(f"partition all.csv {roles} --report pages/{{case}}.html --title Visit")
    assert "Curves in 'age' give the mean of 'weight'" in done.out
    assert sorted(path.stem for path in Path("pages").iterdir()) == ["P0", "P1", "P2"]
    page = Path("pages/P0.html").read_text("utf-8")
    assert "<h1>Visit</h1>" in page
    assert "Outside the usual range: weight" in page
    assert "Ask for one" in cli("screen genuine.csv --title Visit").err


def test_two_groups_of_a_file_are_named_and_take_covariates(cli):
    athletes = cm.datasets.load("athletes")[["group", "height", "weight", "ferritin"]]
    athletes.to_frame().to_csv("athletes.csv", index=False)
    command = "partition athletes.csv --group group --groups male,female --covariates height"
    assert "higher in male" in " ".join(cli(command).out.split())
    expected = cm.partition_groups(athletes, "group", covariates="height", n_resamples=0).pvalue
    assert json.loads(cli(f"{command} --format json").out)["pvalue"] == pytest.approx(expected)


def test_a_report_keeps_a_doubt_about_the_file(cli):
    notes = pd.read_csv("genuine.csv")
    notes.loc[4, "top"] = -99
    notes.to_csv("coded.csv", index=False)
    assert cli("screen coded.csv --report page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    assert "-99 occurs" in page.partition("<h2>Cautions")[2]
    assert "--missing" not in page
    assert "Flagged, worst first: 5, " in page


def test_the_reference_may_be_several_groups_and_a_blank_group_is_passed_over(cli, rng):
    frame = pd.DataFrame(rng.normal(size=(40, 2)), columns=["a", "b"])
    frame.assign(site=["1"] * 18 + ["2"] * 18 + ["3"] * 3 + [""]).to_csv("sites.csv", index=False)
    command = "screen sites.csv --group site --reference"
    assert "--nan-policy omit" in cli(f"{command} 1,2").err
    assert "--groups" not in cli(f"{command} 4 --nan-policy omit").err
    done = cli(f"{command} 1,2 --nan-policy omit --format json")
    assert "1 row with no group" in done.err
    expected = cm.screen(frame[:36], frame[36:39]).pvalue
    assert [row["pvalue"] for row in json.loads(done.out)["rows"]] == pytest.approx(list(expected))
    assert cli("partition sites.csv --group site --nan-policy omit --n-resamples 0").status == 0
