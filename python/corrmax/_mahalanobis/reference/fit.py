"""Fitted means and a covariance, and how far differences lie under them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.forms import CASE, Form
from corrmax._mahalanobis.reference.law import Law
from corrmax._numerics.scaling import Group, Scaling, degrees_of_freedom, pooled_covariance
from corrmax._numerics.symmetric import symmetric_power, to_correlation
from corrmax._resampling import engine
from corrmax._stored import Stored

_CERTAIN = 1e-100  # stands for the variance of a mean that is not estimated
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


def _quadratic(rows: Floats, scatter: Floats) -> Floats:
    return np.asarray((rows @ np.linalg.inv(scatter) * rows).sum(axis=1))


class Measured(NamedTuple):
    """Cases against a fit. A variable that a case lacks has NaN."""

    components: Floats
    z: Floats
    law: Law


@dataclass(frozen=True, eq=False)
class Fit(Stored, tag="reference_fit"):
    """In standard units. The groups' columns are the variables, then any covariates."""

    groups: tuple[Group, ...]
    scaling: Scaling | None  # None in a result of format 1
    n_covariates: int = 0
    equal_cov: bool = True
    shrinkage: float | None = None
    counts: Floats | None = None  # of the rows that have each pair of variables, if any has gaps
    prior_rows: float = 0.0  # see incomplete.py

    @property
    def p(self) -> int:
        return len(self.groups[0].mean) - self.n_covariates

    @property
    def sizes(self) -> list[int]:
        return [group.n for group in self.groups]

    @property
    def group_weights(self) -> list[float]:
        """With unequal covariances, those that keep T² = c D². Empty where they are pooled."""
        return [] if self.equal_cov else [n / sum(self.sizes) for n in reversed(self.sizes)]

    @cached_property
    def _joint(self) -> Floats:
        if self.equal_cov:
            return pooled_covariance(self.groups)
        return np.tensordot(self.group_weights, [group.cov for group in self.groups], 1)

    @cached_property
    def slopes(self) -> Floats:
        """Of the variables on the covariates, of shape (covariates, p)."""
        p = self.p
        return np.asarray(np.linalg.solve(self._joint[p:, p:], self._joint[p:, :p]), np.float64)

    @cached_property
    def correlation_and_sd(self) -> tuple[Floats, Floats]:
        """Of the variables, given the covariates, and after any shrinkage."""
        p, cov = self.p, self._joint
        if self.n_covariates:
            total = degrees_of_freedom(self.groups)
            cov = (cov[:p, :p] - cov[:p, p:] @ self.slopes) * total / (total - self.n_covariates)
        correlation, sd = to_correlation(cov)
        if self.shrinkage is not None:
            correlation = (1 - self.shrinkage) * correlation + self.shrinkage * np.eye(p)
        return correlation, sd

    @property
    def sd(self) -> Floats:
        return self.correlation_and_sd[1]

    @property
    def cov(self) -> Floats:
        return self.correlation_and_sd[0] * self.sd * self.sd[:, None]

    def mean_in_units(self, group: int = 0) -> Floats:
        assert self.scaling is not None
        return np.asarray(
            self.scaling.centres[group] + self.scaling.in_units(self.groups[group].mean)
        )

    def sd_in_units(self) -> Floats:
        return np.full(self.p, np.nan) if self.scaling is None else self.scaling.in_units(self.sd)

    def differences(self, values: Floats) -> Floats:
        """Of rows in the data's own units from the first group's mean."""
        assert self.scaling is not None
        differences = self.scaling.difference(values, self.scaling.centres[0])
        differences -= self.groups[0].mean
        return differences

    def residuals(self, differences: Floats) -> Floats:
        """The variables' differences, less what those of the covariates predict."""
        if not self.n_covariates:
            return differences
        return differences[..., : self.p] - differences[..., self.p :] @ self.slopes

    def leverage(self, differences: Floats) -> Floats | float:
        """The variance that the error of the slopes adds to a residual, over the population's."""
        if not self.n_covariates:
            return 0.0
        p = self.p
        if self.counts is None:
            return _quadratic(
                differences[:, p:], degrees_of_freedom(self.groups) * self._joint[p:, p:]
            )
        # A variable's slopes rest on the rows that have it, and a case takes the least sure.
        errors = np.empty((len(differences), p))
        for j, (count, shift, scatter) in enumerate(self._covariates_by_variable):
            errors[:, j] = 1 / count + _quadratic(differences[:, p:] - shift, scatter)
        observed = ~np.isnan(differences[:, :p])
        largest = np.where(observed, errors, 0).max(axis=1)
        return np.asarray(largest - 1 / self.effective_rows(observed)[0])

    @cached_property
    def _covariates_by_variable(self) -> list[tuple[int, Floats, Floats]]:
        """Of the rows that have each variable: their number, mean less the whole's, and scatter."""
        p, group, found = self.p, self.groups[0], []
        assert group.rows is not None
        for column in group.rows.T[:p]:
            own = group.rows[~np.isnan(column), p:]
            mean = own.mean(axis=0)
            found.append((len(own), mean - group.mean[p:], (own - mean).T @ (own - mean)))
        return found

    def _inverse_root(self, used: Integers) -> Floats:
        if (
            self.shrinkage is None
            or (rows := self.groups[0].rows) is None
            or len(rows) >= len(used)
        ):
            return symmetric_power(self.correlation_and_sd[0].take(used, 0).take(used, 1), -0.5)
        # R differs from a multiple of the identity only within the span of the rows.
        z = (self.residuals(rows - self.groups[0].mean) / self.sd)[:, used]
        _, singular, span = np.linalg.svd(z / np.sqrt(self._degrees), full_matrices=False)
        outside = self.shrinkage**-0.5
        inside = ((1 - self.shrinkage) * singular**2 + self.shrinkage) ** -0.5
        return np.asarray(outside * np.eye(len(used)) + span.T * (inside - outside) @ span)

    @cached_property
    def whitening(self) -> Floats:
        """D R^(-1/2), which takes a row of residuals to its components."""
        return self._inverse_root(np.arange(self.p)) / self.sd[:, None]

    def components(self, residuals: Floats) -> Floats:
        """W for residuals of shape (cases, p), each case on the variables that it has."""
        components = residuals @ self.whitening
        incomplete = np.isnan(components[:, 0]).nonzero()[0]
        if len(incomplete):
            for cases, used in by_pattern(~np.isnan(residuals[incomplete])):
                cells = np.ix_(incomplete[cases], used)
                components[cells] = residuals[cells] / self.sd[used] @ self._inverse_root(used)
        return components

    @cached_property
    def _degrees(self) -> float:
        if self.equal_cov:
            return degrees_of_freedom(self.groups) - self.n_covariates
        # Krishnamoorthy and Yu (2004): from each group's part of the mean difference's covariance.
        variability = 0.0
        for weight, group in zip(self.group_weights, self.groups, strict=True):
            part = weight * self.whitening.T @ group.cov @ self.whitening
            variability += (np.square(part).sum() + np.trace(part) ** 2) / (group.n - 1)
        return float((self.p + self.p**2) / variability)

    def effective_rows(self, observed: Booleans | None = None) -> tuple[Floats, Floats]:
        """With gaps, the rows behind the mean and the covariances of a case's sparsest variable.

        The average over its variables would take a sparse one for well known, and flag too often.
        """
        assert self.counts is not None
        used = np.ones(self.p, dtype=bool) if observed is None else observed
        with np.errstate(invalid="ignore"):
            paired = used @ self.counts / used.sum(axis=-1, keepdims=True)
        of_mean, of_cov = (
            np.fmin.reduce(np.where(used, each, np.nan), axis=-1)
            for each in (np.diag(self.counts), paired)
        )
        return of_mean, of_cov

    def law(self, form: Form, residuals: Floats, leverage: Floats | float = 0.0) -> Law:
        k: Floats | float = self.p
        observed = ~np.isnan(residuals)
        if not observed.all():
            k = np.where(observed.any(axis=1), observed.sum(axis=1), np.nan)
        degrees: Floats | float = self._degrees
        of_means: Floats | float = sum(1 / n for n in self.sizes)
        if self.counts is not None:
            n_for_means, n_for_cov = self.effective_rows(observed if np.ndim(k) else None)
            degrees, of_means = n_for_cov - 1 - self.n_covariates, 1 / n_for_means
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

    def _complete_distances(self, rows: Floats) -> Floats | None:
        """D² in one pass over the rows, if they have no gaps and need no covariates."""
        if self.n_covariates or not len(rows):
            return None
        scaling = self.scaling
        assert scaling is not None
        arguments = {
            "factor": scaling.factor,
            "centre": scaling.centres[0] * scaling.factor,
            "mean": self.groups[0].mean * scaling.scale,
            "matrix": self._cheapest_whitening / scaling.scale,
        }
        (squared,) = engine.run_on_grid("distances", rows, arguments)
        return None if np.isnan(squared).any() else squared

    def distances(self, values: Floats) -> tuple[Floats, Law]:
        """D² of cases in the data's own units."""
        if (squared := self._complete_distances(values)) is not None:
            return squared, self.law(CASE, values[:1])
        with np.errstate(over="ignore", invalid="ignore"):
            components, _, law = self.measure(values)
            return sum_of_squares(components), law

    def measure(self, values: Floats) -> Measured:
        """Cases in the data's own units, with their components."""
        differences = self.differences(values)
        residuals = self.residuals(differences)
        law = self.law(CASE, residuals, self.leverage(differences))
        return Measured(self.components(residuals), residuals / self.sd, law)
