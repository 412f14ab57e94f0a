"""corrmax inspect"""

import argparse

from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.inputs import file_keywords
from corrmax._io.read import inspect_table

_EXAMPLES = """
    corrmax inspect study.xlsx
    corrmax inspect export.csv --missing -99 --skip-rows 2,3
"""


def register(commands: flags.Commands) -> None:
    summary = "how a file is read: each column's role, and what is left out or suspect"
    parser = flags.add_command(commands, "inspect", _run, summary, _EXAMPLES)
    parser.add_argument("file", type=flags.InputPath)
    flags.add_reading_options(parser.add_argument_group("reading files").add_argument)
    flags.add_output_options(parser, plot=False)


def _run(arguments: argparse.Namespace) -> object:
    return inspect_table(arguments.file, **file_keywords(arguments))
