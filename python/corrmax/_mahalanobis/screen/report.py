"""What a screen's report says."""

import numpy as np

from corrmax._base.formatting import Percent, percent
from corrmax._base.messages import counted
from corrmax._base.types import Floats, Integers
from corrmax._mahalanobis.partition.verdict import direction, printed_pvalues, printed_scores
from corrmax._mahalanobis.present import methods, words
from corrmax._mahalanobis.present.html import Report, Section
from corrmax._mahalanobis.reference.contrasts import compare_case
from corrmax._mahalanobis.reference.forms import CASE
from corrmax._mahalanobis.screen import page
from corrmax._mahalanobis.screen.chart import control_chart
from corrmax._mahalanobis.screen.screening import Screening
from corrmax._results.base import Columns

_MOST_LISTED = 20  # cases; half as many where the rows are in time order
_MOST_REASONS = 20
_MOST_TABLES = 5
_MOST_VARIABLES = 8
_KEY = (
    "* marks a flagged case or variable. A share is the variable's part of the squared distance "
    "D², allowing for its correlations with the others. z is the plain difference in SDs. A "
    "variable's p allows for the number of variables."
)
_ADJUSTED = {
    None: "",
    "holm": ", after Holm's adjustment for the number of cases",
    "fdr": ", after Benjamini and Hochberg's adjustment for the false discovery rate",
}


def _sides(screening: Screening, row: Integers) -> Floats:
    """A case's values, and the means and SDs of the rows that judged it."""
    comparison = compare_case(*page.judged(screening, row), checked=False)
    assert comparison.sides is not None
    return np.vstack([comparison.sides[:, 0], comparison.fit.sd_in_units()])


def _case(screening: Screening, row: Integers, heading: str) -> Section:
    (components,), (z,) = explained = screening.explain(row)
    (pvalues,) = screening.variable_pvalue(row, explained.components)
    order = np.argsort(-np.abs(components), kind="stable")[:_MOST_VARIABLES]
    sides = _sides(screening, row)[:, order]
    headings = ("Value", "Reference mean", "Reference SD")
    if screening.judging[0].reference.covariates:
        headings = ("Value", "Expected", "Residual SD")
    cells: Columns = {"Variable": [screening.names[j] for j in order]}
    cells |= {key: printed_scores(x, sides[2]) for key, x in zip(headings, sides, strict=True)}
    cells["z"] = [None if value != value else f"{value:.2f}" for value in z[order]]
    total = screening.squared[row[0]] or np.nan
    cells["Share"] = [Percent(components[j] ** 2 / total) for j in order]
    cells["p"] = printed_pvalues(pvalues[order])
    cells["Flag"] = [
        direction(CASE, components[j], z[j]) * bool(pvalues[j] <= screening.threshold)
        for j in order
    ]
    rest = len(components) - len(order)
    lines = [f"The {len(order)} leading variables, of {len(components)}."] if rest else []
    return Section(f"{heading} {screening.labels_of(row)[0]}", cells, lines)


def _cases(screening: Screening, rows: Integers) -> list[Section]:
    """The first of a run of flags, if the rows are in time order, and the worst."""
    worst = rows[screening.worst_first(rows)][:_MOST_TABLES]
    worst = worst[screening.flagged[worst] | (len(rows) <= _MOST_TABLES) | (not screening.is_test)]
    sections = [_case(screening, worst[i : i + 1], "Case") for i in range(len(worst))]
    if (start := page.alarm(screening, rows)) is None:
        return sections
    first = _case(screening, rows[start : start + 1], "The first sustained alarm, at")
    return [first, *(sections[:1] if page.in_time_order(screening) else sections)]


def _flagged(screening: Screening, rows: Integers) -> list[str]:
    """By name, if they are few."""
    flagged = rows[screening.flagged[rows]]
    if not 0 < len(flagged) <= _MOST_LISTED // 2:
        return []
    labels = screening.labels_of(flagged[screening.worst_first(flagged)])
    return [f"Flagged{', worst first' * (len(labels) > 1)}: {words.joined([*map(str, labels)])}."]


def _left_out(screening: Screening, rows: Integers) -> list[str]:
    lines = []
    for part in screening.judging:
        reference = part.reference
        if reference.n_omitted and part.cases is not None:
            lines.append(f"{counted(reference.n_omitted, 'incomplete row')} of the reference.")
        lines += [note for note in reference._findings if note.startswith(methods.SET_ASIDE)]
    by_reason: dict[str, list[int]] = {}
    for row, reason in zip(rows.tolist(), screening.reasons(rows), strict=True):
        if reason:
            by_reason.setdefault(reason, []).append(row)
    for reason, own in list(by_reason.items())[:_MOST_REASONS]:
        labels = words.joined(list(map(str, screening.labels_of(np.array(own)))))
        lines.append(f"{reason} {'Case' if len(own) == 1 else 'Cases'} {labels}.")
    if (more := len(by_reason) - _MOST_REASONS) > 0:
        lines.append(f"And {counted(more, 'other reason')}, which the result's rows give.")
    return lines


def _methods(screening: Screening, count: int) -> str:
    reference = screening.judging[0].reference
    sentences = [
        f"{page.title(screening, count).replace('Screen of', 'We screened', 1)}.",
        f"Each squared Mahalanobis distance was {methods.PARTITION}.",
        *methods.of_fit(reference._fit, reference.covariates, reference.covariance),
    ]
    if screening.is_test:
        sentences += [
            methods.of_null(reference.null),
            f"Cases were flagged at the {percent(screening.alpha)} level"
            f"{_ADJUSTED[screening.adjust]}, and so were variables, allowing for their number.",
        ]
    return " ".join([*sentences, "Nothing was resampled.", methods.of_software()])


def contents(screening: Screening, rows: Integers, notes: tuple[str, ...]) -> Report:
    printed = page.page(screening, rows, _MOST_LISTED // (1 + page.in_time_order(screening)))
    count = len(printed.cells["case"])
    lines = [f"The {count} furthest, of {len(rows):,}."] * (count < len(rows))
    listed = Section("The cases", printed.cells, lines)
    return Report(
        printed.title,
        [*printed.lines, *_flagged(screening, rows)],
        control_chart(screening, rows) if len(rows) else None,
        [listed, *_cases(screening, rows)],
        _KEY,
        methods.cautions_among(notes),
        _left_out(screening, rows),
        _methods(screening, len(rows)),
    )
