"""Averages of a table's rows as a model measures them: smoothed in time, or over subgroups."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.frozen import with_cached
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.cases import Cases, Measures, lacking
from corrmax._judge.watch import Run
from corrmax._model.averaged import (
    Averaged,
    filled_residuals,
    for_averages,
    law_of_average,
    means_by,
    smoothed,
)
from corrmax._model.conditionals import Conditionals
from corrmax._model.law import CASE
from corrmax._model.model import Model
from corrmax._model.steps import inverted


class Ewma(NamedTuple):
    """The state of the exponentially weighted moving average, after the rows so far."""

    sums: Floats  # of the residuals, and then the covariates' differences
    n_rows: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Averages(Cases):
    """Its model has the covariance and the null of such averages."""

    raw: Cases  # the rows themselves, which rules and stuck values are read from
    averages: Floats  # after the steps, with the covariates of the row that ends each
    ends: Integers  # those rows
    smoothing: float | None = None
    ewma: Ewma | None = None
    members: Integers | None = None  # each row's subgroup
    sizes: Integers | None = None
    is_own: bool = False

    def alone(self, row: int) -> Cases:
        raise ValueError(
            "Intervals are for single rows, and these are averages. Compare the rows behind one "
            "with the reference's, by partition_two_sample."
        )

    def values(self, rows: Integers | slice) -> Floats:
        return self.averages[rows]

    def _table_rows(self, rows: Integers) -> Integers:
        return self.ends[rows]

    def reason(self, row: int) -> Note:
        if np.isnan(self.squared[row]):
            return self.raw.reason(int(self.ends[row]))
        return lacking(tuple(compress(self.model.layout.names, np.isnan(self.averages[row]))))

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        law = self.law if self.model.fit.has_f_law else self.law.as_if_known()
        return (x._replace(law=law.take(rows[x.places])) for x in super().conditionals(rows))

    def _largest_of_members(self, by_row: Integers) -> Integers:
        if self.members is None:
            return by_row
        largest = np.zeros((len(self), by_row.shape[1]), dtype=np.int64)
        np.maximum.at(largest, self.members, by_row)
        return largest

    @cached_property
    def beyond(self) -> Booleans:
        return self.raw.beyond[self.ends]

    @cached_property
    def broken(self) -> Booleans:
        return self._largest_of_members(self.raw.broken.astype(np.int64)) > 0

    @property
    def unchecked(self) -> Booleans:
        return np.asarray(self._largest_of_members((~self.raw.unchecked).astype(np.int64)) == 0)

    @cached_property
    def gross(self) -> Booleans:
        return self._largest_of_members(self.raw.gross.astype(np.int64)) > 0

    def long_runs(self, kind: Run) -> Integers | None:
        runs = self.raw.long_runs(kind)
        return None if runs is None else self._largest_of_members(runs)

    @property
    def statistic(self) -> Floats:
        """That of a subgroup is its size times D², as control charts have it."""
        return super().statistic if self.sizes is None else self.sizes * self.squared


def in_own_units(model: Model, averages: Floats) -> Floats:
    """In the data's own units, and laid out as a table's rows are."""
    variables, covariates = np.split(averages, [model.fit.p], axis=1)
    ruled = np.full((len(averages), len(model.layout.ruled)), np.nan)
    return np.hstack([inverted(model.steps, variables, covariates), covariates, ruled])


def _measured(
    raw: Cases,
    own: Averaged | None,
    means: Floats,
    observed: Booleans,
    share: Floats,
    **fields: Any,
) -> Averages:
    """`means` are of the residuals and the covariates' differences, in standard units.

    Each has this `share` of a row's variance.
    """
    model, fit = raw.model if own is None else raw.model.under(own.null, own.fit), raw.model.fit
    if own is None and model.recipe.signs is not None:
        model = model.under(for_averages(model.null))
    residuals = np.where(observed, means[:, : fit.p], np.nan)
    values = np.hstack([np.zeros_like(residuals), raw.values(fields["ends"])[:, fit.p :]])
    values[:, : fit.p] = fit.expected(values) + fit.units.in_units(residuals)
    law = model.fit.law(CASE, residuals, fit.leverage(np.hstack([residuals, means[:, fit.p :]])))
    shared = model, raw.nan_policy, in_own_units(model, values), raw.watch, raw.unreadable
    found = Averages(*shared, raw=raw, averages=values, **fields)
    law, whole = law_of_average(law, share, found.is_own), None if observed.all() else observed
    return with_cached(found, measures=Measures(found.measures.squared, law, whole))


def _judged_rows(raw: Cases) -> tuple[Integers, Floats, Booleans]:
    """Their places, their residuals and covariates' differences, and the variables of all rows."""
    fit, judged = raw.model.fit, np.flatnonzero(~np.isnan(raw.measures.squared))
    values = raw.values(slice(None))
    both = np.empty((len(judged), values.shape[1]))
    both[:, fit.p :] = fit.differences(values[judged])[:, fit.p :]
    for places, own in raw.fits(judged):
        both[places, : fit.p] = filled_residuals(own, values[judged[places]])
    return judged, both, ~np.isnan(values[:, : fit.p])


def smoothed_cases(raw: Cases, weight: float, before: Ewma | None) -> Averages:
    """A row that cannot be judged is passed over."""
    (judged, rows, observed), count = _judged_rows(raw), len(raw)
    before = before or Ewma(np.zeros(rows.shape[1]), 0)
    sums = smoothed(rows, weight, before.sums)
    means, share = np.full((count, rows.shape[1]), np.nan), np.ones(count)
    own = raw.model.smoothed(weight) if raw.model.is_autocorrelated else None
    if own is None:  # a weighted mean of independent rows
        remaining = (1 - weight) ** (before.n_rows + 1 + np.arange(len(judged)))
        means[judged] = sums / (1 - remaining)[:, None]
        share[judged] = weight / (2 - weight) * (1 + remaining) / (1 - remaining)
    else:  # the first few are nearer 0 than the smoothed reference's, and so are flagged less
        means[judged] = sums
    ewma = Ewma(np.array(sums[-1]), before.n_rows + len(sums)) if len(sums) else before
    ends = np.arange(count)
    return _measured(raw, own, means, observed, share, ends=ends, smoothing=weight, ewma=ewma)


def subgroup_means(raw: Cases, members: Integers, own: Averaged | None, is_own: bool) -> Averages:
    """Without `own`, the reference has no subgroups, and its rows' covariance serves."""
    (judged, rows, observed), count = _judged_rows(raw), int(members.max(initial=-1)) + 1
    ends = np.zeros(count, dtype=np.int64)
    ends[members] = np.arange(len(members))
    ends[members[judged]] = judged
    sizes = np.bincount(members[judged], minlength=count)
    has_value = means_by(members[judged], observed[judged].astype(np.float64), count) > 0
    means, share = means_by(members[judged], rows, count), 1 / np.maximum(sizes, 1)
    fields = {"ends": ends, "members": members, "sizes": sizes, "is_own": is_own}
    return _measured(raw, own, means, has_value, share, **fields)
