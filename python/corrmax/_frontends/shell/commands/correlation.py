"""corrmax correlation"""

import argparse

import corrmax
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.inputs import read_data
from corrmax._inference.correlation.limits import ADJUSTMENTS, MEASURES, METHODS, VARIANCES

_EXAMPLES = """
    corrmax correlation schools.csv                     # all pairs
    corrmax correlation schools.csv --columns lsat,gpa --method fisher_t
    corrmax correlation visits.csv --measure spearman --cluster patient
"""


def register(commands: flags.Commands) -> None:
    summary = "correlations, with intervals that hold in small samples"
    parser = flags.add_command(commands, "correlation", _run, summary, _EXAMPLES)
    parser.add_argument("file", type=flags.InputPath)
    parser.add_argument("--measure", choices=MEASURES, help="default: pearson")
    parser.add_argument(
        "--cluster", metavar="COLUMN", help="resample whole subjects, by this label"
    )
    add = flags.add_interval_options(parser, METHODS, "auto")
    flags.add_tails_option(add)
    add("--variance", choices=VARIANCES, help="for percentile-t (default: jackknife)")
    add("--adjust", choices=ADJUSTMENTS, help="for the iterated method (default: level)")
    flags.add_resampling_options(parser)
    flags.add_file_options(parser)
    flags.add_output_options(parser)


def _run(arguments: argparse.Namespace) -> object:
    options = flags.shared_options(
        arguments, "measure", "cluster", "interval", "variance", "adjust"
    )
    return corrmax.correlation(read_data(arguments, [arguments.cluster]), **options)
