"""What shows only along a run of cases: fewer decimals, and a sensor that is stuck, damped or dead.

Each row is judged by the rows up to it alone, so that rows in pieces give what one table would.
"""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats, Integers
from corrmax._model.fit import Fit, Remeasured
from corrmax._model.kinds import Kinds
from corrmax._model.model import Model
from corrmax._model.recording import (
    FULL,
    Recording,
    decimals_of,
    gap_lengths,
    held,
    quiet_lengths,
    run_lengths,
    small_steps,
)
from corrmax._tables.censored import Censored, only_measured
from corrmax._tables.table import Table

Run = Literal["stuck", "damped", "dead"]
RUNS: tuple[Run, ...] = get_args(Run)

_ENOUGH = 5  # changes of value, which show a column's decimals
_SURE_DIGITS = 3  # that are all missing, as they would be by chance once in a thousand times
_FIRST_ROWS = 32
_COARSEST = 3.0  # SDs. A larger step is no rounding, but a value that happens to be round.
_MATTERS = 0.2  # what rounding adds to the mean of D²
_STUCK_TIMES, _STUCK_ROWS = 3, 10  # the reference's longest run, and the least
_USUAL_QUIET = 6  # a run of small steps that a short reference may have been spared
_MOST_STUCK = 3  # such runs among a table's own rows. More are how it behaves


@dataclass(frozen=True, eq=False)
class Seen(Frozen):
    """Of each variable and each rule's column, in the rows so far."""

    last: Floats
    run: Integers
    decimals: Integers  # the most, up to the reference's
    changes: Integers
    gap: Integers | None = None  # for how many rows each variable and covariate has been missing
    readings: Floats | None = None  # the last two rows as written, from which totals go on
    quiet: Integers | None = None  # how many small steps each variable has taken

    @classmethod
    def nothing(cls, width: int) -> "Seen":
        zeros = np.zeros(width, dtype=np.int64)
        return cls(np.full(width, np.nan), zeros, zeros, zeros)


@dataclass(frozen=True, eq=False)
class Watch(Frozen):
    starts: Integers  # of the stretches in which the cases' decimals are taken as the same
    decimals: Integers  # (stretches, columns); FULL where they are no fewer than the reference's
    stuck: Integers | None  # (cases, p): the length of a run that is far too long, or else 0
    seen: Seen
    dead: Integers | None = None  # likewise, of a run of gaps, with the covariates too
    damped: Integers | None = None  # and of a run of small steps

    def stretch_of(self, rows: Integers) -> Integers:
        return np.searchsorted(self.starts, rows, side="right") - 1

    def take(self, rows: Integers) -> "Watch":
        stretches = self.stretch_of(rows)
        starts = np.flatnonzero(np.diff(stretches, prepend=-1))
        runs = self.stuck, self.dead, self.damped
        stuck, dead, damped = (None if x is None else x[rows] for x in runs)
        return Watch(starts, self.decimals[stretches[starts]], stuck, self.seen, dead, damped)

    @property
    def steps(self) -> Floats:
        """To which the cases were rounded, or 0."""
        return np.where(self.decimals < FULL, 10.0**-self.decimals, 0)


def _taken_as(most: Integers, changes: Integers, recording: Recording) -> Integers:
    """Until a column has shown its own decimals, it is taken to have the most of any.

    One value that happens to end in 0 is no sign of rounding.
    """
    of_any = most.max(axis=-1, keepdims=True)
    is_shown = (of_any > 0) | (changes.max(axis=-1, keepdims=True) >= _ENOUGH)
    found = np.where(changes >= _ENOUGH, most, np.where(is_shown, of_any, FULL))
    lacking = np.maximum(recording.decimals - found, 0)
    is_sure = (lacking * changes).sum(axis=-1, keepdims=True) >= _SURE_DIGITS
    return np.where((lacking > 0) & is_sure, found, FULL)


def _decimals(columns: Floats, recording: Recording, seen: Seen) -> tuple[Integers, Integers, Seen]:
    """The stretches. Once a column has shown the reference's decimals, it is read no further."""
    most, changes, last = np.array(seen.decimals), np.array(seen.changes), seen.last
    starts, found, first = [0], [_taken_as(most, changes, recording)], 0
    while first < len(columns) and (is_open := most < recording.decimals).any():
        block = columns[first : 4 * first + _FIRST_ROWS]
        own = np.zeros(block.shape, dtype=np.int64)
        own[:, is_open] = decimals_of(block[:, is_open])
        own = np.minimum(np.maximum(np.maximum.accumulate(own), most), recording.decimals)
        is_change = (block != np.vstack([last, block[:-1]])) & (np.abs(block) > 0)
        counts = np.minimum(changes + np.cumsum(is_change, axis=0), _ENOUGH)
        taken = _taken_as(own, counts, recording)
        for row in np.flatnonzero((taken != np.vstack([found[-1], taken[:-1]])).any(axis=1)):
            starts.append(first + int(row))
            found.append(taken[row])
        most, changes, last, first = own[-1], counts[-1], block[-1], first + len(block)
    last = np.array(columns[-1]) if len(columns) else seen.last
    return (
        np.array(starts),
        np.array(found),
        replace(seen, last=last, decimals=most, changes=changes),
    )


