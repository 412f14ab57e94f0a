"""The one driver of resampling: its checks, cache, jackknife and warnings.

An analysis describes its work as a `Job`, and calls `draw`.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from corrmax._base import caps
from corrmax._base.dialect import option, option_name
from corrmax._base.messages import (
    CannotFit,
    DegenerateResampleWarning,
    TooFewResamplesWarning,
    warn,
)
from corrmax._base.notes import Note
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
    change: str  # what to use so that there are fewer, such as "more rows"
    other_option: tuple[str, str] | None = None  # a name and a value that avoid them
    without_a_row: str = ""  # what is wrong with a sample of the jackknife that is degenerate
    instead_of_bca: tuple[str, ...] = ("bc",)

    @property
    def remedy(self) -> str:
        other = f", or {option(*self.other_option)}" if self.other_option else ""
        return f"Use {self.change}{other}."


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

    def jackknife_by_group(self, sizes: Sequence[int] = ()) -> list[Floats]:
        if self.jackknife is None:
            return []
        return np.split(self.jackknife, np.cumsum(sizes[:-1], dtype=int), axis=-1)


class Found(NamedTuple):
    """Limits, and what the user must be told of them."""

    low: Floats
    high: Floats
    n_degenerate: int
    notes: list[Note]


# The latest resamples, by their job's key and plan, so that another level or method costs no more.
Cache = dict[Hashable, Resamples]


def use_method(*methods: str) -> str:
    """The remedy of changing to one of these methods, in the caller's own spelling."""
    return f"Use {' or '.join(option('method', method) for method in methods)}."


def require_resamples(plan: Plan, method: str, nested: bool, n_inner: int = 25) -> None:
    if plan.n_resamples == 0:
        raise ValueError(
            f"There is no interval, because {option_name('n_resamples')} is 0. Call again with "
            f"{option('n_resamples', 9999)}."
        )
    if nested and plan.n_inner < 2:
        raise ValueError(
            f"Method {method!r} needs a second level of resamples, but {option_name('n_inner')} is "
            f"{plan.n_inner}. Use {option('n_inner', n_inner)} or more."
        )


def draw(job: Job, plan: Plan, report: Progress, cache: Cache | None = None) -> Resamples:
    if cache and (cached := cache.get((job.key, plan))) and cached.needs.covers(job.needs):
        return cached
    caps.require_draws(job.width, plan.n_resamples)
    one_level = replace(plan, n_inner=0)
    jackknife = normal = None
    if job.needs.jackknife:  # first, since it is quick and may refuse
        jackknife = job.run(replace(one_level, scheme="jackknife"), report).values
        if np.isnan(jackknife).any():
            raise CannotFit(
                "BCa leaves out each row or cluster in turn, and without one of them "
                f"{job.advice.without_a_row}.",
                use_method(*job.advice.instead_of_bca),
            )
    values, inner, degenerate = job.run(plan if job.needs.inner else one_level, report)
    if job.needs.normal and plan.scheme != "normal":
        normal = job.run(replace(one_level, scheme="normal"), report).values
    resamples = Resamples(values, inner, jackknife, normal, degenerate, job.needs)
    if cache is not None and values.size <= CACHED_VALUES:
        cache.clear()
        cache[job.key, plan] = resamples
    return resamples


def warn_of_degenerate(degenerate: Degenerate, plan: Plan, advice: Advice) -> list[Note]:
    notes = []
    wanted = (plan.n_resamples, plan.n_resamples * plan.n_inner)
    for count, kept, level in zip(degenerate, wanted, ("", "second-level "), strict=True):
        if count > _COMMON * (count + kept):
            note = Note(
                "degenerate_resamples",
                "{share:.0%} of the {level}resamples were degenerate ({cause}) and were drawn "
                "again, so the intervals may be unreliable.",
                advice.remedy,
                share=count / (count + kept),
                level=level,
                cause=advice.cause,
            )
            notes.append(warn(note, DegenerateResampleWarning))
    return notes


def warn_of_few_draws(count: int, tail: float) -> list[Note]:
    needed = math.ceil(1 / tail - 1 - 1e-6)
    if count >= needed:
        return []
    note = Note(
        "too_few_resamples",
        "{count:,} usable resamples are too few for a tail of {percent:.3g}%: the limits are the "
        "extreme draws, and cover less than stated.",
        f"Use at least {option('n_resamples', needed)}.",
        count=count,
        percent=100 * tail,
        needed=needed,
    )
    return [warn(note, TooFewResamplesWarning)]


def with_width(low: Floats, high: Floats, names: Sequence[str]) -> Found:
    """NaN for limits that meet, since they would claim certainty. `names` run along them."""
    if not (meet := np.isclose(low, high, 1e-14, 0)).any():
        return Found(low, high, 0, [])
    template = (
        "No interval is given for {names:5}: it would have no width, as when nearly every resample "
        "gives one value, and so would say nothing of the uncertainty."
    )
    note = Note("no_width", template, names=list(dict.fromkeys(compress(names, meet.ravel()))))
    return Found(np.where(meet, np.nan, low), np.where(meet, np.nan, high), 0, [warn(note)])


def warn_of_no_width(method: str, estimate: Floats, low: Floats, high: Floats) -> list[Note]:
    """A bias correction can push both limits onto the one draw that is nearest the estimate."""
    if method not in ("bc", "bca") or not ((low == high) & (low != estimate)).any():
        return []
    note = Note(
        "no_bias_correction",
        "An interval has no width, and says nothing of the uncertainty: nearly every resample "
        "lies on one side of the estimate, as when that is at its least possible value, so no "
        "bias correction can be made.",
        f"Use a method other than {method!r}.",
    )
    return [warn(note)]
