"""The drawing that results share: axes, legends, dots with intervals, and heat maps.

Users' text is cut short enough to fit, set in a font that has it, and never read as mathematics.
"""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrmax._base.formatting import printable
from corrmax._base.messages import import_extra
from corrmax._base.types import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes as Axes  # for the results' own annotations
    from matplotlib.axis import Axis
    from matplotlib.collections import QuadMesh

_LONGEST = 36  # characters of a label
_LAST_COMMON = "\u052f"  # Matplotlib's own font has Latin, Greek and Cyrillic

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
LOW, HIGH, FLAG, QUIET, MISSING = *COLOURS[:2], "#882255", "#BBBBBB", "0.85"

_MOST_TICKS = 80
_MARKERS = "osD^v"
_MANY_TICKS = 30  # past which they are lettered small
_TITLE_WIDTH = 76

# Lettering stays text, for the browser to find fonts for, and equal charts give equal files.
_SVG: Any = {"svg.fonttype": "none", "svg.image_inline": True, "svg.hashsalt": "corrmax"}
_SETTINGS_LOCK = threading.Lock()  # Matplotlib's settings and the warning filters are global


def shortened(names: Sequence[object]) -> list[str]:
    """Long names lose their middle. Those that then look alike gain their position, from 1."""
    whole, half = [printable(str(name)) for name in names], _LONGEST // 2
    short = [n if len(n) <= _LONGEST else f"{n[:half]}…{n[1 - half :]}" for n in whole]
    counts = Counter(dict(zip(whole, short, strict=True)).values())
    return [f"{n} (#{i})" if counts[n] > 1 else n for i, n in enumerate(short, start=1)]


@lru_cache
def _fonts_for(characters: frozenset[int]) -> tuple[str, ...]:
    """Installed fonts that have these characters, where the current one does not."""
    from matplotlib import font_manager

    def within(path: str) -> frozenset[int]:
        try:
            return characters.intersection(font_manager.get_font(path).get_charmap())
        except (OSError, RuntimeError):  # a font that was removed, or that FreeType cannot read
            return frozenset()

    lacking, fonts = characters - within(font_manager.findfont(font_manager.FontProperties())), []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        usable = (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
        if lacking and usable and (gained := lacking & within(font.fname)):
            lacking -= gained
            fonts.append(font.name)
    return tuple(fonts)


def literal(texts: Iterable[str]) -> dict[str, Any]:
    """The properties under which Matplotlib draws these texts as they are."""
    from matplotlib import rcParams

    rare = frozenset(ord(c) for text in texts for c in text if c > _LAST_COMMON)
    return {"parse_math": False, "fontfamily": [*rcParams["font.family"], *_fonts_for(rare)]}


class Series(NamedTuple):
    estimate: Floats
    low: Floats | None = None
    high: Floats | None = None


def axes(ax: Axes | None, title: str, height: float = 4.2, width: float = 7.0) -> Axes:
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "Plotting")
        ax = pyplot.subplots(figsize=(width, min(height, 14)), layout="constrained")[1]
    assert ax is not None
    title = "\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in title.splitlines())
    ax.set_title(title, loc="left", fontsize="medium", **literal([title]))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_svg(draw: Callable[[Axes], object], size: tuple[float, float]) -> bytes:
    matplotlib = import_extra("matplotlib", "A report")
    from matplotlib.figure import Figure

    content, blank = io.BytesIO(), dict.fromkeys(["Creator", "Date", "Format", "Type"])
    with _SETTINGS_LOCK, matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(content, format="svg", dpi=200, metadata=blank)
    return content.getvalue()


def split(ax: Axes, upper: float, lower: float) -> Axes:
    """Give the lower part of these axes' place to new ones, which share their x."""
    if (place := ax.get_subplotspec()) is not None:
        parts = place.subgridspec(2, 1, height_ratios=(upper, lower), hspace=0.04)
        ax.set_subplotspec(parts[0])
        below = ax.figure.add_subplot(parts[1], sharex=ax)
    else:
        top, bottom = ax.get_position().splity(lower / (upper + lower))[::-1]
        ax.set_position(top)
        below = ax.figure.add_axes(bottom.bounds, sharex=ax)
    ax.tick_params(labelbottom=False)
    return below


