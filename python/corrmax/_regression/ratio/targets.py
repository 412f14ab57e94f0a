"""The function θ of the coefficients, seen from the orthonormal coordinates α.

Each kind of target gives its value and its `Expansion` to second order: a `Ratio` of two affine
functions, the `Ordinate` of a turning point, the `Root` of a parabola, and the user's own `Smooth`
function, which is differentiated numerically.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit
from corrmax._base.types import Floats
from corrmax._results.function import KeptFunction, require_same

_STEPS = 14
_ORDERS = 5


def _extrapolate(estimates: Floats, rounding: Floats) -> tuple[float, float]:
    """The entry of Richardson's table with the least error, and that error."""
    best, least = np.nan, np.inf
    for order in range(1, _ORDERS + 1):
        coarse, fine = estimates[:-1], estimates[1:]
        estimates, rounding = fine + (fine - coarse) / (4**order - 1), rounding[1:]
        errors = np.nan_to_num(np.abs(estimates - coarse), nan=np.inf, posinf=np.inf) + rounding
        if errors.min() < least:
            best, least = estimates[errors.argmin()], errors.min()
    return float(best), float(least)


def _differentiate(
    function: Callable[[Floats], Floats], centre: float, reach: float
) -> tuple[float, float, float]:
    """f'(0), f''(0) and the error of the first, by Ridders' extrapolated central differences.

    `function` takes many steps at once. SciPy has no second derivative along a line.
    """
    steps = reach * 0.5 ** np.arange(_STEPS)
    up, down = np.split(function(np.concatenate([steps, -steps])), 2)
    noise = np.finfo(np.float64).eps * abs(centre)
    with np.errstate(invalid="ignore", over="ignore"):
        first, error = _extrapolate((up - down) / (2 * steps), noise / steps)
        second, _ = _extrapolate((up - 2 * centre + down) / steps**2, 4 * noise / steps**2)
    return first, second, error


class Expansion(NamedTuple):
    """θ to second order, with gradient g and Hessian H. Fields may be stacked."""

    estimate: Floats
    slope: Floats  # |g|
    direction: Floats  # g / |g|
    trace: Floats  # tr(H) / |g|
    curvature: Floats  # g'Hg / |g|³


def length(vectors: Floats) -> Floats:
    return np.asarray(np.hypot.reduce(vectors, axis=-1, initial=0))


@dataclass(frozen=True, eq=False)
class Affine(Frozen):
    weights: Floats
    offset: float = 0.0

    def at(self, alpha: Floats) -> Floats:
        return alpha @ self.weights + self.offset

    def about(self, alpha: Floats, root: Floats, extra: float = 0.0) -> "Affine":
        """As a function of z, where the coefficients are alpha + root z[:-1].

        The last of z is an error of the function's own, with the weight `extra`.
        """
        return Affine(np.append(self.weights @ root, extra), float(self.at(alpha)))


