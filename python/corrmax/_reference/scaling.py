"""Samples centred and scaled once, so that nothing later depends on units or offsets."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corrmax._base.types import Booleans, Floats
from corrmax._input.samples import Moments
from corrmax._stored import Stored

EPSILON = float(np.finfo(np.float64).eps)
_CENTRE_ROWS = 1001


@dataclass(frozen=True, eq=False)
class Group(Stored, tag="group"):
    """One sample in standard units, about a centre of its own."""

    n: int
    mean: Floats
    cov: Floats
    rows: Floats | None  # None for a Summary


@dataclass(frozen=True, eq=False)
class Scaling(Stored, tag="scaling"):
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
    # x stands for (x / 2**exponent - centre) / scale. The power of two is exact, and keeps the
    # squares of 1e300 and 1e-300 in range.
    exponent: NDArray[np.intc]
    centres: tuple[Floats, ...]
    scale: Floats
    constant: Booleans  # such a column is left as zeros

    @property
    def scaling(self) -> Scaling:
        centres = np.ldexp(np.array(self.centres), self.exponent)
        return Scaling(np.ldexp(1.0, -self.exponent), centres, self.scale)

    def centre(self, group: int = 0) -> Floats:
        return np.ldexp(self.centres[group], self.exponent)

    @property
    def sd(self) -> Floats:
        return np.ldexp(self.scale, self.exponent)


def pooled_covariance(groups: Sequence[Group]) -> Floats:
    if len(groups) == 1:
        return groups[0].cov
    scatter = np.sum([(group.n - 1) * group.cov for group in groups], axis=0)
    result: Floats = scatter / max(degrees_of_freedom(groups), 1)
    return result


def degrees_of_freedom(groups: Sequence[Group]) -> int:
    return sum(group.n - 1 for group in groups)


def _magnitude(sample: Floats | Moments) -> Floats:
    if isinstance(sample, Moments):
        return np.asarray(np.maximum(np.abs(sample.mean), np.sqrt(np.diag(sample.cov))))
    return np.asarray(np.maximum(sample.max(axis=0), -sample.min(axis=0)))


def standardise(samples: Sequence[Floats | Moments]) -> Standardised:
    """Scale by the pooled standard deviations. Matrices of rows are overwritten."""
    exponent = np.frexp(functools.reduce(np.maximum, map(_magnitude, samples)))[1]
    exponent = np.maximum(exponent, -1021).astype(
        np.intc
    )  # the one type that ldexp takes everywhere
    factor = np.ldexp(1.0, -exponent)
    centres, moments = [], []
    for sample in samples:
        if isinstance(sample, Moments):
            centres.append(sample.mean * factor)
            cov = sample.cov * factor * factor[:, None]
            moments.append(Moments(np.zeros(len(cov)), cov, sample.n))
            continue
        n = len(sample)
        sample *= factor
        # A median, unlike the mean, stays near the resamples that miss a gross outlier.
        some = np.sort(sample[:: n // _CENTRE_ROWS + 1], axis=0)
        centres.append(some[len(some) // 2].copy())
        sample -= centres[-1]
        mean = sample.sum(axis=0) / n
        scatter = sample.T @ sample - n * mean * mean[:, None]
        moments.append(Moments(mean, scatter / max(n - 1, 1), n))

    degrees = max(sum(m.n - 1 for m in moments), 1)
    variance = np.add.reduce([(m.n - 1) * m.cov.diagonal() for m in moments]) / degrees
    constant = variance <= (2 * EPSILON) ** 2  # every value is now below 1
    scale = np.sqrt(np.where(constant, 1, variance))
    weight = np.where(constant, 0, 1 / scale)
    groups = []
    for sample, (mean, cov, n) in zip(samples, moments, strict=True):
        rows = None if isinstance(sample, Moments) else np.multiply(sample, weight, out=sample)
        groups.append(Group(n, mean * weight, cov * weight * weight[:, None], rows))
    return Standardised(tuple(groups), exponent, tuple(centres), scale, constant)
