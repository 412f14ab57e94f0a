"""The same calls under another installation of corrmax, such as the last release."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from benchmarks.harness import Call, best_times, report

_PRELUDE = """
import inspect, os, sys, warnings
import numpy as np
import corrmax as cm

warnings.simplefilter("ignore")
if hasattr(os, "sched_setaffinity"):  # both on one processor, which may be slower than another
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

def made_up(n, p, cases):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n + cases, p)) + 0.7 * rng.normal(size=(n + cases, 1))
    return rows[:n], 2 * rows[n:]

def textbook(call, *data, **options):  # which was the default before calls took `null`
    null = {"null": "normal"} if "null" in inspect.signature(call).parameters else {}
    return call(*data, **null, **options)

for line in sys.stdin:
    exec(line)
    print(flush=True)
"""


class Job(NamedTuple):
    name: str
    setup: str
    call: str
    at_most: float = 1.1


def _partition(n: int, p: int, cases: int, resamples: int, method: str = "a") -> Job:
    return Job(
        f"n = {n:,}, p = {p}, {cases:,} x {resamples}, Method {method.upper()}",
        f"x, cases = made_up({n}, {p}, {cases})",
        f"textbook(cm.partition, x, cases, method='{method}', n_resamples={resamples}, workers=1)",
    )


def _lmg(name: str, p: int, options: str = "") -> Job:
    setup = f"x = made_up(200, {p}, 0)[0]; y = x.sum(axis=1) + x[::-1, 0]"
    return Job(f"{name}, {p} predictors", setup, f"cm.importance(x, y, workers=1, {options})")


def _holm(n: int) -> Job:
    setup = f"x = np.linspace(1, 20, {n}); y = 0.1 * x * x - x + made_up({n}, 1, 0)[0][:, 0]"
    call = "cm.turning_point(x, y, method='holm', workers=1)"
    return Job(f"Holm's bootstrap, n = {n:,}", setup, call)


JOBS = [
    *(_partition(100, p, 1, 9999) for p in (2, 3, 4, 6, 12, 30)),
    *(_partition(n, p, 1, 9999) for n, p in ((20, 2), (20, 6), (1000, 6))),
    *(_partition(n, p, 1, 199) for n, p in ((1000, 200), (100_000, 10), (1_000_000, 2))),
    _partition(100, 6, 1, 1000, "b"),
    _partition(100, 6, 100, 9999),
    _partition(100, 6, 10_000, 999),
    _partition(500, 52, 960, 9999),
    Job(
        "Screen a million rows of 30",
        "x, cases = made_up(1000, 30, 10**6); fitted = cm.Reference(x, null='normal')",
        "cm.screen(fitted, cases).flagged",
    ),
    Job(
        "Screen one row of 30, 100 times",
        "x, cases = made_up(1000, 30, 1); fitted = cm.Reference(x, null='normal')",
        "[cm.screen(fitted, cases).flagged for _ in range(100)]",
    ),
    Job(
        "Screen 100,000 own rows of 30, and explain the flagged",
        "x = made_up(100_000, 30, 0)[0]",
        "result = textbook(cm.screen, x); result.take(result.flagged).contribution",
    ),
    *(
        Job(
            f"A robust reference, n = {n:,}",
            f"x = made_up({n}, 6, 0)[0]; x[:{n // 10}, 0] += 15",
            "cm.Reference(x, covariance='robust', null='normal')",
        )
        for n in (200, 10_000)
    ),
    Job(
        "A partition with gaps, n = 1,000, p = 20, printed",
        "x, case = made_up(1000, 20, 1); x[np.random.default_rng(1).random(x.shape) < .1] = np.nan",
        "str(textbook(cm.partition, x, case, nan_policy='available', workers=1))",
    ),
    *(
        Job(
            f"A check of {n:,} rows of {p}, printed",
            f"x = made_up({n}, {p}, 0)[0]",
            "str(cm.check(x))",
        )
        for n, p in ((400, 9), (80_000, 24))
    ),
    Job(
        "Check 300,000 new rows of 14",
        "x, cases = made_up(2000, 14, 300_000); cases /= 2; fitted = cm.Reference.auto(x)",
        "cm.check(fitted, cases).flagged",
    ),
    Job(
        "A shrunk reference of 150 rows of 500, and 20 cases, printed",
        "x, cases = made_up(150, 500, 20)",
        "str(cm.screen(cm.Reference(x, covariance='shrunk'), cases))",
    ),
    Job(
        "Coverage: bank notes, n = 50, six methods, 30 samples",
        "design = cm.simulation.partition_design('banknotes')",
        "cm.simulation.coverage(design, 50, n_samples=30, intervals=['equal', 'shortest'], "
        "methods=['percentile', 'bc', 'basic', 'studentized', 'a', 'b'], workers=1)",
    ),
    Job(
        "10,000 intervals for a distance",
        "d = np.random.default_rng(0).uniform(0.05, 6, 10_000)",
        "cm.distance_interval(d, 25, 5)",
    ),
    Job(
        "Iterated interval for a correlation, n = 20",
        "x, y = made_up(20, 2, 0)[0].T",
        "cm.correlation(x, y, n_resamples=999, n_inner=999, workers=1)",
    ),
    *(_lmg("LMG", p) for p in (14, 25, 50)),
    _lmg("Bootstrap of LMG", 10, "method='percentile', n_resamples=1000"),
    *map(_holm, (20, 100, 1000)),
    Job(
        "Edgeworth interval, a million rows",
        "x = np.linspace(1, 20, 10**6); y = x * x + np.sin(x)",
        "cm.turning_point(x, y)",
    ),
]


@contextmanager
def _prepared(python: str, job: Job) -> Iterator[Call]:
    """The job's call, in a process of its own."""
    pipe = subprocess.PIPE
    with subprocess.Popen([python, "-c", _PRELUDE], stdin=pipe, stdout=pipe, text=True) as process:

        def execute(line: str) -> None:
            assert process.stdin is not None
            assert process.stdout is not None
            print(line, file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise RuntimeError(f"{python} could not run: {line}")

        execute(job.setup)
        yield lambda: execute(job.call)


def run(python: str) -> None:
    for job in JOBS:
        with _prepared(sys.executable, job) as ours, _prepared(python, job) as theirs:
            now, then = best_times(ours, theirs)
        peer = "the earlier corrmax, as our time over it"
        report(job.name, now, peer, now / then, at_most=job.at_most)
