"""The result of a correlation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats, IntervalKind
from corrmax._inference.correlation.options import (
    ADJUSTMENTS,
    METHODS,
    VARIANCES,
    Adjustment,
    Method,
    Variance,
)
from corrmax._inference.correlation.pairs import Pairs
from corrmax._resampling.intervals.request import ConfidenceInterval
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._stored import freeze

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTTED_PAIRS = 36


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationResult(ResampledResult, tag="correlation"):
    """Correlations with their intervals. See `correlation`.

    Attributes
    ----------
    estimate : float or ndarray
        For x and y a number, and for a table a (p, p) matrix. So are the limits.
    names : tuple of str
    measure, variance, adjust : str
        As in the call.
    interval : str or pair of float
    n_clusters : int or None
    """

    variance: str
    adjust: str
    _pairs: Pairs
    _is_table: bool
    _limits: Floats | None

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self._pairs.names

    @property
    def estimate(self) -> float | Floats:
        """The correlation."""
        return self._shaped(self._pairs.matrix)

    @property
    def measure(self) -> str:
        """``"pearson"`` or ``"spearman"``."""
        return self._pairs.measure

    @property
    def n_clusters(self) -> int | None:
        """How many there are, if whole clusters were resampled."""
        return self._pairs.n_clusters

    @property
    def interval(self) -> IntervalKind:
        """How the tails of the printed intervals were chosen."""
        return self._request.interval

    def _shaped(self, matrix: Floats) -> float | Floats:
        return freeze(matrix) if self._is_table else float(matrix[0, 1])

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: Method | None = None,
        interval: IntervalKind | None = None,
        variance: Variance | None = None,
        adjust: Adjustment | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval, variance, adjust
            As for `correlation`.
        """
        asked = (
            self._pairs.resolve(self._request.changed(confidence_level, method, interval, METHODS)),
            checks.choice("variance", self.variance if variance is None else variance, VARIANCES),
            checks.choice("adjust", self.adjust if adjust is None else adjust, ADJUSTMENTS),
        )
        limits = self._limits
        if limits is None or asked != (self._request, self.variance, self.adjust):
            limits = np.array(self._pairs.find(self._plan, *asked)[:2])
        return ConfidenceInterval(*map(self._shaped, limits))

    def bootstrap_distribution(self) -> Floats:
        """The correlation in each resample: (resamples,), or for a table (p, p, resamples)."""
        values = self._pairs.resampled(self._plan)
        return values if self._is_table else values[0, 1]

    def _cells(self) -> dict[str, Any]:
        i, j = np.triu_indices(len(self.names), 1)
        low, high = np.full((2, len(i)), np.nan) if self._limits is None else self._limits[:, i, j]
        return {
            "x": [self.names[index] for index in i],
            "y": [self.names[index] for index in j],
            "estimate": self._pairs.matrix[i, j],
            "low": low,
            "high": high,
        }

    def _facts(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("estimate", "names", "variance", "adjust")}
        more = {name: getattr(self, name) for name in ("measure", "n_clusters", "interval")}
        return own | {"n": self._pairs.group.n} | super()._facts() | more

    def _title(self) -> str:
        name = "Spearman's correlation" if self.measure == "spearman" else "Correlation"
        clusters = f" of {self.n_clusters:,} clusters" if self.n_clusters else ""
        return f"{name} in {self._pairs.group.n:,} rows{clusters}"

    def _describe_method(self) -> str:
        title = {
            "iterated": f"iterated percentile, adjusting the {self.adjust}",
            "fisher_t": f"percentile-t on Fisher's z, {self.variance} variance",
            "t": f"percentile-t, {self.variance} variance",
            "bca": "BCa",
            "fisher": "Fisher's z, under normality",
        }.get(self.method, self.method)
        shape = "auto" if self.interval == "equal" else self.interval
        return replace(self._request, method=title, interval=shape).describe()

    def _page(self) -> Page:
        footer = self._describe_method()
        if self.method != "fisher":
            footer += f"; {self._describe_resamples(self.method == 'iterated')}"
        return Page(
            self._title(), [], self._cells(), [] if self._limits is None else [f"{footer}."]
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each pair with its interval; for ten or more variables, a heat map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        cells, title = self._cells(), self._title()
        if len(cells["x"]) > _MOST_PLOTTED_PAIRS:
            return plots.plot_heat_map(ax, title, "r", self._pairs.matrix, self.names, self.names)
        if self._limits is not None:
            title += f"\n{self._describe_method()}"
        labels = [f"{x} with {y}" for x, y in zip(cells["x"], cells["y"], strict=True)]
        series = {"": plots.Series(cells["estimate"], cells["low"], cells["high"])}
        ax = plots.plot_intervals(ax, title, "Correlation", labels, series)
        ax.set_xlim(-1.03, 1.03)
        return ax