def panels(ax: Axes, down: int, across: int, count: int) -> list[Axes]:
    """Divide these axes' place into a grid. They keep its first cell, and new ones get the next."""
    cells = [divmod(k, across) for k in range(count)]
    if (place := ax.get_subplotspec()) is not None:
        parts = place.subgridspec(down, across)
        ax.set_subplotspec(parts[0, 0])
        return [ax, *(ax.figure.add_subplot(parts[cell]) for cell in cells[1:])]
    left, bottom, width, height = ax.get_position().bounds
    width, height = width / across, height / down
    boxes = [
        (left + j * width, bottom + (down - 1 - i) * height, 0.8 * width, 0.8 * height)
        for i, j in cells
    ]
    ax.set_position(boxes[0])
    return [ax, *map(ax.figure.add_axes, boxes[1:])]


def logarithmic_y(ax: Axes) -> None:
    """With plain numbers, and enough of them where the span is short."""
    from matplotlib import ticker

    ax.set_yscale("log", nonpositive="mask")
    decades = np.log10(ax.dataLim.y1 / ax.dataLim.minposy)
    steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 5, 7)
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def slanted(degrees: float, end: str = "right") -> dict[str, Any]:
    """The properties of a label that meets its tick at this end."""
    return {"rotation": degrees, "ha": end, "rotation_mode": "anchor"}


def label_axis(axis: Axis, names: Sequence[object], **text: Any) -> None:
    shown = range(0, len(names), -(-len(names) // _MOST_TICKS))
    labels = shortened(names)[:: shown.step]
    small = {"fontsize": "x-small"} if len(shown) > _MANY_TICKS else {}
    axis.set_ticks(shown, labels, **literal(labels) | small | text)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    # Labels are set afterwards, since Matplotlib drops any that start with an underscore.
    box = ax.legend(
        handles, ["x"] * len(labels), frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **literal([label]))


def legend_below(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[str], points: float = 32
) -> None:
    from matplotlib.transforms import offset_copy

    place = offset_copy(ax.transAxes, ax.figure, y=-points, units="points")  # type: ignore[arg-type]
    look: dict[str, Any] = {"frameon": False, "fontsize": "small", "ncols": len(labels)}
    ax.legend(
        handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=place, **look
    )


def draw_limits(
    ax: Axes, y: Floats, low: Floats, high: Floats, others: Floats, colour: str, width: float
) -> Artist:
    """An endless interval ends in an arrow, a little past all the limits and `others`."""
    known = np.concatenate([low, high, others])
    known = known[np.isfinite(known)]
    edges = np.array([known.min(), known.max()] if known.size else [0.0, 1.0])
    edges += np.array([-0.3, 0.3]) * (np.ptp(edges) or 1)
    for limit, edge, arrow in zip((low, high), edges, "<>", strict=True):
        endless = y[np.isinf(limit)]
        ax.plot(np.full(len(endless), edge), endless, arrow, color=colour)
    return ax.hlines(y, np.clip(low, *edges), np.clip(high, *edges), colour, linewidth=width)


def draw_map(ax: Axes, edges: Floats, shades: Floats, **look: Any) -> QuadMesh:
    """Rows of cells from the top, whose shades run from -1 for low to 1 for high."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("", [LOW, "white", HIGH]).with_extremes(bad=MISSING)
    rows = np.arange(len(shades) + 1) - 0.5
    mesh = ax.pcolormesh(edges, rows, shades, cmap=colours, vmin=-1, vmax=1, **look)
    ax.set(xlim=edges[[0, -1]], ylim=rows[[-1, 0]])
    return mesh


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
    handles = []
    for index, (estimate, low, high) in enumerate(series.values()):
        rows = np.arange(len(names)) + (index - (len(series) - 1) / 2) * 0.7 / len(series)
        y: Floats = np.resize(rows, len(estimate)).astype(float)  # two rays share one row
        look = style(index)
        if low is not None and high is not None:
            draw_limits(ax, y, np.asarray(low), np.asarray(high), known, look["color"], 2)
        handles += ax.plot(estimate, y, linestyle="", markeredgecolor="white", ms=8, **look)
    if reference is not None:
        ax.axvline(reference, color="0.6", linewidth=0.8, zorder=0)
    label_axis(ax.yaxis, names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlabel(quantity, **literal([quantity]))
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
    label_axis(ax.xaxis, columns, **slanted(40))
    ax.figure.colorbar(image, ax=ax).set_label(quantity, **literal([quantity]))
    return ax
