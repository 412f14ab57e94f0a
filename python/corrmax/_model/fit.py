"""Fitted means and a covariance, and how far differences lie under them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import threads
from corrmax._base.frozen import Frozen
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.law import CASE, Form, Law
from corrmax._numerics.scaling import Group, Scaling, degrees_of_freedom, pooled_covariance
from corrmax._numerics.symmetric import quadratic_form, symmetric_power, to_correlation
from corrmax._resampling import engine

_CERTAIN = 1e-100  # stands for the variance of a mean that is not estimated
_STACKED_VALUES = 2**20
_FEW = 12  # variables


def by_pattern(observed: Booleans) -> Iterator[tuple[Integers, Integers]]:
    """The cases that have the same variables, and those variables. Cases with none are skipped."""
    if observed.all():
        yield np.arange(len(observed)), np.arange(observed.shape[1])
        return
    packed = np.ascontiguousarray(np.packbits(observed, axis=1))
    kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    for cases in np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1]):
        if observed[cases[0]].any():
            yield cases, np.flatnonzero(observed[cases[0]])


def sum_of_squares(components: Floats) -> Floats:
    """D², over the variables that each case has; NaN for a case with none."""
    total: Floats = np.einsum("ij,ij->i", components, components)
    if (gaps := np.isnan(total)).any():
        some = components[gaps]
        total[gaps] = np.where(np.isnan(some).all(axis=1), np.nan, np.nansum(some**2, axis=1))
    return total


def quadratic(rows: Floats, scatter: Floats) -> Floats:
    return quadratic_form(rows, np.asarray(np.linalg.inv(scatter), np.float64))


class Deviations(NamedTuple):
    """Cases against a fit. A variable that a case lacks has NaN."""

    components: Floats
    z: Floats
    law: Law


@dataclass(frozen=True, eq=False)
class Fit(Frozen):
    """The sample's own moments, in standard units: of the variables, then any covariates."""

    groups: tuple[Group, ...]
    units: Scaling
    n_covariates: int

    is_classical = True  # if so, a row can be taken out of it by a rank-one update
    has_f_law = True

    @property
    def p(self) -> int:
        return len(self.groups[0].mean) - self.n_covariates

    @property
    def sizes(self) -> list[int]:
        return [group.n for group in self.groups]

    @property
    def group_weights(self) -> list[float]:
        """Empty where the covariances are pooled."""
        return []

    @property
    def typical_rows(self) -> float:
        """The rows behind a covariance, on average."""
        return self.sizes[0]

    @cached_property
    def _joint(self) -> Floats:
        return pooled_covariance(self.groups)

    @cached_property
    def _of_covariates(self) -> Floats:
        """Their rows of the joint covariance, which a wide table need not make in full."""
        p, group = self.p, self.groups[0]
        if group.n >= p or len(self.groups) > 1 or group.rows is None:
            return self._joint[p:]
        centred = group.rows - group.mean
        return np.asarray(centred[:, p:].T @ centred / (group.n - 1))

    @cached_property
    def slopes(self) -> Floats:
        """Of the variables on the covariates, of shape (covariates, p)."""
        if not self.n_covariates:
            return np.empty((0, self.p))
        cross, own = np.split(self._of_covariates, [self.p], axis=1)
        return np.asarray(np.linalg.solve(own, cross), np.float64)

    def _given_covariates(self) -> tuple[Floats, Floats]:
        p, cov = self.p, self._joint
        if self.n_covariates:
            total = degrees_of_freedom(self.groups)
            cov = (cov[:p, :p] - cov[:p, p:] @ self.slopes) * total / (total - self.n_covariates)
        return to_correlation(cov)

    @cached_property
    def correlation_and_sd(self) -> tuple[Floats, Floats]:
        """Those by which the variables' residuals are measured."""
        return self._given_covariates()

    @cached_property
    def sd(self) -> Floats:
        return self.correlation_and_sd[1]

    @property
    def cov(self) -> Floats:
        return self.correlation_and_sd[0] * self.sd * self.sd[:, None]

    def mean_in_units(self, group: int = 0) -> Floats:
        return np.asarray(self.units.centres[group] + self.units.in_units(self.groups[group].mean))

    def cov_in_units(self) -> Floats:
        sd = self.sd_in_units()
        return np.asarray(self.correlation_and_sd[0] * sd * sd[:, None])

    def evaluated(self, contrasts: Floats) -> Floats:
        """Their differences in the sample: a fixed vector, plus a multiple of each group's mean."""
        m, means = self.p + self.n_covariates, np.array([group.mean for group in self.groups])
        return np.asarray(contrasts[..., :m] + contrasts[..., m:] @ means)

    def adjusted_means(self) -> Floats:
        """Each group's, in the data's own units, had all the same mean of the covariates."""
        means = np.array([self.mean_in_units(g) for g in range(len(self.groups))])
        if not self.n_covariates:
            return means
        gaps = self.units.difference(means, np.average(means, axis=0, weights=self.sizes))
        return means[:, : self.p] - self.units.in_units(gaps[:, self.p :] @ self.slopes)

    def sd_in_units(self) -> Floats:
        return self.units.in_units(self.sd)

    def differences(self, values: Floats) -> Floats:
        """Of rows in the data's own units from the first group's mean."""
        differences = self.units.difference(values, self.units.centres[0])
        differences -= self.groups[0].mean
        return differences

    def expected(self, values: Floats) -> Floats:
        """Each variable's mean at the covariates of these rows, in the rows' units."""
        if not self.n_covariates:
            return np.broadcast_to(self.mean_in_units(), (len(values), self.p))
        shifts = self.differences(values)[:, self.p :] @ self.slopes
        return self.mean_in_units()[: self.p] + self.units.in_units(shifts)

    def residuals(self, differences: Floats) -> Floats:
        """The variables' differences, less what those of the covariates predict."""
        if not self.n_covariates:
            return differences
        return differences[..., : self.p] - differences[..., self.p :] @ self.slopes

    def leverage(self, differences: Floats, weight: float = -1) -> Floats | float:
        """The variance that the error of the slopes adds to a residual, over the population's.

        The mean has this `weight` in the differences: -1 for a case, and 0 for a pair.
        """
        if not self.n_covariates:
            return 0.0
        scatter = degrees_of_freedom(self.groups) * self._of_covariates[:, self.p :]
        return quadratic(differences[:, self.p :], scatter)

    def without_rows(self) -> "Fit":
        return replace(self, groups=tuple(Group(x.n, x.mean, x.cov) for x in self.groups))

    def _whitened(self, z: Floats, used: Integers) -> Floats:
        """The components of z-scores on these variables."""
        return z @ symmetric_power(self.correlation_and_sd[0].take(used, 0).take(used, 1), -0.5)

    @cached_property
    def whitening(self) -> Floats:
        """D R^(-1/2), which takes a row of residuals to its components."""
        return self._whitened(np.eye(self.p), np.arange(self.p)) / self.sd[:, None]

    @cached_property
    def _precision(self) -> Floats:
        root = self.whitening * self.sd[:, None]
        return np.asarray(root @ root.T)

    def _times_precision(self, z: Floats) -> Floats:
        return z @ self._precision

    def _missing_blocks(self, observed: Booleans) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Cases that lack equally many variables, those variables, and their rows of R⁻¹."""
        counts, needed = self.p - observed.sum(axis=1), ~observed.all(axis=0)
        rows = self._times_precision(np.equal.outer(np.flatnonzero(needed), range(self.p)) * 1.0)
        for count in np.unique(counts[counts > 0]):
            own, step = np.flatnonzero(counts == count), max(_STACKED_VALUES // (count * self.p), 1)
            for cases in np.split(own, range(step, len(own), step)):
                missing = np.nonzero(~observed[cases])[1].reshape(len(cases), count)
                yield cases, missing, rows[(np.cumsum(needed) - 1)[missing]]

    def precisions(self, observed: Booleans) -> Floats:
        """The inverse correlation of each case's variables, with 0 for the others.

        Complete cases share one. With P = R⁻¹ and the missing set M, it is P - P_M' P_MM⁻¹ P_M.
        """
        if observed.all():
            return self._precision[None]
        found = np.tile(self._precision, (len(observed), 1, 1))
        for cases, missing, rows in self._missing_blocks(observed):
            inverse = np.linalg.inv(np.take_along_axis(rows, missing[:, None], axis=2))
            found[cases] -= rows.swapaxes(1, 2) @ (inverse @ rows)
            found[cases[:, None], missing] = found[cases[:, None], :, missing] = 0
        return found

    def completed(self, residuals: Floats) -> Floats:
        """With what a row's other values predict in its gaps, which leaves its D² as it is."""
        if (observed := ~np.isnan(residuals)).all():
            return residuals
        z = np.where(observed, residuals / self.sd, 0)
        for cases, missing, rows in self._missing_blocks(observed):
            block = np.take_along_axis(rows, missing[:, None], axis=2)
            z[cases[:, None], missing] = -np.linalg.solve(block, rows @ z[cases, :, None])[..., 0]
        z[~observed.any(axis=1)] = np.nan
        return z * self.sd

    def _complete_components(self, residuals: Floats) -> Floats:
        return residuals @ self.whitening

    def components(self, residuals: Floats) -> Floats:
        """W for residuals of shape (cases, p), each case on the variables that it has."""
        components = self._complete_components(residuals)
        incomplete = np.isnan(components[:, 0]).nonzero()[0]
        if len(incomplete):
            for cases, used in by_pattern(~np.isnan(residuals[incomplete])):
                cells = np.ix_(incomplete[cases], used)
                components[cells] = self._whitened(residuals[cells] / self.sd[used], used)
        return components

    @cached_property
    def degrees(self) -> float:
        return degrees_of_freedom(self.groups) - self.n_covariates

    def information(self, observed: Booleans | None) -> tuple[Floats | float, Floats | float]:
        """The covariance's degrees of freedom, and the means' variance over the population's."""
        return self.degrees, sum(1 / n for n in self.sizes)

    def law(self, form: Form, residuals: Floats, leverage: Floats | float = 0.0) -> Law:
        k: Floats | float = self.p
        observed = ~np.isnan(residuals)
        if not observed.all():
            k = np.where(observed.any(axis=1), observed.sum(axis=1), np.nan)
        degrees, of_means = self.information(observed if np.ndim(k) else None)
        if form.spans_groups:
            total = sum(self.sizes)
            return Law(total, total, degrees, k, n_contrasts=len(self.groups) - 1)
        error = leverage + (of_means if form.estimates_mean else _CERTAIN)
        return Law(1 / (form.n_individuals + error), 1 / error, degrees, k, leverage)

    @cached_property
    def _cheapest_whitening(self) -> Floats:
        """A matrix that gives a column of residuals its length. Many are quicker by a triangle."""
        matrix = self.whitening.T
        return np.asarray(np.linalg.qr(matrix, mode="r") if self.p > _FEW else matrix)

    def _on_grid(self, routine: str, rows: Floats, **arguments: ArrayLike) -> Floats:
        """The kernels take the rows' differences from the mean, times the units' scale."""
        factor, mean = self.units.factor, self.groups[0].mean * self.units.scale
        arguments |= {"factor": factor, "centre": self.units.centres[0] * factor, "mean": mean}
        return engine.run_on_grid(routine, rows, arguments)

    def complete_cell_squares(self, rows: Floats, law: Law, inside: Booleans | bool) -> Floats:
        """`Conditionals.cell_squares` in one pass, but NaN throughout for a row with a gap."""
        scale, of_covariates = np.split(self.units.scale, [self.p])
        return self._on_grid(
            "cell_squares",
            rows,
            n_variables=self.p,
            matrix=self._precision / np.outer(self.sd * scale, self.sd * scale),
            slopes=self.slopes * scale / of_covariates[:, None],
            multipliers=law.multiplier,
            degrees=law.degrees,
            inside=inside,
        ).T

    def _complete_distances(self, rows: Floats) -> Floats | None:
        """D² in one pass over the rows, if they have no gaps and need no covariates."""
        if self.n_covariates or not len(rows):
            return None
        matrix = self._cheapest_whitening / self.units.scale
        (squared,) = self._on_grid("distances", rows, matrix=matrix)
        return None if np.isnan(squared).any() else squared

    def _squared_lengths(self, residuals: Floats) -> Floats:
        components = residuals @ self.whitening
        return np.asarray(np.einsum("ij,ij->i", components, components))

    def distances(self, values: Floats) -> tuple[Floats, Law]:
        """D² of cases in the data's own units."""
        if (squared := self._complete_distances(values)) is not None:
            return squared, self.law(CASE, values[:1])
        if len(blocks := threads.blocks(*values.shape)) == 1:
            return self._distances(values)
        parts = [values[rows] for rows in blocks]
        found, laws = zip(
            *threads.each(self._distances, parts, values.size, "Measuring"), strict=True
        )
        return np.hstack(found), Law.gather(len(values), [*zip(blocks, laws, strict=True)])

    def _distances(self, values: Floats) -> tuple[Floats, Law]:
        with np.errstate(over="ignore", invalid="ignore"):
            differences = self.differences(values)
            residuals = self.residuals(differences)
            squared = self._squared_lengths(self.completed(residuals))
            return squared, self.law(CASE, residuals, self.leverage(differences))

    def measure(self, values: Floats) -> Deviations:
        """Cases in the data's own units, with their components."""
        differences = self.differences(values)
        residuals = self.residuals(differences)
        law = self.law(CASE, residuals, self.leverage(differences))
        return Deviations(self.components(residuals), residuals / self.sd, law)


