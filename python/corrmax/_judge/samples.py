"""Several samples, read with one layout."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from corrmax._api.reference import Reference, model_of
from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.messages import listing, warn
from corrmax._base.notes import Note, about, old_note
from corrmax._base.types import Booleans, Floats, Integers, TableLike
from corrmax._judge.basis import Basis
from corrmax._judge.cases import of_skipped
from corrmax._judge.comparison import Comparison
from corrmax._judge.contrasts import (
    compared,
    contrast,
    finder_of,
    judgeable,
    require_normal_null,
    with_sandwich,
    with_units,
)
from corrmax._model import law
from corrmax._model.dependence import clusters_in, with_cluster_column
from corrmax._model.estimator import Estimator
from corrmax._model.fit import Fit, UnequalFit
from corrmax._model.gaps import GapsFit
from corrmax._model.layout import Layout, find_layout
from corrmax._model.model import Model
from corrmax._model.recipe import Recipe, read_recipe
from corrmax._notes import assumptions
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import Moments
from corrmax._numerics.symmetric import symmetric_power
from corrmax._stored import later
from corrmax._tables.columns import Column, as_categories, declared_levels, is_text
from corrmax._tables.groups import group_codes, split_groups
from corrmax._tables.names import find
from corrmax._tables.numeric import aligned, case_table, numbers_in
from corrmax._tables.roles import warn_of_identifiers
from corrmax._tables.sources import Parts
from corrmax._tables.summary import Summary, read_samples, variables_of
from corrmax._tables.table import Table, as_table, columns_of, from_parts, with_columns

_GAP_REMEDY = 'Fill it in, or use nan_policy="omit" to drop incomplete rows.'


class Together(NamedTuple):
    samples: list[Floats | Moments]
    layout: Layout
    recipe: Recipe  # the call's, with what any fitted sample brought
    n_omitted: int
    findings: list[str]
    usable: Booleans | slice = slice(None)  # of the rows, through all the samples
    clusters: Integers | None = None  # of the usable rows


def _rows_of(model: Model, argument: str) -> Table | Summary:
    require_normal_null(model, "a difference between samples", allows_units=True)
    extras = {"gaps": isinstance(model.fit, GapsFit), "a transform": model.steps}
    extras["rules, or columns left out"] = model.layout.rules or model.layout.left_out
    if extra := next((name for name, is_there in extras.items() if is_there), None):
        raise ValueError(
            f"{argument} was fitted with {extra}, "
            "and samples are compared only on complete rows of plain variables, since their fits "
            "must be pooled. Fit it without, or judge one sample's rows against the other with "
            "screen."
        )
    return (
        model.source if isinstance(model.source, Summary) else model.rows.table[model.rows.fitted]
    )


def _joined(columns: list[Column]) -> Column:
    if not any(map(is_text, columns)):
        return np.concatenate(columns)
    cells = [cell for column in columns for cell in column.tolist()]
    if any(declared_levels(column) is not None for column in columns):
        return as_categories(cells)
    return np.array(cells, dtype=object)


def _with_roles(tables: Mapping[str, Table], recipe: Recipe, argument: str) -> Together:
    """Categories and clusters are found in all the samples at once, since one may lack some."""
    first_argument, first = next(iter(tables.items()))
    variables = variables_of(first, first_argument)
    tables = {name: aligned(table, variables, name) for name, table in tables.items()}
    tables = {k: with_columns(x, columns_of(x).values(), first.names) for k, x in tables.items()}
    columns = [_joined([table[name] for table in tables.values()]) for name in first.names]
    recipe, whole = with_cluster_column(
        recipe, from_parts(Parts(columns, list(first.names)), argument), argument
    )
    layout = find_layout(whole, recipe, argument)
    refusal = _GAP_REMEDY if recipe.nan_policy == "raise" else None
    matrices = [layout.read(table, name, refusal) for name, table in tables.items()]
    marks = [layout.usable(matrix, "omit") for matrix in matrices]
    for name, usable in zip(tables, marks, strict=True):
        if not usable.any():
            raise ValueError(f"No row of {name} is complete. Use fewer columns.")
    usable = np.concatenate(marks)
    samples: list[Floats | Moments] = [x[own] for x, own in zip(matrices, marks, strict=True)]
    clusters = clusters_in(whole, layout.cluster, usable, recipe.nan_policy)
    return Together(samples, layout, recipe, int((~usable).sum()), [], usable, clusters)


def _read(sources: Mapping[str, TableLike], recipe: Recipe, argument: str) -> Together:
    if not (recipe.covariates or recipe.has_units):
        samples, variables, n_omitted = read_samples(sources, recipe.nan_policy != "raise")
        return Together(samples, Layout(*variables), recipe, n_omitted, [])
    if summary := next((name for name, x in sources.items() if isinstance(x, Summary)), None):
        raise ValueError(
            f"Covariates, clusters and time order need rows, and {summary} is a Summary. Pass the "
            "table itself."
        )
    return _with_roles({name: as_table(x, name) for name, x in sources.items()}, recipe, argument)


def read_together(samples: Mapping[str, TableLike], recipe: Recipe, argument: str) -> Together:
    """A fitted sample brings its covariates, cluster and order, unless the call has its own."""
    models = {k: model_of(x) for k, x in samples.items() if isinstance(x, Reference | Model)}
    for model in models.values():
        recipe = replace(
            recipe,
            covariates=recipe.covariates or model.layout.covariates,
            cluster=model.layout.cluster if recipe.cluster is None else recipe.cluster,
            in_order=recipe.in_order or model.recipe.in_runs,
        )
    read = _read({**samples, **{k: _rows_of(x, k) for k, x in models.items()}}, recipe, argument)
    if read.n_omitted and recipe.nan_policy == "available":
        raise ValueError(
            'nan_policy="available" estimates the gaps of one reference, and samples are '
            "compared only on complete rows, since their fits must be pooled. "
            'Use nan_policy="omit".'
        )
    if isinstance(first := read.samples[0], np.ndarray):
        warn_of_identifiers(first, read.layout.variables._replace(names=read.layout.names))
    return read._replace(
        n_omitted=read.n_omitted + sum(model.n_omitted for model in models.values()),
        findings=[about(name, note) for name, model in models.items() for note in model.findings],
    )


def _remarks(
    own: Sequence[str], fit: Fit, names: Sequence[str], has_units: bool
) -> tuple[str, ...]:
    return (*own, *assumptions.of_means(fit, names, has_units))


class _Samples:
    """Two or more samples with one scaling. `places` are their rows' in any one table."""

    def __init__(
        self,
        samples: Mapping[str, TableLike],
        recipe: Recipe,
        argument: str,
        places: Integers | None = None,
    ) -> None:
        self.read = read = read_together(samples, recipe, argument)
        self.layout, self.remarks, self.places = read.layout, list(read.findings), places
        q = len(read.layout.columns) - len(read.layout.names)
        self.fit = Estimator(read.layout.columns, argument, q).fit(*read.samples)
        self.centres = self.fit.units.centres

    def contrast(self, a: Floats, b: Floats, *mean_weights: float) -> Floats:
        return contrast(self.fit, self.layout, a, b, *mean_weights)

    def between_means(self) -> Floats:
        return self.contrast(self.centres[0], self.centres[1], 1, -1)

    def compared(
        self,
        form: law.Form,
        contrasts: Sequence[Floats],
        sides: tuple[Floats, Floats],
        group_names: tuple[str, ...] = (),
    ) -> Comparison:
        basis = Basis(self.fit, self.layout, group_names=group_names)
        comparison = compared(form, basis, contrasts, sides)
        return replace(comparison, n_omitted=self.read.n_omitted, remarks=tuple(self.remarks))

    def of_means(
        self, form: law.Form, contrasts: Sequence[Floats], names: tuple[str, ...], pools: bool
    ) -> Comparison:
        """With the test that the rows need. Unless it `pools`, the groups may differ in spread."""
        fit, read = self.fit, self.read
        comparison = self.compared(form, contrasts, (fit.mean_in_units(),) * 2, names)
        means, parts = fit.adjusted_means(), np.array(fit.sizes) / sum(fit.sizes)
        sides = [means[0] * np.nan, parts @ means] if form.spans_groups else list(means)
        remarks = partial(
            _remarks, comparison.remarks, fit, self.layout.names, read.recipe.has_units
        )
        comparison = replace(
            comparison, sides=np.array([*sides, fit.sd_in_units()])[:, None], remarks=later(remarks)
        )
        if read.recipe.has_units:
            places = None if self.places is None else self.places[read.usable]
            stretches = fit.sizes if read.recipe.in_runs else None
            return with_units(comparison, read.clusters, stretches, places)
        return comparison if pools or not fit.n_covariates else with_sandwich(comparison)

    def check(self) -> None:
        if not self.read.recipe.has_units:
            self.remarks += assumptions.of_pooling(self.fit)


