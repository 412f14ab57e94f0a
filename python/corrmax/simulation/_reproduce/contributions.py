"""Tables 2 to 10 of the contributions paper, and a row of Table 3 again through `bootstrap`."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from corrmax._base.types import Floats
from corrmax._numerics.symmetric import symmetric_power
from corrmax._resampling.intervals.request import METHODS, Request, make_request
from corrmax.simulation._designs.bootstrap import bootstrap_design
from corrmax.simulation._designs.partition import PartitionDesign
from corrmax.simulation._designs.partition_sources import partition_design
from corrmax.simulation._reproduce.figures import Context, Figure, Rows, printed, rate_tolerance

PAPER = (
    '"Bootstrap confidence intervals for the contributions of individual variables to a '
    'Mahalanobis distance"'
)
SOURCE = f"{PAPER}, Tables 2 to 10"

_RESAMPLES = (1000, 25)
_QUANTITIES = ("contribution", "share")
_RATIO_EDGES = (1.05, 1.1, 1.25, 1.5, 1.75, 2)
_QUICK_CELLS = {
    ("normal", "banknotes", 50),
    ("normal", "skulls", 100),
    ("normal", "psychological_tests", 50),
    ("normal", "flea_beetles", 20),
    ("normal", "flea_beetles", 500),
    ("skew", "banknotes", 50),
    ("skew", "flea_beetles", 50),
}


def _n_samples(context: Context) -> int:
    return 100 if context.quick else 1000


def _points(context: Context) -> float:
    """Two points at the paper's size, and in proportion to Monte Carlo error at a smaller one."""
    return float(round(2 * (1000 / _n_samples(context)) ** 0.5, 1))


def _table_2(context: Context) -> Iterator[Figure]:
    design = cast(PartitionDesign, partition_design("banknotes", quantities="contribution"))
    design = replace(design, _cases=np.asarray(design._cases)[:1], _labels=(1,))
    rows = printed("contributions_table2")
    kinds = list(dict.fromkeys((row["left_tail"], row["right_tail"]) for row in rows))
    tails = [(float(a) / 100, float(b) / 100) if a[0].isdigit() else a for a, b in kinds]
    requests = [make_request("studentized", each, 0.95, METHODS) for each in tails]
    size = _n_samples(context)
    ours = context.simulate("table2", design, 20, requests, size, _RESAMPLES)[1]._asdict()
    for row in rows:
        kind = row["left_tail"], row["right_tail"]
        at = kinds.index(kind), design._names.index(row["variable"])
        cell = f"{row['variable']}, {'shortest' if kind[0] == 'shortest' else ' '.join(kind)}"
        for key in ("coverage", "left_miss", "right_miss"):
            rate = (float(row[key]) / 100 + ours[key][at]) / 2
            tolerance = 100 * rate_tolerance(rate, size, 1000)
            name = key.replace("_", " ")
            yield Figure("Table 2", cell, name, float(row[key]), 100 * ours[key][at], tolerance)
        yield Figure(
            "Table 2", cell, "median width", float(row["median_width"]), ours["median_width"][at]
        )


def _tables_6_and_7(dataset: str, n: int, equal: Floats, shortest: Floats) -> Iterator[Figure]:
    """From Method A's limits, of shape (samples, quantities, targets, 2)."""
    for row in printed("contributions_tables6_7"):
        if (row["dataset"], int(row["n"])) != (dataset, n):
            continue
        quantity = _QUANTITIES.index(row["quantity"])
        chosen = (shortest[:, quantity, :, 0] == 0) == (row["shortest_is"] == "one-sided")
        ratio = np.diff(equal[:, quantity][chosen]) / np.diff(shortest[:, quantity][chosen])
        counts = np.bincount(np.digitize(ratio.ravel(), _RATIO_EDGES), minlength=7)
        for key, count in zip(list(row)[5:], counts, strict=True):
            if row[key] and counts.any():
                cell = (
                    f"{dataset}, n = {n}, {row['quantity']}, ratio {key[1:].replace('_', ' to ')}"
                )
                ours = 100 * count / counts.sum()
                yield Figure(f"Table {row['table']}", cell, "frequency", float(row[key]), ours)


