"""The chosen measures: their γ in the sample and in resamples, and the functions of γ."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from corrmax._base.progress import Report
from corrmax._base.types import Floats, Integers
from corrmax._importance.measures import MEASURES, SAMPLED_LMG
from corrmax._importance.model import Model
from corrmax._intervals.quantity import PARAMETER, Draws, Quantity
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job, Needs
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored

QUANTITIES = ("value", "share", "difference", "rank")
_TIE = 1e-12

ADVICE = Advice(
    "collinear predictors",
    "Use more rows or fewer predictors, or merge rare categories.",
    "BCa leaves out each row in turn, and without one of them the predictors are constant or "
    'collinear. Use method="bc".',
)


@dataclass(frozen=True, eq=False)
class Estimator(Stored, tag="importance_estimator"):
    model: Model
    measures: tuple[str, ...]
    exponent: float
    orderings: Integers | None  # for a sampled LMG; each also serves in reverse

    @cached_property
    def _cache(self) -> Cache:
        return Cache()

    def names(self, measure: str) -> tuple[str, ...]:
        pairs = itertools.combinations(self.model.names, 2) if measure == "engelhart" else ()
        return (*self.model.names, *(f"{a}:{b}" for a, b in pairs))

    def _is_sampled(self, measure: str) -> bool:
        return measure == "lmg" and self.orderings is not None

    def _width(self, measure: str) -> int:
        return sum(self.model.sizes) if MEASURES[measure].by_column else len(self.names(measure))

    def _run(self, measures: tuple[str, ...], plan: Plan, report: Report) -> engine.Output:
        return self.model.run(
            [SAMPLED_LMG if self._is_sampled(m) else MEASURES[m].code for m in measures],
            plan,
            report,
            any(MEASURES[measure].fourth_moments for measure in measures),
            self.exponent,
            () if self.orderings is None else self.orderings,
        )

    def estimate(self, plan: Plan, report: Report) -> tuple[float, list[Floats], Floats | None]:
        """R², each measure's γ, and the Monte Carlo error of a sampled LMG."""
        parameters, error = [], None
        for measure in self.measures:
            if measure == "lmg" and self.orderings is None:  # one fit, so the threads share a walk
                r_squared, parts = self.model.walk("lmg", plan, report)
                parameters.append(parts.sum(axis=1, keepdims=True))
                continue
            values = self._run((measure,), replace(plan, scheme="whole", n_inner=0), report).values
            r_squared, end = float(values[0, 0]), 1 + self._width(measure)
            parameters.append(values[1:end])
            error = values[end:, 0] if self._is_sampled(measure) else error
        return min(max(r_squared, 0.0), 1.0), parameters, error

    def draws(
        self, measure: str, estimate: Floats, plan: Plan, needs: Needs, report: Report
    ) -> tuple[Draws, Degenerate]:
        own = slice(1, 1 + self._width(measure))
        job = Job(partial(self._run, (measure,)), 2 * own.stop, ADVICE, needs, measure)
        drawn = driver.draw(job, plan, report, self._cache)
        jackknife = [] if drawn.jackknife is None else [drawn.jackknife[own]]
        draws = Draws(estimate, drawn.values[own], {PARAMETER: drawn.inner[own]}, jackknife)
        return draws, drawn.degenerate if needs.inner else drawn.degenerate._replace(second=0)

    def quantity(self, measure: str, name: str) -> Quantity:
        """Terms run along the first axis. Differences are those of the pairs i < j."""
        kind, t = MEASURES[measure], len(self.model.names)
        starts = np.cumsum([0, *self.model.sizes[:-1]])

        def value(gamma: Floats) -> Floats:
            values = gamma**2 if kind.signed_roots else gamma
            if kind.by_column and len(values) > t:
                values = np.add.reduceat(values, starts)
            return np.maximum(values, 0) if kind.non_negative else values

        def share(gamma: Floats) -> Floats:
            values = value(gamma)
            total = values.sum(axis=0)
            return values / np.where(total > _TIE**2, total, np.nan)

        def difference(gamma: Floats) -> Floats:
            first, second = np.triu_indices(t, 1)
            values = value(gamma)
            return values[first] - values[second]

        def rank(gamma: Floats) -> Floats:
            values = value(gamma)[:t]
            ranks = np.array([1 + (values > own + _TIE).sum(axis=0) for own in values])
            return np.where(np.isnan(values), np.nan, ranks)

        function = {"value": value, "share": share, "difference": difference, "rank": rank}[name]
        is_square = kind.non_negative and name in ("value", "share")
        root = None
        if is_square and kind.signed_roots and max(self.model.sizes) == 1:
            root = Quantity(f"root of the {name}", lambda g: np.sign(g) * np.sqrt(function(g)))
        return Quantity(name, function, non_negative=is_square, root=root)
