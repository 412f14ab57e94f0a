"""A table as a workbook, with each cell as the user gave it, and not as it was read.

openpyxl opens an xlsx file itself. Any other source is copied into a new workbook, cell by cell.
"""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from corrmax._base import caps
from corrmax._io.formats import unpack
from corrmax._io.grid import Grid
from corrmax._io.workbook import sheet_of
from corrmax._tables.columns import as_text, is_absent, is_series, time_as_text, unwrap
from corrmax._tables.sources import as_texts
from corrmax._tables.table import SourceFile, Table, column_at, label_heading, labels_of, origin_of

_LONGEST = 32_767  # characters in a cell
_DIGITS = 15  # that a spreadsheet keeps of a number
_NUMERAL = re.compile(r"-?(?:0|[1-9]\d*)(?:[.,](?P<decimals>\d+))?(?P<power>[eE][-+]\d+)?", re.A)
_BEYOND_XML = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BARE_FORMULA = re.compile(r'<c r="(\w+)"([^>]*)>(<f\b(?:[^>]*/>|[^<]*</f>))<v(?: ?/>|></v>)')


class Copy(NamedTuple):
    """Rows and columns count from 1."""

    sheet: Any  # on which the table stands
    header: int | None  # the row of its names
    rows: Sequence[int]  # for each row of the table
    columns: Sequence[int | None]  # for each of its columns
    width: int  # of all that is on the sheet
    account: str  # of what was kept, and what was not
    calculated: Any = None  # the same workbook, with the results of its formulas in their place


class _Numeral(NamedTuple):
    """A number that shows the zeros that it was written with."""

    value: float
    decimals: int


def require_room(rows: int, columns: int) -> None:
    for count, most, noun in (
        (rows, caps.SHEET_ROWS, "rows"),
        (columns, caps.SHEET_COLUMNS, "columns"),
    ):
        if count > most:
            raise ValueError(
                f"A sheet holds {most:,} {noun}, and this one would need {count:,}. Write fewer "
                f"{noun}, or a CSV."
            )


