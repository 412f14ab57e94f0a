"""The `rotate` option: collinear variables replaced by their sum and contrasts."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import listing
from corrmax._base.types import Floats, TableLike
from corrmax._input.columns import is_scalar
from corrmax._input.names import locate
from corrmax._input.numeric import to_matrix
from corrmax._input.table import as_table
from corrmax._linalg.symmetric import polar

Keys: TypeAlias = str | int | Sequence[str | int]  # columns, by name or by position
Rotate: TypeAlias = Sequence[Keys] | Mapping[tuple[str | int, ...], TableLike]

_ORTHOGONAL = 1e-3  # lets a matrix typed to four decimals pass


def _helmert(names: Sequence[str]) -> tuple[Floats, list[str]]:
    """The sum, then each variable less the mean of those before it, all of unit length."""
    d = len(names)
    matrix = np.diag(np.arange(d, dtype=np.float64)) - np.triu(np.ones((d, d)), 1)
    matrix[:, 0] = 1
    earlier = [names[0], *(f"mean({', '.join(names[:k])})" for k in range(2, d))]
    labels = [" + ".join(names), *(f"{names[k + 1]} - {earlier[k]}" for k in range(d - 1))]
    return matrix / np.linalg.norm(matrix, axis=0), labels


def _given(data: TableLike, names: Sequence[str]) -> tuple[Floats, list[str]]:
    matrix, _ = to_matrix(as_table(data, "rotate"), "rotate", remedy="Fill it in.")
    d = len(names)
    bounded = matrix.shape == (d, d) and np.abs(matrix).max() < 2
    if not bounded or np.abs(matrix.T @ matrix - np.eye(d)).max() > _ORTHOGONAL:
        raise ValueError(
            f"The matrix in rotate for {listing(names)} must be {d} by {d} and orthogonal: its "
            "columns must have length 1 and be at right angles."
        )
    return polar(matrix), [f"{name}*" for name in names]


def read_rotation(
    rotate: Rotate | None, names: Sequence[str]
) -> tuple[Floats | None, tuple[str, ...]]:
    """The G of X* = X G for standardised X, and the names of the columns of X*."""
    if rotate is None:
        return None, tuple(names)
    sets: list[tuple[Keys, TableLike]]
    if isinstance(rotate, Mapping):
        sets = list(rotate.items())
    else:
        items = checks.one_or_many(rotate)
        flat = bool(items) and all(map(is_scalar, items))
        sets = [(keys, None) for keys in ([items] if flat else items)]

    rotation, rotated_names = np.eye(len(names)), list(names)
    used: list[int] = []
    for keys, matrix in sets:
        columns = locate(keys, names, "rotate")
        own = [names[j] for j in columns]
        used += columns
        if len(columns) < 2 or len(set(used)) < len(used):
            raise ValueError(
                "Each set in rotate needs two or more variables, and a variable may appear only "
                f"once, but one set is {listing(own)}."
            )
        block, labels = _helmert(own) if matrix is None else _given(matrix, own)
        rotation[np.ix_(columns, columns)] = block
        for j, label in zip(columns, labels, strict=True):
            rotated_names[j] = label
    return rotation, tuple(rotated_names)
