"""The limits of each method for a function of coefficients, for one fit or a stack of them.

Fieller's set inverts the t test of numerator - θ denominator, and may be moved for skew errors by
Cornish and Fisher's first term. The Edgeworth intervals invert Hall's cubic, from the target's
expansion to second order. Two bootstraps resample the residuals. Low above high means two rays.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from corrmax._base.progress import Progress
from corrmax._base.types import Booleans, Floats
from corrmax._regression.ratio.least_squares import Fit, Geometry
from corrmax._regression.ratio.targets import Expansion, Ordinate, Ratio, Root, Smooth, length
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job, Resamples
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.methods import Quantity

Method: TypeAlias = Literal[
    "auto",
    "robust",
    "classical",
    "fieller_edgeworth",
    "edgeworth",
    "delta",
    "fieller",
    "holm",
    "residual",
    "edgeworth_thesis",
    "edgeworth_appendix",
]
METHODS: tuple[str, ...] = get_args(Method)
BOOTSTRAPS = ("holm", "residual")
FIELLERS = ("fieller", "fieller_edgeworth")
FROM_ESTIMATES = ("auto", "classical", "fieller", "delta")  # which need no residuals

ADVICE = Advice("singular", "more rows")

QUANTITY = Quantity("ratio")

Ends = tuple[Floats, Floats]
ALL: Ends = np.asarray(-np.inf), np.asarray(np.inf)
Target = Ratio | Root | Ordinate | Smooth


class Errors(NamedTuple):
    sd: Floats
    skewness: Floats
    degrees: float  # infinite where the moments are known

    def quantile(self, level: float) -> float:
        from scipy.special import ndtri, stdtrit

        tail = (1 - level) / 2
        return -float(ndtri(tail) if np.isinf(self.degrees) else stdtrit(self.degrees, tail))


def describe_errors(geometry: Geometry, fit: Fit, known: tuple[float, float] | None) -> Errors:
    """`known` is the standard deviation and the skewness."""
    if known is not None:
        return Errors(np.asarray(known[0]), np.asarray(known[1]), np.inf)
    sd = np.sqrt(geometry.variance(fit))
    return Errors(
        sd, geometry.third_cumulant(fit) / np.where(sd > 1e-90, sd, 1) ** 3, geometry.degrees
    )


def default_method(n_readings: int = 0) -> str:
    """For a ratio. One new reading is no average, so no expansion describes its skewness."""
    return "fieller" if n_readings == 1 else "fieller_edgeworth"


def is_weak(target: Target, fit: Fit, errors: Errors, level: float) -> Booleans:
    """Whether the denominator is not significantly different from 0."""
    if isinstance(target, Smooth):
        return np.asarray(False)
    margin = errors.quantile(level) * errors.sd * length(target.denominator.weights)
    return np.asarray(np.abs(target.denominator.at(fit.alpha)) <= margin)


def fieller(target: Ratio | Root, fit: Fit, errors: Errors, level: float) -> Ends:
    """The θ for which numerator - θ denominator is not significantly different from 0."""
    if isinstance(target, Root):
        ends = target.limits(fit.alpha, errors.quantile(level) * float(errors.sd))
        return np.asarray(ends[0]), np.asarray(ends[1])
    above, below = target.numerator.at(fit.alpha), target.denominator.at(fit.alpha)
    weak = is_weak(target, fit, errors, level)
    c = (errors.quantile(level) * errors.sd) ** 2
    # About the estimate, a narrow interval far from 0 loses nothing to cancellation.
    origin = np.where(weak, 0, target.at(fit.alpha))
    above = np.where(weak, above, 0)
    b = target.denominator.weights
    a = target.numerator.weights - origin[..., None] * b
    # (above - θ below)² = c |a - θ b|², as square θ² - 2 linear θ + constant = 0.
    square = below * below - c * (b @ b)
    linear = above * below - c * (a @ b)
    constant = above * above - c * np.square(a).sum(axis=-1)
    discriminant = linear * linear - square * constant
    with np.errstate(divide="ignore", invalid="ignore"):
        larger = linear + np.copysign(np.sqrt(discriminant), linear)
        roots = origin + np.sort(
            [larger / square, np.where(larger == 0, 0, constant / larger)], axis=0
        )
    whole = weak & ~(discriminant > 0)
    low = np.where(whole, -np.inf, np.where(weak, roots[1], roots[0]))
    return low, np.where(whole, np.inf, np.where(weak, roots[0], roots[1]))


def fieller_under(
    target: Ratio | Root, fit: Fit, errors: Errors, level: float, root: Floats, extra: float = 0.0
) -> Ends:
    """Fieller's set if α has the covariance root root', and the numerator an `extra` error."""
    centred = fit._replace(alpha=np.zeros(len(root) + 1))
    unit = errors._replace(sd=np.asarray(1.0))
    return fieller(target.about(fit.alpha, root, extra), centred, unit, level)


def union(first: Ends, second: Ends) -> Ends:
    """Of two sets for one fit, which overlap. Each is an interval or two rays."""
    inner, outer = sorted([first, second], key=lambda ends: bool(ends[0] > ends[1]))
    (low, high), (start, stop) = inner, outer
    if start <= stop or low > high:
        low, high = np.minimum(low, start), np.maximum(high, stop)
    else:  # an interval reaches into the gap between two rays, from one side or from both
        low, high = (
            np.minimum(low, start) if high >= start else start,
            np.maximum(high, stop) if low <= stop else stop,
        )
    is_whole = start > stop and low <= high
    return ALL if is_whole else (low, high)


def _undo_cubic(w: Floats, k: Floats) -> Floats:
    """The inverse of Hall's cubic, in a form that is safe at k = 0."""
    u = np.cbrt(1 - k * w / 2)
    return np.asarray(3 * w / (u * u + u + 1))


