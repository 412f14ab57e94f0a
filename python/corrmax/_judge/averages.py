"""Averages of a table's rows as a model measures them: smoothed in time, or over subgroups."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from corrmax._base.messages import listing
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.cases import Cases, NewCases
from corrmax._model.averaged import Averaged, filled_residuals, law_of_average, means_by, smoothed
from corrmax._model.conditionals import Conditionals
from corrmax._model.law import CASE
from corrmax._model.model import Model
from corrmax._model.steps import inverted
from corrmax._stored import Stored


@dataclass(frozen=True, eq=False)
class Memory(Stored, tag="smoothing_memory"):
    """What smoothing has made of the rows so far."""

    sums: Floats  # of the residuals, and then the covariates' differences
    count: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Averages(NewCases, tag="averages"):
    """Its model has the covariance and the null of such averages."""

    raw: NewCases  # the rows themselves, which rules and stuck values are read from
    values: Floats  # after the steps, with the covariates of the row that ends each average
    ends: Integers  # those rows
    smoothing: float | None = None
    memory: Memory | None = None
    members: Integers | None = None  # each row's subgroup
    sizes: Integers | None = None
    is_own: bool = False

    def model_for(self, row: int) -> Model:
        raise ValueError(
            "Intervals are for single rows, and these are averages. Compare the rows behind one "
            "with the reference's, by partition_two_sample."
        )

    def _read(self, rows: Integers) -> Cases:
        values, p = self.values[rows], self.model.fit.p
        ruled = np.full((len(values), len(self.model.layout.ruled)), np.nan)
        given = inverted(self.model.steps, values[:, :p], values[:, p:])
        return Cases(np.hstack([given, values[:, p:], ruled]), values)

    def reasons(self, rows: Integers) -> list[str]:
        lacking = np.isnan(self.values[rows, : self.model.fit.p]) & ~np.isnan(
            self.squared[rows, None]
        )
        of_rows = self.raw.reasons(self.ends[rows])
        return [
            f"Judged without {listing(compress(self.basis.names, marks))}."
            if marks.any()
            else reason
            for marks, reason in zip(lacking, of_rows, strict=True)
        ]

    def _source_rows(self, rows: Integers) -> Integers:
        return self.ends[rows]

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        law = self.law if self.model.fit.has_f_law else self.law.as_if_known()
        return (x._replace(law=law.take(rows[x.places])) for x in super().conditionals(rows))

    def _of_members(self, found: Integers) -> Integers:
        if self.members is None:
            return found
        largest = np.zeros((len(self.ends), found.shape[1]), dtype=np.int64)
        np.maximum.at(largest, self.members, found)
        return largest

    @cached_property
    def _broken(self) -> Booleans:
        return self._of_members(self.raw.broken(np.arange(len(self.table))).astype(np.int64)) > 0

    def broken(self, rows: Integers) -> Booleans:
        return self._broken[rows]

    @cached_property
    def stuck(self) -> Integers | None:
        return None if self.raw.stuck is None else self._of_members(self.raw.stuck)

    @property
    def statistic(self) -> Floats:
        """That of a subgroup is its size times D², as control charts have it."""
        return super().statistic if self.sizes is None else self.sizes * self.squared


def _measured(
    raw: NewCases, own: Averaged | None, averages: Floats, observed: Booleans, ends: Integers
) -> Averages:
    """`averages` are of the residuals and the covariates' differences, in standard units."""
    model = raw.model if own is None else replace(raw.model, fit=own.fit, null=own.null, inner=None)
    fit, covariates = raw.model.fit, raw.values_of(ends)[:, raw.model.fit.p :]
    residuals = np.where(observed, averages[:, : fit.p], np.nan)
    values = np.hstack([np.zeros_like(residuals), covariates])
    values[:, : fit.p] = fit.expected(values) + fit.units.in_units(residuals)
    law = model.fit.law(CASE, residuals, fit.leverage(np.hstack([residuals, averages[:, fit.p :]])))
    beyond, whole = raw.beyond[ends], None if observed.all() else observed
    found = Averages(
        *(model, raw.table, raw.nan_policy, np.empty(0), tuple(law), whole, beyond, raw.watch),
        raw=raw,
        values=values,
        ends=ends,
    )
    squared = np.empty(len(ends))
    for places, each in found.fits(np.arange(len(ends))):
        squared[places] = each.distances(values[places])[0]
    return replace(found, squared=squared)


def _judged_rows(raw: NewCases) -> tuple[Integers, Floats, Booleans]:
    """Their places, their residuals and covariates' differences, and the variables of all rows."""
    fit, judged = raw.model.fit, np.flatnonzero(~np.isnan(raw.squared))
    values = raw.values_of(np.arange(len(raw.squared)))
    both = np.empty((len(judged), values.shape[1]))
    both[:, fit.p :] = fit.differences(values[judged])[:, fit.p :]
    for places, own in raw.fits(judged):
        both[places, : fit.p] = filled_residuals(own, values[judged[places]])
    return judged, both, ~np.isnan(values[:, : fit.p])


def smoothed_cases(raw: NewCases, weight: float, before: Memory | None) -> Averages:
    """A row that cannot be judged is passed over."""
    (judged, rows, observed), count = _judged_rows(raw), len(raw.squared)
    before = before or Memory(np.zeros(rows.shape[1]), 0)
    sums = smoothed(rows, weight, before.sums)
    averages, share = np.full((count, rows.shape[1]), np.nan), np.ones(count)
    own = raw.model.smoothed(weight) if raw.model.has_memory else None
    if own is None:  # a weighted mean of independent rows
        remaining = (1 - weight) ** (before.count + 1 + np.arange(len(judged)))
        averages[judged] = sums / (1 - remaining)[:, None]
        share[judged] = weight / (2 - weight) * (1 + remaining) / (1 - remaining)
    else:  # the first few are nearer 0 than the smoothed reference's, and so are flagged less
        averages[judged] = sums
    found = _measured(raw, own, averages, observed, np.arange(count))
    memory = Memory(np.array(sums[-1]), before.count + len(sums)) if len(sums) else before
    law = tuple(law_of_average(found.law, share))
    return replace(found, law_fields=law, smoothing=weight, memory=memory)


def subgroup_means(
    raw: NewCases, members: Integers, own: Averaged | None, is_own: bool
) -> Averages:
    """Without `own`, the reference has no subgroups, and its rows' covariance serves."""
    (judged, rows, observed), count = _judged_rows(raw), int(members.max(initial=-1)) + 1
    ends = np.zeros(count, dtype=np.int64)
    ends[members] = np.arange(len(members))
    ends[members[judged]] = judged
    sizes = np.bincount(members[judged], minlength=count)
    has_value = means_by(members[judged], observed[judged].astype(np.float64), count) > 0
    found = _measured(raw, own, means_by(members[judged], rows, count), has_value, ends)
    law = tuple(law_of_average(found.law, 1 / np.maximum(sizes, 1), is_own))
    return replace(found, law_fields=law, members=members, sizes=sizes, is_own=is_own)
