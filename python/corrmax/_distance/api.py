"""The public forms of the distance."""

from dataclasses import replace
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.types import NanPolicy, TableLike
from corrmax._distance.limits import distance_limits
from corrmax._distance.result import DistanceResult, check_method
from corrmax._input.numeric import read_array
from corrmax._intervals.request import ConfidenceInterval, Request
from corrmax._reference import contrasts
from corrmax._reference.forms import CASE
from corrmax._reference.scaling import pooled_covariance


def _analyse(comparison: contrasts.Comparison, method: Any, level: Any) -> DistanceResult:
    factor = np.linalg.cholesky(pooled_covariance(comparison.groups))
    moments = tuple(replace(group, rows=None) for group in comparison.groups)
    return DistanceResult(
        _comparison=replace(comparison, groups=moments),
        _squared=np.square(np.linalg.solve(factor, comparison.differences[:, 0].T)).sum(axis=0),
        _request=Request(
            check_method(method, comparison.kind), "equal", checks.confidence_level(level)
        ),
        n_omitted=comparison.n_omitted,
        notes=tuple(comparison.notes()),
    )


def distance(
    reference: TableLike,
    case: TableLike,
    *,
    method: str = "modified",
    confidence_level: float = 0.95,
    nan_policy: NanPolicy = "raise",
) -> DistanceResult:
    """How far is a case from a normal reference population, and how rare is that?

    Parameters
    ----------
    reference : table or Summary
    case : (p,) array_like, dict by name, or table of cases
    method : {"modified", "exact"}
        Reiser's exact interval inverts the noncentral F distribution, and is (0, 0) for a case
        near the mean. The modified one raises each limit to that of a random control's credible
        interval, where that is higher. It undercovers true distances far below most controls'.
    confidence_level : float
    nan_policy : {"raise", "omit"}

    Returns
    -------
    DistanceResult

    References
    ----------
    Garthwaite, Elfadaly and Crawford, "Modified confidence intervals for the Mahalanobis
    distance".

    Examples
    --------
    >>> import corrmax as cm
    >>> genuine = cm.datasets.load("banknotes", "genuine")
    >>> result = cm.distance(genuine, cm.datasets.load("banknotes", "forged")[0])
    >>> round(result.distance, 2)
    7.09
    """
    return _analyse(contrasts.compare_case(reference, case, nan_policy), method, confidence_level)


def distance_one_sample(
    x: TableLike,
    mean: TableLike,
    *,
    method: str = "exact",
    confidence_level: float = 0.95,
    nan_policy: NanPolicy = "raise",
) -> DistanceResult:
    """The distance of a population's mean from a given one, with its exact interval."""
    return _analyse(contrasts.compare_one_sample(x, mean, nan_policy), method, confidence_level)


def distance_two_sample(
    x: TableLike,
    y: TableLike,
    *,
    method: str = "exact",
    confidence_level: float = 0.95,
    nan_policy: NanPolicy = "raise",
) -> DistanceResult:
    """The distance between two populations with one covariance, with its exact interval."""
    return _analyse(contrasts.compare_two_samples(x, y, nan_policy), method, confidence_level)


def distance_interval(
    distance: Any,
    n: Any,
    n_variables: Any,
    *,
    method: str = "modified",
    confidence_level: float = 0.95,
) -> ConfidenceInterval:
    """The interval for a case's distance, from that distance alone.

    Parameters
    ----------
    distance : array_like
        The sample distance, not squared.
    n, n_variables : array_like of int
        The size of the reference sample. The three arguments broadcast together.
    method, confidence_level
        As for `distance`.

    Examples
    --------
    >>> import corrmax as cm
    >>> [round(limit, 2) for limit in cm.distance_interval(0, 25, 5)]
    [0.18, 0.7]
    """
    method, level = check_method(method, CASE), checks.confidence_level(confidence_level)
    d = read_array(distance, "distance", 0, 1e100)
    size = read_array(n, "n", 2, 1e9, whole=True)
    k = read_array(n_variables, "n_variables", 1, 1e5, whole=True)
    try:
        d, size, k = np.broadcast_arrays(d, size, k)
    except ValueError:
        raise ValueError(
            f"distance, n and n_variables have the shapes {d.shape}, {size.shape} and {k.shape}. "
            "Give each one value, or one for each case."
        ) from None
    if (short := size <= k).any():
        raise ValueError(
            f"n must exceed n_variables, but they are {size[short][0]:g} and {k[short][0]:g}."
        )
    low, high = distance_limits(d, size, size - 1, k, level, method)
    return ConfidenceInterval(low, high) if d.ndim else ConfidenceInterval(float(low), float(high))
