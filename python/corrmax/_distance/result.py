"""The result of a distance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks, formatting
from corrmax._base.formatting import number, percent
from corrmax._base.messages import counted
from corrmax._base.types import Floats
from corrmax._distance.limits import METHODS, limits_for
from corrmax._intervals.request import ConfidenceInterval
from corrmax._reference.contrasts import Comparison
from corrmax._reference.forms import Form
from corrmax._results import plots
from corrmax._results.base import IntervalResult, Page
from corrmax._stored import freeze

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_method(method: Any, form: Form) -> str:
    method = checks.choice("method", method, METHODS)
    if method == "modified" and not form.is_individual:
        raise ValueError(
            "The modified interval is for an individual, not for a distance between means, which "
            'may truly be 0. Use method="exact".'
        )
    return str(method)


def _rarity(share: float) -> str:
    """So far out, further digits would describe the normal curve and not the population."""
    return "<0.001%" if share < 1e-5 else f"{number(100 * share, 3)}%"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistanceResult(IntervalResult, tag="distance"):
    """A Mahalanobis distance with its interval. See `distance`.

    Values are numbers for one case, and arrays for a table of cases.
    """

    _comparison: Comparison
    _squared: Floats

    @property
    def distance(self) -> Any:
        """D."""
        return self._comparison.per_case(np.sqrt(self._squared))

    @property
    def squared_distance(self) -> Any:
        """D²."""
        return self._comparison.per_case(self._squared)

    @property
    def statistic(self) -> Any:
        """Hotelling's T²."""
        return self._comparison.per_case(self._comparison.multiplier * self._squared)

    @property
    def pvalue(self) -> Any:
        """Of T². For a case: the chance that a new member of the population lies further out."""
        return self._comparison.per_case(self._comparison.pvalue(self._squared))

    @property
    def abnormality(self) -> Any:
        """The share of the population that lies further out, if D is the true distance."""
        return self._comparison.per_case(self._beyond(self._squared))

    @property
    def cases(self) -> tuple[str | int, ...] | None:
        """The label or row number of each case, if a table of cases was given."""
        return self._comparison.labels

    def _beyond(self, squared: Floats) -> Floats:
        from scipy.special import chdtrc

        return np.asarray(chdtrc(len(self._comparison.names), squared))

    def _limits(self, level: float, method: str) -> tuple[Floats, Floats]:
        return limits_for(self._comparison, np.sqrt(self._squared), level, method)

    @cached_property
    def _own_limits(self) -> dict[str, tuple[Floats, Floats]]:
        methods = dict.fromkeys((self.method, "exact"))
        return {method: freeze(self._limits(self.confidence_level, method)) for method in methods}

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        quantity: str = "distance",
        method: str | None = None,
    ) -> ConfidenceInterval:
        """Limits for the true value. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method
            As for `distance`.
        quantity : {"distance", "squared_distance", "abnormality"}
        """
        allowed = ("distance", "squared_distance", "abnormality")
        quantity = checks.choice("quantity", quantity, allowed)
        request = self._request.changed(confidence_level, method, None, METHODS)
        low, high = self._limits(request.level, check_method(request.method, self._comparison.kind))
        if quantity == "squared_distance":
            low, high = low**2, high**2
        elif quantity == "abnormality":
            low, high = self._beyond(high**2), self._beyond(low**2)
        return ConfidenceInterval(*map(self._comparison.per_case, (low, high)))

    def _cells(self) -> dict[str, Any]:
        low, high = self._own_limits[self.method]
        cells: dict[str, Any] = {} if self.cases is None else {"case": self.cases}
        cells |= {"distance": np.sqrt(self._squared), "low": low, "high": high}
        if self._comparison.kind.is_individual:
            cells |= dict(zip(("exact_low", "exact_high"), self._own_limits["exact"], strict=True))
            cells |= {
                "abnormality": self._beyond(self._squared),
                "abnormality_low": self._beyond(high**2),
                "abnormality_high": self._beyond(low**2),
            }
        return cells | {"pvalue": self._comparison.pvalue(self._squared)}

    def _facts(self) -> dict[str, Any]:
        names = ("distance", "squared_distance", "statistic", "pvalue")
        return {name: getattr(self, name) for name in names} | (
            super()._facts() | self._comparison.facts()
        )

    def _page(self) -> Page:
        cells = {key: np.asarray(values).tolist() for key, values in self._cells().items()}
        shown: dict[str, Any] = {
            k: cells[k] for k in ("case", "distance", "low", "high") if k in cells
        }
        footer = [f"{percent(self.confidence_level)} intervals: {self.method}, under normality."]
        if self.method == "modified":
            shown |= {"exact low": cells["exact_low"], "exact high": cells["exact_high"]}
        if "abnormality" in cells:
            parts = (cells[f"abnormality{end}"] for end in ("", "_low", "_high"))
            shown["abnormality"] = [
                "{} ({} to {})".format(*map(_rarity, values)) for values in zip(*parts, strict=True)
            ]
            footer.append("Abnormality is the share of the population that lies further out.")
        shown["p"] = [formatting.pvalue(value).removeprefix("= ") for value in cells["pvalue"]]
        variables = counted(len(self._comparison.names), "variable")
        title = f"Mahalanobis distance on {variables}: {self._comparison.describe()}"
        return Page(title, [], shown, footer)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each distance with its interval, against the population's 95th percentile."""
        from scipy.special import chdtri

        distance = np.sqrt(self._squared)
        series = {name: plots.Series(distance, *ends) for name, ends in self._own_limits.items()}
        level = percent(self.confidence_level)
        title = f"{self._comparison.describe().capitalize()}, {level} intervals"
        ax = plots.plot_intervals(ax, title, "Mahalanobis distance", self.cases or [""], series)
        if self._comparison.kind.is_individual:
            ax.axvline(np.sqrt(chdtri(len(self._comparison.names), 0.05)), color="0.4", ls="--")
            ax.set_xlabel("Mahalanobis distance (5% of the population lies past the dashes)")
        return ax
