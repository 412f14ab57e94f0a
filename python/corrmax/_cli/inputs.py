"""From file arguments to tables."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrmax._cli.arguments import InputPath, given
from corrmax._input.columns import Column, as_categories, is_text
from corrmax._input.names import find
from corrmax._input.numeric import to_matrix
from corrmax._input.summary import Summary
from corrmax._input.table import Table
from corrmax._messages import listing, warn
from corrmax._reader.cells import is_measurement
from corrmax._reader.read import read_table


def split_names(texts: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Names from repeated flags or between commas. A name may itself hold a comma."""
    names: list[str] = []
    for text in texts or ():
        names += [text] if find(text, known) is not None else filter(None, text.split(","))
    return [name.strip() for name in names]


def read(path: str, arguments: argparse.Namespace, **overrides: Any) -> Table:
    options = given(arguments, "sheet", "delimiter", "decimal", "encoding", "header_row")
    if arguments.id_column is not None:
        options["id_column"] = arguments.id_column.lower() != "none" and arguments.id_column
    return read_table(path, **(options | overrides))


def _is_grouping(column: Column) -> bool:
    filled = [cell for cell in column if cell is not None] if is_text(column) else []
    return 2 * len(filled) > len(column) and 1 < len(set(filled)) < len(filled)


def _is_remark(column: Column, takes_categories: bool) -> bool:
    if not is_text(column):
        return bool(np.isnan(column).all())
    if takes_categories and _is_grouping(column):
        return False
    return not any(map(is_measurement, set(column) - {None}))


def read_data(arguments: argparse.Namespace, keep: Sequence[str | None] = ()) -> Table:
    """The first file's chosen columns. Those in `keep` have a role of their own."""
    table = read(arguments.file, arguments)
    for j in table._find(split_names(getattr(arguments, "categorical", None), table.names)):
        columns = list(table._columns)
        columns[j] = as_categories(columns[j].tolist())
        table = table._changed(_columns=tuple(columns))
    if getattr(arguments, "columns", None):
        chosen = table.select(split_names(arguments.columns, table.names))
        table = table.select([*chosen.names, *(k for k in keep if k and k not in chosen)])
    table = table.drop(split_names(getattr(arguments, "exclude", None), table.names))
    takes_every_column = getattr(arguments, "columns", ()) is None
    if not takes_every_column:
        return table
    roles = {find(name, table.names) for name in keep if name}
    remarks = [
        name
        for j, name in enumerate(table.names)
        if j not in roles and _is_remark(table[name], hasattr(arguments, "categorical"))
    ]
    if not remarks or len(remarks) == len(table.names):
        return table
    message = f"Left out column {listing(remarks)} of {table._source}, which has no numbers."
    if getattr(arguments, "group", "") is None and any(_is_grouping(table[n]) for n in remarks):
        message += " All rows count as one sample: to split them, use --group and --reference."
    warn(message)
    return table.drop(remarks)


def pick_labels(table: Table, labels: Sequence[str], flag: str) -> list[int]:
    rows = [find(label, table.labels or ()) for label in labels]
    for label, row in zip(labels, rows, strict=True):
        if row is None or table.labels is None or table.labels.count(table.labels[row]) > 1:
            known = f"Its labels are {listing(table.labels)}." if table.labels else ""
            raise ValueError(
                f"{flag} needs exactly one row labelled {label!r} in {table._source}. "
                + (known or "Name the column of labels with --id-column.")
            )
    return [row for row in rows if row is not None]


def to_summary(table: Table, n: int) -> Summary:
    """Rows labelled mean and sd, then the correlations in a row for each variable."""
    rows = pick_labels(table, ["mean", "sd", *table.names], "--norms")
    values, _ = to_matrix(table[rows], table._source or "norms", remedy="Fill it in.")
    return Summary.from_correlation(values[0], values[1], values[2:], n, table.names)


