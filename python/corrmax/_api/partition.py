"""From a comparison and the call's options to a result."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from corrmax._api.partition_base import UNDEFINED_SHARE, Partitioned
from corrmax._api.partition_result import DiscriminantResult, GroupsResult, PartitionResult
from corrmax._base import checks
from corrmax._base.messages import listing, warn
from corrmax._base.types import Floats, IntervalKind, Rng, TableLike
from corrmax._judge import contrasts, samples
from corrmax._judge.batch import alpha_of, read_alpha
from corrmax._judge.comparison import Comparison
from corrmax._model.recipe import GapPolicy, Names, recipe_for_means
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.intervals import (
    GroupMethod,
    Method,
    find_intervals,
    methods_of,
    resolve,
    why_no_intervals,
)
from corrmax._resampling.engine import Plan, make_plan
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, make_request
from corrmax._stored import later
from corrmax._tables.terms import Rotate, read_rotation

_Result = TypeVar("_Result", bound=Partitioned)

_TINY_GROUP = 4  # rows; resampling so few covers far too little

Resampling = Literal["rows", "normal"] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """As the call gave them."""

    alpha: float | None
    method: str
    interval: IntervalKind
    confidence_level: float
    simultaneous: bool
    resampling: str | None
    rotate: Rotate | None
    n_resamples: int
    n_inner: int
    rng: Rng
    workers: int | None
    progress: bool | None


def _scheme(resampling: str | None, comparison: Comparison) -> str:
    if resampling is not None:
        resampling = checks.choice("resampling", resampling, ("rows", "normal"))
    has_rows = all(group.rows is not None for group in comparison.fit.groups)
    if resampling == "rows" and not has_rows:
        raise ValueError(
            'A Summary or a saved reference has no rows to resample. Use resampling="normal".'
        )
    if resampling == "normal" and comparison.basis.is_alike:
        raise ValueError(
            'resampling="normal" draws independent rows, and these are in time order or in '
            'clusters. Use resampling="rows", which keeps those that are alike together.'
        )
    return resampling or ("rows" if has_rows else "normal")


def _require_whole_sets(rotation: Floats, comparison: Comparison) -> None:
    split = (np.diag(rotation) != 1) & ~comparison.observed.all(axis=0)
    if split.any():
        raise ValueError(
            f"A case lacks {listing(np.compress(split, comparison.names).tolist(), 'or')}, which "
            "rotate would mix with other variables. Take it out of rotate, or fill it in."
        )


def _interval_notes(comparison: Comparison, plan: Plan) -> list[str]:
    sizes = comparison.fit.sizes
    if plan.scheme == "normal" and comparison.basis.null.name != "normal":
        return ["The intervals assume a normal population, though the p-values do not."]
    if plan.scheme != "rows" or len(sizes) == 1 or min(sizes) > _TINY_GROUP:
        return []
    return [
        f"A group of {min(sizes)} has too few rows to resample, so the intervals are too narrow. "
        'Use resampling="normal", or judge its rows as cases with partition.'
    ]


def analyse(result: type[_Result], comparison: Comparison, options: Options) -> _Result:
    methods, at_once = (
        methods_of(comparison.form),
        checks.flag("simultaneous", options.simultaneous),
    )
    request = make_request(options.method, options.interval, options.confidence_level, methods)
    request = resolve(request, comparison, at_once)
    alpha = alpha_of(request.level) if options.alpha is None else read_alpha(options.alpha)
    plan = make_plan(
        options.n_resamples,
        options.n_inner,
        rng=options.rng,
        workers=options.workers,
        progress=options.progress,
    )
    plan = replace(plan, scheme=_scheme(options.resampling, comparison))
    rotation, names = read_rotation(options.rotate, comparison.names)
    if rotation is not None:
        _require_whole_sets(rotation, comparison)
    bootstrap = Bootstrap(comparison, rotation)
    notes = list(map(warn, comparison.basis.null.out_of_reach(alpha)))
    if (
        "share" in bootstrap.quantities
        and not (np.abs(bootstrap.components) > 0).any(axis=(1, 2)).all()
    ):
        notes.append(UNDEFINED_SHARE)
    if plan.n_resamples and (reason := why_no_intervals(comparison)):
        plan = replace(plan, n_resamples=0)
        notes.append(reason)
    limits, n_degenerate = None, 0
    if plan.n_resamples:
        quantity = bootstrap.quantities["contribution"]
        found = find_intervals(bootstrap, plan, request, quantity, at_once)
        limits, n_degenerate = (found.low, found.high), found.n_degenerate
        notes += found.notes + _interval_notes(comparison, plan)
        notes += [step.held_fixed() for step in comparison.basis.steps]
    return result(
        names=names,
        simultaneous=at_once,
        _alpha=alpha,
        _bootstrap=bootstrap,
        _plan=plan,
        _request=request,
        _limits=limits,
        n_degenerate=n_degenerate,
        n_omitted=comparison.n_omitted,
        notes=later(lambda: (*comparison.notes(), *notes)),
    )


def partition(
    reference: TableLike,
    case: TableLike,
    *,
    alpha: float | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    simultaneous: bool = False,
    resampling: Resampling = None,
    rotate: Rotate | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: GapPolicy | None = None,
    progress: bool | None = None,
) -> PartitionResult:
    """Say which variables put a case far from a reference sample.

    The squared Mahalanobis distance D² is split into one contribution per variable: the squares
    of W = R^(-1/2) D (case - mean), with R the reference's correlation matrix and D its
    reciprocal standard deviations. The case is fixed; the intervals show the uncertainty that
    comes from having only a sample of the reference population.

    Parameters
    ----------
    reference : table, Summary or Reference
        A row for each observation, with more rows than columns. Fit a `Reference` for covariates,
        outliers, skew, time order or more columns than rows.
    case : (p,) array_like, dict by name, or table of cases
        Columns are matched by name when both sides have names, and extra ones are ignored.
    alpha : float, optional
        The level at which the case and its variables are flagged; by default 1 less
        `confidence_level`.
    method : str
        ``"auto"``, ``"a"``, ``"b"``, ``"calibrated"``, ``"percentile"``, ``"bc"``, ``"bca"``,
        ``"basic"`` or ``"studentized"``.
        Methods A and B pivot W before squaring it; B also studentizes it, by a second level
        of resamples. ``"calibrated"`` pivots the length and the direction of W separately: with
        few rows per variable it is shorter than A, and covers the worst variable better.
        ``"auto"`` is Method A, but calibrated for simultaneous intervals, and with covariates, gaps
        or unequal covariances.
    interval : {"auto", "equal", "shortest", "folded"} or (left, right) tail areas
        ``"auto"`` is the shortest interval if that starts at 0, else the equal-tailed one.
        ``"folded"`` squares the equal-tailed interval for W. An equal-tailed interval cannot
        reach 0, so it misses a variable that contributes nothing.
    confidence_level : float
        The level of the intervals, between 0 and 1.
    simultaneous : bool
        Whether the intervals are to hold for all of a case's variables at once.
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
    nan_policy : {"raise", "omit", "available"}, optional
        Whether a missing value is an error, drops its row, or leaves the row's other values in
        use. By default it is an error, unless a `Reference` says otherwise.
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
    >>> result.variable_flagged.tolist()
    [False, False, False, True, True, True]
    >>> low, high = result.confidence_interval(0.9, quantity="share")
    """
    options = Options(
        alpha=alpha,
        method=method,
        interval=interval,
        confidence_level=confidence_level,
        simultaneous=simultaneous,
        resampling=resampling,
        rotate=rotate,
        n_resamples=n_resamples,
        n_inner=n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    comparison = contrasts.compare_case(reference, case, nan_policy)
    return analyse(PartitionResult, comparison, options)


def partition_pair(
    reference: TableLike,
    a: TableLike,
    b: TableLike,
    *,
    alpha: float | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    simultaneous: bool = False,
    resampling: Resampling = None,
    rotate: Rotate | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: GapPolicy | None = None,
    progress: bool | None = None,
) -> PartitionResult:
    """Say which variables separate two individuals, given a reference's covariance.

    Components have the sign of a - b.

    Parameters
    ----------
    reference : table, Summary or Reference
        A row for each member of the reference population, or what stands for them.
    a, b : (p,) array_like, or dict by name
        The two individuals.
    alpha, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    PartitionResult
    """
    options = Options(
        alpha=alpha,
        method=method,
        interval=interval,
        confidence_level=confidence_level,
        simultaneous=simultaneous,
        resampling=resampling,
        rotate=rotate,
        n_resamples=n_resamples,
        n_inner=n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    comparison = contrasts.compare_pair(reference, a, b, nan_policy)
    return analyse(PartitionResult, comparison, options)


def partition_one_sample(
    x: TableLike,
    mean: TableLike,
    *,
    alpha: float | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    simultaneous: bool = False,
    resampling: Resampling = None,
    rotate: Rotate | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: GapPolicy | None = None,
    progress: bool | None = None,
    cluster: TableLike = None,
    in_order: bool = False,
) -> PartitionResult:
    """Partition Hotelling's one-sample T², for the hypothesis that x has the given mean.

    Components have the sign of the sample mean less `mean`. Contributions sum to D², and
    T² = n D².

    Parameters
    ----------
    x : table, Summary or Reference
        The sample.
    mean : (p,) array_like, or dict by name
        The hypothesis. With covariates, it gives their values too.
    cluster, in_order
        As for `partition_two_sample`.
    alpha, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    PartitionResult
    """
    options = Options(
        alpha=alpha,
        method=method,
        interval=interval,
        confidence_level=confidence_level,
        simultaneous=simultaneous,
        resampling=resampling,
        rotate=rotate,
        n_resamples=n_resamples,
        n_inner=n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    recipe = recipe_for_means(cluster=cluster, in_order=in_order, nan_policy=nan_policy)
    comparison = contrasts.compare_one_sample(x, mean, recipe, nan_policy)
    return analyse(PartitionResult, comparison, options)


def partition_two_sample(
    x: TableLike,
    y: TableLike,
    *,
    equal_cov: bool = True,
    alpha: float | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    simultaneous: bool = False,
    resampling: Resampling = None,
    rotate: Rotate | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: GapPolicy | None = None,
    progress: bool | None = None,
    covariates: Names = None,
    cluster: TableLike = None,
    in_order: bool = False,
) -> PartitionResult:
    """Partition Hotelling's two-sample T²: which variables separate two groups?

    Components have the sign of the mean of x less that of y. Each group is resampled on its
    own.

    Parameters
    ----------
    x, y : table, Summary or Reference
        The two samples, with the same variables.
    equal_cov : bool
        Whether to pool the covariances. If not, each is weighted by the other group's size, with
        the degrees of freedom of Krishnamoorthy and Yu (2004), as in Welch's test. With
        covariates they stay pooled, and only the test allows for their difference.
    covariates : name or list of names, optional
        Columns, numeric or categorical, to adjust for, as in a MANCOVA.
    cluster : str or array_like, optional
        A column of subjects or batches, or a label for each row. The test and the intervals then
        allow for the rows of one being alike. A subject may have rows in both samples.
    in_order : bool
        Whether the rows are in time order. Runs of them then serve as clusters.
    alpha, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    PartitionResult
    """
    options = Options(
        alpha=alpha,
        method=method,
        interval=interval,
        confidence_level=confidence_level,
        simultaneous=simultaneous,
        resampling=resampling,
        rotate=rotate,
        n_resamples=n_resamples,
        n_inner=n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    recipe = recipe_for_means(
        covariates=covariates, cluster=cluster, in_order=in_order, nan_policy=nan_policy
    )
    comparison = samples.compare_two_samples(x, y, recipe, equal_cov)
    return analyse(PartitionResult, comparison, options)


def partition_discriminant(
    x: TableLike,
    y: TableLike,
    case: TableLike,
    *,
    alpha: float | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    simultaneous: bool = False,
    resampling: Resampling = None,
    rotate: Rotate | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: GapPolicy | None = None,
    progress: bool | None = None,
) -> DiscriminantResult:
    """Say which variables assign a case to x or to y, under Fisher's linear discriminant.

    A contribution is the product of two components: that of the difference of the means, and
    that of the case less their midpoint. It is signed, and positive in favour of x.
    Here ``interval="auto"`` means equal tails, and there is no calibrated method.

    Parameters
    ----------
    x, y : table, Summary or Reference
        The two samples, with the same variables.
    case : (p,) array_like, dict by name, or table of cases
        The values to judge, matched to the variables by name or else by position.
    alpha, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    DiscriminantResult
    """
    options = Options(
        alpha=alpha,
        method=method,
        interval=interval,
        confidence_level=confidence_level,
        simultaneous=simultaneous,
        resampling=resampling,
        rotate=rotate,
        n_resamples=n_resamples,
        n_inner=n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    comparison = samples.compare_discriminant(x, y, case, nan_policy)
    return analyse(DiscriminantResult, comparison, options)


def partition_groups(
    data: TableLike,
    group: TableLike,
    *,
    alpha: float | None = None,
    method: GroupMethod = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    simultaneous: bool = False,
    resampling: Resampling = None,
    rotate: Rotate | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: GapPolicy | None = None,
    progress: bool | None = None,
    covariates: Names = None,
    cluster: TableLike = None,
    in_order: bool = False,
) -> GroupsResult:
    """Partition a one-way MANOVA: which variables separate two or more groups?

    With W_g the components of a group's mean less the grand mean, under the pooled covariance,
    variable j contributes the sum of (n_g / N) W_gj² over the groups. The total is ν / N times
    the Lawley-Hotelling trace.

    Parameters
    ----------
    data : table
        A row for each member of every group.
    group : str, or array_like
        The column of `data` that holds each row's group, or those labels themselves.
    method : {"auto", "inverted", "percentile", "bc", "bca", "a", "b"}
        ``"auto"`` is ``"inverted"``, which allows for the noise in a sum of squares over
        groups. The others often miss a variable that hardly differs.
    covariates, cluster, in_order
        As for `partition_two_sample`.
    alpha, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    GroupsResult
    """
    options = Options(
        alpha=alpha,
        method=method,
        interval=interval,
        confidence_level=confidence_level,
        simultaneous=simultaneous,
        resampling=resampling,
        rotate=rotate,
        n_resamples=n_resamples,
        n_inner=n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    recipe = recipe_for_means(
        covariates=covariates, cluster=cluster, in_order=in_order, nan_policy=nan_policy
    )
    comparison = samples.compare_within(data, group, recipe)
    return analyse(GroupsResult, comparison, options)
