"""The engine's loop and streams, for a statistic that must be called from Python."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.progress import Report
from corrmax._base.types import Floats, Integers
from corrmax._bootstrap.statistic import Statistic
from corrmax._intervals.limits import Needs
from corrmax._intervals.methods import standard_error
from corrmax._intervals.quantity import PARAMETER, Draws
from corrmax._resampling import engine
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan

ESTIMATE = "estimate"  # the name of θ, and so the key of its second-level standard deviation

_BATCH_VALUES = 2**19
_ATTEMPTS = 100


class _Level(NamedTuple):
    values: Floats  # (resamples, r)
    rows: list[Integers]  # of each group
    n_degenerate: int


def _groups(statistic: Statistic) -> list[int]:
    """The stream that each sample follows."""
    return [0 if statistic.paired else index for index in range(len(statistic.samples))]


def _sizes(statistic: Statistic) -> list[int]:
    return [len(sample) for sample in statistic.samples[: 1 if statistic.paired else None]]


def _evaluate(statistic: Statistic, rows: Sequence[Integers]) -> Floats:
    pairs = zip(statistic.samples, _groups(statistic), strict=True)
    return statistic.evaluate([sample.take(rows[group], axis=0) for sample, group in pairs])


def _draw(
    statistic: Statistic,
    plan: Plan,
    resamples: Integers,
    inner: int = 0,
    parents: Sequence[Integers] | None = None,
) -> _Level:
    sizes = _sizes(statistic)
    rows = [np.empty((len(resamples), n), dtype=np.int64) for n in sizes]
    values = np.empty((len(resamples), statistic.parameter.size))
    pending, n_degenerate = np.arange(len(resamples)), 0
    for attempt in range(_ATTEMPTS):
        if not pending.size:
            break
        for group, n in enumerate(sizes):
            drawn = engine.draw_positions(plan, n, group, resamples[pending], inner, attempt)
            rows[group][pending] = parents[group][pending[:, None], drawn] if parents else drawn
        values[pending] = _evaluate(statistic, [each[pending] for each in rows])
        pending = pending[~np.isfinite(values[pending]).all(axis=1)]
        n_degenerate += len(pending)
        if attempt == 9 and len(pending) == len(resamples) > 100 and not parents:
            break  # hopeless, and slow in Python
    values[pending] = np.nan
    return _Level(values, rows, n_degenerate)


def _jackknife(statistic: Statistic, batch: int, report: Report) -> list[Floats]:
    sizes, found = _sizes(statistic), []
    for group, n in enumerate(sizes):
        parts = []
        for first in range(0, n, batch):
            report(first / n)
            left_out = np.arange(first, min(first + batch, n))[:, None]
            rows = [np.broadcast_to(np.arange(size), (len(left_out), size)) for size in sizes]
            rows[group] = np.arange(n - 1) + (np.arange(n - 1) >= left_out)
            parts.append(_evaluate(statistic, rows))
        found.append(np.vstack(parts).T)
        if not np.isfinite(statistic.transformed(found[-1])).all():
            raise ValueError(
                "BCa leaves out each row in turn, and without one of them the statistic is "
                'undefined. Use method="bc" or method="a".'
            )
    return found


def draw(
    statistic: Statistic, plan: Plan, needs: Needs, report: Report
) -> tuple[Draws, Degenerate]:
    r = statistic.parameter.size
    caps.require_draws(2 * max(r, statistic.estimate.size), plan.n_resamples)
    n_inner = plan.n_inner if needs.inner else 0
    per_resample = max(sum(sample.size for sample in statistic.samples), r * n_inner)
    batch = min(max(_BATCH_VALUES // per_resample, 1), 1000)
    outer, counts = [], [0, 0]
    inner_sd: dict[str, list[Floats]] = {key: [] for key in needs.inner}
    for first in range(0, plan.n_resamples, batch):
        resamples = np.arange(first, min(first + batch, plan.n_resamples))
        level = _draw(statistic, plan, resamples)
        outer.append(level.values)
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
        for key, parts in inner_sd.items():
            values = second if key == PARAMETER else statistic.transformed(second.reshape(r, -1))
            parts.append(standard_error(values.reshape(-1, len(resamples), n_inner))[..., 0])
        report((first + len(resamples)) / plan.n_resamples)
    draws = Draws(
        statistic.parameter.reshape(r, 1),
        np.vstack(outer).T,
        {key: np.hstack(parts) for key, parts in inner_sd.items()},
        _jackknife(statistic, batch, report) if needs.jackknife else (),
    )
    return draws, Degenerate(*counts)
