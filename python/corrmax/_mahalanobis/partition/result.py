"""The results of a partition."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base import formatting
from corrmax._base.formatting import Percent, number, percent
from corrmax._base.types import Floats
from corrmax._mahalanobis.distance.limits import default_method, limits_of
from corrmax._mahalanobis.partition import verdict
from corrmax._mahalanobis.partition.base import Partitioned
from corrmax._mahalanobis.partition.methods import CALIBRATED
from corrmax._mahalanobis.present import words
from corrmax._mahalanobis.reference.comparison import PerCase
from corrmax._resampling.intervals.request import Request
from corrmax._results.base import Columns, Page
from corrmax._stored import freeze

_FAINT = 3.0  # an F ratio
# Past both, the calibrated method is far shorter (see studies/width_hint.py).
_FEW_ROWS = 4  # for each variable
_WIDE = 3.5  # the intervals' widths together, over D²


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionResult(Partitioned, tag="partition", version=2):
    """A squared Mahalanobis distance, split among the variables. See `partition`."""

    _whole = "squared Mahalanobis distance"

    @property
    def component(self) -> PerCase:
        """W, whose squares are the contributions. It has the sign of the difference."""
        return self._comparison.per_case(self._estimate("component"))

    @property
    def share(self) -> PerCase:
        """Each contribution over their sum; NaN where the distance is 0."""
        return self._comparison.per_case(self._estimate("share"))

    @cached_property
    def _total(self) -> Floats:
        total: Floats = freeze(np.nansum(self._estimate("contribution"), axis=-1))
        return total

    @property
    def squared_distance(self) -> PerCase:
        """D², the sum of the contributions."""
        return self._comparison.per_case(self._total)

    @property
    def statistic(self) -> PerCase:
        """Hotelling's T²."""
        return self._comparison.per_case(self._comparison.law.multiplier * self._total)

    @property
    def pvalue(self) -> PerCase:
        """Of T², under the reference's null. For a case: is it a new member of the population?"""
        return self._comparison.per_case(self._pvalues)

    @cached_property
    def _share_limits(self) -> tuple[Floats, Floats]:
        return self._own_limits("share")

    def _interval_cells(self) -> Columns:
        return super()._cells() | {
            "share": self._estimate("share").ravel(),
            "share_low": self._share_limits[0].flatten(),
            "share_high": self._share_limits[1].flatten(),
        }

    def _component_cells(self) -> Columns:
        return {"component": self._estimate("component").ravel()}

    def _cells(self) -> Columns:
        of_case = {"squared_distance": self._total, "pvalue": self._pvalues}
        cells = self._interval_cells() | self._component_cells()
        cells |= self._score_cells() | self._verdict_cells()
        return cells | {key: np.repeat(values, len(self.names)) for key, values in of_case.items()}

    def _facts(self) -> dict[str, object]:
        names = ("squared_distance", "statistic", "pvalue")
        facts = {name: getattr(self, name) for name in names}
        facts["squared_distance_low"], facts["squared_distance_high"] = map(
            self._comparison.per_case, self._total_limits(slice(None))
        )
        return facts | super()._facts()

    def _total_limits(self, cases: slice) -> tuple[Floats, Floats]:
        comparison = self._comparison.take(cases)
        request = Request(default_method(comparison.kind), "equal", self.confidence_level)
        low, high = limits_of(comparison, np.sqrt(self._total[cases]), request)
        return low**2, high**2

    @cached_property
    def _pvalues(self) -> Floats:
        pvalues: Floats = freeze(self._comparison.pvalue(self._total))
        return pvalues

    def _figures(self, case: int) -> str:
        (low,), (high,) = self._total_limits(slice(case, case + 1))
        figures, pvalue = (
            f"D² = {number(self._total[case])}",
            formatting.pvalue(self._pvalues[case]),
        )
        if low == low:
            figures += (
                f" ({percent(self.confidence_level)} interval {number(low)} to {number(high)})"
            )
        if self._comparison.ranks is not None:
            return f"{figures}, p {pvalue} by its rank among the reference's rows"
        return f"{figures}, T² = {number(np.ravel(self.statistic)[case])}, p {pvalue}"

    def _lines_of(self, case: int) -> list[str]:
        overall = words.overall(self._comparison, self._pvalues[case], self._alpha)
        return [overall, self._where(case), f"Squared distance {self._figures(case)}"]

    def _summary(self) -> str:
        if self._comparison.null.out_of_reach(self._alpha):
            return words.too_few_rows(self._alpha)
        pairs = zip(self.cases or (), self._pvalues, strict=True)
        unusual = [str(label) for label, pvalue in pairs if pvalue <= self._alpha]
        head = f"Unusual overall, at the {percent(self._alpha)} level: {len(unusual):,} of "
        return f"{head}{len(self._pvalues):,} cases{f' ({words.joined(unusual)})' * bool(unusual)}."

    def _lines(self) -> list[str]:
        if self.cases is None or len(self.cases) == 1:
            return self._lines_of(0)
        lines = [
            f"{label}: {words.standing(self._comparison, self._pvalues[i], self._alpha)} overall, "
            f"with {self._figures(i)}. {self._where(i)}"
            for i, label in enumerate(self.cases[: verdict.MOST_CASES])
        ]
        return lines + ["..."] * (len(self.cases) > verdict.MOST_CASES)

    def _cautions(self) -> list[str]:
        comparison, law, cautions = self._comparison, self._comparison.law, super()._cautions()
        if self._limits is None or self.method == CALIBRATED or comparison.kind.spans_groups:
            return cautions
        # Simulation shows that a dominant share is then often missed (see docs/coverage.md).
        if comparison.kind.estimates_mean and (law.f_ratio(self._total) < _FAINT).any():
            cautions.append(
                "Caution: where a distance is hardly above its sampling noise, the intervals for "
                'shares can be too narrow. Use method="calibrated" for them.'
            )
        few_rows = np.min(law.degrees) < _FEW_ROWS * len(self.names)
        is_wide = np.nansum(self._limits[1] - self._limits[0]) > _WIDE * self._total.sum()
        if few_rows and is_wide and self.method == "a" and len(comparison.fit.sizes) == 1:
            cautions.append(
                "Caution: with so few rows for each variable, these intervals are too wide to be "
                'of much use. Use method="calibrated", whose intervals are then far shorter.'
            )
        return cautions

    def _page(self) -> Page:
        cells = self._interval_cells() | self._component_cells()
        for key in ("share", "share_low", "share_high"):
            cells[key] = [Percent(value) for value in cells[key]]
        return self._make_page(self._lines(), cells)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupsResult(PartitionResult, tag="groups"):
    """The differences among several groups, split among the variables. See `partition_groups`.

    `squared_distance` is the mean squared distance of the groups' means from the grand mean,
    weighted by their sizes, and `statistic` is Hotelling's generalised T².
    """

    @property
    def groups(self) -> tuple[str, ...]:
        """The groups' labels, in order of first appearance."""
        return self._comparison.group_names

    @property
    def component(self) -> Floats:
        """W of each group's mean less the grand mean, of shape (groups, p)."""
        sizes = np.array(self._comparison.fit.sizes)
        return np.asarray(self._bootstrap.components[0] / np.sqrt(sizes / sizes.sum())[:, None])

    @property
    def trace(self) -> float:
        """The Lawley-Hotelling trace."""
        return float(self.statistic / self._comparison.law.degrees)

    def _component_cells(self) -> Columns:
        return {}

    def _score_cells(self) -> Columns:
        cells = super()._score_cells()
        pairs = zip(self.groups, self.component, strict=True)
        by_group = {f"component[{group}]": values for group, values in pairs}
        return {key: cells[key] for key in ("reference_mean", "reference_sd")} | by_group

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"groups": self.groups, "trace": self.trace}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiscriminantResult(Partitioned, tag="discriminant", version=2):
    """Fisher's discriminant score, split among the variables. See `partition_discriminant`.

    A variable is flagged where it separates the two samples, without which its contribution is
    noise.
    """

    _whole = "score on Fisher's linear discriminant"

    @property
    def _scores(self) -> Floats:
        return np.asarray(np.nansum(self._estimate("contribution"), axis=-1))

    @property
    def score(self) -> PerCase:
        """The sum of the contributions. A positive score assigns the case to `x`."""
        return self._comparison.per_case(self._scores)

    def _cells(self) -> Columns:
        cells = super()._cells() | self._score_cells() | self._verdict_cells()
        return cells | {"score": np.repeat(self._scores, len(self.names))}

    def _facts(self) -> dict[str, object]:
        return {"score": self.score} | super()._facts()

    def _lines_of(self, case: int) -> list[str]:
        score = self._scores[case]
        favoured = "neither" if score == 0 else "the first" if score > 0 else "the second"
        return [
            f"The score is {number(score)}, which favours {favoured} sample.",
            self._where(case),
        ]

    def _summary(self) -> str:
        count = int((self._scores > 0).sum())
        return f"The score favours the first sample for {count:,} of {len(self._scores):,} cases."

    def _key(self) -> str:
        return "A contribution is a variable's part of the score, allowing for the others."

    def _title(self) -> str:
        return f"Fisher's discriminant: {self._comparison.describe()}"

    def _page(self) -> Page:
        scores = ", ".join(map(number, self._scores[: verdict.MOST_CASES]))
        more = ", ..." if len(self._scores) > verdict.MOST_CASES else ""
        lines = [
            f"Score = {scores}{more} (positive favours the first sample)",
            verdict.sentence(
                self._bootstrap, self.names, 0, self._variable_pvalues[0], self._alpha
            ),
        ]
        return self._make_page(lines, super()._cells())
