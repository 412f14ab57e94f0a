"""Verdicts in plain words."""

from collections.abc import Sequence

from corrmax._base.formatting import percent
from corrmax._mahalanobis.reference.comparison import Comparison

_RAREST = 1e-3  # further digits would describe the normal curve and not the population


def joined(parts: Sequence[str], most: int = 20) -> str:
    """a, b and c."""
    parts = [*parts[:most], f"{len(parts) - most:,} more"] if len(parts) > most else parts
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def standing(comparison: Comparison, pvalue: float, alpha: float) -> str:
    """Of one case or difference, as a whole."""
    if comparison.null.out_of_reach(alpha):
        return "not judged"
    if not comparison.kind.is_individual:
        return "different" if pvalue <= alpha else "not clearly different"
    return "unusual" if pvalue <= alpha else "not unusual"


def too_few_rows(alpha: float) -> str:
    return f"The reference has too few rows for a verdict at the {percent(alpha)} level."


def overall(comparison: Comparison, pvalue: float, alpha: float) -> str:
    """What the p-value of a whole distance says."""
    level = f"at the {percent(alpha)} level"
    if comparison.null.out_of_reach(alpha):
        return too_few_rows(alpha)
    if not comparison.kind.is_individual:
        finding = "is more than chance would explain" if pvalue <= alpha else "could be chance"
        return f"Overall, the difference {finding}, {level}."
    opening = f"Overall, the case is {standing(comparison, pvalue, alpha)}"
    if comparison.ranks is not None and round(pvalue * (comparison.ranks.n + 1)) == 1:
        return f"{opening}: it lies further out than every row of the reference."
    if pvalue < _RAREST:
        share = f"under {percent(_RAREST)}"
    else:
        share = "nearly all" if pvalue >= 0.995 else f"about {percent(float(f'{pvalue:.2g}'))}"
    return f"{opening}: {share} of the reference population would lie further out."
