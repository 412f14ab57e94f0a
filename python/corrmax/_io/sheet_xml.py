"""What calamine does not report of an xlsx or ods sheet, such as hidden cells and bare formulas."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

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
_LAST_COLUMN = 2**14
_SMALL_SHEET = 2**20  # cells
_SPARSE = 32  # places in a sheet's rectangle for each cell with content
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


@dataclass
class Markup:
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    uncalculated: list[Place] = field(default_factory=list)
    errors: list[Place] = field(default_factory=list)  # such as #N/A, which calamine leaves empty
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    n_cells: int = 0  # in the rectangle that calamine would fill; 0 if unknown
    is_sparse: bool = False  # whether that rectangle is large and nearly empty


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
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target))[1:]


def _uncalculated(xml: bytes, recalculates: bool) -> list[Place]:
    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else []
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate them on loading.
    all_stand_ins = recalculates and all(value == b"0" for _, value in formulas)
    return [
        place
        for tag, value in formulas
        if all_stand_ins or not (value or b't="str"' in tag)
        if (place := _place(tag + b">"))
    ]


def _errors(xml: bytes) -> list[Place]:
    tags = filter(_ERROR.search, _CELL.findall(xml)) if _ERROR.search(xml) else ()
    return [place for tag in tags if (place := _place(tag))]


def _extent(xml: bytes) -> int:
    end = max(xml.rfind(b"</c>"), xml.rfind(b":c>"))  # of the last cell that has content
    last_rows = [int(row) for _, row in _REFERENCE.findall(xml, max(end - 2**16, 0))]
    width = max(map(_column_number, set(_FAR_COLUMN.findall(xml))), default=26)
    return width * max(last_rows, default=0)


def xlsx_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    xml = archive.read(_sheet_part(archive, title))
    recalculates = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    markup = Markup(uncalculated=_uncalculated(xml, recalculates), errors=_errors(xml))
    markup.n_cells = _extent(xml)
    if markup.n_cells > _SMALL_SHEET:
        markup.is_sparse = markup.n_cells > _SPARSE * (xml.count(b"</c>") + xml.count(b":c>"))
    if b" hidden=" in xml:
        rows, columns = (filter(_HIDDEN.search, tag.findall(xml)) for tag in (_ROW, _COLUMN))
        markup.hidden_rows = {_attribute(tag, b"r") - 1 for tag in rows}
        for tag in columns:
            last = min(_attribute(tag, b"max"), _LAST_COLUMN)
            markup.hidden_columns.update(range(_attribute(tag, b"min") - 1, last))
    return markup


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([ord("A") + (number - 1) % 26]) if number else b""


def without_empty_space(archive: zipfile.ZipFile, title: str) -> tuple[bytes, list[int], list[int]]:
    """The workbook with a sheet's empty rows and columns closed up, and those that remain."""
    part = _sheet_part(archive, title)
    xml = archive.read(part)
    places = [place for tag in _CELL.findall(xml) if (place := _place(tag))]
    rows, columns = (sorted({place[axis] for place in places}) for axis in (0, 1))
    new_row, new_column = ({old: k + 1 for k, old in enumerate(used)} for used in (rows, columns))

    def moved(match: re.Match[bytes]) -> bytes:
        if (place := _place(tag := match[0])) is None:
            if tag.endswith(b"/>"):
                return b""
            raise ValueError("some of its cells have no address")
        address = b'r="%s%d"' % (_letters(new_column[place[1]]), new_row[place[0]])
        return re.sub(rb"""\br=["']\w+["']""", address, tag)

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _CELL.sub(moved, xml) if name == part else archive.read(name))
    return content.getvalue(), rows, columns


def _count(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def ods_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    markup, xml = Markup(), archive.read("content.xml")
    if not any(word in xml for word in (b":visibility=", b"-rows-spanned=", b":formula=")):
        return markup
    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    table = next(each for each in tables if each.get(f"{_TABLE}name") == title)
    j = 0
    for column in table.iter(f"{_TABLE}table-column"):
        first, j = j, min(j + _count(column, "columns-repeated"), _LAST_COLUMN)
        markup.hidden_columns.update(range(first, j) if _is_hidden(column) else ())
    i = 0
    for row in table.iter(f"{_TABLE}table-row"):
        if _is_hidden(row):
            markup.hidden_rows.add(i)
        j = 0
        for cell in row:
            if (height := _count(cell, "rows-spanned")) > 1:
                markup.merged.append(((i, j), (i + height - 1, j)))
            if cell.get(f"{_TABLE}formula") and not cell.get(_VALUE_TYPE) and not len(cell):
                markup.uncalculated.append((i, j))
            if cell.get(_CALC_TYPE) == "error":
                markup.errors.append((i, j))
            j += _count(cell, "columns-repeated")
        i += _count(row, "rows-repeated")
    return markup
