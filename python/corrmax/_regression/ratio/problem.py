"""A fitted regression with its target, and the interval of each method for it.

A `Problem` says which methods its target and rows allow. The classical interval takes one variance
for all rows, and where the denominator is not clearly different from 0 it is Fieller's own set,
which may be unbounded. The robust interval is its union with one that allows for uneven scatter.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from corrmax._base.dialect import option, option_name
from corrmax._base.formatting import percent
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit, CorrmaxWarning, WeakDenominatorWarning, warn
from corrmax._base.notes import Note
from corrmax._base.progress import progress_bar
from corrmax._base.types import Floats
from corrmax._regression.ratio import limits
from corrmax._regression.ratio.least_squares import (
    Geometry,
    Response,
    coefficient_map,
    covariance_root,
)
from corrmax._regression.ratio.limits import BOOTSTRAPS, FIELLERS, FROM_ESTIMATES, default_method
from corrmax._regression.ratio.targets import Affine, Expansion, Ratio, Root, Smooth, length
from corrmax._resampling import driver
from corrmax._resampling.driver import Cache, Resamples, use_method
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.limits import limits_from
from corrmax._resampling.intervals.methods import Distribution
from corrmax._resampling.intervals.request import Request

# What one call has warned of. Specimens share their standards, and so most warnings.
Warned: TypeAlias = set[Hashable]


def warn_once(note: Note, warned: Warned, category: type[CorrmaxWarning] = CorrmaxWarning) -> Note:
    if note not in warned:
        warned.add(warn(note, category))
    return note


class Solution(NamedTuple):
    method: str
    ends: tuple[float, float]  # low above high for two rays
    n_degenerate: int
    notes: list[Note]


@dataclass(frozen=True, eq=False)
class Problem(Frozen):
    geometry: Geometry
    response: Response
    target: limits.Target
    expansion: tuple[Floats, ...]  # the fields of an Expansion
    uses_intercept: bool
    # θ = shift + scale * target, with a positive scale. It keeps the target itself near 1.
    shift: float = 0.0
    scale: float = 1.0
    known: tuple[float, float] | None = None  # the errors' sd, in the response's unit, and skewness
    rescale: bool = False
    # What "classical" is unless the denominator is weak. Results of version 1 keep this default.
    auto: str = "edgeworth"
    df: float | None = None  # for estimates that came with their covariance, and have no rows
    is_robust: bool = False  # whether "auto" is "robust"; otherwise it is "classical"
    has_readings: bool = False  # whose variance no residual shows, so that there is no sandwich
    # Values of θ, and at each the variance of Fieller's pivot over that which the model gives it.
    inflation: tuple[Floats, Floats] | None = None
    fits: bool = True  # if the rows bend too far from the model, no robust interval is given

    @cached_property
    def errors(self) -> limits.Errors:
        if self.df is not None:
            return limits.Errors(np.asarray(1.0), np.asarray(0.0), self.df)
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

    @cached_property
    def _sandwich_root(self) -> Floats:
        if self.has_readings:
            return np.asarray(self.errors.sd * np.eye(len(self.response.alpha)))
        return covariance_root(self.geometry.sandwich(self.response.fit))

    @property
    def widening(self) -> float:
        """The robust standard error over the classical one."""
        if not (np.isfinite(self.estimate) and self.errors.sd > 0):
            return 1.0
        sd = length(Expansion(*self.expansion).direction @ self._sandwich_root)
        inflation = 1.0 if self.inflation is None else np.interp(self.estimate, *self.inflation)
        return float(max(1, sd / self.errors.sd, np.sqrt(inflation)))

    def check(self, method: str) -> None:
        if self.df is not None and method not in FROM_ESTIMATES:
            raise ValueError(
                f"Method {method!r} needs a regression's residuals, which estimates and their "
                f"covariance lack. {use_method('fieller', 'delta')}"
            )
        if method == "holm" and self.response.largest_weight is not None:
            raise ValueError(
                "Holm's method exchanges rows, which weighted rows do not allow. "
                f"{use_method('auto', 'residual')}"
            )
        if method in FIELLERS and not isinstance(self.target, Ratio | Root):
            raise ValueError(
                "Fieller's method needs a ratio of two linear functions of the coefficients. "
                f"{use_method('edgeworth')}"
            )
        if method == "holm" and (self.uses_intercept or self.geometry.intercept is None):
            raise ValueError(
                "Holm's method compares resampled rows about their means, so it needs a model with "
                "an intercept, and cannot estimate a function of that intercept. "
                f"{use_method('edgeworth', 'residual')}"
            )
        if method in (*BOOTSTRAPS, "robust") and self.known is not None:
            raise ValueError(
                f"Method {method!r} relies on the residuals, so it cannot use "
                f"{option_name('error_moments')}. Leave them out, or use "
                f"{option('method', 'edgeworth')}."
            )

    def resample(self, method: str, plan: Plan) -> Resamples:
        """The target, and not yet θ, in each resample."""
        self.check(method)
        driver.require_resamples(plan, method, False)
        if isinstance(self.target, Smooth):
            noise = 1e-9 * self.standard_error
            self.target.require_unchanged(self.response.alpha, self.expansion[0], noise)
        with progress_bar(plan.progress, "Resampling") as report:
            model = self.geometry, self.target, self.response.fit
            return limits.resample(method, *model, self.rescale, plan, report, self._cache)

    def _bootstrap(
        self, request: Request, plan: Plan, warned: Warned
    ) -> tuple[limits.Ends, int, list[Note]]:
        drawn, notes = self.resample(request.method, plan), []
        source = Distribution(np.sort(drawn.values[0]))
        if source.n_draws == 0:
            remedy = f"Use more rows, or {option('method', 'edgeworth')}."
            raise CannotFit("No resample gave a value.", remedy)
        if (lost := plan.n_resamples - source.n_draws) > 0:
            text = "The function is undefined in {count:,} resamples, which were left out."
            notes.append(warn_once(Note("undefined_resamples", text, count=lost), warned))
        notes += driver.warn_of_degenerate(drawn.degenerate, plan, limits.ADVICE)
        if source.n_draws not in warned:
            warned.add(source.n_draws)
            notes += driver.warn_of_few_draws(source.n_draws, request.least_tail)
        return limits_from(source, request, limits.QUANTITY)[:2], drawn.degenerate.first, notes

    def _is_weak(self, method: str, level: float) -> bool:
        errors = self.errors
        if method == "robust" and not isinstance(self.target, Smooth):
            weights = self.target.denominator.weights
            sd = length(weights @ self._sandwich_root) / (length(weights) or 1.0)
            errors = errors._replace(sd=np.maximum(errors.sd, sd))
        return bool(limits.is_weak(self.target, self.response.fit, errors, level))

    def _classical_method(self, level: float) -> str:
        has_fieller = isinstance(self.target, Ratio | Root)
        return "fieller" if has_fieller and self._is_weak("fieller", level) else self.auto

    def _limits(self, method: str, errors: limits.Errors, level: float) -> limits.Ends:
        model = self.geometry, self.target, self.response.fit, Expansion(*self.expansion)
        return limits.closed_form_limits(method, *model, errors, level)

    def _inflated(self, target: Ratio | Root, level: float) -> limits.Ends:
        """Fieller's set, with each limit moved out until it has the variance that holds there."""
        assert self.inflation is not None
        places, ratios = (self.inflation[0] - self.shift) / self.scale, self.inflation[1]
        sd, fit = float(self.errors.sd), self.response.fit
        root = sd * np.eye(len(fit.alpha))
        widened = partial(limits.fieller_under, target, fit, self.errors, level, root)

        def extra(theta: float) -> float:
            theta = min(max(theta, places[0]), places[-1])
            excess = max(float(np.interp(theta, places, ratios)) - 1, 0)
            return sd * math.sqrt(excess) * float(length(target.pivot(theta)))

        ends = list(widened(0.0))
        if ends[0] > ends[1]:
            return widened(max(map(extra, places)))
        for side in (0, 1):
            used = 0.0
            while (needed := extra(float(ends[side]))) > used * (1 + 1e-4):
                used, ends[side] = needed, widened(needed)[side]
        return ends[0], ends[1]

    def robust_limits(self, level: float) -> limits.Ends:
        ends = self._limits(self._classical_method(level), self.errors, level)
        if not isinstance(self.target, Ratio | Root):
            if self._is_weak("robust", level):
                return limits.ALL
            errors = self.errors._replace(sd=self.errors.sd * self.widening)
            return limits.union(ends, self._limits(self.auto, errors, level))
        if not self.has_readings:
            model = self.target, self.response.fit, self.errors
            ends = limits.union(ends, limits.fieller_under(*model, level, self._sandwich_root))
        if self.inflation is not None:
            ends = limits.union(ends, self._inflated(self.target, level))
        return ends

    def _closed_form(self, request: Request, weak: bool) -> limits.Ends:
        at_level: Callable[[float], limits.Ends] = self.robust_limits
        if request.method != "robust":
            at_level = partial(self._limits, request.method, self.errors)
        left, right = request.tails
        if left == right and (weak or request.interval != "shortest"):
            return at_level(request.level)  # which can be two rays
        return limits_from(limits.OneSided(at_level), request, limits.QUANTITY)[:2]

    def _weakness_note(self, is_fieller: bool, level: float) -> Note:
        code, remedy = "weak_denominator", ""
        text = "The denominator is weak: its {level} interval holds 0, so "
        if isinstance(self.target, Root):
            code, remedy = "flat_curve", "Bring the specimen into a steeper range."
            text = (
                "The curve is nearly flat at the reading: its slope's {level} interval holds 0 "
                "there, so x is hardly determined."
            )
        elif is_fieller:
            text += "the confidence set is unbounded (Fieller's)."
        else:
            text += "no bounded interval can be trusted."
            if isinstance(self.target, Ratio):
                remedy = f"Use {option('method', 'fieller')} for the valid set."
        return Note(code, text, remedy, level=percent(level))

    def find(self, request: Request, plan: Plan, warned: Warned | None = None) -> Solution:
        warned = set() if warned is None else warned
        self.check(request.method)
        has_fieller = isinstance(self.target, Ratio | Root)
        level = max(1 - 2 * request.least_tail, 0)  # at which the more distant limit is found
        if request.method == "auto" and self.is_robust:
            request = replace(request, method="robust")
        elif request.method in ("auto", "classical"):
            request = replace(request, method=self._classical_method(level))
        if request.method == "robust" and not self.fits:
            return Solution(request.method, (-math.inf, math.inf), 0, [])
        if isinstance(self.target, Root) and not np.isfinite(self.estimate):
            note = Note(
                "reading_not_reached",
                "The fitted curve never reaches the reading, so there is no estimate and no value "
                "is ruled out.",
                "Bring the specimen to where the standards change steeply, as by diluting it.",
            )
            return Solution(request.method, (-math.inf, math.inf), 0, [warn_once(note, warned)])
        is_fieller = has_fieller and request.method in (*FIELLERS, "robust")
        if not is_fieller and not np.isfinite(self.estimate):
            remedy = use_method("fieller") if has_fieller else "The data show no curvature."
            raise CannotFit("The denominator is exactly 0, so there is no estimate.", remedy)

        weak = self._is_weak(request.method, level)
        notes = [self._weakness_note(is_fieller, level)] if weak else []
        notes = [warn_once(note, warned, WeakDenominatorWarning) for note in notes]
        if request.method in BOOTSTRAPS:
            ends, n_degenerate, more = self._bootstrap(request, plan, warned)
        else:
            ends, n_degenerate, more = self._closed_form(request, weak), 0, []
        low, high = (self.shift + self.scale * float(end) for end in ends)
        return Solution(request.method, (low, high), n_degenerate, notes + more)


