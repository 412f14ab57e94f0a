"""`cluster=`: which rows belong to one subject, and so are resampled together."""

import numpy as np

from corrmax._base.messages import counted
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._tables import names as naming
from corrmax._tables.paired import as_vector
from corrmax._tables.table import Table

_FEWEST = 3
_FEW = 15


def split_clusters(table: Table, cluster: TableLike) -> tuple[Table, dict[str, Table]]:
    """Read `cluster`: None, the name of a column of `table`, or a label for each row.

    Gives the table without that column, and what to add to the tables for `pair_up`, which then
    checks lengths, row labels and missing values as for any other argument.
    """
    if cluster is None:
        return table, {}
    if isinstance(cluster, str):
        name = table.names[naming.locate(cluster, table.names, "cluster")[0]]
        if len(table.names) == 1:
            raise ValueError(f"cluster names {name!r}, the only column, which leaves no data.")
        labels, table = table.select(name), table.drop(name)
    else:
        labels = as_vector(cluster, "cluster")
    # Subjects "ab" and "AB" may well be two people, so letter case counts.
    _, codes = labels._levels(labels.names[0], any_case=False)
    return table, {"cluster": labels._changed(_columns=(np.where(codes < 0, np.nan, codes),))}


def number_clusters(codes: Floats) -> Integers:
    """The cluster of each row that was kept: 0, 1, 2 ... in order of first appearance."""
    _, first_rows, places = np.unique(codes.ravel(), return_index=True, return_inverse=True)
    if len(first_rows) < _FEWEST:
        raise ValueError(
            f"cluster has {counted(len(first_rows), 'different label')}, and resampling whole "
            f"clusters needs at least {_FEWEST}. It must name each row's subject, not its group."
        )
    return np.argsort(np.argsort(first_rows))[places].astype(np.int64)


def count_clusters(clusters: Integers) -> int:
    return int(clusters.max()) + 1


def few_clusters_note(clusters: Integers | None) -> list[str]:
    if clusters is None or count_clusters(clusters) >= _FEW:
        return []
    return [
        f"There are only {count_clusters(clusters)} clusters. They are the sample size of these "
        "intervals, which may then cover less than stated."
    ]
