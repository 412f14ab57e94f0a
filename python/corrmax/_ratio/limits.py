"""The limits of each method, for one fit or a stack. Low above high stands for two rays."""

from typing import NamedTuple

import numpy as np

from corrmax._base.progress import Report
from corrmax._base.types import Booleans, Floats
from corrmax._intervals.quantiles import count_valid, quantiles
from corrmax._ratio.least_squares import Fit, Geometry
from corrmax._ratio.targets import Expansion, Ratio, Smooth, Target, length
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job
from corrmax._resampling.plan import Plan

METHODS = (
    "auto",
    "edgeworth",
    "delta",
    "fieller",
    "holm",
    "residual",
    "edgeworth_thesis",
    "edgeworth_appendix",
)
BOOTSTRAPS = ("holm", "residual")
ADVICE = Advice("singular", "Use more rows.")

Ends = tuple[Floats, Floats]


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


def is_weak(target: Target, fit: Fit, errors: Errors, level: float) -> Booleans:
    """Whether the denominator is not significantly different from 0."""
    if isinstance(target, Smooth):
        return np.asarray(False)
    margin = errors.quantile(level) * errors.sd * length(target.denominator.weights)
    return np.asarray(np.abs(target.denominator.at(fit.alpha)) <= margin)


def fieller(target: Ratio, fit: Fit, errors: Errors, level: float) -> Ends:
    """The θ for which numerator - θ denominator is not significantly different from 0."""
    above, below = target.numerator.at(fit.alpha), target.denominator.at(fit.alpha)
    weak, c = is_weak(target, fit, errors, level), (errors.quantile(level) * errors.sd) ** 2
    # About the estimate, a narrow interval far from 0 loses nothing to cancellation.
    origin = np.where(weak, 0, target.at(fit.alpha))
    above = np.where(weak, above, 0)
    b = target.denominator.weights
    a = target.numerator.weights - origin[..., None] * b
    square = below * below - c * (b @ b)
    linear, constant = above * below - c * (a @ b), above * above - c * np.square(a).sum(axis=-1)
    discriminant = linear * linear - square * constant
    with np.errstate(divide="ignore", invalid="ignore"):
        larger = linear + np.copysign(np.sqrt(discriminant), linear)
        roots = origin + np.sort(
            [larger / square, np.where(larger == 0, 0, constant / larger)], axis=0
        )
    whole = weak & ~(discriminant > 0)
    low = np.where(whole, -np.inf, np.where(weak, roots[1], roots[0]))
    return low, np.where(whole, np.inf, np.where(weak, roots[0], roots[1]))


def _undo_cubic(w: Floats, k: Floats) -> Floats:
    """The inverse of Hall's cubic, in a form that is safe at k = 0."""
    u = np.cbrt(1 - k * w / 2)
    return np.asarray(3 * w / (u * u + u + 1))


def expansion_limits(
    method: str, geometry: Geometry, theta: Expansion, errors: Errors, level: float
) -> Ends:
    signs = np.array([1.0, -1.0]).reshape(2, *[1] * np.ndim(theta.estimate))
    pivots = signs * errors.quantile(level)
    if method != "delta":
        influence = theta.direction @ geometry.q.T
        cubes = errors.skewness * (np.square(influence) * influence).sum(axis=-1)
        b, c = errors.sd * theta.trace / 2, errors.sd * theta.curvature
        if method == "edgeworth":
            # The dependence of the estimated variance on the estimate; 0 if it is known.
            shared = errors.skewness * (influence @ (1 - geometry.leverage)) / errors.degrees
            k1, k3 = b - c - shared / 2, cubes - 3 * shared - 3 * c
            pivots = _undo_cubic(pivots + k1 - k3 / 6, k3)
        else:
            k = (cubes + 3 * c) * (6 if method == "edgeworth_appendix" else 1)
            z = errors._replace(degrees=np.inf).quantile(level)
            pivots = b + _undo_cubic(signs * z - k / 6, k)
    low, high = theta.estimate - errors.sd * theta.slope * pivots
    return low, high


def closed_form_limits(
    method: str,
    geometry: Geometry,
    target: Target,
    fit: Fit,
    theta: Expansion,
    errors: Errors,
    level: float,
) -> Ends:
    if method not in ("auto", "fieller") or not isinstance(target, Ratio):
        return expansion_limits(method.replace("auto", "edgeworth"), geometry, theta, errors, level)
    ends = fieller(target, fit, errors, level)
    if method == "fieller":
        return ends
    with np.errstate(invalid="ignore"):
        bounded = expansion_limits("edgeworth", geometry, theta, errors, level)
    low, high = np.where(is_weak(target, fit, errors, level), ends, bounded)
    return low, high


class Resampled(NamedTuple):
    ordered: Floats
    degenerate: engine.Degenerate

    @property
    def n_draws(self) -> int:
        return int(count_valid(self.ordered)[0])

    def limits(self, level: float) -> Ends:
        low, high = quantiles(self.ordered, np.array([1 - level, 1 + level]) / 2)
        return low, high


def resample(
    method: str,
    geometry: Geometry,
    target: Target,
    fit: Fit,
    rescale: bool,
    plan: Plan,
    report: Report,
    cache: Cache | None = None,
) -> Resampled:
    """For one fit."""
    n, p = geometry.q.shape
    first = 1 if method == "holm" else 0  # Holm's method leaves the intercept alone

    def run(plan: Plan, report: Report) -> engine.Output:
        columns = np.empty((n, p - first + 1), order="F")
        columns[:, :-1] = geometry.q[:, first:]
        columns[:, -1] = fit.residuals - fit.residuals.mean()
        if rescale and method == "residual":
            columns[:, -1] *= np.sqrt(n / geometry.degrees)
        sample = engine.Sample(columns, n, np.empty((0, 2), dtype=np.int64))
        output = engine.run("regression_bootstrap", [sample], {"holm": first}, plan, report)
        alpha = np.empty((p, plan.n_resamples))
        alpha[:first] = fit.alpha[:first, None]
        np.add(fit.alpha[first:, None], output.values, out=alpha[first:])
        return output._replace(values=target.at(alpha.T)[None])

    drawn = driver.draw(Job(run, 2 * p, ADVICE, key=method), plan, report, cache)
    return Resampled(np.sort(drawn.values[0]), drawn.degenerate)
