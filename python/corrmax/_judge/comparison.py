"""Differences of any form as contrasts, which can be resampled, with the fit that measures them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from corrmax._base.frozen import Frozen, freeze, with_cached
from corrmax._base.messages import counted, joined
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.cases import Cases, lacking
from corrmax._model.censoring import no_intervals
from corrmax._model.fit import Fit, Remeasured, sum_of_squares
from corrmax._model.law import FORMS, Form, Law
from corrmax._model.model import Model
from corrmax._model.nulls import Null
from corrmax._model.pooled_gaps import Influences, has_pooled_gaps, influences, law_of
from corrmax._model.steps import inverted

_MOST_GROUPS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Frozen):
    form_name: str
    model: Model
    # (cases, contrasts, columns + groups): a fixed vector, then the multiple of each group's mean.
    contrasts: Floats
    # (cases, contrasts, p): their residuals in the sample, with NaN for a variable that is missing.
    differences: Floats
    leverage: Floats | float = 0.0
    cases: Cases | None = None  # against a reference. They are then what is judged.
    sides: Floats | None = None  # of the other forms; see Judgement.scores
    labels: tuple[str | int, ...] | None = None  # None for a single case
    omitted_cases: tuple[str | int, ...] = ()
    group_names: tuple[str, ...] = ()
    subject: str = "a case"  # or for groups, the name of their column
    has_normal_limits: bool = False  # for its distance, whatever its null
    # For the notes, and kept in no result.
    points: Floats | None = None  # the rows that were given beside a reference
    fitted_samples: tuple[tuple[str, Model], ...] = ()
    left_out: tuple[Note, ...] = ()
    set_aside: tuple[tuple[str, tuple[str | int, ...]], ...] = ()  # of each sample, by its name

    def without_tables(self, keeps_rows: bool = True) -> "Comparison":
        """As a result keeps it. Only resampling needs the fit's rows."""
        model = self.model.without_table()
        model = model if keeps_rows else model.under(model.null, self.fit.without_rows())
        cases = self.cases and replace(self.cases, model=model, unreadable=())
        if cases is not None and self.cases is not None:
            cases = with_cached(cases, measures=self.cases.measures)
        bare = replace(self, points=None, fitted_samples=(), left_out=(), set_aside=())
        return replace(bare, model=model, cases=cases)

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.layout.names

    @property
    def is_rounded(self) -> bool:
        """Whether a case's rounding is part of the covariance that measures it."""
        return isinstance(self.fit, Remeasured) or bool(self.cases and self.cases.rounding)

    @property
    def too_censored(self) -> Note | None:
        known = None if self.cases is None else self.cases.censored
        return no_intervals(self.model.layout, known, len(self.fit.sizes))

    @property
    def null(self) -> Null:
        return self.model.null

    @property
    def form(self) -> Form:
        return FORMS[self.form_name]

    @property
    def fit(self) -> Fit:
        return self.model.fit

    @cached_property
    def law(self) -> Law:
        law = law_of(self.fit, self.form, self.differences[:, 0], self.leverage)
        return self.null.law_for(law)

    @cached_property
    def influences(self) -> Influences | None:
        """By which samples with gaps are tested."""
        return influences(self.fit) if has_pooled_gaps(self.fit) else None

    @cached_property
    def follow_ups(self) -> dict[str, float]:
        """The p-values of pairs and of single variables that have been found so far."""
        return {}

    def mean_covariates(self) -> Floats:
        """One row, over all the samples."""
        fit = self.fit
        means = [fit.mean_in_units(g)[fit.p :] for g in range(len(fit.groups))]
        return np.asarray(np.array([fit.sizes]) / sum(fit.sizes) @ means)

    def centres(self) -> Floats:
        """Each sample's adjusted mean, turned back into the data's own units."""
        covariates = self.mean_covariates().repeat(len(self.fit.groups), axis=0)
        return inverted(self.model.steps, self.fit.adjusted_means(), covariates)

    @cached_property
    def observed(self) -> Booleans:
        return np.asarray(~np.isnan(self.differences[:, 0]))

    @cached_property
    def whitened(self) -> Floats:
        """W, shaped like the differences."""
        flat = self.differences.reshape(-1, len(self.names))
        return self.fit.components(flat).reshape(self.differences.shape)

    @cached_property
    def squared(self) -> Floats:
        whitened = self.whitened if self.form.spans_groups else self.whitened[:, 0]
        return sum_of_squares(whitened.reshape(len(whitened), -1))

    @cached_property
    def standings(self) -> tuple[Floats, Floats]:
        """Of each group's mean less the grand mean: W and the plain z-scores."""
        fit = self.fit
        parts = np.array(fit.sizes) / sum(fit.sizes)
        if self.form.spans_groups and not fit.n_covariates:  # as exactly as its contributions
            residuals = self.differences[0] / np.sqrt(parts)[:, None]
        else:
            means = fit.adjusted_means()
            residuals = (means - parts @ means) / fit.sd_in_units() * fit.sd
        return freeze((fit.components(residuals), residuals / fit.sd))

    def components(self, rows: Integers) -> tuple[Floats, Floats]:
        return self.whitened[rows], self.differences[rows] / self.fit.sd

    def scores(self, rows: Integers) -> Floats:
        assert self.sides is not None
        return self.sides[:, rows]

    @property
    def statistic(self) -> Floats:
        return self.law.multiplier * self.squared

    @property
    def pvalues(self) -> Floats:
        return self.null.pvalue(self.squared, self.law, self.observed)

    def reason(self, row: int) -> Note:
        return lacking(tuple(compress(self.names, ~self.observed[row])))

    def take(self, cases: slice) -> "Comparison":
        rows = np.arange(len(self.contrasts))[cases]
        return replace(
            self,
            contrasts=self.contrasts[cases],
            differences=self.differences[cases],
            labels=self.labels and self.labels[cases],
            leverage=self.leverage[cases] if isinstance(self.leverage, np.ndarray) else 0.0,
            sides=None if self.sides is None else self.sides[:, cases],
            cases=self.cases and self.cases.take(rows),
        )

    def facts(self) -> dict[str, object]:
        facts = {"form": self.form_name, "n": self.fit.sizes, "names": self.names}
        return facts | {"cases": self.labels, "n_omitted_cases": len(self.omitted_cases)}

    def describe(self) -> str:
        cases = self.subject if self.labels is None else counted(len(self.labels), "case")
        sizes = joined([f"{n:,}" for n in self.fit.sizes], most=len(self.fit.sizes))
        if (groups := self.group_names) and not self.form.is_score:
            named = [f"{name} ({n:,})" for name, n in zip(groups, self.fit.sizes, strict=True)]
            return f"the groups {joined(named, _MOST_GROUPS)}{self.model.layout.adjustment}"
        return self.form.description.format(cases=cases, sizes=sizes) + self.model.layout.adjustment
