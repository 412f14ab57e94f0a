"""Rows as they would be at other values of their covariates."""

from collections.abc import Iterator

import numpy as np

from corrmax._base.types import Booleans, Floats
from corrmax._model.model import Model
from corrmax._model.steps import applied

_GRID = 201  # values of a numeric covariate
_PASSES = 2


def at_each_level(model: Model, given: Floats, k: int) -> Iterator[Floats]:
    """Copies with each level of covariate k in turn, or with each of a grid if it is a number."""
    layout = model.layout
    if layout.levels[k]:
        for level in range(len(layout.levels[k])):
            yield layout.with_category(given, slice(None), k, level)
        return
    (place,) = layout.covariate_places[layout.covariates[k]]
    low, high = model.extent.covariates[:, place].tolist()
    for value in np.linspace(low, high, _GRID):
        trial = np.array(given)
        trial[:, len(layout.names) + place] = value
        yield trial


def fitted_values(model: Model, given: Floats) -> Floats:
    return applied(model.steps, model.layout.completed(given)[:, : len(model.layout.columns)])


def at_nearest_levels(model: Model, given: Floats, unknown: Booleans) -> Floats:
    """A copy in which each `unknown` covariate is whatever leaves its row nearest.

    Whichever was meant, the row is then no further out than one that has it.
    """
    given, places = np.array(given), np.flatnonzero(unknown.any(axis=0)).tolist()
    for k in places:
        given[unknown[:, k]] = next(at_each_level(model, given[unknown[:, k]], k))
    for k in places * (_PASSES if places[1:] else 1):
        rows = np.flatnonzero(unknown[:, k])
        least = np.full(len(rows), np.inf)
        for trial in at_each_level(model, given[rows], k):
            squared, law = model.fit.distances(fitted_values(model, trial))
            is_nearer = law.multiplier * squared < least
            given[rows[is_nearer]] = trial[is_nearer]
            least = np.fmin(least, law.multiplier * squared)
    return given