def compare_two_samples(
    x: TableLike, y: TableLike, recipe: Recipe, equal_cov: object = True, checked: bool = True
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, recipe, "x and y")
    fit, pools = samples.fit, checks.flag("equal_cov", equal_cov)
    if not (pools or fit.n_covariates or samples.read.recipe.has_units):
        for argument, n in zip("xy", fit.sizes, strict=True):
            require_rows(n, fit.p, fit.p + 1, f"{argument} for a covariance of its own")
        samples.fit = UnequalFit(fit.groups, fit.scaling, 0)
    elif pools and checked:
        samples.check()
    return samples.of_means(law.TWO_SAMPLE, [samples.between_means()], (), pools)


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, nan_policy: object
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, read_recipe(nan_policy=nan_policy), "x and y")
    fit, layout, recipe = samples.fit, samples.layout, samples.read.recipe
    if recipe.covariates or recipe.has_units:
        raise ValueError(
            "A discriminant takes no covariates, clusters or time order. Fit the samples without, "
            "or judge the case against each of them with partition."
        )
    table, is_single = case_table(case, layout.variables, "case")
    (values, _), labels, omitted = judgeable(
        table, is_single, layout, (), "case", recipe.nan_policy
    )
    from_each = [samples.contrast(values, centre, -0.5, -0.5) for centre in samples.centres]
    from_midpoint = (from_each[0] + from_each[1]) / 2
    between = np.where(np.isnan(from_midpoint), np.nan, samples.between_means())
    samples.remarks += of_skipped(layout.names, np.isnan(values), finder_of(labels))
    sides = values, fit.mean_in_units(0) / 2 + fit.mean_in_units(1) / 2
    comparison = samples.compared(law.DISCRIMINANT, [between, from_midpoint], sides)
    return replace(comparison, labels=labels, omitted_cases=omitted)


