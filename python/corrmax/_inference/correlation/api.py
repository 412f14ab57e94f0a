"""`correlation`: Pearson's or Spearman's coefficient with its interval, and their result.

Spearman's is Pearson's of the midranks. A table gives every pair, from its complete rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.dialect import option_name
from corrmax._base.frozen import freeze
from corrmax._base.types import Floats, Integers, IntervalKind, NanPolicy, Rng, TableLike
from corrmax._inference.correlation.limits import (
    ADJUSTMENTS,
    MEASURES,
    METHODS,
    VARIANCES,
    WIDENED,
    Adjustment,
    Measure,
    Method,
    Pairs,
    Variance,
)
from corrmax._model.runs import runs_for, time_order_note
from corrmax._numerics.rank import require_rows, require_varying
from corrmax._numerics.scaling import Moments, standardise
from corrmax._resampling.engine import make_plan
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, ConfidenceInterval, make_request
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._tables.groups import few_clusters_note, number_clusters, split_clusters
from corrmax._tables.numeric import as_vector, omitted_note, pair_up
from corrmax._tables.predictors import as_matrix
from corrmax._tables.summary import Summary
from corrmax._tables.table import as_table
from corrmax._tables.times import is_dated

_MOST_PLOTTED_PAIRS = 36


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationResult(ResampledResult, tag="correlation"):
    """Correlations with their intervals. See `correlation`.

    Attributes
    ----------
    estimate : float or ndarray
        For x and y a number, and for a table a (p, p) matrix. So are the limits.
    names : tuple of str
    measure, variance, adjust : str
        As in the call.
    interval : str or pair of float
    n_clusters : int or None
    in_order : bool
    """

    variance: str
    adjust: str
    _pairs: Pairs
    _is_table: bool
    _limits: Floats | None

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self._pairs.names

    @property
    def estimate(self) -> float | Floats:
        """The correlation."""
        return self._shaped(self._pairs.matrix)

    @property
    def measure(self) -> str:
        """``"pearson"`` or ``"spearman"``."""
        return self._pairs.measure

    @property
    def n_clusters(self) -> int | None:
        """How many there are, if whole clusters or runs were resampled."""
        return self._pairs.n_clusters

    @property
    def in_order(self) -> bool:
        """Whether the rows were taken to be in time order."""
        return self._pairs.in_order

    def _shaped(self, matrix: Floats) -> float | Floats:
        return freeze(matrix) if self._is_table else float(matrix[0, 1])

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: Method | None = None,
        interval: IntervalKind | None = None,
        variance: Variance | None = None,
        adjust: Adjustment | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval, variance, adjust
            As for `correlation`.
        """
        asked = (
            self._pairs.resolve(self._request.changed(confidence_level, method, interval, METHODS)),
            checks.choice("variance", self.variance if variance is None else variance, VARIANCES),
            checks.choice("adjust", self.adjust if adjust is None else adjust, ADJUSTMENTS),
        )
        limits = self._limits
        if limits is None or asked != (self._request, self.variance, self.adjust):
            limits = np.array(self._pairs.find(self._plan, *asked)[:2])
        return ConfidenceInterval(*map(self._shaped, limits))

    def bootstrap_distribution(self) -> Floats:
        """The correlation in each resample: (resamples,), or for a table (p, p, resamples)."""
        values = self._pairs.resampled(self._plan)
        return values if self._is_table else values[0, 1]

    def _cells(self) -> dict[str, Any]:
        i, j = np.triu_indices(len(self.names), 1)
        low, high = np.full((2, len(i)), np.nan) if self._limits is None else self._limits[:, i, j]
        return {
            "x": [self.names[index] for index in i],
            "y": [self.names[index] for index in j],
            "estimate": self._pairs.matrix[i, j],
            "low": low,
            "high": high,
        }

    def _facts(self) -> dict[str, Any]:
        facts = self._attributes("estimate", "names", "variance", "adjust")
        more = self._attributes("measure", "n_clusters", "interval", "in_order")
        return facts | {"n": self._pairs.group.n} | super()._facts() | more

    def _title(self) -> str:
        name = "Spearman's correlation" if self.measure == "spearman" else "Correlation"
        clusters = f" of {self.n_clusters:,} clusters" if self.n_clusters else ""
        units = ", in time order" if self.in_order else clusters
        return f"{name} in {self._pairs.group.n:,} rows{units}"

    def _describe_method(self) -> str:
        title = {
            "iterated": f"iterated percentile, adjusting the {self.adjust}",
            "fisher_t": f"percentile-t on Fisher's z, {self.variance} variance",
            "t": f"percentile-t, {self.variance} variance",
            "bca": "BCa",
            "fisher": "Fisher's z, under normality",
        }.get(self.method, self.method)
        if self.in_order and self.method in WIDENED:
            title += f", widened for {self.n_clusters} runs"
        shape = "auto" if self.interval == "equal" else self.interval
        return replace(self._request, method=title, interval=shape).describe()

    def _page(self) -> Page:
        footer = self._describe_method()
        if self.method != "fisher":
            footer += f"; {self._describe_resamples(self.method == 'iterated')}"
        lines = [] if self._limits is None else [f"{footer}."]
        return Page(self._title(), [], self._cells(), lines)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot each pair with its interval; for ten or more variables, a heat map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        cells, title = self._cells(), self._title()
        if len(cells["x"]) > _MOST_PLOTTED_PAIRS:
            return plots.plot_heat_map(ax, title, "r", self._pairs.matrix, self.names, self.names)
        if self._limits is not None:
            title += f"\n{self._describe_method()}"
        labels = [f"{x} with {y}" for x, y in zip(cells["x"], cells["y"], strict=True)]
        series = {"": plots.Series(cells["estimate"], cells["low"], cells["high"])}
        ax = plots.plot_intervals(ax, title, "Correlation", labels, series)
        ax.set_xlim(-1.03, 1.03)
        return ax


