"""The commands on correlated predictors: importance, dominance, collinearity and transform."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

import corrmax
from corrmax import transforms
from corrmax._base.types import Floats
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.arguments import split_names
from corrmax._frontends.shell.inputs import read_data
from corrmax._numerics.symmetric import to_correlation
from corrmax._regression.importance.estimator import MEASURES, METHODS
from corrmax._results import plots
from corrmax._results.base import Page, Result
from corrmax._tables.predictors import as_matrix
from corrmax._tables.regression import FAMILIES
from corrmax._tables.summary import Summary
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
_KINDS = ("cos_max", "cos_square", "corr_max", "inv_sqrt", "dilution_weights", "chebyshev_bound")
_TRANSFORM = """
    corrmax transform cos_square correlations.csv --plot matrix.png
    corrmax transform cos_max data.csv --surrogates --output surrogates.csv
    corrmax transform chebyshev_bound data.csv --limits 3
"""


def _add_model(parser: argparse.ArgumentParser, needs_y: bool) -> flags.Add:
    parser.add_argument("file", type=flags.InputPath, help="rows of data, or a correlation matrix")
    add = parser.add_argument_group("the model").add_argument
    add("--y", required=needs_y, metavar="COLUMN", help="the response")
    add("--groups", action="append", metavar="[NAME=]A,B", help="predictors that count as one")
    flags.add_shared(add, "--categorical")
    add("--family", type=str.lower, choices=FAMILIES, help="binomial is logistic regression")
    add("--weights", metavar="COLUMN", help="weights of the rows")
    if needs_y:
        add("--always", action="append", metavar="A,B", help="terms that are in every model")
        add(
            "--after",
            action="append",
            metavar="AB=A,B",
            help="a term that enters after others; or none",
        )
    flags.add_file_options(parser)
    flags.add_output_options(parser)
    return add


def register(commands: flags.Commands) -> None:
    summary = "divide a regression's R² among its predictors"
    parser = flags.add_command(commands, "importance", _importance, summary, _IMPORTANCE)
    add = _add_model(parser, True)
    add("--measure", action="append", metavar="A,B", help=f"{', '.join(MEASURES)} (default: lmg)")
    flags.add_shared(add, "--rotate", "--cluster", "--in-order")
    add("--exponent", type=float, help="of nm3 (default: 1)")
    add("--n-orderings", type=int, metavar="N", help="sample so many orderings for lmg")
    flags.add_interval_options(parser, METHODS)
    flags.add_resampling_options(parser)

    summary = "which predictors add more to R² than which, in every model"
    parser = flags.add_command(commands, "dominance", _dominance, summary, _DOMINANCE)
    _add_model(parser, True)
    flags.add_shared(parser.add_argument, "--workers")

    summary = "which predictors are collinear, and with which"
    add = _add_model(
        flags.add_command(commands, "collinearity", _collinearity, summary, _COLLINEARITY), False
    )
    add("--n", type=int, help="the sample size behind a correlation matrix")
    add("--threshold", type=float, metavar="VIF", help="from which a set is named (default: 10)")

    summary = "transformations to orthogonality, and the weights and bound that they give"
    parser = flags.add_command(commands, "transform", _transform, summary, _TRANSFORM)
    parser.add_argument("kind", choices=_KINDS)
    parser.add_argument("file", type=flags.InputPath, help="a square matrix, or rows of data")
    parser.add_argument(
        "--surrogates", action="store_true", help="the new variables, not the matrix"
    )
    parser.add_argument("--limits", metavar="L,L", help="for the bound, in standard deviations")
    flags.add_file_options(parser)
    flags.add_output_options(parser)


def _model(arguments: argparse.Namespace, *more: str) -> tuple[Table, dict[str, Any]]:
    options = flags.shared_options(arguments, "y", "weights", "family", "cluster", *more)
    table = read_data(arguments, [arguments.y, options.get("weights"), options.get("cluster")])
    for text in arguments.groups or ():
        name, _, members = text.rpartition("=")
        names = split_names([members], table.names)
        options.setdefault("groups", {})[name or " + ".join(names)] = names
    for text in getattr(arguments, "after", None) or ():
        if text == "none":
            options.setdefault("after", {})
            continue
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
    arguments.resamples_runs = bool(arguments.n_resamples)
    table, options = _model(arguments, "exponent", "n_orderings")
    options |= flags.given(arguments, "in_order")  # which reading may have settled
    if measures := split_names(arguments.measure):
        options["measure"] = measures if measures[1:] else measures[0]
    return corrmax.importance(table, **options)


def _dominance(arguments: argparse.Namespace) -> object:
    table, options = _model(arguments)
    return corrmax.dominance(table, **options)


def _collinearity(arguments: argparse.Namespace) -> object:
    table, options = _model(arguments, "n", "threshold")
    return corrmax.collinearity(table, **options)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Matrix(Result, tag="transform"):
    kind: str
    heading: str
    labels: tuple[Any, ...]
    names: tuple[str, ...]
    values: Floats

    def _cells(self) -> dict[str, Any]:
        heading = f"{self.heading}_" if self.heading in self.names else self.heading
        return {heading: self.labels} | dict(zip(self.names, self.values.T, strict=True))

    def _facts(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def _page(self) -> Page:
        return Page(self.kind, [], self._cells(), users_headings=True)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        return plots.plot_heat_map(ax, self.kind, "", self.values, self.labels, self.names)


def _square(table: Table, arguments: argparse.Namespace) -> Table:
    """Rows of data stand for their correlations; for corr-max and the root, their covariances."""
    if as_matrix(table):
        return table
    cov = Summary.of(table, **flags.given(arguments, "nan_policy")).cov
    if arguments.kind not in ("corr_max", "inv_sqrt") and np.diag(cov).all():
        cov = to_correlation(cov)[0]
    return Table(cov, table.names)


def _transform(arguments: argparse.Namespace) -> object:
    table, kind = read_data(arguments), arguments.kind
    heading, names = "variable", table.names
    labels: tuple[Any, ...] = names
    if arguments.surrogates:
        values = transforms.surrogates(table, method=kind)
        kind, heading = f"{kind} surrogates", "case"
        labels = (*(table.labels or range(1, len(table) + 1)),)
    elif kind == "chebyshev_bound":
        if not (limits := split_names([arguments.limits or ""])):
            raise ValueError("The bound needs --limits, in standard deviations: one, or one each.")
        matrix = _square(table, arguments)
        values = np.array(
            [[transforms.chebyshev_bound(matrix, limits if limits[1:] else limits[0])]]
        )
        heading, labels, names = "limits", (arguments.limits,), ("bound",)
    else:
        values = getattr(transforms, kind)(_square(table, arguments)).reshape(len(names), -1)
        names = ("weight",) if kind == "dilution_weights" else names
    return _Matrix(kind=kind, heading=heading, labels=labels, names=names, values=values)
