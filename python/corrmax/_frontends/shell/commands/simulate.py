"""corrmax simulate and corrmax reproduce"""

import argparse
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import corrmax
from corrmax._base.messages import import_extra
from corrmax._base.reproductions import REPRODUCTIONS
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.designs import add_design_arguments, read_design, verdict_options
from corrmax._frontends.shell.inputs import split_names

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
