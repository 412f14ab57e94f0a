"""What reproductions share: printed tables, figures with tolerances, and simulated cells."""

import csv
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from corrmax._base.progress import Progress
from corrmax._base.types import Floats
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._design import Design, Study
from corrmax.simulation._driver import run_study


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


def printed(name: str) -> list[dict[str, str]]:
    """The rows of a printed table, misprints kept."""
    with open(Path(__file__).parent / "published" / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rate_tolerance(rate: float, *sizes: int) -> float:
    """Three standard errors of a rate, or of the difference of two, from so many samples."""
    rate = min(max(rate, 2 / min(sizes)), 1 - 2 / min(sizes))  # no rate is known to be 0 or 1
    return 3 * math.sqrt(rate * (1 - rate) * sum(1 / size for size in sizes))


@dataclass(frozen=True)
class Context:
    quick: bool
    plan: Plan
    executor: Any
    checkpoints: Path | None
    report: Progress

    def simulate(
        self,
        name: str,
        design: Design,
        n: int,
        requests: Sequence[Request],
        n_samples: int,
        resamples: tuple[int, int],
        report: Progress,
    ) -> Floats:
        """One cell's limits. It has a seed and a checkpoint of its own, both by its name."""
        seed = zlib.crc32(name.encode(), self.plan.seed) >> 1
        plan = replace(self.plan, n_resamples=resamples[0], n_inner=resamples[1], seed=seed)
        study = Study(design, (n,), tuple(requests), n_samples, plan)
        path = self.checkpoints and self.checkpoints / f"{name}-{n_samples}.checkpoint"
        ((_, _, limits),) = run_study(study, self.executor, path, report)
        return limits
