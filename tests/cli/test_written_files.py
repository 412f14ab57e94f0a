"""What we write back is what we were given, and no file that we did not write is replaced."""

import csv
import datetime as dt
import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from matplotlib.figure import Figure
from python_calamine import CalamineWorkbook

import corrmax as cm
from corrmax._io.workbook import sheet_of

N = 60
TEXTS = ["=1+1", "+44 79", "-x", "@a", "#N/A", "ND", "none", "a  b", "a\nb", 'a,"b"', "患者", "1E5"]
TEXTS += ["1.10", "007", "{=A1}", "<r>a</r>", "TRUE", "http://a.b", "_x0041_", "a\x0bb", "3/4"]
on_posix = pytest.mark.skipif(os.name == "nt", reason="needs the descriptors of a POSIX shell")


def study(seed):
    """Untidy columns in a random order. Row 7 of "a" has a decimal slip."""
    rng = np.random.default_rng(seed)
    a = rng.normal(50, 5, N).round(1)
    a[7] *= 10
    columns = {
        "a": a.tolist(),
        "b": (a % 100 + rng.normal(0, 9, N)).tolist(),
        "c": rng.normal(7, 0.5, N).round(1).tolist(),
        "zip": [f"0{x}" for x in rng.integers(2000, 2100, N)],
        "account": [str(x) for x in rng.integers(10**18, 9 * 10**18, N)],
        "remark": [str(x) for x in rng.permutation(np.resize(TEXTS, N))],
        "visit": [dt.date(2024, 1, 1) + dt.timedelta(int(x)) for x in rng.integers(300, size=N)],
        "ok": (rng.random(N) < 0.5).tolist(),
    }
    names = map(str, rng.permutation(list(columns)))
    return {"id": [f"P{i:03}" for i in range(N)]} | {name: columns[name] for name in names}


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def write_csv(path, rows, **dialect):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, **dialect).writerows(rows)


def sheets(path):
    """As another library than the one that wrote them reads them."""
    book = CalamineWorkbook.from_path(path)
    return {x: sheet_of(book, x).to_python(skip_empty_area=False) for x in book.sheet_names}


def typed(rows, width=None):
    kinds = {bool: bool, str: str}
    return [[(kinds.get(type(cell)), cell) for cell in row[:width]] for row in rows]


def shown(path):
    """The first sheet as a spreadsheet shows it, but with every digit."""

    def text(cell, value):
        if isinstance(value, str):
            return value
        decimals = len(cell.number_format.partition(".")[2])
        return f"{value:.{decimals}f}" if decimals else repr(value).removesuffix(".0")

    pairs = zip(openpyxl.load_workbook(path).active.rows, sheets(path)["Table"], strict=True)
    return [list(map(text, cells, values)) for cells, values in pairs]


def marks(path):
    sheet = openpyxl.load_workbook(path).active
    return {x.coordinate: x for row in sheet.rows for x in row if x.comment}


def assert_marks_slip(path, value):
    book = openpyxl.load_workbook(path)
    listed = {row[8]: row[2] for row in list(book["Suspects"].values)[1:]}
    assert value in listed.values()
    for place, value in listed.items():
        assert book.active[place].value == ("ND" if str(value).startswith("<") else value)
        assert place in marks(path)


@pytest.mark.parametrize("seed", range(6))
def test_every_cell_of_a_csv_comes_back(shell, seed):
    columns = study(seed)
    columns["c"] = ["ND", "-99", "", *(f"{x:.2f}" for x in columns["c"][3:])]
    rows = [list(map(str, row)) for row in rows_of(columns)]
    rows = [["Exported on Monday", *[""] * 8]] * (seed % 2) + rows
    write_csv("in.csv", rows, delimiter=",;\t"[seed % 3])
    flags = "--columns a,b,c" if seed < 4 else "--exclude zip,account"
    assert not shell(f"check in.csv {flags} --missing -99 -o out.xlsx").status
    assert [row[:-2] for row in shown("out.xlsx")] == rows
    assert "f" not in {
        x.data_type for row in openpyxl.load_workbook("out.xlsx").active for x in row
    }
    assert_marks_slip("out.xlsx", columns["a"][7])


