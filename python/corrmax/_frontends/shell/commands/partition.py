"""The commands that measure one comparison: partition and distance."""

import argparse
import math

import numpy as np

import corrmax
from corrmax._api.partition_result import with_group_names
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import (
    add_comparison_arguments,
    form_options,
    read_comparison,
)
from corrmax._frontends.shell.output import add_paragraph
from corrmax._partition.distance import ALL_METHODS
from corrmax._partition.intervals import INVERTED, PARTITION_METHODS
from corrmax._tables.numeric import read_array

_PARTITION = """
    corrmax partition controls.csv --case patient.csv --seed 1 --report patient.html
    corrmax partition study.xlsx --case-id P17            # one row against the others
    corrmax partition study.xlsx --group status --reference control
    corrmax partition study.xlsx --case-id P17 --covariates age,sex --nan-policy available
    corrmax partition study.xlsx --group status --reference control --auto --report "{case}.html"
    corrmax partition norms.csv --norms 120 --case patient.csv
    corrmax partition notes.csv --group status            # two samples, or more
    corrmax partition labs.csv --group stage --auto --paragraph
    corrmax partition notes.csv --group status --case new.csv   # Fisher's discriminant
"""
_DISTANCE = """
    corrmax distance controls.csv --case patients.csv
    corrmax distance notes.csv --group status          # between two means
    corrmax distance --distance 3.1 --n 25 --n-variables 5
"""


def register(commands: flags.Commands) -> None:
    summary = "which variables make a Mahalanobis distance large"
    parser = flags.add_command(commands, "partition", _partition, summary, _PARTITION)
    add_comparison_arguments(parser)
    add = flags.add_interval_options(parser, (*PARTITION_METHODS, INVERTED))
    flags.add_shared(add, "--alpha", "--simultaneous")
    add("--resampling", choices=("rows", "normal"), help="default: rows; normal for --norms")
    flags.add_shared(add, "--rotate")
    flags.add_resampling_options(parser)
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser, report=True)
    add_paragraph(parser)

    summary = "a Mahalanobis distance with its interval, and how rare it is"
    parser = flags.add_command(commands, "distance", _distance, summary, _DISTANCE)
    add_comparison_arguments(parser, optional=True)
    add = parser.add_argument_group("without a file").add_argument
    add("--distance", type=float, metavar="D", help="a case's distance, not squared")
    add("--n", type=int, help="the size of the reference sample")
    add("--n-variables", type=int, metavar="K")
    default = "jackknife; under --null normal, modified for a case, else exact"
    add = flags.add_interval_options(parser, ALL_METHODS, default, kinds=["equal"])
    flags.add_shared(add, "--alpha")
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser)
    add_paragraph(parser)


def _partition(arguments: argparse.Namespace) -> object:
    form, data = read_comparison(arguments)
    options = flags.shared_options(arguments, "alpha", "resampling", "simultaneous")
    options |= form_options(form, arguments)
    result = getattr(corrmax, f"partition{form}")(*data, **options)
    if form == "_two_sample" and arguments.group:
        return with_group_names(result, arguments.group, arguments.group_names)
    return result


def _distance(arguments: argparse.Namespace) -> object:
    figures = (arguments.distance, arguments.n, arguments.n_variables)
    if figures.count(None) != (3 if arguments.file else 0):
        raise ValueError("Give either a file, or all of --distance, --n and --n-variables.")
    if arguments.file:
        form, data = read_comparison(arguments)
        if form in ("_pair", "_discriminant", "_groups"):
            raise ValueError(
                "That comparison has no distance of its own here. Use corrmax partition."
            )
    else:
        corrmax.distance_interval(*figures)  # for its checks
        k = int(read_array(arguments.n_variables, "--n-variables", 1, 1000))
        reference = corrmax.Summary(np.zeros(k), np.eye(k), arguments.n)
        form, data = "", [reference, np.full(k, arguments.distance / math.sqrt(k))]
    options = flags.shared_options(arguments, "alpha") | form_options(form, arguments)
    return getattr(corrmax, f"distance{form}")(*data, **options)
