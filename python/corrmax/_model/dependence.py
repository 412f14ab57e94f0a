"""Rows that are alike, and so are left out and resampled together: clusters, or runs in time."""

from dataclasses import replace

import numpy as np

from corrmax._base.messages import counted
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.options import Options
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, find_levels
from corrmax._tables.groups import number_clusters
from corrmax._tables.names import find, fold, locate
from corrmax._tables.numeric import require_same_rows
from corrmax._tables.roles import is_diameter, role_of
from corrmax._tables.table import Table, columns_of, label_heading, labels_of, where, with_columns

N_RUNS = 10
FEWEST_SUBJECTS = 6


def runs_of(n: int, count: int) -> Integers:
    """The number of each row's run, for so many runs of consecutive rows."""
    return np.arange(n) * min(count, n) // n


def serial_correlations(centred: Floats) -> Floats:
    """Of each column, between one row and the next."""
    return np.asarray((centred[1:] * centred[:-1]).sum(axis=0) / np.square(centred).sum(axis=0))


def units_of(n: int, in_runs: bool, clusters: Integers | None) -> Integers | None:
    """Each row's, from 0; None for independent rows. A run never splits a cluster."""
    if clusters is None:
        return runs_of(n, N_RUNS) if in_runs else None
    clusters = np.unique(clusters, return_inverse=True)[1]
    return runs_of(clusters.max() + 1, N_RUNS)[clusters] if in_runs else clusters


def _codes(column: Column, name: str) -> Integers:
    """Each row's label as a number from 0, or -1 if it has none."""
    if column.dtype.kind != "f":
        return find_levels(column, name, any_case=False)[1]
    return np.where(np.isnan(column), -1, np.unique(column, return_inverse=True)[1])


def subject_column(table: Table) -> str | None:
    """The first that is called so, and has several rows for most. It may be the rows' labels."""
    columns, labels = columns_of(table), labels_of(table)
    if labels is not None and (heading := label_heading(table)):
        columns = {heading: labels} | columns
    named = (name for name in columns if vocabulary.SUBJECT.fullmatch(fold(name)))
    for name in named:
        is_named = role_of(name, columns[name], False).kind == "subject"
        is_named = is_named and not is_diameter(name, columns)
        if is_named and _codes(columns[name], name).max() + 1 >= FEWEST_SUBJECTS:
            return name
    return None


def with_cluster_column(options: Options, table: Table, argument: str) -> tuple[Options, Table]:
    """`cluster` may name a column or the rows' labels, or be labels. It then names a column."""
    if (cluster := options.cluster) is None:
        return options, table
    if isinstance(cluster, Table):
        require_same_rows({argument: table, "cluster": cluster})
        name, column = "cluster", cluster[cluster.names[0]]
        while name in table:
            name += "_"
    else:
        if cluster in table or find(cluster, [label_heading(table) or ""]) is None:
            name = table.names[locate(cluster, table.names, "cluster")[0]]
            return replace(options, cluster=name), table
        name, column = cluster, labels_of(table)
    longer = with_columns(table, [*columns_of(table).values(), column], [*table.names, name])
    return replace(options, cluster=name), longer


def clusters_in(table: Table, name: str | None, rows: Booleans, nan_policy: str) -> Integers | None:
    """Of the marked rows, in order of appearance. One with no label is a cluster by itself."""
    if name is None:
        return None
    codes = _codes(table[name], name)
    if nan_policy == "raise" and (blank := codes < 0).any():
        raise ValueError(
            f"Column {name!r} has no label in {counted(int(blank.sum()), 'row')}, such as "
            f"{where(table, int(blank.argmax()))}. Fill it in."
        )
    return number_clusters(np.where(codes < 0, -1.0 - np.arange(len(codes)), codes)[rows])
