"""The user's own table as a workbook, with the suspect cells marked."""

import io
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from corrmax._base.dialect import option
from corrmax._base.formatting import is_missing
from corrmax._base.messages import capitalised
from corrmax._base.notes import Note
from corrmax._judge import alarms
from corrmax._judge.alarms import Episode
from corrmax._judge.judgement import Judgement
from corrmax._present import screen_page, verdicts
from corrmax._results.files import write_atomically
from corrmax._tables import names as naming
from corrmax._tables.table import Table, columns_of, file_of, label_heading

_MOST_ROWS = 1_048_575  # of a sheet, below its header
_LONGEST = 32_767  # characters in a cell
_SUSPECT, _FLAGGED = "#F8CBAD", "#FFF2CC"


def workbook_path(path: object, table: Table, overwrite: bool) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".xlsx":
        raise ValueError(f"path must be the name of a file that ends in .xlsx, not {path!r}.")
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        raise ValueError(f"path must be a file in a folder that exists, not {target}.")
    if target.exists() and target.name.casefold() == (file_of(table) or "").casefold():
        raise ValueError(f"The table was read from {target.name}. Choose another name.")
    if not overwrite:
        require_ours(target, b"(?!)", "a workbook")
    return target


def _write(sheet: Any, row: int, column: int, cell: object, look: object = None) -> None:
    """Text stays text, even if it looks like a formula, a number or a link."""
    if is_missing(cell) or cell == "":
        sheet.write_blank(row, column, None, look)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell, look)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        sheet.write_number(row, column, cell, look)
    else:
        sheet.write_string(row, column, str(cell)[:_LONGEST], look)


def _sheet(book: Any, name: str, columns: list[tuple[str, list[Any]]]) -> Any:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True, "bottom": 1})
    for j, (heading, cells) in enumerate(columns):
        _write(sheet, 0, j, heading, bold)
        for row, cell in enumerate(cells, start=1):
            _write(sheet, row, j, cell)
        texts = [heading, *(cell for cell in cells[:1000] if isinstance(cell, str))]
        sheet.set_column(j, j, min(max(max(map(len, texts)) + 3, 10), 110))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(columns[0][1]), len(columns) - 1)
    return sheet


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


def write_workbook(
    judgement: Judgement, episodes: list[Episode], table: Table, notes: tuple[Note, ...], path: Path
) -> None:
    """`table` has a row for each case of the judgement."""
    import xlsxwriter

    if len(table) > _MOST_ROWS:
        raise ValueError(
            f"A sheet holds {_MOST_ROWS:,} rows. Write only the flagged ones, or a CSV."
        )
    columns = [(name, column.tolist()) for name, column in columns_of(table).items()]
    if table.labels is not None:
        labels: list[Any] = list(map(str, judgement.labels))
        if all(re.fullmatch(r"[1-9]\d{0,14}|0", label) for label in labels):
            labels = list(map(int, labels))
        columns.insert(0, (label_heading(table) or "case", labels))
    first = len(columns) - len(table.names)
    said = [
        verdicts.finding(judgement, case) if is_flagged else reason
        for case, (is_flagged, reason) in enumerate(
            zip(judgement.flagged.tolist(), verdicts.reasons(judgement), strict=True)
        )
    ]
    columns += [("corrmax p", judgement.pvalue.tolist()), ("corrmax finding", said)]

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = _sheet(book, "Table", columns)
        suspect, flagged = (book.add_format({"bg_color": x}) for x in (_SUSPECT, _FLAGGED))
        for case in judgement.flagged.nonzero()[0].tolist():
            _write(sheet, case + 1, len(columns) - 1, said[case], flagged)
        for name, row in _unreadable_cells(judgement, table):
            j = first + table.names.index(name)
            _write(sheet, row + 1, j, columns[j][1][row], flagged)
            sheet.write_comment(row + 1, j, "This is not a number, and was taken as missing.")
        places = []
        for case, cells in judgement.suspects.items():
            for cell in cells:
                j = first + _column_of(cell.variable, table, judgement)
                _write(sheet, case + 1, j, columns[j][1][case], suspect)
                comment = [f"{capitalised(verdicts.suggestion(cell))}.", *verdicts.doubts(cells)]
                sheet.write_comment(case + 1, j, " ".join(comment), {"x_scale": 2})
                places.append(xlsxwriter.utility.xl_rowcol_to_cell(case + 1, j))
        rows = verdicts.suspect_rows(judgement)
        listed = [(key, [row[key] for row in rows]) for key in verdicts.SUSPECT_COLUMNS]
        _sheet(book, "Suspects", [*listed, ("cell", places)])
        if episodes:
            _sheet(
                book, "Alarms", [(key, [x.row()[key] for x in episodes]) for key in alarms.COLUMNS]
            )
        about = [*screen_page.summary(judgement, episodes), "No value was changed.", *notes]
        _sheet(book, "About", [(screen_page.title(judgement), about)])
    write_atomically(path, content.getvalue())
