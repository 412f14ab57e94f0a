"""Which values of a flagged case are wrong, and what the rest of its row suggests for them.

A slip of the hand, such as a decimal or a swap, is offered only if the mended row then fits.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge import search
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.search import Found, rest_without
from corrmax._model.bounds import Bounds
from corrmax._model.conditionals import FARTHEST, Conditionals
from corrmax._model.kinds import Kinds
from corrmax._model.model import Model
from corrmax._model.rules import Rule
from corrmax._model.steps import Step, applied, inverted
from corrmax._tables.censored import Limit
from corrmax._tables.missing import is_code

DECIMAL, SIGN, CODE, SWAP = "decimal", "sign", "missing code", "swap"
LABEL, SPELLING, STEP = "label", "spelling", "step"

_NARROW = 4.0  # a range whose ends are further apart than this factor could hold anything's tenth
_MOST_PLACES = 3
_WIDER, _WIDEST = 1.75, 0.2  # a mended value may miss its range: in half widths, and in decades
_SLIP_RATE = 0.002  # of values. A column's own tail explains any that it reaches more often
_PARTNERS = 3

_ONE_VALUE = 1.0  # what an ordinary value adds to D², on average
_ORDINARY = 0.05  # the p-value that a row must reach, once a covariate is mended
_OWN_FIRST = 2.0  # by which mending another value must do better than mending a rule's own
_POINTS = 200  # that are tried for a covariate
_SEARCHED_VALUES = 2**16  # at once; the search holds some tens of copies


class Finding(NamedTuple):
    """What a detector found in a case: a wrong value, or something else about one variable."""

    place: int  # of its case
    code: str  # "suspect" for a value
    variable: str
    value: Any = math.nan  # a number, or a label
    expected: Any = math.nan
    low: float = math.nan
    high: float = math.nan
    alternatives: tuple[tuple[str, ...], ...] = ()  # other sets, that would do nearly as well
    slip: str | None = None
    rule: Rule | None = None  # one that it breaks
    is_alone: bool = False  # whether its column gives the range, and not its row
    beside: str | None = None  # "other visits" or "neighbouring rows", if those give it
    levels: tuple[tuple[str, str], ...] = ()  # the categories for which the range holds


def slip_of(value: float, low: float, high: float, is_wide: bool = True) -> str | None:
    """For a value outside the range that the rest of its row suggests."""
    width = high - low
    is_far = value < low - width / 2 or value > high + width / 2
    if is_code(value) and is_far:
        return CODE
    if value == 0:
        return CODE if high < _NARROW * low else None
    if low <= -value <= high and low * high > 0:
        return SIGN
    near, far = sorted((low / value, high / value))
    if 0 < near < far < _NARROW * near:
        middle, half = math.log10(near * math.sqrt(far / near)), math.log10(far / near) / 2
        is_near = abs(middle - round(middle)) <= max(half, is_wide * min(_WIDER * half, _WIDEST))
        if is_near and 0 < abs(round(middle)) <= _MOST_PLACES:
            return DECIMAL
    return None


def as_written(cell: Finding, kinds: Kinds) -> Finding:
    """An angle goes back on its circle, and a total's figures are marked as steps."""
    for angles in (x for x in kinds.angles if cell.variable in x.names and cell.slip != CODE):
        value, expected = angles.nearest(np.array(cell[3:5]), angles.middle).round(10).tolist()
        value = value if abs(cell.value - angles.centre) <= angles.turn else cell.value
        low, high = (end + expected - cell.expected for end in (cell.low, cell.high))
        return cell._replace(value=value, expected=expected, low=low, high=high, slip=None)
    return cell._replace(slip=STEP) if any(x.name == cell.variable for x in kinds.totals) else cell


def _z_of(cases: Conditionals, steps: tuple[Step, ...], rows: Floats) -> Floats:
    fit = cases.fit  # the rules' own columns come after its own
    values = applied(steps, rows[:, : fit.p + fit.n_covariates])
    z = (values[:, : fit.p] - cases.centre) / fit.sd_in_units()
    return np.where(cases.observed, np.clip(z, -FARTHEST, FARTHEST), 0)


def _distances(cases: Conditionals, steps: tuple[Step, ...], rows: Floats) -> Floats:
    """The D² that the cases would have with these values."""
    z = _z_of(cases, steps, rows)
    return np.asarray((cases.times(z) * z).sum(axis=1))


def _exchanged(
    cases: Conditionals, steps: tuple[Step, ...], rows: Floats, pairs: Integers
) -> Floats:
    """The D² of each case, once two of its values have changed places."""
    mended = np.array(rows)
    np.put_along_axis(mended, pairs, np.take_along_axis(rows, pairs[:, ::-1], axis=1), axis=1)
    return _distances(cases, steps, mended)


