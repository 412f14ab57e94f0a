"""Diagnostics of a correlation matrix that may be singular."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from corrmax._base.types import Floats
from corrmax._numerics.cos_square import cos_square_weights
from corrmax._numerics.rank import dependent_sets
from corrmax._numerics.symmetric import SINGULAR, root_with_zeros

_ACCOUNTED = 0.9  # the part of a VIF that a collinear set must explain


def variance_proportions(values: Floats, vectors: Floats) -> Floats:
    """Each component's part of each coefficient's variance, which is Σ_k V_jk² / λ_k."""
    squares, null = vectors**2, values == 0
    dependent = squares[:, null].sum(axis=1, keepdims=True) > SINGULAR
    parts = squares * np.where(dependent, null, 1 / np.where(null, np.inf, values))
    return np.asarray((parts / parts.sum(axis=1, keepdims=True)).T)


class Spectrum:
    """A constant column has a row and column of zeros: it is collinear with the intercept."""

    def __init__(self, correlation: Floats) -> None:
        self.correlation = correlation
        values, vectors = np.linalg.eigh(correlation)
        self.values = np.where(values > SINGULAR, values, 0)[::-1]
        largest = vectors[np.abs(vectors).argmax(axis=0), range(len(values))]
        self.vectors = (vectors * np.sign(largest))[:, ::-1]
        self._reciprocals = 1 / np.where(self.values > 0, self.values, np.inf)
        null = self.vectors[:, self.values == 0]
        self._null = null @ null.T
        self.dependent = np.diag(self._null) > SINGULAR
        # For a variable outside every exact dependency, its row is that of the true inverse.
        self.inverse = self.vectors * self._reciprocals @ self.vectors.T

    def vif(self, columns: Sequence[int]) -> float:
        """Fox and Monette's generalised VIF, which for one column is the plain one."""
        if self.dependent[list(columns)].any():
            return np.inf
        block = np.ix_(columns, columns)
        return max(float(np.linalg.det(self.correlation[block] @ self.inverse[block])), 1.0)

    @property
    def condition_indices(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.sqrt(max(self.values[0], SINGULAR) / self.values))

    def _with_infinities(self, finite: Floats) -> Floats:
        unbounded = (np.abs(self._null) > SINGULAR) & self.dependent & self.dependent[:, None]
        return np.where(unbounded, np.copysign(np.inf, self._null), finite)

    @cached_property
    def cos_max(self) -> Floats:
        return self._with_infinities(self.vectors * np.sqrt(self._reciprocals) @ self.vectors.T)

    @cached_property
    def cos_square(self) -> Floats:
        varying = np.flatnonzero(np.diag(self.correlation))
        finite, block = np.zeros_like(self.correlation), np.ix_(varying, varying)
        if varying.size:
            root = root_with_zeros(self.correlation[block], SINGULAR)
            weights, rank = cos_square_weights(root), np.count_nonzero(self.values)
            _, singular, right = np.linalg.svd(root * weights)
            finite[block] = weights[:, None] * right[:rank].T / singular[:rank] @ right[:rank]
        return self._with_infinities(finite)

    @property
    def partial_correlations(self) -> Floats:
        scale = np.sqrt(np.where(self.dependent, np.nan, np.diag(self.inverse)))
        partial = -self.inverse / scale / scale[:, None]
        np.fill_diagonal(partial, 1)
        return np.asarray(partial)

    def exact_sets(self) -> list[list[int]]:
        varying = np.flatnonzero(np.diag(self.correlation))
        found = dependent_sets(self.correlation[np.ix_(varying, varying)]) if varying.size else []
        constant = [[int(j)] for j in np.flatnonzero(np.diag(self.correlation) == 0)]
        return constant + [varying[columns].tolist() for columns in found]

    def partners(self, terms: Sequence[Sequence[int]], own: int) -> list[int]:
        """Other terms, the most telling first, until they give 90% of the log of a term's VIF.

        That VIF is 1 / Λ, with Wilks' Λ the part of the term's generalised variance that the
        others leave. Each chosen term is taken out of the rest, as a Schur complement.
        """
        left, columns = self.correlation.copy(), list(terms[own])
        block = np.ix_(columns, columns)

        def part_of(term: int, rows: list[int] | slice) -> Floats:
            links = left[rows][:, terms[term]]
            among = left[np.ix_(terms[term], terms[term])]
            values, vectors = np.linalg.eigh(among)
            kept = values > SINGULAR
            root = links @ vectors[:, kept] / np.sqrt(values[kept])
            return np.asarray(root @ root.T)

        def log_variance(matrix: Floats) -> float:
            return float(np.linalg.slogdet(matrix)[1])

        goal = log_variance(left[block]) - _ACCOUNTED * np.log(self.vif(columns))
        others, chosen = [k for k in range(len(terms)) if k != own], []
        while others and log_variance(left[block]) > goal:
            best = min(others, key=lambda k: log_variance(left[block] - part_of(k, columns)))
            left -= part_of(best, slice(None))
            others.remove(best)
            chosen.append(best)
        return chosen

    def near_sets(self, threshold: float) -> list[set[int]]:
        """Each high VIF is a row of squares of the cos-max matrix: name its largest parts."""
        found = []
        for j in np.flatnonzero((np.diag(self.inverse) >= threshold) & ~self.dependent):
            parts = self.cos_max[j] ** 2
            order = [j, *(k for k in np.argsort(-parts, kind="stable") if k != j)]
            enough = np.searchsorted(np.cumsum(parts[order]), _ACCOUNTED * parts.sum()) + 1
            found.append({int(k) for k in order[: max(int(enough), 2)]})
        return found
