"""Rows as they arrive, read by the rules for a file: delimited text, or a JSON object on each line.

The lines are gathered until they hold a header and a row below it. From then on, all that have
come are read as one grid. If anything in it is irregular, each half is read, until that line stands
alone. So a row is read alike however the stream is cut into pieces.
"""

import codecs
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from corrmax._base.messages import counted, listing, warn
from corrmax._base.notes import Note
from corrmax._io.body import Body, aligned_names, is_comment, overlong_rows
from corrmax._io.cells import NUMBER, is_number
from corrmax._io.grid import Cells, Grid, Record, count_cells, grid_of, raw_cell
from corrmax._io.header import HeaderFinder
from corrmax._io.options import Journal, Needs, Options, UnreadableFile, covers
from corrmax._io.roles import RoleFinder
from corrmax._io.text import (
    checked_encoding,
    cleaned,
    delimited_grid,
    detect_encoding,
    is_ascii,
    split_text,
    warn_of_code_page,
)
from corrmax._io.values import ColumnFault, Field, certain_marks, decimal_mark, to_text, to_values
from corrmax._tables.censored import censored_in
from corrmax._tables.columns import Column, is_text
from corrmax._tables.names import default_names, find
from corrmax._tables.quantities import quantities, unit_of
from corrmax._tables.vocabulary import SUMMARY

SOURCE = "standard input"
_CHUNK = 2**16
_LONGEST = 2**20  # characters in a line, so that a stream with no line ends cannot fill the memory
_MOST_HEAD_LINES = 200


class Wanted(NamedTuple):
    """The columns to take from each row."""

    required: Sequence[str]
    optional: Sequence[str]
    categories: Mapping[str, Sequence[str]]  # those that hold groups, with any that are known
    label: str | None = None  # for the rows' labels, if the rules for a file find none

    @property
    def names(self) -> list[str]:
        return [*self.required, *self.optional]


class Line(NamedTuple):
    label: str | int | None = None
    values: Sequence[float | str | None] = ()  # of the wanted columns; none if it is unreadable
    remark: str = ""  # what is amiss with it


class _Irregular(UnreadableFile):
    """Among several lines is one that must be read alone."""


def _decoded(stream: BinaryIO, encoding: str | None, journal: Journal) -> Iterator[str]:
    """The first whole lines that are not ASCII decide the encoding."""
    chunks, held = iter(partial(getattr(stream, "read1", stream.read), _CHUNK), b""), b""
    has_begun = False  # in ASCII, after which NUL bytes are padding and no sign of UTF-16
    while encoding is None:
        held += (chunk := next(chunks, b""))
        is_all = not chunk or len(held) > _LONGEST
        whole = held if is_all else held[: max(held.rfind(b"\n"), held.rfind(b"\r")) + 1]
        if not (whole.isascii() if has_begun else is_ascii(whole)):
            warn_of_code_page(encoding := detect_encoding(whole), journal)
            break
        yield whole.decode()
        held, has_begun = held[len(whole) :], has_begun or bool(whole)
        if not chunk:
            return
    decoder = codecs.getincrementaldecoder(checked_encoding(encoding))("replace")
    yield decoder.decode(held)
    yield from map(decoder.decode, chunks)
    yield decoder.decode(b"", final=True)


def _arrivals(stream: BinaryIO, encoding: str | None, journal: Journal) -> Iterator[list[str]]:
    """The whole lines that have come so far, without waiting for more."""
    rest, after_return = "", False
    for text in filter(None, _decoded(stream, encoding, journal)):
        *whole, rest = re.split(r"\r\n?|\n", rest + text.removeprefix("\n" * after_return))
        rest, after_return = rest[: _LONGEST + 1], text.endswith("\r")
        yield whole
    if rest.strip(" \t\0\x1a"):
        journal.warn(Note("unended_line", "The last line has no end, so it may be cut short."))
        yield [rest]


