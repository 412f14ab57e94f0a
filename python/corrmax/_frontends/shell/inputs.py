"""From file arguments to tables, and the line that says what was read."""

import argparse
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from corrmax._base.checks import one_or_many
from corrmax._base.messages import counted, held_warnings, import_extra, listing
from corrmax._base.notes import Note
from corrmax._frontends.shell.arguments import given, split_names
from corrmax._frontends.shell.columns import leave_out_remarks, warn_of_identifiers
from corrmax._io.formats import load
from corrmax._io.options import Needs, NoRows, Options, check_options
from corrmax._io.partitions import Partitions, files_in, is_among, of_parquet
from corrmax._io.read import parse_table
from corrmax._model.dependence import subject_column
from corrmax._tables.columns import find_levels, is_text, to_column
from corrmax._tables.names import columns_called, find, match
from corrmax._tables.reading import describe_lines, describe_rows, signed_columns
from corrmax._tables.roles import identifiers_among
from corrmax._tables.sources import Parts
from corrmax._tables.table import (
    Table,
    columns_of,
    facing,
    file_of,
    from_parts,
    label_heading,
    where,
    with_categories,
    with_columns,
)
from corrmax._tables.times import is_dated, time_order

# Flags that name columns, and flags with names in their arithmetic.
_NAMING = (
    "columns",
    "x",
    "y",
    "group",
    "categorical",
    "always",
    "rotate",
    "weights",
    "cluster",
    "subgroup",
    "key",
)
_GROUPING = ("group", "categorical", "coded_covariates", "cluster", "subgroup")
_MOST_COMMAS = 3  # in one name among several
_COMPUTING = ("statistic", "numerator", "denominator", "function")


def _texts(arguments: argparse.Namespace, *flags: str) -> list[str]:
    values = given(arguments, *flags).values()
    return [text for value in values for text in one_or_many(value) if isinstance(text, str)]


def _possible_names(texts: Sequence[str]) -> list[str]:
    """Before the file's names are known, a comma may part two of them or belong to one."""
    names = list(texts)
    for parts in (text.split(",") for text in texts):
        for length in range(1, _MOST_COMMAS + 2):
            names += [",".join(parts[k : k + length]) for k in range(len(parts) - length + 1)]
    return list(dict.fromkeys(filter(None, map(str.strip, names))))


def _case_ids(arguments: argparse.Namespace) -> list[str]:
    return _possible_names(_texts(arguments, "case_id"))


def _has_file_of_cases(arguments: argparse.Namespace) -> bool:
    return bool(_texts(arguments, "case", "case_sheet"))


def _needs(arguments: argparse.Namespace, keep: Sequence[str]) -> Needs:
    named = _possible_names([*keep, *_texts(arguments, *_NAMING)])
    for expression in _texts(arguments, *_COMPUTING):
        found = re.findall(r"`([^`]*)`|([^\W\d][\w.]*)(?![\w.]| *\()", expression)
        named += [quoted or bare for quoted, bare in found]
    only_named = getattr(arguments, "columns", ()) is not None
    return Needs(
        named,
        only_named=only_named,
        is_all_used=not only_named,
        excluded=_possible_names(_texts(arguments, "exclude")),
        categories=_possible_names(_texts(arguments, *_GROUPING)),
        keys=_possible_names(_texts(arguments, "key")),
        labels=() if _has_file_of_cases(arguments) else _case_ids(arguments),
    )


def file_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags as the keywords of `read_table`."""
    options = given(arguments, "sheet", "delimiter", "decimal", "encoding", "header_row")
    options |= given(arguments, "skip_rows", "keep_rows", "transpose", "long")
    if arguments.id_column is not None:
        options["id_column"] = arguments.id_column.lower() != "none" and arguments.id_column
    missing: dict[str | None, list[str]] = {}
    for text in _texts(arguments, "missing"):
        column, _, codes = text.rpartition("=")
        missing.setdefault(column or None, []).extend(split_names([codes], ()))
    return options | {"missing": missing}


def file_options(arguments: argparse.Namespace) -> Options:
    return check_options(file_keywords(arguments))


def _state(arguments: argparse.Namespace, name: str) -> list[str]:
    """What one run has learnt so far. It is kept with the run's arguments."""
    state: list[str] = vars(arguments).setdefault(name, [])
    return state


