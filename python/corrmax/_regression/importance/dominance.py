"""Dominance analysis (Azen and Budescu, 2003), and its result.

One predictor dominates another completely if it adds more to R² in every submodel, conditionally if
it adds more on average at every size of submodel, and generally if its LMG is larger.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.frozen import freeze
from corrmax._base.progress import Progress, progress_bar
from corrmax._base.types import Booleans, Floats, NanPolicy, TableLike
from corrmax._regression.importance.estimator import MOST_EXACT_TERMS
from corrmax._regression.importance.layout import check_separation, choose_model
from corrmax._regression.importance.model import (
    Model,
    describe,
    describe_fit,
    describe_order,
    sign_marks,
)
from corrmax._regression.importance.submodels import MOST_FOR_DOMINANCE, Lattice
from corrmax._resampling.engine import Plan, make_plan
from corrmax._results import plots
from corrmax._results.base import Page, Result
from corrmax._tables.regression import Family, is_fit, read_regression
from corrmax._tables.terms import After, Groups, Keys

_TIE = 1e-12
_QUICKER = "Each term fewer, as by groups, halves the time."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult(Result, tag="dominance"):
    """Which predictors add more to R² than which. See `dominance`.

    Attributes
    ----------
    names : tuple of str
        The predictors.
    family : str
        As in the call.
    r_squared : float
        For a binomial or Poisson `family`, the share of deviance explained.
    sign : (p,) ndarray or None
        As for `ImportanceResult`. A result of format 1 has none.
    general : (p,) ndarray
        Each predictor's LMG.
    conditional : (p, p) ndarray
        At [j, s], predictor j's mean gain over the models of s other predictors; NaN if the order
        of entry allows none.
    complete : (p, p) ndarray of bool
        At [j, k], whether j gains more than k in every model that both may join.
    n_omitted : int
        The incomplete rows that were left out.
    """

    names: tuple[str, ...]
    r_squared: float
    conditional: Floats
    complete: Booleans
    n_omitted: int
    _subject: str
    # Version 1 lacks these, and takes their defaults.
    family: str = "gaussian"
    sign: Floats | None = None
    _chances: Floats | None = None  # that j enters at size s, where they are not all equal
    _order: tuple[str, ...] = ()

    @property
    def general(self) -> Floats:
        """The mean of each predictor's conditional values over all orderings, which is its LMG."""
        if self._chances is None:
            return freeze(np.asarray(self.conditional.mean(axis=1)))
        return freeze(np.asarray(np.nansum(self.conditional * self._chances, axis=1)))

    def dominates(self, level: str = "complete") -> Booleans:
        """At [j, k], whether predictor j dominates k.

        Parameters
        ----------
        level : {"complete", "conditional", "general"}
            Whether j must gain more in every model, on average at every size of model, or on
            average over the sizes.
        """
        level = checks.choice("level", level, ("complete", "conditional", "general"))
        if level == "complete":
            return self.complete
        values = self.conditional if level == "conditional" else self.general[:, None]
        excess = values[:, None] - values
        return np.asarray(~(excess <= -_TIE).any(axis=-1) & (excess > _TIE).any(axis=-1))

    def _cells(self) -> dict[str, Any]:
        cells: dict[str, Any] = {"variable": self.names, "general": self.general}
        cells |= {f"size_{size}": gains for size, gains in enumerate(self.conditional.T)}
        stronger = np.zeros_like(self.complete)
        for level in ("complete", "conditional", "general"):
            only = self.dominates(level) & ~stronger
            cells[f"{level}ly_over"] = [", ".join(np.compress(row, self.names)) for row in only]
            stronger = stronger | only
        return cells if self.sign is None else cells | {"sign": self.sign}

    def _facts(self) -> dict[str, Any]:
        names = ("r_squared", "names", "general", "conditional", "complete", "n_omitted")
        return self._attributes(*names, "family")

    def _page(self) -> Page:
        cells = self._cells()
        shown = {key: cells[key] for key in ("variable", "general")}
        first, last = np.transpose([row[~np.isnan(row)][[0, -1]] for row in self.conditional])
        shown |= {"first" if self._order else "alone": first, "last": last}
        if self.sign is not None:
            shown["sign"] = sign_marks(self.sign)
        footer = [
            f"{name} dominates {row[key]} {key.removesuffix('_over')}."
            for name, row in zip(self.names, self.rows(), strict=True)
            for key in ("completely_over", "conditionally_over")
            if row[key]
        ]
        lines = [describe_fit(self.family, self.r_squared)]
        return Page(f"Dominance for {self._subject}", lines, shown, [*footer, *self._order])

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot each predictor's mean gain against the size of the model that it joins.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        ax = plots.axes(
            ax, f"Conditional dominance for {self._subject}", max(4.2, len(self.names) / 4)
        )
        order = np.argsort(-self.general)
        lines = [ax.plot(self.conditional[j], **plots.style(i))[0] for i, j in enumerate(order)]
        scale = "R²" if self.family == "gaussian" else "deviance explained"
        ax.set(xlabel="Other predictors in the model", ylabel=f"Mean gain in {scale}")
        ax.locator_params(axis="x", integer=True)
        plots.legend(ax, lines, [self.names[j] for j in order])
        return ax


