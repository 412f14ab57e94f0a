"""reproduce."""

import importlib
import os
from pathlib import Path
from typing import Any

from corrmax._base import checks
from corrmax._base.progress import progress_bar
from corrmax._base.reproductions import REPRODUCTIONS
from corrmax._base.types import Rng
from corrmax._resampling.engine import make_plan
from corrmax.simulation._reproduce.context import Context
from corrmax.simulation._reproduce.result import ReproductionResult


def reproduce(
    target: str,
    *,
    quick: bool = False,
    rng: Rng = 0,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> ReproductionResult:
    """Compute a paper's tables again, and set them beside the printed figures.

    Parameters
    ----------
    target : str
        "contributions", "distance", "correlation", "bootstrap", "transforms", "importance",
        "collinearity" or "ratio".
    quick : bool
        Fewer cells and samples, with tolerances to match, in under a minute.
    checkpoint : path, optional
        A folder, which gets a file for each cell. Repeat the call to resume.
    rng, workers, executor, progress
        As for `coverage`, but the seed is 0 by default.
    """
    target = checks.choice("target", target, REPRODUCTIONS)
    module = importlib.import_module(f"{__package__}.{target}")
    plan = make_plan(rng=rng, workers=workers, progress=progress)
    folder = None if checkpoint is None else Path(checkpoint)
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    with progress_bar(plan.progress, "Reproducing", "For a part of it, use quick=True.") as report:
        context = Context(checks.flag("quick", quick), plan, executor, folder, report)
        table = ReproductionResult._tabulate(module.figures(context))
    return ReproductionResult(target=target, source=module.SOURCE, seed=plan.seed, _table=table)
