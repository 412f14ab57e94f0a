"""From a recipe and its rows to a model.

Under a fitted null, gross rows are set aside. A robust fit has two stages, as scikit-learn's
MinCovDet has. The trimmed one sets far rows aside and censors the top of its tails, and judges the
table's own rows. For new cases, the rows that could belong are readmitted, and set the tails.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from corrmax._base.dialect import automatic, option_name
from corrmax._base.frozen import Later, now, with_cached
from corrmax._base.messages import CannotFit
from corrmax._base.progress import FEWER_ROWS, progress_bar, step_of
from corrmax._base.types import Booleans, Integers, TableLike
from corrmax._model.choose import choose, directions, for_summary
from corrmax._model.dependence import N_RUNS, units_of
from corrmax._model.diagnostics import serial_correlation
from corrmax._model.estimator import Estimator, wide_remedy
from corrmax._model.fit import Fit
from corrmax._model.left_out import LeftOut
from corrmax._model.levels import at_nearest_levels
from corrmax._model.model import Fitted, Model, Recipe, Remembered, Rows, Trimmed, model_of
from corrmax._model.nulls import CENSORED, Null, fit_null, require_left_out
from corrmax._model.options import Options, with_null_option
from corrmax._model.ranks import RankNull
from corrmax._model.robust import (
    given_covariates,
    gross_rows,
    sound_rows,
    with_recurring_states,
)
from corrmax._numerics.rank import RankError, require_rows
from corrmax._numerics.scaling import Moments
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, as_table, labelled

_ERROR_LEVEL = 0.005  # about the chance that a clean reference loses a row, under a fitted null


def fit_model(
    options: Options, source: Table | Summary, argument: str = "reference", is_frozen: bool = False
) -> Model:
    """If the source `is_frozen`, so that no user can change it, some work on its rows can wait."""
    if isinstance(source, Summary):
        recipe = for_summary(source, options, argument)
        order = [source.names.index(name) for name in recipe.layout.columns]
        moments = Moments(source.mean[order], source.cov[np.ix_(order, order)], source.n)
        return Model(recipe=recipe, fit=_estimator(recipe).fit(moments), source=source)
    with progress_bar(None, "Fitting", FEWER_ROWS) as report:
        rows = choose(source, options, argument, step_of(report, 0, 2))
        report(0.5)
        try:
            return _first_that_fits(_filled(rows, is_frozen), is_frozen)
        except CannotFit as error:
            if rows.recipe.layout.chosen or "cluster" in rows.recipe.decisions:
                plain = replace(options, finds_covariates=False, finds_cluster=False)
                return fit_model(plain, source, argument, is_frozen)
            if options.automatic or argument != "reference" or not isinstance(error, RankError):
                raise
            remedy = f"{error.remedy} Or use {automatic()}, which makes a rule of it."
            raise CannotFit(error.finding, remedy) from None


def _first_that_fits(rows: Rows, is_frozen: bool, has_null: bool = True) -> Model:
    *preferred, last = rows.recipe.covariances
    for covariance in preferred:
        with contextlib.suppress(CannotFit):
            return _fit(rows, covariance, is_frozen, has_null)
    return _fit(rows, last, is_frozen, has_null)


def _filled(rows: Rows, is_frozen: bool) -> Rows:
    """Rows that lack a chosen covariate join the fit, with the value of it that suits them best."""
    if (
        not (layout := rows.recipe.layout).chosen
        or not (unknown := layout.unknown_covariates(rows.table, rows.given)).any()
    ):
        return rows
    given = at_nearest_levels(_first_that_fits(rows, is_frozen, False), rows.given, unknown)
    usable = layout.usable(layout.completed(given), rows.recipe.nan_policy)
    rows = replace(rows, usable=usable, filled=given[:, len(layout.names) : len(layout.columns)])
    return with_cached(rows, given=given, unknown=unknown)


def as_asked(model: Model, options: Options) -> Model:
    """A fitted reference keeps its own null and direction, unless a call names others."""
    null, direction = options.null, directions(options, model.layout)
    if options.direction is not None and direction != model.recipe.direction:
        if isinstance(model.source, Remembered):
            raise ValueError(
                f"A saved reference keeps its own direction. Give {option_name('direction')} "
                "where it is fitted."
            )
        if isinstance(model.source, Rows):
            asked = replace(model.rows.options, direction=options.direction)
            model = fit_model(asked, model.rows.table, is_frozen=True)
        else:
            model = replace(model, recipe=replace(model.recipe, direction=direction))
    if null in ("auto", model.recipe.null):
        return model
    rows = model.rows
    return fit_model(with_null_option(rows.options, null), rows.table, is_frozen=True)


def as_model(data: TableLike, argument: str, options: Options) -> Model:
    """For one call: made from a table, it shares the caller's memory."""
    if isinstance(data, Fitted | Model):
        return as_asked(model_of(data), options)
    source = data if isinstance(data, Summary) else as_table(data, argument)
    return fit_model(options, source, argument)


