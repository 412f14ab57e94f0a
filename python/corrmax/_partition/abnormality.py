"""The share of a population that lies beyond a distance, from the rows' left-out distances."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats, Integers
from corrmax._judge.comparison import Comparison
from corrmax._model.fit import by_pattern
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Law
from corrmax._model.ranks import count_smaller, score
from corrmax._numerics.thinning import ENOUGH_ROWS

_POINTS = 20  # of a long table, times the root of its rows: far finer than its sampling error


def _effective_rows(scores: Floats, units: Integers | None) -> float:
    """As many independent rows would give a share as well, after Korn and Graubard (1998)."""
    from scipy.special import stdtrit

    if units is None:
        return len(scores)
    ordered = np.sort(scores)
    ranks = np.searchsorted(ordered, scores) + np.searchsorted(ordered, scores, "right")
    centred, count = ranks - ranks.mean(), len(np.unique(units))
    between = np.square(np.bincount(units, centred)).sum() * count / max(count - 1, 1)
    allowance = (stdtrit(len(scores), 0.975) / stdtrit(max(count - 1, 1), 0.975)) ** 2
    return float(len(scores) * allowance / max(between / max(centred @ centred, 1), 1))


class Sketch(NamedTuple):
    """The rows' scores on the variables that some cases have."""

    cases: Integers
    scores: Floats  # in order
    shares: Floats  # of the rows that reach each, and then 0
    n: float

    @classmethod
    def of(cls, cases: Integers, scores: Floats, units: Integers | None) -> "Sketch":
        known = ~np.isnan(scores)
        ordered, places = np.sort(scores[known]), np.arange(n := int(known.sum()))
        if n > ENOUGH_ROWS:
            angles = np.linspace(0, np.pi / 2, int(_POINTS * np.sqrt(n)))
            places = np.unique(np.round((n - 1) * np.sin(angles) ** 2).astype(np.int64))
        size = _effective_rows(scores[known], None if units is None else units[known])
        return cls(cases, ordered[places], 1 - np.append(places, n) / n, size)


@dataclass(frozen=True, eq=False)
class Abnormality(Frozen):
    sketches: tuple[Sketch, ...]
    has_gaps: bool

    @classmethod
    def of(cls, comparison: Comparison) -> "Abnormality":
        model, sketches = comparison.model, []
        rows, has_gaps = model.left_out, isinstance(model.fit, GapsFit)
        for cases, used in by_pattern(comparison.observed):
            distances = rows.distances(None if len(used) == model.fit.p else used)
            sketches.append(Sketch.of(cases, score(*distances, has_gaps)[rows.kept], model.units))
        return cls(tuple(sketches), has_gaps)

    @property
    def sizes(self) -> Floats:
        """For each case, the rows that its share is worth."""
        sizes = np.empty(sum(len(sketch.cases) for sketch in self.sketches))
        for sketch in self.sketches:
            sizes[sketch.cases] = sketch.n
        return sizes

    def beyond(self, squared: Floats, law: Law) -> Floats:
        scores, shares = (
            score(np.minimum(squared, 1e300), law, self.has_gaps),
            np.zeros(len(squared)),
        )
        for sketch in self.sketches:
            shares[sketch.cases] = sketch.shares[count_smaller(scores[sketch.cases], sketch.scores)]
        return shares

    def limits(
        self, squared: Floats, ends: tuple[Floats, Floats], law: Law, tails: tuple[float, float]
    ) -> tuple[Floats, Floats]:
        """Clopper and Pearson's, joined in quadrature with the shares at the distance's `ends`.

        The `tails` are those of the distance, whose lower limit gives the upper one here.
        """
        from scipy.special import betaincinv

        share, n = self.beyond(squared, law), self.sizes

        def least(part: Floats, tail: float) -> Floats:
            return np.where(part > 0, betaincinv(n * part, n * (1 - part) + 1, tail), 0)

        most, fewest = (self.beyond(end**2, law) for end in ends)
        below = np.hypot(share - least(share, tails[1]), share - fewest)
        above = np.hypot(1 - least(1 - share, tails[0]) - share, most - share)
        return np.maximum(share - below, 0), np.minimum(share + above, 1)
