"""The labels of rows, and whether two sets of them line up."""

import numpy as np

from corrmax._base.messages import position
from corrmax._input.columns import Column, as_text


def only_counts(labels: Column) -> bool:
    """Whether these are 0, 1, 2 ..., which pandas gives to anything without labels."""
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def as_texts(labels: Column) -> tuple[str, ...]:
    return tuple(map(as_text, labels.tolist()))


def require_same_labels(labels: dict[str, Column | None]) -> None:
    """Labels with nothing in common, such as those of two blocks of one frame, say nothing."""
    known = [(name, own) for name, own in labels.items() if own is not None]
    for name, own in known[1:]:
        first_name, first = known[0]
        if first.dtype == own.dtype != object and np.array_equal(first, own):
            continue
        a, b = as_texts(first), as_texts(own)
        if a != b and not set(a).isdisjoint(b):
            row = next(row for row in range(len(a)) if a[row] != b[row])
            raise ValueError(
                f"{first_name} and {name} have row labels in different orders: "
                f"{position('row', row)} is {a[row]!r} in one and {b[row]!r} in the other. Rows "
                "are paired by position, so line them up, or pass the values without labels."
            )
