"""Draws of the components, from the engine, a block of cases at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.progress import Report, step_of
from corrmax._base.types import Floats
from corrmax._intervals.limits import Needs
from corrmax._intervals.quantity import Draws
from corrmax._linalg.symmetric import SINGULAR, symmetric_power, to_correlation
from corrmax._partition.quantities import TERM, VIEWS
from corrmax._reference.contrasts import Comparison
from corrmax._reference.scaling import pooled_covariance
from corrmax._resampling import engine
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored

REMEDY = 'Use more rows, fewer variables or resampling="normal".'

_BLOCK_VALUES = 2**22  # draws that are worked on, or cached, at once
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
    def _cache(self) -> dict[str, Any]:
        return {}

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
        if n_cases * per_case <= _BLOCK_VALUES:
            cached = self._cache.get("block")
            if cached is None or cached[0] != plan or not cached[1].covers(needs):
                cached = plan, needs, self._block(slice(None), plan, needs, report)
                self._cache["block"] = cached
            yield cached[2]
            return

        size = max(_BLOCK_VALUES // per_case, 1)
        n_blocks = -(-n_cases // size)
        # Components are linear in the contrast, so one run on the unit contrasts serves any
        # number of cases. Second-level standard deviations are not.
        n_units = self.comparison.contrasts.shape[-1]
        fits = n_units * per_case <= _BASIS_VALUES
        basis = None
        if n_cases > n_units and fits and not needs.inner:
            basis = self._run(np.eye(n_units)[:, None], plan, needs, report)
        for index in range(n_blocks):
            cases, step = slice(index * size, (index + 1) * size), step_of(report, index, n_blocks)
            step(0)
            yield self._block(cases, plan, needs, step, basis)

    def _block(
        self, cases: slice, plan: Plan, needs: Needs, report: Report, basis: Block | None = None
    ) -> Block:
        contrasts, estimate = self.comparison.contrasts[cases], self.estimate[cases]
        if basis is None:
            draws, degenerate = self._run(contrasts, plan, needs, report)
            return Block(replace(draws, estimate=estimate), degenerate)

        def combined(units: Floats) -> Floats:
            return np.tensordot(contrasts, units, 1).reshape(*estimate.shape[:2], -1)

        jackknife = [combined(units) for units in basis.draws.jackknife]
        normal = None if basis.draws.normal is None else combined(basis.draws.normal)
        draws = Draws(estimate, combined(basis.draws.resampled), {}, jackknife, normal)
        return Block(draws, basis.degenerate)

    def _run(self, contrasts: Floats, plan: Plan, needs: Needs, report: Report) -> Block:
        groups, p = self.comparison.groups, len(self.comparison.names)
        samples = []
        for group in groups:
            columns = symmetric_power(group.cov, 0.5) if plan.scheme == "normal" else group.rows
            assert columns is not None
            samples.append(engine.Sample(columns, group.n, engine.moment_features(p)))
        if plan.scheme == "normal":  # the engine draws around a mean of 0
            contrasts = contrasts.copy()
            contrasts[..., :p] += contrasts[..., p:] @ np.array([group.mean for group in groups])
        views = [view for view in VIEWS if view in needs.inner]
        arguments: dict[str, Any] = {
            "contrasts": contrasts,
            "rotation": () if self.rotation is None else self.rotation,
            "views": [VIEWS.index(view) for view in views],
            "eigenvalue_floor": _EIGENVALUE_FLOOR,
            "min_distinct_rows": _fewest_rows([group.n for group in groups], p),
        }
        plan = plan if views else replace(plan, n_inner=0)
        output = engine.run("partition", samples, arguments, plan, report)

        shape = (len(contrasts), contrasts.shape[1] * p, -1)
        parts = np.split(output.inner, len(views)) if views else []
        inner_sd = {view: part.reshape(shape) for view, part in zip(views, parts, strict=True)}
        if TERM.key in inner_sd:  # the kernel writes each product for both of its factors
            inner_sd[TERM.key] = inner_sd[TERM.key][:, :p]

        jackknife = []
        if needs.jackknife:
            leaving_out = replace(plan, scheme="jackknife", n_inner=0)
            values = engine.run("partition", samples, arguments, leaving_out, report).values
            if np.isnan(values[0]).any():
                raise ValueError(
                    "BCa leaves out each row in turn, and without one of them the columns are "
                    'constant or collinear. Use method="a" or method="bc".'
                )
            jackknife = np.split(values.reshape(shape), [groups[0].n], axis=-1)[: len(groups)]
        normal = None
        if needs.normal and plan.scheme == "rows":
            normal = self._run(
                contrasts, replace(plan, scheme="normal"), Needs(), report
            ).draws.resampled
        draws = Draws(np.empty(0), output.values.reshape(shape), inner_sd, jackknife, normal)
        return Block(draws, output.degenerate)
