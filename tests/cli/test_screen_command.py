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
def test_a_report_says_what_was_read_and_names_flags(cli, command):
    done = cli(f"{command} genuine.csv --case two.csv --exclude length --report page.html")
    page = html.unescape(Path("page.html").read_text("utf-8"))
    assert "Left out: column 'length'" in page
    for text in (page, " ".join(done.out.split())):
        assert "Use --auto" in text
    assert "must end in .html" in cli(f"{command} genuine.csv --case two.csv --report a.pdf").err


def test_a_report_keeps_a_doubt_about_the_file(cli):
    notes = pd.read_csv("genuine.csv")
    notes.loc[4, "top"] = -99
    notes.to_csv("coded.csv", index=False)
    assert cli("screen coded.csv --report page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    assert "--missing -99" in page.partition("<h2>Cautions")[2]
    assert "Flagged, worst first: 5, " in page
