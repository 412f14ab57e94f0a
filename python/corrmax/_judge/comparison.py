"""Differences of any form, with the fit that measures them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from corrmax._base.messages import counted, joined, listing
from corrmax._base.notes import old_note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.basis import Basis
from corrmax._model.conditionals import Conditionals, conditionals
from corrmax._model.fit import Fit, sum_of_squares
from corrmax._model.law import FORMS, Form, Law
from corrmax._model.layout import Layout
from corrmax._model.nulls import NORMAL
from corrmax._model.steps import applied
from corrmax._stored import Stored, deferrable, freeze
from corrmax._tables.numeric import omitted_note

_MOST_GROUPS = 8

NO_SUSPECTS = (
    "Only a case against a reference has suspect and expected values, and not in a partition that "
    "an earlier release stored. Repeat that call."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Stored, tag="comparison", version=4):
    form_name: str
    names: tuple[str, ...]
    basis: Basis
    # (cases, contrasts, columns + groups): a fixed vector, then the multiple of each group's mean.
    contrasts: Floats
    # (cases, contrasts, p): their residuals in the sample, with NaN for a variable that is missing.
    differences: Floats
    leverage: Floats | float = 0.0
    sides: Floats | None = None  # see Judgement.scores
    values: Floats | None = None  # of cases, as given; None for other forms and earlier formats
    cells: Floats | None = None  # their squared t's, where the null tests those
    labels: tuple[str | int, ...] | None = None  # None for a single case
    n_omitted: int = 0  # of the samples' rows
    omitted_cases: tuple[str | int, ...] = ()
    remarks: tuple[str, ...] = deferrable(())
    subject: str = "a case"

    stuck = None  # only a screen has its cases in order

    @classmethod
    def _upgrade(cls, version: int, fields: dict[str, Any]) -> dict[str, Any]:
        if version < 3:
            fit = fields.pop("fit") if version == 2 else Fit(fields.pop("groups"), None, 0)
            keys = fields.keys() & {"covariance", "in_runs", "group_names"}
            covariates = fields.pop("covariates", ())
            layout = Layout((*fields["names"], *covariates), True, "reference", covariates)
            null = fields.pop("ranks", None) or NORMAL
            fields["basis"] = Basis(fit, layout, null, **{key: fields.pop(key) for key in keys})
            fields["form_name"] = fields.pop("form")
            fields["n_omitted"] -= len(fields["omitted_cases"])
            if (sides := fields.get("sides")) is not None:
                fields["sides"] = np.array(np.broadcast_arrays(*sides, fit.sd_in_units()))
        return fields

    @property
    def form(self) -> Form:
        return FORMS[self.form_name]

    @property
    def fit(self) -> Fit:
        return self.basis.fit

    @cached_property
    def law(self) -> Law:
        law = self.fit.law(self.form, self.differences[:, 0], self.leverage)
        return self.basis.null.law_for(law)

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
        return np.full((3, 1, 1), np.nan) if self.sides is None else self.sides[:, rows]

    def given(self, rows: Integers) -> Floats:
        if self.values is None:
            raise ValueError(NO_SUSPECTS)
        return self.values[rows]

    def broken(self, rows: Integers) -> Booleans:
        has_rules = self.basis.layout.rules
        return self.basis.broken(self.given(rows) if has_rules else np.empty((len(rows), 0)))

    @property
    def statistic(self) -> Floats:
        return self.law.multiplier * self.squared

    def _applied(self, rows: Integers) -> Floats:
        return applied(self.basis.steps, self.given(rows)[:, : len(self.basis.layout.columns)])

    def centres(self, rows: Integers) -> tuple[Floats, Floats]:
        return self.fit.expected(self._applied(rows)), self.fit.sd_in_units()

    def conditionals(self, rows: Integers) -> Iterator[Conditionals]:
        return conditionals(self.fit, self._applied(rows))

    def cell_squares(self) -> Floats:
        assert self.cells is not None
        return self.cells

    def reasons(self, rows: Integers) -> list[str]:
        return [f"Judged without {listing(compress(self.names, ~x))}." for x in self.observed[rows]]

    def take(self, cases: slice) -> "Comparison":
        return replace(
            self,
            contrasts=self.contrasts[cases],
            differences=self.differences[cases],
            labels=self.labels and self.labels[cases],
            leverage=self.leverage[cases] if isinstance(self.leverage, np.ndarray) else 0.0,
            sides=None if self.sides is None else self.sides[:, cases],
            values=None if self.values is None else self.values[cases],
            cells=None if self.cells is None else self.cells[cases],
        )

    def notes(self) -> list[str]:
        return [*omitted_note(self.n_omitted), *self.of_omitted_cases(), *self.remarks]

    def of_omitted_cases(self) -> list[str]:
        if not (omitted := self.omitted_cases):
            return []
        return [old_note("left out", f"Left out the incomplete case {listing(omitted)}.")]

    def facts(self) -> dict[str, object]:
        facts = {"form": self.form_name, "n": self.fit.sizes, "names": self.names}
        return facts | {"cases": self.labels, "n_omitted_cases": len(self.omitted_cases)}

    def describe(self) -> str:
        cases = self.subject if self.labels is None else counted(len(self.labels), "case")
        sizes = joined([f"{n:,}" for n in self.fit.sizes], most=len(self.fit.sizes))
        if (groups := self.basis.group_names) and not self.form.is_score:
            named = [f"{name} ({n:,})" for name, n in zip(groups, self.fit.sizes, strict=True)]
            return f"the groups {joined(named, _MOST_GROUPS)}{self.basis.given}"
        return self.form.description.format(cases=cases, sizes=sizes) + self.basis.given
