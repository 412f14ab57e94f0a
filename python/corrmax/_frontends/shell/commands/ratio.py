"""corrmax ratio, and the named functions of lines and parabolas."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import corrmax
from corrmax._base.types import Floats
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.expression import parse
from corrmax._frontends.shell.inputs import read_data, select_groups
from corrmax._io.formats import load
from corrmax._io.options import Needs, check_options
from corrmax._io.read import parse_table
from corrmax._regression.ratio.curves import power_of
from corrmax._regression.ratio.limits import FROM_ESTIMATES, METHODS
from corrmax._regression.ratio.model import Coefficients, read_model
from corrmax._tables.table import Table

_RATIO = """
    corrmax ratio data.csv --y yield --numerator nitrogen --denominator phosphate
    corrmax ratio data.csv --y yield --columns dose --numerator "5 - intercept" --denominator dose
    corrmax ratio data.csv --y yield --function "exp(nitrogen) / sqrt(phosphate)"
"""
_ESTIMATES = """
    corrmax ratio-of-estimates fit.csv --numerator=-intercept --denominator dose

    where fit.csv has a row for each estimate, and its covariance with each in turn:
      name,estimate,intercept,dose
      intercept,-4.2,0.64,-0.38
      dose,2.8,-0.38,0.25
"""
_SHARED = ("weights", "error_moments", "rescale")
_NAMED = {
    "turning-point": ("where a fitted parabola has its maximum or minimum", ""),
    "x-intercept": ("where a fitted line crosses y = 0", ""),
    "calibrate": ("the x that gave a reading, from a curve fitted to standards", " --y0 5.1,4.8"),
    "change-over": ("the x at which two groups' lines cross", " --group phase"),
    "slope-ratio": ("the ratio of two groups' slopes", " --group preparation"),
}


def _add_regression(parser: argparse.ArgumentParser, columns: bool) -> None:
    parser.add_argument("file", type=flags.InputPath)
    parser.add_argument("--y", required=True, metavar="COLUMN", help="the response")
    text = "in inverse proportion to the variances" + ("" if columns else "; or 1/x, or 1/x^2")
    parser.add_argument("--weights", metavar="COLUMN", help=text)
    add = flags.add_interval_options(parser, METHODS)
    add("--error-moments", type=flags.numbers, metavar="VAR,THIRD", help="if they are known")
    add("--rescale", action="store_true", help="inflate the residual bootstrap's residuals")
    flags.add_resampling_options(parser, nested=False)
    flags.add_file_options(parser, columns)
    flags.add_output_options(parser)


def _register_estimates(commands: flags.Commands) -> None:
    summary = "a ratio of any estimates, from their covariance"
    parser = flags.add_command(
        commands, "ratio-of-estimates", _ratio_of_estimates, summary, _ESTIMATES
    )
    add = parser.add_argument
    parser.set_defaults(columns=None)  # all are used, named or not
    add("file", type=flags.InputPath)
    add("--numerator", required=True, metavar="EXPRESSION", help="linear in the estimates")
    add("--denominator", required=True, metavar="EXPRESSION", help="linear in the estimates")
    add("--estimate", default="estimate", metavar="COLUMN", help="default: estimate")
    add("--df", type=float, help="the covariance's degrees of freedom (default: infinite)")
    flags.add_interval_options(parser, FROM_ESTIMATES)
    flags.add_file_options(parser, columns=False)
    flags.add_output_options(parser)


def register(commands: flags.Commands) -> None:
    summary = "a ratio, or any function, of a regression's coefficients"
    parser = flags.add_command(commands, "ratio", _ratio, summary, _RATIO)
    heading = "the target, in the names of columns and 'intercept'"
    add = parser.add_argument_group(heading).add_argument
    add("--numerator", metavar="EXPRESSION", help="linear in the coefficients")
    add("--denominator", metavar="EXPRESSION", help="linear in the coefficients")
    add("--function", metavar="EXPRESSION", help="any smooth function, in place of those two")
    flags.add_shared(add, "--no-intercept", "--categorical")
    _add_regression(parser, True)
    _register_estimates(commands)

    for name, (summary, more) in _NAMED.items():
        example = f"corrmax {name} data.csv --x dose --y response{more} --plot fit.png"
        parser = flags.add_command(commands, name, _named, summary, example)
        parser.set_defaults(function_name=name.replace("-", "_"))
        add = parser.add_argument
        add("--x", required=True, metavar="COLUMN", help="the predictor")
        if name == "turning-point":
            add("--coordinate", choices=("x", "y"), help="its place (the default) or its height")
        elif name == "calibrate":
            add("--y0", required=True, metavar="Y,Y", help="the readings")
            add("--specimen", metavar="A,B", help="a label for each reading (default: one unknown)")
            add("--y0-weight", metavar="W,W", help="the readings' weights (default: by their x)")
            text = "a file, whose columns --y0, --specimen and --y0-weight then name"
            add("--readings", type=flags.InputPath, metavar="FILE", help=text)
            add("--y0-known", action="store_true", help="y0 is one exact height")
            text = "1 for a line, 2 for a quadratic (default: as the standards need)"
            add("--degree", type=int, metavar="N", help=text)
            flags.add_shared(add, "--no-intercept")
        elif name != "x-intercept":
            add("--group", required=True, metavar="COLUMN", help="says which line a row is on")
            flags.add_shared(add, "--groups")
        _add_regression(parser, False)


def _compile(text: str, model: Coefficients) -> Callable[[Floats], Any]:
    return parse(text, model.names, find=lambda name: model.locate(name, "The expression"))


def _affine(text: str, model: Coefficients) -> tuple[Floats, float]:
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


def _linear_ratio(arguments: argparse.Namespace, model: Coefficients) -> dict[str, Any]:
    above, a = _affine(arguments.numerator, model)
    below, b = _affine(arguments.denominator, model)
    return {"numerator": above, "denominator": below, "offset": (a, b)}


def _ratio(arguments: argparse.Namespace) -> object:
    parts = (arguments.numerator, arguments.denominator)
    if parts.count(None) != (2 if arguments.function else 0):
        raise ValueError("Give either --numerator and --denominator, or --function.")
    table = read_data(arguments, [arguments.y, arguments.weights])
    intercept, policy = not arguments.no_intercept, arguments.nan_policy or "raise"
    options = flags.shared_options(arguments, *_SHARED) | {"intercept": intercept}
    model = read_model(table, arguments.y, arguments.weights, intercept, policy).coefficients
    if arguments.function:
        return corrmax.coefficient_function(
            table, arguments.y, _compile(arguments.function, model), **options
        )
    return corrmax.ratio(table, arguments.y, **_linear_ratio(arguments, model), **options)


def _ratio_of_estimates(arguments: argparse.Namespace) -> object:
    table = read_data(arguments, [arguments.estimate])
    covariance = table.drop(arguments.estimate)
    # Rows that are labelled with the columns' names may stand in another order.
    labelled = set(covariance.labels or ()) == set(covariance.names)
    names = covariance.labels if labelled else covariance.names
    options = flags.given(arguments, "method", "confidence_level", "interval", "df")
    options |= _linear_ratio(arguments, Coefficients.named(names or ()))
    return corrmax.ratio_of_estimates(table[arguments.estimate], covariance, names=names, **options)


def _readings(arguments: argparse.Namespace) -> dict[str, object]:
    """From the flags themselves, or from the columns of --readings that they name."""
    given = flags.given(arguments, "y0", "specimen", "y0_weight")
    if arguments.readings:
        specimen = [given["specimen"]] if "specimen" in given else []
        needs = Needs(list(given.values()), True, categories=specimen, is_second_file=True)
        # The other flags describe the standards' own lines and columns.
        options = check_options(flags.given(arguments, "delimiter", "decimal", "encoding"))
        table = parse_table(*load(arguments.readings), options, needs)
        return {option: table.select(name) for option, name in given.items()}
    try:
        return {
            option: text.split(",") if option == "specimen" else flags.numbers(text)
            for option, text in given.items()
        }
    except ValueError:
        raise ValueError(
            "--y0 and --y0-weight must be numbers between commas, or name columns of --readings."
        ) from None


def _named(arguments: argparse.Namespace) -> object:
    column = arguments.weights if arguments.weights and not power_of(arguments.weights) else None
    tables: list[Table] = [read_data(arguments, [column])]
    if getattr(arguments, "group", None):
        tables = select_groups(tables[0], arguments)[0]
    data = [table.select(name) for table in tables for name in (arguments.x, arguments.y)]
    options = flags.shared_options(arguments, *_SHARED, "coordinate", "y0_known")
    if column:
        weights = [table.select(column) for table in tables]
        options["weights"] = weights if len(tables) > 1 else weights[0]
    if arguments.function_name == "calibrate":
        options |= _readings(arguments) | flags.given(arguments, "degree")
        options["intercept"] = not arguments.no_intercept
    return getattr(corrmax, arguments.function_name)(*data, **options)
