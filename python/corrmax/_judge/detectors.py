"""The detectors, each of which looks for one way in which a case can be wrong.

A case is flagged if it is far out, or if any detector flags it. All give the same `Finding`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from corrmax._base.types import Booleans, Integers
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.suspects import (
    Finding,
    far_values,
    gross_values,
    ruled_values,
    slipped_covariates,
)


class Detector:
    """`rows` are some of the cases, and a finding's place is among those."""

    def flags(self, cases: Cases) -> Booleans | None:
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
    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        # A wrong covariate makes every variable seem wrong.
        explained = [x.place for x in slipped_covariates(cases, rows, alpha)]
        far = np.setdiff1d(np.flatnonzero(is_far), explained)
        return (x._replace(place=int(far[x.place])) for x in far_values(cases, rows[far], alpha))


class GrossValues(Detector):
    """Those that lie beyond their column's bounds."""

    def flags(self, cases: Cases) -> Booleans | None:
        return np.asarray(cases.gross.any(axis=1)) if cases.model.layout.bounds else None

    def faults(self, cases: Cases, rows: Integers) -> Iterable[Finding]:
        for place, k in np.argwhere(cases.gross[rows]).tolist():
            yield Finding(place, "gross", cases.model.layout.bounds[k].name)

    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        return () if isinstance(cases, Averages) else gross_values(cases, rows)


class WrongCovariates(Detector):
    def suspects(
        self, cases: Cases, rows: Integers, is_far: Booleans, alpha: float
    ) -> Iterable[Finding]:
        return slipped_covariates(cases, rows, alpha)


class BrokenRules(Detector):
    def flags(self, cases: Cases) -> Booleans | None:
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
    """Of one value, or of gaps. Its findings have the length of the run as their value."""

    kind: Literal["stuck", "dead"]

    def flags(self, cases: Cases) -> Booleans | None:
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
    BrokenRules(),
    LongRuns("stuck"),
    LongRuns("dead"),
]


def flagged_by_any(cases: Cases) -> Booleans | None:
    """None where no detector has anything to look for."""
    marks = [own for detector in DETECTORS if (own := detector.flags(cases)) is not None]
    return np.any(marks, axis=0) if marks else None
