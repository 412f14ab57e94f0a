"""P-values as ranks among the reference's own rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from corrmax._base.formatting import percent
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.fits.classical import by_pattern
from corrmax._mahalanobis.reference.fits.gaps import GapsFit
from corrmax._mahalanobis.reference.law import Law
from corrmax._mahalanobis.reference.nulls.base import Null, rotated
from corrmax._mahalanobis.reference.nulls.left_out import LeftOut
from corrmax._numerics.largest import discounted

_TIE = 1e-10


def _ordered(scores: Floats) -> Floats:
    return np.sort(scores[~np.isnan(scores)])


def _rank(scores: Floats, ordered: Floats) -> Floats:
    """(1 + the number as large or larger) / (n + 1)."""
    smaller = np.searchsorted(ordered, scores - _TIE * np.abs(scores))
    return np.where(np.isnan(scores), np.nan, (1 + len(ordered) - smaller) / (len(ordered) + 1))


@dataclass(frozen=True, eq=False)
class RankNull(Null, tag="rank_null"):
    """Ranks a case among the left-out rows, on the variables that the case has."""

    rows: LeftOut

    limit_decides = False

    @property
    def name(self) -> str:
        return "blocks" if self.rows.in_runs else "empirical"

    @property
    def least_pvalue(self) -> float:
        return 1 / (self.n + 1)

    def for_own_rows(self) -> Null:
        return _OrderOnly(self.rows)

    @property
    def _has_gaps(self) -> bool:
        """Then rows have different variables, and only their normal p-values are comparable."""
        return isinstance(self.rows.fit, GapsFit)

    @property
    def unranked(self) -> Integers:
        """The rows that the others cannot be fitted without. They give no rank."""
        return np.flatnonzero(np.isnan(self.rows.distances().squared))

    @property
    def n(self) -> int:
        return len(self.rows.values) - len(self.unranked)

    def _patterns(
        self, observed: Booleans | None
    ) -> Iterator[tuple[Integers | slice, Integers | None]]:
        if observed is None:
            yield slice(None), None
            return
        for cases, used in by_pattern(observed):
            yield cases, None if len(used) == observed.shape[1] else used

    def score(self, squared: Floats, law: Law) -> Floats:
        return -law.pvalue(squared) if self._has_gaps else squared / (1 + law.leverage)

    def _variable_scores(self, squares: Floats, law: Law) -> Floats:
        if self._has_gaps:
            return -law.variable_pvalue(squares)
        c = np.reshape(law.multiplier, (-1, 1))
        inflation = c * np.reshape(1 + law.leverage, (-1, 1))
        return np.asarray(discounted(c * squares, law.degrees) / inflation)

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        scores, pvalues = self.score(squared, law), np.full(len(squared), np.nan)
        for cases, used in self._patterns(observed):
            pvalues[cases] = _rank(scores[cases], _ordered(self.score(*self.rows.distances(used))))
        return pvalues

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        shape = np.shape(law.leverage) if observed is None else observed.shape[:1]
        limits = np.full(shape or 1, np.nan)
        for cases, used in self._patterns(observed):
            ordered, own = _ordered(self.score(*self.rows.distances(used))), law.take(cases)
            place = min(math.floor(alpha * (len(ordered) + 1) + 1e-9), len(ordered))
            if place == 0 or np.isinf(ordered[-place]):
                limits[cases] = np.inf
            elif self._has_gaps:
                limits[cases] = own.limit(-ordered[-place])
            else:
                limits[cases] = ordered[-place] * (1 + own.leverage)
        return limits.reshape(shape)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        scores, pvalues = self._variable_scores(squares, law), np.full(squares.shape, np.nan)
        for cases, used in self._patterns(~np.isnan(squares)):
            components = self.rows.components(np.arange(len(self.rows.values)), used)[0]
            own = self._variable_scores(
                rotated(components, rotation) ** 2, self.rows.distances(used).law
            )
            pvalues[cases] = _rank(scores[cases], _ordered(np.fmax.reduce(own, axis=1)))
        return pvalues

    def rest_limit(self, alpha: float, law: Law, observed: Booleans | None, size: int) -> Floats:
        """Ranks on every set would cost too much, so the limit falls as the normal one does."""
        return self.limit(alpha, law, observed) * law.without(size).limit(alpha) / law.limit(alpha)

    def out_of_reach(self, alpha: float) -> list[str]:
        n = self.n
        if alpha * (n + 1) + 1e-9 >= 1:
            return []
        return [
            f"Nothing can be flagged at {percent(float(f'{alpha:.2g}'))}: a rank among {n:,} rows "
            f"gives no p-value below 1/{n + 1} = {1 / (n + 1):.2g}. A case with that p-value lies "
            f"beyond every row of the reference. Use a less strict level, or "
            f"{math.ceil(1 / alpha - 1 - 1e-9):,} rows."
        ]


class _OrderOnly(RankNull):
    """Ranked among themselves, a fixed share of any rows would be flagged. So none is."""

    is_test = False

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        return squared * np.nan

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        return np.asarray(np.nan)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        return squares * np.nan

    def out_of_reach(self, alpha: float) -> list[str]:
        return []