def _cell(key: tuple[str, str, int], rows: Rows, context: Context) -> Iterator[Figure]:
    population, dataset, n = key
    design = partition_design(dataset, population)
    methods = dict.fromkeys(row["method"] for row in rows)
    requests = [Request(*pair, 0.95) for pair in itertools.product(methods, ("equal", "shortest"))]
    name = f"{population}-{dataset}-{n}"
    limits, ours = context.simulate(name, design, n, requests, _n_samples(context), _RESAMPLES)
    coverage, width = (v.reshape(len(requests), 2, -1) for v in (ours.coverage, ours.median_width))

    def index(method: str, interval: str) -> int:
        return requests.index(Request(method, interval, 0.95))

    for row in rows:
        at, quantity = index(row["method"], row["interval"]), _QUANTITIES.index(row["quantity"])
        table = f"Table {row['table']}"
        cell = f"{dataset}, n = {n}, {row['quantity']}, {row['interval']}, {row['method']}"
        mean, worst = 100 * coverage[at, quantity].mean(), 100 * coverage[at, quantity].min()
        figure = "coverage" if n >= 50 else "coverage at n = 20"
        note = f"worst variable {worst:.1f}"
        yield Figure(table, cell, figure, float(row["coverage"]), mean, _points(context), note)
        if row["width_ratio"] and row["method"] != "a":
            ratio = np.mean(width[at, quantity] / width[index("a", row["interval"]), quantity])
            yield Figure(table, cell, "width ratio", float(row["width_ratio"]), float(ratio))
    if population == "normal":
        by_quantity = limits.reshape(*limits.shape[:2], 2, -1, 2)
        equal, shortest = (by_quantity[:, index("a", kind)] for kind in ("equal", "shortest"))
        yield from _tables_6_and_7(dataset, n, equal, shortest)


def _table_8() -> Iterator[Figure]:
    for row in printed("contributions_table8"):
        design = cast(PartitionDesign, partition_design(row["dataset"], "skew"))
        assert design._population.rows is not None
        members = design._population.rows[0]
        power = {"skewness": 3, "kurtosis": 4}[row["figure"]]
        powers = ((members - members.mean(axis=0)) / members.std(axis=0)) ** power
        for j, name in enumerate(design._names):
            # Three standard errors of a difference (an upper bound on them), and the rounding.
            tolerance = round(3 * float(powers[:, j].std()) * (2 / len(members)) ** 0.5 + 0.005, 2)
            cell, theirs = f"{row['dataset']}, {name}", float(row[f"x{j + 1}"])
            yield Figure("Table 8", cell, row["figure"], theirs, powers[:, j].mean(), tolerance)


def figures(context: Context) -> list[Figure]:
    cells: dict[tuple[str, str, int], Rows] = {}
    for row in printed("contributions_coverage"):
        key = row["population"], row["dataset"], int(row["n"])
        if not context.quick or key in _QUICK_CELLS:
            cells.setdefault(key, []).append(row)
    found = [*context.run([_table_2, *(partial(_cell, *x) for x in cells.items())]), *_table_8()]
    return sorted(found, key=lambda figure: int(figure.table.split()[1]))


BOOTSTRAP_SOURCE = f"{PAPER}, Table 3, through bootstrap"
_N = 20


def _draw(design: PartitionDesign, rng: np.random.Generator, n: int) -> tuple[Floats, ...]:
    return tuple(design._draw(n, rng))


def _components(x: Floats, y: Floats) -> Floats:
    means = [sample.mean(axis=1, keepdims=True) for sample in (x, y)]
    centred = np.concatenate([x - means[0], y - means[1]], axis=1)
    cov = centred.swapaxes(1, 2) @ centred / (centred.shape[1] - 2)
    sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))[:, None]
    root = symmetric_power(cov / sd / sd.swapaxes(1, 2), -0.5)
    return np.asarray(((means[0] - means[1]) / sd @ root)[:, 0])


def bootstrap_figures(context: Context) -> Iterator[Figure]:
    """A row of Table 3, with the partition written as a user's statistic."""
    beetles = cast(PartitionDesign, partition_design("flea_beetles", quantities="contribution"))
    design = bootstrap_design(
        partial(_draw, beetles),
        _components,
        transform=np.square,
        truth=[target.truth for target in beetles._targets(_N)],
        non_negative=True,
        vectorized=True,
    )
    # The paper's two pivotal methods work on the log scale, which is not this statistic's own.
    methods = ("percentile", "bc", "a") if context.quick else ("percentile", "bc", "a", "b")
    rows = [
        row
        for row in printed("contributions_coverage")
        if (row["table"], row["dataset"], int(row["n"])) == ("3", "flea_beetles", _N)
        and row["method"] in methods
    ]
    requests, size = [Request(row["method"], row["interval"], 0.95) for row in rows], 300
    name = "beetles-" + "-".join(methods)
    ours = context.simulate(name, design, _N, requests, size, _RESAMPLES)[1].coverage.mean(axis=1)
    for row, coverage in zip(rows, ours, strict=True):
        cell = f"flea_beetles, n = {_N}, {row['interval']}, {row['method']}"
        theirs = float(row["coverage"])
        tolerance = 100 * rate_tolerance(theirs / 100, size, 1000)
        yield Figure("Table 3", cell, "coverage", theirs, 100 * coverage, tolerance)
