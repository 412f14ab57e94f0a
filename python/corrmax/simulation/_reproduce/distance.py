"""Table 1, the worked figures and the coverage curves of the modified-intervals paper."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy

from corrmax._base.types import Floats
from corrmax._partition.distance import distance_limits, posterior, sampling
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._designs.distance import distance_design
from corrmax.simulation._reproduce.figures import Context, Figure, printed, rate_tolerance

SOURCE = (
    'Garthwaite, Elfadaly and Crawford, "Modified confidence intervals for the Mahalanobis '
    'distance"'
)
CELLS = ((3, 20), (10, 20), (3, 50), (10, 50))  # k and n


def _limit(distance: float, n: int, k: int, method: str, side: int) -> float:
    return float(distance_limits(distance, n, n - 1, k, (0.025, 0.025), method)[side])


def _reaching(value: float, n: int, k: int, method: str, side: int) -> float:
    """The sample distance at which a limit passes a value; 0 if it starts above it."""
    if _limit(0, n, k, method, side) > value:
        return 0.0
    return _root(lambda d: _limit(d, n, k, method, side) - value - 1e-7)


def _root(function: Callable[[float], float]) -> float:
    return float(scipy.optimize.brentq(function, 0, 100, xtol=1e-9))


def _transition(n: int, k: int, side: int) -> float:
    return _root(
        lambda d: _limit(d, n, k, "modified", side) - _limit(d, n, k, "exact", side) - 1e-8
    )


def true_coverage(delta: float, n: int, k: int, method: str) -> float:
    """Figure 3 without simulation: the chance of a sample distance whose interval holds delta."""
    ends = np.array([_reaching(delta, n, k, method, side) for side in (1, 0)])
    beyond = sampling(ends, n, n - 1, k).at(np.full(2, n * delta**2 / 2))[0]
    return float(beyond[0] - beyond[1])


def coverage_given_distance(distances: Floats, n: int, k: int, method: str) -> Floats:
    """Figure 4 without simulation: for a random control, the posterior chance of the interval."""
    ends = distance_limits(distances, n, n - 1, k, (0.025, 0.025), method)
    low, high = (posterior(distances, n, k).at((n + 1) * end**2 / 2)[0] for end in ends)
    return high - low


def _printed_figures() -> Iterator[Figure]:
    for row in printed("distance_table1"):
        n, k, side = int(row["n"]), int(row["k"]), ("lower", "upper").index(row["limit"])
        half = _transition(n, k, side) / 2
        modified = _limit(half, n, k, "modified", side)
        for key, ours in {
            "transition": 2 * half,
            "effect": modified - _limit(half, n, k, "exact", side),
            "equivalent_change": _reaching(modified, n, k, "exact", side) - half,
        }.items():
            cell = f"{row['limit']} limit, n = {n}, k = {k}, {key.replace('_', ' ')}"
            yield Figure("Table 1", cell, "value", float(row[key]), ours, 0.006)
    threshold = _reaching(0, 30, 3, "exact", 1) ** 2 * 30 * 27 / (29 * 3)
    for cell, theirs, ours, tolerance in (
        ("lower limit at 0", 0.18, _limit(0, 25, 5, "modified", 0), 0.005),
        ("upper limit at 0", 0.70, _limit(0, 25, 5, "modified", 1), 0.005),
        ("lower transition", 3.02, _transition(25, 5, 0), 0.005),
        ("upper transition", 2.05, _transition(25, 5, 1), 0.005),
        ("exact upper limit at 0.3", 0.44, _limit(0.3, 25, 5, "exact", 1), 0.005),
        ("where that reaches 0", 0.19, _reaching(0, 25, 5, "exact", 1), 0.005),
        ("F below which it is (0, 0), n = 30", 0.071, threshold, 0.0005),
        ("the chance of that", 0.016, float(scipy.stats.ncf.cdf(threshold, 3, 27, 0.9)), 0.0005),
    ):
        yield Figure("Text", cell, "value", theirs, ours, tolerance)


def _figure_3(k: int, n: int, context: Context) -> Iterator[Figure]:
    size = 2000 if context.quick else 10_000
    deltas = (0.25, 0.5, 0.75, 1, 2, 3) if k == 3 else (0.5, 1, 1.5, 2, 2.25, 2.5, 4)
    design = distance_design(k, deltas)
    requests = [Request(method, "equal", 0.95) for method in ("exact", "modified")]
    _, simulated = context.simulate(f"figure3-{k}-{n}", design, n, requests, size, (0, 0))
    for request, row in zip(requests, simulated.coverage, strict=True):
        for delta, ours in zip(deltas, row, strict=True):
            curve = true_coverage(delta, n, k, request.method)
            cell = f"{request.method}, n = {n}, k = {k}, true distance {delta:g}"
            tolerance = rate_tolerance(curve, size)
            yield Figure("Figure 3", cell, "coverage", curve, ours, tolerance, "computed curve")


def _figure_4(k: int, n: int, context: Context) -> Iterator[Figure]:
    rng = np.random.default_rng([context.plan.seed, k, n])
    deltas = np.sqrt(rng.chisquare(k, 50_000 if context.quick else 500_000))
    sample = np.sqrt(rng.noncentral_f(k, n - k, n * deltas**2) * k * (n - 1) / (n * (n - k)))
    edges = np.quantile(sample, [0, 0.001, 0.01, 0.05, 0.25, 0.5, 0.9, 1])
    bands = np.digitize(sample, edges[1:-1])
    for method in ("exact", "modified"):
        low, high = distance_limits(sample, n, n - 1, k, (0.025, 0.025), method)
        for band in range(len(edges) - 1):
            inside = bands == band
            typical = np.quantile(sample[inside], (np.arange(200) + 0.5) / 200)
            curve = float(coverage_given_distance(typical, n, k, method).mean())
            ours = float(((low <= deltas) & (deltas <= high))[inside].mean())
            cell = (
                f"{method}, n = {n}, k = {k}, distance {edges[band]:.2f} to {edges[band + 1]:.2f}"
            )
            tolerance = rate_tolerance(curve, int(inside.sum()))
            yield Figure("Figure 4", cell, "coverage", curve, ours, tolerance, "computed curve")


def figures(context: Context) -> list[Figure]:
    curves = [partial(figure, k, n) for figure in (_figure_3, _figure_4) for k, n in CELLS]
    return [*_printed_figures(), *context.run(curves)]
