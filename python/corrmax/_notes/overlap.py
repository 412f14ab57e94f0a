"""Whether cases are rows of their own reference, which hides how far out they are."""

import numpy as np

from corrmax._base.messages import counted
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats
from corrmax._judge.cases import Cases
from corrmax._model.model import Rows

_MOST_CASES = 20_000  # that are looked at
_COINCIDENCE = 1e-3  # matches that chance gives less often than this are no coincidence


def _could_match(rows: Floats, cases: Floats, p: int) -> Booleans:
    """A column or two rule out nearly all rows."""
    alive = np.ones(len(rows), dtype=bool)
    for column, theirs in zip(rows.T[:p], cases.T, strict=False):
        same = column == theirs[0] if len(theirs) == 1 else np.isin(column, theirs)
        if not (alive := alive & (same | np.isnan(column))).any():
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


def overlap(measured: Cases) -> list[Note]:
    model, m = measured.model, len(measured.model.layout.columns)
    if not isinstance(model.source, Rows):
        return []
    fit, given, cases = model.fit, model.source.given[:, :m], measured.given[:_MOST_CASES, :m]
    if not (alive := _could_match(given, cases, fit.p)).any():
        return []
    from scipy.special import bdtrc

    fitted = model.fitted_rows
    if not len(cases) or not len(matches := _matches(given[fitted[alive[fitted]]], cases)):
        return []
    rows = given[fitted[:_MOST_CASES]]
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
        first = "the first " if len(measured) > len(cases) else ""
        which = f"Of {first}{counted(len(cases), 'case')}, {len(matches):,} "
        which += "is a row" if len(matches) == 1 else "are rows"
    template = (
        "{which} of the reference. A row pulls the reference towards itself, so its distance is "
        "too small and its p-value far too large."
    )
    remedy = "Use screen or check, with no cases, to judge each row against the others."
    return [Note("overlap", template, remedy, which=which, count=len(matches))]
