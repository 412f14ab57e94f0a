"""The drawing that results share. Users' text is never read as mathematics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._base.messages import import_extra
from corrmax._base.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "osD^v"
_MOST_TICKS = 50


class Series(NamedTuple):
    estimate: Floats
    low: Floats | None = None
    high: Floats | None = None


def axes(ax: Axes | None, title: str, height: float = 4.2, width: float = 7.0) -> Axes:
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "Plotting")
        ax = pyplot.subplots(figsize=(width, min(height, 14)), layout="constrained")[1]
    assert ax is not None
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def label_axis(axis: Any, names: Sequence[object], **text: Any) -> None:
    shown = range(0, len(names), -(-len(names) // _MOST_TICKS))
    axis.set_ticks(shown, [str(names[i]) for i in shown], parse_math=False, **text)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    # Labels are set afterwards, since Matplotlib drops any that start with an underscore.
    box = ax.legend(
        handles, ["x"] * len(labels), frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def plot_intervals(
    ax: Axes | None,
    title: str,
    quantity: str,
    names: Sequence[object],
    series: Mapping[str, Series],
    reference: float | None = 0.0,
) -> Axes:
    """A dot with its interval for each name, and each series a little apart."""
    ax = axes(ax, title, 1.4 + len(names) * (0.26 + 0.11 * len(series)))
    known = np.concatenate(
        [np.ravel(part) for s in series.values() for part in s if part is not None]
    )
    known = known[np.isfinite(known)]
    edges = np.array([known.min(), known.max()] if known.size else [0.0, 1.0])
    edges += np.array([-0.3, 0.3]) * (np.ptp(edges) or 1)  # where endless intervals are cut
    handles = []
    for index, (estimate, low, high) in enumerate(series.values()):
        y = np.arange(len(names)) + (index - (len(series) - 1) / 2) * 0.7 / len(series)
        y, look = np.resize(y, len(estimate)), style(index)  # two rays share one row
        if low is not None and high is not None:
            ax.hlines(y, np.clip(low, *edges), np.clip(high, *edges), look["color"], linewidth=2)
            for limit, edge, arrow in zip((low, high), edges, "<>", strict=True):
                endless = y[np.isinf(limit)]
                ax.plot(np.full(len(endless), edge), endless, arrow, color=look["color"])
        handles += ax.plot(estimate, y, linestyle="", markeredgecolor="white", ms=8, **look)
    if reference is not None:
        ax.axvline(reference, color="0.6", linewidth=0.8, zorder=0)
    label_axis(ax.yaxis, names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlabel(quantity, parse_math=False)
    ax.grid(axis="x", color="0.92")
    ax.set_axisbelow(True)
    if len(series) > 1:
        legend(ax, handles, list(series))
    return ax


def plot_heat_map(
    ax: Axes | None,
    title: str,
    quantity: str,
    values: Floats,
    rows: Sequence[object],
    columns: Sequence[object],
) -> Axes:
    ax = axes(ax, title, 2.6 + 0.28 * min(len(rows), 30), min(4.5 + 0.35 * len(columns), 14))
    reach = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    signed = bool((values < 0).any())
    image = ax.imshow(
        values,
        cmap="RdBu_r" if signed else "Blues",
        vmin=-reach if signed else 0,
        vmax=reach,
        aspect="auto",
        interpolation="nearest",
    )
    label_axis(ax.yaxis, rows)
    label_axis(ax.xaxis, columns, rotation=40, ha="right", rotation_mode="anchor")
    ax.figure.colorbar(image, ax=ax).set_label(quantity, parse_math=False)
    return ax
