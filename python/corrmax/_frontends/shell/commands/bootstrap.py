"""corrmax bootstrap"""

import argparse

import corrmax
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.statistic import add_statistic_arguments, read_statistic
from corrmax._inference.bootstrap.resample import METHODS

_EXAMPLES = """
    corrmax bootstrap data.csv --statistic "sd(weight) / mean(weight)" --method bca
    corrmax bootstrap data.csv --statistic "mean(a - b)" --transform "g1^2" --non-negative
"""


def register(commands: flags.Commands) -> None:
    summary = "intervals for a statistic of your own"
    parser = flags.add_command(commands, "bootstrap", _run, summary, _EXAMPLES)
    parser.add_argument("file", type=flags.InputPath)
    add_statistic_arguments(parser.add_argument, required=True)
    parser.add_argument(
        "--cluster", metavar="COLUMN", help="resample whole subjects, by this label"
    )
    flags.add_tails_option(flags.add_interval_options(parser, METHODS, "auto"))
    flags.add_resampling_options(parser)
    flags.add_file_options(parser, columns=False)
    flags.add_output_options(parser)


def _run(arguments: argparse.Namespace) -> object:
    table, statistic = read_statistic(arguments)
    names = arguments.transform or arguments.statistic
    return corrmax.bootstrap(
        table, names=names, **statistic, **flags.shared_options(arguments, "interval")
    )
