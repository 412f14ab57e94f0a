"""Populations for the partition: those of the contributions paper, or like the user's table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from corrmax import datasets
from corrmax._base import caps, checks
from corrmax._base.types import Floats, NanPolicy, TableLike
from corrmax._input.summary import Summary
from corrmax._input.table import as_table
from corrmax._intervals.limits import needs
from corrmax._intervals.request import KINDS, Request
from corrmax._linalg.symmetric import symmetric_power, to_correlation
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.calibrated import PARTITION_METHODS, partition_limits
from corrmax._partition.intervals import require_meaning
from corrmax._partition.quantities import QUANTITIES
from corrmax._reference.contrasts import Comparison, compare_case, compare_two_samples
from corrmax._reference.rank import require_rows
from corrmax._reference.scaling import pooled_covariance
from corrmax._resampling import driver
from corrmax._resampling.plan import Plan
from corrmax.simulation._design import Design, SampleDesign, Target, Trial
from corrmax.simulation._designs.skew import STANDARD, read_skew, sinh_arcsinh

_SKEW_ROWS = 100_000
_CASES = 10


class _Published(NamedTuple):
    reference: str
    other: str
    two_sample: bool
    skew: tuple[float, float]  # epsilon and delta


PUBLISHED = {
    "banknotes": _Published("genuine", "forged", False, (1.0, 0.8)),
    "athletes": _Published("male", "female", False, (0.8, 0.9)),
    "skulls": _Published("sikkim", "lhasa", False, (0.5, 0.9)),
    "psychological_tests": _Published("male", "female", True, (0.4, 0.8)),
    "flea_beetles": _Published("oleracea", "carduorum", True, (0.6, 0.9)),
}


class Population(NamedTuple):
    rows: list[Floats] | None  # of each group, where it is finite
    cases: Floats | None
    truth: Floats  # W, of shape (cases, p, 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionDesign(SampleDesign, tag="partition_design"):
    _methods = PARTITION_METHODS
    _default_methods = ("a",)
    _intervals = KINDS
    _takes_tails = True
    _n_resamples = 1000
    _n_inner = 25

    _names: tuple[str, ...]
    _means: Floats  # a row for each group
    _cov: Floats
    _size_ratio: float  # of the second group to the first
    _cases: Floats | None
    _labels: tuple[str | int, ...] | None
    _case_centre: Floats | None  # the paper skews the cases too, about their own group's mean
    _skew: tuple[float, float] | None
    _resampling: str
    _quantities: tuple[str, ...]

    @functools.cached_property
    def _root(self) -> Floats:
        return symmetric_power(self._cov, 0.5)

    @functools.cached_property
    def _population(self) -> Population:
        rows, cases, means, cov = None, self._cases, self._means, self._cov
        if self._skew is not None:
            rng, sd, rows = np.random.default_rng(0), np.sqrt(np.diag(cov)), []
            for mean in means:
                skewed = sinh_arcsinh(
                    rng.standard_normal((_SKEW_ROWS, len(sd))) @ self._root, self._skew
                )
                centre, scale = skewed.mean(axis=0), sd / skewed.std(axis=0, ddof=1)
                rows.append(mean + (skewed - centre) * scale)
            if cases is not None and self._case_centre is not None:
                skewed = sinh_arcsinh(cases - self._case_centre, self._skew)
                cases = self._case_centre + (skewed - centre) * scale
            covariances = [np.atleast_2d(np.cov(group.T)) for group in rows]
            cov = np.average(covariances, axis=0, weights=[1, self._size_ratio][: len(rows)])
        difference = means[:1] - means[1:] if cases is None else cases - means
        correlation, sd = to_correlation(cov)
        truth = difference / sd @ symmetric_power(correlation, -0.5)
        return Population(rows, cases, truth[..., None])

    def _targets(self, n: int) -> list[Target]:
        return [
            Target(quantity, case, name, float(value))
            for quantity in self._quantities
            for case, values in zip(
                self._labels or [None],
                QUANTITIES[quantity].of(self._population.truth)[..., 0],
                strict=True,
            )
            for name, value in zip(self._names, values, strict=True)
        ]

    def _sizes(self, n: int) -> list[int]:
        return [n, max(round(n * self._size_ratio), 1)][: len(self._means)]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        p, sizes = len(self._names), self._sizes(n)
        require_rows(sum(sizes), p, p + len(sizes), "the simulated samples (n)")
        if self._skew is not None and max(sizes) > _SKEW_ROWS // 10:
            raise ValueError(
                f"A skew population has {_SKEW_ROWS:,} members, so n must be at most a "
                "tenth of that."
            )
        if np.isnan([target.truth for target in self._targets(n)]).any():
            raise ValueError('A case at the mean has no shares. Use quantities="contribution".')
        caps.require_draws(4 * p, plan.n_resamples)
        for request in requests:
            nested = needs([request], [QUANTITIES[name] for name in self._quantities]).inner
            driver.require_resamples(plan, request.method, bool(nested))
            require_meaning(request, self._resampling, sum(sizes), len(sizes), p)

    def _draw(self, n: int, rng: np.random.Generator) -> list[Floats]:
        rows, sizes = self._population.rows, self._sizes(n)
        if rows is not None:
            return [rng.choice(group, size, False) for group, size in zip(rows, sizes, strict=True)]
        return [
            mean + rng.standard_normal((size, len(mean))) @ self._root
            for mean, size in zip(self._means, sizes, strict=True)
        ]

    def _limits(self, trial: Trial) -> Floats:
        samples, cases = self._draw(trial.n, trial.rng), self._population.cases
        quantities = [QUANTITIES[name] for name in self._quantities]
        plan = replace(trial.plan, scheme=self._resampling)
        try:
            if cases is None:
                comparison = compare_two_samples(samples[0], samples[1], "raise")
            else:
                comparison = compare_case(samples[0], cases, "raise")
            wanted, blocks = needs(trial.requests, quantities), []
            for block in Bootstrap(comparison, None).blocks(plan, wanted, trial.report):
                draws = replace(block.draws, memo={})
                found = (partition_limits(trial.requests, q, draws, comparison) for q in quantities)
                blocks.append([[limits[:2] for limits in each] for each in found])
        except ValueError:  # a singular sample, on which the user's own call would fail too
            return np.full((len(trial.requests), len(self._targets(trial.n)), 2), np.nan)
        # From (quantity, request, side, case, variable).
        limits = np.concatenate(blocks, axis=3).transpose(1, 0, 3, 4, 2)
        return limits.reshape(len(trial.requests), -1, 2)


def _published(name: str) -> dict[str, Any]:
    source = PUBLISHED[name]
    groups = [Summary.of(datasets.load(name, group)) for group in source[:2]]
    fields = {"_names": groups[0].names, "_size_ratio": 1.0}
    if source.two_sample:
        pooled = np.average([g.cov for g in groups], axis=0, weights=[g.n - 1 for g in groups])
        means = np.array([group.mean for group in groups])
        return (
            fields
            | dict.fromkeys(("_cases", "_labels", "_case_centre"))
            | {
                "_means": means,
                "_cov": pooled,
            }
        )
    return fields | {
        "_means": groups[0].mean[None],
        "_cov": groups[0].cov,
        "_cases": datasets.load(name, source.other)[:_CASES].to_numpy(),
        "_labels": tuple(range(1, _CASES + 1)),
        "_case_centre": groups[1].mean,
    }


def _like(comparison: Comparison, most_distant: bool) -> dict[str, Any]:
    """In standard units, since the sinh-arcsinh recipe depends on units."""
    groups, differences = comparison.groups, comparison.differences[:, 0]
    cov, labels = pooled_covariance(groups), comparison.labels
    if most_distant and labels:
        distances = np.square(Bootstrap(comparison, None).estimate).sum(axis=(1, 2))
        rows = np.sort(np.argsort(-distances, kind="stable")[:_CASES])
        differences, labels = differences[rows], tuple(labels[row] for row in rows)
    origin, two_sample = np.zeros((1, len(cov))), len(groups) == 2
    return {
        "_names": comparison.names,
        "_own_size": groups[0].n,
        "_means": np.vstack([differences, origin]) if two_sample else origin,
        "_cov": cov,
        "_size_ratio": groups[-1].n / groups[0].n,
        "_cases": None if two_sample else differences,
        "_labels": labels,
        "_case_centre": None,
    }


def partition_design(
    dataset: str | TableLike,
    population: str = "normal",
    *,
    case: TableLike = None,
    other: TableLike = None,
    epsilon: float | None = None,
    delta: float | None = None,
    resampling: str | None = None,
    quantities: str | Sequence[str] = ("contribution", "share"),
    nan_policy: NanPolicy = "raise",
) -> Design:
    """A population on which to test the partition's intervals.

    Parameters
    ----------
    dataset : str, table or Summary
        ``"banknotes"``, ``"athletes"`` or ``"skulls"`` (ten cases against a reference),
        ``"psychological_tests"`` or ``"flea_beetles"`` (two samples), as in the contributions
        paper. Or your own reference sample, whose means and covariance become the population's.
    population : {"normal", "skew"}
        A skew population has 100,000 members: normal draws y, turned into
        sinh((arcsinh(y) + epsilon) / delta) and given back their means and variances.
    case : table, optional
        With your own sample, the cases to partition; by default its ten most distant rows.
    other : table or Summary, optional
        With your own sample, a second one for the two-sample form. Their sizes keep their ratio.
    epsilon, delta : float, optional
        Skewness grows with `epsilon`, and the tails get heavier as `delta` falls below 1. The
        defaults are the paper's for its data sets. Your own table is standardised first, and
        has 0.8 and 0.9.
    resampling : {"rows", "normal"}, optional
        As for `corrmax.partition`.
    quantities : str or sequence of {"contribution", "share", "component"}
    nan_policy : {"raise", "omit"}
    """
    population = checks.choice("population", population, ("normal", "skew"))
    if isinstance(dataset, str):
        name = checks.choice("dataset", dataset, list(PUBLISHED))
        if case is not None or other is not None:
            raise ValueError(f"{name!r} comes with its cases. Pass a table as dataset to set them.")
        fields, skew = _published(name), PUBLISHED[name].skew
    else:
        if other is not None and case is not None:
            raise ValueError("Give either case or other, not both.")
        if other is not None:
            comparison = compare_two_samples(dataset, other, nan_policy)
        elif case is None and isinstance(dataset, Summary):
            raise ValueError("A Summary has no rows to serve as cases. Give case or other.")
        else:
            cases = as_table(dataset, "dataset") if case is None else case
            comparison = compare_case(dataset, cases, nan_policy)
        name, fields, skew = "your table", _like(comparison, case is None), STANDARD

    if resampling is None:
        resampling = "normal" if Summary in (type(dataset), type(other)) else "rows"
    return PartitionDesign(
        _title=f"partition, {population} population like {name}",
        _skew=read_skew(population, epsilon, delta, skew),
        _resampling=checks.choice("resampling", resampling, ("rows", "normal")),
        _quantities=checks.choices("quantities", quantities, list(QUANTITIES)),
        **fields,
    )
