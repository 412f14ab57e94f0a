"""A fitted reference: its steps, its fit and its null."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from corrmax._base.dialect import automatic
from corrmax._base.messages import counted
from corrmax._base.notes import old_note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.averaged import Averaged, of_smoothed, of_subgroups
from corrmax._model.choose import IDENTIFIERS, TEXT
from corrmax._model.curves import Curves
from corrmax._model.dependence import clusters_in, units_of
from corrmax._model.fit import Fit
from corrmax._model.layout import Layout, case_labels
from corrmax._model.left_out import LeftOut
from corrmax._model.nulls import NORMAL, Null
from corrmax._model.ranks import RankNull
from corrmax._model.recipe import Recipe
from corrmax._model.recording import Extent, Habits
from corrmax._model.scales import Scale
from corrmax._model.splines import Term
from corrmax._model.steps import Step, applied, inverted
from corrmax._model.transform import Transform
from corrmax._notes import artefacts, assumptions, choices
from corrmax._notes.assumptions import Use
from corrmax._notes.stability import has_memory
from corrmax._stored import Stored, deferrable
from corrmax._tables.columns import find_levels
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, labels_of

_SWOLLEN = 1.3
_MOST_VISITS = 20  # rows, on average; a label with more is a category, and no subject

NO_ROWS = "A Summary has no rows to screen or to group. Give cases, and no group."
_NOT_SAVED = (
    "That needs the reference's rows, and a saved reference holds none. Give it cases to judge, or "
    "fit it from the table."
)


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


@dataclass(frozen=True, eq=False)
class Remembered(Stored, tag="remembered"):
    """What a saved reference keeps in place of its rows."""

    n_omitted: int
    findings: tuple[str, ...]
    cautions: tuple[str, ...]
    extent: Extent
    habits: Habits
    averaged: tuple[Averaged, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Stored, tag="model", version=2):
    recipe: Recipe
    layout: Layout  # the first step, from a table to a matrix
    steps: tuple[Step, ...] = ()
    fit: Fit
    null: Null = deferrable(NORMAL)
    source: Rows | Summary | Remembered
    chosen: str | None = (
        None  # the covariance, where the recipe left it open or it could not be had
    )
    inner: "Model | None" = None  # the one for the table's own rows, if that doubts them more

    @property
    def covariance(self) -> str:
        return self.chosen or self.recipe.covariance

    @property
    def _scales(self) -> dict[str, Scale]:
        scales = (x for step in self.steps if isinstance(step, Transform) for x in step.scales)
        pairs = zip(self.layout.names, scales, strict=False)
        return {name: scale for name, scale in pairs if scale.kind != "plain"}

    @property
    def transform(self) -> dict[str, str]:
        return {name: scale.option for name, scale in self._scales.items()}

    @property
    def bent_covariates(self) -> tuple[str, ...]:
        bent = {term.covariate for terms in self.curves.values() for term in terms}
        places = self.layout.covariate_places
        return tuple(name for name in self.layout.numeric_covariates if places[name][0] in bent)

    def under(self, null: Null, inner: "Model | None" = None) -> "Model":
        """With another null. Rows that have been left out already are not left out again."""
        model = replace(self, null=null, inner=inner)
        if "left_out" in vars(self):
            vars(model)["left_out"] = self.left_out
        return model

    @property
    def rows(self) -> Rows:
        if not isinstance(self.source, Rows):
            raise ValueError(NO_ROWS if isinstance(self.source, Summary) else _NOT_SAVED)
        return self.source

    @property
    def n_omitted(self) -> int:
        if isinstance(self.source, Remembered):
            return self.source.n_omitted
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
        usable = values if self.rows.usable.all() else values[self.rows.usable]
        return applied(self.steps, usable, are_own=True)

    @cached_property
    def left_out(self) -> LeftOut:
        rows = self.usable_values(), self.rows.kept, self.fit, self.layout.columns
        is_rough = self.recipe.null == "fitted"
        return LeftOut(*rows, self.recipe.in_runs, is_rough=is_rough, clusters=self.clusters)

    @cached_property
    def extent(self) -> Extent:
        fit = self.fit
        if isinstance(self.source, Remembered):
            return self.source.extent
        if (rows := fit.groups[0].rows) is None:
            return Extent.unknown(fit.p, fit.n_covariates)
        if self.steps:
            table = self.rows.table[self.rows.fitted]
            return Extent.of(self.layout.read(table, self.layout.argument, is_checked=True), fit.p)
        # The table may be the caller's own, and have changed since.
        ends = np.array([np.fmin.reduce(rows), np.fmax.reduce(rows)])
        ends = fit.units.centres[0] + fit.units.in_units(ends)
        ends[np.abs(ends) < 1e-12 * fit.units.in_units(np.ones(rows.shape[1]))] = 0
        return Extent.of(rows, fit.p, ends)

    @cached_property
    def habits(self) -> Habits:
        if isinstance(self.source, Remembered):
            return self.source.habits
        columns = self.layout.read_watched(self.rows.table, self.layout.argument)
        return Habits.of(columns, self.fit.p, self.recipe.in_runs)

    @cached_property
    def _averaged(self) -> dict[float | str | None, Averaged]:
        saved = self.source.averaged if isinstance(self.source, Remembered) else ()
        return {each.smoothing: each for each in saved}

    @cached_property
    def has_memory(self) -> bool:
        """Whether the rows are said to be in time order, or are seen to be alike in their order."""
        if not isinstance(self.source, Rows):
            return self.recipe.in_runs or any(self._averaged)
        return self.recipe.in_runs or has_memory(self.fit)

    def smoothed(self, weight: float) -> Averaged:
        """For rows that have a memory."""
        if weight not in self._averaged:
            if isinstance(self.source, Remembered):
                kept = [f"{x:g}" for x in self._averaged if x is not None] or ["none"]
                raise ValueError(
                    f"Smoothing rows in time order needs the reference's rows, so it was worked "
                    f"out when this one was saved, for {kept[0]}. Save it with "
                    f"smoothing={weight:g}."
                )
            self._averaged[weight] = of_smoothed(
                self.left_out, weight, isinstance(self.null, RankNull)
            )
        return self._averaged[weight]

    def within(self, column: str | None, doubted: float = 0.0) -> Averaged | None:
        """For the subgroups that a column gives, or else its clusters. None if it has neither."""
        if not isinstance(self.source, Rows):
            return self._averaged.get(None)
        name = column if column in self.source.table else self.layout.cluster
        if name is not None and name not in self._averaged:
            codes = clusters_in(self.source.table, name, self.source.usable, "omit")
            assert codes is not None
            self._averaged[name] = of_subgroups(self.left_out, codes, self.null, doubted)
        return None if name is None else self._averaged[name]

    @cached_property
    def clusters(self) -> Integers | None:
        """Of the usable rows."""
        if self.layout.cluster is None or not isinstance(self.source, Rows):
            return None
        rows, policy = self.rows, self.recipe.nan_policy
        return clusters_in(rows.table, self.layout.cluster, rows.usable, policy)

    @property
    def units(self) -> Integers | None:
        """Of the rows in the fit."""
        clusters = None if self.clusters is None else self.clusters[self.rows.kept]
        return units_of(self.fit.sizes[0], self.recipe.in_runs, clusters)

    @property
    def curves(self) -> dict[str, tuple[Term, ...]]:
        """Of the variables that have any."""
        curves = (x for step in self.steps if isinstance(step, Curves) for x in step.curves)
        return {name: x.terms for name, x in zip(self.layout.names, curves, strict=False) if x}

    def _choices(self) -> list[str]:
        notes = choices.of_columns(self.layout)
        notes += choices.of_scales(self._scales) if self.recipe.transform == "auto" else []
        if self.recipe.curves or self.curves:
            notes += choices.of_curves(self.layout, self.curves)
        if self.recipe.is_timed:
            notes.append(choices.in_time())
        if self.recipe.is_auto:
            values = self.usable_values()
            notes += choices.of_method(
                self.covariance, self.recipe.null, bool(np.isnan(values).any())
            )
            if self.layout.argument == "reference" and self.layout.left_out:
                residuals = self.fit.residuals(self.fit.differences(values))
                notes += choices.of_groups(
                    self.layout, self.rows.table[self.rows.usable], residuals
                )
            notes += self.layout.unreadable(self.rows.table)
        return notes

    @cached_property
    def findings(self) -> list[str]:
        """What the fit did, and on what it rests."""
        if isinstance(self.source, Remembered):
            return list(self.source.findings)
        notes, recipe = self._choices(), self.recipe
        if recipe.null != "fitted" or self.inner is not None:  # or else those rows are flagged
            notes += choices.of_set_aside(self.set_aside, recipe.null)
        if recipe.covariance == "robust" != self.covariance:
            notes.append(choices.ALL_KEPT)
        notes += [] if recipe.is_auto else self.fit.notes(self.layout.names)
        notes += choices.of_covariates(self.fit, self.layout)
        if (
            recipe.null != "fitted"
            and isinstance(self.null, RankNull)
            and len(unranked := self.null.unranked)
        ):
            labels = self.rows.labels(np.flatnonzero(self.rows.usable)[unranked])
            why = self.left_out.fit_without(int(unranked[0]))
            notes.append(choices.of_unranked(labels, str(why)))
        return notes

    @cached_property
    def cautions(self) -> list[str]:
        return self.cautions_for("cases")

    def cautions_for(self, use: Use) -> list[str]:
        """The assumptions that the rows visibly break."""
        if isinstance(self.source, Remembered):
            return list(self.source.cautions)

        def labels(rows: Integers) -> tuple[str | int, ...]:
            return self.rows.labels(self.rows.fitted[rows])

        found = assumptions.of_rows(self.fit, self.recipe, self.layout, self.units, labels, use)
        if use == "own rows" or self.recipe.has_units or not isinstance(self.source, Rows):
            return found
        # Rows that are sorted by subject pass for rows in time order.
        subjects = self._of_subjects()
        return subjects + [x for x in found if not (subjects and x.startswith("Neighbouring"))]

    def of_doubtful_rows(self) -> list[str]:
        """For contributions, which such rows can change far more than they do a verdict."""
        if self.inner is None or self.inner.fit is self.fit:
            return []
        ratios = self.fit.sd_in_units() / self.inner.fit.sd_in_units()
        if ratios.max() < _SWOLLEN:
            return []
        count, name = (
            self.fit.sizes[0] - self.inner.fit.sizes[0],
            self.layout.names[int(ratios.argmax())],
        )
        finding = (
            f"The fit kept {counted(count, 'far row')} that could belong, and they make the SD of "
            f"{name!r} "
            f"{ratios.max():.1f} times as large. If they are errors, its contribution is too small."
        )
        return [
            old_note(
                "assumption", finding, f"Find them with {automatic(own_rows=True)}, and mend them."
            )
        ]

    def _of_subjects(self) -> list[str]:
        table, fitted = self.rows.table, self.rows.fitted
        named = [name for name, why in self.layout.left_out if why in (IDENTIFIERS, TEXT)]
        for name, column in [(None, labels_of(table)), *((x, table[x]) for x in named)]:
            if column is not None and len(set(column[:500].tolist())) < len(column[:500]):
                codes = find_levels(column[fitted], "", any_case=False)[1]
                is_many = name is None or codes.max() >= len(codes) / _MOST_VISITS
                if is_many and (notes := artefacts.of_subjects(self.fit, codes, name)):
                    return notes
        return []
