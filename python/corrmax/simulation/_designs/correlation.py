"""The bivariate populations of the correlation paper, or the user's own pairs."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import CannotFit
from corrmax._base.types import Floats, NanPolicy, TableLike
from corrmax._inference.correlation.api import midranks, read_pairs
from corrmax._inference.correlation.limits import (
    ADJUSTMENTS,
    MEASURES,
    METHODS,
    VARIANCES,
    Adjustment,
    Measure,
    Pair,
    Variance,
    choose_method,
)
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import standardise
from corrmax._resampling import driver
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax._tables.table import as_table
from corrmax.simulation._design import Design, SampleDesign, Target, Trial

PARENTS = ("normal", "lognormal", "folded", "folded_sum")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationDesign(SampleDesign, tag="correlation_design"):
    _methods = METHODS
    _default_methods = ("iterated",)
    _intervals = ("equal", "auto", "shortest")
    _takes_tails = True
    _n_inner = 299

    _parent: str | Floats  # a name, or the rows of a finite population
    _rho: float  # of the underlying normal pair
    _truth: float
    _variance: str
    _adjust: str
    _as_printed: bool = False
    _measure: str = "pearson"

    def _resolve(self, request: Request, n: int) -> Request:
        if request.method != "auto":
            return request
        return replace(request, method=choose_method(n, None, self._measure))

    def _targets(self, n: int) -> list[Target]:
        return [Target("correlation", None, None, self._truth)]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        require_rows(n, 2, 3, "the simulated samples (n)")
        for request in (self._resolve(request, n) for request in requests):
            if request.method != "fisher":
                driver.require_resamples(plan, request.method, request.method == "iterated", 299)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        if not isinstance(self._parent, str):
            return rng.choice(self._parent, n)
        x, y, shared = rng.standard_normal((3, n))
        if self._parent.startswith("folded"):
            return np.asarray((np.abs([x, y]) + (self._parent == "folded_sum") * np.abs(shared)).T)
        pairs = np.array([x, self._rho * x + math.sqrt(1 - self._rho**2) * y]).T
        return np.exp(pairs) if self._parent == "lognormal" else pairs

    def _limits(self, trial: Trial) -> Floats:
        limits = np.full((len(trial.requests), 1, 2), np.nan)
        rows, ranked = self._draw(trial.n, trial.rng), self._measure == "spearman"
        data = standardise([midranks(rows) if ranked else rows])
        if data.constant.any():
            return limits
        (group,) = data.groups
        r = float(group.cov[0, 1])
        pair = Pair(group.rows, trial.n, r, trial.plan, ranked, as_printed=self._as_printed)
        for index, request in enumerate(trial.requests):
            resolved = self._resolve(request, trial.n)
            with contextlib.suppress(CannotFit):  # one method may fail where another does not
                found = pair.limits(resolved, self._variance, self._adjust, trial.report)
                limits[index] = found.low, found.high
        return limits


def correlation_design(
    population: str | TableLike = "normal",
    *,
    rho: float | None = None,
    measure: Measure = "pearson",
    variance: Variance = "jackknife",
    adjust: Adjustment = "level",
    nan_policy: NanPolicy = "raise",
) -> Design:
    """A bivariate population on which to test the intervals of `corrmax.correlation`.

    Parameters
    ----------
    population : {"normal", "lognormal", "folded", "folded_sum"} or table of two columns
        The last two names are independent half-normal variables, without and with a third one
        added to both. A table's rows are taken for the whole population.
    rho : float, optional
        The correlation of the normal pair: by default 0, or under a lognormal one 0.5.
    measure, variance, adjust, nan_policy
        As for `corrmax.correlation`.
    """
    parent: str | Floats
    kind = checks.choice("measure", measure, MEASURES)
    if isinstance(population, str):
        parent = name = checks.choice("population", population, PARENTS)
    else:
        pairs, _ = read_pairs(
            as_table(population, "population"), None, checks.omits_missing(nan_policy), kind
        )
        if len(pairs.names) != 2 or pairs.group.rows is None:
            raise ValueError(f"population must have two columns, but it has {len(pairs.names)}.")
        parent, name = pairs.group.rows, "your table"
    if rho is not None and name not in PARENTS[:2]:
        raise ValueError(f"rho is fixed for {name}. Leave it out.")
    rho = checks.number("rho", 0.5 * (name == "lognormal") if rho is None else rho)
    if not -1 < rho < 1:
        raise ValueError(f"rho must lie between -1 and 1, not {rho:g}.")
    truths = {"lognormal": math.expm1(rho) / math.expm1(1), "folded_sum": 0.5}
    if kind == "spearman":
        if name == "folded_sum":
            raise ValueError(
                "The rank correlation of folded_sum is unknown. Use another population."
            )
        truths = dict.fromkeys(PARENTS, 6 / math.pi * math.asin(rho / 2))
    truth = truths.get(name, rho) if isinstance(parent, str) else float(pairs.matrix[0, 1])
    return CorrelationDesign(
        _title=f"correlation of {truth:.3g}, {name}",
        _own_size=None if isinstance(parent, str) else len(parent),
        _parent=parent,
        _rho=rho,
        _truth=truth,
        _variance=checks.choice("variance", variance, VARIANCES),
        _adjust=checks.choice("adjust", adjust, ADJUSTMENTS),
        _measure=kind,
    )
