"""From the user's arguments to a Comparison of several samples, which have one fit between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import first_position, option, option_name
from corrmax._base.messages import CannotFit, warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers, TableLike
from corrmax._judge.comparison import Comparison
from corrmax._judge.contrasts import (
    compared,
    contrast,
    for_means,
    is_textbook,
    judgeable,
    with_sandwich,
    with_units,
    with_welch,
)
from corrmax._model.dependence import clusters_in, with_cluster_column
from corrmax._model.estimator import Estimator
from corrmax._model.fit import Fit, UnequalFit
from corrmax._model.gaps import GapsFit
from corrmax._model.law import DISCRIMINANT, GROUPS, TWO_SAMPLE, Form
from corrmax._model.layout import Layout, case_labels, find_layout, without_identifiers
from corrmax._model.model import Fitted, Model, Recipe, Remembered
from corrmax._model.options import Options, options_for_means
from corrmax._model.robust import MOST_SLIPS, detached_rows
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import Moments
from corrmax._numerics.symmetric import symmetric_power
from corrmax._tables.columns import Column, as_categories, declared_levels, is_text
from corrmax._tables.groups import group_codes, split_groups
from corrmax._tables.names import find
from corrmax._tables.numeric import aligned, float_matrix, numbers_in
from corrmax._tables.roles import FEWEST_COUNTED, identifiers_among, warn_of_identifiers
from corrmax._tables.sources import Parts
from corrmax._tables.summary import Summary, read_samples, variables_of
from corrmax._tables.table import Table, as_table, columns_of, from_parts, labels_of, with_columns


class _Read(NamedTuple):
    samples: list[Floats | Moments]
    layout: Layout
    options: Options  # the call's, with what any fitted sample brought
    n_omitted: int
    usable: Booleans | None = None  # of the rows, through all the samples, if they have roles
    clusters: Integers | None = None  # of the usable rows
    fitted: tuple[tuple[str, Model], ...] = ()  # the samples that came as references
    sources: Mapping[str, TableLike] = {}
    set_aside: tuple[tuple[str, tuple[str | int, ...]], ...] = ()


def _has_units(options: Options) -> bool:
    return bool(options.in_order) or options.cluster is not None


def _rows_of(model: Model, argument: str) -> Table | Summary:
    extras = {"gaps": isinstance(model.fit, GapsFit), "a transform": model.steps}
    is_chosen = "columns" in model.recipe.decisions
    extras["rules, or columns left out"] = model.layout.rules or (
        is_chosen and model.layout.left_out
    )
    if extra := next((name for name, is_there in extras.items() if is_there), None):
        raise ValueError(
            f"{argument} was fitted with {extra}, "
            "and samples are compared only on complete rows of plain variables, since their fits "
            "must be pooled. Fit it without, or judge one sample's rows against the other with "
            "screen."
        )
    if isinstance(model.source, Summary):
        return model.source
    rows: Table = model.rows.table[model.fitted_rows]
    return rows


def _joined(columns: list[Column]) -> Column:
    if not any(map(is_text, columns)):
        return np.concatenate(columns)
    cells = [cell for column in columns for cell in column.tolist()]
    if any(declared_levels(column) is not None for column in columns):
        return as_categories(cells)
    return np.array(cells, dtype=object)


def _with_roles(tables: Mapping[str, Table], options: Options, argument: str) -> _Read:
    """Categories and clusters are found in all the samples at once, since one may lack some."""
    first_argument, first = next(iter(tables.items()))
    variables = variables_of(first, first_argument)
    tables = {name: aligned(table, variables, name) for name, table in tables.items()}
    tables = {k: with_columns(x, columns_of(x).values(), first.names) for k, x in tables.items()}
    columns = [_joined([table[name] for table in tables.values()]) for name in first.names]
    options, whole = with_cluster_column(
        options, from_parts(Parts(columns, list(first.names)), argument), argument
    )
    layout = find_layout(whole, options, argument)
    layout = without_identifiers(layout, first if len(first) >= FEWEST_COUNTED else whole)
    matrices = [layout.read(table, name) for name, table in tables.items()]
    remedy = f"Fill it in, or use {option('nan_policy', 'omit')} to drop incomplete rows."
    for matrix, (name, table) in zip(matrices, tables.items(), strict=True):
        layout.require_finite(
            matrix, table, name, remedy if options.nan_policy == "raise" else None
        )
    marks = [layout.usable(matrix, "omit") for matrix in matrices]
    for name, usable in zip(tables, marks, strict=True):
        if not usable.any():
            raise ValueError(f"No row of {name} is complete. Use fewer columns.")
    usable = np.concatenate(marks)
    samples: list[Floats | Moments] = [x[own] for x, own in zip(matrices, marks, strict=True)]
    clusters = clusters_in(whole, layout.cluster, usable, options.nan_policy)
    return _Read(samples, layout, options, int((~usable).sum()), usable, clusters)


def _have_ids(samples: list[Floats], names: Sequence[str]) -> bool:
    rows = samples[0] if len(samples[0]) >= FEWEST_COUNTED else np.vstack(samples)
    return bool(identifiers_among(dict(zip(names, rows.T, strict=True)), by_name=True))


def _read(sources: Mapping[str, TableLike], options: Options, argument: str) -> _Read:
    if not (options.covariates or _has_units(options)):
        samples, variables, n_omitted = read_samples(sources, options.nan_policy != "raise")
        rows = [x for x in samples if isinstance(x, np.ndarray)]
        if not (variables.named and len(rows) == len(samples) and _have_ids(rows, variables.names)):
            return _Read(samples, Layout(*variables), options, n_omitted)
    if summary := next((name for name, x in sources.items() if isinstance(x, Summary)), None):
        raise ValueError(
            f"Covariates, clusters and time order need rows, and {summary} is a Summary. Pass the "
            "table itself."
        )
    return _with_roles({name: as_table(x, name) for name, x in sources.items()}, options, argument)


def _read_all(samples: Mapping[str, TableLike], options: Options, argument: str) -> _Read:
    """A fitted sample brings its covariates, cluster and order, unless the call has its own."""
    if is_textbook(options.null, *samples.values()):
        options = replace(options, null="normal")
    models = {
        k: for_means(x, k, options) for k, x in samples.items() if isinstance(x, Fitted | Model)
    }
    for model in models.values():
        options = replace(
            options,
            covariates=options.covariates or model.layout.covariates,
            cluster=model.layout.cluster if options.cluster is None else options.cluster,
            in_order=options.in_order or model.recipe.in_order,
        )
    sources = {**samples, **{k: _rows_of(x, k) for k, x in models.items()}}
    read = _read(sources, options, argument)
    if read.n_omitted and options.nan_policy == "available":
        raise ValueError(
            f"{option('nan_policy', 'available')} estimates the gaps of one reference, and samples "
            "are compared only on complete rows, since their fits must be pooled. "
            f"Use {option('nan_policy', 'omit')}."
        )
    if isinstance(first := read.samples[0], np.ndarray):
        warn_of_identifiers(first, read.layout.variables._replace(names=read.layout.names))
    return read._replace(
        n_omitted=read.n_omitted + sum(model.n_omitted for model in models.values()),
        fitted=tuple(models.items()),
        sources=sources,
    )


def _without_gross_rows(read: _Read, places: Integers | None) -> _Read:
    """They are found within each sample, and named by their labels or their places."""
    samples = [x for x in read.samples if isinstance(x, np.ndarray)]
    marks = [detached_rows(x, MOST_SLIPS) for x in samples]
    if not (gross := np.concatenate(marks)).any():
        return read
    tables = {name: as_table(x, name) for name, x in read.sources.items()}
    usable = read.usable
    if usable is None:
        matrices = (
            float_matrix(aligned(x, read.layout.variables, name), name)
            for name, x in tables.items()
        )
        usable = np.concatenate([np.isfinite(x).all(axis=1) for x in matrices])
    aside, start, named = np.zeros_like(usable), 0, []
    aside[usable] = gross
    for name, table in tables.items():
        if len(own := np.flatnonzero(aside[start : start + len(table)])):
            numbers = first_position() + (own if places is None else places[start + own])
            labels = labels_of(table)
            named.append((name, case_labels(None if labels is None else labels[own], numbers)))
        start += len(table)
    return read._replace(
        samples=[x[~own] for x, own in zip(samples, marks, strict=True)],
        usable=usable & ~aside,
        clusters=None if read.clusters is None else read.clusters[~gross],
        set_aside=tuple(named),
    )


class _Samples:
    """Two or more samples with one scaling. `places` are their rows' in any one table."""

    def __init__(
        self,
        samples: Mapping[str, TableLike],
        options: Options,
        argument: str,
        places: Integers | None = None,
    ) -> None:
        self.read = read = _read_all(samples, options, argument)
        self.layout, self.places = read.layout, places
        self.is_textbook = read.options.null == "normal"
        q = len(read.layout.columns) - len(read.layout.names)
        estimator = Estimator(read.layout.columns, argument, q)
        self.read = read if self.is_textbook else _without_gross_rows(read, places)
        try:
            self.fit = estimator.fit(*self.read.samples)
        except CannotFit:  # as when the rest are too few
            self.read, self.fit = read, estimator.fit(*read.samples)
        self.centres = self.fit.units.centres

    def contrast(self, a: Floats, b: Floats, *mean_weights: float) -> Floats:
        return contrast(self.fit, self.layout, a, b, *mean_weights)

    def between_means(self) -> Floats:
        return self.contrast(self.centres[0], self.centres[1], 1, -1)

    @cached_property
    def model(self) -> Model:
        source = Remembered(n_omitted=self.read.n_omitted)
        return Model(recipe=Recipe(layout=self.layout), fit=self.fit, source=source)

    def compared(
        self,
        form: Form,
        contrasts: Sequence[Floats],
        sides: tuple[Floats, Floats] | None = None,
        **fields: Any,
    ) -> Comparison:
        fields |= {"fitted_samples": self.read.fitted, "set_aside": self.read.set_aside}
        return compared(form, self.model, contrasts, sides, **fields)

    def of_means(
        self, form: Form, contrasts: Sequence[Floats], names: tuple[str, ...], pools: bool
    ) -> Comparison:
        """With the test that the rows need. The textbook's assumes one spread, if it `pools`."""
        fit, read = self.fit, self.read
        means, parts = fit.adjusted_means(), np.array(fit.sizes) / sum(fit.sizes)
        sides = [means[0] * np.nan, parts @ means] if form.spans_groups else list(means)
        comparison = replace(
            self.compared(form, contrasts, group_names=names),
            has_normal_limits=self.is_textbook,
            sides=np.array([*sides, fit.sd_in_units()])[:, None],
        )
        if _has_units(read.options):
            places = None if self.places is None else self.places[read.usable]
            stretches = fit.sizes if read.options.in_order else None
            return with_units(comparison, read.clusters, stretches, places)
        if not self.is_textbook:
            return with_welch(comparison, comparison.contrasts[0])
        return comparison if pools or not fit.n_covariates else with_sandwich(comparison)


