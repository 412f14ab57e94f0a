"""bootstrap."""

from collections.abc import Sequence

import numpy as np

from corrmax._base import checks
from corrmax._base.types import IntervalKind, NanPolicy, Rng, TableLike
from corrmax._inference.bootstrap.methods import METHODS, Method, resolve
from corrmax._inference.bootstrap.result import BootstrapResult
from corrmax._inference.bootstrap.samples import read_statistic
from corrmax._inference.bootstrap.statistic import UserFunction
from corrmax._inference.bootstrap.summarise import resample
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, make_request
from corrmax._resampling.plan import make_plan
from corrmax._tables.groups import count_clusters, few_clusters_note
from corrmax._tables.names import checked_names
from corrmax._tables.numeric import omitted_note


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
        pivot θ on its own scale.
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
    model, n_omitted = read_statistic(data, statistic, transform, vectorized, paired, omit, cluster)
    request = resolve(request, model)
    if checks.flag("non_negative", non_negative) and (model.estimate < 0).any():
        raise ValueError(f"non_negative is set, but the estimate is {model.estimate.tolist()}.")
    labels = output_names(names, model.estimate.size)
    notes = omitted_note(n_omitted)
    notes += few_clusters_note(min(model.clusters, key=count_clusters, default=None))
    found = resample(model, plan, request) if plan.n_resamples else None
    return BootstrapResult(
        names=labels,
        _estimate=model.estimate,
        _parameter=model.parameter,
        _standard_error=np.full(len(labels), np.nan) if found is None else found.standard_error,
        _statistic=model,
        _non_negative=bool(non_negative),
        _ordered=None if found is None else found.distribution.ordered,
        _values=None if found is None else found.values,
        _correction=(None, 0.0)
        if found is None
        else (found.distribution.bias, found.distribution.acceleration),
        _request=request,
        _plan=plan,
        n_degenerate=0 if found is None else found.n_degenerate,
        n_omitted=n_omitted,
        notes=tuple(notes + ([] if found is None else found.notes)),
    )
