"""The measures of importance: their γ in the sample and in resamples, and their limits.

A measure's value, share, difference and rank are all functions of one γ, so they share its
resamples. The default interval is the envelope of the percentile and basic ones.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.dialect import option
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit, listing
from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._regression.importance import submodels
from corrmax._regression.importance.model import Model, without_resampling
from corrmax._regression.importance.submodels import Lattice, Walk
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import (
    Advice,
    Cache,
    Found,
    Job,
    Needs,
    use_method,
)
from corrmax._resampling.engine import Degenerate, Plan
from corrmax._resampling.intervals.limits import find_limits, needs
from corrmax._resampling.intervals.methods import (
    PARAMETER,
    Draws,
    Envelope,
    Quantity,
    Source,
    Widened,
    distribution,
)
from corrmax._resampling.intervals.request import Request
from corrmax._tables.groups import count_clusters

METHODS = ("auto", "envelope", "percentile", "bc", "bca", "basic", "a", "b")
QUANTITIES = ("value", "share", "difference", "rank")
_TIE = 1e-12

ADVICE = Advice(
    "collinear predictors, or a constant y",
    "more rows or fewer predictors, or merge rare categories",
    without_a_row="the predictors are constant or collinear",
)


class Measure(NamedTuple):
    code: str  # in the kernel's Measure
    by_column: bool = True  # else the kernel gives a value for each term
    signed_roots: bool = False  # the kernel's values are to be squared, so Methods A and B apply
    non_negative: bool = True
    takes_categories: bool = False  # whether it is the same for any baseline level
    fourth_moments: bool = False
    from_gains: bool = False  # made of gains in R², so that any family and order of entry serves
    part_of_one: bool = True  # a part of R², and so at most 1


MOST_EXACT_TERMS = 25

MEASURES = {
    "lmg": Measure("kLmg", by_column=False, takes_categories=True, from_gains=True),
    "oc": Measure("kOc", signed_roots=True),
    "green": Measure("kGreen"),
    "rw": Measure("kRelativeWeights"),
    "nm1": Measure("kNm1", signed_roots=True, fourth_moments=True),
    "nm2": Measure("kNm2", fourth_moments=True),
    "nm3": Measure("kNm3", signed_roots=True, fourth_moments=True),
    "first": Measure("kFirst", signed_roots=True, takes_categories=True, from_gains=True),
    "last": Measure("kLast", signed_roots=True, takes_categories=True, from_gains=True),
    "beta_squared": Measure("kBeta", signed_roots=True, part_of_one=False),
    "pratt": Measure("kPratt", non_negative=False, takes_categories=True, part_of_one=False),
    "engelhart": Measure(
        "kEngelhart", by_column=False, non_negative=False, takes_categories=True, part_of_one=False
    ),
}

RELAIMPO_NAMES = {"betasq": "beta_squared", "genizi": "rw", "car": "oc"}


def read_measures(measure: object) -> tuple[str, ...]:
    names = checks.choices("measure", measure, [*MEASURES, *RELAIMPO_NAMES])
    return tuple(dict.fromkeys(RELAIMPO_NAMES.get(name, name) for name in names))


def _bounds(kind: Measure, quantity: str, n_terms: int) -> tuple[float, float]:
    if quantity == "rank":
        return 1, n_terms
    most = 1 if (kind.non_negative if quantity == "share" else kind.part_of_one) else np.inf
    return 0 if kind.non_negative and quantity != "difference" else -most, most


@dataclass(frozen=True, eq=False)
class Estimator(Frozen):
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
        walked = self._is_walked(measure)
        return kind._replace(by_column=False, signed_roots=False) if walked else kind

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
        """R², and then a measure of a linear model."""
        kind, orderings = MEASURES[measure], () if self.orderings is None else self.orderings
        code = engine.code("Measure", "kSampledLmg" if self._is_sampled(measure) else kind.code)
        extra = {"measures": [code], "exponent": self.exponent, "orderings": orderings}
        return self.model.run("importance", extra, plan, report, kind.fourth_moments)

    def _run(self, measure: str, plan: Plan, report: Progress) -> engine.Output:
        """The measure's γ, and nothing else."""
        if self._is_walked(measure):
            return self.model.run_submodels(self._walk(measure), plan, report)
        output, rows = self._run_linear(measure, plan, report), slice(1, 1 + self._width(measure))
        return output._replace(values=output.values[rows], inner=output.inner[rows])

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
        plan = without_resampling(plan)
        each = {measure: self._estimate(measure, plan, report) for measure in self.measures}
        return [gamma for gamma, _ in each.values()], each["lmg"][1] if "lmg" in each else None

    def draws(
        self, measure: str, estimate: Floats, plan: Plan, needs: Needs, report: Progress
    ) -> tuple[Draws, Degenerate]:
        width = 2 * (1 + self._width(measure))
        job = Job(partial(self._run, measure), width, ADVICE, needs, measure)
        drawn = driver.draw(job, plan, report, self._cache)
        draws = Draws(estimate, drawn.values, {PARAMETER: drawn.inner}, drawn.jackknife_by_group())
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
            ranks = np.array([1 + (values > row + _TIE).sum(axis=0) for row in values])
            return np.where(np.isnan(values), np.nan, ranks)

        function = {"value": value, "share": share, "difference": difference, "rank": rank}[name]
        is_square = kind.non_negative and name in ("value", "share")
        root = None
        if is_square and kind.signed_roots and max(self.model.sizes) == 1:
            root = Quantity(f"root of the {name}", lambda g: np.sign(g) * np.sqrt(function(g)))
        return Quantity(
            name, function, non_negative=is_square, root=root, bounds=_bounds(kind, name, t)
        )

    def labels(self, measure: str, quantity: str) -> Sequence[str]:
        """Of a quantity's values."""
        if quantity == "difference":
            return [f"{a} - {b}" for a, b in itertools.combinations(self.model.names, 2)]
        return self.model.names if quantity == "rank" else self.names(measure)

    def resolve(self, request: Request, measure: str, quantity: str = "value") -> Request:
        """The request with a definite method. The envelope covered best, for every measure."""
        if quantity == "rank":  # a step function has no pivot, and no meaningful bias
            kind = "equal" if isinstance(request.interval, str) else request.interval
            return replace(request, method="percentile", interval=kind)
        if request.method == "auto":
            return replace(request, method="envelope")
        if request.method in ("a", "b") and not self.kind(measure).signed_roots:
            squares = [name for name, kind in MEASURES.items() if kind.signed_roots]
            raise ValueError(
                f"Methods A and B pivot a signed component, which {measure!r} lacks; they serve "
                f"{listing(squares)} in a linear model with no order of entry. "
                f"{use_method('envelope')}"
            )
        return request

    def _require_resamples(self, method: str, plan: Plan) -> None:
        driver.require_resamples(plan, method, method == "b")
        if self.model.n is None:
            raise ValueError(
                "Intervals need the sample size, which a bare matrix lacks. Pass a Summary, or use "
                f"{option('n_resamples', 0)}."
            )
        if method == "bca" and plan.scheme == "normal":
            raise ValueError(
                f"BCa leaves out each row in turn, and a Summary has none. {use_method('bc')}"
            )

    def resampled(
        self, measure: str, estimate: Floats, plan: Plan, name: str, report: Progress
    ) -> Floats:
        self._require_resamples("percentile", plan)
        quantity = self.quantity(measure, name)
        caps.require_draws(quantity.of(estimate).size, plan.n_resamples)
        return quantity.of(self.draws(measure, estimate, plan, Needs(), report)[0].resampled)

    def find_intervals(
        self,
        measure: str,
        estimate: Floats,
        plan: Plan,
        request: Request,
        name: str,
        report: Progress,
        quiet: bool = False,
    ) -> Found:
        request = self.resolve(request, measure, name)
        quantity = self.quantity(measure, name)
        self._require_resamples(request.method, plan)
        point = quantity.of(estimate)[:, 0]
        if point.size == 0 or np.isnan(point).all():
            return Found(point, point, 0, [])
        caps.require_draws(point.size, plan.n_resamples)
        wanted = needs([request], [quantity])
        draws, degenerate = self.draws(measure, estimate, plan, wanted, report)
        low, high, n_draws = limits_of(request, quantity, draws, self.model.clusters)
        if n_draws == 0:
            raise CannotFit("Every resample had constant or collinear predictors.", ADVICE.remedy)
        notes = []
        if not quiet:
            notes += driver.warn_of_degenerate(degenerate, plan, ADVICE)
            notes += driver.warn_of_few_draws(n_draws, request.least_tail)
        if name != "rank" and (
            name == "value" or point.size > 1
        ):  # a lone share is surely the whole
            low, high, _, withheld = driver.with_width(low, high, self.labels(measure, name))
            notes += withheld
        return Found(low, high, sum(degenerate), notes)


def limits_of(
    request: Request, quantity: Quantity, draws: Draws, clusters: Integers | None = None
) -> tuple[Floats, Floats, int]:
    def source(method: str, subject: Quantity, drawn: Draws) -> Source:
        if method != "envelope":
            return distribution(method, subject, drawn)
        # Percentile limits miss below a biased estimate, and basic ones above a skew one.
        outer = Envelope([distribution(part, subject, drawn) for part in ("percentile", "basic")])
        return outer if clusters is None else Widened(outer, count_clusters(clusters))

    low, high, n_draws = find_limits([request], quantity, draws, source)[0]
    if quantity.name == "rank":
        low, high = np.floor(low), np.ceil(high)
    return low, high, n_draws
