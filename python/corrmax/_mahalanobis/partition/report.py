"""What a partition's report says."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from corrmax._base.formatting import Percent, number, percent
from corrmax._base.messages import counted
from corrmax._mahalanobis.partition import verdict
from corrmax._mahalanobis.present import methods, words
from corrmax._mahalanobis.present.html import Report, Section
from corrmax._results.base import Columns

if TYPE_CHECKING:
    from corrmax._mahalanobis.partition.base import Partitioned

_MOST_TABLES = 30
_Z = "z is the plain difference in SDs. "
_KEY = (
    "A contribution is the variable's part of the {whole}, allowing for its correlations with the "
    "others, so a score near its mean can be flagged for disagreeing with them. p allows for the "
    "number of variables."
)
# Headings of the value, what it is measured from, and the SD.
_SIDES = {
    "case": ("Score", "Reference mean", "Reference SD"),
    "pair": ("a", "b", "Reference SD"),
    "one_sample": ("Mean", "Given mean", "SD"),
    "two_sample": ("First mean", "Second mean", "SD"),
    "discriminant": ("Score", "Midpoint", "SD"),
    "groups": ("", "Grand mean", "SD"),
}


def _table(result: Partitioned, scores: verdict.Scores, case: int) -> Columns:
    comparison, values = result._comparison, result._estimate("contribution")[case]
    order = np.argsort(-np.abs(values), kind="stable")
    headings = _SIDES[comparison.form]
    if comparison.covariates and comparison.kind.is_individual:
        headings = ("Score", "Expected", "Residual SD")
    cells: Columns = {"Variable": [result.names[j] for j in order]}
    for heading, column in zip(headings, scores, strict=False):
        if heading and not np.isnan(column[case]).all():
            cells[heading] = verdict.printed_scores(
                column[case, order], scores.reference_sd[case, order]
            )
    if not comparison.kind.spans_groups:
        cells["z"] = [None if z != z else f"{z:.2f}" for z in scores.z[case, order]]
    cells["Contribution"] = values[order].tolist()
    if result._limits is not None:
        low, high = (limits[case, order] for limits in result._limits)
        cells[f"{percent(result.confidence_level)} interval"] = [
            None if a != a else f"{number(round(a, 3), 3)} to {number(round(b, 3), 3)}"
            for a, b in zip(low, high, strict=True)
        ]
    if "share" in result._bootstrap.quantities:
        cells["Share"] = list(map(Percent, result._estimate("share")[case, order]))
    cells["p"] = verdict.printed_pvalues(result._variable_pvalues[case, order])
    ways = verdict.directions(result._bootstrap, case, order.tolist())
    cells["Flag"] = [
        "missing" if np.isnan(values[j]) else way * bool(result._flagged[case, j])
        for j, way in zip(order, ways, strict=True)
    ]
    return cells


def _left_out(result: Partitioned) -> list[str]:
    comparison, lines = result._comparison, []
    if result.n_omitted:
        lines.append(f"{counted(result.n_omitted, 'incomplete row')} of the sample.")
    if omitted := list(map(str, comparison.omitted_cases)):
        lines.append(f"{counted(len(omitted), 'incomplete case')}: {words.joined(omitted)}.")
    for name, observed in zip(comparison.names, comparison.observed.T, strict=True):
        if not observed.all():
            cases = [f"case {label}" for label in result.cases or ()] or ["the case"]
            labels = list(compress(cases, ~observed))
            lines.append(f"{name}, which is missing for {words.joined(labels)}.")
    return lines + [note for note in result.notes if note.startswith(methods.SET_ASIDE)]


def _methods(result: Partitioned) -> str:
    comparison = result._comparison
    null = "normal" if comparison.ranks is None else "blocks" if comparison.in_runs else "empirical"
    sentences = [
        f"On {counted(len(result.names), 'variable')}, we compared {comparison.describe()}.",
        f"The {result._whole} was {methods.PARTITION}.",
        *methods.of_fit(comparison.fit, comparison.covariates, comparison.covariance),
    ]
    if result._bootstrap.rotation is not None:
        sentences.append("Sets of collinear variables were first rotated.")
    if not comparison.observed.all():
        sentences.append("A case with missing values was judged on the variables that it had.")
    sentences += [
        methods.of_null(null),
        f"Variables were flagged at the {percent(result._alpha)} level, allowing for their number.",
    ]
    if result._limits is not None:
        at_once = ", for all variables at once" * result.simultaneous
        run = result._describe_run().removesuffix(".").replace(" intervals:", ",", 1)
        sentences.append(f"Contributions have bootstrap intervals{at_once} ({run}).")
    return " ".join([*sentences, methods.of_software()])


def contents(result: Partitioned) -> Report:
    comparison, scores = result._comparison, verdict.scores(result._bootstrap)
    if result.cases is None or len(result.cases) == 1:
        lines, heading = result._lines_of(0), "Each variable"
        heading += f" of case {result.cases[0]}" if result.cases else ""
        sections = [Section(heading, _table(result, scores, 0))]
    else:
        shown = np.arange(len(result.cases))
        lines = [result._summary()]
        if len(shown) > _MOST_TABLES:
            totals = np.abs(np.nansum(result._estimate("contribution"), axis=1))
            shown = np.argsort(-totals, kind="stable")[:_MOST_TABLES]
            lines.append(f"The tables are of the {_MOST_TABLES} most extreme.")
        sections = [
            Section(f"Case {result.cases[i]}", _table(result, scores, i), result._lines_of(i))
            for i in shown.tolist()
        ]
    cautions = [words.capitalised(text.removeprefix("Caution: ")) for text in result._cautions()]
    return Report(
        words.capitalised(comparison.describe()),
        lines,
        result._chart(),
        sections,
        _Z * (not comparison.kind.spans_groups) + _KEY.format(whole=result._whole),
        cautions + methods.cautions_among(result.notes),
        _left_out(result),
        _methods(result),
    )
