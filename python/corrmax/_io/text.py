"""Delimited text: from bytes to UTF-8, and through the compiled splitter to a grid.

chardet names the encoding. The delimiter is the one that gives most rows the same number of cells.
"""

import codecs
import re
from collections import Counter

import numpy as np

from corrmax import _core
from corrmax._base.dialect import option, option_name
from corrmax._base.notes import Note
from corrmax._io.cells import INVISIBLE, is_number, is_unsplit_row
from corrmax._io.grid import MOST_CELLS, Cells, Grid, Rows, too_many_cells
from corrmax._io.options import Journal, Options, UnreadableFile

# With any more code pages, chardet garbles about a third of Western European tables.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "cp1252"),
    *(f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")),
)
_DELIMITERS = "\t;|,"  # the less likely inside a value, the earlier
_IN_WORDS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_UNUSABLE = re.compile('["\r\n\0\ud800-\udfff]')
_SAMPLED_ROWS = 200
_EXCELS_HINT = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_OTHER_TEXT = re.compile(  # markup, and formats whose numbers would pass for a table's
    rb"\s*(<(!doctype html|html|head|body|meta|table|style|div|\?xml)\b|MIME-Version:|\{\\rtf"
    rb'|\[\s*[\[{]|\{\s*"[^"\n]*"\s*:|%PDF-|%%MatrixMarket |##TITLE ?=[^\n]*\n##JCAMP'
    rb"|(%[^\n]*\n\s*)*@relation\s)",
    re.IGNORECASE,
)


def _no_table(source: str, otherwise: str = "") -> UnreadableFile:
    return UnreadableFile(
        f"{source} is not a table that corrmax reads. Save the table as CSV or xlsx, or load it in "
        f"Python or R and pass the frame. {otherwise}".strip()
    )


def is_ascii(data: bytes) -> bool:
    """Then it is UTF-8 as it stands. UTF-16 differs by its NUL bytes."""
    return data.isascii() and 0 not in data


def detect_encoding(data: bytes) -> str:
    """What chardet takes for binary is tried as UTF-8, since instruments pad text with NULs."""
    import chardet

    found = chardet.detect(data, max_bytes=len(data), include_encodings=_ENCODINGS)
    return codecs.lookup(found["encoding"] or "utf-8").name.removesuffix("-sig")


def checked_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, UnicodeError):
        raise ValueError(
            f"{option_name('encoding')} must name a text encoding, not {encoding!r}."
        ) from None
    return encoding


def warn_of_code_page(encoding: str, journal: Journal) -> None:
    if encoding == "cp1252":
        journal.warn(
            Note(
                "code_page_assumed",
                "{source} has text that is not UTF-8, and that was read as Western European "
                "({encoding}). Numbers are not affected.",
                f"If names look wrong, name the code page, as in {option('encoding', 'cp1250')} "
                "for Central European; Cyrillic is cp1251, and Greek cp1253.",
                source=journal.source,
                encoding=encoding,
            )
        )


def _to_utf8(data: bytes, given: str | None, journal: Journal) -> tuple[bytes, str]:
    """The text, and the encoding that it had."""
    if given is None and is_ascii(data):
        return data, "utf-8"
    encoding = detect_encoding(data) if given is None else checked_encoding(given)
    is_guess = given is None and encoding == "cp1252"  # in which five bytes have no letter
    try:
        text = data.decode(encoding, "replace" if is_guess else "strict")
    except UnicodeError:
        remedy = f"name its code page, as in {option('encoding', 'cp1252')}."
        if given is None:
            raise _no_table(journal.source, f"If it is text, {remedy}") from None
        raise UnreadableFile(f"{journal.source} is not valid {given}, so {remedy}") from None
    if is_guess:
        warn_of_code_page(encoding, journal)
    return data if encoding == "utf-8" else text.encode(errors="replace"), encoding


def cleaned(data: bytes, journal: Journal, first_line: int = 1) -> bytes:
    """Without invisible characters, or the NULs with which instruments fill out a line or cell."""
    data = data.rstrip(b"\0").rstrip(b"\x1a")
    if 0 in data:
        line = first_line + data.count(b"\n", 0, data.find(0))
        data = re.sub(rb"(?<!\0)\0+(?=[\r\n\t,;]|\Z)", b"", data)
        if 0 in data:
            line = first_line + data.count(b"\n", 0, data.find(0))
            raise _no_table(
                journal.source, f"If it is text, line {line} holds a NUL byte: delete that line."
            )
        journal.warn(
            Note(
                "nul_padding",
                "NUL bytes in {source}[, first in line {line},] were taken for padding.",
                "If the file may be damaged, check the values before them.",
                source=journal.source,
                line=line,
            )
        )
    data = data.removeprefix(codecs.BOM_UTF8)
    if 0xE2 in data or 0xEF in data:
        for character in INVISIBLE:  # each starts with one of those two bytes
            data = data.replace(character.encode(), b"")
    return data


