"""What the reproductions of the thesis behind the contributions paper share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrmax._base.types import Floats
from corrmax._tables.table import Table
from corrmax.simulation._reproduce.context import printed
from corrmax.simulation._reproduce.result import Figure

SOURCE = "The thesis behind the contributions paper"


def printed_table(name: str, n_labels: int = 1) -> Table:
    rows = printed(f"thesis_{name}")
    keys = list(rows[0])
    labels = [" ".join(row[key] for key in keys[:n_labels]) for row in rows]
    return Table({key: [float(row[key]) for row in rows] for key in keys[n_labels:]}, labels=labels)


def beside(
    title: str, theirs: Table, ours: Any, tolerance: float, note: str = ""
) -> Iterator[Figure]:
    for label, row, values in zip(
        theirs.labels or (), theirs, np.reshape(ours, theirs.shape), strict=True
    ):
        for (name, figure), value in zip(row.items(), values, strict=True):
            yield Figure(title, f"{label}, {name}", "value", figure, float(value), tolerance, note)


def listed(
    title: str, cell: str, theirs: Sequence[float], ours: Any, tolerance: float, note: str = ""
) -> Iterator[Figure]:
    for index, (figure, value) in enumerate(zip(theirs, np.atleast_1d(ours), strict=True)):
        label = f"{cell} {index + 1}" if len(theirs) > 1 else cell
        yield Figure(title, label, "value", figure, float(value), tolerance, note)


def with_signs_of(theirs: Table, vectors: Floats) -> Floats:
    """Eigenvectors, a row each, turned the way they were printed."""
    return np.asarray(vectors * np.sign((vectors * theirs.to_numpy()).sum(axis=1, keepdims=True)))
