"""Whether cases are rows of their own reference, which hides how far out they are."""

from collections.abc import Sequence

import numpy as np

from corrmax._base.messages import counted, warn
from corrmax._base.types import Booleans, Floats
from corrmax._model.model import Model, Rows
from corrmax._tables.columns import is_text
from corrmax._tables.table import Table, column_at

_MOST_CASES = 20_000  # that are looked at
_COINCIDENCE = 1e-3  # matches that chance gives less often than this are no coincidence


def _could_match(table: Table, names: Sequence[str], cases: Table) -> Booleans:
    """A column or two rule out nearly all rows, before any matrix is made."""
    alive, is_paired = np.ones(len(table), dtype=bool), len(cases.names) == len(table.names)
    for name in names:
        j = table.names.index(name)  # as many columns may have been paired by position
        column = column_at(table, j)
        theirs = column_at(cases, j if is_paired else cases.names.index(name))[:_MOST_CASES]
        if not (is_text(column) or is_text(theirs)):
            same = column == theirs[0] if len(theirs) == 1 else np.isin(column, theirs)
            alive &= same | np.isnan(column)
        if not alive.any():
            break
    return alive


def _matches(rows: Floats, cases: Floats) -> Floats:
    """The cases that equal a row, gaps and all."""
    known = {row.tobytes() for row in np.nan_to_num(rows, nan=np.inf) + 0.0}
    return cases[[row.tobytes() in known for row in np.nan_to_num(cases, nan=np.inf) + 0.0]]


def _chance_of_a_tie(column: Floats) -> float:
    """That two members agree in this column: as often as its rows do, or as its digits allow."""
    column = column[~np.isnan(column)]
    distinct, counts = np.unique(column, return_counts=True)
    seen = (counts * (counts - 1.0)).sum() / (len(column) * (len(column) - 1.0))
    size = np.abs(distinct).max()
    for step in 10.0 ** (np.floor(np.log10(size)) - np.arange(7)):
        if np.abs(distinct / step - np.round(distinct / step)).max() < 1e-6:
            return float(
                min(max(seen, step / size / (2 * np.sqrt(np.pi) * np.std(column / size))), 1)
            )
    return float(seen)


def warn_of_overlap(model: Model, table: Table) -> list[str]:
    """`table` holds the cases, with the columns of the reference."""
    if not isinstance(model.source, Rows):
        return []
    source, fit = model.source.table, model.fit
    if not (alive := _could_match(source, model.layout.names, table)).any():
        return []
    from scipy.special import bdtrc

    read, fitted = model.layout.read, model.source.fitted
    cases, candidates = read(table[:_MOST_CASES], "cases"), fitted[alive[fitted]]
    if not len(candidates):
        return []
    if not len(matches := _matches(read(source[candidates], "reference"), cases)):
        return []
    rows = read(source[fitted[:_MOST_CASES]], "reference")
    usable = ~np.isnan(matches).any(axis=0) & (np.fmax.reduce(rows) > np.fmin.reduce(rows))
    ties = np.array([_chance_of_a_tie(column) for column in rows.T[usable]])
    # Correlated columns agree together, but never more often than the finest of them alone.
    volume = np.exp(np.linalg.slogdet(fit.correlation_and_sd[0])[1] / 2)
    pair = min(ties.prod() / max(volume, 1e-300), ties.min(initial=1))
    repeated = 1 - len(np.unique(np.nan_to_num(rows), axis=0)) / len(rows)
    chance = min(max(len(fitted) * pair, 2 * repeated), 1)
    same_table = np.array_equal(rows, matches, equal_nan=True)
    if not same_table and bdtrc(len(matches) - 1, len(cases), chance) > _COINCIDENCE:
        return []
    which = "The case is a row"
    if len(cases) > 1:
        first = "the first " if len(table) > len(cases) else ""
        which = f"Of {first}{counted(len(cases), 'case')}, {len(matches):,} "
        which += "is a row" if len(matches) == 1 else "are rows"
    return [
        warn(
            f"{which} of the reference. A row pulls the reference towards itself, so its distance "
            "is too small and its p-value far too large. Use screen or check, with no "
            "cases, to judge each row against the others."
        )
    ]
