"""A fitted reference: the recipe that was chosen for it, its fit, and its null.

A model only measures. What there is to say of one is in `corrmax._notes`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.frozen import Frozen, Later, Stored, now
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.averaged import Averaged, fit_smoothed, fit_subgroups
from corrmax._model.bounds import within_reach
from corrmax._model.censoring import filled_rows, read_to_limits
from corrmax._model.curves import Curves
from corrmax._model.dependence import clusters_in, units_of
from corrmax._model.diagnostics import is_autocorrelated
from corrmax._model.fit import Fit
from corrmax._model.kurtosis import Kurtosis
from corrmax._model.layout import Layout, case_labels
from corrmax._model.left_out import LeftOut
from corrmax._model.neighbours import Neighbours, beside_neighbours, visit_order
from corrmax._model.nulls import NORMAL, Null
from corrmax._model.options import Options
from corrmax._model.profile import SAMPLED_ROWS, Profile, Sample
from corrmax._model.recording import Extent, Recording
from corrmax._model.robust import detached_rows, given_covariates
from corrmax._model.scales import Scale
from corrmax._model.splines import Term
from corrmax._model.steps import Step, applied, inverted, spread_in_units
from corrmax._model.transform import Transform
from corrmax._tables.censored import Censored
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, labels_of, spread_places

_MOST_SWAYED = 2000  # rows, among which one far value can still sway the tails
NO_ROWS = "A Summary has no rows to screen or to group. Give cases, and no group."
_NOT_SAVED = (
    "That needs the reference's rows, and a saved reference holds none. Give it cases to judge, or "
    "fit it from the table."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe(Frozen):
    """How to fit and to judge, with nothing left open."""

    layout: Layout  # the first step, from a table to a matrix
    steps: tuple[Step, ...] = ()
    covariances: tuple[str, ...] = ("classical",)  # the first that the rows can give is used
    null: str = "normal"
    nan_policy: str = "raise"
    in_order: bool = False
    is_dated: bool = False  # whether times show an order, which the null may not allow for
    may_bend: tuple[str, ...] = ()  # the covariates along which curves were looked for
    trims_by_tails: bool = True  # whether a robust fit keeps the far rows that its tails explain
    allows_for_rounding: bool = False  # of cases that have fewer decimals than the reference
    allows_for_kurtosis: bool = False  # in the intervals of a partition
    allows_for_neighbours: bool = False  # that turn out alike, though no order was given
    weighs_suspects: bool = False  # whether slips must beat the tail, and far sets are tried
    judges_context: bool = False  # whether labels are judged, and own rows beside their neighbours
    decisions: tuple[str, ...] = ()  # the options that the table settled; only notes read them
    direction: tuple[tuple[str, str], ...] = ()  # "low" or "high", for the columns that have one

    def sign_of(self, name: str) -> int:
        return {"low": -1, "high": 1}.get(dict(self.direction).get(name, ""), 0)

    @cached_property
    def signs(self) -> Integers | None:
        """Of the variables' directions; None if none has one."""
        signs = np.array([self.sign_of(name) for name in self.layout.names])
        return signs if signs.any() else None

    @property
    def is_series(self) -> bool:
        """Whether its sensors are watched, under any null."""
        return self.in_order or self.is_dated

    @property
    def has_units(self) -> bool:
        """Whether rows are alike within clusters or runs."""
        return self.in_order or self.layout.cluster is not None


def null_option(recipe: Recipe) -> str:
    """As users know it: ranks that leave out runs of rows are called blocks."""
    return "blocks" if recipe.null == "empirical" and recipe.in_order else recipe.null


