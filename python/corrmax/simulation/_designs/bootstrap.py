"""The user's own statistic, on the user's own population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.types import Floats, TableLike
from corrmax._inference.bootstrap.api import output_names
from corrmax._inference.bootstrap.resample import (
    METHODS,
    distribution_of,
    draw,
    quantity_of,
    resolve,
    source_of,
)
from corrmax._inference.bootstrap.statistic import Statistic, UserFunction, read_statistic
from corrmax._resampling import driver
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.limits import find_limits, needs
from corrmax._resampling.intervals.methods import Draws, Quantity, Source
from corrmax._resampling.intervals.request import Request
from corrmax._tables.numeric import read_array
from corrmax.simulation._design import Design, SampleDesign, Target, Trial


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapDesign(SampleDesign, tag="bootstrap_design"):
    _methods = METHODS
    _default_methods = ("a",)
    _intervals = ("auto", "equal", "shortest")
    _takes_tails = True
    _n_inner = 25
    _failure = ValueError  # the user's functions know no other

    _population: TableLike  # a function, or a tuple of finite populations
    _statistic: UserFunction
    _transform: UserFunction | None
    _vectorized: bool
    _non_negative: bool
    _truth: Floats

    def _targets(self, n: int) -> list[Target]:
        names = output_names(None, self._truth.size)
        return [Target("estimate", None, *x) for x in zip(names, self._truth.tolist(), strict=True)]

    def _check(self, n: int, plan: Plan, requests: Sequence[Request]) -> None:
        for request in requests:
            driver.require_resamples(plan, request.method, request.method in ("b", "studentized"))
        # A mistake in the functions shows here, at once.
        size = self._read(np.random.default_rng(0), n).estimate.size
        if size != self._truth.size:
            raise ValueError(f"truth has {self._truth.size} values, but the estimate has {size}.")

    def _read(self, rng: np.random.Generator, n: int) -> Statistic:
        if callable(self._population):
            data = self._population(rng, n)
        else:
            data = tuple(rng.choice(members, n) for members in self._population)
        return read_statistic(data, self._statistic, self._transform, self._vectorized)[0]

    def _limits(self, trial: Trial) -> Floats:
        statistic = self._read(trial.rng, trial.n)
        quantity = quantity_of(statistic, self._non_negative)
        requests = [resolve(request, statistic) for request in trial.requests]
        expands = any(request.method == "expanded" for request in requests)
        drawn = draw(statistic, trial.plan, needs(requests, [quantity]), expands, trial.report)

        def make_source(method: str, subject: Quantity, _: Draws) -> Source:
            return source_of(method, distribution_of(method, subject, drawn), statistic)

        found = find_limits(requests, quantity, drawn.draws, make_source)
        return np.transpose([limits[:2] for limits in found], (0, 2, 1))


def bootstrap_design(
    population: TableLike,
    statistic: UserFunction,
    *,
    transform: UserFunction | None = None,
    truth: ArrayLike | None = None,
    non_negative: bool = False,
    vectorized: bool = False,
) -> Design:
    """A population on which to test `corrmax.bootstrap` with your own statistic.

    A study tries Method A unless it names others; ``methods="auto"`` is `bootstrap`'s default.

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
        whole, _ = read_statistic(population, statistic, transform, vectorized)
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
