"""Whether a study's functions still return what they did when its checkpoint was made.

Their code cannot tell: it shows no global or captured object, and differs between Pythons.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import warn
from corrmax._base.types import Floats
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._checkpoint import Checkpoint
from corrmax.simulation._design import Design, run_samples
from corrmax.simulation._study import Study

# Many samples with few resamples, so that a change shows even if few samples meet it.
_SAMPLES, _RESAMPLES, _INNER = 64, 4, 3
_TOLERANCE = 1e-6  # of the spread of a target's limits


class _Run(NamedTuple):
    design: Design
    n: int
    samples: range
    plan: Plan
    requests: Sequence[Request]

    def limits(self) -> Floats:
        return run_samples(*self)


def _agree(ours: Floats, saved: Floats) -> bool:
    """Whether limits of shape (samples, requests, targets, 2) differ by no more than rounding."""
    if ours.size != saved.size:
        return False
    spread = np.ma.masked_invalid(ours).ptp(axis=(0, 1, 3), keepdims=True).filled(0)
    saved = saved.reshape(ours.shape)
    with np.errstate(invalid="ignore"):
        near = abs(saved - ours) <= _TOLERANCE * spread
    return bool((near | np.isclose(saved, ours, 1e-12, 0, equal_nan=True)).all())


def _evidence(saved: Checkpoint, probe: _Run, plan: Plan) -> tuple[_Run, Floats] | None:
    """A run whose limits the file holds: the probe, or else, as in format 1, the first task."""
    if (limits := saved.load_probe(probe.n)) is not None:
        return probe, limits
    for samples, limits in saved.tasks(probe.n):
        count = 1 if saved.has_same_code else len(samples)
        first = probe._replace(samples=samples[:count], plan=plan)
        return first, limits.reshape(len(samples), -1)[:count]
    return None


def require_same_functions(saved: Checkpoint, study: Study) -> None:
    """Refuse a file that other functions made. In a new one, keep what these return."""
    if not saved.has_functions:
        return
    plan, samples = study.plan, range(min(study.n_samples, _SAMPLES))
    brief = replace(plan, n_resamples=_RESAMPLES, n_inner=min(plan.n_inner, _INNER))
    probes = [_Run(study.design, n, samples, brief, study.requests) for n in study.sizes]
    known = {probe.n: found for probe in probes if (found := _evidence(saved, probe, plan))}
    if not known and not saved.has_same_code:
        saved.refuse("it differs in 'design'")
    for run, limits in known.values():
        if _agree(ours := run.limits(), limits):
            continue
        if not saved.has_same_code or _agree(run.limits(), ours):
            saved.refuse("it differs in 'design': its functions returned other values than yours")
        warn(
            "Your functions draw random numbers of their own, so the checkpoint could be matched "
            "to them only by their code. If a value that they read has changed, name another "
            "file. To be sure, draw only from the rng that population is given."
        )
        break
    for probe in probes:
        if probe.n not in known and saved.keeps_probes:
            saved.save_probe(probe.n, probe.limits())