def compare_two_samples(
    x: TableLike, y: TableLike, options: Options, equal_cov: object = True
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, options, "x and y")
    fit, pools = samples.fit, checks.flag("equal_cov", equal_cov)
    if not (pools or fit.n_covariates or _has_units(samples.read.options)):
        for argument, n in zip("xy", fit.sizes, strict=True):
            require_rows(n, fit.p, fit.p + 1, f"{argument} for a covariance of its own")
        samples.fit = UnequalFit(fit.groups, fit.units, 0)
    return samples.of_means(TWO_SAMPLE, [samples.between_means()], (), pools)


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, null: object, nan_policy: object
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, options_for_means(null, nan_policy=nan_policy), "x and y")
    fit, layout, options = samples.fit, samples.layout, samples.read.options
    if options.covariates or _has_units(options):
        raise ValueError(
            "A discriminant takes no covariates, clusters or time order. Fit the samples without, "
            "or judge the case against each of them with partition."
        )
    table, is_single = layout.case_table(case, "case")
    cases, labels = judgeable(samples.model, table, is_single, "case", options.nan_policy, False)
    values = cases.given
    from_each = [samples.contrast(values, centre, -0.5, -0.5) for centre in samples.centres]
    from_midpoint = (from_each[0] + from_each[1]) / 2
    between = np.where(np.isnan(from_midpoint), np.nan, samples.between_means())
    sides = values, fit.mean_in_units(0) / 2 + fit.mean_in_units(1) / 2
    comparison = samples.compared(DISCRIMINANT, [between, from_midpoint], sides, **labels)
    return comparison if samples.is_textbook else with_welch(comparison, samples.between_means())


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
    options: Options,
    places: Integers | None = None,
    n_unlabelled: int = 0,
) -> Comparison:
    """Each contrast is a group's mean less the grand mean, times the root of n_g / N."""
    named = {f"group {name!r}": table for name, table in groups.items()}
    samples = _Samples(named, options, "data", places)
    samples.read = samples.read._replace(n_omitted=samples.read.n_omitted + n_unlabelled)
    fit, count, centres = samples.fit, len(groups), samples.centres
    m = fit.p + fit.n_covariates
    require_rows(sum(fit.sizes), m, m + count + (count > 2), "data")
    parts = np.array(fit.sizes) / sum(fit.sizes)
    from_first = np.vstack(
        [samples.contrast(centres[g], centres[0], *np.eye(count)[g]) for g in range(count)]
    )
    contrasts = np.sqrt(parts)[:, None] * (from_first - parts @ from_first)
    contrasts = _independent(fit, contrasts) if fit.n_covariates else contrasts
    return samples.of_means(GROUPS, list(contrasts[:, None]), tuple(groups), pools=True)


