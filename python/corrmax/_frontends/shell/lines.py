"""A stream's lines as rows: CSV under a header, or a JSON object on each."""

import csv
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple, cast

from corrmax._base.messages import counted, listing
from corrmax._io import cells
from corrmax._io.options import Options
from corrmax._model.layout import Layout
from corrmax._tables import vocabulary
from corrmax._tables.names import find, fold

_CHUNK = 1 << 16
_LONGEST = 1 << 20  # bytes in a line, so that a stream with no line ends cannot fill the memory
_DELIMITERS = ",;\t|"
_PLAIN = re.compile(r"-?\d{1,30}(\.\d+)?", re.ASCII)  # nearly every cell, which is spared the rest

Cell = float | str | None


class Line(NamedTuple):
    label: str | int | None = None
    values: Sequence[Cell] = ()
    fault: str = ""  # why it cannot be judged


def arrivals(stream: BinaryIO) -> Iterator[list[bytes | None]]:
    """The whole lines that have come so far, without waiting for more. None is one too long."""
    read, rest, is_skipping = getattr(stream, "read1", stream.read), b"", False
    while chunk := read(_CHUNK):
        *whole, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
        lines: list[bytes | None] = list(whole)
        if is_skipping and lines:
            lines[0], is_skipping = None, False
        if len(rest) > _LONGEST:
            rest, is_skipping = b"", True
        yield [line for line in lines if line is None or line.strip()]
    yield [None] if is_skipping else [rest] if rest.strip() else []


def _looks_like_time(cell: object) -> bool:
    return cells.is_date(text := str(cell).strip()) or bool(re.fullmatch(r"\d{4}-\d\d", text))


class Parser:
    """`names` are the columns of a line's values. The first line says how the rest are written."""

    def __init__(self, layout: Layout, options: Options, subgroup: str | None) -> None:
        self._needed = [*layout.names, *layout.covariates, *filter(None, [subgroup])]
        self.names = [*self._needed, *layout.ruled]
        pairs = zip(layout.covariates, layout.levels, strict=True)
        self.texts = {subgroup, *(name for name, levels in pairs if levels)}
        self._layout, self._options = layout, options
        self._header: list[str] = []
        self._places: list[int | None] = []
        self._label: int | None = None
        self._delimiter, self._is_json = options.delimiter, False

    def _decoded(self, line: bytes) -> str:
        try:
            text = line.decode(self._options.encoding or "utf-8")
        except UnicodeDecodeError:
            text = line.decode("cp1252", "replace")
        return text.strip(cells.INVISIBLE)

    def _split(self, text: str) -> list[str]:
        if not self._delimiter or (self._delimiter.isspace() and self._delimiter != "\t"):
            return text.split()
        if '"' not in text:
            return text.split(self._delimiter)
        return next(csv.reader([text], delimiter=self._delimiter, skipinitialspace=True))

    def _find_label(self, first: Sequence[object]) -> int | None:
        asked, free = (
            self._options.id_column,
            [j for j in range(len(first)) if j not in self._places],
        )
        if asked is False:
            return None
        named = asked if isinstance(asked, str) else self._layout.clock
        if named is not None and (place := find(named, self._header)) is not None:
            return place
        is_label = (
            vocabulary.hints_at_labels(fold(self._header[j])) or _looks_like_time(first[j])
            for j in free
        )
        return next((j for j, is_so in zip(free, is_label, strict=True) if is_so), None)

    def _take_header(self, header: Sequence[str]) -> list[str]:
        """Gives the needed columns that it lacks."""
        self._header, self._label = [name.strip() for name in header], -1
        self._places = [find(name, self._header) for name in self.names]
        return [name for name, j in zip(self._needed, self._places, strict=False) if j is None]

    def _start(self, text: str) -> None:
        if self._delimiter is None and any(mark in text for mark in _DELIMITERS):
            self._delimiter = max(_DELIMITERS, key=text.count)
        if lacking := self._take_header(self._split(text)):
            raise ValueError(
                f"The first line must be a header, and it lacks {listing(lacking, most=8)}."
            )

    def _value(self, name: str, cell: object) -> Cell:
        text = "" if cell is None else str(cell).strip()
        if any(code == text and column in (None, name) for column, code in self._options.missing):
            text = ""
        if name in self.texts:
            return text or None
        if self._options.decimal != "," and _PLAIN.fullmatch(text):
            return float(text)
        kind, value, _ = cells.classify(text)
        if kind in (cells.EMPTY, cells.MISSING):
            return math.nan
        commas = (cells.COMMA, cells.COMMA_OR_THOUSANDS)
        decimal = self._options.decimal or (
            "," if self._delimiter == ";" and kind in commas else "."
        )
        is_other_mark = kind in (
            commas if decimal == "." else (cells.POINT, cells.POINT_OR_THOUSANDS)
        )
        if kind == cells.WORD or is_other_mark or math.isinf(value):
            raise ValueError(f"{text[:40]!r} in column {name!r} is not a number.")
        return value

    def _fields(self, text: str) -> Sequence[object]:
        if not self._is_json:
            if len(fields := self._split(text)) != len(self._header):
                raise ValueError(
                    f"It has {counted(len(fields), 'cell')}, and the header {len(self._header)}."
                )
            return fields
        if not isinstance(record := json.loads(text), dict):
            raise ValueError("It is no JSON object.")
        if list(record) != self._header or not self._places:
            self._take_header(list(record))
        return list(record.values())

    def parse(self, line: bytes | None) -> Line | None:
        """None for a header, which may come again where one file follows another."""
        if line is None:
            return Line(fault="It is too long to be a row.")
        text, label = self._decoded(line), None
        if not (self._header or self._is_json):
            self._is_json = text.lstrip().startswith("{")
            if not self._is_json:
                self._start(text)
                return None
        try:
            fields = self._fields(text)
            if not self._is_json and [cast("str", x).strip() for x in fields] == self._header:
                return None
            self._label = self._find_label(fields) if self._label == -1 else self._label
            label = None if self._label is None else str(fields[self._label]).strip()
            found = (None if j is None else fields[j] for j in self._places)
            return Line(label, list(map(self._value, self.names, found)))
        except (json.JSONDecodeError, RecursionError, csv.Error):
            return Line(fault=f"It cannot be read as {'JSON' if self._is_json else 'CSV'}.")
        except ValueError as error:
            return Line(label, fault=str(error))
