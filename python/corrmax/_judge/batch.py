"""Cases that are judged together, and so share a level, though each group has its own model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.frozen import Frozen, freeze
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.cases import Cases
from corrmax._judge.comparison import Comparison
from corrmax._judge.detectors import flagged_by_any
from corrmax._judge.own_rows import OwnRows
from corrmax._judge.review import Review
from corrmax._tables.columns import Column
from corrmax._tables.table import Table

ADJUSTMENTS = ("holm", "fdr")
Adjustment = Literal["holm", "fdr"] | None

# Each has a form, a model, a null, squared, law and observed, and gives p-values, and for some of
# its cases components, scores and reasons.
Measured = Comparison | Cases


def adjusted(pvalues: Floats, adjust: str) -> Floats:
    """By Holm's (1979) steps down, or Benjamini and Hochberg's (1995) steps up. NaN stays so."""
    count = int((~np.isnan(pvalues)).sum())
    order, rank = np.argsort(pvalues)[:count], np.arange(1, count + 1)
    if adjust == "holm":
        steps = np.maximum.accumulate(pvalues[order] * (count + 1 - rank))
    else:
        steps = np.minimum.accumulate((pvalues[order] * count / rank)[::-1])[::-1]
    result = np.full(len(pvalues), np.nan)
    result[order] = np.minimum(steps, 1)
    return result


def threshold(adjusted_pvalues: Floats, adjust: str, alpha: float) -> float:
    """The level at which the plain p-values flag the same cases."""
    count = max(int((~np.isnan(adjusted_pvalues)).sum()), 1)
    flagged = int((adjusted_pvalues <= alpha).sum())
    if adjust == "holm":
        return alpha / max(count - flagged, 1)
    return alpha * max(flagged, 1) / count


def read_alpha(alpha: object) -> float:
    level = checks.number("alpha", alpha)
    if not 0 < level < 1:
        hint = f" For {level:g}%, use {option('alpha', level / 100)}." if 1 <= level < 100 else ""
        raise ValueError(f"alpha must lie between 0 and 1, not {level:g}.{hint}")
    return level


def alpha_of(confidence_level: float) -> float:
    return round(1 - confidence_level, 15)


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch(Frozen):
    names: tuple[str, ...]
    alpha: float
    adjust: str | None = None
    count: int
    labels: Column | None
    first: int  # the number of the first case, as the user counts
    parts: tuple[Measured | Note, ...]  # each group's cases, or why they cannot be judged
    groups: tuple[str, ...] = ()
    codes: Integers | None = None  # each case's group, or -1
    rotation: Floats | None = None
    is_single: bool = False  # one case, which was given as a flat run
    is_check: bool = False  # a check leads with the wrong values, and a screen with the distances
    is_turned: bool = False  # the cases came newest first, and are held in time order
    key: Table | None = None  # the columns that name the cases, in place of their labels
    review: Review | None = None

    @cached_property
    def judging(self) -> list[Measured]:
        return [part for part in self.parts if not isinstance(part, Note)]

    @cached_property
    def signs(self) -> Integers:
        """Of each variable: -1 if only its low values count, 1 if its high ones, and 0 if both."""
        recipes = [part.model.recipe for part in self.judging]
        return np.sign([sum(x.sign_of(name) for x in recipes) for name in self.names])

    @cached_property
    def _places(self) -> Integers:
        """Of each case within its group."""
        assert self.codes is not None
        places = np.empty(self.count, dtype=np.int64)
        for code in np.unique(self.codes):
            places[self.codes == code] = np.arange((self.codes == code).sum())
        return places

    def by_part(self, rows: Integers) -> Iterator[tuple[Measured, Booleans | slice, Integers]]:
        """Each part that has any of `rows`, which of them it has, and their places in it."""
        for code, part in enumerate(self.parts):
            own = slice(None) if self.codes is None else self.codes[rows] == code
            if not isinstance(part, Note) and len(rows[own]):
                yield part, own, rows if self.codes is None else self._places[rows[own]]

    def columns_of(self, part: Measured) -> slice | list[int]:
        """Where a part's variables stand. A group can lack one, as when it is constant there."""
        if len(part.model.layout.names) == len(self.names):
            return slice(None)
        return [self.names.index(name) for name in part.model.layout.names]

    def gathered(self, of: Callable[[Measured], Floats]) -> Floats:
        if self.codes is None:
            return freeze(of(self.judging[0]))
        values = np.full(self.count, np.nan)
        for part, own, _ in self.by_part(np.arange(self.count)):
            values[own] = of(part)
        return freeze(values)

    @cached_property
    def squared(self) -> Floats:
        return self.gathered(lambda part: part.squared)

    @cached_property
    def pvalue(self) -> Floats:
        return self.gathered(lambda part: part.pvalues)

    @cached_property
    def adjusted_pvalue(self) -> Floats:
        if self.adjust is None:
            return self.pvalue
        return freeze(adjusted(self.pvalue, self.adjust))

    @cached_property
    def level(self) -> float:
        if self.adjust is None:
            return self.alpha
        return threshold(self.adjusted_pvalue, self.adjust, self.alpha)

    @property
    def loosest_level(self) -> float:
        """The false discovery rate relaxes to alpha itself, if enough cases are far out."""
        return self.alpha if self.adjust == "fdr" else self.level

    @cached_property
    def limit(self) -> Floats:
        """One number, or one for each case."""

        def limit(part: Measured) -> Floats:
            is_shared = isinstance(part, OwnRows) and part.model.rows.neighbours is not None
            level = 1 / (2 / self.level - 1) if is_shared else self.level  # with their test
            return np.asarray(part.null.limit(level, part.law, part.observed))

        return self.gathered(limit)

    def _detected(self, level: float) -> Booleans:
        """The cases that any detector flags."""
        found = np.zeros(self.count, dtype=bool)
        for code, part in enumerate(self.parts):
            if isinstance(part, Cases) and (marks := flagged_by_any(part, level)) is not None:
                found[slice(None) if self.codes is None else self.codes == code] = marks
        return found

    @cached_property
    def is_faulty(self) -> Booleans:
        """The cases that are flagged at any level, as by a broken rule."""
        return freeze(self._detected(0))

    @cached_property
    def alarming(self) -> Booleans:
        """The flagged cases, and those with a fault that were not judged, as from a dead sensor."""
        marks = self.is_far | self._detected(self.level)
        if self.review is not None:
            marks[list(self.review.cleared)] = False
        return freeze(marks)

    @cached_property
    def flagged(self) -> Booleans:
        return freeze(self.alarming & ~np.isnan(self.squared))

    @cached_property
    def is_far(self) -> Booleans:
        if self.adjust is None and self.judging[0].null.limit_decides:
            return freeze(self.squared >= self.limit)  # one limit spares a million p-values
        return freeze(self.adjusted_pvalue <= self.alpha)
