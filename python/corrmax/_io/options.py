"""What the user said about a file, what the command needs of it, and what the reader decided.

The journal notes each decision as it is made, with the option that overrules it.
"""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corrmax._base import checks
from corrmax._base.dialect import first_position, option, option_name
from corrmax._base.messages import warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans
from corrmax._tables.reading import MissingCodes, runs_of, spans

Codes: TypeAlias = str | float | Sequence[str | float]
Lines: TypeAlias = int | str | Sequence[int | str]
Spans: TypeAlias = tuple[tuple[int, int], ...]  # first and last lines

_LAST_LINE = 2**31 - 1


class UnreadableFile(ValueError):
    """A refusal in the reader's own words, as against the failure of a parser that it calls."""


class NoRows(UnreadableFile):
    """A header and nothing more, which among many files is only an empty part."""


class Options(NamedTuple):
    sheet: str | int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    id_column: str | bool = True
    missing: MissingCodes = ()
    skip_rows: Spans = ()
    keep_rows: Spans = ()
    transpose: bool = False
    long: tuple[str, ...] = ()


class Needs(NamedTuple):
    """The columns that the user named. Names that the file lacks do no harm."""

    named: Sequence[str] = ()  # never taken for labels
    only_named: bool = False  # whether the others go unused, so that their faults stop nothing
    excluded: Sequence[str] = ()
    categories: Sequence[str] = ()  # those that hold groups
    keys: Sequence[str] = ()  # those that name rows, in which 007 must stay so
    with_na: Sequence[str] = ()  # those in which the first file had NA as a group
    lenient: bool = False  # whether a faulty column is left out even when it is used
    is_automatic: bool = False  # whether dates will be left out, and words count as missing
    is_second_file: bool = False  # whether options may name columns that only the first has
    label_column: str | None = None  # that of the first file
    labels: Sequence[str] = ()  # of rows that the user named
    is_all_used: bool = False  # whether each column of numbers will be a variable, or is excluded
    is_quiet: bool = False  # whether warnings go only into the reading's notes


def covers(spans: Spans, lines: NDArray[np.int32]) -> Booleans:
    covered = np.zeros(len(lines), dtype=bool)
    for first, last in spans:
        covered |= (lines >= first) & (lines <= last)
    return covered


def _spans(name: str, lines: object) -> Spans:
    spans = []
    for item in [] if lines is None else checks.one_or_many(lines):
        if not isinstance(item, str):
            spans.append((checks.integer(name, item, 1, _LAST_LINE),) * 2)
            continue
        for part in item.split(","):
            match = re.fullmatch(r" *([1-9]\d{0,8})(?: *[-:] *(\d{1,9}))? *", part)
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise ValueError(
                    f"{option_name(name)} must list lines, counting from 1, as in "
                    f"{option(name, '2,3,10-12')}, not {item!r}."
                )
            spans.append((int(match[1]), int(match[2] or match[1])))
    return tuple((first, last) for first, last in spans)


def _codes(missing: object) -> MissingCodes:
    by_column = missing if isinstance(missing, Mapping) else {None: missing}
    pairs = []
    for column, codes in by_column.items():
        for code in [] if codes is None else checks.one_or_many(codes):
            if isinstance(code, bool) or not isinstance(code, str | numbers.Real):
                raise ValueError(f"missing must hold numbers or words, not {code!r}.")
            pairs.append((None if column is None else str(column), str(code)))
    return tuple(pairs)


def _long(names: object) -> tuple[str, ...]:
    if names is None:
        return ()
    pair = names.split(",") if isinstance(names, str) else checks.one_or_many(names)
    if len(pair) != 2 or not all(isinstance(name, str) for name in pair):
        raise ValueError(
            f"{option_name('long')} must name the column of the variables' names and that of "
            f"their values, as in {option('long', 'test,score')}, not {names!r}."
        )
    return tuple(name.strip() for name in pair)


def check_options(given: Mapping[str, Any]) -> Options:
    """From the keywords of `read_table`. Any other entries are passed over."""
    raw = Options(**{name: given[name] for name in Options._fields if name in given})
    if not isinstance(raw.id_column, str | bool | np.bool_):
        raise ValueError(
            f"id_column must be a column's name, true or false, not {raw.id_column!r}."
        )
    if not isinstance(raw.sheet, str | None):
        raw = raw._replace(sheet=checks.integer("sheet", raw.sheet, first_position(), _LAST_LINE))
    if raw.decimal is not None:
        raw = raw._replace(decimal=checks.choice("decimal", raw.decimal, (".", ",")))
    if raw.header_row is not None:
        raw = raw._replace(header_row=checks.integer("header_row", raw.header_row, 0, _LAST_LINE))
    return raw._replace(
        missing=_codes(raw.missing),
        skip_rows=_spans("skip_rows", raw.skip_rows),
        keep_rows=_spans("keep_rows", raw.keep_rows),
        transpose=checks.flag("transpose", raw.transpose),
        long=_long(given.get("long")),
    )


def _listed(given: Spans, lines: Iterable[int]) -> str:
    """With those that the option has already, since a new value replaces the old."""
    earlier = [f"{first}-{last}" if first < last else str(first) for first, last in given]
    return ",".join([*earlier, *runs_of(lines)])


class Journal:
    def __init__(self, source: str, options: Options, needs: Needs) -> None:
        self.source, self.options, self.needs = source, options, needs
        self.notes: list[Note] = []
        self.lines_left_out: dict[str, list[int]] = {}
        self.lines_doubted: set[int] = set()  # kept, and already warned of

    def warn(self, note: Note) -> None:
        self.notes.append(note if self.needs.is_quiet else warn(note))

    def leave_out(self, lines: Iterable[int], reason: str) -> None:
        for line in lines:
            self.lines_left_out.setdefault(reason, []).append(int(line))

    def how_to_skip(self, lines: Iterable[int]) -> str:
        """`skip_rows` reaches neither a second file nor the columns of a transposed one."""
        if self.options.transpose or self.needs.is_second_file:
            unit = "column" if self.options.transpose else "line"
            return f"delete {spans(unit, lines)} from the file"
        return f"use {option('skip_rows', _listed(self.options.skip_rows, lines))}"

    def how_to_keep(self, lines: Iterable[int]) -> str:
        if self.needs.is_second_file:
            return "give it a label like those of the other rows"
        return f"use {option('keep_rows', _listed(self.options.keep_rows, lines))}"
