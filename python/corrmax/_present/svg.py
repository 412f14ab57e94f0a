"""A chart as SVG whose lettering stays text, for the browser to find fonts for.

Matplotlib's own switch for that is global, as are the filters of its warnings, so neither is used.
"""

import io
from collections.abc import Iterator
from typing import Any

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

_POINTS = 72  # to an inch
_IMAGE_DPI = 200
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_STAND_INS = range(0x1401, 0x1677)  # wide letters that Matplotlib's own font has


class _Renderer(RendererSVG):
    originals: dict[int, int]

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        anchor, part = _ANCHORS[mtext.get_horizontalalignment() if mtext else "left"]
        width = self.get_text_width_height_descent(s, prop, False)[0]
        style = (
            f"font: {prop.get_weight()} {prop.get_size_in_points():g}px 'DejaVu Sans', sans-serif; "
            f"fill: {to_hex(gc.get_rgb())}; text-anchor: {anchor}"
        )
        place = f"translate({x:.2f} {y:.2f}) rotate({-angle:g}) translate({part * width:.2f})"
        self.writer.element("text", s.translate(self.originals), style=style, transform=place)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)


def _translated(value: Any, table: dict[int, int]) -> Any:
    if isinstance(value, str):
        return value.translate(table)
    if isinstance(value, list | tuple):
        items = [_translated(item, table) for item in value]
        return value._make(items) if hasattr(value, "_make") else items
    return value


def as_svg(chart: Any) -> bytes:
    """A letter that Matplotlib's font lacks is measured by a stand-in, and written as it is."""
    known, letters = (
        get_font(findfont("DejaVu Sans")).get_charmap(),
        set(map(ord, "".join(_texts(chart)))),
    )
    lacking = sorted(code for code in letters if code > 127 and code not in known)
    free = (code for code in _STAND_INS if code in known and code not in letters)
    stand_ins = dict(zip(lacking, free, strict=False))

    figure, content = Figure(figsize=chart.size, dpi=_POINTS, layout="constrained"), io.StringIO()
    FigureCanvasSVG(figure)
    _translated(chart, stand_ins).draw(figure.add_subplot())
    (width, height), blank = chart.size, dict.fromkeys(["Creator", "Date", "Format", "Type"])
    svg = _Renderer(
        width * _POINTS, height * _POINTS, content, image_dpi=_IMAGE_DPI, metadata=blank
    )
    svg.originals = {stand_in: code for code, stand_in in stand_ins.items()}
    renderer: Any = MixedModeRenderer(figure, width, height, _IMAGE_DPI, svg)
    figure.draw(renderer)
    renderer.finalize()
    return content.getvalue().encode(errors="backslashreplace")
