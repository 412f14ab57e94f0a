"""Arithmetic typed on the command line. It is parsed against a whitelist, and never run as code."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.messages import listing
from corrmax._tables.names import locate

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
            f"the functions {', '.join(self.functions)}, and the names "
            f"{listing(self.names)}; put a "
            "name that has spaces or signs in `backticks`."
        )

    def compile(self, node: ast.AST, depth: int = 0) -> Compiled:
        if depth > MOST_DEPTH:
            raise self.refuse(f"is nested more than {MOST_DEPTH} deep")
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            constant = np.float64(str(node.value))  # from text, so that a huge integer is infinite
            return lambda _: constant
        if isinstance(node, ast.Name):
            index = self.find(self.quoted.get(node.id, node.id))
            return lambda values: values[index]
        operands: Sequence[ast.AST]
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            function, operands = _OPERATORS[type(node.op)], (node.left, node.right)
        elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            function, operands = _OPERATORS[type(node.op)], (node.operand,)
        elif (
            isinstance(node, ast.Call)
            and isinstance(node.func, ast.Name)
            and node.func.id in self.functions
        ):
            (function, count), operands = self.functions[node.func.id], node.args
            if len(operands) != count or node.keywords:
                raise self.refuse(f"must give {node.func.id} exactly {count} of its arguments")
        else:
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