class _Columns:
    """What one header says of the rows below it, and what they have shown so far."""

    def __init__(self, names: list[str], delimiter: str, wanted: Wanted, options: Options) -> None:
        self.names, self.delimiter, self.wanted, self.options = names, delimiter, wanted, options
        self.places = {name: j for name in wanted.names if (j := find(name, names)) is not None}
        self.lacking = [name for name in wanted.required if name not in self.places]
        self.numeric = sorted(j for name, j in self.places.items() if name not in wanted.categories)
        self.width = max((j + 1 for j, name in enumerate(names) if name), default=0)
        self.marks: dict[str, str] = {}  # each column's decimal mark, once a cell has shown it
        self.units: dict[str, str] = {}
        self.label: int | None = None
        self.knows_label = False

    def is_replaced_by(self, record: Record) -> bool:
        """By a row with all the names that are needed, or one that is mostly of these names."""
        words = [cell for cell in record.filled if not is_number(cell)]
        n_known = sum(find(word, self.names) is not None for word in words)
        has_all = all(find(name, words) is not None for name in self.wanted.required)
        return has_all or 2 * n_known > max(len(record.filled), 2)

    def _labels(self, grid: Grid, journal: Journal) -> Sequence[str | None]:
        """The first whole row settles which column they are."""
        if not self.knows_label and self.places:
            names = self.names + [""] * (len(grid.columns) - len(self.names))
            body = Body(names, np.zeros(1, dtype=np.intp), None)
            (roles := RoleFinder(grid, body, self.options, journal.needs, journal)).find()
            clock = self.wanted.label if self.options.id_column else None
            self.label = roles.label.place if roles.label else find(clock, names) if clock else None
            self.knows_label = bool(grid.widths[0] >= self.width)
        return [None] * len(grid) if self.label is None else grid.texts(self.label, slice(None))

    def _values(self, field: Field) -> Column:
        name, options = field.name, self.options
        codes = [
            code
            for column, code in options.missing
            if column is None or find(column, self.names) == field.place
        ]
        if name in self.wanted.categories:
            return to_text(field, codes, not all(map(is_number, self.wanted.categories[name])))
        if not (mark := options.decimal or self.marks.get(name)):
            if (is_shown := bool(certain_marks(field))) and len(field) > 1:
                raise _Irregular  # the rows above it must be read without knowing
            mark = decimal_mark(field, set(self.marks.values()), self.delimiter)
            self.marks |= {name: mark} if is_shown else {}
        return self._without_unit(name, to_values(field, mark, codes))

    def _without_unit(self, name: str, column: Column) -> Column:
        """A column's first number settles its unit."""
        if not is_text(column):
            if not np.isnan(column).all():
                self.units.setdefault(name, "")
            return column
        if len(column) > 1:
            raise _Irregular
        if (unit := unit_of(text := column[0])) is None:
            return column
        if unit in (self.units.setdefault(name, unit), "") and (read := quantities({text: 1}, 0)):
            return np.array([read[text]])
        return column + " (unclear)"  # left as it is, it could later pass for a number

    def rows(self, grid: Grid, journal: Journal) -> list[Line]:
        for _ in self.names[len(grid.columns) :]:
            grid.columns.append(Cells(np.zeros(len(grid), np.uint8), np.zeros(len(grid))))
        is_short = grid.widths.min() < self.width
        remarks = []
        if is_short or len(grid.columns) > self.width:
            if len(grid) > 1:
                raise _Irregular
            remarks.append(
                f"It has {counted(grid.widths[0], 'cell')}, and the header {self.width}."
            )
            # Between spaces, nothing shows which cell is absent.
            is_unplaced = is_short and self.delimiter == " "
            if is_unplaced or overlong_rows(grid, self.width, self.numeric).any():
                raise UnreadableFile(remarks[0])
        labels = self._labels(grid, journal)
        headings = [*labels]
        for name, levels in self.wanted.categories.items():  # a first column of them serves too
            if self.places.get(name) == 0:
                headings += [text for text in grid.texts(0, slice(None)) if text not in levels]
        if any(SUMMARY.fullmatch(text.lower()) for text in headings if text):
            if len(grid) > 1:
                raise _Irregular
            return [Line(labels[0], remark="It is labelled as a summary of other rows.")]
        columns = {name: np.full(len(grid), np.nan) for name in self.wanted.names}
        try:
            for name, j in self.places.items():
                columns[name] = self._values(Field(name, j, grid, slice(None), list, is_named=True))
        except ColumnFault as fault:
            if len(grid) > 1:
                raise
            return [Line(labels[0], remark=str(fault))]
        remarks += [
            f"{str(column[0])[:40]!r} in column {name!r} is not a number."
            for name, column in columns.items()
            if name not in self.wanted.categories and censored_in(column) is None
            if is_text(column) or np.isinf(column).any()
        ]
        if remarks and len(grid) > 1:
            raise _Irregular
        values = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [Line(*row, " ".join(remarks)) for row in zip(labels, values, strict=True)]


