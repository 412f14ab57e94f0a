"""Dominance analysis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import number
from corrmax._base.progress import progress_bar
from corrmax._base.types import Booleans, Floats, NanPolicy, TableLike
from corrmax._importance.measures import MOST_EXACT_TERMS
from corrmax._importance.model import describe, make_model
from corrmax._input.predictors import read_predictors
from corrmax._input.rotation import Keys
from corrmax._input.terms import Groups
from corrmax._resampling.plan import make_plan
from corrmax._results import plots
from corrmax._results.base import Page, Result
from corrmax._stored import freeze

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIE = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult(Result, tag="dominance"):
    """Which predictors add more to R² than which. See `dominance`.

    Attributes
    ----------
    names : tuple of str
    r_squared : float
    general : (p,) ndarray
        Each predictor's LMG.
    conditional : (p, p) ndarray
        At [j, s], predictor j's mean gain over the models of s other predictors.
    complete : (p, p) ndarray of bool
        At [j, k], whether j gains more than k in every model that holds neither.
    n_omitted : int
    """

    names: tuple[str, ...]
    r_squared: float
    conditional: Floats
    complete: Booleans
    n_omitted: int
    _subject: str

    @property
    def general(self) -> Floats:
        """The mean of each predictor's conditional values, which is its LMG."""
        general: Floats = freeze(self.conditional.mean(axis=1))
        return general

    def dominates(self, level: str = "complete") -> Booleans:
        """At [j, k], whether j dominates k at the "complete", "conditional" or "general" level."""
        level = checks.choice("level", level, ("complete", "conditional", "general"))
        if level == "complete":
            return self.complete
        values = self.conditional if level == "conditional" else self.general[:, None]
        excess = values[:, None] - values
        return np.asarray((excess.min(axis=-1) > -_TIE) & (excess.max(axis=-1) > _TIE))

    def _cells(self) -> dict[str, Any]:
        cells: dict[str, Any] = {"variable": self.names, "general": self.general}
        cells |= {f"size_{size}": gains for size, gains in enumerate(self.conditional.T)}
        stronger = np.zeros_like(self.complete)
        for level in ("complete", "conditional", "general"):
            only = self.dominates(level) & ~stronger
            cells[f"{level}ly_over"] = [", ".join(np.compress(row, self.names)) for row in only]
            stronger = stronger | only
        return cells

    def _facts(self) -> dict[str, Any]:
        names = ("r_squared", "names", "general", "conditional", "complete", "n_omitted")
        return {name: getattr(self, name) for name in names}

    def _page(self) -> Page:
        cells = self._cells()
        shown = {key: cells[key] for key in ("variable", "general")}
        shown |= {"alone": self.conditional[:, 0], "last": self.conditional[:, -1]}
        footer = [
            f"{name} dominates {row[key]} {key.removesuffix('_over')}."
            for name, row in zip(self.names, self.rows(), strict=True)
            for key in ("completely_over", "conditionally_over")
            if row[key]
        ]
        lines = [f"R² = {number(self.r_squared)}"]
        return Page(f"Dominance for {self._subject}", lines, shown, footer)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each predictor's mean gain against the size of the model that it joins."""
        ax = plots.axes(
            ax, f"Conditional dominance for {self._subject}", max(4.2, len(self.names) / 4)
        )
        order = np.argsort(-self.general)
        lines = [ax.plot(self.conditional[j], **plots.style(i))[0] for i, j in enumerate(order)]
        ax.set(xlabel="Other predictors in the model", ylabel="Mean gain in R²")
        ax.locator_params(axis="x", integer=True)
        plots.legend(ax, lines, [self.names[j] for j in order])
        return ax


def dominance(
    X: TableLike,
    y: TableLike,
    *,
    groups: Groups | None = None,
    always: Keys | None = None,
    weights: TableLike = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> DominanceResult:
    """Complete, conditional and general dominance (Azen and Budescu, 2003), up to 25 terms.

    Parameters
    ----------
    X, y, groups, always, weights, workers, nan_policy, progress
        As for `importance`.

    Returns
    -------
    DominanceResult
    """
    plan = make_plan("whole", 0, 0, 0, workers, progress)
    predictors = read_predictors(X, y, checks.omits_missing(nan_policy), weights)
    model = make_model(predictors, groups, always, None)
    t = len(model.names)
    if t > MOST_EXACT_TERMS:
        raise ValueError(
            f"Dominance compares every subset, for at most {MOST_EXACT_TERMS} terms, "
            f"but X has {t}. "
            "Use groups, or importance, which samples general dominance (LMG) at any size."
        )
    with progress_bar(plan.progress, "Walking subsets") as report:
        r_squared, found = model.walk("dominance", plan, report)
    sums, least = found.reshape(2, t, t, -1)
    never_less = least.min(axis=-1) > -_TIE
    return DominanceResult(
        names=model.names,
        r_squared=r_squared,
        conditional=sums.sum(axis=-1) / [math.comb(t - 1, size) for size in range(t)],
        complete=never_less & ~never_less.T,
        n_omitted=predictors.n_omitted,
        _subject=describe(model),
        notes=tuple(predictors.notes()),
    )
