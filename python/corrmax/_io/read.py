"""read_table: the cells as they stand, then a role for each row and column."""

import os
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.dialect import option_name
from corrmax._io.body import BodyFinder
from corrmax._io.cells import NUMBER
from corrmax._io.formats import load, read_grid
from corrmax._io.grid import Grid, count_cells
from corrmax._io.header import HeaderFinder
from corrmax._io.options import Codes, Journal, Lines, Needs, Options, check_options, covers
from corrmax._io.reshape import transposed
from corrmax._io.roles import RoleFinder, n_missing
from corrmax._tables.reading import Reading
from corrmax._tables.table import (
    Origin,
    SourceFile,
    Table,
    from_parts,
    handed_over,
    with_categories,
    with_reading,
)


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    id_column: str | bool = True,
    columns: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    skip_rows: Lines | None = None,
    keep_rows: Lines | None = None,
    transpose: bool = False,
    long: str | Sequence[str] | None = None,
) -> Table:
    """Read a table from a text file, a workbook, or a file of SPSS, Stata, SAS or Parquet.

    The format, encoding, delimiter, decimal mark, header and ID column are detected. Titles and
    blank rows are skipped, and the usual spellings of NA are missing values. A suspect value gets
    a warning. Where a file is ambiguous, the error names the line and the option that settles it.

    Parameters
    ----------
    path : str or path
        It may be compressed (gzip, zip, bzip2 or xz). ``"-"`` is standard input.
    sheet : str or int, optional
        Needed when more than one sheet of a workbook holds numbers.
    delimiter : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        Of a text file, such as ``"cp1250"``.
    header_row : int, optional
        The line of the column names as an editor numbers it, or 0 if there are none.
    id_column : str or bool
        The column that labels the rows. True detects it, and False keeps every column as data.
    columns : str or sequence of str, optional
        Only these columns. None of them is taken for labels, and faults in others stop nothing.
    categorical : str or sequence of str, optional
        Columns of groups or categories. They keep their text, so that ``1.10`` is not ``1.1``
        and ``none`` is not missing.
    missing : number, str, sequence of them, or dict, optional
        More codes for a missing value, such as ``[-99, "Bad Input"]``. A dict has them by column.
    skip_rows : int, str or sequence, optional
        Lines to leave out, as an editor numbers them: ``4`` is the fourth alone, and
        ``"2,3,10-12"`` is five lines.
    keep_rows : int, str or sequence, optional
        Lines that are data, though they look like units, limits or summaries.
    transpose : bool
        The variables run down the rows, and each column is an observation.
    long : pair of str, optional
        For a file with one value to a row: the column of the variables' names, and that of their
        values. The result has a row for each label of the ID column.

    Returns
    -------
    Table
        Its ``reading`` says what each column was taken for, and what was left out.
    """
    options = check_options(locals())
    names, groups = (
        [] if given is None else [str(name) for name in checks.one_or_many(given)]
        for given in (columns, categorical)
    )
    needs = Needs([*names, *groups], only_named=columns is not None, categories=groups)
    table = with_categories(parse_table(*load(path), options, needs), groups)
    return handed_over(table if columns is None else table.select(names))


def inspect_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    id_column: str | bool = True,
    missing: Codes | Mapping[str, Codes] | None = None,
    skip_rows: Lines | None = None,
    keep_rows: Lines | None = None,
    transpose: bool = False,
    long: str | Sequence[str] | None = None,
) -> Reading:
    """Show how a file is read: each column's role, and what is left out or suspect.

    A faulty column, which would stop `read_table`, is left out with the reason, and warnings
    appear only as the reading's notes.

    Parameters
    ----------
    path, sheet, delimiter, decimal, encoding, header_row, id_column
        As for `read_table`.
    missing, skip_rows, keep_rows, transpose, long
        Likewise.

    Returns
    -------
    Reading
    """
    options = check_options(locals())
    reading = parse_table(*load(path), options, Needs(lenient=True, is_quiet=True)).reading
    assert reading is not None
    return reading


def parse_table(data: bytes, source: str, options: Options, needs: Needs) -> Table:
    with np.errstate(all="ignore"):  # a file may hold inf, and is judged by sums and differences
        return _parse(data, Journal(source, options, needs), options, needs)


def _require_width(grid: Grid, needs: Needs) -> None:
    """Far too many variables are refused before the work on each. A near miss is left for later."""
    room = 2 * caps.VARIABLES + len(needs.excluded)
    if len(grid.columns) > room:
        count = sum(bool(cells.kinds.max() >= NUMBER) for cells in grid.columns)
        if count > room:
            caps.require_variables(count, grid.source)


def _parse(data: bytes, journal: Journal, options: Options, needs: Needs) -> Table:
    source = journal.source
    grid = read_grid(data, options, needs, journal)
    skipped = covers(options.skip_rows, grid.lines)
    journal.leave_out(grid.lines[skipped], "as asked")
    if needs.is_all_used and not (options.transpose or options.long):
        _require_width(grid, needs)
    tally = count_cells(grid, skipped)
    if not tally.live.any():
        but = f" but for {option_name('skip_rows')}" if skipped.any() else ""
        raise ValueError(f"{source} is empty{but}.")
    if options.transpose:
        grid = transposed(grid, tally, options.header_row, journal)
        tally = count_cells(grid, covers((), grid.lines))

    header = HeaderFinder(grid, tally, options, needs, journal).find()
    body = BodyFinder(grid, tally, header, options, journal).find(needs)
    roles = RoleFinder(grid, body, options, needs, journal)
    parts = roles.find()

    has_lines, is_long = grid.unit == "line", bool(roles.options.long)
    lines = grid.lines[body.rows] if has_lines and not is_long else None
    table = from_parts(parts, source, source, lines)
    reading = Reading(
        source=source,
        format=f"{grid.form}, in long format" if is_long else grid.form,
        header_row=int(grid.lines[header.rows[0]]) if header.rows and has_lines else None,
        n_rows=len(table) or len(roles.fields[0]),
        label_column=None if roles.label is None else roles.label.name,
        columns=tuple(field.name for field in roles.fields),
        roles=tuple(field.role for field in roles.fields),
        n_missing=tuple(n_missing(field.column) for field in roles.fields),
        remarks=tuple("; ".join(field.remarks) for field in roles.fields),
        lines_left_out=tuple((why, tuple(at)) for why, at in journal.lines_left_out.items()),
        notes=tuple(journal.notes),
        _signed=tuple(field.name for field in roles.fields if field.sign),
        _missing=options.missing,
    )
    again = Journal(source, options, needs._replace(is_quiet=True))
    is_upright = not (options.transpose or is_long)
    file = SourceFile(
        data,
        partial(read_grid, data, options, needs, again),
        header=list(header.rows) if is_upright else [],
        n_rows=len(table),
        is_upright=is_upright,
    )
    kept = {field.name: field.place for field in roles.fields if field.role in ("numbers", "text")}
    if is_upright:
        origin = Origin(file, np.arange(len(grid))[body.rows], tuple(map(kept.get, table.names)))
    else:
        origin = Origin(file, np.arange(len(table)), tuple(range(len(table.names))))
    return with_reading(table, reading, origin)
