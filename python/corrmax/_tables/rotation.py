"""The `rotate` option: collinear variables replaced by their sum and contrasts."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import listing
from corrmax._base.types import Floats, TableLike
from corrmax._numerics.symmetric import polar
from corrmax._tables.columns import is_scalar
from corrmax._tables.names import locate
from corrmax._tables.numeric import to_matrix
from corrmax._tables.table import as_table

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
    table = as_table(data, "rotate")
    if table.labels is not None and sorted(table.labels) == sorted(names):
        table = table[[table.labels.index(name) for name in names]]
    matrix, _ = to_matrix(table, "rotate", remedy="Fill it in.")
    d = len(names)
    bounded = matrix.shape == (d, d) and np.abs(matrix).max() < 2
    if not bounded or np.abs(matrix.T @ matrix - np.eye(d)).max() > _ORTHOGONAL:
        raise ValueError(
            f"The matrix in rotate for {listing(names)} must be {d} by {d} and orthogonal: its "
            "columns must have length 1 and be at right angles."
        )
    return polar(matrix), [f"{name}*" for name in names]


def _locate_set(keys: Keys, names: Sequence[str]) -> list[int]:
    columns = locate(keys, names, "rotate")
    if len(set(columns)) < max(len(columns), 2):
        raise ValueError(
            "Each set in rotate needs two or more variables, each named once, but one set is "
            f"{listing(names[j] for j in columns)}."
        )
    return columns


def _read_sets(rotate: Rotate, names: Sequence[str]) -> list[tuple[list[int], TableLike]]:
    """Sets that share no column, each with its matrix if it has one. Others are merged."""
    if isinstance(rotate, Mapping):
        given = [(_locate_set(keys, names), matrix) for keys, matrix in rotate.items()]
    else:
        items = checks.one_or_many(rotate)
        flat = bool(items) and all(map(is_scalar, items))
        given = [(_locate_set(keys, names), None) for keys in ([items] if flat else items)]

    sets: list[tuple[list[int], TableLike]] = []
    for columns, matrix in given:
        touched = [each for each in sets if set(each[0]) & set(columns)]
        if touched and (matrix is not None or any(own is not None for _, own in touched)):
            shared = [names[j] for j in columns if any(j in own for own, _ in touched)]
            raise ValueError(
                f"A set in rotate that has a matrix must stand alone, but {listing(shared)} is in "
                "two sets. Give one matrix for all their variables."
            )
        merged = [j for own, _ in touched for j in own] + columns
        sets = [each for each in sets if not set(each[0]) & set(columns)]
        sets.append((list(dict.fromkeys(merged)), matrix))
    return sets


def read_rotation(
    rotate: Rotate | None, names: Sequence[str]
) -> tuple[Floats | None, tuple[str, ...]]:
    """The G of X* = X G for standardised X, and the names of the columns of X*."""
    if rotate is None:
        return None, tuple(names)
    rotation, rotated_names = np.eye(len(names)), list(names)
    for columns, matrix in _read_sets(rotate, names):
        own = [names[j] for j in columns]
        block, labels = _helmert(own) if matrix is None else _given(matrix, own)
        rotation[np.ix_(columns, columns)] = block
        for j, label in zip(columns, labels, strict=True):
            rotated_names[j] = label
    return rotation, tuple(rotated_names)
