"""Each variable against a covariate, with its centile curves. R draws the same figure."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._base.dialect import first_position, option_name
from corrmax._base.messages import counted, joined, listing
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._model.censoring import read_to_limits
from corrmax._model.model import Model, Rows
from corrmax._model.steps import range_in_units
from corrmax._results import plots
from corrmax._results.plots import literal, shortened
from corrmax._tables.censored import at_limits
from corrmax._tables.names import locate
from corrmax._tables.sources import as_texts
from corrmax._tables.table import labels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ACROSS = 3
_MANY_ROWS = 300

_MOST_VARIABLES = 12
_MOST_KINDS = 6
_MOST_ROWS = 3000
_MOST_LABELS = 8
_POINTS = 120
_HALF_WIDTH = 0.3  # of a category's strip


class Centiles(NamedTuple):
    title: str
    axis: str
    variables: list[str]
    kinds: list[str]  # the categories that have curves of their own; one blank if there are none
    ticks: list[str]  # at 0, 1, 2 ..., where the axis has categories and no number
    grid: Floats  # (kinds, points)
    curves: Floats  # (3, kinds, points, variables): the low end, the middle and the high end
    x: Floats  # of the reference's rows
    kind: Integers
    values: Floats  # (rows, variables)
    case_x: Floats
    case_kind: Integers  # -1 where it is missing
    case_values: Floats
    case_labels: list[str]  # none, if they are too many to read

    @property
    def shape(self) -> tuple[int, int]:
        across = min(len(self.variables), 2 if len(self.variables) == 4 else _MOST_ACROSS)
        return math.ceil(len(self.variables) / across), across

    @property
    def size(self) -> tuple[float, float]:
        return max(1.4 + 3.2 * self.shape[1], 6.0), 1.3 + 2.7 * self.shape[0]

    def draw(self, ax: Axes | None) -> Axes:
        is_own_figure = ax is None
        ax = plots.axes(ax, "" if is_own_figure else self.title, *reversed(self.size))
        if is_own_figure:  # a title on the first panel would stretch it
            title = textwrap.fill(self.title, 32 * max(self.shape[1], 2))
            ax.figure.suptitle(title, x=0.01, ha="left", fontsize="medium", **literal([title]))
        panels = plots.panels(ax, *self.shape, len(self.variables))
        for j, panel in enumerate(panels):
            self._draw_variable(panel, j)
            if j >= len(panels) - self.shape[1]:
                panel.set_xlabel(self.axis, **literal([self.axis]))
        if keys := {str(x.get_gid()): x for x in panels[0].get_lines() if x.get_gid()}:
            plots.legend(panels[self.shape[1] - 1], list(keys.values()), list(keys))
        return ax

    def _draw_variable(self, ax: Axes, j: int) -> None:
        for k, (name, grid) in enumerate(zip(self.kinds, self.grid, strict=True)):
            colour, own = plots.style(k)["color"], self.kind == k
            faint = {"ms": 2 if len(self.x) > _MANY_ROWS else 4, "mew": 0, "alpha": 0.45}
            ax.plot(self.x[own], self.values[own, j], "o", color=colour, **faint)  # type: ignore[arg-type]
            low, middle, high = self.curves[:, k, :, j]
            ax.fill_between(grid, low, high, color=colour, alpha=0.1, linewidth=0)
            ax.plot(grid, low, grid, high, color=colour, linewidth=0.8)
            ax.plot(grid, middle, color=colour, linewidth=1.6, gid="" if self.ticks else name)
        if len(self.case_x):
            look = {"color": plots.FLAG, "mec": "white", "ms": 8, "gid": "Cases"}
            ax.plot(self.case_x, self.case_values[:, j], "D", **look)  # type: ignore[arg-type]
        for k in range(len(self.kinds)) if self.kinds[1:] and not self.ticks else ():
            own = self.case_kind == k  # a dot in each says whose curves it is read against
            x, y = self.case_x[own], self.case_values[own, j]
            ax.plot(x, y, "o", color=plots.style(k)["color"], ms=4, mec="white", mew=0.5)
        beside: dict[str, Any] = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
        for label, x, y in zip(self.case_labels, self.case_x, self.case_values[:, j], strict=False):
            if math.isfinite(y):
                ax.annotate(label, (x, y), fontsize="small", **beside, **literal([label]))
        if self.ticks:
            plots.label_axis(ax.xaxis, self.ticks)
        ax.set_ylabel(self.variables[j], **literal(self.variables[j : j + 1]))
        ax.spines[["top", "right"]].set_visible(False)


def _axis_and_kinds(model: Model, against: object) -> tuple[str | None, str | None]:
    """The numeric covariate along the axis, and the categorical one that has a curve for each."""
    layout = model.layout
    kinds = [name for name, x in zip(layout.covariates, layout.levels, strict=True) if x]
    if against is None:
        along = next(iter(model.bent_covariates or layout.numeric_covariates), None)
    elif not layout.covariates:
        raise ValueError("against must name a covariate, and this reference has none.")
    elif (along := layout.covariates[locate(against, layout.covariates, "against")[0]]) in kinds:
        return None, along
    few = [name for name in kinds if len(layout.covariate_places[name]) < _MOST_KINDS]
    return along, next(iter(few if along else kinds), None)


def _centile_curves(model: Model, covariates: Floats) -> Floats:
    """The ends of the usual range, with its middle between them."""
    fit = model.fit
    values = np.hstack([np.tile(fit.mean_in_units()[: fit.p], (len(covariates), 1)), covariates])
    law, centre = fit.distances(values)[1], fit.expected(values)
    ends = [
        range_in_units(model.steps, centre, fit.sd_in_units(), reach, covariates)
        for reach in (law.reach(), 0.0)
    ]
    found = np.array([ends[0][0], ends[1][0], ends[0][1]])
    return np.asarray(np.clip(found, model.extent.lowest, model.extent.highest))


def _cases(model: Model, cases: TableLike) -> tuple[Floats, list[str]]:
    if cases is None:
        return np.empty((0, len(model.layout.columns))), []
    table, is_single = model.layout.case_table(cases, "cases")
    own = labels_of(table)
    labels = np.arange(len(table)) + first_position() if own is None else own
    is_named = not is_single and len(table) <= _MOST_LABELS
    given = read_to_limits(model.layout, table, "cases")[0]
    model.layout.require_finite(given, table, "cases")
    return given, shortened(as_texts(labels)) if is_named else []


def _rows(model: Model) -> Floats:
    if not isinstance(source := model.source, Rows):
        return np.empty((0, len(model.layout.columns)))
    usable = np.flatnonzero(source.usable)
    return at_limits(source.given, source.censored)[usable[:: -(-len(usable) // _MOST_ROWS)]]


def centiles(model: Model, cases: TableLike, against: object, variables: object) -> Centiles:
    """Any other covariates are held at their means."""
    layout, p, (along, by) = model.layout, model.fit.p, _axis_and_kinds(model, against)
    shown = list(range(p)) if variables is None else locate(variables, layout.names, "variables")
    if not shown or (variables is not None and len(shown) > _MOST_VARIABLES):
        raise ValueError(f"{option_name('variables')} must name from 1 to {_MOST_VARIABLES}.")
    kinds = list(layout.levels[layout.covariates.index(by)]) if by else [""]
    marks = [p + j for j in layout.covariate_places[by]] if by else []
    column = p + layout.covariate_places[along][0] if along else None
    rows, (others, labels) = _rows(model), _cases(model, cases)

    def kind_of(values: Floats) -> Floats:
        return np.asarray(values[:, marks] @ np.arange(1, len(kinds)))

    def place_of(values: Floats) -> Floats:
        if column is not None:
            return values[:, column]
        spread = (np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5  # even, and never random
        return np.asarray(kind_of(values) + 1.6 * _HALF_WIDTH * spread)

    points = np.tile(model.fit.mean_in_units(), (len(kinds), _POINTS, 1))
    points[:, :, marks] = np.eye(len(kinds))[:, None, 1:]
    grid = np.arange(len(kinds))[:, None] + np.linspace(-_HALF_WIDTH, _HALF_WIDTH, _POINTS)
    if column is not None:
        ends = model.extent.covariates[:, column - p]
        if not np.isfinite(ends).all():
            raise ValueError(f"A Summary does not say what range {listing([along])} has.")
        for k, own in enumerate(grid):  # a category's curves stop where its rows do
            seen = rows[kind_of(rows) == k, column] if by and len(rows) else ends
            seen = seen if len(seen) else ends
            own[:] = np.linspace(np.nanmin(seen), np.nanmax(seen), _POINTS)
        points[:, :, column] = grid
    curves = _centile_curves(model, points.reshape(-1, points.shape[2])[:, p:])
    curves = curves.reshape(3, *grid.shape, p)

    title = f"A reference of {counted(model.fit.sizes[0], 'row')}: the median, and the range of 95%"
    if held := [name for name in layout.covariates if name not in (along, by)]:
        title += f", at the mean of {joined(held)}"
    if len(shown) > _MOST_VARIABLES:
        title += f". The first {_MOST_VARIABLES} of {p} variables"
        shown = shown[:_MOST_VARIABLES]
    return Centiles(
        title,
        along or by or "",
        shortened([layout.names[j] for j in shown]),
        shortened(kinds),
        [] if along else shortened(kinds),
        grid,
        curves[..., shown],
        place_of(rows),
        kind_of(rows).round().astype(np.int64),
        rows[:, shown],
        place_of(others),
        np.nan_to_num(kind_of(others), nan=-1).round().astype(np.int64),
        others[:, shown],
        labels,
    )
