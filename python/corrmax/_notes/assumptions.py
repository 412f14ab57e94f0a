"""Notes on the assumptions that a reference visibly breaks.

Each test has a level near 1%, and also asks for an effect large enough to matter, so that a very
large table is not noted for a trifle. docs/error-rates.md has the measured rates.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from corrmax._base.dialect import automatic, fit_with, option, worded
from corrmax._base.messages import capitalised, listing
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._model.averaged import means_by
from corrmax._model.dependence import N_RUNS, runs_of
from corrmax._model.diagnostics import (
    FEWEST_CHECKED_ROWS,
    SURE,
    InSample,
    in_sample,
    serial_correlation,
)
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Law
from corrmax._model.model import Model, Recipe, Remembered, Rows
from corrmax._model.splines import Space, misfits
from corrmax._notes import artefacts
from corrmax._numerics.scaling import Group

_LEVEL = 0.01
_HEAVY = 1.15  # times the variance of normal rows' distances
_VERY_SURE = 3.8  # for the largest of several
_SKEW = 0.6
_UNEQUAL = 1.1  # times the mean of T², or its reciprocal
_SWAYS = 0.5  # of the variation in some direction, in one row

# Of a reference in time order.
_FEWEST_TIMED, _SHORTEST_RUN = 48, 12  # rows
_SLOW = 0.55  # of a variable's variance, between the runs: its memory is about a run long
_TREND = 0.2  # of its variance, along one straight line,
_STRAIGHT = 0.8  # which is this much of what lies between the runs
_UPSET = 25.0  # times the variance in the third most varied run

Use = Literal["cases", "own rows", "pair"]  # of the reference, which decides the remedy


def _is_lopsided(inside: InSample) -> bool:
    """Skewness, in one component or variable, or as Móri, Rohatgi and Székely (1993) measure it.

    It also shows a cluster of outliers that hide each other.
    """
    from scipy.special import chdtri

    w, (n, p) = inside.components, inside.components.shape
    both = np.concatenate([w, inside.z], axis=1)
    squares = both * both
    skewness = np.abs(np.einsum("ij,ij->j", squares, both)).max() / n
    pull = squares[:, :p].sum(axis=1) @ w / n  # the mean of D² times W
    in_one = skewness > max(_SKEW, _VERY_SURE * math.sqrt(6 / n))
    return bool(in_one or pull @ pull > max(_SKEW**2, chdtri(p, _LEVEL / 5) * 2 * (p + 2) / n))


def _outliers(parts: Floats, law: Law) -> Integers:
    """The rows too far out for a normal sample of this size, furthest first."""
    from scipy.special import betaincinv

    k = law.n_variables
    far = np.flatnonzero(1 - parts < betaincinv((law.degrees - k) / 2, k / 2, _LEVEL / len(parts)))
    return far[np.argsort(-parts[far], kind="stable")]


def _has_heavy_tails(parts: Floats, law: Law, p: int) -> bool:
    """Mardia's kurtosis, as the variance of the rows' distances over that of normal rows'."""
    mean = law.n_variables / law.degrees
    variance = 2 * mean * (1 - mean) / (law.degrees + 2)
    ratio = (np.square(parts - mean) / variance).mean()
    error = math.sqrt(2 * (p + 2) / (p * len(parts)))
    return bool(ratio > _HEAVY and math.log(ratio) > SURE * error / (1 + error))


def _broken(code: str, template: str, remedy: str, **facts: Any) -> list[Note]:
    return [Note(code, template, remedy, kind="assumption", **facts)]


def _not_normal(model: Model, inside: InSample, use: Use) -> list[Note]:
    fit, facts = model.fit, dict[str, Any]()
    if len(far := _outliers(inside.parts, inside.law)):
        named = "[ ({rows})]" if len(far) <= 5 else "[ (such as {rows})]"
        code, departure = "outliers", "{count:#row} too far out for a normal population" + named
        rows = model.fitted_rows[far if len(far) <= 5 else far[:3]]
        facts = {"count": len(far), "rows": model.rows.labels(rows)}
    elif _has_heavy_tails(inside.parts, inside.law, fit.p):
        code, departure = "heavy_tails", "heavier tails than a normal population"
    elif not (isinstance(fit, GapsFit) and fit.prior_rows) and _is_lopsided(inside):
        code, departure = "skewness", "a longer tail on one side than a normal population"
    else:
        return []
    is_robust = model.recipe.covariances == ("robust",)
    subject = "The rows kept have " if is_robust else "The reference has "
    is_screen = use == "own rows" and "columns" not in model.recipe.decisions
    better = automatic(own_rows=True) if is_screen else option("null", "auto")
    remedy = f"Use {better}, which allows for that."
    template = subject + departure + ", so p-values cannot be trusted."
    return artefacts.two_valued(fit, model.layout.names) or _broken(code, template, remedy, **facts)


