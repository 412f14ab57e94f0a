"""Tables that lie on their side, or hold one value to a row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corrmax._base.dialect import option, option_name
from corrmax._base.notes import Note
from corrmax._base.types import Integers
from corrmax._io.cells import NUMBER
from corrmax._io.grid import Grid, Tally, grid_of, require_cells
from corrmax._io.options import Journal
from corrmax._io.values import Field
from corrmax._tables.columns import Column, as_text, is_text, to_column
from corrmax._tables.names import fold
from corrmax._tables.sources import Parts
from corrmax._tables.vocabulary import NAME_OF_NAMES, NAME_OF_VALUES


def transposed(grid: Grid, tally: Tally, header_row: int | None, journal: Journal) -> Grid:
    """The grid with its rows for columns, without titles, notes and columns of units."""
    rows = tally.live & (tally.filled > min(1, tally.filled.max() - 1))
    full = rows & (tally.filled >= tally.filled[tally.live].max() - 1)
    first = header_row or grid.lines[full.argmax()]
    if tally.all_numbers.any() and not header_row:
        first = min(first, grid.lines[(tally.is_data()).argmax()])
    rows &= grid.lines >= first
    journal.leave_out(grid.lines[tally.live & ~rows], "a title or a note")
    chosen = np.flatnonzero(rows)
    filled = [j for j, cells in enumerate(grid.columns) if cells.kinds[chosen].any()]
    kept = [
        j for j in filled if j == filled[0] or (grid.columns[j].kinds[chosen[1:]] >= NUMBER).any()
    ]
    if len(kept) < 2:
        raise ValueError(f"{grid.source} has no columns of numbers to transpose.")
    if dropped := [grid.texts(j, chosen[:1])[0] for j in filled if j not in kept]:
        template = "Left out {n:#column} of {source} with no numbers: {columns}."
        facts: dict[str, Any] = {"n": len(dropped), "source": grid.source, "columns": dropped}
        journal.warn(Note("columns_not_transposed", template, kind="left out", **facts))

    def raw(j: int) -> list[str | float]:
        kinds, values, signs = grid.columns[j].take(chosen)
        if grid.delimiter or signs is not None:
            return [*grid.texts(j, chosen)]
        cells = zip(grid.texts(j, chosen), kinds.tolist(), values.tolist(), strict=True)
        return [value if kind == NUMBER else text for text, kind, value in cells]

    turned = grid_of([*zip(*map(raw, kept), strict=True)], (j + 1 for j in kept), grid.source)
    turned.form, turned.delimiter = f"{grid.form}, transposed", grid.delimiter
    turned.unit, turned.has_names = "column", True
    turned.hidden_lines = {j + 1 for j in grid.hidden_columns}
    turned.hidden_columns = {
        k for k, row in enumerate(chosen) if grid.lines[row] in grid.hidden_lines
    }
    return turned


def _codes(texts: Sequence[str]) -> tuple[list[str], Integers]:
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(places), np.array([places[text] for text in texts], dtype=np.int64)


def warn_if_long(fields: Sequence[Field], label: Field | None, journal: Journal) -> None:
    """Each label recurs once for each of a few words, beside one column of values."""
    numeric = [field for field in fields if field.n_numbers > field.n_words]
    if len(numeric) > 1:
        numeric = [field for field in numeric if NAME_OF_VALUES.fullmatch(fold(field.name))]
    worded = [field for field in fields if field.n_words == len(field)]
    label = label or next(iter(worded), None)
    if len(numeric) != 1 or label is None or not worded or not numeric[0].is_used:
        return
    n, n_labels = len(label), len(set(label.texts))
    for field in (field for field in worded if field is not label and not field.is_named):
        # Counts in a two-way table, or one response to two factors, are crossed too.
        if not (
            NAME_OF_NAMES.fullmatch(fold(field.name))
            or NAME_OF_VALUES.fullmatch(fold(numeric[0].name))
        ):
            continue
        n_names = len(set(field.texts))
        is_crossed = 1 < n_labels < n and n_names > 1 and 3 * n >= 2 * n_labels * n_names
        if is_crossed and len(set(zip(label.texts, field.texts, strict=True))) == n:
            journal.warn(
                Note(
                    "long_format",
                    "{source} seems to be in long format, with a row for each {label!r} and "
                    "{names!r}.",
                    f"To make a column of each {field.name!r}, use "
                    f"{option('long', f'{field.name},{numeric[0].name}')}.",
                    source=journal.source,
                    label=label.name,
                    names=field.name,
                )
            )
            return


def widened(
    label: Field, names: Field, values: Field, others: Sequence[Field], journal: Journal
) -> Parts:
    """A row for each label, and a column for each of the names. Absent pairs are missing."""
    for field in (label, names):
        if "" in field.texts:
            _, place = field.first(np.array(field.texts) == "")
            raise ValueError(f"Column {field.name!r} is empty in {place}. Fill it in.")
    (labels, rows), (variables, places) = _codes(label.texts), _codes(names.texts)
    require_cells(len(labels) * len(variables), journal.source)
    _, firsts = np.unique(rows * len(variables) + places, return_index=True)
    if len(firsts) < len(rows):
        again = ~np.isin(np.arange(len(rows)), firsts)
        text, place = names.first(again)
        raise ValueError(
            f"There is a second value of {text!r} for {label.first(again)[0]!r} in {place}. Keep "
            f"one, or name the column that tells the rows apart with {option_name('id_column')}."
        )
    wide = np.full((len(variables), len(labels)), np.nan, dtype=values.column.dtype)
    wide[places, rows] = values.column
    columns: dict[str, Column] = {}
    first_rows = np.unique(rows, return_index=True)[1]
    for field in others:
        spelled = np.array(list(map(as_text, field.column.tolist())), dtype=object)
        if (spelled[first_rows][rows] == spelled).all() and field.name not in variables:
            columns[field.name] = field.column[first_rows]
        else:
            field.leave_out(f"varies within {label.name!r}")
    for name, column in zip(variables, wide, strict=True):
        columns[name] = to_column(column) if is_text(column) else column
    return Parts(list(columns.values()), list(columns), np.array(labels, dtype=object))
