"""The verdict on some cases. A screen, a partition and a distance each present one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.dialect import first_position
from corrmax._base.frozen import Frozen, freeze
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.batch import Batch, Measured
from corrmax._judge.cases import Cases
from corrmax._judge.comparison import Comparison
from corrmax._judge.detectors import DETECTORS
from corrmax._judge.review import (
    WHOLE_ROW,
    Accepted,
    Review,
    accepted_among,
    key_labels,
    naming_columns,
    row_digest,
)
from corrmax._judge.suspects import (
    LABEL,
    STEP,
    SWAP,
    Finding,
    as_written,
    expected_values,
    with_limits_shown,
)
from corrmax._model.direction import one_sided_components, one_sided_squares
from corrmax._model.law import Form
from corrmax._model.layout import case_labels
from corrmax._model.model import Model
from corrmax._model.nulls import GRID, Null, least_to_reach, rotated
from corrmax._numerics.largest import discounted
from corrmax._tables.censored import Limit
from corrmax._tables.columns import Column
from corrmax._tables.table import Table

# A number or a run of them for one case; with a further leading axis for a table of cases.
PerCase = Any
_Array = TypeVar("_Array", Floats, Booleans)


def components_of(part: Measured, rows: Integers) -> tuple[Floats, Floats]:
    """W and the z-scores, in any directions that the variables have."""
    components, z = part.components(rows)
    if isinstance(part, Cases) and (signs := part.model.recipe.signs) is not None:
        components = one_sided_components(part.conditionals(rows), signs, len(rows))[:, None]
    return components, z


def _that_count(part: Cases, row: int, cells: list[Finding]) -> list[Finding]:
    """Without the suspects on the harmless side, unless they break a rule or complete a swap."""
    if (signs := part.model.recipe.signs) is None:
        return cells
    z, sign_of = part.components(np.array([row]))[1][0, 0], part.model.recipe.sign_of
    harmless = set(compress(part.model.layout.names, z * signs < 0))
    harmless |= {
        x.variable for x in cells if (s := sign_of(x.variable)) and s * (x.value - x.expected) < 0
    }
    kept = [x for x in cells if x.rule or x.is_alone or x.variable not in harmless]
    return [
        x if x.rule else x._replace(alternatives=tuple(filter(harmless.isdisjoint, x.alternatives)))
        for x in (cells if any(x.slip == SWAP for x in kept) else kept)
    ]


def _without_half_swaps(cells: list[Finding]) -> list[Finding]:
    """Where the other half was accepted, or is no cell but a total's step."""
    if sum(x.slip == SWAP for x in cells) != 1:
        return cells
    kept = [x for x in cells if x.slip != SWAP or not x.low <= x.value <= x.high]
    return [x._replace(slip=None) if x.slip == SWAP else x for x in kept]