def what_was_read(arguments: argparse.Namespace) -> list[Note]:
    notes: list[Note] = vars(arguments).setdefault("what_was_read", [])
    return notes


def record_reading(arguments: argparse.Namespace, code: str, template: str, **facts: Any) -> None:
    what_was_read(arguments).append(Note(code, template, **facts))


def expect_columns(
    arguments: argparse.Namespace, names: list[str], levels: Mapping[str, Sequence[str]]
) -> None:
    """In the files that follow, where the first was no table. Those with `levels` hold groups."""
    arguments.auto, arguments.names_in_file = True, tuple(dict.fromkeys(names))
    _state(arguments, "categories")[:] = levels
    _state(arguments, "with_na")[:] = [name for name, own in levels.items() if "NA" in own]


def _report(table: Table, roles: Sequence[str], arguments: argparse.Namespace) -> None:
    """`roles` are the columns that are used, but not as variables."""
    reading = table.reading
    if reading is None:  # a transposed table has other columns than its file
        template = "{source}: {count:#case}, typed down the rows."
        record_reading(arguments, "read_down", template, source=file_of(table), count=len(table))
        return
    ids = identifiers_among(columns_of(table), by_name=True) if hasattr(arguments, "case") else []
    variables = [name for name in table.names if name not in (*roles, *ids)]
    said = [describe_rows(reading, len(table))]
    numbers = [column for column in columns_of(table).values() if not is_text(column)]
    if incomplete := np.count_nonzero(np.any([np.isnan(column) for column in numbers], axis=0)):
        said[0] += f" ({incomplete:,} incomplete)"
    if getattr(arguments, "auto", False):
        said.append(counted(len(variables) + len(ids), "column"))
    else:
        said.append(f"{counted(len(variables), 'variable')}, {listing(variables, most=8)}")
    said += [f"split by {name!r}" for name in roles]
    if signed := [name for name in signed_columns(reading) if name in variables]:
        said.append(f"{listing(signed, most=8)} as written, without % or currency signs")
    used = {*table.names, *(file_options(arguments).long)}
    columns = zip(reading.columns, reading.roles, strict=True)
    unused = [name for name, role in columns if role != "labels" and name not in used]
    left_out = [columns_called(list(filter(None, unused)), most=8)] if any(unused) else []
    if "" in unused:
        left_out.append("cells with no column name")
    left_out += describe_lines(reading)
    template = "{source}: {used}. Left out: {left_out}." if left_out else "{source}: {used}."
    facts = {"used": "; ".join(said), "left_out": "; ".join(left_out)}
    record_reading(arguments, "read_file", template, source=reading.source, **facts)


def _parse(path: str, options: Options, needs: Needs, arguments: argparse.Namespace) -> Table:
    if path != "-":
        return parse_table(*load(path), options, needs)
    if not hasattr(arguments, "standard_input"):  # it can be read only once, but for two sheets
        arguments.standard_input = load(path)
    elif options.sheet is None:
        raise ValueError("Only one of the files can be -, the standard input.")
    data, source = arguments.standard_input
    return parse_table(data, source, options, needs)


def _as_further_file(arguments: argparse.Namespace) -> tuple[Options, Needs]:
    # These options describe the first file's own lines.
    options = file_options(arguments)._replace(skip_rows=(), keep_rows=(), transpose=False)
    variables = _state(arguments, "variables")
    needs = Needs(
        variables,
        only_named=True,
        categories=_state(arguments, "categories"),
        keys=key_names(arguments),
        with_na=_state(arguments, "with_na"),
        is_second_file=True,
        label_column=next(iter(_state(arguments, "label_column")), None),
        labels=_case_ids(arguments),
    )
    if getattr(arguments, "auto", False):  # whichever of them the reference turns out to use
        needs = needs._replace(named=[*arguments.names_in_file, *key_names(arguments)])
    return options, needs


def key_names(arguments: argparse.Namespace) -> list[str]:
    return split_names(getattr(arguments, "key", None), vars(arguments).get("names_in_file", ()))


def _read_part(options: Options, needs: Needs, path: str) -> Table:
    """A folder such as site=A gives its files that column."""
    try:
        table = parse_table(load(path)[0], path, options, needs)
    except NoRows:
        return from_parts(Parts([], []), path)
    pairs = (folder.partition("=") for folder in Path(path).parent.parts)
    more = {name: to_column([x] * len(table)) for name, _, x in pairs if x and name not in table}
    columns = columns_of(table) | more
    return with_columns(table, columns.values(), list(columns))


