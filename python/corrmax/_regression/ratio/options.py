"""The options that every function of coefficients takes."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from corrmax._base.types import IntervalKind, Rng

Method: TypeAlias = Literal[
    "auto",
    "fieller_edgeworth",
    "edgeworth",
    "delta",
    "fieller",
    "holm",
    "residual",
    "edgeworth_thesis",
    "edgeworth_appendix",
]
METHODS: tuple[str, ...] = get_args(Method)
BOOTSTRAPS = ("holm", "residual")
FIELLERS = ("fieller", "fieller_edgeworth")
FROM_ESTIMATES = ("auto", "fieller", "delta")  # which need no residuals


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str
    interval: IntervalKind
    confidence_level: float
    error_moments: tuple[float, float] | None = None
    rescale: bool = False
    n_resamples: int = 0
    rng: Rng = 0
    workers: int | None = None
    progress: bool | None = None
