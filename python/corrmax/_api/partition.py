"""The public forms of the partition."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from corrmax._api.partition_base import UNDEFINED_SHARE, Partitioned
from corrmax._api.partition_result import DiscriminantResult, GroupsResult, PartitionResult
from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.frozen import Later
from corrmax._base.messages import listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, IntervalKind, Rng, TableLike
from corrmax._judge import contrasts, samples
from corrmax._judge.batch import alpha_of, read_alpha
from corrmax._judge.comparison import Comparison
from corrmax._model.options import (
    Direction,
    GapPolicy,
    MeansNull,
    Names,
    NullName,
    Transforms,
    options_for_means,
)
from corrmax._notes.cases import comparison_notes, out_of_reach
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.intervals import (
    CALIBRATED,
    GroupMethod,
    Method,
    find_intervals,
    has_rows,
    methods_of,
    resolve,
    why_no_intervals,
)
from corrmax._resampling.engine import Plan, make_plan
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, make_request
from corrmax._tables.terms import Rotate, read_rotation

_Result = TypeVar("_Result", bound=Partitioned)

_TINY_GROUP = 4  # rows; resampling so few covers far too little

Resampling = Literal["rows", "normal"] | None


def _is_textbook(comparison: Comparison, call: Mapping[str, Any]) -> bool:
    """Whether the call or its reference has the normal null. A Summary has no other."""
    if comparison.form.is_individual:
        return not comparison.model.recipe.allows_for_kurtosis
    return contrasts.is_textbook(call["null"].lower(), *call.values())


def _has_tiny_group(comparison: Comparison) -> bool:
    return len(sizes := comparison.fit.sizes) > 1 and min(sizes) <= _TINY_GROUP


def _scheme(resampling: str | None, bootstrap: Bootstrap, is_free: bool) -> str:
    """If the choice `is_free`, normal draws stand in for rows that are too few to resample."""
    comparison = bootstrap.comparison
    is_held = all(group.rows is not None for group in comparison.fit.groups)
    if resampling is None:
        if comparison.model.is_dependent:
            return "rows" if is_held else "normal"
        fit = comparison.fit  # with no row to spare, a resample that repeats one is singular
        if not has_rows(comparison) or sum(fit.sizes) == fit.p + fit.n_covariates + len(fit.sizes):
            return "normal"
        is_few = is_free and (_has_tiny_group(comparison) or bootstrap.is_often_degenerate())
        return "normal" if is_few else "rows"
    resampling = checks.choice("resampling", resampling, ("rows", "normal"))
    rows, normal = option("resampling", "rows"), option("resampling", "normal")
    if resampling == "rows" and not is_held:
        raise ValueError(f"A Summary or a saved reference has no rows to resample. Use {normal}.")
    if resampling == "normal" and comparison.model.is_dependent:
        raise ValueError(
            f"{normal} draws independent rows, and these are in time order or in clusters. Use "
            f"{rows}, which keeps those that are alike together."
        )
    return resampling


def _require_whole_sets(rotation: Floats, comparison: Comparison) -> None:
    split = (np.diag(rotation) != 1) & ~comparison.observed.all(axis=0)
    if split.any():
        raise ValueError(
            f"A case lacks {listing(np.compress(split, comparison.names).tolist(), 'or')}, which "
            "rotate would mix with other variables. Take it out of rotate, or fill it in."
        )


def _interval_notes(bootstrap: Bootstrap, plan: Plan, method: str) -> list[Note]:
    comparison, notes = bootstrap.comparison, []
    allows_for_tails = method == CALIBRATED and bootstrap.kurtosis is not None
    is_normal = bootstrap.is_textbook and comparison.null.name == "normal"
    if plan.scheme == "normal" and not (is_normal or allows_for_tails):
        template = "The intervals are from normal draws, and so assume a normal population."
        notes.append(Note("normal_resamples", template))
    if plan.scheme == "rows" and _has_tiny_group(comparison) and not comparison.model.is_dependent:
        template = "A group of {n} has too few rows to resample, so the intervals are too narrow."
        remedy = f"Use {option('resampling', 'normal')}, or judge its rows as cases with partition."
        notes.append(Note("tiny_group", template, remedy, n=min(comparison.fit.sizes)))
    return notes + [step.interval_note() for step in comparison.model.steps]


def _analyse(result: type[_Result], comparison: Comparison, call: Mapping[str, Any]) -> _Result:
    """`call` has the public function's arguments, of which those that all forms share are read."""
    methods, at_once = (
        methods_of(comparison.form),
        checks.flag("simultaneous", call["simultaneous"]),
    )
    request = make_request(call["method"], call["interval"], call["confidence_level"], methods)
    alpha = alpha_of(request.level) if call["alpha"] is None else read_alpha(call["alpha"])
    running = {name: call[name] for name in ("rng", "workers", "progress")}
    plan = make_plan(call["n_resamples"], call["n_inner"], **running)
    rotation, names = read_rotation(call["rotate"], comparison.names)
    if rotation is not None and comparison.model.recipe.signs is not None:
        raise ValueError("A contrast has no low or high side, so rotate cannot go with direction.")
    if rotation is not None:
        _require_whole_sets(rotation, comparison)
    of_comparison = comparison_notes(comparison)
    bootstrap = Bootstrap.of(comparison, rotation, _is_textbook(comparison, call))
    is_free = request.method == "auto" and not bootstrap.is_textbook and plan.n_resamples > 0
    is_free &= comparison.fit.has_f_law
    plan = replace(plan, scheme=_scheme(call["resampling"], bootstrap, is_free))
    request = resolve(request, bootstrap, at_once)

    notes = list(map(warn, out_of_reach(comparison.null, alpha)))
    is_zero = ~(np.abs(comparison.differences) > 0).any(axis=(1, 2))
    if "share" in bootstrap.quantities and is_zero.any():
        notes.append(UNDEFINED_SHARE)
    if plan.n_resamples and (reason := why_no_intervals(comparison, plan.scheme)):
        plan = replace(plan, n_resamples=0)
        notes.append(reason)
    limits, n_degenerate = None, 0
    if plan.n_resamples:
        quantity = bootstrap.quantities["contribution"]
        found = find_intervals(bootstrap, plan, request, quantity, at_once)
        limits, n_degenerate = (found.low, found.high), found.n_degenerate
        notes += [*found.notes, *_interval_notes(bootstrap, plan, request.method)]
    return result(
        names=names,
        simultaneous=at_once,
        _alpha=alpha,
        _bootstrap=bootstrap,
        _plan=plan,
        _request=request,
        _limits=limits,
        n_degenerate=n_degenerate,
        n_omitted=comparison.model.n_omitted,
        _notes=Later(lambda: (*of_comparison(), *notes)),
    )


