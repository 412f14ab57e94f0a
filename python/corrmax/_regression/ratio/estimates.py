"""A ratio from any estimates and their covariance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats, IntervalKind, TableLike
from corrmax._regression.ratio.analyse import Subject, analyse, ratio_problem, read_offset
from corrmax._regression.ratio.least_squares import Geometry
from corrmax._regression.ratio.model import Coefficients, Combination
from corrmax._regression.ratio.options import Method, Options
from corrmax._regression.ratio.problem import Response
from corrmax._regression.ratio.result import RatioResult
from corrmax._resampling.intervals.request import DEFAULT_LEVEL
from corrmax._tables import names as naming
from corrmax._tables.numeric import Variables, to_matrix
from corrmax._tables.regression import is_fit
from corrmax._tables.sources import row_parts
from corrmax._tables.summary import read_square, variables_of
from corrmax._tables.table import as_table, from_parts


def _of_fit(fit: Any, covariance: TableLike) -> tuple[dict[str, float], TableLike, float]:
    """A fit's estimates by name, its covariance unless one is given, and its degrees of freedom."""
    if not hasattr(fit, "cov_params") or np.ndim(fit.params) != 1:
        raise ValueError(
            f"estimates is a {type(fit).__name__}, which has no vector of estimates. Give the "
            "result of fit(), or the estimates and their covariance."
        )
    names = getattr(fit.params, "index", None)
    names = fit.model.data.param_names if names is None else names
    estimates = dict(zip(map(str, names), np.asarray(fit.params).tolist(), strict=True))
    degrees = math.inf
    if getattr(fit, "use_t", False):  # a cluster-robust fit has fewer than its residuals
        degrees = float(getattr(fit, "df_resid_inference", None) or fit.df_resid)
    covariance = np.asarray(fit.cov_params()) if covariance is None else covariance
    return estimates, covariance, degrees


def read_estimates(
    estimates: TableLike, covariance: TableLike, names: Sequence[str] | None = None
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Lined up by name, if both have names."""
    if covariance is None:
        raise ValueError("Give covariance, the matrix of the estimates' variances and covariances.")
    row = from_parts(row_parts(estimates, "estimates"), "estimates")
    values = to_matrix(row, "estimates", remedy="Fill it in, or leave it out.")[0][0]
    table = as_table(covariance, "covariance")
    variables = variables_of(row, "estimates")
    if names is not None:
        given = naming.checked_names(names, len(values), "estimates")
        variables = Variables(given, True, "estimates")
    elif not variables.named and variables_of(table, "").named and len(table.names) == len(values):
        variables = Variables(table.names, True, "estimates")
    return values, read_square(table, "covariance", variables)[0], variables.names


def _root(covariance: Floats) -> Floats:
    """T with T T' the covariance, which may be singular or in very different units."""
    sd = np.sqrt(np.diag(covariance))
    scale = np.where(sd > 0, sd, 1)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    return np.asarray(sd[:, None] * vectors * np.sqrt(np.maximum(values, 0)))


def _degrees(df: object) -> float:
    degrees = math.inf if df == math.inf else checks.number("df", df)
    if degrees <= 0:
        raise ValueError(f"df must be positive, not {degrees:g}.")
    return degrees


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
    degrees = math.inf
    if is_fit(estimates):
        estimates, covariance, degrees = _of_fit(estimates, covariance)
    values, matrix, labels = read_estimates(estimates, covariance, names)
    if numerator is None and denominator is None and len(values) == 2:
        numerator, denominator = labels
    if numerator is None or denominator is None:
        raise ValueError("Give both numerator and denominator.")
    coefficients = Coefficients.named(labels)
    above = coefficients.combination(numerator, "numerator")
    below = coefficients.combination(denominator, "denominator")
    # As a regression with no rows: the estimates are `values` + T α, with α standard normal.
    geometry = Geometry(np.empty((0, len(values))), _root(matrix), None)
    response = Response(np.zeros(len(values)), np.empty(0), 0.0, 1.0)
    problem = ratio_problem(
        geometry, response, above, below, read_offset(offset), (values, geometry.t)
    )
    problem = replace(problem, auto="fieller", df=degrees if df is None else _degrees(df))
    subject = Subject("ratio of estimates", labels, values, 0)
    options = Options(method=method, interval=interval, confidence_level=confidence_level)
    return analyse(problem, subject, options)
