"""From the flags of corrmax simulate to a design."""

import argparse
import os
from typing import TYPE_CHECKING, Any

import corrmax
from corrmax._base.messages import listing
from corrmax._cli import arguments as flags
from corrmax._cli.comparison import add_comparison_arguments, read_comparison
from corrmax._cli.inputs import read_data, split_names
from corrmax._cli.statistic import add_statistic_arguments, read_statistic

if TYPE_CHECKING:
    from corrmax.simulation import Design

_SKEW = ("population", "epsilon", "delta", "quantities", "nan_policy")
_OPTIONS = {
    "partition": (*_SKEW, "resampling"),
    "distance": ("n_variables", "distances"),
    "correlation": ("rho", "variance", "adjust", "nan_policy"),
    "bootstrap": (),
    "importance": (*_SKEW, "y", "measure", "n_null"),
    "ratio": ("errors", "spacing", "error_variance", "known_moments", "n_readings"),
}
_SOURCE = (
    "your file, or a name. Partition: banknotes, athletes, skulls, psychological_tests, "
    "flea_beetles. Correlation: normal, lognormal, folded, folded_sum. Importance: bodyfat, "
    "longley, octane, sales, us_crime. Ratio: turning_point, calibration"
)


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--analysis", choices=list(_OPTIONS), default="partition")
    add_comparison_arguments(parser, optional=True, text=_SOURCE)
    add = parser.add_argument_group("partition and importance").add_argument
    add("--population", choices=("normal", "skew"))
    add("--epsilon", type=float, help="a skew population's skewness")
    add("--delta", type=float, help="and its tails, heavier below 1")
    add("--quantities", type=lambda text: split_names([text], ()), metavar="A,B")
    add("--resampling", choices=("rows", "normal"), help="partition only")
    add("--y", metavar="COLUMN", help="the response (default: the last column)")
    add("--measure", help="of importance (default: lmg)")
    add("--n-null", type=int, metavar="N", help="add so many useless predictors")
    add = parser.add_argument_group("distance, correlation and bootstrap").add_argument
    add("--n-variables", type=int, metavar="K")
    add("--distances", type=flags.numbers, metavar="D,D", help="the true distances")
    add("--rho", type=float, help="the correlation of the normal pair")
    add("--variance", choices=("jackknife", "delta"))
    add("--adjust", choices=("level", "quantile"))
    add_statistic_arguments(add, required=False)
    add = parser.add_argument_group("ratio").add_argument
    add("--errors", choices=("normal", "exponential", "t3", "laplace"))
    add("--spacing", choices=("equal", "unequal"))
    add("--error-variance", type=float, metavar="VAR")
    add("--known-moments", action="store_const", const=True)
    add("--n-readings", type=int, metavar="N", help="for calibration; 0 means a known y0")


def _own_partition(arguments: argparse.Namespace) -> dict[str, Any]:
    form, data = read_comparison(arguments, alone=True)
    if form not in ("", "_two_sample"):
        raise ValueError("The simulation takes one sample, with or without cases, or two samples.")
    return dict(zip(("dataset", "other" if form else "case"), data, strict=False))


def read_design(arguments: argparse.Namespace) -> "Design":
    analysis, source = arguments.analysis, arguments.file
    options = flags.given(arguments, *_OPTIONS[analysis])
    everything = flags.given(arguments, *(name for names in _OPTIONS.values() for name in names))
    if stray := [f"--{name.replace('_', '-')}" for name in everything if name not in options]:
        raise ValueError(f"{listing(stray)} does not go with --analysis {analysis}.")
    make = getattr(corrmax.simulation, f"{analysis}_design")
    needed = {"distance": "n_variables", "bootstrap": "statistic"}.get(analysis)
    if needed and getattr(arguments, needed) is None:
        raise ValueError(f"--analysis {analysis} needs --{needed.replace('_', '-')}.")
    if source is None and analysis in ("partition", "importance", "bootstrap"):
        raise ValueError("Give your file, or the name of a data set.")

    design: Design
    if analysis == "distance" or source is None:
        design = make(**options)
    elif analysis == "bootstrap":
        table, statistic = read_statistic(arguments)
        design = make(table, **statistic)
    elif analysis == "ratio" or (source.isidentifier() and not os.path.isfile(source)):
        design = make(source, **options)
    elif analysis == "partition":
        design = make(**_own_partition(arguments), **options)
    else:
        design = make(read_data(arguments, [arguments.y]), **options)
    return design