@dataclass(frozen=True, eq=False)
class UnequalFit(Fit):
    is_classical = False

    @property
    def group_weights(self) -> list[float]:
        """Those that keep T² = c D²."""
        return [n / sum(self.sizes) for n in reversed(self.sizes)]

    @cached_property
    def _joint(self) -> Floats:
        return np.tensordot(self.group_weights, [group.cov for group in self.groups], 1)

    @cached_property
    def degrees(self) -> float:
        """Krishnamoorthy and Yu (2004), from each group's part of the difference's covariance."""
        variability = 0.0
        for weight, group in zip(self.group_weights, self.groups, strict=True):
            part = weight * self.whitening.T @ group.cov @ self.whitening
            variability += (np.square(part).sum() + np.trace(part) ** 2) / (group.n - 1)
        return float((self.p + self.p**2) / variability)


@dataclass(frozen=True, eq=False)
class Remeasured(Fit):
    base: Fit
    covariance: Floats  # of the residuals, in standard units
    own_degrees: float | None  # None where they are the base's

    is_classical = False

    @classmethod
    def of(cls, base: Fit, covariance: Floats, degrees: float | None = None) -> "Remeasured":
        return cls(base.groups, base.units, base.n_covariates, base, covariance, degrees)

    @property
    def has_f_law(self) -> bool:  # type: ignore[override]
        return self.base.has_f_law

    @cached_property
    def correlation_and_sd(self) -> tuple[Floats, Floats]:
        return to_correlation(self.covariance)

    def leverage(self, differences: Floats, weight: float = -1) -> Floats | float:
        return self.base.leverage(differences, weight)

    def information(self, observed: Booleans | None) -> tuple[Floats | float, Floats | float]:
        degrees, of_means = self.base.information(observed)
        return self.own_degrees or degrees, of_means
