"""The public forms of the distance."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from corrmax._api.distance_result import DistanceResult
from corrmax._base.frozen import Later
from corrmax._base.notes import Note
from corrmax._base.types import IntervalKind, TableLike
from corrmax._judge import contrasts, samples
from corrmax._judge.batch import alpha_of, read_alpha
from corrmax._judge.comparison import Comparison
from corrmax._model import law
from corrmax._model.model import Rows
from corrmax._model.options import (
    GapPolicy,
    MeansNull,
    Names,
    NullName,
    Transforms,
    options_for_means,
)
from corrmax._notes.cases import comparison_notes
from corrmax._partition.abnormality import Abnormality
from corrmax._partition.distance import (
    JACKKNIFE,
    default_method,
    distance_limits,
    jackknife_for,
    read_request,
    resolve,
    why_no_interval,
)
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, ConfidenceInterval, Request
from corrmax._tables.numeric import read_array
from corrmax._tables.sources import require_same_labels, row_labels

Method = Literal["auto", "jackknife", "modified", "exact"]

_NO_ABNORMALITY = Note(
    "no_abnormality",
    "There is no abnormality: it is counted among the reference's rows, and a saved reference "
    "holds none.",
    "Fit it from the table.",
)


def _analyse(comparison: Comparison, request: Request, alpha: float | None) -> DistanceResult:
    model, default = comparison.model, default_method(comparison)
    request, notes = resolve(request, default), comparison_notes(comparison)()
    if reason := why_no_interval(comparison, request.method):
        notes.append(reason)
    else:
        notes += [step.interval_note() for step in model.steps]
    abnormality, with_rows = None, comparison.without_tables()
    is_counted = default == JACKKNIFE and comparison.form.is_individual
    if is_counted and not why_no_interval(comparison, default):
        if isinstance(model.source, Rows):
            abnormality = Abnormality.of(comparison)
        else:
            notes.append(_NO_ABNORMALITY)
    return DistanceResult(
        _comparison=comparison.without_tables(keeps_rows=False),
        _alpha=alpha_of(request.level) if alpha is None else read_alpha(alpha),
        _request=request,
        _jackknife=Later(lambda: jackknife_for(with_rows)),
        _abnormality=abnormality,
        n_omitted=model.n_omitted,
        _notes=tuple(notes),
    )


def distance(
    reference: TableLike,
    case: TableLike,
    *,
    alpha: float | None = None,
    null: NullName = "auto",
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    nan_policy: GapPolicy | None = None,
) -> DistanceResult:
    """How far is a case from a reference population, and how rare is that?

    Parameters
    ----------
    reference : table, Summary or Reference
        A row for each member of the reference population, or what stands for them.
    case : (p,) array_like, dict by name, or table of cases
        The values to judge, matched to the variables by name or else by position.
    method : {"auto", "jackknife", "modified", "exact"}
        "auto" is "jackknife", which widens the modified interval as far as the rows' own tails
        require. Under ``null="normal"``, or with a `Summary`, it is "modified".
        Reiser's exact interval inverts the noncentral F distribution, and is (0, 0) for a case
        near the mean. The modified one raises each limit to that of a random control's credible
        interval, where that is higher. It undercovers true distances far below most controls'.
    interval : {"auto", "equal"} or (left, right) tail areas
        A tail of 0 gives a one-sided interval.
    confidence_level : float
        The level of the intervals, between 0 and 1.
    alpha, null, nan_policy
        As for `partition`.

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
    request = read_request(method, interval, confidence_level, law.CASE)
    return _analyse(contrasts.compare_case(reference, case, null, nan_policy), request, alpha)


def distance_one_sample(
    x: TableLike,
    mean: TableLike,
    *,
    alpha: float | None = None,
    null: MeansNull = "auto",
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    nan_policy: GapPolicy | None = None,
    cluster: TableLike = None,
    in_order: bool = False,
) -> DistanceResult:
    """The distance of a population's mean from a given one, with its interval.

    Parameters
    ----------
    x : table, Summary or Reference
        The sample.
    mean : (p,) array_like, or dict by name
        The mean to measure from.
    method : {"auto", "jackknife", "exact"}
        As for `distance`, with the exact interval in place of the modified one.
    cluster, in_order
        As for `partition_two_sample`.
    alpha, null, interval, confidence_level, nan_policy
        As for `distance`.

    Returns
    -------
    DistanceResult
    """
    request = read_request(method, interval, confidence_level, law.ONE_SAMPLE)
    options = options_for_means(null, cluster=cluster, in_order=in_order, nan_policy=nan_policy)
    return _analyse(contrasts.compare_one_sample(x, mean, options, nan_policy), request, alpha)


def distance_two_sample(
    x: TableLike,
    y: TableLike,
    *,
    equal_cov: bool = True,
    alpha: float | None = None,
    null: MeansNull = "auto",
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    nan_policy: GapPolicy | None = None,
    covariates: Names = None,
    cluster: TableLike = None,
    in_order: bool = False,
    transform: Transforms = None,
    auto: bool = False,
    columns: Names = None,
    exclude: Names = None,
) -> DistanceResult:
    """The distance between two populations, with its interval.

    Parameters
    ----------
    x, y : table, Summary or Reference
        The two samples, with the same variables.
    equal_cov : bool
        As for `partition_two_sample`. If false, the interval is approximate.
    method : {"auto", "jackknife", "exact"}
        As for `distance`, with the exact interval in place of the modified one.
    covariates, cluster, in_order, transform, auto, columns, exclude
        As for `partition_two_sample`.
    alpha, null, interval, confidence_level, nan_policy
        As for `distance`.

    Returns
    -------
    DistanceResult
    """
    request = read_request(method, interval, confidence_level, law.TWO_SAMPLE)
    options = samples.options_for_samples(locals())
    return _analyse(samples.compare_two_samples(x, y, options, equal_cov), request, alpha)


def distance_interval(
    distance: ArrayLike,
    n: ArrayLike,
    n_variables: ArrayLike,
    *,
    method: Method = "modified",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
) -> ConfidenceInterval:
    """The interval for a case's distance, from that distance alone.

    Parameters
    ----------
    distance : array_like
        The sample distance, not squared.
    n, n_variables : array_like of int
        The size of the reference sample. The three arguments broadcast together.
    method, interval, confidence_level
        As for `distance` with a `Summary`.

    Examples
    --------
    >>> import corrmax as cm
    >>> [round(limit, 2) for limit in cm.distance_interval(0, 25, 5)]
    [0.18, 0.7]
    """
    request = resolve(read_request(method, interval, confidence_level, law.CASE), "modified")
    given = {"distance": distance, "n": n, "n_variables": n_variables}
    require_same_labels({name: row_labels(value, name) for name, value in given.items()})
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
    low, high = distance_limits(d, size, size - 1, k, request.tails, request.method)
    return ConfidenceInterval(low, high) if d.ndim else ConfidenceInterval(float(low), float(high))
