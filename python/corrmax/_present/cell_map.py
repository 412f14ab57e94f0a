"""The flagged rows by variables, with the suspect values marked. R draws the same figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrmax._base.formatting import formatted
from corrmax._base.messages import counted
from corrmax._base.types import Floats
from corrmax._judge.judgement import Judgement
from corrmax._present.verdicts import as_given, rounded
from corrmax._results import plots
from corrmax._results.plots import literal, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30
_MOST_CHARACTERS = 200  # across the map
_PALE = 0.3  # the deepest shade of a value that is not suspect, which it has at 3 SDs


class Cell(NamedTuple):
    row: int
    column: int
    shade: float  # from -1, far below what the rest of the row suggests, to 1; NaN if missing
    text: str
    is_suspect: bool


class CellMap(NamedTuple):
    title: str
    cases: list[str]
    variables: list[str]
    edges: Floats  # of the columns, in characters
    cells: list[Cell]
    key: str = "Boxed: a suspect value, and in brackets what the rest of its row suggests"

    @property
    def size(self) -> tuple[float, float]:
        width = 1.0 + 0.075 * max(map(len, self.cases)) + 0.066 * self.edges[-1]
        above = 0.05 * max(map(len, self.variables))
        return max(float(width), 7.0), 1.7 + above + 0.23 * len(self.cases)

    def draw(self, ax: Axes | None) -> Axes:
        from matplotlib.patches import Patch, Rectangle

        ax = plots.axes(ax, self.title, *reversed(self.size))
        shades = np.full((len(self.cases), len(self.variables)), np.nan)
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        for row, j, shade, text, is_suspect in self.cells:
            shades[row, j] = shade
            ink = {"color": "white", "weight": "bold"} if is_suspect else {"color": "0.3"}
            ax.text(
                middles[j], row, text, ha="center", va="center", size=7, **ink | literal([text])
            )
            if is_suspect:
                corner, width = (self.edges[j], row - 0.5), self.edges[j + 1] - self.edges[j]
                ax.add_patch(Rectangle(corner, width, 1, fill=False, linewidth=1, zorder=2))
        plots.draw_map(ax, self.edges, shades, edgecolors="0.92", linewidth=0.4)
        ax.set_yticks(range(len(self.cases)), self.cases, fontsize="small", **literal(self.cases))
        slant = plots.slanted(40, "left") | literal(self.variables)
        ax.xaxis.tick_top()
        ax.set_xticks(middles, self.variables, fontsize="small", **slant)
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        ax.set_xlabel(self.key, fontsize="small")
        patches = [Patch(color=colour) for colour in (plots.LOW, plots.HIGH, plots.MISSING)]
        plots.legend_below(ax, patches, ["Lower than suggested", "Higher", "Missing"], 14)
        return ax


def _column(shades: Floats, values: Floats) -> list[tuple[float, str, bool]]:
    texts = formatted(values, ".5g")
    return [(shade, text or "", False) for shade, text in zip(shades.tolist(), texts, strict=True)]


def cell_map(judgement: Judgement) -> CellMap:
    flagged = judgement.worst_flagged()
    if not len(flagged):
        raise ValueError('No case is flagged, so there are no cells to show. Use kind="order".')
    cases = judgement.take(flagged[:_MOST_ROWS])
    values, _, sd = cases.scores
    shades = _PALE * np.clip((values - cases.expected) / (3 * sd), -1, 1)
    shades[shades * cases.signs < 0] = 0
    columns = dict(zip(cases.names, map(_column, shades.T, cases.shown_values.T), strict=True))
    broken = {x.rule.names[0] for cells in cases.suspects.values() for x in cells if x.rule}
    for name in sorted(broken - set(columns)):
        columns[name] = _column(np.zeros(len(cases)), cases.ruled(name))
    for row, cells in cases.suspects.items():
        for x in cells:
            text = f"{as_given(x.value, 6)} ({rounded(x.expected, x)})"
            own = columns.setdefault(x.variable, [(0.0, "", False)] * len(cases))
            own[row] = (1.0 if x.value > x.expected else -1.0, text, True)

    # Where not all fit, those with suspects are kept, and then those that depart most.
    widths = {name: 1.15 * max(len(x[1]) for x in own) + 1.5 for name, own in columns.items()}
    weights = {
        name: np.nansum([x[0] ** 2 + 9 * x[2] for x in own]) for name, own in columns.items()
    }
    ranked = sorted(columns, key=lambda name: -weights[name])
    count = max(int((np.cumsum([widths[name] for name in ranked]) <= _MOST_CHARACTERS).sum()), 1)
    shown = [name for name in columns if name in ranked[:count]]

    title = f"{counted(len(flagged), 'flagged row')} of {len(judgement):,}, worst first"
    if len(flagged) > len(cases):
        title = f"The worst {len(cases)} of {len(flagged):,} flagged rows, of {len(judgement):,}"
    if count < len(columns):
        title += f", in {count} of {len(columns)} variables"
    labels = enumerate(shortened(cases.labels))
    return CellMap(
        title,
        [label if row in cases.suspects else f"{label} (as a whole)" for row, label in labels],
        shortened(shown),
        np.cumsum([0, *(max(widths[name], 3.5) for name in shown)]),
        [Cell(row, j, *x) for j, name in enumerate(shown) for row, x in enumerate(columns[name])],
    )
