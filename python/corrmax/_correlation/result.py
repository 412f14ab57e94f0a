"""The result of a correlation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import percent
from corrmax._base.types import Floats
from corrmax._correlation.limits import ADJUSTMENTS, METHODS, VARIANCES, choose_method
from corrmax._correlation.pairs import Pairs
from corrmax._intervals.request import ConfidenceInterval
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._stored import freeze

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTTED_PAIRS = 36


def resolve_method(method: Any, pairs: Pairs) -> str:
    method = checks.choice("method", method, ("auto", *METHODS))
    if method != "auto":
        return str(method)
    return "fisher" if pairs.group.rows is None else choose_method(pairs.group.n)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationResult(ResampledResult, tag="correlation"):
    """Correlations with their intervals. See `correlation`.

    For x and y, the estimate and limits are numbers; for a table, (p, p) matrices.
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
    def estimate(self) -> Any:
        """Pearson's r."""
        return self._shaped(self._pairs.matrix)

    def _shaped(self, matrix: Floats) -> Any:
        return freeze(matrix) if self._is_table else float(matrix[0, 1])

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: str | None = None,
        variance: str | None = None,
        adjust: str | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call."""
        method = None if method is None else resolve_method(method, self._pairs)
        asked = (
            self._request.changed(confidence_level, method, None, METHODS),
            checks.choice("variance", self.variance if variance is None else variance, VARIANCES),
            checks.choice("adjust", self.adjust if adjust is None else adjust, ADJUSTMENTS),
        )
        limits = self._limits
        if limits is None or asked != (self._request, self.variance, self.adjust):
            limits = np.array(self._pairs.find(self._plan, *asked)[:2])
        return ConfidenceInterval(*map(self._shaped, limits))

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
        return own | {"n": self._pairs.group.n} | super()._facts()

    def _describe_method(self) -> str:
        title = {
            "iterated": f"iterated percentile, adjusting the {self.adjust}",
            "fisher_t": f"percentile-t on Fisher's z, {self.variance} variance",
            "t": f"percentile-t, {self.variance} variance",
            "bca": "BCa",
            "fisher": "Fisher's z, under normality",
        }.get(self.method, self.method)
        return f"{percent(self.confidence_level)} intervals: {title}"

    def _page(self) -> Page:
        footer = self._describe_method()
        if self.method != "fisher":
            footer += f"; {self._describe_resamples(self.method == 'iterated')}"
        title = f"Correlation in {self._pairs.group.n:,} rows"
        return Page(title, [], self._cells(), [] if self._limits is None else [f"{footer}."])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each pair with its interval; for ten or more variables, a heat map."""
        cells, title = self._cells(), f"Correlation in {self._pairs.group.n:,} rows"
        if len(cells["x"]) > _MOST_PLOTTED_PAIRS:
            return plots.plot_heat_map(ax, title, "r", self._pairs.matrix, self.names, self.names)
        if self._limits is not None:
            title += f"\n{self._describe_method()}"
        labels = [f"{x} with {y}" for x, y in zip(cells["x"], cells["y"], strict=True)]
        series = {"": plots.Series(cells["estimate"], cells["low"], cells["high"])}
        ax = plots.plot_intervals(ax, title, "Correlation", labels, series)
        ax.set_xlim(-1.03, 1.03)
        return ax
