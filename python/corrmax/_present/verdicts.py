"""Verdicts in plain words."""

from corrmax._base.formatting import percent
from corrmax._base.messages import joined
from corrmax._judge.judgement import Judgement
from corrmax._present.case_table import case_table
from corrmax._present.findings import AS_A_WHOLE, finding, reasons

_RAREST = 1e-3  # further digits would describe the normal curve and not the population
_MOST_NAMED = 8
_FAR = 3.0  # SDs


def level(judgement: Judgement) -> str:
    """As asked for. One that a screen has adjusted would have endless digits."""
    return percent(float(f"{judgement.batch.alpha:.3g}"))


def standing(judgement: Judgement, case: int) -> str:
    """Of one case or difference, as a whole."""
    if judgement.is_out_of_reach:
        return "not judged"
    if not judgement.form.is_individual:
        return "different" if judgement.flagged[case] else "not clearly different"
    return "unusual" if judgement.flagged[case] else "not unusual"


def too_few_rows(judgement: Judgement) -> str:
    return f"The reference has too few rows for a verdict at the {level(judgement)} level."


def overall(judgement: Judgement, case: int) -> str:
    """What the p-value of a whole distance says."""
    if judgement.is_out_of_reach:
        return too_few_rows(judgement)
    if not judgement.form.is_individual:
        is_flagged = judgement.flagged[case]
        finding = "is more than chance would explain" if is_flagged else "could be chance"
        return f"Overall, the difference {finding}, at the {level(judgement)} level."
    opening, pvalue = f"Overall, the case is {standing(judgement, case)}", judgement.pvalue[case]
    if judgement.flagged[case] and pvalue > judgement.level:
        reason = reasons(judgement.take([case]))[0]
        return f"The case's distance is ordinary, but it is flagged. {reason}"
    if pvalue < 1.5 * judgement.null.least_pvalue:
        return f"{opening}: it lies further out than every row of the reference."
    if pvalue < _RAREST:
        share = f"under {percent(_RAREST)}"
    else:
        share = "nearly all" if pvalue >= 0.995 else f"about {percent(float(f'{pvalue:.2g}'))}"
    # A fitted p-value is of the single values too, so it is no rank of the distance alone.
    way = "be as unusual" if judgement.null.tests_cells else "lie further out"
    return f"{opening}: {share} of the reference population would {way}."


def on_case(judgement: Judgement, case: int) -> list[str]:
    """The whole, its variables, and any suspect values."""
    lines = [overall(judgement, case), flagged_variables(judgement, case)]
    if judgement.has_cases and judgement.flagged[case]:
        one = judgement.take([case])
        lines.append(f"Suspect: {finding(one, 0)}" if one.suspects or one.faults else AS_A_WHOLE)
    return lines


def far_alone(judgement: Judgement, case: int) -> list[str]:
    """Values that are far out and yet not flagged, since those that they go with are too."""
    from scipy.special import ndtri

    if not judgement.form.is_individual:
        return []
    limit = max(-ndtri(judgement.level / 2 / len(judgement.names)), _FAR)
    lines = [x for x in case_table(judgement, case) if abs(x.z) > limit and not x.flagged]
    parts = [f"{x.name} ({abs(x.z):,.1f} SD {'high' if x.z > 0 else 'low'})" for x in lines]
    return [f"Far out when taken alone: {joined(parts, _MOST_NAMED)}."] if parts else []


def flagged_variables(judgement: Judgement, case: int) -> str:
    at_level, word = f"at the {level(judgement)} level", judgement.form.verdict
    if judgement.is_out_of_reach:
        return f"No variable can be flagged {at_level}."
    lines = [line for line in case_table(judgement, case) if line.flagged]
    lines.sort(key=lambda line: -judgement.squares[case, line.column])
    if not (parts := [f"{line.name} ({line.way})" for line in lines]):
        return f"No single variable is {word.lower()} {at_level}."
    return f"{word} {at_level}: {joined(parts, _MOST_NAMED)}."
