"""The result of a function of regression coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base.formatting import number, percent
from corrmax._base.types import Floats
from corrmax._input.numeric import read_array
from corrmax._intervals.request import ConfidenceInterval
from corrmax._ratio.least_squares import Cumulants
from corrmax._ratio.limits import BOOTSTRAPS, METHODS
from corrmax._ratio.picture import Picture
from corrmax._ratio.problem import Problem
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "edgeworth": "studentised Edgeworth",
    "delta": "delta method",
    "fieller": "Fieller",
    "holm": "Holm's abstract bootstrap",
    "residual": "residual percentile bootstrap",
    "edgeworth_thesis": "the thesis' text, for reproduction only",
    "edgeworth_appendix": "the thesis' program, for reproduction only",
}


def _interval(low: float, high: float) -> ConfidenceInterval:
    return ConfidenceInterval(-math.inf, math.inf) if low > high else ConfidenceInterval(low, high)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatioResult(ResampledResult, tag="ratio"):
    """A function of regression coefficients, with its confidence set. See `ratio`.

    Attributes
    ----------
    names, coefficients
        The fitted model's coefficients.
    """

    target: str
    names: tuple[str, ...]
    coefficients: Floats
    _problem: Problem
    _asked: str  # the call's method, which may be "auto"
    _ends: tuple[float, float] | None  # low above high for two rays
    _picture: Picture | None

    @property
    def estimate(self) -> float:
        """The function at the least squares coefficients."""
        return self._problem.estimate

    @property
    def standard_error(self) -> float:
        """By the delta method."""
        return self._problem.standard_error

    @property
    def kind(self) -> str:
        """``"bounded"``, or for Fieller's set also ``"two_rays"`` or ``"all"``."""
        low, high = self._own_ends()
        if low > high:
            return "two_rays"
        return "all" if (low, high) == (-math.inf, math.inf) else "bounded"

    @property
    def gap(self) -> ConfidenceInterval | None:
        """For two rays, the values between them, which the data exclude."""
        low, high = self._own_ends()
        return ConfidenceInterval(high, low) if low > high else None

    @property
    def k_statistics(self) -> Cumulants:
        """Unbiased estimates (k2, k3, k4) of the errors' cumulants.

        Where the design cannot estimate one, k3 is 0 and k4 is NaN.
        """
        response = self._problem.response
        scaled = self._problem.geometry.cumulants(response.fit)
        with np.errstate(over="ignore", invalid="ignore"):
            return Cumulants(*np.multiply(scaled, response.unit ** np.arange(2.0, 5)).tolist())

    def _own_ends(self) -> tuple[float, float]:
        if self._ends is None:  # so that the error says why there are none
            self._problem.find(self.method, self.confidence_level, self._plan)
        assert self._ends is not None
        return self._ends

    def contains(self, value: Any) -> Any:
        """Whether the confidence set holds a value, or each of an array of them."""
        (low, high), values = self._own_ends(), read_array(value, "value")
        above, below = values >= low, values <= high
        inside = above | below if low > high else above & below
        return inside if values.ndim else bool(inside)

    def confidence_interval(
        self, confidence_level: float | None = None, *, method: str | None = None
    ) -> ConfidenceInterval:
        """The limits, which for two rays are (-inf, inf). Arguments left out are the call's."""
        called = replace(self._request, method=self._asked)
        request = called.changed(confidence_level, method, None, METHODS)
        if request == called:
            return _interval(*self._own_ends())
        found = self._problem.find(request.method, request.level, self._plan)
        return _interval(found.low, found.high)

    def _cells(self) -> dict[str, Any]:
        blank = (math.nan, math.nan)
        low, high = blank if self._ends is None else self.confidence_interval()
        gap = (self._ends and self.gap) or blank
        row = {
            "target": self.target,
            "estimate": self.estimate,
            "low": low,
            "high": high,
            "standard_error": self.standard_error,
            "kind": self._ends and self.kind,
            "gap_low": gap[0],
            "gap_high": gap[1],
        }
        return {key: [value] for key, value in row.items()}

    def _facts(self) -> dict[str, Any]:
        row = {key: values[0] for key, values in self._cells().items()}
        own = {key: row[key] for key in ("target", "estimate", "standard_error", "kind")}
        model = {"n": len(self._problem.geometry.q), "names": self.names}
        more = {"gap": self._ends and self.gap, "coefficients": self.coefficients}
        return own | model | more | super()._facts()

    def _number(self, value: float) -> str:
        """With the digits that show the uncertainty, which for a calendar year are many."""
        spread = self.standard_error
        resolved = math.isfinite(self.estimate) and 0 < spread < abs(self.estimate)
        extra = math.ceil(math.log10(abs(self.estimate) / spread)) - 1 if resolved else 0
        return number(value, min(4 + extra, 12))

    def _describe_set(self) -> str:
        low, high = map(self._number, self._own_ends())
        return {
            "bounded": f"{low} to {high}",
            "two_rays": f"below {high} or above {low}",
            "all": "any value",
        }[self.kind]

    def _page(self) -> Page:
        cells = {"estimate": [self._number(self.estimate)], "se": [number(self.standard_error)]}
        footer = f"Method: {_TITLES[self.method]}"
        if self._ends is not None:
            cells[f"{percent(self.confidence_level)} interval"] = [self._describe_set()]
            footer += f"; {self._describe_resamples(False)}" if self.method in BOOTSTRAPS else ""
        title = f"{self.target.capitalize()}, from {len(self._problem.geometry.q):,} rows"
        return Page(title, [], cells, [f"{footer}."])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the data and the fit with the interval shaded; for a general model, the interval."""
        low, high = self._own_ends()
        title = (
            f"{self.target.capitalize()}: {self._number(self.estimate)}\n"
            f"{percent(self.confidence_level)} interval ({_TITLES[self.method]}): "
            f"{self._describe_set()}"
        )
        if self._picture is not None:
            return self._picture.draw(ax, title, self.estimate, low, high)
        parts = [(low, high)] if low <= high else [(-math.inf, high), (low, math.inf)]
        estimates = np.full(len(parts), np.nan)
        estimates[int(len(parts) > 1 and self.estimate >= low)] = self.estimate
        series = {"": plots.Series(estimates, *np.array(parts).T)}
        return plots.plot_intervals(ax, title, "", [""], series, None)
