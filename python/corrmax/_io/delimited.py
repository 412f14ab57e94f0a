"""The grid of a text file, from the compiled parser."""

import codecs
import re
from collections import Counter

import numpy as np

from corrmax import _core
from corrmax._io.cells import is_number, is_unsplit_row
from corrmax._io.encoding import to_utf8
from corrmax._io.grid import MOST_CELLS, Cells, Grid, Rows, too_many_cells
from corrmax._io.journal import Journal
from corrmax._io.options import Options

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
