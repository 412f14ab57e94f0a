"""The interval methods of each form of the partition, and the limits that they give."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import option
from corrmax._base.notes import Note
from corrmax._base.progress import Progress, progress_bar
from corrmax._base.types import Floats
from corrmax._judge.comparison import Comparison
from corrmax._model import law
from corrmax._model.curves import FEWEST_FOR_CURVES
from corrmax._model.fit import Remeasured, UnequalFit
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Form
from corrmax._model.shrunk import ShrunkFit
from corrmax._partition.bootstrap import Block, Bootstrap
from corrmax._partition.calibrated import calibrated
from corrmax._partition.kernel import ADVICE
from corrmax._partition.pivots import PIVOTED, Pivots
from corrmax._resampling import driver
from corrmax._resampling.driver import Found, Needs
from corrmax._resampling.engine import Degenerate, Plan
from corrmax._resampling.intervals.limits import Limits, find_limits, needs, require_pivot
from corrmax._resampling.intervals.methods import (
    Distribution,
    Draws,
    Envelope,
    Quantity,
    Source,
    Widened,
    distribution,
)
from corrmax._resampling.intervals.request import METHODS, Request

CALIBRATED, INVERTED = "calibrated", "inverted"
PARTITION_METHODS = ("auto", *METHODS, CALIBRATED)
GROUP_METHODS = ("auto", INVERTED, "percentile", "bc", "bca", "a", "b")

Method = Literal["auto", "a", "b", "calibrated", "percentile", "bc", "bca", "basic", "studentized"]
GroupMethod = Literal["auto", "inverted", "percentile", "bc", "bca", "a", "b"]

NONE_WHEN_SHRUNK = Note(
    "no_intervals_when_shrunk",
    "There are no intervals: the shrinkage depends on the number of rows, so a shrunk "
    "contribution estimates no fixed value of the population for an interval to cover.",
)


def methods_of(form: Form) -> tuple[str, ...]:
    if form.spans_groups:
        return GROUP_METHODS
    return ("auto", *METHODS) if form is law.DISCRIMINANT else PARTITION_METHODS


def choose_method(form: Form, is_plain: bool) -> str:
    """Method A only for the textbook's own setting: elsewhere it covers too little."""
    if form.spans_groups:
        return INVERTED
    return "a" if is_plain or form is law.DISCRIMINANT else CALIBRATED


def resolve(request: Request, bootstrap: Bootstrap, simultaneous: bool) -> Request:
    if request.method != "auto":
        return request
    fit, form = bootstrap.comparison.fit, bootstrap.comparison.form
    is_plain = not (isinstance(fit, GapsFit | UnequalFit) or fit.n_covariates or simultaneous)
    return replace(request, method=choose_method(form, is_plain and bootstrap.is_textbook))


def _inverted(quantity: Quantity, draws: Draws, n_groups: int) -> Source:
    """For a sum of squares over groups, which noise alone keeps above 0.

    A variable's components have the length L. For each resample's error e, the true length r
    that would have given L solves |r u + e| = L, with u their direction; it is 0 if there is
    none. That gives the lower limit. Method A gives the upper one, which must not shrink to 0.
    """
    shape = (len(draws.estimate), n_groups, -1, 1)
    estimate = draws.estimate.reshape(shape)
    error = draws.resampled.reshape(*estimate.shape[:-1], -1) - estimate
    length = np.linalg.norm(estimate, axis=1, keepdims=True)
    direction = estimate / np.maximum(length, 1e-300)
    along = (error * direction).sum(axis=1, keepdims=True)
    across = np.square(error).sum(axis=1, keepdims=True) - along**2
    true_length = np.sqrt(np.maximum(length**2 - across, 0)) - along
    true_length = np.where((across > length**2) | (true_length < 0), 0, true_length)
    values = quantity.of((true_length * direction).reshape(draws.resampled.shape))
    values = np.where(np.isnan(values) & ~np.isnan(along[:, 0]), 0, values)  # a share of nothing
    return Envelope([Distribution(np.sort(values)), distribution("a", quantity, draws)])


