"""Calling the user's statistic and transform on stacks of resamples."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._results.function import KeptFunction
from corrmax._stored import Stored
from corrmax._tables.groups import count_clusters

UserFunction: TypeAlias = Callable[..., object]


def accepts(function: UserFunction, *arguments: object, **keywords: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # a built-in without a signature
        return not keywords
    return True


def _numbers(values: object, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiub":
            return array.astype(np.float64)
    except ValueError:
        pass
    raise ValueError(f"{name} must return a real number, or a vector of them of one length.")


def _guarded(function: UserFunction, shape: tuple[int, ...], *arguments: Floats) -> object:
    try:
        return function(*arguments)
    except (ArithmeticError, np.linalg.LinAlgError):
        return np.full(shape, np.nan)


@dataclass(frozen=True, eq=False)
class Statistic(Stored, tag="statistic", version=2):
    function: KeptFunction
    transform: KeptFunction | None
    vectorized: bool
    samples: tuple[Floats, ...]
    paired: bool
    clusters: tuple[Integers, ...] = ()  # of each row, for each group that is resampled apart

    @property
    def sizes(self) -> list[int]:
        """How many rows, or clusters, are drawn from each group."""
        rows = [len(sample) for sample in self.samples[: 1 if self.paired else None]]
        return list(map(count_clusters, self.clusters)) or rows

    def afresh(self) -> "Statistic":
        """A copy that remembers nothing of what the functions returned."""
        return replace(self)

    def _call_on_stacks(self, stacks: Sequence[Floats]) -> Floats:
        function = self.function.call
        keywords = {"axis": 1} if accepts(function, *stacks, axis=1) else {}
        return _numbers(function(*stacks, **keywords), "statistic")

    @cached_property
    def _on_the_data(self) -> tuple[Floats, bool]:
        """γ, and whether a vectorised statistic puts the resamples last, as SciPy's do."""
        try:
            if self.vectorized:
                value = self._call_on_stacks([sample[None].copy() for sample in self.samples])
            else:
                value = _numbers(self.function.call(*(s.copy() for s in self.samples)), "statistic")
        except (TypeError, LookupError, AttributeError) as error:
            shapes = " and ".join(str(sample.shape) for sample in self.samples)
            raise ValueError(
                f"statistic failed on the data ({error}). It must take a NumPy array for each "
                f"sample, here of shape {shapes}, and pick columns by position."
            ) from error
        last = False
        if self.vectorized:
            if value.ndim not in (1, 2) or 1 not in value.shape:
                raise ValueError(
                    "A vectorized statistic must return a value or a vector for each resample, "
                    "along the first axis, but for one resample it returned the shape "
                    f"{value.shape}."
                )
            last = len(value) != 1
            value = value[:, 0] if last else value[0]
        if value.ndim > 1 or value.size == 0 or not np.isfinite(value).all():
            raise ValueError(
                f"statistic must give a finite number or vector for the data, not {value.tolist()}."
            )
        return value, last

    @property
    def parameter(self) -> Floats:
        return self._on_the_data[0]

    def evaluate(self, stacks: Sequence[Floats]) -> Floats:
        """γ of shape (resamples, r); NaN where it is undefined."""
        parameter, last = self._on_the_data
        count = len(stacks[0])
        with np.errstate(all="ignore"):
            if not self.vectorized:
                rows = zip(*stacks, strict=True)
                each = [_guarded(self.function.call, parameter.shape, *row) for row in rows]
                values = _numbers(each, "statistic")
            else:
                try:
                    values = self._call_on_stacks(stacks)
                except np.linalg.LinAlgError:  # one singular matrix fails its whole stack
                    if count == 1:
                        return np.full((1, parameter.size), np.nan)
                    halves = (slice(count // 2), slice(count // 2, None))
                    return np.vstack([self.evaluate([s[half] for s in stacks]) for half in halves])
                values = values.T if last else values
        if values.shape != (count, *parameter.shape):
            raise ValueError(
                f"For {count} resamples statistic returned the shape {values.shape}, not "
                f"{(count, *parameter.shape)}. It must give as many values for each as "
                "for the data."
            )
        return values.reshape(count, -1)

    @cached_property
    def estimate(self) -> Floats:
        if self.transform is None:
            return self.parameter
        value = _numbers(self.transform.call(self.parameter.copy()[()]), "transform")
        if value.ndim > 1 or value.size == 0 or not np.isfinite(value).all():
            raise ValueError(
                f"transform must give a finite number or vector for the data, not {value.tolist()}."
            )
        return value

    def transformed(self, draws: Floats) -> Floats:
        """θ from γ, both with the draws along the last axis."""
        if self.transform is None:
            return draws
        function, shape = self.transform.call, self.estimate.shape
        valid = ~np.isnan(draws).any(axis=0)
        each = draws.T[valid].reshape(-1, *self.parameter.shape)
        values = np.full((draws.shape[-1], self.estimate.size), np.nan)
        with np.errstate(all="ignore"):
            results = _numbers([_guarded(function, shape, gamma) for gamma in each], "transform")
        values[valid] = results.reshape(len(each), self.estimate.size)
        return values.T
