"""Results as text, CSV, JSON and pictures, on streams and in files, alike on every platform."""

import argparse
import codecs
import csv
import errno
import io
import json
import os
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from corrmax._base.messages import import_extra, listing
from corrmax._base.notes import Note, cautions_among
from corrmax._base.types import Row
from corrmax._frontends.shell.arguments import InputPath, flag_of
from corrmax._frontends.shell.inputs import what_was_read
from corrmax._present.html import Reported, report_path, reports_of, require_report
from corrmax._results.base import Result, cells_of, full_text, plain
from corrmax._results.files import (
    SIGNATURE,
    NotOurs,
    is_open_as,
    require_ours,
    require_writable,
    write_atomically,
)
from corrmax._results.parquet import as_parquet
from corrmax._results.plots import axes
from corrmax._tables.reading import Reading
from corrmax._tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from corrmax._api.screen_result import ScreenResult

_PICTURES: dict[str, dict[str, Any]] = {  # with how each is signed
    ".png": {"metadata": {"Software": SIGNATURE}},
    **{suffix: {"metadata": {"Creator": SIGNATURE}} for suffix in (".pdf", ".svg", ".eps")},
    **{suffix: {"pil_kwargs": {"comment": SIGNATURE}} for suffix in (".jpg", ".jpeg")},
    **{suffix: {"pil_kwargs": {"software": SIGNATURE}} for suffix in (".tif", ".tiff")},
}
_FORMATS = {".csv": "csv", ".tsv": "csv", ".json": "json"}
# Under these names, plain text would be a file that nothing opens. Any other name gets text.
_NOT_TEXT = (
    *_PICTURES,
    *(".gif", ".bmp", ".webp", ".ps", ".html", ".htm", ".xml", ".tex", ".rtf", ".doc", ".docx"),
    *(".odt", ".ppt", ".pptx", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".sav", ".dta", ".xpt"),
    *(".sas7bdat", ".rds", ".rdata", ".rda", ".parquet", ".feather", ".arrow", ".h5", ".mat"),
    *(".npy", ".npz", ".pkl", ".pickle", ".sqlite", ".gz", ".zip", ".bz2", ".xz"),
)

_IN_ASCII = str.maketrans({"²": "^2", "±": "+/-"})


def add_paragraph(parser: argparse.ArgumentParser) -> None:
    text = "in place of the table, give the methods and results as text for a paper"
    parser.add_argument(
        "--paragraph", action="store_const", const="paragraph", dest="format", help=text
    )


def _same_file(a: str | Path, b: str | Path) -> bool:
    if os.path.exists(a) and os.path.exists(b):
        return os.path.samefile(a, b)
    return os.path.realpath(a) == os.path.realpath(b)


def _refusal_of_suffix(suffix: str, arguments: argparse.Namespace) -> str:
    message = f"--output writes text, not {suffix}. Use .txt, .json, or .csv for spreadsheets."
    if suffix in _PICTURES and hasattr(arguments, "plot"):
        return f"{message} For a picture, use --plot."
    return f"{message} For a web page, use --report." if hasattr(arguments, "report") else message


def _is_for_verdicts(suffix: str, arguments: argparse.Namespace) -> bool:
    is_named = arguments.output is not None and arguments.output.suffix.lower() == suffix
    return is_named and hasattr(arguments, "writes_workbook") and not arguments.format


is_workbook, is_parquet = (partial(_is_for_verdicts, suffix) for suffix in (".xlsx", ".parquet"))


def check_destinations(arguments: argparse.Namespace) -> None:
    """Refuse a bad destination before the work, not after it."""
    taken: list[str | Path] = [
        path
        for value in vars(arguments).values()
        for path in (value if isinstance(value, list) else [value])
        if isinstance(path, InputPath)
    ]
    taken += filter(None, [getattr(arguments, "checkpoint", None)])
    if getattr(arguments, "title", None) and not (arguments.report or arguments.plot):
        raise ValueError("--title is the heading of a --report or a --plot. Ask for one of those.")
    for name in ("output", "saved", "plot", "report"):
        if (path := getattr(arguments, name, None)) is None:
            continue
        flag = flag_of(name)
        if is_open_as(path, 0) or any(_same_file(path, other) for other in taken):
            raise ValueError(f"{flag} would replace {path}, which is in use. Choose another name.")
        is_binary = flag == "--output" and (is_workbook(arguments) or is_parquet(arguments))
        is_folder = path.is_dir() and not (is_binary and is_parquet(arguments))
        if flag != "--report" and (is_folder or not path.parent.is_dir()):
            raise ValueError(f"{flag} must be a file in a folder that exists, not {path}.")
        if flag == "--output" and path.suffix.lower() in _NOT_TEXT and not is_binary:
            raise ValueError(_refusal_of_suffix(path.suffix.lower(), arguments))
        if flag == "--plot":
            if path.suffix.lower() not in _PICTURES:
                raise ValueError(f"--plot must end in {listing(_PICTURES, 'or')}, not {path.name}.")
            import_extra("matplotlib", "--plot")
            if not arguments.overwrite:
                require_ours(path, SIGNATURE.encode(), "a plot")
        if flag == "--report":
            report_path(path, "--report")
            import_extra("matplotlib", "--report")
            if not arguments.overwrite:
                require_report(path)
        require_writable(path)
        taken.append(path)


