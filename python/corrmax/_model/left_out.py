"""Fits without some rows, made in the units of the whole fit and from what it has found.

Each gives None where there is any doubt. The `Estimator` then starts afresh, and can say why not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrmax._base.frozen import Frozen, Later
from corrmax._base.messages import CannotFit
from corrmax._base.progress import progress_bar
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.conditionals import (
    Conditionals,
    cell_squares_under,
    conditionals,
    taken_out,
)
from corrmax._model.dependence import units_of
from corrmax._model.direction import Departures, departures
from corrmax._model.estimator import Estimator
from corrmax._model.fit import Fit, sum_of_squares
from corrmax._model.gaps import GapsFit, em_moments, pair_counts, prior_rows
from corrmax._model.law import Law
from corrmax._model.shrunk import FEWEST_SHRUNK_ROWS, ShrunkFit, shrunk_fit
from corrmax._numerics.rank import dependent_sets, vary_apart
from corrmax._numerics.scaling import Group
from corrmax._numerics.symmetric import to_correlation
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan

LEAVING_OUT = "Leaving rows out", "To shorten it, use fewer variables."

_LEAST_SD = 1e-3  # in the whole's units; a fold that leaves less needs units of its own

_MOST_FOLDS = 500  # more rows than this, if each needs a fit of its own, are left out in batches
_FEW_FOLDS = 20
_GLANCE = 20  # rows for each column, which nearly always show that the columns vary apart
_FRAGILE = 1e-3  # of the determinant: a row that leaves less would cancel the update's digits
_THREADED_VALUES = 2**13
_CACHED_VALUES = 2**23
_LONE_CATEGORY = "They lack a category of a covariate: merge it with another."


@dataclass(frozen=True, eq=False)
class Folds:
    estimator: Estimator
    whole: Fit
    folds: Integers  # of the whole's rows

    @property
    def _rows(self) -> Floats:
        assert self.whole.groups[0].rows is not None
        return self.whole.groups[0].rows

    def fit_without(self, fold: int) -> Fit | None:
        if isinstance(self.whole, GapsFit):
            return self._with_gaps(self.whole, fold)
        return self._shrunk(fold) if isinstance(self.whole, ShrunkFit) else None

    @cached_property
    def _gaps(self) -> Booleans:
        return np.isnan(self._rows)

    @cached_property
    def _complete(self) -> Integers:
        return np.flatnonzero(~self._gaps.any(axis=1))

    @cached_property
    def _moments(self) -> Floats:
        """The engine leaves out eight folds at a time."""
        assert isinstance(self.whole, GapsFit)
        with progress_bar(None, *LEAVING_OUT) as report:
            return em_moments(
                self._rows,
                self.whole.prior_rows,
                self.estimator.is_rough,
                folds=self.folds,
                report=report,
            )

    def _with_gaps(self, whole: GapsFit, fold: int) -> Fit | None:
        (rows, p), others = (self._rows, whole.p), self.folds != fold
        n, m = int(others.sum()), rows.shape[1]
        complete = self._complete[others[self._complete]]
        counts = whole.counts - pair_counts(self._gaps[~others, :p])
        if len(complete) == n or prior_rows(len(complete), m) != whole.prior_rows:
            return None
        are_apart = (vary_apart(rows[some]) for some in (complete[: _GLANCE * m], complete))
        if counts.min() < 3 or not (whole.prior_rows or any(are_apart)):
            return None
        may_lack = m > p and whole.prior_rows  # or the complete rows span the covariates
        self.estimator.require_rows_for_each(rows[others] if may_lack else rows[:0], counts)
        found = self._moments[:, fold]
        mean, cov = found[:m], found[m:].reshape(m, m) * n / (n - 1)
        if not np.diag(cov).min() > _LEAST_SD**2 or dependent_sets(to_correlation(cov)[0]):
            return None
        group = Group(n, mean, cov, Later(lambda: rows.T.compress(others, axis=1).T))
        return GapsFit((group,), whole.units, m - p, counts, whole.prior_rows)

    @cached_property
    def _by_rows(self) -> Floats:
        return np.ascontiguousarray(self._rows)

    def _shrunk(self, fold: int) -> Fit | None:
        """With more variables than rows, their covariance matrix is made only if it is read."""
        rows, p, q = self._by_rows[self.folds != fold], self.whole.p, self.whole.n_covariates
        if not q + FEWEST_SHRUNK_ROWS <= len(rows) < p or (q and not vary_apart(rows[:, p:])):
            return None
        group = Group(len(rows), rows.mean(axis=0), Later(lambda: np.cov(rows.T)), rows)
        return shrunk_fit(Fit((group,), self.whole.units, q), _LEAST_SD)


class Distances(NamedTuple):
    squared: Floats  # NaN where the other rows cannot be fitted
    law: Law


class _Update(NamedTuple):
    """Leaving out a row of leverage h and residual e takes e e' / (1 - h) from the scatter."""

    remaining: Floats  # 1 - h
    distances: Distances
    refitted: Integers  # the rows for which it does not serve


