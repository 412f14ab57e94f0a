"""--follow gives the verdicts of the same rows as a file, however they are written and cut."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

HEADER = "time,temp °C,rh,pressure,pump,line\n"
ORDINARY = "2024-02-01 00:00,50.1,70.1,1300.5,True,A\n"


class Pieces(io.BytesIO):
    def __init__(self, content, sizes):
        super().__init__(content)
        self.sizes = sizes

    def read1(self, _):
        return self.read(self.sizes())


def readings(rng, n):
    values = (rng.normal(size=(n, 1)) + rng.normal(size=(n, 3))) * [1.4, 1.4, 7] + [50, 70, 1300]
    times = pd.date_range("2024-01-01", periods=n, freq="h").strftime("%Y-%m-%d %H:%M")
    rows = pd.DataFrame(values.round(2), times.rename("time"), ["temp °C", "rh", "pressure"])
    return rows.assign(pump=rng.random(n) < 0.5, line=rng.choice(["A", "01", "-"], n))


@pytest.fixture
def follow(cli, monkeypatch):
    readings(np.random.default_rng(0), 120).to_csv("usual.csv")
    assert not cli("fit usual.csv --covariates pump --categorical line --output usual.json").status

    def run(content, flags="", sizes=lambda: 2**16):
        content = content.encode() if isinstance(content, str) else content
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pieces(content, sizes)))
        done = cli(f"check usual.json --follow --format json {flags}")
        return list(map(json.loads, done.out.splitlines())), done

    return run


def as_logger(rows):
    header, _, body = rows.to_csv(na_rep='"NAN"', quotechar="'").partition("\n")
    return f'"TOA5","shed","CR1000"\n{header}\nTS,degC,%,hPa,,\n,Avg,Avg,Smp,Smp,Smp\n{body}'


def with_thousands(rows):
    spelt = rows.pressure.map(lambda x: f"{x:,.2f}", na_action="ignore")
    return rows.assign(pressure=spelt).to_csv()


DIALECTS = {
    "plain": pd.DataFrame.to_csv,
    "semicolons": lambda x: x.to_csv(sep=";", decimal=",", na_rep="n/a"),
    "tabs and decimal commas": lambda x: x.to_csv(sep="\t", decimal=",", na_rep="-"),
    "spaces": lambda x: x.to_csv(sep=" ", na_rep="NA"),
    "write.table": lambda x: x.to_csv(sep=" ", na_rep="NA", index_label=False),
    "quoted": lambda x: x.to_csv(quoting=1),
    "a word for gaps": lambda x: x.to_csv(na_rep="Bad"),
    "a code for gaps": lambda x: x.fillna(-999).to_csv(),
    "undeclared words": lambda x: x.to_csv(na_rep="ERR"),
    "a logger's head": as_logger,
    "thousands": with_thousands,
    "comments": lambda x: "# site 3\n\n" + x[:5].to_csv() + "# restart\n\n" + x[5:].to_csv(),
    "Excel's hint": lambda x: "sep=|\n" + x.to_csv(sep="|"),
    "a cut last line": lambda x: x.to_csv()[:-15],
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_stream_in_pieces_agrees_with_the_file(cli, follow, dialect, seed):
    rng = np.random.default_rng([seed, list(DIALECTS).index(dialect)])
    rows = readings(rng, 14)
    rows.iloc[rng.integers(14), 0] += 12
    rows.iloc[:, :3] = rows.iloc[:, :3].round(2).mask(rng.random((14, 3)) < 0.1)
    text = DIALECTS[dialect](rows).replace("\r\n", "\n")
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"]))
    Path("later.csv").write_bytes(content)
    flags = "--missing Bad,-999"
    expected = json.loads(cli(f"check usual.json later.csv --format json {flags}").out)["rows"]

    answers, _ = follow(content, flags, lambda: int(rng.choice([1, 3, 40, 300])))
    assert [row["case"] for row in answers] == [row["case"] for row in expected] == list(rows.index)
    assert_allclose(*(np.array([r["pvalue"] for r in x], dtype=float) for x in (answers, expected)))
    assert [row["reason"] for row in answers] == [r["reason"] for r in follow(content, flags)[0]]


def test_a_new_header_gives_the_new_order(follow):
    turned = HEADER.replace("temp °C,rh", "rh,temp °C")
    swapped = ORDINARY.replace("50.1,70.1", "70.1,50.1")
    answers, _ = follow(HEADER + ORDINARY + turned + swapped + ORDINARY + HEADER + ORDINARY)
    assert [row["flagged"] for row in answers] == [False, False, True, False]


def test_a_new_header_without_a_needed_column_ends_the_stream(follow):
    answers, done = follow(HEADER + ORDINARY + HEADER.replace("rh", "dew") + ORDINARY * 5)
    assert (len(answers), done.status, "lacks 'rh'" in done.err) == (1, 1, True)


@pytest.mark.parametrize("noise", ['"open', "a\0b", "1;2;3;4;5;6;7", "ERROR,rh,timeout"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_line_of_noise_costs_no_other_row(follow, noise, place):
    answers, _ = follow(HEADER + ORDINARY * place + f"{noise}\n" + ORDINARY * 2)
    assert [row["flagged"] for row in answers if row["pvalue"]] == [False] * (place + 2)


def test_a_number_that_could_be_either_waits_for_no_later_row(follow):
    text = (HEADER + ORDINARY.replace("1300.5", "1300") * 2).replace(",", ";").replace(".1", ".125")
    assert "--decimal" in follow(text)[0][0]["reason"]
    assert follow(text, "--decimal .")[0][0]["flagged"] is False


def test_a_named_code_page(cli, follow):
    readings(np.random.default_rng(0), 60).rename(columns={"rh": "влажность"}).to_csv("usual.csv")
    cli("fit usual.csv --exclude pump,line --output usual.json")
    content = (HEADER.replace("rh", "влажность") + ORDINARY).encode("cp1251")
    assert "--encoding" in follow(content)[1].err
    assert follow(content, "--encoding cp1251")[0][0]["flagged"] is False


@pytest.mark.parametrize("text", ["", "\n\n", HEADER])
def test_a_stream_with_no_rows_is_an_error(follow, text):
    _, done = follow(text)
    assert (done.status, "no rows" in done.err) == (1, True)


def test_a_last_line_with_no_end_gets_a_warning(follow):
    assert "cut short" in follow(HEADER + ORDINARY.strip())[1].err