def as_xml_text(text: str) -> str:
    """With Excel's escapes for the characters that XML cannot hold."""
    return _BEYOND_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _held(value: Any) -> object:
    """The value if a spreadsheet can hold it exactly, and otherwise its text."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        exact = value.astype(f"{value.dtype.kind}8[ms]")
        value = exact.item() if exact == value else time_as_text(value)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int):
        return value if abs(value) < 10**_DIGITS else str(value)
    if isinstance(value, float | Decimal):
        is_exact = isinstance(value, float) or Decimal(f"{value:.{_DIGITS}g}") == value
        return float(value) if math.isfinite(value) and is_exact else str(value)
    if isinstance(value, datetime.date | datetime.time):
        is_fine = getattr(value, "microsecond", 0) % 1000 or getattr(value, "nanosecond", 0)
        is_early = getattr(value, "year", 1900) < 1900
        return str(value) if is_fine or is_early or getattr(value, "tzinfo", None) else value
    if isinstance(value, datetime.timedelta):
        return str(value) if value.microseconds % 1000 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def put(sheet: Any, row: int, column: int, value: object) -> Any:
    """Text stays text, even if it looks like a formula, an error or a number."""
    cell = sheet.cell(row, column)
    if isinstance(value, _Numeral):
        cell.number_format, value = f"0.{'0' * value.decimals}", value.value
    is_plain = type(value) is str or (isinstance(value, float) and math.isfinite(value))
    value = value if is_plain else None if is_absent(value) else _held(value)
    if isinstance(value, float):  # of which openpyxl would write only 16 digits
        cell.value, cell.data_type = repr(float(value)).removesuffix(".0"), "n"
    elif isinstance(value, str) and value:
        if len(text := as_xml_text(value)) > _LONGEST:
            raise ValueError(
                f"A cell of a sheet holds {_LONGEST:,} characters, and the one that starts "
                f"{value[:20]!r} has more. Shorten it, or write a CSV."
            )
        cell.value, cell.data_type = text, "s"
        if text.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # so that it is still text after an edit
    else:
        cell.value = None if value == "" else value
    return cell


def add_sheet(book: Any, title: str, rows: Iterable[Sequence[object]], header: int | None) -> Any:
    sheet, widths = book.create_sheet(re.sub(r"[\\/*?:\[\]]", "_", title)[:31]), dict[int, int]()
    for i, row in enumerate(rows, 1):
        require_room(i, len(row))
        for j, value in enumerate(row, 1):
            if value is not None and not (isinstance(value, str) and not value):
                cell = put(sheet, i, j, value)
                if i == header:
                    cell.font = Font(bold=True)
                if (header or 1) <= i <= 1000 and cell.data_type != "n":
                    widths[j] = max(widths.get(j, 0), len(str(cell.value)))
    for j, width in widths.items():
        sheet.column_dimensions[get_column_letter(j)].width = min(max(width + 3, 10), 110)
    if header == 1:
        sheet.freeze_panes = "A2"
    return sheet


def new_book() -> Any:
    book = openpyxl.Workbook()
    book.remove(book.active)
    return book


def _from_text(text: str, read: object) -> object:
    """A number if that loses nothing: it is spelt as it would be shown, or was `read` as one."""
    numeral, digits = _NUMERAL.fullmatch(text), text.lstrip("-")
    if not numeral or len(digits) > (_DIGITS if digits.isdecimal() else 2 * _DIGITS):
        return text
    number = float(text.replace(",", "."))
    if number != read and as_text(number) != text:
        return text
    is_padded = (numeral["decimals"] or "").endswith("0") and not numeral["power"]
    return _Numeral(number, len(numeral["decimals"])) if is_padded else number


def _grid_rows(grid: Grid, table: Table, is_upright: bool) -> list[list[object]]:
    origin, columns = origin_of(table), []
    assert origin is not None
    for j in range(len(grid.columns)):
        read = np.full(len(grid), None)
        if is_upright and j in origin.places:
            read[origin.rows] = column_at(table, origin.places.index(j))
        columns.append(list(map(_from_text, grid.spell(slice(None), j, j + 1), read)))
    return list(map(list, zip(*columns, strict=True)))


def _opened(data: bytes) -> tuple[Any, Any] | None:
    """With its formulas, and with their results. None if openpyxl would spoil or refuse it."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    strings = (archive.read(name) for name in archive.namelist() if "sharedStrings" in name)
    if any(b"x005F_" in part for part in strings):  # an escape that it deletes
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the objects that the account says may be lost
        warnings.filterwarnings("error", ".* is marked as a date")  # and would become #VALUE!
        try:
            book = openpyxl.load_workbook(io.BytesIO(data))
        except Exception:
            return None
        book.template, has_formulas = False, False
        for sheet in book.worksheets:
            for cell in sheet._cells.values():  # noqa: SLF001, as iter_rows would fill every gap
                has_formulas |= cell.data_type == "f"
                if isinstance(cell.value, int | float) and cell.data_type == "n":
                    cell.value, cell.data_type = repr(cell.value), "n"  # with all its digits
        values = openpyxl.load_workbook(io.BytesIO(data), data_only=True) if has_formulas else None
    return book, values


def _of_columns(table: Table, book: Any, account: str) -> Copy:
    """The table's own columns, but for those whose cells it has kept as they were given."""
    origin, columns = origin_of(table), list[list[object]]()
    given = origin.source if origin and isinstance(origin.source, list) else None
    for j, name in enumerate(table.names):
        cells: Iterable[object] = column_at(table, j)
        if origin and given and (place := origin.places[j]) is not None:
            own = unwrap(given[place], "A column")
            own = own.to_list() if is_series(own) else own
            cells = cells if own is None else [own[row] for row in origin.rows.tolist()]
        columns.append([name, *cells])
    if table.labels is not None and (labels := labels_of(table)) is not None:
        texts = (column_at(table, j) for j in range(len(table.names)))
        if not any(x.dtype == object and as_texts(x) == table.labels for x in texts):
            headings = (origin and origin.index_names) or (label_heading(table),)
            levels: Iterable[Any] = zip(*labels, strict=True) if headings[1:] else [labels]
            columns[:0] = ([name or "case", *x] for name, x in zip(headings, levels, strict=True))
    sheet, width = add_sheet(book, "Table", zip(*columns, strict=True), 1), len(columns)
    places = range(width - len(table.names) + 1, width + 1)
    return Copy(sheet, 1, range(2, len(table) + 2), places, width, account)


