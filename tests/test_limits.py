"""Past a limit, corrmax refuses before it allocates: here, within a gigabyte of memory."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import corrmax as cm
from corrmax._base import caps

SCRIPT = """
import resource, sys, numpy as np, corrmax as cm, scipy.special
from corrmax import simulation
x = np.random.default_rng(0).normal(size=(200, 30))
wide = np.broadcast_to(1.0, (100_000, 100_000))
with open(sys.argv[1], "wb") as file:
    file.truncate(2**32)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**30,) * 2)
for call in sys.argv[2:]:
    try:
        eval(call)
    except ValueError as error:
        print(error)
"""
CALLS = {
    "cm.partition(wide, wide[0])": "at most 1,000",
    "cm.collinearity(wide)": "at most 1,000",
    "cm.partition(x, x[0], n_resamples=10**8)": "holds at once",
    "cm.partition(x, x[0], n_resamples=10**12)": "n_resamples must be",
    "cm.partition(x, x[0], method='b', n_inner=10**9)": "n_inner must be",
    "cm.correlation(x, n_resamples=10**8)": "holds at once",
    "cm.bootstrap(x, np.mean, n_resamples=10**8)": "holds at once",
    "cm.importance(x, 'x1', n_resamples=10**8)": "holds at once",
    "cm.importance(x, 'x1', n_orderings=10**9)": "n_orderings must be",
    "cm.dominance(x, 'x1')": "at most 25",
    "cm.x_intercept(x[:, 0], x[:, 0] + x[:, 1], method='residual', "
    "n_resamples=10**8)": "holds at once",
    "simulation.coverage(simulation.ratio_design(), 20, n_samples=10**10)": "holds at once",
    "cm.read_table(sys.argv[1])": "larger than",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_refusals_under_a_memory_cap(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "sparse.csv", *CALLS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    for expected, message in zip(CALLS.values(), done.stdout.splitlines(), strict=True):
        assert expected in message


@pytest.mark.parametrize("method", ["b", "bca", "percentile"])
def test_the_stated_memory_per_draw_is_true(method):
    """For the methods that copy their draws in NumPy, where it can be traced."""
    x = np.random.default_rng(0).normal(size=(20, 4))
    cm.partition(x, x[0] + 1, method=method, n_resamples=99)  # so that imports are not counted
    n_resamples = 100_000
    draws = 4 * n_resamples * (2 if method == "b" else 1)
    tracemalloc.start()
    try:
        cm.partition(x, x[0] + 1, method=method, n_resamples=n_resamples, n_inner=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 8 * draws < peak < caps.BYTES_PER_DRAW * draws
