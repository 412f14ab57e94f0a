"""The curve that suits a calibration's standards, and the x of one unknown on it.

New readings join the standards' regression as rows with a mean of their own, so that x is a ratio
of coefficients, or the root of a parabola.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import option_name
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._regression.ratio import curves, misfit, scatter
from corrmax._regression.ratio.least_squares import Shape
from corrmax._regression.ratio.problem import Warned, warn_once
from corrmax._regression.ratio.result import Options, RatioResult, analyse
from corrmax._regression.ratio.targets import Root

_TARGET = "calibrated x"


class Readings(NamedTuple):
    """Of one unknown."""

    values: Floats
    weights: Floats | None  # None to take them from the standards
    known: bool


class Standards(NamedTuple):
    curve: curves.Curve
    bend: misfit.Bend | None  # which the curve does not follow
    band: scatter.Band | None
    needs_range: bool = False  # no one curve fits, so each specimen takes the standards near it
    origin: float = 0.0  # of x, for the weights. Fitted ones must not depend on where 0 is.


class Calibrated(NamedTuple):
    result: RatioResult
    n_standards: int
    outside: bool  # of the standards
    scattered: bool
    ambiguous: bool  # a quadratic meets the reading twice among the standards


def _are_scattered(residuals: Floats, curve: curves.Curve) -> bool:
    """Readings that disagree far more than the standards do are probably of several specimens."""
    from scipy.special import fdtri

    standards, readings = np.split(residuals**2, [len(curve.points)])
    degrees = (len(readings) - 1, len(standards) - len(curve.shape.powers))
    if min(degrees) < 1:
        return False
    limit = fdtri(*degrees, 0.999) * standards.sum() / degrees[1]
    return bool(readings.sum() / degrees[0] > limit + 1e-20)


def _bend_note(curve: curves.Curve, better: Shape, options: Options) -> Note:
    if better.degree == 3:
        code = "cubic_bend"
        text = "The standards bend in a way that neither a line nor a quadratic follows"
    elif better.degree > curve.shape.degree:
        code, text = "quadratic_bend", "The standards bend away from the line"
    else:
        code, text = "missing_intercept", "The standards do not point to y = 0 at x = 0"
    if options.adapts:
        return Note(code, text + ", and the interval is widened for that.")
    text += ", so the estimate is biased and its interval may miss."
    return Note(code, text, _use_default(options), kind="assumption")


def _use_default(options: Options) -> str:
    name = "method" if options.error_moments is None else "error_moments"
    return f"Leave out {option_name(name)} to allow for that."


def _weighed(curve: curves.Curve, bend: misfit.Bend | None, options: Options) -> Standards:
    """With the weights that the standards ask for, and a note of whatever else they show."""
    better, has_weights = None if bend is None else bend.shape, curve.weights is not None
    if better is not None:
        curve = curve.noting(_bend_note(curve, better, options))
    elif options.adapts and not has_weights:
        if (weights := scatter.fitted_weights(curve)) is not None:
            text = "The standards' scatter changes with x, so they are weighted to suit."
            curve = curve._replace(weights=weights).noting(Note("weights_fitted", text))
            return Standards(curve, None, scatter.Band.of(curve, None, False), origin=curve.x.min())
    elif not options.adapts and scatter.is_uneven(curve):
        text = "The standards' scatter changes with x in a way that this method does not allow "
        text += "for, so its interval may miss."
        curve = curve.noting(
            Note("unequal_scatter", text, _use_default(options), kind="assumption")
        )
    return Standards(curve, bend, scatter.Band.of(curve, better, has_weights))


def fit_standards(curve: curves.Curve, keeps_line: bool, options: Options) -> Standards:
    may_bend = options.adapts and not keeps_line
    if options.adapts:
        curve = misfit.without_gross_rows(curve, may_bend and curve.shape.degree == 1)
    bend = misfit.find_bend(curve)
    if may_bend and bend is not None and misfit.needs_range(curve, bend):
        return Standards(curve, bend, None, needs_range=True)
    bends = bend is not None and bend.shape.degree > curve.shape.degree == 1
    if may_bend and bends and misfit.needs_square(curve):
        curve = misfit.with_square(curve)
        bend = misfit.find_bend(curve)
    return _weighed(curve, bend, options)


def calibrate_one(
    standards: Standards, readings: Readings, options: Options, warned: Warned
) -> Calibrated:
    curve, y0, weights = standards.curve, readings.values, readings.weights
    height = float(np.average(y0, weights=weights))
    if standards.needs_range and (part := misfit.near_the_height(curve, height, readings.known)):
        if np.isnan(curves.crossing(part, height).estimate):  # it turns short of the top standards
            part = misfit.with_range(part._replace(shape=Shape(1), remarks=curve.remarks))
        standards = _weighed(part, misfit.find_bend(part), options)
    curve = standards.curve
    if standards.needs_range:
        curve = curve.noting(warn_once(misfit.no_fit_note("a line or a quadratic"), warned))
    x, problem = curve.x, curves.crossing(curve, height)
    if not readings.known:
        if weights is None and curve.weights is not None:
            level, levels = problem.estimate - standards.origin, x - standards.origin
            weights = np.full(len(y0), curves.weight_at(level, levels, curve.weights))
        problem = curves.x_of_readings(curve, y0, weights)
    if standards.band is not None and (standards.bend or not readings.known):
        inflation = standards.band.inflation(
            problem.estimate, y0[:0] if readings.known else y0, weights
        )
        problem = replace(problem, inflation=inflation)
    problem = replace(problem, fits=not standards.needs_range)
    result = analyse(problem, curves.describe(_TARGET, [curve], "x", height), options, warned)
    margin = 1e-9 * (x.max() - x.min())
    outside = not x.min() - margin <= result.estimate <= x.max() + margin
    scattered = _are_scattered(problem.response.residuals, curve)
    root, alpha = problem.target, problem.response.alpha
    ambiguous = isinstance(root, Root) and root.span[0] <= root.other_branch(alpha) <= root.span[1]
    return Calibrated(result, len(x), outside, scattered, ambiguous)
