"""What is handed on, a page on one case or a saved reference, holds no row of the reference.

Each label and odd cell of the reference has a mark, which is then searched for.
"""

import base64
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrmax as cm
from corrmax._frontends.shell.main import main

MARK = re.compile(r"(?i).{0,80}(?:secret|set point|31,?415\.9).{0,40}")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def controls():
    """With an outlier, a gap, a word among numbers, and a row that passes for a limit."""
    rng = np.random.default_rng(7)
    frame = pd.DataFrame(rng.normal(50, 5, (60, 4)).round(1), columns=["a", "b", "c", "age"])
    frame.index = pd.Index([f"Secret{k}" for k in range(59)] + ["Set point"], name="name")
    frame.iloc[3, 0], frame.iloc[5, 1] = 31415.9, np.nan
    frame["c"] = frame["c"].astype(object)
    frame.iloc[12, 2] = "secretive"
    return frame


@pytest.fixture
def patients():
    """One who is flagged, one with a gap, and one who cannot be judged."""
    values = {"a": [90, 50, None], "b": [50, None, None], "c": [50, 51, None], "age": [50, 49, 51]}
    return pd.DataFrame(values, index=pd.Index(["P1", "P2", "P3"], name="name"))


def marks_in(pattern):
    """In the files' text, and in that of their charts."""
    texts = [path.read_text("utf-8") for path in Path().glob(pattern)]
    assert texts
    charts = [x for text in texts for x in re.findall(r'base64,([^"]*)', text)]
    texts += [base64.b64decode(chart).decode() for chart in charts]
    return MARK.findall(re.sub(r'base64,[^"]*', "", "\n".join(texts)))


@pytest.mark.parametrize("options", [{}, {"covariates": "age"}, {"null": "empirical"}])
def test_from_a_frame(controls, patients, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.CorrmaxWarning)
        reference = cm.Reference.auto(controls, **options)
        checked = cm.check(reference, patients)
        parted = cm.partition(reference, patients[:1], n_resamples=0)
    assert MARK.search(str(reference))
    checked.report("check-{case}.html")
    checked.take([0]).report("taken.html")
    parted.report("partition.html")
    reference.save("saved.json")
    assert marks_in("*.html") == marks_in("*.json") == []


def test_a_page_does_not_name_a_rare_category(controls, patients):
    reference = controls[["a", "age"]].assign(site=["north", "south"] * 29 + ["secret"] * 2)
    result = cm.check(reference, patients[["a", "age"]].assign(site="north"), covariates="site")
    assert "rare_category" in [note.code for note in result.notes]
    result.report("{case}.html")
    assert marks_in("*.html") == []


def test_a_discriminants_page(controls, patients):
    numbers = controls[["a", "b"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.CorrmaxWarning)
        result = cm.partition_discriminant(
            numbers[4:30], numbers[30:], patients[["a", "b"]][:1], n_resamples=0, nan_policy="omit"
        )
    result.report("page.html")
    assert marks_in("*.html") == []


@pytest.mark.parametrize(
    "command",
    [
        "check",
        "check --covariates age",
        "partition --auto --seed 1",
        "screen --exclude c --covariance robust --nan-policy available",
    ],
)
def test_from_a_file(controls, patients, capsys, command):
    controls.to_csv("controls.csv")
    patients[: 2 if "partition" in command else 3].to_csv("patients.csv")
    name, *flags = command.split()
    main([name, "controls.csv", "--case", "patients.csv", *flags, "--report", "{case}.html"])
    assert MARK.search(capsys.readouterr().err)
    assert marks_in("*.html") == []


def test_a_reference_saved_from_a_file(controls):
    controls.to_csv("controls.csv")
    assert main(["fit", "controls.csv", "-o", "saved.json"]) == 0
    assert marks_in("*.json") == []


def test_a_page_does_not_name_the_other_groups_of_its_file(controls):
    status = ["control"] * 58 + ["patient", "secret illness"]
    frame = controls[["a", "age"]].assign(status=status).reset_index(drop=True)
    frame.to_csv("all.csv", index=False)
    flags = "--group status --reference control --report {case}.html"
    assert main(["screen", "all.csv", *flags.split()]) == 0
    assert marks_in("*.html") == []


def test_a_page_on_many_cases_keeps_the_whole_warning(controls, patients):
    controls.to_csv("controls.csv")
    patients.to_csv("patients.csv")
    main(["check", "controls.csv", "--case", "patients.csv", "--report", "all.html"])
    assert marks_in("all.html")


@pytest.mark.parametrize("make", [cm.Reference, cm.Reference.auto])
@pytest.mark.parametrize("kind", ["word", "indicator", "gaps"])
def test_a_category_of_one_or_two_is_not_saved(make, kind, tmp_path):
    rng = np.random.default_rng(0)
    for size in (1, 2, 3):
        table = dict(zip("abc", rng.normal(50, 5, size=(3, 100)), strict=True))
        table["group"] = np.arange(100) < (10 if kind == "gaps" else size)
        table["group"] = np.where(table["group"], *((1, 0) if kind == "indicator" else "RC"))
        if kind == "gaps":
            table["a"][size:10] = np.nan
        reference = make(table, covariates="group", nan_policy="available")
        if size < 3:
            with pytest.raises(ValueError, match="A category needs 3 rows"):
                reference.save(tmp_path / "norms.json")
        else:
            reference.save(tmp_path / "norms.json")
        assert (tmp_path / "norms.json").exists() == (size == 3)


def test_a_row_that_sets_a_slope_alone_is_not_saved(tmp_path):
    table = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 60)), strict=True))
    table["c"][7] = 1000
    with pytest.raises(ValueError, match="covariates of row 7"):
        cm.Reference(table, covariates="c", null="normal").save(tmp_path / "norms.json")