@pytest.mark.parametrize("seed", range(3))
def test_every_cell_and_sheet_of_a_workbook_comes_back(shell, seed):
    columns = study(seed)
    columns["remark"] = [x.replace("_x", "x").replace("<r>", "") for x in columns["remark"]]
    columns["b"] = [round(x, 9) for x in columns["b"]]
    with xlsxwriter.Workbook("in.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("About").write("A1", "The user's own")
        sheet = book.add_worksheet("Visit 1")
        for i, row in enumerate(rows_of(columns), seed):
            for j, cell in enumerate(row, seed):
                (sheet.write_string if isinstance(cell, str) else sheet.write)(i, j, cell)
        sheet.write_comment(seed + 8, seed + list(columns).index("a"), "Ask the nurse")
        sums = book.add_worksheet("Sums")
        for j, value in enumerate([1 / 4, "a < b", True]):
            sums.write_formula(0, j, f"='Visit 1'!A{j + 1}", None, value)
        sums.write_formula(0, 3, "=TODAY()", book.add_format({"num_format": 14}), 45000)
    assert not shell("check in.xlsx --columns a,b,c -o out.xlsx", "--sheet", "Visit 1").status
    before, after = sheets("in.xlsx"), sheets("out.xlsx")
    assert list(after) == [*before, "Suspects", "About1"]
    for title, rows in before.items():
        assert typed(after[title], len(rows[0])) == typed(rows)
    book = openpyxl.load_workbook("out.xlsx")
    assert book["Sums"]["A1"].value == "='Visit 1'!A1"
    assert "f" not in {cell.data_type for row in book.active.rows for cell in row}
    assert_marks_slip("out.xlsx", columns["a"][7])
    assert any(
        re.match("Ask the nurse\n.*slip", x.comment.text) for x in marks("out.xlsx").values()
    )


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("seed", range(2))
def test_every_cell_of_a_frame_comes_back(tmp_path, frame, seed):
    columns = study(seed)
    data = frame(columns | {"account": list(map(int, columns["account"]))})
    cm.check(data, columns=["a", "b", "c"]).to_excel(path := tmp_path / "out.xlsx")
    assert typed(sheets(path)["Table"], len(columns)) == typed(rows_of(columns))
    assert "f" not in {x.data_type for row in openpyxl.load_workbook(path).active.rows for x in row}
    assert_marks_slip(path, columns["a"][7])


def test_what_a_spreadsheet_cannot_hold_is_text_and_later_edits_do_not_show(tmp_path):
    times = pd.date_range("2024-07-01", periods=N, freq="h", tz="America/New_York", name="t")
    frame = pd.DataFrame(study(0), index=times)[["a", "b", "c"]].assign(count=3, sum=Decimal("0.1"))
    frame["born"], frame["share"] = dt.date(1850, 1, 2), Decimal(1) / 3
    result = cm.check(frame, columns=["a", "b", "c"])
    frame.iloc[0, 3] = 4
    result.to_excel(tmp_path / "out.xlsx")
    names, first, *_ = sheets(tmp_path / "out.xlsx")["Table"]
    assert (names[0], first[0]) == ("t", "2024-07-01 00:00:00-04:00")
    assert first[4:8] == [3, 0.1, "1850-01-02", str(Decimal(1) / 3)]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("as_column", [False, True])
def test_times_are_as_given_and_no_alarm_ends_before_it_starts(tmp_path, step, as_column):
    times = pd.date_range("2024-07-01", periods=320, freq="h", tz="America/New_York", name="t")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(320, 3)), times, list("abc"))
    frame.iloc[210:220, 0] += 30
    parts = frame[:200], frame[200:][::step]
    result = cm.check(*(part.reset_index() if as_column else part for part in parts))
    result.to_excel(tmp_path / "out.xlsx")
    book = sheets(tmp_path / "out.xlsx")
    assert [row[0] for row in book["Table"]] == ["t", *map(str, times[200:][::step])]
    assert book["Alarms"][1][:2] == ["2024-07-09 18:00:00-04:00", "2024-07-10 03:00:00-04:00"]
    if step > 0:
        ax = Figure().add_subplot()
        assert result.plot(ax).figure.axes[1].get_xlabel() == "Time (UTC-04:00)"


def test_a_workbook_that_openpyxl_would_spoil_is_copied_by_its_values(shell):
    book = openpyxl.Workbook()
    for row in rows_of({name: study(0)[name] for name in ("id", "a", "c")}):
        book.active.append(row)
    book.create_sheet("Notes")["B2"] = 1e9
    book["Notes"]["B2"].number_format = "dd/mm/yyyy"
    book["Notes"].sheet_state = "hidden"
    book.save("in.xlsx")
    assert not shell("check in.xlsx -o out.xlsx").status
    copy = openpyxl.load_workbook("out.xlsx")
    assert (copy["Notes"]["B2"].value, copy["Notes"].sheet_state) == (1e9, "hidden")
    assert "formats and objects are not kept" in str(list(copy["About"].values))
    assert_marks_slip("out.xlsx", study(0)["a"][7])


