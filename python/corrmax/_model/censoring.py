"""Values that are known only to lie beyond a limit, as numbers that all the rest can take.

A case gets the mean of what each could be, given its other values. Such means vary too little to
fit a reference to, so its own rows are spread about them, as stochastic EM does. They then have the
mean and the covariance of a censored normal fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, product

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.formatting import significant
from corrmax._base.messages import CannotFit
from corrmax._base.notes import Kind, Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.bounds import within_reach
from corrmax._model.fit import Fit
from corrmax._model.layout import Layout
from corrmax._model.options import Options
from corrmax._model.robust import detached_rows
from corrmax._model.scales import PLAIN, Scale, scales_for
from corrmax._model.steps import Step, applied, inverted
from corrmax._model.transform import Transform
from corrmax._numerics.symmetric import symmetric_power, to_correlation
from corrmax._tables.censored import FEWEST_MEASURED, Censored, Limit, at_limits, censored_in
from corrmax._tables.columns import Column
from corrmax._tables.table import Table, columns_of, with_columns

_REACH = 4.0  # SDs. A value that is further out may be a slip, and predicts no more than one there
_FARTHEST = 1e3  # SDs, past which a truncated variance has no digits left
_SWEEPS = 60
_APART = 0.15  # the level at which groups are fitted apart
_FINER = 1e-6  # of a logarithm's unit, so that it bends far below a limit too
_MOST_CENSORED = 0.35  # of a variable in any sample. With more, intervals cover under 90%
_USUAL = 0.05  # of a sample's rows have a limit that the other samples must share
_GOLDEN = (5**0.5 - 1) / 2


def _columns(layout: Layout, table: Table) -> dict[str, Column]:
    """A table that has all the layout's columns has them in its order, whatever their names."""
    names = layout.given if len(layout.given) == len(table.names) else table.names
    return dict(zip(names, columns_of(table).values(), strict=True))


def _by_column(layout: Layout, table: Table) -> dict[str, Censored]:
    """A limit says nothing of an angle or of a total's step, so such a cell is unreadable."""
    rewritten = {*layout.kinds.angle_names, *(total.name for total in layout.kinds.totals)}
    judged, columns = {*layout.names, *layout.ruled} - rewritten, _columns(layout, table).items()
    return {name: own for name, x in columns if name in judged and (own := censored_in(x))}


def with_limits(layout: Layout, table: Table) -> Layout:
    """Cells such as ND get the commonest limit, or one just past the numbers, and no row's own."""
    found = []
    for name, (limits, sides) in _by_column(layout, table).items():
        for side in np.unique(sides[sides != 0]).tolist():
            own = limits[sides == side]
            stated, counts = np.unique(own[~np.isnan(own)], return_counts=True)
            ends = np.sort(-side * layout.numbers(name, table[name]))[:3]
            gap, size = np.fmax.reduce(ends) - ends[0], abs(ends[0])
            last = significant(-side * (ends[0] - gap * size / (gap + size or 1) / 3), 3)
            if np.isfinite(limit := stated[counts.argmax()] if len(stated) else last):
                found.append((name, int(side), float(limit), float(np.mean(sides == side))))
    return replace(layout, limits=tuple(found)) if found else layout


def read_to_limits(
    layout: Layout,
    table: Table,
    argument: str,
    parsed: Mapping[str, Floats] | None = None,
    before: Floats | None = None,
) -> tuple[Floats, Censored | None]:
    """As `Layout.read`, with each censored cell at its limit."""
    if not (found := _by_column(layout, table)):
        return layout.read(table, argument, parsed, before), None
    columns = _columns(layout, table)
    columns |= {name: np.where(own.sides, np.nan, columns[name]) for name, own in found.items()}
    given = layout.read(with_columns(table, columns.values()), argument, parsed, before)
    censored = Censored(np.full(given.shape, np.nan), np.zeros(given.shape))
    for name, (limits, sides) in found.items():
        for side, usual in (x[1:3] for x in layout.limits if x[0] == name):
            limits[(sides == side) & np.isnan(limits)] = usual
        j = (layout.columns + layout.ruled).index(name)
        censored.limits[:, j], censored.sides[:, j] = limits, sides
    return at_limits(given, censored), censored


