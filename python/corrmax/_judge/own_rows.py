"""A reference's own rows as cases. A row pulls a fit towards itself, so each is left out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corrmax._base.dialect import automatic
from corrmax._base.frozen import freeze, with_cached
from corrmax._base.messages import CannotFit
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.cases import Cases, Measures
from corrmax._judge.watch import Run, damped_in_own_rows, stuck_in_own_rows
from corrmax._model import labels
from corrmax._model.censoring import filled_cases
from corrmax._model.conditionals import Conditionals
from corrmax._model.fitting import require_rows_to_spare, without_row
from corrmax._model.law import Law
from corrmax._model.left_out import LeftOut
from corrmax._model.model import Model
from corrmax._model.nulls import Null
from corrmax._tables.censored import at_limits, only_measured


@dataclass(frozen=True, eq=False)
class OwnRows(Cases):
    """A reference's own rows. Each is a new case to a fit that leaves it out."""

    @property
    def null(self) -> Null:
        return self.model.directed(self.model.null.for_own_rows())

    @cached_property
    def _left_out(self) -> LeftOut:
        """The fit spreads censored cells out, but a row is judged at their means, as a case is."""
        left_out, rows = self.model.left_out, self.model.rows
        if self.censored is None:
            return left_out
        is_filled = self.censored.sides[rows.usable, : left_out.values.shape[1]] != 0
        return replace(
            left_out,
            values=np.where(is_filled, self.values(slice(None))[rows.usable], left_out.values),
        )

    @cached_property
    def pvalues(self) -> Floats:
        """Where rows are judged beside their neighbours too, the two tests' harmonic mean."""
        if (neighbours := self.model.rows.neighbours) is None:
            return self.pvalues_alone
        beside = neighbours.of_rows()
        both = 2 / (1 / beside + 1 / self.pvalues_alone)
        return np.where(np.isnan(beside), self.pvalues_alone, both)

    def alone(self, row: int) -> Cases:
        model, censored = without_row(self.model, row), self.censored_at(np.array([row]))
        return Cases(model, self.nan_policy, self.given[[row]], censored=censored)

    @cached_property
    def _runs(self) -> dict[Run, Integers | None]:
        recipe = self.model.recipe
        if not (recipe.judges_context and recipe.in_order) or recipe.layout.cluster:
            return {}
        values = only_measured(self.given, self.censored)[:, : self.model.fit.p]
        return {"stuck": stuck_in_own_rows(values), "damped": damped_in_own_rows(values)}

    def long_runs(self, kind: Run) -> Integers | None:
        return self._runs.get(kind)

    def _among_usable(self, rows: Integers) -> tuple[Integers, Integers]:
        """The places in `rows` of the usable ones, and their places among all that are usable."""
        usable = self.model.rows.usable
        places = np.flatnonzero(usable[rows])
        return places, rows[places] - np.searchsorted(np.flatnonzero(~usable), rows[places])

    @cached_property
    def measures(self) -> Measures:
        usable, left_out, p = self.model.rows.usable, self._left_out, self.model.fit.p
        (squared, law), observed = left_out.distances(), None
        if self.model.recipe.nan_policy != "raise":
            observed = self._of_all(~np.isnan(left_out.values[:, :p]), False)
        if not usable.all():
            law = Law.gather(len(usable), [(np.flatnonzero(usable), law)])
        return freeze(Measures(self._of_all(squared, np.nan), law, observed))

    def _of_all(self, of_usable: NDArray[Any], blank: float) -> NDArray[Any]:
        if (usable := self.model.rows.usable).all():
            return of_usable
        found = np.full((len(usable), *of_usable.shape[1:]), blank, of_usable.dtype, order="F")
        found[usable] = of_usable
        return found

    @cached_property
    def beyond(self) -> Booleans:
        return np.zeros((len(self), 0), dtype=bool)

    def _when_left_out(
        self, rows: Integers, find: Callable[[Integers], tuple[Floats, Floats]]
    ) -> Floats:
        places, among_usable = self._among_usable(rows)
        both = np.full((2, len(rows), self.model.fit.p), np.nan)
        both[:, places] = find(among_usable)
        return both

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        components, z = self._when_left_out(rows, self._left_out.components)
        return components[:, None], z[:, None]

    def centres(self, rows: Integers) -> tuple[Floats, Floats]:
        expected, sd = self._when_left_out(rows, self._left_out.expected)
        return expected, sd

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        places, among_usable = self._among_usable(rows)
        for block in self._left_out.conditionals(among_usable):
            yield block._replace(places=places[block.places])

    def cell_squares(self) -> Floats:
        return self._of_all(self._left_out.cell_squares, np.nan)

    def _with_cells(self, pvalues: Floats) -> Floats:
        return self.null.with_values(pvalues, self.cell_squares(), self._covariates(slice(None)))

    def reason(self, row: int) -> Note:
        if not ((usable := self.model.rows.usable)[row] and np.isnan(self.squared[row])):
            return super().reason(row)
        why = self._left_out.fit_without(int(usable[:row].sum()))
        assert isinstance(why, CannotFit)
        remedy = why.remedy
        if "columns" not in self.model.recipe.decisions:
            remedy = f"{remedy} Or use {automatic(own_rows=True)}.".strip()
        template = "Not judged, since the others cannot be fitted without it. {why}"
        return Note("others_cannot_be_fitted", template, remedy, why=why.finding)


