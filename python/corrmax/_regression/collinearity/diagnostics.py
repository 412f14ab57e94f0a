"""Diagnostics of a correlation matrix that may be singular.

One eigendecomposition, the `Spectrum`, gives the VIFs, the cos-max and cos-square matrices and the
collinear sets. Belsley's uncentred table and the classical tests follow from it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from corrmax._base.types import Booleans, Floats
from corrmax._numerics.cos_square import cos_square_weights
from corrmax._numerics.rank import dependent_sets
from corrmax._numerics.symmetric import SINGULAR, root_with_zeros

_ACCOUNTED = 0.9  # the part of a VIF that a collinear set must explain

Figures: TypeAlias = dict[str, float | Floats | Booleans]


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
        sets = dependent_sets(self.correlation[np.ix_(varying, varying)]) if varying.size else []
        constant = [[int(j)] for j in np.flatnonzero(np.diag(self.correlation) == 0)]
        return constant + [varying[columns].tolist() for columns in sets]

    def partners(self, terms: Sequence[Sequence[int]], target: int) -> list[int]:
        """Other terms, the most telling first, until they give 90% of the log of a term's VIF.

        That VIF is 1 / Λ, with Wilks' Λ the part of the term's generalised variance that the
        others leave. Each chosen term is taken out of the rest, as a Schur complement.
        """
        left, columns = self.correlation.copy(), list(terms[target])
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
        others, chosen = [k for k in range(len(terms)) if k != target], []
        while others and log_variance(left[block]) > goal:
            best = min(others, key=lambda k: log_variance(left[block] - part_of(k, columns)))
            left -= part_of(best, slice(None))
            others.remove(best)
            chosen.append(best)
        return chosen

    def near_sets(self, threshold: float) -> list[set[int]]:
        """Each high VIF is a row of squares of the cos-max matrix: name its largest parts."""
        sets = []
        for j in np.flatnonzero((np.diag(self.inverse) >= threshold) & ~self.dependent):
            parts = self.cos_max[j] ** 2
            order = [j, *(k for k in np.argsort(-parts, kind="stable") if k != j)]
            enough = np.searchsorted(np.cumsum(parts[order]), _ACCOUNTED * parts.sum()) + 1
            sets.append({int(k) for k in order[: max(int(enough), 2)]})
        return sets


class Uncentred(NamedTuple):
    condition_indices: Floats
    variance_proportions: Floats


def uncentred(spectrum: Spectrum, means: Floats) -> Uncentred:
    """Belsley, Kuh and Welsch (1980), chapter 3. `means` are in root mean squares about them."""
    p = len(means)
    # F'F is the cross-product of (1, X) over n. Forming that product would lose half the digits.
    factor = np.zeros((p + 1, p + 1))
    factor[0] = [1, *means]
    factor[1:, 1:] = (spectrum.vectors * np.sqrt(spectrum.values)).T
    lengths = np.linalg.norm(factor, axis=0)
    _, singular, right = np.linalg.svd(factor / np.where(lengths > 0, lengths, 1))
    singular[1 + np.count_nonzero(spectrum.values) :] = 0
    with np.errstate(divide="ignore"):
        indices = singular[0] / singular
    return Uncentred(indices, variance_proportions(singular**2, right.T))


def overall_indices(spectrum: Spectrum) -> Figures:
    values = spectrum.values
    ratios = np.where(values > 0, values[-1] / np.where(values > 0, values, 1), 1)
    return {
        "determinant": float(values.prod()),
        "condition_number": float(spectrum.condition_indices[-1] ** 2),
        "sum_of_vifs": sum(spectrum.vif([j]) for j in range(len(values))),
        "mci": float(np.square(ratios).sum()),
        "pmci": float(ratios.sum()),
    }


def beyond_chance(vif: float, width: int, p: int, n: int, level: float) -> bool:
    """Whether a term's generalised VIF is significant, by Bartlett's test of Wilks' Λ = 1 / VIF."""
    from scipy.special import chdtrc

    chi_square = (n - 1 - (p + 1) / 2) * np.log(vif)
    return bool(chdtrc(width * (p - width), max(chi_square, 0)) < level)


def farrar_glauber(spectrum: Spectrum, n: int) -> Figures:
    """The three tests of Farrar and Glauber (1967)."""
    from scipy.special import chdtrc, fdtrc, stdtr

    p = len(spectrum.values)
    # Bartlett's test that the correlation matrix is the identity.
    with np.errstate(divide="ignore"):
        log_determinant = float(np.log(spectrum.values).sum())
    chi_square = -(n - 1 - (2 * p + 5) / 6) * log_determinant
    n_pairs = p * (p - 1) // 2

    # The regression of each column on the p - 1 others, whose R² / (1 - R²) is VIF - 1.
    residual_df = n - p
    vif = np.array([spectrum.vif([j]) for j in range(p)])
    f = (vif - 1) * residual_df / (p - 1)

    # The t of each coefficient in those regressions.
    partial = spectrum.partial_correlations
    with np.errstate(divide="ignore"):
        t = partial * np.sqrt(residual_df / np.maximum(1 - partial**2, 0))
    np.fill_diagonal(t, np.nan)
    return {
        "chi_square": chi_square,
        "chi_square_df": n_pairs,
        "chi_square_pvalue": float(chdtrc(n_pairs, max(chi_square, 0))),
        "auxiliary_f": f,
        "auxiliary_pvalue": fdtrc(p - 1, residual_df, f),
        "partial_t": t,
        "partial_pvalue": 2 * stdtr(residual_df, -np.abs(t)),
    }


def response_tests(spectrum: Spectrum, with_y: Floats, n: int | None) -> Figures:
    """A significant F beside insignificant coefficients is the classic symptom."""
    from scipy.special import fdtrc, stdtr

    beta, vif = spectrum.inverse @ with_y, np.diag(spectrum.inverse)
    r_squared, rank = min(float(beta @ with_y), 1.0), int(np.count_nonzero(spectrum.values))
    # Klein's rule: a column's R² on the others, 1 - 1 / VIF, passes that of y.
    klein = spectrum.dependent | (vif * (1 - r_squared) > 1)
    figures: Figures = {"r_squared": r_squared, "klein": klein}
    if n is None or n <= rank + 1 or rank == 0:
        return figures
    degrees = n - rank - 1
    variance = np.float64((1 - r_squared) / degrees)
    with np.errstate(divide="ignore", invalid="ignore"):
        f = float(r_squared / rank / variance)
        t = np.where(spectrum.dependent, np.nan, beta / np.sqrt(variance * vif))
    return figures | {
        "f": f,
        "f_pvalue": float(fdtrc(rank, degrees, f)),
        "t": t,
        "t_pvalue": 2 * stdtr(degrees, -np.abs(t)),
    }
