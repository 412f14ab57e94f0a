"""Samples that are compared, read together so that they share their columns, scales and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.dialect import first_position, worded
from corrmax._base.messages import warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers, TableLike
from corrmax._judge.contrasts import (
    for_means,
    is_textbook,
)
from corrmax._model.censoring import (
    assumed_limits,
    at_shared_limits,
    filled_rows,
    read_to_limits,
    usual_limits,
    with_limits,
)
from corrmax._model.choose import STEPS, choose
from corrmax._model.dependence import clusters_in, subject_column, with_cluster_column
from corrmax._model.gaps import GapsFit
from corrmax._model.layout import Layout, case_labels, find_layout, gap_remedy
from corrmax._model.model import Fitted, Model, Recipe
from corrmax._model.options import Options
from corrmax._model.robust import MOST_SLIPS, detached_rows
from corrmax._model.steps import inverted
from corrmax._numerics.scaling import Moments
from corrmax._tables.columns import Column, as_categories, declared_levels, is_text
from corrmax._tables.names import columns_note, find, none_complete
from corrmax._tables.numeric import Variables, aligned
from corrmax._tables.roles import (
    FEWEST_COUNTED,
    identifiers_among,
    labels_among,
    warn_of_identifiers,
)
from corrmax._tables.sources import Parts
from corrmax._tables.summary import Summary, read_samples, variables_of
from corrmax._tables.table import (
    Table,
    as_table,
    columns_of,
    from_parts,
    label_heading,
    labels_of,
    unnamed,
    with_columns,
)


class Read(NamedTuple):
    samples: list[Floats | Moments]  # after the steps
    recipe: Recipe
    options: Options  # the call's, with what any fitted sample brought
    n_omitted: int
    tables: Mapping[str, Table] = {}
    usable: Booleans | None = None  # of their rows, through all the samples
    clusters: Integers | None = None  # of the usable rows
    fitted: tuple[tuple[str, Model], ...] = ()  # the samples that came as references
    set_aside: tuple[tuple[str, tuple[str | int, ...]], ...] = ()
    notes: tuple[Note, ...] = ()


def has_units(options: Options) -> bool:
    return bool(options.in_order) or options.cluster is not None


def _rows_of(model: Model, argument: str) -> Table | Summary:
    extras = {"gaps": isinstance(model.fit, GapsFit), "a transform": model.steps}
    extras["angles, totals or heaps"] = bool(model.layout.kinds.names)
    is_chosen = "columns" in model.recipe.decisions
    extras["rules, or columns left out"] = model.layout.rules or (
        is_chosen and model.layout.left_out
    )
    if extra := next((name for name, is_there in extras.items() if is_there), None):
        raise ValueError(
            f"{argument} was fitted with {extra}, and samples that are compared must be fitted "
            "together. Pass the tables themselves: two samples and groups take such options."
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


def no_subjects() -> str:
    off = worded("cluster=False", shell="--cluster none", r="cluster=FALSE")
    return f"If rows that share a label are unrelated, use {off}."


def subjects_of(tables: Mapping[str, Table], options: Options) -> str | None:
    """A column, or the heading of the rows' labels, that names them through all the samples."""
    labelled = [(x, replace(options, cluster=label_heading(x) or None)) for x in tables.values()]
    each = [columns_of(with_cluster_column(own, x, "data")[1]) for x, own in labelled]
    names = [x for x in each[0] if all(x in own for own in each)]
    names = [x for x in names if all(find(str(own), [x]) is None for own in options.covariates)]
    columns = [_joined([own[name] for own in each]) for name in names]
    return subject_column(from_parts(Parts(columns, names), "data")) if names else None


def _identifiers(table: Table, automatic: bool) -> list[str]:
    """Within one sample, since each may number its own rows."""
    columns = columns_of(table) if variables_of(table, "").named else {}
    return identifiers_among(columns, by_name=not automatic) + labels_among(columns)