def assumed_limits(layout: Layout, table: Table, known: Censored | None, kind: Kind) -> list[Note]:
    parts = []
    for name, own in _by_column(layout, table).items() if known else ():
        limits = layout.by_name(known.limits)[name] if known else own.limits
        rows = np.flatnonzero((own.sides != 0) & np.isnan(own.limits) & ~np.isnan(limits))
        for row in rows[np.unique(own.sides[rows], return_index=True)[1]]:
            parts.append(f"{name!r} {Limit(significant(limits[row], 4), own.sides[row])}")
    template = (
        "Entries such as ND, which state no limit, were taken as {limits:plain5}: the commonest "
        "stated limit, or else the end of the measured values."
    )
    remedy = f"Write it if it is known. If they are missing, read with {option('missing', 'ND')}."
    return [Note("limit_assumed", template, remedy, kind=kind, limits=parts)] if parts else []


def at_shared_limits(given: Floats, known: Censored, groups: Integers) -> tuple[Floats, Censored]:
    """All samples at the strictest of their usual limits, as two would pass for a difference."""
    limits, sides = np.array(known.limits), np.array(known.sides)
    for j, side in product(np.flatnonzero(sides.any(axis=0)), (-1, 1)):
        stated = (limits[(groups == g) & (sides[:, j] == side), j] for g in np.unique(groups))
        found = [np.unique(x, return_counts=True) for x in stated]
        usual = [
            x[n >= _USUAL * size] for (x, n), size in zip(found, np.bincount(groups), strict=True)
        ]
        if any(map(len, usual)):
            limit = side * np.min(side * np.concatenate(usual))
            is_past = (side * (given[:, j] - limit) > 0) & (sides[:, j] != -side)
            limits[is_past, j], sides[is_past, j] = limit, side
    return at_limits(given, known := Censored(limits, sides)), known


def usual_limits(layout: Layout, known: Censored) -> tuple[tuple[str, int, float, float], ...]:
    """The layout's, as they are among these cells."""
    limits, sides, found = layout.by_name(known.limits), layout.by_name(known.sides), []
    for name, side, *_ in layout.limits:
        stated, counts = np.unique(limits[name][sides[name] == side], return_counts=True)
        found.append((name, side, float(stated[counts.argmax()]), counts.sum() / len(sides[name])))
    return tuple(found)


def _sweep(z: Floats, known: Censored, precision: Floats, turn: int | None = None) -> None:
    """Puts each unknown value at its mean given the rest of its row, as a truncated normal has it.

    With a `turn` they go up and down about that, at a pace for each column. So their variance is
    right, with no random draw. The limit is NaN in a gap, and where a side is 0 it is the value.
    """
    from scipy.special import erfcx

    is_unknown, seen = (known.sides != 0) | np.isnan(known.limits), np.clip(z, -_REACH, _REACH)
    columns = np.flatnonzero(is_unknown.any(axis=0))
    order = np.argsort(np.where(is_unknown, seen, 0).sum(axis=0)[columns].round(9), kind="stable")
    for k, j in enumerate(columns[order]):
        rows, sd = np.flatnonzero(is_unknown[:, j]), precision[j, j] ** -0.5
        centre, sides = seen[rows, j] - seen[rows] @ precision[j] * sd**2, known.sides[rows, j]
        edge = np.fmin(np.fmax(sides * (known.limits[rows, j] - centre) / sd, -30), _FARTHEST)
        hazard = np.sqrt(2 / np.pi) / erfcx(edge / np.sqrt(2))
        z[rows, j] = centre + sides * sd * hazard
        if turn is not None and len(rows) > 1:
            ranks = z[rows, j].round(9).argsort(kind="stable").argsort()
            wave = np.cbrt(np.cos(np.pi * (0.95 - k * _GOLDEN % 1 / 2) * ranks + 2.4 * turn))
            spread = sd * np.sqrt(np.maximum(1 - hazard * (hazard - edge), 0))
            z[rows, j] += spread * (wave - wave.mean()) / wave.std()
        seen[rows, j] = np.clip(z[rows, j], -_REACH, _REACH)


