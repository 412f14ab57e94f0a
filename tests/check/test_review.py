"""Keys that name rows, and decisions that are remembered."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from tests.check.test_deliveries import NAMES, people

import corrmax as cm

KEY = ["id", "day"]
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def weeks():
    """The second has new rows, in another order."""
    rng = np.random.default_rng(5)
    table = people(rng, 400).assign(id=np.arange(400) // 4 + 1, day=rng.integers(1, 90, 400))
    table["day"] = table.groupby("id").day.cumsum()
    table.loc[[3, 50, 90], "pulse"] = 150.25, 700, 161
    return table[:300], table.sample(frac=1, random_state=1).reset_index(drop=True)


def named(result):
    return {(x["id"], x["day"], x["variable"]) for x in result.suspects()}


def accept_all(path):
    book = openpyxl.load_workbook(path)
    for *_, decision in book["Suspects"].iter_rows(min_row=2):
        decision.value = "Accept "
    book.save(path)


def test_the_key_is_in_every_output_and_is_not_judged(weeks, tmp_path):
    table = weeks[0]
    result, label = cm.check(table, key=KEY), f"id=13, day={table.day[50]}"
    assert "day" not in result.names
    assert result.cases[50] == label
    assert list(result.rows()[50].items())[-2:] == [("id", 13), ("day", table.day[50])]
    assert (13, table.day[50], "pulse") in named(result)
    assert label in str(result)
    assert result.partition(label, n_resamples=0).flagged
    result.report(tmp_path / "page.html")
    assert label in (tmp_path / "page.html").read_text("utf-8")


def test_the_key_may_be_the_index_or_share_a_name_with_an_output(weeks):
    assert cm.check(weeks[0].set_index(KEY), key=KEY).cases == cm.check(weeks[0], key=KEY).cases
    renamed = weeks[0].rename(columns={"day": "value"})
    assert cm.check(renamed, key=["id", "value"]).suspects()[0].keys() >= {"value", "key value"}


def test_an_accepted_value_stays_away_until_it_changes(weeks, tmp_path):
    (first := cm.check(weeks[0], key=KEY)).to_excel(one := tmp_path / "1.xlsx")
    accept_all(one)
    table = weeks[1].assign(pulse=weeks[1].pulse.replace(161, 171))
    second = cm.check(table, key=KEY, reviewed=one)
    assert named(second) & named(first) == {(23, weeks[0].day[90], "pulse")}
    assert second.n_accepted >= 2
    assert not second.flagged[table.pulse == 700].any()
    assert second.pvalue == pytest.approx(cm.check(table, key=KEY).pvalue)
    second.to_excel(two := tmp_path / "2.xlsx")  # which hands the decisions on
    assert named(cm.check(table, key=KEY, reviewed=two)) == named(second)


def test_another_wrong_value_in_an_accepted_row_is_raised(weeks):
    review = pd.DataFrame(cm.check(weeks[0], key=KEY).suspects()).assign(decision="accept")
    table = weeks[1].assign(waist=weeks[1].waist.where(weeks[1].pulse != 700, 850))
    result = cm.check(table, key=KEY, reviewed=review)
    assert [x["variable"] for x in result.suspects() if x["case"].startswith("id=13,")] == ["waist"]


def test_a_row_with_no_suspect_is_accepted_as_a_whole(rng, tmp_path):
    table = pd.DataFrame(rng.normal(size=(200, 12)).round(2)).add_prefix("v")
    table.iloc[7] = 4.0
    table.index = pd.Index([f"P{k}" for k in range(200)], name="tag")
    (result := cm.check(table, key="tag")).to_excel(path := tmp_path / "1.xlsx")
    assert result.flagged[7] > result.suspect[7].any()
    accept_all(path)
    assert not cm.check(table, reviewed=path).flagged.any()
    table.iloc[7, 0] = 4.1
    assert cm.check(table, reviewed=path).flagged[7]


@pytest.mark.parametrize("name", ["review-1.csv", "review-1.xlsx"])
def test_the_fixtures_of_version_1(weeks, name):
    result = cm.check(weeks[1], key=KEY, reviewed=FIXTURES / name)
    values = {x["value"] for x in result.suspects()}
    assert values & {150.25, 700, 161} == {161}


def test_a_spreadsheets_csv_and_a_later_decision(weeks, tmp_path):
    day = weeks[0].day[3]
    lines = f"ID;Day;Variable;Value;Decision\r\n001;{day};Pulse;150,25;{{}}\r\n"
    (tmp_path / "a.csv").write_text(lines.format("ACCEPT"), "utf-16", newline="")
    (tmp_path / "b.csv").write_text(lines.format("query"), "utf-8-sig", newline="")
    assert cm.check(weeks[1], key=KEY, reviewed=tmp_path / "a.csv").n_accepted == 1
    with pytest.warns(cm.CorrmaxWarning, match="'query'"):
        result = cm.check(weeks[1], key=KEY, reviewed=[tmp_path / "a.csv", tmp_path / "b.csv"])
    assert result.n_accepted == 0


@pytest.mark.parametrize("day", ["2026-03-04", "04.03.2026", "3/4/2026", "4-Mar-2026", "46085"])
def test_a_spreadsheet_may_respell_dates_and_numbers(weeks, day):
    table = weeks[0].assign(
        seen=pd.Timestamp("2026-03-01") + pd.to_timedelta(weeks[0].index % 4, "D")
    )
    table.loc[3, "pulse"] = 1650.25
    review = {"id": [1], "seen": [day], "variable": ["pulse"], "value": ["1,650.25"]}
    result = cm.check(table, key=["id", "seen"], reviewed=review | {"decision": ["accept"]})
    assert result.n_accepted == 1


def test_a_label_as_r_writes_it(weeks, tmp_path):
    table = weeks[0].copy()
    table.loc[5, "site"] = "nroth"
    (path := tmp_path / "r.csv").write_text(
        f"id,day,variable,value,label,decision\n2,{table.day[5]},site,NA,nroth,accept\n"
    )
    assert cm.check(table, key=KEY, reviewed=path).n_accepted == 1


def test_bad_reviews_and_keys(weeks):
    review = {"case": [3], "variable": ["pulse"], "value": [150.25], "decision": ["accept"]}
    with pytest.raises(ValueError, match="Row numbers change"):
        cm.check(weeks[0][NAMES], reviewed=review)
    with pytest.raises(ValueError, match="no column 'id' or 'day'"):
        cm.check(weeks[0], key=KEY, reviewed=review)
    with pytest.raises(ValueError, match="'visit'"):
        cm.check(weeks[0], key="visit")


def test_an_accepted_value_is_known_in_single_precision(weeks):
    table = weeks[0].assign(pulse=weeks[0].pulse.replace(700, 700.2))
    review = pd.DataFrame(cm.check(table, key=KEY).suspects()).assign(decision="accept")
    assert not cm.check(table.astype({"pulse": "float32"}), key=KEY, reviewed=review).flagged[50]
    assert cm.check(table.replace(700.2, 700.201), key=KEY, reviewed=review).flagged[50]


@pytest.mark.parametrize("tags", [("1.1", "1.10"), ("007", "7"), ("02/01/2024", "01/02/2024")])
def test_keys_are_not_run_together_and_a_part_tells_of_no_other_row(weeks, tags, tmp_path):
    table = weeks[0][NAMES].assign(tag=[*tags, *(f"T{k}" for k in range(298))])
    table.loc[:1, "pulse"] = 999
    review = {"tag": tags[:1], "variable": ["pulse"], "value": [999], "decision": ["accept"]}
    result = cm.check(table, key="tag", reviewed=review)
    assert result.flagged[:2].tolist() == [False, True]
    result.take([50]).to_excel(path := tmp_path / "one.xlsx")
    assert [row[2] for row in openpyxl.load_workbook(path)["Suspects"].values] == ["value", 700]
