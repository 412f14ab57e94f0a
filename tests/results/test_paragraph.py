"""The paragraph says what was done under each option, and nothing that was not."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import corrmax as cm

RUN = {"n_resamples": 199, "rng": 5}
CASE = {"a": 30.0, "b": 1.0, "c": 1.0, "age": 40}
PHRASES = {
    "null": ("normal", "multivariate normality"),
    "covariates": ("age", "adjusted for age"),
    "transform": ({"a": "log"}, "logarithms of a"),
    "cluster": (np.arange(80) // 2, "cluster (40 in all)"),
    "in_order": (True, "time series"),
    "nan_policy": ("available", "maximum likelihood"),
}


@pytest.fixture
def table(rng):
    rows = np.exp(rng.normal(size=(80, 3)) / 3)
    rows[40:, 0] *= 2
    table = pd.DataFrame(rows, columns=list("abc"), index=[f"Name{i}" for i in range(80)])
    return table.assign(age=rng.uniform(20, 70, 80))


CALLS = {
    "case": lambda x, **options: cm.partition(cm.Reference(x, **options), CASE, **RUN),
    "distance": lambda x, **options: cm.distance(cm.Reference(x, **options), CASE),
    "screen": lambda x, **options: cm.screen(cm.Reference(x, **options)),
    "two": lambda x, **options: cm.partition_groups(x, np.arange(80) // 40, **options, **RUN),
    "four": lambda x, **options: cm.partition_groups(x, np.arange(80) // 20, **options, **RUN),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("option", [None, *PHRASES])
def test_it_tells_of_an_option_just_when_that_was_used(table, call, option):
    if option == "nan_policy":
        table.iloc[::7, 1] = np.nan
    text = CALLS[call](table, **{option: PHRASES[option][0]} if option else {}).paragraph()
    assert [name for name, (_, words) in PHRASES.items() if words in text] == [option] * bool(
        option
    )
    assert not re.search(r"\bnan\b|None|Name\d|[a-z]=|[{}]| [,.;)]|\( ", text)


def test_its_figures_are_the_results(table):
    result = cm.partition(table, CASE, **RUN)
    low, high = (end[0] for end in result.confidence_interval())
    facts, text = result.to_dict(), result.paragraph()
    figures = re.search(r"D² = (\S+), 95% CI (\S+) to (\S+);.* a \(30 .*?CI (\S+) to (\S+);", text)
    expected = [facts[f"squared_distance{end}"] for end in ("", "_low", "_high")] + [low, high]
    assert [float(x.replace(",", "")) for x in figures.groups()] == pytest.approx(expected, 5e-3)
    assert "bootstrap" not in cm.partition(table, CASE, n_resamples=0).paragraph()


def test_it_counts_what_was_left_out_and_names_no_row(table):
    table.iloc[[3, 50], 0], table.iloc[9, 1] = 1e6, np.nan
    text = cm.partition_two_sample(table[:40], table[40:], nan_policy="omit", **RUN).paragraph()
    assert all(x in text for x in ("1 observation with missing", "2 grossly", "n = 38", "n = 39"))
    assert "Name" not in text


def test_a_check_gives_its_counts(table):
    table.iloc[3, 1] = 1000
    result = cm.check(table)
    assert f"Of 80 assessed, {result.flagged.sum()} (" in result.paragraph()
    assert f"identified {len(result.suspects())} suspect" in result.paragraph()


def test_the_report_ends_with_it(table, tmp_path):
    result = cm.partition_one_sample(table, CASE, null="normal", **RUN)
    result.report(tmp_path / "page.html")
    assert result.paragraph() in html.unescape((tmp_path / "page.html").read_text("utf-8"))


@pytest.mark.parametrize("direction", ["high", {"a": "high"}])
def test_it_says_which_tests_were_one_sided(table, direction):
    text = cm.partition(table, CASE, direction=direction).paragraph()
    assert "one-sided, for high values" in text
    assert ("two-sided" in text) == (direction != "high")