def _serial_rows(recipe: Recipe, r: float) -> list[Note]:
    template = "Neighbouring rows of the reference are alike (serial correlation {r:.2f})."
    in_order = option("in_order", True)
    if recipe.allows_for_neighbours:
        template += " The p-values allow for that."
        remedy = f"If they are in time order, intervals and alarms need {in_order}."
    else:
        remedy = (
            f"If they are in time order, p-values are too small: use {option('null', 'auto')}. If "
            "they are sorted by group, treat the groups apart."
        )
    return _broken("serial_rows", template, remedy, r=r)


def _bends(model: Model, rows: Floats) -> list[Note]:
    """Along the numeric covariates that were kept straight."""
    layout, p = model.layout, model.fit.p
    if not (straight := [x for x in layout.numeric_covariates if x not in model.recipe.may_bend]):
        return []
    space = Space(layout, straight, rows[:, p:], model.units)
    if not (found := [x for x in misfits(space, rows[:, :p]) if x.term.knots]):
        return []
    column, parts = found[0].term.covariate, []
    for is_spread, words in ((False, "the mean of {} bends"), (True, "the spread of {} changes")):
        own = [x for x in found if (x.term.covariate, x.term.is_spread) == (column, is_spread)]
        if names := [layout.names[j] for j in sorted({x.variable for x in own})]:
            parts.append(words.format(listing(names, most=5)))
    return _broken(
        "bends",
        "{what} with {covariate!r}. A straight line with an even spread flags too many cases at "
        "some of its values, and too few at others.",
        f"{capitalised(fit_with(option('curves', space.names[column])))}.",
        what=capitalised(", and ".join(parts)),
        covariate=space.names[column],
    )


def _upset(model: Model, z: Floats) -> list[Note]:
    """One that lies in a run or two, and so is no state that the process keeps coming back to."""
    squares = np.square(z - np.median(z, axis=0))
    by_run = np.sort(means_by(runs_of(len(z), N_RUNS), squares, N_RUNS), axis=0)
    if (ratios := by_run[-1] / np.maximum(by_run[-3], 1e-300)).max() < _UPSET:
        return []
    return _broken(
        "upset",
        "The reference has an upset in {name!r}[, at its worst at {row}]. That one stretch sets "
        "the limit, so smaller faults are missed.",
        f"Use {option('covariance', 'robust')}.",
        name=model.layout.names[int(ratios.argmax())],
        row=model.rows.labels(model.fitted_rows[[squares[:, ratios.argmax()].argmax()]]),
    )


