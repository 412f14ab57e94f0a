"""Verdicts in plain words: on a case as a whole, on its variables, and on its suspect values."""

import math
from collections.abc import Sequence

import numpy as np

from corrmax._base.formatting import percent, significant
from corrmax._base.messages import joined
from corrmax._base.types import Row
from corrmax._judge import suspects
from corrmax._judge.averages import Averages
from corrmax._judge.judgement import Judgement
from corrmax._judge.review import key_cells
from corrmax._judge.suspects import Finding
from corrmax._present.case_table import case_table
from corrmax._present.groups import taken_alone, way_of, which_pairs
from corrmax._results.base import Columns, as_rows
from corrmax._tables.censored import exported

SUSPECT_COLUMNS = ("case", "variable", "value", "expected", "low", "high", "alternatives", "slip")
MOST_NAMED = 8  # variables in a sentence

_LEADING = 3
_MOST_ALTERNATIVES = 3
_FAULTS = {
    "broken_rule": "It breaks the rule that {rule}.",
    "gross": "{variable} lies far outside the rest of its column.",
    "stuck": "{variable} has been stuck at one value for {value:,} rows.",
    "damped": "{variable} has hardly moved for {value:,} readings.",
    "dead": "{variable} has been blank for {value:,} rows.",
}
_SLIPS = {
    suspects.DECIMAL: "A decimal slip?",
    suspects.SIGN: "A wrong sign?",
    suspects.CODE: "A code for a missing value?",
    suspects.SWAP: "Were they swapped?",
    suspects.SPELLING: "A misspelling?",
    suspects.STEP: "A wrong reading, or a reset?",
}
_RAREST = 1e-3  # further digits would describe the normal curve and not the population
_FAR = 3.0  # SDs


def _alternatives(cell: Finding) -> list[str]:
    return [" & ".join(names) for names in cell.alternatives]


def suspect_columns(judgement: Judgement) -> Columns:
    cells = [cell for own in judgement.suspects.values() for cell in own]
    cases = judgement.take(np.array([x.place for x in cells], dtype=np.int64))
    labels = [None] * len(cells) if judgement.batch.is_single else cases.labels
    rows = [
        [label, x.variable, exported(x.value), *x[4:7], ", ".join(_alternatives(x)), x.slip]
        for label, x in zip(labels, cells, strict=True)
    ]
    columns = {name: [row[j] for row in rows] for j, name in enumerate(SUSPECT_COLUMNS)}
    return columns | key_cells(judgement.batch.key, cases.rows)


def suspect_rows(judgement: Judgement) -> list[Row]:
    return as_rows(suspect_columns(judgement))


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


def printed_range(cell: Finding) -> str:
    if math.isnan(cell.low):
        return ""
    return f"{rounded(cell.low, cell)} to {rounded(cell.high, cell)}"


def suggestion(cell: Finding) -> str:
    expected = rounded(cell.expected, cell)
    if cell.rule is None:
        limits = (text := printed_range(cell)) and f" ({text})"
        if cell.beside:
            return f"the {cell.beside} suggest {expected}{limits}"
        rest = "its column" if cell.is_alone else "the row"
        step = "a step of " if cell.slip == suspects.STEP else ""
        levels = f"for {joined([' '.join(x) for x in cell.levels])}, " if cell.levels else ""
        return f"{levels}the rest of {rest} suggests {step}{expected}{limits}"
    if len(cell.rule.names) == 1:
        return f"it is otherwise always {expected}"
    return f"the rule {cell.rule} gives {expected}"


def doubts(cells: Sequence[Finding]) -> list[str]:
    """What may have happened, and what else could be wrong in their place."""
    sentences = [_SLIPS[slip] for slip in dict.fromkeys(x.slip for x in cells) if slip in _SLIPS]
    rivals = list(dict.fromkeys(text for cell in cells for text in _alternatives(cell)))
    if rivals and not sentences:
        *others, last = rivals[:_MOST_ALTERNATIVES]
        either = f"{', '.join(others)} or " if others else ""
        sentences.append(f"It could instead be {either}{last}.")
    return sentences


def value_heading(judgement: Judgement) -> str:
    if not isinstance(part := judgement.first_part, Averages):
        return "Value"
    return "Smoothed" if part.smoothing else "Mean"


def _stated(judgement: Judgement, cell: Finding) -> str:
    if (kind := value_heading(judgement)) == "Value":
        verb = "changed by" if cell.slip == suspects.STEP else "is"
        return f"{cell.variable} {verb} {as_given(cell.value)}"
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
    cells = judgement.suspects.get(case, ())
    told = {("broken_rule", cell.rule.names[0]) for cell in cells if cell.rule}
    told |= {("gross", cell.variable) for cell in cells}
    own = judgement.faults.get(case, ())
    faults = [fault_text(x) for x in own if (x.code, x.variable) not in told]
    is_stuck = any(fault.code == "stuck" for fault in own)
    if (judgement.batch.is_far[judgement.rows[case]] and not is_stuck) or cells:
        return " ".join([_suspect_values(judgement, case), *faults])
    return " ".join(faults)