def _estimator(recipe: Recipe, covariance: str = "classical") -> Estimator:
    layout = recipe.layout
    return Estimator(
        layout.columns,
        layout.argument,
        len(layout.columns) - len(layout.names),
        shrunk=covariance == "shrunk",
        is_rough=recipe.null == "fitted",
    )


def _sound_rows(rows: Rows, estimator: Estimator, by_tails: bool) -> Booleans | None:
    """A variable with bounds is left to them, since its heap would pass for all that is sound."""
    layout, values = rows.recipe.layout, rows.values
    heaped = {bounds.name for bounds in layout.bounds if not bounds.is_limit} & set(layout.names)
    if len(heaped) == len(layout.names):
        return ~rows.is_gross
    used = [name not in heaped for name in layout.columns] if heaped else slice(None)
    estimator = estimator._replace(columns=[x for x in layout.columns if x not in heaped])
    kept = sound_rows(layout.about_commonest(values)[:, used], estimator, not by_tails)
    if kept is not None and rows.recipe.in_order and by_tails:
        kept = with_recurring_states(values[:, used], estimator, kept)
    return None if kept is None else kept & ~rows.is_gross_as_given


def _fit(rows: Rows, covariance: str, is_frozen: bool, has_null: bool = True) -> Model:
    recipe, values, kept = rows.recipe, rows.values, None
    is_fitted = recipe.null == "fitted"
    if covariance == "robust":
        estimator, by_tails = _estimator(recipe), is_fitted and recipe.trims_by_tails
        kept = _sound_rows(rows, estimator, by_tails)
        covariance = "classical" if kept is None else covariance
    elif is_fitted:
        gross = gross_rows(given_covariates(values, len(recipe.layout.names)))
        gross |= rows.is_gross_as_given if recipe.steps else rows.is_gross
        if gross.any():
            with contextlib.suppress(CannotFit):  # as when the rest are too few
                return fit_kept(rows, covariance, ~gross, is_frozen, has_null)
    kept = np.ones(len(values), dtype=bool) if kept is None else kept
    return fit_kept(rows, covariance, kept, is_frozen, has_null)


def fit_kept(
    rows: Rows, covariance: str, kept: Booleans, is_frozen: bool, has_null: bool = True
) -> Model:
    recipe, values, estimator = rows.recipe, rows.values, _estimator(rows.recipe, covariance)
    fit = estimator.fit(values, is_frozen=is_frozen, kept=kept)
    model = Model(recipe=recipe, fit=fit, source=rows, covariance=covariance, kept=kept)
    return with_null(model, is_frozen) if has_null else model


