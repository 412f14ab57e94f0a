"""From a file of any format to its grid. The first bytes decide the format, and not the name.

Archives are unpacked within a limit. Parquet, SPSS, Stata and SAS, which name and type their own
columns, are read here. Whatever has no known signature is tried as text.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from corrmax._base import caps
from corrmax._base.formatting import is_missing
from corrmax._base.messages import import_extra, listing
from corrmax._io.grid import MOST_CELLS, Grid, grid_of, raw_cell, require_cells
from corrmax._io.options import Journal, Needs, Options, UnreadableFile
from corrmax._io.text import text_grid
from corrmax._io.workbook import workbook_grid
from corrmax._tables.columns import UNNAMED_LEVEL, stored_index
from corrmax._tables.names import find

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "SPSS": rb"\$FL[23]@",
    "SPSS portable": rb".{0,200}ASCII SPSS PORT FILE",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}
_PACKED = {"gzip": gzip, "bzip2": bz2, "xz": lzma}
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_MOST_LAYERS = 2  # as a .csv.gz in a zip

_MOST_CELLS = MOST_CELLS // 4  # each is an object here, and the file does not bound their number
_TIME_FORMAT = re.compile(r"([DM]?TIME|HHMM|HOUR|MMSS|TOD|(E|B|IS)8601TM)(?![A-Z])")
_DAY = 86_400  # seconds
_READSTAT = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def _too_large(what: str, most: int) -> UnreadableFile:
    return UnreadableFile(
        f"{what} larger than the {most >> 20} MiB that corrmax reads. Load it with pandas, "
        "polars or R, and pass the frame."
    )


def _read_within_limit(file: IO[bytes] | io.BufferedIOBase, what: str, size: int = 0) -> bytes:
    """In pieces, since a pipe has no size, and an archive may misstate it."""
    content = io.BytesIO(file.read(size))  # which is not copied unless more follows
    content.seek(0, io.SEEK_END)
    while piece := file.read(2**20):
        content.write(piece)
        if content.tell() > caps.FILE_BYTES:
            raise _too_large(what, caps.FILE_BYTES)
    return content.getvalue()


def load(path: str | os.PathLike[str]) -> tuple[bytes, str]:
    """A file's bytes, and the name that messages give it."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not {path!r}.")
    if path == "-" and not os.path.isfile(path):
        if sys.stdin is None or not hasattr(sys.stdin, "buffer"):
            raise ValueError("There is no standard input here. Give the name of a file.")
        return _read_within_limit(sys.stdin.buffer, "Standard input is"), "standard input"
    source = os.path.basename(path)
    if (size := os.path.getsize(path)) > caps.FILE_BYTES:
        raise _too_large(f"{source} is", caps.FILE_BYTES)
    with open(path, "rb") as file:
        return _read_within_limit(file, f"{source} is", size), source


@contextmanager
def damage_named(what: str, source: str) -> Iterator[None]:
    """A damaged file fails in whichever parser meets it first, and Rust's panic is no Exception."""
    try:
        yield
    except (UnreadableFile, ImportError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise ValueError(
            f"{source} is not a readable {what} ({error}). Save it as xlsx or CSV."
        ) from None


def _only_member(archive: zipfile.ZipFile, source: str) -> bytes:
    files = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not re.search(r"(^|/)(\.|__MACOSX/)", name)
    ]
    if len(files) != 1:
        raise UnreadableFile(
            f"{source} is a zip archive of {listing(files, most=5)}, not of one table. Unpack it, "
            "and give the file that you want."
        )
    with archive.open(files[0]) as member:
        return _read_within_limit(member, f"{source} unpacks to a file")