def reads_units(requests: Sequence[Request], quantities: Sequence[Quantity]) -> bool:
    """Whether the draws of the unit contrasts serve as they are, with none for each case."""
    is_pivoted = all(quantity in PIVOTED for quantity in quantities)
    return is_pivoted and all(request.method in ("a", CALIBRATED) for request in requests)


def partition_limits(
    requests: Sequence[Request], quantity: Quantity, block: Block, comparison: Comparison
) -> list[Limits]:
    """`find_limits`, with the partition's own methods too."""

    def plain(method: str, subject: Quantity, draws: Draws) -> Source:
        if method == CALIBRATED:
            law = comparison.law.take(block.cases)
            return calibrated(subject, block, law, comparison.form)
        if method == INVERTED:
            return _inverted(subject, draws, len(comparison.fit.groups))
        if method == "a" and subject in PIVOTED:
            return Pivots("kAdditive", subject, draws.estimate, draws.resampled, block.readout)
        return distribution(method, subject, draws)

    def source(method: str, subject: Quantity, draws: Draws) -> Source:
        found, units = plain(method, subject, draws), comparison.model.units
        return found if units is None else Widened(found, int(units.max()) + 1)

    # These reach 0 without being one-sided.
    own_kinds = {INVERTED: "equal", CALIBRATED: "folded" if quantity.root else "auto"}
    requests = [
        replace(request, interval=own_kinds[request.method])
        if request.interval == "auto" and request.method in own_kinds
        else request
        for request in requests
    ]
    return find_limits(requests, quantity, block.draws, source)


def has_rows(comparison: Comparison) -> bool:
    """To resample. Those with gaps cannot be given the variance of a case's rounding."""
    fit = comparison.fit
    if isinstance(fit, GapsFit) and comparison.is_rounded:
        return False
    return all(group.rows is not None for group in fit.groups)


def why_no_intervals(comparison: Comparison, scheme: str) -> Note | None:
    model = comparison.model
    if model.recipe.signs is not None:
        template = (
            "There are no intervals: a one-sided contribution changes form where a value stops "
            "counting, and resampling fails there."
        )
        remedy = f"For those of both sides, use {option('direction', 'both')}."
        return Note("no_intervals_on_one_side", template, remedy)
    if isinstance(model.fit, ShrunkFit):
        return NONE_WHEN_SHRUNK
    if model.is_dependent and model.fit.groups[0].rows is None:
        template = (
            "There are no intervals: they resample whole runs or clusters of rows, and a saved "
            "reference has none."
        )
        return Note("no_intervals_without_rows", template, "Fit it from the table.")
    if isinstance(model.fit, Remeasured) or (scheme == "rows" and not has_rows(comparison)):
        template = (
            "There are no intervals: a case has fewer decimals than the reference, whose rows "
            "cannot be resampled as if they had as few."
        )
        return Note("no_intervals_when_rounded", template, "Round the reference as the cases are.")
    if model.curves and model.fit.sizes[0] < FEWEST_FOR_CURVES:
        template = (
            "There are no intervals: with under {fewest} rows the form of the curves is too "
            "uncertain, and they would be too narrow."
        )
        return Note("no_intervals_under_curves", template, fewest=FEWEST_FOR_CURVES)
    return comparison.too_censored


class AllLimits(NamedTuple):
    ends: Floats  # (quantities, requests, 2, cases, p); NaN for a variable that a case lacks
    n_draws: int
    least_tail: float
    degenerate: Degenerate


def require_meaning(request: Request, scheme: str, n_rows: int, n_groups: int, p: int) -> None:
    if request.method == "bca" and scheme == "normal":
        raise ValueError(
            "BCa leaves out each row in turn, so it cannot go with "
            f"{option('resampling', 'normal')}. {driver.use_method('bc', 'a')}"
        )
    if scheme == "rows" and n_rows == p + n_groups:
        raise ValueError(
            f"With {n_rows} rows for {p} variables, every resample that repeats a row is "
            f"singular. {ADVICE.remedy}"
        )


