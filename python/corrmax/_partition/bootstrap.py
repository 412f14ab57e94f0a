"""Draws of the components, from the engine, a block of cases at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import caps
from corrmax._base.progress import Report, step_of
from corrmax._base.types import Floats
from corrmax._intervals.quantity import Draws
from corrmax._linalg.symmetric import SINGULAR, symmetric_power, to_correlation
from corrmax._partition.quantities import TERM, VIEWS
from corrmax._reference.contrasts import Comparison
from corrmax._reference.scaling import pooled_covariance
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job, Needs, Resamples
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored

ADVICE = Advice(
    "too few different rows for so many variables",
    'Use more rows, fewer variables or resampling="normal".',
    "BCa leaves out each row in turn, and without one of them the columns are constant or "
    'collinear. Use method="a" or method="bc".',
)

_BLOCK_VALUES = driver.CACHED_VALUES  # draws that are worked on at once
_BASIS_VALUES = 2**25

_EIGENVALUE_FLOOR = SINGULAR
_SPARE_ROWS = 2


def _fewest_rows(sizes: list[int], p: int) -> int:
    """How many different rows a resample needs.

    With only just enough for an inverse, W has no variance, and one such draw swamps a standard
    deviation. So spare ones are asked for, as far as most resamples (63% distinct) have them.
    """
    enough = p + len(sizes)
    return max(min(enough + _SPARE_ROWS, 3 * sum(sizes) // 5), enough)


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


class Block(NamedTuple):
    draws: Draws  # of shape (cases, contrasts * p, resamples)
    degenerate: Degenerate


@dataclass(frozen=True, eq=False)
class Bootstrap(Stored, tag="partition_bootstrap"):
    comparison: Comparison
    rotation: Floats | None

    @cached_property
    def _correlation(self) -> tuple[Floats, Floats]:
        return to_correlation(pooled_covariance(self.comparison.groups))

    @cached_property
    def _cache(self) -> Cache:
        return Cache()

    @cached_property
    def estimate(self) -> Floats:
        """γ: the components of each contrast in turn, of shape (cases, contrasts * p, 1)."""
        correlation, sd = self._correlation
        components = self.comparison.differences / sd @ symmetric_power(correlation, -0.5)
        if self.rotation is not None:
            components = components @ self.rotation
        return components.reshape(len(components), -1, 1)

    def own_correlation(self) -> Floats:
        """Of each variable with its own component."""
        correlation = self._correlation[0]
        if self.rotation is not None:
            correlation = self.rotation.T @ correlation @ self.rotation
        return np.diag(symmetric_power(correlation, 0.5)) / np.sqrt(np.diag(correlation))

    def blocks(self, plan: Plan, needs: Needs, report: Report) -> Iterator[Block]:
        n_cases, width = self.estimate.shape[:2]
        n_rows = sum(group.n for group in self.comparison.groups) if needs.jackknife else 0
        per_resample = width * (1 + len(needs.inner) + needs.normal)
        caps.require_draws(per_resample, plan.n_resamples)
        per_case = per_resample * plan.n_resamples + width * n_rows
        contrasts = self.comparison.contrasts
        if n_cases * per_case <= _BLOCK_VALUES:
            job = self._job(contrasts, needs)
            yield self._block(slice(None), driver.draw(job, plan, report, self._cache))
            return

        size = max(_BLOCK_VALUES // per_case, 1)
        n_blocks = -(-n_cases // size)
        # Components are linear in the contrast, so one run on the unit contrasts serves any
        # number of cases. Second-level standard deviations are not.
        n_units = contrasts.shape[-1]
        fits = n_units * per_case <= _BASIS_VALUES
        basis = None
        if n_cases > n_units and fits and not needs.inner:
            basis = driver.draw(self._job(np.eye(n_units)[:, None], needs), plan, report)
        for index in range(n_blocks):
            cases, step = slice(index * size, (index + 1) * size), step_of(report, index, n_blocks)
            step(0)
            if basis is None:
                drawn = driver.draw(self._job(contrasts[cases], needs), plan, step)
            else:
                drawn = _combined(contrasts[cases], basis)
            yield self._block(cases, drawn)

    def _block(self, cases: slice, drawn: Resamples) -> Block:
        estimate, p = self.estimate[cases], len(self.comparison.names)
        shape = (*estimate.shape[:2], -1)
        views = [view for view in VIEWS if view in drawn.needs.inner]
        parts = np.split(drawn.inner, len(views)) if views else []
        inner_sd = {view: part.reshape(shape) for view, part in zip(views, parts, strict=True)}
        if TERM.key in inner_sd:  # the kernel writes each product for both of its factors
            inner_sd[TERM.key] = inner_sd[TERM.key][:, :p]
        sizes = [group.n for group in self.comparison.groups]
        jackknife = [values.reshape(shape) for values in drawn.jackknife_by_group(sizes)]
        normal = None if drawn.normal is None else drawn.normal.reshape(shape)
        draws = Draws(estimate, drawn.values.reshape(shape), inner_sd, jackknife, normal)
        return Block(draws, drawn.degenerate)

    def _job(self, contrasts: Floats, needs: Needs) -> Job:
        views = [engine.code("View", name) for view, name in VIEWS.items() if view in needs.inner]
        return Job(partial(self._run, contrasts, views), 0, ADVICE, needs)

    def _run(
        self, contrasts: Floats, views: list[int], plan: Plan, report: Report
    ) -> engine.Output:
        groups, p = self.comparison.groups, len(self.comparison.names)
        samples = []
        for group in groups:
            columns = symmetric_power(group.cov, 0.5) if plan.scheme == "normal" else group.rows
            assert columns is not None
            samples.append(engine.Sample(columns, group.n, engine.moment_features(p)))
        if plan.scheme == "normal":  # the engine draws around a mean of 0
            contrasts = contrasts.copy()
            contrasts[..., :p] += contrasts[..., p:] @ np.array([group.mean for group in groups])
        arguments: dict[str, ArrayLike] = {
            "contrasts": contrasts,
            "rotation": () if self.rotation is None else self.rotation,
            "views": views,
            "eigenvalue_floor": _EIGENVALUE_FLOOR,
            "min_distinct_rows": _fewest_rows([group.n for group in groups], p),
        }
        return engine.run("partition", samples, arguments, plan, report)
