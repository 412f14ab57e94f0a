"""The public forms of the partition."""

from dataclasses import replace
from typing import Any, TypeVar

from corrmax._base import checks
from corrmax._base.types import IntervalKind, NanPolicy, Rng, TableLike
from corrmax._input.rotation import read_rotation
from corrmax._intervals.request import METHODS, Request, make_request
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.calibrated import PARTITION_METHODS
from corrmax._partition.intervals import find_intervals
from corrmax._partition.quantities import CONTRIBUTION, TERM
from corrmax._partition.result import UNDEFINED_SHARE, DiscriminantResult, PartitionResult
from corrmax._reference import contrasts
from corrmax._resampling.plan import Plan, make_plan

_Result = TypeVar("_Result", PartitionResult, DiscriminantResult)


def _scheme(resampling: Any, comparison: contrasts.Comparison) -> str:
    has_rows = all(group.rows is not None for group in comparison.groups)
    if resampling is None:
        return "rows" if has_rows else "normal"
    scheme = checks.choice("resampling", resampling, ("rows", "normal"))
    if scheme == "rows" and not has_rows:
        raise ValueError('A Summary has no rows to resample. Use resampling="normal".')
    return scheme


def _analyse(
    result: type[_Result],
    comparison: contrasts.Comparison,
    request: Request,
    plan: Plan,
    resampling: Any,
    rotate: Any,
) -> _Result:
    plan = replace(plan, scheme=_scheme(resampling, comparison))
    rotation, names = read_rotation(rotate, comparison.names)
    bootstrap = Bootstrap(comparison, rotation)
    notes = comparison.notes()
    quantity = TERM if result is DiscriminantResult else CONTRIBUTION
    if quantity is CONTRIBUTION and not bootstrap.estimate.any(axis=1).all():
        notes.append(UNDEFINED_SHARE)
    limits, n_degenerate = None, 0
    if plan.n_resamples:
        found = find_intervals(bootstrap, plan, request, quantity)
        limits, n_degenerate = (found.low, found.high), found.n_degenerate
        notes += found.notes
    return result(
        names=names,
        _bootstrap=bootstrap,
        _plan=plan,
        _request=request,
        _limits=limits,
        n_degenerate=n_degenerate,
        n_omitted=comparison.n_omitted,
        notes=tuple(notes),
    )


