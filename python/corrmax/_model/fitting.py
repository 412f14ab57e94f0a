"""From a recipe and a table to a model."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from corrmax._base.dialect import automatic, first_position
from corrmax._base.types import Booleans, Floats
from corrmax._model.choose import measurements
from corrmax._model.curves import Curves
from corrmax._model.dependence import N_RUNS, clusters_in, units_of, with_cluster_column
from corrmax._model.estimator import Estimator, wide_remedy
from corrmax._model.layout import GAP_REMEDY, Layout, find_layout
from corrmax._model.left_out import LeftOut
from corrmax._model.model import Model, Rows
from corrmax._model.nulls import DOUBTED, NORMAL, FittedNull, Null, fit_null
from corrmax._model.ranks import RankNull
from corrmax._model.recipe import Recipe
from corrmax._model.robust import sound_rows, with_recurring_states
from corrmax._model.rules import find_relations, find_rules
from corrmax._model.steps import Step
from corrmax._model.transform import Transform
from corrmax._notes.assumptions import is_serial
from corrmax._numerics.rank import RankError, require_rows
from corrmax._numerics.scaling import Moments
from corrmax._stored import later
from corrmax._tables.names import none_complete
from corrmax._tables.numeric import require_size
from corrmax._tables.roles import warn_of_identifiers
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, labelled, labels_of
from corrmax._tables.times import clock_of, increasing_times, labelled_by

STEPS: tuple[type[Step], ...] = (Transform, Curves)  # in the order in which they are applied

_ROWS_PER_COLUMN = 3  # with fewer, shrinkage is chosen
_MOST_GAPS, _FEW_COLUMNS = 0.2, 20  # and past both, since EM would take minutes
_FEWEST_ROBUST = 20  # rows, among which an error can be told from the rest
_FEWEST_TIMED = 30  # rows, below which ten runs say little
_ERROR_LEVEL = 0.005  # about the chance that a clean reference loses a row, under a fitted null


def fit_model(
    recipe: Recipe, source: Table | Summary, argument: str = "reference", is_frozen: bool = False
) -> Model:
    """If the source `is_frozen`, so that no user can change it, some work on its rows can wait."""
    if isinstance(source, Summary):
        return _of_summary(recipe, source, argument)
    recipe, source = with_cluster_column(recipe, source, argument)
    layout = find_layout(source, recipe, argument)
    if recipe.is_auto:
        require_size(source, argument)
        recipe, layout, source = _with_times(recipe, measurements(layout, source, recipe), source)
    layout, steps, values, usable = _prepared(recipe, layout, source)
    *preferred, last = _covariances(recipe, values)

    def fitted(covariance: str) -> Model:
        estimator = _estimator(recipe, layout, covariance)
        everything, kept = np.ones(len(values), dtype=bool), None
        if covariance == "robust":
            kept = sound_rows(
                layout.about_commonest(values), estimator, is_normal=recipe.null != "fitted"
            )
            if kept is not None and recipe.in_runs and recipe.null == "fitted":
                kept = with_recurring_states(values, estimator, kept)
            covariance = "classical" if kept is None else covariance
        rows = Rows(source, usable, everything if kept is None else kept, first_position())
        fit = estimator.fit(values if rows.kept.all() else values[rows.kept], is_frozen=is_frozen)
        return with_null(
            Model(
                recipe=recipe, layout=layout, steps=steps, fit=fit, source=rows, chosen=covariance
            )
        )

    for covariance in preferred:
        try:
            return fitted(covariance)
        except ValueError:
            continue
    try:
        return fitted(last)
    except RankError as error:
        if recipe.is_auto or argument != "reference":
            raise
        raise ValueError(f"{error} Or use {automatic()}, which makes a rule of it.") from None


def _with_times(recipe: Recipe, layout: Layout, table: Table) -> tuple[Recipe, Layout, Table]:
    if not (recipe.is_timed is None or recipe.in_runs) or len(table) < _FEWEST_TIMED:
        return replace(recipe, is_timed=False), layout, table
    clock = clock_of(table) if (times := increasing_times(labels_of(table))) is None else None
    if times is not None and table.reading is not None:  # later cases may have them as a column
        clock = table.reading.label_column
    is_timed = recipe.is_timed is None and (clock is not None or times is not None)
    recipe = replace(recipe, is_timed=is_timed, in_order=recipe.in_order or is_timed)
    return recipe, replace(layout, clock=clock), labelled_by(table, clock)


def _estimator(recipe: Recipe, layout: Layout, covariance: str) -> Estimator:
    return Estimator(
        layout.columns,
        layout.argument,
        len(layout.columns) - len(layout.names),
        shrunk=covariance == "shrunk",
        wide_remedy=wide_remedy() if layout.argument == "reference" else "",
        is_rough=recipe.null == "fitted",
    )


def _of_summary(recipe: Recipe, summary: Summary, argument: str) -> Model:
    plain = Recipe(covariates=recipe.covariates, nan_policy=recipe.nan_policy)
    if recipe.is_auto:
        raise ValueError(
            "A Summary has no rows to choose by. Use screen, or pass the table itself."
        )
    for name in ("covariance", "in_order", "cluster", "curves", "null", "transform"):
        if (value := getattr(recipe, name)) != getattr(plain, name):
            asked = f'{name}="{value}"' if isinstance(value, str) else name
            raise ValueError(f"{asked} needs rows, and a Summary has none. Pass the table itself.")
    layout = find_layout(summary, recipe, argument)
    order = [summary.names.index(name) for name in layout.columns]
    moments = Moments(summary.mean[order], summary.cov[np.ix_(order, order)], summary.n)
    fit = _estimator(recipe, layout, "classical").fit(moments)
    return Model(recipe=recipe, layout=layout, fit=fit, source=summary)


def _prepared(
    recipe: Recipe, layout: Layout, table: Table
) -> tuple[Layout, tuple[Step, ...], Floats, Booleans]:
    """The layout with any more rules, the steps, the usable rows after them, and their marks."""
    (values, usable), p = _usable_rows(table, layout, recipe.nan_policy), len(layout.names)
    rules, steps = [], []
    if recipe.is_auto:
        rules = find_rules(values[:, :p], layout.names)
    else:
        warn_of_identifiers(values, layout.variables._replace(names=layout.names))
    clusters = clusters_in(table, layout.cluster, usable, recipe.nan_policy)
    units = units_of(len(values), recipe.in_runs, clusters)
    for kind in STEPS:
        if not rules and (step := kind.fitted(recipe, layout, values, units)) is not None:
            steps.append(step)
            values = step.apply_to_own(values)
            if recipe.is_auto and isinstance(step, Transform):  # as for a column of logarithms
                rules = find_relations(values[:, :p], layout.names, step.scales)
    if rules:
        return _prepared(recipe, replace(layout, rules=(*layout.rules, *rules)), table)
    return layout, tuple(steps), values, usable


def _covariances(recipe: Recipe, values: Floats) -> list[str]:
    """Those to try, in turn."""
    if recipe.covariance != "auto":
        return [recipe.covariance]
    present = ~np.isnan(values)
    filled = present.mean(axis=1)
    n_rows = min(filled @ own for own in present.T)  # behind the sparsest variable's covariances
    choices = ["robust", "classical"] if n_rows >= _FEWEST_ROBUST else ["classical"]
    if recipe.null == "normal":
        return choices
    is_thin = n_rows < _ROWS_PER_COLUMN * values.shape[1]
    is_sparse = filled.mean() < 1 - _MOST_GAPS and values.shape[1] > _FEW_COLUMNS
    return ["shrunk"] if is_thin or is_sparse else [*choices, "shrunk"]


def with_null(model: Model) -> Model:
    """With the null that its recipe names, in place of the F law."""
    if model.recipe.null == "normal":
        return model
    require_rows_to_spare(model)
    if model.recipe.null != "fitted":
        errors = None
        if not (kept := model.rows.kept).all():
            errors = ~kept & _errors(model.left_out, fit_null(model.left_out, DOUBTED))
        return model.under(RankNull(model.left_out, errors))
    inner = model.under(fit_null(model.left_out, DOUBTED))
    outer = _without_errors(inner) if model.covariance == "robust" else model
    return outer.under(later(lambda: _trusting_null(outer)), inner)


def _trusting_null(model: Model) -> FittedNull:
    """Where neighbouring rows are alike, a row that is left out alone is too well predicted."""
    rows = model.left_out
    if model.recipe.is_auto and not model.recipe.has_units and is_serial(model.fit):
        with contextlib.suppress(ValueError):  # as when each run holds a category of its own
            return fit_null(replace(rows, in_runs=True), 0, among=model.rows.kept)
    return fit_null(rows, 0, among=model.rows.kept)


def _errors(rows: LeftOut, null: Null) -> Booleans:
    """The rows that are too far out for the tails of the others."""
    pvalues = null.with_cells(null.pvalue(*rows.distances(), None), lambda: rows.cell_squares)
    return pvalues < _ERROR_LEVEL / len(pvalues)


def _without_errors(inner: Model) -> Model:
    """For new cases, the far rows that could belong are let back in, so that they set the tail."""
    rows = inner.left_out
    for kept in (~_errors(rows, inner.null), np.ones(len(rows.values), dtype=bool)):
        try:
            fit = rows.estimator.fit(rows.values[kept], is_frozen=True)
        except ValueError:  # as when only those rows kept a column from being constant
            continue
        return replace(inner, fit=fit, source=replace(inner.rows, kept=kept))
    return inner


def without(model: Model, row: int) -> Model:
    """The model that judges this row of its own. It sets no further rows aside."""
    rows, folds = model.rows, model.left_out.folds
    own = int(rows.usable[:row].sum())
    others = np.arange(len(folds)) != own if folds[own] < 0 else folds != folds[own]
    table = labelled(rows.table, rows.first)[np.flatnonzero(rows.usable)[others]]
    fit = model.left_out.fit_without(own)
    assert not isinstance(fit, str)
    source = Rows(table, np.ones(len(table), dtype=bool), rows.kept[others], rows.first)
    rest = replace(model, fit=fit, source=source)
    return with_null(replace(rest, null=NORMAL)) if isinstance(model.null, RankNull) else rest


def require_rows_to_spare(model: Model) -> None:
    m, is_shrunk = len(model.layout.columns), model.covariance == "shrunk"
    needed = model.fit.n_covariates + 4 if is_shrunk else m + 1
    needed = math.ceil(needed * N_RUNS / (N_RUNS - 1)) if model.recipe.in_runs else needed + 1
    if model.clusters is not None:  # without the largest of them
        needed += int(np.bincount(model.clusters).max()) - 1
    argument, remedy = (
        f"{model.layout.argument} to leave any out",
        "" if is_shrunk else wide_remedy(),
    )
    require_rows(int(model.fit.typical_rows), m, needed, argument, remedy)


def _usable_rows(table: Table, layout: Layout, nan_policy: str) -> tuple[Floats, Booleans]:
    if nan_policy == "raise":
        return layout.read(table, layout.argument, GAP_REMEDY), np.ones(len(table), dtype=bool)
    values = layout.read(table, layout.argument)
    usable = layout.usable(values, nan_policy)
    if not usable.any():
        empty = np.compress(np.isnan(values).all(axis=0), layout.columns).tolist()
        raise ValueError(none_complete(layout.argument, empty))
    return (values if usable.all() else values[usable]), usable
