"""A gate, a review and a folder, from the shell."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tests.check.test_deliveries import people
from tests.check.test_review import accept_all

import corrmax as cm


@pytest.fixture
def table(shell, rng):
    people(rng, 300).to_csv("usual.csv", index=False)
    shell("fit usual.csv -o usual.json")
    table = people(rng, 1200).assign(id=np.arange(1200) // 4, visit=np.arange(1200) % 4)
    table.loc[1005, "pulse"] = 700
    table.to_csv("new.csv", index=False)
    return table


def test_the_gate_fails_a_table_and_not_its_scattered_flags(shell, table):
    assert shell("check usual.json new.csv --gate").status == 0
    assert shell("check usual.json new.csv --flag-status 3").status == 3
    for spoiled in (table.assign(pulse=np.nan), table.assign(pulse=0), table.assign(pulse="x")):
        spoiled.to_csv("bad.csv", index=False)
        assert shell("check usual.json bad.csv").status == 0
        done = shell("check usual.json bad.csv --gate --format csv")
        assert (done.status, done.err.count("corrmax: failed: pulse")) == (3, 1)
    table.assign(pulse=np.nan).to_csv("bad.csv", index=False)
    assert shell("check bad.csv --gate --flag-status 9").status == 9


def test_a_review_is_never_written_over(shell, table):
    shell("check usual.json new.csv --key id,visit -o one.xlsx")
    accept_all("one.xlsx")
    line = "check usual.json new.csv --key id,visit --reviewed one.xlsx"
    assert shell(f"{line} --format json").json["n_flagged"] == 0
    assert "in use" in shell(f"{line} -o one.xlsx --overwrite").err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_folder_or_a_pattern_gives_one_files_verdicts(shell, table, suffix):
    Path("parts").mkdir()
    for k, rows in enumerate([*(table[a : a + 100] for a in range(0, 1200, 100)), table[:0]]):
        getattr(rows, f"to_{suffix}")(f"parts/{k}.{suffix}", index=False)
    Path("parts/_SUCCESS").touch()
    whole = shell("check usual.json new.csv --key id,visit --format json").json
    for path in ("parts", f"parts/*.{suffix}"):
        found = shell(f"check usual.json {path} --key id,visit --format json").json
        assert [x["case"] for x in found["suspects"]] == [x["case"] for x in whole["suspects"]]
    done = shell("check parts --key id,visit -o verdicts.parquet --gate")
    assert done.status == 0
    assert "id=251, visit=1" in done.out
    assert ("line 7 of" in done.out) == (suffix == "csv")
    assert pd.read_parquet("verdicts.parquet").flagged[1005]
    assert "would be taken for data" in shell("check parts -o parts/verdicts.parquet").err
    assert "needs one table" in shell("check parts --paragraph").err
    assert shell("fit parts -o parts.json").status == 0


def test_a_folders_workbooks_are_checked_with_its_other_files(shell, table):
    Path("parts").mkdir()
    table[:600].to_csv("parts/1.csv", index=False)
    table[600:900].astype({"id": float, "visit": float}).to_stata("parts/2.dta", write_index=False)
    table[900:].to_excel("parts/3.xlsx", index=False)
    whole, found = (shell(f"check usual.json {x} --format json").json for x in ("new.csv", "parts"))
    assert (found["n_cases"], found["n_flagged"]) == (1200, whole["n_flagged"])
    (source,) = (x["source"] for x in found["suspects"] if x["value"] == 700)
    assert source.startswith(f"line 107 of {Path('parts/3.xlsx')}")


def test_a_folders_review_is_handed_on_until_a_value_changes(shell, table):
    def raised(options):
        line = f"check usual.json parts --key id,visit {options}"
        for k, rows in enumerate((table[700:], table[:700])):
            rows.to_csv(f"parts/{k}.csv", index=False)
        return [x["value"] for x in shell(f"{line} --format json").json["suspects"]]

    Path("parts").mkdir()
    assert 700 in raised("")
    shell("check usual.json parts --key id,visit -o one.xlsx")
    accept_all("one.xlsx")
    shell("check usual.json parts --key id,visit --reviewed one.xlsx -o two.xlsx")
    assert raised("--reviewed one.xlsx") == raised("--reviewed two.xlsx") == []
    table.loc[1005, "pulse"] = 710
    assert raised("--reviewed two.xlsx") == [710]


def test_one_files_verdicts_as_parquet_never_replace_data(shell, table):
    for _ in range(2):
        assert shell("check usual.json new.csv -o verdicts.parquet").status == 0
    assert pd.read_parquet("verdicts.parquet").flagged[1005]
    table.to_parquet("data.parquet")
    assert "may be your own work" in shell("check usual.json new.csv -o data.parquet").err


def test_files_that_differ_or_are_not_read_are_named(shell, table):
    Path("parts/deep").mkdir(parents=True)
    table[:600].drop(columns="site").to_parquet("parts/a.parquet")
    table[600:].to_parquet("parts/deep/b.parquet")
    Path("parts/c.txt").write_text("unread")
    done = shell("check usual.json parts")
    assert (done.status, "'site'" in done.err, "'c.txt'" in done.err) == (1, True, True)
    table[:600].to_csv("parts/a.csv", index=False)
    table[600:].assign(id="P" + table.id.astype(str)).to_csv("parts/deep/b.csv", index=False)
    assert "taken for data" in shell("check usual.json parts/**/*.csv -o parts/out.csv").err
    assert shell("check usual.json parts/**/*.csv --key id -o out.parquet").status == 0
    assert pd.read_parquet("out.parquet").id[[0, 600]].tolist() == ["0", "P150"]


def test_a_subfolder_gives_its_column_and_a_faulty_file_is_named(shell, table):
    for site, rows in table.groupby("site"):
        Path(f"parts/site={site}").mkdir(parents=True)
        rows.drop(columns="site").to_csv(f"parts/site={site}/a.csv", index=False)
    found = shell("check usual.json parts --key site,id,visit --format json").json
    assert found["findings"] == []
    assert {x["site"] for x in found["suspects"] if x["value"] == 700} == {table.site[1005]}
    table.drop(columns="pulse").to_csv("parts/b.csv", index=False)
    assert "b.csv: cases has no column named 'pulse'" in shell("check usual.json parts").err


def write_parts(*parts):
    Path("parts").mkdir(exist_ok=True)
    for k, rows in enumerate(parts):
        rows.to_csv(f"parts/{k}.csv", index=False)


def test_one_ruined_file_among_many_fails_the_gate_by_name(shell, table):
    parts = [table[k : k + 60] for k in range(0, 1200, 60)]
    swapped = parts[19].rename(columns={"height": "pulse", "pulse": "height"})
    for last in (parts[19].assign(pulse="error"), swapped, parts[0]):
        write_parts(*parts[:19], last)
        done = shell("check usual.json parts --gate --format csv")
        assert (done.status, "19.csv" in done.err) == (3, True)
    write_parts(*parts[:19], parts[19][:0])
    done = shell("check usual.json parts --gate")
    assert (done.status, "19.csv" in done.err) == (0, True)


def test_a_column_that_the_first_file_lacks_is_not_lost(shell, table):
    write_parts(table[:300].drop(columns="pulse"), table[300:])
    assert "0.csv: cases has no column named 'pulse'" in shell("check parts").err
    shell("fit parts -o parts.json")
    assert "pulse" in cm.Reference.load("parts.json").names


@pytest.mark.parametrize("tag", ["00008", "1.10", "7E2", "+4477"])
def test_a_key_keeps_its_spelling_whatever_its_heading(shell, table, tag):
    table["tag"] = table.index.astype(str).where(table.index != 1005, tag)
    write_parts(table[:600], table[600:].rename(columns={"tag": "TAG"}))
    found = shell("check usual.json parts --key tag --format json").json["suspects"]
    assert [x["tag"] for x in found if x["value"] == 700] == [tag]


def test_a_file_from_north_america_alone(shell, table):
    table["site"] = table.site.map({"north": "NA", "south": "EU"})
    table.to_csv("all.csv", index=False)
    table[table.site == "NA"].to_csv("na.csv", index=False)
    shell("fit all.csv --covariates site --categorical site -o all.json")
    for reference in ("all.json", "all.csv --covariates site --categorical site"):
        rows = shell(f"check {reference} --case na.csv --format json").json["rows"]
        assert all(row["pvalue"] is not None for row in rows)
