"""The user's own table as a workbook, with the suspect cells marked."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from corrmax._base.messages import capitalised
from corrmax._base.types import Row
from corrmax._io.copies import (
    Copy,
    add_sheet,
    as_xlsx,
    as_xml_text,
    copy_of,
    new_book,
    put,
    require_room,
)
from corrmax._io.workbook import ADDED_SHEET
from corrmax._judge import alarms
from corrmax._judge.alarms import Episode
from corrmax._judge.judgement import Judgement
from corrmax._judge.review import (
    ACCEPT,
    DECISION,
    SHEET,
    WHOLE_ROW,
    Accepted,
    key_cells,
    key_headings,
)
from corrmax._model.model import Rows
from corrmax._present import screen_page, verdicts
from corrmax._results.files import SIGNATURE, require_ours, write_atomically
from corrmax._tables import names as naming
from corrmax._tables.table import SourceFile, Table, origin_of

_SUSPECT, _FLAGGED = "FFF8CBAD", "FFFFF2CC"
_HEADINGS = ("corrmax p", "corrmax finding")
_BY = "corrmax: "  # starts our line of a comment


def workbook_path(path: object, read_from: str | None, overwrite: bool) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".xlsx":
        raise ValueError(f"path must be the name of a file that ends in .xlsx, not {path!r}.")
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        raise ValueError(f"path must be a file in a folder that exists, not {target}.")
    if target.exists() and target.name.casefold() == (read_from or "").casefold():
        raise ValueError(f"The table was read from {target.name}. Choose another name.")
    if not overwrite:
        require_ours(target, rb"%s\Z" % SIGNATURE.encode(), "a workbook")
    return target


def _file_bytes(table: Table) -> bytes | None:
    origin = origin_of(table)
    return origin.source.data if origin and isinstance(origin.source, SourceFile) else None


def _shares_file_with_reference(judgement: Judgement, table: Table) -> bool:
    """Then a copy of the whole file would hand on the reference with its cases."""
    source = judgement.model.source
    is_apart = isinstance(source, Rows) and not screen_page.is_of_own_rows(judgement)
    return is_apart and _file_bytes(judgement.model.rows.table) == _file_bytes(table)


def _column_of(name: str, table: Table, judgement: Judgement) -> int:
    """By name, unless the cases' columns were matched by their places."""
    given = judgement.model.layout.given
    if all(naming.find(own, table.names) is not None for own in judgement.model.layout.names):
        return naming.match([name], table.names, "The table")[0]
    return given.index(name)


def _unreadable_cells(judgement: Judgement, table: Table) -> Iterator[tuple[str, int]]:
    for part, places, rows in judgement.of_cases(slice(None)):
        for name, row in part.model.layout.unreadable_cells(table[places], part.given[rows]):
            yield name, int(places[row])


def _clear_earlier_marks(copy: Copy) -> None:
    """From a marked workbook that was mended, and is now checked again."""
    book = copy.sheet.parent
    for sheet in book.worksheets:
        is_ours = getattr(sheet.sheet_properties.tabColor, "rgb", None) == _SUSPECT
        if is_ours and ADDED_SHEET.fullmatch(sheet.title) and sheet is not copy.sheet:
            book.remove(sheet)
    for cell in copy.sheet._cells.values():  # noqa: SLF001, as iter_rows would fill every gap
        if cell.comment and _BY in cell.comment.text:
            own = cell.comment.text.rpartition(_BY)[0].rstrip()
            cell.comment = Comment(own, cell.comment.author) if own else None
            cell.fill = PatternFill()


def _mark(copy: Copy, case: int, column: int, colour: str, text: str) -> str | None:
    """Returns the cell's address. A comment of the user's own stays."""
    if (place := copy.columns[column]) is None:
        return None
    cell = copy.sheet.cell(copy.rows[case], place)
    merged = (cells for cells in copy.sheet.merged_cells.ranges if cell.coordinate in cells)
    cell = next((cells.start_cell for cells in merged), cell)
    own, author = (f"{x.text}\n", x.author) if (x := cell.comment) else ("", "corrmax")
    cell.comment = Comment(f"{own}{_BY}{as_xml_text(text)}", author, height=110, width=300)
    cell.fill = PatternFill("solid", fgColor=colour)
    return str(cell.coordinate)


def _add_verdicts(copy: Copy, judgement: Judgement) -> None:
    """In two further columns, or in those of an earlier check."""
    sheet, header = copy.sheet, copy.header
    headings = [sheet.cell(header, j + 1).value for j in range(copy.width)] if header else []
    earlier = (j for j in range(len(headings)) if tuple(headings[j : j + 2]) == _HEADINGS)
    first = next(earlier, copy.width) + 1
    require_room(1, first + 1)
    said = zip(judgement.pvalue, judgement.flagged, verdicts.reasons(judgement), strict=True)
    for case, (pvalue, is_flagged, reason) in enumerate(said):
        put(sheet, copy.rows[case], first, pvalue)
        finding = verdicts.finding(judgement, case) if is_flagged else reason
        cell = put(sheet, copy.rows[case], first + 1, finding)
        if is_flagged:
            cell.fill = PatternFill("solid", fgColor=_FLAGGED)
        elif cell.has_style:
            cell.fill = PatternFill()
    styled = [x for x in sheet.column_dimensions.values() if (x.max or 0) >= first]
    for columns in styled:
        columns.hidden = columns.hidden and columns.min > first + 1
    if not styled:  # two ranges of columns may not overlap
        sheet.column_dimensions[get_column_letter(first + 1)].width = 60
    if header:
        for j, heading in enumerate(_HEADINGS, first):
            put(sheet, header, j, heading).font = Font(bold=True)
        if not (sheet.auto_filter.ref or sheet.tables):  # two filters may not overlap
            last = (
                f"{get_column_letter(max(copy.width, first + 1))}{max(copy.rows, default=header)}"
            )
            sheet.auto_filter.ref = f"A{header}:{last}"


