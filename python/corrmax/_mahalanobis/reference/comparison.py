"""Differences, with the fit that measures them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base.messages import counted, listing
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference.fit import Fit
from corrmax._mahalanobis.reference.forms import FORMS, Form
from corrmax._mahalanobis.reference.law import Law
from corrmax._mahalanobis.reference.nulls import NORMAL, Null, RankNull
from corrmax._stored import Stored, deferrable
from corrmax._tables.numeric import omitted_note

# A number or a run of them for one case; with a further leading axis for a table of cases.
PerCase = Any


@dataclass(frozen=True, eq=False)
class Comparison(Stored, tag="comparison", version=2):
    form: str  # a key of FORMS
    names: tuple[str, ...]
    fit: Fit
    # (cases, contrasts, columns + groups): a fixed vector, then the multiple of each group's mean.
    contrasts: Floats
    # (cases, contrasts, p): their residuals in the sample, with NaN for a variable that is missing.
    differences: Floats
    labels: tuple[str | int, ...] | None  # None for a single case
    n_omitted: int  # rows and cases together
    omitted_cases: tuple[str | int, ...]
    leverage: Floats | float = 0.0
    # (2, cases, p), in the data's own units: the values, and what they are measured from.
    sides: Floats | None = None
    ranks: RankNull | None = None
    in_runs: bool = False  # whether the rows are in time order
    remarks: tuple[str, ...] = deferrable(())
    subject: str = "a case"
    group_names: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    covariance: str = "classical"

    @classmethod
    def _upgrade(cls, version: int, fields: dict[str, Any]) -> dict[str, Any]:
        if version == 1:
            fields["fit"] = Fit(fields.pop("groups"), None)
        return fields

    @property
    def kind(self) -> Form:
        return FORMS[self.form]

    @property
    def null(self) -> Null:
        return self.ranks or NORMAL

    @cached_property
    def law(self) -> Law:
        return self.fit.law(self.kind, self.differences[:, 0], self.leverage)

    @cached_property
    def observed(self) -> Booleans:
        return np.asarray(~np.isnan(self.differences[:, 0]))

    @cached_property
    def components(self) -> Floats:
        """W, shaped like the differences."""
        flat = self.differences.reshape(-1, len(self.names))
        return self.fit.components(flat).reshape(self.differences.shape)

    def pvalue(self, squared_distance: Floats) -> Floats:
        return self.null.pvalue(squared_distance, self.law, self.observed)

    def take(self, cases: Integers | slice) -> "Comparison":
        """Only these cases."""
        places = np.arange(len(self.contrasts))[cases]
        return replace(
            self,
            contrasts=self.contrasts[cases],
            differences=self.differences[cases],
            labels=self.labels and tuple(self.labels[place] for place in places),
            leverage=self.leverage[cases] if isinstance(self.leverage, np.ndarray) else 0.0,
            sides=None if self.sides is None else self.sides[:, cases],
        )

    def per_case(self, values: Floats | Booleans) -> PerCase:
        """Drop the axis of cases where the user gave none."""
        if self.labels is not None:
            return values
        return values[0].item() if values.ndim == 1 else values[0]

    def notes(self) -> list[str]:
        notes = omitted_note(self.n_omitted - len(self.omitted_cases))
        if self.omitted_cases:
            notes.append(f"Left out the incomplete case {listing(self.omitted_cases)}.")
        return notes + list(map(str, self.remarks))

    def facts(self) -> dict[str, object]:
        facts = {"form": self.form, "n": self.fit.sizes, "names": self.names, "cases": self.labels}
        return facts | {"n_omitted_cases": len(self.omitted_cases)}

    def describe(self) -> str:
        *others, last = (f"{n:,}" for n in self.fit.sizes)
        cases = self.subject if self.labels is None else counted(len(self.labels), "case")
        sizes = f"{', '.join(others)} and {last}" if others else last
        given = f", given {', '.join(self.covariates)}" if self.covariates else ""
        return self.kind.description.format(cases=cases, sizes=sizes) + given
