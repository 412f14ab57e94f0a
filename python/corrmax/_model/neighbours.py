"""A table's own rows beside their neighbours: a subject's other visits, or a series' other rows.

Each value is predicted, by a robust regression, from the values before and after it and from its
subject's mean. Its residual is taken over the subject's typical one, and given those of the row's
other values, since a real change seldom comes alone. Tails are fitted to the results. A spike would
make its neighbours look wrong too, so they are predicted again without it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._model.conditionals import conditionals
from corrmax._model.estimator import Estimator
from corrmax._model.nulls import any_of
from corrmax._model.tails import Tail, fit_tail
from corrmax._numerics.thinning import ENOUGH_ROWS, quantile_of_sorted
from corrmax._tables.names import fold
from corrmax._tables.table import Table
from corrmax._tables.times import as_moments
from corrmax._tables.vocabulary import OCCASION

_FEWEST = 30  # values that have a neighbour
_FEWEST_ALIKE = 12  # at the same end of their subjects, to have a regression of their own
_HELPS = 0.8  # the residuals' size over the values' own, below which neighbours are worth using
_EXACT = 1e-6  # a size that leaves only rounding error, as where all subjects start from 0
_PRIOR_ROWS = 4.0  # of the pooled size, beside a subject's own residuals
_WINDOW = 10  # rows on each side, that set a subject's typical residual
_LARGEST = 10.0  # pooled SDs, at which one of those is capped
_SPIKE, _PASSES = 4.0, 2  # SDs, past which a local peak is kept from predicting its neighbours
_CLIP = 3.0  # SDs, for the residuals' correlations
_DEGREES = 6.0  # of the multivariate t
_CENSORED = 0.03  # of the residuals: the largest may be errors
_IN_ORDER = 0.9  # of the steps in time, for the rows' own order to stand
_TO_SD = 1.25  # from a mean absolute value


class Neighbours(NamedTuple):
    """Arrays have the shape of the rows' variables, and NaN where nothing can be said."""

    expected: Floats  # after the steps
    sd: Floats
    pvalues: Floats
    tails: list[Tail | None]

    def of_rows(self) -> Floats:
        """The chance that any of a row's values is as far from its neighbours."""
        return any_of(np.fmin.reduce(self.pvalues, axis=1), (~np.isnan(self.pvalues)).sum(axis=1))


def visit_order(table: Table, subjects: Integers) -> Integers:
    """By subject, and then in time. Rows that are in order by any clock stay as they are."""
    order, clocks = np.argsort(subjects, kind="stable"), []
    is_within = np.diff(subjects[order]) == 0
    for name in (x for x in table.names if is_within.any() and OCCASION.fullmatch(fold(x))):
        for clock in as_moments(table[name]):
            steps = np.diff(clock[order])[is_within]
            rises, falls = np.mean(steps > 0), np.mean(steps < 0)
            if max(rises, falls) >= _IN_ORDER:
                return order
            clocks += [(rises + falls, name, clock)] if rises + falls >= _IN_ORDER else []
    return np.lexsort((max(clocks, key=lambda x: x[:2])[2], subjects)) if clocks else order


def _either(a: Floats, b: Floats) -> Floats:
    """Their mean, or the one that is there."""
    return np.asarray((np.fmin(a, b) + np.fmax(a, b)) / 2)


class _Windows:
    """Of each row, the nearby rows of its subject. Subjects are in order."""

    def __init__(self, subjects: Integers) -> None:
        rows, edges = np.arange(len(subjects)), np.append(0, np.cumsum(np.bincount(subjects)))
        self._first = np.maximum(edges[subjects], rows - _WINDOW)
        self._last = np.minimum(edges[subjects + 1], rows + _WINDOW + 1)
        self._room = self._last - rows - 1, rows - self._first
        self.count = self._last - self._first - 1

    def shifted(self, x: Floats, by: int) -> Floats:
        """The value so many rows on, or NaN if that is another subject's."""
        return np.where(self._room[by < 0] >= abs(by), np.roll(x, -by), np.nan)

    def sums(self, x: Floats) -> Floats:
        """Without the row itself."""
        total = np.append(0, np.cumsum(x))
        return np.asarray(total[self._last] - total[self._first] - x)


def _size(residuals: Floats) -> float:
    """An SD that a few errors do not set, nor many ties."""
    sizes = np.sort(np.abs(residuals))
    capped = np.minimum(sizes, quantile_of_sorted(sizes, 0.95))
    return float(_TO_SD * capped.mean()) or float(sizes.mean())


def _slopes(columns: Floats, y: Floats) -> Floats:
    """Huber's. Each of the `columns` is a row here."""
    weighted = columns
    for _ in range(5):
        slopes = np.linalg.lstsq(weighted @ columns.T, weighted @ y, rcond=1e-15)[0]
        sizes = np.abs(y - slopes @ columns)
        bend = max(_size(sizes), 1e-12)
        weighted = columns * (bend / np.maximum(sizes, bend))
    return np.asarray(slopes)


