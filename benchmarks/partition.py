"""The main job, on the bank notes."""

import shutil
import subprocess
from functools import partial

import numpy as np
from scipy import stats

import corrmax as cm
from benchmarks import numpy_partition
from benchmarks.harness import best_times, compare, extra_memory, report
from corrmax._base.types import Floats
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan

_R_BOOT = """
data <- as.matrix(read.table(file("stdin"))); case <- data[1, ]; x <- data[-1, ]
components <- function(x, rows) {
  x <- x[rows, ]; s <- cov(x); sd <- sqrt(diag(s)); e <- eigen(s / tcrossprod(sd), symmetric = TRUE)
  drop(e$vectors %*% (crossprod(e$vectors, (case - colMeans(x)) / sd) / sqrt(e$values)))
}
seconds <- min(replicate(3, system.time(boot::boot(x, components, 5000))[["elapsed"]]))
cat(seconds / 5000, components(x, seq_len(nrow(x))))
"""


def engine_positions(n: int, plan: Plan) -> numpy_partition.Positions:
    return lambda resample, inner: engine.draw_positions(plan, n, 0, resample, inner)


def check(x: Floats, cases: Floats, n_inner: int) -> None:
    """On the engine's own resamples, NumPy must give corrmax's limits."""
    method = "b" if n_inner else "a"
    ours = cm.partition(
        x, cases, method=method, n_resamples=39, n_inner=n_inner, rng=1, null="normal"
    )
    positions = engine_positions(len(x), Plan(seed=1))
    theirs = numpy_partition.limits(x, cases, 39, n_inner, positions)
    np.testing.assert_allclose(ours.confidence_interval(interval="equal"), theirs, 1e-7, 1e-9)


def _peers_per_resample(x: Floats, case: Floats, job: str, ours: float) -> None:
    def components(rows: Floats) -> Floats:
        drawn = x[rows]
        cov = np.cov(drawn.T)
        sd = np.sqrt(np.diag(cov))
        values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
        return vectors @ ((case - drawn.mean(axis=0)) / sd @ vectors / np.sqrt(values))

    rows, expected = (
        np.arange(len(x)),
        cm.partition(x, case, n_resamples=0, null="normal").component,
    )
    np.testing.assert_allclose(components(rows), expected)
    options = {"n_resamples": 3000, "vectorized": False, "method": "basic"}
    (seconds,) = best_times(lambda: stats.bootstrap((rows,), components, **options))
    report(job, ours, "scipy.stats.bootstrap, per resample", seconds / 3000 * 26_000 / ours)

    if shutil.which("Rscript") is None:
        print(f"| {job} | | R is not installed | | |")
        return
    table = "\n".join(" ".join(map(str, row)) for row in [case, *x])
    printed = subprocess.check_output(["Rscript", "-e", _R_BOOT], input=table, text=True)
    seconds, *in_r = map(float, printed.split())
    np.testing.assert_allclose(in_r, expected, rtol=1e-6)
    report(job, ours, "R boot, per resample", seconds * 26_000 / ours)


def _default_beside_textbook() -> None:
    x, case = np.split(np.random.default_rng(0).normal(size=(81, 5)), [80])
    default = partial(cm.partition, x, 2 * case[0], workers=1)
    textbook = partial(default, null="normal", method="a")
    np.testing.assert_allclose(default().contribution, textbook().contribution)
    ours, plain = best_times(lambda: str(default()), lambda: str(textbook()))
    peer = "the textbook's call, as our time over it"
    report("The default partition of 80 x 5, printed", ours, peer, ours / plain, at_most=1.5)


def run() -> None:
    x = np.asarray(cm.datasets.load("banknotes", "genuine"))
    cases = np.asarray(cm.datasets.load("banknotes", "forged"))[:1]
    positions = numpy_partition.random_positions(100)
    check(x, cases, 25)
    check(x, cases, 0)

    job = "Bank notes, Method B, 1000 x 25"
    sums = [engine.Sample(x, 100, engine.moment_features(6))]
    ours, theirs, floor = best_times(
        lambda: cm.partition(x, cases[0], method="b", n_resamples=1000, workers=1, null="normal"),
        lambda: numpy_partition.limits(x, cases, 1000, 25, positions),
        lambda: engine.run("sums", sums, {}, Plan("rows", 1000, 25, workers=1)),
        rounds=8,
    )
    report(job, ours, "batched NumPy", theirs / ours)
    report(job, ours, "the floor (resampled sums alone), as our time over it", ours / floor)
    _peers_per_resample(x, cases[0], job, ours)
    compare(
        "Bank notes, Method A",
        lambda: cm.partition(x, cases[0], workers=1, null="normal"),
        "batched NumPy",
        lambda: numpy_partition.limits(x, cases, 9999, 0, positions),
    )
    _default_beside_textbook()
    compare(
        "Bank notes, Method B, 50,000 x 25, two threads",
        lambda: cm.partition(x, cases[0], method="b", n_resamples=50_000, workers=2, null="normal"),
        "one thread",
        lambda: cm.partition(x, cases[0], method="b", n_resamples=50_000, workers=1, null="normal"),
    )
    extra = extra_memory(
        "x = np.random.default_rng(0).normal(size=(1_000_000, 10))",
        "cm.partition(x, x[0] + 1, null='normal', n_resamples=200)",
    )
    job = "A million rows, p = 10, 200 resamples: extra memory"
    report(job, f"{extra / 1e6:.0f} MB", "the data", extra / 80e6, at_most=3)