def to_csv(rows: list[Row], delimiter: str = ",") -> str:
    def inert(cell: object) -> object:  # a spreadsheet would run such text as a formula
        runs = isinstance(cell, str) and cell.lstrip(" \t\r\n").startswith(("=", "+", "-", "@"))
        return f"'{cell}" if runs else cell

    text = io.StringIO()
    lines = [rows[0], *(row.values() for row in rows)] if rows else []
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(inert, line) for line in lines)
    return text.getvalue()


def to_json(value: object) -> str:
    """JSON has no infinity, but every reader of doubles takes 1e999 for it."""
    text = json.dumps(value, indent=2)
    return re.sub(r"(?m)(?<=[ -])Infinity(?=,?$)", "1e999", text) + "\n"


def save_figure(draw: Callable[[], "Axes"], path: Path, title: str | None = None) -> None:
    import_extra("matplotlib", "--plot").use("agg")
    ax = draw()
    figure: Any = (ax if title is None else axes(ax, title)).figure
    content = io.BytesIO()
    suffix = path.suffix.lower()
    figure.savefig(content, format=suffix[1:], dpi=150, **_PICTURES[suffix])
    import_extra("matplotlib.pyplot", "--plot").close(figure)
    write_atomically(path, content.getvalue())


def _render(result: Result | Reading | Table, form: str | None, delimiter: str) -> str:
    if isinstance(result, Table):
        labels = [{"id": label} for label in result.labels or ()] or [{}] * len(result)
        rows = plain([label | row for label, row in zip(labels, result, strict=True)])
        return to_json(rows) if form == "json" else to_csv(rows, delimiter)
    if form == "paragraph":
        return cast("Reported", result).paragraph() + "\n"
    if form == "json":
        return to_json(result.to_dict())
    if form == "csv":
        return to_csv(result.rows(), delimiter)
    return (repr(result) if isinstance(result, Reading) else full_text(result)) + "\n"


def _require_earlier_run(path: Path, content: bytes, is_data: bool) -> None:
    """Text has no metadata. A result is known by its heading, and data only by all its cells."""
    if is_data:
        if not path.is_file() or path.read_bytes() != content:
            require_ours(path, b"(?!)", "this data set")
        return
    heading = content.splitlines(keepends=True)[: 3 if content.startswith(b"{") else 1]
    words = re.split(rb"\d+(?:[.,]\d+)*", b"".join(heading))
    mark = rb"\A" + rb"[\d.,]+".join(map(re.escape, words)) if content else b"(?!)"
    require_ours(path, mark, "such a result")


def emit(
    result: Result | Reading | Table | str, arguments: argparse.Namespace, warned: list[Note]
) -> None:
    output = arguments.output
    suffix, asked = output.suffix.lower() if output else "", getattr(arguments, "format", None)
    delimiter = "\t" if suffix == ".tsv" and not asked else ","
    form = asked or _FORMATS.get(suffix)
    text = result if isinstance(result, str) else _render(result, form, delimiter)
    try:
        if is_workbook(arguments):
            cast("ScreenResult", result).to_excel(output, overwrite=arguments.overwrite)
        elif is_parquet(arguments):
            if not arguments.overwrite:
                require_ours(output, SIGNATURE.encode(), "a file of verdicts")
            write_atomically(output, as_parquet(cells_of(cast("Result", result))))
        elif output:
            content = text.encode(errors="backslashreplace")
            if not arguments.overwrite:
                _require_earlier_run(output, content, isinstance(result, Table))
            write_atomically(output, content)
    except NotOurs:
        if isinstance(result, Result):  # which may have taken hours
            sys.stdout.write(_render(result, None, delimiter))
        raise
    if not output or is_workbook(arguments) or is_parquet(arguments):
        sys.stdout.write(text)
    if isinstance(result, Result) and getattr(arguments, "plot", None):
        save_figure(result.plot, arguments.plot, getattr(arguments, "title", None))
    if isinstance(result, Reported) and getattr(arguments, "report", None):
        pages = reports_of(result, arguments.report, arguments.title, arguments.overwrite)
        for path, report in pages:
            # A doubt about a file, such as a code for missing values, is no note of the result's.
            doubts = [x for x in cautions_among(warned) if x not in getattr(result, "notes", ())]
            cautions = [*doubts, *report.cautions]
            report._replace(cautions=cautions, files=what_was_read(arguments)).write(path)


def _spell_in_ascii(error: UnicodeError) -> tuple[bytes | str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end].translate(_IN_ASCII)
    return lacking.encode("ascii", "backslashreplace").decode(), error.end


def prepare_streams() -> None:
    """A terminal keeps its own encoding; a file or a pipe gets the same bytes as --output."""
    codecs.register_error("corrmax.ascii", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            is_file = stream is sys.stdout and not stream.isatty()
            as_a_file = {"encoding": "utf-8", "newline": "\n"} if is_file else {}
            reconfigure(errors="corrmax.ascii", **as_a_file)


def is_closed_pipe(error: BaseException) -> bool:
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return not error.filename
    return isinstance(error, BrokenPipeError)
