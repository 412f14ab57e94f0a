"""Text in any encoding, as UTF-8."""

import codecs
import re
from collections import Counter

import numpy as np

from corrmax import _core
from corrmax._io.cells import INVISIBLE, is_number, is_unsplit_row
from corrmax._io.grid import MOST_CELLS, Cells, Grid, Rows, too_many_cells
from corrmax._io.options import Journal, Options

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
# Code pages of other alphabets, with the letters that make up most of their text.
_ALPHABETS = {
    "cp1251": ("Cyrillic", "оеаинтсрвлкмдп"),
    "cp1253": ("Greek", "αοιετσνηυρπκμςάέίόή"),
    "koi8-r": ("Cyrillic", "оеаинтсрвлкмдп"),
}
_PIECE = 2**20

_DELIMITERS = "\t;|,"  # the less likely inside a value, the earlier
_IN_WORDS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_UNUSABLE = re.compile('["\r\n\0\ud800-\udfff]')
_SAMPLED_ROWS = 200
_EXCELS_HINT = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_MARKUP = re.compile(
    rb"\s*(?:(?P<HTML><(?:!doctype html|html|head|body|meta|table|style|div)\b|MIME-Version:)"
    rb'|(?P<XML><\?xml)|(?P<JSON>\[\s*[\[{]|\{\s*"[^"\n]*"\s*:)|(?P<RTF>\{\\rtf))',
    re.IGNORECASE,
)


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:  # padding falls on both alike
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _PIECE):  # so that the text is never held whole
            decoder.decode(data[start : start + _PIECE], final=start + _PIECE >= len(data))
    except UnicodeError:
        return False
    return True


def _other_alphabet(data: bytes) -> str | None:
    """Accented Latin letters stand among plain ones; those of other alphabets form whole words."""
    runs = re.findall(rb"[\x80-\xff]+", data[:_PIECE])
    letters = b"".join(run for run in runs if len(run) > 2 and not _is_utf8(run))
    if 2 * len(letters) <= sum(map(len, runs)):
        return None

    def share(encoding: str) -> float:
        text = letters.decode(encoding, errors="replace")
        common = sum(letter in _ALPHABETS[encoding][1] for letter in text.lower())
        # KOI8-R has the two cases the other way round, so small letters decide a near tie.
        return (common + 0.1 * sum(map(str.islower, text))) / len(text)

    best = max(_ALPHABETS, key=share)
    return best if share(best) > 0.65 else None


def _unpadded(data: bytes) -> bytes:
    """Without the NUL bytes with which instruments fill out a line or a cell."""
    return re.sub(rb"(?<!\0)\0+(?=[\r\n\t,;]|\Z)", b"", data) if 0 in data else data


def _guess_code_page(data: bytes, journal: Journal) -> tuple[str, str]:
    if encoding := _other_alphabet(data):
        text, script = data.decode(encoding, errors="replace"), _ALPHABETS[encoding][0]
    else:
        # Byte by byte, since a UTF-8 file may have had a piece of another pasted in.
        text = data.decode("utf-8", errors="surrogateescape").translate(_WESTERN)
        encoding, script = "cp1252", "Western European"
    if 0 not in _unpadded(data):
        journal.warn(
            f"{journal.source} has text that is not UTF-8, and that was read as {script} "
            f"({encoding}). Numbers are not affected; if names look wrong, name the code page, as "
            'in encoding="cp1250".'
        )
    return text, encoding


def _decode(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except (LookupError, TypeError):
        raise ValueError(f"encoding must name a text encoding, not {encoding!r}.") from None
    except UnicodeError:
        raise ValueError(
            f'{source} is not valid {encoding}. Name its code page, as in encoding="cp1252".'
        ) from None


def to_utf8(data: bytes, encoding: str | None, journal: Journal) -> tuple[bytes, str]:
    """The text, copied only if it must change, and the encoding that it had."""
    if encoding is None:
        encoding = _marked_encoding(data)
    if encoding in (None, "utf-8") and _is_utf8(data):
        encoding = "utf-8"
    elif encoding is None:
        text, encoding = _guess_code_page(data, journal)
        data = text.encode()
    else:
        data = _decode(data, encoding, journal.source).encode(errors="replace")
    data = data.rstrip(b"\0").rstrip(b"\x1a")
    if (at := data.find(0)) >= 0:
        line = data.count(b"\n", 0, at) + 1
        if 0 in (data := _unpadded(data)):
            line = data.count(b"\n", 0, data.find(0)) + 1
            raise ValueError(
                f"{journal.source} is not a text table, or is damaged: line {line} holds a NUL "
                "byte. If it is text, delete that line. If not, export the table as CSV or xlsx."
            )
        journal.warn(
            f"NUL bytes in {journal.source}, first in line {line}, were taken for padding. If "
            "the file may be damaged, check the values before them."
        )
    start = len(codecs.BOM_UTF8) if data.startswith(codecs.BOM_UTF8) else 0  # the parser skips it
    if not data.isascii() and max(data.find(0xE2, start), data.find(0xEF, start)) >= 0:
        for character in INVISIBLE:  # each starts with one of those two bytes
            data = data.replace(character.encode(), b"")
    return data, encoding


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
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    return delimiter


def text_grid(data: bytes, options: Options, journal: Journal) -> Grid:
    source = journal.source
    data, encoding = to_utf8(data, options.encoding, journal)
    start = len(codecs.BOM_UTF8) if data.startswith(codecs.BOM_UTF8) else 0
    if options.delimiter is None and (markup := _MARKUP.match(data, start)):
        raise ValueError(
            f"{source} is {markup.lastgroup}, which corrmax does not read. Open it in a "
            "spreadsheet, and save it as xlsx or CSV."
        )
    given = options.delimiter
    if hint := _EXCELS_HINT.match(data, start):
        start, given = hint.end(), given or hint[1].decode()
    delimiter = _guess_delimiter(data, start) if given is None else _checked_delimiter(given)
    try:
        scanned = _core.scan_cells(data, delimiter, start, len(data), MOST_CELLS)
    except OverflowError:
        raise too_many_cells(source) from None
    columns, words, doubtful, starts, lines, widths, stray_quote = scanned
    if stray_quote:
        raise ValueError(
            f"Line {stray_quote} of {source} cannot be read. Look for a stray quotation mark."
        )

    def spell(rows: Rows, first: int, last: int) -> list[str]:
        return _core.spell_cells(data, delimiter, starts[rows], first, last)

    form = f"text in {encoding}, with {_IN_WORDS.get(delimiter, repr(delimiter))} between cells"
    cells = [Cells(*column) for column in columns]
    return Grid(
        source,
        cells,
        np.array(words, dtype=object),
        doubtful,
        lines,
        widths,
        spell,
        form,
        delimiter,
    )
