"""The one reader of cases, and what to say of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corrmax._api.reference import model_of
from corrmax._base import checks
from corrmax._base.dialect import automatic
from corrmax._base.messages import counted, listing
from corrmax._base.notes import old_note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.basis import Basis
from corrmax._judge.watch import Seen, Watch, rounding_variances, watch, with_rounding
from corrmax._model.conditionals import Conditionals, all_cell_squares, conditionals
from corrmax._model.fit import Fit, sum_of_squares
from corrmax._model.fitting import require_rows_to_spare, without
from corrmax._model.law import CASE, Law
from corrmax._model.layout import GAP_REMEDY, Layout
from corrmax._model.model import Model
from corrmax._model.ranks import SavedRanks
from corrmax._model.recipe import POLICIES, Recipe
from corrmax._model.steps import Step, applied, spread_in_units
from corrmax._stored import Stored, register
from corrmax._tables.table import Table

_FARTHEST = 1e100  # in standard deviations; fourth powers of more would overflow
_ONE_CASE_REMEDY = 'Fill it in, or use nan_policy="available" to judge it on its other values.'

Labels = Callable[[Integers], Sequence[object]] | None  # of some cases; None for a single case

_BLOCK_VALUES = 2**19  # few enough to stay in the last cache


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


def _blocks(count: int, width: int) -> list[slice]:
    step = max(_BLOCK_VALUES // width, 1)
    return [slice(first, first + step) for first in range(0, count, step)]


@dataclass(frozen=True, eq=False)
class NewCases(Stored, tag="new_cases"):
    model: Model
    table: Table
    nan_policy: str
    squared: Floats  # NaN for a case that was not judged
    law_fields: tuple[Floats | float, ...]
    observed: Booleans | None  # None if every case has every variable
    beyond: Booleans  # see beyond_range
    watch: Watch | None = None

    form = CASE

    @cached_property
    def law(self) -> Law:
        return Law._make(self.law_fields)

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.model)

    def model_for(self, row: int) -> Model:
        """The one that judged this case."""
        ((_, fit),) = self.fits(np.array([row]))
        return self.model if fit is self.model.fit else replace(self.model, fit=fit)

    def _source_rows(self, rows: Integers) -> Integers:
        return rows

    @cached_property
    def rounding(self) -> list[Floats]:
        """The variances that the cases' rounding adds in each stretch, if those are allowed for."""
        if self.watch is None or not self.model.recipe.is_auto:
            return []
        found = [rounding_variances(self.model, steps) for steps in self.watch.steps]
        return found if np.any(found) else []

    @cached_property
    def _rounded_fits(self) -> list[Fit]:
        return [with_rounding(self.model.fit, variances) for variances in self.rounding]

    def fits(self, rows: Integers) -> Iterator[tuple[Integers, Fit]]:
        """Places in `rows`, a block at a time, with the fit that measures them."""
        for block in _blocks(len(rows), self.table.shape[1]):
            places = np.arange(len(rows))[block]
            if self.watch is None or not self.rounding:
                yield places, self.model.fit
                continue
            stretches = self.watch.stretch_of(self._source_rows(rows[block]))
            for stretch in np.unique(stretches):
                yield places[stretches == stretch], self._rounded_fits[stretch]

    @property
    def statistic(self) -> Floats:
        return self.law.multiplier * self.squared

    @property
    def stuck(self) -> Integers | None:
        return None if self.watch is None else self.watch.stuck

    def broken(self, rows: Integers) -> Booleans:
        """Which of these cases break which rules."""
        layout = self.model.layout
        if not layout.rules:
            return np.zeros((len(rows), 0), dtype=bool)
        if self.watch is None or not self.watch.steps.any():
            return self.basis.broken(self.given(rows))
        steps = self.watch.steps[self.watch.stretch_of(rows)].T
        return self.basis.broken(
            self.given(rows), dict(zip(layout.names + layout.ruled, steps, strict=True))
        )

    def values_of(self, rows: Integers) -> Floats:
        """After the steps."""
        return self._read(rows).values

    def _read(self, rows: Integers) -> Cases:
        layout, steps = self.model.layout, self.model.steps
        return read_cases(self.table[rows], layout, steps, "cases", self.nan_policy)

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        components, z = np.empty((2, len(rows), self.model.fit.p))
        for places, fit in self.fits(rows):
            components[places], z[places], _ = fit.measure(self.values_of(rows[places]))
        found, screened = sum_of_squares(components), self.squared[rows]
        if not np.allclose(found, screened, rtol=1e-6, atol=1e-12, equal_nan=True):
            raise ValueError(
                "The cases have changed since they were screened. A table this large is not "
                "copied: screen it again, or pass a copy."
            )
        return components[:, None], z[:, None]

    def _expected(self, rows: Integers, values: Floats) -> tuple[Floats, Floats]:
        return self.model.fit.expected(values), self.model.fit.sd_in_units()

    def scores(self, rows: Integers) -> Floats:
        (given, values), p = self._read(rows), self.model.fit.p
        spread = spread_in_units(self.model.steps, *self._expected(rows, values), values[:, p:])
        return np.array([given[:, :p], *spread])

    def centres(self, rows: Integers) -> tuple[Floats, Floats]:
        """The means and SDs that judge these cases, after the steps."""
        return self._expected(rows, self.values_of(rows))

    def given(self, rows: Integers) -> Floats:
        return self._read(rows).given

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        for places, fit in self.fits(rows):
            for each in conditionals(fit, self.values_of(rows[places])):
                yield each._replace(places=places[each.places])

    def cell_squares(self) -> Floats:
        return all_cell_squares(self.conditionals, len(self.squared), self.model.fit.p)

    def reasons(self, rows: Integers) -> list[str]:
        lacking = [listing(self.model.layout.lacking(row)) for row in self._read(rows).given]
        return [
            self._why_not(row, lacks) if np.isnan(self.squared[row]) else f"Judged without {lacks}."
            for row, lacks in zip(rows.tolist(), lacking, strict=True)
        ]

    def _why_not(self, row: int, lacking: str) -> str:
        return f"Not judged: it lacks {lacking}."