def midranks(values: Floats) -> Floats:
    """Of each column. scipy.stats has them too, but takes a second to import."""
    ranks = np.empty(values.shape, order="F")
    for j, column in enumerate(values.T):
        _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks[:, j] = (np.cumsum(counts) - (counts - 1) / 2)[places]
    return ranks


def _read_rows(
    x: TableLike, y: TableLike, cluster: TableLike, omit: bool
) -> tuple[Floats, tuple[str, ...], Integers | None, int, bool]:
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
    rows = np.asfortranarray(np.hstack(matrices))
    return rows, names, clusters, n_omitted, any(map(is_dated, tables.values()))


def read_pairs(
    x: TableLike,
    y: TableLike,
    omit: bool,
    measure: str = "pearson",
    cluster: TableLike = None,
    in_order: bool | None = False,
) -> tuple[Pairs, int]:
    """The pairs, and the number of rows that were omitted."""
    sample: Floats | Moments
    runs = None
    if isinstance(x, Summary) and y is None:
        if measure != "pearson" or cluster is not None or in_order:
            needs = "cluster" if cluster is not None else "Spearman's correlation"
            needs = option_name("in_order") if in_order else needs
            raise ValueError(f"{needs} needs the rows of x, not a Summary.")
        sample, names, clusters, n_omitted = Moments(x.mean, x.cov, x.n), x.names, None, 0
    else:
        rows, names, clusters, n_omitted, dated = _read_rows(x, y, cluster, omit)
        sample = midranks(rows) if measure == "spearman" else rows
        runs = runs_for(in_order, dated, len(rows), clusters)
    if len(names) < 2:
        raise ValueError("x has one column, so there is no pair. Give y too, or a wider table.")
    data, argument = standardise([sample]), "x" if y is None else "x and y"
    require_rows(data.groups[0].n, len(names), 3, argument)
    require_varying(data, names, argument)
    units = clusters if runs is None else runs
    return Pairs(names, data.groups[0], measure, units, runs is not None), n_omitted


def correlation(
    x: TableLike,
    y: TableLike = None,
    *,
    measure: Measure = "pearson",
    cluster: TableLike = None,
    in_order: bool | None = None,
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
    in_order : bool, optional
        Whether the rows are in time order, so that ten runs of them are resampled. By default
        they are, if there are 20 or more with times for labels, in order, and no `cluster`.
    method : {"auto", "iterated", "fisher_t", "t", "percentile", "bca", "fisher"}
        ``"iterated"`` corrects the percentile interval's coverage by a second bootstrap.
        ``"fisher_t"`` and ``"t"`` are percentile-t, with and without Fisher's z. ``"fisher"``
        assumes normality and does not resample. ``"auto"`` is iterated up to 1000 rows, then
        fisher_t, or with ranks or clusters percentile; percentile for runs, and fisher for a
        Summary.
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
    kind = checks.choice("measure", measure, MEASURES)
    pairs, n_omitted = read_pairs(x, y, omit, kind, cluster, in_order)
    request = pairs.resolve(make_request(method, interval, confidence_level, METHODS))
    limits, n_degenerate = None, 0
    notes = omitted_note(n_omitted) + ([] if pairs.in_order else few_clusters_note(pairs.clusters))
    if pairs.in_order and in_order is None:
        notes.append(time_order_note())
    if plan.n_resamples or request.method == "fisher":
        low, high, n_degenerate, cautions = pairs.find(plan, request, *chosen)
        limits = np.array([low, high])
        notes += cautions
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
        _notes=tuple(notes),
    )
