"""screen and check."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from corrmax._api.partitioned import PartitionedResult, check_in_parts
from corrmax._api.reference import Reference, sampled
from corrmax._api.screen_result import ScreenResult, carry_of
from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.frozen import Later
from corrmax._base.messages import listing
from corrmax._base.types import TableLike
from corrmax._io.partitions import as_partitions
from corrmax._judge.batch import ADJUSTMENTS, Adjustment, Batch, read_alpha
from corrmax._judge.cases import policy_for_cases
from corrmax._judge.judgement import Judgement, with_review
from corrmax._judge.review import key_of, read_review
from corrmax._judge.screening import as_one, in_groups
from corrmax._judge.series import Series, first_of, for_subgroups, read_series
from corrmax._model.fitting import as_asked, fit_model
from corrmax._model.model import Model, Rows, model_of
from corrmax._model.options import (
    POLICIES,
    Direction,
    GapPolicy,
    Names,
    NullName,
    Options,
    auto_options,
    read_options,
)
from corrmax._notes.cases import screen_notes
from corrmax._notes.findings import table_findings
from corrmax._tables.summary import Summary, own_source
from corrmax._tables.table import Table, labels_of, turned
from corrmax._tables.times import is_newest_first


def _require_one_series(series: Series, alpha: float, adjust: str | None, group: TableLike) -> None:
    if series.option and group is not None:
        raise ValueError(
            f"{series.option} follows one series, so it cannot go with {option_name('group')}. "
            "Give each group a call of its own, or make the group a covariate."
        )
    if series.before is not None and adjust is not None:
        raise ValueError("adjust needs all the cases at once, so it cannot go with after.")
    if series.before is not None and series.before.settings != series.settings(alpha):
        raise ValueError(
            "after had another alpha, smoothing or subgroup. Give each piece the same."
        )


def _is_backward(model: Model) -> bool:
    has_rows = model.recipe.in_order and isinstance(model.source, Rows)
    return has_rows and is_newest_first(model.rows.table, model.rows.options.automatic)


def _names(key: Names) -> list[str]:
    return [] if key is None else [str(name) for name in checks.one_or_many(key)]


def _fitted_oldest_first(
    options: Options, source: Table | Summary, may_turn: bool = True
) -> tuple[Model, bool]:
    """And whether its rows were turned for that."""
    is_timed = may_turn and options.in_order is not False
    if is_timed and isinstance(source, Table) and is_newest_first(source, options.automatic):
        return fit_model(options, turned(source), is_frozen=True), True
    return fit_model(options, source, is_frozen=True), False


def screen_with(
    options: Options,
    reference: TableLike,
    cases: TableLike = None,
    *,
    alpha: float = 0.01,
    adjust: Adjustment = None,
    group: TableLike = None,
    smoothing: float | None = None,
    subgroup: TableLike = None,
    after: ScreenResult | None = None,
    nan_policy: str | None = None,
    key: Names = None,
    reviewed: Any = None,
    is_check: bool = False,
    is_live: bool = False,
) -> ScreenResult:
    """A reference that is fitted already keeps its own options, but for any `nan_policy`.

    Rows that have the newest first are judged in time order, unless they come live.
    """
    level = read_alpha(alpha)
    method = None if adjust is None else checks.choice("adjust", adjust, ADJUSTMENTS)
    series = read_series(smoothing, subgroup, None if after is None else carry_of(after))
    _require_one_series(series, level, method, group)
    if isinstance(reference, Reference) and cases is None and _is_backward(model_of(reference)):
        rows = model_of(reference).rows  # which are fitted again, in time order
        direction = rows.options.direction if options.direction is None else options.direction
        in_order = None if "in_order" in rows.recipe.decisions else True
        options = replace(rows.options, in_order=in_order, direction=direction)
        reference = rows.table
    names = _names(key)
    if (names or reviewed is not None) and (smoothing, subgroup) != (None, None):
        raise ValueError(
            f"{option_name('key')} and {option_name('reviewed')} are for single rows, so they "
            f"cannot go with {series.option}."
        )
    options = replace(options, key=tuple(names))
    policy = options.nan_policy
    may_turn = not is_live and not any(
        isinstance(x, Table) for x in (series.subgroup, options.cluster)
    )
    if isinstance(reference, Reference):
        model = as_asked(model_of(reference), options)
        policy = policy_for_cases(model.recipe, nan_policy)
        if group is None:
            found = as_one(model, cases, policy, series, may_turn)
        else:
            found = in_groups(model.rows.options, model.rows.table, cases, group, policy)
    elif group is None:
        source = own_source(reference, "reference")
        options = for_subgroups(options, series, source, is_own=cases is None)
        model, is_turned = _fitted_oldest_first(options, source, may_turn)
        found = as_one(model, cases, policy, series, may_turn)
        found = found._replace(is_turned=is_turned) if cases is None else found
    else:
        found = in_groups(options, own_source(reference, "reference"), cases, group, policy)
    layouts = [model.layout for model in found.models if model is not None]
    judged = {name for layout in layouts for name in layout.names}
    batch = Batch(
        names=tuple(name for name in layouts[0].given if name in judged),
        alpha=level,
        adjust=method,
        count=len(found.table),
        labels=labels_of(found.table),
        first=first_of(series),
        parts=tuple(found.parts),
        groups=found.groups,
        codes=found.codes,
        is_check=is_check,
        is_turned=found.is_turned,
        key=key_of(found.table, names) if names else None,
    )
    judgement, whole = Judgement(batch), found.table if found.rows is None else found.rows
    if reviewed is not None:
        judgement = with_review(judgement, found.table, read_review(reviewed, names).accepted)
    return ScreenResult(
        _judgement=judgement.take(slice(None, None, -1)) if found.is_turned else judgement,
        _table=found.table,
        _models=tuple(found.models),
        _before=series.before,
        _findings=Later(lambda: table_findings(judgement, whole, cases is None, group)),
        _notes=screen_notes(judgement, is_continued=after is not None),
    )


def check_with(
    options: Options, data: TableLike, cases: TableLike = None, *, output: Any = None, **asked: Any
) -> ScreenResult | PartitionedResult:
    """Either table may be in parts."""
    reference = as_partitions(data)
    parts = reference if cases is None else as_partitions(cases)
    if parts is None and output is not None:
        raise ValueError("output is for a Dask frame. For another table, write to_frame().")
    for name in ("adjust", "group", "subgroup", "after") if parts else ():
        if asked.pop(name, None) is not None:
            raise ValueError(
                f"{option_name(name)} needs all the rows at once, so it cannot go with a table in "
                "parts." + " Name that column as a covariate." * (name == "group")
            )
    if parts and cases is None and asked.get("smoothing") is not None:
        raise ValueError(f"{option_name('smoothing')} is for new cases. Give a reference too.")
    alpha, key = read_alpha(asked.get("alpha", 0.01)), _names(asked.get("key"))
    if asked.get("reviewed") is not None:
        asked["reviewed"] = read_review(asked["reviewed"], key)
    if reference is not None:
        data, options = sampled(reference, options)
    if parts is None:
        return screen_with(options, data, cases, is_check=True, **asked)
    if isinstance(data, Reference):
        model = as_asked(model_of(data), options)
    else:
        source = own_source(data, "reference")
        model = _fitted_oldest_first(replace(options, key=tuple(key)), source)[0]
    judge = partial(screen_with, read_options(), is_check=True, is_live=True, **asked)
    review, is_own = asked.get("reviewed"), cases is None
    return check_in_parts(judge, Reference(model), parts, alpha, key, review, is_own, output)


def screen(
    reference: TableLike,
    cases: TableLike = None,
    *,
    alpha: float = 0.01,
    adjust: Adjustment = None,
    group: TableLike = None,
    nan_policy: GapPolicy | None = None,
    smoothing: float | None = None,
    subgroup: TableLike = None,
    after: ScreenResult | None = None,
    null: NullName = "auto",
    direction: Direction = None,
) -> ScreenResult:
    """Say which cases are abnormal, and in which variables. Nothing is resampled.

    The variables are judged as they are given. For an untouched table, use `check`.

    Parameters
    ----------
    reference : table, Summary or Reference
        A row for each member of the reference population, or what stands for them.
    cases : table of cases, or one case, optional
        Left out, each row of the reference is judged against the others. An array of over four
        million values is not copied, and must not change while the result is in use.
    alpha : float
        The chance that an ordinary case is flagged.
    adjust : {"holm", "fdr"}, optional
        With ``"holm"``, `alpha` is the chance of flagging any ordinary case at all. With
        ``"fdr"``, it is the expected part of the flags that are false.
    group : str or array_like, optional
        A column of labels, or the labels themselves. Each case is judged against its own group.
    nan_policy : {"raise", "omit", "available"}, optional
        Whether a missing value is an error, leaves its case unjudged, or has the case judged on
        its other values. By default it is an error, unless a `Reference` says otherwise.
    smoothing : float, optional
        Judge a running mean of the cases, in which the newest has this weight. 0.2 finds a small
        shift that lasts.
    subgroup : str or array_like, optional
        A column of batches, or a label for each case. Each batch's mean is judged, by the
        covariance within the reference's batches if it has any.
    after : ScreenResult, optional
        The result for the rows just before these. Rows in pieces then get the verdicts, numbers
        and alarms that one call would give them.
    null : {"auto", "normal", "fitted", "empirical", "blocks"}
        As for `Reference`. ``"normal"`` is the textbook, with the F distribution.
    direction : {"low", "high", "both"} or dict, optional
        As for `Reference`: the side that counts, for all variables or for some by name.

    Returns
    -------
    ScreenResult

    Examples
    --------
    >>> import corrmax as cm
    >>> result = cm.screen(cm.datasets.load("banknotes", "genuine"), alpha=0.005)
    >>> [row["case"] for row in result.rows() if row["flagged"]]
    [0, 39, 69]
    """
    policy = None if nan_policy is None else checks.choice("nan_policy", nan_policy, POLICIES)
    return screen_with(
        read_options(null=null, nan_policy=policy, direction=direction),
        reference,
        cases,
        alpha=alpha,
        adjust=adjust,
        group=group,
        smoothing=smoothing,
        subgroup=subgroup,
        after=after,
        nan_policy=policy,
    )


def check(
    data: TableLike,
    cases: TableLike = None,
    *,
    alpha: float = 0.01,
    adjust: Adjustment = None,
    group: TableLike = None,
    smoothing: float | None = None,
    subgroup: TableLike = None,
    after: ScreenResult | None = None,
    direction: Direction = None,
    key: Names = None,
    reviewed: Any = None,
    output: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Any:
    """Say which rows of an untouched table are unusual, and which of their values seem wrong.

    It makes the choices of `Reference.auto`, and its printout says what they were. Since it needs
    no intervals, it shrinks a table of few rows sooner.

    Parameters
    ----------
    data : table or Reference
        Any table, with its text, gaps and errors. A fitted `Reference` is used as it is.
    cases : table of cases, or one case, optional
        Left out, each row of `data` is judged against the others.
    alpha, adjust, group, smoothing, subgroup, after, direction
        As for `screen`.
    key : str or sequence of str, optional
        The columns that name a row, such as a subject and a visit. Every output then has them.
    reviewed : path or table, or a list of paths, optional
        A marked workbook, or a table with the key's columns, ``variable``, ``value`` and
        ``decision``. A value whose decision is ``"accept"`` is not raised until it changes.
    output : str or path, optional
        For a Dask frame, a folder in which to write the verdict on every row, as Parquet.
    **options
        Those of `Reference.auto`. Any that is given is kept, and the rest are chosen.

    Returns
    -------
    ScreenResult
        Or a `PartitionedResult`, if the rows that are judged are a Dask frame.

    Examples
    --------
    >>> import corrmax as cm
    >>> athletes = cm.datasets.load("athletes").to_dict()
    >>> athletes["weight"][10] *= 10
    >>> cells = cm.check(athletes).suspects()
    >>> [(cell["variable"], cell["slip"]) for cell in cells if cell["case"] == 10]
    [('weight', 'decimal')]
    """
    if isinstance(data, Reference) and options:
        raise ValueError(f"data is fitted already. Give {listing(options)} where it is fitted.")
    options["direction"] = direction
    return check_with(
        read_options(**options) if isinstance(data, Reference) else auto_options(options),
        data,
        cases,
        alpha=alpha,
        adjust=adjust,
        group=group,
        smoothing=smoothing,
        subgroup=subgroup,
        after=after,
        key=key,
        reviewed=reviewed,
        output=output,
    )