def _suspect_values(judgement: Judgement, case: int) -> str:
    if cells := judgement.suspects.get(case):
        # A value within its range is suspect only as the other half of a swap.
        odd = [x for x in cells if x.slip != suspects.SWAP or not x.low <= x.value <= x.high]
        first, *later = odd or cells
        odd = [first, *(x._replace(levels=()) for x in later)]  # which need saying only once
        sentences = [f"{_stated(judgement, x)}; {suggestion(x)}." for x in odd]
        if partner := next((x for x in cells if x.variable not in [y.variable for y in odd]), None):
            other = f"{partner.variable} ({as_given(partner.value)})"
            return f"{sentences[0]} Was it swapped with {other}?"
        return " ".join(sentences + doubts(cells))
    return f"unusual as a whole, led by {_leaders(judgement, case)}."


def _leaders(judgement: Judgement, case: int) -> str:
    lines = case_table(judgement.take([case]), 0, _LEADING)
    return joined(
        [f"{x.name} ({way_of(judgement, x)}, {x.share:.0%})" for x in lines if x.share > 0]
    )


def level(judgement: Judgement) -> str:
    """As asked for. One that a screen has adjusted would have endless digits."""
    return percent(significant(judgement.batch.alpha, 3))


def standing(judgement: Judgement, case: int) -> str:
    """Of one case or difference, as a whole."""
    if judgement.is_out_of_reach:
        return "not judged"
    if not judgement.form.is_individual:
        return "different" if judgement.flagged[case] else "not clearly different"
    return "unusual" if judgement.flagged[case] else "not unusual"


def too_few_rows(judgement: Judgement) -> str:
    return f"The reference has too few rows for a verdict at the {level(judgement)} level."


def overall(judgement: Judgement, case: int, with_share: bool = True) -> str:
    """What the p-value of a whole distance says."""
    if judgement.is_out_of_reach:
        return too_few_rows(judgement)
    if not judgement.form.is_individual:
        is_flagged = judgement.flagged[case]
        size = "is more than chance would explain" if is_flagged else "could be chance"
        return f"Overall, the difference {size}, at the {level(judgement)} level."
    opening, pvalue = f"Overall, the case is {standing(judgement, case)}", judgement.pvalue[case]
    if judgement.flagged[case] and pvalue > judgement.level:
        return f"{opening}, though its distance is ordinary."
    if pvalue < 1.5 * judgement.null.least_pvalue:
        return f"{opening}: it lies further out than every row of the reference."
    if not with_share:
        return f"{opening}."
    if pvalue < _RAREST:
        share = f"under {percent(_RAREST)}"
    else:
        share = "nearly all" if pvalue >= 0.995 else f"about {percent(significant(pvalue, 2))}"
    # A fitted p-value is of the single values too, so it is no rank of the distance alone.
    way = "be as unusual" if judgement.null.tests_cells else "lie further out"
    return f"{opening}: {share} of the reference population would {way}."


def in_sds(name: str, z: float, way: str) -> str:
    return f"{name} ({abs(z):,.1f} SD {way})"


def _flagged_variables(judgement: Judgement, case: int) -> list[str]:
    lines = [line for line in case_table(judgement, case) if line.flagged]
    lines.sort(key=lambda line: -judgement.squares[case, line.column])
    return [f"{line.name} ({way_of(judgement, line)})" for line in lines]


def _far_alone(judgement: Judgement, case: int) -> list[str]:
    """Values that are far out and yet not flagged, since those that they go with are too."""
    from scipy.special import ndtri

    limit = max(-ndtri(judgement.level / 2 / len(judgement.names)), _FAR)
    lines = [x for x in case_table(judgement, case) if abs(x.z) > limit and not x.flagged]
    lines = [x for x in lines if x.z * judgement.signs[x.column] >= 0]
    return [in_sds(x.name, x.z, f"{'high' if x.z > 0 else 'low'}, taken alone") for x in lines]


def which_variables(judgement: Judgement, case: int) -> list[str]:
    """At most one sentence, which never contradicts the verdict on the whole."""
    form, parts = judgement.form, _flagged_variables(judgement, case)
    heading = f"{form.verdict} at the {level(judgement)} level"
    if form.is_score:  # which has no verdict on the whole
        return [f"{heading}: {joined(parts, MOST_NAMED) or 'no single variable'}."]
    parts += _far_alone(judgement, case) if form.is_individual else []
    if not judgement.batch.is_far[judgement.rows[case]]:
        if judgement.flagged[case] or not parts:
            return []
        verb = "stand" if parts[1:] else "stands"
        return [f"Only {joined(parts, MOST_NAMED)} {verb} out, and not by enough to change that."]
    if parts:
        return [f"{heading}: {joined(parts, MOST_NAMED)}."]
    cells = judgement.take([case]).suspects.get(0, []) if judgement.has_cases else []
    parts = [
        f"{x.variable} ({as_given(x.value)}, where the rest suggest {rounded(x.expected, x)})"
        for x in cells
    ]
    if parts:
        return [f"It stands out in {joined(parts)}."]
    return [f"That is spread over the variables, and led by {_leaders(judgement, case)}."]


def errors(judgement: Judgement, case: int) -> list[str]:
    """Only what looks like a mistake. A value that is merely far out may be a true deficit."""
    if not (judgement.has_cases and judgement.flagged[case]):
        return []
    one = judgement.take([case])
    if any(cell.slip or cell.rule for cell in one.suspects.get(0, ())):
        return [finding(one, 0)]
    return [" ".join(map(fault_text, one.faults[0]))] if one.faults else []


def on_case(judgement: Judgement, case: int) -> list[str]:
    """The verdict on the whole, the variables that account for it, and any likely error."""
    lines = [overall(judgement, case), *which_variables(judgement, case)]
    return [*lines, *taken_alone(judgement), *which_pairs(judgement), *errors(judgement, case)]
