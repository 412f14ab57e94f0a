"""A fitted reference: its steps, its fit and its null."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.reference import cautions, findings
from corrmax._mahalanobis.reference.fits.classical import Fit
from corrmax._mahalanobis.reference.nulls.base import NORMAL, Null
from corrmax._mahalanobis.reference.nulls.left_out import LeftOut
from corrmax._mahalanobis.reference.nulls.ranks import RankNull
from corrmax._mahalanobis.reference.recipe import Recipe
from corrmax._mahalanobis.reference.steps.base import Step, applied, inverted
from corrmax._mahalanobis.reference.steps.columns import Layout, case_labels
from corrmax._stored import Stored
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, labels_of

NO_ROWS = "A Summary has no rows to screen or to group. Give cases, and no group."


@dataclass(frozen=True, eq=False)
class Rows(Stored, tag="reference_rows"):
    table: Table
    usable: Booleans  # the table's rows that are complete enough
    kept: Booleans  # of those, the ones in the fit
    first: int  # the number of the first row, as the user counts

    @property
    def fitted(self) -> Integers:
        """The places in the table of the rows in the fit."""
        return np.flatnonzero(self.usable)[self.kept]

    def labels(self, places: Integers) -> tuple[str | int, ...]:
        labels = labels_of(self.table)
        return case_labels(places + self.first if labels is None else labels[places])


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Stored, tag="model"):
    recipe: Recipe
    layout: Layout  # the first step, from a table to a matrix
    steps: tuple[Step, ...] = ()
    fit: Fit
    null: Null = NORMAL
    source: Rows | Summary

    @property
    def rows(self) -> Rows:
        if not isinstance(self.source, Rows):
            raise ValueError(NO_ROWS)
        return self.source

    @property
    def n_omitted(self) -> int:
        return len(self.rows.usable) - len(self.rows.kept) if isinstance(self.source, Rows) else 0

    @property
    def set_aside(self) -> tuple[str | int, ...]:
        if not isinstance(rows := self.source, Rows) or rows.kept.all():
            return ()
        return rows.labels(np.flatnonzero(rows.usable)[~rows.kept])

    def centre(self) -> Floats:
        """The mean of the variables and covariates, turned back into the data's own units."""
        variables, covariates = np.split(self.fit.mean_in_units()[None], [self.fit.p], axis=1)
        return np.append(inverted(self.steps, variables, covariates), covariates)

    def usable_values(self) -> Floats:
        """The usable rows, after the steps."""
        values = self.layout.read(self.rows.table, self.layout.argument, is_checked=True)
        return applied(self.steps, values if self.rows.usable.all() else values[self.rows.usable])

    @cached_property
    def left_out(self) -> LeftOut:
        if isinstance(self.null, RankNull):
            return self.null.rows
        in_runs = self.recipe.null == "blocks"
        return LeftOut(self.usable_values(), self.rows.kept, self.fit, self.layout.columns, in_runs)

    @cached_property
    def findings(self) -> list[str]:
        """What the fit did, and on what it rests."""
        notes = findings.of_set_aside(self.set_aside, self.null.name)
        notes += self.fit.notes(self.layout.names) + findings.of_covariates(self.fit, self.layout)
        if isinstance(self.null, RankNull) and len(unranked := self.null.unranked):
            labels = self.rows.labels(np.flatnonzero(self.rows.usable)[unranked])
            why = self.left_out.fit_without(int(unranked[0]))
            notes.append(findings.of_unranked(labels, str(why)))
        return notes

    @cached_property
    def cautions(self) -> list[str]:
        return self.cautions_for(new_cases=True)

    def cautions_for(self, new_cases: bool) -> list[str]:
        """The assumptions that the rows visibly break."""

        def labels(rows: Integers) -> tuple[str | int, ...]:
            return self.rows.labels(self.rows.fitted[rows])

        return cautions.of_rows(self.fit, self.recipe, labels, new_cases)
