"""A control chart: each case's D² in order, above a map of which variables led. R draws it too."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.judgement import Judgement
from corrmax._present import verdicts
from corrmax._results import plots
from corrmax._results.plots import literal, shortened
from corrmax._tables.times import Times, increasing_times, utc_offset

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_TICKS = 8
_STEPS = {
    "s": (1, 5, 15, 30),
    "m": (1, 5, 15, 30),
    "h": (1, 3, 6, 12),
    "D": (1, 2, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 1000),
}

_MOST_LARGE_DOTS = 100
_MOST_NUMBERED = 20

_MOST_NAMED = 30  # cases, that each have a label
_SPARSE_TICKS = 8  # labels, of more cases
_MOST_POINTS = 2000
_MOST_COLUMNS = 240  # of the map, so that each is wider than a pixel
_MOST_VARIABLES = 12
_MOST_CALLED_OUT = 5
_MOST_FIGURES = 12  # cases whose shares are written in the map
_LEAST_FIGURE = 0.1
_FOOT = 0.1  # of the axis, since a one-sided D² is often 0, which has no logarithm
_STEADY = 0.8  # of the cases


class TimeAxis(NamedTuple):
    x: Floats  # in usual steps from the first case, so that a case is about 1 wide
    ticks: Floats
    labels: list[str]


def _round_times(first: np.datetime64, last: np.datetime64) -> Times:
    for unit, steps in _STEPS.items():
        low, high = (int(x.astype(f"datetime64[{unit}]").astype(np.int64)) for x in (first, last))
        for step in steps:
            if (high - low) / step <= _MOST_TICKS:
                counts = np.arange(low - low % step, high + 1, step)
                ticks = counts.astype(f"datetime64[{unit}]")
                return np.asarray(ticks[ticks >= first])
    return np.array([first, last])


def _time_axis(times: Times) -> TimeAxis:
    step, ticks = np.median(np.diff(times).astype(np.float64)), _round_times(times[0], times[-1])

    def place(moments: Times) -> Floats:
        return np.asarray((moments.astype(times.dtype) - times[0]).astype(np.float64) / step)

    is_hours = ticks.dtype == np.dtype("datetime64[h]")
    texts = np.datetime_as_string(ticks.astype("datetime64[m]") if is_hours else ticks).tolist()
    x = np.maximum.accumulate(place(times))
    return TimeAxis(x, place(ticks), [text.replace("T", " ") for text in texts])


class Callout(NamedTuple):
    x: float
    y: float
    text: str


class Shade(NamedTuple):
    """An alarm, as it is drawn."""

    left: float
    right: float
    text: str


class Timeline(NamedTuple):
    title: str
    quantity: str
    axis: str
    x: Floats
    height: Floats
    limit: Floats
    flagged: Booleans
    edges: Floats  # of the map's columns
    shares: Floats  # (variables, columns), from -1 to 1
    variables: list[str]
    ticks: Floats  # none where the axis counts rows
    labels: list[str]
    figures: list[Callout]  # in the map
    callouts: list[Callout]
    alarm: Callout | None
    limit_key: str
    ways: tuple[str, str]  # what the map's two colours mean
    logarithmic: bool
    shades: Sequence[Shade] = ()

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
        keys: dict[str, Artist] = {}
        up_axes = ax.get_xaxis_transform()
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
        for k, (left, right, text) in enumerate(self.shades):
            keys["Alarm"] = ax.axvspan(left, right, color=plots.FLAG, alpha=0.13, lw=0, zorder=0)
            if 1 < len(self.shades) <= _MOST_NUMBERED:
                middle, raised = (left + right) / 2, 0.01 + 0.07 * (k % 2)
                ax.text(middle, raised, text, transform=up_axes, ha="center", va="bottom")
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
                xycoords=up_axes if is_alarm else "data",
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
                **literal([note.text]),
            )
        if keys:
            plots.legend(ax, list(keys.values()), list(keys))

    def _draw_map(self, ax: Axes) -> None:
        mesh = plots.draw_map(ax, self.edges, self.shares, rasterized=True)
        between = np.arange(1, len(self.variables)) - 0.5
        ax.hlines(between, self.edges[0], self.edges[-1], "0.92", linewidth=0.5)
        ax.set_xlabel(self.axis)
        plots.label_axis(ax.yaxis, self.variables, fontsize="small")
        if self.labels:
            is_crowded = max(map(len, self.labels)) * len(self.labels) > 60
            turn = plots.slanted(50) if is_crowded else {}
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


def _callouts(cases: Judgement, severity: Floats, x: Floats) -> list[Callout]:
    """The worst flagged cases, but for those that would print over a worse one."""
    flagged, chosen = np.flatnonzero(cases.flagged), list[int]()
    if len(flagged) > _MOST_NAMED:  # a crowd, in which no label could be read
        return []
    logs = np.log(cases.squared, where=cases.squared > 0, out=np.full(len(x), np.nan))
    for i in flagged[np.argsort(-severity[flagged], kind="stable")][:_MOST_CALLED_OUT]:
        near = np.abs(logs[chosen] - logs[i]) < 0.08 * (np.nanmax(logs) - np.nanmin(logs))
        if not (near & (np.abs(x[chosen] - x[i]) < 0.25 * np.ptp(x))).any():
            chosen.append(i)
    labels = shortened(cases.take(np.array(chosen, dtype=np.int64)).labels)
    return [Callout(x[i], cases.squared[i], text) for i, text in zip(chosen, labels, strict=True)]


class Span(NamedTuple):
    """An alarm, among the cases that are shown."""

    first: int  # places among the cases
    last: int
    start: str | int  # its label
    variables: list[tuple[str, str]]  # each with its way


def _alarm(cases: Judgement, span: Span, x: Floats) -> Callout:
    """The words for a lone alarm."""
    ways = " and ".join(f"{shortened([name])[0]} {way}" for name, way in span.variables[:2])
    when = f"row {span.start}" if isinstance(span.start, int) else shortened([span.start])[0]
    return Callout(x[span.first], cases.squared[span.first], f"Alarm from {when}:\n{ways}")


def _axis(cases: Judgement, first: int) -> tuple[TimeAxis, str]:
    """Many cases that are labelled by time stand at their times. Others stand side by side."""
    labels, count = cases.batch.labels, len(cases)
    times = None if labels is None else increasing_times(labels[cases.rows])
    if count > _MOST_NAMED and times is not None:
        offset = utc_offset(str(cases.take([0]).labels[0]))
        zone = f" ({datetime.timezone(datetime.timedelta(minutes=offset))})" if offset else ""
        return _time_axis(times + np.timedelta64(offset, "m")), f"Time{zone}"
    x = np.arange(count) + first
    ticks = np.arange(0, count, 1 if count <= _MOST_NAMED else -(-count // _SPARSE_TICKS))
    if count > _MOST_NAMED and list(cases.take(ticks).labels) == x[ticks].tolist():
        ticks = ticks[:0]  # the labels are only the rows' numbers
    own = shortened(cases.take(ticks).labels)
    return TimeAxis(x.astype(float), x[ticks].astype(float), own), "Case" if len(ticks) else "Row"


def _figures(cases: Judgement, shown: list[int], x: Floats) -> list[Callout]:
    """The larger shares of flagged cases, and those of flagged variables, which get a star."""
    sizes, marked = np.abs(cases.contribution), cases.variable_flagged[:, shown]
    shares = sizes[:, shown] / np.maximum(np.nansum(sizes, axis=1, keepdims=True), 1e-300)
    written = marked | (shares >= _LEAST_FIGURE) & cases.flagged[:, None]
    return [
        Callout(x[case], row, f"{shares[case, row]:.0%}{'*' if marked[case, row] else ''}")
        for case, row in np.argwhere(written)
    ]


def _steady(limit: Floats) -> Floats:
    """Where only a few cases have limits of their own, as with gaps, those would look like data."""
    usual = np.sort(limit)[len(limit) // 2]
    return np.full(len(limit), usual) if (limit == usual).mean() > _STEADY else limit


def timeline(cases: Judgement, title: str, spans: Sequence[Span] = ()) -> Timeline:
    """For a discriminant the heights are signed scores, which have no limit, and not D²."""
    count, first, is_score = len(cases), cases.batch.first + int(cases.rows[0]), cases.form.is_score
    ((x, ticks, labels), axis), height, flagged = _axis(cases, first), cases.squared, cases.flagged
    limit = np.where(np.isfinite(cases.limit) & (not is_score), cases.limit, np.nan)
    if is_score:
        height, flagged = np.nansum(cases.contribution, axis=1), np.zeros(count, dtype=bool)
    quantity = "Score" if is_score else "Squared distance, D²"
    if cases.signs.any():
        height, quantity = np.maximum(height, _FOOT), f"One-sided D² (from {_FOOT:g} up)"
    severity = np.nan_to_num(np.abs(height) / np.nan_to_num(limit, nan=1), nan=-1)
    key = f"{verdicts.level(cases)} limit{', adjusted' if cases.batch.adjust else ''}"
    if (flagged & (severity < 1 - 1e-9)).any():
        key += "\n(one value can\nflag a case below it)"
        severity = np.maximum(severity, flagged)
    drawn = _steady(limit) if count > _MOST_NAMED else limit
    points, _ = _worst_of_runs(severity, _MOST_POINTS)
    columns, length = _worst_of_runs(severity, _MOST_COLUMNS)

    # Below the limit a share is of the limit, so that the noise in ordinary cases stays pale.
    worst = cases.take(columns)
    parts = worst.contribution * (1 if is_score else np.sign(worst.component))
    whole = np.fmax(np.nansum(np.abs(parts), axis=1), limit[columns])
    shares = parts / np.where(whole > 0, whole, 1)[:, None]
    named = dict.fromkeys(name for span in spans for name, _ in span.variables[:2])
    leaders = [cases.names.index(name) for name in named if name in cases.names]
    at_alarm = _alarm(cases, spans[0], x) if len(spans) == 1 else None
    shown, rest = _leading(shares, np.where(flagged[columns], 1, 0.01), leaders)
    names = shortened(cases.names)
    variables, mapped = [names[j] for j in shown], shares[:, shown].T
    if len(rest):
        largest = rest[np.nan_to_num(np.abs(shares[:, rest]), nan=-1).argmax(axis=1)]
        variables.append(f"largest of {len(rest)} others")
        mapped = np.vstack([mapped, shares[np.arange(len(shares)), largest]])

    figures = _figures(cases, shown, x) if count <= _MOST_FIGURES and not is_score else []
    if any(figure.text.endswith("*") for figure in figures):
        axis += " (* marks a flagged variable)"
    if length > 1:
        axis += f" (the map shows the worst of every {length:,})"
    return Timeline(
        title,
        quantity,
        axis,
        x[points],
        height[points],
        drawn[points],
        flagged[points],
        np.append(x[::length], x[-1] + 1) - 0.5,
        mapped,
        variables,
        ticks,
        labels,
        figures,
        [] if count <= _MOST_NAMED or spans or is_score else _callouts(cases, severity, x),
        at_alarm,
        key,
        ("for the second", "for the first") if is_score else ("low", "high"),
        not is_score and bool((height > 0).any()),
        [
            Shade(x[a] - 0.5, x[b] + 0.5, str(k + 1) * (len(spans) > 1))
            for k, (a, b, *_) in enumerate(spans)
        ],
    )