def partition(
    reference: TableLike,
    case: TableLike,
    *,
    alpha: float | None = None,
    null: NullName = "auto",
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
    direction: Direction = None,
    auto: bool = False,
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
    null : {"auto", "normal", "fitted", "empirical", "blocks"}
        By default, p-values and intervals allow for the tails that the rows show, and a gross error
        among the rows is set aside. ``"normal"`` is the textbook, in which every row counts and
        the F distribution is used. The others are as for `Reference`, and only for a case.
    method : str
        ``"auto"``, ``"a"``, ``"b"``, ``"calibrated"``, ``"percentile"``, ``"bc"``, ``"bca"``,
        ``"basic"`` or ``"studentized"``.
        Methods A and B pivot W before squaring it; B also studentizes it, by a second level
        of resamples. ``"calibrated"`` pivots the length and the direction of W separately: with
        few rows per variable it is shorter than A, and covers the worst variable better.
        It is the default, and for a case or a pair it allows for heavy tails. Under
        ``null="normal"`` it does not, and ``"auto"`` is Method A, but calibrated for simultaneous
        intervals, and with covariates, gaps or unequal covariances.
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
        distribution (the default for a Summary, and for rows that are too few to resample).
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
    direction : {"low", "high", "both"} or dict, optional
        As for `Reference`: the side that counts. A one-sided partition has no intervals.
    auto : bool
        Whether to fit a table by `Reference.auto`, which chooses what an untidy one needs.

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
    comparison = contrasts.compare_case(reference, case, null, nan_policy, direction, auto)
    return _analyse(PartitionResult, comparison, locals())


def partition_pair(
    reference: TableLike,
    a: TableLike,
    b: TableLike,
    *,
    alpha: float | None = None,
    null: MeansNull = "auto",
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
    alpha, null, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    PartitionResult
    """
    comparison = contrasts.compare_pair(reference, a, b, null, nan_policy)
    return _analyse(PartitionResult, comparison, locals())


def partition_one_sample(
    x: TableLike,
    mean: TableLike,
    *,
    alpha: float | None = None,
    null: MeansNull = "auto",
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
    alpha, null, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    PartitionResult
    """
    options = options_for_means(null, cluster=cluster, in_order=in_order, nan_policy=nan_policy)
    comparison = contrasts.compare_one_sample(x, mean, options, nan_policy)
    return _analyse(PartitionResult, comparison, locals())


def partition_two_sample(
    x: TableLike,
    y: TableLike,
    *,
    equal_cov: bool = True,
    alpha: float | None = None,
    null: MeansNull = "auto",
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
    transform: Transforms = None,
    auto: bool = False,
    columns: Names = None,
    exclude: Names = None,
) -> PartitionResult:
    """Partition Hotelling's two-sample T²: which variables separate two groups?

    Components have the sign of the mean of x less that of y. Each group is resampled on its
    own.

    Parameters
    ----------
    x, y : table, Summary or Reference
        The two samples, with the same variables.
    equal_cov : bool
        Whether D² and the contributions pool the covariances. If not, each is weighted by the other
        group's size, unless there are covariates or gaps. The default p-values allow for unequal
        spreads either way, and those of ``null="normal"`` only if this is False.
    covariates : name or list of names, optional
        Columns, numeric or categorical, to adjust for, as in a MANCOVA.
    cluster : str or array_like, optional
        A column of subjects or batches, or a label for each row. The test and the intervals then
        allow for the rows of one being alike. A subject may have rows in both samples. By default
        it is any column that plainly names subjects; False takes all rows as unrelated.
    in_order : bool
        Whether the rows are in time order. Runs of them then serve as clusters.
    transform : "auto" or dict, optional
        As for `Reference`. The samples share each scale, and their centres are turned back into the
        data's own units: after a logarithm, they are geometric means.
    auto : bool
        Whether to choose the columns and their scales as `check` does, and to use the values that
        each row has. Any option that is given is kept; ``transform={}`` asks for no scales.
    columns, exclude : name or list of names, optional
        With `auto`, the only columns to compare, or those to leave out.
    alpha, null, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    PartitionResult
    """
    options = samples.options_for_samples(locals())
    comparison = samples.compare_two_samples(x, y, options, equal_cov)
    return _analyse(PartitionResult, comparison, locals())


def partition_discriminant(
    x: TableLike,
    y: TableLike,
    case: TableLike,
    *,
    alpha: float | None = None,
    null: MeansNull = "auto",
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
    alpha, null, method, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    DiscriminantResult
    """
    comparison = samples.compare_discriminant(x, y, case, null, nan_policy)
    return _analyse(DiscriminantResult, comparison, locals())


def partition_groups(
    data: TableLike,
    group: TableLike,
    *,
    alpha: float | None = None,
    null: MeansNull = "auto",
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
    transform: Transforms = None,
    auto: bool = False,
    columns: Names = None,
    exclude: Names = None,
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
    covariates, cluster, in_order, transform, auto, columns, exclude
        As for `partition_two_sample`.
    alpha, null, interval, confidence_level, simultaneous, resampling, rotate
        As for `partition`.
    n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    GroupsResult
    """
    options = samples.options_for_samples(locals())
    comparison = samples.compare_within(data, group, options)
    return _analyse(GroupsResult, comparison, locals())