def _add_list(book: Any, title: str, headings: Sequence[str], rows: Sequence[Row]) -> Any:
    sheet = add_sheet(book, title, [headings, *([row.get(x) for x in headings] for row in rows)], 1)
    sheet.sheet_properties.tabColor = _SUSPECT
    return sheet


def _add_review(
    book: Any, place: str, keys: Sequence[str], rows: list[Row], accepted: Sequence[Accepted]
) -> None:
    """`place` heads the column that says where each value is."""
    for key, variable, value in accepted:
        row = dict(zip(keys or ["case"], key, strict=True))
        rows.append(row | {"variable": variable, "value": value, DECISION: ACCEPT})
    sheet = _add_list(book, SHEET, [*verdicts.SUSPECT_COLUMNS, place, *keys, DECISION], rows)
    choices = DataValidation(type="list", formula1=f'"{ACCEPT}"', allow_blank=True)
    letter = get_column_letter(sheet.max_column)
    choices.add(f"{letter}2:{letter}{len(rows) + 2}")
    sheet.add_data_validation(choices)


def _add_suspects(book: Any, judgement: Judgement, whole: Table, rows: list[Row]) -> None:
    """For a review, also the rows that have no suspect, and what was accepted before."""
    batch = judgement.batch
    keys = key_headings(() if batch.key is None else batch.key.names)
    for case in np.flatnonzero(judgement.flagged).tolist():
        if case not in judgement.suspects and (keys or batch.review):
            one = judgement.take([case])
            row: Row = {
                "case": one.labels[0],
                "variable": WHOLE_ROW,
                "value": one.whole_row(whole, 0),
            }
            rows.append(row | {name: x for name, (x,) in key_cells(batch.key, one.rows).items()})
    is_whole = len(judgement) == batch.count  # or it would tell of other rows
    accepted = batch.review.accepted if batch.review and is_whole else ()
    _add_review(book, "cell", keys, rows, accepted)


def _add_account(book: Any, episodes: Sequence[Episode], title: str, lines: Sequence[str]) -> None:
    if episodes:
        _add_list(book, "Alarms", alarms.COLUMNS, [episode.row() for episode in episodes])
    _add_list(book, "About", [title], [{title: line} for line in lines])


def write_review(
    suspects: list[Row],
    key: Sequence[str],
    accepted: Sequence[Accepted],
    episodes: Sequence[Episode],
    lines: Sequence[str],
    path: Path,
) -> None:
    """The lists alone, for a table that is too long to copy. The first line is the title."""
    book = new_book()
    _add_review(book, "source", key_headings(key), suspects, accepted)
    _add_account(book, episodes, lines[0], lines[1:])
    write_atomically(path, as_xlsx(book, SIGNATURE))


def write_workbook(
    judgement: Judgement, episodes: list[Episode], whole: Table, lines: Sequence[str], path: Path
) -> None:
    """`whole` has the batch's cases, and `lines` are for the sheet About: verdicts, then notes."""
    table = whole[judgement.rows]
    copy = copy_of(table, not _shares_file_with_reference(judgement, table))
    book = copy.sheet.parent
    _clear_earlier_marks(copy)
    _add_verdicts(copy, judgement)
    for name, row in _unreadable_cells(judgement, table):
        text = "This is not a number, and was taken as missing."
        _mark(copy, row, table.names.index(name), _FLAGGED, text)
    places = []
    for case, cells in judgement.suspects.items():
        for cell in cells:
            text = " ".join([f"{capitalised(verdicts.suggestion(cell))}.", *verdicts.doubts(cells)])
            column = _column_of(cell.variable, table, judgement)
            places.append({"cell": _mark(copy, case, column, _SUSPECT, text)})
    rows = [a | b for a, b in zip(verdicts.suspect_rows(judgement), places, strict=True)]
    _add_suspects(book, judgement, whole, rows)
    added = f"Two columns were added to {copy.sheet.title!r}: each row's p-value and finding."
    _add_account(book, episodes, screen_page.title(judgement), [*lines, copy.account, added])
    copy.sheet.sheet_state, book.active = "visible", copy.sheet
    for sheet in book.worksheets:  # an edit would go to every sheet that is selected
        sheet.sheet_view.tabSelected = sheet is copy.sheet
    write_atomically(path, as_xlsx(book, SIGNATURE, copy.calculated))