def unpack(data: bytes, source: str) -> tuple[bytes, str]:
    """The table's own bytes, and their format."""
    for _ in range(_MOST_LAYERS + 1):
        found = (name for name, start in _SIGNATURES.items() if re.match(start, data, re.DOTALL))
        kind = next(found, "text")
        if kind in _PACKED:
            with (
                damage_named(f"{kind} file", source),
                _PACKED[kind].open(io.BytesIO(data)) as file,
            ):
                data = _read_within_limit(file, f"{source} unpacks to a file")
        elif kind == "zip":
            with damage_named("xlsx workbook or zip archive", source):
                archive = zipfile.ZipFile(io.BytesIO(data))
                parts = [name for name in _WORKBOOK_PARTS if name in archive.namelist()]
                if not parts:
                    data = _only_member(archive, source)
                    continue
            if sum(item.file_size for item in archive.infolist()) > 4 * caps.FILE_BYTES:
                raise _too_large(f"{source} unpacks to a workbook", 4 * caps.FILE_BYTES)
            return data, _WORKBOOK_PARTS[parts[0]]
        else:
            return data, kind
    raise ValueError(f"{source} is an archive of archives. Unpack it first.")


def _named_grid(columns: Iterable[tuple[str, Iterable[object]]], form: str, source: str) -> Grid:
    cells = [[name, *map(raw_cell, values)] for name, values in columns]
    grid = grid_of(cells, range(len(cells[0]) if cells else 0), source)
    grid.form, grid.unit, grid.has_names = form, "row", True
    return grid


def _parquet_grid(data: bytes, source: str) -> Grid:
    purpose = f"{source} is a Parquet file. Reading it"
    parquet, arrow = import_extra("pyarrow.parquet", purpose), import_extra("pyarrow", purpose)
    # Arrow's threads may outlive the call, and abort a process that exits while they do.
    file = parquet.ParquetFile(arrow.BufferReader(data), pre_buffer=False)
    require_cells(file.metadata.num_rows * file.metadata.num_columns, source, _MOST_CELLS)
    table = file.read(use_threads=False)
    levels, filled = stored_index(table)
    index = [("" if name == UNNAMED_LEVEL else name, labels) for name, labels in levels.items()]
    named = zip(table.column_names, table.columns, strict=True)
    others = ((name, column.to_pylist()) for name, column in named if name not in filled)
    grid = _named_grid(chain(index, others), "Parquet", source)
    # One level with no name often only counts the rows, so a column of IDs may take its place.
    grid.n_index = 0 if list(levels) == [UNNAMED_LEVEL] else len(levels)
    return grid


def _is_duration(seconds: Sequence[Any], form: str) -> bool:
    """Whether times could not be a clock's readings. pyreadstat would wrap them at 24 hours."""
    known = (value for value in seconds if not is_missing(value))
    return form.startswith("DTIME") or any(not 0 <= value < _DAY for value in known)


def _readstat_grid(data: bytes, kind: str, categories: Sequence[str], source: str) -> Grid:
    """Declared missing values are missing. A column of groups gets the labels of its codes."""
    readstat = import_extra("pyreadstat", f"{source} is a file of {kind}. Reading it")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        read = partial(getattr(readstat, _READSTAT[kind]), str(path), output_format="dict")
        _, facts = read(metadataonly=True)
        require_cells((facts.number_rows or 0) * facts.number_columns, source, _MOST_CELLS)
        names, forms = facts.column_names, facts.original_variable_types
        columns = {}
        if times := [name for name in names if _TIME_FORMAT.match(forms[name] or "")]:
            seconds, _ = read(usecols=times, disable_datetime_conversion=True)
            columns = {n: seconds[n] for n in times if _is_duration(seconds[n], forms[n])}
        if rest := [name for name in names if name not in columns]:
            others, facts = read(usecols=rest if columns else None)
            columns |= others
    for name in (names[j] for wanted in categories if (j := find(wanted, names)) is not None):
        labels = facts.variable_value_labels.get(name, {})
        columns[name] = [labels.get(code, code) for code in columns[name]]
    return _named_grid(((name, columns[name]) for name in names), kind, source)


def read_grid(data: bytes, options: Options, needs: Needs, journal: Journal) -> Grid:
    source = journal.source
    data, kind = unpack(data, source)
    if kind == "text":
        return text_grid(data, options, journal)
    if kind == "Parquet" or kind in _READSTAT:
        with damage_named(f"{kind} file", source):
            if kind == "Parquet":
                return _parquet_grid(data, source)
            return _readstat_grid(data, kind, needs.categories, source)
    what = "old (.xls) workbook, or has a password" if kind == "xls" else f"{kind} workbook"
    with damage_named(what, source):
        return workbook_grid(data, kind, options.sheet, source)
