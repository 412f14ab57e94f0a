"""The predictors and response of a regression: numbers, categories, groups and an intercept."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.messages import listing
from corrmax._base.types import Floats, TableLike
from corrmax._input import names as naming
from corrmax._input.categories import is_categorical, level_codes, present_levels
from corrmax._input.columns import Column, is_scalar, is_text
from corrmax._input.numeric import Variables, omitted_note
from corrmax._input.paired import as_vector, pair_up
from corrmax._input.rotation import Keys
from corrmax._input.samples import Moments
from corrmax._input.summary import Summary, read_square
from corrmax._input.table import Table, as_table

Groups: TypeAlias = Mapping[str, Keys] | Sequence[Keys]

UNKNOWN_SIZE = 2**53  # the n of a bare correlation matrix


class Term(NamedTuple):
    name: str
    columns: tuple[int, ...]
    categorical: bool = False  # whether it holds indicators of three or more levels


class Predictors(NamedTuple):
    data: Floats | Moments  # the predictors' columns and, last, the response if there is one
    columns: tuple[str, ...]
    terms: list[Term]
    given: tuple[str, ...]  # the columns of X as the user numbers them
    response: str | None
    weights: Floats | None = None
    ones: str | None = None  # the column that was recognised as the intercept
    n_omitted: int = 0
    remarks: tuple[str, ...] = ()

    @property
    def n(self) -> int | None:
        n = self.data.n if isinstance(self.data, Moments) else len(self.data)
        return None if n == UNKNOWN_SIZE else n

    def notes(self) -> list[str]:
        ones = [f"Column {self.ones!r} is all ones, and was taken for the intercept."]
        return [*omitted_note(self.n_omitted), *(ones if self.ones else []), *self.remarks]


def _from_rows(
    table: Table, y: TableLike, weights: TableLike, omit: bool, keep_ones: bool
) -> Predictors:
    given, others = table.names, {}
    for argument, value in (("y", y), ("weights", weights)):
        if isinstance(value, str):
            name = given[naming.locate(value, given, argument)[0]]
            others[argument], table = table.select(name), table.drop(name)
        elif value is not None:
            others[argument] = as_vector(value, argument)
    levels, coded = {}, list(table._columns)
    for j in range(len(table.names)):
        if is_categorical(table, j, "X"):
            levels[j], coded[j] = level_codes(table, j)
    paired = pair_up({"X": table._changed(_columns=tuple(coded))} | others, omit)
    matrices = dict(zip(("X", *others), paired.matrices, strict=True))

    weight = matrices["weights"][:, 0] if "weights" in matrices else None
    if weight is not None:
        if weight.min() < 0 or not weight.any():
            rows = np.arange(len(table))[slice(None) if paired.kept is None else paired.kept]
            raise ValueError(
                f"weights must not be negative or all 0, but one is {weight.min():g}, in "
                f"{others['weights']._where(int(rows[weight.argmin()]))}."
            )
        matrices = {argument: matrix[weight > 0] for argument, matrix in matrices.items()}
        weight = weight[weight > 0] / weight.max()

    columns: list[Column] = []
    names: list[str] = []
    terms, remarks, ones = [], [], None
    for j, name in enumerate(table.names):
        own_names, own = [name], [matrices["X"][:, j]]
        if j in levels:
            present = present_levels(table, j, levels[j], own[0], "X")
            found = [levels[j][k] for k in present]
            own_names = [f"{name}[{level}]" for level in found[1:]]
            own = [1.0 * (own[0] == k) for k in present[1:]]
            remarks.append(f"Column {name!r} has {len(found):,} categories: {listing(found)}.")
        elif ones is None and (own[0] == 1).all():
            ones = name
            if not keep_ones:
                continue
        terms.append(Term(name, tuple(range(len(names), len(names) + len(own))), len(own) > 1))
        columns, names = columns + own, names + own_names
    if not terms or len(names) > caps.VARIABLES:
        raise ValueError(
            f"X must hold from 1 to {caps.VARIABLES:,} predictors, but it has {len(names):,}."
        )
    response = others["y"].names[0] if "y" in others else None
    data = np.array(columns + ([matrices["y"][:, 0]] if response is not None else [])).T
    return Predictors(
        data, tuple(names), terms, given, response, weight, ones, paired.n_omitted, tuple(remarks)
    )


def as_matrix(table: Table) -> tuple[Moments, Variables] | None:
    """A square table that is symmetric, or has ones on its diagonal, is no table of data."""
    if table.shape[0] != table.shape[1] or len(table) < 2 or any(map(is_text, table._columns)):
        return None
    values = table.to_numpy()
    labelled = set(table.labels or ()) == set(table.names)
    if not (labelled or np.allclose(np.diag(values), 1) or np.allclose(values, values.T, 1e-6, 0)):
        return None
    matrix, variables = read_square(table, "X")
    return Moments(np.zeros(len(matrix)), matrix, UNKNOWN_SIZE), variables


def _from_moments(
    moments: Moments, given: tuple[str, ...], y: TableLike, weights: TableLike
) -> Predictors:
    if weights is not None:
        raise ValueError("weights need the rows of X, not a Summary or a correlation matrix.")
    if y is not None and not isinstance(y, str):
        raise ValueError(
            f"With a Summary or a correlation matrix, y must name one of its columns: "
            f"{listing(given, 'or')}."
        )
    last = [] if y is None else naming.locate(y, given, "y")
    order = [j for j in range(len(given)) if j not in last]
    if not order:
        raise ValueError("X must hold a predictor beside y.")
    names = tuple(given[j] for j in order)
    order += last
    return Predictors(
        Moments(moments.mean[order], moments.cov[np.ix_(order, order)], moments.n),
        names,
        [Term(name, (j,)) for j, name in enumerate(names)],
        given,
        given[last[0]] if last else None,
    )


def read_predictors(
    X: TableLike, y: TableLike, omit: bool, weights: TableLike = None, rows_only: bool = False
) -> Predictors:
    """With `rows_only`, a column of ones stays among the predictors."""
    if isinstance(X, Summary) and not rows_only:
        return _from_moments(Moments(X.mean, X.cov, X.n), X.names, y, weights)
    table = as_table(X, "X")
    if not rows_only and (y is None or isinstance(y, str)) and (matrix := as_matrix(table)):
        return _from_moments(matrix[0], matrix[1].names, y, weights)
    return _from_rows(table, y, weights, omit, rows_only)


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
        items = checks.one_or_many(groups)
        sets = [("", keys) for keys in ([items] if items and all(map(is_scalar, items)) else items)]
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
        )
    result = [term for term in merged if term is not None]
    naming.checked_names([term.name for term in result], len(result), "X, with its groups,")
    return result
