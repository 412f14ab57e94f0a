"""From the tables that were given to each group's cases, as its model measures them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import first_position
from corrmax._base.frozen import Stored
from corrmax._base.messages import CannotFit
from corrmax._base.notes import Note
from corrmax._base.types import Integers, TableLike
from corrmax._judge.cases import Cases, measure_cases
from corrmax._judge.own_rows import leaving_members_out, measure_own_rows
from corrmax._judge.series import Series, measure_series
from corrmax._model.censoring import read_to_limits
from corrmax._model.dependence import with_cluster_column
from corrmax._model.fitting import fit_model
from corrmax._model.layout import find_layout, gap_remedy, without_identifiers
from corrmax._model.model import NO_ROWS, Model
from corrmax._model.options import Options
from corrmax._tables import names as naming
from corrmax._tables.groups import group_codes
from corrmax._tables.numeric import copied
from corrmax._tables.sources import is_flat, row_parts
from corrmax._tables.summary import Summary, variables_of
from corrmax._tables.table import Table, as_table, from_parts, labelled, turned
from corrmax._tables.times import is_newest_first, labelled_by

_COPIED_VALUES = 2**22

Align = Callable[[TableLike, str], tuple[Table, bool]]


class Screened(NamedTuple):
    table: Table  # of the cases, with every column that the user gave
    parts: list[Cases | Note]
    models: list[Model | None]  # for new cases, in each group
    groups: tuple[str, ...] = ()
    codes: Integers | None = None
    is_turned: bool = False  # whether they came newest first, and were put in time order
    rows: Table | None = None  # behind the table, if that has their averages


def _read_cases(cases: TableLike, align: Align, needs_all: bool = False) -> tuple[Table, Table]:
    """With the columns that the reference needs, and with all that they have."""
    if type(cases) is np.ndarray and cases.ndim == 2 and cases.size <= _COPIED_VALUES:
        cases = as_table(cases.copy("F"), "cases")  # so that it is split into columns only once
    if needs_all and isinstance(cases, Mapping) and is_flat(cases, "cases"):
        cases = {name: [value] for name, value in cases.items()}
    is_run = not isinstance(cases, Stored) and is_flat(cases, "cases")
    given = cases if is_run else as_table(cases, "cases")
    table, _ = align(given, "cases")
    has_more = not is_run and len(given) == len(table) and given.shape[1] > table.shape[1]
    if len(table) * table.shape[1] > _COPIED_VALUES or isinstance(cases, Table):
        return table, given if has_more else table
    whole = copied(given if has_more else table)
    return align(whole, "cases")[0] if has_more else whole, whole


def _as_given(cases: TableLike, argument: str) -> tuple[Table, bool]:
    """For groups that each choose their own columns."""
    if isinstance(cases, Table):
        return cases, False
    return from_parts(row_parts(cases, argument), argument), True


def as_one(
    model: Model, cases: TableLike, policy: str, series: Series, may_turn: bool = False
) -> Screened:
    if cases is not None:
        table, whole = _read_cases(cases, model.layout.case_table, series.subgroup is not None)
        whole = labelled_by(whole, model.layout.clock)
        has_clock = model.layout.clock is not None
        if is_turned := may_turn and is_newest_first(whole, has_clock):
            if series.before is not None:
                raise ValueError(
                    "These cases have the newest first, so they cannot go on from after. Sort all "
                    "the rows oldest first before you split them, or give them in one call."
                )
            table, whole = turned(table), turned(whole)
        part, shown = measure_series(model, table, whole, policy, series)
        return Screened(shown, [part], [model], is_turned=is_turned, rows=whole)
    if series.smoothing is not None or series.before is not None:
        raise ValueError(
            f"{series.option} is for new cases, which follow a stretch when all was well. Give "
            "that stretch as the reference, and the rest as the cases."
        )
    if series.subgroup is None:
        return Screened(model.rows.table, [measure_own_rows(model)], [model])
    trimmed, table = model.for_own_rows(), model.rows.table
    if not isinstance(series.subgroup, str) and model.layout.cluster is not None:
        series = series._replace(subgroup=model.layout.cluster)
    # A model of its own, since the tails that it keeps for subgroups are censored.
    part, shown = measure_series(
        trimmed.under(trimmed.null), table, table, policy, series, is_own=True
    )
    return Screened(shown, [part], [model], rows=table)


def _group(
    options: Options, name: str, rows: Table, cases: Table | None, policy: str
) -> tuple[Cases | Note, Model | None]:
    try:
        model = fit_model(options, rows, f"group {name!r}")
        if cases is None:
            return measure_own_rows(model), model
    except CannotFit as error:
        return Note("group_not_fitted", "Not judged. {why}", error.remedy, why=error.finding), None
    table = model.layout.case_table(cases, "cases")[0]
    return leaving_members_out(measure_cases(model, table, "cases", policy)), model


def _within(options: Options, whole: Table, rest: Table) -> Options:
    """For the `rest` of a table, once its column of groups is gone."""

    def kept(name: str) -> tuple[str, ...]:
        names = (whole.names[j] for j in naming.locate(getattr(options, name), whole.names, name))
        return tuple(name for name in names if name in rest.names)

    if isinstance(options.cluster, str) and options.cluster not in rest.names:
        raise ValueError(f"{options.cluster!r} is both the group and the cluster. Name it as one.")
    return replace(
        options,
        covariates=kept("covariates"),
        curves=options.curves and kept("curves"),
        columns=kept("columns"),
        exclude=kept("exclude"),
    )


def in_groups(
    options: Options, source: Table | Summary, cases: TableLike, group: TableLike, policy: str
) -> Screened:
    if isinstance(source, Summary):
        raise ValueError(NO_ROWS)
    layout = find_layout(source, Options(), "reference")
    options, whole = with_cluster_column(options, labelled(source, first_position()), "reference")
    if options.cluster in source.names:  # which the cases need not have
        layout = replace(layout, cluster=options.cluster)
    table, levels, members = group_codes(whole, group, "reference", policy != "raise")
    shown, judged, groups, codes = source, table, levels, members
    options = _within(options, whole, table)
    ids = without_identifiers(find_layout(table, options, "reference"), table).left_out
    layout = replace(layout, left_out=ids)
    if cases is not None:
        if not isinstance(group, str):
            raise ValueError("With cases, group must name a column that both tables have.")
        judged, shown = _read_cases(cases, _as_given if options.automatic else layout.case_table)
        if not variables_of(judged, "cases").named:
            judged = layout.case_table(judged, "cases")[0]
        judged = labelled(judged, first_position())
        judged, groups, codes = group_codes(judged, group, "cases", policy != "raise")
    if (
        not options.automatic
    ):  # a fault in a cell is the table's, and no reason to pass over a group
        whole_layout = find_layout(table, options, "reference")
        remedy = gap_remedy() if options.nan_policy == "raise" else None
        given = read_to_limits(whole_layout, table, "reference")[0]
        whole_layout.require_finite(given, table, "reference", remedy)
    found: list[tuple[Cases | Note, Model | None]] = []
    for code, name in enumerate(groups):
        if (place := naming.find(name, levels)) is None:
            template = "Not judged: the reference has no group {group!r}."
            found.append((Note("unknown_group", template, group=name), None))
        else:
            own = None if cases is None else judged[codes == code]
            found.append(_group(options, name, table[members == place], own, policy))
    parts, models = [part for part, _ in found], [model for _, model in found]
    if not any(models):
        raise ValueError(f"No group can be screened. {parts[0] if parts else ''}".strip())
    return Screened(shown, parts, models, tuple(groups), codes)
