"""The results of a partition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from corrmax._api.attributes import SplitDistances
from corrmax._api.partition_base import MOST_CASES, Partitioned
from corrmax._base import formatting
from corrmax._base.formatting import Percent, number, percent, readable
from corrmax._base.frozen import Later
from corrmax._base.messages import joined
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Row
from corrmax._judge.judgement import PerCase
from corrmax._model.nulls import rotated
from corrmax._partition.distance import default_method, jackknife_for, limits_of
from corrmax._present import verdicts
from corrmax._present.groups import (
    alone_pvalues,
    comparison_of_means,
    group_key,
    group_means,
    pair_rows,
)
from corrmax._present.paragraph import Intervals
from corrmax._resampling.intervals.request import Request
from corrmax._results.base import Columns, Page

_SOURCES = {  # of a p-value that is not that of T² by the F law
    "welch": " by each sample's own spread",
    "resampled": " by each sample's own spread and skew",
    "pair": " by fitted tails",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionResult(SplitDistances, Partitioned, tag="partition"):
    """A squared Mahalanobis distance, split among the variables. See `partition`."""

    def _interval_cells(self) -> Columns:
        low, high = self._own_limits("share")
        return super()._cells() | {
            "share": self._judgement.share.ravel(),
            "share_low": low.flatten(),
            "share_high": high.flatten(),
        }

    def _component_cells(self) -> Columns:
        return {"component": self._judgement.component.ravel()}

    def _cells(self) -> Columns:
        of_case = {"squared_distance": self._judgement.squared, "pvalue": self._judgement.pvalue}
        cells = self._interval_cells() | self._component_cells()
        cells |= self._score_cells() | self._verdict_cells()
        return cells | {key: np.repeat(values, len(self.names)) for key, values in of_case.items()}

    def _facts(self) -> dict[str, object]:
        names = ("squared_distance", "statistic", "pvalue")
        facts = {name: getattr(self, name) for name in names}
        facts["squared_distance_low"], facts["squared_distance_high"] = map(
            self._judgement.per_case, self._total_limits
        )
        return facts | super()._facts()

    @cached_property
    def _total_limits(self) -> tuple[Floats, Floats]:
        comparison, distance = self._comparison, np.sqrt(self._judgement.squared)
        request = Request(default_method(comparison), "equal", self.confidence_level)
        low, high = limits_of(comparison, distance, request, jackknife_for(comparison))
        return low**2, high**2

    def _intervals(self) -> Intervals:
        method = default_method(self._comparison)
        return super()._intervals()._replace(of_distance=method, squared=self._total_limits)

    @property
    def alone_pvalue(self) -> Floats | None:
        """For means, that of each variable taken alone, allowing for their number."""
        return alone_pvalues(self._judgement) if comparison_of_means(self._judgement) else None

    def _figures(self, case: int) -> str:
        judgement, (low, high) = self._judgement, (ends[case] for ends in self._total_limits)
        figures = f"D² = {readable(judgement.squared[case])}"
        pvalue = formatting.pvalue(judgement.pvalue[case], equals="= ")
        if not np.isnan(low):
            level = percent(self.confidence_level)
            figures += f" ({level} interval {readable(low)} to {readable(high)})"
        if judgement.null.tests_cells:
            return f"{figures}, p {pvalue} by fitted tails"
        if judgement.null.least_pvalue:
            return f"{figures}, p {pvalue} by its rank among the reference's rows"
        source = _SOURCES.get(judgement.null.name, "")
        return f"{figures}, T² = {readable(judgement.statistic[case])}, p {pvalue}{source}"

    def _lines_of(self, case: int) -> list[str]:
        return [*verdicts.on_case(self._judgement, case), f"Squared distance {self._figures(case)}"]

    def _summary(self) -> str:
        judgement = self._judgement
        if judgement.is_out_of_reach:
            return verdicts.too_few_rows(judgement)
        unusual = list(map(str, compress(judgement.labels, judgement.flagged)))
        head = f"Unusual overall, at the {verdicts.level(judgement)} level: {len(unusual):,} of "
        return f"{head}{len(judgement):,} cases{f' ({joined(unusual)})' if unusual else ''}."

    def _lines(self) -> list[str]:
        if len(judgement := self._judgement) == 1:
            return self._lines_of(0)
        lines = [
            f"{label}: {verdicts.standing(judgement, i)} overall, with {self._figures(i)}. "
            + "".join(verdicts.which_variables(judgement, i))
            for i, label in enumerate(judgement.labels[:MOST_CASES])
        ]
        return [*lines, "..."] if len(judgement) > MOST_CASES else lines

    def _page(self) -> Page:
        cells = self._interval_cells() | self._component_cells()
        for key in ("share", "share_low", "share_high"):
            cells[key] = [Percent(value) for value in cells[key]]
        page = self._make_page(self._lines(), cells)
        if not (means := group_means(self._judgement)):
            return page
        return page._replace(first=means, footer=[group_key(self._judgement), *page.footer])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupsResult(PartitionResult, tag="groups"):
    """The differences among several groups, split among the variables. See `partition_groups`.

    `squared_distance` is the mean squared distance of the groups' means from the grand mean,
    weighted by their sizes, and `statistic` is Hotelling's generalised T².
    """

    @property
    def groups(self) -> tuple[str, ...]:
        """The groups' labels, in order of first appearance."""
        return self._judgement.group_names

    @property
    def component(self) -> Floats:
        """W of each group's mean less the grand mean, of shape (groups, p)."""
        return rotated(self._comparison.standings[0], self._bootstrap.rotation)

    @property
    def trace(self) -> float:
        """The Lawley-Hotelling trace."""
        fit = self._comparison.fit
        return float(self.squared_distance * sum(fit.sizes) / fit.degrees)

    @property
    def means(self) -> Floats:
        """Each group's, of shape (groups, p). They are adjusted for any covariates.

        A transformed variable's mean is turned back into the data's own units.
        """
        return self._comparison.centres()

    def pairs(self) -> list[Row]:
        """A dict for each pair of groups, in their order.

        It has the ``first`` and ``second`` group, and a ``pvalue`` with Šidák's adjustment for the
        number of pairs, which is None if their clusters are too few. Where that is at most `alpha`,
        ``variables`` names those that differ taken alone, allowing for all variables and pairs;
        ``higher`` and ``lower`` part them by where the first group lies.
        """
        return pair_rows(self._judgement)

    def _cells(self) -> Columns:
        pairs = zip(self.groups, self.means, strict=True)
        is_plain = self._bootstrap.rotation is None  # or else the rows are of other variables
        return super()._cells() | {f"mean[{g}]": x if is_plain else x * np.nan for g, x in pairs}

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
class DiscriminantResult(Partitioned, tag="discriminant"):
    """Fisher's discriminant score, split among the variables. See `partition_discriminant`.

    A variable is flagged where it separates the two samples, without which its contribution is
    noise.
    """

    @property
    def _scores(self) -> Floats:
        return np.asarray(np.nansum(self._judgement.contribution, axis=-1))

    @property
    def score(self) -> PerCase:
        """The sum of the contributions. A positive score assigns the case to `x`."""
        return self._judgement.per_case(self._scores)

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
            *verdicts.which_variables(self._judgement, case),
        ]

    def _summary(self) -> str:
        count = int((self._scores > 0).sum())
        return f"The score favours the first sample for {count:,} of {len(self._scores):,} cases."

    def _key(self) -> str:
        return "A contribution is a variable's part of the score, allowing for the others."

    def _title(self) -> str:
        return f"Fisher's discriminant: {self._comparison.describe()}"

    def _page(self) -> Page:
        scores = ", ".join(map(number, self._scores[:MOST_CASES]))
        more = ", ..." if len(self._scores) > MOST_CASES else ""
        lines = [
            f"Score = {scores}{more} (positive favours the first sample)",
            *verdicts.which_variables(self._judgement, 0),
        ]
        return self._make_page(lines, super()._cells())


def with_group_names(result: PartitionResult, column: str, names: Sequence[str]) -> PartitionResult:
    """For two samples that came from one table."""
    comparison = replace(result._comparison, subject=column, group_names=tuple(names))
    return replace(result, _bootstrap=replace(result._bootstrap, comparison=comparison))


def retitled(result: PartitionResult, subject: str, notes: tuple[Note, ...]) -> PartitionResult:
    """With a name for its one case, and more notes."""
    comparison = replace(result._comparison, subject=subject)
    bootstrap = replace(result._bootstrap, comparison=comparison)
    return replace(result, _bootstrap=bootstrap, _notes=Later(lambda: (*notes, *result.notes)))