def _independent(fit: Fit, contrasts: Floats) -> Floats:
    """The nearest contrasts whose squares add up to the hypothesis matrix of a MANCOVA.

    Means that are adjusted by the same slopes share the error of those slopes.
    """
    gaps, total = fit.evaluated(contrasts)[:, fit.p :], sum(fit.sizes)
    scatter = sum((group.n - 1) * group.cov[fit.p :, fit.p :] for group in fit.groups)
    inflation = np.eye(len(contrasts)) + total * gaps @ np.linalg.solve(scatter, gaps.T)
    return np.asarray(symmetric_power(inflation, -0.5) @ contrasts)


def compare_groups(
    groups: Mapping[str, TableLike],
    recipe: Recipe,
    places: Integers | None = None,
    checked: bool = True,
) -> Comparison:
    """Each contrast is a group's mean less the grand mean, times the root of n_g / N."""
    named = {f"group {name!r}": table for name, table in groups.items()}
    samples = _Samples(named, recipe, "data", places)
    fit, count, centres = samples.fit, len(groups), samples.centres
    m = fit.p + fit.n_covariates
    require_rows(sum(fit.sizes), m, m + count + (count > 2), "data")
    parts = np.array(fit.sizes) / sum(fit.sizes)
    from_first = np.vstack(
        [samples.contrast(centres[g], centres[0], *np.eye(count)[g]) for g in range(count)]
    )
    contrasts = np.sqrt(parts)[:, None] * (from_first - parts @ from_first)
    contrasts = _independent(fit, contrasts) if fit.n_covariates else contrasts
    if checked:
        samples.check()
    return samples.of_means(law.GROUPS, list(contrasts[:, None]), tuple(groups), pools=True)


def _columns_of_words(table: Table, names: Sequence[str], recipe: Recipe) -> list[str]:
    """Those with no role and no number, unless they are all. A slip among numbers is an error."""
    roles = [*recipe.covariates, *([recipe.cluster] if isinstance(recipe.cluster, str) else [])]
    if not all(isinstance(role, str) for role in roles):  # positions would move
        return []
    free = [name for name in names if all(find(str(role), [name]) is None for role in roles)]
    words = [x for x in free if is_text(table[x]) and np.isnan(numbers_in(table[x])).all()]
    return words if len(words) < len(free) else []


def _left_out(words: Sequence[str]) -> Note:
    finding = f"Left out {listing(words, most=8)} (text)."
    return old_note(
        "left out", finding, f"To allow for a category, name it in {option_name('covariates')}."
    )


def compare_within(data: TableLike, group: TableLike, recipe: Recipe) -> Comparison:
    """The groups of one table."""
    recipe, table = with_cluster_column(recipe, as_table(data, "data"), "data")
    omits = recipe.nan_policy != "raise"
    groups, n_unlabelled = split_groups(table, group, omits)
    codes = group_codes(table, group, "data", omits)[2] if recipe.in_order else None
    places = None if codes is None else np.argsort(codes, kind="stable")[n_unlabelled:]
    words = _columns_of_words(table, next(iter(groups.values())).names, recipe)
    notes = [warn(_left_out(words))] if words else []
    comparison = compare_groups({k: x.drop(words) for k, x in groups.items()}, recipe, places)
    remarks = later(lambda: (*notes, *comparison.remarks))
    return replace(comparison, n_omitted=comparison.n_omitted + n_unlabelled, remarks=remarks)
