"""A parabola's turning point, a line's x-intercept, and the crossing and slopes of two lines.

A statsmodels fit can stand for any x and y. By default a gross row is set aside, and a curve from
which the rows clearly bend away is fitted only near the answer.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import warn
from corrmax._base.types import Floats, IntervalKind, NanPolicy, Rng, TableLike
from corrmax._regression.ratio import curves, misfit
from corrmax._regression.ratio.curves import Curve
from corrmax._regression.ratio.least_squares import Shape
from corrmax._regression.ratio.limits import Method
from corrmax._regression.ratio.problem import Problem
from corrmax._regression.ratio.result import Options, RatioResult, Subject, analyse, read_options
from corrmax._resampling.intervals.request import DEFAULT_LEVEL
from corrmax._tables.columns import is_scalar
from corrmax._tables.regression import is_fit

_LINE, _PARABOLA = [Shape(1)], [Shape(2)]


def _analyse_curves(
    state: Callable[[Sequence[Curve]], tuple[Problem, Subject]],
    given: Sequence[Curve],
    options: Options,
    locate: Callable[[Sequence[Curve]], float] | None,
    margin: int = 3,
) -> RatioResult:
    """`locate` gives the x at which the answer lies, if it lies at one."""
    used = list(given)
    names = (
        ["the first line", "the second line"] if len(used) > 1 else [f"the {used[0].shape.noun}"]
    )
    fits = True
    for j, name in enumerate(names):
        if (bend := misfit.find_bend(used[j], len(used))) is None:
            continue
        if not (options.adapts and (bend.is_clear if locate is None else bend.is_large)):
            used[j] = used[j].noting(misfit.bend_note(name))
            continue

        def place(part: Curve, j: int = j) -> Floats:
            others = [*used[:j], part, *used[j + 1 :]]
            return np.full(2, np.nan if locate is None else locate(others))

        part = misfit.near_the_answer(used[j], place, margin)
        fits &= part is not None
        used[j] = part or used[j].noting(warn(misfit.no_fit_note(name)))
    problem, subject = state(used)
    return analyse(replace(problem, fits=fits), subject, options)


def _two_lines(call: Mapping[str, Any], where_they_cross: bool) -> RatioResult:
    """From the arguments of `change_over` or `slope_ratio`, by name."""
    x1, y1, x2, y2, weights = (call[name] for name in ("x1", "y1", "x2", "y2", "weights"))
    options = read_options(call)
    if is_fit(x1) and is_fit(y1):
        y1, x2 = None, y1
    if weights is None or isinstance(weights, str):
        weights = weights, weights
    elif (
        not isinstance(weights, tuple | list)
        or len(weights) != 2
        or any(each is not None and is_scalar(each) for each in weights)
    ):
        raise ValueError('weights must be "1/x", "1/x^2" or a pair: the values of each line.')
    lines = [
        curves.read_curve(x1, y1, weights[0], _LINE, call["nan_policy"], "1"),
        curves.read_curve(x2, y2, weights[1], _LINE, call["nan_policy"], "2"),
    ]
    lines = [misfit.without_gross_rows(line) if options.adapts else line for line in lines]
    state = partial(curves.two_lines, where_they_cross=where_they_cross)
    locate = (lambda used: state(used)[0].estimate) if where_they_cross else None
    return _analyse_curves(state, lines, options, locate)


def turning_point(
    x: TableLike,
    y: TableLike = None,
    *,
    coordinate: Literal["x", "y"] = "x",
    weights: TableLike = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """Where a fitted parabola has its maximum or minimum.

    Parameters
    ----------
    x, y : array_like
        A statsmodels OLS or WLS result can stand for both.
    coordinate : {"x", "y"}
        Its place, or its height.
    weights : {"1/x", "1/x^2"} or array_like, optional
        In inverse proportion to the rows' variances.
    method, interval, confidence_level, error_moments, rescale, n_resamples, rng, workers, \
nan_policy, progress
        As for `ratio`.

    Returns
    -------
    RatioResult
    """
    options = read_options(locals())
    axis = checks.choice("coordinate", coordinate, ("x", "y"))
    curve = curves.read_curve(x, y, weights, _PARABOLA, nan_policy, uses_heights=axis == "y")
    curve = misfit.without_gross_rows(curve) if options.adapts else curve
    return _analyse_curves(
        lambda used: curves.turning_point(used[0], axis, len(used[0].x) < len(curve.x)),
        [curve],
        options,
        lambda used: curves.turning_point(used[0], "x")[0].estimate,
        margin=0,  # since a cube takes up what is left of the bend
    )


def _x_intercept(used: Sequence[Curve]) -> tuple[Problem, Subject]:
    return curves.crossing(used[0], 0.0), curves.describe("x-intercept", used, "x", 0.0)


def x_intercept(
    x: TableLike,
    y: TableLike = None,
    *,
    weights: TableLike = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """Where a fitted line crosses y = 0.

    With x the cumulative catch and y the catch per effort, it is DeLury's estimate of the
    population's size.

    Parameters
    ----------
    x, y : array_like
        A statsmodels OLS or WLS result can stand for both.
    weights : {"1/x", "1/x^2"} or array_like, optional
        In inverse proportion to the rows' variances.
    method, interval, confidence_level, error_moments, rescale, n_resamples, rng, workers, \
nan_policy, progress
        As for `ratio`.

    Returns
    -------
    RatioResult
    """
    options = read_options(locals())
    curve = curves.read_curve(x, y, weights, _LINE, nan_policy, uses_heights=True)
    curve = misfit.without_gross_rows(curve, may_bend=True) if options.adapts else curve
    if options.adapts and (bend := misfit.find_bend(curve)) is not None and bend.is_clear:
        bent = misfit.with_square(curve) if bend.shape.degree == 2 else None
        bent = bent or misfit.near_the_height(curve, 0.0, is_known=True)
        if bent is not None and math.isfinite(curves.crossing(bent, 0.0).estimate):
            return analyse(*_x_intercept([bent]), options)
    return _analyse_curves(_x_intercept, [curve], options, None)


def change_over(
    x1: TableLike,
    y1: TableLike,
    x2: TableLike = None,
    y2: TableLike = None,
    *,
    weights: TableLike = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """The x at which two fitted lines cross.

    Both are fitted in one model, with a pooled variance.

    Parameters
    ----------
    x1, y1, x2, y2 : array_like
        A statsmodels OLS or WLS result can stand for each x and y.
    weights : {"1/x", "1/x^2"} or pair of array_like, optional
        In inverse proportion to the rows' variances, on one scale for both lines.
    method, interval, confidence_level, error_moments, rescale, n_resamples, rng, workers, \
nan_policy, progress
        As for `ratio`.

    Returns
    -------
    RatioResult
    """
    return _two_lines(locals(), where_they_cross=True)


def slope_ratio(
    x1: TableLike,
    y1: TableLike,
    x2: TableLike = None,
    y2: TableLike = None,
    *,
    weights: TableLike = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """The slope of the first fitted line over that of the second.

    Both are fitted in one model, with a pooled variance.

    Parameters
    ----------
    x1, y1, x2, y2 : array_like
        A statsmodels OLS or WLS result can stand for each x and y.
    weights : {"1/x", "1/x^2"} or pair of array_like, optional
        In inverse proportion to the rows' variances, on one scale for both lines.
    method, interval, confidence_level, error_moments, rescale, n_resamples, rng, workers, \
nan_policy, progress
        As for `ratio`.

    Returns
    -------
    RatioResult
    """
    return _two_lines(locals(), where_they_cross=False)
