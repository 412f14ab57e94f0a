"""Any ratio or smooth function of a linear model's coefficients, and a ratio of any estimates.

Each call reads a model, states its target as a `Problem`, and leaves the interval to `analyse`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.types import Floats, IntervalKind, NanPolicy, Rng, TableLike
from corrmax._regression.ratio.least_squares import (
    Geometry,
    Response,
    coefficient_map,
    covariance_root,
)
from corrmax._regression.ratio.limits import Method
from corrmax._regression.ratio.model import (
    Coefficients,
    Combination,
    LinearModel,
    estimates_in_fit,
    is_least_squares,
    read_estimates,
    read_model,
)
from corrmax._regression.ratio.problem import Problem, ratio_problem
from corrmax._regression.ratio.result import RatioResult, Subject, analyse, read_options
from corrmax._regression.ratio.targets import Smooth
from corrmax._resampling.intervals.request import DEFAULT_LEVEL
from corrmax._results.function import KeptFunction
from corrmax._tables.numeric import read_array
from corrmax._tables.regression import is_fit

_NO_RESAMPLING = {"error_moments": None, "rescale": False, "n_resamples": 0, "rng": 0}


def _read_offset(offset: object) -> list[float]:
    offsets = read_array(offset, "offset")
    if offsets.shape != (2,):
        raise ValueError(f"offset must be two numbers, not {offset!r}.")
    return [float(value) for value in offsets]


def _smooth_problem(model: LinearModel, f: object, gradient: object, hessian: object) -> Problem:
    geometry, response = model.geometry, model.response
    target = Smooth(KeptFunction.of("f", f), *coefficient_map(geometry, response))
    reach = max(float(np.sqrt(geometry.variance(response.fit))), 1e-3)
    expansion = target.expand(response.alpha, reach, gradient, hessian)
    target = target.probed(response.alpha, reach, expansion.direction)
    uses_intercept = False
    if geometry.intercept is not None:
        moved = np.tile(model.beta, (2, 1))
        moved[:, geometry.intercept] += np.array([0.3, -0.7]) * response.unit
        change = np.abs(target.at_coefficients(moved) - expansion.estimate)
        uses_intercept = not (change <= 1e-9 * reach * expansion.slope).all()
    return Problem(geometry, response, target, tuple(expansion), uses_intercept)


def _subject(target: str, model: LinearModel) -> Subject:
    return Subject(target, model.coefficients.names, model.beta, model.n_omitted, model.remarks)


def ratio(
    X: TableLike,
    y: TableLike = None,
    numerator: Combination | None = None,
    denominator: Combination | None = None,
    *,
    offset: tuple[float, float] = (0, 0),
    intercept: bool = True,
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
    """The interval for (numerator·β + offset[0]) / (denominator·β + offset[1]).

    Parameters
    ----------
    X : table, or a statsmodels result
        With a fit, leave `y` out: ``ratio(fit, numerator, denominator)``. One that is not of
        least squares, such as a GLM's, goes to `ratio_of_estimates`, as by default does one with a
        robust covariance. A text column becomes indicators, named ``column[level]``, against its
        first level: as declared, or else in alphabetical order.
    y : array_like, or the name of a column of X
        The response.
    numerator, denominator : array_like, dict by name, or one name
        A weight for each coefficient. The intercept is β[0], named ``"intercept"``.
    offset : pair of float
        Added to the numerator and the denominator.
    intercept : bool
        Whether to add one. A column of ones in X is taken for it, and keeps its place.
    weights : array_like, or the name of a column of X, optional
        In inverse proportion to the rows' variances. A row of weight 0 is left out.
    method : str
        ``"auto"`` is ``"robust"``: the classical interval, widened where uneven scatter needs it.
        All others take the model as given, with one variance. ``"classical"`` is
        fieller_edgeworth for a ratio, and otherwise edgeworth. ``"fieller"`` is exact for normal
        errors, and may be unbounded. ``"fieller_edgeworth"`` has the same width, and is moved to
        allow for skew errors. ``"edgeworth"``, the studentised Edgeworth interval, serves any
        smooth function. Also ``"delta"``, the bootstraps ``"holm"`` and ``"residual"``, and for
        reproduction only, ``"edgeworth_thesis"`` and ``"edgeworth_appendix"``.
    interval : {"auto", "equal", "shortest"} or (left, right) tail areas
        ``"auto"`` is equal tails.
    error_moments : (variance, third moment), optional
        The errors' moments, if they are known; with weights, those of an error of weight 1.
        Normal quantiles then replace Student's, and ``"auto"`` is ``"classical"``.
    rescale : bool
        Whether the residual bootstrap inflates the residuals by sqrt(n / (n - p)).
    confidence_level, n_resamples, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    RatioResult

    Warns
    -----
    WeakDenominatorWarning
        When the denominator's own interval holds 0.

    References
    ----------
    Kamanzi-wa-Binyavanga (2002), "Edgeworth-corrected small-sample confidence intervals for
    ratio parameters in linear regression".

    Examples
    --------
    >>> import corrmax as cm
    >>> round(cm.ratio(cm.datasets.load("octane"), "octane", "feed_2", "feed_1").estimate, 2)
    1.37
    """
    if is_fit(X) and y is not None and (numerator is None or denominator is None):
        y, numerator, denominator = None, y, denominator if numerator is None else numerator
    if numerator is None or denominator is None:
        raise ValueError("Give both numerator and denominator.")
    asks_for_rows = not (method == "auto" and weights is None and error_moments is None)
    has_own_covariance = is_fit(X) and getattr(X, "cov_type", "nonrobust") != "nonrobust"
    if is_fit(X) and (not is_least_squares(X) or (has_own_covariance and not asks_for_rows)):
        if not (y is None and weights is None and error_moments is None):
            raise ValueError(
                "This fit holds its own covariance. Leave out y, weights and error_moments."
            )
        return ratio_of_estimates(
            X,
            None,
            numerator,
            denominator,
            offset=offset,
            method=method,
            interval=interval,
            confidence_level=confidence_level,
        )
    options, offsets = read_options(locals()), _read_offset(offset)
    model = read_model(X, y, weights, intercept, nan_policy)
    above = model.coefficients.combination(numerator, "numerator")
    below = model.coefficients.combination(denominator, "denominator")
    problem = ratio_problem(model.geometry, model.response, above, below, offsets)
    return analyse(problem, _subject("ratio of coefficients", model), options)


def coefficient_function(
    X: TableLike,
    y: TableLike = None,
    f: Callable[[Floats], float] | None = None,
    *,
    gradient: Callable[[Floats], ArrayLike] | None = None,
    hessian: Callable[[Floats], ArrayLike] | None = None,
    intercept: bool = True,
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
    """The interval for any smooth function of a linear model's coefficients.

    A weak denominator inside `f` cannot be seen, so prefer `ratio` where it applies.

    Parameters
    ----------
    X, y
        As for `ratio`. With a fit: ``coefficient_function(fit, f)``.
    f : callable
        Takes the vector β, with the intercept first, and returns a number.
    gradient, hessian : callable, optional
        The derivatives of `f`. By default they are found by extrapolated differences.
    intercept, weights, method, interval, confidence_level, error_moments, rescale, n_resamples, \
