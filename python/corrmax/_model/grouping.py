"""Which columns of a table give its rows their context: a column of subjects, and categories.

Both are chosen on the normal scores of a few thousand rows, so that no scale or error sways them.
A category is used if, beside those already in use, it moves the measurements or their spread by a
large amount and beyond chance. The measure of that is Pillai's trace.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._model.dependence import FEWEST_SUBJECTS
from corrmax._model.layout import Layout
from corrmax._model.splines import orthonormal, residual_maker
from corrmax._numerics.scaling import normal_scores
from corrmax._numerics.thinning import evenly
from corrmax._tables.columns import declared_levels, find_levels, misspellings
from corrmax._tables.groups import level_codes
from corrmax._tables.names import fold
from corrmax._tables.table import Table
from corrmax._tables.vocabulary import OCCASION

MOST_LEVELS = 20  # a column with more names subjects, if anything

_FEWEST_ROWS, _FEWEST_SUBJECTS = 10, 3  # of a level
_MOST_UNKNOWN = 0.2  # of the rows may have no level, or a rare one
_MOST_CATEGORIES, _ROWS_PER_COLUMN = 4, 5
_MOST_CODES = 6  # different numbers, in a column that may hold categories
_MATTERS = 0.2  # Pillai's trace, less what chance gives
_LEVEL = 0.01
_LEAST = 1e-12  # a variance that is more than rounding error
_CLIP = 3.0  # SDs
_SETTLED = 0.9  # of a variable's values on their level's median leave it nothing to be judged by
_ALIKE = 0.5  # a correlation within subjects, on average over the variables
_FIRST_COLUMNS = 5  # among which a subject's number may stand
_FEWEST_RUNS, _PLAINLY = 10, 0.8  # subjects in a panel, and the part of them that keep its form
_IN_STEP = 0.9  # of the steps from one visit to the next
_VISIT = re.compile(r"(visit|wave|session|day|week|month|year|age)s?")
_GLANCE = 4000  # rows


def _less(design: Floats, columns: Floats) -> Floats:
    """Residuals, with 0 in the gaps."""
    gaps = np.isnan(columns)
    return residual_maker(design, ~gaps)(np.where(gaps, 0, columns))


def _effect(x: Floats, left: Floats, spare: int, units: Integers, level: float) -> float:
    """Pillai's trace for the orthonormal x, less what chance gives. 0 if that cannot matter."""
    from scipy.special import chdtri

    y = orthonormal(left, _LEAST * len(left))[:, : len(left) // _ROWS_PER_COLUMN]
    if (trace := np.square(x.T @ y).sum()) < _MATTERS:
        return 0.0
    residuals = y - x @ (x.T @ y)
    # Rows that are alike count for less, by the ratio of a sandwich variance to the plain one.
    by_unit = [np.bincount(units, a * b) for a in x.T for b in residuals.T[:MOST_LEVELS]]
    plain = np.square(x).sum(axis=1) @ np.square(residuals[:, :MOST_LEVELS]).sum(axis=1)
    n = spare / max(np.square(by_unit).sum() / max(plain, 1e-12), 1)
    degrees = x.shape[1] * y.shape[1]
    return float(trace - degrees / n) if n * trace > chdtri(degrees, level) else 0.0


def _common_levels(table: Table, name: str, clusters: Integers | None) -> tuple[list[str], Floats]:
    """Those with rows enough, and a column for each. A row that has none of them has NaN."""
    labels, codes = level_codes(table, table.names.index(name))
    codes = np.nan_to_num(codes, nan=-1).astype(np.int64)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    misspelt = misspellings(Counter(dict(zip(labels, counts.tolist(), strict=True))))
    common = [k for k in np.flatnonzero(counts >= _FEWEST_ROWS) if labels[k] not in misspelt]
    if len(common) > MOST_LEVELS:
        return [], codes[:, None][:, :0] * 1.0
    if clusters is not None:  # each is left out in turn, and a saved file must hide each
        common = [k for k in common if len(np.unique(clusters[codes == k])) >= _FEWEST_SUBJECTS]
    place = {level: k for k, level in enumerate(declared_levels(table[name]) or ())}
    common.sort(key=lambda k: (place.get(labels[k], 0), labels[k]))
    marks = np.equal.outer(common, codes)
    return [labels[k] for k in common], np.where(marks.any(axis=0), marks, np.nan).T


def _can_be_fitted(values: Floats, marks: Floats) -> bool:
    """Each level needs some values of each variable, and must not settle any."""
    settled, total = np.zeros((2, values.shape[1]))
    for own in marks.T:
        part = np.sort(values[own == 1], axis=0)  # the gaps come last
        if (counts := (~np.isnan(part)).sum(axis=0)).min() < _FEWEST_ROWS / 2:
            return False
        low, high = np.take_along_axis(part, np.array([counts - 1, counts]) // 2, axis=0)
        settled += (part == low).sum(axis=0) * (low == high)
        total += counts
    return bool((settled <= _SETTLED * total).all())


def _coded(layout: Layout, values: Floats) -> list[str]:
    """Variables with a few whole values. Where most are so, they are answers on a scale."""
    names = []
    for name, column in zip(layout.names, values.T, strict=True):
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        n_slips = (counts <= 2).sum()
        is_few = len(distinct) - n_slips <= _MOST_CODES and n_slips <= 2
        names += [name] if is_few and not (distinct % 1).any() else []
    return names if 2 * len(names) <= len(layout.names) else []


class _Category(NamedTuple):
    levels: list[str]
    marks: Floats  # a column for each level


def with_categories(
    layout: Layout,
    table: Table,
    parsed: Mapping[str, Floats],
    labels: list[str],
    clusters: Integers | None,
    units: Integers | None,
) -> Layout:
    """With those that matter as covariates. `labels` are the columns whose role is a category."""
    glances = (parsed[name][:: len(table) // _GLANCE + 1] for name in layout.names)
    if not labels and all(len(np.unique(x)) > 4 * _MOST_CODES for x in glances):
        return layout
    values = np.array([parsed[name] for name in layout.names]).T
    some = np.sort(np.arange(len(values))[evenly(values)])
    coded, offered = _coded(layout, values[some]), dict[str, _Category]()

    def offer(name: str, rows: Integers) -> None:
        levels, marks = _common_levels(
            table.select(name)[rows], name, None if clusters is None else clusters[rows]
        )
        others = values[rows][:, [other != name for other in layout.names]]
        is_known = levels[1:] and np.isnan(marks[:, 0]).mean() <= _MOST_UNKNOWN
        if is_known and _can_be_fitted(others, marks):
            offered[name] = _Category(levels, marks)

    for name in labels + coded:
        offer(name, some)
    if not offered:
        return layout
    scores = normal_scores(values[some][:, [name not in coded for name in layout.names]])
    design, chosen = np.ones((len(some), 1)), list[str]()
    units, level = np.arange(len(some)) if units is None else units[some], _LEVEL / len(offered)

    def effect(name: str) -> float:
        both = np.vstack([design.T, offered[name].marks.T[1:]]).T
        known = ~np.isnan(both).any(axis=1)
        (both, y), width = (x.T.compress(known, axis=1).T for x in (both, scores)), design.shape[1]
        is_roomy = len(y) >= max(_FEWEST_ROWS * both.shape[1], 3 * (y.shape[1] + both.shape[1]))
        if known.mean() < 1 - _MOST_UNKNOWN or not (is_roomy or (not chosen and both.shape[1] < 4)):
            return 0.0
        sizes = np.abs(_less(both, y))
        sizes = np.where(np.isnan(y), np.nan, np.minimum(sizes, _CLIP * sizes.mean(axis=0)))
        left = _less(both[:, :width], np.vstack([y.T, sizes.T, both.T[width:]]).T)
        *of_each, marks = np.split(left, [y.shape[1], 2 * y.shape[1]], axis=1)
        if (x := orthonormal(marks, _LEAST * len(y))).shape != marks.shape:
            return 0.0
        return max(_effect(x, own, len(y) - width, units[known], level) for own in of_each)

    while len(chosen) < _MOST_CATEGORIES:
        effects = {name: round(effect(name), 9) for name in sorted(offered) if name not in chosen}
        if max(effects.values(), default=0) < _MATTERS:
            break
        chosen.append(best := max(effects, key=effects.__getitem__))
        design = np.hstack([design, offered[best].marks[:, 1:]])
    for name in chosen if len(some) < len(values) else ():  # a long table has further levels
        offer(name, np.arange(len(values)))
    return replace(
        layout,
        covariates=(*layout.covariates, *chosen),
        levels=(*layout.levels, *(tuple(offered[name].levels) for name in chosen)),
        chosen=(*layout.chosen, *chosen),
        left_out=tuple(each for each in layout.left_out if each[0] not in chosen),
        missing_codes=tuple(each for each in layout.missing_codes if each[0] not in chosen),
    )


def _is_panel(column: Floats, counters: Iterable[Floats], must_begin_alike: bool = False) -> bool:
    """Whole numbers in runs, within each of which another column counts up afresh."""
    is_same = (column := column[:_GLANCE])[1:] == column[:-1]
    starts, count = np.flatnonzero(np.append(True, ~is_same)), len(np.unique(column))
    if not max(_FEWEST_RUNS, _PLAINLY * len(starts)) <= count <= len(column) / 2:
        return False
    for other in (numbers[:_GLANCE] for numbers in counters if not np.nansum(column % 1)):
        steps, firsts = np.diff(other), other[starts]
        restarts = firsts == np.median(firsts) if must_begin_alike else steps[~is_same] <= 0
        if min(np.mean(restarts), np.mean(steps[is_same] > 0)) >= _PLAINLY:
            return True
    return False


def _are_alike(scores: Floats, codes: Integers) -> bool:
    """By the intraclass correlation, if that is beyond chance."""
    from scipy.special import fdtrc

    n, count = len(codes), codes.max() + 1
    total = np.square(centred := _less(np.ones((n, 1)), scores)).sum(axis=0)
    means = np.array([np.bincount(codes, own) / np.bincount(codes) for own in centred.T]).T
    within = np.square(np.where(np.isnan(scores), 0, centred - means[codes])).sum(axis=0)
    left = float(np.mean(within[total > 0] / total[total > 0])) if total.any() else 1.0
    ratio = (1 - left) / (count - 1) / max(left / (n - count), 1e-300)
    is_large = left * (n - 1) / (n - count) <= 1 - _ALIKE
    return bool(is_large and fdtrc(count - 1, n - count, ratio) < _LEVEL**2)


def plain_subjects(
    layout: Layout, table: Table, parsed: Mapping[str, Floats], labels: list[str]
) -> Iterator[str]:
    """Columns that are not called so, but have many labels, each with a few rows that are alike."""
    head = table[:_GLANCE]
    clocks = {name: x for name, x in parsed.items() if OCCASION.fullmatch(fold(name))}
    numbered = [name for name in layout.names[:_FIRST_COLUMNS] if name not in clocks]
    for name in labels + numbered:
        if name in numbered and not (
            _is_panel(parsed[name], parsed.values(), True)
            or _is_panel(parsed[name], clocks.values())
        ):
            continue
        codes = find_levels(head[name], name, any_case=False)[1]
        counts = np.bincount(codes[known := codes >= 0])
        is_many = len(counts) > MOST_LEVELS or counts.max(initial=0) < _FEWEST_ROWS
        names = [x for x in layout.names if x != name and x not in clocks]
        if not (names and FEWEST_SUBJECTS <= len(counts) <= len(head) / 2 <= known.sum()):
            continue
        if _is_panel(codes.astype(np.float64), clocks.values()):
            yield name
        elif is_many or name in numbered:
            values = np.column_stack([parsed[other][:_GLANCE][known] for other in names])
            yield from [name] * _are_alike(normal_scores(values), codes[known])


def with_visit_time(layout: Layout, columns: Mapping[str, Floats], subjects: Integers) -> Layout:
    """The time of a visit is no measurement, though those change with it. So it is a covariate.

    Any other clock says the same again, and is left out.
    """
    order = np.argsort(subjects, kind="stable")
    is_within = np.diff(subjects[order]) == 0

    def is_clock(name: str) -> bool:
        steps = np.diff(columns[name][order])[is_within]
        rises, falls = np.mean(steps > 0), np.mean(steps < 0)
        # A reaction time also differs between visits, but in no order.
        moves = rises + falls if _VISIT.fullmatch(fold(name)) else max(rises, falls)
        return bool(moves >= _IN_STEP)

    named = (x for x in columns if OCCASION.fullmatch(fold(x)) and is_within.sum() >= _FEWEST_RUNS)
    counts = {name: len(np.unique(columns[name])) for name in filter(is_clock, named)}
    # Under a name such as bone_age it may be measured, unless all subjects share its few values.
    few = 2 * np.bincount(subjects).max()
    clocks = [x for x, count in counts.items() if fold(x).isalpha() or count <= few]
    best = sorted(counts, key=lambda x: (x not in clocks, -counts[x], x))
    taken = [] if layout.numeric_covariates else best[:1]
    if set(layout.names) <= {*clocks, *taken}:
        return layout
    left_out = dict(layout.left_out) | dict.fromkeys(clocks, "dates")
    return replace(
        layout,
        covariates=(*layout.covariates, *taken),
        levels=(*layout.levels, *[()] * len(taken)),
        chosen=(*layout.chosen, *taken),
        left_out=tuple(each for each in left_out.items() if each[0] not in taken),
    )
