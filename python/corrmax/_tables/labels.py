"""The labels of rows, and whether two sets of them line up."""

import datetime

import numpy as np

from corrmax._base.messages import position
from corrmax._tables.columns import Column, as_text, time_as_text


def only_counts(labels: Column) -> bool:
    """Whether these are 0, 1, 2 ..., which pandas gives to anything without labels."""
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def as_texts(labels: Column) -> tuple[str, ...]:
    if labels.dtype.kind in "mM":
        return tuple(map(time_as_text, labels))
    return tuple(map(as_text, labels.tolist()))


def _identity(label: object) -> object:
    """What two labels share if they mean the same, as one moment in two time zones does."""
    if isinstance(label, tuple):
        return tuple(map(_identity, label))
    if isinstance(label, datetime.datetime) and label == label:  # pandas' NaT equals nothing
        if label.tzinfo is not None:
            label = label.astimezone(datetime.timezone.utc).replace(tzinfo=None)
        return time_as_text(np.datetime64(label.isoformat()))
    if isinstance(label, datetime.timedelta):
        return time_as_text(np.timedelta64(label))
    return as_text(label)


def _identities(labels: Column) -> tuple[object, ...]:
    return tuple(map(_identity, labels)) if labels.dtype == object else as_texts(labels)


def require_same_labels(labels: dict[str, Column | None]) -> None:
    """Labels with nothing in common, such as those of two blocks of one frame, say nothing."""
    known = [(name, own) for name, own in labels.items() if own is not None]
    for name, own in known[1:]:
        first_name, first = known[0]
        if len(first) != len(own):  # so they are not paired row by row
            continue
        if first.dtype == own.dtype != object and np.array_equal(first, own):
            continue
        a, b = _identities(first), _identities(own)
        if a != b and not set(a).isdisjoint(b):
            row = next(row for row in range(len(a)) if a[row] != b[row])
            one, other = (as_texts(side[row : row + 1])[0] for side in (first, own))
            raise ValueError(
                f"{first_name} and {name} have row labels in different orders: "
                f"{position('row', row)} is {one!r} in one and {other!r} in the other. Rows "
                "are paired by position, so line them up, or pass the values without labels."
            )
