"""Why a case is flagged whatever its distance: a rule that it breaks, or a value that is stuck."""

from typing import NamedTuple

import numpy as np

from corrmax._base.types import Integers
from corrmax._judge.batch import Measured


class Fault(NamedTuple):
    variable: str
    way: str  # in a word or two
    text: str


def faults_of(part: Measured, rows: Integers) -> list[list[Fault]]:
    found: list[list[Fault]] = [[] for _ in rows]
    for case, k in np.argwhere(part.broken(rows)).tolist():
        rule = part.basis.layout.rules[k]
        way = "moved" if len(rule.names) == 1 else "against its rule"
        found[case].append(Fault(rule.names[0], way, f"It breaks the rule that {rule}."))
    if part.stuck is not None:
        for case, j in np.argwhere(stuck := part.stuck[rows]).tolist():
            name = part.basis.names[j]
            text = f"{name} has been stuck at one value for {stuck[case, j]:,} rows."
            found[case].append(Fault(name, "stuck", text))
    return found
