"""The attributes that mean the same on every result that presents a judgement."""

from abc import ABC, abstractmethod

import numpy as np

from corrmax._base.notes import Note
from corrmax._base.types import Row
from corrmax._judge.judgement import Judgement, PerCase
from corrmax._notes.findings import passes, variable_of
from corrmax._present.verdicts import suspect_columns, suspect_rows
from corrmax._results.base import Columns

FINDING_COLUMNS = ("kind", "variable", "text", "fails")


class Judged:
    _judgement: Judgement

    @property
    def alpha(self) -> float:
        """The level of the flags."""
        return self._judgement.batch.alpha

    @property
    def cases(self) -> tuple[str | int, ...] | None:
        """The label or row number of each case; None for one that was given as a flat run."""
        return None if self._judgement.batch.is_single else self._judgement.labels


class CaseVerdicts(Judged):
    @property
    def squared_distance(self) -> PerCase:
        """D². A row of the reference itself is measured against the other rows."""
        return self._judgement.per_case(self._judgement.squared)

    @property
    def statistic(self) -> PerCase:
        """Hotelling's T²."""
        return self._judgement.per_case(self._judgement.statistic)

    @property
    def pvalue(self) -> PerCase:
        """Of T². For a case, it is the chance that an ordinary one lies further out."""
        return self._judgement.per_case(self._judgement.pvalue)

    @property
    def flagged(self) -> PerCase:
        """Whether the p-value, after any adjustment, is at most `alpha`, or a rule is broken."""
        return self._judgement.per_case(self._judgement.flagged)

    @property
    def limit(self) -> PerCase:
        """The D² past which a case is flagged. With ``"fitted"`` tails, one value can do so below.

        It is one number, or an array where covariates, gaps or groups give each case its own.
        """
        limit = self._judgement.batch.limit
        known = limit[~np.isnan(limit)]
        if known.size and known.min() != known.max():
            return self._judgement.limit
        return float(known[0]) if known.size else np.nan


class VariableVerdicts(Judged):
    @property
    def contribution(self) -> PerCase:
        """Each variable's, of shape (p,), or (cases, p). It is NaN for one that a case lacks."""
        return self._judgement.per_case(self._judgement.contribution)

    @property
    def z(self) -> PerCase:
        """The plain z-scores, which take each variable alone."""
        return self._judgement.per_case(self._judgement.z)

    @property
    def variable_pvalue(self) -> PerCase:
        """The chance that any ordinary component of a case would stand out as much."""
        return self._judgement.per_case(self._judgement.variable_pvalue)

    @property
    def variable_flagged(self) -> PerCase:
        """Whether `variable_pvalue` reaches the level at which a case is flagged."""
        return self._judgement.per_case(self._judgement.variable_flagged)


class SplitDistances(CaseVerdicts, VariableVerdicts):
    @property
    def component(self) -> PerCase:
        """W, whose squares are the contributions. It has the sign of the difference."""
        return self._judgement.per_case(self._judgement.component)

    @property
    def share(self) -> PerCase:
        """Each contribution over their sum; NaN where the distance is 0."""
        return self._judgement.per_case(self._judgement.share)

    @property
    def suspect(self) -> PerCase:
        """Whether each value is among the fewest without which its flagged case is ordinary.

        Like `expected`, it is None for a partition of means or estimates, which has no case.
        """
        judged = self._judgement
        return judged.per_case(judged.suspect) if judged.has_cases else None

    @property
    def expected(self) -> PerCase:
        """Each value as the case's other values suggest it, without those that are suspect.

        It is in the data's own units, and is given for a missing value too.
        """
        judged = self._judgement
        return judged.per_case(judged.expected) if judged.has_cases else None

    def suspects(self) -> list[Row]:
        """A dict for each suspect value, and for each value that breaks a rule.

        It has the ``case``, ``variable`` and ``value``; the ``expected`` value, with its 95%
        prediction limits ``low`` and ``high``; the ``alternatives``, other variables that would
        explain the case nearly as well; and any ``slip`` that would mend it: ``"decimal"``,
        ``"sign"``, ``"missing code"``, ``"swap"``, ``"label"``, ``"spelling"`` or ``"step"``.
        """
        return suspect_rows(self._judgement)


def suspects_of(result: Judged) -> Columns:
    return suspect_columns(result._judgement)


class TableVerdict(ABC):
    @abstractmethod
    def _on_table(self) -> tuple[Note, ...]: ...

    def findings(self) -> list[Row]:
        """A dict for each thing that is wrong with the table as a whole, the gravest first.

        It has the ``kind``, the ``variable`` (or None), the ``text``, and whether the table
        ``fails`` by it. They are of the whole table, even after `take`.
        """
        rows = ((x.code, variable_of(x), str(x), x.facts["fails"]) for x in self._on_table())
        return [dict(zip(FINDING_COLUMNS, row, strict=True)) for row in rows]

    @property
    def passed(self) -> bool:
        """Whether the table as a whole is fit for use. Scattered flags do not fail it."""
        return passes(self._on_table())
