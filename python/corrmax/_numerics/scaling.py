"""Samples centred and scaled once, so that nothing later depends on units or offsets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from corrmax._base.frozen import Frozen, Later, now
from corrmax._base.types import Booleans, Floats
from corrmax._resampling import engine

EPSILON = float(np.finfo(np.float64).eps)


class Moments(NamedTuple):
    mean: Floats
    cov: Floats
    n: int


@dataclass(frozen=True, eq=False)
class Group(Frozen):
    """One sample in standard units, about a centre of its own."""

    n: int
    mean: Floats
    _cov: Floats | Later[Floats]
    _rows: Floats | Later[Floats] | None = None

    @cached_property
    def cov(self) -> Floats:
        return now(self._cov)

    @cached_property
    def rows(self) -> Floats | None:
        """None for a Summary."""
        return None if self._rows is None else now(self._rows)

    @property
    def is_frozen(self) -> bool:
        """Whether its sample cannot change, so that its rows wait until they are read."""
        return isinstance(self._rows, Later)


@dataclass(frozen=True, eq=False)
class Scaling(Frozen):
    """Between the data's own units and standard ones."""

    factor: Floats  # a power of two
    centres: Floats  # a row for each group, in the data's own units
    scale: Floats

    def difference(self, a: Floats, b: Floats) -> Floats:
        """a - b in standard units."""
        with np.errstate(over="ignore", invalid="ignore"):
            difference = a * self.factor - b * self.factor
            difference /= self.scale
        return difference

    def in_units(self, difference: Floats) -> Floats:
        """A difference in the leading columns, in the data's own units."""
        width = difference.shape[-1]
        with np.errstate(over="ignore"):
            return difference * self.scale[:width] / self.factor[:width]


class Standardised(NamedTuple):
    groups: tuple[Group, ...]
    # x stands for (x * factor - centre) / scale. The factor is a power of two, so it is exact, and
    # keeps the squares of 1e300 and 1e-300 in range.
    factor: Floats
    centres: tuple[Floats, ...]
    scale: Floats
    constant: Booleans  # such a column is left as zeros

    @property
    def scaling(self) -> Scaling:
        return Scaling(self.factor, np.array(self.centres) / self.factor, self.scale)

    @property
    def rows(self) -> Floats:
        """Those of the first group."""
        assert self.groups[0].rows is not None
        return self.groups[0].rows

    def centre(self) -> Floats:
        return self.centres[0] / self.factor

    @property
    def sd(self) -> Floats:
        return self.scale / self.factor


class GapError(ValueError):
    """A matrix has a value that is not finite."""


def pooled_covariance(groups: Sequence[Group]) -> Floats:
    if len(groups) == 1:
        return groups[0].cov
    scatter = np.sum([(group.n - 1) * group.cov for group in groups], axis=0)
    result: Floats = scatter / max(degrees_of_freedom(groups), 1)
    return result


def degrees_of_freedom(groups: Sequence[Group]) -> int:
    return sum(group.n - 1 for group in groups)


class _Measured(NamedTuple):
    """One sample. The mean and covariance are those of (x - centre) * factor."""

    magnitude: Floats
    factor: Floats
    centre: Floats
    mean: Floats
    cov: Floats
    n: int

    def under(self, factor: Floats) -> "_Measured":
        ratio = factor / self.factor
        return self._replace(
            factor=factor, mean=self.mean * ratio, cov=self.cov * ratio * ratio[:, None]
        )


def _factor_for(magnitude: Floats) -> Floats:
    exponent = np.maximum(np.frexp(magnitude)[1], np.finfo(np.float64).minexp + 1)
    power = -exponent.astype(np.intc)  # the one type that ldexp takes everywhere
    return np.asarray(np.ldexp(1.0, power))


def _measure(sample: Floats | Moments, kept: Booleans | None) -> _Measured:
    if isinstance(sample, Moments):
        magnitude = np.maximum(np.abs(sample.mean), np.sqrt(np.diag(sample.cov)))
        ones = np.ones(len(magnitude))
        as_given = _Measured(magnitude, ones, sample.mean, 0 * ones, sample.cov, sample.n)
        return as_given.under(_factor_for(magnitude))
    found = engine.run_on_grid("moments", sample, {} if kept is None else {"kept": kept})
    if math.isnan(found[0].max()):
        raise GapError("A value is missing or infinite.")
    n = len(sample) if kept is None else int(np.count_nonzero(kept))
    return _Measured(found[0], found[1].copy(), found[2], found[3], found[4:], n)


def _rescaled(
    rows: Floats, factor: Floats, centre: Floats, weight: Floats, kept: Booleans | None = None
) -> Floats:
    arguments = {"factor": factor, "centre": centre, "weight": weight}
    rows = rows if kept is None else rows.T.compress(kept, axis=1).T
    return engine.run_on_grid("rescaled", rows, arguments).T


def normal_scores(values: Floats) -> Floats:
    """Of each column's ranks. Ties share a score, and gaps stay."""
    from scipy.special import ndtri

    scores = np.full(values.shape, np.nan)
    for column, own in zip(values.T, scores.T, strict=True):
        known = ~np.isnan(column)
        _, places, counts = np.unique(column[known], return_inverse=True, return_counts=True)
        own[known] = ndtri((np.cumsum(counts) - counts / 2) / known.sum())[places]
    return scores


def column_major(rows: Floats) -> Floats:
    """A copy, several times as quick as NumPy's if they lie by rows."""
    ones = np.ones(rows.shape[1])
    return _rescaled(rows, ones, 0 * ones, ones)


def standardise(
    samples: Sequence[Floats | Moments], is_frozen: bool = False, kept: Booleans | None = None
) -> Standardised:
    """Scale by the pooled standard deviations. The groups' rows are new, and column-major.

    If a sample `is_frozen`, and so never changes, its rows are made only if they are read.
    Of a lone sample, only some rows may be `kept`.
    """
    kept = None if kept is None or kept.all() else kept.copy()
    measured = [_measure(sample, kept) for sample in samples]
    factor, variance = measured[0].factor, measured[0].cov.diagonal()
    if len(measured) > 1:
        factor = _factor_for(np.max([each.magnitude for each in measured], axis=0))
        measured = [each.under(factor) for each in measured]
        degrees = max(sum(each.n - 1 for each in measured), 1)
        variance = np.sum([(each.n - 1) * each.cov.diagonal() for each in measured], 0) / degrees
    constant = variance <= (2 * EPSILON) ** 2  # every value is now below 1
    scale = np.sqrt(np.where(constant, 1, variance))
    weight = ~constant / scale
    centres, groups = tuple(each.centre * factor for each in measured), []
    for sample, own, centre in zip(samples, measured, centres, strict=True):
        mean, cov = own.mean * weight, own.cov * weight * weight[:, None]
        if isinstance(sample, Moments):
            groups.append(Group(own.n, mean, cov, None))
        else:
            rows = partial(_rescaled, sample, factor, centre, weight, kept)
            groups.append(Group(own.n, mean, cov, Later(rows) if is_frozen else rows()))
    return Standardised(tuple(groups), factor, centres, scale, constant)