def ratio_problem(
    geometry: Geometry,
    response: Response,
    numerator: Floats,
    denominator: Floats,
    offset: Sequence[float] = (0, 0),
    to_beta: tuple[Floats, Floats] | None = None,
) -> Problem:
    """(numerator·β + offset[0]) / (denominator·β + offset[1]).

    `to_beta` is the origin and matrix of β = origin + matrix @ α, by default the regression's.
    """
    origin, matrix = to_beta or coefficient_map(geometry, response)
    parts, sizes = [], []
    for name, weights, constant in zip(
        ("numerator", "denominator"), (numerator, denominator), offset, strict=True
    ):
        both = np.append(weights @ matrix, weights @ origin + constant)
        sizes.append(float(length(both[:-1])) or abs(float(both[-1])))
        if sizes[-1] == 0:
            raise ValueError(f"The {name} is always 0. Give it a coefficient or an offset.")
        parts.append(Affine(both[:-1] / sizes[-1], float(both[-1]) / sizes[-1]))
    if not (np.any(numerator) or np.any(denominator)):
        raise ValueError("The ratio involves no coefficient. Give the numerator one.")
    if not 0 < sizes[0] / sizes[1] < np.inf:
        raise ValueError("The ratio is too large or too small to hold. Rescale the columns of X.")
    target, at = Ratio(*parts), geometry.intercept
    uses_intercept = at is not None and bool(numerator[at] or denominator[at])
    expansion = tuple(target.expand(response.alpha))
    scale = sizes[0] / sizes[1]
    return Problem(
        geometry, response, target, expansion, uses_intercept, scale=scale, auto=default_method()
    )
