"""A row of the contributions paper's Table 3, with the partition written as a user's statistic."""

from functools import partial

import numpy as np

from corrmax._base.types import Floats
from corrmax._numerics.symmetric import symmetric_power
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._designs.bootstrap import bootstrap_design
from corrmax.simulation._designs.partition import PartitionDesign
from corrmax.simulation._designs.partition_sources import partition_design
from corrmax.simulation._reproduce import contributions
from corrmax.simulation._reproduce.context import Context, printed, rate_tolerance
from corrmax.simulation._reproduce.result import Figure
from corrmax.simulation._result import rates

SOURCE = f"{contributions.PAPER}, Table 3, through bootstrap"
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


def figures(context: Context) -> list[Figure]:
    beetles = partition_design("flea_beetles", quantities="contribution")
    assert isinstance(beetles, PartitionDesign)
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
    limits = context.simulate(
        "beetles-" + "-".join(methods), design, _N, requests, size, (1000, 25), context.report
    )
    return [
        Figure(
            "Table 3",
            f"flea_beetles, n = {_N}, {row['interval']}, {row['method']}",
            "coverage",
            float(row["coverage"]),
            100 * ours,
            100 * rate_tolerance(float(row["coverage"]) / 100, size, 1000),
        )
        for row, ours in zip(
            rows, rates(limits, design._targets(_N)).coverage.mean(axis=1), strict=True
        )
    ]
