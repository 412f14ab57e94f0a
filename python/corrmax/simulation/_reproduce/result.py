"""Our figures beside the printed ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._base.formatting import number
from corrmax._base.types import Row
from corrmax._results import plots
from corrmax._results.base import Page, Result, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    @staticmethod
    def _tabulate(figures: Iterable[Figure]) -> dict[str, tuple[Any, ...]]:
        rows = [plain([*figure, figure.agrees]) for figure in figures]
        return dict(zip((*Figure._fields, "agrees"), zip(*rows, strict=True), strict=True))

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
        facts = {name: getattr(self, name) for name in ("target", "source", "seed")}
        return facts | {"summary": self.summary()}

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

    def plot(self, ax: Axes | None = None) -> Axes:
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
        for index, (agrees, label) in enumerate(
            ((True, "within tolerance"), (False, "outside it"))
        ):
            chosen = [row for row in rows if row["figure"] == kind and row["agrees"] == agrees]
            printed, ours = (
                np.array([row[key] for row in chosen], float) for key in ("printed", "ours")
            )
            handles += ax.plot(printed, ours, linestyle="", ms=3.5, alpha=0.7, **plots.style(index))
            labels.append(f"{label} ({len(chosen)})")
        corner = ax.get_xlim()[0]
        ax.axline((corner, corner), slope=1, color="0.5", linewidth=0.8, zorder=0)
        ax.set(xlabel="Printed", ylabel="Computed")
        plots.legend(ax, handles, labels)
        return ax