@pytest.mark.parametrize("name", ["clean.xls", "clean.ods"])
def test_every_value_of_an_older_workbook_comes_back(tmp_path, name):
    source = Path(__file__).parents[1] / "fixtures" / "files" / name
    table = cm.read_table(source)
    cm.screen(table).to_excel(tmp_path / "out.xlsx")
    after = sheets(tmp_path / "out.xlsx")
    for title, rows in sheets(source).items():
        assert typed(after[title], len(rows[0])) == typed(rows)


def test_odd_corners_of_a_workbook_and_an_index(shell):
    frame = pd.DataFrame(study(0)).set_index(["id", "zip"])[["a", "c"]]
    cm.check(frame).to_excel("frame.xlsx")
    assert [row[:2] for row in sheets("frame.xlsx")["Table"][:2]] == [
        ["id", "zip"],
        list(frame.index[0]),
    ]
    for heading in ("c", "c_x0020_mm"):  # the second as SharePoint writes it
        with pd.ExcelWriter("in.xlsx", engine="xlsxwriter") as book:
            frame.rename(columns={"c": heading}).to_excel(book, index=False)
            book.sheets["Sheet1"].set_column("C:XFD", None, None, {"hidden": True})
        assert not shell("check in.xlsx -o out.xlsx").status
        assert sheets("out.xlsx")["Sheet1"][0][:2] == ["a", heading]
        sheet = openpyxl.load_workbook("out.xlsx").active
        assert not any(x.hidden for x in sheet.column_dimensions.values())


def test_what_was_set_aside_stays_out_of_the_workbook(shell):
    columns = study(0) | {"status": ["case"] * 10 + ["control"] * (N - 10)}
    write_csv("in.csv", rows_of(columns))
    shell("check in.csv --columns a,b,c --group status --reference control -o cases.xlsx")
    assert [row[0] for row in sheets("cases.xlsx")["Table"][1:]] == columns["id"][:10]
    assert_marks_slip("cases.xlsx", columns["a"][7])

    table = cm.read_table("in.csv", columns=["a", "b", "c", "visit"]).drop("visit")
    cm.check(table).take([9, 7]).to_excel("two.xlsx")
    names, *rows = sheets("two.xlsx")["Table"]
    assert names[:-2] == [name for name in columns if name != "visit"]
    assert [row[names.index("zip")] for row in rows] == [columns["zip"][i] for i in (9, 7)]
    assert_marks_slip("two.xlsx", columns["a"][7])

    with pd.ExcelWriter("both.xlsx") as book:
        for status, part in pd.DataFrame(columns).groupby("status"):
            part[["id", "a", "c"]].to_excel(book, sheet_name=status, index=False)
    assert not shell("check both.xlsx --sheet control --case-sheet case -o one.xlsx").status
    assert list(sheets("one.xlsx")) == ["case", "Suspects", "About"]


def test_a_table_on_its_side_is_kept_beside_the_one_that_is_marked(shell):
    rows = [[name, *map(str, study(0)[name])] for name in ("id", "a", "b", "c")]
    write_csv("in.csv", rows)
    assert not shell("check in.csv --transpose -o out.xlsx").status
    assert [row[:2] for row in sheets("out.xlsx")["Table"][:2]] == [
        ["id", "P000"],
        ["a", float(rows[1][1])],
    ]
    assert_marks_slip("out.xlsx", study(0)["a"][7])


