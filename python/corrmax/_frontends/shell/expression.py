"""Arithmetic typed on the command line, and the statistics of a file's columns that it spells.

It is parsed against a whitelist, and never run as code.
"""

import argparse
import ast
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.messages import listing
from corrmax._base.types import Floats
from corrmax._frontends.shell.arguments import Add
from corrmax._frontends.shell.inputs import read_data
from corrmax._tables.names import locate
from corrmax._tables.table import Table

MOST_CHARACTERS = 1000
MOST_DEPTH = 100

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}

_HELP = (
    "in columns, with mean, median, sd, var, sum, min, max, cov(a,b), corr(a,b); may be repeated"
)


class Function(NamedTuple):
    call: Callable[..., Any]
    n_arguments: int = 1


ARITHMETIC = {
    name: Function(getattr(np, name))
    for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "arctan", "tanh")
}

# It takes a value for each name, in their order.
Compiled = Callable[[Any], Any]


class _Compiler(NamedTuple):
    text: str
    names: Sequence[str]
    quoted: Mapping[str, str]
    functions: Mapping[str, Function]
    find: Callable[[str], int]

    def refuse(self, what: str) -> ValueError:
        return ValueError(
            f"The expression {self.text[:80]!r} {what}. It may hold numbers, + - * / ^, brackets, "
            f"the functions {', '.join(self.functions)}, and the names {listing(self.names)}; "
            "put a name that has spaces or signs in `backticks`."
        )

    def compile(self, node: ast.AST, depth: int = 0) -> Compiled:
        if depth > MOST_DEPTH:
            raise self.refuse(f"is nested more than {MOST_DEPTH} deep")
        operands: Sequence[ast.AST]
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                constant = np.float64(str(value))  # from text, so that a huge integer is infinite
                return lambda _: constant
            case ast.Name(name):
                index = self.find(self.quoted.get(name, name))
                return lambda values: values[index]
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], (left, right)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], (operand,)
            case ast.Call(ast.Name(name), operands, keywords) if name in self.functions:
                function, count = self.functions[name]
                if len(operands) != count or keywords:
                    raise self.refuse(f"must give {name} exactly {count} of its arguments")
            case _:
                raise self.refuse("holds something that is not arithmetic")
        parts = [self.compile(operand, depth + 1) for operand in operands]
        return lambda values: function(*(part(values) for part in parts))


def parse(
    text: str,
    names: Sequence[str],
    functions: Mapping[str, Function] = ARITHMETIC,
    find: Callable[[str], int] | None = None,
) -> Compiled:
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"An expression may have {MOST_CHARACTERS:,} characters, not {len(text):,}."
        )
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        quoted[key := f"_quoted_name_{len(quoted)}"] = match[1]
        return f" {key} "

    find = find or (lambda name: locate(name, names, "The expression")[0])
    compiler = _Compiler(text, names, quoted, functions, find)
    source = " ".join(re.sub(r"`([^`]*)`", stand_in, text).replace("^", "**").split())
    if "#" in source:  # Python would drop the rest as a comment
        raise compiler.refuse("holds something that is not arithmetic")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise compiler.refuse("is not well formed") from None
    compiled = compiler.compile(tree.body)

    def quietly(values: Any) -> Any:
        with np.errstate(all="ignore"):
            return compiled(values)

    return quietly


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


def add_statistic_arguments(add: Add, required: bool) -> None:
    add("--statistic", action="append", required=required, metavar="EXPRESSION", help=_HELP)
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