@dataclass(frozen=True, eq=False)
class OwnRows(NewCases, tag="own_rows"):
    """Each is a new case to a fit that leaves it out."""

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.model, self.model.null.for_own_rows())

    def model_for(self, row: int) -> Model:
        return without(self.model, row)

    def _of_usable(
        self, rows: Integers, find: Callable[[Integers], tuple[Floats, Floats]]
    ) -> Floats:
        usable = self.model.rows.usable
        found = np.full((2, len(rows), self.model.fit.p), np.nan)
        found[:, usable[rows]] = find(np.searchsorted(np.flatnonzero(usable), rows[usable[rows]]))
        return found

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        components, z = self._of_usable(rows, self.model.left_out.components)
        return components[:, None], z[:, None]

    def _expected(self, rows: Integers, values: Floats) -> tuple[Floats, Floats]:
        expected, sd = self._of_usable(rows, self.model.left_out.expected)
        return expected, sd

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        usable = self.model.rows.usable
        places = np.flatnonzero(usable[rows])
        among_usable = np.searchsorted(np.flatnonzero(usable), rows[places])
        for block in self.model.left_out.conditionals(among_usable):
            yield block._replace(places=places[block.places])

    def cell_squares(self) -> Floats:
        if self.model.rows.usable.all():
            return self.model.left_out.cell_squares
        squares = np.full((len(self.squared), self.model.fit.p), np.nan, order="F")
        squares[self.model.rows.usable] = self.model.left_out.cell_squares
        return squares

    def _why_not(self, row: int, lacking: str) -> str:
        if not (usable := self.model.rows.usable)[row]:
            return super()._why_not(row, lacking)
        why = self.model.left_out.fit_without(int(usable[:row].sum()))
        remedy = "" if self.model.recipe.is_auto else f" Or use {automatic(own_rows=True)}."
        return f"Not judged, since the others cannot be fitted without it. {why}{remedy}"


def measure_own_rows(model: Model) -> OwnRows:
    model = model.inner or model
    table, usable, p = model.rows.table, model.rows.usable, model.fit.p
    require_rows_to_spare(model)
    squared, law = model.left_out.distances()
    observed = None
    if model.recipe.nan_policy != "raise":
        observed = np.zeros((len(usable), p), dtype=bool)
        observed[usable] = ~np.isnan(model.left_out.values[:, :p])
    if not usable.all():
        squared, judged = np.full(len(usable), np.nan), squared
        squared[usable] = judged
        law = Law.gather(len(usable), [(np.flatnonzero(usable), law)])
    beyond = np.zeros((len(usable), 0), dtype=bool)
    return OwnRows(model, table, model.recipe.nan_policy, squared, tuple(law), observed, beyond)


def measure_new_cases(
    model: Model, table: Table, nan_policy: str, seen: Seen | None = None, is_watched: bool = True
) -> NewCases:
    """`seen` is of the rows that came before these."""
    fit, count, reading = model.fit, len(table), (model.layout, model.steps, "cases", nan_policy)
    squared, laws, observed = np.empty(count), [], None
    beyond = np.zeros((count, fit.n_covariates), dtype=bool)
    blocks = _blocks(count, table.shape[1])
    for block in blocks or [slice(None)]:
        try:
            values = read_cases(table[block] if len(blocks) > 1 else table, *reading).values
        except ValueError:  # again on the whole table, so that the message counts its rows
            read_cases(table, *reading)
            raise
        squared[block], law = fit.distances(values)
        if not (squared[block] < 1e190).all():
            require_near(fit.differences(values), model.layout.columns)
        laws.append((block, law))
        if np.ndim(law.n_variables):
            observed = np.ones((count, fit.p), dtype=bool) if observed is None else observed
            observed[block] = ~np.isnan(values[:, : fit.p])
        if fit.n_covariates:
            beyond[block] = beyond_range(values, model)
    if observed is not None or fit.n_covariates:
        law = Law.gather(count, laws)
    if observed is not None and isinstance(model.null, SavedRanks):
        model.null.pvalue(squared, law, observed)  # which refuses gaps now, and not when printed
    found = NewCases(model, table, nan_policy, squared, tuple(law), observed, beyond)
    if not (is_watched and (model.recipe.is_auto or model.recipe.in_runs)):
        return found
    found = replace(
        found, watch=watch(model.layout.read_watched(table, "cases"), model.habits, seen)
    )
    if not found.rounding:
        return found
    squared = np.empty(count)
    for places, own in found.fits(np.arange(count)):
        squared[places] = own.distances(found.values_of(places))[0]
    return replace(found, squared=squared)


def _open_screen_part(version: int, fields: dict[str, Any]) -> NewCases:
    model, cases = model_of(fields.pop("reference")), fields.pop("cases")
    if cases is None:
        return OwnRows(model, model.rows.table, **fields)
    return NewCases(model, cases, **fields)


register("screen_part", 1, _open_screen_part)
