"""screen."""

from collections.abc import Iterator

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import first_position
from corrmax._base.types import Integers, TableLike
from corrmax._mahalanobis.reference.cases import policy_for_cases
from corrmax._mahalanobis.reference.layout import GAP_REMEDY, POLICIES, GapPolicy, find_layout
from corrmax._mahalanobis.reference.reference import Reference, copied, labelled, own_table
from corrmax._mahalanobis.screen.adjust import ADJUSTMENTS, Adjustment
from corrmax._mahalanobis.screen.notes import notes_on
from corrmax._mahalanobis.screen.part import Part, of_new_cases, of_own_rows
from corrmax._mahalanobis.screen.result import ScreenResult
from corrmax._mahalanobis.screen.screening import Screening
from corrmax._stored import later
from corrmax._tables import names as naming
from corrmax._tables.grouping import group_codes
from corrmax._tables.numeric import Variables, case_table
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

_COPIED_VALUES = 2**22


def read_alpha(alpha: object) -> float:
    level = checks.number("alpha", alpha)
    if not 0 < level < 1:
        hint = f" For {level:g}%, use alpha={level / 100:g}." if 1 <= level < 100 else ""
        raise ValueError(f"alpha must lie between 0 and 1, not {level:g}.{hint}")
    return level


def _rows_of(reference: TableLike) -> Table:
    source = reference._source if isinstance(reference, Reference) else reference
    if isinstance(source, Summary):
        raise ValueError("A Summary has no rows to screen or to group. Give cases, and no group.")
    return own_table(source, "reference")


def _read_cases(cases: TableLike, variables: Variables) -> Table:
    table, _ = case_table(cases, variables, "cases")
    is_large = len(table) * table.shape[1] > _COPIED_VALUES
    return table if is_large or isinstance(cases, Table) else copied(table)


def _whole(reference: TableLike, cases: TableLike, nan_policy: GapPolicy) -> Part:
    source = _rows_of(reference) if cases is None else reference
    if not isinstance(reference, Reference):
        reference = Reference(source, nan_policy=nan_policy)
    if cases is None:
        return of_own_rows(reference)
    table = _read_cases(cases, reference._layout.variables)
    return of_new_cases(reference, table, policy_for_cases(reference, nan_policy))


def _group_parts(
    like: Reference | None,
    table: Table,
    members: dict[str, Integers | None],
    cases: list[Table] | None,
    policy: str,
) -> Iterator[Part | str]:
    """`members` are each group's rows of `table`, and `cases` its cases."""
    covariates = [name for name in like.covariates if name in table.names] if like else []
    options = (covariates or None, *((like.covariance, like.null) if like else ()))
    layout = find_layout(table, options[0], "reference")
    own_policy = like.nan_policy if like else policy
    layout.read(table, "reference", GAP_REMEDY if own_policy == "raise" else None)
    for index, (group, rows) in enumerate(members.items()):
        if rows is None:
            yield f"Not judged: the reference has no group {group!r}."
            continue
        fitted = object.__new__(Reference)
        try:
            fitted._set_up(table._take(rows), f"group {group!r}", own_policy, *options)
            if cases is None:
                yield of_own_rows(fitted)
                continue
        except ValueError as error:
            yield f"Not judged. {error}"
            continue
        yield of_new_cases(fitted, cases[index], policy)


def _in_groups(
    reference: TableLike, cases: TableLike, group: TableLike, nan_policy: str
) -> tuple[Table, list[Part | str], list[str], Integers]:
    """The table of cases, the parts, their groups, and each case's."""
    like = reference if isinstance(reference, Reference) else None
    policy = policy_for_cases(like, nan_policy) if like else nan_policy
    whole = labelled(_rows_of(reference), first_position())
    table, levels, codes = group_codes(whole, group, "reference", policy != "raise")
    members: dict[str, Integers | None] = {
        level: np.flatnonzero(codes == code) for code, level in enumerate(levels)
    }
    judged, by_group = table, None
    if cases is not None:
        if not isinstance(group, str):
            raise ValueError("With cases, group must name a column that both tables have.")
        judged = _read_cases(cases, Variables(whole.names, whole._named, "reference"))
        judged, own_levels, codes = group_codes(
            labelled(judged, first_position()), group, "cases", policy != "raise"
        )
        places = [naming.find(level, levels) for level in own_levels]
        members = {
            level: None if place is None else members[levels[place]]
            for level, place in zip(own_levels, places, strict=True)
        }
        by_group = [judged._take(np.flatnonzero(codes == code)) for code in range(len(members))]
    parts = list(_group_parts(like, table, members, by_group, policy))
    if not any(isinstance(part, Part) for part in parts):
        raise ValueError(f"No group can be screened. {parts[0] if parts else ''}".strip())
    return judged, parts, list(members), codes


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
    level, policy = read_alpha(alpha), checks.choice("nan_policy", nan_policy, POLICIES)
    method = None if adjust is None else checks.choice("adjust", adjust, ADJUSTMENTS)
    parts: list[Part | str]
    groups: list[str]
    if group is None:
        part = _whole(reference, cases, nan_policy)
        table, parts, groups, codes = part.table, [part], [], None
    else:
        table, parts, groups, codes = _in_groups(reference, cases, group, policy)
    names = next(part.reference.names for part in parts if isinstance(part, Part))
    screening = Screening(
        names,
        level,
        method,
        len(table),
        table._labels,
        first_position(),
        tuple(parts),
        tuple(groups),
        codes,
    )
    return ScreenResult(_screening=screening, notes=later(notes_on(screening)))
