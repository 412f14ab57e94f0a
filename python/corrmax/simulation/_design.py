"""What an analysis supplies in order to be simulated, and the settings of one study of it."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from corrmax._base.frozen import Stored
from corrmax._base.messages import CannotFit
from corrmax._base.progress import Progress
from corrmax._base.types import Floats
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._fingerprint import fingerprints


class Target(NamedTuple):
    """A true value that intervals should cover."""

    quantity: str
    case: str | int | None
    variable: str | None
    truth: float


class Trial(NamedTuple):
    """One simulated sample. All methods see the same data and the same resamples."""

    n: int
    rng: np.random.Generator
    plan: Plan
    requests: Sequence[Request]
    report: Progress  # raises when the run is being stopped


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Stored, ABC):
    """A population with known true values, and an analysis to try on samples from it.

    Make one with a function such as `partition_design`.
    """

    _methods: ClassVar[tuple[str, ...]]
    _default_methods: ClassVar[tuple[str, ...]]
    _intervals: ClassVar[tuple[str, ...]] = ("equal",)  # the first is the default
    _takes_tails: ClassVar[bool] = False
    _n_resamples: ClassVar[int] = 999
    _n_inner: ClassVar[int] = 0
    _task_size: ClassVar[int] = 10  # samples

    _title: str
    _own_size: int | None = None  # the rows of the user's table

    @property
    def _jointly(self) -> bool:
        """Whether a case's intervals are meant to hold all at once."""
        return False

    def _named(self, request: Request) -> Request:
        """With the method that "auto" stands for, where that is the same in every sample."""
        return request

    @abstractmethod
    def _targets(self, n: int) -> list[Target]: ...

    @abstractmethod
    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        """Raise for settings with which no sample could succeed."""

    @abstractmethod
    def _run(self, trials: Sequence[Trial]) -> Floats:
        """Low and high, of shape (trials, requests, targets, 2).

        NaN is a failure. Low above high stands for the two rays outside them.
        """

    def _earlier(self) -> "Design":
        """This design as it was before a default changed, under which old checkpoints resume."""
        return self

    def __repr__(self) -> str:
        return f"<Design: {self._title}>"


class SampleDesign(Design):
    """A design that takes its samples one at a time."""

    # With which the user's own call would fail on a sample too. That is counted, and not raised.
    _failure: ClassVar[type[Exception]] = CannotFit

    @abstractmethod
    def _limits(self, trial: Trial) -> Floats: ...

    def _run(self, trials: Sequence[Trial]) -> Floats:
        shape = len(trials), len(trials[0].requests), len(self._targets(trials[0].n)), 2
        limits = np.full(shape, np.nan)
        for index, trial in enumerate(trials):
            trial.report(0)
            with contextlib.suppress(self._failure):
                limits[index] = self._limits(trial)
        return limits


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


def run_samples(study: Study, n: int, samples: range, report: Progress | None = None) -> Floats:
    """One task. A sample depends only on the seed, n and its own number."""
    # Freeing one large block makes glibc keep smaller ones for reuse, which saves a tenth of the
    # time in page faults. It is never touched, so it costs nothing.
    np.empty(2**21)
    trials = [
        Trial(
            n,
            np.random.default_rng([study.plan.seed, n, sample]),
            replace(study.plan, simulated_sample=(n << 32) + sample, workers=1, progress=False),
            study.requests,
            report or (lambda _: None),
        )
        for sample in samples
    ]
    return study.design._run(trials)
