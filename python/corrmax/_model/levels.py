"""Rows as they would be at other values of their covariates."""

from collections.abc import Iterator

import numpy as np

from corrmax._base.types import Booleans, Floats
from corrmax._model.conditionals import FARTHEST, conditionals
from corrmax._model.model import Model
from corrmax._model.steps import applied

_GRID = 201  # values of a numeric covariate
_PASSES = 2
_FAR = 16.0  # a squared t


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


def _misfit(model: Model, given: Floats) -> Floats:
    """D², in which one gross value counts for no more than a far one."""
    found = np.full(len(given), np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        for block in conditionals(model.fit, fitted_values(model, given)):
            gradient = block.times(z := np.clip(block.z, -FARTHEST, FARTHEST))
            excess = np.fmax(np.fmax.reduce(gradient**2 / block.diagonal, axis=1) - _FAR, 0)
            squared = (gradient * z).sum(axis=1) - excess + np.log1p(excess)
            found[block.places] = block.law.multiplier * squared
    return found


def at_nearest_levels(model: Model, given: Floats, unknown: Booleans) -> Floats:
    """A copy in which each `unknown` covariate is whatever leaves its row nearest.

    Whichever was meant, the row is then flagged no more often than one that has it.
    """
    given, places = np.array(given), np.flatnonzero(unknown.any(axis=0)).tolist()
    for k in places:
        given[unknown[:, k]] = next(at_each_level(model, given[unknown[:, k]], k))
    for k in places * (_PASSES if places[1:] else 1):
        rows = np.flatnonzero(unknown[:, k])
        least = np.full(len(rows), np.inf)
        for trial in at_each_level(model, given[rows], k):
            is_nearer = (misfit := _misfit(model, trial)) < least
            given[rows[is_nearer]], least = trial[is_nearer], np.fmin(least, misfit)
    return given