@dataclass(frozen=True, eq=False)
class Ratio(Frozen):
    numerator: Affine
    denominator: Affine

    def at(self, alpha: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.numerator.at(alpha) / self.denominator.at(alpha)

    def about(self, alpha: Floats, root: Floats, extra: float) -> "Ratio":
        return Ratio(self.numerator.about(alpha, root, extra), self.denominator.about(alpha, root))

    def pivot(self, theta: float) -> Floats:
        """The weights on α of what is 0 if θ is right."""
        return self.numerator.weights - theta * self.denominator.weights

    def expand(self, alpha: Floats) -> Expansion:
        below, estimate = self.denominator.at(alpha), self.at(alpha)
        with np.errstate(divide="ignore", invalid="ignore"):
            gradient = self.numerator.weights - estimate[..., None] * self.denominator.weights
            size = length(gradient)
            direction = gradient * (np.sign(below) / np.where(size > 0, size, 1))[..., None]
            # H = -(g d' + d g') / below, for the denominator's weights d, so both measures agree.
            bend = -2 * (direction @ self.denominator.weights) / below
            return Expansion(estimate, size / np.abs(below), direction, bend, bend)


@dataclass(frozen=True, eq=False)
class Ordinate(Frozen):
    """β0 - β1² / (4 β2): the height of a parabola's turning point."""

    t: Floats

    @property
    def denominator(self) -> Affine:
        return Affine(self.t[2])

    def at(self, alpha: Floats) -> Floats:
        b0, b1, b2 = (alpha @ row for row in self.t[:3])
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(b0 - b1 * b1 / (4 * b2))

    def expand(self, alpha: Floats) -> Expansion:
        b1, b2 = alpha @ self.t[1], alpha @ self.t[2]
        with np.errstate(divide="ignore", invalid="ignore"):
            x = (-b1 / (2 * b2))[..., None]
            gradient = self.t[0] + x * self.t[1] + x * x * self.t[2]
            slope = length(gradient)
            direction = gradient / slope[..., None]
            # The Hessian has rank one: H = -tilt tilt' / (2 β2).
            tilt = self.t[1] + 2 * x * self.t[2]
            factor = -1 / (2 * b2 * slope)
            trace = factor * np.square(tilt).sum(axis=-1)
            curvature = factor * (tilt * direction).sum(axis=-1) ** 2
            return Expansion(self.at(alpha), slope, direction, trace, curvature)


@dataclass(frozen=True, eq=False)
class Smooth(Frozen):
    """The user's f(β), with β = origin + T α."""

    function: KeptFunction
    origin: Floats
    t: Floats
    # Some values of α about the estimate, and what f first gave there. Version 1 has none.
    probes: tuple[Floats, Floats] | None = None

    def probed(self, alpha: Floats, reach: float, direction: Floats) -> "Smooth":
        """Two functions may agree at the estimate, so f is also noted where resamples fall."""
        axes = np.vstack([np.eye(len(alpha)), direction])
        points = alpha + reach * np.vstack([step * axes for step in (-4, -1, 1, 4)])
        return replace(self, probes=(points, self.at(points)))

    def require_unchanged(self, alpha: Floats, estimate: Floats, noise: float) -> None:
        checks = [(alpha[None], estimate[None]), *([self.probes] if self.probes else [])]
        for points, values in checks:
            require_same(self.at(points), values, noise, "f", "coefficient_function")

    def value(self, beta: Floats) -> float:
        value = np.asarray(self.function.call(beta))
        if value.size != 1 or value.dtype.kind not in "fiu":
            raise ValueError(f"f must return one real number, not {value.tolist()!r}.")
        return float(value.item())

    def at_coefficients(self, betas: Floats) -> Floats:
        """NaN outside the domain of f."""
        function, values = self.function.call, np.full(len(betas), np.nan)
        with np.errstate(all="ignore"):
            for index in np.flatnonzero(~np.isnan(betas).any(axis=1)):
                try:
                    value = np.asarray(function(betas[index]))
                except (ArithmeticError, ValueError):
                    continue
                values[index] = value.item() if value.dtype.kind in "fiu" else np.nan
        return values

    def at(self, alpha: Floats) -> Floats:
        return self.at_coefficients(self.origin + alpha @ self.t.T)

    def expand(self, alpha: Floats, reach: float, gradient: object, hessian: object) -> Expansion:
        """`reach` is about the errors' standard deviation, the distance over which f matters."""
        beta = self.origin + self.t @ alpha
        estimate, p = self.value(beta.copy()), len(beta)
        if not np.isfinite(estimate):
            raise CannotFit(f"f is {estimate} at the fitted coefficients, {beta.tolist()}.")

        def derivatives(direction: Floats) -> tuple[float, float, float]:
            return _differentiate(
                lambda h: self.at(alpha + h[:, None] * direction), estimate, reach
            )

        firsts, seconds, errors = np.zeros((3, p))
        if gradient is None or hessian is None:
            firsts, seconds, errors = np.array([derivatives(axis) for axis in np.eye(p)]).T
        if gradient is not None:
            firsts, errors = _supplied(gradient, "gradient", beta, (p,)) @ self.t, np.zeros(p)
        slope = length(firsts)
        if not (np.isfinite([slope, *seconds]).all() and length(errors) < 1e-3 * slope):
            raise CannotFit(
                "f is flat or not smooth at the fitted coefficients, so it has no standard error.",
                "Check that it depends on them, or supply gradient and hessian.",
            )
        direction = firsts / slope
        if hessian is None:
            trace, curvature = seconds.sum(), np.asarray(derivatives(direction)[1])
        else:
            matrix = self.t.T @ _supplied(hessian, "hessian", beta, (p, p)) @ self.t
            trace, curvature = np.trace(matrix), direction @ matrix @ direction
        return Expansion(np.asarray(estimate), slope, direction, trace / slope, curvature / slope)


def _supplied(function: object, name: str, beta: Floats, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(KeptFunction.of(name, function).call(beta.copy()), dtype=np.float64)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"{name} must return finite numbers of shape {shape}, not {values.shape}.")
    return values


@dataclass(frozen=True, eq=False)
class Root(Frozen):
    """The θ at which c0 + c1 θ + c2 θ² = 0, where each c is an affine function of α."""

    terms: tuple[Affine, ...]
    span: tuple[float, float]  # of the standards
    sign: float  # of the slope on the branch that is wanted
    denominator: Affine  # the slope at the estimate, which plays the part of a ratio's

    @classmethod
    def of(cls, terms: tuple[Affine, ...], span: tuple[float, float], alpha: Floats) -> "Root":
        """On the branch that holds the middle of the standards."""
        _, linear, square = terms
        middle_slope = linear.at(alpha) + square.at(alpha) * sum(span)
        root = cls(terms, span, -1.0 if middle_slope < 0 else 1.0, linear)
        theta = float(root.at(alpha))
        if not np.isfinite(theta):
            return root
        weights = linear.weights + 2 * theta * square.weights
        return replace(root, denominator=Affine(weights, linear.offset + 2 * theta * square.offset))

    def at(self, alpha: Floats) -> Floats:
        """NaN where the parabola never has the height."""
        c0, c1, c2 = (term.at(alpha) for term in self.terms)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            slope = self.sign * np.sqrt(c1 * c1 - 4 * c0 * c2)
            # Of the two forms of the root, that which does not cancel.
            return np.where(c1 * self.sign > 0, -2 * c0 / (c1 + slope), (slope - c1) / (2 * c2))

    def about(self, alpha: Floats, root: Floats, extra: float) -> "Root":
        constant, *others = self.terms
        terms = constant.about(alpha, root, extra), *(term.about(alpha, root) for term in others)
        return replace(self, terms=terms, denominator=self.denominator.about(alpha, root))

    def pivot(self, theta: float) -> Floats:
        return np.asarray(self._series(theta)[0])

    def _series(self, theta: float) -> Floats:
        """The weights on α of the left side at θ + δ: a row for each power of δ."""
        w0, w1, w2 = (term.weights for term in self.terms)
        return np.array([w0 + theta * (w1 + theta * w2), w1 + 2 * theta * w2, w2])

    def expand(self, alpha: Floats) -> Expansion:
        """By implicit differentiation, with g and d the weights of the left side and its slope."""
        estimate = self.at(alpha)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            g, d, _ = self._series(float(estimate))
            slope, size, c2 = self.denominator.at(alpha), length(g), self.terms[2].at(alpha)
            direction = -self.sign * g / np.where(size > 0, size, 1)
            # H = (g d' + d g') / slope² - 2 c2 g g' / slope³, so both measures agree.
            bend = -2 * (direction @ d + self.sign * c2 * size / slope) / slope
            return Expansion(estimate, size / np.abs(slope), direction, bend, bend)

    def other_branch(self, alpha: Floats) -> float:
        return float(replace(self, sign=-self.sign).at(alpha))

    def limits(self, alpha: Floats, margin: float) -> tuple[float, float]:
        """Fieller's set: the θ at which the left side is within `margin` lengths of g from 0.

        A parabola far from its standards is so uncertain that the set has parts there too. The
        limits enclose the part that holds the estimate, and any that lies among the standards.
        """
        estimate = float(self.at(alpha))
        series = self._series(estimate)
        side = np.array([0, self.denominator.at(alpha), self.terms[2].at(alpha)])
        # side(δ)² - margin² |g(δ)|², a quartic that is negative at δ = 0.
        products = np.outer(side, side) - margin**2 * series @ series.T
        quartic = [np.trace(products[::-1], power) for power in range(-2, 3)]
        if not quartic[0] < 0:
            return estimate, estimate
        # Solved for 1 / δ, the nearest roots are the largest, and so the most accurate.
        inverses = polynomial.polyroots(quartic[::-1])
        steps = np.sort(1 / inverses[np.isreal(inverses) & (inverses != 0)].real)
        edges = np.concatenate([[-np.inf], estimate + steps, [np.inf]])
        central = int(np.searchsorted(steps, 0))
        kept = [
            part
            for part in range(central % 2, len(steps) + 1, 2)
            if part == central or (edges[part] <= self.span[1] and edges[part + 1] >= self.span[0])
        ]
        return float(edges[kept[0]]), float(edges[kept[-1] + 1])