@dataclass(frozen=True, eq=False)
class Rows(Frozen):
    """A reference's table, and its numbers."""

    recipe: Recipe
    options: Options  # by which any part of the table is fitted
    table: Table
    usable: Booleans  # the table's rows that are complete enough
    first: int  # the number of the first row, as the user counts
    filled: Floats | None = None  # the covariates' columns, if some rows lack a chosen one

    @cached_property
    def given(self) -> Floats:
        """Of every row, as `Layout.read` gives them, but for those that were filled."""
        layout = self.recipe.layout
        if self.censored is None:
            given = layout.read(self.table, layout.argument)
        else:
            given = read_to_limits(layout, self.table, layout.argument)[0]
            given = filled_rows(layout, self.options, given, self.censored)
        if self.filled is not None:
            given = np.array(given, order="F")
            given[:, len(layout.names) : len(layout.columns)] = self.filled
        return given

    @cached_property
    def censored(self) -> Censored | None:
        layout = self.recipe.layout
        return read_to_limits(layout, self.table, layout.argument)[1] if layout.limits else None

    @cached_property
    def unknown(self) -> Booleans | None:
        """Which covariates of which rows were filled."""
        if self.filled is None:
            return None
        layout = self.recipe.layout
        return layout.unknown_covariates(self.table, layout.read(self.table, layout.argument))

    @cached_property
    def values(self) -> Floats:
        """Of the usable rows, after the steps."""
        layout = self.recipe.layout
        values = layout.completed(self.given)[:, : len(layout.columns)]
        usable = values if self.usable.all() else values[self.usable]
        usable = usable if self.recipe.null == "normal" else within_reach(usable)
        return applied(self.recipe.steps, usable, are_own=True)

    @cached_property
    def is_gross(self) -> Booleans:
        """The usable rows with a variable or a covariate beyond its bounds."""
        layout = self.recipe.layout
        is_fitted = [bounds.name in layout.columns for bounds in layout.bounds]
        return np.asarray(layout.gross(self.given)[:, is_fitted].any(axis=1))[self.usable]

    @cached_property
    def is_gross_as_given(self) -> Booleans:
        """On a logarithm, a tenfold slip looks like a tail. In time order, it may be a state."""
        recipe, layout = self.recipe, self.recipe.layout
        if recipe.null != "fitted" or recipe.in_order or len(self.values) > _MOST_SWAYED:
            return self.is_gross
        heaped = {bounds.name for bounds in layout.bounds if not bounds.is_limit}
        if not any(is_free := [name not in heaped for name in layout.names]):
            return self.is_gross
        given, p = self.given[self.usable, : len(layout.columns)], len(layout.names)
        return self.is_gross | detached_rows(given_covariates(given, p)[:, :p][:, is_free])

    @cached_property
    def clusters(self) -> Integers | None:
        """Of the usable rows."""
        recipe = self.recipe
        return clusters_in(self.table, recipe.layout.cluster, self.usable, recipe.nan_policy)

    @cached_property
    def visits(self) -> tuple[Integers, Integers]:
        """Each row's subject, and the rows by subject and time. A series is one subject."""
        count, name = len(self.table), self.recipe.layout.cluster
        if (subjects := clusters_in(self.table, name, np.ones(count, dtype=bool), "omit")) is None:
            return np.zeros(count, dtype=np.int64), np.arange(count)
        return subjects, visit_order(self.table, subjects)

    @cached_property
    def neighbours(self) -> Neighbours | None:
        """None unless they are looked at, and say something."""
        recipe = self.recipe
        if not (recipe.judges_context and recipe.has_units and recipe.null == "fitted"):
            return None
        values = np.full((len(self.table), self.values.shape[1]), np.nan, order="F")
        values[self.usable] = self.values
        if recipe.signs is not None:  # or a harmless peak would make the values around it seem low
            values[:, np.flatnonzero(recipe.signs)] = np.nan
        if self.censored:  # what was filled in would look like a spike
            values[self.censored.sides[:, : values.shape[1]] != 0] = np.nan
        is_angle = np.isin(recipe.layout.columns, recipe.layout.kinds.angle_names)
        values[:, is_angle] = np.nan  # since one that crosses its cut would seem to jump
        if (found := beside_neighbours(values, recipe.layout.names, *self.visits)) is not None:
            # On a bent scale, even steps would otherwise seem to miss by a fraction of a unit.
            p, given = len(recipe.layout.names), recipe.layout.completed(self.given)
            expected = inverted(recipe.steps, found.expected, given[:, p : values.shape[1]])
            is_met = np.abs(given[:, :p] - expected) < 0.5 * 10.0 ** -self.recording.decimals[:p]
            found.pvalues[is_met & ~np.isnan(found.pvalues)] = 1
        return found

    @cached_property
    def recording(self) -> Recording:
        return Recording.of(self.recipe.layout, self.given, self.censored, self.recipe.is_series)

    @cached_property
    def _left_out(self) -> dict[Fit, LeftOut]:
        return {}

    def left_out(self, fit: Fit, kept: Booleans) -> LeftOut:
        if fit not in self._left_out:
            recipe = self.recipe
            settings = recipe.layout.columns, recipe.in_order, recipe.null == "fitted"
            self._left_out[fit] = LeftOut(
                self.values, kept, fit, *settings, self.clusters, recipe.signs
            )
        return self._left_out[fit]

    def labels(self, places: Integers) -> tuple[str | int, ...]:
        labels = labels_of(self.table)
        return case_labels(None if labels is None else labels[places], places + self.first)


