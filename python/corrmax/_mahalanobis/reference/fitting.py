"""From a recipe and a table to a model."""

import math
from dataclasses import replace

import numpy as np

from corrmax._base.dialect import first_position
from corrmax._base.messages import listing
from corrmax._base.types import Booleans, Floats
from corrmax._mahalanobis.reference.fits.estimate import Estimator, wide_remedy
from corrmax._mahalanobis.reference.model import Model, Rows
from corrmax._mahalanobis.reference.nulls.base import NORMAL
from corrmax._mahalanobis.reference.nulls.left_out import N_RUNS
from corrmax._mahalanobis.reference.nulls.ranks import RankNull
from corrmax._mahalanobis.reference.recipe import Recipe
from corrmax._mahalanobis.reference.robust import sound_rows
from corrmax._mahalanobis.reference.steps.base import Step
from corrmax._mahalanobis.reference.steps.columns import GAP_REMEDY, Layout, find_layout
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import Moments
from corrmax._tables.access import labelled
from corrmax._tables.identifiers import warn_of_identifiers
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

STEPS: tuple[type[Step], ...] = ()  # in the order in which they are applied


def fit_model(
    recipe: Recipe, source: Table | Summary, argument: str = "reference", is_frozen: bool = False
) -> Model:
    """If the source `is_frozen`, so that no user can change it, some work on its rows can wait."""
    layout = find_layout(source, recipe.covariates, argument)
    estimator = Estimator(
        layout.columns,
        argument,
        len(layout.columns) - len(layout.names),
        recipe.covariance == "shrunk",
        wide_remedy() if argument == "reference" else "",
    )
    if isinstance(source, Summary):
        _require_no_rows(recipe)
        order = [source.names.index(name) for name in layout.columns]
        fit = estimator.fit(Moments(source.mean[order], source.cov[np.ix_(order, order)], source.n))
        return Model(recipe=recipe, layout=layout, fit=fit, source=source)

    values, usable = _usable_rows(source, layout, recipe.nan_policy)
    warn_of_identifiers(values, layout.variables._replace(names=layout.names))
    steps = []
    for kind in STEPS:
        if (step := kind.fitted(recipe, layout, values)) is not None:
            steps.append(step)
            values = step.apply(values)
    is_robust = recipe.covariance == "robust"
    kept = sound_rows(values, estimator) if is_robust else np.ones(len(values), dtype=bool)
    fit = estimator.fit(values if kept.all() else values[kept], is_frozen=is_frozen)
    rows = Rows(source, usable, kept, first_position())
    return with_null(Model(recipe=recipe, layout=layout, steps=tuple(steps), fit=fit, source=rows))


def with_null(model: Model) -> Model:
    """With the null that its recipe names, in place of the F law."""
    if model.recipe.null == "normal":
        return model
    require_rows_to_spare(model)
    return replace(model, null=RankNull(model.left_out))


def without(model: Model, row: int) -> Model:
    """The model that judges this row of its own. It sets no further rows aside."""
    rows, folds = model.rows, model.left_out.folds
    own = int(rows.usable[:row].sum())
    others = np.arange(len(folds)) != own if folds[own] < 0 else folds != folds[own]
    table = labelled(rows.table, rows.first)[np.flatnonzero(rows.usable)[others]]
    fit = model.left_out.fit_without(own)
    assert not isinstance(fit, str)
    rest = Rows(table, np.ones(len(table), dtype=bool), rows.kept[others], rows.first)
    return with_null(replace(model, fit=fit, null=NORMAL, source=rest))


def require_rows_to_spare(model: Model) -> None:
    m, is_shrunk = len(model.layout.columns), model.recipe.covariance == "shrunk"
    needed = model.fit.n_covariates + 4 if is_shrunk else m + 1
    needed = (
        math.ceil(needed * N_RUNS / (N_RUNS - 1)) if model.recipe.null == "blocks" else needed + 1
    )
    argument = f"{model.layout.argument} to leave any out"
    require_rows(
        int(model.fit.typical_rows), m, needed, argument, "" if is_shrunk else wide_remedy()
    )


def _require_no_rows(recipe: Recipe) -> None:
    for name, plain in (("covariance", "classical"), ("null", "normal")):
        if (value := getattr(recipe, name)) != plain:
            raise ValueError(
                f'{name}="{value}" needs rows, and a Summary has none. Pass the table itself.'
            )


def _usable_rows(table: Table, layout: Layout, nan_policy: str) -> tuple[Floats, Booleans]:
    if nan_policy == "raise":
        return layout.read(table, layout.argument, GAP_REMEDY), np.ones(len(table), dtype=bool)
    values = layout.read(table, layout.argument)
    usable = layout.usable(values, nan_policy)
    if not usable.any():
        empty = np.compress(np.isnan(values).all(axis=0), layout.columns).tolist()
        remedy = f"Leave out the empty column {listing(empty)}." if empty else "Use fewer columns."
        raise ValueError(f"No row of {layout.argument} is complete. {remedy}")
    return (values if usable.all() else values[usable]), usable
