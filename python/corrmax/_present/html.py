"""A report as an HTML file, or as one for each case. Its markup is in _results/page.html."""

import base64
import hashlib
import os
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from corrmax._base import checks
from corrmax._base.formatting import Cells
from corrmax._base.messages import counted
from corrmax._base.notes import Note, shared
from corrmax._present.bars import Bars
from corrmax._present.cell_map import CellMap
from corrmax._present.timeline import Timeline
from corrmax._results.base import html_macros
from corrmax._results.files import SIGNATURE, require_ours, require_writable, write_atomically
from corrmax._results.plots import as_svg

CASE = "{case}"

_MOST_PAGES = 2000
_LONGEST_STEM = 120  # bytes, of the 255 that a name may have
_UNSAFE = re.compile(r"[^\w .+-]|^[. ]|[. ]$")
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # on Windows

Chart = Bars | CellMap | Timeline


def _is_for_each(path: Path) -> bool:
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
    is_new = _is_for_each(target) and not folder.exists() and folder.parent.is_dir()
    if target.is_dir() or not (folder.is_dir() or is_new):
        raise ValueError(f"{argument} must be a file in a folder that exists, not {target}.")
    return target


def require_few(count: int) -> None:
    if count > _MOST_PAGES:
        raise ValueError(
            f"That would write {counted(count, 'page')}, and the most is {_MOST_PAGES:,}. Choose "
            f"fewer cases, or leave {CASE} out for one page on them all."
        )


def _digest(label: object) -> str:
    return hashlib.sha256(str(label).encode(errors="backslashreplace")).hexdigest()[:12]


def _stem(label: object) -> str:
    """The label, escaped as in a URL. No other label has it, and it cannot leave the folder."""

    def escaped(text: str) -> str:
        return "".join(f"%{byte:02X}" for byte in text.encode(errors="surrogatepass"))

    stem = _UNSAFE.sub(lambda found: escaped(found[0]), str(label)) or "%"
    if _RESERVED.fullmatch(stem.partition(".")[0].rstrip()):
        stem = escaped(stem[0]) + stem[1:]
    if len(stem.encode()) > _LONGEST_STEM:
        return f"{stem.encode()[:_LONGEST_STEM].decode(errors='ignore')}~{_digest(label)}"
    return stem


def _paths_for(target: Path, labels: Sequence[object]) -> Iterator[Path]:
    """Cases that share a label, in any letter case, are numbered in a way that no label is."""
    counts = Counter[str]()
    for stem in map(_stem, labels):
        counts[stem.casefold()] += 1
        name = stem if (count := counts[stem.casefold()]) == 1 else f"{stem} ({count})"
        yield target.with_name(target.name.replace(CASE, name))


class Section(NamedTuple):
    heading: str
    cells: Cells
    lines: Sequence[str] = ()


class Report(NamedTuple):
    title: str
    cautions: Sequence[Note]
    left_out: Sequence[Note]
    methods: str
    is_of_one_case: bool  # such a page is handed on, so it names no row and quotes no cell
    subject: Sequence[str] = ()  # under the title: who it is
    verdict: Sequence[str] = ()
    opening: Sequence[Section] = ()  # before the chart
    chart: Chart | None = None
    picture: bytes | None = None  # the chart as a PNG file, if it has been drawn already
    sections: Sequence[Section] = ()
    key: str = ""  # how to read the tables
    files: Sequence[Note] = ()  # what was read from each, and what was not
    signature: str = SIGNATURE

    def titled(self, title: object) -> "Report":
        if title is None:
            return self
        return self._replace(title=str(title), subject=[self.title, *self.subject])

    def write(self, path: Path) -> None:
        page = self
        if self.is_of_one_case:
            cautions, left_out, files = map(shared, (self.cautions, self.left_out, self.files))
            page = self._replace(cautions=cautions, left_out=left_out, files=files)
        text = html_macros().report(
            page, self.chart and _image(self.chart, self.picture), self.signature
        )
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, text.encode(errors="backslashreplace"))


def _image(chart: Chart, picture: bytes | None) -> dict[str, object]:
    kind = "png" if picture else "svg+xml"
    content = picture or as_svg(chart._replace(title="").draw, chart.size)
    return {
        "source": f"data:image/{kind};base64,{base64.b64encode(content).decode()}",
        "inches": (1 if isinstance(chart, CellMap) else 0.8) * chart.size[0],
    }


class Reported(ABC):
    """A result that can be written as a page."""

    @abstractmethod
    def _chart(self) -> Chart: ...

    @abstractmethod
    def _report(self) -> Report: ...

    @abstractmethod
    def _each(self) -> list[tuple[object, "Reported"]]:
        """Each case's label, and a result for it alone."""

    def paragraph(self) -> str:
        """The methods and the results as text for a paper. It names no row of the data."""
        return self._report().methods

    def report(
        self, path: str | os.PathLike[str], *, title: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a self-contained HTML page, which prints on A4. It needs Matplotlib.

        It has the verdict in plain words, a case's values beside their usual ranges, the plot, the
        cautions, what was left out, and the `paragraph`.

        Parameters
        ----------
        path : str or path
            Ends in ``.html``. With ``{case}`` in the name, as in ``"pages/{case}.html"``, each case
            gets a page of its own. An earlier report, or that case's earlier page, is replaced.
        title : str, optional
            The heading, in which ``{case}`` stands for the case's label. By default it says what
            was compared.
        overwrite : bool
            Whether to replace any other file of that name.
        """
        for target, report in reports_of(self, report_path(path, "path"), title, overwrite):
            report.write(target)


def chart_of(result: Reported) -> Chart:
    return result._chart()


def require_report(path: Path, signature: str = SIGNATURE, what: str = "a report") -> None:
    require_ours(path, re.escape(f'name="generator" content="{signature}'.encode()), what)


def reports_of(
    result: Reported, target: Path, title: object, overwrite: bool
) -> Iterator[tuple[Path, Report]]:
    """No page is given unless all may be written."""
    keeps = not checks.flag("overwrite", overwrite)
    if not _is_for_each(target):
        if keeps:
            require_report(target)
        yield target, result._report().titled(title)
        return
    labels, results = zip(*each, strict=True) if (each := result._each()) else ((), ())
    paths = list(_paths_for(target, labels))
    signatures = [f"{SIGNATURE} for case {_digest(label)}" for label in labels]
    for path, label, signature in zip(paths, labels, signatures, strict=True):
        require_writable(path)
        if keeps:
            require_report(path, signature, f"the page of {label!r}")
    for path, label, signature, one in zip(paths, labels, signatures, results, strict=True):
        own = None if title is None else str(title).replace(CASE, str(label))
        yield path, one._report().titled(own)._replace(signature=signature)
