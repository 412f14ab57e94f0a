"""The result of `importance`.

It keeps each measure's γ, and the limits of the values and shares. Any other limits come from the
same resamples again.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import Percent, number
from corrmax._base.frozen import freeze
from corrmax._base.progress import Progress, progress_bar, step_of
from corrmax._base.types import Floats, IntervalKind, Row
from corrmax._regression.importance.estimator import METHODS, QUANTITIES, Estimator
from corrmax._regression.importance.model import describe, describe_fit, describe_order, sign_marks
from corrmax._resampling.driver import use_method
from corrmax._resampling.intervals.request import ConfidenceInterval, Request
from corrmax._results import plots
from corrmax._results.base import Page, ResampledResult
from corrmax._tables.groups import count_clusters


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImportanceResult(ResampledResult, tag="importance"):
    """The importance of each predictor. See `importance`.

    Arrays have an entry for each of `names`, and for a list of measures a row for each measure.
    Engelhart's joint terms follow the predictors, named ``a:b``; other measures give them 0.

    Attributes
    ----------
    names : tuple of str
    value, share, rank : ndarray
        The importance on the scale of R², its part of their sum, and its place from 1.
    difference : ndarray
        At [j, k], predictor j's value less predictor k's.
    sign : ndarray
        Of each predictor's coefficient; NaN for a term that has several.
    r_squared : float
        For a binomial or Poisson `family`, the share of deviance explained.
    family : str
    exact : bool
    n_orderings : int or None
    mc_error : ndarray or None
        The Monte Carlo error of an LMG from sampled orderings.
    """

    r_squared: float
    mc_error: Floats | None  # of a sampled LMG
    _estimator: Estimator
    _is_list: bool
    _parameters: tuple[Floats, ...]
    _limits: tuple[Floats, ...] | None  # for each measure: (value or share, low or high, terms)

    @cached_property
    def _signs(self) -> Floats:
        return freeze(self._estimator.model.signs())

    @property
    def family(self) -> str:
        """The kind of regression: "gaussian", "binomial" or "poisson"."""
        return self._estimator.model.family

    @property
    def sign(self) -> Floats:
        """Of each coefficient, in the model of all terms but those that enter after its own."""
        return self._signs_of(self.names)

    def _signs_of(self, names: Sequence[str]) -> Floats:
        return np.append(self._signs, np.full(len(names) - len(self._signs), np.nan))

    @property
    def measure(self) -> str | tuple[str, ...]:
        """The measure, or the tuple of them."""
        return self._estimator.measures if self._is_list else self._estimator.measures[0]

    @property
    def names(self) -> tuple[str, ...]:
        """The predictors, groups and categorical columns that were measured."""
        return max(map(self._estimator.names, self._estimator.measures), key=len)

    @property
    def method(self) -> str:
        """The interval method of the values; several, if the measures differ in theirs."""
        return ", ".join(dict.fromkeys(request.method for request in self._requests()))

    @property
    def n_orderings(self) -> int | None:
        """How many orderings LMG averages over, if they were sampled."""
        orderings = self._estimator.orderings
        return None if orderings is None else 2 * len(orderings)

    @property
    def exact(self) -> bool:
        """False if LMG comes from sampled orderings, with the error `mc_error`."""
        return self.n_orderings is None

    @property
    def value(self) -> Floats:
        """The importance, on the scale of R²."""
        return self._shaped(self._estimates("value"), "value")

    @property
    def share(self) -> Floats:
        """Each value over the sum of them."""
        return self._shaped(self._estimates("share"), "share")

    @property
    def rank(self) -> Floats:
        """Of each predictor, with 1 for the most important."""
        return self._shaped(self._estimates("rank"), "rank")

    @property
    def difference(self) -> Floats:
        """The matrix of each predictor's value less each other's."""
        return self._shaped(self._estimates("difference"), "difference")

    def _requests(self) -> list[Request]:
        return [self._estimator.resolve(self._request, m) for m in self._estimator.measures]

    def _estimates(self, quantity: str) -> list[Floats]:
        pairs = zip(self._estimator.measures, self._parameters, strict=True)
        return [self._estimator.quantity(m, quantity).of(gamma)[:, 0] for m, gamma in pairs]

    def _shaped(
        self, parts: Sequence[Floats], quantity: str, opposite: Sequence[Floats] | None = None
    ) -> Floats:
        """Each measure's terms, laid out as the attributes are. Any further axis stays last."""
        t = len(self._estimator.model.names)
        terms = {"difference": (t, t), "rank": (t,)}.get(quantity, (len(self.names),))
        shaped = np.zeros((len(parts), *terms, *parts[0].shape[1:]))
        if quantity == "difference":
            i, j = np.triu_indices(t, 1)
            shaped[:, i, j], shaped[:, j, i] = parts, np.negative(opposite or parts)
        else:
            for row, part in zip(shaped, parts, strict=True):
                row[: len(part)] = part
        result: Floats = freeze(shaped if self._is_list else shaped[0])
        return result

    def _stages(self, report: Progress) -> Iterator[tuple[str, Floats, Progress]]:
        """Each measure, with its γ and its part of the report."""
        for index, measure in enumerate(self._estimator.measures):
            yield measure, self._parameters[index], step_of(report, index, len(self._parameters))

    def _find(self, request: Request, quantity: str) -> tuple[list[Floats], list[Floats]]:
        estimator, plan, as_called = self._estimator, self._plan, request == self._request
        if as_called and self._limits is not None and quantity in QUANTITIES[:2]:
            ends: list[Any] = [limits[QUANTITIES.index(quantity)] for limits in self._limits]
        else:
            with progress_bar(plan.progress, "Resampling") as report:
                ends = [
                    estimator.find_intervals(m, gamma, plan, request, quantity, step, as_called)
                    for m, gamma, step in self._stages(report)
                ]
        return [each[0] for each in ends], [each[1] for each in ends]

    def _request_for(self, quantity: str) -> Request:
        if quantity == "difference" and self.interval == "folded":
            return replace(self._request, interval="equal")
        return self._request

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        quantity: str = "value",
        method: str | None = None,
        interval: IntervalKind | None = None,
    ) -> ConfidenceInterval:
        """Limits from the same resamples. Arguments left out are those of the call.

        Parameters
        ----------
        confidence_level, method, interval
            As for `importance`.
        quantity : {"value", "share", "difference", "rank"}
            Ranks always have percentile intervals, rounded outwards.
        """
        quantity = checks.choice("quantity", quantity, QUANTITIES)
        if quantity == "rank" and method not in (None, "auto", "percentile"):
            raise ValueError(f"A rank has no pivot. {use_method('percentile')}")
        request = self._request_for(quantity).changed(confidence_level, method, interval, METHODS)
        low, high = mirrored = self._find(request, quantity)
        if quantity == "difference" and request.tails[0] != request.tails[1]:
            # The left tail of b - a is the right tail of a - b.
            mirrored = self._find(replace(request, interval=request.tails[::-1]), quantity)
        return ConfidenceInterval(
            self._shaped(low, quantity, mirrored[1]), self._shaped(high, quantity, mirrored[0])
        )

    def bootstrap_distribution(self, *, quantity: str = "value") -> Floats:
        """The value in each resample: shaped like the estimate, with resamples on a last axis.

        Parameters
        ----------
        quantity : {"value", "share", "difference", "rank"}
            As for `confidence_interval`.
        """
        quantity, parts = checks.choice("quantity", quantity, QUANTITIES), []
        with progress_bar(self._plan.progress, "Resampling") as report:
            for measure, gamma, step in self._stages(report):
                parts.append(self._estimator.resampled(measure, gamma, self._plan, quantity, step))
        return self._shaped(parts, quantity)

    def differences(self) -> list[Row]:
        """A tidy list of each pair's difference, with its interval if there are resamples."""
        estimates = self._estimates("difference")
        low = high = [np.full(len(estimates[0]), None)] * len(estimates)
        if self._limits is not None:
            low, high = self._find(self._request_for("difference"), "difference")
        pairs = list(itertools.combinations(self._estimator.model.names, 2))
        keys = ("measure", "first", "second", "difference", "low", "high")
        return [
            dict(zip(keys, (measure, *pair, *numbers), strict=True))
            for measure, *parts in zip(self._estimator.measures, estimates, low, high, strict=True)
            for pair, *numbers in zip(pairs, *(part.tolist() for part in parts), strict=True)
        ]

    def _cells(self) -> dict[str, Any]:
        values = np.concatenate(self._estimates("value"))
        limits = np.full((2, 2, len(values)), np.nan)
        if self._limits is not None:
            limits = np.concatenate(self._limits, axis=-1)
        labels = [(m, name) for m in self._estimator.measures for name in self._estimator.names(m)]
        cells = {
            "measure": [measure for measure, _ in labels],
            "variable": [name for _, name in labels],
            "value": values,
            "low": limits[0, 0],
            "high": limits[0, 1],
            "share": np.concatenate(self._estimates("share")),
            "share_low": limits[1, 0],
            "share_high": limits[1, 1],
        }
        if self.mc_error is not None:
            errors = np.full(len(values), np.nan)
            errors[[measure == "lmg" for measure, _ in labels]] = self.mc_error
            cells["mc_error"] = errors
        names = map(self._estimator.names, self._estimator.measures)
        return cells | {"sign": np.concatenate([self._signs_of(terms) for terms in names])}

    def _facts(self) -> dict[str, Any]:
        names = ("r_squared", "measure", "names", "exact", "n_orderings", "interval")
        model = self._estimator.model
        fit = {"response": model.response, "always": model.always, "n": model.n}
        options = {
            "family": model.family,
            "after": model.order_of_entry,
            "n_clusters": None if model.clusters is None else count_clusters(model.clusters),
        }
        return self._attributes(*names) | fit | super()._facts() | options

    def _page(self) -> Page:
        cells, footer = self._cells(), list(describe_order(self._estimator.model))
        if self._is_list and self._limits is None:
            columns = zip(self.measure, self._estimates("value"), strict=True)
            blank = [None] * len(self.names)
            cells = {"variable": self.names} | {m: [*v, *blank[len(v) :]] for m, v in columns}
            cells["sign"] = self.sign
        else:
            for key in ("share", "share_low", "share_high"):
                cells[key] = [Percent(value) for value in cells[key]]
            if not self._is_list:
                del cells["measure"]
        cells["sign"] = sign_marks(cells["sign"])
        if "lmg" in self._estimator.measures:
            footer.append(
                "LMG is exact."
                if self.mc_error is None
                else f"LMG is from {self.n_orderings:,} sampled orderings (seed {self.seed}), with "
                f"Monte Carlo errors up to {number(self.mc_error.max(), 2)}."
            )
        if self._limits is not None:
            methods = "; ".join(dict.fromkeys(request.describe() for request in self._requests()))
            footer.append(f"{methods}; {self._describe_resamples(self._request.method == 'b')}.")
        by = "" if self._is_list else f" by {self.measure}"
        title = f"Relative importance{by} for {describe(self._estimator.model)}"
        return Page(title, [describe_fit(self.family, self.r_squared)], cells, footer)

    def plot(self, ax: plots.Axes | None = None, *, quantity: str = "value") -> plots.Axes:
        """Plot each predictor's value or share by each measure, with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        quantity : {"value", "share"}
            What to draw.
        """
        quantity = checks.choice("quantity", quantity, QUANTITIES[:2])
        series = {}
        for index, estimate in enumerate(self._estimates(quantity)):
            limits = () if self._limits is None else self._limits[index][QUANTITIES.index(quantity)]
            blank = np.full(len(self.names) - len(estimate), np.nan)
            parts = (np.concatenate([part, blank]) for part in (estimate, *limits))
            series[self._estimator.measures[index]] = plots.Series(*parts)
        fit = describe_fit(self.family, self.r_squared, 3)
        title = f"Importance for {describe(self._estimator.model)}; {fit}"
        if self._limits is not None:
            title += f"\n{self._requests()[0].describe()}"
        label = quantity.capitalize() + ("" if self._is_list else f" ({self.measure})")
        return plots.plot_intervals(ax, title, label, self.names, series)


def by_term(result: ImportanceResult, ends: Floats, quantity: str) -> tuple[Floats, list[str]]:
    """The limits of a quantity with a column for each term, and the terms' labels."""
    estimator = result._estimator
    first, second = np.triu_indices(len(estimator.model.names), 1)
    parts, labels, several = [], [], len(estimator.measures) > 1
    for index, measure in enumerate(estimator.measures):
        limits = ends[:, index] if result._is_list else ends
        terms = estimator.labels(measure, quantity)
        parts.append(limits[:, first, second] if limits.ndim == 3 else limits[:, : len(terms)])
        labels += [f"{measure}: {term}" if several else term for term in terms]
    return np.hstack(parts), labels
