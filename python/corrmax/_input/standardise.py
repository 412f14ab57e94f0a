"""Samples centred and scaled once, so that nothing later depends on units or offsets."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from corrmax._input.numeric import Variables, align, aligned, to_matrix
from corrmax._input.summary import Summary
from corrmax._input.table import as_table
from corrmax._linalg import SINGULAR, to_correlation
from corrmax._messages import counted, listing, warn
from corrmax._stored import Stored
from corrmax._types import Booleans, Floats, Integers, TableLike

EPSILON = float(np.finfo(np.float64).eps)
_CENTRE_ROWS = 1001


@dataclass(frozen=True, eq=False)
class Group(Stored, tag="group"):
    """One sample in standard units, about a centre of its own."""

    n: int
    mean: Floats
    cov: Floats
    rows: Floats | None  # None for a Summary


class Standardised(NamedTuple):
    groups: tuple[Group, ...]
    # x stands for (x / 2**exponent - centre) / scale. The power of two is exact, and keeps the
    # squares of 1e300 and 1e-300 in range.
    exponent: Integers
    centres: tuple[Floats, ...]
    scale: Floats
    constant: Booleans  # such a column is left as zeros

    def difference(self, a: Floats, b: Floats) -> Floats:
        """a - b in standard units, for points in the data's own units."""
        with np.errstate(over="ignore", invalid="ignore"):
            return (np.ldexp(a, -self.exponent) - np.ldexp(b, -self.exponent)) / self.scale

    def centre(self, group: int = 0) -> Floats:
        return np.ldexp(self.centres[group], self.exponent)

    @property
    def sd(self) -> Floats:
        return np.ldexp(self.scale, self.exponent)


class Moments(NamedTuple):
    mean: Floats
    cov: Floats
    n: int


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
    exponent = np.maximum(exponent, -1021).astype(np.int64)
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


def read_samples(
    arguments: Mapping[str, TableLike], omit: bool
) -> tuple[list[Floats | Moments], Variables, int]:
    """Tables or summaries with the columns of the first, and the number of rows omitted."""
    samples: list[Floats | Moments] = []
    variables, n_omitted = None, 0
    for argument, data in arguments.items():
        source = data if isinstance(data, Summary) else as_table(data, argument)
        own = Variables(source.names, source._named, argument)
        variables = variables or own
        if isinstance(source, Summary):
            order = align(source.names, source._named, variables, argument)
            samples.append(Moments(source.mean[order], source.cov[np.ix_(order, order)], source.n))
        else:
            table = source if variables is own else aligned(source, variables, argument)
            values, _ = to_matrix(table, argument, omit)
            samples.append(values)
            n_omitted += len(source) - len(values)
        if len(own.names) > len(variables.names):
            used = align(own.names, own.named, variables, argument)
            extra = [name for j, name in enumerate(own.names) if j not in used]
            warn(
                f"Left out column {listing(extra)} of {argument}, which {variables.argument} lacks."
            )
        if own.named and not variables.named:
            variables = own
    assert variables is not None
    return samples, variables, n_omitted


def dependent_sets(correlation: Floats) -> list[list[int]]:
    """Each exact linear dependency, as a column after the earlier columns that determine it."""
    if np.linalg.eigvalsh(correlation)[0] > SINGULAR:
        return []
    kept: list[int] = []
    sets = []
    for j in range(len(correlation)):
        block = correlation[np.ix_([*kept, j], [*kept, j])]
        try:
            np.linalg.cholesky(block - SINGULAR * np.eye(len(block)))
            kept.append(j)
        except np.linalg.LinAlgError:
            weights = np.abs(np.linalg.solve(block[:-1, :-1], block[:-1, -1]))
            sets.append([*np.compress(weights > 1e-5 * weights.max(), kept).tolist(), j])
    return sets


def describe_dependency(columns: Sequence[int], names: Sequence[str]) -> str:
    *others, last = (names[j] for j in columns)
    return f"{last!r} is a linear function of {listing(others)}"


def require_varying(data: Standardised, names: Sequence[str], argument: str) -> None:
    if data.constant.any():
        constant = [name for name, flat in zip(names, data.constant, strict=True) if flat]
        within = " within each group" if len(data.groups) > 1 else ""
        raise ValueError(
            f"In {argument}, column {listing(constant)} is constant{within}. Leave it out."
        )


def require_rows(n: int, p: int, needed: int, argument: str) -> None:
    if n < needed:
        raise ValueError(
            f"Too few rows in {argument}: {counted(n, 'row')} for {counted(p, 'variable')}, where "
            f"at least {needed} are needed. Use more rows or fewer variables, and check that the "
            "rows are the observations."
        )


def require_full_rank(data: Standardised, names: Sequence[str], argument: str) -> None:
    p = len(names)
    require_rows(sum(group.n for group in data.groups), p, p + len(data.groups), argument)
    require_varying(data, names, argument)
    if sets := dependent_sets(to_correlation(pooled_covariance(data.groups))[0]):
        causes = "; ".join(describe_dependency(columns, names) for columns in sets[:5])
        raise ValueError(
            f"The columns of {argument} are collinear: {causes}. "
            f"Leave out {listing(names[columns[-1]] for columns in sets)}."
        )