def _best_swaps(model: Model, found: Found, rows: Floats, most: Floats) -> Integers:
    """For each case, a suspect and another variable whose exchange leaves a D² below `most`, or -1.

    On a scale of points any two odd answers could change places, so those take no part.
    """
    cases, p, is_free = found.cases, found.cases.z.shape[1], np.isinf(model.extent.highest)
    best, least, spread = np.full((len(rows), 2), -1), most, np.array(rows)
    for suspect in found.sets[:, 0].T:
        # The suspect's value must suit its partner's place, which narrows the search to a few.
        rest = rest_without(cases, suspect[:, None, None])
        spread[:, :p] = np.take_along_axis(rows, suspect[:, None], axis=1)
        change = _z_of(cases, model.steps, spread) - cases.z
        bound = rest.squared + 2 * change * rest.gradient[:, 0] + change**2 * rest.diagonal[:, 0]
        bound = np.where(is_free & is_free[suspect, None] & ~np.isnan(bound), bound, np.inf)
        for other in np.argsort(bound, axis=1)[:, :_PARTNERS].T:
            pairs = np.sort(np.column_stack([suspect, other]), axis=1)
            squared = _exchanged(cases, model.steps, rows, pairs)
            is_better = np.maximum(squared, bound[np.arange(len(rows)), other]) < least
            best[is_better], least = pairs[is_better], np.where(is_better, squared, least)
    return best


def _in_units(model: Model, cases: Conditionals, given: Floats, z: Floats) -> Floats:
    fit = model.fit
    variables = cases.centre + z * cases.fit.sd_in_units()
    values = inverted(model.steps, variables, given[:, fit.p : fit.p + fit.n_covariates])
    return np.clip(values, model.extent.lowest, model.extent.highest)


def _described(part: Cases, found: Found, given: Floats) -> Iterator[Finding]:
    """The best set of each case, with its ranges."""
    cases, best, names = found.cases, found.sets[:, 0], part.model.layout.names
    rest = search.rest_without(cases, best[:, None])
    limits = search.cell_limits(part.null, search.RANGE_LEVEL, cases, best)
    variance = search.prediction_variance(cases, rest)
    half, heaps = np.sqrt(variance * limits), {x.name: x.typical for x in part.model.layout.bounds}
    is_past_tail = rest.shift[:, 0] ** 2 / variance > search.cell_limits(
        part.null, _SLIP_RATE, cases, best
    )
    middle, figures = np.take_along_axis(cases.z, best, axis=1) - rest.shift[:, 0], [given]
    for own in (middle, middle - half, middle + half):
        z = np.zeros_like(cases.z)
        np.put_along_axis(z, best, own, axis=1)
        figures.append(_in_units(part.model, cases, given, z))
    cells = np.stack([np.take_along_axis(x, best, axis=1) for x in figures], axis=-1).tolist()
    weighs = part.model.recipe.weighs_suspects
    is_rival = found.left[:, 1:] < found.left[:, :1] + search.AS_GOOD
    for i, place in enumerate(cases.places.tolist()):
        rivals = tuple(tuple(names[j] for j in x) for x in found.sets[i, 1:][is_rival[i]].tolist())
        for k, (value, expected, low, high) in enumerate(cells[i]):
            j = best[i, k]
            is_own = not is_past_tail[i, k] or heaps.get(names[j]) == value
            slip = None if is_own and weighs else slip_of(value, low, high, weighs)
            yield Finding(place, "suspect", names[j], value, expected, low, high, rivals, slip)


def _with_swaps(part: Cases, found: Found, given: Floats, alpha: float) -> Iterator[Finding]:
    """The best sets, or an exchange of two values where that leaves as ordinary a row."""
    cases, rows, most = found.cases, given[found.cases.places], found.left[:, 0] + _ONE_VALUE
    if found.sets.shape[2] > 1:
        limit = part.null.rest_limit(alpha, cases.law, cases.observed, 0)
        most = np.minimum(limit, found.left[:, 0] + search.AS_GOOD * found.sets.shape[2])
    pairs = _best_swaps(part.model, found, rows, most)
    if len(own := np.flatnonzero(pairs[:, 0] < 0)):
        yield from _described(
            part, Found(cases.take(own), found.sets[own], found.left[own]), rows[own]
        )
    if len(own := np.flatnonzero(pairs[:, 0] >= 0)):
        swapped = Found(cases.take(own), pairs[own, None], found.left[own, :1])
        yield from (x._replace(slip=SWAP) for x in _described(part, swapped, rows[own]))


