"""What real tables need: a check, gaps, many variables, curves and a stream. Each is printed."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from sklearn.covariance import EmpiricalCovariance, LedoitWolf
from sklearn.ensemble import IsolationForest
from statsmodels.gam.api import BSplines, GLMGam

import corrmax as cm
from benchmarks.grid import made_up
from benchmarks.harness import Call, best_times, extra_memory, report
from corrmax._base.types import Floats

_STREAMED = 500  # rows


def with_errors(n: int, p: int) -> Floats:
    """Every hundredth row has a value that is 10 too large."""
    x = made_up(n, p, 0)[0]
    x[np.arange(0, n, 100), np.arange(n // 100) % p] += 10
    return x


def with_gaps(n: int, p: int) -> Floats:
    x = made_up(n, p, 0)[0]
    return np.where(np.random.default_rng(1).random(x.shape) < 0.1, np.nan, x)


def growing(n: int, p: int) -> dict[str, Floats]:
    """Means that bend with age, and SDs that triple."""
    x, age = made_up(n, p, 0)[0], np.random.default_rng(1).uniform(0, 20, n)
    columns = {f"x{j}": x[:, j] * (1 + age / 10) + np.sqrt(age) * j / 5 for j in range(p)}
    return columns | {"age": age}


def check(x: Floats) -> object:
    result = cm.check(x)
    return str(result), result.suspects()


def own_rows(x: Floats) -> str:
    return str(cm.screen(x, nan_policy="available", null="normal"))


def curves(table: dict[str, Floats]) -> str:
    return str(cm.Reference(table, curves="age"))


def _judge(job: str, ours: Call, peer: str, theirs: Call, at_most: float | None) -> None:
    our_time, their_time = best_times(ours, theirs)
    report(job, our_time, f"{peer}, as our time over it", our_time / their_time, at_most=at_most)


def _beside_forest(job: str, call: Callable[[Floats], object], x: Floats, at_most: float) -> None:
    theirs = partial(IsolationForest(random_state=0).fit_predict, x)
    _judge(job, partial(call, x), "`IsolationForest`", theirs, at_most)


def report_memory(job: str, suite: str, table: str, size: int) -> None:
    setup = f"from benchmarks.{suite} import *; x = {table}; check(x[:400])"
    extra = extra_memory(setup, "str(cm.check(x))")
    report(job, f"{extra / 1e6:.0f} MB", "The table's size", extra / size, at_most=4)


def _long_checks() -> None:
    for n, p in ((80_000, 24), (600_000, 8)):
        result = cm.check(x := with_errors(n, p))
        assert result.flagged[::100].mean() > 0.95
        assert 0.005 < np.delete(result.flagged, np.s_[::100]).mean() < 0.015
        _beside_forest(f"A check of {n:,} x {p}", lambda x: str(cm.check(x)), x, 0.5)
        for name, make in (("", "with_errors"), (", with gaps", "with_gaps")):
            report_memory(f"Its memory{name}", "untidy", f"{make}({n}, {p})", x.nbytes)


def _new_rows() -> None:
    x, cases = np.split(made_up(302_000, 14, 0)[0], [2000])
    reference, theirs = cm.Reference.auto(x, covariance="classical"), EmpiricalCovariance().fit(x)
    squared = cm.screen(reference, cases).squared_distance
    assert np.allclose(squared, theirs.mahalanobis(cases) * (len(x) - 1) / len(x))
    reference = cm.Reference.auto(x)
    job, peer = "300,000 new rows of 14 against `Reference.auto`", "scikit-learn's `mahalanobis`"
    distances = partial(theirs.mahalanobis, cases)
    _judge(job, lambda: cm.screen(reference, cases).flagged, peer, distances, 2)
    _judge("The same, printed", lambda: str(cm.screen(reference, cases)), peer, distances, None)


def _threads() -> None:
    x = with_errors(1_000_000, 14)

    def on(workers: int) -> Floats:
        with mock.patch.dict(os.environ, CORRMAX_WORKERS=str(workers)):
            str(result := cm.check(x))
            return result.pvalue

    assert np.array_equal(on(1), on(2))
    two, one = best_times(partial(on, 2), partial(on, 1))
    job, peer = "A check of 1,000,000 x 14 on two threads", "One thread, as our time over it"
    report(job, two, peer, two / one, at_most=0.67)


def _shrunk() -> None:
    x, cases = made_up(300, 1000, 20)
    _judge(
        "A shrunk reference of 300 x 1,000, and 20 cases",
        lambda: str(cm.screen(cm.Reference(x, covariance="shrunk"), cases)),
        "`LedoitWolf`",
        lambda: LedoitWolf().fit(x).mahalanobis(cases),
        10,
    )


def _curves() -> None:
    table = growing(5000, 50)

    def theirs() -> None:
        splines = BSplines(table["age"][:, None], df=[8], degree=[3])
        for j in range(50):
            GLMGam(table[f"x{j}"], np.ones((5000, 1)), smoother=splines, alpha=1.0).fit()

    job = "Curves for 5,000 rows and 50 variables"
    _judge(job, partial(curves, table), "`GLMGam` on each mean", theirs, 1)


def _stream() -> None:
    x, cases = made_up(1000, 30, _STREAMED)
    lines = [",".join(f"{value:.4f}" for value in row) + "\n" for row in cases / 2]
    (theirs,) = best_times(partial(EmpiricalCovariance().fit(x).mahalanobis, cases[:1]))
    with tempfile.TemporaryDirectory() as folder:
        (reference := cm.Reference.auto(x.round(4))).save(path := Path(folder, "reference.json"))
        command = [sys.executable, "-m", "corrmax", "check", str(path), "--follow"]
        pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, text=True) as shell:

            def send(some: list[str]) -> float:
                """The time for each line, until all are answered."""
                assert shell.stdin is not None
                assert shell.stdout is not None
                start = time.perf_counter()
                print(*some, sep="", end="", file=shell.stdin, flush=True)
                for _ in some:
                    assert shell.stdout.readline()
                return (time.perf_counter() - start) / len(some)

            send([",".join(reference.names) + "\n"])
            alone = float(np.median([send([line]) for line in lines]))
            together = float(np.median([send(lines[k : k + 100]) for k in range(0, 500, 100)]))
    peer = "scikit-learn's `mahalanobis` on one row, as our time over it"
    report("A streamed row of 30, through a pipe", alone, peer, alone / theirs)
    report("The same, when 100 arrive together", together, peer, together / theirs, at_most=1)


def _growth(name: str, call: str, make: str, n: int, p: int) -> None:
    """A long table does not fit in cache, so each row may cost a fifth more."""
    tables = [globals()[make](rows, p) for rows in (n, 10 * n)]
    small, large = best_times(*(partial(globals()[call], table) for table in tables), rounds=2)
    less, more = (
        extra_memory(f"from benchmarks.untidy import *; x = {make}({rows}, {p})", f"{call}(x)")
        for rows in (n, 10 * n)
    )
    job, peer = f"{name}, ten times the rows", f"{n:,} rows"
    report(f"{job}: time", large, peer, large / small, at_most=12)
    report(f"{job}: memory", f"{more / 1e6:.0f} MB", peer, more / less, at_most=11)


def run() -> None:
    warnings.simplefilter("ignore")
    small, large = with_errors(400, 9), with_errors(100_000, 30)
    for x in (small, large):
        assert cm.check(x).suspect[::100].any(axis=1).all()
    _beside_forest("A check of 400 x 9", check, small, 0.5)
    _beside_forest("A check of 100,000 x 30, with suspects", check, large, 1)
    _beside_forest("Own rows of 20,000 x 20, with gaps", own_rows, with_gaps(20_000, 20), 3)
    _long_checks()
    _new_rows()
    _threads()
    _shrunk()
    _curves()
    _stream()
    _growth("A check", "check", "with_errors", 100_000, 30)
    _growth("Own rows with gaps", "own_rows", "with_gaps", 20_000, 20)
    _growth("Curves", "curves", "growing", 5000, 50)
