"""A parabola's turning point, a line's x-intercept, and the crossing and slopes of two lines.

A statsmodels fit can stand for any x and y.
"""

from collections.abc import Mapping
from typing import Any, Literal

from corrmax._base import checks
from corrmax._base.types import IntervalKind, NanPolicy, Rng, TableLike
from corrmax._regression.ratio import curves
from corrmax._regression.ratio.least_squares import Shape
from corrmax._regression.ratio.limits import Method
from corrmax._regression.ratio.misfit import with_misfit_notes
from corrmax._regression.ratio.result import RatioResult, analyse, read_options
from corrmax._resampling.intervals.request import DEFAULT_LEVEL
from corrmax._tables.columns import is_scalar
from corrmax._tables.regression import is_fit

_LINE, _PARABOLA = [Shape(1)], [Shape(2)]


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
    return with_misfit_notes(analyse(*curves.two_lines(lines, where_they_cross), options), lines)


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
    return with_misfit_notes(analyse(*curves.turning_point(curve, axis), options), [curve])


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
    subject = curves.describe("x-intercept", [curve], "x", 0.0)
    return with_misfit_notes(analyse(curves.crossing(curve, 0.0), subject, options), [curve])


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
