"""All the cases of a screen, in the order given. What is costly is computed when asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.layout import case_labels
from corrmax._mahalanobis.screen import adjust
from corrmax._mahalanobis.screen.part import Part
from corrmax._stored import Stored, freeze
from corrmax._tables.columns import Column


class Explained(NamedTuple):
    """Each of shape (cases, p)."""

    components: Floats
    z: Floats


@dataclass(frozen=True, eq=False)
class Screening(Stored, tag="screening"):
    names: tuple[str, ...]
    alpha: float
    adjust: str | None
    count: int
    labels: Column | None
    first: int  # the number of the first case, as the user counts
    # For each group, what judges it or why nothing can; without groups, one Part.
    parts: tuple[Part | str, ...]
    groups: tuple[str, ...] = ()
    codes: Integers | None = None  # each case's group, or -1

    @property
    def judging(self) -> list[Part]:
        return [part for part in self.parts if isinstance(part, Part)]

    @property
    def is_test(self) -> bool:
        return self.judging[0].null is not None

    @cached_property
    def _places(self) -> Integers:
        """Of each case within its group."""
        assert self.codes is not None
        places = np.empty(self.count, dtype=np.int64)
        for code in np.unique(self.codes):
            places[self.codes == code] = np.arange((self.codes == code).sum())
        return places

    def by_part(self, rows: Integers) -> Iterator[tuple[Part, Booleans | slice, Integers]]:
        """Each part, which of `rows` are its cases, and their places in it."""
        for code, part in enumerate(self.parts):
            if isinstance(part, Part) and self.codes is None:
                yield part, slice(None), rows
            elif isinstance(part, Part) and self.codes is not None:
                own = self.codes[rows] == code
                yield part, own, self._places[rows[own]]

    def _gathered(self, of: Callable[[Part], Floats]) -> Floats:
        if self.codes is None:
            values: Floats = freeze(of(self.judging[0]))
            return values
        values = np.full(self.count, np.nan)
        for part, own, _ in self.by_part(np.arange(self.count)):
            values[own] = of(part)
        freeze(values)
        return values

    @cached_property
    def squared(self) -> Floats:
        return self._gathered(lambda part: part.squared)

    @cached_property
    def pvalue(self) -> Floats:
        return self._gathered(Part.pvalue)

    @cached_property
    def adjusted_pvalue(self) -> Floats:
        if self.adjust is None:
            return self.pvalue
        values: Floats = freeze(adjust.adjusted(self.pvalue, self.adjust))
        return values

    @cached_property
    def threshold(self) -> float:
        if self.adjust is None:
            return self.alpha
        return adjust.threshold(self.adjusted_pvalue, self.adjust, self.alpha)

    @cached_property
    def limit(self) -> Floats:
        """One number, or one for each case."""
        return self._gathered(lambda part: np.asarray(part.limit(self.threshold)))

    @cached_property
    def flagged(self) -> Booleans:
        # One limit spares a million p-values.
        if self.adjust is None and self.judging[0].reference.null == "normal":
            flagged: Booleans = freeze(self.squared >= self.limit)
        else:
            flagged = freeze(self.adjusted_pvalue <= self.alpha)
        return flagged

    def worst_first(self, rows: Integers) -> Integers:
        """Places in `rows`, without those that were not judged."""
        if self.is_test and np.ndim(self.limit):
            order = np.lexsort((-self.squared[rows], self.pvalue[rows]))
        else:
            order = np.argsort(-self.squared[rows], kind="stable")
        return order[~np.isnan(self.squared[rows[order]])]

    def explain(self, rows: Integers) -> Explained:
        components, z = np.full((2, len(rows), len(self.names)), np.nan)
        for part, own, places in self.by_part(rows):
            if len(places):
                components[own], z[own] = part.components(places)
        return Explained(freeze(components), freeze(z))

    def variable_pvalue(self, rows: Integers, components: Floats) -> Floats:
        pvalues = np.full(components.shape, np.nan)
        for part, own, places in self.by_part(rows):
            if len(places):
                pvalues[own] = part.variable_pvalue(places, components[own])
        return pvalues

    def labels_of(self, rows: Integers) -> tuple[str | int, ...]:
        return case_labels(rows + self.first if self.labels is None else self.labels[rows])

    def groups_of(self, rows: Integers) -> list[str | None]:
        assert self.codes is not None
        return [self.groups[code] if code >= 0 else None for code in self.codes[rows].tolist()]

    def reasons(self, rows: Integers) -> list[str | None]:
        reasons = np.full(len(rows), None)
        if self.codes is not None:
            of_group = [part if isinstance(part, str) else None for part in self.parts]
            reasons[:] = np.array([*of_group, "Not judged: it has no group."])[self.codes[rows]]
        for part, own, places in self.by_part(rows):
            odd = np.isnan(part.squared[places])
            if part.observed is not None:
                odd |= ~part.observed[places].all(axis=1)
            if odd.any():
                reasons[np.arange(len(rows))[own][odd]] = part.reasons(places[odd])
        return list(reasons)
