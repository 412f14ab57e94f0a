"""corrmax partition"""

import argparse

import corrmax
from corrmax._api.partition_result import with_group_names
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import (
    add_comparison_arguments,
    form_options,
    read_comparison,
)
from corrmax._frontends.shell.inputs import split_names
from corrmax._partition.intervals import INVERTED, PARTITION_METHODS

_EXAMPLES = """
    corrmax partition controls.csv --case patient.csv --seed 1 --report patient.html
    corrmax partition study.xlsx --case-id P17            # one row against the others
    corrmax partition study.xlsx --group status --reference control
    corrmax partition study.xlsx --case-id P17 --covariates age,sex --nan-policy available
    corrmax partition study.xlsx --group status --reference control --auto --report "{case}.html"
    corrmax partition norms.csv --norms 120 --case patient.csv
    corrmax partition notes.csv --group status            # two samples, or more
    corrmax partition notes.csv --group status --case new.csv   # Fisher's discriminant
"""


def register(commands: flags.Commands) -> None:
    summary = "which variables make a Mahalanobis distance large"
    parser = flags.add_command(commands, "partition", _run, summary, _EXAMPLES)
    add_comparison_arguments(parser)
    add = flags.add_interval_options(parser, (*PARTITION_METHODS, INVERTED), "auto")
    add("--alpha", type=float, help="the level of the flags (default: 1 less --confidence-level)")
    add("--simultaneous", action="store_const", const=True, help="for all variables at once")
    flags.add_tails_option(add)
    add("--resampling", choices=("rows", "normal"), help="default: rows; normal for --norms")
    add("--rotate", action="append", metavar="A,B", help="replace these by sum and contrasts")
    flags.add_resampling_options(parser)
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser, report=True)


def _run(arguments: argparse.Namespace) -> object:
    form, data = read_comparison(arguments)
    options = flags.shared_options(arguments, "alpha", "interval", "resampling", "simultaneous")
    options |= form_options(form, arguments)
    if arguments.rotate:
        options["rotate"] = [split_names([text], ()) for text in arguments.rotate]
    result = getattr(corrmax, f"partition{form}")(*data, **options)
    if form == "_two_sample" and arguments.group:
        return with_group_names(result, arguments.group_names)
    return result
