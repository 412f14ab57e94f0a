"""Which resamples to draw."""

from dataclasses import dataclass

from corrmax._base import caps, checks
from corrmax._base.types import Rng
from corrmax._stored import Stored


@dataclass(frozen=True)
class Plan(Stored, tag="plan"):
    """Which resamples to draw, and how to run. Equal plans give equal draws."""

    scheme: str = "whole"  # or "rows", "normal" or "jackknife"
    n_resamples: int = 0
    n_inner: int = 0
    seed: int = 0
    simulated_sample: int = 0
    workers: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        """It has no array to freeze, and is made often."""


def make_plan(
    n_resamples: object = 0, n_inner: object = 0, *, rng: Rng, workers: object, progress: object
) -> Plan:
    thread_count = checks.workers(workers)
    return Plan(
        "rows",
        checks.integer("n_resamples", n_resamples, 0, caps.RESAMPLES),
        checks.integer("n_inner", n_inner, 0, caps.INNER_RESAMPLES),
        checks.seed(rng),
        workers=None if workers is None else thread_count,
        progress=None if progress is None else checks.flag("progress", progress),
    )
