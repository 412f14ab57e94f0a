"""What the detectors found, in plain words."""

import math
from collections.abc import Sequence

from corrmax._base.messages import joined
from corrmax._base.types import Row
from corrmax._judge import suspects
from corrmax._judge.averages import Averages
from corrmax._judge.judgement import Judgement
from corrmax._judge.suspects import Finding
from corrmax._present.case_table import case_table

COLUMNS = ("case", "variable", "value", "expected", "low", "high", "alternatives", "slip")

AS_A_WHOLE = "It is unusual as a whole, and not because of one or two values."

_LEADING = 3
_MOST_ALTERNATIVES = 3
_FAULTS = {
    "broken_rule": "It breaks the rule that {rule}.",
    "stuck": "{variable} has been stuck at one value for {value:,} rows.",
}
_SLIPS = {
    suspects.DECIMAL: "A decimal slip?",
    suspects.SIGN: "A wrong sign?",
    suspects.CODE: "A code for a missing value?",
    suspects.SWAP: "Were they swapped?",
}


def _sets(cell: Finding) -> list[str]:
    return [" & ".join(names) for names in cell.alternatives]


def suspect_rows(judgement: Judgement) -> list[Row]:
    labels = [None] if judgement.batch.is_single else judgement.labels
    return [
        dict(zip(COLUMNS, [labels[x.place], *x[2:7], ", ".join(_sets(x)), x.slip], strict=True))
        for cells in judgement.suspects.values()
        for x in cells
    ]


def as_given(value: float | str, digits: int = 8) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if 10.0 ** min(digits, 6) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def rounded(value: float | str, cell: Finding) -> str:
    """To the digits that the width of its range supports."""
    if isinstance(value, str):
        return value
    width = cell.high - cell.low
    if cell.rule is not None or not 1e-7 < width < 1e12:
        return f"{value:.7g}"
    decimals = 1 - math.floor(math.log10(width))
    if 0 < abs(value) < 10.0 ** (1 - decimals) <= width and cell.low > 0:  # a skew range's low end
        decimals = 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals) + 0:{',' * (abs(value) >= 1e6)}.{max(decimals, 0)}f}"


def suggestion(cell: Finding) -> str:
    expected, low, high = (rounded(x, cell) for x in (cell.expected, cell.low, cell.high))
    if cell.rule is None:
        limits = "" if math.isnan(cell.low) else f" ({low} to {high})"
        return f"the rest of the row suggests {expected}{limits}"
    if len(cell.rule.names) == 1:
        return f"it is otherwise always {expected}"
    return f"the rule {cell.rule} gives {expected}"


def doubts(cells: Sequence[Finding]) -> list[str]:
    """What may have happened, and what else could be wrong in their place."""
    sentences = [_SLIPS[slip] for slip in dict.fromkeys(x.slip for x in cells) if slip]
    rivals = list(dict.fromkeys(text for cell in cells for text in _sets(cell)))
    if rivals and not sentences:
        *others, last = rivals[:_MOST_ALTERNATIVES]
        sentences.append(
            f"It could instead be {', '.join(others)}{' or ' if others else ''}{last}."
        )
    return sentences


def value_heading(judgement: Judgement) -> str:
    if not isinstance(part := judgement.first_part, Averages):
        return "Value"
    return "Smoothed" if part.smoothing else "Mean"


def _stated(judgement: Judgement, cell: Finding) -> str:
    if (kind := value_heading(judgement)) == "Value":
        return f"{cell.variable} is {as_given(cell.value)}"
    return f"{kind} {cell.variable} is {rounded(cell.value, cell)}"


def fault_text(fault: Finding) -> str:
    return _FAULTS[fault.code].format(**fault._asdict())


def reasons(judgement: Judgement) -> list[str | None]:
    """Why each case was not judged, what it was judged without, and any fault that it has."""
    sentences = {place: [str(note)] for place, note in judgement.reasons().items()}
    for place, faults in judgement.faults.items():
        sentences.setdefault(place, []).extend(map(fault_text, faults))
    return [" ".join(sentences[i]) if i in sentences else None for i in range(len(judgement))]


def finding(judgement: Judgement, case: int) -> str:
    """Of a flagged case."""
    named = {cell.rule.names[0] for cell in judgement.suspects.get(case, ()) if cell.rule}
    faults = [fault_text(x) for x in judgement.faults.get(case, ()) if x.variable not in named]
    is_far = judgement.batch.is_far[judgement.rows[case]]
    return " ".join(
        [_of_values(judgement, case), *faults] if is_far or case in judgement.suspects else faults
    )


def _of_values(judgement: Judgement, case: int) -> str:
    if cells := judgement.suspects.get(case):
        # A value within its range is suspect only as the other half of a swap.
        odd = [
            x for x in cells if x.slip != suspects.SWAP or not x.low <= x.value <= x.high
        ] or cells
        sentences = [f"{_stated(judgement, x)}; {suggestion(x)}." for x in odd]
        if partner := next((x for x in cells if x not in odd), None):
            other = f"{partner.variable} ({as_given(partner.value)})"
            return f"{sentences[0]} Was it swapped with {other}?"
        return " ".join(sentences + doubts(cells))
    lines = case_table(judgement.take([case]), 0, _LEADING)
    led = [f"{x.name} ({x.way.partition(',')[0]}, {x.share:.0%})" for x in lines if x.share > 0]
    return f"unusual as a whole, led by {joined(led)}."