def _predicted(x: Floats, sound: Floats, windows: _Windows) -> tuple[Floats, Floats]:
    """Means and SDs, from the `sound` values of the other rows."""
    before, after, earlier, later = (windows.shifted(sound, by) for by in (-1, 1, -2, 2))
    near, level = _either(before, after), windows.sums(sound) / np.maximum(windows.count, 1)
    bend = _either(earlier, later) - near
    design = np.array([np.ones(len(x)), near, np.where(np.isnan(bend), 0, bend), level - near])
    mean, sd = np.full((2, len(x)), np.nan)
    ends = np.isnan(before) + 2 * np.isnan(after)
    for own in (np.flatnonzero(ends == end) for end in range(3)):  # between two, first, and last
        if len(own) >= _FEWEST_ALIKE:
            some = own[:: -(-len(own) // ENOUGH_ROWS)]
            slopes = _slopes(design.take(some, axis=1), sound[some] - near[some])
            mean[own] = fitted = (near + slopes @ design)[own]
            sd[own] = size if (size := _size(x[own] - fitted)) > _EXACT else np.nan
        elif len(own) and not np.isnan(sd).all():
            mean[own] = near[own]
            sd[own] = _size((sound - before)[~np.isnan(before)]) or np.nan
    sizes = np.minimum(np.fmax(_TO_SD * np.abs(sound - mean) / sd, 0), _LARGEST)
    others, count = windows.sums(sizes), windows.sums(~np.isnan(sd) * 1.0)
    return mean, sd * (others + _PRIOR_ROWS) / (count + _PRIOR_ROWS)


def _of_column(x: Floats, subjects: Integers) -> tuple[Floats, Floats] | None:
    """None if its neighbours say little of a value, or say all."""
    is_step = (x[1:] != x[:-1])[subjects[1:] == subjects[:-1]]
    if len(is_step) < _FEWEST or is_step.mean() < 0.5:
        return None
    unit, windows = _size(x - (centre := np.median(x))), _Windows(subjects)
    sound = x = np.clip((x - centre) / unit, -1e6, 1e6)
    mean, sd = _predicted(x, sound, windows)
    for _ in range(_PASSES):
        is_peak = (z := np.abs(x - mean) / sd) > _SPIKE
        for by in (-1, 1):
            is_peak &= ~(windows.shifted(z, by) > z)
        if not np.array_equal(sound, sound := np.where(is_peak, mean, x)):
            mean, sd = _predicted(x, sound, windows)
    if np.isnan(sd).all() or not _EXACT < _size((x - mean)[~np.isnan(sd)]) < _HELPS:
        return None
    return centre + unit * mean, unit * sd


def _given_the_row(z: Floats) -> tuple[Floats, Floats]:
    """The means and SDs of residuals given the row's others, under a multivariate t."""
    mean, sd = np.full((2, *z.shape), np.nan)
    clipped = np.nan_to_num(np.clip(z, -_CLIP, _CLIP))
    fit = Estimator([""] * z.shape[1], "", shrunk=True).fit(clipped)
    for block in conditionals(fit, z):
        gradient, unit = block.times(block.z), fit.sd_in_units()
        rest = (gradient * block.z).sum(axis=1, keepdims=True) - gradient**2 / block.diagonal
        widening = (_DEGREES + rest) / (_DEGREES + block.observed.sum(axis=1, keepdims=True) - 1)
        mean[block.places] = z[block.places] - unit * gradient / block.diagonal
        sd[block.places] = unit * np.sqrt(widening / block.diagonal)
    return mean, sd


def beside_neighbours(
    values: Floats, names: Sequence[str], subjects: Integers, order: Integers
) -> Neighbours | None:
    """The first columns, which have `names`, are judged. `order` is by subject and time."""
    (expected, sd), p = np.full((2, *values.shape), np.nan), len(names)
    for j, column in enumerate(values.T):
        rows = order[~np.isnan(column[order])]
        if len(rows) and (found := _of_column(column[rows], subjects[rows])):
            expected[rows, j], sd[rows, j] = found
    if not (used := ~np.isnan(sd).all(axis=0))[:p].any():
        return None
    shift, factor = _given_the_row(((values - expected) / sd)[:, used])
    expected[:, used] += shift * sd[:, used]
    sd[:, used] *= factor
    squares, pvalues = np.square((values - expected) / sd), np.full((len(values), p), np.nan)
    tails: list[Tail | None] = [None] * p
    # A visit may come at any time, and then only helps to predict the other values.
    is_judged = used[:p] & [not OCCASION.fullmatch(fold(name)) for name in names]
    for j in np.flatnonzero(is_judged).tolist():
        tails[j] = tail = fit_tail(squares[:, j], 1, None, _CENSORED)
        pvalues[:, j] = tail.pvalue(squares[:, j], 1)
    return Neighbours(expected[:, :p], sd[:, :p], pvalues, tails) if is_judged.any() else None
