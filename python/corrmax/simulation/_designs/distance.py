"""Cases at known distances from a normal population."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.types import Floats
from corrmax._numerics.rank import require_rows
from corrmax._partition.distance import METHODS, distance_limits
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax._tables.numeric import read_array
from corrmax.simulation._design import Design, Target, Trial


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistanceDesign(Design, tag="distance_design"):
    _methods = _default_methods = METHODS
    _n_resamples = 0
    _task_size = 2000

    _n_variables: int
    _distances: Floats

    def _targets(self, n: int) -> list[Target]:
        return [Target("distance", None, f"distance {d:g}", float(d)) for d in self._distances]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        require_rows(n, self._n_variables, self._n_variables + 1, "the simulated samples (n)")

    def _run(self, trials: Sequence[Trial]) -> Floats:
        n, k = trials[0].n, self._n_variables
        ratios = [trial.rng.noncentral_f(k, n - k, n * self._distances**2) for trial in trials]
        distances = np.sqrt(np.array(ratios) * k * (n - 1) / (n * (n - k)))
        limits = [
            distance_limits(distances, n, n - 1, k, r.tails, r.method) for r in trials[0].requests
        ]
        return np.transpose(limits, (2, 0, 3, 1))


def distance_design(n_variables: int, distances: Any = (0.5, 1, 2, 3, 5)) -> Design:
    """Cases at these true distances from a normal population of so many variables.

    Nothing else about the population matters to the intervals of `corrmax.distance`.

    Parameters
    ----------
    n_variables : int
        The number of variables.
    distances : float or sequence of float
        The true distance of each case.
    """
    k = checks.integer("n_variables", n_variables, 1, caps.VARIABLES)
    true = read_array(distances, "distances", 0, 1e4).ravel()
    if true.size == 0:
        raise ValueError("distances must hold at least one.")
    return DistanceDesign(_title=f"distance on {k} variables", _n_variables=k, _distances=true)