def _spread(
    values: Floats, sides: Floats, is_sound: Booleans, whole: Floats, ends_at_means: bool = False
) -> Floats:
    """Under the fit of the sound rows. `whole` is a covariance that a group borrows a row of."""
    rows, (n, m) = np.nan_to_num(values), (is_sound.sum(), values.shape[1])
    # Where rows are few, each would otherwise be predicted from itself.
    kept = np.where(np.eye(m), 1, n / (n + m * (m - 1) / (n + 1)))
    for turn in range(_SWEEPS):
        mean = rows[is_sound].sum(axis=0) / (n + whole.any())
        cov = ((centred := rows[is_sound] - mean).T @ centred + whole) / (n + whole.any())
        correlation, sd = to_correlation(cov * kept)
        z, known = (rows - mean) / sd, Censored((values - mean) / sd, sides)
        _sweep(z, known, precision := symmetric_power(correlation, -1), turn)
        rows = mean + sd * z
    if ends_at_means:
        _sweep(z, known, precision)
        return np.asarray(mean + sd * z)
    return rows


def _differ(rows: Floats, columns: Integers, groups: Integers) -> bool:
    """Whether groups differ in the mean or spread of these columns, alone or given the others."""
    from scipy.special import chdtri

    centred, sizes = rows - rows.mean(axis=0), np.bincount(groups)
    given_others = centred @ np.linalg.pinv(centred.T @ centred)
    scores = np.hstack([f(x[:, columns]) for x in (centred, given_others) for f in (np.array, abs)])
    sums = np.equal.outer(range(len(sizes)), groups) @ (scores - scores.mean(axis=0))
    limit = chdtri(len(sizes) - 1, _APART / max(scores.shape[1], 1))
    return bool((1 / np.maximum(sizes, 1) @ sums**2 > limit * scores.var(axis=0)).any())


def _log_likelihood(column: Floats, sides: Floats, scale: Scale) -> float:
    from scipy.special import log_ndtr

    y = (y := scale.apply(column)) / (size := np.nanmax(np.abs(y)))
    filled = _spread(y[:, None], sides[:, None], ~np.isnan(y), np.zeros(1))[~np.isnan(y)]
    z, unit = (y - filled.mean()) / filled.std(), size * filled.std() * np.sqrt(2 * np.pi)
    density = scale.log_slope(column) - np.log(unit) - z**2 / 2
    return float(np.nansum(np.where(sides, log_ndtr(-sides * z), density)))


def filled_rows(
    layout: Layout, options: Options, given: Floats, known: Censored, groups: Integers | None = None
) -> Floats:
    """`groups` share a fit, which invents no difference, unless it would erase a plain one."""
    m = len(layout.columns)
    y, sides = within_reach(np.where(np.isinf(given), np.nan, given)[:, :m]), known.sides[:, :m]
    for name, column, own in zip(layout.names, y.T, sides.T, strict=False):
        if own.any() and len(set(column[(own == 0) & ~np.isnan(column)])) < FEWEST_MEASURED:
            raise CannotFit(
                f"Column {name!r} of {layout.argument} has fewer than {FEWEST_MEASURED} different "
                "values that were measured. The rest lie beyond a limit.",
                "Leave that column out.",
            )
    chosen = Transform.fitted(replace(options, curves=()), layout, y, None)
    scales = list(chosen.scales) if chosen else [PLAIN] * len(layout.names)
    is_sound = ~detached_rows(y[:, ~np.isnan(y).all(axis=0)]) | (options.null == "normal")
    for j in np.flatnonzero(sides.any(axis=0)):
        if options.transform == "auto":  # which took the heap at the limit for skew
            offered = [x for x in scales_for(y[is_sound, j]) if x.kind in ("plain", "log")]
            fit = partial(_log_likelihood, y[is_sound, j], sides[is_sound, j])
            scales[j] = max(offered, key=fit)
        if scales[j].kind == "log":
            scales[j] = replace(scales[j], unit=_FINER * scales[j].unit)
    y = (transform := Transform(tuple(scales))).apply(y)
    used = np.fmax.reduce(y[is_sound]) > np.fmin.reduce(y[is_sound])
    origin, top = (f(y[is_sound][:, used], axis=0) for f in (np.nanmean, np.nanmax))
    z, sides = (y[:, used] - origin) / (unit := top - origin), sides[:, used]
    # Spread values would add noise to the differences within subjects.
    is_paired = groups is not None and layout.cluster is not None
    rows = _spread(z, sides, is_sound, np.zeros(1), is_paired)
    limited = np.flatnonzero(sides.any(axis=0))
    if groups is not None and not is_paired and _differ(rows[is_sound], limited, groups[is_sound]):
        mean, cov = rows[is_sound].mean(axis=0), np.cov(rows[is_sound].T)
        for own in np.equal.outer(np.unique(groups), groups):
            rows[own] = mean + _spread(z[own] - mean, sides[own], is_sound[own], cov)
    y[:, used] = origin + unit * rows
    y = transform.invert(y)
    amounts = [j for j, scale in enumerate(scales) if scale.kind in ("sqrt", "log")]
    amounts += np.flatnonzero(np.fmin.reduce(given[:, :m]) > 0).tolist() * (groups is not None)
    y[:, amounts] = np.maximum(y[:, amounts], 0)
    return _with(layout, given, known, y)


