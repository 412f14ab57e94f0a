"""The result of a function of regression coefficients, and the one road to it.

Each call gives `analyse` a `Problem`, a `Subject` that says how to show it, and its options.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.formatting import number, percent
from corrmax._base.frozen import Frozen, Later, now
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, IntervalKind
from corrmax._regression.ratio.least_squares import Cumulants, Shape
from corrmax._regression.ratio.limits import BOOTSTRAPS, METHODS, QUANTITY, Method
from corrmax._regression.ratio.problem import Problem, Warned
from corrmax._resampling.engine import Plan, make_plan
from corrmax._resampling.intervals.limits import needs
from corrmax._resampling.intervals.request import ConfidenceInterval, Request, make_request
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._tables.numeric import omitted_note, read_array

_MOST_POINTS = 5000

_TITLES = {
    "robust": "robust to uneven scatter",
    "edgeworth": "studentised Edgeworth",
    "delta": "delta method",
    "fieller": "Fieller",
    "fieller_edgeworth": "Fieller, with Edgeworth's shift for skew errors",
    "holm": "Holm's abstract bootstrap",
    "residual": "residual percentile bootstrap",
    "edgeworth_thesis": "the thesis' text, for reproduction only",
    "edgeworth_appendix": "the thesis' program, for reproduction only",
}


@dataclass(frozen=True, eq=False)
class Picture(Frozen):
    """The data and fitted curves of a named problem, drawn with the interval shaded."""

    labels: tuple[str, str]
    points: tuple[Floats, ...]  # for each curve, a column of x and one of y
    degree: int
    axis: str | None  # on which θ lies: "x", "y" or neither
    level: float | None = None  # a height of interest
    weights: tuple[Floats, ...] | None = None  # for each curve
    intercept: bool = True

    def draw(
        self, ax: plots.Axes | None, title: str, estimate: float, low: float, high: float
    ) -> plots.Axes:
        ax = plots.axes(ax, title)
        x = np.concatenate([points[:, 0] for points in self.points])
        x = x if self.intercept else np.append(x, 0)
        span = np.ptp(x)
        reach = [end for end in (estimate, low, high) if self.axis == "x" and np.isfinite(end)]
        # Limits very far outside the data would squash the data out of sight.
        ends = np.clip([x.min(), x.max(), *reach], x.min() - 2 * span, x.max() + 2 * span)
        grid = np.linspace(ends.min() - span / 25, ends.max() + span / 25, 200)
        for index, points in enumerate(self.points):
            shown, look = points[:: len(points) // _MOST_POINTS + 1], plots.style(index)
            ax.plot(shown[:, 0], shown[:, 1], linestyle="", ms=4, **look)
            weights = None if self.weights is None else self.weights[index]
            centre, half, fitted = Shape(self.degree, self.intercept).fit(points, weights)
            heights = np.polynomial.polynomial.polyval((grid - centre) / half, fitted)
            ax.plot(grid, heights, color=look["color"], linewidth=1.2)
        if self.level is not None:
            ax.axhline(self.level, color="0.5", linewidth=0.8)
        ax.set_xlim(grid[0], grid[-1])
        if self.axis is not None:
            on_x = self.axis == "x"
            shade, mark = (ax.axvspan, ax.axvline) if on_x else (ax.axhspan, ax.axhline)
            bottom, top = ax.get_ylim()
            rays = [(-np.inf, high), (low, np.inf)]
            for part in [(low, high)] if low <= high else rays:
                if on_x:
                    start, stop = np.clip(part, grid[0], grid[-1])
                else:  # a ray runs to the edge
                    start, stop = np.nan_to_num(part, neginf=bottom, posinf=top)
                shade(start, stop, color=plots.COLOURS[2], alpha=0.18, linewidth=0)
            if np.isfinite(estimate):
                mark(estimate, color=plots.COLOURS[2], linestyle="--")
        ax.set_xlabel(self.labels[0], parse_math=False)
        ax.set_ylabel(self.labels[1], parse_math=False)
        return ax


def _interval(low: float, high: float) -> ConfidenceInterval:
    return ConfidenceInterval(-math.inf, math.inf) if low > high else ConfidenceInterval(low, high)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatioResult(ResampledResult, tag="ratio"):
    """A function of regression coefficients, with its confidence set. See `ratio`.

    Attributes
    ----------
    target : str
        What was estimated.
    estimate, standard_error : float
    kind : {"bounded", "ray", "two_rays", "all"}
        The shape of the confidence set.
    gap : ConfidenceInterval or None
    interval : str or pair of float
    names : tuple of str
        The coefficients' names.
    coefficients : ndarray
    k_statistics : (k2, k3, k4)
    """

    target: str
    names: tuple[str, ...]
    _coefficients: Floats | Later[Floats]
    _problem: Problem
    _asked: str  # the call's method, which may be "auto"
    _ends: tuple[float, float] | None  # low above high for two rays
    _picture: Picture | None

    @property
    def coefficients(self) -> Floats:
        """The fitted model's, in the order of `names`."""
        return now(self._coefficients)

    @property
    def estimate(self) -> float:
        """The function at the least squares coefficients."""
        return self._problem.estimate

    @property
    def standard_error(self) -> float:
        """By the delta method, and for the robust interval widened as that is."""
        widening = self._problem.widening if self.method == "robust" else 1.0
        return widening * self._problem.standard_error

    @property
    def kind(self) -> str:
        """``"bounded"``, ``"ray"`` if one-sided, or Fieller's ``"two_rays"`` or ``"all"``."""
        low, high = self._printed_ends()
        if low > high:
            return "two_rays"
        return ("bounded", "ray", "all")[math.isinf(low) + math.isinf(high)]

    @property
    def gap(self) -> ConfidenceInterval | None:
        """For two rays, the values between them, which the data exclude."""
        low, high = self._printed_ends()
        return ConfidenceInterval(high, low) if low > high else None

    @property
    def k_statistics(self) -> Cumulants:
        """Unbiased estimates (k2, k3, k4) of the errors' cumulants.

        Where the design cannot estimate one, k3 is 0 and k4 is NaN. With weights they are
        those of an error of weight 1. Estimates without rows have none, and give NaN.
        """
        if self._problem.df is not None:
            return Cumulants(math.nan, math.nan, math.nan)
        response = self._problem.response
        scaled = self._problem.geometry.cumulants(response.fit)
        with np.errstate(over="ignore", invalid="ignore"):
            return Cumulants(
                *np.multiply(scaled, response.error_unit ** np.arange(2.0, 5)).tolist()
            )

    def _printed_ends(self) -> tuple[float, float]:
        if self._ends is None:  # so that the error says why there are none
            self._problem.find(self._request, self._plan)
        assert self._ends is not None
        return self._ends

    def contains(self, value: ArrayLike) -> bool | Booleans:
        """Whether the confidence set holds a value, or each of an array of them.

        Parameters
        ----------
        value : float or array_like
            Possible values of the target.
        """
        (low, high), values = self._printed_ends(), read_array(value, "value")
        above, below = values >= low, values <= high
        inside = above | below if low > high else above & below
        return inside if values.ndim else bool(inside)

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: Method | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """The limits, which for two rays are (-inf, inf). Arguments left out are the call's.

        Parameters
        ----------
        confidence_level, method, interval
            As for `ratio`.
        """
        return self._limits(confidence_level, method, interval, set())

    def _limits(
        self, level: float | None, method: str | None, interval: IntervalKind | None, warned: Warned
    ) -> ConfidenceInterval:
        called = replace(self._request, method=self._asked)
        request = called.changed(level, method, interval, METHODS)
        needs([request], [QUANTITY])  # refuses a folded interval
        if request == called:
            return _interval(*self._printed_ends())
        return _interval(*self._problem.find(request, self._plan, warned).ends)

    def bootstrap_distribution(self, *, method: Method | None = None) -> Floats:
        """The function in each resample.

        Parameters
        ----------
        method : {"residual", "holm"}, optional
            By default the call's method if that is one of them, and otherwise ``"residual"``.
        """
        default = self.method if self.method in BOOTSTRAPS else "residual"
        chosen = checks.choice("method", default if method is None else method, BOOTSTRAPS)
        values = self._problem.resample(chosen, self._plan).values[0]
        return np.asarray(self._problem.shift + self._problem.scale * values)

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
        head = {key: row[key] for key in ("target", "estimate", "standard_error", "kind")}
        model = {"n": len(self._problem.geometry.q) or None, "names": self.names}
        more = {"gap": self._ends and self.gap, "coefficients": self.coefficients}
        return head | model | more | super()._facts() | {"interval": self.interval}

    def _number(self, value: float) -> str:
        """With the digits that show the uncertainty, which for a calendar year are many."""
        spread = self.standard_error
        resolved = math.isfinite(self.estimate) and 0 < spread < abs(self.estimate)
        extra = math.ceil(math.log10(abs(self.estimate) / spread)) - 1 if resolved else 0
        return number(value, min(4 + extra, 12))

    def _describe_set(self) -> str:
        low, high = map(self._number, self._printed_ends())
        return {
            "bounded": f"{low} to {high}",
            "two_rays": f"below {high} or above {low}",
            "ray": f"below {high}" if math.isinf(self._printed_ends()[0]) else f"above {low}",
            "all": "any value",
        }[self.kind]

    @property
    def _title(self) -> str:
        """The method, with any choice of tails."""
        shape = "auto" if self.interval == "equal" else self.interval
        request = replace(self._request, method=_TITLES[self.method], interval=shape)
        return request.describe().partition(": ")[2]

    def _page(self) -> Page:
        cells = {"estimate": [self._number(self.estimate)], "se": [number(self.standard_error)]}
        footer = f"Method: {self._title}"
        if self._ends is not None:
            cells[f"{percent(self.confidence_level)} interval"] = [self._describe_set()]
            footer += f"; {self._describe_resamples(False)}" if self.method in BOOTSTRAPS else ""
        title, problem = self.target.capitalize(), self._problem
        if problem.df is None:
            weighted = "" if problem.response.largest_weight is None else " weighted"
            title += f", from {len(problem.geometry.q):,}{weighted} rows"
        elif math.isfinite(problem.df):
            title += f", on {problem.df:g} degrees of freedom"
        return Page(title, [], cells, [f"{footer}."])

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot the data and the fit with the interval shaded; for a general model, the interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        low, high = self._printed_ends()
        title = (
            f"{self.target.capitalize()}: {self._number(self.estimate)}\n"
            f"{percent(self.confidence_level)} interval ({self._title}): "
            f"{self._describe_set()}"
        )
        if self._picture is not None:
            return self._picture.draw(ax, title, self.estimate, low, high)
        parts = [(low, high)] if low <= high else [(-math.inf, high), (low, math.inf)]
        estimates = np.full(len(parts), np.nan)
        estimates[int(len(parts) > 1 and self.estimate >= low)] = self.estimate
        series = {"": plots.Series(estimates, *np.array(parts).T)}
        return plots.plot_intervals(ax, title, "", [""], series, None)


