"""From the flags of corrmax simulate to a design."""

import argparse
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any

import corrmax
from corrmax._base.messages import import_extra, listing
from corrmax._base.reproductions import REPRODUCTIONS
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import add_comparison_arguments, read_comparison
from corrmax._frontends.shell.expression import add_statistic_arguments, read_statistic
from corrmax._frontends.shell.inputs import read_data, split_names

if TYPE_CHECKING:
    from corrmax.simulation import Design

_SKEW = ("population", "epsilon", "delta", "quantities", "nan_policy")
_CONDITIONS = (
    "form",
    "gaps",
    "outliers",
    "autocorrelation",
    "sd_ratio",
    "equal_cov",
    "simultaneous",
)
_OPTIONS = {
    "partition": (*_SKEW, "resampling", *_CONDITIONS),
    "distance": ("n_variables", "distances"),
    "correlation": ("rho", "variance", "adjust", "nan_policy"),
    "bootstrap": (),
    "importance": (*_SKEW, "y", "measure", "n_null", "family"),
    "ratio": ("errors", "spacing", "error_variance", "known_moments", "n_readings"),
}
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


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--analysis", choices=list(_OPTIONS), default="partition")
    add_comparison_arguments(parser, optional=True, text=_SOURCE, use="simulation")
    add = parser.add_argument_group("partition and importance").add_argument
    add("--population", choices=("normal", "skew", "lognormal", "t5"))
    add("--epsilon", type=float, help="a skew population's skewness")
    add("--delta", type=float, help="and its tails, heavier below 1")
    add("--quantities", type=lambda text: split_names([text], ()), metavar="A,B")
    add("--resampling", choices=("rows", "normal"), help="partition only")
    add("--y", metavar="COLUMN", help="the response (default: the last column)")
    add("--measure", help="of importance (default: lmg)")
    add("--n-null", type=int, metavar="N", help="add so many useless predictors")
    add("--family", choices=("gaussian", "binomial", "poisson"), help="of importance")
    add = parser.add_argument_group("partition").add_argument
    add("--error-rates", action="store_true", help="false alarms and power, in place of coverage")
    add("--alpha", type=float, help="the level of the flags (default: 0.05)")
    add("--components", type=flags.numbers, metavar="W,W", help="of the guilty variable")
    add("--simultaneous", action="store_const", const=True, help="for all variables at once")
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


def verdict_options(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """Those of `error_rates`, if the flags ask for it in place of `coverage`."""
    own = flags.given(arguments, "alpha", "components")
    of_intervals = ("methods", "intervals", "confidence_level", "n_resamples", "n_inner")
    if not arguments.error_rates:
        if own:
            raise ValueError("--alpha and --components need --error-rates.")
        return None
    if stray := [f"--{name.replace('_', '-')}" for name in flags.given(arguments, *of_intervals)]:
        raise ValueError(f"{listing(stray)} is for intervals, and does not go with --error-rates.")
    return own | flags.given(arguments, "n_samples", "rng", "workers", "checkpoint")


def read_design(arguments: argparse.Namespace) -> "Design":
    analysis, source = arguments.analysis, arguments.file
    options = flags.given(arguments, *_OPTIONS[analysis])
    everything = flags.given(arguments, *(name for names in _OPTIONS.values() for name in names))
    if stray := [f"--{name.replace('_', '-')}" for name in everything if name not in options]:
        raise ValueError(f"{listing(stray)} does not go with --analysis {analysis}.")
    if "gaps" in options:  # --missing already gives a file's codes
        options["missing"] = options.pop("gaps")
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
        fitting = flags.given(arguments, "covariance", "null") if analysis == "partition" else {}
        design = make(source, **options, **fitting)
    elif analysis == "partition":
        design = make(**_own_partition(arguments), **options)
    else:
        design = make(read_data(arguments, [arguments.y]), **options)
    return design


def _sizes(text: str) -> list[int]:
    return [int(size) for size in text.split(",")]


def _add_running(parser: argparse.ArgumentParser, checkpoint: str) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--checkpoint", type=flags.InputPath, metavar=checkpoint, help="keeps work, to resume from")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on threads")


def register(commands: flags.Commands) -> None:
    summary = "measure how often intervals cover the truth, and verdicts err"
    parser = flags.add_command(commands, "simulate", _simulate, summary, _SIMULATE)
    add_design_arguments(parser)
    add = flags.add_interval_options(parser, (), "")
    add("--n", type=_sizes, metavar="N,N", help="sample sizes (default: your file's)")
    add("--n-samples", type=int, metavar="N", help="simulated samples (default: 1000)")
    add("--methods", "--method", action="append", metavar="A,B", help="the methods to compare")
    add("--intervals", "--interval", action="append", metavar="A,B", help="their kinds of tails")
    flags.add_resampling_options(parser)
    _add_running(parser, "FILE")
    flags.add_file_options(parser, available=True)
    flags.add_output_options(parser)

    summary = "compute a paper's tables again, beside the printed figures"
    parser = flags.add_command(commands, "reproduce", _reproduce, summary, _REPRODUCE)
    parser.add_argument("target", choices=REPRODUCTIONS)
    parser.add_argument("--quick", action="store_true", help="a part of it, in under a minute")
    parser.add_argument("--seed", type=int, dest="rng", metavar="N", help="default: 0")
    parser.add_argument("--workers", type=int, metavar="N", help="threads")
    _add_running(parser, "FOLDER")
    flags.add_output_options(parser)


def _connect(
    client: Callable[..., AbstractContextManager[object]], address: str
) -> AbstractContextManager[object]:
    try:
        return client(address, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Check that it is running, and its address."
        ) from error


@contextmanager
def _executor(address: str | None) -> Iterator[object]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "--scheduler", "dask[distributed]")
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)  # Dask logs a traceback for what is told here in a line
    try:
        with _connect(distributed.Client, address) as client:
            yield client
    finally:
        log.setLevel(level)


def _simulate(arguments: argparse.Namespace) -> object:
    of_verdicts, design = verdict_options(arguments), read_design(arguments)
    names = ("confidence_level", "n_samples", "n_resamples", "n_inner", "rng", "workers")
    options = flags.given(arguments, *names, "checkpoint")
    if arguments.methods:
        options["methods"] = split_names(arguments.methods, ())
    for text in arguments.intervals or ():
        kinds = split_names([text], ()) if text[:1].isalpha() else [flags.interval_kind(text)]
        options.setdefault("intervals", []).extend(kinds)
    with _executor(arguments.scheduler) as executor:
        if of_verdicts is not None:
            return corrmax.simulation.error_rates(
                design, arguments.n, executor=executor, **of_verdicts
            )
        return corrmax.simulation.coverage(design, arguments.n, executor=executor, **options)


def _reproduce(arguments: argparse.Namespace) -> object:
    options = flags.given(arguments, "quick", "rng", "workers", "checkpoint")
    with _executor(arguments.scheduler) as executor:
        return corrmax.simulation.reproduce(arguments.target, executor=executor, **options)
