"""The parts of a report that a partition and a screen share."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from corrmax._base.formatting import Percent, number
from corrmax._base.messages import counted, joined
from corrmax._base.notes import of_kind
from corrmax._base.types import Floats
from corrmax._base.version import __version__
from corrmax._mahalanobis.judge.judgement import Judgement
from corrmax._mahalanobis.present import findings, words
from corrmax._mahalanobis.present.case_table import case_table, printed_pvalues, printed_score
from corrmax._results.base import Columns

RANGES = (
    "The expected value is what the rest of its row suggests, and the range is its 95% prediction "
    "interval. A suspect value is unusual, which does not prove it wrong. No value was changed."
)

_MOST_REASONS = 20
_ROBUST = (
    "Outlying rows of the reference were set aside, starting from its minimum covariance "
    "determinant subset."
)
_NULLS = {
    "normal": "P-values assume a multivariate normal population, and allow for the size of the "
    "sample.",
    "fitted": "P-values combine a test of the distance with one of each value given the others. "
    "Both are read from tails fitted to the reference's own rows, each left out in turn.",
    "empirical": "P-values are ranks among the reference's own rows, each left out in turn.",
    "blocks": "P-values are ranks among the reference's own rows, left out in runs of consecutive "
    "rows to allow for their order in time.",
}
_ADJUSTED = {
    None: "",
    "holm": ", after Holm's adjustment for the number of cases",
    "fdr": ", after Benjamini and Hochberg's adjustment for the false discovery rate",
}


def _whole(judgement: Judgement) -> str:
    is_score = judgement.form.is_score
    return "score on Fisher's linear discriminant" if is_score else "squared Mahalanobis distance"


def key(judgement: Judgement) -> str:
    z = "" if judgement.form.spans_groups else "z is the plain difference in SDs. "
    return (
        f"{z}A contribution is the variable's part of the {_whole(judgement)}, allowing for its "
        "correlations with the others, so a value near its mean can be flagged for disagreeing "
        "with them. p allows for the number of variables."
    )


def case_cells(
    judgement: Judgement,
    case: int,
    limits: tuple[str, Floats, Floats] | None = None,
    most: int | None = None,
) -> Columns:
    """`limits` are a heading, and the ends of each contribution's interval."""
    form, lines = judgement.form, case_table(judgement, case, most)
    headings = form.sides
    if judgement.basis.covariates and form.is_individual:
        headings = ("Value", "Expected", "Residual SD")
    cells: Columns = {"Variable": [line.name for line in lines]}
    for heading, field in zip(headings, ("value", "expected", "sd"), strict=True):
        if any(texts := [printed_score(getattr(line, field), line.sd) for line in lines]):
            cells[heading] = texts
    if not form.spans_groups:
        cells["z"] = [None if math.isnan(line.z) else f"{line.z:.2f}" for line in lines]
    cells["Contribution"] = [line.contribution for line in lines]
    if limits is not None:
        ends = np.round([[end[case, line.column] for end in limits[1:]] for line in lines], 3)
        cells[limits[0]] = [
            None if np.isnan(low) else f"{number(low, 3)} to {number(high, 3)}"
            for low, high in ends
        ]
    if not form.is_score:
        cells["Share"] = [Percent(line.share) for line in lines]
    cells["p"] = printed_pvalues([line.pvalue for line in lines])
    cells["Flag"] = [
        line.way if line.flagged else "missing" if math.isnan(line.contribution) else ""
        for line in lines
    ]
    return cells


def suspect_cells(judgement: Judgement) -> Columns:
    cells = [cell for found in judgement.suspects.values() for cell in found]
    labels = judgement.labels
    return {
        "Case": [str(labels[cell.place]) for cell in cells],
        "Variable": [cell.variable for cell in cells],
        "Value": [findings.as_given(cell.value) for cell in cells],
        "Expected": [findings.rounded(cell.expected, cell) for cell in cells],
        "Range": [
            "by a rule"
            if x.rule
            else f"{findings.rounded(x.low, x)} to {findings.rounded(x.high, x)}"
            for x in cells
        ],
        "Remark": [" ".join(findings.doubts([cell])) for cell in cells],
    }


def left_out(judgement: Judgement, notes: Iterable[str]) -> list[str]:
    lines = [note.finding for note in of_kind(notes, "left out")]
    by_reason: dict[str, list[int]] = {}
    for place, reason in enumerate(judgement.reasons()):
        if reason:
            by_reason.setdefault(reason, []).append(place)
    for reason, places in list(by_reason.items())[:_MOST_REASONS]:
        labels = joined(list(map(str, judgement.take(places).labels)))
        who = f" {'Case' if len(places) == 1 else 'Cases'} {labels}."
        lines.append(reason if judgement.batch.is_single else reason + who)
    if (more := len(by_reason) - _MOST_REASONS) > 0:
        lines.append(f"And {counted(more, 'other reason')}, which the result's rows give.")
    return lines


def methods(
    judgement: Judgement, notes: Iterable[str], opening: str, closing: Sequence[str]
) -> str:
    basis, batch = judgement.basis, judgement.batch
    sentences = [
        opening,
        f"The {_whole(judgement)} was split into a contribution for each variable by the corr-max "
        "transformation (Garthwaite and Koch, 2016).",
        *(note.finding for note in of_kind(notes, "choice")),
        _ROBUST if basis.covariance == "robust" else "",
        basis.fit.method,
    ]
    if basis.covariates:
        sentences.append(
            f"The variables were adjusted for {joined(basis.covariates)} by regression."
        )
    if batch.rotation is not None:
        sentences.append("Sets of collinear variables were first rotated.")
    if not all(part.observed is None or part.observed.all() for part in batch.judging):
        sentences.append("A case with missing values was judged on the variables that it had.")
    if basis.null.is_test:
        sentences += [
            _NULLS[basis.null.name],
            f"Flags are at the {words.level(judgement)} level{_ADJUSTED[batch.adjust]}, and those "
            "of variables allow for their number.",
        ]
    sentences += [*closing, f"The analysis used corrmax {__version__}."]
    return " ".join(filter(None, sentences))
