"""The double bootstrap of a correlation."""

from functools import partial

import numpy as np
from arch.bootstrap import IIDBootstrap
from scipy import stats

import corrmax as cm
from benchmarks.harness import best_times, report
from benchmarks.numpy_partition import Positions, random_positions
from benchmarks.partition import engine_positions
from corrmax._base.types import Floats, Integers
from corrmax._resampling.engine import Plan

N, RESAMPLES = 20, 999


def _correlations(x: Floats, y: Floats, rows: Integers) -> Floats:
    u, v, ones = x.take(rows), y.take(rows), np.ones(N)
    su, sv = u @ ones, v @ ones
    uu, uv, vv = (np.einsum("ij,ij->i", a, b) for a, b in ((u, u), (u, v), (v, v)))
    return (N * uv - su * sv) / np.sqrt((N * uu - su * su) * (N * vv - sv * sv))


def _iterated(x: Floats, y: Floats, positions: Positions) -> Floats:
    r, numbers = np.corrcoef(x, y)[0, 1], np.arange(RESAMPLES)
    outer, areas = positions(numbers, 0 * numbers), []
    for b, rows in enumerate(outer):
        inner = _correlations(x[rows], y[rows], positions(np.full(RESAMPLES, b), numbers + 1))
        areas.append(min((inner <= r).sum(), (inner >= r).sum()) / (RESAMPLES + 1))
    a = np.sort(areas)[int(RESAMPLES * 0.05)]
    return np.quantile(_correlations(x, y, outer), [a, 1 - a], method="weibull")


def _spearman(x: Floats, y: Floats, positions: Positions) -> Floats:
    rows = positions(np.arange(1999), np.zeros(1999, dtype=np.int64))
    u, v = (stats.zscore(stats.rankdata(each[rows], axis=1), axis=1) for each in (x, y))
    return np.quantile((u * v).mean(axis=1), [0.025, 0.975], method="weibull")


def run() -> None:
    x, noise = np.random.default_rng(0).normal(size=(2, N))
    y = x / 2 + noise

    def ours() -> cm.CorrelationResult:
        return cm.correlation(x, y, n_resamples=RESAMPLES, n_inner=RESAMPLES, rng=1, workers=1)

    def r(x: Floats, y: Floats) -> Floats:
        return np.corrcoef(x, y)[0, 1:]

    np.testing.assert_allclose(
        ours().confidence_interval(), _iterated(x, y, engine_positions(N, Plan(seed=1)))
    )
    our_time, numpy_time, arch_time = best_times(
        ours,
        lambda: _iterated(x, y, random_positions(N)),
        lambda: IIDBootstrap(x, y).conf_int(r, 10, method="studentized", studentize_reps=RESAMPLES),
    )
    job = "Iterated interval for a correlation, n = 20, 999 x 999"
    report(job, our_time, "batched NumPy", numpy_time / our_time)
    report(
        job,
        our_time,
        "arch's nested bootstrap, per resample",
        arch_time * RESAMPLES / 10 / our_time,
    )

    ranks = partial(cm.correlation, x, y, measure="spearman", method="percentile", rng=1, workers=1)
    np.testing.assert_allclose(
        ranks().confidence_interval(), _spearman(x, y, engine_positions(N, Plan(seed=1)))
    )
    theirs = partial(_spearman, x, y, random_positions(N))
    job = "Percentile interval for Spearman's correlation, n = 20, 1999 resamples"
    our_time, scipy_time = best_times(ranks, theirs)
    report(job, our_time, "batched SciPy ranks", scipy_time / our_time)
