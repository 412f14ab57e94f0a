"""The engine's loop and streams, for a statistic that must be called from Python."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._inference.bootstrap.expanded import Influence
from corrmax._inference.bootstrap.statistic import Statistic
from corrmax._inference.bootstrap.units import evaluate
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Job, Needs
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.intervals.methods import standard_error
from corrmax._resampling.intervals.quantity import PARAMETER, Draws
from corrmax._resampling.plan import Plan

ESTIMATE = "estimate"  # the name of θ, and so the key of its second-level standard deviation

_BATCH_VALUES = 2**19
_ATTEMPTS = 100

ADVICE = Advice(
    "an undefined statistic",
    "Use more rows, or a statistic that tolerates repeated ones.",
    "BCa leaves out each row or cluster in turn, and without one the statistic is undefined. "
    'Use method="expanded" or method="bc".',
)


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
        values[pending] = evaluate(statistic, [each[pending] for each in rows])
        pending = pending[~np.isfinite(values[pending]).all(axis=1)]
        n_degenerate += len(pending)
        if attempt == 9 and len(pending) == len(resamples) > 100 and not parents:
            break  # hopeless, and slow in Python
    values[pending] = np.nan
    return _Level(values, rows, n_degenerate)


def _jackknife(statistic: Statistic, batch: int, report: Progress) -> Floats:
    sizes, found = statistic.sizes, []
    for group, n in enumerate(sizes):
        parts = []
        for first in range(0, n, batch):
            report(first / n)
            left_out = np.arange(first, min(first + batch, n))[:, None]
            rows = [np.broadcast_to(np.arange(size), (len(left_out), size)) for size in sizes]
            rows[group] = np.arange(n - 1) + (np.arange(n - 1) >= left_out)
            parts.append(evaluate(statistic, rows))
        found.append(np.vstack(parts).T)
    values = np.hstack(found)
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
