"""The grids of formats that name and type their columns: Parquet, SPSS, Stata and SAS."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from corrmax._base.formatting import is_missing
from corrmax._base.messages import import_extra
from corrmax._io.grid import MOST_CELLS, Grid, grid_of, require_cells
from corrmax._io.workbook import raw_cell
from corrmax._tables.columns import UNNAMED_LEVEL, stored_index
from corrmax._tables.names import find

_MOST_CELLS = MOST_CELLS // 4  # each is an object here, and the file does not bound their number
_TIME_FORMAT = re.compile(r"([DM]?TIME|HHMM|HOUR|MMSS|TOD|(E|B|IS)8601TM)(?![A-Z])")
_DAY = 86_400  # seconds
READSTAT = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def _named_grid(columns: Iterable[tuple[str, Iterable[object]]], form: str, source: str) -> Grid:
    cells = [[name, *map(raw_cell, values)] for name, values in columns]
    grid = grid_of(cells, range(len(cells[0]) if cells else 0), source)
    grid.form, grid.unit, grid.has_names = form, "row", True
    return grid


def parquet_grid(data: bytes, source: str) -> Grid:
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


def readstat_grid(data: bytes, kind: str, categories: Sequence[str], source: str) -> Grid:
    """Declared missing values are missing. A column of groups gets the labels of its codes."""
    readstat = import_extra("pyreadstat", f"{source} is a file of {kind}. Reading it")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        read = partial(getattr(readstat, READSTAT[kind]), str(path), output_format="dict")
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
