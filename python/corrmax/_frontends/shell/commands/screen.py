"""corrmax check and corrmax screen"""

import argparse

from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import (
    Use,
    add_case_arguments,
    add_reference_options,
    read_first,
    recipe_of,
    split_cases,
    to_summary,
)
from corrmax._frontends.shell.inputs import select_groups

_EXAMPLES = """
    corrmax screen survey.csv                              # each row against the others
    corrmax screen survey.csv --group site --adjust fdr --output verdicts.csv
    corrmax screen controls.csv --case patients.csv --covariates age,sex --nan-policy available
    corrmax screen last_month.csv --case today.csv --null blocks --plot chart.png
"""
_CHECKS = """
    corrmax check survey.csv                               # each row against the others
    corrmax check survey.xlsx --output checked.xlsx        # the table, with suspect cells marked
    corrmax check survey.csv --group site --exclude postcode
    corrmax check controls.csv --case patients.csv --covariates age,sex --report page.html
"""


def register(commands: flags.Commands) -> None:
    summary = "which rows of a table are unusual, and which values seem wrong"
    _add_arguments(flags.add_command(commands, "check", _run, summary, _CHECKS), "check")
    summary = "which cases are abnormal, against a reference that is taken as it is"
    _add_arguments(flags.add_command(commands, "screen", _run, summary, _EXAMPLES), "analysis")


def _add_arguments(parser: argparse.ArgumentParser, use: Use) -> None:
    parser.set_defaults(writes_workbook=True)
    parser.add_argument("file", type=flags.InputPath, help="the reference; alone, also the cases")
    parser.add_argument("cases", type=flags.InputPath, nargs="?", help="the same as --case")
    add = parser.add_argument_group("what to screen").add_argument
    add_case_arguments(add, "judge each row within its group")
    add("--alpha", type=float, help="the chance that an ordinary case is flagged (default: 0.01)")
    add("--adjust", choices=("holm", "fdr"), help="allow for the number of cases")
    add_reference_options(parser, use)
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser, report=True)


def _run(arguments: argparse.Namespace) -> object:
    from corrmax._mahalanobis.screen.api import screen_with

    if arguments.cases and arguments.case:
        raise ValueError("Give the cases once: as a second file, or with --case.")
    if arguments.reference and not arguments.group:
        raise ValueError("--reference needs --group, the column that holds it.")
    if arguments.group and arguments.norms is not None:
        raise ValueError("Give only one of --group and --norms.")
    arguments.case = arguments.case or arguments.cases
    table, cases = split_cases(read_first(arguments), arguments)
    options = flags.given(arguments, "alpha", "adjust")
    if arguments.reference:
        (table,), others = select_groups(table, arguments)
        cases = others if cases is None else cases
    elif arguments.group:
        options["group"] = arguments.group
    sample = table if arguments.norms is None else to_summary(table, arguments.norms)
    return screen_with(recipe_of(arguments), sample, cases, **options)
