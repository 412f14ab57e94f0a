"""What reproductions share: printed tables, figures with tolerances, and simulated cells."""

import csv
import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from corrmax._base.progress import Progress, step_of
from corrmax._base.types import Floats
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._coverage import Rates, rates
from corrmax.simulation._design import Design, Study
from corrmax.simulation._driver import run_study

Rows = list[dict[str, str]]


class Figure(NamedTuple):
    table: str
    cell: str
    figure: str  # what is measured
    printed: float
    ours: float
    tolerance: float | None = None  # None for a figure that is only shown
    note: str = ""

    @property
    def agrees(self) -> bool | None:
        if self.tolerance is None:
            return None
        return bool(abs(self.ours - self.printed) <= self.tolerance * (1 + 1e-9))


def printed(name: str) -> Rows:
    """The rows of a printed table, misprints kept."""
    with open(Path(__file__).parent / "published" / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rate_tolerance(rate: float, *sizes: int) -> float:
    """Three standard errors of a rate, or of the difference of two, from so many samples."""
    rate = min(max(rate, 2 / min(sizes)), 1 - 2 / min(sizes))  # no rate is known to be 0 or 1
    return 3 * math.sqrt(rate * (1 - rate) * sum(1 / size for size in sizes))


class Context(NamedTuple):
    quick: bool
    plan: Plan
    executor: object
    checkpoints: Path | None
    report: Progress

    def run(self, steps: Sequence[Callable[["Context"], Iterable[Figure]]]) -> list[Figure]:
        """The figures of each step in turn, which has its own part of the progress bar."""
        return [
            figure
            for index, step in enumerate(steps)
            for figure in step(self._replace(report=step_of(self.report, index, len(steps))))
        ]

    def simulate(
        self,
        name: str,
        design: Design,
        n: int,
        requests: Sequence[Request],
        n_samples: int,
        resamples: tuple[int, int],
    ) -> tuple[Floats, Rates]:
        """One cell's limits and their rates. Its seed and its checkpoint both go by its name."""
        seed = zlib.crc32(name.encode(), self.plan.seed) >> 1
        plan = replace(self.plan, n_resamples=resamples[0], n_inner=resamples[1], seed=seed)
        study = Study(design, (n,), tuple(requests), n_samples, plan)
        path = self.checkpoints and self.checkpoints / f"{name}-{n_samples}.checkpoint"
        ((_, _, limits),) = run_study(study, self.executor, path, self.report)
        return limits, rates(limits, design._targets(n))
