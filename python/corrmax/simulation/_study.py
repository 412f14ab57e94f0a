"""All the settings of one simulation."""

from typing import Any, NamedTuple

from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._design import Design
from corrmax.simulation._fingerprint import fingerprints


class Study(NamedTuple):
    design: Design
    sizes: tuple[int, ...]
    requests: tuple[Request, ...]
    n_samples: int
    plan: Plan

    def settings(self) -> dict[str, Any]:
        """All that decides the result."""
        return {
            **fingerprints(self.design),
            "n": self.sizes,
            "methods": [request.method for request in self.requests],
            "intervals": [request.interval for request in self.requests],
            "confidence_level": [request.level for request in self.requests],
            "n_samples": self.n_samples,
            "n_resamples": self.plan.n_resamples,
            "n_inner": self.plan.n_inner,
            "seed": self.plan.seed,
        }
