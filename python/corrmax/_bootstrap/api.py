"""bootstrap."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, position
from corrmax._base.types import IntervalKind, NanPolicy, Rng
from corrmax._bootstrap.result import BootstrapResult, resample
from corrmax._bootstrap.statistic import Statistic, accepts
from corrmax._input.columns import is_scalar
from corrmax._input.names import checked_names
from corrmax._input.numeric import omitted_note
from corrmax._input.paired import pair_up
from corrmax._input.sources import is_flat
from corrmax._input.table import Table, as_table
from corrmax._intervals.request import DEFAULT_LEVEL, METHODS, make_request
from corrmax._reference.rank import require_rows
from corrmax._resampling.plan import make_plan
from corrmax._results.function import KeptFunction


def _split(data: Any, function: Callable[..., Any]) -> list[Any]:
    """A tuple holds samples. So does a list, where it cannot be the rows of one table."""
    if not isinstance(data, tuple | list) or not data or any(map(is_scalar, data)):
        return [data]
    several = isinstance(data, tuple) or len(data) == 1 or not accepts(function, data)
    return list(data) if several else [data]


def read_statistic(
    data: Any, function: Any, transform: Any, vectorized: Any, paired: Any, omit: bool
) -> tuple[Statistic, int]:
    kept = KeptFunction.of("statistic", function)
    given, paired = _split(data, function), checks.flag("paired", paired)
    if not (accepts(function, *given) or accepts(function, *given, axis=1)):
        raise ValueError(
            f"statistic must take an argument for each sample, and data holds "
            f"{counted(len(given), 'sample')}. Pass several samples as a tuple."
        )
    names = ["data"] if len(given) == 1 else [position("sample", i) for i in range(len(given))]
    tables = {name: as_table(sample, name) for name, sample in zip(names, given, strict=True)}
    first = tables[names[0]]
    for name, table in tables.items():  # the statistic sees only positions
        if first._named and table._named and set(table.names) == set(first.names):
            tables[name] = table.select(first.names)
    read = [
        pair_up(part, omit) for part in ([tables] if paired else [{k: tables[k]} for k in tables])
    ]
    matrices = [matrix for part in read for matrix in part.matrices]
    for name, matrix in zip(names, matrices, strict=True):
        require_rows(len(matrix), matrix.shape[1], 2, name)
    samples = tuple(
        np.ascontiguousarray(m[:, 0] if not isinstance(s, Table) and is_flat(s) else m)
        for s, m in zip(given, matrices, strict=True)
    )
    statistic = Statistic(
        kept,
        None if transform is None else KeptFunction.of("transform", transform),
        checks.flag("vectorized", vectorized),
        samples,
        paired,
    )
    return statistic, sum(part.n_omitted for part in read)


def output_names(names: Any, count: int) -> tuple[str, ...]:
    if names is not None:
        return checked_names(names, count, "The estimate")
    return ("theta",) if count == 1 else tuple(f"theta{j + 1}" for j in range(count))


def bootstrap(
    data: Any,
    statistic: Callable[..., Any],
    *,
    transform: Callable[[Any], Any] | None = None,
    method: str = "a",
    interval: IntervalKind = "auto",
    confidence_level: float = DEFAULT_LEVEL,
    non_negative: bool = False,
    vectorized: bool = False,
    paired: bool = False,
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
    method : {"a", "b", "percentile", "bc", "bca", "basic", "studentized"}
        The last two pivot θ on its own scale.
    interval : {"auto", "equal", "shortest"} or (left, right) tail areas
    non_negative : bool
        Whether θ is a square or the like, whose interval may start at 0. Without it,
        ``"auto"`` means equal tails.
    vectorized : bool
        Whether `statistic` takes stacks, with resamples along axis 0 and observations along
        axis 1. It is given ``axis=1`` if it has such an argument.
    paired : bool
        Whether several samples share their rows.
    names : sequence of str, optional
        For the elements of θ.
    confidence_level, n_resamples, n_inner, rng, nan_policy, progress
        As for `partition`.
    workers : int, optional
        Accepted for uniformity; your function is called from one thread.

    Returns
    -------
    BootstrapResult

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
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    omit = checks.omits_missing(nan_policy)
    model, n_omitted = read_statistic(data, statistic, transform, vectorized, paired, omit)
    if checks.flag("non_negative", non_negative) and (model.estimate < 0).any():
        raise ValueError(f"non_negative is set, but the estimate is {model.estimate.tolist()}.")
    labels = output_names(names, model.estimate.size)
    found = resample(model, plan, request) if plan.n_resamples else None
    return BootstrapResult(
        names=labels,
        _estimate=model.estimate,
        _parameter=model.parameter,
        _standard_error=np.full(len(labels), np.nan) if found is None else found.standard_error,
        _statistic=model,
        _non_negative=bool(non_negative),
        _ordered=None if found is None else found.source.ordered,
        _correction=(None, 0.0)
        if found is None
        else (found.source.bias, found.source.acceleration),
        _request=request,
        _plan=plan,
        n_degenerate=0 if found is None else found.n_degenerate,
        n_omitted=n_omitted,
        notes=tuple(omitted_note(n_omitted) + ([] if found is None else found.notes)),
    )
