"""The one road from a table's rows to their distances, for a screen, a partition and a distance.

The table is read into numbers once. D² is found for every case, and the rest only for the cases
that are asked about.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from corrmax._base import checks, threads
from corrmax._base.dialect import option
from corrmax._base.frozen import Frozen, freeze
from corrmax._base.messages import warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.watch import (
    Run,
    Seen,
    Watch,
    rounding_variances,
    watch,
    with_rounding,
)
from corrmax._model import labels
from corrmax._model.censoring import assumed_limits, filled_cases, read_to_limits
from corrmax._model.conditionals import Conditionals, cell_squares_under, conditionals
from corrmax._model.direction import Departures, departures
from corrmax._model.fit import Fit, sum_of_squares
from corrmax._model.labels import OddLabel
from corrmax._model.law import CASE, Law
from corrmax._model.layout import Layout, gap_remedy
from corrmax._model.levels import at_nearest_levels
from corrmax._model.members import members
from corrmax._model.model import Model, Recipe, Remembered
from corrmax._model.nulls import Null
from corrmax._model.options import POLICIES
from corrmax._model.steps import applied, spread_in_units
from corrmax._numerics.scaling import EPSILON
from corrmax._tables.censored import Censored, at_limits
from corrmax._tables.columns import as_text, is_plainly_below
from corrmax._tables.sources import are_blank
from corrmax._tables.table import Table, where

_Found = TypeVar("_Found")

_FARTHEST = 1e100  # in standard deviations; fourth powers of more would overflow
_NEAR_MEAN = 1e-6  # a D² that may be nothing but rounding error


def policy_for_cases(recipe: Recipe, nan_policy: object) -> str:
    """The reference's own, unless the call asks for another."""
    if nan_policy is None:
        return recipe.nan_policy
    return checks.choice("nan_policy", nan_policy, POLICIES)


def require_finite(
    layout: Layout, given: Floats, table: Table, argument: str, nan_policy: str
) -> None:
    remedy = gap_remedy()
    if len(table) == 1:
        available = option("nan_policy", "available")
        remedy = f"Fill it in, or use {available} to judge it on its other values."
    layout.require_finite(given, table, argument, remedy if nan_policy == "raise" else None)


def require_near(differences: Floats, columns: Sequence[str]) -> None:
    if (far := np.abs(differences) >= _FARTHEST).any():
        raise ValueError(
            f"The difference in {columns[int(far.any(axis=0).argmax())]!r} exceeds "
            f"{_FARTHEST:g} standard deviations. Check that the units agree."
        )


def is_at_mean(fit: Fit, residuals: Floats) -> Booleans:
    """A case that is the mean, however that was rounded, is exactly the mean."""
    return np.asarray(~(np.abs(residuals) > 8 * EPSILON / fit.units.scale[: fit.p]).any(axis=-1))


def after_steps(recipe: Recipe, given: Floats, nan_policy: str) -> Floats:
    """With NaN throughout for a case that cannot be judged."""
    values = recipe.layout.completed(given)[:, : len(recipe.layout.columns)]
    has_gaps = nan_policy != "raise" and not is_plainly_below(values, np.inf)
    if has_gaps and not (usable := recipe.layout.usable(values, nan_policy)).all():
        values = np.where(usable[:, None], values, np.nan)
    return applied(recipe.steps, values)


class Measures(NamedTuple):
    squared: Floats  # NaN for a case that was not judged
    law: Law
    observed: Booleans | None  # None if every case has every variable


