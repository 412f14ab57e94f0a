"""The grid of a sheet of an xlsx, xls, xlsb or ods workbook, through calamine."""

from __future__ import annotations

import datetime
import io
import sys
import zipfile
from dataclasses import replace
from itertools import zip_longest
from types import ModuleType
from typing import TYPE_CHECKING

from corrmax._base import checks
from corrmax._base.dialect import first_position
from corrmax._base.formatting import is_missing
from corrmax._base.messages import import_extra, listing
from corrmax._io.cells import UNCALCULATED
from corrmax._io.grid import MOST_CELLS, Grid, RawColumn, grid_of, require_cells
from corrmax._io.sheet_xml import Markup, ods_markup, without_empty_space, xlsx_markup
from corrmax._tables.names import find

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_MOST_CELLS = MOST_CELLS // 2  # each is an object here
_Rows = dict[int, list[str | float]]  # those with content, counting from 0


def raw_cell(value: object) -> str | float:
    """A typed cell as a number or as text. A duration is its seconds."""
    if type(value) is str:
        return value
    if is_missing(value):
        return ""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    is_long_code = isinstance(value, int) and abs(value) > 2**53  # a double would lose digits
    if isinstance(value, bool) or is_long_code or not hasattr(value, "__float__"):
        return str(value)
    return float(value)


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


def _calamine() -> ModuleType:
    return import_extra("python_calamine", "Reading workbooks", "python-calamine")


def _opened(data: bytes) -> CalamineWorkbook:
    book: CalamineWorkbook = _calamine().CalamineWorkbook.from_filelike(io.BytesIO(data))
    return book


def _rows(book: CalamineWorkbook, kind: str, title: str, markup: Markup, source: str) -> _Rows:
    require_cells(markup.n_cells, source, _MOST_CELLS)
    has_merges = kind != "ods"  # whose merged cells calamine refuses, and `ods_markup` finds
    # The last calamine for Python 3.10 has no such keyword, and always loads them.
    asked = {"load_merged_cells": has_merges} if sys.version_info >= (3, 11) else {}
    sheet = book.get_sheet_by_name(title, **asked)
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


def _sparse_rows(data: bytes, title: str, markup: Markup, source: str) -> tuple[_Rows, Markup]:
    """Without the empty columns: calamine would fill the whole rectangle up to a stray cell."""
    data, lines, columns = without_empty_space(zipfile.ZipFile(io.BytesIO(data)), title)
    markup.n_cells = len(lines) * len(columns)
    rows = _rows(_opened(data), "xlsx", title, markup, source)
    new = {old: j for j, old in enumerate(columns)}
    return {lines[i]: row for i, row in rows.items()}, replace(
        markup,
        hidden_columns={new[j] for j in markup.hidden_columns if j in new},
        uncalculated=[(i, new[j]) for i, j in markup.uncalculated],
        errors=[(i, new[j]) for i, j in markup.errors],
        merged=[((i, new[j]), end) for (i, j), end in markup.merged if j in new],
    )


def _chosen_title(titles: list[str], sheet: str | int, source: str) -> str:
    if isinstance(sheet, str) and sheet.isdecimal() and find(sheet, titles) is None:
        sheet = int(sheet)
    if not isinstance(sheet, str):
        first = first_position()
        return titles[checks.integer("sheet", sheet, first, len(titles) - 1 + first) - first]
    if (index := find(sheet, titles)) is None:
        raise ValueError(f"{source} has no sheet {sheet!r}. Its sheets are {listing(titles)}.")
    return titles[index]


def workbook_grid(data: bytes, kind: str, sheet: str | int | None, source: str) -> Grid:
    calamine = _calamine()
    book = _opened(data)
    sheets = [each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
    if sheet is not None:
        titles = [_chosen_title([each.name for each in sheets], sheet, source)]

    filled, with_numbers = {}, {}
    for title in titles:
        read_markup = {"xlsx": xlsx_markup, "ods": ods_markup}.get(kind)
        markup = read_markup(zipfile.ZipFile(io.BytesIO(data)), title) if read_markup else Markup()
        if markup.is_sparse:
            rows, markup = _sparse_rows(data, title, markup, source)
        else:
            rows = _rows(book, kind, title, markup, source)
        _fill_in(rows, markup)
        lines = [i + 1 for i in sorted(rows)]
        columns: list[RawColumn] = list(zip_longest(*(rows[i - 1] for i in lines), fillvalue=""))
        if lines:
            filled[title] = columns, lines, markup
        # A sheet of notes or a cover page has no numbers.
        if any(isinstance(cell, float) for column in columns for cell in column):
            with_numbers[title] = filled[title]
    tables = with_numbers or filled
    if not tables:
        raise ValueError(f"{source} is empty.")
    title, (columns, lines, markup) = next(iter(tables.items()))
    if len(tables) > 1:
        raise ValueError(
            f'{source} has data on the sheets {listing(tables)}. Choose one, as in sheet="{title}".'
        )
    grid = grid_of(columns, lines, source)
    grid.form = f"{kind} workbook, sheet {title!r}"
    grid.hidden_lines = {i + 1 for i in markup.hidden_rows}
    grid.hidden_columns = markup.hidden_columns
    return grid
