"""Many cases in order, above a map of which variable led in each. R draws the same figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._results import plots
from corrmax._results.lettering import literal, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 30  # cases, that each have a label
_SPARSE_TICKS = 8  # labels, of more cases
_MOST_LARGE_DOTS = 100
_MOST_POINTS = 2000
_MOST_COLUMNS = 240  # of the map, so that each is wider than a pixel
_MOST_VARIABLES = 12
_MOST_CALLED_OUT = 5
_MOST_FIGURES = 12  # cases whose shares are written in the map
_LEAST_FIGURE = 0.1


class Cases(NamedTuple):
    """What a timeline is made from. The functions take positions among the cases."""

    names: Sequence[str]
    height: Floats  # NaN for a case that was not judged
    limit: Floats
    flagged: Booleans
    signed_parts: Callable[[Integers], Floats]  # contributions, with the sign of their direction
    marked: Callable[[Integers], Booleans]  # the variables that are flagged
    labels: Callable[[Integers], Sequence[object]]


class Callout(NamedTuple):
    x: int
    y: float
    text: str


class Timeline(NamedTuple):
    title: str
    quantity: str
    axis: str
    x: Integers
    height: Floats
    limit: Floats
    flagged: Booleans
    edges: Floats  # of the map's columns
    shares: Floats  # (variables, columns), from -1 to 1
    variables: list[str]
    ticks: Integers  # none where the axis counts rows
    labels: list[str]
    figures: list[Callout]  # in the map
    callouts: list[Callout]
    alarm: Callout | None
    limit_key: str
    ways: tuple[str, str]  # what the map's two colours mean
    logarithmic: bool

    @property
    def size(self) -> tuple[float, float]:
        below = 0.055 * max(map(len, self.labels), default=0)
        width = 7.6 + 0.05 * max(map(len, self.variables))
        return width, 3.9 + 0.22 * len(self.variables) + below

    def draw(self, ax: Axes | None) -> Axes:
        ax = plots.axes(ax, self.title, *reversed(self.size))
        below = plots.split(ax, 2.5, 0.4 + 0.22 * len(self.variables))
        self._draw_heights(ax)
        self._draw_map(below)
        if self.alarm:
            for each in (ax, below):
                each.axvline(self.alarm.x - 0.5, color="0.1", linewidth=0.8)
        return ax

    def _draw_heights(self, ax: Axes) -> None:
        keys = {}
        for marked, colour in ((~self.flagged, "0.55"), (self.flagged, plots.FLAG)):
            size = 6 if marked.sum() <= _MOST_LARGE_DOTS else 3
            (dots,) = ax.plot(
                self.x[marked], self.height[marked], "o", color=colour, ms=size, mew=0
            )
        if self.flagged.any():
            keys["Flagged"] = dots
        if np.isfinite(self.limit).any():
            x = np.concatenate([self.edges[:1], self.x, self.edges[-1:]])
            limit = np.pad(np.where(np.isinf(self.limit), np.nan, self.limit), 1, "edge")
            (keys[self.limit_key],) = ax.step(x, limit, "--", where="mid", color="0.1", lw=1)
        if self.logarithmic:
            plots.logarithmic_y(ax)
        ax.margins(y=0.08)
        if self.alarm:  # room for its words
            ax.set_ylim(top=(ax.transAxes + ax.transData.inverted()).transform((0, 1.2))[1])
        ax.set_ylabel(self.quantity)
        middle = self.edges[[0, -1]].mean()
        for note in [*self.callouts, *filter(None, [self.alarm])]:
            side, is_alarm = 1 if note.x < middle else -1, note is self.alarm
            ax.annotate(
                note.text,
                (note.x - 0.5, 0.91) if is_alarm else (note.x, note.y),
                (6 * side, 0 if is_alarm else 4),
                xycoords=ax.get_xaxis_transform() if is_alarm else "data",
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
                **literal([note.text]),
            )
        if keys:
            plots.legend(ax, list(keys.values()), list(keys))

    def _draw_map(self, ax: Axes) -> None:
        from matplotlib.colors import LinearSegmentedColormap

        colours = LinearSegmentedColormap.from_list("", [plots.LOW, "white", plots.HIGH])
        rows = np.arange(len(self.variables) + 1) - 0.5
        look = {"cmap": colours.with_extremes(bad="0.85"), "vmin": -1, "vmax": 1}
        mesh = ax.pcolormesh(self.edges, rows, self.shares, rasterized=True, **look)  # type: ignore[arg-type]
        ax.hlines(rows[1:-1], self.edges[0], self.edges[-1], "0.92", linewidth=0.5)
        ax.set(xlim=self.edges[[0, -1]], ylim=rows[[-1, 0]], xlabel=self.axis)
        plots.label_axis(ax.yaxis, self.variables, fontsize="small")
        if self.labels:
            slanted = max(map(len, self.labels)) * len(self.labels) > 60
            turn: dict[str, Any] = (
                {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
            )
            ax.set_xticks(self.ticks, self.labels, fontsize="small", **turn, **literal(self.labels))
        for x, row, text in self.figures:
            ax.text(x, row, text, ha="center", va="center", fontsize="small")
        bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.022, 1)))
        low, high = self.ways
        bar.set_ticks([-1, 0, 1], labels=[f"100%, {low}", "0", f"100%, {high}"], fontsize="small")
        bar.set_label("Share", fontsize="small", rotation=0, labelpad=-22, va="center")


def _worst_of_runs(severity: Floats, most: int) -> tuple[Integers, int]:
    """The worst case in each of at most so many runs of cases, and the length of a run."""
    length = -(-len(severity) // most)
    padded = np.pad(severity, (0, -len(severity) % length), constant_values=-np.inf)
    return padded.reshape(-1, length).argmax(axis=1) + np.arange(0, len(severity), length), length


def _leading(shares: Floats, weights: Floats, first: list[int]) -> tuple[list[int], Integers]:
    """The variables to show, with `first` among them, and the rest.

    Squares favour a variable that leads in a few cases over one that is faint in all.
    """
    order = np.argsort(-weights @ np.square(np.nan_to_num(shares)), kind="stable")
    count = _MOST_VARIABLES + (len(order) == _MOST_VARIABLES + 1)
    shown = list(dict.fromkeys([*first, *order.tolist()]))[:count]
    return shown, np.setdiff1d(order, shown)


def _callouts(cases: Cases, severity: Floats, x: Integers) -> list[Callout]:
    """The worst flagged cases, but for those that would print over a worse one."""
    flagged, chosen = np.flatnonzero(cases.flagged), list[int]()
    if len(flagged) > _MOST_NAMED:  # a crowd, in which no label could be read
        return []
    logs = np.log(cases.height, where=cases.height > 0, out=np.full(len(x), np.nan))
    for i in flagged[np.argsort(-severity[flagged], kind="stable")][:_MOST_CALLED_OUT]:
        near = np.abs(logs[chosen] - logs[i]) < 0.08 * (np.nanmax(logs) - np.nanmin(logs))
        if not (near & (np.abs(x[chosen] - x[i]) < 0.25 * len(x))).any():
            chosen.append(i)
    labels = shortened(cases.labels(np.array(chosen, dtype=np.int64)))
    return [Callout(x[i], cases.height[i], text) for i, text in zip(chosen, labels, strict=True)]


def _alarm(cases: Cases, start: int, first: int) -> tuple[list[int], Callout]:
    """The variables that lead where an alarm starts, and the words for it."""
    (parts,), (label,) = cases.signed_parts(np.array([start])), cases.labels(np.array([start]))
    sizes, names = np.nan_to_num(np.abs(parts)), shortened(cases.names)
    leaders = [int(j) for j in np.argsort(-sizes)[:2] if sizes[j] >= sizes.max() / 2]
    ways = " and ".join(f"{names[j]} {'high' if parts[j] > 0 else 'low'}" for j in leaders)
    when = f"row {label}" if isinstance(label, int) else shortened([label])[0]
    return leaders, Callout(start + first, cases.height[start], f"Alarm from {when}:\n{ways}")


def _figures(cases: Cases, shown: list[int], x: Integers) -> list[Callout]:
    """The larger shares of flagged cases, and those of flagged variables, which get a star."""
    places = np.arange(len(x))
    sizes, marked = np.abs(cases.signed_parts(places)), cases.marked(places)[:, shown]
    shares = sizes[:, shown] / np.maximum(np.nansum(sizes, axis=1, keepdims=True), 1e-300)
    written = marked | (shares >= _LEAST_FIGURE) & cases.flagged[:, None]
    return [
        Callout(x[case], row, f"{shares[case, row]:.0%}{'*' * int(marked[case, row])}")
        for case, row in np.argwhere(written)
    ]


def _ticks(cases: Cases, x: Integers) -> Integers:
    """The cases whose labels go on the axis."""
    if len(x) <= _MOST_NAMED:
        return np.arange(len(x))
    ticks = np.arange(0, len(x), -(-len(x) // _SPARSE_TICKS))
    return ticks[:0] if list(cases.labels(ticks)) == x[ticks].tolist() else ticks


def timeline(
    title: str,
    cases: Cases,
    limit_key: str,
    first: int = 0,
    alarm: int | None = None,
    score_ways: tuple[str, str] | None = None,
) -> Timeline:
    """`first` numbers the first case. With `score_ways` the heights are signed scores, not D²."""
    count = len(cases.height)
    x, limit = np.arange(count) + first, np.where(np.isfinite(cases.limit), cases.limit, np.nan)
    severity = np.nan_to_num(np.abs(cases.height) / np.nan_to_num(limit, nan=1), nan=-1)
    points, _ = _worst_of_runs(severity, _MOST_POINTS)
    columns, length = _worst_of_runs(severity, _MOST_COLUMNS)

    # Below the limit a share is of the limit, so that the noise in ordinary cases stays pale.
    parts = cases.signed_parts(columns)
    whole = np.fmax(np.nansum(np.abs(parts), axis=1), limit[columns])
    shares = parts / np.where(whole > 0, whole, 1)[:, None]
    leaders, at_alarm = ([], None) if alarm is None else _alarm(cases, alarm, first)
    shown, rest = _leading(shares, np.where(cases.flagged[columns], 1, 0.01), leaders)
    names = shortened(cases.names)
    variables, mapped = [names[j] for j in shown], shares[:, shown].T
    if len(rest):
        largest = rest[np.nan_to_num(np.abs(shares[:, rest]), nan=-1).argmax(axis=1)]
        variables.append(f"largest of {len(rest)} others")
        mapped = np.vstack([mapped, shares[np.arange(len(shares)), largest]])

    few = count <= _MOST_NAMED
    ticks = _ticks(cases, x)
    figures = _figures(cases, shown, x) if count <= _MOST_FIGURES else []
    is_starred = any(figure.text.endswith("*") for figure in figures)
    axis = "Case" + " (* marks a flagged variable)" * is_starred if len(ticks) else "Row"
    if length > 1:
        axis += f" (the map shows the worst of every {length:,})"
    return Timeline(
        title,
        "Score" if score_ways else "Squared distance, D²",
        axis,
        x[points],
        cases.height[points],
        limit[points],
        cases.flagged[points],
        np.append(x[::length], x[-1] + 1) - 0.5,
        mapped,
        variables,
        x[ticks],
        shortened(cases.labels(ticks)),
        figures,
        [] if few or at_alarm else _callouts(cases, severity, x),
        at_alarm,
        limit_key,
        score_ways or ("low", "high"),
        not score_ways and bool((cases.height > 0).any()),
    )
