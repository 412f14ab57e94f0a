"""The commands that judge rows against a reference: check, screen and fit."""

import argparse
import sys
from pathlib import Path
from typing import Any

from corrmax._api.reference import Reference, sampled
from corrmax._base.formatting import printable
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import (
    Use,
    add_case_arguments,
    add_reference_options,
    cases_for_saved,
    named_by_subject,
    options_of,
    read_first,
    saved_reference,
    split_cases,
    to_summary,
)
from corrmax._frontends.shell.inputs import (
    cluster_at,
    key_names,
    read,
    read_parts,
    select_groups,
    what_was_read,
)
from corrmax._frontends.shell.output import add_paragraph, is_parquet, save_figure
from corrmax._io.partitions import is_many_files
from corrmax._model.fitting import fit_model
from corrmax._model.options import Options, read_options

_FAILED = 3
_NOT_IN_PARTS = ("case_id", "case_sheet", "reference", "norms", "report", "coded_covariates")
_SCREEN = """
    corrmax screen survey.csv                              # each row against the others
    corrmax screen survey.csv --group site --adjust fdr --output verdicts.csv
    corrmax screen controls.csv --case patients.csv --covariates age,sex --nan-policy available
    corrmax screen last_month.csv --case today.csv --null blocks --plot chart.png
"""
_CHECK = """
    corrmax check survey.csv                               # each row against the others
    corrmax check survey.xlsx --output checked.xlsx        # the table, with suspect cells marked
    corrmax check survey.csv --group site --exclude postcode
    corrmax check controls.csv --case patients.csv --covariates age,sex --report page.html
    corrmax check usual.json tonight.csv --gate            # pass or fail a delivery
    corrmax check week2.csv --key id,day --reviewed week1.xlsx --output week2.xlsx
    corrmax check exports/ --output verdicts.parquet       # a folder of any size
    sensors | corrmax check usual.json --follow            # after corrmax fit
"""
_FIT = """
    corrmax fit last_year.csv --output usual.json          # then: corrmax check usual.json FILE
    corrmax fit controls.csv --covariates age,sex --output norms.json --plot centiles.png
    corrmax fit norms.json --case patient.csv --plot centiles.png     # a saved one, shown
"""


def register(commands: flags.Commands) -> None:
    summary = "which rows of a table are unusual, and which values seem wrong"
    _add_arguments(flags.add_command(commands, "check", _screen, summary, _CHECK), "check")
    summary = "which cases are abnormal, against a reference that is taken as it is"
    _add_arguments(flags.add_command(commands, "screen", _screen, summary, _SCREEN), "analysis")

    summary = "fit a reference once, and save it without its rows"
    parser = flags.add_command(commands, "fit", _fit, summary, _FIT)
    add = parser.add_argument
    add("file", type=flags.InputPath, help="rows from when all was well, or of controls")
    add("--output", "-o", type=Path, dest="saved", metavar="FILE", help="save it there: .json")
    flags.add_overwrite(add)
    add("--plot", type=Path, metavar="FILE", help="also draw its centiles: .png, .pdf or .svg")
    add("--case", type=flags.InputPath, metavar="FILE", help="cases to mark on that plot")
    add("--group", metavar="COLUMN", help="the column that holds --reference")
    add("--reference", metavar="GROUP", help="fit only the rows of this group")
    flags.add_shared(add, "--key")
    add("--plain", action="store_false", dest="auto", help="choose nothing, as screen does")
    add("--smoothing", type=float, metavar="WEIGHT", help="what check may then use (default: 0.2)")
    add_reference_options(parser, "check")
    flags.add_file_options(parser, available=True)


def _add_arguments(parser: argparse.ArgumentParser, use: Use) -> None:
    parser.set_defaults(writes_workbook=True, is_check=use == "check")
    text = "the reference, or a saved one; a table alone is also the cases"
    parser.add_argument("file", type=flags.InputPath, help=text)
    parser.add_argument("cases", type=flags.InputPath, nargs="?", help="the same as --case")
    add = parser.add_argument_group("what to screen").add_argument
    add_case_arguments(add, "judge each row within its group")
    add("--alpha", type=float, help="the chance that an ordinary case is flagged (default: 0.01)")
    add("--adjust", choices=("holm", "fdr"), help="allow for the number of cases")
    if use == "check":
        add = parser.add_argument_group("checking every delivery").add_argument
        add(
            "--gate", action="store_true", help=f"exit with {_FAILED} only if the whole table fails"
        )
        flags.add_shared(add, "--key")
        text = "a marked workbook or a CSV, whose accepted values are not raised again"
        add("--reviewed", action="append", type=flags.InputPath, metavar="FILE", help=text)
        add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, for a folder or a pattern")
    add = parser.add_argument_group("watching a process").add_argument
    add("--smoothing", type=float, metavar="WEIGHT", help="such as 0.2, for small lasting shifts")
    add("--subgroup", metavar="COLUMN", help="judge the mean of each batch of rows")
    add("--follow", action="store_true", help="judge rows from the standard input as they come")
    add("--flag-status", type=int, metavar="N", help="the exit status if anything is flagged")
    add_reference_options(parser, use)
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser, report=True)
    add_paragraph(parser)


