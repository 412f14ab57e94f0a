"""Any ratio, or any smooth function, of a linear model's coefficients."""

from collections.abc import Callable
from typing import Any

import numpy as np

from corrmax._base.types import Floats, NanPolicy, Rng, TableLike
from corrmax._input.numeric import read_array
from corrmax._ratio.analyse import Options, Subject, analyse, ratio_problem
from corrmax._ratio.model import LinearModel, is_fit, read_model
from corrmax._ratio.problem import Problem, coefficient_map
from corrmax._ratio.result import RatioResult
from corrmax._ratio.targets import Smooth
from corrmax._results.function import KeptFunction


def _smooth_problem(model: LinearModel, f: Any, gradient: Any, hessian: Any) -> Problem:
    geometry, response = model.geometry, model.response
    target = Smooth(KeptFunction.of("f", f), *coefficient_map(geometry, response))
    reach = max(float(np.sqrt(geometry.variance(response.fit))), 1e-3)
    expansion = target.expand(response.alpha, reach, gradient, hessian)
    uses_intercept = False
    if geometry.intercept is not None:
        moved = np.tile(model.coefficients, (2, 1))
        moved[:, geometry.intercept] += np.array([0.3, -0.7]) * response.unit
        change = np.abs(target.at_coefficients(moved) - expansion.estimate)
        uses_intercept = not (change <= 1e-9 * reach * expansion.slope).all()
    return Problem(geometry, response, target, tuple(expansion), uses_intercept)


def _subject(target: str, model: LinearModel) -> Subject:
    return Subject(target, model.names, model.coefficients, model.n_omitted, model.remarks)


def ratio(
    X: TableLike,
    y: Any = None,
    numerator: Any = None,
    denominator: Any = None,
    *,
    offset: tuple[float, float] = (0, 0),
    intercept: bool = True,
    method: str = "auto",
    confidence_level: float = 0.95,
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
    X : table, or a statsmodels OLS result
        With a fit, leave `y` out: ``ratio(fit, numerator, denominator)``. A text column
        becomes indicators, named ``column[level]``, against its first level: as declared, or
        else in alphabetical order.
    y : array_like, or the name of a column of X
    numerator, denominator : array_like, dict by name, or one name
        A weight for each coefficient. The intercept is β[0], named ``"intercept"``.
    offset : pair of float
    intercept : bool
        Whether to add one. A column of ones in X is taken for it, and keeps its place.
    method : str
        ``"edgeworth"``, the studentised Edgeworth interval, corrects for curvature and for
        skew errors. ``"fieller"`` is exact for normal errors, and may be unbounded. ``"auto"``
        is edgeworth, or Fieller's set where that is unbounded. Also ``"delta"``, the bootstraps
        ``"holm"`` and ``"residual"``, and for reproduction only, ``"edgeworth_thesis"`` and
        ``"edgeworth_appendix"``.
    error_moments : (variance, third moment), optional
        The errors' moments, if they are known. Normal quantiles then replace Student's.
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
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    if is_fit(X) and y is not None and (numerator is None or denominator is None):
        y, numerator, denominator = None, y, denominator if numerator is None else numerator
    if numerator is None or denominator is None:
        raise ValueError("Give both numerator and denominator.")
    offsets = read_array(offset, "offset")
    if offsets.shape != (2,):
        raise ValueError(f"offset must be two numbers, not {offset!r}.")
    model = read_model(X, y, intercept, nan_policy)
    above, below = model.weights(numerator, "numerator"), model.weights(denominator, "denominator")
    problem = ratio_problem(model.geometry, model.response, above, below, offsets.tolist())
    return analyse(problem, _subject("ratio of coefficients", model), options)


def coefficient_function(
    X: TableLike,
    y: Any = None,
    f: Callable[[Floats], float] | None = None,
    *,
    gradient: Callable[[Floats], Any] | None = None,
    hessian: Callable[[Floats], Any] | None = None,
    intercept: bool = True,
    method: str = "auto",
    confidence_level: float = 0.95,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """The interval for any smooth function of a linear model's coefficients.

    `f` takes the vector β, with the intercept first. Its derivatives are found by extrapolated
    differences unless `gradient` and `hessian` give them. A weak denominator inside `f` cannot
    be seen, so prefer `ratio` where it applies. The other arguments are those of `ratio`.
    """
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    if is_fit(X) and f is None:
        y, f = None, y
    model = read_model(X, y, intercept, nan_policy)
    subject = _subject("function of coefficients", model)
    return analyse(_smooth_problem(model, f, gradient, hessian), subject, options)