def _aligned(
    tables: Mapping[str, Table], identifiers: Sequence[str]
) -> tuple[dict[str, Table], Variables]:
    """With the columns of the first that has names. A sample need not have its identifiers."""
    found, variables = dict[str, Table](), None
    for argument, table in tables.items():
        own = variables_of(table, argument)
        variables = variables or own
        if lacked := [x for x in identifiers if own.named and find(x, own.names) is None]:
            blanks = [np.full(len(table), np.nan)] * len(lacked)
            table = with_columns(
                table, [*columns_of(table).values(), *blanks], [*own.names, *lacked]
            )
        found[argument] = aligned(table, variables, argument)
        if spare := [name for name in own.names if own.named and name not in found[argument]]:
            template = "Left out {column|columns} {columns} of {source}, which {other} lacks."
            facts: dict[str, Any] = {"kind": "left out", "other": variables.argument}
            warn(columns_note("spare_columns", template, "", spare, argument, **facts))
        variables = variables if variables.named or not own.named else own
    assert variables is not None
    names = variables.names
    return {k: with_columns(x, columns_of(x).values(), names) for k, x in found.items()}, variables


def _stacked(tables: Mapping[str, Table], variables: Variables) -> Table:
    """Categories, clusters and scales are found in all the samples at once."""
    columns = [_joined([table[name] for table in tables.values()]) for name in variables.names]
    whole = from_parts(Parts(columns, list(variables.names)), variables.argument)
    return whole if variables.named else unnamed(whole, variables.names)


def _measurements(layout: Layout, table: Table, options: Options, sizes: list[int]) -> Layout:
    """The columns that a check would choose, were the samples a covariate."""
    name = max(table.names, key=len) + "_"
    labels = as_categories(np.arange(len(sizes)).repeat(sizes).tolist())
    table = with_columns(table, [*columns_of(table).values(), labels], [*table.names, name])
    exclude = (*options.exclude, *dict(layout.left_out))
    options = replace(options, covariates=(*layout.covariates, name), exclude=exclude)
    options = replace(options, null="normal", finds_cluster=False)
    chosen = choose(table, options, layout.argument).recipe.layout
    left_out = dict(chosen.left_out) | dict(layout.left_out)
    left_out |= {x.names[0]: "set by others" if x.names[1:] else "constant" for x in chosen.rules}
    left_out |= dict.fromkeys(chosen.kinds.angle_names, "angles")  # which have no plain mean
    return replace(
        layout,
        left_out=tuple(left_out.items()),
        is_lenient=chosen.is_lenient,
        missing_codes=chosen.missing_codes,
    )


def _with_steps(read: Read, samples: list[Floats]) -> Read:
    """They are fitted with the samples as a last covariate, so that they suit each one's rows."""
    layout, sizes, steps = read.recipe.layout, list(map(len, samples)), []
    covariates, levels = (*layout.covariates, ""), (*layout.levels, tuple(read.tables))
    longer = replace(layout, covariates=covariates, levels=levels)
    values = np.hstack([np.vstack(samples), np.eye(len(sizes))[:, 1:].repeat(sizes, axis=0)])
    for kind in STEPS:
        if (step := kind.fitted(read.options, longer, values, read.clusters)) is not None:
            steps.append(step)
            values = step.apply_to_own(values)
    return read._replace(
        samples=[*np.split(values[:, : len(layout.columns)], np.cumsum(sizes)[:-1])],
        recipe=replace(read.recipe, steps=tuple(steps)),
    )


