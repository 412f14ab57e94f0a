"""The parts of a report that a partition and a screen share."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from corrmax._base.formatting import Percent, formatted, readable
from corrmax._base.notes import Note, cautions_among, of_kind, without_cases
from corrmax._base.types import Floats
from corrmax._judge.judgement import Judgement
from corrmax._model.choose import described
from corrmax._present import reference_ranges, verdicts
from corrmax._present.case_table import (
    Line,
    case_table,
    printed_pvalues,
    printed_score,
)
from corrmax._present.groups import alone_pvalues, group_key, group_means, way_of
from corrmax._present.html import Report, Section
from corrmax._present.paragraph import Intervals, paragraph
from corrmax._present.reference_ranges import ranges_of
from corrmax._results.base import Columns

SUSPECTS_KEY = (
    "The expected value is what the rest of its row suggests, and the range is its 95% prediction "
    "interval. A suspect value is unusual, which does not prove it wrong. No value was changed."
)

Limits = tuple[str, Floats, Floats]  # a heading, and the ends of each contribution's interval

_TOGETHER = "All the values together"
_ALLOWING = "Here each value is judged beside the others, allowing for how many there are."
_MOST_REASONS = 20


def _quantity(judgement: Judgement) -> str:
    is_score = judgement.form.is_score
    return "score on Fisher's linear discriminant" if is_score else "squared Mahalanobis distance"


def key(judgement: Judgement) -> str:
    z = "z is the plain difference in SDs. "
    if judgement.has_cases:
        z = f"{reference_ranges.KEY} {z}"
    elif judgement.group_names:
        z = f"{group_key(judgement)} "
    if judgement.signs.any():
        return f"{z}A contribution is a part of the one-sided D². p allows for the other tests."
    return (
        f"{z}A contribution is the variable's part of the {_quantity(judgement)}, allowing for its "
        "correlations with the others, so a value near its mean can be flagged for disagreeing "
        "with them, and a far one is not if it agrees. p allows for the number of variables."
    )


def _score_cells(judgement: Judgement, lines: list[Line]) -> Columns:
    form, cells = judgement.form, dict[str, object]()
    for heading, field in zip(form.sides, ("value", "expected", "sd"), strict=True):
        if any(texts := [printed_score(getattr(line, field), line.sd) for line in lines]):
            cells[heading] = texts
    if not form.spans_groups:
        cells["z"] = formatted([line.z for line in lines], ".2f")
    return cells


def _heading_of_p(judgement: Judgement) -> str:
    return "p" if judgement.signs.any() else "p, given the others"


def _contribution(value: float) -> str | None:
    return readable(value, 3) if abs(value) >= 100 else formatted([value], ".2f")[0]


def case_cells(
    judgement: Judgement, case: int, limits: Limits | None = None, most: int | None = None
) -> Columns:
    """The contributions, largest first. The scores come too, unless another table has them."""
    lines = case_table(judgement, case, most)
    cells: Columns = {"Variable": [line.name for line in lines]}
    if not (judgement.has_cases or group_means(judgement)):
        cells |= _score_cells(judgement, lines)
    cells["Contribution"] = [_contribution(line.contribution) for line in lines]
    if limits is not None:
        ends = [[_contribution(end[case, line.column]) for end in limits[1:]] for line in lines]
        cells[limits[0]] = [low and f"{low} to {high}" for low, high in ends]
    if not judgement.form.is_score:
        cells["Share"] = [Percent(line.share) for line in lines]
    cells[_heading_of_p(judgement)] = printed_pvalues([line.pvalue for line in lines])
    if not np.isnan(alone := alone_pvalues(judgement)).all():
        cells["p, alone"] = printed_pvalues([alone[line.column] for line in lines])
    cells["Flag"] = [
        way_of(judgement, line)
        if line.flagged
        else "missing"
        if math.isnan(line.contribution)
        else ""
        for line in lines
    ]
    return cells


def brief_section(
    judgement: Judgement,
    case: int,
    heading: str,
    lines: Sequence[str],
    limits: Limits | None = None,
    most: int | None = None,
) -> Section:
    """One table for a case among several: its values on their bars, then their contributions."""
    cells = case_cells(judgement, case, limits, most)
    if not judgement.has_cases:
        return Section(heading, cells, lines)
    alone = reference_ranges.cells(judgement, case, is_brief=True)
    places = {name: j for j, name in enumerate(alone["Variable"])}
    order = [places.get(name) for name in cells["Variable"]]
    own = {key: [None if j is None else x[j] for j in order] for key, x in alone.items()}
    for key in ("Share", _heading_of_p(judgement)):
        del cells[key]
    if not any(cells["Flag"]):
        del cells["Flag"]
    faults = map(verdicts.fault_text, judgement.faults.get(case, ()))
    return Section(
        heading, own | cells, [*reference_ranges.identity(judgement, case), *faults, *lines]
    )


def for_one_case(report: Report, judgement: Judgement, limits: Limits | None = None) -> Report:
    """It opens as a laboratory's does: who it is, and each value on a bar of its usual range."""
    overall, *rest = report.verdict
    cautions = list(without_cases(report.cautions))
    if ranges_of(judgement, 0).is_extrapolated:
        cautions.append(reference_ranges.EXTRAPOLATED)
    errors = verdicts.errors(judgement, 0)
    together = [" ".join([_ALLOWING, *(line for line in rest if line not in errors)])]
    alone = Section("Each value, taken alone", reference_ranges.cells(judgement, 0))
    return report._replace(
        subject=reference_ranges.identity(judgement, 0),
        verdict=[overall, *reference_ranges.outside(judgement, 0), *errors],
        opening=[alone, Section(_TOGETHER, {}, together)],
        sections=[Section("", case_cells(judgement, 0, limits))],
        key=key(judgement),
        cautions=cautions,
    )


