"""A fitted regression with its target, and the interval of each method for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.formatting import percent
from corrmax._base.messages import WeakDenominatorWarning, warn
from corrmax._base.progress import progress_bar
from corrmax._base.types import Floats
from corrmax._ratio import limits
from corrmax._ratio.least_squares import Fit, Geometry
from corrmax._ratio.targets import Expansion, Ratio, Target
from corrmax._resampling import driver
from corrmax._resampling.driver import Cache, warn_of_few_draws
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored


@dataclass(frozen=True, eq=False)
class Response(Stored, tag="regression_response"):
    """A fit to (y - centre) / unit."""

    alpha: Floats
    residuals: Floats
    centre: float
    unit: float

    @property
    def fit(self) -> Fit:
        return Fit(self.alpha, self.residuals)


def fit_response(geometry: Geometry, y: Floats) -> Response:
    centre = (
        0.0 if geometry.intercept is None else float(np.median(y[:: len(y) // 1001 + 1] / 2) * 2)
    )
    halves = y / 2 - centre / 2  # which cannot overflow
    unit = float(np.abs(halves).max()) or 1.0
    return Response(*geometry.fit(halves / unit * 2), centre, unit)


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


class Solution(NamedTuple):
    method: str
    low: float  # above high, for two rays
    high: float
    n_degenerate: int
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Problem(Stored, tag="ratio_problem"):
    geometry: Geometry
    response: Response
    target: Target
    expansion: tuple[Any, ...]  # the fields of an Expansion
    uses_intercept: bool
    # θ = shift + scale * target, with a positive scale. It keeps the target itself near 1.
    shift: float = 0.0
    scale: float = 1.0
    known: tuple[float, float] | None = None  # the errors' sd, in the response's unit, and skewness
    rescale: bool = False

    @cached_property
    def errors(self) -> limits.Errors:
        return limits.describe_errors(self.geometry, self.response.fit, self.known)

    @cached_property
    def _cache(self) -> Cache:
        return Cache()

    @property
    def estimate(self) -> float:
        return self.shift + self.scale * float(Expansion(*self.expansion).estimate)

    @property
    def standard_error(self) -> float:
        if not np.isfinite(self.estimate):
            return np.inf
        return self.scale * float(self.errors.sd) * float(Expansion(*self.expansion).slope)

    def check(self, method: str) -> None:
        if method == "fieller" and not isinstance(self.target, Ratio):
            raise ValueError(
                "Fieller's method needs a ratio of two linear functions of the coefficients. "
                'Use method="edgeworth".'
            )
        if method == "holm" and (self.uses_intercept or self.geometry.intercept is None):
            raise ValueError(
                "Holm's method compares resampled rows about their means, so it needs a model with "
                "an intercept, and cannot estimate a function of that intercept. "
                'Use method="edgeworth" or method="residual".'
            )
        if method in limits.BOOTSTRAPS and self.known is not None:
            raise ValueError(
                f"Method {method!r} resamples the residuals, so it cannot use error_moments. "
                'Leave them out, or use method="edgeworth".'
            )

    def _resampled(self, method: str, plan: Plan) -> limits.Resampled:
        driver.require_resamples(plan, method, False)
        with progress_bar(plan.progress, "Resampling") as report:
            model = self.geometry, self.target, self.response.fit
            return limits.resample(method, *model, self.rescale, plan, report, self._cache)

    def find(self, method: str, level: float, plan: Plan) -> Solution:
        self.check(method)
        fit, is_ratio = self.response.fit, isinstance(self.target, Ratio)
        weak = bool(limits.is_weak(self.target, fit, self.errors, level))
        if method == "auto":
            method = "fieller" if weak and is_ratio else "edgeworth"
        if method != "fieller" and not np.isfinite(self.estimate):
            remedy = 'Use method="fieller".' if is_ratio else "The data show no curvature."
            raise ValueError(f"The denominator is exactly 0, so there is no estimate. {remedy}")

        notes, n_degenerate = [], 0
        if weak:
            outcome = (
                "so the confidence set is unbounded (Fieller's)."
                if method == "fieller"
                else "so no bounded interval can be trusted."
                + (' Use method="fieller" for the valid set.' if is_ratio else "")
            )
            message = f"The denominator is weak: its {percent(level)} interval holds 0, {outcome}"
            notes.append(warn(message, WeakDenominatorWarning))
        if method in limits.BOOTSTRAPS:
            draws = self._resampled(method, plan)
            if draws.n_draws == 0:
                raise ValueError('No resample gave a value. Use more rows, or method="edgeworth".')
            if (lost := plan.n_resamples - draws.n_draws) > 0:
                notes.append(
                    warn(f"The function is undefined in {lost:,} resamples, which were left out.")
                )
            notes += driver.warn_of_degenerate(draws.degenerate, plan, limits.ADVICE)
            notes += warn_of_few_draws(draws.n_draws, (1 - level) / 2)
            ends, n_degenerate = draws.limits(level), draws.degenerate.first
        else:
            theta = Expansion(*self.expansion)
            ends = limits.closed_form_limits(
                method, self.geometry, self.target, fit, theta, self.errors, level
            )
        low, high = (self.shift + self.scale * float(end) for end in ends)
        return Solution(method, low, high, n_degenerate, notes)
