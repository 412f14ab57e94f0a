"""The result of a distance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from corrmax._api.attributes import CaseVerdicts
from corrmax._base import checks, formatting
from corrmax._base.dialect import option
from corrmax._base.formatting import number, percent, significant
from corrmax._base.frozen import Later, freeze, now
from corrmax._base.messages import capitalised, counted
from corrmax._base.types import Floats, IntervalKind
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement, PerCase, judge
from corrmax._partition.abnormality import Abnormality
from corrmax._partition.distance import (
    ALL_METHODS,
    JACKKNIFE,
    checked,
    default_method,
    limits_of,
    resolve,
    why_no_interval,
)
from corrmax._partition.jackknife import Jackknife
from corrmax._present import verdicts
from corrmax._present.paragraph import Intervals, paragraph
from corrmax._resampling.intervals.request import ConfidenceInterval, Request
from corrmax._results import plots
from corrmax._results.base import Columns, IntervalResult, Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTTED = 30
_BY_COUNT = "Abnormality is the share of the population further out, by the reference's own rows."
_BY_NORMAL_LAW = (
    "Abnormality is the share of the population further out, if the distance is exact. "
    "The p-value allows for the sample's error too, and is the one to test with."
)


def _rarity(share: float) -> str:
    """So far out, further digits would describe the normal curve and not the population."""
    return "<0.001%" if share < 1e-5 else f"{number(100 * share, 3)}%"


def _with_limits(share: float, low: float, high: float, least: float | None) -> str:
    """A share that is counted among rows cannot tell what lies below the `least`."""
    if least is None:
        return f"{_rarity(share)} ({_rarity(low)} to {_rarity(high)})"
    figure, *limits = (
        percent(significant(x, 2)) if x else "0%" for x in (share or least, low, high)
    )
    return f"{'' if share else '<'}{figure} ({' to '.join(limits)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistanceResult(CaseVerdicts, IntervalResult, tag="distance"):
    """A Mahalanobis distance with its interval. See `distance`.

    Values are numbers for one case, and arrays for a table of cases.
    """

    _comparison: Comparison
    _alpha: float
    _jackknife: Jackknife | Later[Jackknife | None] | None = None
    _abnormality: Abnormality | None = None  # None for a normal population, or where there is none

    @cached_property
    def _judgement(self) -> Judgement:  # type: ignore[override]
        return judge(self._comparison, self._alpha)

    @property
    def _is_normal(self) -> bool:
        return self._judgement.null.name == "normal" and not self._judgement.signs.any()

    @property
    def _has_abnormality(self) -> bool:
        return self._is_normal or self._abnormality is not None

    @property
    def distance(self) -> PerCase:
        """D."""
        return self._judgement.per_case(np.sqrt(self._judgement.squared))

    @property
    def abnormality(self) -> PerCase:
        """The share of the population that lies further out.

        It is counted among the reference's rows, each left out in turn. Under ``null="normal"``
        it is the upper tail of χ² at D².
        """
        return self._judgement.per_case(self._beyond(self._judgement.squared))

    @property
    def n_omitted_cases(self) -> int:
        """The incomplete cases that were left out. `n_omitted` counts the samples' rows."""
        return len(self._comparison.omitted_cases)

    def _beyond(self, squared: Floats) -> Floats:
        from scipy.special import chdtrc

        if self._abnormality is not None:
            return self._abnormality.beyond(squared, self._comparison.law)
        beyond = np.asarray(chdtrc(self._comparison.law.n_variables, squared))
        return beyond if self._is_normal else beyond * np.nan

    def _limits(self, request: Request) -> tuple[Floats, Floats]:
        errors = now(self._jackknife) if request.method == JACKKNIFE else None
        return limits_of(self._comparison, np.sqrt(self._judgement.squared), request, errors)

    def _abnormality_limits(
        self, request: Request, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """`low` and `high` are the distance's."""
        if self._abnormality is None or (errors := now(self._jackknife)) is None:
            return self._beyond(high**2), self._beyond(low**2)
        squared, tails = self._judgement.squared, request.tails
        ends = errors._replace(downward=errors.error).limits(np.sqrt(squared), tails)
        return self._abnormality.limits(squared, ends, self._comparison.law, tails)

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
        comparison, default = self._comparison, default_method(self._comparison)
        request = self._request.changed(confidence_level, method, interval, ALL_METHODS)
        request = resolve(checked(request, comparison.form), default)
        has_errors = request.method == JACKKNIFE and now(self._jackknife) is not None
        if not has_errors and (reason := why_no_interval(comparison, request.method)):
            raise ValueError(reason)
        if quantity == "abnormality" and not self._has_abnormality:
            raise ValueError(
                "Abnormality needs a case, and the reference's rows or "
                f"{option('null', 'normal')}. Use the p-value."
            )
        low, high = self._limits(request)
        if quantity == "squared_distance":
            low, high = low**2, high**2
        elif quantity == "abnormality":
            low, high = self._abnormality_limits(request, low, high)
        return ConfidenceInterval(*map(self._judgement.per_case, (low, high)))

    def _cells(self) -> Columns:
        low, high = self._own_limits[self.method]
        cells: Columns = {} if self.cases is None else {"case": self.cases}
        cells |= {"distance": np.sqrt(self._judgement.squared), "low": low, "high": high}
        if self._comparison.form.is_individual:
            cells |= dict(zip(("exact_low", "exact_high"), self._own_limits["exact"], strict=True))
            cells["abnormality"] = self._beyond(self._judgement.squared)
            limits = self._abnormality_limits(self._request, low, high)
            cells["abnormality_low"], cells["abnormality_high"] = limits
        return cells | {"pvalue": self._judgement.pvalue}

    def _facts(self) -> Columns:
        names = ("distance", "squared_distance", "statistic", "pvalue")
        facts = super()._facts() | self._comparison.facts() | {"interval": self.interval}
        return {name: getattr(self, name) for name in names} | facts

    def paragraph(self) -> str:
        """The methods and the results as text for a paper. It names no row of the data."""
        judgement, (low, high) = self._judgement, self._own_limits[self.method]
        intervals = Intervals(self._request, of_distance=self.method, squared=(low**2, high**2))
        return paragraph(judgement, self.notes, "", intervals, is_split=False)

    def _page(self) -> Page:
        judgement, counts = self._judgement, self._abnormality
        cells = {key: np.asarray(values).tolist() for key, values in self._cells().items()}
        shown: Columns = {k: cells[k] for k in ("case", "distance", "low", "high") if k in cells}
        tails = "auto" if self.interval == "equal" else self.interval
        basis = (
            "allowing for the rows' own tails" if self.method == JACKKNIFE else "under normality"
        )
        footer = [f"{replace(self._request, interval=tails).describe()}, {basis}."]
        footer = [] if np.isnan(cells["low"]).all() else footer
        if self._is_normal and self.method == "modified":
            shown |= {"exact low": cells["exact_low"], "exact high": cells["exact_high"]}
        if self._has_abnormality and "abnormality" in cells:
            parts = [cells[f"abnormality{end}"] for end in ("", "_low", "_high")]
            least = [None] * len(judgement) if counts is None else (1 / counts.sizes).tolist()
            shown["abnormality"] = list(map(_with_limits, *parts, least))
            footer.append(_BY_NORMAL_LAW if counts is None else _BY_COUNT)
        if counts is None:
            shown["p"] = [formatting.pvalue(value) for value in cells["pvalue"]]
        elif judgement.flagged.any():  # the p-value would be a second figure for how rare it is
            shown[""] = np.where(judgement.flagged, "*", "").tolist()
            level = verdicts.level(judgement)
            footer.insert(0, f"* Unusual at the {level} level, as a whole or in a single value.")
        variables = counted(len(self._comparison.names), "variable")
        title = f"Mahalanobis distance on {variables}: {self._comparison.describe()}"
        lines = [verdicts.overall(judgement, 0, counts is None)] if len(judgement) == 1 else []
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
            if name == self.method or self.method == "modified"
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