def _read_tables(tables: Mapping[str, Table], options: Options, argument: str) -> Read:
    samples, marks, notes = [], [], list[Note]()
    if options.finds_cluster and options.cluster is None and (name := subjects_of(tables, options)):
        options, template = replace(options, cluster=name), "Took {name!r} to name subjects."
        notes.append(Note("subjects", template, no_subjects(), kind="choice", name=name))
    if isinstance(options.cluster, str):  # which may be the rows' labels
        tables = {k: with_cluster_column(options, x, k)[1] for k, x in tables.items()}
    first = next(iter(tables.values()))
    identifiers = _identifiers(first, options.automatic and not options.columns)
    tables, variables = _aligned(tables, identifiers)
    options, whole = with_cluster_column(options, _stacked(tables, variables), argument)
    layout = replace(find_layout(whole, options, argument), named=variables.named)
    identifiers += _identifiers(whole, False) if len(first) < FEWEST_COUNTED else []
    left_out = {name: "identifiers" for name in layout.names if name in identifiers}
    if len(left_out) < len(layout.names):
        layout = replace(layout, left_out=tuple(left_out.items()))
    if options.automatic:
        layout = _measurements(layout, whole, options, list(map(len, tables.values())))
    layout = with_limits(layout, whole)
    matrices = [read_to_limits(layout, x, name)[0] for name, x in tables.items()]
    if layout.limits:
        sizes, (given, censored) = list(map(len, matrices)), read_to_limits(layout, whole, argument)
        assert censored is not None
        codes = np.arange(len(sizes)).repeat(sizes)
        given, censored = at_shared_limits(given, censored, codes)
        layout = replace(layout, limits=usual_limits(layout, censored))
        matrices = np.split(
            filled_rows(layout, options, given, censored, codes), np.cumsum(sizes)[:-1]
        )
        notes += assumed_limits(layout, whole, censored, "assumption")
    for (name, table), given in zip(tables.items(), matrices, strict=True):
        layout.require_finite(
            given, table, name, gap_remedy() if options.nan_policy == "raise" else None
        )
        marks.append(layout.usable(given, options.nan_policy))
        if not marks[-1].any():
            empty = [x for x, own in layout.by_name(given).items() if np.isnan(own).all()]
            raise ValueError(none_complete(name, empty))
        samples.append(given[marks[-1]])
        notes += [note.about(name) for note in layout.unreadable(table, given, "remark")]
    warn_of_identifiers(samples[0], layout.variables._replace(names=layout.names))
    usable = np.concatenate(marks)
    clusters = clusters_in(
        whole, layout.cluster, usable, "omit" if options.finds_cluster else options.nan_policy
    )
    recipe = Recipe(
        layout=layout,
        nan_policy=options.nan_policy,
        in_order=bool(options.in_order),
        decisions=("transform",) if options.transform == "auto" else (),
    )
    read = Read([], recipe, options, int((~usable).sum()), tables, usable, clusters)
    return _with_steps(read._replace(notes=tuple(notes)), samples)


def _read(sources: Mapping[str, TableLike], options: Options, argument: str) -> Read:
    if not (summary := next((k for k, x in sources.items() if isinstance(x, Summary)), None)):
        return _read_tables({k: as_table(x, k) for k, x in sources.items()}, options, argument)
    samples, variables, n_omitted = read_samples(sources, options.nan_policy != "raise")
    has_gaps = n_omitted and options.nan_policy == "available"
    if has_gaps or options.covariates or has_units(options) or options.transform:
        raise ValueError(
            f"Gaps, transforms, covariates, clusters and time order need rows, and {summary} is a "
            "Summary. Pass the table itself."
        )
    return Read(samples, Recipe(layout=Layout(*variables)), options, n_omitted)


def read_all(samples: Mapping[str, TableLike], options: Options, argument: str) -> Read:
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
    return read._replace(
        n_omitted=read.n_omitted + sum(model.n_omitted for model in models.values()),
        fitted=tuple(models.items()),
    )


def without_gross_rows(read: Read, places: Integers | None) -> Read:
    """They are named by their labels or their places.

    A row must be gross among all the samples too, or one would lose a tail that another keeps.
    On a logarithm a slip looks like a tail, so the values are taken as given.
    """
    samples, p = (
        [x for x in read.samples if isinstance(x, np.ndarray)],
        len(read.recipe.layout.names),
    )
    given = [
        np.hstack([inverted(read.recipe.steps, x[:, :p], x[:, p:]), x[:, p:]]) for x in samples
    ]
    marks = [detached_rows(x[:, ~np.isnan(x).all(axis=0)], MOST_SLIPS) for x in given]
    if any(own.any() for own in marks):
        middles = [np.nanmedian(np.where(np.isnan(x).all(axis=0), 0, x), axis=0) for x in given]
        whole = np.vstack([x / 2 - middle / 2 for x, middle in zip(given, middles, strict=True)])
        among_all = detached_rows(whole, MOST_SLIPS * len(samples))
        marks = np.split(np.concatenate(marks) & among_all, np.cumsum(list(map(len, marks)))[:-1])
    if not (gross := np.concatenate(marks)).any():
        return read
    tables, usable = read.tables, read.usable
    assert usable is not None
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
