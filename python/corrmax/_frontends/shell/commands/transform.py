"""corrmax transform"""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax import transforms
from corrmax._base.types import Floats
from corrmax._frontends.shell import arguments as flags
from corrmax._frontends.shell.inputs import read_data, split_names
from corrmax._numerics.symmetric import to_correlation
from corrmax._results import plots
from corrmax._results.base import Page, Result
from corrmax._tables.predictors import as_matrix
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ("cos_max", "cos_square", "corr_max", "inv_sqrt", "dilution_weights", "chebyshev_bound")
_EXAMPLES = """
    corrmax transform cos_square correlations.csv --plot matrix.png
    corrmax transform cos_max data.csv --surrogates --output surrogates.csv
    corrmax transform chebyshev_bound data.csv --limits 3
"""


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

    def plot(self, ax: Axes | None = None) -> Axes:
        return plots.plot_heat_map(ax, self.kind, "", self.values, self.labels, self.names)


def register(commands: flags.Commands) -> None:
    summary = "transformations to orthogonality, and the weights and bound that they give"
    parser = flags.add_command(commands, "transform", _run, summary, _EXAMPLES)
    parser.add_argument("kind", choices=_KINDS)
    parser.add_argument("file", type=flags.InputPath, help="a square matrix, or rows of data")
    parser.add_argument(
        "--surrogates", action="store_true", help="the new variables, not the matrix"
    )
    parser.add_argument("--limits", metavar="L,L", help="for the bound, in standard deviations")
    flags.add_file_options(parser)
    flags.add_output_options(parser)


def _square(table: Table, arguments: argparse.Namespace) -> Table:
    """Rows of data stand for their correlations; for corr-max and the root, their covariances."""
    if as_matrix(table):
        return table
    cov = Summary.of(table, **flags.given(arguments, "nan_policy")).cov
    if arguments.kind not in ("corr_max", "inv_sqrt") and np.diag(cov).all():
        cov = to_correlation(cov)[0]
    return Table(cov, table.names)


def _run(arguments: argparse.Namespace) -> object:
    table, kind = read_data(arguments), arguments.kind
    if arguments.surrogates:
        values, rows = transforms.surrogates(table, method=kind), range(1, len(table) + 1)
        labels = (*(table.labels or rows),)
        return _Matrix(
            kind=f"{kind} surrogates",
            heading="case",
            labels=labels,
            names=table.names,
            values=values,
        )
    matrix = _square(table, arguments)
    if kind == "chebyshev_bound":
        if not arguments.limits:
            raise ValueError("The bound needs --limits, in standard deviations: one, or one each.")
        limits = split_names([arguments.limits], ())
        values = np.array(
            [[transforms.chebyshev_bound(matrix, limits if limits[1:] else limits[0])]]
        )
        return _Matrix(
            kind=kind, heading="limits", labels=(arguments.limits,), names=("bound",), values=values
        )
    values = getattr(transforms, kind)(matrix).reshape(len(table.names), -1)
    names = ("weight",) if kind == "dilution_weights" else table.names
    return _Matrix(kind=kind, heading="variable", labels=table.names, names=names, values=values)