def partition(
    reference: TableLike,
    case: TableLike,
    *,
    method: str = "a",
    interval: IntervalKind = "auto",
    confidence_level: float = 0.95,
    resampling: str | None = None,
    rotate: Any = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> PartitionResult:
    """Say which variables put a case far from a reference sample.

    The squared Mahalanobis distance D² is split into one contribution per variable: the squares
    of W = R^(-1/2) D (case - mean), with R the reference's correlation matrix and D its
    reciprocal standard deviations. The case is fixed; the intervals show the uncertainty that
    comes from having only a sample of the reference population.

    Parameters
    ----------
    reference : table or Summary
        A row for each observation, with more rows than columns.
    case : (p,) array_like, dict by name, or table of cases
        Columns are matched by name when both sides have names, and extra ones are ignored.
    method : {"a", "b", "calibrated", "percentile", "bc", "bca", "basic", "studentized"}
        Methods A and B pivot W before squaring it; B also studentizes it, by a second level
        of resamples. ``"calibrated"`` pivots the length and the direction of W separately: with
        few rows per variable it is shorter than A, and covers the worst variable better.
    interval : {"auto", "equal", "shortest", "folded"} or (left, right) tail areas
        ``"auto"`` is the shortest interval if that starts at 0, else the equal-tailed one.
        ``"folded"`` squares the equal-tailed interval for W. An equal-tailed interval cannot
        reach 0, so it misses a variable that contributes nothing.
    confidence_level : float
    resampling : {"rows", "normal"}, optional
        Draw the reference's rows (the default for a table), or samples from the fitted normal
        distribution (the default for a Summary).
    rotate : list of names, list of such lists, or dict, optional
        Sets of collinear variables to replace, once standardised, by their sum and contrasts.
        A dict gives an orthogonal matrix for each tuple of names. The other variables'
        contributions do not change.
    n_resamples, n_inner : int
        Resamples at the first and second level. ``n_resamples=0`` gives estimates only.
    rng : int or numpy.random.Generator, optional
        The result's `seed` repeats the run.
    workers : int, optional
        Threads: by default ``CORRMAX_WORKERS``, or the cores this process may use. It never
        changes a result.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or drops its row.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook once work passes a second.

    Returns
    -------
    PartitionResult

    References
    ----------
    "Bootstrap confidence intervals for the contributions of individual variables to a
    Mahalanobis distance". The partition is that of Garthwaite and Koch (2016).

    Examples
    --------
    >>> import corrmax as cm
    >>> genuine = cm.datasets.load("banknotes", "genuine")
    >>> forged = cm.datasets.load("banknotes", "forged")
    >>> result = cm.partition(genuine, forged[0], rng=1)
    >>> result.contribution.round(1).tolist()
    [4.3, 1.4, 2.6, 16.3, 14.6, 11.0]
    >>> low, high = result.confidence_interval(0.9, quantity="share")
    """
    request = make_request(method, interval, confidence_level, PARTITION_METHODS)
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    comparison = contrasts.compare_case(reference, case, nan_policy)
    return _analyse(PartitionResult, comparison, request, plan, resampling, rotate)


def partition_pair(
    reference: TableLike,
    a: TableLike,
    b: TableLike,
    *,
    method: str = "a",
    interval: IntervalKind = "auto",
    confidence_level: float = 0.95,
    resampling: str | None = None,
    rotate: Any = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> PartitionResult:
    """Say which variables separate two individuals, given a reference's covariance.

    Components have the sign of a - b. The options are those of `partition`.
    """
    request = make_request(method, interval, confidence_level, PARTITION_METHODS)
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    comparison = contrasts.compare_pair(reference, a, b, nan_policy)
    return _analyse(PartitionResult, comparison, request, plan, resampling, rotate)


def partition_one_sample(
    x: TableLike,
    mean: TableLike,
    *,
    method: str = "a",
    interval: IntervalKind = "auto",
    confidence_level: float = 0.95,
    resampling: str | None = None,
    rotate: Any = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> PartitionResult:
    """Partition Hotelling's one-sample T², for the hypothesis that x has the given mean.

    Components have the sign of the sample mean less `mean`. Contributions sum to D², and
    T² = n D². The options are those of `partition`.
    """
    request = make_request(method, interval, confidence_level, PARTITION_METHODS)
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    comparison = contrasts.compare_one_sample(x, mean, nan_policy)
    return _analyse(PartitionResult, comparison, request, plan, resampling, rotate)


def partition_two_sample(
    x: TableLike,
    y: TableLike,
    *,
    method: str = "a",
    interval: IntervalKind = "auto",
    confidence_level: float = 0.95,
    resampling: str | None = None,
    rotate: Any = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> PartitionResult:
    """Partition Hotelling's two-sample T²: which variables separate two groups?

    Components have the sign of the mean of x less that of y. Each group is resampled on its
    own, and their covariances are pooled. The options are those of `partition`.
    """
    request = make_request(method, interval, confidence_level, PARTITION_METHODS)
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    comparison = contrasts.compare_two_samples(x, y, nan_policy)
    return _analyse(PartitionResult, comparison, request, plan, resampling, rotate)


def partition_discriminant(
    x: TableLike,
    y: TableLike,
    case: TableLike,
    *,
    method: str = "a",
    interval: IntervalKind = "auto",
    confidence_level: float = 0.95,
    resampling: str | None = None,
    rotate: Any = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> DiscriminantResult:
    """Say which variables assign a case to x or to y, under Fisher's linear discriminant.

    A contribution is the product of two components: that of the difference of the means, and
    that of the case less their midpoint. It is signed, and positive in favour of x. The options
    are those of `partition`, with ``"auto"`` meaning equal tails and no calibrated method.
    """
    request = make_request(method, interval, confidence_level, METHODS)
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    comparison = contrasts.compare_discriminant(x, y, case, nan_policy)
    return _analyse(DiscriminantResult, comparison, request, plan, resampling, rotate)
