"""What outlives a reference's rows: the extent of its columns, and how they were written down."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base import threads
from corrmax._base.frozen import Frozen
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.layout import Layout
from corrmax._model.scales import is_coarse
from corrmax._tables.censored import Censored, only_measured

_SEEN_ENDS = 100  # rows, among which a scale's ends have come up

FULL = 9  # decimals, which stands for any more too

_SAMPLED_ROWS = 500
_USUAL = 0.9  # of a column's values have no more decimals than it is said to


@dataclass(frozen=True, eq=False)
class Extent(Frozen):
    """In the data's own units."""

    lowest: Floats  # that a variable can be expected to be: 0, or the end of a scale of points
    highest: Floats
    covariates: Floats  # (2, columns): their least and most

    @classmethod
    def of(
        cls, rows: Floats, places: Integers | slice, p: int, ends: Floats | None = None
    ) -> "Extent":
        """Columns that are in other units need their `ends`: each one's least and most."""

        def find(column: Floats) -> tuple[float, float, bool]:
            x = column[places]
            return np.fmin.reduce(x), np.fmax.reduce(x), len(x) >= _SEEN_ENDS and is_coarse(x)

        found = np.array(threads.each(find, list(rows.T), len(rows), "Finding bounds")).T
        (least, most), is_scale = found[:2] if ends is None else ends, found[2, :p] > 0
        lowest = np.where(is_scale, least[:p], np.where(least[:p] >= 0, 0, -np.inf))
        return cls(lowest, np.where(is_scale, most[:p], np.inf), np.array([least[p:], most[p:]]))

    @classmethod
    def unknown(cls, p: int, q: int) -> "Extent":
        return cls(np.full(p, -np.inf), np.full(p, np.inf), np.full((2, q), np.inf) * [[-1], [1]])

    @cached_property
    def _slack(self) -> Floats:
        return np.asarray(1e-9 * (self.covariates[1] - self.covariates[0]))

    def beyond(self, values: Floats) -> Booleans:
        """Which covariates of which cases lie outside the reference's range of them."""
        own, (low, high) = values[:, len(self.lowest) :], self.covariates
        return np.asarray((own < low - self._slack) | (own > high + self._slack))


def decimals_of(values: Floats) -> Integers:
    """Of each value. A missing one has none."""
    found = np.zeros(values.shape, dtype=np.int64)
    with np.errstate(over="ignore", invalid="ignore"):
        for places in range(FULL):
            scaled = values * 10.0**places
            found += np.abs(scaled - np.round(scaled)) > 1e-14 * np.abs(scaled) + 1e-9
    return found


def held(values: Floats, last: Floats | float = np.nan) -> Floats:
    """The `last` row and then these, with each gap filled by the value before it."""
    rows = np.vstack([np.broadcast_to(last, (1, values.shape[1])), values])
    if not (is_gap := np.isnan(rows)).any():
        return rows
    sources = np.maximum.accumulate(np.where(is_gap, 0, np.arange(len(rows))[:, None]), axis=0)
    return np.take_along_axis(rows, sources, axis=0)


def _since(restarts: Booleans, counted: Booleans, run: Integers | int) -> Integers:
    """How many rows are `counted` from the last restart on. Before any, `run` were."""
    counts = np.cumsum(counted, axis=0)
    return np.asarray(
        counts - np.maximum.accumulate(np.where(restarts, counts - counted, -run), axis=0)
    )


def run_lengths(values: Floats, last: Floats | float = np.nan, run: Integers | int = 0) -> Integers:
    """For how many readings each value has been the same. A gap does not end a run."""
    is_there = ~np.isnan(values)
    return _since(is_there & (values != held(values, last)[:-1]), is_there, run)


def quiet_lengths(
    values: Floats, small: Floats, last: Floats | float = np.nan, run: Integers | int = 0
) -> Integers:
    """How many small steps each column has taken since a larger one. No step at all is neither."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.abs(values - held(values, last)[:-1])
    return _since(steps > small, (steps > 0) & (steps <= small), run)


def small_steps(values: Floats) -> Floats:
    """Half of each column's median step, among those that are steps."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.abs(np.diff(values, axis=0)).T
    moves = (own[(own > 0) & (own < np.inf)] for own in steps)
    return np.array([float(f"{np.median(own) / 2:.2g}") if len(own) else 0.0 for own in moves])


def gap_lengths(values: Floats, run: Integers | int = 0) -> Integers:
    """For how many rows each value has been missing."""
    is_gap = np.isnan(values)
    return _since(~is_gap, is_gap, run)


@dataclass(frozen=True, eq=False)
class Recording(Frozen):
    """The columns' decimals, and for how long a value stayed still or was missing."""

    decimals: Integers  # of the variables, and then the rules' own columns
    # (FULL + 1, p): each variable's longest run of one value, if rounded to so many decimals.
    longest: Integers | None
    longest_gap: Integers | None = None  # of the variables, and then the covariates
    small_steps: Floats | None = None  # of the variables
    longest_quiet: Integers | None = None  # run of those

    @classmethod
    def of(
        cls, layout: Layout, given: Floats, censored: Censored | None, in_order: bool
    ) -> "Recording":
        columns, p = layout.watched(only_measured(given, censored)), len(layout.names)
        sample = columns[:: -(-len(columns) // _SAMPLED_ROWS)]
        written = np.where(np.isnan(sample) | (sample == 0), np.nan, decimals_of(sample))
        ranks = (_USUAL * (~np.isnan(written)).sum(axis=0)).astype(int)
        decimals = np.nan_to_num(np.sort(written, axis=0)[ranks, np.arange(len(ranks))])
        if not in_order:
            return cls(decimals.astype(np.int64), None)
        with np.errstate(over="ignore", invalid="ignore"):
            rounded = [*(np.round(columns[:, :p], k) for k in range(FULL)), columns[:, :p]]
        longest = np.array([run_lengths(x).max(axis=0) for x in rounded])
        gaps, small = gap_lengths(layout.sensors(given)).max(axis=0), small_steps(columns[:, :p])
        quiet = quiet_lengths(columns[:, :p], small).max(axis=0)
        return cls(decimals.astype(np.int64), longest, gaps, small, quiet)
