"""Allowing for the number of cases."""

from typing import Literal

import numpy as np

from corrmax._base.types import Floats

ADJUSTMENTS = ("holm", "fdr")
Adjustment = Literal["holm", "fdr"] | None


def adjusted(pvalues: Floats, adjust: str) -> Floats:
    """By Holm's (1979) steps down, or Benjamini and Hochberg's (1995) steps up. NaN stays so."""
    count = int((~np.isnan(pvalues)).sum())
    order, rank = np.argsort(pvalues)[:count], np.arange(1, count + 1)
    if adjust == "holm":
        steps = np.maximum.accumulate(pvalues[order] * (count + 1 - rank))
    else:
        steps = np.minimum.accumulate((pvalues[order] * count / rank)[::-1])[::-1]
    result = np.full(len(pvalues), np.nan)
    result[order] = np.minimum(steps, 1)
    return result


def threshold(adjusted_pvalues: Floats, adjust: str, alpha: float) -> float:
    """The level at which the plain p-values flag the same cases."""
    count = max(int((~np.isnan(adjusted_pvalues)).sum()), 1)
    flagged = int((adjusted_pvalues <= alpha).sum())
    if adjust == "holm":
        return alpha / max(count - flagged, 1)
    return alpha * max(flagged, 1) / count
