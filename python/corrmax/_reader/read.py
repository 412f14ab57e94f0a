"""read_table."""

import os
from typing import Any

import numpy as np

from corrmax._base import caps, checks
from corrmax._input import names as naming
from corrmax._input.columns import as_text
from corrmax._input.sources import Parts
from corrmax._input.table import Table, from_parts
from corrmax._reader.cells import decimal_marks, to_values
from corrmax._reader.layout import find_layout, label_columns
from corrmax._reader.margins import warn_of_summaries
from corrmax._reader.records import decode, text_records, workbook_records


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    id_column: str | bool = True,
) -> Table:
    """Read a CSV, TSV or xlsx file.

    The encoding, delimiter, decimal mark, header and ID column are detected. Titles and blank
    rows are skipped, and the usual spellings of NA are missing values. Where a file is
    ambiguous, the error names the line and the option that settles it.

    Parameters
    ----------
    path : str or path
    sheet : str or int, optional
        Needed when more than one sheet of a workbook holds numbers.
    delimiter : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
    encoding : str, optional
    header_row : int, optional
        The line of the column names as an editor numbers it, or 0 if there are none.
    id_column : str or bool
        The column that labels the rows. True detects it, and False keeps every column as data.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not {path!r}.")
    source = os.path.basename(path)
    too_large = os.path.getsize(path) > caps.FILE_BYTES
    with open(path, "rb") as file:
        # In pieces, since a pipe has no size.
        data = bytearray()
        while not too_large and (piece := file.read(2**20)):
            data += piece
            too_large = len(data) > caps.FILE_BYTES
    if too_large:
        raise ValueError(
            f"{source} is larger than the {caps.FILE_BYTES >> 20} MiB that corrmax reads. Load "
            "it with pandas, polars or R, and pass the frame."
        )
    return parse_table(
        bytes(data), source, sheet, delimiter, decimal, encoding, header_row, id_column
    )


def parse_table(
    data: bytes,
    source: str,
    sheet: Any = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    id_column: str | bool = True,
) -> Table:
    if decimal is not None:
        decimal = checks.choice("decimal", decimal, (".", ","))
    if header_row is not None:
        header_row = checks.integer("header_row", header_row)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{source} is an old (.xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        records, delimiter = workbook_records(data, sheet, source), ""
    else:
        records, delimiter = text_records(decode(data, encoding, source), delimiter, source)
    names, columns, lines = find_layout(records, header_row, source)

    labels = None
    if isinstance(id_column, str):
        labelling = naming.match([id_column], names or naming.default_names(len(columns)), source)
        if names and names[0] == "" and labelling != [0]:
            labelling.insert(0, 0)
    else:
        if not isinstance(id_column, bool | np.bool_):
            raise ValueError(
                f"id_column must be a column's name, true or false, not {id_column!r}."
            )
        detects = id_column and names is not None
        labelling = label_columns(names or [], columns) if detects else []
    if labelling:
        labels = np.array([as_text(cell) for cell in columns[labelling[-1]]], dtype=object)
    kept = [j for j in range(len(columns)) if j not in labelling]
    if names is not None:
        if unnamed := [j for j in kept if names[j] == "" and j > 0]:
            row = next(i for i, cell in enumerate(columns[unnamed[0]]) if cell != "")
            raise ValueError(
                f"In line {lines[row]} of {source}, {as_text(columns[unnamed[0]][row])[:40]!r} "
                "stands in a column with no name. Name the column, or clear it."
            )
        names = [names[j] or "row" for j in kept]
    columns = [columns[j] for j in kept]
    marks = [decimal] * len(kept) if decimal else decimal_marks(columns, delimiter, lines, source)
    values = [to_values(cells, mark) for cells, mark in zip(columns, marks, strict=True)]
    warn_of_summaries(values, lines, source)
    return from_parts(Parts(values, names, labels), source, source, np.array(lines))
