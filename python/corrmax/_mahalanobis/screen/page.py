"""A screen as rows and as a printed page."""

import numpy as np

from corrmax._base.formatting import number, percent
from corrmax._base.messages import counted, listing
from corrmax._base.types import Booleans, Floats, Integers, Row
from corrmax._mahalanobis.partition.verdict import printed_pvalues
from corrmax._mahalanobis.present.words import too_few_rows
from corrmax._mahalanobis.reference.reference import Reference
from corrmax._mahalanobis.screen.screening import Explained, Screening
from corrmax._results.base import Columns, Page

SUSTAINED = 5  # flags in a row

_LEADING = 3
_LEAST_SHARE = 0.15  # of a variable that is printed though it is neither first nor flagged
_FEWEST_SHOWN = 5
_SERIES = 30  # new cases, that may well be in time order
_ADJUSTED = {
    "holm": "After Holm's adjustment, the chance that any ordinary case is flagged is {}.",
    "fdr": "After the false discovery adjustment, about {} of flags are expected to be false.",
}


def first_run(flagged: Booleans) -> int | None:
    totals = np.concatenate([[0], np.cumsum(flagged)])
    starts = np.flatnonzero(totals[SUSTAINED:] - totals[:-SUSTAINED] == SUSTAINED)
    return int(starts[0]) if len(starts) else None


def is_stretch(rows: Integers) -> bool:
    return bool((np.diff(rows) == 1).all())


def in_time_order(screening: Screening) -> bool:
    return screening.judging[0].reference.null == "blocks"


def alarm(screening: Screening, rows: Integers) -> int | None:
    """Where a run of flags starts, if the order of the cases may mean something."""
    flagged = screening.flagged[rows]
    start = first_run(flagged) if is_stretch(rows) else None
    if start is None or in_time_order(screening):
        return start
    is_series = screening.judging[0].cases is not None and len(rows) >= _SERIES
    began_well = start >= SUSTAINED and flagged[:start].mean() < 0.5
    return start if is_series and began_well else None


def judged(screening: Screening, row: Integers) -> tuple[Reference, Row, str]:
    """For one case: the reference that judged it, its values, and the policy for gaps."""
    part, place = next((p, int(at[0])) for p, _, at in screening.by_part(row) if len(at))
    reference = part.reference if part.cases is not None else part.reference._without(place)
    return reference, part.table[place], part.nan_policy


def _leading(components: Floats) -> tuple[Integers, Floats]:
    """The variables by falling contribution, and their shares; NaN for one that is missing."""
    squares = np.square(components)
    order = np.argsort(-squares, axis=1, kind="stable")[:, :_LEADING]
    total = np.nansum(squares, axis=1, keepdims=True)
    return order, np.take_along_axis(squares, order, axis=1) / np.where(total > 0, total, np.nan)


def _who(screening: Screening, rows: Integers) -> Columns:
    columns: Columns = {"case": screening.labels_of(rows)}
    return columns if screening.codes is None else columns | {"group": screening.groups_of(rows)}


def cells(screening: Screening, rows: Integers, explained: Explained, marked: Booleans) -> Columns:
    names, known = np.array(screening.names, dtype=object), ~np.isnan(screening.pvalue[rows])
    columns = _who(screening, rows) | {
        "squared_distance": screening.squared[rows],
        "pvalue": screening.pvalue[rows],
        "adjusted_pvalue": screening.adjusted_pvalue[rows],
        "flagged": np.where(known, screening.flagged[rows].astype(object), np.array(None)).tolist(),
        "limit": np.broadcast_to(screening.limit, screening.count)[rows],
    }
    order, shares = _leading(explained.components)
    for k, (own, share) in enumerate(zip(order.T, shares.T, strict=True), start=1):
        columns[f"variable_{k}"] = np.where(np.isnan(share), np.array(None), names[own]).tolist()
        columns[f"share_{k}"] = share
        columns[f"component_{k}"] = explained.components[np.arange(len(rows)), own]
        columns[f"z_{k}"] = explained.z[np.arange(len(rows)), own]
    lists: list[str | None] = ["" if is_known else None for is_known in known.tolist()]
    for row in np.flatnonzero(marked.any(axis=1)):
        lists[row] = ", ".join(names[marked[row]])
    return columns | {"flagged_variables": lists, "reason": screening.reasons(rows)}