def test_a_mended_workbook_is_the_users_own_and_gets_fresh_marks(shell):
    write_csv("in.csv", rows_of({name: study(0)[name] for name in ("id", "a", "c")}))
    shell("check in.csv -o out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    book["Table"]["B9"] = 50
    book.save("out.xlsx")
    assert "--overwrite" in shell("check in.csv -o out.xlsx").err
    assert not shell("check out.xlsx --sheet Table -o again.xlsx").status
    again = sheets("again.xlsx")
    assert list(again) == ["Table", "Suspects", "About"]
    assert again["Table"][0] == ["id", "a", "c", "corrmax p", "corrmax finding"]
    assert (again["Table"][8][1], again["Table"][8][4]) == (50, "")
    assert "B9" not in marks("again.xlsx")


def test_what_a_sheet_has_no_room_for_is_refused(tmp_path):
    columns = {name: study(0)[name] for name in "ac"}
    reference, case = cm.Reference(columns), {"a": [50.0], "c": [7.0]}
    wide = {f"t{j}": [0.5] for j in range(16_381)}  # which leaves room for only one verdict
    for more, message in ((wide, "16,384 columns"), ({"essay": ["x" * 40_000]}, "32,767 char")):
        with pytest.raises(ValueError, match=message):
            cm.screen(reference, case | more).to_excel(tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "line",
    [
        *(f"screen genuine.csv --output x.{kind}" for kind in ("txt", "csv", "json", "xlsx")),
        *(f"collinearity genuine.csv --plot x.{x}" for x in ("png", "pdf", "svg", "eps", "jpg")),
        "collinearity genuine.csv --plot x.tif",
        "correlation genuine.csv --columns left,right --n-resamples 199 -o x.txt",
        "screen genuine.csv --report x.html",
        "fit genuine.csv --plain --output x.json",
        "datasets skulls --output x.csv",
    ],
)
def test_a_command_replaces_its_own_output_and_nothing_else(cli, line):
    path, mine = Path(line.split()[-1]), b"left,right\n1,2\n"
    path.write_bytes(mine)
    done = cli(line)
    assert (done.status, path.read_bytes()) == (1, mine)
    assert "--overwrite" in done.err
    path.chmod(0o444)
    assert "is read-only" in cli(line, "--overwrite").err
    path.chmod(0o644)
    assert not cli(line, "--overwrite").status
    assert path.read_bytes() != mine
    assert not cli(line).status


def test_an_edited_data_set_is_kept_and_a_refused_result_is_shown(cli):
    Path("genuine.csv").write_text(edited := Path("genuine.csv").read_text()[:-2] + "9\n")
    assert cli("datasets banknotes --group genuine -o genuine.csv").status == 1
    assert cli("collinearity forged.csv -o genuine.csv").out.startswith("Collinearity of 6")
    assert Path("genuine.csv").read_text() == edited


def test_python_too_needs_to_be_told(tmp_path, genuine):
    result = cm.screen(genuine)
    writers = {"x.json": result.reference.save, "x.html": result.report, "x.xlsx": result.to_excel}
    for name, write in writers.items():
        (path := tmp_path / name).write_text("mine")
        with pytest.raises(ValueError, match="overwrite=True"):
            write(path)
        assert path.read_text() == "mine"
        write(path, overwrite=True)
        write(path)


@on_posix
def test_files_behind_the_standard_streams_are_kept(cli):
    command, before = [sys.executable, "-m", "corrmax", "screen"], Path("genuine.csv").read_bytes()
    with open("genuine.csv") as file:
        flags = ["-", "--output", "genuine.csv", "--overwrite"]
        done = subprocess.run([*command, *flags], stdin=file, capture_output=True, check=False)
    assert b"which is in use" in done.stderr
    assert Path("genuine.csv").read_bytes() == before

    Path("log").write_text("Yesterday\n")
    with open("log", "a") as log:
        subprocess.run([*command, "genuine.csv", "-o", "/dev/stdout"], stdout=log, check=True)
    assert Path("log").read_text().startswith("Yesterday\nScreen of 100")


def test_each_case_has_a_page_under_its_own_name(tmp_path, genuine, forged, monkeypatch):
    monkeypatch.setattr("corrmax._present.html.as_svg", lambda *_: b"")  # which is slow
    reference = cm.Reference(genuine)

    def write(*labels):
        cases = cm.Table(forged[: len(labels)], labels=labels)
        cm.screen(reference, cases).report(tmp_path / "Page {case}.html", title="{case}")
        pages = {x.name[5:-5]: x.read_text("utf-8") for x in tmp_path.iterdir()}
        return {name: re.search("<title>(.*)<", page)[1] for name, page in pages.items()}

    assert write("P1", "P1", "P1-2") == {"P1": "P1", "P1 (2)": "P1", "P1-2": "P1-2"}
    others = ["12/24", "12 24", "12_24", "12%2F24", "P1 (2)", "..", "nul", "患" * 90, "患" * 91]
    for label in others * 2:
        titles = write(label)
    assert sorted(titles.values()) == sorted(["P1", "P1", "P1-2", *others])

    # As where letter case does not tell files apart. No page is written then.
    (tmp_path / "Page P1.html").rename(tmp_path / "Page P2.html")
    with pytest.raises(ValueError, match="not the page of 'P2'"):
        write("P3", "P2")
    assert not (tmp_path / "Page P3.html").exists()
