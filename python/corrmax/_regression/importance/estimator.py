"""The chosen measures: their γ in the sample and in resamples, and the functions of γ."""

import itertools
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._regression.importance import submodels
from corrmax._regression.importance.measures import MEASURES, SAMPLED_LMG, Measure
from corrmax._regression.importance.model import Model, whole
from corrmax._regression.importance.submodels import Lattice, Walk
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import Advice, Cache, Job, Needs
from corrmax._resampling.engine import Degenerate
from corrmax._resampling.intervals.quantity import PARAMETER, Draws, Quantity
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored

QUANTITIES = ("value", "share", "difference", "rank")
_TIE = 1e-12

ADVICE = Advice(
    "collinear predictors, or a constant y",
    "Use more rows or fewer predictors, or merge rare categories.",
    "BCa leaves out each row or cluster in turn, and without one of them the predictors are "
    'constant or collinear. Use method="bc".',
)


def _bounds(kind: Measure, quantity: str, n_terms: int) -> tuple[float, float]:
    if quantity == "rank":
        return 1, n_terms
    most = 1 if (kind.non_negative if quantity == "share" else kind.part_of_one) else np.inf
    return 0 if kind.non_negative and quantity != "difference" else -most, most


@dataclass(frozen=True, eq=False)
class Estimator(Stored, tag="importance_estimator", version=2):
    model: Model
    measures: tuple[str, ...]
    exponent: float
    orderings: Integers | None  # for a sampled LMG; each has an antithetic partner,
    partners: Integers | None = None  # which by default, as in version 1, is its reverse

    @cached_property
    def _cache(self) -> Cache:
        return Cache()

    def names(self, measure: str) -> tuple[str, ...]:
        pairs = itertools.combinations(self.model.names, 2) if measure == "engelhart" else ()
        return (*self.model.names, *(f"{a}:{b}" for a, b in pairs))

    def _is_sampled(self, measure: str) -> bool:
        return measure == "lmg" and self.orderings is not None

    def _is_walked(self, measure: str) -> bool:
        return self.model.by_submodels and MEASURES[measure].from_gains

    def kind(self, measure: str) -> Measure:
        kind = MEASURES[measure]
        return (
            kind._replace(by_column=False, signed_roots=False) if self._is_walked(measure) else kind
        )

    def _width(self, measure: str) -> int:
        return sum(self.model.sizes) if self.kind(measure).by_column else len(self.names(measure))

    def _walk(self, measure: str, by_pair: bool = False) -> Walk:
        if measure != "lmg":
            return submodels.extreme_walk(self.model.precedence, measure)
        if self.orderings is not None:
            partners = self.orderings[:, ::-1] if self.partners is None else self.partners
            return submodels.orderings_walk(self.orderings, partners, by_pair)
        lattice = Lattice.of(self.model.precedence, submodels.MOST_FOR_LMG)
        assert lattice is not None
        return lattice.lmg_walk()

    def _run_linear(self, measure: str, plan: Plan, report: Progress) -> engine.Output:
        kind, sampled = MEASURES[measure], self._is_sampled(measure)
        return self.model.run(
            [SAMPLED_LMG if sampled else kind.code],
            plan,
            report,
            kind.fourth_moments,
            self.exponent,
            () if self.orderings is None else self.orderings,
        )

    def _run(self, measure: str, plan: Plan, report: Progress) -> engine.Output:
        """The measure's γ, and nothing else."""
        if self._is_walked(measure):
            return self.model.run_submodels(self._walk(measure), plan, report)
        output, own = self._run_linear(measure, plan, report), slice(1, 1 + self._width(measure))
        return output._replace(values=output.values[own], inner=output.inner[own])

    def _estimate(self, measure: str, plan: Plan, report: Progress) -> tuple[Floats, Floats | None]:
        walked, sampled = self._is_walked(measure), self._is_sampled(measure)
        if walked and sampled:
            output = self.model.run_submodels(self._walk(measure, by_pair=True), plan, report)
            pairs = output.values.reshape(-1, len(self.model.names))
            return pairs.mean(axis=0)[:, None], pairs.std(axis=0, ddof=1) / len(pairs) ** 0.5
        if sampled:
            means, errors = np.split(self._run_linear(measure, plan, report).values[1:], 2)
            return means, errors[:, 0]
        if measure == "lmg" and not walked:  # one fit, so the threads share a walk
            return self.model.walk("lmg", plan, report).sum(axis=1, keepdims=True), None
        return self._run(measure, plan, report).values, None

    def estimate(self, plan: Plan, report: Progress) -> tuple[list[Floats], Floats | None]:
        """Each measure's γ, and the Monte Carlo error of a sampled LMG."""
        found = {measure: self._estimate(measure, whole(plan), report) for measure in self.measures}
        return [gamma for gamma, _ in found.values()], found["lmg"][1] if "lmg" in found else None

    def draws(
        self, measure: str, estimate: Floats, plan: Plan, needs: Needs, report: Progress
    ) -> tuple[Draws, Degenerate]:
        width = 2 * (1 + self._width(measure))
        job = Job(partial(self._run, measure), width, ADVICE, needs, measure)
        drawn = driver.draw(job, plan, report, self._cache)
        jackknife = [] if drawn.jackknife is None else [drawn.jackknife]
        draws = Draws(estimate, drawn.values, {PARAMETER: drawn.inner}, jackknife)
        return draws, drawn.degenerate if needs.inner else drawn.degenerate._replace(second=0)

    def quantity(self, measure: str, name: str) -> Quantity:
        """Terms run along the first axis. Differences are those of the pairs i < j."""
        kind, t = self.kind(measure), len(self.model.names)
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
        return Quantity(
            name, function, non_negative=is_square, root=root, bounds=_bounds(kind, name, t)
        )
