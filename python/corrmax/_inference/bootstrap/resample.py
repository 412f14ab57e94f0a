"""Resampling a statistic that must be called from Python, on the engine's own streams.

Beside the shared methods there is the expanded interval: the outer limits of the percentile and BCa
ones, at Student's tails. Both of those are too short in a small sample, and they fail on different
statistics. Their limits are always values that a resample gave, so none is impossible.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import option
from corrmax._base.messages import CannotFit, DegenerateResampleWarning, warn
from corrmax._base.notes import Note
from corrmax._base.progress import Progress, progress_bar
from corrmax._base.types import Floats, Integers
from corrmax._inference.bootstrap.shares import Exact
from corrmax._inference.bootstrap.statistic import Statistic, evaluate_drawn
from corrmax._model.dependence import runs_of
from corrmax._model.runs import widening
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Job, Needs
from corrmax._resampling.engine import Degenerate, Plan
from corrmax._resampling.intervals import request as shared
from corrmax._resampling.intervals.limits import needs
from corrmax._resampling.intervals.methods import (
    PARAMETER,
    Distribution,
    Draws,
    Envelope,
    Quantity,
    Source,
    Widened,
    distribution,
    jackknife_acceleration,
    standard_error,
)
from corrmax._resampling.intervals.request import Request

Method: TypeAlias = Literal[
    "auto", "expanded", "percentile", "bc", "bca", "basic", "studentized", "a", "b"
]
METHODS = ("auto", "expanded", *shared.METHODS)

_FAR = 2  # standard deviations of the resamples
_FEWEST_TO_JUDGE = 19  # resamples
_ROUNDING = 1e-9
_STRETCHES = 200
_BATCH_VALUES = 2**19
_ATTEMPTS = 100

ESTIMATE = "estimate"  # the name of θ, and so the key of its second-level standard deviation

ADVICE = Advice(
    "an undefined statistic",
    "more rows, or a statistic that tolerates repeated ones",
    without_a_row="the statistic is undefined",
    instead_of_bca=("expanded", "bc"),
)


class Influence:
    """Each row's influence on θ, as the covariance of θ* with how often that row was drawn.

    Unlike the jackknife, this needs no further call of the statistic, and none on fewer rows.
    """

    def __init__(self, sizes: Sequence[int], estimate: Floats) -> None:
        self._sizes, self._estimate = sizes, estimate.reshape(-1, 1)
        self._products = np.zeros((estimate.size, sum(sizes)))
        self._surplus = np.zeros(sum(sizes))
        self._errors = np.zeros_like(self._estimate)
        self._count = 0

    def add(self, drawn: Sequence[Integers], values: Floats) -> None:
        """`drawn` is (resamples, n) for each group, and `values` is (k, resamples)."""
        usable = np.isfinite(values).all(axis=0)
        surplus = np.hstack([_counts(positions[usable]) for positions in drawn]) - 1.0
        errors = values[:, usable] - self._estimate
        self._products += errors @ surplus
        self._surplus += surplus.sum(axis=0)
        self._errors += errors.sum(axis=1, keepdims=True)
        self._count += len(surplus)

    def as_jackknife(self) -> list[Floats]:
        """For each group, the change in θ without each row, to first order."""
        count = max(self._count, 1)
        covariance = (self._products - self._errors * self._surplus / count) / count
        return np.split(-covariance, np.cumsum(self._sizes[:-1], dtype=int), axis=1)


def _counts(positions: Integers) -> Integers:
    resamples, n = positions.shape
    cells = positions + n * np.arange(resamples)[:, None]
    return np.bincount(cells.ravel(), minlength=resamples * n).reshape(resamples, n)


class Drawn(NamedTuple):
    draws: Draws
    degenerate: Degenerate
    influence: list[Floats]  # in the form of a jackknife; empty unless it was measured


class _Level(NamedTuple):
    values: Floats  # (resamples, r)
    rows: list[Integers]  # or clusters, of each group
    n_degenerate: int


def _draw(
    statistic: Statistic,
    plan: Plan,
    resamples: Integers,
    inner: int = 0,
    parents: Sequence[Integers] | None = None,
) -> _Level:
    sizes = statistic.sizes
    rows = [np.empty((len(resamples), n), dtype=np.int64) for n in sizes]
    values = np.empty((len(resamples), statistic.parameter.size))
    pending, n_degenerate = np.arange(len(resamples)), 0
    for attempt in range(_ATTEMPTS):
        if not pending.size:
            break
        for group, n in enumerate(sizes):
            drawn = engine.draw_positions(plan, n, group, resamples[pending], inner, attempt)
            rows[group][pending] = parents[group][pending[:, None], drawn] if parents else drawn
        values[pending] = evaluate_drawn(statistic, [each[pending] for each in rows])
        pending = pending[~np.isfinite(values[pending]).all(axis=1)]
        n_degenerate += len(pending)
        if attempt == 9 and len(pending) == len(resamples) > 100 and not parents:
            break  # hopeless, and slow in Python
    values[pending] = np.nan
    return _Level(values, rows, n_degenerate)


def _jackknife(statistic: Statistic, batch: int, report: Progress) -> Floats:
    sizes, parts = statistic.sizes, []
    for group, n in enumerate(sizes):
        for first in range(0, n, batch):
            report(first / n)
            left_out = np.arange(first, min(first + batch, n))[:, None]
            rows = [np.broadcast_to(np.arange(size), (len(left_out), size)) for size in sizes]
            rows[group] = np.arange(n - 1) + (np.arange(n - 1) >= left_out)
            parts.append(evaluate_drawn(statistic, rows))
    values = np.vstack(parts).T
    return np.where(np.isfinite(statistic.transformed(values)).all(axis=0), values, np.nan)


def _run(
    statistic: Statistic,
    keys: Sequence[str],
    influence: Influence | None,
    plan: Plan,
    report: Progress,
) -> engine.Output:
    """What `engine.run` does for a kernel. `keys` name the second level's standard deviations."""
    r, n_inner = statistic.parameter.size, plan.n_inner
    per_resample = max(sum(sample.size for sample in statistic.samples), r * n_inner)
    batch = min(max(_BATCH_VALUES // per_resample, 1), 1000)
    if plan.scheme == "jackknife":
        return engine.Output(_jackknife(statistic, batch, report), np.empty((0, 0)), Degenerate())
    outer, inner, counts = [], [], [0, 0]
    for first in range(0, plan.n_resamples, batch):
        resamples = np.arange(first, min(first + batch, plan.n_resamples))
        level = _draw(statistic, plan, resamples)
        outer.append(level.values)
        if influence is not None:
            influence.add(level.rows, statistic.transformed(level.values.T))
        counts[0] += level.n_degenerate
        live = ~np.isnan(level.values[:, 0])
        second = np.full((r, len(resamples), n_inner), np.nan)
        for index in range(n_inner):
            report((first + len(resamples) * index / n_inner) / plan.n_resamples)
            again = _draw(
                statistic, plan, resamples[live], index + 1, [x[live] for x in level.rows]
            )
            second[:, live, index] = again.values.T
            counts[1] += again.n_degenerate
        spreads = [np.empty((0, len(resamples)))]
        for key in keys:
            values = second if key == PARAMETER else statistic.transformed(second.reshape(r, -1))
            spreads.append(standard_error(values.reshape(-1, len(resamples), n_inner))[..., 0])
        inner.append(np.vstack(spreads))
        report((first + len(resamples)) / plan.n_resamples)
    return engine.Output(np.vstack(outer).T, np.hstack(inner), Degenerate(*counts))


def draw(
    statistic: Statistic, plan: Plan, needs: Needs, wants_influence: bool, report: Progress
) -> Drawn:
    widths = {PARAMETER: statistic.parameter.size, ESTIMATE: statistic.estimate.size}
    keys = [key for key in widths if key in needs.inner]
    # With fewer resamples than rows, the rows' measured influence would be mostly noise.
    measurable = wants_influence and sum(statistic.sizes) <= plan.n_resamples
    caps.require_draws(width := 2 * max(widths.values()), plan.n_resamples)
    influence = Influence(statistic.sizes, statistic.estimate) if measurable else None
    job = Job(partial(_run, statistic, keys, influence), width, ADVICE, needs)
    drawn = driver.draw(job, plan, report)
    spreads = np.split(drawn.inner, np.cumsum([widths[key] for key in keys], dtype=int))
    draws = Draws(
        statistic.parameter.reshape(-1, 1),
        drawn.values,
        dict(zip(keys, spreads, strict=False)),
        drawn.jackknife_by_group(statistic.sizes),
    )
    return Drawn(draws, drawn.degenerate, influence.as_jackknife() if influence else [])


def resolve(request: Request, statistic: Statistic) -> Request:
    """With no transform, Method A is the basic interval, which covers a median badly."""
    if request.method != "auto":
        return request
    return replace(request, method="expanded" if statistic.transform is None else "a")


def quantity_of(statistic: Statistic, non_negative: bool) -> Quantity:
    return Quantity(ESTIMATE, statistic.transformed, non_negative=non_negative)


def distribution_of(method: str, quantity: Quantity, drawn: Drawn) -> Distribution:
    """The part of a method that a result stores."""
    if method != "expanded":
        return distribution(method, quantity, drawn.draws)
    corrected = distribution("bc", quantity, drawn.draws)
    if not drawn.influence:
        return corrected
    return corrected._replace(acceleration=jackknife_acceleration(drawn.influence))


def with_widening(statistic: Statistic, plan: Plan) -> Statistic:
    """For runs. Leaving out each short stretch in turn shows how alike neighbours' effects are."""
    stretches = [runs_of(len(clusters), _STRETCHES) for clusters in statistic.clusters]
    finer = replace(statistic, clusters=tuple(stretches))
    without = _run(finer, (), None, replace(plan, scheme="jackknife"), lambda _: None).values
    by_group = np.split(statistic.transformed(without), np.cumsum(finer.sizes[:-1], dtype=int), 1)
    factors = [widening(x.T, count) for x, count in zip(by_group, statistic.sizes, strict=True)]
    return replace(statistic, widening=np.max(factors, axis=0))


def source_of(method: str, stored: Distribution, statistic: Statistic) -> Source:
    factor = 1.0 if statistic.widening is None else statistic.widening[:, None]
    if method == "expanded":
        outer = Envelope([Distribution(stored.ordered), stored])
        widened = Widened(outer, min(statistic.sizes), factor)
        return widened if statistic.shares is None else Exact(widened, statistic)
    if statistic.widening is None or method in ("b", "studentized"):
        return stored
    return Widened(stored, min(statistic.sizes), factor)


class Resampled(NamedTuple):
    distribution: Distribution
    values: Floats  # θ*, of shape (k, resamples)
    standard_error: Floats
    n_degenerate: int
    notes: list[Note]


def _warn_of_distant_estimate(statistic: Statistic, draws: Draws) -> list[Note]:
    """Judged on γ, since a square near 0 rightly lies below its resamples."""
    errors = draws.resampled[:, ~np.isnan(draws.resampled[0])] - draws.estimate
    if errors.shape[1] < _FEWEST_TO_JUDGE:
        return []
    bias = errors.mean(axis=1)
    estimate, spread = draws.estimate[:, 0], standard_error(errors)[:, 0]
    far = np.flatnonzero(np.abs(bias) > _FAR * spread + _ROUNDING * np.abs(estimate) + 1e-14)
    if not far.size:
        return []
    could_pair = len(statistic.sizes) > 1 and len(set(statistic.sizes)) == 1
    note = Note(
        "estimate_outside_resamples",
        "The statistic, {estimate:.4g}, lies far outside its own resamples, whose mean is "
        "{mean:.4g}, so no interval from them can be trusted.",
        f"If the samples are measurements of the same subjects, use {option('paired', True)}."
        if could_pair
        else "The statistic may be badly biased, or may depend on the order or repetition of rows.",
        estimate=estimate[far[0]],
        mean=(estimate + bias)[far[0]],
    )
    return [warn(note)]


def _remedy(quantity: Quantity, draws: Draws, n_usable: int, otherwise: str) -> str:
    """A method with no pivot helps only if it is the pivot that loses most of the lost draws."""
    undefined = np.isnan(quantity.of(draws.resampled)).sum(axis=-1).max()
    lost = draws.resampled.shape[-1] - n_usable
    return f"Try {option('method', 'bca')}." if undefined < lost / 2 else otherwise


def resample(statistic: Statistic, plan: Plan, request: Request) -> Resampled:
    quantity = quantity_of(statistic, False)
    wanted = needs([request], [quantity])
    driver.require_resamples(plan, request.method, bool(wanted.inner))
    with progress_bar(plan.progress, "Resampling") as report:
        drawn = draw(statistic, plan, wanted, request.method == "expanded", report)
    stored = distribution_of(request.method, quantity, drawn)
    if stored.n_draws == 0:
        raise CannotFit(
            "The statistic, its transform or its second-level spread was undefined in every "
            "resample.",
            _remedy(quantity, drawn.draws, 0, "Check that they tolerate repeated rows."),
        )
    notes = driver.warn_of_degenerate(drawn.degenerate, plan, ADVICE)
    if (lost := 1 - stored.n_draws / plan.n_resamples) > request.least_tail / 10:
        remedy = "Use a transform that is defined for every value that the statistic can take."
        note = Note(
            "undefined_draws",
            "{share:.1%} of the draws were left out, because the transform or the pivot is "
            "undefined there, so the intervals may be unreliable.",
            _remedy(quantity, drawn.draws, stored.n_draws, remedy),
            share=lost,
        )
        notes.append(warn(note, DegenerateResampleWarning))
    notes += driver.warn_of_few_draws(stored.n_draws, request.least_tail)
    with np.errstate(invalid="ignore", over="ignore"):
        notes += _warn_of_distant_estimate(statistic, drawn.draws)
        values = quantity.of(drawn.draws.resampled)
        error = standard_error(values)[:, 0]
    return Resampled(stored, values, error, sum(drawn.degenerate), notes)