@dataclass(frozen=True, eq=False)
class Judgement(Frozen):
    """Arrays have a row for each case, and NaN for what was not judged. Each is made when read."""

    batch: Batch
    taken: Integers | None = None  # the batch's cases that are meant; None for all

    def __len__(self) -> int:
        return self.batch.count if self.taken is None else len(self.taken)

    @cached_property
    def rows(self) -> Integers:
        return np.arange(self.batch.count) if self.taken is None else self.taken

    def take(self, places: ArrayLike | slice) -> "Judgement":
        return Judgement(self.batch, self.rows[places].reshape(-1))  # type: ignore[index]

    def per_case(self, values: Floats | Booleans) -> PerCase:
        """Without the axis of cases, where the user gave none."""
        if not self.batch.is_single:
            return values
        return values[0].item() if values.ndim == 1 else values[0]

    def _own(self, values: _Array) -> _Array:
        return values if self.taken is None else values[self.taken]

    @property
    def names(self) -> tuple[str, ...]:
        return self.batch.names

    @property
    def signs(self) -> Integers:
        return self.batch.signs

    @property
    def form(self) -> Form:
        return self.first_part.form

    @property
    def first_part(self) -> Measured:
        """With groups, that of the first. They share their form and their options."""
        return self.batch.judging[0]

    @property
    def model(self) -> Model:
        return self.first_part.model

    @property
    def null(self) -> Null:
        return self.first_part.null

    @property
    def group_names(self) -> tuple[str, ...]:
        """Of the samples that are compared, if they have any."""
        return part.group_names if isinstance(part := self.first_part, Comparison) else ()

    @property
    def level(self) -> float:
        """The p-value at which cases and variables are flagged: alpha, as adjusted."""
        return self.batch.level

    @property
    def is_out_of_reach(self) -> bool:
        return not any(part.null.can_reach(self.batch.loosest_level) for part in self.batch.judging)

    @property
    def labels(self) -> tuple[str | int, ...]:
        if (batch := self.batch).key is not None:
            return key_labels(batch.key, self.rows)
        numbers = batch.first + (batch.count - 1 - self.rows if batch.is_turned else self.rows)
        return case_labels(None if batch.labels is None else batch.labels[self.rows], numbers)

    @cached_property
    def in_time_order(self) -> "Judgement":
        """The whole batch, if these are all its cases as they were given. Otherwise themselves."""
        is_whole = self.batch.is_turned and len(self) == self.batch.count
        return Judgement(self.batch) if is_whole and (np.diff(self.rows) == -1).all() else self

    @property
    def squared(self) -> Floats:
        return self._own(self.batch.squared)

    @property
    def statistic(self) -> Floats:
        return self._own(self.batch.gathered(lambda part: part.statistic))

    @property
    def pvalue(self) -> Floats:
        return self._own(self.batch.pvalue)

    @property
    def adjusted_pvalue(self) -> Floats:
        return self._own(self.batch.adjusted_pvalue)

    @property
    def flagged(self) -> Booleans:
        return self._own(self.batch.flagged)

    @property
    def limit(self) -> Floats:
        return self._own(np.broadcast_to(self.batch.limit, self.batch.count))

    def worst_first(self) -> Integers:
        """Places, without those of the cases that were not judged."""
        only_by_detector = self._own(self.batch.is_faulty & ~self.batch.is_far)
        # Otherwise the p-values fall as D² rises, and need not be found.
        if self.null.is_test and (
            self.null.tests_cells or np.ndim(self.batch.limit) or only_by_detector.any()
        ):
            pvalues = np.where(only_by_detector, 0, self.pvalue)
            order = np.lexsort((-self.squared, pvalues, ~self.flagged))
        else:
            order = np.argsort(-self.squared, kind="stable")
        return order[~np.isnan(self.squared[order])]

    def worst_flagged(self) -> Integers:
        """The places of the flagged cases, worst first."""
        places = np.flatnonzero(self.flagged)
        return places[self.take(places).worst_first()]

    def _by_part(self) -> Iterator[tuple[Measured, tuple[Any, ...], Integers]]:
        """Each part, an index of its cells among the cases and variables, and its own rows."""
        for part, own, rows in self.batch.by_part(self.rows):
            columns = self.batch.columns_of(part)
            yield part, (own, columns) if isinstance(columns, slice) else np.ix_(own, columns), rows  # type: ignore[arg-type]

    @cached_property
    def by_contrast(self) -> tuple[Floats, Floats]:
        """W and the plain z-scores, each of shape (cases, contrasts, p)."""
        found = [(cells, components_of(part, rows)) for part, cells, rows in self._by_part()]
        width = found[0][1][0].shape[1] if found else 1
        both = np.full((2, width, len(self), len(self.names)), np.nan)
        for cells, own in found:
            for whole, some in zip(both, own, strict=True):
                whole[(slice(None), *cells)] = some.swapaxes(0, 1)
        components, z = both.swapaxes(1, 2)
        if (rotation := self.batch.rotation) is not None:
            correlation = rotation.T @ self.model.fit.correlation_and_sd[0] @ rotation
            components = rotated(components, rotation)
            z = rotated(z, rotation) / np.sqrt(np.diag(correlation))
        return freeze((components, z))

    @property
    def component(self) -> Floats:
        return self.by_contrast[0][:, 0]

    @property
    def z(self) -> Floats:
        """Of the case; several groups have no one z."""
        z = self.by_contrast[1][:, -1]
        return z * np.nan if self.form.spans_groups else z

    @cached_property
    def squares(self) -> Floats:
        """What a two-sided variable is flagged by. For a discriminant, it compares the means."""
        squares = np.square(self.by_contrast[0])
        return freeze(squares.sum(axis=1) if self.form.spans_groups else squares[:, 0])

    @cached_property
    def contribution(self) -> Floats:
        return freeze(self.by_contrast[0].prod(axis=1)) if self.form.is_score else self.squares

    @cached_property
    def share(self) -> Floats:
        total = np.nansum(self.squares, axis=1, keepdims=True)
        share: Floats = freeze(self.squares / np.where(total > 0, total, np.nan))
        return share

    @cached_property
    def scores(self) -> Floats:
        """The values, what they are measured from, and the SDs, in the data's own units."""
        scores = np.full((3, len(self), len(self.names)), np.nan)
        for part, cells, rows in self._by_part():
            scores[(slice(None), *cells)] = part.scores(rows)
        if self.batch.rotation is not None:
            scores[..., np.diag(self.batch.rotation) != 1] = np.nan
        return freeze(scores)

    @cached_property
    def shown_values(self) -> Column:
        """The first of the scores, with a `Limit` for a value that was filled in."""
        values: Column = self.scores[0]
        for part, cells, rows in self._by_part():
            if isinstance(part, Cases) and (censored := part.censored_at(rows)):
                values = values.astype(object)
                own = values[cells]
                for i, j in np.argwhere(censored.sides[:, : own.shape[1]] * (own == own)):
                    own[i, j] = Limit(censored.limits[i, j], censored.sides[i, j])
                values[cells] = own
        return values

    @cached_property
    def variable_pvalue(self) -> Floats:
        pvalues, rotation = np.full(self.squares.shape, np.nan), self.batch.rotation
        signs, squares = self.signs, self.squares
        squares = one_sided_squares(self.z, squares, signs) if signs.any() else squares
        for part, cells, rows in self._by_part():
            pvalues[cells] = part.null.variable_pvalue(
                squares[cells], part.law.take(rows), rotation
            )
        return freeze(pvalues)

    @cached_property
    def variable_flagged(self) -> Booleans:
        return freeze(self.variable_pvalue <= self.level)

    @property
    def has_cases(self) -> bool:
        """Whether it is of cases against a reference, which alone have suspects and ranges."""
        return isinstance(self.first_part, Cases)

    def of_cases(self, places: Integers | slice) -> Iterator[tuple[Cases, Integers, Integers]]:
        """Each part that has any of these cases, with their places here and its own rows."""
        chosen = np.arange(len(self))[places]
        for part, own, rows in self.batch.by_part(self.rows[chosen]):
            if isinstance(part, Cases):
                yield part, chosen[own], rows

    @cached_property
    def suspects(self) -> dict[int, list[Finding]]:
        """By the place of their case. A flagged case with none is unusual as a whole."""
        if not self.has_cases:
            raise ValueError("Only a case against a reference has suspect and expected values.")
        found: dict[int, list[Finding]] = {}
        accepted = set(self.batch.review.cells if self.batch.review else ())
        for part, places, rows in self.of_cases(np.flatnonzero(self.flagged)):
            is_far = self.batch.is_far[self.rows[places]]
            cells: dict[int, dict[str, Finding]] = {}
            for detector in DETECTORS:
                named = detector.suspects(part, rows, is_far, self.level)
                for cell in with_limits_shown(part, rows, named):
                    place = int(places[cell.place])
                    cells.setdefault(cell.place, {})[cell.variable] = cell._replace(place=place)
            for k, own in cells.items():
                counted = _that_count(part, rows[k], list(own.values()))
                counted = [x for x in counted if (self.rows[x.place], x.variable) not in accepted]
                written = [as_written(x, part.model.layout.kinds) for x in counted]
                found[int(places[k])] = _without_half_swaps(written)
        return {place: found[place] for place in sorted(found) if found[place]}

    @cached_property
    def faults(self) -> dict[int, list[Finding]]:
        """Why cases are flagged whatever their distance, by their places."""
        faults: dict[int, list[Finding]] = {}
        for part, places, rows in self.of_cases(slice(None)):
            for fault in (x for detector in DETECTORS for x in detector.faults(part, rows)):
                place = int(places[fault.place])
                faults.setdefault(place, []).append(fault._replace(place=place))
        return faults

    @cached_property
    def suspect(self) -> Booleans:
        marks = np.zeros((len(self), len(self.names)), dtype=bool)
        names = self.names if self.batch.rotation is None else self.model.layout.names
        columns = {name: j for j, name in enumerate(names)}
        for place, cells in self.suspects.items():
            marks[place, [columns[x.variable] for x in cells if x.variable in columns]] = True
        return freeze(marks)

    @cached_property
    def expected(self) -> Floats:
        expected = np.full(self.suspect.shape, np.nan)
        for part, cells, rows in self._by_part():
            assert isinstance(part, Cases)
            layout, own = part.model.layout, expected_values(part, rows, self.suspect[cells])
            own[:, np.isin(layout.names, [x.name for x in layout.kinds.totals])] = np.nan  # steps
            expected[cells] = own
        for place, found in self.suspects.items():  # a rule or the other visits know better
            for cell in found:
                if (
                    (cell.rule or cell.beside)
                    and cell.slip not in (STEP, LABEL)
                    and cell.variable in self.names
                ):
                    expected[place, self.names.index(cell.variable)] = cell.expected
        return freeze(expected)

    def ruled(self, name: str) -> Floats:
        """The values of a rule's own column."""
        values = np.full(len(self), np.nan)
        for part, places, rows in self.of_cases(slice(None)):
            values[places] = part.model.layout.by_name(part.given[rows]).get(name, np.nan)
        return values

    def thresholds(self, case: int, shown: Sequence[int] = ()) -> Floats:
        """The contribution past which each variable of a case is flagged, given the larger ones.

        Where each has a law of its own, those that are not `shown` get the largest's. Under
        a direction there is none, since a value is flagged by itself.
        """
        if self.signs.any():
            return np.full(len(self.names), np.nan)
        ((part, _, place),) = self.batch.by_part(self.rows[[case]])
        squares, law, columns = (
            self.squares[case],
            part.law.take(place),
            self.batch.columns_of(part),
        )
        null, laws = part.null, part.law.take(place.repeat(GRID))

        def pvalues_alone(j: int, grid: Floats) -> Floats:
            trials, pvalues = np.tile(squares * 0, (GRID, 1)), np.full((GRID, len(squares)), np.nan)
            trials[:, j] = grid
            pvalues[:, columns] = null.variable_pvalue(
                trials[:, columns], laws, self.batch.rotation
            )
            return pvalues[:, j]

        def alone(j: int) -> float:
            return least_to_reach(partial(pvalues_alone, j), self.level)

        lone = np.full(len(squares), alone(int(np.nanargmax(squares))))
        for j in shown if null.differs_by_variable else ():
            lone[j] = alone(j)
        statistics = np.maximum(squares[None] * law.multiplier, 1e-100)
        return np.asarray(lone * (statistics / discounted(statistics, law.degrees))[0])

    def groups(self) -> list[str | None]:
        assert self.batch.codes is not None
        return [[*self.batch.groups, None][code] for code in self.batch.codes[self.rows].tolist()]

    def reasons(self) -> dict[int, Note]:
        """Why each case was not judged, or what it was judged without, by its place."""
        reasons: dict[int, Note] = {}
        if (codes := self.batch.codes) is not None:
            no_group = Note("no_group", "Not judged: it has no group.")
            of_cases = ([*self.batch.parts, no_group][code] for code in codes[self.rows].tolist())
            reasons = {place: x for place, x in enumerate(of_cases) if isinstance(x, Note)}
        for part, own, rows in self.batch.by_part(self.rows):
            odd = np.isnan(part.squared[rows])
            if part.observed is not None:
                odd |= ~part.observed[rows].all(axis=1)
            if isinstance(part, Cases) and part.unknown is not None:
                odd |= part.unknown[rows].any(axis=1)
            places = np.arange(len(self))[own][odd].tolist()
            reasons |= zip(places, map(part.reason, rows[odd].tolist()), strict=True)
        if self.batch.review is not None:
            cleared = np.flatnonzero(np.isin(self.rows, self.batch.review.cleared)).tolist()
            reasons |= dict.fromkeys(cleared, Note("accepted", "Accepted in a review."))
        return dict(sorted(reasons.items()))

    def whole_row(self, table: Table, case: int) -> str:
        """A digest of its values. `table` has the batch's cases."""
        return row_digest(self.model.layout, table, int(self.rows[case]))