def _check_flags(arguments: argparse.Namespace) -> None:
    if arguments.cases and arguments.case:
        raise ValueError("Give the cases once: as a second file, or with --case.")
    if arguments.reference and not arguments.group:
        raise ValueError("--reference needs --group, the column that holds it.")
    if arguments.group and arguments.norms is not None:
        raise ValueError("Give only one of --group and --norms.")
    if arguments.flag_status is not None and not 1 <= arguments.flag_status <= 125:
        raise ValueError(
            "--flag-status must be from 1 to 125. Errors give 1 and 2, so 3 is clearest."
        )


def _inputs_in_parts(arguments: argparse.Namespace) -> tuple[Options, Any, Any]:
    refused = list(map(flags.flag_of, flags.given(arguments, *_NOT_IN_PARTS)))
    refused += [] if arguments.auto else ["screen"]
    refused += ["--paragraph"] if arguments.format == "paragraph" else []
    if refused:
        raise ValueError(
            f"{refused[0]} needs one table, and not a folder or a pattern. For those, use corrmax "
            "check, with text, CSV, JSON, Parquet or a workbook as its output."
        )
    reference: Any = saved_reference(arguments)
    if is_many_files(arguments.file):
        reference = read_parts(arguments.file, arguments, is_first=True)
    elif reference is None:
        reference = read_first(arguments)
    options = read_options() if isinstance(reference, Reference) else options_of(arguments)
    if not (path := arguments.case):
        return options, reference, None
    return options, reference, (read_parts if is_many_files(path) else read)(path, arguments)


def _inputs(arguments: argparse.Namespace) -> tuple[Options, Any, Any]:
    """The recipe, the reference and any cases."""
    if any(is_many_files(path) for path in (arguments.file, arguments.case) if path):
        return _inputs_in_parts(arguments)
    if (saved := saved_reference(arguments)) is not None:
        return read_options(), saved, None if arguments.follow else cases_for_saved(arguments)
    table, cases = split_cases(read_first(arguments), arguments)
    if arguments.reference:
        (table,), others = select_groups(table, arguments)
        cases = others if cases is None else cases
    sample = table if arguments.norms is None else to_summary(table, arguments.norms)
    cases = None if cases is None else named_by_subject(cases, arguments)
    return options_of(arguments), sample, cases


def _follow(arguments: argparse.Namespace) -> bool:
    from corrmax._frontends.shell.follow import follow, require_streamable
    from corrmax._judge.series import Series, for_subgroups

    require_streamable(arguments)
    arguments.case = None
    recipe, reference, _ = _inputs(arguments)
    if not isinstance(reference, Reference):
        recipe = for_subgroups(recipe, Series(subgroup=arguments.subgroup), reference, is_own=False)
        reference = Reference(fit_model(recipe, reference, is_frozen=True))
    what_was_read(arguments).clear()  # which would be said only when the stream ends
    return follow(reference, arguments)


def _screen(arguments: argparse.Namespace) -> object:
    from corrmax._api.screen import check_with, screen_with
    from corrmax._api.screen_result import ScreenResult, is_alarming

    _check_flags(arguments)
    arguments.case = arguments.case or arguments.cases
    if arguments.follow:
        if _follow(arguments) and arguments.flag_status:
            arguments.exit_status = arguments.flag_status
        return ""
    options = flags.given(arguments, "alpha", "adjust", "smoothing", "subgroup", "nan_policy")
    if arguments.group and not arguments.reference:
        options["group"] = arguments.group
    is_many, inputs = is_many_files(arguments.case or arguments.file), _inputs(arguments)
    if arguments.is_check:
        options |= {"key": key_names(arguments), "reviewed": arguments.reviewed}
        if is_parquet(arguments) and is_many:
            options["output"], arguments.output = arguments.output, None
    with cluster_at(getattr(arguments, "scheduler", None), is_default=True):
        result = (check_with if arguments.is_check else screen_with)(*inputs, **options)
    if not getattr(arguments, "gate", False):
        is_flagged = is_alarming(result) if isinstance(result, ScreenResult) else result.n_flagged
        arguments.exit_status = arguments.flag_status if is_flagged and arguments.flag_status else 0
    elif not result.passed:
        arguments.exit_status = arguments.flag_status or _FAILED
        if arguments.output or arguments.format:  # where the printout would not say why
            print(f"corrmax: failed: {printable(result.findings()[0]['text'])}", file=sys.stderr)
    return result


def _fit(arguments: argparse.Namespace) -> object:
    if bool(arguments.group) != bool(arguments.reference):
        raise ValueError("One reference is fitted, so --group and --reference go together.")
    if arguments.saved and arguments.saved.suffix.lower() != ".json":
        raise ValueError(f"--output must end in .json, not {arguments.saved.name}.")
    if is_many_files(arguments.file) and arguments.auto and not arguments.group:
        parts = read_parts(arguments.file, arguments, is_first=True)
        table, options = sampled(parts, options_of(arguments))
        reference: Reference | None = Reference(fit_model(options, table, is_frozen=True))
    elif (reference := saved_reference(arguments)) is None:
        table = read_first(arguments)
        table = select_groups(table, arguments)[0][0] if arguments.group else table
        reference = Reference(fit_model(options_of(arguments), table, is_frozen=True))
    assert reference is not None
    if arguments.saved:
        reference.save(arguments.saved, **flags.given(arguments, "smoothing", "overwrite"))
    if arguments.plot:
        cases = read(arguments.case, arguments) if arguments.case else None
        save_figure(lambda: reference.plot(cases), arguments.plot)
    return f"{reference!r}\n"
