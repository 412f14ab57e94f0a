"""The predictors and response of a regression: numbers, categories, groups and an intercept."""

from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import option
from corrmax._base.messages import listing
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._numerics.scaling import Moments
from corrmax._tables import names as naming
from corrmax._tables.columns import Column, declared_levels, is_text
from corrmax._tables.groups import (
    is_categorical,
    level_codes,
    number_clusters,
    present_levels,
    split_clusters,
)
from corrmax._tables.numeric import Variables, as_vector, omitted_note, pair_up
from corrmax._tables.summary import Summary, read_square
from corrmax._tables.table import Table, as_table
from corrmax._tables.terms import Term
from corrmax._tables.times import is_dated

UNKNOWN_SIZE = 2**53  # the n of a bare correlation matrix


class Predictors(NamedTuple):
    data: Floats | Moments  # the predictors' columns and, last, the response if there is one
    columns: tuple[str, ...]
    terms: list[Term]
    given: tuple[str, ...]  # the columns of X as the user numbers them
    response: str | None
    weights: Floats | None = None
    ones: str | None = None  # the column that was recognised as the intercept
    n_omitted: int = 0
    remarks: tuple[Note, ...] = ()
    clusters: Integers | None = None
    family: str = "gaussian"
    largest_weight: float = 1.0  # by which the weights were divided
    is_dated: bool = False  # whether the rows are known to be in time order

    @property
    def n(self) -> int | None:
        n = self.data.n if isinstance(self.data, Moments) else len(self.data)
        return None if n == UNKNOWN_SIZE else n

    def notes(self) -> list[Note]:
        template = "Column {column!r} is all ones, and was taken for the intercept."
        ones = [Note("ones_as_intercept", template, column=self.ones)] if self.ones else []
        return [*omitted_note(self.n_omitted), *ones, *self.remarks]


def _numeric_response(y: Table, family: str | None) -> tuple[Table, list[Note]]:
    """Two categories as 0 and 1, for a logistic model. No other categories are numbers."""
    name, declared = y.names[0], declared_levels(y._columns[0])
    if family == "binomial" and is_categorical(y, 0, "y"):
        levels, codes = level_codes(y, 0)
        if len(levels) != 2:
            raise ValueError(
                f"For {option('family', 'binomial')}, {name!r} must have two categories, not "
                f"{listing(levels)}."
            )
        # Twice over, since present_levels takes a label for each row for a mistake.
        baseline, event = present_levels(y, 0, levels, np.tile([0.0, 1.0], 2), "y")
        coded = np.where(np.isnan(codes), np.nan, codes == event)
        remark = Note(
            "event_level",
            "The event is {event!r} in {column!r}, against {baseline!r}.",
            event=levels[event],
            column=name,
            baseline=levels[baseline],
        )
        return y._changed(_columns=(coded,)), [remark]
    levels = level_codes(y, 0)[0] if is_text(y._columns[0]) else []
    if declared is not None or (family and len(levels) == 2 and is_categorical(y, 0, "y")):
        logistic = f"Use {option('family', 'binomial')}. " if family and len(levels) == 2 else ""
        raise ValueError(
            f"The response {name!r} holds categories ({listing(levels, most=5)}), not numbers. "
            f"{logistic}If its labels are quantities, convert them to numbers."
        )
    return y, []


def _from_rows(
    table: Table,
    y: TableLike,
    weights: TableLike,
    cluster: TableLike,
    family: str | None,
    omit: bool,
    keep_ones: bool,
) -> Predictors:
    given = table.names
    table, others = split_clusters(table, cluster)
    for argument, value in (("y", y), ("weights", weights)):
        if isinstance(value, str):
            name = given[naming.locate(value, given, argument)[0]]
            others[argument], table = table.select(name), table.drop(name)
        elif value is not None:
            others[argument] = as_vector(value, argument)
    remarks: list[Note] = []
    if "y" in others:
        others["y"], remarks = _numeric_response(others["y"], family)
    if "weights" in others and declared_levels(others["weights"]._columns[0]) is not None:
        raise ValueError("weights holds categories, not numbers. Convert them to numbers.")
    levels, coded = {}, list(table._columns)
    for j in range(len(table.names)):
        if is_categorical(table, j, "X"):
            levels[j], coded[j] = level_codes(table, j)
    paired = pair_up({"X": table._changed(_columns=tuple(coded))} | others, omit)
    matrices = dict(zip(("X", *others), paired.matrices, strict=True))

    weight = matrices["weights"][:, 0] if "weights" in matrices else None
    largest_weight = 1.0 if weight is None else float(weight.max())
    if weight is not None:
        if weight.min() < 0 or not weight.any():
            rows = np.arange(len(table))[slice(None) if paired.kept is None else paired.kept]
            raise ValueError(
                f"weights must not be negative or all 0, but one is {weight.min():g}, in "
                f"{others['weights']._where(int(rows[weight.argmin()]))}."
            )
        matrices = {argument: matrix[weight > 0] for argument, matrix in matrices.items()}
        weight = weight[weight > 0] / largest_weight

    columns: list[Column] = []
    names: list[str] = []
    terms, ones, first_row = [], None, matrices["X"][0].tolist()
    for j, name in enumerate(table.names):
        own_names, own = [name], [matrices["X"][:, j]]
        if j in levels:
            present = present_levels(table, j, levels[j], own[0], "X")
            own_levels = [levels[j][k] for k in present]
            own_names = [f"{name}[{level}]" for level in own_levels[1:]]
            own = [1.0 * (own[0] == k) for k in present[1:]]
            template = "Column {column!r} has {count:,} categories: {levels}."
            remarks.append(
                Note("categories", template, column=name, count=len(own_levels), levels=own_levels)
            )
        elif ones is None and first_row[j] == 1 and (own[0] == 1).all():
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
        data,
        tuple(names),
        terms,
        given,
        response,
        weight,
        ones,
        paired.n_omitted,
        tuple(remarks),
        number_clusters(matrices["cluster"]) if "cluster" in matrices else None,
        largest_weight=largest_weight,
        is_dated=any(map(is_dated, (table, *others.values()))),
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


def _from_moments(moments: Moments, given: tuple[str, ...], y: TableLike) -> Predictors:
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
    X: TableLike,
    y: TableLike,
    omit: bool,
    weights: TableLike = None,
    rows_only: bool = False,
    cluster: TableLike = None,
    family: str | None = None,
) -> Predictors:
    """With `rows_only`, a column of ones stays. `family` is None where there is no choice."""
    if isinstance(X, Summary) and not rows_only:
        read = _from_moments(Moments(X.mean, X.cov, X.n), X.names, y)
    else:
        table = as_table(X, "X")
        if not rows_only and (y is None or isinstance(y, str)) and (matrix := as_matrix(table)):
            read = _from_moments(matrix[0], matrix[1].names, y)
        else:
            read = _from_rows(table, y, weights, cluster, family, omit, rows_only)
    if isinstance(read.data, Moments) and (weights is not None or cluster is not None):
        needs = "weights need" if weights is not None else "cluster needs"
        raise ValueError(f"{needs} the rows of X, not a Summary or a correlation matrix.")
    return read._replace(family=family or "gaussian")
