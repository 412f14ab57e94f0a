"""The grids of formats that name and type their columns: Parquet, SPSS, Stata and SAS."""

import io
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from corrmax._base.messages import import_extra
from corrmax._tables.names import find
from corrmax._tables.reader.grid import MOST_CELLS, Grid, grid_of, require_cells
from corrmax._tables.reader.workbook import raw_cell

_MOST_CELLS = MOST_CELLS // 4  # each is an object here, and the file does not bound their number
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
    parquet = import_extra("pyarrow.parquet", f"{source} is a Parquet file. Reading it")
    file = parquet.ParquetFile(io.BytesIO(data))
    require_cells(file.metadata.num_rows * file.metadata.num_columns, source, _MOST_CELLS)
    table = file.read()
    # pandas stores its index last, and under this name if it has none.
    names = ["" if name == "__index_level_0__" else name for name in table.column_names]
    order = sorted(range(len(names)), key=lambda j: names[j] != "")
    return _named_grid(((names[j], table[j].to_pylist()) for j in order), "Parquet", source)


def readstat_grid(data: bytes, kind: str, categories: Sequence[str], source: str) -> Grid:
    """Declared missing values are missing. A column of groups gets the labels of its codes."""
    readstat = import_extra("pyreadstat", f"{source} is a file of {kind}. Reading it")
    read = getattr(readstat, READSTAT[kind])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        _, facts = read(str(path), metadataonly=True, output_format="dict")
        require_cells((facts.number_rows or 0) * facts.number_columns, source, _MOST_CELLS)
        columns, facts = read(str(path), output_format="dict")
    names = list(columns)
    for name in (names[j] for wanted in categories if (j := find(wanted, names)) is not None):
        labels = facts.variable_value_labels.get(name, {})
        columns[name] = [labels.get(code, code) for code in columns[name]]
    return _named_grid(columns.items(), kind, source)
