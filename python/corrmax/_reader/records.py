"""The raw rows of a text file or a workbook."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from corrmax._base import caps, checks
from corrmax._base.messages import first_position, import_extra, listing, warn
from corrmax._input.names import find

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DELIMITERS = "\t;|,"  # the less likely inside a value, the earlier
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
_MOST_CELLS = 2**26


class Record(NamedTuple):
    line: int
    cells: list[Any]  # stripped text, or a float from a workbook

    @property
    def n_filled(self) -> int:
        return len(self.cells) - self.cells.count("")


def decode(data: bytes, encoding: str | None, source: str) -> str:
    guessed = False
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
        if max(even, odd) > len(data[:400]) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        else:
            encoding, guessed = "utf-8", True
    try:
        text = data.decode(encoding)
    except (LookupError, TypeError):
        raise ValueError(f"encoding must name a text encoding, not {encoding!r}.") from None
    except UnicodeError:
        if not guessed:
            raise ValueError(
                f'{source} is not valid {encoding}. Name its code page, as in encoding="cp1252".'
            ) from None
        # Byte by byte, since a UTF-8 file may have had a piece of another pasted in.
        text = data.decode("utf-8", errors="surrogateescape").translate(_WESTERN)
        if "\0" not in text:
            warn(
                f"{source} has text that is not UTF-8, and that was read as Western European "
                "(cp1252). Numbers are not affected; if names look wrong, name the code page, as "
                'in encoding="cp1250".'
            )
    if "\0" in (text := text.rstrip("\0")):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{source} is not a text table: line {line} holds a NUL byte. Save it as CSV or xlsx."
        )
    return text.translate(_INVISIBLE).rstrip("\x1a")


def _split(text: str, delimiter: str, strict: bool = True) -> Iterator[Record]:
    lines: Any = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                yield Record(start, stripped)
            start = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(start, str(error)) from None


def _guess_delimiter(text: str) -> str:
    """The one that gives most rows the same number of cells, with the header among them."""

    def score(delimiter: str) -> float:
        try:
            rows = list(islice(_split(text[:1_000_000], delimiter, strict=False), 200))
        except csv.Error:
            return 0
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        enough = 2 * sum(widths.values()) >= len(rows) or max(widths.values(), default=0) > 1
        return max(widths.values()) if widths and enough else 0

    lines = [line.strip() for line in text[:100_000].splitlines() if line.strip()]
    one_column = re.compile(r"[-+]?\d+(,\d+)?|NA")
    if lines and "," not in lines[0] and all(map(one_column.fullmatch, lines[1:-1] or lines[1:])):
        return ";"  # a single column with decimal commas
    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best]:
        return best
    return " " if lines and len(lines[-1].split()) > 1 and score(" ") else ","


def text_records(text: str, delimiter: str | None, source: str) -> tuple[list[Record], str]:
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):  # Excel's
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    if delimiter is None:
        delimiter = _guess_delimiter(text)
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(delimiter), delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n\0':
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    if delimiter not in " \t":  # the csv module takes a space after a closing quote for an error
        text = re.sub(rf'"[ \t]+(?={re.escape(delimiter)}|\r|\n|$)', '"', text)
    try:
        return list(_split(text, delimiter)), delimiter
    except csv.Error as error:
        line, cause = error.args
        raise ValueError(
            f"Line {line} of {source} cannot be read ({cause}). Look for a stray quotation mark."
        ) from None


def _workbook_cell(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).translate(_INVISIBLE).strip()


def _sheet_records(sheet: Any, source: str) -> list[Record]:
    sheet.reset_dimensions()  # the stated ones are often wrong
    records, n_cells = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += len(values) + 1
        if n_cells > _MOST_CELLS:
            raise ValueError(f"{source} has more than {_MOST_CELLS:,} cells. Save it as CSV.")
        cells = [_workbook_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            records.append(Record(line, cells))
    width = max((len(record.cells) for record in records), default=0)
    if width * len(records) > _MOST_CELLS:
        raise ValueError(f"{source} has more than {_MOST_CELLS:,} cells. Clear the stray ones.")
    return [Record(line, cells + [""] * (width - len(cells))) for line, cells in records]


def _read_sheets(data: bytes, sheet: Any, source: str) -> dict[str, list[Record]]:
    if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > (
        most := 4 * caps.FILE_BYTES
    ):
        raise ValueError(f"{source} unpacks to more than {most >> 20} MiB. Save it as CSV.")
    openpyxl = import_extra("openpyxl", "Reading xlsx files")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [each for each in book.worksheets if each.sheet_state == "visible"]
    if sheet is not None:
        titles = [each.title for each in book.worksheets]
        if isinstance(sheet, str) and sheet.isdecimal() and find(sheet, titles) is None:
            sheet = int(sheet)
        if not isinstance(sheet, str):
            first = first_position()
            sheet = titles[checks.integer("sheet", sheet, first, len(titles) - 1 + first) - first]
        if (index := find(sheet, titles)) is None:
            raise ValueError(f"{source} has no sheet {sheet!r}. Its sheets are {listing(titles)}.")
        sheets = [book.worksheets[index]]
    return {each.title: _sheet_records(each, source) for each in sheets}


def workbook_records(data: bytes, sheet: Any, source: str) -> list[Record]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, never values
            sheets = _read_sheets(data, sheet, source)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in whichever parser meets it first
        if isinstance(error, ValueError) and str(error).startswith((source, "sheet")):
            raise
        raise ValueError(
            f"{source} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    filled = {title: records for title, records in sheets.items() if records}
    # A sheet of notes or a cover page has no numbers.
    tables = {
        title: records
        for title, records in filled.items()
        if any(isinstance(cell, float) for record in records for cell in record.cells)
    } or filled
    if len(tables) > 1:
        raise ValueError(
            f"{source} has data on the sheets {listing(tables)}. Choose one, as in "
            f'sheet="{next(iter(tables))}".'
        )
    return next(iter(tables.values()), [])
