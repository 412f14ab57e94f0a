"""The commands on files and the installation: inspect, datasets and selfcheck."""

import argparse
import textwrap
from typing import cast

from corrmax import datasets
from corrmax._base.types import Row
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.inputs import file_keywords
from corrmax._io.read import inspect_table
from corrmax._resampling.engine import build_info

_INSPECT = """
    corrmax inspect study.xlsx
    corrmax inspect export.csv --missing -99 --skip-rows 2,3
"""
_DATASETS = """
    corrmax datasets
    corrmax datasets banknotes --group genuine --output genuine.csv
"""


def register(commands: flags.Commands) -> None:
    summary = "how a file is read: each column's role, and what is left out or suspect"
    parser = flags.add_command(commands, "inspect", _inspect, summary, _INSPECT)
    parser.add_argument("file", type=flags.InputPath)
    flags.add_reading_options(parser.add_argument_group("reading files").add_argument)
    flags.add_output_options(parser, plot=False)

    summary = "list the example data sets, or write one as CSV"
    add = flags.add_command(commands, "datasets", _datasets, summary, _DATASETS).add_argument
    add("name", nargs="?", help="the data set to write")
    add("--group", help="only this group's rows")
    flags.add_output_file(add)

    summary = "confirm this installation, by comparing seeded analyses with known values"
    parser = flags.add_command(commands, "selfcheck", _selfcheck, summary, "corrmax selfcheck")
    parser.usage = "%(prog)s"


def _inspect(arguments: argparse.Namespace) -> object:
    return inspect_table(arguments.file, **file_keywords(arguments))


def _datasets(arguments: argparse.Namespace) -> object:
    if arguments.name:
        return datasets.load(arguments.name, arguments.group)
    return "".join(
        f"{name}\n{textwrap.indent(textwrap.fill(datasets.credit(name), 92), '    ')}\n"
        for name in datasets.names()
    )


def _selfcheck(_: argparse.Namespace) -> object:
    from corrmax._frontends.selfcheck import TOLERANCE, selfcheck

    # First, so that it is there to report even if an analysis should crash.
    for name, value in build_info().items():
        print(f"{name:10}{', '.join(value) if isinstance(value, list) else value}", flush=True)
    report = selfcheck()
    checks = cast(list[Row], report["checks"])
    print(f"\n{'check':18}{'target':10}relative difference")
    for row in checks:
        difference = "undefined" if row["difference"] is None else f"{row['difference']:.0e}"
        verdict = "" if row["passed"] else "  FAILED"
        print(f"{row['check']:18}{row['target']:10}{difference}{verdict}")
    if not report["passed"]:
        raise ValueError(
            "Some results differ from their known values. Do not rely on this installation, and "
            "report all of this output."
        )
    return f"\nAll {len(checks)} checks agree with their known values, to {TOLERANCE:.0e}.\n"
