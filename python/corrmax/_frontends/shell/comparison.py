"""From the flags that say what to compare to a reference, its options, samples and cases."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, cast

from corrmax._api.reference import Reference
from corrmax._base.messages import listing
from corrmax._frontends.shell.arguments import (
    Add,
    InputPath,
    add_shared,
    flag_of,
    given,
    pairs_in,
    read_direction,
    split_names,
)
from corrmax._frontends.shell.inputs import (
    expect_columns,
    key_names,
    read,
    read_data,
    record_reading,
    select_groups,
    with_groups_only,
)
from corrmax._model.fitting import fit_model
from corrmax._model.model import model_of
from corrmax._model.options import COVARIANCES, NULLS, OPTIONS, Options, auto_options, read_options
from corrmax._stored.reference_file import is_saved_reference
from corrmax._tables.names import find
from corrmax._tables.numeric import to_matrix
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, file_of, with_categories
from corrmax._tables.times import labelled_by

Use = Literal["check", "analysis", "simulation"]

# A saved reference has settled which rows and columns it has, and how they are fitted.
_SETTLED = (
    *("other", "columns", "exclude", "group", "reference", "norms", "covariates", "curves"),
    *("coded_covariates", "scales", "covariance", "null", "in_order", "cluster", "direction"),
)


def _pick_labels(table: Table, labels: Sequence[str], flag: str) -> list[int]:
    rows = [find(label, table.labels or ()) for label in labels]
    for label, row in zip(labels, rows, strict=True):
        if row is None or table.labels is None or table.labels.count(table.labels[row]) > 1:
            known = f"Its labels are {listing(table.labels)}." if table.labels else ""
            raise ValueError(
                f"{flag} needs exactly one row labelled {label!r} in {file_of(table)}. "
                + (known or "Name the column of labels with --id-column.")
            )
    return [row for row in rows if row is not None]


def to_summary(table: Table, n: int) -> Summary:
    """Rows labelled mean and sd, then the correlations in a row for each variable."""
    rows = _pick_labels(table, ["mean", "sd", *table.names], "--norms")
    values, _ = to_matrix(table[rows], file_of(table) or "norms", remedy="Fill it in.")
    return Summary.from_correlation(values[0], values[1], values[2:], n, table.names)


def add_case_arguments(add: Add, group_help: str) -> None:
    add("--case", type=InputPath, metavar="FILE", help="one or more cases")
    add("--case-sheet", metavar="SHEET", help="the cases' sheet, in --case or in the first file")
    add("--case-id", action="append", metavar="ID", help="the row with this label is a case")
    add("--group", metavar="COLUMN", help=group_help)
    add("--reference", metavar="GROUP", help="this group is the reference, the rest are cases")
    text = "the file summarises N observations: rows labelled mean and sd, then correlations"
    add("--norms", type=int, metavar="N", help=text)


def add_reference_options(parser: argparse.ArgumentParser, use: Use = "analysis") -> None:
    heading = "fitting the reference" + (" (what is not given is chosen)" if use == "check" else "")
    add = parser.add_argument_group(heading).add_argument
    parser.set_defaults(auto=use == "check", scales=None, curves=None, cluster=None)
    parser.set_defaults(wants_intervals=use == "analysis")
    if use == "analysis":
        add("--auto", action="store_true", help="choose what the table needs, as check does")
    text = "allow for these, such as age,sex; or none"
    add("--covariates", action="append", metavar="A,B", help=text)
    text = "more covariates, whose numbers stand for categories"
    add("--categorical", action="append", dest="coded_covariates", metavar="A,B", help=text)
    add("--covariance", choices=COVARIANCES, help="robust for outliers; shrunk for few rows")
    add("--null", choices=NULLS, help="normal is the textbook; by default, the table's own tails")
    if use != "simulation":  # whose populations have no order, and whose --transform is another
        text = "or auto, or none"
        add("--transform", action="append", dest="scales", metavar="A=log,B=sqrt", help=text)
        add("--in-order", action="store_const", const=True, help="the rows are in time order")
        text = "covariates, such as age, with which the mean and spread may bend; or none"
        add("--curves", action="append", metavar="A,B", help=text)
        text = "says whose each row is, as with repeated visits; or none"
        add("--cluster", type=lambda x: [] if x == "none" else x, metavar="COLUMN", help=text)
        add_shared(add, "--direction")


def add_comparison_arguments(
    parser: argparse.ArgumentParser,
    optional: bool = False,
    text: str = "the reference sample",
    use: Use = "analysis",
) -> None:
    parser.add_argument("file", type=InputPath, nargs="?" if optional else None, help=text)
    parser.add_argument("other", type=InputPath, nargs="?", help="a second sample")
    add = parser.add_argument_group("what to compare").add_argument
    add_case_arguments(add, "split the file by this column")
    add_shared(add, "--groups")
    add("--mean", type=InputPath, metavar="FILE", help="test the sample against this mean")
    add("--pair", type=InputPath, metavar="FILE", help="two individuals, a row each")
    text = "two samples do not share a covariance"
    add("--unequal-cov", action="store_const", const=False, dest="equal_cov", help=text)
    add_reference_options(parser, use)


def _columns(texts: Sequence[str] | None, arguments: argparse.Namespace) -> list[str]:
    """Until the file has been read, each text stays whole, since a name may hold a comma."""
    names = vars(arguments).get("names_in_file")
    return list(texts or ()) if names is None else split_names(texts, names)


def _curves(arguments: argparse.Namespace) -> list[str]:
    return [] if arguments.curves == ["none"] else _columns(arguments.curves, arguments)


def _covariates(arguments: argparse.Namespace) -> list[str]:
    plain = [] if arguments.covariates == ["none"] else arguments.covariates or []
    named = _columns([*plain, *(arguments.coded_covariates or ())], arguments)
    return list(dict.fromkeys([*named, *_curves(arguments)]))


def read_first(arguments: argparse.Namespace) -> Table:
    roles = given(arguments, "group", "cluster", "subgroup").values()
    table = read_data(arguments, [*roles, *_covariates(arguments)])
    return with_categories(table, split_names(arguments.coded_covariates, table.names))


def _read_transform(texts: Sequence[str]) -> object:
    parts = pairs_in(texts)
    if parts in (["auto"], ["none"]):
        return None if parts == ["none"] else "auto"
    if not all("=" in part for part in parts):
        raise ValueError("--transform must be auto, none, or like weight=log,count=sqrt.")
    return dict(part.rsplit("=", 1) for part in parts)


def options_of(arguments: argparse.Namespace) -> Options:
    options = given(arguments, *OPTIONS)
    if (covariates := _covariates(arguments)) or arguments.covariates:
        options["covariates"] = covariates
    options.pop("transform", None)
    if arguments.curves:
        options["curves"] = _curves(arguments)
    if "direction" in options:
        options["direction"] = read_direction(options["direction"])
    if arguments.scales:
        options["transform"] = _read_transform(arguments.scales)
    if not arguments.auto:
        return read_options(**options)
    names = vars(arguments).get("names_in_file", ())
    for flag in ("columns", "exclude"):
        found = split_names(getattr(arguments, flag), names)
        options[flag] = [
            name for name in found if flag == "columns" or find(name, names) is not None
        ]
    options["key"] = key_names(arguments)
    return auto_options(options, arguments.wants_intervals)


def _needs_a_fit(arguments: argparse.Namespace, of_samples: bool) -> bool:
    """Samples that are compared are fitted together, by the call that compares them."""
    if of_samples:
        return arguments.covariance not in (None, "classical") or bool(_curves(arguments))
    return replace(options_of(arguments), nan_policy="raise", null="auto") != read_options()


def named_by_subject(cases: Table, arguments: argparse.Namespace) -> Table:
    """Numbered by position, one subject's visit would pass for another subject."""
    if not arguments.cluster or cases.labels or getattr(arguments, "subgroup", None):
        return cases
    return labelled_by(cases, arguments.cluster)


