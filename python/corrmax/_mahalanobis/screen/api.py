"""screen."""

from dataclasses import replace
from typing import NamedTuple

from corrmax._base import checks
from corrmax._base.dialect import first_position
from corrmax._base.types import Integers, TableLike
from corrmax._mahalanobis.judge.adjust import ADJUSTMENTS, Adjustment
from corrmax._mahalanobis.judge.batch import Batch, read_alpha
from corrmax._mahalanobis.judge.cases import policy_for_cases
from corrmax._mahalanobis.judge.judgement import Judgement
from corrmax._mahalanobis.judge.table_rows import NewCases, measure_new_cases, measure_own_rows
from corrmax._mahalanobis.reference.fitting import fit_model
from corrmax._mahalanobis.reference.model import NO_ROWS, Model
from corrmax._mahalanobis.reference.recipe import GapPolicy, Recipe, read_recipe
from corrmax._mahalanobis.reference.reference import Reference, model_of
from corrmax._mahalanobis.reference.steps.columns import GAP_REMEDY, find_layout
from corrmax._mahalanobis.screen.notes import notes_on
from corrmax._mahalanobis.screen.result import ScreenResult
from corrmax._stored import later
from corrmax._tables import names as naming
from corrmax._tables.access import copied, labelled, own_source, variables_of
from corrmax._tables.grouping import group_codes
from corrmax._tables.numeric import Variables, case_table
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table, labels_of

_COPIED_VALUES = 2**22


def _read_cases(cases: TableLike, variables: Variables) -> Table:
    table, _ = case_table(cases, variables, "cases")
    is_large = len(table) * table.shape[1] > _COPIED_VALUES
    return table if is_large or isinstance(cases, Table) else copied(table)


class _Measured(NamedTuple):
    table: Table  # of the cases
    parts: list[NewCases | str]
    groups: tuple[str, ...] = ()
    codes: Integers | None = None


def _whole(model: Model, cases: TableLike, policy: str) -> _Measured:
    if cases is None:
        return _Measured(model.rows.table, [measure_own_rows(model)])
    table = _read_cases(cases, model.layout.variables)
    return _Measured(table, [measure_new_cases(model, table, policy)])


def _group(
    recipe: Recipe, name: str, rows: Table, cases: Table | None, policy: str
) -> NewCases | str:
    try:
        model = fit_model(recipe, rows, f"group {name!r}")
        if cases is None:
            return measure_own_rows(model)
    except ValueError as error:
        return f"Not judged. {error}"
    return measure_new_cases(model, cases, policy)


def _in_groups(
    recipe: Recipe, source: Table | Summary, cases: TableLike, group: TableLike, policy: str
) -> _Measured:
    if isinstance(source, Summary):
        raise ValueError(NO_ROWS)
    whole = labelled(source, first_position())
    table, levels, members = group_codes(whole, group, "reference", policy != "raise")
    judged, groups, codes = table, levels, members
    if cases is not None:
        if not isinstance(group, str):
            raise ValueError("With cases, group must name a column that both tables have.")
        judged = labelled(_read_cases(cases, variables_of(whole, "reference")), first_position())
        judged, groups, codes = group_codes(judged, group, "cases", policy != "raise")
    covariates = (
        whole.names[j] for j in naming.locate(recipe.covariates, whole.names, "covariates")
    )
    recipe = replace(recipe, covariates=tuple(name for name in covariates if name in table.names))
    # A fault in a cell is the table's, and no reason to pass over one group.
    refusal = GAP_REMEDY if recipe.nan_policy == "raise" else None
    find_layout(table, recipe.covariates, "reference").read(table, "reference", refusal)
    parts: list[NewCases | str] = []
    for code, name in enumerate(groups):
        if (place := naming.find(name, levels)) is None:
            parts.append(f"Not judged: the reference has no group {name!r}.")
        else:
            own = None if cases is None else judged[codes == code]
            parts.append(_group(recipe, name, table[members == place], own, policy))
    if all(isinstance(part, str) for part in parts):
        raise ValueError(f"No group can be screened. {parts[0] if parts else ''}".strip())
    return _Measured(judged, parts, tuple(groups), codes)


def screen_with(
    recipe: Recipe,
    reference: TableLike,
    cases: TableLike = None,
    *,
    alpha: float = 0.01,
    adjust: Adjustment = None,
    group: TableLike = None,
) -> ScreenResult:
    """A reference that is fitted already keeps its own recipe, but for the cases' gaps."""
    level, policy = read_alpha(alpha), recipe.nan_policy
    method = None if adjust is None else checks.choice("adjust", adjust, ADJUSTMENTS)
    if isinstance(reference, Reference):
        model = model_of(reference)
        policy = policy_for_cases(model.recipe, policy)
        if group is None:
            found = _whole(model, cases, policy)
        else:
            found = _in_groups(model.recipe, model.rows.table, cases, group, policy)
    elif group is None:
        model = fit_model(recipe, own_source(reference, "reference"), is_frozen=True)
        found = _whole(model, cases, policy)
    else:
        found = _in_groups(recipe, own_source(reference, "reference"), cases, group, policy)
    batch = Batch(
        names=next(part.model.layout.names for part in found.parts if isinstance(part, NewCases)),
        alpha=level,
        adjust=method,
        count=len(found.table),
        labels=labels_of(found.table),
        first=first_position(),
        parts=tuple(found.parts),
        groups=found.groups,
        codes=found.codes,
    )
    judgement = Judgement(batch)
    return ScreenResult(_judgement=judgement, notes=later(notes_on(judgement)))


def screen(
    reference: TableLike,
    cases: TableLike = None,
    *,
    alpha: float = 0.01,
    adjust: Adjustment = None,
    group: TableLike = None,
    nan_policy: GapPolicy = "raise",
) -> ScreenResult:
    """Say which cases are abnormal, and in which variables. Nothing is resampled.

    Parameters
    ----------
    reference : table, Summary or Reference
        A row for each member of the reference population, or what stands for them.
    cases : table of cases, or one case, optional
        Left out, each row of the reference is judged against the others. A table of over four
        million values is not copied, and must not change while the result is in use.
    alpha : float
        The chance that an ordinary case is flagged.
    adjust : {"holm", "fdr"}, optional
        With ``"holm"``, `alpha` is the chance of flagging any ordinary case at all. With
        ``"fdr"``, it is the expected part of the flags that are false.
    group : str or array_like, optional
        A column of labels, or the labels themselves. Each case is judged against its own group.
    nan_policy : {"raise", "omit", "available"}
        Whether a missing value is an error, leaves its case unjudged, or has the case judged on
        its other values. A `Reference` brings its own.

    Returns
    -------
    ScreenResult

    Examples
    --------
    >>> import corrmax as cm
    >>> result = cm.screen(cm.datasets.load("banknotes", "genuine"), adjust="holm", alpha=0.05)
    >>> [row["case"] for row in result.rows() if row["flagged"]]
    [0, 39]
    """
    recipe = read_recipe(nan_policy=nan_policy)
    return screen_with(recipe, reference, cases, alpha=alpha, adjust=adjust, group=group)
