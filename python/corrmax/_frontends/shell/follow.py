"""--follow: a verdict on each row of the standard input, as soon as it comes."""

import argparse
import json
import math
import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from corrmax._api.reference import Reference
from corrmax._api.screen import screen_with
from corrmax._api.screen_result import ScreenResult, is_alarming, streamed_rows
from corrmax._base.dialect import option_name
from corrmax._base.messages import warn
from corrmax._base.notes import Note, cautions_among, of_kind
from corrmax._base.types import Row
from corrmax._frontends.shell.arguments import given
from corrmax._frontends.shell.inputs import file_options
from corrmax._frontends.shell.output import to_csv
from corrmax._io.stream import SOURCE, Line, StreamReader, Wanted
from corrmax._model.model import model_of
from corrmax._model.options import read_options
from corrmax._tables.columns import Column, as_categories
from corrmax._tables.sources import Parts
from corrmax._tables.table import Table, from_parts

COLUMNS = ("case", "squared_distance", "pvalue", "flagged", "alarm", "variables", "reason")

_NOT_STREAMED = (
    "case",
    "case_id",
    "case_sheet",
    "adjust",
    "output",
    "plot",
    "report",
    "key",
    "reviewed",
)


def require_streamable(arguments: argparse.Namespace) -> None:
    others = [
        *given(arguments, *_NOT_STREAMED),
        *(["group"] if arguments.group and not arguments.reference else []),
        *(["gate"] if getattr(arguments, "gate", False) else []),
    ]
    if others := [name for name in others if getattr(arguments, name) != "-"]:
        raise ValueError(
            "--follow reads the cases from the standard input and prints a line for each, so it "
            f"cannot go with {option_name(others[0])}."
        )
    if arguments.file == "-" or arguments.format in ("table", "paragraph"):
        raise ValueError("--follow needs the reference in a file, and prints csv or json.")


def _unjudged(label: object, reason: str) -> Row:
    return dict.fromkeys(COLUMNS) | {"case": label, "reason": f"Not judged. {reason}"}


def _measurements(cells: Sequence[object]) -> Column:
    """A word stays among them, for the reference to refuse or to count as missing."""
    return np.array(cells, dtype=object if str in map(type, cells) else np.float64)


def _remarks(lines: Sequence[Line]) -> str:
    return " ".join(line.remark for line in lines if line.remark)


def _with_remarks(row: Row, lines: Sequence[Line]) -> Row:
    remarks = _remarks(lines)
    return row | {"reason": f"{row['reason'] or ''} {remarks}".strip()} if remarks else row


