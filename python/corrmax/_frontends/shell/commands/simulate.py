"""The commands that run a study: simulate, from flags that describe a design, and reproduce."""

import argparse
import os
from collections.abc import Sequence
from typing import Any

import corrmax
from corrmax._base.messages import listing
from corrmax._base.reproductions import REPRODUCTIONS
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.arguments import split_names
from corrmax._frontends.shell.comparison import add_comparison_arguments, read_comparison
from corrmax._frontends.shell.expression import add_statistic_arguments, read_statistic
from corrmax._frontends.shell.inputs import cluster_at, read_data

_SKEW = ("population", "epsilon", "delta", "quantities", "nan_policy")
_CONDITIONS = ("form", "gaps", "outliers", "autocorrelation", "sd_ratio", "equal_cov")
_OPTIONS = {
    "partition": (*_SKEW, "resampling", *_CONDITIONS, "simultaneous"),
    "distance": ("n_variables", "distances"),
    "correlation": ("rho", "variance", "adjust", "nan_policy"),
    "bootstrap": (),
    "importance": (*_SKEW, "y", "measure", "n_null", "family"),
    "ratio": ("errors", "spacing", "error_variance", "known_moments", "n_readings"),
}
_OF_INTERVALS = ("methods", "intervals", "confidence_level", "n_resamples", "n_inner")
_OF_RUNNING = ("rng", "workers", "checkpoint")
_SOURCE = (
    "your file, or a name. Partition: banknotes, athletes, skulls, psychological_tests, "
    "flea_beetles. Correlation: normal, lognormal, folded, folded_sum. Importance: bodyfat, "
    "longley, octane, sales, us_crime. Ratio: turning_point, calibration"
)

_SIMULATE = """
    corrmax simulate controls.csv --case patient.csv       # can I trust these intervals at my n?
    corrmax simulate controls.csv --error-rates            # and these flags?
    corrmax simulate controls.csv --population skew --n 30,60 --plot coverage.png
    corrmax simulate banknotes --n 20 --methods a,b --intervals equal,auto --checkpoint run.db
    corrmax simulate lognormal --analysis correlation --n 12 --methods iterated,fisher
    corrmax simulate calibration --analysis ratio --n 10 --errors exponential --n-readings 1
"""
_REPRODUCE = """
    corrmax reproduce contributions --quick
    corrmax reproduce contributions --checkpoint cells --output study.csv --plot study.png
"""


def _sizes(text: str) -> list[int]:
    return [int(size) for size in text.split(",")]


def _names(text: str) -> list[str]:
    return split_names([text])


def _kinds(text: str) -> Sequence[object]:
    """Names, or one pair of tail areas."""
    return _names(text) if text[:1].isalpha() else [flags.interval_kind(text)]


def _add_design_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--analysis", choices=list(_OPTIONS), default="partition")
    add_comparison_arguments(parser, optional=True, text=_SOURCE, use="simulation")
    add = parser.add_argument_group("partition and importance").add_argument
    add("--population", choices=("normal", "skew", "lognormal", "t5"))
    add("--epsilon", type=float, help="a skew population's skewness")
    add("--delta", type=float, help="and its tails, heavier below 1")
    add("--quantities", type=_names, metavar="A,B")
    add("--resampling", choices=("rows", "normal"), help="partition only")
    add("--y", metavar="COLUMN", help="the response (default: the last column)")
    add("--measure", help="of importance (default: lmg)")
    add("--n-null", type=int, metavar="N", help="add so many useless predictors")
    add("--family", choices=("gaussian", "binomial", "poisson"), help="of importance")
    add = parser.add_argument_group("partition").add_argument
    add("--error-rates", action="store_true", help="false alarms and power, in place of coverage")
    add("--alpha", type=float, help="the level of the flags (default: 0.05)")
    add("--components", type=flags.numbers, metavar="W,W", help="of the guilty variable")
    flags.add_shared(add, "--simultaneous")
    add("--form", choices=("case", "pair", "one_sample"))
    add("--gaps", type=float, metavar="PART", help="of the values are missing")
    add("--outliers", type=float, metavar="PART", help="of the rows are outliers")
    add("--autocorrelation", type=float, metavar="R", help="of each row with the one before")
    add("--sd-ratio", type=float, metavar="RATIO", help="of the first sample to the second")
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
    second = {"": "case", "_two_sample": "other", "_groups": "group"}.get(form)
    if second is None:
        raise ValueError(
            "The simulation takes one sample, with or without cases, or two samples or more."
        )
    return dict(zip(("dataset", second), data, strict=False))


