"""The fewest values of a flagged case without which the rest of it is ordinary."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._model.conditionals import FARTHEST, Conditionals
from corrmax._model.nulls import Null

AS_GOOD = 6.0  # a set whose rest has a D² within this of the best's fits nearly as well
RANGE_LEVEL = 0.05
BEAM = 6
MOST_SUSPECTS = 4

_DWARFED = 0.1  # the part of D² that is left without a value
_STANDS_OUT = 0.2  # about the chance that any value of an ordinary case is far enough out to name


class Rest(NamedTuple):
    """Cases without some of their values. Arrays are of shape (cases, sets) or (cases, sets, p)."""

    squared: Floats  # D² of the other values
    gradient: Floats  # P z and the diagonal of P, on those values alone; 0 for the rest
    diagonal: Floats
    shift: Floats  # (cases, sets, size): each left-out z, less what the others predict
    variance: Floats  # of that prediction


def rest_without(cases: Conditionals, sets: Integers) -> Rest:
    """With g = P z, leaving out the set S leaves D² - g_S' P_SS⁻¹ g_S."""
    gradient = cases.times(cases.z)
    rows = cases.rows(sets)
    inverse = np.linalg.inv(np.take_along_axis(rows, sets[:, :, None], axis=3))
    own = np.take_along_axis(gradient[:, None], sets, axis=2)
    shift = (inverse @ own[..., None])[..., 0]
    squared = (gradient * cases.z).sum(axis=1, keepdims=True) - (own * shift).sum(axis=2)
    others = gradient[:, None] - (shift[:, :, None] @ rows)[:, :, 0]
    diagonal = cases.diagonal[:, None] - (rows * (inverse @ rows)).sum(axis=2)
    np.put_along_axis(others, sets, 0, axis=2)
    np.put_along_axis(diagonal, sets, np.nan, axis=2)
    return Rest(np.maximum(squared, 0), others, diagonal, shift, np.einsum("...ii->...i", inverse))


def _widened(cases: Conditionals, sets: Integers, tries_furthest: bool) -> tuple[Integers, Floats]:
    """The best sets that have one more value, best first, and the D² that each leaves."""
    rest, (count, _, size), p = rest_without(cases, sets), sets.shape, cases.z.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        left = rest.squared[..., None] - rest.gradient**2 / rest.diagonal
    left = np.where(rest.diagonal > 0, left, np.inf).reshape(count, -1)
    most = min(BEAM * (size + 1), left.shape[1])  # each set is reached from so many smaller ones
    best = np.argpartition(left, most - 1, axis=1)[:, :most]
    left = np.take_along_axis(left, best, axis=1)
    smaller = np.take_along_axis(sets, (best // p)[..., None], axis=1)
    larger = np.sort(np.concatenate([smaller, (best % p)[..., None]], axis=2), axis=2)
    if tries_furthest:  # since values that are wrong together vouch for each other
        sizes = np.where(cases.observed, np.abs(cases.z), -1)
        furthest = np.sort(np.argpartition(-sizes, size, axis=1)[:, None, : size + 1], axis=2)
        larger = np.hstack([larger, furthest])
        left = np.hstack([left, rest_without(cases, furthest).squared])
    keys = larger @ p ** np.arange(size + 1)
    is_repeat = np.tril(keys[:, :, None] == keys[:, None], -1).any(axis=2)
    order = np.argsort(np.where(is_repeat, np.inf, left), axis=1, kind="stable")[:, :BEAM]
    left = np.take_along_axis(np.where(is_repeat, np.inf, left), order, axis=1)
    # Where there are too few sets to fill the beam, the best stands in for the others.
    order = np.where(np.isfinite(left), order, order[:, :1])
    return np.take_along_axis(larger, order[..., None], axis=1), np.maximum(left, 0)


class Found(NamedTuple):
    """Cases whose best sets have one size."""

    cases: Conditionals
    sets: Integers  # (cases, beam, size), best first
    left: Floats  # (cases, beam): the D² of each set's rest, or infinity


def prediction_variance(cases: Conditionals, rest: Rest) -> Floats:
    """Of the left-out values of each case's first set, on the scale of Student's t."""
    n_rest = cases.law.n_variables - rest.shift.shape[2]
    return rest.variance[:, 0] * cases.inflation(rest.squared[:, :1], n_rest)


def cell_limits(null: Null, alpha: float, cases: Conditionals, sets: Integers) -> Floats:
    limits = null.cell_limit(alpha, cases.law.without(sets.shape[1] - 1))
    limits = limits * null.cell_widths(cases.covariates)
    return np.take_along_axis(np.broadcast_to(limits, cases.z.shape), sets, axis=1)


def _stand_out(found: Found, null: Null) -> Integers:
    """The cases in which each value of the set is far out by itself.

    Otherwise the case is only just past the limit, and nearly any set would have done.
    """
    cases, best = found.cases, found.sets[:, :1]
    rest = rest_without(cases, best)
    alpha = min(RANGE_LEVEL, _STANDS_OUT / cases.z.shape[1])
    squares = rest.shift[:, 0] ** 2 / prediction_variance(cases, rest)
    return np.flatnonzero((squares > cell_limits(null, alpha, cases, best[:, 0])).all(axis=1))


def smallest_sets(
    cases: Conditionals, null: Null, alpha: float, tries_furthest: bool
) -> Iterator[Found]:
    """A beam search. A case that is in no `Found` is unusual as a whole."""
    cases = cases._replace(z=np.clip(cases.z, -FARTHEST, FARTHEST))
    sets = np.zeros((len(cases.z), 1, 0), dtype=np.int64)
    first, is_named = Found(cases, sets, cases.z), np.zeros(len(cases.z), dtype=bool)
    places = np.arange(len(cases.z))
    for size in range(1, MOST_SUSPECTS + 1):
        sets, left = _widened(cases, sets, tries_furthest)
        first = Found(cases, sets, left) if size == 1 else first
        count = cases.observed.sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            limit = null.rest_limit(alpha, cases.law, cases.observed, size)
        is_done = (left[:, 0] <= limit) | (count == size)
        if len(done := np.flatnonzero(is_done)):
            named = done[_stand_out(Found(cases.take(done), sets[done], left[done]), null)]
            if len(named):
                is_named[places[named]] = True
                yield Found(cases.take(named), sets[named], left[named])
        # More than half of a case's values cannot be judged by the others.
        if not len(going := np.flatnonzero(~is_done & (2 * size < count))):
            break
        cases, sets, places = cases.take(going), sets[going], places[going]
    # A value that dwarfs the rest is wrong, even if they are unusual too.
    cases, sets, left = first
    dwarfs = _DWARFED * (cases.times(cases.z) * cases.z).sum(axis=1) > left[:, 0] + AS_GOOD
    if tries_furthest and len(named := np.flatnonzero(dwarfs & ~is_named)):
        yield Found(cases.take(named), sets[named], left[named])