class StreamReader:
    """A header may come again, in another order too, where one file follows another."""

    def __init__(self, wanted: Wanted, options: Options) -> None:
        # As for a file of cases, the options that describe the first file's lines do not apply.
        self.options = options._replace(skip_rows=(), keep_rows=(), transpose=False, long=())
        self.wanted = wanted
        self.needs = Needs(wanted.names, lenient=True, is_second_file=True, is_quiet=True)
        self.said: set[str] = set()  # the codes of the warnings so far
        self.columns = self._columns([])
        self.head: list[str] = []  # the lines above the data
        self.head_line = 1  # the first of them
        self.is_in_head, self.is_json = True, False

    def read(self, stream: BinaryIO) -> Iterator[list[Line]]:
        """The rows of each arrival."""
        line, journal = 1, Journal(SOURCE, self.options, Needs())
        for lines in _arrivals(stream, self.options.encoding, journal):
            rows: list[Line] = []
            try:
                rows.extend(self._rows(lines, line))
            finally:  # those above a faulty header are still answered
                yield rows
            line += len(lines)
        if self.is_in_head and self.columns.lacking and any(map(str.strip, self.head)):
            raise self._no_header()

    def _columns(self, names: list[str], delimiter: str = "") -> _Columns:
        return _Columns(names, delimiter, self.wanted, self.options)

    def _journal(self) -> Journal:
        """One whose notes are kept back, since the same lines may be read again."""
        return Journal(SOURCE, self.options, self.needs)

    def _say(self, journal: Journal) -> None:
        for note in journal.notes:
            if note.code not in self.said:
                self.said.add(warn(note).code)

    def _rows(self, lines: list[str], line: int) -> Iterator[Line]:
        """`line` is the number of the first."""
        while lines and self.is_in_head:
            self.head.append(lines[0])
            lines, line = lines[1:], line + 1
            if (start := self._start_of_data()) is not None:
                lines, line, self.is_in_head = self.head[start - line :] + lines, start, False
                del self.head[start - self.head_line :]
        try:
            yield from self._read_together(lines, line) if lines else ()
        except UnreadableFile as fault:
            if half := len(lines) // 2:
                yield from self._rows(lines[:half], line)
                yield from self._rows(lines[half:], line + half)
            else:
                yield Line(remark=str(fault))

    def _no_header(self) -> ValueError:
        return ValueError(
            f"Above the rows in {SOURCE} there must be a header, and it lacks "
            f"{listing(self.columns.lacking, most=8)}."
        )

    def _start_of_data(self) -> int | None:
        """Its line, once the head holds that. The columns are then those of the header."""
        earlier, journal = self.columns, self._journal()
        last = self.head_line + len(self.head) - 1
        if self.head[-1].lstrip("\ufeff \t").startswith("{") and earlier.lacking:
            self.is_json = True
            return last
        start, n_with_numbers = None, 0
        with suppress(UnreadableFile):  # later lines may settle it
            data = cleaned("\n".join(self.head).encode(), journal, self.head_line)
            grid = delimited_grid(data, self.options.delimiter, SOURCE, self.head_line)
            tally = count_cells(grid, grid.lines < (self.options.header_row or 0))
            n_with_numbers = int(np.count_nonzero(tally.live & (tally.all_numbers > 1)))
            start = self._read_head(grid, journal) if len(grid) else None
        if not earlier.lacking and (self.columns is earlier or self.columns.lacking):
            self.columns = earlier  # the newest line is no part of a head, nor a readable row
            return last
        is_long = len(self.head) > _MOST_HEAD_LINES
        if self.columns.lacking:
            if is_long or n_with_numbers > 2:
                raise self._no_header()
            return None
        names, places = self.columns.names, self.columns.places
        if repeated := [name for name, j in places.items() if names.count(names[j]) > 1]:
            raise ValueError(
                f"{SOURCE} has more than one column named {listing(repeated)}. Rename or drop one."
            )
        if start is not None:
            self._say(journal)
        return start or (last if is_long else None)

    def _read_head(self, grid: Grid, journal: Journal) -> int | None:
        """A line with the wanted names shows the numeric columns, before any number has come."""
        options, numeric = self.options, None
        for record in map(grid.record, range(len(grid))):
            if not (columns := self._columns(record.cells)).lacking:
                options, numeric = options._replace(header_row=record.line), columns.numeric
                break
        tally = count_cells(grid, covers((), grid.lines), numeric)
        if not tally.live.any():
            return None
        header = HeaderFinder(grid, tally, options, self.needs, journal).find()
        names = header.names or list(default_names(len(grid.columns)))
        rows = [row for row in range(header.start, len(grid)) if not is_comment(grid.record(row))]
        if header.rows and rows:
            names = aligned_names(names, grid, header.rows[0], np.isin(range(len(grid)), rows))
        self.columns = self._columns(names, grid.delimiter)
        return int(grid.lines[rows[0]]) if rows else None

    def _json_grid(self, data: bytes, line: int) -> Grid:
        try:
            texts = enumerate(data.split(b"\n"), line)
            records = {k: json.loads(text) for k, text in texts if text.strip()}
        except (ValueError, RecursionError):
            raise UnreadableFile("It cannot be read as JSON.") from None
        if not all(isinstance(record, dict) for record in records.values()):
            raise UnreadableFile("It is no JSON object.")
        if len(keys := {tuple(record) for record in records.values()}) > 1:
            raise _Irregular
        if keys and (names := list(keys.pop())) != self.columns.names:
            self.columns = self._columns(names)
        cells = [[raw_cell(each[key]) for each in records.values()] for key in self.columns.names]
        return grid_of(cells, records, SOURCE)

    def _read_together(self, lines: list[str], line: int) -> list[Line]:
        if max(map(len, lines)) > _LONGEST:
            raise UnreadableFile("It is too long to be a row.")
        journal, head = self._journal(), set(self.head)  # whose lines may come again
        data = cleaned("\n".join("" if x in head else x for x in lines).encode(), journal, line)
        self._say(journal)
        if self.is_json:
            grid = self._json_grid(data, line)
        else:
            grid = split_text(data, self.columns.delimiter, SOURCE, line=line)
            if b'"' in data and any("\n" in word for word in grid.words):
                raise _Irregular  # no row waits for a later line's quotation mark
            if data.count(b'"') % 2 and (grid.widths < self.columns.width).any():
                raise UnreadableFile(
                    "It is the rest of a quoted cell, or has a stray quotation mark."
                )
            known = [j for j in self.columns.numeric if j < len(grid.columns)]
            has_number = np.any([grid.columns[j].kinds >= NUMBER for j in known], axis=0)
            if len(grid) and not has_number.all():
                if len(lines) > 1:
                    raise _Irregular
                if is_comment(record := grid.record(0)):
                    return []
                if self.columns.is_replaced_by(record):
                    self.columns, self.is_in_head = self._columns([]), True
                    self.head, self.head_line = [], line
                    return list(self._rows(lines, line))
        return self.columns.rows(grid, self._journal()) if len(grid) else []