class Skewness(NamedTuple):
    """What skew errors add to the distribution of θ's estimate, over its standard error."""

    linear: Floats  # the skewness of the estimate's linear part
    shared: Floats  # its covariance with the estimated variance; 0 if that is known

    @classmethod
    def of(cls, geometry: Geometry, theta: Expansion, errors: Errors) -> "Skewness":
        influence = theta.direction @ geometry.q.T  # of each row, with unit length
        linear = errors.skewness * (np.square(influence) * influence).sum(axis=-1)
        shared = errors.skewness * (influence @ (1 - geometry.leverage)) / errors.degrees
        return cls(linear, shared)


def expansion_limits(
    method: str, geometry: Geometry, theta: Expansion, errors: Errors, level: float
) -> Ends:
    signs = np.array([1.0, -1.0]).reshape(2, *[1] * np.ndim(theta.estimate))
    pivots = signs * errors.quantile(level)
    if method != "delta":
        skew = Skewness.of(geometry, theta, errors)
        bias = errors.sd * theta.trace / 2
        bend = errors.sd * theta.curvature
        if method == "edgeworth":
            # The leading mean and third cumulant of (estimate - θ) / its estimated standard error.
            mean = bias - bend - skew.shared / 2
            third = skew.linear - 3 * skew.shared - 3 * bend
            pivots = _undo_cubic(pivots + mean - third / 6, third)
        else:
            # Kamanzi-wa-Binyavanga (2002), equations 6.50 to 6.52, for a known standard error.
            # The program in the appendix multiplies the third cumulant by 6.
            third = (skew.linear + 3 * bend) * (6 if method == "edgeworth_appendix" else 1)
            z = errors._replace(degrees=np.inf).quantile(level)
            pivots = bias + _undo_cubic(signs * z - third / 6, third)
    low, high = theta.estimate - errors.sd * theta.slope * pivots
    return low, high


def skewness_shift(
    geometry: Geometry,
    target: Ratio | Root,
    fit: Fit,
    theta: Expansion,
    errors: Errors,
    level: float,
) -> Floats:
    """How far skew errors move both of Fieller's limits, whose pivot has no curvature."""
    t = max(errors.quantile(level), 1e-12)
    z = errors._replace(degrees=np.inf).quantile(level)
    skew = Skewness.of(geometry, theta, errors)
    # Cornish and Fisher's first term, which is the same in both tails.
    mean = -skew.shared / 2
    third = skew.linear - 3 * skew.shared
    term = mean + third * (z * z - 1) / 6
    # A few residuals give a noisy skewness, so the term levels off at a third of the quantile.
    bounded = t / 3 * np.tanh(3 * term / t)
    # It fades as Fieller's g nears 1, where the set becomes unbounded, so that sets stay nested.
    margin = t * errors.sd * length(target.denominator.weights)
    g = np.square(margin / target.denominator.at(fit.alpha))
    return np.asarray(np.where(g < 1, -errors.sd * theta.slope * bounded * (1 - g) ** 2, 0))


def closed_form_limits(
    method: str,
    geometry: Geometry,
    target: Target,
    fit: Fit,
    theta: Expansion,
    errors: Errors,
    level: float,
) -> Ends:
    if method not in FIELLERS:
        return expansion_limits(method, geometry, theta, errors, level)
    assert isinstance(target, Ratio | Root)
    low, high = fieller(target, fit, errors, level)
    if method == "fieller":
        return low, high
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shift = skewness_shift(geometry, target, fit, theta, errors, level)
    return low + shift, high + shift


class OneSided(NamedTuple):
    """A closed form as a Source: a limit is an end of the equal-tailed interval with its tail."""

    limits: Callable[[float], Ends]  # at a level
    n_draws: int = 0

    def _limit(self, probability: float) -> float:
        upper = probability > 0.5
        if 0 < probability < 1:
            low, high = self.limits(abs(1 - 2 * probability))
            if low <= high:
                return float(high if upper else low)
        return np.inf if upper else -np.inf

    def at(self, probabilities: Floats) -> Floats:
        return np.array([self._limit(probability) for probability in probabilities])


def resample(
    method: str,
    geometry: Geometry,
    target: Target,
    fit: Fit,
    rescale: bool,
    plan: Plan,
    report: Progress,
    cache: Cache | None = None,
) -> Resamples:
    """θ in each resample of one fit, as the only row of values."""
    n, p = geometry.q.shape
    first = 1 if method == "holm" else 0  # Holm's method leaves the intercept alone

    def run(plan: Plan, report: Progress) -> engine.Output:
        columns = np.empty((n, p - first + 1), order="F")
        columns[:, :-1] = geometry.q[:, first:]
        columns[:, -1] = fit.residuals - fit.residuals.mean()
        if rescale and method == "residual":
            columns[:, -1] *= np.sqrt(n / geometry.degrees)
        sample = engine.Sample(columns, n)
        output = engine.run("regression_bootstrap", [sample], {"holm": first}, plan, report)
        alpha = np.empty((p, plan.n_resamples))
        alpha[:first] = fit.alpha[:first, None]
        np.add(fit.alpha[first:, None], output.values, out=alpha[first:])
        return output._replace(values=target.at(alpha.T)[None])

    return driver.draw(Job(run, 2 * p, ADVICE, key=method), plan, report, cache)
