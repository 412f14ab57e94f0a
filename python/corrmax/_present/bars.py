"""The leading variables of a few cases, as bars. R draws the same figures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from corrmax._base.formatting import percent, printable
from corrmax._base.types import Floats
from corrmax._judge.judgement import Judgement
from corrmax._present import verdicts
from corrmax._present.case_table import case_table, group_standings
from corrmax._present.groups import way_of
from corrmax._results import plots
from corrmax._results.plots import literal, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Mark = Literal["heading", "rest", "plain", "low", "high", "flagged"]

_FILLS = {"plain": plots.QUIET, "low": plots.LOW, "high": plots.HIGH, "flagged": plots.FLAG}
_SPREAD = 0.3  # of a row, so that groups with one mean both show
_ARROWS = {"low": "▼ ", "high": "▲ "}

MOST_CASES = 5

_LEADING = (12, 8, 6, 4, 4)  # variables for each of 1 to 5 cases; flagged ones may double them
_SCORE_AXIS = "Contribution to the score (positive favours the first sample)"
_AXIS_LABELS = {
    "contribution": "Contribution to the squared distance",
    "share": "Share of the squared distance",
    "component": "Signed component",
}


class Bar(NamedTuple):
    row: int  # from the top; the variables that are folded share one
    label: str
    mark: Mark
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    threshold: float = np.nan
    remark: str = ""


class Standing(NamedTuple):
    row: int
    group: int
    z: float


class Bars(NamedTuple):
    title: str
    quantity: str
    bars: list[Bar]
    interval_key: str
    threshold_key: str
    two_sided: bool  # whether the threshold holds below 0 too
    standings: Sequence[Standing] = ()  # drawn to the right of the bars
    groups: Sequence[str] = ()
    standing_axis: str = ""

    @property
    def size(self) -> tuple[float, float]:
        longest = max(len(bar.label) + len(bar.remark) for bar in self.bars)
        rows = self.bars[-1].row + 1
        if self.groups:
            return 8.0 + 0.04 * longest, max(1.9 + 0.36 * rows, 1.6 + 0.2 * len(self.groups))
        return 6.6 + 0.04 * longest, 1.7 + 0.27 * rows

    def draw(self, ax: Axes | None) -> Axes:
        ax = plots.axes(ax, self.title, *reversed(self.size))
        own = [bar for bar in self.bars if bar.mark in _FILLS]
        rows, values, low, high, threshold = np.reshape(
            [(bar.row, bar.value, bar.low, bar.high, bar.threshold) for bar in own], (-1, 5)
        ).T
        ax.barh(rows, np.nan_to_num(values), 0.66, color=[_FILLS[bar.mark] for bar in own])
        if rest := [(bar.value, bar.row) for bar in self.bars if bar.mark == "rest"]:
            ax.plot(*np.transpose(rest), "o", color="0.5", markersize=4, alpha=0.5)
        keys = {}
        if not np.isnan(low).all():
            keys[self.interval_key] = plots.draw_limits(ax, rows, low, high, values, "0.15", 1.2)
        if np.isfinite(threshold).any():
            for sign in (1, -1)[: 1 + self.two_sided]:
                keys[self.threshold_key] = ax.vlines(
                    sign * threshold, rows - 0.5, rows + 0.5, "0.1", ":", linewidth=1.5
                )
        ax.axvline(0, color="0.6", linewidth=0.8)
        self._label(ax)
        if self.groups:
            self._draw_groups(plots.panels(ax, 1, 2, 2)[1], ax)
        if keys:
            plots.legend_below(ax, list(keys.values()), list(keys))
        return ax

    def _draw_groups(self, ax: Axes, bars: Axes) -> None:
        rows, groups, z = np.array(self.standings).T
        ax.set(ylim=bars.get_ylim(), yticks=[])
        ax.spines[["top", "right", "left"]].set_visible(False)
        ax.hlines(np.unique(rows), z.min(), z.max(), "0.9", linewidth=0.8, zorder=0)
        rows = rows + _SPREAD * (groups / (len(self.groups) - 1) - 0.5)
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
        dots = []
        for g in range(len(self.groups)):
            own = groups == g
            dots += ax.plot(z[own], rows[own], ls="", mec="white", ms=8, **plots.style(g))
        ax.set_xlabel(self.standing_axis)
        plots.legend(ax, dots, self.groups)

    def _label(self, ax: Axes) -> None:
        by_row = {bar.row: bar for bar in self.bars}
        named = {row: bar for row, bar in by_row.items() if bar.mark != "heading"}
        labels = [bar.label for bar in named.values()]
        ax.set_yticks(list(named), labels, **literal(labels))
        ax.tick_params(axis="y", length=0)
        place = ax.get_yaxis_transform()
        for row, bar in by_row.items():
            if bar.mark == "heading":
                ax.axhspan(row - 0.4, row + 0.4, color="0.94", linewidth=0, zorder=2.5)
                ax.text(0.01, row, bar.label, transform=place, va="center", **literal([bar.label]))
            elif bar.remark:
                text = _ARROWS.get(bar.mark, "") + bar.remark
                colour = _FILLS[bar.mark] if bar.mark in ("low", "high", "flagged") else "0.4"
                look = {"color": colour, "fontsize": "small", **literal([text])}
                ax.text(1.01, row, text, transform=place, va="center", **look)
        ax.set_ylim(max(by_row) + 0.6, -0.6)
        ax.set_xlabel(self.quantity)
        ax.spines["left"].set_visible(False)


def _thresholds(judgement: Judgement, quantity: str, case: int, shown: list[int]) -> Floats:
    if judgement.form.is_score:  # its flags speak of the samples, not of the case
        return np.full(len(judgement.names), np.nan)
    thresholds = judgement.thresholds(case, shown)
    if quantity == "share":
        return np.asarray(thresholds / (judgement.squared[case] or np.nan))
    return np.sqrt(thresholds) if quantity == "component" else thresholds


def _bars_of_case(
    judgement: Judgement, quantity: str, case: int, limits: tuple[Floats, Floats], top: int
) -> Iterator[Bar]:
    names, lines = shortened(judgement.names), case_table(judgement, case)
    low, high = limits[0][case], limits[1][case]
    count = _LEADING[len(judgement) - 1]
    count = max(count, min(sum(line.flagged for line in lines), 2 * count))
    if len(lines) == count + 1:  # a row for one other might as well name it
        count += 1
    shown = [line.column for line in lines[:count] if not math.isnan(line.contribution)]
    thresholds = _thresholds(judgement, quantity, case, shown)
    for row, line in enumerate(lines[:count], start=top):
        j, value = line.column, getattr(line, quantity)
        mark: Mark = "plain"
        remark = "missing" if math.isnan(value) else ""
        if line.flagged:
            mark = "high" if (judgement.signs[j] or line.component) > 0 else "low"
            mark = "flagged" if judgement.form.spans_groups else mark
            remark = printable(way_of(judgement, line))
        yield Bar(row, names[j], mark, value, low[j], high[j], thresholds[j], remark)
    rest = lines[count:]
    n_flagged = sum(line.flagged for line in rest)
    label, remark = f"{len(rest)} others", f"{n_flagged} flagged" if n_flagged else ""
    for line in rest:
        yield Bar(top + count, label, "rest", getattr(line, quantity), remark=remark)


def _heading(judgement: Judgement, case: int, label: str) -> str:
    if judgement.form.is_score:
        return f"{label}: score {np.nansum(judgement.contribution[case]):.3g}"
    return f"{label}: {verdicts.standing(judgement, case)} overall"


def _with_groups(chart: Bars, judgement: Judgement, z: Floats) -> Bars:
    """Dots for the groups' means take the place of the words on which is highest."""
    lines = zip(chart.bars, case_table(judgement, 0), strict=True)
    shown = [(bar.row, line.column) for bar, line in lines if bar.mark != "rest"]
    marked = {"low": "flagged", "high": "flagged"}
    return chart._replace(
        bars=[x._replace(remark="", mark=marked.get(x.mark, x.mark)) for x in chart.bars],  # type: ignore[arg-type]
        standings=[Standing(row, g, z[g, j]) for row, j in shown for g in range(len(z))],
        groups=shortened(judgement.group_names),
        standing_axis="Group's mean less the grand mean, in SDs",
    )


def leading_bars(
    judgement: Judgement, title: str, quantity: str, limits: tuple[Floats, Floats], level: float
) -> Bars:
    """`limits` are those of the quantity, at the confidence `level`."""
    bars: list[Bar] = []
    labels = [f"Case {label}" if str(label).isdecimal() else label for label in judgement.labels]
    for case, label in enumerate(shortened(labels)):
        top = bars[-1].row + 1 if bars else 0
        if len(judgement) > 1:
            bars.append(Bar(top, _heading(judgement, case, label), "heading"))
            top += 1
        bars += _bars_of_case(judgement, quantity, case, limits, top)
    chart = Bars(
        _heading(judgement, 0, title) if len(judgement) == 1 else title,
        _SCORE_AXIS if judgement.form.is_score else _AXIS_LABELS[quantity],
        bars,
        f"{percent(level)} interval",
        f"Threshold for a flag ({verdicts.level(judgement)} level)",
        quantity == "component",
    )
    z = group_standings(judgement)
    if z is None or judgement.form.is_score or judgement.batch.rotation is not None:
        return chart
    return _with_groups(chart, judgement, z)