def _blocks(part: Cases, rows: Integers) -> Iterator[Conditionals]:
    step = max(_SEARCHED_VALUES // part.model.fit.p, 1)
    for block in part.conditionals(rows):
        for first in range(0, len(block.places), step):
            yield block.take(np.arange(first, min(first + step, len(block.places))))


def _ruled_value(model: Model, rule: Rule, case: Conditionals, given: Floats) -> Finding:
    """The value whose mending leaves the most ordinary row. In a tie, it is the rule's own."""
    columns, trials = model.layout.by_name(given), []
    for name in rule.names:
        (expected,), *ends = rule.mended(columns, name)
        mended = np.array(given)
        if name in model.layout.names:
            mended[0, model.layout.names.index(name)] = expected
        squared = float(_distances(case, model.steps, mended)[0])
        cell = Finding(0, "suspect", name, columns[name][0], expected, *np.ravel(ends))
        trials.append((squared if math.isfinite(squared) else math.inf, cell))
    (own, best), *others = trials
    if others and (least := min(others, key=lambda trial: trial[0]))[0] < own - _OWN_FIRST:
        own, best = least
    rivals = [(x.variable,) for d, x in trials if x is not best and d < own + search.AS_GOOD]
    slip = slip_of(best.value, best.low, best.high, is_wide=False)
    if 0 < (width := best.high - best.low) < math.inf:  # 31, and not 30.999999999999996
        best = best._replace(expected=round(best.expected, 2 - math.floor(math.log10(width))) + 0.0)
    return best._replace(alternatives=tuple(rivals), slip=slip, rule=rule)


def ruled_values(part: Cases, row: int, place: int) -> Iterator[Finding]:
    """A value for each rule that a case breaks, unless one that is named already explains it."""
    rows, named = np.array([row]), set[str]()
    for case in part.conditionals(rows):
        for rule in compress(part.model.layout.rules, part.broken[row]):
            if named.isdisjoint(rule.names):
                cell = _ruled_value(
                    part.model, rule, case, part.model.layout.completed(part.given[rows])
                )
                named.add(cell.variable)
                yield cell._replace(place=place)


def _beyond(bounds: Bounds, place: int, value: float) -> Finding:
    figures = value, bounds.typical, bounds.low, bounds.high
    slip = CODE if is_code(value) else slip_of(value, bounds.low, bounds.high)
    return Finding(place, "suspect", bounds.name, *figures, slip=slip, is_alone=True)


def gross_values(part: Cases, rows: Integers) -> Iterator[Finding]:
    layout = part.model.layout
    columns = layout.by_name(part.given[rows])
    for place, k in np.argwhere(part.gross[rows]).tolist():
        yield _beyond(bounds := layout.bounds[k], place, float(columns[bounds.name][place]))


def _wrong_driver(part: Cases, rows: Integers, bounds: Bounds) -> Iterator[Finding]:
    """Where another value of a covariate mends a case, as none of one variable would."""
    grid, step = np.linspace(bounds.low, bounds.high, _POINTS, retstep=True)
    j = part.model.layout.columns.index(bounds.name)
    for cases in part.conditionals(rows):
        gradient = cases.times(cases.z)
        left = (gradient * cases.z).sum(axis=1) - np.nanmax(gradient**2 / cases.diagonal, axis=1)
        for i in np.flatnonzero(left > search.AS_GOOD):
            given = part.given[[rows[place := int(cases.places[i])]] * _POINTS]
            value, given[:, j] = float(given[0, j]), grid
            squared = (tried := Cases(part.model, part.nan_policy, given)).squared
            best, near = squared.argmin(), grid[squared < squared.min() + 1.96**2]
            if squared[best] + search.AS_GOOD < left[i] and tried.pvalues[best] > _ORDINARY:
                expected, low, high = map(float, (grid[best], near[0] - step, near[-1] + step))
                yield Finding(place, "suspect", bounds.name, value, expected, low, high)


def slipped_covariates(part: Cases, rows: Integers, alpha: float) -> Iterator[Finding]:
    """Those that are gross, or are outside their range and mend the row by a power of ten."""
    layout = part.model.layout
    for k, bounds in enumerate(() if isinstance(part, Averages) else layout.bounds):
        if bounds.name not in layout.covariates:
            continue
        values, is_gross = (
            part.given[rows, j := layout.columns.index(bounds.name)],
            part.gross[rows, k],
        )
        is_odd, mends = (values < bounds.low) | (values > bounds.high), np.zeros(len(rows), bool)
        slack = (bounds.high - bounds.low) / 10
        for places in {*range(-_MOST_PLACES, _MOST_PLACES + 1)} - {0}:
            with np.errstate(over="ignore"):
                mended = values * 10.0**places
            fits = (mended > bounds.low - slack) & (mended < bounds.high + slack)
            if len(own := np.flatnonzero(is_odd & fits)):
                given = part.given[rows[own]]
                given[:, j] = mended[own]
                mends[own] |= Cases(part.model, part.nan_policy, given).pvalues > max(
                    alpha, _ORDINARY
                )
        for place in np.flatnonzero(is_gross | mends).tolist():
            cell = _beyond(bounds, place, float(values[place]))
            yield cell._replace(slip=cell.slip or (DECIMAL if mends[place] else None))
        if bounds.name in layout.chosen:
            yield from (x for x in _wrong_driver(part, rows, bounds) if not is_odd[x.place])


def _as_given(part: Cases, row: int, cells: list[Finding]) -> Iterator[Finding]:
    """A value that a rule filled in stands for the rule's own, unless another suspect gave it."""
    layout = part.model.layout
    columns, named = layout.by_name(part.given[[row]]), {cell.variable for cell in cells}
    for cell in cells:
        if not np.isnan(columns[cell.variable][0]):
            yield cell
            continue
        for rule in layout.rules:
            others = set(rule.names) - {cell.variable}
            is_known = not np.isnan([columns[name] for name in others]).any()
            if cell.variable in rule.names and is_known and named.isdisjoint(others):
                own = {name: columns[name].repeat(3) for name in others}
                own[cell.variable] = np.array([cell.expected, cell.low, cell.high])
                expected, *ends = rule.mended(own, name := rule.names[0])[0].tolist()
                figures = float(columns[name][0]), expected, min(ends), max(ends)
                slip = slip_of(figures[0], *figures[2:])
                yield Finding(cell.place, "suspect", name, *figures, slip=slip)
                break


def far_values(part: Cases, rows: Integers, alpha: float) -> Iterator[Finding]:
    """The fewest values of each case without which the rest of it is ordinary."""
    given, by_case = part.model.layout.completed(part.given[rows]), dict[int, list[Finding]]()
    for block in _blocks(part, rows):
        for found in search.smallest_sets(
            block, part.null, alpha, part.model.recipe.weighs_suspects
        ):
            if isinstance(part, Averages):  # no slip of the hand explains an average
                cells = _described(part, found, given[found.cases.places])
                yield from (cell._replace(slip=None) for cell in cells)
            else:
                for cell in _with_swaps(part, found, given, alpha):
                    by_case.setdefault(cell.place, []).append(cell)
    for place, own in by_case.items():
        yield from _as_given(part, int(rows[place]), own) if part.model.layout.rules else own


def with_limits_shown(part: Cases, rows: Integers, cells: Iterable[Finding]) -> Iterator[Finding]:
    """A censored value is suspect only if what is suggested lies wholly on the wrong side."""
    names, censored = part.model.layout.columns + part.model.layout.ruled, part.censored_at(rows)
    for cell in cells:
        at = cell.place, names.index(cell.variable) if cell.variable in names else 0
        if not (censored and cell.variable in names and (side := censored.sides[at])):
            yield cell
        elif max(side * (end - censored.limits[at]) for end in (cell.low, cell.high)) < 0:
            slip = cell.slip if cell.slip == SWAP else None
            yield cell._replace(value=Limit(censored.limits[at], side), slip=slip)


def expected_values(part: Cases, rows: Integers, suspect: Booleans) -> Floats:
    """Each value's mean given the case's other values, without those that are suspect."""
    model, given, expected = part.model, part.given[rows], np.full(suspect.shape, np.nan)
    for block in _blocks(part, rows):
        sizes = suspect[block.places].sum(axis=1)
        for size in np.unique(sizes):
            cases = block.take(np.flatnonzero(sizes == size))
            cases = cases._replace(z=np.clip(cases.z, -FARTHEST, FARTHEST))
            sets = np.nonzero(suspect[cases.places])[1].reshape(len(cases.z), size)
            rest = search.rest_without(cases, sets[:, None])
            gradient, correlation = rest.gradient[:, 0], cases.fit.correlation_and_sd[0]
            z = cases.z - gradient / rest.diagonal[:, 0]
            np.put_along_axis(z, sets, np.take_along_axis(cases.z, sets, 1) - rest.shift[:, 0], 1)
            if not cases.observed.all():
                z = np.where(cases.observed, z, gradient @ correlation)
            expected[cases.places] = _in_units(model, cases, given[cases.places], z)
    columns = model.layout.by_name(given) if model.layout.rules else {}
    for rule in model.layout.rules:  # which gives a missing value exactly
        for j, name in (
            (j, name) for j, name in enumerate(model.layout.names) if name in rule.names
        ):
            exact = rule.mended(columns, name)[0]
            known = np.isnan(columns[name]) & np.isfinite(exact) & ~suspect.any(axis=1)
            expected[known, j] = exact[known]
    return expected
