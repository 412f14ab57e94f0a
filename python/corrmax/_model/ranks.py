"""P-values as ranks among the reference's own rows."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.direction import one_sided_components, one_sided_squares
from corrmax._model.fit import Fit, by_pattern
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Law
from corrmax._model.left_out import LeftOut
from corrmax._model.nulls import Null, rotated
from corrmax._numerics.largest import discounted

_TIE = 1e-10
_MOST_REMEMBERED = 100  # patterns of gaps
_KEPT, _SKETCHED = 400, 200  # scores: the largest, and points among the rest


def _needs_rows() -> ValueError:
    return ValueError(
        "Ranking a case with missing or rotated values needs the reference's rows, and a saved "
        f"reference holds none. Save one with {option('null', 'fitted')}."
    )


def _ordered(scores: Floats) -> Floats:
    return np.sort(scores[~np.isnan(scores)])


def score(squared: Floats, law: Law, has_gaps: bool) -> Floats:
    return -law.pvalue(squared) if has_gaps else squared / (1 + law.leverage)


def count_smaller(scores: Floats, ordered: Floats) -> Integers:
    return np.searchsorted(ordered, scores - _TIE * np.abs(scores))


def _rank(scores: Floats, ordered: Floats) -> Floats:
    """(1 + the number as large or larger) / (n + 1)."""
    smaller = count_smaller(scores, ordered)
    return np.where(np.isnan(scores), np.nan, (1 + len(ordered) - smaller) / (len(ordered) + 1))


@dataclass(frozen=True, eq=False)
class RankNull(Null):
    """Ranks a case among the left-out rows, on the variables that the case has."""

    rows: LeftOut
    errors: Booleans | None = None  # rows that were set aside and could not belong, so give no rank
    signs: Integers | None = None  # of the directions in which it ranks

    limit_decides = False

    @property
    def name(self) -> str:
        return "blocks" if self.rows.in_runs else "empirical"

    @property
    def least_pvalue(self) -> float:
        return 1 / (self.n + 1)

    def for_own_rows(self) -> Null:
        return _OrderOnly(self.rows)

    def one_sided(self, fit: Fit, signs: Integers) -> Null:
        return self._one_sided.setdefault(signs.tobytes(), replace(self, signs=signs))

    @cached_property
    def _one_sided(self) -> dict[bytes, Null]:
        """Kept, since it remembers its rows' scores."""
        return {}

    @property
    def has_gaps(self) -> bool:
        """Then rows have different variables, and only their normal p-values are comparable."""
        return isinstance(self.rows.fit, GapsFit)

    @property
    def n(self) -> int:
        return int((~np.isnan(self.rows.distances().squared[self._among])).sum())

    @property
    def _among(self) -> Booleans | slice:
        return slice(None) if self.errors is None else ~self.errors

    def _patterns(
        self, observed: Booleans | None
    ) -> Iterator[tuple[Integers | slice, Integers | None]]:
        if observed is None:
            yield slice(None), None
            return
        for cases, used in by_pattern(observed):
            yield cases, None if len(used) == observed.shape[1] else used

    def _variable_scores(self, squares: Floats, law: Law) -> Floats:
        if self.has_gaps:
            return -law.variable_pvalue(squares)
        c = np.reshape(law.multiplier, (-1, 1))
        inflation = c * np.reshape(1 + law.leverage, (-1, 1))
        return np.asarray(discounted(c * squares, law.degrees) / inflation)

    def ordered_scores(self, used: Integers | None) -> Floats:
        return self._remembered(self._measured_scores, used)

    @cached_property
    def _ordered(self) -> dict[tuple[bytes, ...], Floats]:
        return {}

    def _remembered(self, measure: Callable[..., Floats], *of: Integers | Floats | None) -> Floats:
        key = tuple(b"" if x is None else x.tobytes() for x in of)
        if key not in self._ordered:
            if len(self._ordered) > 2 * _MOST_REMEMBERED:
                self._ordered.clear()
            self._ordered[key] = _ordered(measure(*of)[self._among])
        return self._ordered[key]

    def _measured_scores(self, used: Integers | None) -> Floats:
        squared, law = self.rows.distances(used)
        squared = squared if self.signs is None else self.rows.departures(used).squared
        return score(squared, law, self.has_gaps)

    def ordered_leaders(self, used: Integers | None, rotation: Floats | None) -> Floats:
        """Of each row's largest component."""
        return self._remembered(self._measured_leaders, used, rotation)

    def _measured_leaders(self, used: Integers | None, rotation: Floats | None) -> Floats:
        components, z = self.rows.components(rows := np.arange(len(self.rows.values)), used)
        squares = rotated(components, rotation) ** 2
        if self.signs is not None:
            own = one_sided_components(self.rows.conditionals(rows, used), self.signs, len(rows))
            squares = one_sided_squares(z, own**2, self.signs)
        scores = self._variable_scores(squares, self.rows.distances(used).law)
        return np.asarray(np.fmax.reduce(scores, axis=1))

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        scores, pvalues = score(squared, law, self.has_gaps), np.full(len(squared), np.nan)
        for cases, used in self._patterns(observed):
            pvalues[cases] = _rank(scores[cases], self.ordered_scores(used))
        return pvalues

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        shape = np.shape(law.leverage) if observed is None else observed.shape[:1]
        limits = np.full(shape or 1, np.nan)
        for cases, used in self._patterns(observed):
            ordered, own = self.ordered_scores(used), law.take(cases)
            place = min(math.floor(alpha * (len(ordered) + 1) + 1e-9), len(ordered))
            if place == 0 or np.isinf(ordered[-place]):
                limits[cases] = np.inf
            elif self.has_gaps:
                limits[cases] = own.limit(-ordered[-place])
            else:
                limits[cases] = ordered[-place] * (1 + own.leverage)
        return limits.reshape(shape)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        scores, pvalues = self._variable_scores(squares, law), np.full(squares.shape, np.nan)
        for cases, used in self._patterns(~np.isnan(squares)):
            pvalues[cases] = _rank(scores[cases], self.ordered_leaders(used, rotation))
        return pvalues

    def rest_limit(self, alpha: float, law: Law, observed: Booleans | None, size: int) -> Floats:
        """Ranks on every set would cost too much, so the limit falls as the normal one does."""
        null = self if self.signs is None else replace(self, signs=None)
        return null.limit(alpha, law, observed) * law.without(size).limit(alpha) / law.limit(alpha)


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedRanks(RankNull):
    """The rows' scores without the rows. Of many, only the largest are all kept."""

    rows: None  # type: ignore[assignment]
    places: Integers  # in the order of all the scores, from the first to the last
    scores: Floats  # of the distances and of the largest components; then of any one-sided ones
    in_runs: bool
    with_gaps: bool

    @classmethod
    def of(cls, null: RankNull) -> "SavedRanks":
        nulls = [null] if null.rows.signs is None else [null, replace(null, signs=null.rows.signs)]
        both = [y for x in nulls for y in (x.ordered_scores(None), x.ordered_leaders(None, None))]
        places = np.arange(n := null.n)
        if n > _KEPT + _SKETCHED:
            below = np.geomspace(_KEPT + 1, n, _SKETCHED).round().astype(np.int64)
            places = np.union1d(n - below, places[-_KEPT:])
        scores = np.nan_to_num([np.resize(own, n)[places] for own in both])
        if (
            len(places) < n
        ):  # fewer digits keep the file small, and no case ties with one of so many
            scores = np.array([[float(f"{x:.7g}") for x in own] for own in scores.tolist()])
        return cls(
            rows=None,
            places=places,
            scores=scores,
            in_runs=null.rows.in_runs,
            with_gaps=null.has_gaps,
        )

    @property
    def name(self) -> str:
        return "blocks" if self.in_runs else "empirical"

    @property
    def has_gaps(self) -> bool:
        return self.with_gaps

    @property
    def n(self) -> int:
        return int(self.places[-1]) + 1

    @cached_property
    def _all(self) -> list[Floats]:
        scores = self.scores[:2] if self.signs is None else self.scores[2:]
        return [np.interp(np.arange(self.n), self.places, own) for own in scores]

    def ordered_scores(self, used: Integers | None) -> Floats:
        if used is not None:
            raise _needs_rows()
        return self._all[0]

    def ordered_leaders(self, used: Integers | None, rotation: Floats | None) -> Floats:
        if used is not None or rotation is not None:
            raise _needs_rows()
        return self._all[1]


class _OrderOnly(RankNull):
    """Ranked among themselves, a fixed share of any rows would be flagged. So none is."""

    is_test = False

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        return squared * np.nan

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        return np.asarray(np.nan)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        return squares * np.nan

    def can_reach(self, alpha: float) -> bool:
        return True