def suspect_cells(judgement: Judgement) -> Columns:
    cells = [cell for of_case in judgement.suspects.values() for cell in of_case]
    labels = judgement.labels
    return {
        "Case": [str(labels[cell.place]) for cell in cells],
        "Variable": [cell.variable for cell in cells],
        verdicts.value_heading(judgement): [verdicts.as_given(cell.value) for cell in cells],
        "Expected": [verdicts.rounded(cell.expected, cell) for cell in cells],
        "Range": ["by a rule" if cell.rule else verdicts.printed_range(cell) for cell in cells],
        "Remark": [" ".join(verdicts.doubts([cell])) for cell in cells],
    }


def _left_out(judgement: Judgement, notes: Iterable[Note]) -> list[Note]:
    lines = of_kind(notes, "left out")
    if columns := judgement.model.layout.left_out:
        lines.insert(0, Note("columns_left_out", "Left out {columns}.", columns=described(columns)))
    by_reason: dict[str, list[int]] = {}
    for place, reason in judgement.reasons().items():
        by_reason.setdefault(reason.finding, []).append(place)
    for finding, places in list(by_reason.items())[:_MOST_REASONS]:
        template = "{reason} Cases {cases:plain}." if places[1:] else "{reason} Case {cases:plain}."
        template = "{reason}" if judgement.batch.is_single else template
        cases = list(map(str, judgement.take(places).labels))
        lines.append(Note("reason", template, reason=finding, cases=cases))
    if (more := len(by_reason) - _MOST_REASONS) > 0:
        template = "And {count:#other reason}, which the result's rows give."
        lines.append(Note("more_reasons", template, count=more))
    return lines


def outline(
    judgement: Judgement,
    title: str,
    notes: Sequence[Note],
    opening: str,
    intervals: Intervals | None = None,
) -> Report:
    """What every report has. `opening` says what was compared."""
    is_one = len(judgement) == 1 and bool(judgement.form.n_individuals or judgement.form.is_score)
    methods = paragraph(judgement, notes, opening, intervals)
    return Report(title, cautions_among(notes), _left_out(judgement, notes), methods, is_one)