def _study_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of `coverage`, or of `error_rates` if the flags ask for that in its place."""
    verdicts = flags.given(arguments, "alpha", "components")
    intervals = flags.given(arguments, *_OF_INTERVALS)
    if verdicts and not arguments.error_rates:
        raise ValueError("--alpha and --components need --error-rates.")
    if intervals and arguments.error_rates:
        stray = listing(map(flags.flag_of, intervals))
        raise ValueError(f"{stray} is for intervals, and does not go with --error-rates.")
    return verdicts | intervals | flags.given(arguments, "n_samples", *_OF_RUNNING)


def _read_design(arguments: argparse.Namespace) -> object:
    analysis, source = arguments.analysis, arguments.file
    options = flags.given(arguments, *_OPTIONS[analysis])
    everything = flags.given(arguments, *(name for names in _OPTIONS.values() for name in names))
    if stray := [flags.flag_of(name) for name in everything if name not in options]:
        raise ValueError(f"{listing(stray)} does not go with --analysis {analysis}.")
    if "gaps" in options:  # --missing already gives a file's codes
        options["missing"] = options.pop("gaps")
    make = getattr(corrmax.simulation, f"{analysis}_design")
    needed = {"distance": "n_variables", "bootstrap": "statistic"}.get(analysis)
    if needed and getattr(arguments, needed) is None:
        raise ValueError(f"--analysis {analysis} needs {flags.flag_of(needed)}.")
    if source is None and analysis in ("partition", "importance", "bootstrap"):
        raise ValueError("Give your file, or the name of a data set.")

    if analysis == "distance" or source is None:
        return make(**options)
    if analysis == "bootstrap":
        table, statistic = read_statistic(arguments)
        return make(table, **statistic)
    if analysis == "ratio" or (source.isidentifier() and not os.path.isfile(source)):
        fitting = flags.given(arguments, "covariance", "null") if analysis == "partition" else {}
        return make(source, **options, **fitting)
    if analysis == "partition":
        return make(**_own_partition(arguments), **options)
    return make(read_data(arguments, [arguments.y]), **options)


def _add_running(parser: argparse.ArgumentParser, checkpoint: str) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--checkpoint", type=flags.InputPath, metavar=checkpoint, help="keeps work, to resume from")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on threads")


def register(commands: flags.Commands) -> None:
    summary = "measure how often intervals cover the truth, and verdicts err"
    parser = flags.add_command(commands, "simulate", _simulate, summary, _SIMULATE)
    _add_design_arguments(parser)
    add = flags.add_interval_options(parser, methods=())
    add("--n", type=_sizes, metavar="N,N", help="sample sizes (default: your file's)")
    add("--n-samples", type=int, metavar="N", help="simulated samples (default: 1000)")
    add("--methods", action="extend", type=_names, metavar="A,B", help="the methods to compare")
    add("--intervals", action="extend", type=_kinds, metavar="A,B", help="their kinds of tails")
    flags.add_resampling_options(parser)
    _add_running(parser, "FILE")
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser)

    summary = "compute a paper's tables again, beside the printed figures"
    parser = flags.add_command(commands, "reproduce", _reproduce, summary, _REPRODUCE)
    parser.add_argument("target", choices=REPRODUCTIONS)
    parser.add_argument("--quick", action="store_true", help="a part of it, in under a minute")
    parser.add_argument("--seed", type=int, dest="rng", metavar="N", help="default: 0")
    flags.add_shared(parser.add_argument, "--workers")
    _add_running(parser, "FOLDER")
    flags.add_output_options(parser)


def _simulate(arguments: argparse.Namespace) -> object:
    options, design = _study_options(arguments), _read_design(arguments)
    run = getattr(corrmax.simulation, "error_rates" if arguments.error_rates else "coverage")
    with cluster_at(arguments.scheduler) as executor:
        return run(design, arguments.n, executor=executor, **options)


def _reproduce(arguments: argparse.Namespace) -> object:
    options = flags.given(arguments, "quick", *_OF_RUNNING)
    with cluster_at(arguments.scheduler) as executor:
        return corrmax.simulation.reproduce(arguments.target, executor=executor, **options)