def saved_reference(arguments: argparse.Namespace) -> Reference | None:
    """None if the first file is a table."""
    if not is_saved_reference(arguments.file):
        return None
    if name := next(iter(given(arguments, *_SETTLED)), None):
        flag = "A second sample" if name == "other" else flag_of(name)
        raise ValueError(
            f"{flag} needs the reference's table, and {arguments.file} is a saved fit."
        )
    reference = Reference.load(arguments.file)
    layout, subgroup = model_of(reference).layout, list(given(arguments, "subgroup").values())
    levels = {x: own for x, own in zip(layout.covariates, layout.levels, strict=True) if own}
    expect_columns(arguments, [*layout.given, *subgroup], levels | dict.fromkeys(subgroup, ()))
    template = "{source}: a saved reference of {n:#row} and {p:#variable}."
    facts = {"source": arguments.file, "n": reference.n, "p": len(reference.names)}
    record_reading(arguments, "read_reference", template, **facts)
    return reference


def _named_cases(table: Table, arguments: argparse.Namespace) -> list[int]:
    return _pick_labels(table, split_names(arguments.case_id, table.labels or ()), "--case-id")


def cases_for_saved(arguments: argparse.Namespace) -> Table:
    if not arguments.case:
        raise ValueError(f"{arguments.file} is a saved reference. Give the cases with --case.")
    cases = read(arguments.case, arguments, sheet=arguments.case_sheet or arguments.sheet)
    return cast("Table", cases[_named_cases(cases, arguments)]) if arguments.case_id else cases


