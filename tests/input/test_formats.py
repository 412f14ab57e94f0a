"""Cells as each format holds them, against other readers and writers."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import corrmax as cm
from corrmax import _core
from corrmax._base import caps
from corrmax._io.cells import NUMBER, WORD, classify

FILES = Path(__file__).parents[1] / "fixtures" / "files"
TEXT = b"a,b\n1.5,2\n3,4\n"
quick = settings(max_examples=200, derandomize=True, deadline=None)


def scan(text, delimiter):
    return _core.scan_cells(text.encode(), delimiter, 0, 1_000, 10**6)


@quick
@given(
    st.floats(allow_nan=False, allow_infinity=False).map(repr)
    | st.from_regex(r"[-+]?[0-9]{0,25}[.,]?[0-9]{0,25}([eE][-+]?[0-9]{0,4})?", fullmatch=True)
    | st.from_regex(r"[0-9]{1,4}[.,][0-9]{2,4}", fullmatch=True)
)
def test_the_compiled_parser_agrees_with_python(text):
    (kinds, values), _ = scan(f"{text};x", ";")[0]
    expected = classify(text)
    if expected.kind >= NUMBER:
        assert (kinds[0], values[0]) == (expected.kind, float(text.replace(",", ".")))
    else:
        assert kinds[0] <= WORD


@quick
@given(
    st.lists(st.lists(st.text('a1é§ ,;"\n', max_size=5), min_size=3, max_size=3), max_size=4),
    st.sampled_from(",;\t§"),
    st.sampled_from(["\n", "\r\n"]),
)
def test_cells_come_back_as_the_csv_module_wrote_them(rows, delimiter, ending):
    text, rows = io.StringIO(), [["x", *row] for row in rows]
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(rows)
    starts = scan(text.getvalue(), delimiter)[3]
    cells = _core.spell_cells(text.getvalue().encode(), delimiter, starts, 0, 4)
    assert [cell.strip() for cell in cells] == [cell.strip() for row in rows for cell in row]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda x: zipped(a=x)]
)
def test_packed_files_have_a_limit_on_their_unpacked_size(read, monkeypatch, pack):
    assert_array_equal(read(pack(TEXT)), [[1.5, 2], [3, 4]])
    with pytest.raises(ValueError, match="not a readable"):
        read(pack(TEXT * 50)[:-30])
    monkeypatch.setattr(caps, "FILE_BYTES", 2**20)
    with pytest.raises(ValueError, match="unpacks to a file larger than the 1 MiB"):
        read(pack(TEXT + b"5,6\n" * 2**18))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a=TEXT, b=TEXT), "archive of 'a' and 'b'"),
        (b"a\n" * 2_000 + b"," * 100_000 + b"1\n", "cells"),
    ],
    ids=range(2),
)
def test_what_is_not_one_table_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, **{"delimiter": ","} if message == "cells" else {})


def written(write):
    write(content := io.BytesIO())
    return content.getvalue()


NO_TABLES = {
    "PDF": b"%PDF-1.7\n1 0 obj\n2 0 obj\n",
    "JSON": b'[{"a": 1, "b": 2}]',
    "XML": b'<?xml version="1.0"?>',
    "ARFF": b"% By hand, 2020\n\n@RELATION demo\n@attribute a numeric\n@data\n1\n",
    "Matrix Market": b"%%MatrixMarket matrix array real general\n2 1\n1\n2\n",
    "R": gzip.compress(b"X\n\0\0\0\x03\0\x04\x02\x02\0\x03\x05\0\0\0\0\x05UTF-8\0\0\x03\x13"),
    "NumPy": written(lambda file: np.save(file, np.eye(3))),
    "Feather": written(pd.DataFrame({"a": [1.5, 2]}).to_feather),
    "pickle": written(pd.DataFrame({"a": [1.5, 2]}).to_pickle),
    "tar": written(lambda file: pd.DataFrame({"a": [1.5, 2]}).to_csv(file, compression="tar")),
    "noise": np.random.default_rng(0).bytes(2_000),
    "noise without NULs": np.random.default_rng(0).bytes(2_000).replace(b"\0", b""),
}


@pytest.mark.parametrize("kind", NO_TABLES)
def test_another_format_is_never_read_as_text(read, kind):
    with pytest.raises(ValueError, match="not a table that corrmax reads"):
        read(NO_TABLES[kind])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("name", ["MZ", "BM", "ID3", "temp °C", "рост", "身長"])
def test_unicode_without_a_mark(read, name, encoding):
    assert read(f"{name},µg\n1.5,2\n3,4\n".encode(encoding)).names == (name, "µg")


@pytest.mark.parametrize(
    ("name", "encoding"), [("рост", "cp1251"), ("ύψος", "cp1253"), ("Łódź", "cp1250")]
)
def test_another_code_page_gets_a_warning_until_it_is_named(read, name, encoding):
    content = f"{name},b\n1.5,2\n3,4\n".encode(encoding)
    with pytest.warns(cm.CorrmaxWarning):
        table = read(content)
    assert [note.code for note in table.reading.notes] == ["code_page_assumed"]
    assert_array_equal(table, [[1.5, 2], [3, 4]])
    assert read(content, encoding=encoding).names == (name, "b")


def test_an_accent_far_down_decides_the_encoding(read):
    with pytest.warns(cm.CorrmaxWarning):
        table = read(b"a,site\n" + b"1.5,York\n" * 30_000 + "2,Besançon\n".encode("cp1252"))
    assert table["site"][-1] == "Besançon"


@pytest.mark.parametrize(
    ("module", "name", "message"),
    [
        ("pyreadstat", "clean.sav", "SPSS.*pyreadstat"),
        ("pyarrow.parquet", "clean.parquet", "pyarrow"),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, name, message):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=message):
        cm.read_table(FILES / name)


def test_declared_missing_values_and_labels_of_spss(tmp_path):
    frame = pd.DataFrame({"g": [1.0, 2, 1], "x": [1.5, 99, 2]})
    labels = {"g": {1: "control", 2: "patient"}}
    path = str(tmp_path / "study.sav")
    pyreadstat.write_sav(frame, path, missing_ranges={"x": [99]}, variable_value_labels=labels)
    assert_array_equal(cm.read_table(path), [[1, 1.5], [2, np.nan], [1, 2]])


def test_sas_transport_and_parquet_with_an_index(tmp_path):
    frame = pd.DataFrame({"x": [1.5, np.nan, 2], "y": [1, np.nan, 3]}, index=["p", "q", "r"])
    pyreadstat.write_xport(frame.fillna(0), str(tmp_path / "a.xpt"))
    assert_array_equal(cm.read_table(tmp_path / "a.xpt"), frame.fillna(0))
    frame.to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(cm.read_table(tmp_path / "a.parquet").to_frame(), frame)


@pytest.mark.parametrize(
    ("write", "form"), [(pyreadstat.write_sav, "TIME8"), (pyreadstat.write_xport, "TIME8.")]
)
def test_durations_do_not_wrap_at_a_day(tmp_path, write, form):
    frame = pd.DataFrame({"long": [60, 87_660.0], "early": [-5.0, 3], "at": [36e3, 39_600]})
    write(frame, str(tmp_path / "a"), variable_format=dict.fromkeys(frame, form))
    expected = frame.assign(at=["10:00:00", "11:00:00"]).to_dict("list")
    assert cm.read_table(tmp_path / "a").to_dict() == expected


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        (pd.Index([17, 4, 9], name="tag"), ("17", "4", "9")),
        (pd.RangeIndex(5, 8, name="tag"), ("5", "6", "7")),
        (pd.MultiIndex.from_arrays([[1, 1, 2], [1, 2, 1]]), ("1 / 1", "1 / 2", "2 / 1")),
        (
            pd.MultiIndex.from_arrays([list("ppq"), [1, 2, 1]], names=["site", "visit"]),
            ("p / 1", "p / 2", "q / 1"),
        ),
    ],
)
def test_a_pandas_index_labels_the_rows(tmp_path, index, labels):
    frame = pd.DataFrame({"x": [1.5, 4, 2], "y": [1, 7, 3]}, index)
    frame.to_parquet(tmp_path / "a")
    table = cm.read_table(tmp_path / "a")
    assert (table.names, table.labels) == (("x", "y"), labels)
    table = cm.Table(pa.Table.from_pandas(frame))
    assert (table.names, table.labels) == (("x", "y"), cm.Table(frame).labels)
    if "site" in index.names:
        assert list(cm.read_table(tmp_path / "a", categorical="site").split("site")) == ["p", "q"]


def test_parquet_is_read_without_threads_that_could_abort_an_exit(monkeypatch):
    asked = {}

    class Watched(pa.parquet.ParquetFile):
        def __init__(self, source, **options):
            asked.update(options, is_native=isinstance(source, pa.BufferReader))
            super().__init__(source, **options)

        def read(self, **options):
            asked.update(options)
            return super().read(**options)

    monkeypatch.setattr(pa.parquet, "ParquetFile", Watched)
    assert len(cm.read_table(FILES / "clean.parquet")) == 10
    assert asked == {"is_native": True, "pre_buffer": False, "use_threads": False}


@pytest.fixture
def sheet():
    sheet = openpyxl.Workbook().active
    for row in (["a", "b"], [1.5, 2], [3, 4]):
        sheet.append(row)
    return sheet


def saved(sheet):
    content = io.BytesIO()
    sheet.parent.save(content)
    return content.getvalue()


def test_typed_cells_of_a_workbook(read, sheet):
    sheet["C1"], sheet["C2"], sheet["C3"] = "on", datetime.date(2024, 3, 1), "#N/A"
    sheet["D1"], sheet["D2"], sheet["D3"] = "ok", True, False
    sheet["E1"], sheet["E2"], sheet["E3"] = "took", datetime.timedelta(minutes=2), "#DIV/0!"
    table = read(saved(sheet))
    assert table["on"].tolist() == ["2024-03-01", None]
    assert_array_equal(table[["ok", "took"]], [[1, 120], [0, np.nan]])


def test_a_row_of_bare_formulas_does_not_vanish(read, sheet):
    sheet.append(["=A2+1", "=B2+1"])
    with pytest.warns(cm.CorrmaxWarning, match="'a' and 'b' .* never calculated"):
        assert len(read(saved(sheet))) == 3


def test_a_hidden_column(read, sheet):
    sheet.column_dimensions["B"].hidden = True
    with pytest.warns(cm.CorrmaxWarning, match="'b' of data.csv is hidden"):
        read(saved(sheet))
    assert read(saved(sheet), columns="a").names == ("a",)


@pytest.mark.parametrize("address", ["XFD1000000", "BH1048576"])
def test_a_far_cell_is_refused_before_the_sheet_is_filled(read, sheet, address):
    sheet[address] = "x"
    with pytest.raises(ValueError, match=f"row {sheet[address].row:,} .* stray cells"):
        read(saved(sheet))


def test_a_stray_cell_at_the_foot_of_a_narrow_sheet(read, sheet):
    sheet["C1048576"] = "x"
    with pytest.warns(cm.CorrmaxWarning, match="line 1048576"):
        assert_array_equal(read(saved(sheet)), [[1.5, 2], [3, 4]])


def test_a_row_of_errors_is_a_row_of_gaps(read, sheet):
    sheet.append(["#N/A", "#DIV/0!"])
    sheet.append([5, 6])
    assert_array_equal(read(saved(sheet)), [[1.5, 2], [3, 4], [np.nan, np.nan], [5, 6]])


def test_a_row_of_errors_in_ods(read):
    with zipfile.ZipFile(FILES / "clean.ods") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    row = (  # as LibreOffice writes it
        b'<table:table-row><table:table-cell xmlns:calcext="urn:org:documentfoundation:names:'
        b'experimental:calc:xmlns:calcext:1.0" table:formula="of:=NA()" office:value-type="string" '
        b'office:string-value="" calcext:value-type="error"/></table:table-row></table:table>'
    )
    parts["content.xml"] = parts["content.xml"].replace(b"</table:table>", row, 1)
    assert np.isnan(read(zipped(**parts))).sum(axis=1).tolist() == [0] * 10 + [3]


def test_hidden_rows_of_ods(read):
    with zipfile.ZipFile(FILES / "clean.ods") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    rows = parts["content.xml"].split(b"<table:table-row")
    rows[3] = b' table:visibility="filter"' + rows[3]
    parts["content.xml"] = b"<table:table-row".join(rows)
    with pytest.warns(cm.CorrmaxWarning, match="in row 3,"):
        read(zipped(**parts))
