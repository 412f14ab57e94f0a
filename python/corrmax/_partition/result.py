"""The results of a partition."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks, formatting
from corrmax._base.formatting import Percent, number, percent
from corrmax._base.messages import listing, warn
from corrmax._base.types import Floats, IntervalKind
from corrmax._distance.limits import default_method, limits_for
from corrmax._intervals.quantity import Quantity
from corrmax._intervals.request import METHODS, ConfidenceInterval, Request
from corrmax._partition.bootstrap import Bootstrap
from corrmax._partition.calibrated import CALIBRATED, PARTITION_METHODS
from corrmax._partition.intervals import find_intervals
from corrmax._partition.quantities import COMPONENT, CONTRIBUTION, QUANTITIES, SHARE, TERM
from corrmax._reference.contrasts import Comparison
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._stored import freeze

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNDEFINED_SHARE = "At a distance of 0 the shares are undefined."

_WEAK_PAIRING = 0.8
_FAINT = 3.0  # an F ratio
_MOST_SERIES = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Partitioned(ResampledResult):
    names: tuple[str, ...]
    _bootstrap: Bootstrap
    _limits: tuple[Floats, Floats] | None  # of the contributions, as the call asked for them

    @property
    def _quantities(self) -> dict[str, Quantity]:
        return QUANTITIES

    @property
    def _comparison(self) -> Comparison:
        return self._bootstrap.comparison

    def _estimate(self, quantity: Quantity) -> Floats:
        values: Floats = freeze(quantity.of(self._bootstrap.estimate)[..., 0])
        return values

    @property
    def contribution(self) -> Any:
        """Each variable's contribution, of shape (p,), or (cases, p) for a table of cases."""
        return self._comparison.per_case(self._estimate(self._quantities["contribution"]))

    @property
    def correlation(self) -> Floats:
        """Of each variable with its own component: how far to trust the pairing."""
        values: Floats = freeze(self._bootstrap.own_correlation())
        return values

    @property
    def cases(self) -> tuple[str | int, ...] | None:
        """The label or row number of each case, if a table of cases was given."""
        return self._comparison.labels

    @property
    def interval(self) -> IntervalKind:
        """How the tails of the printed intervals were chosen."""
        return self._request.interval

    @property
    def resampling(self) -> str:
        """``"rows"`` or ``"normal"``."""
        return self._plan.scheme

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        quantity: str = "contribution",
        method: str | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval
            As for `partition`.
        quantity : {"contribution", "share", "component"}
            A discriminant has only contributions.
        """
        chosen = self._quantities[checks.choice("quantity", quantity, list(self._quantities))]
        methods = METHODS if chosen is TERM else PARTITION_METHODS
        request = self._own_request(chosen).changed(confidence_level, method, interval, methods)
        low, high = self._find(request, chosen)
        if np.isnan(low).any():
            warn(UNDEFINED_SHARE)
        return ConfidenceInterval(*map(self._comparison.per_case, (low, high)))

    def _own_request(self, quantity: Quantity) -> Request:
        if quantity is COMPONENT and self.interval == "folded":
            return replace(self._request, interval="equal")  # the interval that was folded
        return self._request

    def _find(self, request: Request, quantity: Quantity) -> tuple[Floats, Floats]:
        as_called = request == self._request
        if as_called and self._limits is not None and quantity is self._quantities["contribution"]:
            return self._limits
        return find_intervals(self._bootstrap, self._plan, request, quantity, as_called)[:2]

    def _own_limits(self, quantity: Quantity) -> tuple[Floats, Floats]:
        """The limits to show, which are NaN where the call asked for none."""
        if self._limits is None:
            blank = np.full_like(self._estimate(quantity), np.nan)
            return blank, blank
        return self._find(self._own_request(quantity), quantity)

    def _cells(self) -> dict[str, Any]:
        contribution = self._quantities["contribution"]
        values = self._estimate(contribution)
        low, high = self._own_limits(contribution)
        cases = [label for label in self.cases or () for _ in self.names]
        return ({"case": cases} if cases else {}) | {
            "variable": list(self.names) * len(values),
            "contribution": values.ravel(),
            "low": low.ravel(),
            "high": high.ravel(),
        }

    def _facts(self) -> dict[str, Any]:
        return (
            super()._facts()
            | self._comparison.facts()
            | {
                "names": self.names,
                "interval": self.interval,
                "resampling": self.resampling,
                "correlation": self.correlation,
            }
        )

    def _make_page(self, title: str, lines: list[str], cells: dict[str, Any]) -> Page:
        footer = [] if self._limits is None else [self._describe_run()]
        weak = [n for n, r in zip(self.names, self.correlation, strict=True) if r < _WEAK_PAIRING]
        if weak:
            footer.append(
                f"Caution: the correlation with its own component is below {_WEAK_PAIRING} for "
                f"{listing(weak)}, so such a contribution also reflects other variables. Rotating "
                "the collinear variables separates them."
            )
        return Page(f"{title}: {self._comparison.describe()}", lines, cells, footer)

    def plot(self, ax: Axes | None = None, *, quantity: str = "contribution") -> Axes:
        """Plot each variable's contribution, share or component, with its interval.

        More than five cases are drawn as a heat map of the estimates.
        """
        chosen = self._quantities[checks.choice("quantity", quantity, list(self._quantities))]
        values, labels = self._estimate(chosen), self.cases or ("",)
        label = {
            CONTRIBUTION: "Contribution to the squared distance",
            SHARE: "Share of the squared distance",
            COMPONENT: "Signed component",
            TERM: "Contribution to the score (positive favours the first sample)",
        }[chosen]
        title = self._comparison.describe().capitalize()
        if len(labels) > _MOST_SERIES:
            return plots.plot_heat_map(ax, title, label, values, labels, self.names)
        if self._limits is not None:
            title += f"\n{self._request.describe()}"
        low, high = self._own_limits(chosen)
        repeated = len(set(labels)) < len(labels)
        series = {
            f"{case} ({i + 1})" if repeated else str(case): plots.Series(values[i], low[i], high[i])
            for i, case in enumerate(labels)
        }
        return plots.plot_intervals(ax, title, label, self.names, series)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionResult(_Partitioned, tag="partition"):
    """A squared Mahalanobis distance, split among the variables. See `partition`."""

    @property
    def component(self) -> Any:
        """W, whose squares are the contributions. It has the sign of the difference."""
        return self._comparison.per_case(self._estimate(COMPONENT))

    @property
    def share(self) -> Any:
        """Each contribution over their sum; NaN where the distance is 0."""
        return self._comparison.per_case(self._estimate(SHARE))

    @property
    def _total(self) -> Floats:
        return np.asarray(self._estimate(CONTRIBUTION).sum(axis=-1))

    @property
    def squared_distance(self) -> Any:
        """D², the sum of the contributions."""
        return self._comparison.per_case(self._total)

    @property
    def statistic(self) -> Any:
        """Hotelling's T²."""
        return self._comparison.per_case(self._comparison.multiplier * self._total)

    @property
    def pvalue(self) -> Any:
        """Of T², under normality. For a case: is it a new member of the population?"""
        return self._comparison.per_case(self._comparison.pvalue(self._total))

    @cached_property
    def _share_limits(self) -> tuple[Floats, Floats]:
        return self._own_limits(SHARE)

    def _cells(self) -> dict[str, Any]:
        return super()._cells() | {
            "share": self._estimate(SHARE).ravel(),
            "share_low": self._share_limits[0].flatten(),
            "share_high": self._share_limits[1].flatten(),
            "component": self._estimate(COMPONENT).ravel(),
        }

    def _facts(self) -> dict[str, Any]:
        names = ("squared_distance", "statistic", "pvalue")
        facts = {name: getattr(self, name) for name in names}
        facts["squared_distance_low"], facts["squared_distance_high"] = map(
            self._comparison.per_case, self._total_limits(self._total)
        )
        return facts | super()._facts()

    def _total_limits(self, total: Floats) -> tuple[Floats, Floats]:
        method = default_method(self._comparison)
        low, high = limits_for(self._comparison, np.sqrt(total), self.confidence_level, method)
        return low**2, high**2

    def _page(self) -> Page:
        cells = self._cells()
        for key in ("share", "share_low", "share_high"):
            cells[key] = [Percent(value) for value in cells[key]]
        total, shown = self._total, self.cases or ("",)
        pvalues = self._comparison.pvalue(total)
        low, high = self._total_limits(total[:10])
        interval = f"{percent(self.confidence_level)} {default_method(self._comparison)} interval"
        lines = [
            f"{'' if self.cases is None else f'{case}: '}D² = {number(total[i])} "
            f"({interval} {number(low[i])} to {number(high[i])}), "
            f"T² = {number(self._comparison.multiplier * total[i])}, "
            f"p {formatting.pvalue(pvalues[i])}"
            for i, case in enumerate(shown[:10])
        ]
        if len(shown) > len(lines):
            lines.append("...")
        page = self._make_page("Corr-max partition", lines, cells)
        # Simulation shows that a dominant share is then often missed (see docs/coverage.md).
        faint = (self._comparison.f_ratio(total) < _FAINT) & self._comparison.kind.estimates_mean
        if faint.any() and self._limits is not None and self.method != CALIBRATED:
            caution = (
                "Caution: where a distance is hardly above its sampling noise, the intervals for "
                'shares can be too narrow. Use method="calibrated" for them.'
            )
            return page._replace(footer=[*page.footer, caution])
        return page


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiscriminantResult(_Partitioned, tag="discriminant"):
    """Fisher's discriminant score, split among the variables. See `partition_discriminant`."""

    @property
    def _quantities(self) -> dict[str, Quantity]:
        return {"contribution": TERM}

    @property
    def score(self) -> Any:
        """The sum of the contributions. A positive score assigns the case to `x`."""
        return self._comparison.per_case(self._estimate(TERM).sum(axis=-1))

    def _facts(self) -> dict[str, Any]:
        return {"score": self.score} | super()._facts()

    def _page(self) -> Page:
        scores = ", ".join(map(number, np.atleast_1d(self.score)[:10]))
        more = ", ..." if np.size(self.score) > 10 else ""
        line = f"Score = {scores}{more} (positive favours the first sample)"
        return self._make_page("Fisher's discriminant", [line], self._cells())