def _columns_of_words(table: Table, names: Sequence[str], options: Options) -> list[str]:
    """Those with no role and no number, unless they are all. A slip among numbers is an error."""
    roles = [*options.covariates, *([options.cluster] if isinstance(options.cluster, str) else [])]
    if not all(isinstance(role, str) for role in roles):  # positions would move
        return []
    free = [name for name in names if all(find(str(role), [name]) is None for role in roles)]
    words = [x for x in free if is_text(table[x]) and np.isnan(numbers_in(table[x])).all()]
    return words if len(words) < len(free) else []


def compare_within(data: TableLike, group: TableLike, options: Options) -> Comparison:
    """The groups of one table."""
    options, table = with_cluster_column(options, as_table(data, "data"), "data")
    omits = options.nan_policy != "raise"
    groups, n_unlabelled = split_groups(table, group, omits)
    places = np.argsort(group_codes(table, group, "data", omits)[2], kind="stable")[n_unlabelled:]
    words = _columns_of_words(table, next(iter(groups.values())).names, options)
    notes: tuple[Note, ...] = ()
    if words:
        remedy = f"To allow for a category, name it in {option_name('covariates')}."
        template = "Left out {names:8} (text)."
        notes = (warn(Note("text_left_out", template, remedy, kind="left out", names=words)),)
    groups = {name: table.drop(words) for name, table in groups.items()}
    return replace(compare_groups(groups, options, places, n_unlabelled), left_out=notes)