class _Stream:
    def __init__(self, reference: Reference, arguments: argparse.Namespace) -> None:
        layout, self.subgroup = model_of(reference).layout, arguments.subgroup
        subgroup = [self.subgroup] if self.subgroup else []
        pairs = zip(layout.covariates, layout.levels, strict=True)
        categories = dict.fromkeys(subgroup, ("1",)) | {name: x for name, x in pairs if x}
        given_covariates = [name for name in layout.covariates if name not in layout.chosen]
        required = dict.fromkeys([*layout.names, *given_covariates, *subgroup])
        optional = [name for name in layout.chosen + layout.ruled if name not in required]
        self.wanted = Wanted(list(required), optional, categories, layout.clock)
        self.usual: dict[str, float | str] = dict.fromkeys(layout.covariates, 0.0)
        self.usual |= zip(layout.names, reference.mean.tolist(), strict=True)
        self.usual |= {name: levels[0] for name, levels in categories.items()}
        self.reference, self.options = reference, given(arguments, "alpha", "smoothing", "subgroup")
        # A row with a gap must not end the stream, so at the least it is passed over.
        policy = arguments.nan_policy or reference.nan_policy
        self.options["nan_policy"] = "omit" if policy == "raise" else policy
        self.latest: ScreenResult | None = None
        self.waiting: list[Line] = []  # the rows of a subgroup that may have more
        self.said: set[str] = set()
        self.count, self.has_judged, self.is_alarming = 0, False, False

    def _table(self, lines: Sequence[Line]) -> Table:
        names, by_column = self.wanted.names, zip(*(line.values for line in lines), strict=True)
        columns: list[Any] = [
            as_categories(cells) if name in self.wanted.categories else _measurements(cells)
            for name, cells in zip(names, by_column, strict=True)
        ]
        labels = np.array([line.label for line in lines], dtype=object)
        return from_parts(Parts(columns, names, labels), SOURCE)

    def rehearse(self) -> None:
        """On a made-up row, so that a wrong option ends the command, and is blamed on no row."""
        values = [self.usual.get(name, math.nan) for name in self.wanted.names]
        screen_with(read_options(), self.reference, self._table([Line(0, values)]), **self.options)
        self._say(cautions_among(self.reference.notes))

    def _say(self, notes: Sequence[Note]) -> None:
        for note in notes:
            if note not in self.said:
                self.said.add(warn(note))

    def _tell_choices(self, notes: Sequence[Note]) -> None:
        for note in of_kind(notes, "choice"):
            if note not in self.said:
                self.said.add(note)
                print(f"corrmax: chosen: {note}", file=sys.stderr, flush=True)

    def _screened(self, lines: Sequence[Line]) -> list[Row]:
        table = self._table(lines)
        result = screen_with(
            read_options(), self.reference, table, after=self.latest, is_live=True, **self.options
        )
        rows, self.latest = streamed_rows(result), result
        self.has_judged |= any(row["flagged"] is not None for row in rows)
        self.is_alarming |= is_alarming(result)
        self._tell_choices(result.notes)
        if self.subgroup is None:  # numbers stay numbers
            pairs = zip(rows, lines, strict=True)
            return [_with_remarks(row | {"case": line.label}, [line]) for row, line in pairs]
        return [_with_remarks(row, lines) for row in rows]

    def _judged(self, lines: Sequence[Line]) -> list[Row]:
        """All at once. If that fails, each half is tried, until the row at fault stands alone."""
        try:
            return self._screened(lines) if lines else []
        except ValueError as error:
            parts = self._by_subgroup(lines) if self.subgroup else [[line] for line in lines]
            if len(parts) == 1:
                label = self._subgroup_of(lines[0]) if self.subgroup else lines[0].label
                return [_unjudged(label, _remarks(lines) or str(error))]
        half = sum(map(len, parts[: len(parts) // 2]))
        return self._judged(lines[:half]) + self._judged(lines[half:])

    def _subgroup_of(self, line: Line) -> object:
        return line.values[self.wanted.names.index(self.subgroup)]

    def _by_subgroup(self, lines: Sequence[Line]) -> list[list[Line]]:
        return [list(own) for _, own in groupby(lines, self._subgroup_of)]

    def _release(self, is_last: bool) -> list[Row]:
        """A subgroup waits until a row of the next has come, and is one run of rows."""
        if self.subgroup is None:
            ready, self.waiting = self.waiting, []
            return self._judged(ready)
        parts = self._by_subgroup(self.waiting)
        self.waiting = [] if is_last or not parts else parts.pop()
        return [row for part in parts for row in self._judged(part)]

    def answers(self, lines: Sequence[Line]) -> Iterator[Row]:
        for parsed in lines:
            self.count += 1
            line = parsed._replace(label=parsed.label or self.count)
            if not line.values:
                yield from self._release(is_last=False)
                yield _unjudged(line.label, line.remark)
            else:
                self.waiting.append(line)
        yield from self._release(is_last=False)

    def close(self) -> list[Row]:
        return self._release(is_last=True)


def _write(rows: list[Row], as_json: bool) -> None:
    if as_json:
        sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)
    else:
        sys.stdout.write(to_csv(rows).partition("\n")[2])
    sys.stdout.flush()


def follow(reference: Reference, arguments: argparse.Namespace) -> bool:
    """Gives whether any row was flagged, or had a dead sensor."""
    stream, as_json = _Stream(reference, arguments), arguments.format == "json"
    stream.rehearse()
    if not as_json:
        print(",".join(COLUMNS), flush=True)
    options = file_options(arguments)
    missing = *options.missing, *model_of(reference).layout.declared_codes
    for lines in StreamReader(stream.wanted, options._replace(missing=missing)).read(
        sys.stdin.buffer
    ):
        _write(list(stream.answers(lines)), as_json)
    _write(stream.close(), as_json)
    if not stream.count:  # a dead feed must not pass for a healthy one
        raise ValueError("The standard input ended with no rows of data.")
    if not stream.has_judged:
        raise ValueError("No row of the input could be judged. Each line gives the reason.")
    return stream.is_alarming
