"""The resampled p-value of two samples or more, against the same bootstrap in batched NumPy."""

from collections.abc import Callable
from functools import partial

import numpy as np

import corrmax as cm
from benchmarks.grid import made_up
from benchmarks.harness import best_times, report
from corrmax._base.types import Floats, Integers
from corrmax._resampling import engine

_RESAMPLES = 1999


def random_positions(n: int, group: int) -> Integers:
    return (np.random.PCG64(group).random_raw((_RESAMPLES, n)) >> 32) * n >> 32


def engine_positions(n: int, group: int) -> Integers:
    return engine.draw_positions(engine.HERE, n, group, range(_RESAMPLES))


def in_numpy(groups: list[Floats], positions: Callable[[int, int], Integers]) -> Floats:
    """Welch's statistic in each resample, and each variable's."""
    parts = np.array([len(rows) for rows in groups]) / sum(map(len, groups))
    errors, scaled = 0, []
    for g, rows in enumerate(groups):
        n = len(rows)
        x = rows.take(positions(n, g), axis=0)
        scaled.append(own := np.ones(n) @ x / np.sqrt(n))
        errors += (x.swapaxes(1, 2) @ x - own[:, :, None] * own[:, None]) / (n - 1)
    about = scaled - np.multiply.outer(np.sqrt(parts), np.tensordot(np.sqrt(parts), scaled, 1))
    scatter = about.transpose(1, 2, 0) @ about.swapaxes(0, 1)
    each = np.einsum("bii->ib", scatter) / np.einsum("bii->ib", errors)
    return np.vstack([np.einsum("bii->b", np.linalg.solve(errors, scatter)), each])


def in_core(groups: list[Floats]) -> Floats:
    sizes, p = np.array([len(rows) for rows in groups]), groups[0].shape[1]
    arguments = {
        "n_resamples": _RESAMPLES,
        "fixed": np.zeros((p, p)),
        "drawn": sizes,
        "weights": np.ones(len(sizes)),
        "parts": sizes / sizes.sum(),
    }
    samples = [engine.Sample(rows, len(rows)) for rows in groups]
    return engine.run("welch", samples, arguments, engine.HERE).values


def run() -> None:
    for sizes, p in (((80, 60), 5), ((50, 50, 50, 50), 8)):
        x, labels = made_up(sum(sizes), p, 0)[0], np.arange(len(sizes)).repeat(sizes)
        groups = [own - own.mean(axis=0) for own in np.split(x, np.cumsum(sizes)[:-1])]
        np.testing.assert_allclose(in_core(groups), in_numpy(groups, engine_positions), 1e-6, 1e-9)
        core, whole, theirs = best_times(
            partial(in_core, groups),
            lambda x=x, labels=labels: cm.partition_groups(x, labels, n_resamples=0).pvalue,
            partial(in_numpy, groups, random_positions),
        )
        job = f"{len(sizes)} groups, {sum(sizes)} rows of {p}"
        peer = "the bootstrap in batched NumPy, as our time over it"
        report(f"{job}: the bootstrap of the p-value", core, peer, core / theirs, at_most=0.1)
        report(f"{job}: the whole call", whole, peer, whole / theirs)
