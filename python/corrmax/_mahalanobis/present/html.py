"""A result as one self-contained HTML page, to print or to hand on."""

import base64
import html
import io
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from corrmax._base.formatting import Cells, html_table, printable
from corrmax._base.messages import import_extra
from corrmax._mahalanobis.present.bars import Bars
from corrmax._mahalanobis.present.cell_map import CellMap
from corrmax._mahalanobis.present.timeline import Timeline
from corrmax._results.files import write_atomically

Chart = Bars | CellMap | Timeline

# Nothing may be fetched or run, whatever the users' text holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SHORT_TABLE = 12  # rows, that are kept on one page
_NOTHING_LEFT_OUT = "No row or value that the analysis was given."
_STYLE = """
@page { size: A4; margin: 14mm 15mm }
body { font: 9.5pt/1.3 Helvetica, Arial, "Liberation Sans", sans-serif; color: #1a1a1a;
  background: white; max-width: 180mm; margin: 8mm auto; padding: 0 4mm; overflow-wrap: anywhere }
h1 { font-size: 14pt; line-height: 1.25; margin: 0 0 3mm }
h2 { font-size: 10.5pt; margin: 3.5mm 0 1mm; break-after: avoid }
p, ul { margin: 1mm 0 }
ul { padding-left: 5mm }
.verdict { border-left: 3pt solid #0072b2; padding-left: 3mm; font-size: 10.5pt }
.key, .methods { font-size: 8.5pt; color: #333 }
img { display: block; max-width: 100%; max-height: 190mm; object-fit: contain; margin: 2mm auto }
table { border-collapse: collapse; width: 100%; font-size: 8pt; font-variant-numeric: tabular-nums }
th, td { padding: 0.5mm 1.2mm; text-align: right; overflow-wrap: normal; unicode-bidi: isolate }
td { border-top: 0.5pt solid #ddd; white-space: nowrap }
th { border-bottom: 1pt solid #555; vertical-align: bottom }
tr > :first-child, tr > :last-child { text-align: left; white-space: normal; min-width: 11mm }
tr > :first-child { min-width: 26mm }
td:first-child, td:last-child { overflow-wrap: anywhere }
section > p { break-after: avoid }
tr, img, .short, .methods { break-inside: avoid }
@media print { body { margin: 0; padding: 0; max-width: none } }
"""


class Section(NamedTuple):
    heading: str
    cells: Cells
    lines: Sequence[str] = ()


class Report(NamedTuple):
    title: str
    verdict: Sequence[str]
    chart: Chart | None
    sections: Sequence[Section]
    key: str  # how to read the tables
    cautions: Sequence[str]
    left_out: Sequence[str]
    methods: str
    files: Sequence[str] = ()  # what was read from each, and what was not
    picture: bytes | None = None  # the chart as a PNG file, if it has been drawn already

    def titled(self, title: object) -> "Report":
        if title is None:
            return self
        return self._replace(title=str(title), verdict=[f"{self.title}.", *self.verdict])

    def write(self, path: Path) -> None:
        write_atomically(path, _render(self).encode(errors="backslashreplace"))


def _text(text: str) -> str:
    return html.escape(printable(text))


def _paragraphs(lines: Sequence[str]) -> str:
    return "".join(f"<p>{_text(line)}</p>" for line in lines)


def _list(heading: str, lines: Sequence[str], otherwise: str) -> str:
    items = "".join(f"<li>{_text(line)}</li>" for line in lines)
    return f"<h2>{heading}</h2>" + (f"<ul>{items}</ul>" if items else _paragraphs([otherwise]))


def _section(section: Section) -> str:
    heading, cells, lines = section
    kind = "short" if len(next(iter(cells.values()))) <= _SHORT_TABLE else "long"
    content = f"<h2>{_text(heading)}</h2>{_paragraphs(lines)}{html_table(cells)}"
    return f'<section class="{kind}">{content}</section>'


def _svg(chart: Chart) -> bytes:
    """Its lettering stays text, for the browser to find fonts for."""
    import_extra("matplotlib", "A report")
    from matplotlib import style
    from matplotlib.figure import Figure

    content, settings = io.BytesIO(), {"svg.fonttype": "none", "svg.hashsalt": "corrmax"}
    with style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=chart.size, layout="constrained")
        chart._replace(title="").draw(figure.add_subplot())
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(content, format="svg", dpi=200, metadata=blank)
    return content.getvalue()


def _image(chart: Chart, picture: bytes | None) -> str:
    kind, content = ("png", picture) if picture else ("svg+xml", _svg(chart))
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    width = f"{(1 if isinstance(chart, CellMap) else 0.75) * chart.size[0]:.1f}in"
    return f'<img alt="Plot: {_text(chart.title)}" style="width: {width}" src="{source}">'


def _render(report: Report) -> str:
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(report.title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{_text(report.title)}</h1>",
        f'<div class="verdict">{_paragraphs(report.verdict)}</div>',
        _image(report.chart, report.picture) if report.chart else "",
        *map(_section, report.sections),
        f'<p class="key">{_text(report.key)}</p>',
        _list("Cautions", report.cautions, "None."),
        _list("What was left out", [*report.left_out, *report.files], _NOTHING_LEFT_OUT),
        f'<h2>Methods</h2><p class="methods">{_text(report.methods)}</p>',
        "</body></html>\n",
    ]
    return "\n".join(parts)


def report_path(path: object, argument: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"{argument} must be the name of a file, not {path!r}.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise ValueError(
            f"{argument} must end in .html, not {target.name!r}. For a PDF, open the page in a "
            "browser and print it."
        )
    if target.is_dir() or not target.parent.is_dir():
        raise ValueError(f"{argument} must be a file in a folder that exists, not {target}.")
    return target


class Reported(ABC):
    """A result that can be written as a page."""

    @abstractmethod
    def _chart(self) -> Chart: ...

    @abstractmethod
    def _report(self) -> Report: ...

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one self-contained HTML page, which prints on A4. It needs Matplotlib.

        It has the verdict in plain words, the plot, each score beside the reference's mean and
        SD, the cautions, what was left out, and a methods paragraph to paste into a paper.

        Parameters
        ----------
        path : str or path
            Ends in ``.html``. A file of that name is replaced, whole or not at all.
        title : str, optional
            The heading, such as a patient's code. By default it says what was compared.
        """
        target = report_path(path, "path")
        self._report().titled(title).write(target)


def chart_of(result: Reported) -> Chart:
    return result._chart()


def report_of(result: Reported) -> Report:
    return result._report()
