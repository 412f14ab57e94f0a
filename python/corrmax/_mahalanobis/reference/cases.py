"""Reading cases for a reference, and what to say of them."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, first_position, listing
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.fit import Fit
from corrmax._mahalanobis.reference.layout import GAP_REMEDY, POLICIES, Layout, case_labels
from corrmax._mahalanobis.reference.reference import Reference
from corrmax._tables.table import Table

_FARTHEST = 1e100  # in standard deviations; fourth powers of more would overflow
_ONE_CASE_REMEDY = 'Fill it in, or use nan_policy="available" to judge it on its other values.'


class Cases(NamedTuple):
    values: Floats  # (cases, columns)
    labels: tuple[str | int, ...] | None = None  # None for a single case given as a flat run
    omitted: tuple[str | int, ...] = ()


def policy_for_cases(reference: Reference, nan_policy: object) -> str:
    """The reference's own, unless the call asks for another."""
    policy = checks.choice("nan_policy", nan_policy, POLICIES)
    return reference.nan_policy if policy == "raise" else policy


def require_near(differences: Floats, columns: Sequence[str]) -> None:
    if (far := np.abs(differences) >= _FARTHEST).any():
        raise ValueError(
            f"The difference in {columns[int(far.any(axis=0).argmax())]!r} exceeds "
            f"{_FARTHEST:g} standard deviations. Check that the units agree."
        )


def read_cases(table: Table, single: bool, layout: Layout, argument: str, nan_policy: str) -> Cases:
    """`table` and `single` come from `case_table`."""
    refusal = GAP_REMEDY if nan_policy == "raise" else None
    if len(table) == 1 and nan_policy != "available":
        refusal = _ONE_CASE_REMEDY
    values, labels = layout.read(table, argument, refusal), None
    if not single:
        first, own = first_position(), table._labels
        labels = tuple(range(first, first + len(table))) if own is None else case_labels(own)
    if refusal is not None or (usable := layout.usable(values, nan_policy)).all():
        return Cases(values, labels)
    if labels is None or not usable.any():
        raise ValueError(
            f"No row of {argument} can be judged: the first lacks "
            f"{listing(layout.lacking(values[0]))}. A case needs all its covariates, and with "
            'nan_policy="available" one variable or more.'
        )
    return Cases(values[usable], tuple(compress(labels, usable)), tuple(compress(labels, ~usable)))


def beyond_range(values: Floats, fit: Fit) -> Booleans:
    """Which covariates of which cases lie outside the reference's range of them."""
    if not fit.n_covariates or (rows := fit.groups[0].rows) is None:
        return np.zeros((len(values), fit.n_covariates), dtype=bool)
    own = fit.differences(values)[:, fit.p :] + fit.groups[0].mean[fit.p :]
    low, high = rows[:, fit.p :].min(axis=0), rows[:, fit.p :].max(axis=0)
    return np.asarray((own < low - 1e-9) | (own > high + 1e-9))


Labels = Callable[[Integers], Sequence[object]] | None  # of some cases; None for a single case


def _who(marks: Booleans, labels: Labels) -> str:
    rows = np.flatnonzero(marks.any(axis=1))
    if labels is None:
        return "the case"
    if len(rows) > 5:
        return counted(len(rows), "case")
    return f"case{'s' * (len(rows) > 1)} {listing(labels(rows))}"


def _which(marks: Booleans, names: Sequence[str]) -> str:
    return listing(np.compress(marks.any(axis=0), names).tolist(), "or", most=8)


def of_skipped(names: Sequence[str], skipped: Booleans, labels: Labels) -> list[str]:
    if not skipped.any():
        return []
    return [
        f"For want of {_which(skipped, names)}, {_who(skipped, labels)} had only the other "
        "variables judged."
    ]


def of_extrapolation(layout: Layout, beyond: Booleans, labels: Labels) -> list[str]:
    if not beyond.any():
        return []
    return [
        f"For {_who(beyond, labels)}, {_which(beyond, layout.columns[len(layout.names) :])} lies "
        "outside the reference's range. What is expected there is extrapolated along a straight "
        "line, which the reference cannot check."
    ]
