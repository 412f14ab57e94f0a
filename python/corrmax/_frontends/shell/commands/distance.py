"""corrmax distance"""

import argparse
import math

import numpy as np

import corrmax
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import (
    add_comparison_arguments,
    form_options,
    read_comparison,
)
from corrmax._partition.distance import METHODS
from corrmax._tables.numeric import read_array

_EXAMPLES = """
    corrmax distance controls.csv --case patients.csv
    corrmax distance notes.csv --group status          # between two means
    corrmax distance --distance 3.1 --n 25 --n-variables 5
"""


def register(commands: flags.Commands) -> None:
    summary = "a Mahalanobis distance with its interval, and how rare it is"
    parser = flags.add_command(commands, "distance", _run, summary, _EXAMPLES)
    add_comparison_arguments(parser, optional=True)
    add = parser.add_argument_group("without a file").add_argument
    add("--distance", type=float, metavar="D", help="a case's distance, not squared")
    add("--n", type=int, help="the size of the reference sample")
    add("--n-variables", type=int, metavar="K")
    add = flags.add_interval_options(parser, ("auto", *METHODS), "modified for a case, else exact")
    add("--alpha", type=float, help="the level of the flags (default: 1 less --confidence-level)")
    add("--interval", type=flags.interval_kind, help="equal, or tail areas LEFT,RIGHT")
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser)


def _run(arguments: argparse.Namespace) -> object:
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
    options = flags.shared_options(arguments, "alpha", "interval") | form_options(form, arguments)
    return getattr(corrmax, f"distance{form}")(*data, **options)
