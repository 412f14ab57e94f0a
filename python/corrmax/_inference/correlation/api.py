"""correlation."""

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.types import Floats, Integers, IntervalKind, NanPolicy, Rng, TableLike
from corrmax._inference.correlation.options import (
    ADJUSTMENTS,
    MEASURES,
    METHODS,
    VARIANCES,
    Adjustment,
    Measure,
    Method,
    Variance,
)
from corrmax._inference.correlation.pairs import Pairs
from corrmax._inference.correlation.result import CorrelationResult
from corrmax._numerics.rank import require_rows, require_varying
from corrmax._numerics.scaling import Moments, standardise
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, make_request
from corrmax._resampling.plan import make_plan
from corrmax._tables.groups import few_clusters_note, number_clusters, split_clusters
from corrmax._tables.numeric import as_vector, omitted_note, pair_up
from corrmax._tables.predictors import as_matrix
from corrmax._tables.summary import Summary
from corrmax._tables.table import as_table


def midranks(values: Floats) -> Floats:
    """Of each column. scipy.stats has them too, but takes a second to import."""
    ranks = np.empty(values.shape, order="F")
    for j, column in enumerate(values.T):
        _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks[:, j] = (np.cumsum(counts) - (counts - 1) / 2)[places]
    return ranks


def _read_rows(
    x: TableLike, y: TableLike, cluster: TableLike, omit: bool
) -> tuple[Floats, tuple[str, ...], Integers | None, int]:
    if y is None:
        table, labels = split_clusters(as_table(x, "x"), cluster)
        if as_matrix(table):
            raise ValueError(
                "x is itself a correlation or covariance matrix. Pass the rows of data, or a "
                "Summary with their number."
            )
        tables, names = {"x": table}, table.names
    else:
        if isinstance(cluster, str):
            raise ValueError("With x and y, cluster must be a label for each row, not a name.")
        tables = {"x": as_vector(x, "x"), "y": as_vector(y, "y")}
        names = tuple(table.names[0] for table in tables.values())
        labels = split_clusters(tables["x"], cluster)[1]
    matrices, _, n_omitted = pair_up(tables | labels, omit)
    clusters = number_clusters(matrices.pop()) if labels else None
    return np.asfortranarray(np.hstack(matrices)), names, clusters, n_omitted


def read_pairs(
    x: TableLike, y: TableLike, omit: bool, measure: str = "pearson", cluster: TableLike = None
) -> tuple[Pairs, int]:
    """The pairs, and the number of rows that were omitted."""
    sample: Floats | Moments
    if isinstance(x, Summary) and y is None:
        if measure != "pearson" or cluster is not None:
            needs = "cluster" if cluster is not None else "Spearman's correlation"
            raise ValueError(f"{needs} needs the rows of x, not a Summary.")
        sample, names, clusters, n_omitted = Moments(x.mean, x.cov, x.n), x.names, None, 0
    else:
        rows, names, clusters, n_omitted = _read_rows(x, y, cluster, omit)
        sample = midranks(rows) if measure == "spearman" else rows
    if len(names) < 2:
        raise ValueError("x has one column, so there is no pair. Give y too, or a wider table.")
    data, argument = standardise([sample]), "x" if y is None else "x and y"
    require_rows(data.groups[0].n, len(names), 3, argument)
    require_varying(data, names, argument)
    return Pairs(names, data.groups[0], measure, clusters), n_omitted


def correlation(
    x: TableLike,
    y: TableLike = None,
    *,
    measure: Measure = "pearson",
    cluster: TableLike = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    variance: Variance = "jackknife",
    adjust: Adjustment = "level",
    confidence_level: float = DEFAULT_LEVEL,
    n_resamples: int = 1999,
    n_inner: int = 999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> CorrelationResult:
    """A correlation, with an interval that holds in small, non-normal samples.

    Parameters
    ----------
    x, y : array_like
        Paired values. Without `y`, `x` is a table or Summary, and all its pairs are analysed,
        on the same resamples of its complete rows.
    measure : {"pearson", "spearman"}
        Spearman's is that of the midranks, which are found again in each resample.
    cluster : str or array_like, optional
        Each row's subject, so that whole subjects are resampled: a label for each row, or the
        name of a column of the table.
    method : {"auto", "iterated", "fisher_t", "t", "percentile", "bca", "fisher"}
        ``"iterated"`` corrects the percentile interval's coverage by a second bootstrap.
        ``"fisher_t"`` and ``"t"`` are percentile-t, with and without Fisher's z. ``"fisher"``
        assumes normality and does not resample. ``"auto"`` is iterated up to 1000 rows, then
        fisher_t, or with ranks or clusters percentile; and fisher for a Summary.
    interval : {"auto", "equal", "shortest"} or (left, right) tail areas
        ``"auto"`` is equal tails.
    variance : {"jackknife", "delta"}
        The standard error of percentile-t.
    adjust : {"level", "quantile"}
        Whether the iterated interval moves its tail areas, or both limits by one amount.
    confidence_level, n_resamples, n_inner, rng, workers, nan_policy, progress
        As for `partition`.

    Returns
    -------
    CorrelationResult

    References
    ----------
    Hall, Martin and Schucany, "Better nonparametric bootstrap confidence intervals for the
    correlation coefficient".

    Examples
    --------
    >>> import corrmax as cm
    >>> schools = cm.datasets.load("law_school")
    >>> round(cm.correlation(schools["lsat"], schools["gpa"], rng=1).estimate, 3)
    0.776
    """
    chosen = (
        checks.choice("variance", variance, VARIANCES),
        checks.choice("adjust", adjust, ADJUSTMENTS),
    )
    plan = make_plan(n_resamples, n_inner, rng=rng, workers=workers, progress=progress)
    caps.require_draws(3, plan.n_resamples)
    omit = checks.omits_missing(nan_policy)
    pairs, n_omitted = read_pairs(x, y, omit, checks.choice("measure", measure, MEASURES), cluster)
    request = pairs.resolve(make_request(method, interval, confidence_level, METHODS))
    limits, n_degenerate = None, 0
    notes = omitted_note(n_omitted) + few_clusters_note(pairs.clusters)
    if plan.n_resamples or request.method == "fisher":
        found = pairs.find(plan, request, *chosen)
        limits, n_degenerate = np.array([found.low, found.high]), found.n_degenerate
        notes += found.notes
    return CorrelationResult(
        variance=chosen[0],
        adjust=chosen[1],
        _pairs=pairs,
        _is_table=y is None,
        _limits=limits,
        _request=request,
        _plan=plan,
        n_degenerate=n_degenerate,
        n_omitted=n_omitted,
        notes=tuple(notes),
    )
