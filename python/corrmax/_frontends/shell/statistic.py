"""A statistic and its transform, from expressions in a file's columns."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from corrmax._base.types import Floats
from corrmax._frontends.shell.expression import ARITHMETIC, Function, parse
from corrmax._frontends.shell.inputs import read_data
from corrmax._tables.names import locate
from corrmax._tables.table import Table

HELP = "in columns, with mean, median, sd, var, sum, min, max, cov(a,b), corr(a,b); may be repeated"


def _over_rows(reduce: Callable[..., Any], **options: Any) -> Function:
    return Function(lambda x: reduce(np.atleast_2d(x), axis=1, keepdims=True, **options))


def _covariance(a: Floats, b: Floats) -> Floats:
    a, b = (x - x.mean(axis=1, keepdims=True) for x in np.broadcast_arrays(*np.atleast_2d(a, b)))
    return np.asarray((a * b).sum(axis=1, keepdims=True) / np.float64(a.shape[1] - 1))


_FUNCTIONS = ARITHMETIC | {
    **{name: _over_rows(getattr(np, name)) for name in ("mean", "median", "sum", "min", "max")},
    "var": Function(lambda x: _covariance(x, x)),
    "sd": Function(lambda x: np.sqrt(_covariance(x, x))),
    "cov": Function(_covariance, 2),
    "corr": Function(
        lambda a, b: _covariance(a, b) / np.sqrt(_covariance(a, a) * _covariance(b, b)), 2
    ),
}


def add_statistic_arguments(add: Callable[..., argparse.Action], required: bool) -> None:
    add("--statistic", action="append", required=required, metavar="EXPRESSION", help=HELP)
    add("--transform", action="append", metavar="EXPRESSION", help="in g1, g2 ...: the statistics")
    add("--non-negative", action="store_true", help="the result is a square or the like")


def read_statistic(arguments: argparse.Namespace) -> tuple[Table, dict[str, Any]]:
    """The columns that are used, and the arguments of `bootstrap` that describe the statistic."""
    cluster = getattr(arguments, "cluster", None)
    table = read_data(arguments, [cluster])
    used: list[str] = []

    def find(name: str) -> int:
        name = table.names[locate(name, table.names, "--statistic")[0]]
        used.extend([] if name in used else [name])
        return used.index(name)

    parts = [parse(text, table.names, _FUNCTIONS, find) for text in arguments.statistic]

    def statistic(stack: Floats) -> Floats:
        values = [part(np.moveaxis(stack, 2, 0)) for part in parts]
        for text, value in zip(arguments.statistic, values, strict=True):
            if np.shape(value) != (len(stack), 1):
                raise ValueError(
                    f"--statistic must summarise columns, as mean(a) does, but {text!r} does not."
                )
        return np.hstack(values)

    names = [f"g{j + 1}" for j in range(len(parts))]
    steps = [parse(text, names) for text in arguments.transform or ()]
    if not used:
        raise ValueError("--statistic must use a column, as in mean(a).")
    return table.select(used), ({"cluster": table.select(cluster)} if cluster else {}) | {
        "statistic": statistic,
        "transform": (lambda gamma: [step(gamma) for step in steps]) if steps else None,
        "non_negative": arguments.non_negative,
        "vectorized": True,
    }