def with_review(whole: Judgement, table: Table, accepted: tuple[Accepted, ...]) -> Judgement:
    """The same batch, in which the values that were accepted are not raised again."""
    flagged, columns = whole.take(whole.flagged), naming_columns(table, whole.batch.key)
    values = [
        {WHOLE_ROW: flagged.whole_row(table, k)}
        | {x.variable: x.value for x in flagged.suspects.get(k, ())}
        for k in range(len(flagged))
    ]
    cells, cleared = list[tuple[int, str]](), []
    met = accepted_among(accepted, columns, dict(zip(flagged.rows.tolist(), values, strict=True)))
    for k, (row, names) in enumerate(zip(flagged.rows.tolist(), met, strict=True)):
        cells += [(row, name) for name in names]
        # A sensor's fault, or another column's, is more than the value that was looked at.
        faults = {x.variable for x in flagged.faults.get(k, ()) if x.rule is None}
        if WHOLE_ROW in names or (names and {*values[k], *faults} == {WHOLE_ROW, *names}):
            cleared.append(row)
    review = Review(accepted, tuple(cells), tuple(cleared))
    return Judgement(replace(whole.batch, review=review))


def judge(
    comparison: Comparison, alpha: float, rotation: Floats | None = None, names: Sequence[str] = ()
) -> Judgement:
    """`names` are those of the variables as rotated."""
    labels = comparison.labels
    batch = Batch(
        names=tuple(names) or comparison.names,
        alpha=alpha,
        count=len(comparison.differences),
        labels=None if labels is None else np.array(labels),
        first=first_position(),
        parts=(comparison if comparison.cases is None else comparison.cases,),
        rotation=rotation,
        is_single=labels is None,
    )
    return Judgement(batch)