class _Gains(NamedTuple):
    conditional: Floats
    least: Floats  # at [j, k], the least excess of j's gain over k's; infinite with no comparison
    chances: Floats | None = None


def _gains_of_all_subsets(model: Model, plan: Plan, report: Progress) -> _Gains | None:
    t = len(model.names)
    if t > MOST_EXACT_TERMS:
        return None
    sums, least = model.walk("dominance", plan, report).reshape(2, t, t, -1)
    counts = [math.comb(t - 1, size) for size in range(t)]
    return _Gains(sums.sum(axis=-1) / counts, least.min(axis=-1))


def _gains_of_submodels(model: Model, plan: Plan, report: Progress) -> _Gains | None:
    """A submodel weighs as many as the orderings that pass through it, as in LMG."""
    t, lattice = len(model.names), Lattice.of(model.precedence, MOST_FOR_DOMINANCE)
    if lattice is None:
        return None
    explained = np.append(0, model.run_submodels(lattice.full_walk(), plan, report).values)
    gains = np.full((t, len(explained)), np.nan)
    chances, sums = np.zeros((2, t, t))
    for j, ((before, to), shares) in enumerate(zip(lattice.joins, lattice.chances, strict=True)):
        gains[j, before] = explained[to] - explained[before]
        chances[j] = np.bincount(lattice.sizes[before], shares, t)
        sums[j] = np.bincount(lattice.sizes[before], shares * gains[j, before], t)
    least = np.array([[np.fmin.reduce(a - b, initial=np.inf) for b in gains] for a in gains])
    return _Gains(sums / np.where(chances > 0, chances, np.nan), least, chances)


def dominance(
    X: TableLike,
    y: TableLike = None,
    *,
    family: Family | None = None,
    groups: Groups | None = None,
    always: Keys | None = None,
    after: After | None = None,
    weights: TableLike = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> DominanceResult:
    """Complete, conditional and general dominance (Azen and Budescu, 2003).

    It takes up to 25 terms, or with `family` or `after` up to 1,048,576 submodels (20 terms).

    Parameters
    ----------
    X, y, family, groups, always, after, weights, workers, nan_policy, progress
        As for `importance`.

    Returns
    -------
    DominanceResult
    """
    plan = replace(make_plan(rng=0, workers=workers, progress=progress), scheme="whole")
    predictors = read_regression(X, y, family, checks.omits_missing(nan_policy), weights)
    is_open = family is None and not is_fit(X)
    model, chosen = choose_model(predictors, groups, always, None, after, is_open)
    notes = predictors.notes() + chosen + check_separation(model)
    find_gains = _gains_of_submodels if model.by_submodels else _gains_of_all_subsets
    with progress_bar(plan.progress, "Walking subsets", _QUICKER) as report:
        gains = find_gains(model, plan, report)
    if gains is None:
        most = (
            f"{MOST_FOR_DOMINANCE:,} subsets" if model.by_submodels else f"{MOST_EXACT_TERMS} terms"
        )
        raise ValueError(
            f"Dominance compares every subset, for at most {most}, but X has {len(model.names)} "
            "terms. Use groups, or importance, which samples general dominance (LMG) at any size."
        )
    never_less = gains.least > -_TIE
    return DominanceResult(
        names=model.names,
        r_squared=model.r_squared(),
        conditional=gains.conditional,
        complete=never_less & ~never_less.T,
        n_omitted=predictors.n_omitted,
        family=model.family,
        sign=model.signs(),
        _subject=describe(model),
        _chances=gains.chances,
        _order=describe_order(model),
        _notes=tuple(notes),
    )
