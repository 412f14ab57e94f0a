"""Sets of columns that the user names, in `groups`, `after` and `rotate`.

A term's columns enter a model together, and some terms only after others. A rotation replaces
collinear variables by their sum and contrasts.
"""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import listing
from corrmax._base.types import Floats, TableLike
from corrmax._numerics.symmetric import polar
from corrmax._tables import names as naming
from corrmax._tables.columns import is_scalar
from corrmax._tables.names import locate
from corrmax._tables.numeric import to_matrix
from corrmax._tables.table import as_table

_ORTHOGONAL = 1e-3  # lets a matrix typed to four decimals pass


Keys: TypeAlias = str | int | Sequence[str | int]  # columns, by name or by position
Rotate: TypeAlias = Sequence[Keys] | Mapping[tuple[str | int, ...], TableLike]
Groups: TypeAlias = Mapping[str, Keys] | Sequence[Keys]
After: TypeAlias = Mapping[str, Keys]


class Term(NamedTuple):
    name: str
    columns: tuple[int, ...]
    categorical: bool = False  # whether it holds indicators of three or more levels
    after: frozenset[int] = frozenset()  # the columns that must be in a model before it


def _sets_in(given: Sequence[Keys]) -> list[Keys]:
    """A flat list of columns is one set."""
    items = checks.one_or_many(given)
    return [items] if items and all(map(is_scalar, items)) else items


def find_terms(keys: Keys, terms: Sequence[Term], given: Sequence[str], argument: str) -> list[int]:
    """Terms by name, or by the position of their column in X."""
    names = [term.name for term in terms]
    wanted = [
        key if isinstance(key, str) else given[naming.locate(key, given, argument)[0]]
        for key in checks.one_or_many(keys)
    ]
    return naming.locate(wanted, names, argument)


def group_terms(groups: Groups | None, terms: Sequence[Term], given: Sequence[str]) -> list[Term]:
    """Merge each group's terms, at the place of the first of them."""
    if groups is None:
        return list(terms)
    if isinstance(groups, Mapping):
        sets = [(str(name), keys) for name, keys in groups.items()]
    else:
        sets = [("", keys) for keys in _sets_in(groups)]
    merged: list[Term | None] = list(terms)
    used: list[int] = []
    for name, keys in sets:
        members = find_terms(keys, terms, given, "groups")
        used += members
        if not members or len(set(used)) < len(used):
            raise ValueError(
                "Each of groups needs a predictor, and a predictor may be in only one, but one "
                f"is {listing(terms[k].name for k in members)}."
            )
        for k in members:
            merged[k] = None
        merged[min(members)] = Term(
            name or " + ".join(terms[k].name for k in members),
            tuple(j for k in members for j in terms[k].columns),
            any(terms[k].categorical for k in members),
            frozenset(j for k in members for j in terms[k].after),
        )
    result = [term for term in merged if term is not None]
    naming.checked_names([term.name for term in result], len(result), "X, with its groups,")
    return result


def prerequisites(
    after: After | None, grouped: Sequence[Term], terms: Sequence[Term], given: Sequence[str]
) -> list[set[int]]:
    """For each grouped term, all the others that must precede it, directly or not.

    `after` adds to what the terms themselves say. It may name a group or a member of one.
    """
    if after and not isinstance(after, Mapping):
        raise ValueError(
            "after must give each term's name with those that enter before it, as in "
            f"{{'ab': ['a', 'b']}}, not {after!r}."
        )
    if not after and not any(term.after for term in grouped):
        return [set() for _ in grouped]
    owner = {j: k for k, term in enumerate(grouped) for j in term.columns}
    known = list(({term.name: term for term in terms} | {t.name: t for t in grouped}).values())

    def owners(keys: Keys) -> set[int]:
        return {owner[known[k].columns[0]] for k in find_terms(keys, known, given, "after")}

    earlier = {k: {owner[j] for j in term.after} for k, term in enumerate(grouped)}
    for key, keys in (after or {}).items():
        for k in owners(key):
            earlier[k] |= owners(keys)
    earlier = {k: own - {k} for k, own in earlier.items()}
    try:
        for k in TopologicalSorter(earlier).static_order():
            earlier[k] = earlier[k].union(*(earlier[j] for j in earlier[k]))
    except CycleError as error:
        circle = listing(grouped[k].name for k in error.args[1][1:])
        raise ValueError(
            f"{circle} must each enter after another of them, which no ordering allows. Change "
            "after or groups."
        ) from None
    return list(earlier.values())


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
        given = [(_locate_set(keys, names), None) for keys in _sets_in(rotate)]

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