def _with(layout: Layout, given: Floats, known: Censored, values: Floats) -> Floats:
    """These values in the censored cells. Where a rule gives one, it breaks only if it must."""
    found = known.nearest(np.hstack([values, given[:, values.shape[1] :]]))
    columns = layout.by_name(found := np.where(known.sides * np.isfinite(found), found, given))
    usual, limits, sides = {x.name: x.typical for x in layout.bounds}, *map(layout.by_name, known)
    ruled = [(name, each) for each in layout.rules for name in each.names]
    for name, rule in [*((name, None) for name in layout.lone), *ruled]:
        best = rule.mended(columns, name)[0] if rule else np.array(usual[name])
        best = Censored(limits[name], sides[name]).nearest(best)
        np.copyto(columns[name], best, where=(sides[name] != 0) & np.isfinite(best))
    return found


def filled_cases(
    layout: Layout, steps: Sequence[Step], fit: Fit, given: Floats, known: Censored
) -> Floats:
    """Any limit that is still unknown is set too, as that beyond which one row in n lies."""
    from scipy.special import ndtri

    p, m, sides = fit.p, len(layout.columns), known.sides[:, : fit.p]
    values = applied(steps, given[:, :m])
    centre, sd = fit.expected(values), fit.sd_in_units()
    ends = np.clip((values[:, :p] - centre) / sd, -_FARTHEST, _FARTHEST)
    is_open = np.isnan(given[:, :p]) & (sides != 0)
    ends[is_open] = -sides[is_open] * ndtri(1 / (fit.sizes[0] + 1))
    z, precision = np.nan_to_num(ends), symmetric_power(fit.correlation_and_sd[0], -1)
    for _ in range(5 * _SWEEPS):
        before = np.array(z)
        _sweep(z, Censored(ends, sides), precision)
        if np.abs(z - before).max() < 1e-10:
            break
    limits, found = (inverted(steps, centre + x * sd, given[:, p:m]) for x in (ends, z))
    for cell in zip(*np.nonzero(is_open), strict=True):
        known.limits[cell] = significant(limits[cell], 3)
    return _with(layout, given, known, found)


def no_intervals(layout: Layout, known: Censored | None, n_samples: int) -> Note | None:
    """For a case that is censored, or where too much of what was fitted is."""
    heavy = {name for name, _, _, share in layout.limits if share * n_samples > _MOST_CENSORED}
    heavy |= set(compress(layout.names, np.count_nonzero(known.sides, axis=0)) if known else ())
    names = [name for name in layout.names if name in heavy]
    template = (
        "There are no intervals: they would take the censored values of {names:5} as known, and "
        "so be too narrow."
    )
    return Note("no_intervals_when_censored", template, names=names) if names else None
