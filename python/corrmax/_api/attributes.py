"""The attributes that mean the same on every result that presents a judgement."""

import numpy as np

from corrmax._base.types import Row
from corrmax._judge.judgement import Judgement, PerCase
from corrmax._present.verdicts import suspect_rows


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
        ``"sign"``, ``"missing code"`` or ``"swap"``.
        """
        return suspect_rows(self._judgement)