def _of_file(table: Table, file: SourceFile, is_whole: bool) -> Copy:
    origin, grid = origin_of(table), file.grid()
    assert origin is not None
    data, kind = unpack(file.data, grid.source)
    lines = grid.lines if grid.sheet else np.arange(1, len(grid) + 1)
    header = lines[file.header].tolist()
    rows = lines[origin.rows].tolist() if file.is_upright else []
    columns = [None if j is None else j + 1 for j in origin.places]
    if is_whole and kind == "xlsx" and (opened := _opened(data)):
        sheet, calculated = opened[0][grid.sheet], opened[1]
        account = (
            "Every sheet and cell is kept, with its formula and format. Charts, pictures, macros, "
            "other objects and the styles of single words may be lost."
        )
    else:
        book, calculated = new_book(), None
        sheets: dict[str, Sequence[Sequence[object]]]
        if grid.sheet:
            source = CalamineWorkbook.from_filelike(io.BytesIO(data))
            listed = [x for x in source.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
            hidden = {x.name for x in listed if x.visible != SheetVisibleEnum.Visible}
            sheets = {
                title: sheet_of(source, title).to_python(skip_empty_area=False)
                for title in ([x.name for x in listed] if is_whole else [grid.sheet])
            }
            account = (
                "Values are as given. Formulas, their errors, formats and objects are not kept."
            )
        else:
            sheets, hidden = {"Table": _grid_rows(grid, table, file.is_upright)}, set()
            account = "Every cell is as given, less any invisible characters or spaces around it."
            if kind != "text":
                account = f"Values are as {kind} gives them, with dates as text. Labels of values "
                account += "and codes that were declared missing are not kept."
        own = grid.sheet or "Table"
        if not is_whole:
            dropped = set(file.places) - set(origin.places)
            kept = [j for j in range(len(grid.columns)) if j not in dropped]
            chosen = (sheets[own][i - 1] if i <= len(sheets[own]) else () for i in header + rows)
            sheets[own] = [[row[j] for j in kept if j < len(row)] for row in chosen]
            columns = [None if j is None else kept.index(j) + 1 for j in origin.places]
            numbers = list(range(1, len(sheets[own]) + 1))
            header, rows = numbers[: len(header)], numbers[len(header) :]
            account = f"This is only the part of the file that was judged. {account}"
        for title, cells in sheets.items():
            added = add_sheet(book, title, cells, header[-1] if header and title == own else None)
            added.sheet_state = "hidden" if title in hidden - {own} else "visible"
            if title == own:
                sheet = added
    if not file.is_upright:
        account += " The marks are on a further sheet, which has the table as it was read."
        return _of_columns(table, sheet.parent, account)._replace(calculated=calculated)
    merged = (cells.max_col for cells in sheet.merged_cells.ranges)
    width = max([len(grid.columns) if is_whole else len(kept), *merged])
    return Copy(sheet, header[-1] if header else None, rows, columns, width, account, calculated)


def copy_of(table: Table, may_be_whole: bool) -> Copy:
    """A file is copied whole only if the table is all of it, so what was set aside stays out."""
    require_room(len(table) + 1, len(table.names))
    origin = origin_of(table)
    if origin and isinstance(file := origin.source, SourceFile):
        is_whole = may_be_whole and len(set(origin.rows.tolist())) == len(table) == file.n_rows
        is_whole &= set(file.places) <= set(origin.places)
        if is_whole or file.is_upright:
            return _of_file(table, file, is_whole)
    account = "This is the table as it was read, in which a missing value is blank."
    is_given = origin and not isinstance(origin.source, SourceFile)
    return _of_columns(table, new_book(), "Every cell is as given." if is_given else account)


def _with_results(xml: str, calculated: Any) -> str:
    """openpyxl writes a formula without its result, which only a spreadsheet would restore."""

    def filled(found: re.Match[str]) -> str:
        cell = calculated[found[1]]
        if (value := cell.value) is None and cell.data_type != "str":
            return found[0]
        kind = {"s": "str", "d": "n"}.get(cell.data_type, cell.data_type)
        value = to_excel(value, calculated.parent.epoch) if cell.data_type == "d" else value
        text = escape(str(int(value) if kind == "b" else "" if value is None else value))
        return f'<c r="{found[1]}"{found[2]} t="{kind}">{found[3]}<v>{text}</v>'

    return _BARE_FORMULA.sub(filled, xml)


def as_xlsx(book: Any, comment: str, calculated: Any = None) -> bytes:
    """The `comment` is the archive's, and ends the file. No spreadsheet keeps it when it saves."""
    plain, content = io.BytesIO(), io.BytesIO()
    book.save(plain)
    calculated = calculated or ()
    parts = {x.path[1:]: calculated[x.title] for x in book.worksheets if x.title in calculated}
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(content, "w") as archive:
        for item in source.infolist():
            part = source.read(item)
            if item.filename in parts:
                part = _with_results(part.decode(), parts[item.filename]).encode()
            archive.writestr(item, part)
        archive.comment = comment.encode()
    return content.getvalue()
