"""The distance of a case when only low values count, or only high ones, in some or all variables.

It is the distance from the nearest profile that has nothing on the side that counts (Kudô, 1963).
A variable's sign is -1 if low values count, 1 if high ones do, and 0 if both do.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.conditionals import Conditionals
from corrmax._numerics.symmetric import to_correlation

_STACKED_VALUES = 2**20
_FARTHEST = 1e6  # SDs on the harmless side. Any further would only cancel the others' digits.
_DRAWN_VALUES, _FEWEST_DRAWS = 8000, 16


class Departures(NamedTuple):
    """Of some cases, with NaN for one that was not judged."""

    squared: Floats
    n_active: Floats  # the variables that the distance rests on: it is their plain D²
    cell_squares: (
        Floats  # the squared t of each value and then of their sum; 0 on the harmless side
    )


def _slack(roots: NDArray[np.floating], targets: NDArray[np.floating]) -> Floats:
    """For each case, the m ≥ 0 that brings root m nearest to its target."""
    from scipy.optimize import nnls

    roots, most = np.broadcast_to(roots, (len(targets), *roots.shape[-2:])), 30 * roots.shape[-1]
    return np.array([nnls(*each, maxiter=most)[0] for each in zip(roots, targets, strict=True)])


def _on(matrices: Floats, marks: Booleans) -> Floats:
    """With the identity in the rows and columns that are not marked."""
    return np.where(marks[:, None] & marks[..., None], matrices, np.eye(marks.shape[1]))


def _inverse(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrices), np.float64)


def _projected(
    blocks: Iterable[Conditionals], signs: Integers
) -> Iterator[tuple[Conditionals, Floats, Floats, Booleans]]:
    """Some cases, their covariances, their z less the nearest profile, and the active variables."""
    step, sided = max(_STACKED_VALUES // len(signs) ** 2, 1), signs != 0
    for block in blocks:
        for first in range(0, len(block.places), step):
            cases = block.take(np.arange(first, min(first + step, len(block.places))))
            precision, u = cases.precision, cases.update
            precision = precision if u is None else precision + u[:, None] * u[..., None]
            precision = precision if cases.observed.all() else _on(precision, cases.observed)
            roots = np.linalg.cholesky(precision).swapaxes(1, 2)
            z = np.where(cases.z * signs < -_FARTHEST, -_FARTHEST * signs, cases.z)
            slack = np.zeros_like(z)
            slack[:, sided] = _slack((roots * signs)[..., sided], -(roots @ z[..., None])[..., 0])
            counts = (np.where(sided, z * signs, np.abs(z)) > 0).any(axis=1, keepdims=True)
            active = cases.observed & (slack == 0) & counts
            yield cases, _inverse(precision), np.where(counts, z + signs * slack, 0), active


def one_sided_squares(z: Floats, squares: Floats, signs: Integers) -> Floats:
    """A value with a direction is taken alone, or a high score would make its neighbours low."""
    return np.where(signs, np.maximum(z * signs, 0) ** 2, squares)


def departures(blocks: Iterable[Conditionals], signs: Integers, count: int) -> Departures:
    found = Departures(*(np.full(x, np.nan) for x in (count, count, (count, len(signs) + 1))))
    for cases, cov, excess, active in _projected(blocks, signs):
        found.squared[cases.places] = np.maximum((cases.times(excess) * excess).sum(axis=1), 0)
        found.n_active[cases.places] = active.sum(axis=1)
        squares, free = 0 * cases.z, cases.observed & (signs == 0)
        if free.any():  # each of these is predicted from the others of them
            law = cases.law._replace(n_variables=free.sum(axis=1))
            others = cases._replace(z=cases.z * free, update=None, law=law)
            squares = others._replace(precision=_inverse(_on(cov, free))).cell_squares()
        sd, c = np.sqrt(np.einsum("ijj->ij", cov)), np.reshape(cases.law.multiplier, (-1, 1))
        squares = one_sided_squares(cases.z / sd * np.sqrt(c), squares, signs)
        found.cell_squares[cases.places, :-1] = np.where(cases.observed, squares, np.nan)
        weights = signs * cases.observed / sd
        total = np.maximum((weights * cases.z).sum(axis=1), 0)
        variance = (weights[:, None] @ cov @ weights[..., None])[:, 0, 0]
        found.cell_squares[cases.places, -1] = c[:, 0] * total**2 / np.where(total, variance, 1)
    return found


def one_sided_components(blocks: Iterable[Conditionals], signs: Integers, count: int) -> Floats:
    """Corr-max splits what lies beyond the nearest profile.

    Any set that holds the active variables gives the same D², so harmless values are left out.
    """
    found = np.full((count, len(signs)), np.nan)
    for cases, cov, excess, active in _projected(blocks, signs):
        used, sd = active | (cases.z * signs > 0), np.sqrt(np.einsum("ijj->ij", cov))
        values, vectors = np.linalg.eigh(_on(cov / sd[:, None] / sd[..., None], used))
        root = vectors / np.sqrt(values[:, None]) @ vectors.swapaxes(1, 2)
        components = np.where(used, (root @ (used * excess / sd)[..., None])[..., 0], 0)
        found[cases.places] = np.where(cases.observed, components, np.nan)
    return found


@lru_cache(maxsize=1024)
def _simulated_weights(matrix: bytes, p: int, n_draws: int) -> Floats:
    root = np.linalg.cholesky(np.frombuffer(matrix).reshape(p, p)).T
    draws = np.random.RandomState(0).standard_normal((n_draws, p))  # whose stream never changes
    counts = np.bincount((_slack(root, np.vstack([draws, -draws])) == 0).sum(axis=1), None, p + 1)
    odd = np.arange(p + 1) % 2  # the odd sizes have just half the weight, as the even ones do
    return np.asarray(counts / np.maximum(np.bincount(odd, counts), 1)[odd] / 2)


def chi_bar_weights(precision: Floats, signs: Integers, effort: float) -> tuple[Floats, Floats]:
    """The numbers of variables that can be active in a normal case, and the chance of each."""
    sided, n_free = signs != 0, float((signs == 0).sum())
    if not (p := int(sided.sum())):
        return np.array([n_free]), np.ones(1)
    matrix = to_correlation((precision * signs * signs[:, None])[np.ix_(sided, sided)])[0]
    order = np.argsort(matrix.sum(axis=1))  # so that the columns' own order cannot matter
    n_draws = max(int(effort * _DRAWN_VALUES / max(p, 8)), _FEWEST_DRAWS)
    weights = _simulated_weights(matrix[np.ix_(order, order)].tobytes(), p, n_draws)
    sizes = np.arange(p + 1, dtype=np.float64) + n_free
    return sizes[weights * sizes > 0], weights[weights * sizes > 0]
