"""Holm's bootstrap, and the growth of the Edgeworth interval with n."""

from functools import partial

import numpy as np

import corrmax as cm
from benchmarks.harness import best_times, compare, extra_memory, report
from benchmarks.numpy_partition import Positions, random_positions
from benchmarks.partition import engine_positions
from corrmax._base.types import Floats
from corrmax._resampling.engine import Plan


def _data(n: int) -> tuple[Floats, Floats]:
    x = np.linspace(1, 20, n)
    return x, 10 - x + 0.1 * x * x + np.random.default_rng(0).normal(size=n)


def _numpy_holm(x: Floats, y: Floats, positions: Positions) -> Floats:
    table = np.column_stack([x, x * x, y])
    table -= table.mean(axis=0)
    design, found = np.ascontiguousarray(table[:, :2].T), []
    for batch in np.array_split(np.arange(9999), max(len(x) // 4, 1)):
        system = design @ table - design @ table.take(positions(batch, 0 * batch), axis=0)
        slopes = np.linalg.solve(system[..., :2], system[..., 2:])[..., 0]
        found.append(-slopes[:, 0] / (2 * slopes[:, 1]))
    return np.quantile(np.concatenate(found), [0.025, 0.975], method="weibull")


def run() -> None:
    for n in (20, 100, 1000):
        x, y = _data(n)
        ours = partial(cm.turning_point, x, y, method="holm", rng=1, workers=1)
        np.testing.assert_allclose(
            ours().confidence_interval(), _numpy_holm(x, y, engine_positions(n, Plan(seed=1)))
        )
        theirs = partial(_numpy_holm, x, y, random_positions(n))
        compare(f"Holm's bootstrap, n = {n}, 9999 resamples", ours, "batched NumPy", theirs)

    sizes = (10**5, 5 * 10**5, 10**6)
    small, half, large = best_times(*(partial(cm.turning_point, *_data(n)) for n in sizes))
    setup = "import scipy.special; x = np.linspace(1, 20, {}); y = x * x + np.sin(x)"
    less, more = (extra_memory(setup.format(n), "cm.turning_point(x, y)") for n in (10**5, 10**6))
    job = "Edgeworth interval, a million rows"
    report(f"{job}: time", large, "500,000 rows", large / half)
    report(f"{job}: time", large, "100,000 rows, which fit in cache", large / small)
    report(f"{job}: memory", f"{more / 1e6:.0f} MB", "100,000 rows", more / less)