def _own_given(model: Model) -> Floats:
    given, known = model.rows.given, model.rows.censored
    if known is None:
        return given
    return filled_cases(model.layout, model.steps, model.fit, at_limits(given, known), known)


class WithMembers(Cases):
    """New cases, some of which are rows of the reference. Those are left out, as its own are."""

    @cached_property
    def _own(self) -> OwnRows:
        model = self.model
        return OwnRows(model, self.nan_policy, _own_given(model), censored=model.rows.censored)

    def _split(self, rows: Integers) -> tuple[Integers, Integers, Integers]:
        """The places in `rows` of the new cases and of the members, and the members' own rows."""
        assert self.members is not None
        own = self.members[rows]
        return np.flatnonzero(own < 0), np.flatnonzero(own >= 0), own[own >= 0]

    def _both(self, find: Callable[[Cases, Integers], Sequence[Floats]], rows: Integers) -> Floats:
        new, places, own = self._split(rows)
        found = np.hstack([find(self._as_new, rows[new]), find(self._own, own)])
        return np.asarray(found[:, np.argsort(np.append(new, places))])

    @cached_property
    def _as_new(self) -> Cases:
        marks = (), self.unknown, (), self.censored
        return Cases(self.model, self.nan_policy, self.given, self.watch, *marks)

    def alone(self, row: int) -> Cases:
        new, _, own = self._split(np.array([row]))
        return self._as_new.alone(row) if len(new) else self._own.alone(int(own[0]))

    def reason(self, row: int) -> Note:
        new, _, own = self._split(np.array([row]))
        return self._as_new.reason(row) if len(new) else self._own.reason(int(own[0]))

    @cached_property
    def measures(self) -> Measures:
        rows, (squared, law, observed) = np.arange(len(self)), self._as_new.measures
        (_, places, own), squared = self._split(rows), np.array(squared)
        squared[places] = self._own.measures.squared[own]
        law = Law.gather(len(self), [(rows, law), (places, self._own.law.take(own))])
        return freeze(Measures(squared, law, observed))

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        components, z = self._both(lambda part, own: part.components(own), rows)
        return components, z

    def centres(self, rows: Integers) -> tuple[Floats, Floats]:
        def centres(part: Cases, own: Integers) -> list[Floats]:
            return [np.broadcast_to(x, (len(own), self.model.fit.p)) for x in part.centres(own)]

        expected, sd = self._both(centres, rows)
        return expected, sd

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        new, places, own = self._split(rows)
        for part, taken, some in ((self._as_new, new, rows[new]), (self._own, places, own)):
            yield from (x._replace(places=taken[x.places]) for x in part.conditionals(some))

    def _with_cells(self, pvalues: Floats) -> Floats:
        (_, places, own), found = self._split(np.arange(len(self))), super()._with_cells(pvalues)
        squares = self._own.cell_squares()[own]
        found[places] = self.null.with_values(pvalues[places], squares, self._covariates(places))
        return found


def leaving_members_out(cases: Cases) -> Cases:
    """The textbook's null judges every case as new."""
    if cases.model.recipe.null == "normal" or cases.members is None:
        return cases
    given = {field.name: getattr(cases, field.name) for field in fields(cases)}
    return with_cached(WithMembers(**given), members=cases.members, _as_new=cases)


def measure_own_rows(model: Model) -> OwnRows:
    model = model.for_own_rows()
    given = _own_given(model)
    require_rows_to_spare(model)
    odd = tuple(labels.of_own_rows(model.rows) if model.recipe.judges_context else ())
    marks = model.rows.unknown, odd, model.rows.censored
    return OwnRows(model, model.recipe.nan_policy, given, None, (), *marks)