def _why(screening: Screening, rows: Integers) -> list[str]:
    components, z = screening.explain(rows)
    marked = screening.variable_pvalue(rows, components) <= screening.threshold
    texts = []
    for case, (order, shares) in enumerate(zip(*_leading(components), strict=True)):
        parts = [
            f"{screening.names[j]}{'*' * int(marked[case, j])} "
            f"{'high' if components[case, j] > 0 else 'low'} ({share:.0%}, z {z[case, j]:.1f})"
            for k, (j, share) in enumerate(zip(order, shares, strict=True))
            if share >= _LEAST_SHARE or marked[case, j] or (k == 0 and share > 0)
        ]
        texts.append(", ".join(parts))
    return texts


def title(screening: Screening, count: int) -> str:
    part, sizes = screening.judging[0], [part.reference.n for part in screening.judging]
    if part.cases is None:
        against = "the others" if screening.codes is None else "the others of its group"
        subject = f"{counted(count, 'row')}, each against {against}"
    elif screening.codes is None:
        subject = f"{counted(count, 'case')} against a reference of {sizes[0]:,}"
    else:
        subject = f"{counted(count, 'case')}, each against its group"
    covariates = part.reference.covariates
    given = f", given {', '.join(covariates)}" if covariates else ""
    return f"Screen of {subject}, on {counted(len(screening.names), 'variable')}{given}"


def why_no_verdict(screening: Screening) -> str | None:
    if not screening.is_test:
        return "The rows in order of distance. This is no test, so none is flagged."
    if all(part.null and part.null.out_of_reach(screening.threshold) for part in screening.judging):
        return too_few_rows(screening.alpha)
    return None


def summary(screening: Screening, rows: Integers) -> list[str]:
    if reason := why_no_verdict(screening):
        return [reason]
    flagged, level = screening.flagged[rows], percent(screening.alpha)
    n_judged = int((~np.isnan(screening.squared[rows])).sum())
    head = f"{flagged.sum():,} of {n_judged:,} flagged at the {level} level"
    if screening.adjust is not None:
        lines = [f"{head}. {_ADJUSTED[screening.adjust].format(level)}"]
    elif len(rows) == screening.count:
        lines = [f"{head}; chance alone would give about {number(screening.alpha * n_judged, 2)}."]
    else:
        lines = [f"{head}, out of a screen of {screening.count:,}."]
    sustained = f"sustained alarm ({SUSTAINED} flags in a row)"
    if (start := alarm(screening, rows)) is not None:
        label = listing(screening.labels_of(rows[start : start + 1]))
        (why,) = _why(screening, rows[start : start + 1])
        opening = "The" if in_time_order(screening) else "If the cases are in time order, the"
        lines.append(f"{opening} first {sustained} is at {label}: {why}.")
    elif in_time_order(screening) and len(rows) >= SUSTAINED and is_stretch(rows):
        lines.append(f"There is no {sustained}.")
    return lines


def page(screening: Screening, rows: Integers, most_cases: int | None) -> Page:
    """The flagged cases, worst first, and the next few for comparison."""
    ordered = rows[screening.worst_first(rows)]
    wanted = max(int(screening.flagged[rows].sum()), _FEWEST_SHOWN * (2 - screening.is_test))
    shown = ordered[: wanted if most_cases is None else min(wanted, most_cases)]
    table = _who(screening, shown) | {"D²": screening.squared[shown]}
    footer = []
    if screening.is_test:
        table["p"] = printed_pvalues(screening.pvalue[shown])
        if screening.adjust is not None:
            table["adjusted p"] = printed_pvalues(screening.adjusted_pvalue[shown])
        table[""] = np.where(screening.flagged[shown], "*", "").tolist()
        footer.append("* Flagged. In brackets: a variable's share of D², and its plain z-score.")
    else:
        footer.append("In brackets: a variable's share of D², and its plain z-score.")
    table["leading variables"] = _why(screening, shown)
    if (rest := len(ordered) - len(shown)) > 0:
        flagged = int(screening.flagged[ordered[len(shown) :]].sum())
        footer.insert(0, f"... and {rest:,} more, {f'{flagged:,}' if flagged else 'none'} flagged.")
    return Page(title(screening, len(rows)), summary(screening, rows), table, footer, True)