def _needs_spaces(line: str, delimiter: str) -> bool:
    """Whether spaces part this line's numbers: the delimiter is absent, or is a tab among them."""
    if delimiter not in line:
        return " " in line and is_unsplit_row(line)
    return delimiter == "\t" and any(
        len(parts := cell.split()) > 1 and all(map(is_number, parts)) and not is_number(cell)
        for cell in line.split("\t")
    )


def _guess_delimiter(data: bytes, start: int) -> str:
    """The one that gives most rows the same number of cells, with the header among them."""
    sample = data[start : start + 1_000_000].decode(errors="ignore").encode()

    def score(delimiter: str) -> int:
        try:
            rows = _core.scan_cells(sample, delimiter, 0, _SAMPLED_ROWS, MOST_CELLS)[-2].tolist()
        except OverflowError:
            return 0
        widths = Counter(width for width in rows if width > 1)
        enough = 2 * sum(widths.values()) >= len(rows) or max(widths.values(), default=0) > 1
        return max(widths.values()) if widths and enough else 0

    text = sample[:100_000].decode(errors="ignore")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    body = lines[1:-1] or lines[1:]
    if lines and "," not in lines[0] and all(re.fullmatch(r"[-+]?\d+(,\d+)?|NA", x) for x in body):
        return ";"  # a single column with decimal commas
    body = body[:_SAMPLED_ROWS]
    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if not scores[best]:
        return " " if lines and len(lines[-1].split()) > 1 and score(" ") else ","
    mixed = 2 * sum(_needs_spaces(line, best) for line in body) > len(body)
    return " " if mixed and score(" ") >= scores[best] else best


def _checked_delimiter(delimiter: object) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(delimiter), delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or _UNUSABLE.match(delimiter):
        raise ValueError(
            f"{option_name('delimiter')} must be one character, 'tab' or 'space', "
            f"not {delimiter!r}."
        )
    return delimiter


def split_text(data: bytes, delimiter: str, source: str, start: int = 0, line: int = 1) -> Grid:
    """The cells of UTF-8 text from the byte `start`, which is in this `line`."""
    try:
        scanned = _core.scan_cells(data, delimiter, start, len(data), MOST_CELLS)
    except OverflowError:
        raise too_many_cells(source) from None
    columns, words, doubtful, starts, lines, widths, stray_quote = scanned
    if stray_quote:
        raise UnreadableFile(
            f"Line {stray_quote + line - 1} of {source} cannot be read. Look for a stray "
            "quotation mark."
        )
    lines += line - 1

    def spell(rows: Rows, first: int, last: int) -> list[str]:
        return _core.spell_cells(data, delimiter, starts[rows], first, last)

    cells, texts = [Cells(*column) for column in columns], np.array(words, dtype=object)
    return Grid(source, cells, texts, doubtful, lines, widths, spell, delimiter=delimiter)


def delimited_grid(data: bytes, delimiter: str | None, source: str, line: int = 1) -> Grid:
    """With the delimiter that was given, or that Excel's first line names, or else a guess."""
    start = 0
    if hint := _EXCELS_HINT.match(data):
        start, delimiter = hint.end(), delimiter or hint[1].decode()
    delimiter = (
        _guess_delimiter(data, start) if delimiter is None else _checked_delimiter(delimiter)
    )
    return split_text(data, delimiter, source, start, line)


def text_grid(data: bytes, options: Options, journal: Journal) -> Grid:
    data, encoding = _to_utf8(data, options.encoding, journal)
    data = cleaned(data, journal)
    if options.delimiter is None and _OTHER_TEXT.match(data):
        raise _no_table(journal.source)
    grid = delimited_grid(data, options.delimiter, journal.source)
    marks = _IN_WORDS.get(grid.delimiter, repr(grid.delimiter))
    grid.form = f"text in {encoding}, with {marks} between cells"
    return grid
