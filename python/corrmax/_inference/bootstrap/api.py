"""`bootstrap`: intervals for a statistic of the user's own, and their result.

The result keeps the ordered draws of the call's method, since the user's functions may not survive
pickling. Another method repeats the same resamples, after checking that the functions are the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.frozen import with_cached
from corrmax._base.types import Floats, IntervalKind, NanPolicy, Rng, TableLike
from corrmax._inference.bootstrap.resample import (
    METHODS,
    Method,
    Resampled,
    quantity_of,
    resample,
    resolve,
    source_of,
    with_widening,
)
from corrmax._inference.bootstrap.shares import find_shares, share_note
from corrmax._inference.bootstrap.statistic import Statistic, UserFunction, read_statistic
from corrmax._model.runs import time_order_note
from corrmax._resampling.driver import Found, warn_of_few_draws, with_width
from corrmax._resampling.engine import make_plan
from corrmax._resampling.intervals.limits import limits_from, needs
from corrmax._resampling.intervals.methods import Distribution
from corrmax._resampling.intervals.request import (
    DEFAULT_LEVEL,
    ConfidenceInterval,
    Request,
    make_request,
)
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._results.function import require_same
from corrmax._tables.groups import count_clusters, few_clusters_note
from corrmax._tables.names import checked_names
from corrmax._tables.numeric import omitted_note


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(ResampledResult, tag="bootstrap"):
    """A statistic with its intervals. See `bootstrap`.

    After pickling, the call's own method works at any level. Another method needs the
    functions, which are saved only if they can be imported by name.

    Attributes
    ----------
    names : tuple of str
        Of the elements of θ.
    estimate, standard_error : float or ndarray
        θ, and its standard deviation over the resamples.
    parameter : float or ndarray
        γ, the statistic before any transform.
    interval : str or pair of float
    n_clusters : tuple of int or None
        For each sample that was resampled separately.
    in_order : bool
    """

    names: tuple[str, ...]
    _estimate: Floats
    _parameter: Floats
    _standard_error: Floats
    _statistic: Statistic
    _non_negative: bool
    # The call's own Distribution, kept since the functions may not be.
    _ordered: Floats | None
    _correction: tuple[Floats | None, Floats | float]
    _values: Floats | None = None  # θ*, which version 1 did not keep

    def _shaped(self, values: Floats) -> float | Floats:
        return values if self._estimate.ndim else float(values.item())

    @property
    def estimate(self) -> float | Floats:
        """θ: the transform of the statistic, or without one the statistic."""
        return self._shaped(self._estimate)

    @property
    def parameter(self) -> float | Floats:
        """γ: the statistic of the data."""
        return self._parameter if self._parameter.ndim else float(self._parameter)

    @property
    def standard_error(self) -> float | Floats:
        """The standard deviation of θ over the resamples."""
        return self._shaped(self._standard_error)

    @property
    def n_clusters(self) -> tuple[int, ...] | None:
        """The clusters of each sample, if whole clusters or runs were resampled."""
        return tuple(self._statistic.sizes) if self._statistic.clusters else None

    @property
    def in_order(self) -> bool:
        """Whether the rows were taken to be in time order."""
        return self._statistic.widening is not None

    def _resample(self, request: Request) -> Resampled:
        """The call's resamples again, provided that the user's functions are still the same."""
        statistic = replace(self._statistic)  # a copy, which calls the functions again
        noise = 1e-9 * float(np.nan_to_num(self._standard_error, posinf=0).min())
        names = "statistic or transform", "bootstrap"
        require_same(statistic.estimate, self._estimate, noise, *names)
        again = resample(statistic, self._plan, request)
        # Two functions, such as the medians of two columns, may agree on the data alone.
        require_same(
            again.standard_error, self._standard_error, 1e-12 * abs(self._estimate), *names
        )
        return again

    @cached_property
    def _sources(self) -> dict[str, Distribution]:
        if self._ordered is None:
            return {}
        bias, acceleration = self._correction
        return {self.method: Distribution(self._ordered, bias=bias, acceleration=acceleration)}

    def _limits(self, request: Request) -> Found:
        quantity = quantity_of(self._statistic, self._non_negative)
        needs([request], [quantity])  # refuses a folded interval
        if request.method not in self._sources:
            self._sources[request.method] = self._resample(request).distribution
        elif request.least_tail < self._request.least_tail:
            warn_of_few_draws(self._sources[request.method].n_draws, request.least_tail)
        stored = self._sources[request.method]
        return _limits_of(request, stored, self._statistic, self._non_negative, self.names)

    @cached_property
    def _own_limits(self) -> Found:
        return self._limits(self._request)

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: Method | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval
            As for `bootstrap`.
        """
        request = self._request.changed(confidence_level, method, interval, METHODS)
        request = resolve(request, self._statistic)
        found = self._own_limits if request == self._request else self._limits(request)
        return ConfidenceInterval(self._shaped(found.low.copy()), self._shaped(found.high.copy()))

    def bootstrap_distribution(self) -> Floats:
        """θ in each resample, with the resamples along the last axis. NaN where it is undefined."""
        values = self._values
        if values is None:
            values = self._resample(replace(self._request, method="percentile")).values
        return values.reshape(*self._estimate.shape, -1).copy()

    def _cells(self) -> dict[str, Any]:
        blank = np.full(len(self.names), np.nan)
        low, high = (blank, blank) if self._ordered is None else self._own_limits[:2]
        return {
            "name": self.names,
            "estimate": self._estimate.ravel(),
            "low": low,
            "high": high,
            "standard_error": self._standard_error,
        }

    def _facts(self) -> dict[str, Any]:
        facts = self._attributes("estimate", "parameter", "interval")
        facts["n"] = [len(sample) for sample in self._statistic.samples]
        return facts | super()._facts() | self._attributes("n_clusters", "in_order")

    def _page(self) -> Page:
        sizes = " and ".join(f"{len(sample):,}" for sample in self._statistic.samples)
        footer = [] if self._ordered is None else [self._describe_run()]
        clusters = " and ".join(f"{count:,}" for count in self.n_clusters or ())
        units = "runs" if self.in_order else "clusters"
        title = f"Bootstrap of {sizes} rows" + (clusters and f" in {clusters} {units}")
        return Page(title, [], self._cells(), footer)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot each estimate with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        cells = self._cells()
        series = {"": plots.Series(cells["estimate"], cells["low"], cells["high"])}
        title = self._request.describe()
        return plots.plot_intervals(ax, title, "Estimate", self.names, series, None)