def _not_stationary(model: Model, rows: Floats) -> list[Note]:
    """Whether a reference in time order stood still, and was long enough."""
    fit, recipe = model.fit, model.recipe
    if len(rows) < _FEWEST_TIMED:
        return []
    z = np.nan_to_num(fit.residuals(rows - fit.groups[0].mean) / fit.sd)
    is_robust = "robust" in recipe.covariances or "covariance" in recipe.decisions
    if not is_robust and (upset := _upset(model, z)):
        return upset
    count = min(len(z) // _SHORTEST_RUN, N_RUNS)
    means = means_by(runs_of(len(z), count), z, count)
    between = means.var(axis=0) / z.var(axis=0)
    time = (np.arange(count) - (count - 1) / 2) / np.arange(count).std()
    trend = (time @ means / count) ** 2 / z.var(axis=0)
    drifts = (trend > _TREND) & (trend > _STRAIGHT * between)
    drifting, slow = (
        [model.layout.names[j] for j in np.argsort(-between) if marks[j]]
        for marks in (drifts, (between > _SLOW) & ~drifts)
    )
    notes = []
    if drifting:
        template = "The reference drifts in {names:6}. If that goes on, it will raise alarms."
        remedy = "If the drift is harmless, leave those out."
        notes += _broken("drift", template, remedy, names=drifting)
    if slow:
        template = (
            "The reference is too short for the slow changes in {names:6}, so it has not seen "
            "their whole range, and false alarms are more frequent than stated."
        )
        notes += _broken("slow_changes", template, "Use a longer stretch.", names=slow)
    return notes


def _of_rows(model: Model, use: Use) -> list[Note]:
    fit, recipe, names = model.fit, model.recipe, model.layout.names
    # A tail that is fitted to the rows themselves holds for those rows, in any order.
    is_excused = (recipe.null, use) == ("fitted", "own rows")
    if is_excused and not model.layout.numeric_covariates:  # so the rows need not be made
        return []
    if (rows := fit.groups[0].rows) is None or len(rows) < FEWEST_CHECKED_ROWS:
        return []
    if use != "pair" and (bends := _bends(model, rows)):
        return bends  # which would pass for heavy tails, and in sorted rows for time order
    if recipe.null != "fitted" and (codes := artefacts.repeated_code(fit, names)):
        return codes
    if recipe.in_order and use == "cases":
        return _not_stationary(model, rows)
    if recipe.has_units or is_excused:
        return []
    inside = in_sample(fit)
    notes = _serial_rows(recipe, r) if (r := serial_correlation(fit, inside)) else []
    if recipe.null == "normal":
        has_law = np.min(inside.law.degrees - inside.law.n_variables) >= 2
        notes += _not_normal(model, inside, use) if has_law else []
        notes += artefacts.informative_gaps(fit, names)
    may_copy = use != "own rows" and not model.layout.kinds.counts  # whose scores hide their ties
    return notes + (artefacts.copied_rows(fit) if may_copy else [])


def cautions(model: Model, use: Use = "cases") -> list[Note]:
    """The assumptions that a reference's rows visibly break."""
    if not isinstance(model.source, Rows):
        return list(model.source.cautions) if isinstance(model.source, Remembered) else []
    notes = _of_rows(model, use)
    if use == "own rows" or model.recipe.has_units:
        return notes
    subjects = artefacts.repeated_subjects(model)  # whose rows, if sorted, pass for a series
    return subjects + [x for x in notes if not (subjects and x.code == "serial_rows")]


def cautions_for_means(model: Model) -> list[Note]:
    """A mean forgives skew and heavy tails, but not one wild value, nor rows that are alike."""
    fit, names = model.fit, model.layout.names
    if sum(fit.sizes) < FEWEST_CHECKED_ROWS or any(group.rows is None for group in fit.groups):
        return []
    if codes := artefacts.repeated_code(fit, names):
        return codes
    whole = fit
    if len(fit.groups) > 1:
        rows = np.vstack([x.rows - x.mean for x in fit.groups if x.rows is not None])
        group = Group(len(rows), 0 * rows[0], rows.T @ rows / (len(rows) - 1), rows)
        whole = Fit((group,), fit.units, fit.n_covariates)
    inside, notes = in_sample(whole), artefacts.informative_gaps(fit, names)
    if not model.is_dependent and (r := serial_correlation(whole, inside)):
        notes += _broken(
            "serial_rows",
            "Neighbouring rows are alike (serial correlation {r:.2f}).",
            f"If they are in time order, p-values are too small: use {option('in_order', True)}.",
            r=r,
        )
    if np.min(inside.law.degrees - inside.law.n_variables) >= 2:
        far = _outliers(inside.parts, inside.law)
        if len(far) and inside.parts[far[0]] > _SWAYS:
            notes += _wild_row(fit, names, int(far[0]))
    return notes


def _wild_row(fit: Fit, names: Sequence[str], row: int) -> list[Note]:
    g = int(np.searchsorted(np.cumsum(fit.sizes), row, side="right"))
    rows = fit.groups[g].rows
    assert rows is not None
    values = rows[row - sum(fit.sizes[:g])]
    j = int(np.nanargmax(np.abs(fit.residuals(values - fit.groups[g].mean) / fit.sd)))
    return _broken(
        "wild_row",
        "One row[, in which {name!r} is {value:.7g},] lies so far out that it sways the whole "
        "result, and can hide a difference.",
        "If it is an error, correct it or leave it out.",
        name=names[j],
        value=(fit.units.centres[g] + fit.units.in_units(values))[j],
    )


def unequal_spreads(fit: Fit) -> list[Note]:
    """Whether the groups' spreads differ in the way that spoils the textbook's test."""
    sizes, p = np.array(fit.sizes), fit.p
    own, degrees = sizes - 1, sizes.sum() - len(sizes)
    if own.min() == 0 or degrees <= p:
        return []
    whitening = fit.residuals(np.eye(p + fit.n_covariates)) @ fit.whitening
    whitening *= math.sqrt(degrees / fit.degrees)
    # Each group's mean variance in the pooled metric; own * p * spread / ν is Pillai's trace.
    spreads: Floats = np.array([np.vdot(g.cov @ whitening, whitening) for g in fit.groups]) / p
    variances = 2 * (degrees - own) * (degrees - p) / (own * p * (degrees - 1) * (degrees + 2))
    surprise = np.abs(np.cbrt(spreads) - 1) / np.sqrt(variances / 9)
    inflation = (1 - sizes / sizes.sum()) @ spreads / (len(sizes) - 1)  # of the mean of T²
    if surprise.max() < SURE or 1 / _UNEQUAL < inflation < _UNEQUAL:
        return []
    remedy = f"Use {worded('equal_cov=False', shell='--unequal-cov')}."
    return _broken(
        "unequal_spreads",
        "The groups differ in size and in spread, so pooling them makes p-values too {way}.",
        remedy if len(sizes) == 2 else f"Leave out {option('null', 'normal')}.",
        way="small" if inflation > 1 else "large",
    )
