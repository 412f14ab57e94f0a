"""The samples of `bootstrap`, with their clusters, as a Statistic."""

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, position
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._inference.bootstrap.statistic import Statistic, UserFunction, accepts
from corrmax._numerics.rank import require_rows
from corrmax._results.function import KeptFunction
from corrmax._tables.columns import is_scalar
from corrmax._tables.groups import number_clusters, split_clusters
from corrmax._tables.numeric import order_by_label, pair_up
from corrmax._tables.sources import is_flat
from corrmax._tables.summary import variables_of
from corrmax._tables.table import Table, as_table


def _split(data: TableLike, function: UserFunction) -> list[TableLike]:
    """A tuple holds samples. So does a list, where it cannot be the rows of one table."""
    if not isinstance(data, tuple | list) or not data or any(map(is_scalar, data)):
        return [data]
    several = isinstance(data, tuple) or len(data) == 1 or not accepts(function, data)
    return list(data) if several else [data]


def _in_order_of(first: Table, table: Table) -> Table:
    """The statistic sees only positions, so columns with the same labels must line up."""
    order = order_by_label(table.names, variables_of(table, "").named, variables_of(first, ""))
    if order is None or len(order) != len(table.names):
        return table
    return table.select([table.names[j] for j in order])


def _cluster_of_each(cluster: TableLike, n_groups: int) -> list[TableLike]:
    if cluster is None or isinstance(cluster, str):
        return [cluster] * n_groups
    several = isinstance(cluster, tuple | list) and not any(map(is_scalar, cluster))
    each = list(cluster) if several else [cluster]
    if len(each) != n_groups:
        raise ValueError(
            f"cluster labels the rows of {counted(len(each), 'sample')}, but data holds "
            f"{n_groups} to resample separately. Give labels for each, or if the samples share "
            "their rows, use paired=True and one set of labels."
        )
    return each


def _with_clusters(group: dict[str, Table], cluster: TableLike) -> dict[str, Table]:
    """A column that `cluster` names is taken out of each of these paired samples that has it."""
    holders = [name for name in group if isinstance(cluster, str) and cluster in group[name]]
    for name in holders or list(group)[:1]:
        table, labels = split_clusters(group[name], cluster)
        group = group | {name: table} | labels
    return group


def read_statistic(
    data: TableLike,
    function: UserFunction,
    transform: UserFunction | None,
    vectorized: bool,
    paired: bool = False,
    omit: bool = False,
    cluster: TableLike = None,
) -> tuple[Statistic, int]:
    """The statistic with its samples, and the number of rows that were omitted."""
    kept = KeptFunction.of("statistic", function)
    given, paired = _split(data, function), checks.flag("paired", paired)
    if not (accepts(function, *given) or accepts(function, *given, axis=1)):
        raise ValueError(
            f"statistic must take an argument for each sample, and data holds "
            f"{counted(len(given), 'sample')}. Pass several samples as a tuple."
        )
    names = ["data"] if len(given) == 1 else [position("sample", i) for i in range(len(given))]
    tables = {name: as_table(sample, name) for name, sample in zip(names, given, strict=True)}
    tables = {name: _in_order_of(tables[names[0]], table) for name, table in tables.items()}
    groups = [tables] if paired else [{name: table} for name, table in tables.items()]

    matrices: list[Floats] = []
    clusters: list[Integers] = []
    n_omitted = 0
    for group, labels in zip(groups, _cluster_of_each(cluster, len(groups)), strict=True):
        read = pair_up(_with_clusters(group, labels), omit)
        matrices += read.matrices[: len(group)]
        clusters += map(number_clusters, read.matrices[len(group) :])
        n_omitted += read.n_omitted
    for name, matrix in zip(names, matrices, strict=True):
        require_rows(len(matrix), matrix.shape[1], 2, name)
    samples = tuple(
        np.ascontiguousarray(m[:, 0] if not isinstance(s, Table) and is_flat(s) else m)
        for s, m in zip(given, matrices, strict=True)
    )
    statistic = Statistic(
        kept,
        None if transform is None else KeptFunction.of("transform", transform),
        checks.flag("vectorized", vectorized),
        samples,
        paired,
        tuple(clusters),
    )
    return statistic, n_omitted
