"""The detectors, each of which looks for one way in which a case can be wrong.

A case is flagged if it is far out, or if any detector flags it. All give the same `Finding`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from corrmax._base.types import Booleans, Integers
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.context import odd_labels, spikes, with_levels, wrong_labels
from corrmax._judge.suspects import (
    Finding,
    far_values,
    gross_values,
    ruled_values,
    slipped_covariates,
)
from corrmax._judge.watch import RUNS, Run


class Detector:
    """`rows` are some of the cases, and a finding's place is among those."""

    def flags(self, cases: Cases, alpha: float) -> Booleans | None:
        """The cases that it flags at any distance. It sees them all, so it must be quick."""
        return None

    def faults(self, cases: Cases, rows: Integers) -> Iterable[Finding]:
        """Why it flagged any of these cases."""
        return ()

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        """The values of these flagged cases that seem wrong."""
        return ()


class FarValues(Detector):
    """From the rest of their row, or from their neighbours. Both count in a case's p-value."""

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        # A wrong covariate or a stuck sensor makes the other variables seem wrong.
        explained = [x.place for x in WrongCovariates().suspects(cases, rows, is_far, alpha)]
        if cases.model.recipe.judges_context:
            explained += [x.place for x in LongRuns("stuck").faults(cases, rows)]
        far, by_case = np.setdiff1d(np.flatnonzero(is_far), explained), dict[int, list[Finding]]()
        for cell in with_levels(cases, rows[far], far_values(cases, rows[far], alpha)):
            by_case.setdefault(cell.place, []).append(cell)
        for cell in spikes(cases, rows[far], alpha):  # which know better, but name only one
            if (
                cell.variable not in (named := [x.variable for x in by_case.get(cell.place, ())])
                or not named[1:]
            ):
                by_case[cell.place] = [cell]
        return (x._replace(place=int(far[x.place])) for own in by_case.values() for x in own)


class GrossValues(Detector):
    """Those that lie beyond their column's bounds."""

    def flags(self, cases: Cases, alpha: float) -> Booleans | None:
        return np.asarray(cases.gross.any(axis=1)) if cases.model.layout.bounds else None

    def faults(self, cases: Cases, rows: Integers) -> Iterable[Finding]:
        for place, k in np.argwhere(cases.gross[rows]).tolist():
            yield Finding(place, "gross", cases.model.layout.bounds[k].name)

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        return () if isinstance(cases, Averages) else gross_values(cases, rows)


class WrongCovariates(Detector):
    """Numbers and labels."""

    def flags(self, cases: Cases, alpha: float) -> Booleans | None:
        if not (alpha and any(cases.model.layout.levels)):
            return None
        rows = np.arange(len(cases))
        return np.isin(rows, [cell.place for cell in wrong_labels(cases, rows, alpha)])

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        return [*slipped_covariates(cases, rows, alpha), *wrong_labels(cases, rows, alpha)]


class OddLabels(Detector):
    """Those that are misspelt, or change within a subject."""

    def flags(self, cases: Cases, alpha: float) -> Booleans | None:
        rows = [label.row for label in cases.odd_labels]
        return np.isin(np.arange(len(cases)), rows) if rows else None

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        return odd_labels(cases, rows)


class BrokenRules(Detector):
    def flags(self, cases: Cases, alpha: float) -> Booleans | None:
        return np.asarray(cases.broken.any(axis=1)) if cases.model.layout.rules else None

    def faults(self, cases: Cases, rows: Integers) -> Iterable[Finding]:
        for place, k in np.argwhere(cases.broken[rows]).tolist():
            rule = cases.model.layout.rules[k]
            yield Finding(place, "broken_rule", rule.names[0], rule=rule)

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        if not isinstance(cases, Averages):  # whose own values broke none
            for place in np.flatnonzero(cases.broken[rows].any(axis=1)).tolist():
                yield from ruled_values(cases, int(rows[place]), place)


@dataclass(frozen=True)
class LongRuns(Detector):
    """Of one value, small steps or gaps. Its findings have the length of the run as their value."""

    kind: Run

    def flags(self, cases: Cases, alpha: float) -> Booleans | None:
        runs = cases.long_runs(self.kind)
        return None if runs is None else np.asarray(runs.any(axis=1))

    def faults(self, cases: Cases, rows: Integers) -> Iterable[Finding]:
        if (runs := cases.long_runs(self.kind)) is not None:
            names = cases.model.layout.names + cases.model.layout.covariates
            for place, j in np.argwhere(own := runs[rows]).tolist():
                yield Finding(place, self.kind, names[j], int(own[place, j]))


# Where two name the same value, the later knows better: a rule gives it exactly.
DETECTORS: list[Detector] = [
    GrossValues(),
    WrongCovariates(),
    FarValues(),
    OddLabels(),
    BrokenRules(),
    *map(LongRuns, RUNS),
]


def flagged_by_any(cases: Cases, alpha: float) -> Booleans | None:
    """None where no detector has anything to look for."""
    marks = [own for detector in DETECTORS if (own := detector.flags(cases, alpha)) is not None]
    return np.any(marks, axis=0) if marks else None