@dataclass(frozen=True, eq=False)
class Cases(Frozen):
    model: Model
    nan_policy: str
    given: Floats  # as `Layout.read` gives them
    watch: Watch | None = None
    unreadable: tuple[Note, ...] = ()  # on the cells that were taken as missing
    unknown: Booleans | None = None  # the covariates whose values were chosen to fit
    odd_labels: tuple[OddLabel, ...] = ()
    censored: Censored | None = None  # the cells of `given` that were filled in

    form = CASE

    def __len__(self) -> int:
        return len(self.given)

    def take(self, rows: Integers) -> "Cases":
        """These cases, as they were judged among the others."""
        watch = self.watch and self.watch.take(rows)
        unknown = None if self.unknown is None else self.unknown[rows]
        own = replace(self, odd_labels=self.odd_labels_of(rows), censored=self.censored_at(rows))
        return replace(own, given=self.given[rows], watch=watch, unknown=unknown)

    def censored_at(self, rows: Integers) -> Censored | None:
        own = self.censored and Censored(self.censored.limits[rows], self.censored.sides[rows])
        return own if own and own.sides.any() else None

    def odd_labels_of(self, rows: Integers) -> tuple[OddLabel, ...]:
        """With their places among these rows."""
        places = {row: place for place, row in enumerate(rows.tolist() if self.odd_labels else ())}
        return tuple(x._replace(row=places[x.row]) for x in self.odd_labels if x.row in places)

    def alone(self, row: int) -> "Cases":
        """One case, with the model that judged it."""
        return replace(self.take(np.array([row])), unreadable=())

    @property
    def null(self) -> Null:
        return self.model.directed(self.model.null)

    def values(self, rows: Integers | slice) -> Floats:
        return after_steps(self.model.recipe, self.given[rows], self.nan_policy)

    @cached_property
    def members(self) -> Integers | None:
        """The row of the reference that each case is, or -1."""
        return members(self.model, at_limits(self.given, self.censored))

    @cached_property
    def rounding(self) -> list[Floats]:
        """The variances that the cases' rounding adds in each stretch, if those are allowed for."""
        if self.watch is None or not self.model.recipe.allows_for_rounding:
            return []
        variances = [rounding_variances(self.model, steps) for steps in self.watch.steps]
        return variances if np.any(variances) else []

    @cached_property
    def _rounded_fits(self) -> list[Fit]:
        return [with_rounding(self.model.fit, variances) for variances in self.rounding]

    def _table_rows(self, rows: Integers) -> Integers:
        return rows

    def fits(self, rows: Integers) -> Iterator[tuple[Integers, Fit]]:
        """Places in `rows`, a block at a time, with the fit that measures them."""
        for block in threads.blocks(len(rows), self.given.shape[1]) if len(rows) else ():
            places = np.arange(*block.indices(len(rows)))
            if self.watch is None or not self.rounding:
                yield places, self.model.fit
                continue
            stretches = self.watch.stretch_of(self._table_rows(rows[block]))
            for stretch in np.unique(stretches):
                yield places[stretches == stretch], self._rounded_fits[stretch]

    def _each_block(self, find: Callable[[Integers | slice, Fit], _Found]) -> list[_Found]:
        """Of all the cases. A slice of a large table is measured where it lies."""
        parts: list[tuple[Integers | slice, Fit]] = (
            [*self.fits(np.arange(len(self)))]
            if self.rounding
            else [(block, self.model.fit) for block in threads.blocks(*self.given.shape)]
        )
        return threads.each(lambda part: find(*part), parts, self.given.size, "Measuring")

    @cached_property
    def measures(self) -> Measures:
        count, p = len(self), self.model.fit.p
        squared, laws, observed = np.empty(count), [], None

        def measure(rows: Integers | slice, fit: Fit) -> tuple[Integers | slice, Law, Booleans]:
            found, law = fit.distances(values := self.values(rows))
            if len(near := np.flatnonzero(found < _NEAR_MEAN)):
                found[near[is_at_mean(fit, fit.residuals(fit.differences(values[near])))]] = 0
            squared[rows] = found
            return rows, law, ~np.isnan(values[: None if np.ndim(law.n_variables) else 0, :p])

        for rows, law, marks in self._each_block(measure):
            laws.append((rows, law))
            if len(marks):
                observed = np.ones((count, p), dtype=bool) if observed is None else observed
                observed[rows] = marks
        if observed is not None or self.model.fit.n_covariates:
            law = Law.gather(count, laws)
        return freeze(Measures(squared, law, observed))

    @cached_property
    def departures(self) -> Departures | None:
        """None unless variables have a direction. `measures` always count both sides."""
        if (signs := self.model.recipe.signs) is None:
            return None
        return freeze(departures(self.conditionals(np.arange(len(self))), signs, len(self)))

    @property
    def squared(self) -> Floats:
        return (self.departures or self.measures).squared

    @property
    def law(self) -> Law:
        return self.measures.law

    @property
    def observed(self) -> Booleans | None:
        return self.measures.observed

    @property
    def statistic(self) -> Floats:
        return self.law.multiplier * self.squared

    @cached_property
    def pvalues(self) -> Floats:
        return self.pvalues_alone

    @cached_property
    def pvalues_alone(self) -> Floats:
        """Whatever the neighbouring rows are."""
        null = self.null
        if (own := self.departures) is not None:
            pvalues = null.pvalue(own.squared, self.law, self.observed)
            return null.with_cells(pvalues, lambda: own.cell_squares)
        pvalues = null.pvalue(*self.measures)
        return self._with_cells(pvalues) if null.tests_cells and len(self) else pvalues

    def _covariates(self, rows: Integers | slice) -> Floats:
        return self.given[rows, self.model.fit.p : len(self.model.layout.columns)]

    def _with_cells(self, pvalues: Floats) -> Floats:
        null, law, found = self.null, self.law, np.empty(len(self))

        def fill(rows: Integers | slice, fit: Fit) -> None:
            squares = cell_squares_under(fit, self.values(rows), law.take(rows))
            found[rows] = null.with_values(pvalues[rows], squares, self._covariates(rows))

        self._each_block(fill)
        return found

    @cached_property
    def beyond(self) -> Booleans:
        """Which covariates of which cases lie outside the reference's range of them."""
        if not self.model.fit.n_covariates:
            return np.zeros((len(self), 0), dtype=bool)
        marks = self.model.extent.beyond(self.given[:, : len(self.model.layout.columns)])
        return np.asarray(marks & ~np.isnan(self.squared[:, None]))

    def long_runs(self, kind: Run) -> Integers | None:
        return None if self.watch is None else getattr(self.watch, kind)

    @cached_property
    def broken(self) -> Booleans:
        """Which cases break which rules, beyond what their rounding explains."""
        layout, steps = self.model.layout, None
        if not layout.rules:
            return np.zeros((len(self), 0), dtype=bool)
        if self.watch is not None and self.watch.steps.any():
            by_row = self.watch.steps[self.watch.stretch_of(np.arange(len(self)))]
            steps = dict(zip(layout.names + layout.ruled, by_row.T, strict=True))
        columns = layout.by_name(self.given)
        broken = np.column_stack([rule.is_broken(columns, steps) for rule in layout.rules])
        for k, rule in enumerate(layout.rules):
            if len(rule.names) == 1 and (sign := self.model.recipe.sign_of(name := rule.names[0])):
                broken[:, k] &= sign * (columns[name] - rule.mended(columns, name)[0]) > 0
        return broken

    @property
    def unchecked(self) -> Booleans:
        """Which cases lack a value that is needed to check which of the layout's ruled columns."""
        layout = self.model.layout
        columns = layout.by_name(self.given)
        columns |= {rule.names[0]: rule.excess(columns) for rule in layout.rules}
        return np.isnan([columns[name] for name in layout.ruled]).T

    @cached_property
    def gross(self) -> Booleans:
        """Which cases lie beyond which of the layout's bounds."""
        gross = (layout := self.model.layout).gross(self.given)
        for k, bounds in enumerate(layout.bounds):
            if sign := self.model.recipe.sign_of(bounds.name):
                gross[:, k] &= sign * (layout.by_name(self.given)[bounds.name] - bounds.typical) > 0
        return gross

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        """W and the z-scores, each of shape (cases, 1, p)."""
        both = np.empty((2, len(rows), self.model.fit.p))
        for places, fit in self.fits(rows):
            both[:, places] = fit.measure(self.values(rows[places]))[:2]
        found, measured = sum_of_squares(both[0]), self.measures.squared[rows]
        if (np.abs(found - measured) > 1e-6 * measured + _NEAR_MEAN).any():
            raise ValueError(
                "The cases have changed since they were screened. An array this large is not "
                "copied: screen it again, or pass a copy."
            )
        both[:, measured == 0] = both[:, measured == 0] * 0 + 0
        return both[0, :, None], both[1, :, None]

    def centres(self, rows: Integers) -> tuple[Floats, Floats]:
        """The means and SDs that judge these cases, after the steps."""
        return self.model.fit.expected(self.values(rows)), self.model.fit.sd_in_units()

    def scores(self, rows: Integers) -> Floats:
        layout, p = self.model.layout, self.model.fit.p
        given = layout.completed(self.given[rows])[:, : len(layout.columns)]
        spread = spread_in_units(self.model.steps, *self.centres(rows), given[:, p:])
        return np.array([given[:, :p], *spread])

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        for places, fit in self.fits(rows):
            for each in conditionals(fit, self.values(rows[places])):
                yield each._replace(places=places[each.places])

    def reason(self, row: int) -> Note:
        """Why a case was not judged, or what it was judged without."""
        layout = self.model.layout
        names = tuple(layout.lacking(self.given[row]))
        if self.unknown is not None and self.unknown[row].any() and self.squared[row] >= 0:
            unknown = tuple(compress(layout.covariates, self.unknown[row]))
            taken = layout.covariates_in(self.given[[row], len(layout.names) :])
            levels = [taken[name][0] for name in unknown if name not in layout.numeric_covariates]
            template = "Judged without {names}"
            template += ": with no known category, it fits {levels} best." if levels else "."
            return Note("judged_without", template, names=names + unknown, levels=levels)
        return lacking(names, is_judged=not np.isnan(self.squared[row]))


