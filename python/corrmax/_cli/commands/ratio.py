"""corrmax ratio, and the named functions of lines and parabolas."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import corrmax
from corrmax._base.types import Floats
from corrmax._cli import arguments as flags
from corrmax._cli.expression import parse
from corrmax._cli.inputs import read_data, select_groups
from corrmax._input.table import Table
from corrmax._ratio.limits import METHODS
from corrmax._ratio.model import LinearModel, read_model

_RATIO = """
    corrmax ratio data.csv --y yield --numerator nitrogen --denominator phosphate
    corrmax ratio data.csv --y yield --columns dose --numerator "5 - intercept" --denominator dose
    corrmax ratio data.csv --y yield --function "exp(nitrogen) / sqrt(phosphate)"
"""
_NAMED = {
    "turning-point": ("where a fitted parabola has its maximum or minimum", ""),
    "x-intercept": ("where a fitted line crosses y = 0", ""),
    "calibrate": ("the x that gave a reading, from a line fitted to standards", " --y0 5.1,4.8"),
    "change-over": ("the x at which two groups' lines cross", " --group phase"),
    "slope-ratio": ("the ratio of two groups' slopes", " --group preparation"),
}


def _add_shared(parser: argparse.ArgumentParser, columns: bool) -> None:
    parser.add_argument("file", type=flags.InputPath)
    parser.add_argument("--y", required=True, metavar="COLUMN", help="the response")
    add = flags.add_interval_options(parser, METHODS, "auto")
    add("--error-moments", type=flags.numbers, metavar="VAR,THIRD", help="if they are known")
    add("--rescale", action="store_true", help="inflate the residual bootstrap's residuals")
    flags.add_resampling_options(parser, nested=False)
    flags.add_file_options(parser, columns)
    flags.add_output_options(parser)


def register(commands: flags.Commands) -> None:
    summary = "a ratio, or any function, of a regression's coefficients"
    parser = flags.add_command(commands, "ratio", _ratio, summary, _RATIO)
    add = parser.add_argument_group(
        "the target, in the names of columns and 'intercept'"
    ).add_argument
    add("--numerator", metavar="EXPRESSION", help="linear in the coefficients")
    add("--denominator", metavar="EXPRESSION", help="linear in the coefficients")
    add("--function", metavar="EXPRESSION", help="any smooth function, in place of those two")
    add("--no-intercept", action="store_true", help="fit through the origin")
    add(
        "--categorical", action="append", metavar="A,B", help="numbers that are codes of categories"
    )
    _add_shared(parser, True)

    for name, (summary, more) in _NAMED.items():
        example = f"corrmax {name} data.csv --x dose --y response{more} --plot fit.png"
        parser = flags.add_command(commands, name, _named, summary, example)
        parser.set_defaults(function_name=name.replace("-", "_"))
        add = parser.add_argument
        add("--x", required=True, metavar="COLUMN", help="the predictor")
        if name == "turning-point":
            add("--coordinate", choices=("x", "y"), help="its place (the default) or its height")
        elif name == "calibrate":
            add(
                "--y0",
                type=flags.numbers,
                required=True,
                metavar="Y,Y",
                help="readings of one unknown",
            )
            add("--y0-known", action="store_true", help="y0 is one exact height")
        elif name != "x-intercept":
            add("--group", required=True, metavar="COLUMN", help="says which line a row is on")
            add("--groups", action="append", metavar="A,B", help="which two groups, in order")
        _add_shared(parser, False)


def _compile(text: str, model: LinearModel) -> Callable[[Floats], Any]:
    return parse(text, model.names, find=lambda name: model.locate(name, "The expression"))


def _affine(text: str, model: LinearModel) -> tuple[Floats, float]:
    function, p = _compile(text, model), len(model.names)
    offset = float(function(np.zeros(p)))
    # A long step reads a weight without the rounding of a large offset.
    step = 2.0 ** np.frexp(max(abs(offset), 1))[1]
    with np.errstate(all="ignore"):
        weights = np.array([(function(step * axis) - offset) / step for axis in np.eye(p)])
        probes = np.random.default_rng(0).normal(size=(8, p)) * step
        errors = np.array([function(probe) for probe in probes]) - offset - probes @ weights
        linear = (np.abs(errors) <= 1e-12 * (abs(offset) + np.abs(probes) @ np.abs(weights))).all()
    if not linear:
        raise ValueError(
            f"{text!r} is not linear in the coefficients. Give the whole target as --function."
        )
    return weights, offset


def _ratio(arguments: argparse.Namespace) -> object:
    parts = (arguments.numerator, arguments.denominator)
    if parts.count(None) != (2 if arguments.function else 0):
        raise ValueError("Give either --numerator and --denominator, or --function.")
    table, intercept = read_data(arguments, [arguments.y]), not arguments.no_intercept
    options = flags.shared_options(arguments, "error_moments", "rescale") | {"intercept": intercept}
    model = read_model(table, arguments.y, intercept, arguments.nan_policy or "raise")
    if arguments.function:
        return corrmax.coefficient_function(
            table, arguments.y, _compile(arguments.function, model), **options
        )
    (above, a), (below, b) = (_affine(text, model) for text in parts)
    return corrmax.ratio(table, arguments.y, above, below, offset=(a, b), **options)


def _named(arguments: argparse.Namespace) -> object:
    tables: list[Table] = [read_data(arguments)]
    if getattr(arguments, "group", None):
        tables = select_groups(tables[0], arguments)[0]
    data = [table.select(name) for table in tables for name in (arguments.x, arguments.y)]
    options = flags.shared_options(
        arguments, "error_moments", "rescale", "coordinate", "y0", "y0_known"
    )
    return getattr(corrmax, arguments.function_name)(*data, **options)
