"""Sheets that would fill the memory, and formulas without values."""

import io
import struct
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

ODS = Path(__file__).parents[1] / "fixtures" / "files" / "clean.ods"


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return content.getvalue()


def record(kind, body=b""):
    return (
        bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body
    )


def xlsb(cells):
    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    rows = b"".join(
        record(0, struct.pack("<I13x", i)) + record(5, struct.pack("<I4xd", j, value))
        for (i, j), value in cells.items()
    )
    book = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Data"))
    link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    sheet = record(129) + record(148, bytes(16)) + record(145) + rows + record(146) + record(130)
    return zipped(
        {
            "xl/workbook.bin": record(131) + book + record(144) + record(157, bytes(26)),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": sheet,
        }
    )


def test_a_far_cell_in_an_xlsb_is_refused_before_loading(read):
    cells = {(0, 0): 1.5, (1, 0): 2.5}
    assert_array_equal(read(xlsb(cells), header_row=0)["x1"], [1.5, 2.5])
    with pytest.raises(ValueError, match="nearly empty, but reaches row 1,001 and column 10,001"):
        read(xlsb(cells | {(1000, 10_000): 1}))


def test_a_far_cell_in_an_ods_is_refused_before_loading(read):
    far = (
        b'<table:table-row table:number-rows-repeated="1000"><table:table-cell/></table:table-row>'
        b'<table:table-row><table:table-cell table:number-columns-repeated="10000"/>'
        b'<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    with zipfile.ZipFile(ODS) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["content.xml"] = parts["content.xml"].replace(b"</table:table>", far + b"</table:table>")
    with pytest.raises(
        ValueError, match=r"nearly empty, but reaches row 1,0\d\d and column 10,001"
    ):
        read(zipped(parts))


def test_formulas_without_values_are_noticed_column_by_column(read):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "bare", "known"])
        for row in range(1, 6):
            sheet.write(row, 0, row**2 + 0.5)
            sheet.write_formula(row, 1, "=A2*2", None, "#NUM!" if row == 2 else 0)
            sheet.write_formula(row, 2, "=A2*3", None, row % 3)
    with pytest.warns(UserWarning, match="'bare' .* never calculated"):
        table = read(content.getvalue())
    assert table.reading.n_missing == (0, 5, 0)
    assert_array_equal(table["known"], [1, 2, 0, 1, 2])