@dataclass(frozen=True, eq=False, kw_only=True)
class Remembered(Frozen):
    """What a saved reference, or a result, keeps in place of the table."""

    n_omitted: int = 0
    _extent: Extent | Later[Extent] | None = None
    units: Integers | None = None  # of the fit's rows, which a result resamples
    recording: Recording | None = None
    kurtosis: Kurtosis | None = None
    profile: Profile | None = None
    averaged: tuple[Averaged, ...] = ()
    findings: tuple[Note, ...] = ()
    cautions: tuple[Note, ...] = ()

    @property
    def extent(self) -> Extent | None:
        return None if self._extent is None else now(self._extent)


class Trimmed(NamedTuple):
    """The stage of a fit that judges the table's own rows: no far row sets its tails."""

    fit: Fit
    kept: Booleans
    null: Null | Later[Null]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Frozen):
    recipe: Recipe
    fit: Fit
    source: Rows | Summary | Remembered
    covariance: str = "classical"  # the one that was fitted
    kept: Booleans | None = None  # of the usable rows, those in the fit
    _null: Null | Later[Null] = NORMAL
    trimmed: Trimmed | None = None

    @property
    def null(self) -> Null:
        return now(self._null)

    def directed(self, null: Null) -> Null:
        """As it judges cases, in any directions that the variables have."""
        return null if (signs := self.recipe.signs) is None else null.one_sided(self.fit, signs)

    @property
    def layout(self) -> Layout:
        return self.recipe.layout

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.recipe.steps

    @property
    def rows(self) -> Rows:
        if not isinstance(self.source, Rows):
            raise ValueError(NO_ROWS if isinstance(self.source, Summary) else _NOT_SAVED)
        return self.source

    @property
    def left_out(self) -> LeftOut:
        rows = self.rows
        assert self.kept is not None
        return rows.left_out(self.fit, self.kept)

    @property
    def fitted_rows(self) -> Integers:
        """Their places in the table."""
        return np.flatnonzero(self.rows.usable)[self.kept]

    def under(self, null: Null | Later[Null], fit: Fit | None = None) -> "Model":
        """With another null, and perhaps another fit."""
        return replace(self, _null=null, fit=fit or self.fit, trimmed=None)

    def for_own_rows(self) -> "Model":
        if (stage := self.trimmed) is None:
            return self
        return replace(self.under(stage.null, stage.fit), kept=stage.kept)

    def without_table(self) -> "Model":
        """For a result, which needs the fit's rows but not their labels or other columns."""
        source = Remembered(
            n_omitted=self.n_omitted, _extent=Later(lambda: self.extent), units=self.units
        )
        return replace(self, source=source, kept=None, trimmed=None)

    @property
    def n_omitted(self) -> int:
        if isinstance(self.source, Rows):
            return int((~self.source.usable).sum())
        return self.source.n_omitted if isinstance(self.source, Remembered) else 0

    @property
    def set_aside(self) -> tuple[str | int, ...]:
        if self.kept is None or self.kept.all():
            return ()
        return self.rows.labels(np.flatnonzero(self.rows.usable)[~self.kept])

    @property
    def clusters(self) -> Integers | None:
        """Of the rows in the fit."""
        clusters = self.source.clusters if isinstance(self.source, Rows) else None
        return None if clusters is None else clusters[self.kept]

    @cached_property
    def units(self) -> Integers | None:
        """The cluster or run of each row in the fit, if rows are alike within those."""
        if isinstance(self.source, Remembered):
            return self.source.units
        return units_of(self.fit.sizes[0], self.recipe.in_order, self.clusters)

    @cached_property
    def kurtosis(self) -> Kurtosis | None:
        saved = self.source.kurtosis if isinstance(self.source, Remembered) else None
        return saved or Kurtosis.of(self.fit, self.units)

    @cached_property
    def profile(self) -> Profile | None:
        if not isinstance(rows := self.source, Rows):
            return None if isinstance(rows, Summary) else rows.profile
        layout, count = self.layout, len(rows.table)
        places = spread_places(count, SAMPLED_ROWS)
        sample = Sample.of(layout, self.steps, self.fit, rows.table, rows.given, places)
        clusters = clusters_in(rows.table, layout.cluster, np.ones(count, dtype=bool), "omit")
        units = units_of(count, self.recipe.is_series, clusters)
        return Profile.of(layout, sample).with_dependence(layout, rows.table, units)

    @property
    def is_dependent(self) -> bool:
        """Whether rows were alike within clusters or runs, even if those rows are gone."""
        return self.recipe.has_units or self.units is not None

    @property
    def scales(self) -> dict[str, Scale]:
        """Of the variables that are transformed."""
        scales = (x for step in self.steps if isinstance(step, Transform) for x in step.scales)
        pairs = zip(self.layout.names, scales, strict=False)
        return {name: scale for name, scale in pairs if scale.kind != "plain"}

    @property
    def curves(self) -> dict[str, tuple[Term, ...]]:
        """Of the variables that have any."""
        curves = (x for step in self.steps if isinstance(step, Curves) for x in step.curves)
        return {name: x.terms for name, x in zip(self.layout.names, curves, strict=False) if x}

    @property
    def bent_covariates(self) -> tuple[str, ...]:
        bent = {term.covariate for terms in self.curves.values() for term in terms}
        places = self.layout.covariate_places
        return tuple(name for name in self.layout.numeric_covariates if places[name][0] in bent)

    def centre(self) -> Floats:
        """The mean of the variables and covariates, turned back into the data's own units."""
        variables, covariates = np.split(self.fit.mean_in_units()[None], [self.fit.p], axis=1)
        return np.append(inverted(self.steps, variables, covariates), covariates)

    def spread(self) -> Floats:
        """Each variable's SD at the centre, in the data's own units."""
        variables, covariates = np.split(self.fit.mean_in_units()[None], [self.fit.p], axis=1)
        return np.asarray(
            spread_in_units(self.steps, variables, self.fit.sd_in_units(), covariates)[1][0]
        )

    @cached_property
    def extent(self) -> Extent:
        fit = self.fit
        if not isinstance(self.source, Rows):
            known = self.source.extent if isinstance(self.source, Remembered) else None
            return known or Extent.unknown(fit.p, fit.n_covariates)
        if self.steps or fit.groups[0].is_frozen:
            given = self.source.given[:, : len(self.layout.columns)]
            return Extent.of(given, self.fitted_rows, fit.p)
        # The table may be the caller's own, and have changed since.
        rows = fit.groups[0].rows
        assert rows is not None
        ends = np.array([np.fmin.reduce(rows), np.fmax.reduce(rows)])
        ends = fit.units.centres[0] + fit.units.in_units(ends)
        ends[np.abs(ends) < 1e-12 * fit.units.in_units(np.ones(rows.shape[1]))] = 0
        return Extent.of(rows, slice(None), fit.p, ends)

    @property
    def recording(self) -> Recording:
        known = None if isinstance(self.source, Summary) else self.source.recording
        return known or Recording(np.zeros(self.fit.p, dtype=np.int64), None)

    @cached_property
    def _averaged(self) -> dict[float | str | None, Averaged]:
        saved = self.source.averaged if isinstance(self.source, Remembered) else ()
        return {each.smoothing: each for each in saved}

    @cached_property
    def is_autocorrelated(self) -> bool:
        """Whether the rows are said to be in time order, or are seen to be alike in their order."""
        if not isinstance(self.source, Rows):
            return self.recipe.in_order or any(self._averaged)
        return self.recipe.in_order or is_autocorrelated(self.fit)

    def smoothed(self, weight: float) -> Averaged:
        """For rows that are autocorrelated."""
        if weight not in self._averaged:
            if isinstance(self.source, Remembered):
                kept = [f"{x:g}" for x in self._averaged if x is not None] or ["none"]
                raise ValueError(
                    f"Smoothing rows in time order needs the reference's rows, so it was worked "
                    f"out when this one was saved, for {kept[0]}. Save it with "
                    f"{option('smoothing', weight)}."
                )
            is_ranked = self.recipe.null == "empirical"
            self._averaged[weight] = fit_smoothed(self.left_out, weight, is_ranked)
        return self._averaged[weight]

    def within(self, column: str | None, censored: float = 0.0) -> Averaged | None:
        """For the subgroups that a column gives, or else its clusters. None if it has neither."""
        if not isinstance(self.source, Rows):
            return self._averaged.get(None)
        name = column if column in self.source.table else self.layout.cluster
        if name is not None and name not in self._averaged:
            codes = clusters_in(self.source.table, name, self.source.usable, "omit")
            assert codes is not None
            self._averaged[name] = fit_subgroups(self.left_out, codes, self.null, censored)
        return None if name is None else self._averaged[name]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Fitted(Stored):
    """The base of `Reference`, by which the layers below it know one."""

    _model: Model


def model_of(fitted: Fitted | Model) -> Model:
    return fitted if isinstance(fitted, Model) else fitted._model
