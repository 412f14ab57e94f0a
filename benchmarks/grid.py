"""The default partition over rows, variables, cases and threads, and how its cost grows."""

from functools import partial

import numpy as np

import corrmax as cm
from benchmarks import numpy_partition
from benchmarks.harness import best_times, extra_memory, report
from benchmarks.partition import check
from corrmax._base.types import Floats

# Rows, variables, cases, and resamples.
GRID = [
    *((100, p, 1, 9999) for p in range(2, 13)),
    (20, 2, 1, 9999),
    (20, 6, 1, 9999),
    (1000, 6, 1, 9999),
    (100, 30, 1, 9999),
    (1000, 200, 1, 199),
    (100_000, 10, 1, 199),
    (1_000_000, 2, 1, 199),
    (1_000_000, 10, 1, 199),
]

by_variables: list[tuple[int, float, float]] = []  # for the plot


def made_up(n: int, p: int, cases: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n + cases, p)) + 0.7 * rng.normal(size=(n + cases, 1))
    return rows[:n], 2 * rows[n:]


def _growth() -> None:
    """A long table does not fit in cache, so each row may cost half as much again."""
    base = {"rows": 20_000, "cases": 100, "resamples": 500}
    call = "cm.partition(x, cases, null='normal', n_resamples={resamples}, workers=1, rng=1)"
    setup = (
        "x, cases = np.split(np.random.default_rng(0).normal(size=({rows} + {cases}, 6)), [{rows}])"
    )
    for name, sizes in {"base": base, **{k: base | {k: 10 * v} for k, v in base.items()}}.items():
        x, cases = made_up(sizes["rows"], 6, sizes["cases"])
        (seconds,) = best_times(
            partial(
                cm.partition, x, cases, null="normal", n_resamples=sizes["resamples"], workers=1
            )
        )
        memory = extra_memory(setup.format(**sizes), call.format(**sizes))
        if name == "base":
            base_seconds, base_memory = seconds, memory
            continue
        job, peer = f"Ten times the {name}", "20,000 rows, 100 cases, 500 resamples"
        report(f"{job}: time", seconds, peer, seconds / base_seconds, at_most=15)
        report(f"{job}: memory", f"{memory / 1e6:.0f} MB", peer, memory / base_memory, at_most=10)


def run() -> None:
    for n, p, n_cases, resamples in GRID:
        x, cases = made_up(n, p, n_cases)
        if n > 20:  # with fewer, some resamples are redrawn, which the baseline does not do
            check(x, cases[:100], 0)
        positions = numpy_partition.random_positions(n)
        one, two, theirs = best_times(
            *(
                partial(cm.partition, x, cases, null="normal", n_resamples=resamples, workers=w)
                for w in (1, 2)
            ),
            partial(numpy_partition.limits, x, cases, resamples, 0, positions),
            rounds=3 if n * p < 5000 and n_cases < 1000 else 1,
        )
        job = f"n = {n:,}, p = {p}, {n_cases:,} x {resamples} (2 threads: {one / two:.1f}x)"
        report(job, one, "batched NumPy", theirs / one)
        if n == 100:
            by_variables.append((p, one, theirs))
    _growth()
