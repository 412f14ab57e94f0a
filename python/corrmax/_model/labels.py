"""Labels that their own column shows to be wrong, whatever the measurements say."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.layout import Layout
from corrmax._model.model import Rows
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, as_text, find_levels, is_text, misspellings
from corrmax._tables.names import fold
from corrmax._tables.numeric import number_of
from corrmax._tables.sources import are_blank
from corrmax._tables.table import Table

_RARE, _FEW = 0.01, 3  # a part of the rows, and a number of them, that a misspelling may fill
_MOST_CHANGED = 0.25  # of the subjects, in a column that is fixed for each
_MOST_ODD = 0.03  # of the rows
_VARIES = 0.95  # of the rows on one value make it a column of rare events
_GLANCE = 2000  # rows


class OddLabel(NamedTuple):
    row: int
    name: str
    value: str | float
    expected: str | float
    why: str  # "spelling", "code" for a number far from all the levels, or "visits"


def of_unknown(layout: Layout, table: Table, given: Floats, unknown: Booleans) -> list[OddLabel]:
    """Among those that are none of a covariate's levels. `given` has the levels that fit best."""
    found = []
    for k, name in compress(enumerate(layout.covariates), layout.levels):
        if name not in table or not len(rows := np.flatnonzero(unknown[:, k])):
            continue
        labels, codes = find_levels(table[name][rows], name, any_case=False)
        best = layout.covariates_in(given[rows, len(layout.names) :])[name]
        numbers = np.array([number_of(level) for level in layout.levels[k]], dtype=np.float64)
        for code, label in enumerate(labels):
            meant = misspellings(Counter(dict.fromkeys(layout.levels[k], 10) | {label: 1}))
            number = np.float64(number_of(label) or np.nan)
            if meant or np.abs(number - numbers).min() > np.ptp(numbers):
                why = "spelling" if meant else "code"
                found += [
                    OddLabel(int(rows[i]), name, label, meant.get(label, str(best[i])), why)
                    for i in np.flatnonzero(codes == code)
                ]
    return found


def _misspelt(name: str, column: Column) -> Iterator[OddLabel]:
    counts = Counter[str]()
    for cell, count in Counter(column.tolist()).items():
        counts[cell.strip() if isinstance(cell, str) else ""] += count
    del counts[""]
    for label, meant in misspellings(counts).items():
        if fold(label) != fold(meant) and counts[label] <= max(_RARE * len(column), _FEW):
            rows = (row for row, cell in enumerate(column) if str(cell).strip() == label)
            yield from (OddLabel(row, name, label, meant, "spelling") for row in rows)


def _changed(name: str, column: Column, subjects: Integers, order: Integers) -> Iterator[OddLabel]:
    """One row that differs from all its subject's others, in a column that is otherwise fixed.

    Unless the name says that it is fixed, no change may last, and not all may be at an end.
    """
    head = order[:_GLANCE][~are_blank(column[order[:_GLANCE]])]
    is_same = (column[head[1:]] == column[head[:-1]])[np.diff(subjects[head]) == 0]
    if not len(is_same) or is_same.mean() < 1 - _MOST_CHANGED:
        return
    levels, codes = find_levels(column, name, any_case=False)
    if is_text(column):  # which another rule names, if it is only a spelling
        codes = np.append(np.unique(list(map(fold, levels)), return_inverse=True)[1], -1)[codes]
    rows = order[codes[order] >= 0]
    own, labels = np.unique(subjects[rows], return_inverse=True)[1], codes[rows]
    pairs, places, counts = np.unique(
        own * len(levels) + labels, return_inverse=True, return_counts=True
    )
    kinds, sizes = np.bincount(pairs // len(levels)), np.bincount(own)
    is_odd = (counts[places] == 1) & (kinds[own] == 2)
    is_fixed = (kinds > 1).sum() <= max(_MOST_CHANGED * len(kinds), 1)
    if not vocabulary.FIXED.fullmatch(fold(name)):
        is_odd &= sizes[own] > 2
        is_inside = is_odd & (np.diff(own, prepend=-1) == 0) & (np.diff(own, append=-1) == 0)
        lasting = ((kinds > 1) & (sizes > 2)).sum() - is_odd.sum()
        is_fixed &= is_odd.mean() <= _MOST_ODD and 3 * lasting <= is_odd.sum()
        is_fixed &= np.bincount(labels).max() <= _VARIES * len(rows)
        is_fixed &= is_odd.sum() < _FEW or is_inside.any()
    for i in np.flatnonzero(is_odd & is_fixed).tolist():
        other = i + 1 if i + 1 < len(own) and own[i + 1] == own[i] else i - 1
        value, expected = (
            as_text(x) if is_text(column) else x for x in column[rows[[i, other]]].tolist()
        )
        yield OddLabel(int(rows[i]), name, value, expected, "visits")


def of_own_rows(rows: Rows) -> list[OddLabel]:
    layout, table = rows.recipe.layout, rows.table
    passed_over = {name for name, why in layout.left_out if why in ("as asked", "earlier verdicts")}
    found = [] if rows.unknown is None else of_unknown(layout, table, rows.given, rows.unknown)
    for name in (x for x in table.names if x not in passed_over and x != layout.cluster):
        if layout.cluster is not None and table[name].dtype.kind != "M":
            found += _changed(name, table[name], *rows.visits)
        if is_text(table[name]) and name not in layout.names + layout.ruled:
            found += _misspelt(name, table[name])
    return found