def _limits_of(
    request: Request,
    stored: Distribution,
    statistic: Statistic,
    non_negative: bool,
    names: Sequence[str],
) -> Found:
    source = source_of(request.method, stored, statistic)
    low, high, _ = limits_from(source, request, quantity_of(statistic, non_negative))
    return with_width(low, high, names)


def output_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is not None:
        return checked_names(names, count, "The estimate")
    return ("theta",) if count == 1 else tuple(f"theta{j + 1}" for j in range(count))


def bootstrap(
    data: TableLike,
    statistic: UserFunction,
    *,
    transform: UserFunction | None = None,
    method: Method = "auto",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    non_negative: bool = False,
    vectorized: bool = False,
    paired: bool = False,
    cluster: TableLike = None,
    in_order: bool | None = None,
    names: Sequence[str] | None = None,
    n_resamples: int = 9999,
    n_inner: int = 25,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> BootstrapResult:
    """Intervals for θ = transform(γ), where γ is your own statistic.

    Methods A and B pivot the vector γ and only then transform it, so the transform need be
    neither monotone nor one-to-one. They work best when γ is made of location-like parameters.

    Parameters
    ----------
    data : array_like, table, or tuple of them
        One sample, or several that are resampled separately. Rows are the observations.
    statistic : callable
        Takes a NumPy array for each sample and returns γ, a number or a vector. A resample on
        which it is not finite, or meets a singular matrix, is drawn again.
    transform : callable, optional
        Takes one γ and returns θ, a number or a vector.
    method : {"auto", "expanded", "a", "b", "percentile", "bc", "bca", "basic", "studentized"}
        ``"auto"`` is Method A with a transform, and ``"expanded"`` without: the outer limits of
        the percentile and BCa intervals, with tails that allow for a small sample. The last two
        pivot θ on its own scale. For the mean of 0s and 1s, ``"expanded"`` is the exact interval.
    interval : {"auto", "equal", "shortest"} or (left, right) tail areas
        How the tails are chosen, as for `partition`.
    non_negative : bool
        Whether θ is a square or the like, whose interval may start at 0. Without it,
        ``"auto"`` means equal tails.
    vectorized : bool
        Whether `statistic` takes stacks, with resamples along axis 0 and observations along
        axis 1. It is given ``axis=1`` if it has such an argument.
    paired : bool
        Whether several samples share their rows.
    cluster : str, array_like, or tuple of array_like, optional
        Each row's subject, so that whole subjects are resampled: a label for each row, or the
        name of a column, which the statistic then does not get. Samples that are resampled
        separately each need their own.
    in_order : bool, optional
        As for `correlation`.
    names : sequence of str, optional
        For the elements of θ.
    confidence_level, n_resamples, n_inner, rng, nan_policy, progress
        As for `partition`.
    workers : int, optional
        Accepted for uniformity; your function is called from one thread.

    Returns
    -------
    BootstrapResult

    Warns
    -----
    CorrmaxWarning
        When the statistic lies far outside its own resamples, as without a needed `paired`.

    Examples
    --------
    The squared difference of two means, which may well be 0:

    >>> import corrmax as cm
    >>> x, y = [4.1, 5.2, 6.3, 4.8, 5.9, 5.0], [5.1, 4.4, 6.1, 5.6, 4.9]
    >>> result = cm.bootstrap((x, y), lambda x, y: x.mean() - y.mean(),
    ...                       transform=lambda d: d**2, non_negative=True, rng=1)
    >>> result.confidence_interval().low
    0.0
    """
    request = make_request(method, interval, confidence_level, METHODS)
    plan = make_plan(n_resamples, n_inner, rng=rng, workers=workers, progress=progress)
    omit = checks.omits_missing(nan_policy)
    model, n_omitted = read_statistic(
        data, statistic, transform, vectorized, paired, omit, cluster, in_order
    )
    request = resolve(request, model)
    if checks.flag("non_negative", non_negative) and (model.estimate < 0).any():
        raise ValueError(
            f"{option_name('non_negative')} is set, but the estimate is {model.estimate.tolist()}."
        )
    labels = output_names(names, model.estimate.size)
    notes = omitted_note(n_omitted)
    if model.widening is None:
        notes += few_clusters_note(min(model.clusters, key=count_clusters, default=None))
    elif in_order is None:
        notes.append(time_order_note())
    stored, values, error, n_degenerate = None, None, np.full(len(labels), np.nan), 0
    if plan.n_resamples:
        model = replace(model, shares=find_shares(model))
        model = model if model.widening is None else with_widening(model, plan)
        notes += share_note(model, labels) if request.method == "expanded" else []
        stored, values, error, n_degenerate, cautions = resample(model, plan, request)
        found = _limits_of(request, stored, model, non_negative, labels)
        notes += cautions + found.notes
    result = BootstrapResult(
        names=labels,
        _estimate=model.estimate,
        _parameter=model.parameter,
        _standard_error=error,
        _statistic=model,
        _non_negative=bool(non_negative),
        _ordered=None if stored is None else stored.ordered,
        _values=values,
        _correction=(None, 0.0) if stored is None else (stored.bias, stored.acceleration),
        _request=request,
        _plan=plan,
        n_degenerate=n_degenerate,
        n_omitted=n_omitted,
        _notes=tuple(notes),
    )
    return result if stored is None else with_cached(result, _own_limits=found)
