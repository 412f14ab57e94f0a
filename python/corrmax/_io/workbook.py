"""The grid of a sheet of an xlsx, xls, xlsb or ods workbook.

calamine reads the values. What it does not report, such as hidden cells and formulas that were
never calculated, comes from the sheet's own XML.
"""

from __future__ import annotations

import io
import posixpath
import re
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from corrmax._base.dialect import first_position, option
from corrmax._base.messages import import_extra, listing
from corrmax._io.cells import UNCALCULATED
from corrmax._io.grid import MOST_CELLS, Grid, RawColumn, grid_of, raw_cell, require_cells
from corrmax._io.options import UnreadableFile
from corrmax._tables.names import find

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_MOST_CELLS = MOST_CELLS // 2  # each is an object here
_Rows = dict[int, list[str | float]]  # those with content, counting from 0

Place = tuple[int, int]  # a row and a column, counting from 0

_ROW = re.compile(rb"<(?:\w+:)?row\s[^>]*>")
_COLUMN = re.compile(rb"<(?:\w+:)?col\s[^>]*>")
_HIDDEN = re.compile(rb"""\shidden=["'](?:1|true)""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)(?:<(?:\w+:)?v>([^<]*))?"
)
_REFERENCE = re.compile(rb"""r=["']([A-Z]{1,3})(\d+)["'][^>/]*>""")  # of a cell with content
_FAR_COLUMN = re.compile(rb"""r=["']([A-Z]{2,3})\d+["'][^>/]*>""")
_CELL = re.compile(rb"<(?:\w+:)?c(?:\s[^>]*)?>")
_ERROR = re.compile(rb"""\st=["']e["']""")
_RECORD = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")
_ROW_RECORD, _CELL_RECORDS, _SHEET_RECORD = 0, range(2, 12), 156  # as [MS-XLSB] numbers them
_LAST_COLUMN = 2**14
_SMALL_SHEET = 2**23  # cells, which calamine fills with about 300 MB
_SPARSE = 32  # places in a sheet's rectangle for each cell with content
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"

ADDED_SHEET = re.compile(r"(Suspects|Alarms|About)\d*")  # numbered if the user has such a name


@dataclass
class Markup:
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    uncalculated: list[Place] = field(default_factory=list)
    errors: list[Place] = field(default_factory=list)  # such as #N/A, which calamine leaves empty
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    extent: tuple[int, int] = (0, 0)  # the rows and columns that calamine would fill, if known
    n_filled: int = 0

    def fill(self, row: int, column: int, count: int = 1) -> None:
        """Take in cells with content that reach this row and column, counting from 1."""
        self.extent = max(self.extent[0], row), max(self.extent[1], column)
        self.n_filled += count

    def require_room(self, title: str, source: str) -> None:
        height, width = self.extent
        if height * width > max(_SMALL_SHEET, _SPARSE * self.n_filled):
            raise UnreadableFile(
                f"Sheet {title!r} of {source} is nearly empty, but reaches row {height:,} and "
                f"column {width:,}. Delete the stray cells far from the table, or copy it to a new "
                "workbook."
            )
        require_cells(height * width, source, _MOST_CELLS)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _place(tag: bytes) -> Place | None:
    """Of a cell with content, from its opening tag."""
    found = _REFERENCE.search(tag)
    return (int(found[2]) - 1, _column_number(found[1]) - 1) if found else None


def _attribute(tag: bytes, name: bytes) -> int:
    match = re.search(rb"\s" + name + rb"""=["'](\d+)""", tag)
    return int(match[1]) if match else 0


def _sheet_part(archive: zipfile.ZipFile, title: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    return _linked_part(archive, "xl/_rels/workbook.xml.rels", key)


def _linked_part(archive: zipfile.ZipFile, relations: str, key: str) -> str:
    links = ElementTree.fromstring(archive.read(relations))
    target = next(link.get("Target", "") for link in links if link.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target))[1:]


def _uncalculated(xml: bytes, recalculates: bool) -> list[Place]:
    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else []
    cells = [(at, tag, value) for tag, value in formulas if (at := _place(tag + b">"))]
    # XlsxWriter stores 0 for a formula, and asks Excel to calculate it on loading.
    calculated = {j for (_, j), tag, value in cells if value != b"0" and not _ERROR.search(tag)}
    return [
        (i, j)
        for (i, j), tag, value in cells
        if (recalculates and j not in calculated) or not (value or b't="str"' in tag)
    ]


def _errors(xml: bytes) -> list[Place]:
    tags = filter(_ERROR.search, _CELL.findall(xml)) if _ERROR.search(xml) else ()
    return [place for tag in tags if (place := _place(tag))]


def _extent(xml: bytes, n_filled: int) -> tuple[int, int]:
    """A large sheet is taken to reach column Z, which spares a look at most of its cells."""
    end = max(xml.rfind(b"</c>"), xml.rfind(b":c>"))  # of the last cell that has content
    last_rows = [int(row) for _, row in _REFERENCE.findall(xml, max(end - 2**16, 0))]
    if n_filled > _SMALL_SHEET // _SPARSE:
        letters = {b"Z", *_FAR_COLUMN.findall(xml)}
    else:
        letters = {column for column, _ in _REFERENCE.findall(xml)}
    return max(last_rows, default=0), max(map(_column_number, letters), default=0)


def _xlsx_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    xml = archive.read(_sheet_part(archive, title))
    recalculates = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    markup = Markup(uncalculated=_uncalculated(xml, recalculates), errors=_errors(xml))
    markup.n_filled = xml.count(b"</c>") + xml.count(b":c>")
    markup.extent = _extent(xml, markup.n_filled)
    if b" hidden=" in xml:
        rows, columns = (filter(_HIDDEN.search, tag.findall(xml)) for tag in (_ROW, _COLUMN))
        markup.hidden_rows = {_attribute(tag, b"r") - 1 for tag in rows}
        for tag in columns:
            last = min(_attribute(tag, b"max"), _LAST_COLUMN)
            markup.hidden_columns.update(range(_attribute(tag, b"min") - 1, last))
    return markup


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Of an xlsb part. Each starts with its type and its size, in seven bits to a byte."""
    at = 0
    while head := _RECORD.match(data, at):
        kind, size = (sum((x & 127) << 7 * k for k, x in enumerate(part)) for part in head.groups())
        at = head.end() + size
        yield kind, data[head.end() : at]


def _xlsb_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    """Only its extent."""
    keys = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET_RECORD:  # two numbers, and then a key and a title, each after its length
            end = 12 + 2 * int.from_bytes(body[8:12], "little")
            keys[body[end + 4 :].decode("utf-16-le")] = body[12:end].decode("utf-16-le")
    part = _linked_part(archive, "xl/_rels/workbook.bin.rels", keys[title])
    markup, i = Markup(), 0
    for kind, body in _records(archive.read(part)):
        if kind == _ROW_RECORD:
            i = int.from_bytes(body[:4], "little")
        elif kind in _CELL_RECORDS:
            markup.fill(i + 1, int.from_bytes(body[:4], "little") + 1)
    return markup


def _count(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _ods_markup(table: ElementTree.Element) -> Markup:
    markup, j = Markup(), 0
    for column in table.iter(f"{_TABLE}table-column"):
        first, j = j, min(j + _count(column, "columns-repeated"), _LAST_COLUMN)
        markup.hidden_columns.update(range(first, j) if _is_hidden(column) else ())
    i = 0
    for row in table.iter(f"{_TABLE}table-row"):
        if _is_hidden(row):
            markup.hidden_rows.add(i)
        j, n_rows = 0, _count(row, "rows-repeated")
        for cell in row:
            if (height := _count(cell, "rows-spanned")) > 1:
                markup.merged.append(((i, j), (i + height - 1, j)))
            if cell.get(f"{_TABLE}formula") and not cell.get(_VALUE_TYPE) and not len(cell):
                markup.uncalculated.append((i, j))
            if cell.get(_CALC_TYPE) == "error":
                markup.errors.append((i, j))
            j += (n_columns := _count(cell, "columns-repeated"))
            if cell.get(_VALUE_TYPE) or cell.get(f"{_TABLE}formula"):
                markup.fill(i + n_rows, j, n_rows * n_columns)
        i += n_rows
    return markup


def _ods_markups(data: bytes, source: str) -> dict[str, Markup]:
    """Of every sheet, since calamine fills them all as it opens the file."""
    markups, xml = {}, zipfile.ZipFile(io.BytesIO(data)).read("content.xml")
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == f"{_TABLE}table":
            title = element.get(f"{_TABLE}name", "")
            markups[title] = _ods_markup(element)
            markups[title].require_room(title, source)
            element.clear()
    return markups


def _fill_in(rows: _Rows, markup: Markup) -> None:
    """Mark errors and bare formulas, and repeat a merged cell in each row that it spans."""
    for places, text in ((markup.errors, "#N/A"), (markup.uncalculated, UNCALCULATED)):
        for i, j in places:
            row = rows.setdefault(i, [])
            row += [""] * (j + 1 - len(row))
            row[j] = text
    last = max(rows, default=0)
    for (top, j), (bottom, _) in markup.merged:
        if j < len(rows.get(top, ())):
            for i in range(top + 1, min(bottom, last) + 1):
                if j < len(rows.get(i, ())):  # a row with nothing of its own is no observation
                    rows[i][j] = rows[top][j]


def sheet_of(book: CalamineWorkbook, title: str, with_merges: bool = False) -> CalamineSheet:
    # The last calamine for Python 3.10 has no such keyword, and always loads them.
    asked = {"load_merged_cells": with_merges} if sys.version_info >= (3, 11) else {}
    return book.get_sheet_by_name(title, **asked)


def _rows(book: CalamineWorkbook, kind: str, title: str, markup: Markup, source: str) -> _Rows:
    markup.require_room(title, source)
    has_merges = kind != "ods"  # whose merged cells calamine refuses, and `_ods_markup` finds
    sheet = sheet_of(book, title, has_merges)
    rows = {}
    if sheet.start is not None and sheet.end is not None:
        require_cells(sheet.height * (sheet.end[1] + 1), source, _MOST_CELLS)
        top, left = sheet.start
        for i, values in enumerate(sheet.to_python(), top):
            if values.count("") < len(values):
                cells = (value if type(value) is float else raw_cell(value) for value in values)
                rows[i] = [*[""] * left, *cells]
    markup.merged += sheet.merged_cell_ranges if has_merges else ()
    return rows


def _chosen_title(titles: list[str], sheet: str | int, source: str) -> str:
    if isinstance(sheet, str) and sheet.isdecimal() and find(sheet, titles) is None:
        sheet = int(sheet)
    index = find(sheet, titles) if isinstance(sheet, str) else sheet - first_position()
    if index is None or not 0 <= index < len(titles):
        raise UnreadableFile(f"{source} has no sheet {sheet!r}. Its sheets are {listing(titles)}.")
    return titles[index]


def workbook_grid(data: bytes, kind: str, sheet: str | int | None, source: str) -> Grid:
    calamine = import_extra("python_calamine", "Reading workbooks", "python-calamine")
    markups = _ods_markups(data, source) if kind == "ods" else {}
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
    if sheet is not None:
        titles = [_chosen_title([each.name for each in sheets], sheet, source)]

    filled, with_numbers = {}, {}
    for title in titles:
        if read_markup := {"xlsx": _xlsx_markup, "xlsb": _xlsb_markup}.get(kind):
            markups[title] = read_markup(zipfile.ZipFile(io.BytesIO(data)), title)
        markup = markups.get(title, Markup())
        rows = _rows(book, kind, title, markup, source)
        _fill_in(rows, markup)
        lines = [i + 1 for i in sorted(rows)]
        columns: list[RawColumn] = list(zip_longest(*(rows[i - 1] for i in lines), fillvalue=""))
        if lines:
            filled[title] = columns, lines, markup
        # A sheet of notes or a cover page has no numbers.
        if any(isinstance(cell, float) for column in columns for cell in column):
            with_numbers[title] = filled[title]
    is_marked = any(name.startswith("About") for name in filled)
    own = {k: x for k, x in with_numbers.items() if not (is_marked and ADDED_SHEET.fullmatch(k))}
    tables = own or with_numbers or filled
    if not tables:
        raise UnreadableFile(f"{source} is empty.")
    title, (columns, lines, markup) = next(iter(tables.items()))
    if len(tables) > 1:
        raise UnreadableFile(
            f"{source} has data on the sheets {listing(tables)}. Choose one, as in "
            f"{option('sheet', title)}."
        )
    grid = grid_of(columns, lines, source)
    grid.form, grid.sheet = f"{kind} workbook, sheet {title!r}", title
    grid.hidden_lines = {i + 1 for i in markup.hidden_rows}
    grid.hidden_columns = markup.hidden_columns
    return grid
