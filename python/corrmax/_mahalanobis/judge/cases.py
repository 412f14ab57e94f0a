"""The one reader of cases, and what to say of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, listing
from corrmax._base.notes import old_note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.model import Model
from corrmax._mahalanobis.reference.recipe import POLICIES, Recipe
from corrmax._mahalanobis.reference.steps.base import Step, applied
from corrmax._mahalanobis.reference.steps.columns import GAP_REMEDY, Layout
from corrmax._tables.table import Table

_FARTHEST = 1e100  # in standard deviations; fourth powers of more would overflow
_ONE_CASE_REMEDY = 'Fill it in, or use nan_policy="available" to judge it on its other values.'

Labels = Callable[[Integers], Sequence[object]] | None  # of some cases; None for a single case


class Cases(NamedTuple):
    """Each has a row for each case."""

    given: Floats  # the layout's columns, then those of its rules
    values: Floats  # after the steps; NaN throughout for a case that cannot be judged


def policy_for_cases(recipe: Recipe, nan_policy: object) -> str:
    """The reference's own, unless the call asks for another."""
    if nan_policy is None:
        return recipe.nan_policy
    return checks.choice("nan_policy", nan_policy, POLICIES)


def read_cases(
    table: Table, layout: Layout, steps: Sequence[Step], argument: str, nan_policy: str
) -> Cases:
    if nan_policy == "raise":
        given = layout.read(table, argument, _ONE_CASE_REMEDY if len(table) == 1 else GAP_REMEDY)
        values = given
    else:
        given = layout.read(table, argument)
        usable = layout.usable(given, nan_policy)
        values = given if usable.all() else np.where(usable[:, None], given, np.nan)
    if layout.rules:
        given = np.hstack([given, layout.read_ruled(table)])
    return Cases(given, applied(steps, values))


def require_near(differences: Floats, columns: Sequence[str]) -> None:
    if (far := np.abs(differences) >= _FARTHEST).any():
        raise ValueError(
            f"The difference in {columns[int(far.any(axis=0).argmax())]!r} exceeds "
            f"{_FARTHEST:g} standard deviations. Check that the units agree."
        )


def beyond_range(values: Floats, model: Model) -> Booleans:
    """Which covariates of which cases lie outside the reference's range of them."""
    if not model.fit.n_covariates:
        return np.zeros((len(values), 0), dtype=bool)
    return model.extent.beyond(values)


def _who(marks: Booleans, labels: Labels) -> str:
    rows = np.flatnonzero(marks.any(axis=1))
    if labels is None:
        return "the case"
    if len(rows) > 5:
        return counted(len(rows), "case")
    return f"{'cases' if len(rows) > 1 else 'case'} {listing(labels(rows))}"


def _which(marks: Booleans, names: Sequence[str]) -> str:
    return listing(np.compress(marks.any(axis=0), names).tolist(), "or", most=8)


def of_skipped(names: Sequence[str], skipped: Booleans, labels: Labels) -> list[str]:
    if not skipped.any():
        return []
    lacked, who = _which(skipped, names), _who(skipped, labels)
    return [old_note("reasons", f"With no value for {lacked}, {who} had only the others judged.")]


def of_extrapolation(layout: Layout, beyond: Booleans, labels: Labels) -> list[str]:
    if not beyond.any():
        return []
    finding = (
        f"For {_who(beyond, labels)}, {_which(beyond, layout.columns[len(layout.names) :])} lies "
        "outside the reference's range. What is expected there is extrapolated along a straight "
        "line, which the reference cannot check."
    )
    return [old_note("cases", finding)]
