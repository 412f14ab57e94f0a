"""Keys that name rows, and the values that someone has looked at and accepted.

A decision is for one value of one variable in one row, so it lapses when the value changes. A row
that is flagged with no suspect is accepted as a whole, by a digest of its values.
"""

import math
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.frozen import Frozen
from corrmax._base.messages import listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Integers
from corrmax._io.formats import load, read_grid, unpack
from corrmax._io.options import Journal, Needs, Options
from corrmax._model.layout import Layout
from corrmax._tables.censored import exported
from corrmax._tables.columns import Column, as_text, is_absent, is_text, to_column
from corrmax._tables.names import find, fold, match
from corrmax._tables.quantities import parse_number
from corrmax._tables.sources import Parts, as_texts, only_counts
from corrmax._tables.table import (
    Table,
    as_table,
    columns_of,
    from_parts,
    label_heading,
    labels_of,
    origin_of,
)
from corrmax._tables.times import possible_times, times_in_numbers

SHEET, DECISION, ACCEPT, WHOLE_ROW = "Suspects", "decision", "accept", "(whole row)"
_OWN_HEADINGS = (
    *("case", "variable", "value", "expected", "low", "high", "alternatives", "slip", "cell"),
    *(
        "group",
        "pvalue",
        "flagged",
        "limit",
        "reason",
        "size",
        "statistic",
        "label",
        "source",
        DECISION,
    ),
)
_UNREVIEWED = ("dates", "identifiers", "as asked", "earlier verdicts")

Accepted = tuple[tuple[str, ...], str, str]  # the key's cells, a variable and its value, as written


@dataclass(frozen=True, eq=False)
class Review(Frozen):
    accepted: tuple[Accepted, ...]  # all that were given, so that a workbook can hand them on
    cells: tuple[tuple[int, str], ...] = ()  # the rows and variables in which they were met again
    cleared: tuple[int, ...] = ()  # the rows that have nothing else wrong


def key_of(table: Table, names: Sequence[str]) -> Table:
    """The columns that name the rows. They may have become the rows' labels."""
    columns, labels, origin = columns_of(table), labels_of(table), origin_of(table)
    headings = [label_heading(table)] if table.reading else origin.index_names if origin else ()
    for k, heading in enumerate(headings if labels is not None else ()):
        if heading and heading not in table and labels is not None:
            cells = [label[k] for label in labels] if headings[1:] else labels
            columns[str(heading)] = to_column(cells)
    known = list(columns)
    found = [known[j] for j in match(names, known, f"For {option_name('key')}, the table")]
    return from_parts(Parts([columns[name] for name in found], list(names)), "key")


def key_headings(names: Sequence[str]) -> list[str]:
    """In an output, where one must not pass for a column of ours."""
    return [f"key {name}" if fold(name) in _OWN_HEADINGS else name for name in names]


def key_cells(key: Table | None, rows: Integers) -> dict[str, list[Any]]:
    """Whole numbers stay so, and a blank is None."""

    def plain(cell: object) -> object:
        is_whole = isinstance(cell, float) and as_text(cell).lstrip("-").isdecimal()
        return None if is_absent(cell) else int(as_text(cell)) if is_whole else cell

    if key is None:
        return {}
    pairs = zip(key_headings(key.names), columns_of(key[rows]).values(), strict=True)
    return {heading: list(map(plain, column.tolist())) for heading, column in pairs}


def key_labels(key: Table, rows: Integers) -> tuple[str, ...]:
    """As in "id=5, day=192". A lone column needs no name, unless it would pass for a row number."""
    columns = [
        ["" if x is None else as_text(x) for x in own] for own in key_cells(key, rows).values()
    ]
    return tuple(
        cells[0]
        if not cells[1:] and cells[0] and not cells[0].isdecimal()
        else ", ".join(map("=".join, zip(key.names, cells, strict=True)))
        for cells in zip(*columns, strict=True)
    )


def _meanings(cell: object) -> list[str | float]:
    """What a cell may stand for, once a spreadsheet has saved it. So 007 is 7."""
    text = "" if is_absent(cell) else as_text(exported(cell)).strip().removeprefix("'")
    if text.isdecimal() and len(text) > 15:  # which a float would run together
        return [text]
    numbers = [x for mark in ".," if (x := parse_number(text, mark)) is not None]
    times = [] if numbers else possible_times(np.array([text, text], dtype=object))
    found: list[str | float] = [*numbers, *(str(own[0]) for own in times)]
    return found or [text]


def _key_meanings(cell: object, is_in_table: bool = False) -> list[str]:
    """In the table itself, the label 1.10 is not 1.1."""
    meanings, text = _meanings(cell), as_text(cell).strip().removeprefix("'")
    if (
        is_in_table
        and isinstance(cell, str)
        and isinstance(meanings[0], float)
        and not text.isdecimal()
    ):
        return [f"'{text}"]
    if not is_in_table and isinstance(meanings[0], float):  # perhaps a spreadsheet's serial day
        days = times_in_numbers("date", np.array(meanings[:1]))
        meanings += [] if days is None else [str(days[0])]
    return [
        f"'{text}",
        *(x if isinstance(x, str) else f"{x:.{12 if x % 1 else 16}g}" for x in meanings),
    ]


