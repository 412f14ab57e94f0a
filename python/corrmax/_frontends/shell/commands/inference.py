"""The commands for bootstrap intervals: correlation, and bootstrap for any statistic."""

import argparse

import corrmax
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.expression import add_statistic_arguments, read_statistic
from corrmax._frontends.shell.inputs import read_data
from corrmax._inference.bootstrap.resample import METHODS as BOOTSTRAP_METHODS
from corrmax._inference.correlation.limits import ADJUSTMENTS, MEASURES, METHODS, VARIANCES

_CORRELATION = """
    corrmax correlation schools.csv                     # all pairs
    corrmax correlation schools.csv --columns lsat,gpa --method fisher_t
    corrmax correlation visits.csv --measure spearman --cluster patient
"""
_BOOTSTRAP = """
    corrmax bootstrap data.csv --statistic "sd(weight) / mean(weight)" --method bca
    corrmax bootstrap data.csv --statistic "mean(a - b)" --transform "g1^2" --non-negative
"""


def register(commands: flags.Commands) -> None:
    summary = "correlations, with intervals that hold in small samples"
    parser = flags.add_command(commands, "correlation", _correlation, summary, _CORRELATION)
    parser.add_argument("file", type=flags.InputPath)
    parser.add_argument("--measure", choices=MEASURES, help="default: pearson")
    flags.add_shared(parser.add_argument, "--cluster", "--in-order")
    parser.set_defaults(resamples_runs=True)
    add = flags.add_interval_options(parser, METHODS)
    add("--variance", choices=VARIANCES, help="for percentile-t (default: jackknife)")
    add("--adjust", choices=ADJUSTMENTS, help="for the iterated method (default: level)")
    flags.add_resampling_options(parser)
    flags.add_file_options(parser)
    flags.add_output_options(parser)

    summary = "intervals for a statistic of your own"
    parser = flags.add_command(commands, "bootstrap", _bootstrap, summary, _BOOTSTRAP)
    parser.add_argument("file", type=flags.InputPath)
    add_statistic_arguments(parser.add_argument, required=True)
    flags.add_shared(parser.add_argument, "--cluster", "--in-order")
    parser.set_defaults(resamples_runs=True)
    flags.add_interval_options(parser, BOOTSTRAP_METHODS)
    flags.add_resampling_options(parser)
    flags.add_file_options(parser, columns=False)
    flags.add_output_options(parser)


def _correlation(arguments: argparse.Namespace) -> object:
    table = read_data(arguments, [arguments.cluster])
    own = "measure", "cluster", "in_order", "variance", "adjust"
    return corrmax.correlation(table, **flags.shared_options(arguments, *own))


def _bootstrap(arguments: argparse.Namespace) -> object:
    table, statistic = read_statistic(arguments)
    names = arguments.transform or arguments.statistic
    options = flags.shared_options(arguments, "in_order")
    return corrmax.bootstrap(table, names=names, **statistic, **options)