def add_comparison_arguments(
    parser: argparse.ArgumentParser, optional: bool = False, text: str = "the reference sample"
) -> None:
    parser.add_argument("file", type=InputPath, nargs="?" if optional else None, help=text)
    parser.add_argument("other", type=InputPath, nargs="?", help="a second sample")
    add = parser.add_argument_group("what to compare").add_argument
    add("--case", type=InputPath, metavar="FILE", help="one or more cases")
    add("--case-sheet", metavar="SHEET", help="the cases' sheet, in --case or in the first file")
    add("--case-id", action="append", metavar="ID", help="the row with this label is a case")
    add("--group", metavar="COLUMN", help="split the file by this column")
    add("--groups", action="append", metavar="X,Y", help="which two groups, in order")
    add("--reference", metavar="GROUP", help="this group is the reference, the rest are cases")
    add("--mean", type=InputPath, metavar="FILE", help="test the sample against this mean")
    add("--pair", type=InputPath, metavar="FILE", help="two individuals, a row each")
    add(
        "--norms",
        type=int,
        metavar="N",
        help="the file summarises N observations: rows labelled mean and sd, then correlations",
    )


def select_groups(table: Table, arguments: argparse.Namespace) -> tuple[list[Table], Table | None]:
    """The samples that --group makes, and the rows that --reference leaves over."""
    groups = table.split(arguments.group)
    names, reference = list(groups), getattr(arguments, "reference", None)
    wanted = [reference] if reference else split_names(arguments.groups, names)
    found = [find(name, names) for name in wanted or names]
    if None in found or len(set(found)) != (1 if reference else 2):
        raise ValueError(
            f"Column {arguments.group!r} has the groups {listing(names)}. Choose two of them with "
            + (
                "--groups, or one with --reference."
                if hasattr(arguments, "reference")
                else "--groups."
            )
        )
    samples = [groups[names[index]] for index in found if index is not None]
    if not reference:
        return samples, None
    others = table._levels(arguments.group)[1] != found[0]
    return samples, table.drop(arguments.group)[others]


def read_comparison(arguments: argparse.Namespace, alone: bool = False) -> tuple[str, list[Any]]:
    """The form, as the ending of a function's name, and that function's data."""
    if not arguments.group and (arguments.groups or arguments.reference):
        raise ValueError("--groups and --reference need --group, the column that holds them.")
    if sum(map(bool, (arguments.other, arguments.group, arguments.norms))) > 1:
        raise ValueError("Give only one of a second file, --group and --norms.")

    def beside(path: str) -> Table:
        return read(path, arguments, sheet=arguments.case_sheet)

    table = read_data(arguments, [arguments.group])
    cases = None
    if arguments.case or (arguments.case_sheet and not (arguments.mean or arguments.pair)):
        cases = beside(arguments.case or arguments.file)
    if arguments.case_id:
        source = table if cases is None else cases
        rows = pick_labels(source, split_names(arguments.case_id, source.labels or ()), "--case-id")
        if cases is None:
            table = table[[row for row in range(len(table)) if row not in rows]]
        cases = source[rows]

    samples: list[Any] = [table]
    if arguments.group:
        samples, others = select_groups(table, arguments)
        if cases is None and not (arguments.mean or arguments.pair):
            cases = others
    elif arguments.other:
        other = read(arguments.other, arguments)
        if len(other) == 1:
            raise ValueError(
                f"{arguments.other} has one row, which is no sample. Put --case before it."
            )
        samples.append(
            other.select(table.names) if arguments.columns or arguments.exclude else other
        )
    elif arguments.norms is not None:
        samples = [to_summary(table, arguments.norms)]

    targets = sum(target is not None for target in (cases, arguments.mean, arguments.pair))
    if targets == 0 and (alone or len(samples) == 2):
        return "_two_sample" if len(samples) == 2 else "", samples
    if targets != 1 or (len(samples) == 2 and cases is None):
        raise ValueError(
            "Say what to compare: one sample with one of --case, --case-id, --case-sheet, --mean "
            "and --pair, or two samples, from --group or a second file."
        )
    if cases is not None:
        return "_discriminant" if len(samples) == 2 else "", [*samples, cases]
    if arguments.mean:
        return "_one_sample", [*samples, beside(arguments.mean)]
    pair = beside(arguments.pair)
    if len(pair) != 2:
        raise ValueError(f"--pair needs a file of two rows, but it has {len(pair)}.")
    return "_pair", [*samples, pair[:1], pair[1:]]
