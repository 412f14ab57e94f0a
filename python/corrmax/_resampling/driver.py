"""The one driver of resampling: its checks, cache, jackknife and warnings.

An analysis describes its work as a `Job`, and calls `draw`.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.messages import DegenerateResampleWarning, TooFewResamplesWarning, warn
from corrmax._base.progress import Progress
from corrmax._base.types import Floats
from corrmax._resampling.engine import Degenerate, Output, Plan

CACHED_VALUES = 2**22
_COMMON = 0.05  # the part of all attempts from which degenerate resamples deserve a warning


class Needs(NamedTuple):
    """What is drawn beyond the first level."""

    inner: frozenset[str] = frozenset()  # the keys of what the second level reports
    jackknife: bool = False
    normal: bool = False  # resamples from normal theory, beside those of rows

    def covers(self, other: "Needs") -> bool:
        return (
            self.inner >= other.inner
            and self.jackknife >= other.jackknife
            and self.normal >= other.normal
        )


class Advice(NamedTuple):
    """An analysis' own words for what can go wrong."""

    cause: str  # of a degenerate resample
    remedy: str
    without_a_row: str = ""  # the error when the jackknife meets one


class Job(NamedTuple):
    run: Callable[[Plan, Progress], Output]  # called for each scheme that is needed
    width: int  # the values that are held for each resample
    advice: Advice
    needs: Needs = Needs()
    key: Hashable = None  # whatever else tells its draws from others in the same cache


class Resamples(NamedTuple):
    """Each array has a row for each value, and a column for each resample."""

    values: Floats
    inner: Floats
    jackknife: Floats | None  # without each row in turn, group after group
    normal: Floats | None
    degenerate: Degenerate
    needs: Needs  # what was drawn, which a cache may make more than was asked for

    def jackknife_by_group(self, sizes: Sequence[int]) -> list[Floats]:
        if self.jackknife is None:
            return []
        return np.split(self.jackknife, np.cumsum(sizes[:-1], dtype=int), axis=-1)


class Found(NamedTuple):
    """Limits, and what the user must be told of them."""

    low: Floats
    high: Floats
    n_degenerate: int
    notes: list[str]


class Cache:
    """The latest resamples, so that another level or method costs no resampling."""

    def __init__(self) -> None:
        self._latest: tuple[Hashable, Resamples] | None = None

    def find(self, job: Job, plan: Plan) -> Resamples | None:
        latest = self._latest
        if latest and latest[0] == (job.key, plan) and latest[1].needs.covers(job.needs):
            return latest[1]
        return None

    def keep(self, job: Job, plan: Plan, resamples: Resamples) -> None:
        if resamples.values.size <= CACHED_VALUES:
            self._latest = (job.key, plan), resamples


def require_resamples(plan: Plan, method: str, nested: bool, n_inner: int = 25) -> None:
    if plan.n_resamples == 0:
        raise ValueError(
            "There is no interval, because n_resamples is 0. Call again with n_resamples=9999."
        )
    if nested and plan.n_inner < 2:
        raise ValueError(
            f"Method {method!r} needs a second level of resamples, but n_inner is "
            f"{plan.n_inner}. Use n_inner={n_inner} or more."
        )


def draw(job: Job, plan: Plan, report: Progress, cache: Cache | None = None) -> Resamples:
    if cache is not None and (cached := cache.find(job, plan)) is not None:
        return cached
    caps.require_draws(job.width, plan.n_resamples)
    one_level = replace(plan, n_inner=0)
    jackknife = normal = None
    if job.needs.jackknife:  # first, since it is quick and may refuse
        jackknife = job.run(replace(one_level, scheme="jackknife"), report).values
        if np.isnan(jackknife).any():
            raise ValueError(job.advice.without_a_row)
    values, inner, degenerate = job.run(plan if job.needs.inner else one_level, report)
    if job.needs.normal and plan.scheme != "normal":
        normal = job.run(replace(one_level, scheme="normal"), report).values
    resamples = Resamples(values, inner, jackknife, normal, degenerate, job.needs)
    if cache is not None:
        cache.keep(job, plan, resamples)
    return resamples


def warn_of_degenerate(degenerate: Degenerate, plan: Plan, advice: Advice) -> list[str]:
    notes = []
    wanted = (plan.n_resamples, plan.n_resamples * plan.n_inner)
    for count, kept, level in zip(degenerate, wanted, ("", "second-level "), strict=True):
        if count > _COMMON * (count + kept):
            message = (
                f"{count / (count + kept):.0%} of the {level}resamples were degenerate "
                f"({advice.cause}) and were drawn again, so the intervals may be unreliable. "
                f"{advice.remedy}"
            )
            notes.append(warn(message, DegenerateResampleWarning))
    return notes


def warn_of_few_draws(count: int, tail: float) -> list[str]:
    needed = math.ceil(1 / tail - 1 - 1e-6)
    if count >= needed:
        return []
    message = (
        f"{count:,} usable resamples are too few for a tail of {100 * tail:.3g}%: the limits are "
        f"the extreme draws, and cover less than stated. Use at least n_resamples={needed}."
    )
    return [warn(message, TooFewResamplesWarning)]


def warn_of_no_width(method: str, estimate: Floats, low: Floats, high: Floats) -> list[str]:
    """A bias correction can push both limits onto the one draw that is nearest the estimate."""
    if method not in ("bc", "bca") or not ((low == high) & (low != estimate)).any():
        return []
    message = (
        "An interval has no width, and says nothing of the uncertainty: nearly every resample "
        "lies on one side of the estimate, as when that is at its least possible value, so no "
        f"bias correction can be made. Use a method other than {method!r}."
    )
    return [warn(message)]