def _too_long(runs: Integers, longest: Integers | int) -> Integers | None:
    is_long = runs > np.maximum(_STUCK_TIMES * longest, _STUCK_ROWS)
    return np.where(is_long, runs, 0) if is_long.any() else None


def stuck_in_own_rows(values: Floats) -> Integers | None:
    """Every row of the few runs that are far longer than all the others in their column."""
    runs = run_lengths(values) + run_lengths(values[::-1])[::-1] - 1
    runs[np.isnan(values)] = 0
    longest = np.full(values.shape[1], len(values))
    for j in np.flatnonzero(runs.max(axis=0) > _STUCK_ROWS):
        lengths = np.sort(runs[run_lengths(values[:, [j]])[:, 0] == 1, j])[::-1][: _MOST_STUCK + 1]
        longest[j] = lengths[1:][lengths[:-1] > _STUCK_TIMES * lengths[1:]].min(initial=len(values))
    return _too_long(runs, longest)


def damped_in_own_rows(values: Floats) -> Integers | None:
    """Likewise. Each run of small steps takes the place of a value that stays the same."""
    small, is_stuck = small_steps(values), run_lengths(values) > 1
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.abs(np.diff(values, axis=0, prepend=np.nan))
    runs = stuck_in_own_rows(
        np.where(is_stuck | np.isnan(moves), np.nan, np.cumsum(moves > small, axis=0))
    )
    return None if runs is None else _too_long(runs, _USUAL_QUIET)


def watch(
    model: Model,
    given: Floats,
    seen: Seen | None,
    censored: Censored | None = None,
    table: Table | None = None,
) -> Watch:
    """The cases are `given` as `Layout.read` gives them from the `table`."""
    columns, recording = model.layout.watched(only_measured(given, censored)), model.recording
    before = seen or Seen.nothing(columns.shape[1])
    if model.layout.kinds.totals and table is not None:
        last = replace(model.layout, kinds=Kinds()).read(table[-2:], "cases")
        last = last if before.readings is None else np.vstack([before.readings, last])[-2:]
        before = replace(before, readings=last)
    if recording.longest is None or not len(columns):
        starts, decimals, after = _decimals(columns, recording, before)
        return Watch(starts, decimals, None, after)
    starts, decimals, after = _decimals(held(columns, before.last)[1:], recording, before)
    runs, p = run_lengths(columns, before.last, before.run), recording.longest.shape[1]
    gaps = gap_lengths(model.layout.sensors(given), 0 if before.gap is None else before.gap)
    found = Watch(starts, decimals, None, replace(after, run=runs[-1].copy(), gap=gaps[-1].copy()))
    longest = recording.longest[decimals[:, :p], np.arange(p)]
    stretches = found.stretch_of(np.arange(len(runs)))
    stuck = _too_long(runs[:, :p] * ~np.isnan(columns[:, :p]), longest[stretches])
    dead = _too_long(gaps, 0 if recording.longest_gap is None else recording.longest_gap)
    if recording.small_steps is None or recording.longest_quiet is None:
        return replace(found, stuck=stuck, dead=dead)
    so_far = 0 if before.quiet is None else before.quiet
    quiet = quiet_lengths(columns[:, :p], recording.small_steps, before.last[:p], so_far)
    is_judged = ~np.isnan(columns[:, :p]) & (True if stuck is None else stuck == 0)
    damped = _too_long(quiet * is_judged, np.maximum(recording.longest_quiet, _USUAL_QUIET))
    seen = replace(found.seen, quiet=quiet[-1].copy())
    return replace(found, stuck=stuck, dead=dead, damped=damped, seen=seen)


def rounding_variances(model: Model, steps: Floats) -> Floats:
    """Sheppard's step² / 12 for each variable, in the fit's standard units; 0 if it is a trifle."""
    fit = model.fit
    if not steps[: fit.p].any():
        return np.zeros(fit.p)
    sd = model.spread()
    in_sds = np.where(steps[: fit.p] <= _COARSEST * sd, steps[: fit.p] / sd, 0)
    variances = (in_sds * fit.sd) ** 2 / 12
    added = variances @ np.square(fit.whitening).sum(axis=1)
    return np.asarray(variances if added > _MATTERS else 0 * variances)


def with_rounding(fit: Fit, variances: Floats) -> Fit:
    return Remeasured.of(fit, fit.cov + np.diag(variances)) if variances.any() else fit