def read_parts(path: str, arguments: argparse.Namespace, is_first: bool = False) -> Partitions:
    """A folder or a pattern. Its largest text file settles the roles of the others' columns."""
    files = files_in(path)
    for target in filter(None, [arguments.output]):
        if is_among(target, path):
            raise ValueError(
                f"--output is within {path}, so it would be taken for data. Choose another place."
            )
    if (parts := of_parquet(files)) is None:
        if is_first:
            arguments.file, count = max(files, key=os.path.getsize), len(what_was_read(arguments))
            kept = _possible_names(_texts(arguments, "cluster", "covariates"))
            with held_warnings():  # which come again when it is judged
                read_data(arguments, kept)
            del what_was_read(arguments)[count:]
        parts = Partitions(files, partial(_read_part, *_as_further_file(arguments)))
    elif is_first:
        arguments.names_in_file = parts.names
    record_reading(
        arguments, "read_parts", "{source}: {count:#file}.", source=path, count=len(files)
    )
    return parts


def read(path: str, arguments: argparse.Namespace, **overrides: str | None) -> Table:
    """A further file, of cases or a second sample. It needs the variables of the first."""
    options, needs = _as_further_file(arguments)
    options, variables = (
        options._replace(sheet=overrides.get("sheet", options.sheet)),
        _state(arguments, "variables"),
    )
    if getattr(arguments, "auto", False):
        table = _parse(path, options, needs, arguments)
        _report(table, (), arguments)
        return table
    table = facing(_parse(path, options, needs, arguments), variables)
    used = [name for name in variables if name in table]
    _report(table.select(used) if used else table, (), arguments)
    return table


def _refuse_case_in_header(table: Table, arguments: argparse.Namespace) -> None:
    if _has_file_of_cases(arguments):
        return
    for label in _case_ids(arguments):
        if label in table and find(label, table.labels or ()) is None:
            raise ValueError(
                f"{label!r} is a column of {file_of(table)}, not a row. If the variables run down "
                "the rows, use --transpose."
            )


def _untouched(table: Table, arguments: argparse.Namespace) -> Table:
    """With all its columns, since the library chooses among them and says what it chose."""
    in_file = table.reading.columns if table.reading else table.names
    match(split_names(arguments.exclude, in_file), in_file, file_of(table) or "The file")
    _report(table, (), arguments)
    return table


def _remember_roles(table: Table, needs: Needs, arguments: argparse.Namespace) -> None:
    """A few cases are too few to tell roles by, so their columns take those of the first file."""
    covariates = _possible_names(_texts(arguments, "covariates"))
    worded = [name for name in covariates if name in table and is_text(table[name])]
    _state(arguments, "categories")[:] = [*needs.categories, *worded]
    groups = (name for name in _state(arguments, "categories") if name in table)
    _state(arguments, "with_na")[:] = [name for name in groups if "NA" in table[name].tolist()]
    if heading := label_heading(table):
        _state(arguments, "label_column")[:] = [heading]


def _find_time_order(table: Table, arguments: argparse.Namespace) -> None:
    """For the commands that resample runs, which drop a column of times before it is seen."""
    if not getattr(arguments, "resamples_runs", False) or given(arguments, "in_order", "cluster"):
        return
    if not is_dated(table) and (clock := time_order(table)[1]) is not None:
        arguments.in_order = True
        template = "The rows are in time order, by {clock!r}. (--no-in-order ignores that.)"
        record_reading(arguments, "time_order", template, clock=clock)


