"""Which submodels a measure needs, when terms enter in an order or each needs a fit of its own.

`after` holds, for each term, all the terms that must precede it. LMG is the mean gain over the
orderings that obey it, each with the same weight.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from corrmax._base.types import Floats, Integers

Precedence: TypeAlias = Sequence[Sequence[int]]

MOST_FOR_LMG = 2**16  # submodels
MOST_FOR_DOMINANCE = 2**20
_BITS = 62


class Walk(NamedTuple):
    """The arguments of cpp/statistics/importance/submodels.simd.cpp, which describes them."""

    walk: Integers
    entries: Floats
    n_sums: int


def _walk(
    depths: Integers,
    terms: Integers,
    before: Integers,
    to: Integers,
    sums: Integers,
    weights: Floats,
) -> Walk:
    """Each of `sums` gets its weight times the gain from the submodel `before` to `to`.

    Submodels count from 1, and 0 is the empty one, which gains nothing.
    """
    models = np.concatenate([to, before])
    entries = np.column_stack([np.tile(sums, 2), np.concatenate([weights, -weights])])
    counts = np.bincount(models, minlength=len(depths) + 1)
    entries = entries[np.argsort(models, kind="stable")[counts[0] :]]
    return Walk(np.column_stack([depths, terms, counts[1:]]), entries, int(sums.max()) + 1)


def _in_order(after: Precedence) -> list[int]:
    """A term has more terms before it than any of those has."""
    return sorted(range(len(after)), key=lambda term: len(after[term]))


def _latest_place(after: Precedence, term: int) -> list[int]:
    """All the other terms that need not wait for this one."""
    return [k for k in _in_order(after) if k != term and term not in after[k]]


def extreme_walk(after: Precedence, measure: str) -> Walk:
    """Each term's gain when it enters as early ("first") or as late ("last") as it may."""
    order, t = _in_order(after), len(after)
    earlier = [
        [k for k in order if k in after[j]] if measure == "first" else _latest_place(after, j)
        for j in range(t)
    ]
    paths = [[*terms, j] for j, terms in enumerate(earlier)]
    lengths = np.array([len(path) for path in paths])
    depths, ends = np.concatenate([np.arange(n) for n in lengths]), np.cumsum(lengths)
    before = np.where(lengths > 1, ends - 1, 0)
    return _walk(depths, np.concatenate(paths), before, ends, np.arange(t), np.ones(t))


def orderings_walk(first: Integers, second: Integers, by_pair: bool) -> Walk:
    """Each term's mean gain in pairs of orderings: over all of them, or for each pair in turn."""
    n_pairs, t = first.shape
    terms = np.hstack([first, second]).ravel()
    steps = np.arange(len(terms))
    depths = steps % t
    sums = terms + t * (steps // (2 * t)) if by_pair else terms
    weights = np.full(len(terms), 0.5 if by_pair else 0.5 / n_pairs)
    return _walk(depths, terms, np.where(depths > 0, steps, 0), steps + 1, sums, weights)


def sample_orderings(
    after: Precedence, n_pairs: int, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Pairs of antithetic orderings, each uniform over those that obey `after`.

    Each term gets a time, uniform between those of the terms before and after it, by Gibbs'
    sampler. That is monotone, so the start is forgotten once the chains from the earliest and the
    latest times meet.
    """
    t = len(after)
    later = [[k for k in range(t) if j in after[k]] for j in range(t)]
    times = np.zeros((t, 2, 2 * n_pairs))
    times[:, 1] = 1
    while np.abs(times[:, 1] - times[:, 0]).max() > 1e-9:
        uniform = rng.random((t, n_pairs))
        for j, u in enumerate(np.hstack([uniform, 1 - uniform])):
            start = times[list(after[j])].max(axis=0, initial=0)
            end = times[later[j]].min(axis=0, initial=1)
            times[j] = start + u * (end - start)
    orderings = times[:, 0].T.argsort(axis=1)
    return orderings[:n_pairs], orderings[n_pairs:]


class Lattice:
    """Every subset that holds the terms before each of its own, as sorted bit masks.

    Earlier terms have higher bits, so that a subset's parent lacks its lowest one.
    """

    def __init__(self, bits: Integers, subsets: Integers) -> None:
        self.bits, self.subsets = bits, subsets
        self.sizes: Integers = sum((subsets & bit > 0 for bit in bits), 0 * subsets)

    @classmethod
    def of(cls, after: Precedence, most: int) -> "Lattice | None":
        """None if there are more than `most` subsets."""
        if len(after) > _BITS:
            return None
        order = _in_order(after)
        bits = np.empty(len(after), dtype=np.int64)
        bits[order] = 1 << np.arange(len(after), dtype=np.int64)[::-1]
        subsets = np.zeros(1, dtype=np.int64)
        for term in order:
            needed = bits[list(after[term])].sum()
            subsets = np.concatenate([subsets, subsets[subsets & needed == needed] | bits[term]])
            if len(subsets) > most:
                return None
        return cls(bits, np.sort(subsets))

    @cached_property
    def joins(self) -> list[tuple[Integers, Integers]]:
        """For each term, the places of the subsets that it may join, and of what they become."""
        joins = []
        for bit in self.bits:
            to = np.flatnonzero(self.subsets & bit)
            before = np.searchsorted(self.subsets, self.subsets[to] ^ bit)
            exists = self.subsets[before] == self.subsets[to] ^ bit
            joins.append((before[exists], to[exists]))
        return joins

    @cached_property
    def chances(self) -> list[Floats]:
        """The share of all orderings that take each of `joins`."""
        before, to = map(np.concatenate, zip(*self.joins, strict=True))
        sizes, count = self.sizes[before], len(self.subsets)
        levels = [np.flatnonzero(sizes == size) for size in range(len(self.bits))]
        ways_to, ways_from = np.zeros((2, count))  # of ordering a subset, and all the rest
        ways_to[0] = ways_from[-1] = 1
        for up, down in zip(levels, levels[::-1], strict=True):
            ways_to += np.bincount(to[up], ways_to[before[up]], count)
            ways_from += np.bincount(before[down], ways_from[to[down]], count)
        return [ways_to[start] * ways_from[end] / ways_to[-1] for start, end in self.joins]

    def _steps(self) -> tuple[Integers, Integers]:
        lowest, by_bit = self.subsets[1:] & -self.subsets[1:], np.argsort(self.bits)
        return self.sizes[1:] - 1, by_bit[np.searchsorted(self.bits[by_bit], lowest)]

    def lmg_walk(self) -> Walk:
        before, to = map(np.concatenate, zip(*self.joins, strict=True))
        sums = np.repeat(np.arange(len(self.bits)), [len(each) for each in self.chances])
        return _walk(*self._steps(), before, to, sums, np.concatenate(self.chances))

    def full_walk(self) -> Walk:
        """The gain of each subset but the empty one."""
        sums = np.arange(len(self.subsets) - 1)
        return _walk(*self._steps(), 0 * sums, sums + 1, sums, np.ones(len(sums)))
