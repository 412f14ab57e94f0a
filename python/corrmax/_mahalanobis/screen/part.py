"""The cases that one reference judges: new ones, or its own rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.messages import listing
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.cases import beyond_range, require_near
from corrmax._mahalanobis.reference.fit import sum_of_squares
from corrmax._mahalanobis.reference.law import Law
from corrmax._mahalanobis.reference.layout import GAP_REMEDY
from corrmax._mahalanobis.reference.nulls import NORMAL, Null
from corrmax._mahalanobis.reference.reference import Reference
from corrmax._stored import Stored
from corrmax._tables.table import Table

_BLOCK_VALUES = 2**19  # few enough to stay in the last cache


def _blocks(count: int, width: int) -> Iterator[slice]:
    step = max(_BLOCK_VALUES // width, 1)
    return (slice(first, first + step) for first in range(0, count, step))


def _read(reference: Reference, table: Table, nan_policy: str) -> Floats:
    """A case that cannot be judged is NaN throughout."""
    if nan_policy == "raise":
        return reference._layout.read(table, "cases", GAP_REMEDY)
    values = reference._layout.read(table, "cases")
    usable = reference._layout.usable(values, nan_policy)
    return values if usable.all() else np.where(usable[:, None], values, np.nan)


@dataclass(frozen=True, eq=False)
class Part(Stored, tag="screen_part"):
    reference: Reference
    cases: Table | None  # None for the reference's own rows
    nan_policy: str
    squared: Floats  # NaN for a case that was not judged
    law_fields: tuple[Floats | float, ...]
    observed: Booleans | None  # None if every case has every variable
    beyond: Booleans  # see beyond_range

    @cached_property
    def law(self) -> Law:
        return Law._make(self.law_fields)

    @property
    def table(self) -> Table:
        table = self.reference._source if self.cases is None else self.cases
        assert isinstance(table, Table)
        return table

    @property
    def null(self) -> Null | None:
        """None for own rows under a null of ranks, which would flag a fixed share of them."""
        if self.reference._ranks is None:
            return NORMAL
        return None if self.cases is None else self.reference._ranks

    def pvalue(self) -> Floats:
        if self.null is None:
            return self.squared * np.nan
        return self.null.pvalue(self.squared, self.law, self.observed)

    def limit(self, alpha: float) -> Floats:
        if self.null is None:
            return np.asarray(np.nan)
        return self.null.limit(alpha, self.law, self.observed)

    def variable_pvalue(self, rows: Integers, components: Floats) -> Floats:
        if self.null is None:
            return components * np.nan
        return self.null.variable_pvalue(np.square(components), self.law.take(rows))

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        """W and the z-scores of these cases."""
        reference = self.reference
        components, z = np.full((2, len(rows), len(reference.names)), np.nan)
        if self.cases is None:
            usable = reference._usable[rows]
            among_usable = np.searchsorted(np.flatnonzero(reference._usable), rows[usable])
            components[usable], z[usable] = reference._left_out.components(among_usable)
            return components, z
        for block in _blocks(len(rows), self.cases.shape[1]):
            values = _read(reference, self.cases._take(rows[block]), self.nan_policy)
            components[block], z[block], _ = reference._fit.measure(values)
        if not np.allclose(sum_of_squares(components), self.squared[rows], 1e-6, 1e-12, True):
            raise ValueError(
                "The cases have changed since they were screened. A table this large is not "
                "copied: screen it again, or pass a copy."
            )
        return components, z

    def reasons(self, rows: Integers) -> list[str]:
        """Why these cases were not judged, or what they were judged without."""
        reference, reasons = self.reference, []
        values = reference._layout.read(self.table._take(rows), "cases")
        for row, own in zip(rows.tolist(), values, strict=True):
            lacking = listing(reference._layout.lacking(own))
            if self.squared[row] == self.squared[row]:
                reasons.append(f"Judged without {lacking}.")
            elif self.cases is not None or not reference._usable[row]:
                reasons.append(f"Not judged: it lacks {lacking}.")
            else:
                why = reference._left_out.fit_without(int(reference._usable[:row].sum()))
                reasons.append(f"Not judged, since the others cannot be fitted without it. {why}")
        return reasons


def of_own_rows(reference: Reference) -> Part:
    reference._require_rows_to_spare()
    usable, p = reference._usable, len(reference.names)
    squared, law = reference._left_out.distances()
    observed = None
    if reference._fit.counts is not None or not usable.all():
        observed = np.zeros((len(usable), p), dtype=bool)
        observed[usable] = ~np.isnan(reference._left_out.values[:, :p])
    if not usable.all():
        squared, judged = np.full(len(usable), np.nan), squared
        squared[usable] = judged
        law = Law.gather(len(usable), [(np.flatnonzero(usable), law)])
    beyond = np.zeros((len(usable), 0), dtype=bool)
    return Part(reference, None, reference.nan_policy, squared, tuple(law), observed, beyond)


def of_new_cases(reference: Reference, cases: Table, nan_policy: str) -> Part:
    fit, count = reference._fit, len(cases)
    squared, laws, observed = np.empty(count), [], None
    beyond = np.zeros((count, fit.n_covariates), dtype=bool)
    blocks = list(_blocks(count, cases.shape[1]))
    for block in blocks or [slice(None)]:
        try:
            values = _read(reference, cases._take(block) if len(blocks) > 1 else cases, nan_policy)
        except ValueError:  # again on the whole table, so that the message counts its rows
            _read(reference, cases, nan_policy)
            raise
        squared[block], law = fit.distances(values)
        if not (squared[block] < 1e190).all():
            require_near(fit.differences(values), reference._layout.columns)
        laws.append((block, law))
        if np.ndim(law.n_variables):
            observed = np.ones((count, fit.p), dtype=bool) if observed is None else observed
            observed[block] = ~np.isnan(values[:, : fit.p])
        if fit.n_covariates:
            beyond[block] = beyond_range(values, fit)
    if observed is not None or fit.n_covariates:
        law = Law.gather(count, laws)
    return Part(reference, cases, nan_policy, squared, tuple(law), observed, beyond)
