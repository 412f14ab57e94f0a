"""What the variables show of each other: a total, a driver, or a heap that misleads."""

from dataclasses import replace

import numpy as np

from corrmax._base.types import Floats
from corrmax._model.counts import find_counts
from corrmax._model.curves import FEWEST_FOR_CURVES
from corrmax._model.layout import Layout
from corrmax._model.options import Options
from corrmax._model.scales import scales_for
from corrmax._model.splines import Term, knots_at_quantiles, tamed
from corrmax._numerics.thinning import complete_places, evenly, median

_MOST_ROWS, _MOST_COLUMNS = 1000, 50
_FEWEST_VALUES, _KNOTS, _ERRORS = 30, 8, 0.025  # the last is a part of the rows, at each end
_TIGHT, _BENT = 0.2, 0.35  # what a curve may leave: of the SD, and of what a straight fit leaves
_TREND = 0.8  # a correlation with time, past which new cases would lie beyond the curve
_HEAP, _OVER_NEXT = 0.05, 10  # a part of the rows, and times those at the next value
_OFTEN = 0.3  # of a heap's rows lie off the plane of the others


def _bend(z: Floats, j: int, k: int) -> float:
    """What a curve in column k leaves of column j, if no plane and no scale does nearly as well."""
    low, high = np.quantile(z[:, [j, k]], [_ERRORS, 1 - _ERRORS], axis=0)
    z = z[((z[:, [j, k]] >= low) & (z[:, [j, k]] <= high)).all(axis=1)]
    x, y, others = z[:, [k]], z[:, [j]], np.delete(z, [j, k], axis=1)
    y = np.hstack([(own := scale.apply(y)) / (own.std() or 1) for scale in scales_for(y)])
    # Errors may have made the SD so large that any neighbours seemed alike.
    if median(np.abs(np.diff(y[x[:, 0].argsort()], axis=0))).min() > 2 * _TIGHT:
        return np.inf
    knots = knots_at_quantiles(x, _KNOTS)
    if len(knots) < _KNOTS or min(len(np.unique(x)), len(np.unique(z[:, j]))) < _FEWEST_VALUES:
        return np.inf
    designs = [(x, Term(0, knots).columns(x)), *((s.apply(x), others) for s in scales_for(x))]
    known = np.ones(y.shape, dtype=bool)
    curve, *lines = (tamed(np.hstack([x**0, *own]), known, y).std(axis=0).min() for own in designs)
    return float(curve) if curve < min(_TIGHT, _BENT * min(lines)) else np.inf


def _driver(rows: Floats, free: list[int], p: int) -> int | None:
    """The column along which another of the first p bends most tightly."""
    z, bends = rows / rows.std(axis=0), []
    plane = np.diag(np.linalg.inv(np.corrcoef(z.T) + 1e-9 * np.eye(z.shape[1])))[:p] ** -0.5
    for k in free:  # neighbours along a driver are more alike than a plane explains
        noise = np.abs(np.diff(z[z[:, k].argsort(), :p], axis=0)).mean(axis=0)
        close = np.flatnonzero(noise < 1.5 * np.minimum(_TIGHT, _BENT * plane)).tolist()
        bends += [(_bend(z, j, k), k) for j in close if j != k]
    return next((k for left, k in sorted(bends) if left < np.inf), None)


def _heap(rows: Floats, j: int) -> float | None:
    """At 0 or a limit that column j nears, with rows far from the plane in which the others lie."""
    values, counts = np.unique(rows[:, j], return_counts=True)
    k, n = int(counts.argmax()), len(rows)
    is_end = min(counts[:k].sum(), counts[k + 1 :].sum()) <= 2 + n // 200
    is_end &= values[k] == 0 or (np.abs(values - values[k]) < np.ptp(values) / 5).sum() > 3
    is_heap = max(_HEAP * n, _OVER_NEXT * np.median(counts[max(k - 3, 0) : k + 4])) <= counts[k]
    if not (is_end and is_heap and 2 * counts[k] <= n and len(values) >= _FEWEST_VALUES):
        return None
    design, is_off = (rows - rows.mean(axis=0)) / np.ptp(rows, axis=0), rows[:, j] != values[k]
    y, design[:, j] = design[:, j].copy(), 1
    sizes = np.abs(y - design @ np.linalg.lstsq(design[is_off], y[is_off], rcond=None)[0])
    is_far = sizes[~is_off] > 2 * np.quantile(sizes[is_off], 0.95)
    return float(values[k]) if is_far.mean() > _OFTEN else None


def with_driver(layout: Layout, options: Options, values: Floats, in_order: bool) -> Layout | None:
    """With a numeric covariate, or else with heaps, if the rows plainly ask and it has none."""
    names, values = layout.names, values[:, : len(layout.columns)]
    places = complete_places(values)
    places = places[evenly(values if len(places) == len(values) else values[places], _MOST_ROWS)]
    rows = values[places]
    is_ample = 1 < len(names) <= _MOST_COLUMNS and len(rows) >= 6 * rows.shape[1]
    if layout.kinds.heaps or not (is_ample and np.ptp(rows, axis=0).all()):
        return None
    taken = {*layout.kinds.names, *(name for rule in layout.rules for name in rule.names)}
    taken |= {limit[0] for limit in layout.limits}  # and censored columns stay as they are too
    free = [j for j, name in enumerate(names) if name not in taken]
    if options.finds_covariates and options.curves is None and not layout.numeric_covariates:
        found = list(find_counts(rows[:, free])) if options.transform == "auto" else []
        best = max((free[k] for _, k, _ in found), key=lambda k: rows[:, k].sum(), default=None)
        counts = [(names[free[j]], names[free[k]], x) for j, k, x in found if free[k] == best]
        if best is None and len(rows) >= FEWEST_FOR_CURVES:
            scaled = rows / np.abs(rows).max(axis=0)
            trends = in_order * np.abs(np.corrcoef(places, scaled.T)[0, 1:])
            best = _driver(scaled, [k for k in free if trends[k] < _TREND], len(names))
        if best is not None:
            covariates, levels = (*layout.covariates, names[best]), (*layout.levels, ())
            chosen, kinds = (*layout.chosen, names[best]), replace(layout.kinds, counts=(*counts,))
            return replace(layout, covariates=covariates, levels=levels, chosen=chosen, kinds=kinds)
    if options.transform == "auto" and options.nan_policy == "available":
        heaps = [(names[j], heap) for j in free if (heap := _heap(rows, j)) is not None]
        if 0 < len(heaps) < len(names):  # every row must keep a value
            return replace(layout, kinds=replace(layout.kinds, heaps=tuple(heaps)))
    return None
