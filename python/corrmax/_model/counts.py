"""A count out of another count, such as the defects among the items inspected."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._model.layout import Layout
from corrmax._model.options import Options
from corrmax._model.steps import Step

_FEWEST, _CLOSE = 30, 0.7  # rows, and the correlation of a count with its total
_UNEVEN, _EVENTS = 10.0, 5  # large totals over small ones, and the count in a large one


def _scores(counts: Floats, totals: Floats, rate: float) -> Floats:
    """Anscombe's (1948) arcsine, in binomial SDs. An impossible count goes on in a line."""
    inside = np.clip(counts, 0, totals := np.maximum(totals, 0))
    angle = np.arcsin(np.sqrt((inside + 3 / 8) / (totals + 3 / 4))) - np.arcsin(np.sqrt(rate))
    return np.asarray(2 * np.sqrt(totals + 0.5) * angle + _EVENTS * (counts - inside))


def find_counts(rows: Floats) -> Iterator[tuple[int, int, float]]:
    """Pairs of columns, with their rate, where small and large totals both vary as a binomial."""
    whole = np.flatnonzero((rows == np.floor(rows)).all(axis=0))
    if len(rows) < _FEWEST or len(whole) < 2:
        return
    ends = np.quantile(rows[:, whole], [0.05, 0.95], axis=0)
    with np.errstate(all="ignore"):
        are_close = np.corrcoef(np.clip(rows[:, whole], *ends).T) > _CLOSE
    for j, k in whole[np.argwhere(are_close & (ends[1] > _UNEVEN * abs(ends[0])))].tolist():
        counts, totals = rows[:, j], rows[:, k]
        is_large = totals >= np.median(totals[totals > 0])
        rates = np.sort(counts[is_large] / totals[is_large])
        rate = float(rates[len(rates) // 4 : len(rates) - len(rates) // 4].mean())
        if min(rate, 1 - rate) * totals[is_large].mean() >= _EVENTS:
            sizes = np.minimum(np.abs(_scores(counts, totals, rate)), 3)[totals.argsort()]
            spreads = [part.mean() / 0.8 for part in np.array_split(sizes, 4)]  # a normal's is 1
            if np.allclose(np.log(np.add(spreads, 1e-9)), 0, atol=0.1 + 3.5 / len(rows) ** 0.5):
                yield j, k, rate


@dataclass(frozen=True, eq=False)
class Counts(Step):
    pairs: tuple[tuple[int, int, float], ...]  # the columns of a count and its total, and the rate

    @classmethod
    def fitted(
        cls, options: Options, layout: Layout, values: Floats, units: Integers | None
    ) -> "Counts | None":
        counts = [count for count in layout.kinds.counts if count[0] not in layout.ruled]
        place = layout.columns.index
        return cls(tuple((place(a), place(b), rate) for a, b, rate in counts)) if counts else None

    def apply(self, values: Floats) -> Floats:
        result = np.array(values, order="F")
        for j, k, rate in self.pairs:
            result[:, j] = _scores(values[:, j], values[:, k], rate)
        return result

    def invert(self, values: Floats) -> Floats:
        result = np.array(values, order="F")
        for j, k, rate in self.pairs:
            totals = np.maximum(values[:, k], 0)
            angle = values[:, j] / (2 * np.sqrt(totals + 0.5)) + np.arcsin(np.sqrt(rate))
            share = np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
            result[:, j] = np.clip(share * (totals + 3 / 4) - 3 / 8, 0, totals)
        return result

    def interval_note(self) -> Note:
        return Note("intervals_of_rates", "The intervals take a count's overall rate as known.")
