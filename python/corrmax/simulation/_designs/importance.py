"""Regression populations with the correlations of a table, and predictors that do nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corrmax import datasets
from corrmax._base import checks
from corrmax._base.types import Floats, NanPolicy, TableLike
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import standardise
from corrmax._numerics.symmetric import symmetric_power
from corrmax._regression.importance.api import make_estimator
from corrmax._regression.importance.estimator import (
    METHODS,
    MOST_EXACT_TERMS,
    QUANTITIES,
    Estimator,
    limits_of,
    read_measures,
)
from corrmax._regression.importance.layout import make_model, refuse_complete_separation
from corrmax._regression.importance.model import Model
from corrmax._resampling import driver
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.limits import needs
from corrmax._resampling.intervals.request import KINDS, Request
from corrmax._tables.predictors import read_predictors
from corrmax._tables.regression import FAMILIES, Family
from corrmax.simulation._design import Design, SampleDesign, Target, Trial
from corrmax.simulation._designs.conditions import Skew, read_skew, sinh_arcsinh

REGRESSIONS = ("bodyfat", "longley", "octane", "sales", "us_crime")
_MEMBERS = 50_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImportanceDesign(SampleDesign, tag="importance_design"):
    _methods = METHODS
    _default_methods = ("auto",)
    _intervals = KINDS
    _takes_tails = True
    _n_inner = 25

    _names: tuple[str, ...]  # the real predictors, then the null ones
    _correlation: Floats  # of the real predictors and y
    _skew: Skew | None
    _measure: str
    _quantities: tuple[str, ...]
    _family: str = "gaussian"  # version 1 lacks it

    @cached_property
    def _members(self) -> Floats:
        """A finite population, drawn from with replacement: its own values are the truth."""
        real = len(self._correlation)
        noise = np.random.default_rng(0).standard_normal((_MEMBERS, len(self._names) + 1))
        members = _orthonormal(noise)
        members[:, :real] = members[:, :real] @ symmetric_power(self._correlation, 0.5)
        if self._skew is not None:
            members = sinh_arcsinh(members, self._skew)
            members[:, real:] = _orthonormal(members)[:, real:]  # exactly uncorrelated again
        members[:, real - 1] = _outcome(members[:, real - 1], self._family)
        return members[:, [*range(real - 1), *range(real, members.shape[1]), real - 1]]

    def _estimator(self, rows: Floats) -> Estimator:
        (group,) = standardise([rows]).groups
        model = Model(
            self._names, (1,) * len(self._names), (), (), "y", len(rows), group, None, None
        )
        if self._family != "gaussian":
            model = replace(model, family=self._family, outcome=rows[:, -1].copy())
        return make_estimator(model, self._measure, 1, None, 0)

    @cached_property
    def _truths(self) -> list[Target]:
        estimator = self._estimator(self._members)
        (gamma,) = estimator.estimate(Plan(), lambda _: None)[0]
        return [
            Target(name, None, label, 0.0 if abs(value) < 1e-12 else value)
            for name in self._quantities
            for label, value in zip(
                estimator.labels(self._measure, name),
                estimator.quantity(self._measure, name).of(gamma)[:, 0].tolist(),
                strict=True,
            )
        ]

    def _targets(self, n: int) -> list[Target]:
        return self._truths

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        require_rows(n, len(self._names), len(self._names) + 2, "the simulated samples (n)")
        estimator = self._estimator(self._members[:n])
        for request in requests:
            driver.require_resamples(plan, request.method, request.method == "b")
            for name in self._quantities:
                resolved = estimator.resolve(request, self._measure, name)
                needs([resolved], [estimator.quantity(self._measure, name)])

    def _limits(self, trial: Trial) -> Floats:
        estimator = self._estimator(trial.rng.choice(self._members, trial.n))
        measure = self._measure
        quantities = [estimator.quantity(measure, name) for name in self._quantities]
        resolved = [
            [estimator.resolve(r, measure, q.name) for q in quantities] for r in trial.requests
        ]
        wanted = needs([replace(r, interval="equal") for row in resolved for r in row], quantities)
        refuse_complete_separation(estimator.model)
        (gamma,) = estimator.estimate(trial.plan, trial.report)[0]
        draws, _ = estimator.draws(measure, gamma, trial.plan, wanted, trial.report)
        limits = [
            np.hstack([limits_of(r, q, draws)[:2] for r, q in zip(row, quantities, strict=True)])
            for row in resolved
        ]
        return np.transpose(limits, (0, 2, 1))


def _outcome(latent: Floats, family: str) -> Floats:
    """An event for the highest 30%, or a count with mean 3 at the same quantile."""
    if family == "gaussian":
        return latent
    from scipy.stats import poisson

    quantile = (latent.argsort().argsort() + 0.5) / len(latent)
    return np.asarray(1.0 * (quantile > 0.7) if family == "binomial" else poisson.ppf(quantile, 3))


def _orthonormal(columns: Floats) -> Floats:
    """Of mean 0 and variance 1, each made uncorrelated with those before it."""
    q, r = np.linalg.qr(columns - columns.mean(axis=0))
    return np.asarray(q * np.sign(np.diag(r)) * np.sqrt(len(columns)))


def importance_design(
    dataset: str | TableLike,
    population: str = "normal",
    *,
    y: TableLike = None,
    measure: str = "lmg",
    family: Family = "gaussian",
    n_null: int = 0,
    epsilon: float | None = None,
    delta: float | None = None,
    quantities: str | Sequence[str] = ("value", "share"),
    nan_policy: NanPolicy = "raise",
) -> Design:
    """A population on which to test the intervals of `corrmax.importance`.

    Parameters
    ----------
    dataset : str, table, Summary or correlation matrix
        One of the regression data sets, or your own numeric predictors. The population has
        their correlations, and 50,000 members.
    population, epsilon, delta
        As for `partition_design`.
    y : array_like, or the name of a column
        By default the last column.
    measure : str
        As for `corrmax.importance`.
    family : {"gaussian", "binomial", "poisson"}
        The last two turn the population's y into an event for its highest 30%, or into counts
        with mean 3.
    n_null : int
        Further predictors, uncorrelated with everything.
    quantities : str or sequence of {"value", "share", "difference", "rank"}
        Those whose coverage is counted.
    nan_policy : {"raise", "omit"}
        For missing values in the data, as for `corrmax.importance`.
    """
    name = "your table"
    if isinstance(dataset, str):
        name = checks.choice("dataset", dataset, REGRESSIONS)
        dataset = datasets.load(name)
    omit = checks.omits_missing(nan_policy)
    if y is None:
        y = read_predictors(dataset, None, omit).given[-1]
    model = make_model(read_predictors(dataset, y, omit))
    if model.categorical or len(model.names) > MOST_EXACT_TERMS:
        raise ValueError(
            f"This design takes up to {MOST_EXACT_TERMS} numeric or two-level predictors."
        )
    n_null = checks.integer("n_null", n_null, 0, MOST_EXACT_TERMS - len(model.names))
    skew, measures = read_skew(population, epsilon, delta), read_measures(measure)
    if measures[1:]:
        raise ValueError("measure must be one name here.")
    kind = checks.choice("family", family, FAMILIES)
    fitted = measures[0] if kind == "gaussian" else f"{kind} {measures[0]}"
    return ImportanceDesign(
        _title=f"{fitted}, {'skew' if skew else 'normal'} population like {name}",
        _own_size=model.n,
        _names=(*model.names, *(f"null{j + 1}" for j in range(n_null))),
        _correlation=model.group.cov,
        _skew=skew,
        _measure=measures[0],
        _family=kind,
        _quantities=checks.choices("quantities", quantities, QUANTITIES),
    )
