"""corrmax importance, dominance and collinearity"""

import argparse
from typing import Any

import corrmax
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.inputs import read_data, split_names
from corrmax._regression.importance.estimator import MEASURES, METHODS
from corrmax._tables.regression import FAMILIES
from corrmax._tables.table import Table

_IMPORTANCE = """
    corrmax importance octane.csv --y octane --n-resamples 1999 --plot importance.png
    corrmax importance octane.csv --y octane --measure lmg,rw,nm1 --groups feed=feed_1,feed_2
"""
_DOMINANCE = "corrmax dominance octane.csv --y octane"
_COLLINEARITY = """
    corrmax collinearity sales.csv --y sales --plot heat.png
    corrmax collinearity correlations.csv --n 180
"""


def _add_model(parser: argparse.ArgumentParser, needs_y: bool) -> Any:
    parser.add_argument("file", type=flags.InputPath, help="rows of data, or a correlation matrix")
    add = parser.add_argument_group("the model").add_argument
    add("--y", required=needs_y, metavar="COLUMN", help="the response")
    add("--groups", action="append", metavar="[NAME=]A,B", help="predictors that count as one")
    add(
        "--categorical", action="append", metavar="A,B", help="numbers that are codes of categories"
    )
    add("--family", type=str.lower, choices=FAMILIES, help="binomial is logistic regression")
    add("--weights", metavar="COLUMN", help="weights of the rows")
    if needs_y:
        add("--always", action="append", metavar="A,B", help="terms that are in every model")
        add("--after", action="append", metavar="AB=A,B", help="a term that enters after others")
    flags.add_file_options(parser)
    flags.add_output_options(parser)
    return add


def register(commands: flags.Commands) -> None:
    summary = "divide a regression's R² among its predictors"
    parser = flags.add_command(commands, "importance", _importance, summary, _IMPORTANCE)
    add = _add_model(parser, True)
    add("--measure", action="append", metavar="A,B", help=f"{', '.join(MEASURES)} (default: lmg)")
    add("--rotate", action="append", metavar="A,B", help="replace these by sum and contrasts")
    add("--cluster", metavar="COLUMN", help="resample whole subjects, named in this column")
    add("--exponent", type=float, help="of nm3 (default: 1)")
    add("--n-orderings", type=int, metavar="N", help="sample so many orderings for lmg")
    flags.add_tails_option(flags.add_interval_options(parser, METHODS, "auto"))
    flags.add_resampling_options(parser)

    summary = "which predictors add more to R² than which, in every model"
    parser = flags.add_command(commands, "dominance", _dominance, summary, _DOMINANCE)
    _add_model(parser, True)
    parser.add_argument("--workers", type=int, metavar="N", help="threads")

    summary = "which predictors are collinear, and with which"
    add = _add_model(
        flags.add_command(commands, "collinearity", _collinearity, summary, _COLLINEARITY), False
    )
    add("--n", type=int, help="the sample size behind a correlation matrix")
    add("--threshold", type=float, metavar="VIF", help="from which a set is named (default: 10)")


def _model(arguments: argparse.Namespace, *more: str) -> tuple[Table, dict[str, Any]]:
    options = flags.shared_options(arguments, "y", "weights", "family", "cluster", *more)
    table = read_data(arguments, [arguments.y, options.get("weights"), options.get("cluster")])
    for text in arguments.groups or ():
        name, _, members = text.rpartition("=")
        names = split_names([members], table.names)
        options.setdefault("groups", {})[name or " + ".join(names)] = names
    for text in getattr(arguments, "after", None) or ():
        name, _, earlier = text.partition("=")
        if not (name and earlier):
            raise ValueError(
                f"--after takes a term and those before it, as in ab=a,b, not {text!r}."
            )
        before = options.setdefault("after", {}).setdefault(name.strip(), [])
        before += split_names([earlier], table.names)
    if getattr(arguments, "always", None):
        options["always"] = split_names(arguments.always, table.names)
    return table, options


def _importance(arguments: argparse.Namespace) -> object:
    table, options = _model(arguments, "interval", "exponent", "n_orderings")
    if measures := split_names(arguments.measure, ()):
        options["measure"] = measures if measures[1:] else measures[0]
    if arguments.rotate:
        options["rotate"] = [split_names([text], ()) for text in arguments.rotate]
    return corrmax.importance(table, **options)


def _dominance(arguments: argparse.Namespace) -> object:
    table, options = _model(arguments)
    return corrmax.dominance(table, **options)


def _collinearity(arguments: argparse.Namespace) -> object:
    table, options = _model(arguments, "n", "threshold")
    return corrmax.collinearity(table, **options)
