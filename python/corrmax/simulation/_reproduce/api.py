"""`reproduce`: a paper's figures are computed again, and set beside the printed ones."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.formatting import number
from corrmax._base.progress import progress_bar
from corrmax._base.reproductions import REPRODUCTIONS
from corrmax._base.types import Rng, Row
from corrmax._resampling.engine import make_plan
from corrmax._results import plots
from corrmax._results.base import Page, Result, plain
from corrmax.simulation._reproduce import contributions, correlation, distance, ratio, thesis
from corrmax.simulation._reproduce.figures import Context, Figure

_TARGETS: dict[str, tuple[str, Callable[[Context], Iterable[Figure]]]] = {
    "contributions": (contributions.SOURCE, contributions.figures),
    "distance": (distance.SOURCE, distance.figures),
    "correlation": (correlation.SOURCE, correlation.figures),
    "bootstrap": (contributions.BOOTSTRAP_SOURCE, contributions.bootstrap_figures),
    "transforms": (thesis.TRANSFORMS_SOURCE, thesis.transforms_figures),
    "importance": (thesis.IMPORTANCE_SOURCE, thesis.importance_figures),
    "collinearity": (thesis.COLLINEARITY_SOURCE, thesis.collinearity_figures),
    "ratio": (ratio.SOURCE, ratio.figures),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReproductionResult(Result, tag="reproduction"):
    """A paper's printed figures beside ours. See `reproduce`.

    In `rows`, ``agrees`` is None for a figure that has no tolerance; ``note`` may say why.

    Attributes
    ----------
    target : str
        As in the call.
    source : str
        The paper.
    seed : int
        Pass it as `rng` to repeat the run.
    """

    target: str
    source: str
    seed: int
    _table: dict[str, tuple[Any, ...]]

    def _cells(self) -> dict[str, Any]:
        return dict(self._table)

    def summary(self) -> list[Row]:
        """For each table and kind of figure, how many agree within their tolerance."""
        groups: dict[tuple[str, str], list[bool]] = {}
        for row in self.rows():
            if row["agrees"] is not None:
                groups.setdefault((row["table"], row["figure"]), []).append(row["agrees"])
        return [
            {"table": table, "figure": figure, "checked": len(agree), "agree": sum(agree)}
            for (table, figure), agree in groups.items()
        ]

    def _facts(self) -> dict[str, Any]:
        return self._attributes("target", "source", "seed") | {"summary": self.summary()}

    def _page(self) -> Page:
        cells = dict(self._table)
        for key in ("printed", "ours", "tolerance"):
            cells[key] = tuple(None if v is None else number(v, 5) for v in cells[key])
        cells["agrees"] = tuple({True: "yes", False: "NO", None: None}[v] for v in cells["agrees"])
        cells["note"] = cells.pop("note")
        footer = [
            f"{row['table']}, {row['figure']}: {row['agree']} of {row['checked']} agree."
            for row in self.summary()
        ]
        return Page(self.source, [f"Seed {self.seed}"], cells, footer)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot ours against the printed values, for the commonest kind of figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        rows = [row for row in self.rows() if row["agrees"] is not None]
        kinds = [row["figure"] for row in rows]
        kind = max(dict.fromkeys(kinds), key=kinds.count)
        ax = plots.axes(ax, f"Reproduction of {self.target}: {kind}", 5.0, 7.0)
        handles, labels = [], []
        for index, label in enumerate(("within tolerance", "outside it")):
            chosen = [row for row in rows if row["figure"] == kind and row["agrees"] == (not index)]
            printed, ours = np.array(
                [[row[k] for row in chosen] for k in ("printed", "ours")], float
            )
            handles += ax.plot(printed, ours, linestyle="", ms=3.5, alpha=0.7, **plots.style(index))
            labels.append(f"{label} ({len(chosen)})")
        corner = ax.get_xlim()[0]
        ax.axline((corner, corner), slope=1, color="0.5", linewidth=0.8, zorder=0)
        ax.set(xlabel="Printed", ylabel="Computed")
        plots.legend(ax, handles, labels)
        return ax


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
    source, figures = _TARGETS[target]
    plan = make_plan(rng=rng, workers=workers, progress=progress)
    folder = None if checkpoint is None else Path(checkpoint)
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    shorter = f"For a part of it, use {option('quick', True)}."
    with progress_bar(plan.progress, "Reproducing", shorter) as report:
        context = Context(checks.flag("quick", quick), plan, executor, folder, report)
        rows = [plain([*figure, figure.agrees]) for figure in figures(context)]
    table = dict(zip((*Figure._fields, "agrees"), zip(*rows, strict=True), strict=True))
    return ReproductionResult(target=target, source=source, seed=plan.seed, _table=table)