def read_data(arguments: argparse.Namespace, keep: Sequence[str | None] = ()) -> Table:
    """The first file's chosen columns. Those in `keep` have a role of their own."""
    kept = [name for name in keep if name]
    needs = _needs(arguments, kept)._replace(is_automatic=getattr(arguments, "auto", False))
    table = _parse(arguments.file, file_options(arguments), needs, arguments)
    arguments.names_in_file = table.names
    if getattr(arguments, "finds_subjects", False) and (subjects := subject_column(table)):
        kept += [subjects] if subjects in table else []  # or else it labels the rows
    _refuse_case_in_header(table, arguments)
    _remember_roles(table, needs, arguments)
    _find_time_order(table, arguments)
    coded = split_names(getattr(arguments, "categorical", None), table.names)
    table = with_categories(table, coded)
    if getattr(arguments, "auto", False):
        return _untouched(table, arguments)
    if getattr(arguments, "columns", None):
        chosen = table.select(split_names(arguments.columns, table.names))
        roles = dict.fromkeys(split_names(kept, table.names))
        table = table.select([*chosen.names, *(name for name in roles if name not in chosen)])
    in_file = table.reading.columns if table.reading else ()
    excluded = split_names(getattr(arguments, "exclude", None), in_file)
    table = table.drop([name for name in excluded if name in table or find(name, in_file) is None])

    def among_columns(names: Sequence[str]) -> list[str]:
        places = {find(name, table.names) for name in names}
        return [name for j, name in enumerate(table.names) if j in places]

    named = among_columns([*needs.named, *kept])
    if not needs.only_named:
        table = leave_out_remarks(table, named, arguments)
        warn_of_identifiers(table, named, arguments)
    used = table.select(named) if needs.only_named and named else table
    groups = among_columns(_texts(arguments, "group"))
    _state(arguments, "variables")[:] = [name for name in used.names if name not in groups]
    _report(used, groups, arguments)
    return table


def select_groups(table: Table, arguments: argparse.Namespace) -> tuple[list[Table], Table | None]:
    """The samples that --group makes, and the rows that --reference leaves over."""
    table = with_groups_only(table, arguments)
    groups = table.split(arguments.group)
    names, reference = list(groups), getattr(arguments, "reference", None)
    wanted = split_names([reference] if reference else arguments.groups, names)
    found = [find(name, names) for name in wanted or names]
    if None in found or not (reference or len(set(found)) == 2):
        choices = {
            "groups": "two of them with --groups",
            "reference": "the reference with --reference",
        }
        offered = [text for flag, text in choices.items() if hasattr(arguments, flag)]
        raise ValueError(
            f"Column {arguments.group!r} has the groups {listing(names)}. Choose "
            f"{', or '.join(offered)}."
        )
    chosen = [names[index] for index in found if index is not None]

    def sizes(labels: Sequence[str]) -> str:
        shown = ", ".join(f"{label!r} ({len(groups[label]):,})" for label in labels[:8])
        return f"{shown} and {len(labels) - 8:,} more" if len(labels) > 8 else shown

    rest = [name for name in names if name not in chosen]
    has_own_cases = given(arguments, "case", "case_id", "case_sheet", "mean", "pair")
    fate = "The cases are" if reference and not has_own_cases else "Left out:"
    template = "The reference is {chosen}." if reference else "The groups are {chosen}."
    template += "[ {fate} {rest}.]" if rest else ""
    facts = {"chosen": sizes(chosen), "fate": fate, "rest": sizes(rest)}
    record_reading(arguments, "read_groups", template, **facts)
    arguments.group_names = chosen
    if not reference:
        return [groups[name] for name in chosen], None
    is_chosen = np.isin(find_levels(table[arguments.group], arguments.group, True)[1], found)  # type: ignore[arg-type]
    rest_of = table.drop(arguments.group)
    return [rest_of[is_chosen]], rest_of[~is_chosen]


def with_groups_only(table: Table, arguments: argparse.Namespace) -> Table:
    """Without the rows that have no group, if rows with gaps may be passed over."""
    policy = getattr(arguments, "nan_policy", None) or (
        "omit" if getattr(arguments, "auto", False) else "raise"
    )
    is_blank = find_levels(table[arguments.group], arguments.group, False)[1] < 0
    if not is_blank.any():
        return table
    if policy == "raise":
        raise ValueError(
            f"Column {arguments.group!r} has no group label in "
            f"{where(table, int(is_blank.argmax()))}. "
            "Fill it in, or use --nan-policy omit to leave such rows out."
        )
    template = "Left out: {count:#row} with no group."
    record_reading(arguments, "rows_without_group", template, count=is_blank.sum())
    return cast("Table", table[~is_blank])


@contextmanager
def cluster_at(address: str | None, is_default: bool = False) -> Iterator[object]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "--scheduler", "dask[distributed]")
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)  # Dask logs a traceback for what is told here in a line
    try:
        try:
            client = distributed.Client(address, set_as_default=is_default)
        except (OSError, RuntimeError) as error:
            raise ConnectionError(
                f"No Dask scheduler answers at {address}. Check that it is running, and its "
                "address."
            ) from error
        with client:
            yield client
    finally:
        log.setLevel(level)