def with_null(model: Model, is_frozen: bool = False) -> Model:
    """With the null that its recipe names."""
    if model.recipe.null == "normal":
        return model
    require_rows_to_spare(model)
    rows = model.left_out
    if model.recipe.null == "empirical":
        errors = None if rows.kept.all() else ~rows.kept & _errors(rows, fit_null(rows, CENSORED))
        return model.under(RankNull(rows, errors))
    require_left_out(rows)
    trimmed, final = Trimmed(model.fit, rows.kept, Later(lambda: fit_null(rows, CENSORED))), model
    if model.covariance == "robust" and model.recipe.trims_by_tails:
        final = _readmit_plausible_rows(model, now(trimmed.null), is_frozen)
    return replace(final, _null=Later(lambda: _null_for_new_cases(final)), trimmed=trimmed)


def _errors(rows: LeftOut, null: Null) -> Booleans:
    """The rows that are too far out for the tails of the others."""
    pvalues, covariates = null.pvalue(*rows.distances(), None), rows.values[:, rows.fit.p :]
    pvalues = null.with_values(pvalues, rows.cell_squares, covariates)
    return pvalues < _ERROR_LEVEL / len(pvalues)


def _readmit_plausible_rows(model: Model, null: Null, is_frozen: bool) -> Model:
    rows = model.left_out
    is_error = _errors(rows, null) | model.rows.is_gross_as_given
    for kept in (~is_error, np.ones(len(rows.values), dtype=bool)):
        with contextlib.suppress(CannotFit):  # as when only those rows kept a column varying
            fit = rows.estimator.fit(rows.values, is_frozen=is_frozen, kept=kept)
            return replace(model, fit=fit, kept=kept)
    return model


def _null_for_new_cases(model: Model) -> Null:
    """Where neighbouring rows are alike, a row that is left out alone is too well predicted."""
    rows, recipe = model.left_out, model.recipe
    if recipe.allows_for_neighbours and not recipe.has_units and serial_correlation(model.fit):
        with contextlib.suppress(CannotFit):  # as when each run holds a category of its own
            return fit_null(replace(rows, in_runs=True), 0, among=rows.kept)
    return fit_null(rows, 0, among=rows.kept)


def _only(rows: Rows, marks: Booleans) -> Rows:
    """Of the usable rows."""
    places = np.flatnonzero(rows.usable)[marks]
    table, filled = labelled(rows.table, rows.first), rows.filled
    filled = None if filled is None else filled[places]
    some = replace(rows, table=table[places], usable=marks[marks], filled=filled)
    return with_cached(some, given=rows.given[places], values=rows.values[marks])


def without_row(model: Model, row: int) -> Model:
    """The model that judges this row of its own. It sets no further rows aside."""
    rows, left_out = model.rows, model.left_out
    own, folds = int(rows.usable[:row].sum()), left_out.folds
    others = np.arange(len(folds)) != own if folds[own] < 0 else folds != folds[own]
    fit = left_out.fit_without(own)
    assert isinstance(fit, Fit)
    rest = replace(model, fit=fit, source=_only(rows, others), kept=left_out.kept[others])
    return with_null(rest) if model.recipe.null == "empirical" else rest


def without_members(model: Model, members: Integers) -> Model:
    """By the same recipe, without these rows of its table, or their clusters or runs."""
    rows = model.rows
    units = units_of(len(rows.values), model.recipe.in_order, rows.clusters)
    units = np.arange(len(rows.values)) if units is None else units
    others = ~np.isin(units, units[np.cumsum(rows.usable)[members] - 1])
    if 2 * others.sum() < len(others):
        raise CannotFit("Most rows of the reference are among the cases.")
    return _fit(_only(rows, others), model.covariance, is_frozen=True)


def require_rows_to_spare(model: Model) -> None:
    m, is_shrunk = len(model.layout.columns), model.covariance == "shrunk"
    needed = model.fit.n_covariates + 4 if is_shrunk else m + 1
    needed = math.ceil(needed * N_RUNS / (N_RUNS - 1)) if model.recipe.in_order else needed + 1
    if (clusters := model.rows.clusters) is not None:  # without the largest of them
        needed += int(np.bincount(clusters).max()) - 1
    argument = f"{model.layout.argument} to leave any out"
    require_rows(
        int(model.fit.typical_rows), m, needed, argument, "" if is_shrunk else wide_remedy()
    )