def split_cases(table: Table, arguments: argparse.Namespace) -> tuple[Table, Table | None]:
    """The first file less any rows that are cases, and the cases that the flags name."""
    cases = None
    if arguments.case or (arguments.case_sheet and not given(arguments, "mean", "pair")):
        cases = read(arguments.case or arguments.file, arguments, sheet=arguments.case_sheet)
    if arguments.case_id:
        source = table if cases is None else cases
        rows = _named_cases(source, arguments)
        if cases is None:
            table = table[[row for row in range(len(table)) if row not in rows]]
        cases = source[rows]
    return table, cases


def _has_several_groups(table: Table, arguments: argparse.Namespace) -> bool:
    if not arguments.group or given(arguments, "groups", "reference", "mean", "pair"):
        return False
    sizes = [len(group) for group in table.split(arguments.group).values()]
    return len(sizes) > 2 and min(sizes) > 1


def form_options(form: str, arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.equal_cov is not None and form != "_two_sample":
        raise ValueError("--unequal-cov is for two samples, from --group or a second file.")
    if form not in ("_two_sample", "_groups"):
        return given(arguments, "null")
    if arguments.direction:
        raise ValueError("--direction is for cases against a reference, and not for groups.")
    shared = given(arguments, "null", "equal_cov", "cluster", "in_order")
    if arguments.scales:
        shared["transform"] = _read_transform(arguments.scales) or {}
    if arguments.auto:
        options = options_of(arguments)
        shared |= {"auto": True, "columns": options.columns, "exclude": options.exclude}
    return shared | {"covariates": _covariates(arguments)}


def read_comparison(arguments: argparse.Namespace, alone: bool = False) -> tuple[str, list[Any]]:
    """The form, as the ending of a function's name, and that function's data."""
    if not arguments.group and (arguments.groups or arguments.reference):
        raise ValueError("--groups and --reference need --group, the column that holds them.")
    if sum(map(bool, (arguments.other, arguments.group, arguments.norms))) > 1:
        raise ValueError("Give only one of a second file, --group and --norms.")

    def beside(path: str) -> Table:
        return read(path, arguments, sheet=arguments.case_sheet)

    if (saved := saved_reference(arguments)) is not None:
        return "", [saved, cases_for_saved(arguments)]
    has_others = given(arguments, "cluster", "reference", "case", "case_id", "mean", "pair")
    arguments.finds_subjects = (arguments.group or arguments.other) and not has_others
    table, cases = split_cases(read_first(arguments), arguments)
    table = with_groups_only(table, arguments) if arguments.group else table
    if cases is None and _has_several_groups(table, arguments):
        if _needs_a_fit(arguments, of_samples=True):
            raise ValueError(
                "--covariance and --curves fit one reference, and cannot compare several groups. "
                "Name it with --reference."
            )
        return "_groups", [table, arguments.group]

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
        is_cut = (arguments.columns or arguments.exclude) and not arguments.auto
        samples.append(other.select(table.names) if is_cut else other)
    elif arguments.norms is not None:
        samples = [to_summary(table, arguments.norms)]
    if _needs_a_fit(arguments, of_samples=len(samples) == 2 and cases is None):
        samples = [fit_model(options_of(arguments), sample) for sample in samples]

    targets = sum(target is not None for target in (cases, arguments.mean, arguments.pair))
    if targets == 0 and (alone or len(samples) == 2):
        return "_two_sample" if len(samples) == 2 else "", samples
    if targets != 1 or (len(samples) == 2 and cases is None):
        raise ValueError(
            "Say what to compare: one sample with one of --case, --case-id, --case-sheet, --mean "
            "and --pair, or two samples, from --group or a second file."
        )
    if cases is not None:
        cases = named_by_subject(cases, arguments)
        return "_discriminant" if len(samples) == 2 else "", [*samples, cases]
    if arguments.mean:
        return "_one_sample", [*samples, beside(arguments.mean)]
    pair = beside(arguments.pair)
    if len(pair) != 2:
        raise ValueError(f"--pair needs a file of two rows, but it has {len(pair)}.")
    return "_pair", [*samples, pair[:1], pair[1:]]
