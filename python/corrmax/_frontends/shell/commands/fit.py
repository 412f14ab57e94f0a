"""corrmax fit"""

import argparse
from pathlib import Path

from corrmax._api.reference import Reference
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.comparison import add_reference_options, read_first, recipe_of
from corrmax._frontends.shell.inputs import read, select_groups
from corrmax._frontends.shell.output import save_figure
from corrmax._frontends.shell.saved import saved_reference
from corrmax._model.fitting import fit_model

_EXAMPLES = """
    corrmax fit last_year.csv --output usual.json          # then: corrmax check usual.json FILE
    corrmax fit controls.csv --covariates age,sex --output norms.json --plot centiles.png
    corrmax fit norms.json --case patient.csv --plot centiles.png     # a saved one, shown
"""


def register(commands: flags.Commands) -> None:
    summary = "fit a reference once, and save it without its rows"
    parser = flags.add_command(commands, "fit", _run, summary, _EXAMPLES)
    parser.set_defaults(output=None)
    add = parser.add_argument
    add("file", type=flags.InputPath, help="rows from when all was well, or of controls")
    add("--output", "-o", type=Path, dest="saved", metavar="FILE", help="save it there: .json")
    add("--plot", type=Path, metavar="FILE", help="also draw its centiles: .png, .pdf or .svg")
    add("--case", type=flags.InputPath, metavar="FILE", help="cases to mark on that plot")
    add("--group", metavar="COLUMN", help="the column that holds --reference")
    add("--reference", metavar="GROUP", help="fit only the rows of this group")
    add("--plain", action="store_false", dest="auto", help="choose nothing, as screen does")
    add("--smoothing", type=float, metavar="WEIGHT", help="what check may then use (default: 0.2)")
    add_reference_options(parser, "check")
    flags.add_file_options(parser, available=True)


def _run(arguments: argparse.Namespace) -> object:
    if bool(arguments.group) != bool(arguments.reference):
        raise ValueError("One reference is fitted, so --group and --reference go together.")
    if arguments.saved and arguments.saved.suffix.lower() != ".json":
        raise ValueError(f"--output must end in .json, not {arguments.saved.name}.")
    if (reference := saved_reference(arguments)) is None:
        table = read_first(arguments)
        table = select_groups(table, arguments)[0][0] if arguments.group else table
        reference = Reference(fit_model(recipe_of(arguments), table, is_frozen=True))
    if arguments.saved:
        reference.save(arguments.saved, **flags.given(arguments, "smoothing"))
    if arguments.plot:
        cases = read(arguments.case, arguments) if arguments.case else None
        save_figure(lambda: reference.plot(cases), arguments.plot)
    return f"{reference!r}\n"
