"""The result of a distance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from corrmax._api.attributes import CaseVerdicts
from corrmax._base import checks, formatting
from corrmax._base.formatting import number, percent
from corrmax._base.frozen import freeze
from corrmax._base.messages import capitalised, counted
from corrmax._base.types import Floats, IntervalKind
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement, PerCase, judge
from corrmax._partition.distance import (
    METHODS,
    limits_of,
    resolve,
    why_no_interval,
)
from corrmax._present import verdicts
from corrmax._resampling.intervals.request import ConfidenceInterval, Request
from corrmax._results import plots
from corrmax._results.base import Columns, IntervalResult, Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTTED = 30


def _rarity(share: float) -> str:
    """So far out, further digits would describe the normal curve and not the population."""
    return "<0.001%" if share < 1e-5 else f"{number(100 * share, 3)}%"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistanceResult(CaseVerdicts, IntervalResult, tag="distance"):
    """A Mahalanobis distance with its interval. See `distance`.

    Values are numbers for one case, and arrays for a table of cases.
    """

    _comparison: Comparison
    _alpha: float

    @cached_property
    def _judgement(self) -> Judgement:  # type: ignore[override]
        return judge(self._comparison, self._alpha)

    @property
    def _is_normal(self) -> bool:
        return self._judgement.null.name == "normal"

    @property
    def distance(self) -> PerCase:
        """D."""
        return self._judgement.per_case(np.sqrt(self._judgement.squared))

    @property
    def abnormality(self) -> PerCase:
        """The share of the population that lies further out, if D is the true distance."""
        return self._judgement.per_case(self._beyond(self._judgement.squared))

    @property
    def n_omitted_cases(self) -> int:
        """The incomplete cases that were left out. `n_omitted` counts the samples' rows."""
        return len(self._comparison.omitted_cases)

    def _beyond(self, squared: Floats) -> Floats:
        from scipy.special import chdtrc

        beyond = np.asarray(chdtrc(self._comparison.law.n_variables, squared))
        return beyond if self._is_normal else beyond * np.nan

    def _limits(self, request: Request) -> tuple[Floats, Floats]:
        return limits_of(self._comparison, np.sqrt(self._judgement.squared), request)

    @cached_property
    def _own_limits(self) -> dict[str, tuple[Floats, Floats]]:
        methods = dict.fromkeys((self.method, "exact"))
        return {name: freeze(self._limits(replace(self._request, method=name))) for name in methods}

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        quantity: str = "distance",
        method: str | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """Limits for the true value. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval
            As for `distance`.
        quantity : {"distance", "squared_distance", "abnormality"}
            What the limits are for.
        """
        allowed = ("distance", "squared_distance", "abnormality")
        quantity = checks.choice("quantity", quantity, allowed)
        if reason := why_no_interval(self._comparison):
            raise ValueError(reason)
        if quantity == "abnormality" and not self._is_normal:
            raise ValueError("Abnormality assumes a normal population. Use the p-value.")
        request = self._request.changed(confidence_level, method, interval, ("auto", *METHODS))
        low, high = self._limits(resolve(request, self._comparison.form))
        if quantity == "squared_distance":
            low, high = low**2, high**2
        elif quantity == "abnormality":
            low, high = self._beyond(high**2), self._beyond(low**2)
        return ConfidenceInterval(*map(self._judgement.per_case, (low, high)))

    def _cells(self) -> Columns:
        low, high = self._own_limits[self.method]
        cells: Columns = {} if self.cases is None else {"case": self.cases}
        cells |= {"distance": np.sqrt(self._judgement.squared), "low": low, "high": high}
        if self._comparison.form.is_individual:
            cells |= dict(zip(("exact_low", "exact_high"), self._own_limits["exact"], strict=True))
            cells |= {
                "abnormality": self._beyond(self._judgement.squared),
                "abnormality_low": self._beyond(high**2),
                "abnormality_high": self._beyond(low**2),
            }
        return cells | {"pvalue": self._judgement.pvalue}

    def _facts(self) -> Columns:
        names = ("distance", "squared_distance", "statistic", "pvalue")
        facts = super()._facts() | self._comparison.facts() | {"interval": self.interval}
        return {name: getattr(self, name) for name in names} | facts

    def _page(self) -> Page:
        cells = {key: np.asarray(values).tolist() for key, values in self._cells().items()}
        shown: Columns = {k: cells[k] for k in ("case", "distance", "low", "high") if k in cells}
        tails = "auto" if self.interval == "equal" else self.interval
        footer = [f"{replace(self._request, interval=tails).describe()}, under normality."]
        if not self._is_normal:
            footer, cells = (
                [] if why_no_interval(self._comparison) else footer,
                {"pvalue": cells["pvalue"]},
            )
        elif self.method == "modified":
            shown |= {"exact low": cells["exact_low"], "exact high": cells["exact_high"]}
        if "abnormality" in cells:
            parts = (cells[f"abnormality{end}"] for end in ("", "_low", "_high"))
            shown["abnormality"] = [
                "{} ({} to {})".format(*map(_rarity, values)) for values in zip(*parts, strict=True)
            ]
            footer.append(
                "Abnormality is the share of the population further out, if the distance is exact. "
                "The p-value allows for the sample's error too, and is the one to test with."
            )
        shown["p"] = [formatting.pvalue(value) for value in cells["pvalue"]]
        variables = counted(len(self._comparison.names), "variable")
        title = f"Mahalanobis distance on {variables}: {self._comparison.describe()}"
        lines = [verdicts.overall(self._judgement, 0)] if len(self._judgement) == 1 else []
        return Page(title, lines, shown, footer)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each distance with its interval, and the distance at which p is `alpha`.

        Of more than 30 cases, the 30 furthest are shown.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        comparison, shown = self._comparison, np.arange(len(self._judgement.squared))
        level = percent(self.confidence_level)
        title = f"{capitalised(comparison.describe())}, {level} intervals"
        if len(shown) > _MOST_PLOTTED:
            shown = np.argsort(-self._judgement.squared, kind="stable")[:_MOST_PLOTTED]
            title += f": the {_MOST_PLOTTED} furthest"
        series = {
            name: plots.Series(np.sqrt(self._judgement.squared[shown]), low[shown], high[shown])
            for name, (low, high) in self._own_limits.items()
        }
        labels = [(self.cases or [""])[case] for case in shown]
        ax = plots.plot_intervals(ax, title, "Mahalanobis distance", labels, series)
        limits = np.sqrt(self._judgement.limit[shown])
        if np.isfinite(limits).all():
            if np.ptp(limits) == 0:
                ax.axvline(limits[0], color="0.4", ls="--")
            else:
                rows = np.arange(len(limits))
                ax.vlines(limits, rows - 0.5, rows + 0.5, "0.4", "--")
            ax.set_xlabel(f"Mahalanobis distance (p is below {self.alpha:g} past the dashes)")
        return ax
