"""A population for the partition, with its true components."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import option, option_name
from corrmax._base.types import Floats
from corrmax._judge import contrasts
from corrmax._judge.comparison import Comparison
from corrmax._judge.samples import compare_groups, compare_two_samples
from corrmax._model.law import FORMS
from corrmax._model.model import Model
from corrmax._model.options import Options
from corrmax._numerics.rank import require_rows
from corrmax._numerics.symmetric import symmetric_power, to_correlation
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.intervals import (
    INVERTED,
    NONE_WHEN_SHRUNK,
    PARTITION_METHODS,
    all_limits,
    choose_method,
    methods_of,
    require_meaning,
)
from corrmax._partition.pivots import quantities_of
from corrmax._resampling import driver
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.limits import needs
from corrmax._resampling.intervals.methods import Quantity
from corrmax._resampling.intervals.request import KINDS, Request
from corrmax.simulation._design import SampleDesign, Target, Trial
from corrmax.simulation._designs.conditions import OUTLIER_SHIFT, PLAIN, Conditions, sinh_arcsinh

_SKEW_ROWS = 100_000


class Population(NamedTuple):
    rows: list[Floats] | None  # of each group, where it is finite
    cases: Floats | None
    cov: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionDesign(SampleDesign, tag="partition_design"):
    _methods = (*PARTITION_METHODS, INVERTED)
    _default_methods = ("auto",)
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
    _later_ratios: tuple[float, ...] = ()  # of the third group to the first, and so on
    _conditions: Conditions = PLAIN

    @property
    def _form(self) -> str:
        return self._conditions.form or ("two_sample" if self._cases is None else "case")

    @property
    def _jointly(self) -> bool:
        return self._conditions.simultaneous

    @property
    def _is_textbook(self) -> bool:
        return self._conditions.null in ("auto", "normal")

    @functools.cached_property
    def _root(self) -> Floats:
        return symmetric_power(self._cov, 0.5)

    @functools.cached_property
    def _sd(self) -> Floats:
        return np.sqrt(np.diag(self._cov))

    @functools.cached_property
    def _unit_shifts(self) -> Floats:
        """Row j is the difference whose only component is the jth, and is 1."""
        correlation, sd = to_correlation(self._population.cov)
        return symmetric_power(correlation, 0.5) * sd

    @functools.cached_property
    def _population(self) -> Population:
        if self._skew is None:
            return Population(None, self._cases, self._conditions.covariance_of(self._cov))
        rng, rows, cases = np.random.default_rng(0), [], self._cases
        for mean in self._means:
            normal = rng.standard_normal((_SKEW_ROWS, len(mean))) @ self._root
            skewed = sinh_arcsinh(normal, self._skew)
            centre, scale = skewed.mean(axis=0), self._sd / skewed.std(axis=0, ddof=1)
            rows.append(mean + (skewed - centre) * scale)
        if cases is not None and self._case_centre is not None:
            skewed = sinh_arcsinh(cases - self._case_centre, self._skew)
            cases = self._case_centre + (skewed - centre) * scale
        covariances = [np.atleast_2d(np.cov(group.T)) for group in rows]
        return Population(rows, cases, np.average(covariances, axis=0, weights=self._ratios))

    @property
    def _ratios(self) -> list[float]:
        return [1, self._size_ratio, *self._later_ratios][: len(self._means)]

    def _sizes(self, n: int) -> list[int]:
        return [max(round(n * ratio), 1) for ratio in self._ratios]

    def _chosen(self) -> list[Quantity]:
        quantities = quantities_of(FORMS[self._form], len(self._means))
        return [quantities[name] for name in self._quantities]

    def _true_components(self, n: int) -> Floats:
        """γ, of shape (cases, contrasts * p, 1)."""
        (_, cases, cov), means, sizes = self._population, self._means, np.array(self._sizes(n))
        if FORMS[self._form].spans_groups:
            parts = sizes / sizes.sum()
            difference = (np.sqrt(parts)[:, None] * (means - parts @ means))[None]
        else:
            difference = (means[:1] - means[1:] if cases is None else cases - means)[:, None]
        weights = sizes - 1 if self._conditions.equal_cov else sizes[::-1]
        inflation = 1 + (self._conditions.sd_ratio**2 - 1) * weights[0] / max(weights.sum(), 1)
        correlation, sd = to_correlation(cov * inflation)
        components = difference / sd @ symmetric_power(correlation, -0.5)
        return np.asarray(components.reshape(len(components), -1, 1))

    def _targets(self, n: int) -> list[Target]:
        truth = self._true_components(n)
        return [
            Target(name, case, variable, float(value))
            for name, quantity in zip(self._quantities, self._chosen(), strict=True)
            for case, values in zip(self._labels or [None], quantity.of(truth)[..., 0], strict=True)
            for variable, value in zip(self._names, values, strict=True)
        ]

    def _named(self, request: Request) -> Request:
        conditions, form = self._conditions, FORMS[self._form]
        is_plain = conditions.equal_cov and not (conditions.n_covariates or conditions.missing)
        method = choose_method(form, is_plain and self._is_textbook and not self._jointly)
        return request.changed(
            None, method if request.method == "auto" else None, None, methods_of(form)
        )

    def _check_size(self, n: int) -> None:
        m, sizes = len(self._names) + self._conditions.n_covariates, self._sizes(n)
        if self._conditions.covariance != "shrunk":
            require_rows(sum(sizes), m, m + len(sizes), "the simulated samples (n)")
        if self._skew is not None and max(sizes) > _SKEW_ROWS // 10:
            raise ValueError(
                f"A skew population has {_SKEW_ROWS:,} members, so n must be at most a "
                "tenth of that."
            )

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        if self._conditions.covariance == "shrunk":
            raise ValueError(f"{NONE_WHEN_SHRUNK} Use {option_name('error_rates')}.")
        self._check_size(n)
        p, sizes = len(self._names), self._sizes(n)
        if np.isnan([target.truth for target in self._targets(n)]).any():
            remedy = option("quantities", "contribution")
            raise ValueError(f"A case at the mean has no shares. Use {remedy}.")
        caps.require_draws(4 * p, plan.n_resamples)
        for request in requests:
            nested = needs([request], self._chosen()).inner
            driver.require_resamples(plan, request.method, bool(nested))
            require_meaning(request, self._resampling, sum(sizes), len(sizes), p)

    def _members(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent members of the first population, about its mean."""
        if (rows := self._population.rows) is not None:
            return np.asarray(rng.choice(rows[0], count) - self._means[0])
        return self._conditions.noise(rng, count, self._root, in_order=False)

    def _draw(self, n: int, rng: np.random.Generator) -> list[Floats]:
        rows, sizes = self._population.rows, self._sizes(n)
        if rows is not None:
            drawn = [
                rng.choice(group, size, False) for group, size in zip(rows, sizes, strict=True)
            ]
        else:
            drawn = [
                mean + self._conditions.noise(rng, size, self._root, in_order=True)
                for mean, size in zip(self._means, sizes, strict=True)
            ]
        if (ratio := self._conditions.sd_ratio) != 1:
            drawn[0] = self._means[0] + (drawn[0] - self._means[0]) * ratio
        return drawn

    def _spoiled(self, rows: Floats, variable: int, rng: np.random.Generator) -> Floats:
        """With outliers in this variable's component, and with gaps and covariates."""
        conditions = self._conditions
        if count := round(conditions.outliers * len(rows)):
            rows[rng.choice(len(rows), count, False)] += OUTLIER_SHIFT * self._unit_shifts[variable]
        return conditions.with_covariates(conditions.with_gaps(rows, rng), self._sd, rng)

    def _compare(self, samples: list[Floats], points: Floats) -> Comparison:
        """`points` are the cases, the pair or the given mean, as the form has them."""
        conditions, form = self._conditions, self._form
        if form == "groups":
            groups = {str(index): rows for index, rows in enumerate(samples)}
            return compare_groups(groups, Options())
        if form == "two_sample":
            x, y = map(conditions.fitted, samples)
            return compare_two_samples(x, y, Options(), conditions.equal_cov)
        reference = conditions.fitted(samples[0])
        null = "auto" if isinstance(reference, Model) else "normal"
        if form == "one_sample":
            return contrasts.compare_one_sample(reference, points, Options())
        if form == "pair":
            return contrasts.compare_pair(reference, points[:1], points[1:], "normal", None)
        return contrasts.compare_case(reference, points, null, None)

    def _points(self) -> Floats:
        cases, mean = self._population.cases, self._means[:1]
        if cases is None:
            return mean
        points = {"pair": np.vstack([cases, mean]), "one_sample": 2 * mean - cases}
        return self._conditions.with_covariates(points.get(self._form, cases), self._sd, None)

    def _limits(self, trial: Trial) -> Floats:
        samples = self._draw(trial.n, trial.rng)
        variable = int(trial.rng.integers(len(self._names)))
        samples = [self._spoiled(rows, variable, trial.rng) for rows in samples]
        plan = replace(trial.plan, scheme=self._resampling)
        bootstrap = Bootstrap.of(self._compare(samples, self._points()), None, self._is_textbook)
        found = all_limits(
            bootstrap, plan, trial.requests, self._chosen(), self._jointly, trial.report
        )
        # From (quantity, request, side, case, variable).
        return found.ends.transpose(1, 0, 3, 4, 2).reshape(len(trial.requests), -1, 2)