def _bonferroni(request: Request, n_at_once: int) -> Request:
    return request.changed(1 - (1 - request.level) / n_at_once, None, None, [request.method])


def all_limits(
    bootstrap: Bootstrap,
    plan: Plan,
    requests: Sequence[Request],
    quantities: Sequence[Quantity],
    simultaneous: bool,
    report: Progress,
) -> AllLimits:
    comparison = bootstrap.comparison
    ends = np.full((len(quantities), len(requests), 2, *comparison.observed.shape), np.nan)
    n_draws, least_tail, degenerate = plan.n_resamples, 1.0, Degenerate()
    shares_work = len(requests) * len(quantities) > 1
    wanted, as_units = needs(requests, quantities), reads_units(requests, quantities)
    for block in bootstrap.blocks(plan, wanted, report, as_units):
        strict = [_bonferroni(r, len(block.used)) for r in requests] if simultaneous else requests
        draws = replace(block.draws, memo={}) if shares_work else block.draws
        for own, quantity in zip(ends, quantities, strict=True):
            if quantity.name == "share" and len(block.used) == 1:  # it has it all, for certain
                own[..., block.cases[:, None], block.used] = quantity.of(draws.estimate)[..., 0]
                continue
            for request in requests:
                require_pivot(request, quantity, draws.estimate)
            found = partition_limits(strict, quantity, block._replace(draws=draws), comparison)
            own[..., block.cases[:, None], block.used] = [limits[:2] for limits in found]
            n_draws = min(n_draws, *(limits.n_draws for limits in found))
        least_tail = min(least_tail, *(request.least_tail for request in strict))
        degenerate = max(degenerate, block.degenerate)
    return AllLimits(ends, n_draws, least_tail, degenerate)


def _check(comparison: Comparison, plan: Plan, request: Request, nested: bool) -> None:
    fit = comparison.fit
    if reason := why_no_intervals(comparison, plan.scheme):
        raise ValueError(reason)
    driver.require_resamples(plan, request.method, nested)
    require_meaning(request, plan.scheme, sum(fit.sizes), len(fit.sizes), fit.p + fit.n_covariates)


def find_intervals(
    bootstrap: Bootstrap,
    plan: Plan,
    request: Request,
    quantity: Quantity,
    simultaneous: bool,
    quiet: bool = False,
) -> Found:
    nested = bool(needs([request], [quantity]).inner)
    _check(bootstrap.comparison, plan, request, nested)
    with progress_bar(plan.progress, "Resampling") as report:
        found = all_limits(bootstrap, plan, [request], [quantity], simultaneous, report)
    (low, high), estimate = found.ends[0, 0], bootstrap.estimate(quantity)
    undefined = np.isnan(estimate)
    if (np.isnan(high) & ~undefined).any():
        fewer = " With few resamples, use more." if plan.n_resamples < 40 else ""
        raise ValueError(
            f"Too few resamples had a covariance matrix with an inverse. {ADVICE.remedy}{fewer}"
        )
    low[undefined] = high[undefined] = np.nan

    notes = []
    if not quiet and not undefined.all():
        degenerate = found.degenerate if nested else found.degenerate._replace(second=0)
        notes += driver.warn_of_degenerate(degenerate, plan, ADVICE)
        notes += driver.warn_of_no_width(request.method, estimate, low, high)
        if not undefined.all(axis=1).any():
            notes += driver.warn_of_few_draws(found.n_draws, found.least_tail)
    return Found(low, high, sum(found.degenerate), notes)


def resampled_values(bootstrap: Bootstrap, plan: Plan, quantity: Quantity) -> Floats:
    """Of shape (cases, p, resamples)."""
    shape = bootstrap.comparison.observed.shape
    _check(bootstrap.comparison, plan, Request("percentile", "equal", 0.5), nested=False)
    caps.require_draws(math.prod(shape), plan.n_resamples)
    values = np.full((*shape, plan.n_resamples), np.nan)
    with progress_bar(plan.progress, "Resampling") as report:
        for block in bootstrap.blocks(plan, Needs(), report):
            values[block.cases[:, None], block.used] = quantity.of(block.draws.resampled)
    return values