def _is_same(a: str | float, b: str | float) -> bool:
    """A spreadsheet writes about ten digits, and Stata keeps a fraction in single precision."""
    if isinstance(a, str) or isinstance(b, str):
        return a == b
    single_a, single_b = (float(np.float32(x)) if x % 1 else x for x in (a, b))
    pairs = (a, b), (single_a, b), (a, single_b)
    return any(math.isclose(*pair, rel_tol=1e-8) for pair in pairs)


def row_digest(layout: Layout, table: Table, row: int) -> str:
    why = dict(layout.left_out)
    names = sorted(name for name in table.names if why.get(name) not in _UNREVIEWED)
    cells = [(name, _meanings(table[name].item(row))[0]) for name in names]
    return f"#{zlib.crc32(repr(cells).encode(errors='replace')):08x}"


def _texts(source: object) -> tuple[dict[str, list[str]], str]:
    """The columns of a file or a table, and its name."""
    if not isinstance(source, str | os.PathLike):
        columns = columns_of(as_table(source, "reviewed"))
        texts = {
            x: ["" if is_absent(c) else as_text(c) for c in own.tolist()]
            for x, own in columns.items()
        }
        return texts, "reviewed"
    data, name = load(source)
    options = Options(sheet=None if unpack(data, name)[1] == "text" else SHEET)
    grid = read_grid(data, options, Needs(), Journal(name, options, Needs()))
    rows = [grid.record(row).cells for row in range(len(grid))]
    first = next((k for k, row in enumerate(rows) if DECISION in map(fold, row)), 0)
    return {own[0]: list(own[1:]) for own in zip(*rows[first:], strict=True)}, name


def read_review(reviewed: Any, key: Sequence[str]) -> Review:
    """From files or tables. Where two speak of the same value, the later decides."""
    if isinstance(reviewed, Review):
        return reviewed
    headings = key_headings(key) or ["case"]
    is_list = isinstance(reviewed, list | tuple) and not any(isinstance(x, dict) for x in reviewed)
    decided: dict[object, Accepted | None] = {}
    for source in checks.one_or_many(reviewed) if is_list else [reviewed]:
        columns, name = _texts(source)
        known, wanted = list(columns), [*headings, "variable", "value", DECISION]
        if lacking := [x for x in wanted if find(x, known) is None]:
            raise ValueError(
                f"{name} has no column {listing(lacking, 'or')}. A review needs {listing(wanted)}, "
                f"as a workbook that was marked with the same {option_name('key')} has them."
            )
        *keys, variables, values, decisions = (
            columns[known[j]] for j in match(wanted, known, name)
        )
        if (place := find("label", known)) is not None:  # where R puts a value that is no number
            values = [
                label if x in ("", "NA") else x
                for x, label in zip(values, columns[known[place]], strict=True)
            ]
        for *cells, variable, value, decision in zip(
            *keys, variables, values, decisions, strict=True
        ):
            is_accepted = fold(decision) in (ACCEPT, "accepted")
            if decision.strip():
                named = (x.strip() if "." in x else _meanings(x)[0] for x in cells)
                identity = *named, fold(variable), _meanings(value)[0]
                decided[identity] = (tuple(cells), variable, value) if is_accepted else None
        if others := sorted({*map(fold, decisions)} - {"", ACCEPT, "accepted"}):
            template = (
                'In {name}, only "accept" keeps a value from being raised[, and not {words:or5}].'
            )
            warn(Note("other_decisions", template, name=name, words=others))
    return Review(tuple(filter(None, decided.values())))


def naming_columns(table: Table, key: Table | None) -> list[Column]:
    """The key's, or else the rows' own labels."""
    if key is not None:
        return list(columns_of(key).values())
    if (labels := labels_of(table)) is None or only_counts(labels):
        raise ValueError(
            f"Row numbers change from one delivery to the next, so {option_name('reviewed')} needs "
            f"{option_name('key')}: the columns that name a row, such as a subject and a date."
        )
    return [np.array(as_texts(labels), dtype=object)]


def accepted_among(
    accepted: Iterable[Accepted], columns: Sequence[Column], rows: dict[int, dict[str, object]]
) -> Iterator[list[str]]:
    """For each row's values by their variables, those that were accepted. `columns` name the rows.

    A cell that the table spells just so stands for no other, as 02/01/2024 might for 01/02/2024.
    """
    known: dict[object, list[str | float]] = {}
    spelt = [set(column.tolist() if is_text(column) else ()) for column in columns]
    for key, variable, value in accepted:
        cells = zip(key, spelt, strict=True)
        meanings = (_key_meanings(x)[: 1 if x in own else None] for x, own in cells)
        for identity in product(*meanings, [fold(variable.removeprefix("'"))]):
            known.setdefault(identity, []).extend(_meanings(value))

    def is_known(cells: Sequence[object], name: str, value: object) -> bool:
        identities = product(*(_key_meanings(x, is_in_table=True) for x in cells), [fold(name)])
        return any(
            _is_same(x, _meanings(value)[0]) for own in identities for x in known.get(own, ())
        )

    for row, values in rows.items():
        own = [column[row] for column in columns]
        yield [name for name, value in values.items() if is_known(own, name, value)]
