"""--follow: a verdict on each row of the standard input, as soon as it comes."""

import argparse
import json
import math
import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from corrmax._api.reference import Reference, model_of
from corrmax._api.screen import screen_with
from corrmax._api.screen_result import ScreenResult, streamed_rows
from corrmax._base.dialect import option_name
from corrmax._base.messages import warn
from corrmax._base.notes import cautions_among, of_kind
from corrmax._base.types import Row
from corrmax._frontends.shell.arguments import given
from corrmax._frontends.shell.inputs import file_options
from corrmax._frontends.shell.lines import Cell, Line, Parser, arrivals
from corrmax._frontends.shell.output import to_csv
from corrmax._model.recipe import Recipe
from corrmax._tables.columns import as_categories
from corrmax._tables.sources import Parts
from corrmax._tables.table import Table, from_parts

COLUMNS = ("case", "squared_distance", "pvalue", "flagged", "alarm", "variables", "reason")

_NOT_STREAMED = ("case", "case_id", "case_sheet", "adjust", "output", "plot", "report")


def require_streamable(arguments: argparse.Namespace) -> None:
    others = [
        *given(arguments, *_NOT_STREAMED),
        *(["group"] if arguments.group and not arguments.reference else []),
    ]
    if others := [name for name in others if getattr(arguments, name) != "-"]:
        raise ValueError(
            "--follow reads the cases from the standard input and prints a line for each, so it "
            f"cannot go with {option_name(others[0])}."
        )
    if arguments.file == "-" or arguments.format == "table":
        raise ValueError("--follow needs the reference in a file, and prints csv or json.")


def _unjudged(label: object, reason: str) -> Row:
    return dict.fromkeys(COLUMNS) | {"case": label, "reason": f"Not judged. {reason}"}


class _Stream:
    def __init__(self, reference: Reference, arguments: argparse.Namespace) -> None:
        layout, self.subgroup = model_of(reference).layout, arguments.subgroup
        self.parser = Parser(layout, file_options(arguments), self.subgroup)
        self.reference, self.options = reference, given(arguments, "alpha", "smoothing", "subgroup")
        # A row with a gap must not end the stream, so at the least it is passed over.
        policy = arguments.nan_policy or reference.nan_policy
        self.options["nan_policy"] = "omit" if policy == "raise" else policy
        self.latest: ScreenResult | None = None
        self.waiting: list[Line] = []  # the rows of a subgroup that may have more
        self.said: set[str] = set()
        self.count, self.has_judged = 0, False

    def _table(self, lines: Sequence[Line]) -> Table:
        by_column = zip(*(line.values for line in lines), strict=True)
        columns: list[Any] = [
            as_categories(own) if name in self.parser.texts else np.array(own, dtype=np.float64)
            for name, own in zip(self.parser.names, by_column, strict=True)
        ]
        labels = np.array([line.label for line in lines], dtype=object)
        return from_parts(Parts(columns, self.parser.names, labels), "the input")

    def rehearse(self) -> None:
        """On a made-up row, so that a wrong option ends the command, and is blamed on no row."""
        layout = model_of(self.reference).layout
        row: dict[str, Cell] = dict(zip(layout.names, self.reference.mean.tolist(), strict=True))
        pairs = zip(layout.covariates, layout.levels, strict=True)
        row |= {name: levels[0] if levels else 0.0 for name, levels in pairs}
        values = [
            row.get(name, "1" if name == self.subgroup else math.nan) for name in self.parser.names
        ]
        screen_with(Recipe(), self.reference, self._table([Line(0, values)]), **self.options)
        self._say(cautions_among(self.reference.notes))

    def _say(self, notes: Sequence[str]) -> None:
        for note in notes:
            if note not in self.said:
                self.said.add(warn(note))

    def _tell_choices(self, notes: Sequence[str]) -> None:
        for note in of_kind(notes, "choice"):
            if note not in self.said:
                self.said.add(note)
                print(f"corrmax: chosen: {note}", file=sys.stderr, flush=True)

    def _screened(self, lines: Sequence[Line]) -> list[Row]:
        table = self._table(lines)
        result = screen_with(Recipe(), self.reference, table, after=self.latest, **self.options)
        rows, self.latest = streamed_rows(result), result
        self.has_judged |= any(row["flagged"] is not None for row in rows)
        self._tell_choices(result.notes)
        if self.subgroup is None:  # numbers stay numbers
            return [row | {"case": line.label} for row, line in zip(rows, lines, strict=True)]
        return rows

    def _judged(self, lines: Sequence[Line]) -> list[Row]:
        """All at once. If that fails, each half is tried, until the row at fault stands alone."""
        try:
            return self._screened(lines) if lines else []
        except ValueError as error:
            parts = self._by_subgroup(lines) if self.subgroup else [[line] for line in lines]
            if len(parts) == 1:
                label = self._subgroup_of(lines[0]) if self.subgroup else lines[0].label
                return [_unjudged(label, str(error))]
        half = sum(map(len, parts[: len(parts) // 2]))
        return self._judged(lines[:half]) + self._judged(lines[half:])

    def _subgroup_of(self, line: Line) -> object:
        return line.values[self.parser.names.index(self.subgroup)]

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

    def answers(self, lines: Sequence[bytes | None]) -> Iterator[Row]:
        for parsed in filter(None, map(self.parser.parse, lines)):
            self.count += 1
            line = parsed._replace(label=parsed.label or self.count)
            if line.fault:
                yield from self._release(is_last=False)
                yield _unjudged(line.label, line.fault)
            else:
                self.waiting.append(line)
        yield from self._release(is_last=False)

    def close(self) -> list[Row]:
        return self._release(is_last=True)


def _write(rows: list[Row], as_json: bool) -> bool:
    """Gives whether any was flagged."""
    if as_json:
        sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)
    else:
        sys.stdout.write(to_csv(rows).partition("\n")[2])
    sys.stdout.flush()
    return any(row["flagged"] for row in rows)


def follow(reference: Reference, arguments: argparse.Namespace) -> bool:
    """Gives whether any row was flagged."""
    stream, as_json, is_flagged = _Stream(reference, arguments), arguments.format == "json", False
    stream.rehearse()
    if not as_json:
        print(",".join(COLUMNS), flush=True)
    for lines in arrivals(sys.stdin.buffer):
        is_flagged |= _write(list(stream.answers(lines)), as_json)
    is_flagged |= _write(stream.close(), as_json)
    if stream.count and not stream.has_judged:  # a dead feed must not pass for a healthy one
        raise ValueError("No row of the input could be judged. Each line gives the reason.")
    return is_flagged
