"""Many cases in one call: by Method A, on two threads, and calibrated."""

from functools import partial

import corrmax as cm
from benchmarks import numpy_partition
from benchmarks.grid import made_up
from benchmarks.harness import best_times, report
from benchmarks.partition import check

# Rows, variables, cases, and resamples.
JOBS = [(100, 6, 100, 9999), (100, 6, 10_000, 999), (500, 52, 960, 9999)]
_MOST_DRAWS = 2**26  # that NumPy holds at once


def run() -> None:
    for n, p, n_cases, resamples in JOBS:
        x, cases = made_up(n, p, n_cases)
        check(x, cases[:100], 0)
        ours = partial(cm.partition, x, cases, null="normal", n_resamples=resamples)
        # NumPy gets as many of the resamples as it can hold, and its time is scaled up.
        held = min(resamples, _MOST_DRAWS // (n_cases * p))
        one, two, calibrated, theirs = best_times(
            partial(ours, workers=1),
            partial(ours, workers=2),
            partial(ours, workers=1, method="calibrated"),
            partial(numpy_partition.limits, x, cases, held, 0, numpy_partition.random_positions(n)),
        )
        job = f"n = {n}, p = {p}, {n_cases:,} x {resamples}"
        report(job, one, "batched NumPy", theirs * resamples / held / one)
        report(f"{job}, two threads", two, "one thread", one / two)
        peer = "Method A, as its time over that"
        report(f"{job}, calibrated", calibrated, peer, calibrated / one)