@dataclass(frozen=True, eq=False)
class LeftOut(Frozen):
    values: Floats  # in the data's own units
    kept: Booleans  # the rows of the fit; the others were set aside
    fit: Fit
    columns: tuple[str, ...]
    in_runs: bool
    is_rough: bool = False  # whether a few fits will do, as they do for a fitted tail
    clusters: Integers | None = None
    signs: Integers | None = None  # of the variables' directions, if any has one

    @cached_property
    def estimator(self) -> Estimator:
        shrunk, q = isinstance(self.fit, ShrunkFit), self.fit.n_covariates
        return Estimator(self.columns, "the other rows", q, shrunk, is_rough=self.is_rough)

    @cached_property
    def folds(self) -> Integers:
        """Rows with the same number are left out together; -1 needs no leaving out."""
        n = len(self.values)
        most, count = (
            (_FEW_FOLDS, _FEW_FOLDS) if self.is_rough else (_MOST_FOLDS, _MOST_FOLDS // 10)
        )
        if (units := units_of(n, self.in_runs, self.clusters)) is not None:
            return units if units.max() < most else units % count
        folds = np.arange(n)
        if not self._can_update and n > most:  # dealt in turn, whatever the rows' order
            folds[self._order()] = np.arange(n) % count
        return np.where(self.kept, folds, -1)

    def _order(self) -> Integers:
        if not self.is_rough:
            return np.lexsort(self.values.T)
        # Nor does this depend on the columns' order.
        differences = self.fit.differences(self.values)
        keys = self.fit.residuals(differences), differences[:, : self.fit.p]
        return np.lexsort([np.nansum(key, axis=1) for key in keys])

    @property
    def _can_update(self) -> bool:
        return not self.in_runs and self.clusters is None and self.fit.is_classical

    @cached_property
    def _fits(self) -> dict[int, Fit | CannotFit]:
        return {-1: self.fit}

    @cached_property
    def _shortcut(self) -> tuple[Folds, dict[int, int]] | None:
        """With the folds that have rows in the fit, numbered afresh."""
        if self.estimator.shrunk and np.isnan(self.values).any():  # each fold fills its own gaps
            return None
        folds, numbers = np.unique(self.folds[self.kept], return_inverse=True)
        places = {fold: place for place, fold in enumerate(folds.tolist())}
        return Folds(self.estimator, self.fit, numbers), places

    def _from_whole(self, fold: int) -> Fit | None:
        if self.fit.is_classical or self._shortcut is None:
            return None
        folds, places = self._shortcut
        return folds.fit_without(places[fold]) if fold in places else None

    def fit_without(self, row: int) -> Fit | CannotFit:
        """The fit that judges this row, or why there is none."""
        fold = int(self.folds[row])
        if fold in self._fits:
            return self._fits[fold]
        found: Fit | CannotFit
        others = self.kept & (self.folds != fold)
        try:
            found = self._from_whole(fold) or self.estimator.fit(
                self.values, is_frozen=True, kept=others
            )
        except CannotFit as error:
            has_all = not self.fit.n_covariates or vary_apart(self.values[others, self.fit.p :])
            found = error.with_traceback(None) if has_all else CannotFit(_LONE_CATEGORY)
        if len(self._fits) * (self.values.size + 3 * len(self.columns) ** 2) < _CACHED_VALUES:
            self._fits[fold] = found
        return found

    def _only(self, rows: Integers | slice, used: Integers | None) -> Floats:
        if used is None:
            return self.values[rows]
        values = np.array(self.values[rows])
        values[:, np.setdiff1d(np.arange(self.fit.p), used)] = np.nan
        return values

    def _refits(self, rows: Integers) -> Iterator[tuple[Integers, Fit]]:
        """Places in `rows`, with the fit that judges them."""
        folds = self.folds[rows] if len(rows) else rows
        with progress_bar(None, *LEAVING_OUT) as report:
            for done, fold in enumerate(distinct := np.unique(folds)):
                report(done / len(distinct))
                places = np.flatnonzero(folds == fold)
                if isinstance(fit := self.fit_without(rows[places[0]]), Fit):
                    yield places, fit

    def _update(self, squared: Floats, law: Law, kept: Booleans) -> _Update:
        """From the distances of rows under the fit that includes them."""
        fit = self.fit
        remaining = np.asarray(1 - 1 / law.precision)
        with np.errstate(divide="ignore", invalid="ignore"):
            taken = squared * (1 / (law.degrees * remaining))  # of the determinant
            left = 1 - taken
            squared = (law.degrees - 1) / remaining * taken / left
            error = 1 / remaining - 1
            leverage = error - 1 / (fit.sizes[0] - 1) if fit.n_covariates else 0.0
            own = Law(1 / (1 + error), 1 / error, law.degrees - 1, law.n_variables, leverage)
        serves = kept & (remaining > _FRAGILE) & (left > _FRAGILE)
        remaining = np.broadcast_to(remaining, len(squared))
        return _Update(remaining, Distances(squared, own), np.flatnonzero(~serves))

    @cached_property
    def _distances(self) -> dict[bytes, Distances]:
        return {}

    def distances(self, used: Integers | None = None) -> Distances:
        """Of every row, on those of the `used` variables that it has."""
        key = b"" if used is None else used.tobytes()
        if key not in self._distances:
            if len(self._distances) > 100:
                self._distances.clear()
            self._distances[key] = self._measured(used)
        return self._distances[key]

    def _update_on(self, used: Integers | None) -> _Update:
        return self._update(*self.fit.distances(self._only(slice(None), used)), self.kept)

    @cached_property
    def _whole_update(self) -> _Update:
        return self._update_on(None)

    def _measured(self, used: Integers | None) -> Distances:
        n, laws = len(self.values), list[tuple[Integers | slice, Law]]()
        if not self._can_update:
            squared, rest = np.full(n, np.nan), np.arange(n)
        else:
            update = self._whole_update if used is None else self._update_on(used)
            if not len(rest := update.refitted):
                return update.distances
            squared, laws = update.distances.squared, [(slice(None), update.distances.law)]
            squared[rest] = np.nan
            laws.append((rest, Law(np.nan, np.nan, np.nan, np.nan, np.nan)))
        for places, fit in self._refits(rest):
            squared[rest[places]], law = fit.distances(self._only(rest[places], used))
            laws.append((rest[places], law))
        return Distances(squared, Law.gather(n, laws))

    def _updated(self, rows: Integers, used: Integers | None) -> tuple[Integers, Floats, Floats]:
        """The places in `rows` for which the update serves, their residuals, and 1 - h."""
        if not (self._can_update and len(rows)):
            return rows[:0], np.empty((0, self.fit.p)), np.empty(0)
        inside, z, law = self.fit.measure(self._only(rows, used))
        update = self._update(sum_of_squares(inside), law, self.kept[rows])
        places = np.delete(np.arange(len(rows)), update.refitted)
        return places, z[places] * self.fit.sd, update.remaining[places]

    def _refitted(self, rows: Integers, updated: Integers) -> Iterator[tuple[Integers, Fit]]:
        rest = np.delete(np.arange(len(rows)), updated)
        return ((rest[places], fit) for places, fit in self._refits(rows[rest]))

    def components(self, rows: Integers, used: Integers | None = None) -> tuple[Floats, Floats]:
        """W and the z-scores of these rows."""
        components, z = np.full((2, len(rows), self.fit.p), np.nan)
        updated, residuals, remaining = self._updated(rows, used)
        if len(updated):
            columns, degrees = np.arange(self.fit.p) if used is None else used, self.fit.degrees
            sample = engine.Sample(
                np.column_stack([residuals[:, columns], remaining]), len(updated)
            )
            scatter = degrees * self.fit.cov[np.ix_(columns, columns)]
            plan = Plan(workers=None if residuals.size > _THREADED_VALUES else 1)
            found = engine.run(
                "left_out", [sample], {"scatter": scatter, "degrees": degrees - 1}, plan
            )
            cells = np.ix_(updated, columns)
            components[cells], z[cells] = np.split(found.values.T, 2, axis=1)
        for own, fit in self._refitted(rows, updated):
            components[own], z[own], _ = fit.measure(self._only(rows[own], used))
        return components, z

    def expected(self, rows: Integers) -> tuple[Floats, Floats]:
        """The means and SDs by which these rows are judged, in the rows' units."""
        expected, sd = np.full((2, len(rows), self.fit.p), np.nan)
        updated, residuals, remaining = self._updated(rows, None)
        left_out, degrees = residuals / remaining[:, None], self.fit.degrees
        variance = (degrees * self.fit.sd**2 - residuals * left_out) / (degrees - 1)
        expected[updated] = self.values[rows[updated], : self.fit.p] - self.fit.units.in_units(
            left_out
        )
        sd[updated] = self.fit.units.in_units(np.sqrt(variance))
        for own, fit in self._refitted(rows, updated):
            expected[own], sd[own] = fit.expected(self.values[rows[own]]), fit.sd_in_units()
        return expected, sd

    @cached_property
    def _is_updated(self) -> Booleans:
        marks = np.full(len(self.values), self._can_update)
        if self._can_update:
            marks[self._whole_update.refitted] = False
        return marks

    def conditionals(self, rows: Integers, used: Integers | None = None) -> Iterator[Conditionals]:
        updated, values = np.flatnonzero(self._is_updated[rows]), self._only(slice(None), used)
        for block in conditionals(self.fit, values, rows[updated]):
            yield taken_out(block)._replace(places=updated[block.places])
        for own, fit in self._refitted(rows, updated):
            for block in conditionals(fit, values, rows[own]):
                yield block._replace(places=own[block.places])

    @cached_property
    def cell_squares(self) -> Floats:
        law, rest = self.distances().law, np.arange(len(self.values))
        if self._can_update:
            squares = cell_squares_under(self.fit, self.values, law, self._is_updated)
            squares[rest := np.flatnonzero(self.kept & ~self._is_updated)] = np.nan
        else:
            squares = np.full((len(rest), self.fit.p), np.nan, order="F")
        for places, fit in self._refits(rest):
            rows = rest[places]
            squares[rows] = cell_squares_under(fit, self.values[rows], law.take(rows))
        return squares

    def departures(self, used: Integers | None = None) -> Departures:
        assert self.signs is not None
        n = len(self.values)
        return departures(self.conditionals(np.arange(n), used), self.signs, n)
