"""correlation."""

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.types import NanPolicy, Rng, TableLike
from corrmax._correlation.limits import ADJUSTMENTS, VARIANCES
from corrmax._correlation.pairs import Pairs
from corrmax._correlation.result import CorrelationResult, resolve_method
from corrmax._input.numeric import omitted_note
from corrmax._input.paired import as_vector, pair_up
from corrmax._input.predictors import as_matrix
from corrmax._input.samples import read_samples
from corrmax._input.summary import Summary
from corrmax._input.table import as_table
from corrmax._intervals.request import Request
from corrmax._reference.rank import require_rows, require_varying
from corrmax._reference.scaling import standardise
from corrmax._resampling.plan import make_plan


def read_pairs(x: TableLike, y: TableLike, omit: bool) -> tuple[Pairs, int]:
    if y is None:
        if not isinstance(x, Summary) and as_matrix(x := as_table(x, "x")):
            raise ValueError(
                "x is itself a correlation or covariance matrix. Pass the rows of data, or a "
                "Summary with their number."
            )
        samples, variables, n_omitted = read_samples({"x": x}, omit)
        names = variables.names
        if len(names) < 2:
            raise ValueError("x has one column, so there is no pair. Give y too, or a wider table.")
    else:
        tables = {"x": as_vector(x, "x"), "y": as_vector(y, "y")}
        matrices, _, n_omitted = pair_up(tables, omit)
        samples = [np.asfortranarray(np.hstack(matrices))]
        names = tuple(table.names[0] for table in tables.values())
    data, argument = standardise(samples), "x" if y is None else "x and y"
    require_rows(data.groups[0].n, len(names), 3, argument)
    require_varying(data, names, argument)
    return Pairs(names, data.groups[0]), n_omitted


def correlation(
    x: TableLike,
    y: TableLike = None,
    *,
    method: str = "auto",
    variance: str = "jackknife",
    adjust: str = "level",
    confidence_level: float = 0.95,
    n_resamples: int = 1999,
    n_inner: int = 999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> CorrelationResult:
    """Pearson's correlation, with an interval that holds in small, non-normal samples.

    Parameters
    ----------
    x, y : array_like
        Paired values. Without `y`, `x` is a table or Summary, and all its pairs are analysed,
        on the same resamples of its complete rows.
    method : {"auto", "iterated", "fisher_t", "t", "percentile", "bca", "fisher"}
        ``"iterated"`` corrects the percentile interval's coverage by a second bootstrap.
        ``"fisher_t"`` and ``"t"`` are percentile-t, with and without Fisher's z. ``"fisher"``
        assumes normality and does not resample. ``"auto"`` is iterated up to 1000 rows, then
        fisher_t, and fisher for a Summary.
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
    variance = checks.choice("variance", variance, VARIANCES)
    adjust = checks.choice("adjust", adjust, ADJUSTMENTS)
    plan = make_plan("rows", n_resamples, n_inner, rng, workers, progress)
    caps.require_draws(3, plan.n_resamples)
    pairs, n_omitted = read_pairs(x, y, checks.omits_missing(nan_policy))
    level = checks.confidence_level(confidence_level)
    request = Request(resolve_method(method, pairs), "equal", level)
    limits, n_degenerate, notes = None, 0, omitted_note(n_omitted)
    if plan.n_resamples or request.method == "fisher":
        found = pairs.find(plan, request, variance, adjust)
        limits, n_degenerate = np.array([found.low, found.high]), found.n_degenerate
        notes += found.notes
    return CorrelationResult(
        variance=variance,
        adjust=adjust,
        _pairs=pairs,
        _is_table=y is None,
        _limits=limits,
        _request=request,
        _plan=plan,
        n_degenerate=n_degenerate,
        n_omitted=n_omitted,
        notes=tuple(notes),
    )