@lru_cache(maxsize=1024)  # many cases have the same gaps
def lacking(names: tuple[str, ...], is_judged: bool = True) -> Note:
    if is_judged:
        return Note("judged_without", "Judged without {names}.", names=names)
    return Note("not_judged", "Not judged: it lacks {names}.", names=names)


def _unknown_labels(layout: Layout, unknown: Booleans, table: Table) -> tuple[Note, ...]:
    """Of those that are given, but are none of the reference's."""
    marks = np.zeros_like(unknown)
    for k, name in compress(enumerate(layout.covariates), layout.levels):
        if name in table:
            marks[unknown[:, k], k] = ~are_blank(table[name][unknown[:, k]])
    if not marks.any():
        return ()
    row, k = np.argwhere(marks)[0].tolist()
    note = Note(
        "unknown_category",
        "The reference lacks, or has too few of, the category of {count:#case}[, such as "
        "{label!r} in column {name!r}, {row}]. Such a case is judged in the category that it "
        "fits best.",
        kind="cases",
        count=marks.any(axis=1).sum(),
        label=as_text(table[layout.covariates[k]][row]),
        name=layout.covariates[k],
        row=where(table, row),
    )
    return (warn(note),)


def measure_cases(
    model: Model,
    table: Table,
    argument: str,
    nan_policy: str,
    seen: Seen | None = None,
    is_watched: bool = True,
) -> Cases:
    """`seen` is of the rows that came before these. Each stands alone, unless it `is_watched`."""
    layout, recipe = model.layout, model.recipe
    before = seen.readings if seen else None
    (given, censored), watched = read_to_limits(layout, table, argument, before=before), None
    notes, unknown, odd = tuple[Note, ...](), None, []
    if layout.covariates and (marks := layout.unknown_covariates(table, given)).any():
        given, unknown = at_nearest_levels(model, given, marks), marks
        notes += _unknown_labels(layout, unknown, table)
        odd = labels.of_unknown(layout, table, given, unknown) if recipe.judges_context else []
    given = filled_cases(layout, recipe.steps, model.fit, given, censored) if censored else given
    is_watched &= recipe.allows_for_rounding or recipe.in_order
    # The distances of plain variables show any gap, which spares a large table one pass.
    is_plain = not (is_watched or recipe.steps or layout.covariates)
    may_have_gaps = is_plain or not is_plainly_below(given, np.inf)
    notes += layout.unreadable(table, given, "cases") if may_have_gaps else ()
    notes += tuple(assumed_limits(layout, table, censored, "cases"))
    if may_have_gaps and not is_plain:
        require_finite(layout, given, table, argument, nan_policy)
    if is_watched:
        watched = watch(model, given, seen, censored, table)
    cases = Cases(model, nan_policy, given, watched, notes, unknown, tuple(odd), censored)
    is_near = (cases.measures.squared < 1e190).all()
    if is_plain and not (is_near and cases.observed is None):
        require_finite(layout, given, table, argument, nan_policy)
    if not is_near:
        far = np.flatnonzero(~(cases.measures.squared < 1e190))
        require_near(model.fit.differences(cases.values(far)), layout.columns)
    if (
        cases.observed is not None
        and isinstance(model.source, Remembered)
        and recipe.null == "empirical"
    ):
        _ = cases.pvalues  # which refuses gaps now, and not when they are printed
    return cases
