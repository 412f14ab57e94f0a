"""Each remedy that the reader names is followed, and must give the clean table."""

import ast
import gzip
import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from tests.input.clean_table import (
    BODY,
    CLEAN,
    HEADER,
    NAMES,
    SCATTERED,
    SHUFFLED,
    VALUES,
    with_columns,
)

import corrmax as cm

BARE = "".join(f"{a},{b},{c}\n" for a, b, c in VALUES)
SHORT = "P0,1,2,3\nP00,2,3,5\n"
LONG = "".join(
    f"P{i},{name},{value}\n"
    for i, row in enumerate(VALUES)
    for name, value in zip("abc", row, strict=True)
)
TURNED = "".join(
    ",".join(cells) + "\n" for cells in np.array([x.split(",") for x in CLEAN.split()]).T
)


def workbook(text=CLEAN, change=lambda sheet: None):
    sheet, content = openpyxl.Workbook().active, io.BytesIO()
    for line in text.splitlines():
        sheet.append([float(x) if x[0].isdigit() else x for x in line.split(",")])
    change(sheet)
    sheet.parent.save(content)
    return content.getvalue()


def zipped(*texts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for k, text in enumerate(texts):
            archive.writestr(f"{k}.csv", text)
    return content.getvalue()


def said(read, content, **options):
    """The warnings and any error, from reading a file and from using its variables."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = read(content, **options)
            cm.Reference(table.select([n for n in "abc" if n in table] or table.names[-3:]))
        except ValueError as error:
            return " ".join([*(str(each.message) for each in caught), str(error)])
    return " ".join(str(each.message) for each in caught)


def advised(message, option):
    """The value that a message gives an option. `option` may spell out the start of that value."""
    name = option.partition("=")[0]
    start = message.index(option if "=" in option else f"{option}=") + len(name) + 1
    return {name: ast.literal_eval(re.match(r'"[^"]*"|-?\w+', message[start:])[0])}


def last_three(table):
    return np.array([table[name] for name in table.names[-3:]], dtype=float).T


OPTIONS = {
    "a second table": (CLEAN + "\nid,x,y,z\n" + SHORT, "skip_rows"),
    "a short table first": (
        "CAL,,,\nch,lo,hi,k\nC1,0,100,0\nC2,0,90,1\n,,,\n" + CLEAN,
        "skip_rows",
    ),
    "three tables": (f"id,x,y,z\n{SHORT}\n{CLEAN}\nid,u,v,w\n{SHORT}", "skip_rows"),
    "titles": (f"{HEADER}Pilot,,,\n{SHORT}Main,,,\n{BODY}", "skip_rows"),
    "titles over headers": (f"Pilot\n{HEADER}{SHORT}\nMain\n{CLEAN}", "skip_rows"),
    "pooled": (f"{HEADER}{SHORT}\n{CLEAN}", "skip_rows"),
    "a title in the midst": (CLEAN.replace("P6", "Later,,,\nP6"), "skip_rows"),
    "a stale summary": (CLEAN + "Mean,1,2,3\nSD,7,7,7\n", "skip_rows"),
    "a subtotal": (CLEAN.replace("P6", "Mean,5,33,7\nP6"), "skip_rows"),
    "extremes": (CLEAN + "Kleinster,4.7,27,5.9\nGrößter,7.9,40,8.9\n", "skip_rows"),
    "a hidden row": (
        workbook(CLEAN + SHORT, lambda s: s.row_dimensions.group(12, 13, hidden=True)),
        "skip_rows",
    ),
    "no header": (BODY, "header_row=0"),
    "no header, under a title": ("Spring\n" + BODY, "header_row=0"),
    "a header of numbers": ("1,2,3\n" + BARE, "header_row"),
    "a header like data": ("x,5,30,7\n" + BODY, "header_row"),
    "names taken for units": (HEADER + "id,(p),(q),(r)\n" + BODY, "header_row"),
    "a code page": (CLEAN.replace("P1,", "Łódź,").encode("cp1250"), "encoding"),
    "sheets": (workbook(change=lambda sheet: sheet.parent.copy_worksheet(sheet)), "sheet"),
    "long": ("id,analyte,value\n" + LONG, "long"),
    "labels": (with_columns(sample=SCATTERED), "id_column"),
}


@pytest.mark.parametrize("case", OPTIONS)
def test_an_option_gives_the_clean_table(read, case):
    content, option = OPTIONS[case]
    table = read(content, **advised(said(read, content), option))  # a warning would be an error
    assert_array_equal(last_three(table), VALUES)
    assert len(table.names) == 3 or case.startswith("no header")


@pytest.mark.parametrize(
    ("content", "option", "name", "expected"),
    [
        (CLEAN + "Total,57,327,70.1\n", "keep_rows", "a", [*VALUES[:, 0], 57]),
        (HEADER + "Min,0,0,0\nMax,9,50,9\n" + BODY, "keep_rows", "a", [0, 9, *VALUES[:, 0]]),
        (HEADER + "Z,low,high,mid\n" + BODY, "keep_rows", "a", ["low", *VALUES[:, 0]]),
        (CLEAN + "P11,-99,30,7\n", "missing", "a", [*VALUES[:, 0], np.nan]),
        (CLEAN + "P11,Bad Input,30,7\n", "missing", "a", [*VALUES[:, 0], np.nan]),
        ('a,b\n"1,234",2\n5,6\n', 'decimal="."', "a", [1234, 5]),
        ('a,b\n"1,234",2\n5,6\n', 'decimal=","', "a", [1.234, 5]),
        (with_columns(site=NAMES, sample=SHUFFLED), "id_column", "sample", SHUFFLED),
        (with_columns(g=["1.1", "1.10"] * 5), "categorical", "g", ["1.1", "1.10"] * 5),
        (with_columns(g=["none", "10"] * 5), "categorical", "g", ["none", "10"] * 5),
        (f"{HEADER}A,,,\n{SHORT}B,,,\n{BODY}", "categorical", "table", ["A"] * 2 + ["B"] * 10),
        ("All,5.4,31,7\n" + BODY.replace("P", ""), "header_row", "x2", [5.4, *VALUES[:, 0]]),
        (",p,q,r\n" + CLEAN, "header_row", "p", VALUES[:, 0]),
    ],
)
@pytest.mark.filterwarnings("ignore::corrmax.CorrmaxWarning")
def test_an_option_gives_the_right_column(read, content, option, name, expected):
    table = read(content, **advised(said(read, content), option))
    np.testing.assert_equal(table[name].tolist(), list(expected))


@pytest.mark.parametrize(
    ("content", "given", "option", "n_gaps"),
    [
        (CLEAN.replace("P6", "Mean,5,33,7\nP6") + SHORT, {"skip_rows": "13-14"}, "skip_rows", 0),
        (with_columns(g=["NA", "EU"] * 5), {"categorical": "g"}, "missing", 5),
        (CLEAN.replace("P1,", "é,").encode("cp1252"), {"encoding": "utf-8"}, "encoding", 0),
    ],
)
def test_a_remedy_beside_other_options(read, content, given, option, n_gaps):
    table = read(content, **given | advised(said(read, content, **given), option))
    assert_array_equal(last_three(table), VALUES)
    assert sum(table.reading.n_missing) == n_gaps


@pytest.mark.parametrize(
    ("content", "given", "words", "options"),
    [
        ("1,2,3\n4,5,6\n" + CLEAN, {}, "header's line with header_row", {"header_row": 3}),
        (
            "Sample: demo\nScan time: 20 ms\nBegin\n" + BARE.replace(",", " "),
            {},
            "0 if there is none",
            {"header_row": 0},
        ),
        ("1,2\n3,4\n" + CLEAN, {}, "Give its line with header_row", {"header_row": 3}),
        (
            with_columns(on=range(20240310, 20240320)),
            {},
            "leave that column out",
            {"columns": [*"abc"]},
        ),
        (with_columns(q=['"2,3"', "1"] * 5), {}, "If it is a list, leave", {"columns": [*"abc"]}),
        (
            with_columns(q=['"290,291,292"', '"190,195"'] * 5),
            {},
            "If it is a list",
            {"columns": [*"abc"]},
        ),
        (
            "site,who,test,score\n" + "".join(f"S,{line}\n" for line in LONG.split()),
            {"long": "test,score"},
            "tells the rows apart with id_column",
            {"id_column": "who"},
        ),
        (
            "who,test,score\n" + LONG,
            {"long": "test,score", "id_column": "test"},
            "id_column",
            {"id_column": "who"},
        ),
    ],
)
def test_an_option_that_the_user_must_fill_in(read, content, given, words, options):
    assert words in said(read, content, **given)
    assert_array_equal(last_three(read(content, **given | options)), VALUES)


def hide_column(sheet):
    sheet.column_dimensions["B"].hidden = True


@pytest.mark.parametrize(
    ("content", "words", "corrected"),
    [
        (CLEAN.replace("id,a,b", "id,a,"), "Name the column", CLEAN),
        (CLEAN.replace("id,a,b", "id,a,a"), "Rename or drop one", CLEAN),
        (
            CLEAN.replace("P3", "Smith, J"),
            "missing or extra delimiter",
            CLEAN.replace("P3", '"Smith, J"'),
        ),
        (CLEAN.replace(",28,8.0", ",288.0"), "put it back", CLEAN),
        (CLEAN.replace("P3", '"P3'), "stray quotation mark", CLEAN),
        (CLEAN.replace("P3", '"').replace("P5", '"'), "stray quotation mark", CLEAN),
        (CLEAN.replace("P6", "x\0y\nP6"), "line 7 .* delete that line", CLEAN),
        (zipped(CLEAN, SHORT), "Unpack it", CLEAN),
        (gzip.compress(zipped(gzip.compress(CLEAN.encode()))), "Unpack it first", zipped(CLEAN)),
        (f"@relation demo\n@data\n{BARE}", "Save the table as CSV or xlsx", workbook()),
        (workbook(CLEAN.replace("8.0", "=4+4")), "Open the file .* and save it", workbook()),
        (workbook(change=hide_column), "is hidden", workbook()),
    ],
    ids=range(12),
)
def test_a_correction_of_the_file(read, content, words, corrected):
    assert re.search(words, said(read, content))
    assert_array_equal(read(corrected), VALUES)


def test_skip_rows_is_not_advised_for_the_columns_of_a_transposed_file(read):
    extended = [f"{x},{y}\n" for x, y in zip(TURNED.split(), ["Total", 57, 327, 70], strict=True)]
    assert "delete column 12 from the file" in said(read, "".join(extended), transpose=True)
    assert_array_equal(read(TURNED, transpose=True), VALUES)
