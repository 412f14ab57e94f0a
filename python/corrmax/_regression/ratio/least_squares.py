"""Least squares in orthonormal coordinates.

A design is factored as X = Q T⁻¹, so that the coefficients α = Q'y are uncorrelated and share the
errors' variance, and β = T α. The residuals give unbiased estimates of the errors' cumulants.
Responses may be stacked along leading axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyvander

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats
from corrmax._numerics.rank import RankError, describe_dependency, require_rows, require_varying
from corrmax._numerics.scaling import standardise

# Of a unit column, the least part outside the span of the earlier ones. QR resolves far more than
# a correlation matrix does, which cubics in calendar years need.
_INDEPENDENT = 1e-10
_BLOCK_VALUES = 2**20
_MOST_RAISED = 16
_LONG, _WELL_CONDITIONED = 2000, 1e3  # rows, and the condition number of X'X


class Cumulants(NamedTuple):
    """Unbiased estimates of the errors' second, third and fourth cumulants."""

    k2: float
    k3: float
    k4: float


class Fit(NamedTuple):
    alpha: Floats  # (..., p): the coefficients of Q
    residuals: Floats  # (..., n)


@dataclass(frozen=True, eq=False)
class Geometry(Frozen):
    """A design as X = Q T^-1, so that β = T α."""

    q: Floats  # (n, p); with an intercept and no weights, the first column is constant
    t: Floats
    intercept: int | None  # its place in β

    @property
    def degrees(self) -> int:
        return int(self.q.shape[0] - self.q.shape[1])

    @cached_property
    def leverage(self) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.q, self.q))

    def _sum_of_hat_powers(self, power: int) -> float:
        """Σ_ij H_ij^power with H = Q Q', for a power of 3 or 4, a block of rows at a time."""
        n, p = self.q.shape
        if p ** (power - 1) > n or p**power > 2**24:  # then blocks of H are the cheaper
            step = max(_BLOCK_VALUES // n, 1)
            blocks = (self.q[i : i + step] @ self.q.T for i in range(0, n, step))
            return float(sum((block**power).sum() for block in blocks))
        moments, step = np.zeros((p * p, p ** (power - 2))), max(_BLOCK_VALUES // (p * p), 1)
        for first in range(0, n, step):
            columns = self.q.T[:, first : first + step]
            pairs = (columns[:, None] * columns).reshape(p * p, -1)
            moments += pairs @ (columns if power == 3 else pairs).T
        return float(np.square(moments).sum())

    def _sum_of_powers(self, power: int) -> float:
        """Σ_ij M_ij^power with M = I - H."""
        h, sign = self.leverage, (-1) ** power
        of_m, of_h = (np.square(x) @ x ** (power - 2) for x in (1 - h, h))  # higher powers are slow
        return float(of_m - sign * of_h + sign * self._sum_of_hat_powers(power))

    @cached_property
    def _sum_of_cubes(self) -> float:
        return self._sum_of_powers(3)

    def fit(self, y: Floats) -> Fit:
        alpha = y @ self.q
        return Fit(alpha, y - alpha @ self.q.T)

    def variance(self, fit: Fit) -> Floats:
        return np.asarray(np.square(fit.residuals).sum(axis=-1) / self.degrees)

    def sandwich(self, fit: Fit) -> Floats:
        """The HC4 covariance of α (Cribari-Neto, 2004), which needs no common variance.

        A row that nearly fixes its own fit would make it boundless, so a row counts at most
        `_MOST_RAISED` times its unbiased share. One that wholly does so takes the pooled variance.
        """
        n, p = self.q.shape
        free = np.maximum(1 - self.leverage, 1e-9)
        factors = np.minimum(free ** -np.minimum(n * self.leverage / p, 4), _MOST_RAISED / free)
        variances = np.where(free > 1e-9, fit.residuals**2 * factors, self.variance(fit))
        return np.asarray(self.q.T * variances @ self.q)

    def third_cumulant(self, fit: Fit) -> Floats:
        """Σe³ / Σ_ij M_ij³: Kamanzi-wa-Binyavanga (2002), equations 4.61 and 4.62."""
        cubes = (np.square(fit.residuals) * fit.residuals).sum(axis=-1)
        # A symmetric design with few spare rows says nothing of skewness.
        return np.asarray(
            cubes / self._sum_of_cubes if abs(self._sum_of_cubes) > 1e-9 else 0 * cubes
        )

    def cumulants(self, fit: Fit) -> Cumulants:
        """k4 solves the two linear equations for the means of Σe⁴ and (Σe²)²."""
        squares = np.square(fit.residuals)
        m2 = self.degrees  # Σ_ij M_ij²
        m22 = np.square(1 - self.leverage).sum()  # Σ_i M_ii²
        m4 = self._sum_of_powers(4)
        determinant = m2 * (m2 + 2) * m4 - 3 * m22**2
        fourth = m2 * (m2 + 2) * np.square(squares).sum() - 3 * m22 * squares.sum() ** 2
        k4 = fourth / determinant if abs(determinant) > 1e-9 else np.nan
        return Cumulants(float(self.variance(fit)), float(self.third_cumulant(fit)), float(k4))


def covariance_root(covariance: Floats) -> Floats:
    """T with T T' the covariance, which may be singular or in very different units."""
    sd = np.sqrt(np.diag(covariance))
    scale = np.where(sd > 0, sd, 1)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    return np.asarray(sd[:, None] * vectors * np.sqrt(np.maximum(values, 0)))


def row_scales(weights: Floats) -> Floats:
    """What each row is multiplied by, so that all errors have the heaviest row's variance."""
    return np.asarray(np.sqrt(weights / weights.max()))


def qr(design: Floats) -> tuple[Floats, Floats]:
    """By Cholesky's factor where that loses no digits and is several times as quick."""
    if len(design) > _LONG and np.linalg.cond(gram := design.T @ design) < _WELL_CONDITIONED:
        lower = np.linalg.cholesky(gram).astype(np.float64)
        return (np.linalg.inv(lower) @ design.T).T, lower.T
    return np.linalg.qr(design)


def make_geometry(
    columns: Floats, names: Sequence[str], intercept: int | None, weights: Floats | None = None
) -> Geometry:
    """`columns` leaves out the intercept, which `names` holds."""
    n, p = len(columns), len(names)
    require_rows(n, p, p + 1, "X")
    others = [j for j in range(p) if j != intercept]
    to_beta = np.zeros((p, p))  # from the coefficients of the centred and scaled columns
    if intercept is None:
        scale = np.abs(columns).max(axis=0)
        scale[scale == 0] = 1
        design, order = columns / scale, others
        to_beta[others, range(p)] = 1 / scale
    else:
        design, order = np.ones((n, p), order="F"), [intercept, *others]
        to_beta[intercept, 0] = 1
        if others:
            data = standardise([columns])
            require_varying(data, [names[j] for j in others], "X")
            design[:, 1:] = data.rows
            to_beta[others, range(1, p)] = 1 / data.sd
            to_beta[intercept, 1:] = -data.centre() / data.sd
    if weights is not None:
        design *= row_scales(weights)[:, None]
    q, r = qr(design)
    dependent = np.abs(np.diag(r)) <= _INDEPENDENT * np.linalg.norm(r, axis=0)
    if dependent.any():
        j = int(dependent.argmax())
        weights = np.abs(np.linalg.solve(r[:j, :j], r[:j, j]))
        causes = [order[k] for k in np.flatnonzero(weights > 1e-6) if order[k] != intercept]
        cause = describe_dependency([*causes, order[j]], names) if causes else "one is all zeros"
        raise RankError(
            f"The columns of X are collinear: {cause}.", f"Leave out {names[order[j]]!r}."
        )
    return Geometry(np.asfortranarray(q), to_beta @ np.linalg.inv(r), intercept)


@dataclass(frozen=True, eq=False)
class Response(Frozen):
    """A fit to (y - centre) / unit."""

    alpha: Floats
    residuals: Floats
    centre: float
    unit: float
    largest_weight: float | None = None  # each row is multiplied by its row_scales

    @property
    def error_unit(self) -> float:
        """What turns the residuals' scale into that of an error of weight 1."""
        return self.unit * math.sqrt(self.largest_weight or 1.0)

    @property
    def fit(self) -> Fit:
        return Fit(self.alpha, self.residuals)


def fit_response(geometry: Geometry, y: Floats, weights: Floats | None = None) -> Response:
    centre = (
        0.0 if geometry.intercept is None else float(np.median(y[:: len(y) // 1001 + 1] / 2) * 2)
    )
    halves = y / 2 - centre / 2  # which cannot overflow
    unit = float(np.abs(halves).max()) or 1.0
    scaled = halves / unit * 2
    if weights is None:
        return Response(*geometry.fit(scaled), centre, unit)
    return Response(*geometry.fit(scaled * row_scales(weights)), centre, unit, float(weights.max()))


def coefficient_map(geometry: Geometry, response: Response) -> tuple[Floats, Floats]:
    """The origin and matrix of β = origin + matrix @ α, in the data's own units."""
    origin = np.zeros(len(geometry.t))
    if geometry.intercept is not None:
        origin[geometry.intercept] = response.centre
    with np.errstate(over="ignore"):
        matrix = geometry.t * response.unit
    if not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
        raise ValueError("A coefficient is too large or too small to hold. Rescale X or y.")
    return origin, matrix


class Shape(NamedTuple):
    """Which powers of x a curve has."""

    degree: int = 1
    intercept: bool = True

    @property
    def powers(self) -> range:
        return range(0 if self.intercept else 1, self.degree + 1)

    @property
    def noun(self) -> str:
        return "line" if self.degree == 1 else "curve"

    def scaling(self, x: Floats) -> tuple[float, float]:
        """Of u = (x - centre) / half, which lies from -1 to 1. A curve through 0 keeps its 0."""
        if not self.intercept:
            return 0.0, float(np.abs(x).max())
        return float(x.min() / 2 + x.max() / 2), float(x.max() / 2 - x.min() / 2)

    def design(self, x: Floats, at: Floats | None = None) -> Floats:
        """A column for each power of u, at x itself or at other values."""
        centre, half = self.scaling(x)
        u = ((x if at is None else at) - centre) / half
        return np.asarray(polyvander(u, self.degree)[:, self.powers.start :])

    def fit(self, points: Floats, weights: Floats | None) -> tuple[float, float, Floats]:
        """The centre and half of `scaling`, and the coefficients of the powers of u."""
        (x, y), roots = points.T, None if weights is None else row_scales(weights)
        centre, half = self.scaling(x)
        return centre, half, polyfit((x - centre) / half, y, self.powers, w=roots)

    def is_determined_by(self, x: Floats) -> bool:
        """Whether x takes a different value for each coefficient."""
        rest = x if self.intercept else x[x != 0]
        for _ in self.powers[1:]:
            rest = rest[rest != rest[0]] if rest.size else rest
        return bool(rest.size)
