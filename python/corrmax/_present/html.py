"""Where a report goes: to one file, or to one for each case."""

import base64
import html
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from corrmax._base import checks
from corrmax._base.formatting import Cells, Markup, html_table, printable
from corrmax._base.messages import counted, import_extra
from corrmax._base.notes import Note
from corrmax._present.bars import Bars
from corrmax._present.cell_map import CellMap
from corrmax._present.timeline import Timeline
from corrmax._results.files import write_atomically

CASE = "{case}"

_MOST_PAGES = 2000
_LONGEST = 80
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # on Windows

Chart = Bars | CellMap | Timeline

# Nothing may be fetched or run, whatever the users' text holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
GAUGE = " "  # the heading of a column of them
_SHORT_TABLE = 12  # rows, that are kept on one page
_NOTHING_LEFT_OUT = "Nothing."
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
.subject { margin: -2mm 0 3mm; color: #444 }
.gauge { display: inline-block; position: relative; width: 44mm; height: 2.4mm; margin: 0 2mm;
  vertical-align: middle;
  background: linear-gradient(to right, #eee 30%, #b9d8c2 30% 70%, #eee 70%) }
.gauge b { position: absolute; top: -0.4mm; width: 3.2mm; height: 3.2mm; margin-left: -1.6mm;
  border-radius: 50%; background: #333 }
.gauge .low { background: #0072b2 } .gauge .high { background: #d55e00 }
.gauge .beyond { border-radius: 0; clip-path: polygon(0 0, 100% 50%, 0 100%) }
.gauge .beyond.low { clip-path: polygon(100% 0, 0 50%, 100% 100%) }
tr:has(.low, .high) { font-weight: bold }
* { print-color-adjust: exact; -webkit-print-color-adjust: exact }
section > p { break-after: avoid }
tr, img, .short, .methods { break-inside: avoid }
@media print { body { margin: 0; padding: 0; max-width: none } }
"""


def is_for_each(path: Path) -> bool:
    return CASE in path.name


def report_path(path: object, argument: str) -> Path:
    """The folder of a page for each case may be one that is yet to be made."""
    target = checks.file_path(argument, path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise ValueError(
            f"{argument} must end in .html, not {target.name!r}. For a PDF, open the page in a "
            "browser and print it."
        )
    if CASE in str(target.parent):
        raise ValueError(f"In {argument}, {CASE} must be in the file's name, and not its folder's.")
    folder = target.parent
    is_new = is_for_each(target) and not folder.exists() and folder.parent.is_dir()
    if target.is_dir() or not (folder.is_dir() or is_new):
        raise ValueError(f"{argument} must be a file in a folder that exists, not {target}.")
    return target


def require_few(count: int) -> None:
    if count > _MOST_PAGES:
        raise ValueError(
            f"That would write {counted(count, 'page')}, and the most is {_MOST_PAGES:,}. Choose "
            f"fewer cases, or leave {CASE} out for one page on them all."
        )


def paths_for(target: Path, labels: Sequence[object]) -> list[Path]:
    """No label can lead out of the folder, and two that would share a file are numbered."""
    paths, taken = [], set[str]()
    for label in labels:
        stem = re.sub(r"[^\w.+-]+", "_", str(label)).strip("._")[:_LONGEST] or "case"
        name = stem = f"{stem}_" if _RESERVED.fullmatch(stem.partition(".")[0]) else stem
        count = 1
        while name.casefold() in taken:
            name = f"{stem}-{(count := count + 1)}"
        taken.add(name.casefold())
        paths.append(target.with_name(target.name.replace(CASE, name)))
    return paths


def gauge(z: float, reach: float, way: str) -> Markup:
    """A value on a bar, whose middle two fifths are its usual range. Past an end it is an arrow."""
    if math.isnan(z):
        return Markup('<span class="gauge"></span>')
    place = 50 + 20 * z / reach
    look = way if 0 <= place <= 100 else f"{way} beyond"
    mark = f'<b class="{look}" style="left: {min(max(place, 0), 100):.1f}%"></b>'
    return Markup(f'<span class="gauge">{mark}</span>')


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
    cautions: Sequence[Note]
    left_out: Sequence[Note]
    methods: str
    files: Sequence[str] = ()  # what was read from each, and what was not
    picture: bytes | None = None  # the chart as a PNG file, if it has been drawn already
    subject: Sequence[str] = ()  # under the title: who it is
    opening: Sequence[Section] = ()  # before the chart

    def titled(self, title: object) -> "Report":
        if title is None:
            return self
        return self._replace(title=str(title), subject=[self.title, *self.subject])

    def write(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, _render(self).encode(errors="backslashreplace"))


def _text(text: str) -> str:
    return html.escape(printable(text))


def _paragraphs(lines: Sequence[str]) -> str:
    return "".join(f"<p>{_text(line)}</p>" for line in lines)


def _for_reader(line: str) -> str:
    """Without any remedy, since the reader of a report cannot run the analysis again."""
    return line.finding if isinstance(line, Note) else line


def _list(heading: str, lines: Sequence[str], otherwise: str) -> str:
    items = "".join(f"<li>{_text(x)}</li>" for x in dict.fromkeys(map(_for_reader, lines)))
    return f"<h2>{heading}</h2>" + (f"<ul>{items}</ul>" if items else _paragraphs([otherwise]))


def _section(section: Section) -> str:
    heading, cells, lines = section
    kind = "short" if len(next(iter(cells.values()), ())) <= _SHORT_TABLE else "long"
    content = f"<h2>{_text(heading)}</h2>" if heading else ""
    content += _paragraphs(lines) + (html_table(cells) if cells else "")
    return f'<section class="{kind}">{content}</section>'


def _svg(chart: Chart) -> bytes:
    import_extra("matplotlib", "A report")
    from corrmax._present.svg import as_svg

    return as_svg(chart._replace(title=""))


def _image(chart: Chart, picture: bytes | None) -> str:
    kind, content = ("png", picture) if picture else ("svg+xml", _svg(chart))
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    width = f"{(1 if isinstance(chart, CellMap) else 0.8) * chart.size[0]:.1f}in"
    return f'<img alt="Plot: {_text(chart.title)}" style="width: {width}" src="{source}">'


def _render(report: Report) -> str:
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(report.title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{_text(report.title)}</h1>",
        f'<div class="subject">{_paragraphs(report.subject)}</div>' if report.subject else "",
        f'<div class="verdict">{_paragraphs(report.verdict)}</div>',
        *map(_section, report.opening),
        _image(report.chart, report.picture) if report.chart else "",
        *map(_section, report.sections),
        f'<p class="key">{_text(report.key)}</p>',
        _list("Cautions", report.cautions, "None."),
        _list("What was left out", report.left_out, _NOTHING_LEFT_OUT),
        _list("What was read", report.files, "") if report.files else "",
        f'<h2>Methods</h2><p class="methods">{_text(report.methods)}</p>',
        "</body></html>\n",
    ]
    return "\n".join(parts)


class Reported(ABC):
    """A result that can be written as a page."""

    @abstractmethod
    def _chart(self) -> Chart: ...

    @abstractmethod
    def _report(self) -> Report: ...

    @abstractmethod
    def _each(self) -> list[tuple[object, "Reported"]]:
        """Each case's label, and a result for it alone."""

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write a self-contained HTML page, which prints on A4. It needs Matplotlib.

        It has the verdict in plain words, a case's values beside their usual ranges, the plot, the
        cautions, what was left out, and a methods paragraph to paste into a paper.

        Parameters
        ----------
        path : str or path
            Ends in ``.html``. A file of that name is replaced, whole or not at all. With ``{case}``
            in the name, as in ``"pages/{case}.html"``, each case gets a page of its own.
        title : str, optional
            The heading, in which ``{case}`` stands for the case's label. By default it says what
            was compared.
        """
        for target, report in reports_of(self, report_path(path, "path"), title):
            report.write(target)


def chart_of(result: Reported) -> Chart:
    return result._chart()


def reports_of(result: Reported, target: Path, title: object) -> Iterator[tuple[Path, Report]]:
    if not is_for_each(target):
        yield target, result._report().titled(title)
        return
    each = result._each()
    for path, (label, one) in zip(paths_for(target, [x for x, _ in each]), each, strict=True):
        own = None if title is None else str(title).replace(CASE, str(label))
        yield path, one._report().titled(own)