rng, workers, nan_policy, progress
        As for `ratio`.

    Returns
    -------
    RatioResult
    """
    options = read_options(locals())
    if is_fit(X) and f is None:
        y, f = None, y
    model = read_model(X, y, weights, intercept, nan_policy)
    subject = _subject("function of coefficients", model)
    return analyse(_smooth_problem(model, f, gradient, hessian), subject, options)


def ratio_of_estimates(
    estimates: TableLike,
    covariance: TableLike = None,
    numerator: Combination | None = None,
    denominator: Combination | None = None,
    *,
    offset: tuple[float, float] = (0, 0),
    df: float | None = None,
    names: Sequence[str] | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
) -> RatioResult:
    """The interval for a ratio of any estimates that are about normal, from their covariance.

    It serves a GLM's LD50, a robust covariance, and two means with unequal variances.

    Parameters
    ----------
    estimates : array_like, dict or series, or any statsmodels fit
        Those that the ratio is made of.
    covariance : matrix or table
        Of the estimates, so with their squared standard errors on its diagonal. It is matched
        to them by name if both have names. A fit supplies its own unless this is given.
    numerator, denominator : array_like, dict by name, or one name
        A weight for each estimate. For two estimates, the default is the first over the second.
    offset : pair of float
        Added to the numerator and the denominator.
    df : float, optional
        The degrees of freedom of the covariance, for Student's quantiles. By default they are a
        fit's own if it uses t tests, and otherwise infinite.
    names : sequence of str, optional
        For the estimates.
    method : {"auto", "fieller", "delta"}
        ``"auto"`` is Fieller's, whose set may be unbounded.
    interval, confidence_level
        As for `ratio`.

    Returns
    -------
    RatioResult

    Examples
    --------
    The dose at which a logistic curve passes one half:

    >>> import corrmax as cm
    >>> estimates, covariance = {"a": -4.2, "b": 2.8}, [[0.64, -0.38], [-0.38, 0.25]]
    >>> round(cm.ratio_of_estimates(estimates, covariance, {"a": -1}, "b").estimate, 2)
    1.5
    """
    options, degrees = read_options(_NO_RESAMPLING | locals()), math.inf
    if is_fit(estimates):
        estimates, covariance, degrees = estimates_in_fit(estimates, covariance)
    values, matrix, labels = read_estimates(estimates, covariance, names)
    if numerator is None and denominator is None and len(values) == 2:
        numerator, denominator = labels
    if numerator is None or denominator is None:
        raise ValueError("Give both numerator and denominator.")
    coefficients = Coefficients.named(labels)
    above = coefficients.combination(numerator, "numerator")
    below = coefficients.combination(denominator, "denominator")
    # As a regression with no rows: the estimates are `values` + T α, with α standard normal.
    geometry = Geometry(np.empty((0, len(values))), covariance_root(matrix), None)
    response = Response(np.zeros(len(values)), np.empty(0), 0.0, 1.0)
    problem = ratio_problem(
        geometry, response, above, below, _read_offset(offset), (values, geometry.t)
    )
    if df is not None:
        degrees = math.inf if df == math.inf else checks.number("df", df)
        if degrees <= 0:
            raise ValueError(f"df must be positive, not {degrees:g}.")
    problem = replace(problem, auto="fieller", df=degrees)
    return analyse(problem, Subject("ratio of estimates", labels, values, 0), options)
