"""Draws of the components, a block of cases at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.frozen import Frozen
from corrmax._base.progress import Progress, step_of
from corrmax._base.types import Floats, Integers
from corrmax._judge.comparison import Comparison
from corrmax._judge.watch import with_rounding
from corrmax._model.fit import Fit, by_pattern
from corrmax._model.kurtosis import Kurtosis
from corrmax._model.nulls import rotated
from corrmax._numerics.scaling import Group
from corrmax._numerics.symmetric import symmetric_power
from corrmax._partition.kernel import Kernel
from corrmax._partition.pivots import TERM, VIEWS, Readout, quantities_of
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Cache, Needs, Resamples
from corrmax._resampling.engine import Degenerate, Plan
from corrmax._resampling.intervals.methods import Draws, Quantity

_STREAM = 1 << 20  # the number of no group, so that no resample shares these draws

_TRIAL = Plan("rows", 200, workers=1)
_OFTEN = 0.025  # of its attempts: half of what earns a warning

_BLOCK_VALUES = driver.CACHED_VALUES  # draws that are worked on at once
_BASIS_VALUES = 2**26
_LIMITS = 2**16  # found at once from the draws of unit contrasts


class StepError(NamedTuple):
    """The error of a step that no resample fits again, added to the draws as normal noise."""

    errors: Floats  # (2, cases, p), in the fit's SDs: from each variable's origin, and its unit
    correlation: Floats
    rotation: Floats | None

    def noise(self, plan: Plan, cases: Integers, used: Integers) -> Floats:
        """In W, of shape (cases * variables, resamples). Spreads correlate as squares do."""
        from scipy.special import ndtri

        count, own = 2 * len(used) * plan.n_resamples, self.correlation[np.ix_(used, used)]
        normal = ndtri((engine.draw_positions(plan, count, _STREAM, 0) + 0.5) / count)
        of_origin, of_unit = normal.reshape(2, len(used), -1)
        origin, unit = self.errors[:, cases][..., used, None]
        z = origin * (symmetric_power(own, 0.5) @ of_origin)
        z += unit * (symmetric_power(own**2, 0.5) @ of_unit)
        rotation = None if self.rotation is None else self.rotation[np.ix_(used, used)]
        whitening = rotated(symmetric_power(own, -0.5), rotation)
        return np.asarray(whitening.T @ z).reshape(-1, plan.n_resamples)


def step_error_of(comparison: Comparison, rotation: Floats | None) -> StepError | None:
    steps, fit = comparison.model.steps, comparison.fit
    if comparison.cases is None or not steps:
        return None
    values = comparison.cases.values(slice(None))
    if (found := steps[-1].standard_errors(values)) is None:
        return None
    errors = np.array([found[0], found[1] * values[:, : fit.p]]) / fit.sd_in_units()
    return StepError(errors, fit.correlation_and_sd[0], rotation)


def _combined(contrasts: Floats, basis: Resamples) -> Resamples:
    """The draws of these contrasts, from those of the unit contrasts."""

    def combine(units: Floats) -> Floats:
        by_unit = units.reshape(contrasts.shape[-1], -1)
        return (contrasts.reshape(-1, len(by_unit)) @ by_unit).reshape(-1, units.shape[-1])

    return basis._replace(
        values=combine(basis.values),
        jackknife=None if basis.jackknife is None else combine(basis.jackknife),
        normal=None if basis.normal is None else combine(basis.normal),
    )


def _as_rounded(fit: Fit, variances: Floats) -> Fit:
    """Its residuals are mapped so that they have this much more variance, and the same components.

    Rows with gaps cannot be, and are dropped.
    """
    if not variances.any():
        return fit
    (group,), p = fit.groups, fit.p
    widening = fit.whitening @ np.linalg.inv(with_rounding(fit, variances).whitening)
    matrix = np.eye(len(group.mean))
    matrix[:p, :p], matrix[p:, :p] = widening, fit.slopes - fit.slopes @ widening
    rows = None
    if group.rows is not None and not np.isnan(group.rows).any():
        rows = np.asfortranarray(group.mean + (group.rows - group.mean) @ matrix)
    return replace(fit, groups=(Group(group.n, group.mean, matrix.T @ group.cov @ matrix, rows),))


class Block(NamedTuple):
    """Some cases that have the same variables."""

    cases: Integers
    used: Integers
    draws: Draws  # of shape (cases, contrasts * variables used, resamples)
    degenerate: Degenerate
    readout: Readout
    kurtosis: Kurtosis | None  # of the variables used
    is_textbook: bool


@dataclass(frozen=True, eq=False)
class Bootstrap(Frozen):
    comparison: Comparison
    rotation: Floats | None
    is_textbook: bool = True  # whether the default method is the papers'
    kurtosis: Kurtosis | None = None  # for which the calibrated method allows

    @classmethod
    def of(cls, comparison: Comparison, rotation: Floats | None, is_textbook: bool) -> "Bootstrap":
        """An individual's contribution rests on the variances, whose error the tails decide."""
        allows = comparison.form.n_individuals and not is_textbook
        kurtosis = comparison.model.kurtosis if allows else None
        return cls(comparison.without_tables(), rotation, is_textbook, kurtosis)

    @cached_property
    def _cache(self) -> Cache:
        return Cache()

    @cached_property
    def _step_error(self) -> StepError | None:
        return step_error_of(self.comparison, self.rotation)

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return quantities_of(self.comparison.form, self.comparison.contrasts.shape[1])

    @cached_property
    def components(self) -> Floats:
        """Of shape (cases, contrasts, p), with NaN for a variable that a case lacks."""
        if (cases := self.comparison.cases) and cases.rounding:
            return rotated(cases.components(np.arange(len(cases)))[0], self.rotation)
        return rotated(self.comparison.whitened, self.rotation)

    def estimate(self, quantity: Quantity) -> Floats:
        """Of shape (cases, p)."""
        gaps = np.isnan(self.components)
        gamma = np.where(gaps, 0, self.components).reshape(len(gaps), -1, 1)
        return np.where(gaps[:, 0], np.nan, quantity.of(gamma)[..., 0])

    def own_correlation(self) -> Floats:
        """Of each variable with its own component."""
        correlation = self.comparison.fit.correlation_and_sd[0]
        if self.rotation is not None:
            correlation = self.rotation.T @ correlation @ self.rotation
        return np.diag(symmetric_power(correlation, 0.5)) / np.sqrt(np.diag(correlation))

    def _alike(self) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Cases with the same variables and rounding, those variables, and its variances."""
        measured, observed = self.comparison.cases, self.comparison.observed
        kinds, variances = np.zeros(len(observed), dtype=np.int64), np.zeros((1, 0))
        if measured and measured.watch and measured.rounding:
            variances, of_stretch = np.unique(measured.rounding, axis=0, return_inverse=True)
            kinds = of_stretch.ravel()[measured.watch.stretch_of(np.arange(len(measured)))]
        for cases, used in by_pattern(observed):
            for kind in np.unique(kinds[cases]):
                yield cases[kinds[cases] == kind], used, variances[kind]

    def blocks(
        self, plan: Plan, needs: Needs, report: Progress, as_units: bool = False
    ) -> Iterator[Block]:
        """With `as_units`, a block's draws may be those of the unit contrasts; see its readout."""
        as_units = as_units and self._step_error is None  # which is each case's own
        patterns, model = list(self._alike()), self.comparison.model
        for index, (cases, used, rounding) in enumerate(patterns):
            fit, is_normal = _as_rounded(model.fit, rounding), plan.scheme == "normal"
            kernel = Kernel(fit, used, self.rotation, model.units, is_normal, rounding.tobytes())
            step = step_of(report, index, len(patterns))
            yield from self._blocks(kernel, cases, plan, needs, step, as_units)

    def is_often_degenerate(self) -> bool:
        """Whether resamples of the rows are, by a trial that is the same whatever the seed."""
        model, contrasts = self.comparison.model, self.comparison.contrasts[:1]
        used = np.flatnonzero(self.comparison.observed.any(axis=0))
        kernel = Kernel(model.fit, used, None, model.units)
        job = kernel.job(np.nan_to_num(kernel.own_columns(contrasts)), Needs(), "trial")
        count = job.run(_TRIAL, lambda _: None).degenerate.first
        return count > _OFTEN * (count + _TRIAL.n_resamples)

    def _blocks(
        self,
        kernel: Kernel,
        cases: Integers,
        plan: Plan,
        needs: Needs,
        report: Progress,
        as_units: bool,
    ) -> Iterator[Block]:
        contrasts = kernel.own_columns(self.comparison.contrasts[cases])
        width, n_units = contrasts.shape[1] * len(kernel.used), contrasts.shape[-1]
        per_resample = width * (1 + len(needs.inner) + needs.normal)
        caps.require_draws(per_resample, plan.n_resamples)
        per_case = per_resample * plan.n_resamples + width * sum(kernel.sizes) * needs.jackknife
        size, basis = max(_BLOCK_VALUES // per_case, 1), None
        # Components are linear in the contrast, so one run on the unit contrasts serves any
        # number of cases. Second-level standard deviations are not.
        is_worth = len(cases) > n_units and (as_units or len(cases) > size)
        if is_worth and n_units * per_case <= _BASIS_VALUES and not needs.inner:
            job = kernel.job(np.eye(n_units)[:, None], needs, "units")
            basis = driver.draw(job, plan, step_of(report, 0, 2), self._cache)
            size, report = _LIMITS // width if as_units else size, step_of(report, 1, 2)
        n_blocks = -(-len(cases) // size)
        for index in range(n_blocks):
            some, step = slice(index * size, (index + 1) * size), step_of(report, index, n_blocks)
            step(0)
            readout = Readout(None, plan, lambda _: None)
            if basis is None:
                cache = self._cache if n_blocks == 1 else None
                drawn = driver.draw(kernel.job(contrasts[some], needs, "cases"), plan, step, cache)
            elif as_units:
                drawn, readout = basis, Readout(contrasts[some, 0], plan, step)
            else:
                drawn = _combined(contrasts[some], basis)
            if self._step_error is not None:
                noise = self._step_error.noise(plan, cases[some], kernel.used)
                normal = None if drawn.normal is None else drawn.normal + noise
                drawn = drawn._replace(values=drawn.values + noise, normal=normal)
            yield self._block(kernel, cases[some], drawn, readout)

    def _block(self, kernel: Kernel, cases: Integers, drawn: Resamples, readout: Readout) -> Block:
        estimate = self.components.take(cases, 0).take(kernel.used, 2).reshape(len(cases), -1, 1)
        shape = (len(drawn.values) // estimate.shape[1], estimate.shape[1], -1)
        views = [view for view in VIEWS if view in drawn.needs.inner]
        parts = np.split(drawn.inner, len(views)) if views else []
        inner_sd = {view: part.reshape(shape) for view, part in zip(views, parts, strict=True)}
        if TERM.key in inner_sd:  # the kernel writes each product for both of its factors
            inner_sd[TERM.key] = inner_sd[TERM.key][:, : len(kernel.used)]
        jackknife = [values.reshape(shape) for values in drawn.jackknife_by_group(kernel.sizes)]
        normal = None if drawn.normal is None else drawn.normal.reshape(shape)
        draws = Draws(estimate, drawn.values.reshape(shape), inner_sd, jackknife, normal)
        kurtosis = self.kurtosis and self.kurtosis.of_each(kernel.used, self.rotation)
        return Block(
            cases, kernel.used, draws, drawn.degenerate, readout, kurtosis, self.is_textbook
        )
