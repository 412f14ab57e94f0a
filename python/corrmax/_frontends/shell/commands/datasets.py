"""corrmax datasets"""

import argparse
import textwrap
from pathlib import Path

from corrmax import datasets
from corrmax._frontends.shell import arguments as flags

_EXAMPLES = """
    corrmax datasets
    corrmax datasets banknotes --group genuine --output genuine.csv
"""


def register(commands: flags.Commands) -> None:
    summary = "list the example data sets, or write one as CSV"
    add = flags.add_command(commands, "datasets", _run, summary, _EXAMPLES).add_argument
    add("name", nargs="?", help="the data set to write")
    add("--group", help="only this group's rows")
    add("--output", "-o", type=Path, metavar="FILE", help="write there, not to the screen")


def _run(arguments: argparse.Namespace) -> object:
    if arguments.name:
        return datasets.load(arguments.name, arguments.group)
    return "".join(
        f"{name}\n{textwrap.indent(textwrap.fill(datasets.credit(name), 92), '    ')}\n"
        for name in datasets.names()
    )
