"""The choices of `correlation`, and which of them go together."""

from typing import Literal, TypeAlias, get_args

Measure: TypeAlias = Literal["pearson", "spearman"]
Method: TypeAlias = Literal["auto", "iterated", "fisher_t", "t", "percentile", "bca", "fisher"]
Variance: TypeAlias = Literal["delta", "jackknife"]
Adjustment: TypeAlias = Literal["level", "quantile"]

MEASURES: tuple[str, ...] = get_args(Measure)
METHODS: tuple[str, ...] = get_args(Method)
VARIANCES: tuple[str, ...] = get_args(Variance)
ADJUSTMENTS: tuple[str, ...] = get_args(Adjustment)

_MOST_ITERATED = 1000


def choose_method(n_rows: int, n_clusters: int | None, measure: str) -> str:
    """What "auto" is for rows. Iterating covers best, and costs a thousand times the work."""
    if measure == "spearman":  # ranks cost passes over the rows, however they are clustered
        affordable = n_rows <= _MOST_ITERATED or (n_clusters or n_rows) <= _MOST_ITERATED // 10
    else:
        affordable = (n_clusters or n_rows) <= _MOST_ITERATED
    if affordable:
        return "iterated"
    return "fisher_t" if measure == "pearson" and n_clusters is None else "percentile"
