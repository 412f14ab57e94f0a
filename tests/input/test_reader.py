import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

import corrmax as cm

CLEAN = "größe,b\n1.5,2\n-3,1200.25\n4,0.5\n"
VALUES = [[1.5, 2], [-3, 1200.25], [4, 0.5]]

SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'größe,b\n"1,5",2\n-3,"1.200,25"\n4,"0,5"\n',
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Controls\n\n" + CLEAN,
    "padded title": "Controls,\n,\n" + CLEAN,
    "long title": "Controls, ward 3, spring\n" + CLEAN,
    "comment": "# exported, by hand\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "minus sign": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "NUL padding": CLEAN + "\0\0",
    "repeated header": CLEAN.replace("\n4", "\ngröße,b\n4"),
    "write.csv": '"","größe","b"\n"1",1.5,2\n"2",-3,1200.25\n"3",4,0.5\n',
    "write.table": '"größe" "b"\n"1" 1.5 2\n"2" -3 1200.25\n"3" 4 0.5\n',
    "id": "größe,Patient ID,b\n1.5,7,2\n-3,8,1200.25\n4,9,0.5\n",
    "names": "who,größe,b\nAnn,1.5,2\nBo,-3,1200.25\nCy,4,0.5\n",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table(read, form):
    table = read(SAME[form])
    assert table.names == ("größe", "b")
    assert_array_equal(table, VALUES)


@pytest.mark.parametrize(
    ("content", "code", "facts"),
    [
        (CLEAN.encode("cp1252"), "code_page_assumed", {"encoding": "cp1252"}),
        (CLEAN.encode() + b"# \xb5", "code_page_assumed", {}),
        (CLEAN.replace("\n", "\nmm,1/s\n", 1), "units_row", {"line": 2, "cells": ("mm", "1/s")}),
        (CLEAN + "Total,1202.75\n", "margin_rows", {"lines": "line 5", "starts": ("Total",)}),
        (CLEAN + "\nMeasured in spring\n", "margin_rows", {"lines": "line 6"}),
        (CLEAN.partition("\n")[2], "no_header", {"line": 1}),
    ],
)
def test_a_guess_is_never_silent(read, content, code, facts):
    with pytest.warns(cm.CorrmaxWarning):
        assert_array_equal(table := read(content), VALUES)
    (note,) = table.reading.notes
    assert note.code == code
    assert note.facts.items() >= facts.items()


def test_a_first_row_of_bounds_is_no_row_of_units(read):
    assert read("a,b\n<5,12 mm\n1,2\n3,4\n").shape == (3, 2)


def test_labels(read):
    assert read(SAME["id"]).labels == ("7", "8", "9")
    assert read(SAME["id"], id_column=False).shape == (3, 3)
    assert read("code,a\n007,1\n008,2\n", id_column="Code").labels == ("007", "008")
    assert read("id,od\n1.5,2\n1.7,3\n").names == ("id", "od")


def test_one_column_of_decimal_commas(read):
    assert read("x\n1,5\n2,25\n3,5\n").to_dict() == {"x": [1.5, 2.25, 3.5]}


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "NULL", "#N/A", ".", "-", "#DIV/0!"])
def test_missing(read, spelling):
    assert_array_equal(read(f"a,b\n1,{spelling}\n2,3\n"), [[1, np.nan], [2, 3]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n3\n4,5\n", "Line 3 of data.csv has 1 value"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 of data.csv has 3 values"),
        ('a,b\n"1,234",2\n5,6\n', "line 2 .* decimal mark or a thousands mark"),
        ("a;b\n1.234;2\n5;6\n", "decimal mark or a thousands mark"),
        ('a,b\n1,"2\n3,4\n', "quotation mark"),
        ("a,a\n1,2\n", "more than one column named 'a'"),
        ("a,,b\n1,2,3\n", "column with no name"),
        ("x,1,2\ny,3,4\n", "looks like data"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)), "not a table"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_messages_give_the_line_in_the_file(read):
    table = read("Title\n\nid,a,b\np,1,2\n\nq,2,bad\nr,3,1\n")
    with pytest.raises(ValueError, match="'bad'.* column 'b', line 6 of data.csv, labelled 'q'"):
        cm.partition(table, [0, 0])


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "study.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Controls")
    for row in (["Spring study"], [], [None, "größe ", "b"], *([None, *row] for row in VALUES)):
        sheet.append(row)
    sheet["B4"] = "1,5"
    book.save(path)
    assert cm.read_table(path).to_dict() == {"größe": [1.5, -3, 4], "b": [2, 1200.25, 0.5]}
    book.copy_worksheet(sheet).title = "Patient"
    book.save(path)
    with pytest.raises(ValueError, match="'Controls' and 'Patient'"):
        cm.read_table(path)
    assert_array_equal(cm.read_table(path, sheet="patient"), VALUES)
