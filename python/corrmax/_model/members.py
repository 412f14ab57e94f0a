"""Which cases are rows of their own reference. A row pulls a fit towards itself, and so hides."""

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.model import Model, Rows
from corrmax._model.steps import applied
from corrmax._tables.censored import at_limits

_MOST_CASES = 20_000  # from which it is settled whether matches are a coincidence
_OUTER = 0.1  # of the mean density
_COINCIDENCE = 1e-3  # matches that chance gives less often than this are no coincidence


def _could_match(rows: Floats, cases: Floats, p: int) -> Booleans:
    """A column or two rule out nearly all rows."""
    alive = np.ones(len(rows), dtype=bool)
    for column, theirs in zip(rows.T[:p], cases.T, strict=False):
        same = column == theirs[0] if len(theirs) == 1 else np.isin(column, theirs)
        if (alive := alive & (same | np.isnan(column))).sum() < len(cases):  # which cost as much
            break
    return alive


def _matches(rows: Floats, places: Integers, cases: Floats) -> Integers:
    """The place of the row that each case equals, gaps and all, or -1."""
    own, theirs = (np.where(np.isnan(x), np.inf, x + 0.0) for x in (rows[places], cases))
    known = {row.tobytes(): place for row, place in zip(own, places.tolist(), strict=True)}
    found = np.full(len(cases), -1)
    alike = np.isin(theirs.view(np.uint64).sum(axis=1), own.view(np.uint64).sum(axis=1))
    found[alike] = [known.get(row.tobytes(), -1) for row in theirs[alike]]
    return found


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


def members(model: Model, cases: Floats) -> Integers | None:
    """The row in the fit that each case is, or -1. None if chance explains any that match."""
    if not isinstance(model.source, Rows):
        return None
    fit, m = model.fit, len(model.layout.columns)
    given = at_limits(model.source.given, model.source.censored)[:, :m]
    first = cases[:_MOST_CASES, :m]
    if not (alive := _could_match(given, first, fit.p)).any():
        return None
    from scipy.special import bdtrc

    fitted = model.fitted_rows
    found = _matches(given, fitted[alive[fitted]], first)
    if not len(matches := first[found >= 0]):
        return None
    rows = given[fitted[:_MOST_CASES]]
    usable = ~np.isnan(matches).any(axis=0) & (np.fmax.reduce(rows) > np.fmin.reduce(rows))
    ties = np.array([_chance_of_a_tie(column) for column in rows.T[usable]])
    # Correlated columns agree together, but never more often than the finest of them alone.
    volume = np.exp(np.linalg.slogdet(fit.correlation_and_sd[0])[1] / 2)
    pair = min(ties.prod() / max(volume, 1e-300), ties.min(initial=1))
    _, firsts, counts = np.unique(
        np.nan_to_num(rows), return_index=True, return_counts=True, axis=0
    )
    chance = min(max(len(fitted) * pair, 2 * (1 - len(counts) / len(rows))), 1)
    same_table = np.array_equal(rows, matches, equal_nan=True)
    if not same_table and bdtrc(len(matches) - 1, len(first), chance) > _COINCIDENCE:
        # A lone row that is far out is the least likely to be matched by chance, and hides most.
        squared = fit.distances(applied(model.steps, matches))[0]
        density = np.exp(np.minimum((fit.p * np.log(2) - squared) / 2, 0))
        is_sure = (len(fitted) * len(first) * pair * density < _COINCIDENCE) & (density < _OUTER)
        found[found >= 0] = np.where(is_sure, found[found >= 0], -1)
        found[~np.isin(found, fitted[firsts[counts == 1]])] = -1
        rest = np.full(len(cases) - len(first), -1)
        return np.append(found, rest) if found.max() >= 0 else None
    return found if len(first) == len(cases) else _matches(given, fitted, cases[:, :m])