def picture_of(result: RatioResult) -> Picture | None:
    return result._picture


class Subject(NamedTuple):
    """What the result shows beside its numbers."""

    target: str
    names: Sequence[str]
    coefficients: Floats | Later[Floats]
    n_omitted: int
    remarks: tuple[Note, ...] = ()
    picture: Picture | None = None


class Options(NamedTuple):
    """Those that every function of coefficients takes."""

    request: Request
    plan: Plan
    error_moments: tuple[float, float] | None  # as a standard deviation and a skewness
    rescale: bool

    @property
    def adapts(self) -> bool:
        """Whether the model may be changed to suit its rows."""
        return self.request.method in ("auto", "robust") and self.error_moments is None


def _read_moments(error_moments: object) -> tuple[float, float]:
    moments = read_array(error_moments, "error_moments")
    if moments.shape != (2,) or moments[0] <= 0:
        raise ValueError(
            f"{option_name('error_moments')} must be the errors' variance, which is positive, and "
            f"their third moment, not {error_moments!r}."
        )
    sd = float(np.sqrt(moments[0]))
    return sd, float(moments[1]) / sd / sd / sd


def read_options(call: Mapping[str, Any]) -> Options:
    """From the arguments of a public call, by name."""
    request = make_request(call["method"], call["interval"], call["confidence_level"], METHODS)
    needs([request], [QUANTITY])  # refuses a folded interval
    running = {name: call.get(name) for name in ("rng", "workers", "progress")}
    plan = make_plan(call["n_resamples"], **running)
    moments = None if call["error_moments"] is None else _read_moments(call["error_moments"])
    return Options(request, plan, moments, checks.flag("rescale", call["rescale"]))


def analyse(
    problem: Problem, subject: Subject, options: Options, warned: Warned | None = None
) -> RatioResult:
    request, plan, moments, rescale = options
    known = moments and (moments[0] / problem.response.error_unit, moments[1])
    is_robust = known is None and problem.df is None
    problem = replace(problem, known=known, rescale=rescale, is_robust=is_robust)
    problem.check(request.method)
    method, ends, n_degenerate = request.method, None, 0
    notes = [*omitted_note(subject.n_omitted), *subject.remarks]
    if plan.n_resamples or method not in BOOTSTRAPS:
        method, ends, n_degenerate, cautions = problem.find(request, plan, warned)
        notes += cautions
    return RatioResult(
        target=subject.target,
        names=tuple(subject.names),
        _coefficients=subject.coefficients,
        _problem=problem,
        _asked=request.method,
        _ends=ends,
        _picture=subject.picture,
        _request=replace(request, method=method),
        _plan=plan,
        n_degenerate=n_degenerate,
        n_omitted=subject.n_omitted,
        _notes=tuple(notes),
    )
