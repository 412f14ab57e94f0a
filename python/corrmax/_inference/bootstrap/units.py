"""From drawn rows, or drawn clusters, to the stacks that a statistic is called on."""

from collections.abc import Sequence

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._inference.bootstrap.statistic import Statistic


def _on_rows(statistic: Statistic, rows: Sequence[Integers]) -> Floats:
    each = list(rows) * len(statistic.samples) if statistic.paired else rows
    pairs = zip(statistic.samples, each, strict=True)
    return statistic.evaluate([sample.take(own, axis=0) for sample, own in pairs])


def _rows_of(clusters: Integers, drawn: Integers) -> Integers:
    """The rows of the drawn clusters, in the order drawn, for resamples of one length."""
    sizes = np.bincount(clusters)
    starts = np.cumsum(sizes) - sizes  # among the rows sorted by cluster
    lengths = sizes[drawn].ravel()
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    places = np.repeat(starts[drawn].ravel(), lengths) + within
    rows: Integers = np.argsort(clusters, kind="stable")[places]
    return rows.reshape(len(drawn), -1)


def evaluate(statistic: Statistic, drawn: Sequence[Integers]) -> Floats:
    """γ of shape (resamples, r), from the (resamples, units) that were drawn from each group."""
    if not statistic.clusters:
        return _on_rows(statistic, drawn)
    groups = list(zip(statistic.clusters, drawn, strict=True))
    lengths = np.column_stack([np.bincount(clusters)[own].sum(axis=1) for clusters, own in groups])
    values = np.empty((len(lengths), statistic.parameter.size))
    for shape in np.unique(lengths, axis=0):  # only resamples of one length can be stacked
        alike = (lengths == shape).all(axis=1)
        rows = [_rows_of(clusters, own[alike]) for clusters, own in groups]
        values[alike] = _on_rows(statistic, rows)
    return values
