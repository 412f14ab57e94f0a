"""A partition's design, tried on its verdicts: ordinary cases, and ones with a guilty variable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corrmax._base.types import Floats
from corrmax._judge.batch import alpha_of
from corrmax._judge.judgement import judge
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._design import SampleDesign, Target, Trial
from corrmax.simulation._designs.partition import PartitionDesign

EVENTS = ("case", "innocent variable", "guilty variable", "guilty first", "note")

_CASES = 40  # of each kind for each reference: they cost little beside fitting it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AlarmDesign(SampleDesign, tag="alarm_design"):
    """In place of two limits, a sample gives how often an event happened, and of how many."""

    _design: PartitionDesign
    _components: tuple[float, ...]

    def _targets(self, n: int) -> list[Target]:
        return [Target(event, None, None, size) for size in self._components for event in EVENTS]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        self._design._check_size(n)

    def _trial_data(self, trial: Trial, guilty: int) -> list[tuple[list[Floats], Floats]]:
        """The samples and the points to compare: all the components at once, or each in turn."""
        design, rng, conditions = self._design, trial.rng, self._design._conditions
        shifts = np.outer(self._components, design._unit_shifts[guilty])
        samples = [
            design._spoiled(rows - mean, guilty, rng)
            for rows, mean in zip(design._draw(trial.n, rng), design._means, strict=True)
        ]

        def individuals(moves: Floats) -> Floats:
            values = conditions.with_gaps(design._members(len(moves), rng) + moves, rng, guilty)
            return conditions.with_covariates(values, design._sd, rng)

        if design._form == "case":
            return [(samples, individuals(np.repeat(shifts, _CASES, axis=0)))]
        if design._form == "pair":
            return [(samples, individuals(np.array([shift, 0 * shift]))) for shift in shifts]
        padding = (0, conditions.n_covariates)
        origin = conditions.with_covariates(0 * shifts[:1], design._sd, None)
        return [([samples[0] + np.pad(shift, padding), *samples[1:]], origin) for shift in shifts]

    def _limits(self, trial: Trial) -> Floats:
        alpha, p = alpha_of(trial.requests[0].level), len(self._design._names)
        guilty, shape = int(trial.rng.integers(p)), (len(self._components), -1)
        try:
            data = self._trial_data(trial, guilty)
            comparisons = [self._design._compare(*each, checked=True) for each in data]
            judgements = [judge(comparison, alpha) for comparison in comparisons]
            sizes = np.vstack([each.contribution for each in judgements])
            flagged = np.vstack([each.variable_flagged for each in judgements])
        except ValueError:  # as the user's own call would fail on this sample
            return np.full((1, len(self._targets(trial.n)), 2), np.nan)
        is_null = np.repeat(np.array(self._components) == 0, len(sizes) // len(self._components))
        noted = any(map(self._design._is_noted, comparisons))
        events = [
            np.concatenate([each.flagged for each in judgements]),
            np.delete(flagged, guilty, axis=1).any(axis=1) | (is_null & flagged[:, guilty]),
            flagged[:, guilty],
            np.nanargmax(sizes, axis=1) == guilty,
            np.full(len(sizes), noted),
        ]
        counts = np.array([event.reshape(shape).sum(axis=1) for event in events]).T.ravel()
        return np.stack([counts, np.full(len(counts), len(sizes) / shape[0])], axis=-1)[None]
