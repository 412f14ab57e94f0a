"""The user's own statistic, on the user's own population."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats
from corrmax._bootstrap.api import output_names, read_statistic
from corrmax._bootstrap.resample import draw
from corrmax._bootstrap.result import quantity_of
from corrmax._input.numeric import read_array
from corrmax._intervals.limits import find_limits, needs
from corrmax._intervals.request import METHODS, Request
from corrmax._resampling import driver
from corrmax._resampling.plan import Plan
from corrmax.simulation._design import Design, SampleDesign, Target, Trial


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapDesign(SampleDesign, tag="bootstrap_design"):
    _methods = METHODS
    _default_methods = ("a",)
    _intervals = ("auto", "equal", "shortest")
    _takes_tails = True
    _n_inner = 25

    _population: Any  # a function, or a tuple of finite populations
    _statistic: Any
    _transform: Any
    _vectorized: bool
    _non_negative: bool
    _truth: Floats

    def _targets(self, n: int) -> list[Target]:
        names = output_names(None, self._truth.size)
        return [
            Target("estimate", None, *pair)
            for pair in zip(names, self._truth.tolist(), strict=True)
        ]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        for request in requests:
            driver.require_resamples(plan, request.method, request.method in ("b", "studentized"))
        size = self._read(
            np.random.default_rng(0), n
        ).estimate.size  # a mistake shows here, at once
        if size != self._truth.size:
            raise ValueError(f"truth has {self._truth.size} values, but the estimate has {size}.")

    def _read(self, rng: np.random.Generator, n: int) -> Any:
        if callable(self._population):
            data = self._population(rng, n)
        else:
            data = tuple(rng.choice(members, n) for members in self._population)
        return read_statistic(
            data, self._statistic, self._transform, self._vectorized, False, False
        )[0]

    def _limits(self, trial: Trial) -> Floats:
        try:
            statistic = self._read(trial.rng, trial.n)
            quantity = quantity_of(statistic, self._non_negative)
            draws, _ = draw(statistic, trial.plan, needs(trial.requests, [quantity]), trial.report)
            found = find_limits(trial.requests, quantity, draws)
        except ValueError:  # as the user's own call would fail on this sample
            return np.full((len(trial.requests), self._truth.size, 2), np.nan)
        return np.transpose([limits[:2] for limits in found], (0, 2, 1))


def bootstrap_design(
    population: Any,
    statistic: Callable[..., Any],
    *,
    transform: Callable[[Any], Any] | None = None,
    truth: Any = None,
    non_negative: bool = False,
    vectorized: bool = False,
) -> Design:
    """A population on which to test `corrmax.bootstrap` with your own statistic.

    Parameters
    ----------
    population : callable, table, or tuple of tables
        A function ``population(rng, n)`` that returns the data of one simulated study, or rows
        that are taken for the whole population.
    truth : float or array_like
        The true θ. For rows, it is by default their own estimate.
    statistic, transform, non_negative, vectorized
        As for `corrmax.bootstrap`. For an executor of processes, they must be picklable.
    """
    size = None
    if not callable(population):
        whole, _ = read_statistic(population, statistic, transform, vectorized, False, False)
        population, size = whole.samples, len(whole.samples[0])
        truth = whole.estimate if truth is None else truth
    elif truth is None:
        raise ValueError("With a function for population, give the true value as truth.")
    return BootstrapDesign(
        _title="your statistic",
        _own_size=size,
        _population=population,
        _statistic=statistic,
        _transform=transform,
        _vectorized=checks.flag("vectorized", vectorized),
        _non_negative=checks.flag("non_negative", non_negative),
        _truth=read_array(truth, "truth").ravel(),
    )
