"""The limits of a correlation by each method, after Hall, Martin and Schucany.

The iterated interval calibrates the percentile one by a second bootstrap. Percentile-t studentises
r or Fisher's z, by the delta method or the jackknife. A `Pair` has the limits of two columns, and
`Pairs` those of every two in a table, from the same resamples.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import caps
from corrmax._base.dialect import option, option_name
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CalibrationWarning, CannotFit, warn
from corrmax._base.notes import Note
from corrmax._base.progress import Progress, progress_bar, step_of
from corrmax._base.types import Floats, Integers
from corrmax._model.dependence import serial_correlations
from corrmax._model.runs import widening
from corrmax._numerics.scaling import Group
from corrmax._numerics.symmetric import to_correlation
from corrmax._resampling import driver, engine
from corrmax._resampling.driver import (
    Advice,
    Cache,
    Found,
    Job,
    Needs,
    Resamples,
    use_method,
)
from corrmax._resampling.engine import Degenerate, Plan
from corrmax._resampling.intervals.limits import limits_from, needs
from corrmax._resampling.intervals.methods import (
    Distribution,
    Draws,
    Quantity,
    Source,
    Widened,
    distribution,
    identity,
    pivot,
)
from corrmax._resampling.intervals.request import Request
from corrmax._tables.groups import count_clusters

Measure: TypeAlias = Literal["pearson", "spearman"]
Method: TypeAlias = Literal["auto", "iterated", "fisher_t", "t", "percentile", "bca", "fisher"]
Variance: TypeAlias = Literal["delta", "jackknife"]
Adjustment: TypeAlias = Literal["level", "quantile"]

MEASURES: tuple[str, ...] = get_args(Measure)
METHODS: tuple[str, ...] = get_args(Method)
VARIANCES: tuple[str, ...] = get_args(Variance)
ADJUSTMENTS: tuple[str, ...] = get_args(Adjustment)
WIDENED = ("percentile", "bca")  # for runs; the others allow for their small number themselves

_MOST_ITERATED = 1000

QUANTITY = Quantity("correlation", bounds=(-1, 1))
ADVICE = Advice(
    "a constant column, or no standard error",
    "more rows",
    other_option=("method", "fisher"),
    without_a_row="a column is constant",
    instead_of_bca=("iterated",),
)

_ROUNDING = 1e-12
_MOST_SERIAL = 0.99
_KERNEL_VARIANCES = {None: "kNoVariance", "delta": "kDelta", "jackknife": "kJackknife"}

Ends: TypeAlias = tuple[float, float]


def choose_method(n_rows: int, n_clusters: int | None, measure: str) -> str:
    """What "auto" is for rows. Iterating covers best, and costs a thousand times the work."""
    if measure == "spearman":  # ranks cost passes over the rows, however they are clustered
        affordable = n_rows <= _MOST_ITERATED or (n_clusters or n_rows) <= _MOST_ITERATED // 10
    else:
        affordable = (n_clusters or n_rows) <= _MOST_ITERATED
    if affordable:
        return "iterated"
    return "fisher_t" if measure == "pearson" and n_clusters is None else "percentile"


class PairLimits(NamedTuple):
    low: float
    high: float
    degenerate: Degenerate = Degenerate()
    reached: bool = True  # whether calibration attained the level


_LimitsAt: TypeAlias = Callable[[float, float], PairLimits]  # from the left and right tail areas


class _ByTails(NamedTuple):
    """A Source for a method that finds its two limits together, as calibration does."""

    limits: _LimitsAt
    tried: list[PairLimits]
    n_draws: int

    def at(self, probabilities: Floats) -> Floats:
        lower, upper = np.split(probabilities, 2)
        pairs = zip(lower.round(15).tolist(), (1 - upper).round(15).tolist(), strict=True)
        self.tried[:] = [self.limits(left, right) for left, right in pairs]
        return np.array([each[:2] for each in self.tried]).T.ravel()


@dataclass
class Pair:
    """Two standardised columns, of values or of ranks. It remembers its latest draws."""

    columns: Floats | None  # None for a Summary
    n: int
    r: float
    plan: Plan
    ranked: bool = False
    clusters: Integers | None = None
    in_order: bool = False  # whether the clusters are runs of rows
    # As the paper tabulates them: whole ranks, rounded outwards, and limits that may pass ±1.
    as_printed: bool = False
    _cache: Cache = field(default_factory=Cache)

    def _run(
        self,
        variance: str | None,
        fisher: bool,
        tails: tuple[float, ...],
        plan: Plan,
        report: Progress,
    ) -> engine.Output:
        assert self.columns is not None
        arguments: dict[str, ArrayLike] = {
            "variance": engine.code("Variance", _KERNEL_VARIANCES[variance]),
            "fisher": fisher,
            "estimate": self.r,
            "tails": np.array(tails),
            "ranks": self.ranked,
        }
        sample = engine.Sample(self.columns, self.n, engine.moment_features(2), self.clusters)
        if not self.ranked and (variance is None or self.clusters is None):
            return engine.run("correlation", [sample], arguments, plan, report)
        sample = sample._replace(features=sample.features[:0])
        if plan.scheme == "jackknife" and self.clusters is None:  # only clusters' gives counts
            sample = sample._replace(clusters=np.arange(self.n))
        return engine.run("correlation_by_counts", [sample], arguments, plan, report)

    def _draw(
        self,
        report: Progress,
        needs: Needs,
        variance: str | None = None,
        fisher: bool = False,
        tails: tuple[float, ...] = (),
    ) -> Resamples:
        key = variance, fisher, tails
        job = Job(partial(self._run, *key), 3, ADVICE, needs, key)
        return driver.draw(job, self.plan, report, self._cache)

    def resampled(self, report: Progress) -> Floats:
        return np.asarray(self._draw(report, Needs()).values[0])

    def _ends(self, source: Distribution, left: float, right: float) -> Ends:
        if self.as_printed:
            count = source.n_draws + 1
            left, right = (max(math.floor(count * t + 1e-9), 1) / count for t in (left, right))
        low, high = source.at(np.array([left, 1 - right])).ravel()
        return low, high

    def _reader(self, source: Distribution, drawn: Resamples) -> _LimitsAt:
        return lambda left, right: PairLimits(*self._ends(source, left, right), drawn.degenerate)

    def _fisher(self, left: float, right: float) -> PairLimits:
        from scipy.special import ndtri

        # For ranks, Bonett and Wright's variance of z.
        variance = (1 + self.r**2 / 2 if self.ranked else 1) / max(self.n - 3, 1e-300)
        if self.in_order:  # Bartlett's, for two first-order autoregressions
            assert self.columns is not None
            serial = serial_correlations(self.columns - self.columns.mean(axis=0))
            both = np.prod(np.clip(serial + (1 + 3 * serial) / self.n, 0, _MOST_SERIAL))
            variance *= (1 + both) / (1 - both)
        quantiles = np.array([ndtri(left), -ndtri(right)])
        return PairLimits(*np.tanh(math.atanh(self.r) + math.sqrt(variance) * quantiles))

    def _percentile(self, method: str, report: Progress) -> _LimitsAt:
        output = self._draw(report, Needs(jackknife=method == "bca"))
        # A resample that only reorders the rows is a tie, however its sums were rounded.
        values = np.where(np.abs(output.values - self.r) < _ROUNDING, self.r, output.values)
        draws = Draws(np.array([[self.r]]), values, jackknife=output.jackknife_by_group())
        return self._reader(distribution(method, QUANTITY, draws), output)

    def _percentile_t(self, fisher: bool, variance: str, report: Progress) -> _LimitsAt:
        whole = replace(self.plan, scheme="whole", n_inner=0)
        estimate, error = self._run(variance, fisher, (), whole, report).values
        if np.isnan(error[0]):
            raise CannotFit(
                f"the {variance} standard error is zero or undefined, as when all but one of the "
                "points lie on a line.",
                use_method("iterated"),
            )
        output = self._draw(report, Needs(), variance, fisher)
        ordered = np.sort(pivot(estimate, output.values[0], output.values[1], error))
        return self._reader(Distribution(ordered, np.tanh if fisher else identity), output)

    def _iterated(self, adjust: str, report: Progress, left: float, right: float) -> PairLimits:
        tails = (left, right) if adjust == "quantile" else ()
        output = self._draw(report, Needs(frozenset({adjust})), tails=tails)
        source = Distribution(np.sort(output.values[0]))
        # So many of the first-level intervals may miss the estimate.
        misses = min(math.floor(source.n_draws * (left + right) + 1e-9), source.n_draws - 1)
        closed = np.array([left, right]) > 0  # a side with no tail never misses
        if adjust == "level":
            # Both tails shrink by one factor. Each second level holds the estimate up to its own.
            shares = np.array([left, right]) / max(left, right)
            reach = (output.inner[closed] / shares[closed, None]).min(axis=0)
            calibrated = float(np.sort(reach)[misses])
            ends = self._ends(source, *calibrated * shares)
            return PairLimits(*ends, output.degenerate, calibrated > 0)
        shortfalls = np.array([output.inner[0] - self.r, self.r - output.inner[1]])
        widening = -np.sort(-shortfalls[closed].max(axis=0))[misses]
        low, high = self._ends(source, left, right)
        middle = (low + high) / 2
        low, high = min(low - widening, middle), max(high + widening, middle)
        return PairLimits(low, high, output.degenerate)

    def _for_runs(self, source: Source, runs: Integers) -> Source:
        assert self.columns is not None
        x, y = ((self.columns - self.columns.mean(axis=0)) / self.columns.std(axis=0)).T
        influence, count = x * y - self.r * (x * x + y * y) / 2, count_clusters(runs)
        return Widened(source, count, widening(influence[:, None], count))

    def limits(self, request: Request, variance: str, adjust: str, report: Progress) -> PairLimits:
        """Raises CannotFit with the end of a sentence about this pair."""
        method = request.method
        by_tails: _LimitsAt
        if abs(self.r) > 1 - _ROUNDING:
            return PairLimits(self.r, self.r)
        if method == "fisher":
            by_tails = self._fisher
        elif method == "iterated":
            by_tails = partial(self._iterated, adjust, report)
        elif method in ("percentile", "bca"):
            by_tails = self._percentile(method, report)
        else:
            by_tails = self._percentile_t(method == "fisher_t", variance, report)
        source = _ByTails(by_tails, [], self.plan.n_resamples)
        quantity = Quantity("correlation") if self.as_printed else QUANTITY
        widened: Source = source
        if self.in_order and self.clusters is not None and method in WIDENED:
            widened = self._for_runs(source, self.clusters)
        low, high, _ = limits_from(widened, request, quantity)
        if np.isnan([low, high]).any():
            raise CannotFit("no resample had a defined statistic.", use_method("fisher"))
        reached = all(each.reached for each in source.tried)
        return PairLimits(float(low), float(high), source.tried[0].degenerate, reached)


@dataclass(frozen=True, eq=False)
class Pairs(Frozen):
    names: tuple[str, ...]
    group: Group  # of the ranks, for Spearman's correlation
    measure: str = "pearson"
    clusters: Integers | None = None
    in_order: bool = False

    @cached_property
    def matrix(self) -> Floats:
        matrix = np.clip(to_correlation(self.group.cov)[0], -1, 1)
        return np.asarray(np.triu(matrix, 1) + np.triu(matrix, 1).T + np.eye(len(matrix)))

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else count_clusters(self.clusters)

    @cached_property
    def _kept_pair(self) -> dict[Plan, Pair]:
        return {}

    def _pair(self, i: int, j: int, plan: Plan) -> Pair:
        rows, ranked = self.group.rows, self.measure == "spearman"
        columns = None if rows is None else np.asfortranarray(rows[:, [i, j]])
        r = float(self.matrix[i, j])
        pair = Pair(columns, self.group.n, r, plan, ranked, self.clusters, self.in_order)
        return pair if len(self.names) > 2 else self._kept_pair.setdefault(plan, pair)

    def resolve(self, request: Request) -> Request:
        """The request with a definite method."""
        needs([request], [QUANTITY])  # refuses a folded interval
        if request.method != "auto":
            return request
        if self.group.rows is None:
            return replace(request, method="fisher")
        if self.in_order:
            return replace(request, method="percentile")
        return replace(request, method=choose_method(self.group.n, self.n_clusters, self.measure))

    def _require_resamples(self, plan: Plan, method: str) -> None:
        if self.group.rows is None:
            raise ValueError(f"A Summary has no rows to resample. {use_method('fisher')}")
        driver.require_resamples(plan, method, method == "iterated", 999)

    def resampled(self, plan: Plan) -> Floats:
        """The matrix of each resample: (p, p, resamples)."""
        self._require_resamples(plan, "percentile")
        caps.require_draws(self.matrix.size, plan.n_resamples)
        values = np.ones((*self.matrix.shape, plan.n_resamples))
        for i, j in itertools.combinations(range(len(self.names)), 2):
            values[i, j] = values[j, i] = self._pair(i, j, plan).resampled(lambda _: None)
        return np.clip(values, -1, 1, out=values)

    def find(self, plan: Plan, request: Request, variance: str, adjust: str) -> Found:
        notes = []
        if request.method != "fisher":
            self._require_resamples(plan, request.method)
            notes += driver.warn_of_few_draws(plan.n_resamples, request.least_tail)
        elif self.clusters is not None and not self.in_order:
            raise ValueError(
                'Method "fisher" takes the rows for independent, so it cannot allow for clusters. '
                f"{use_method('iterated')}"
            )
        pairs = list(itertools.combinations(range(len(self.names)), 2))
        labels = [f"{self.names[i]} with {self.names[j]}" for i, j in pairs]
        limits, counts, unreached = np.ones((2, *self.matrix.shape)), [], []
        quicker = (
            f"To shorten it, use fewer columns, or {option('method', 'bca')}, or for normal data "
            f"{option('method', 'fisher')}."
        )
        with progress_bar(plan.progress, "Resampling", quicker) as report:
            for index, ((i, j), label) in enumerate(zip(pairs, labels, strict=True)):
                step = step_of(report, index, len(pairs))
                step(0)
                try:
                    ends = self._pair(i, j, plan).limits(request, variance, adjust, step)
                except CannotFit as error:
                    raise CannotFit(f"For {label!r}, {error.finding}", error.remedy) from None
                limits[:, i, j] = ends[:2]
                counts.append(ends.degenerate)
                unreached += [] if ends.reached else [label]

        worst = Degenerate(*np.max(counts, axis=0).tolist())
        # Fisher's method is refused with clusters.
        advice = ADVICE if self.clusters is None else Advice(ADVICE.cause, "more clusters")
        notes += driver.warn_of_degenerate(worst, plan, advice)
        if unreached:
            text = (
                "For {pairs}, calibration cannot reach the confidence level: even the whole range "
                "of the resamples, which is shown, covers less."
            )
            remedy = f"Use more rows, a larger {option_name('n_inner')} or a lower level."
            note = Note("level_not_reached", text, remedy, pairs=unreached)
            notes.append(warn(note, CalibrationWarning))
        above, beside = np.transpose(pairs)
        kept = driver.with_width(limits[0, above, beside], limits[1, above, beside], labels)
        limits[:, above, beside] = limits[:, beside, above] = kept.low, kept.high
        return Found(limits[0], limits[1], int(np.sum(counts)), notes + kept.notes)
