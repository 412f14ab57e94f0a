"""Notes on the assumptions that a reference visibly breaks.

Each test has a level near 1%, and also asks for an effect large enough to matter, so that a very
large table is not noted for a trifle. docs/fitting.md has the measured rates.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from corrmax._base.dialect import automatic, fit_with, option, worded
from corrmax._base.messages import capitalised, counted, listing
from corrmax._base.notes import Note, old_note
from corrmax._base.types import Floats, Integers
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Law
from corrmax._model.layout import Layout
from corrmax._model.recipe import Recipe
from corrmax._model.splines import Space, misfits
from corrmax._notes import artefacts
from corrmax._notes.stability import Labels, of_memory
from corrmax._numerics.scaling import Group, Scaling
from corrmax._tables.names import locate

_LEVEL = 0.01
_SURE = 2.6  # standard errors
_HEAVY = 1.15  # times the variance of normal rows' distances
_VERY_SURE = 3.8  # for the largest of several
_SKEW = 0.6
_SERIAL = 0.1
_UNEQUAL = 1.1  # times the mean of T², or its reciprocal
_FEWEST_ROWS = 10
_SWAYS = 0.5  # of the variation in some direction, in one row
_ALONE = 1e-6  # a row that alone sets a covariate's slope has no residual
_EXACT_ROWS = 300
_ENOUGH_ROWS = 4000  # to measure a skewness or a serial correlation that matters


Use = Literal["cases", "own rows", "pair"]  # of the reference, which decides the remedy


class _Inside(NamedTuple):
    """A reference's rows under its own fit."""

    parts: Floats  # of the determinant, that each holds: Beta(k/2, (ν - k)/2) for normal rows
    law: Law
    # Of evenly spaced rows, with 0 in any gaps: W, the plain z-scores, and the next row's W.
    components: Floats
    z: Floats
    following: Floats


def _inside(fit: Fit) -> _Inside:
    group, step = fit.groups[0], -(-fit.sizes[0] // _ENOUGH_ROWS)
    assert group.rows is not None

    def measure(rows: Floats) -> tuple[Floats, Floats]:
        residuals = fit.residuals(rows - group.mean)
        if not isinstance(fit, GapsFit):
            return fit.components(residuals), residuals / fit.sd
        gaps = np.isnan(residuals)
        if len(rows) > _EXACT_ROWS:  # each pattern of gaps would need an inverse root of its own
            residuals = fit.completed(residuals)
        return np.where(gaps, 0, fit.components(residuals)), np.where(gaps, 0, residuals / fit.sd)

    w, z = measure(group.rows[::step])
    following = w[1:] if step == 1 else measure(group.rows[1::step])[0]
    ones = np.ones(len(group.mean))
    even = replace(fit, scaling=Scaling(ones, 0 * ones[None], ones))
    if isinstance(even, GapsFit):  # the sparsest variable's law would make these rows look extreme
        even = replace(even, counts=np.full_like(even.counts, even.counts.mean()))
    squared, law = even.distances(group.rows)
    parts = squared / (law.degrees * np.maximum(1 - 1 / law.precision, _ALONE))
    return _Inside(parts, law, w, z, following)


def _serial_correlation(inside: _Inside) -> float:
    w, following = inside.components, inside.following
    return float(np.vdot(w[: len(following)], following) / (np.vdot(w, w) + 1e-300))


def _is_lopsided(inside: _Inside) -> bool:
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
    return bool(ratio > _HEAVY and math.log(ratio) > _SURE * error / (1 + error))


def _is_serial(r: float, fit: Fit) -> bool:
    n, rows = fit.sizes[0], fit.groups[0].rows
    if rows is None or r < _SERIAL or (r + 1 / n) * math.sqrt(n * fit.p) < _SURE:
        return False
    steps = np.diff(rows[:, : fit.p], axis=0)
    return bool(((steps < 0).any(axis=0) & (steps > 0).any(axis=0)).all())  # or else just sorted


def is_serial(fit: Fit) -> bool:
    return fit.sizes[0] >= _FEWEST_ROWS and _is_serial(_serial_correlation(_inside(fit)), fit)


def _departure(inside: _Inside, fit: Fit, labels: Labels) -> str | None:
    """How the rows are unlike those of a normal population."""
    if len(far := _outliers(inside.parts, inside.law)):
        named = listing(labels(far)) if len(far) <= 5 else f"such as {listing(labels(far[:3]))}"
        return f"{counted(len(far), 'row')} too far out for a normal population ({named})"
    if _has_heavy_tails(inside.parts, inside.law, fit.p):
        return "heavier tails than a normal population"
    if not (isinstance(fit, GapsFit) and fit.prior_rows) and _is_lopsided(inside):
        return "a longer tail on one side than a normal population"
    return None


def _of_order(serial: float, use: Use, is_auto: bool) -> Note:
    finding = f"Neighbouring rows of the reference are alike (serial correlation {serial:.2f})."
    if is_auto:
        remedy = f"If they are in time order, intervals and alarms need {option('in_order', True)}."
        return old_note("assumption", f"{finding} The p-values allow for that.", remedy)
    remedy = f"{worded('fit the Reference with', shell='use')} {option('in_order', True)}"
    if use != "cases":
        remedy = f"use {automatic(own_rows=True)} with {option('in_order', True)}"
    return old_note(
        "assumption",
        finding,
        f"If they are in time order, p-values are too small: {remedy}. If they are sorted by "
        "group, treat the groups apart.",
    )


def _of_shape(departure: str, is_robust: bool, use: Use) -> Note:
    subject = "The rows kept have" if is_robust else "The reference has"
    remedy = f"Use {automatic(own_rows=use == 'own rows')}, which allows for that."
    if use == "pair":
        remedy = f"If its variables are skew, {fit_with(option('transform', 'auto'))}."
    return old_note("assumption", f"{subject} {departure}, so p-values cannot be trusted.", remedy)


def _of_misfit(fit: Fit, recipe: Recipe, layout: Layout, units: Integers | None) -> list[str]:
    """Of the numeric covariates that were kept straight."""
    rows, bent = fit.groups[0].rows, locate(recipe.curves or (), layout.given, "curves")
    straight = [x for x in layout.numeric_covariates if layout.given.index(x) not in bent]
    if rows is None or recipe.curves is None or not straight:
        return []
    space = Space(layout, straight, rows[:, fit.p :], units)
    if not (found := misfits(space, rows[:, : fit.p])):
        return []
    column, parts = found[0].term.covariate, []
    for is_spread, words in ((False, "the mean of {} bends"), (True, "the spread of {} changes")):
        own = {
            x.variable for x in found if (x.term.covariate, x.term.is_spread) == (column, is_spread)
        }
        parts += (
            [words.format(listing([layout.names[j] for j in sorted(own)], most=5))] if own else []
        )
    name = space.names[column]
    finding = (
        f"{capitalised(', and '.join(parts))} with {name!r}. A straight line with an even spread "
        "flags too many cases at some of its values, and too few at others."
    )
    return [old_note("assumption", finding, f"{capitalised(fit_with(option('curves', name)))}.")]


def of_rows(
    fit: Fit, recipe: Recipe, layout: Layout, units: Integers | None, labels: Labels, use: Use
) -> list[str]:
    if fit.groups[0].rows is None or fit.sizes[0] < _FEWEST_ROWS:
        return []
    if use != "pair" and (misfit := _of_misfit(fit, recipe, layout, units)):
        return misfit  # which would pass for heavy tails, and in sorted rows for time order
    if recipe.null != "fitted" and (codes := artefacts.of_codes(fit, layout.names)):
        return codes
    if recipe.in_runs and use == "cases":
        return of_memory(fit, layout.names, labels, recipe.covariance in ("robust", "auto"))
    # A tail that is fitted to the rows themselves holds for those rows, in any order.
    if recipe.has_units or (recipe.null, use) == ("fitted", "own rows"):
        return []
    inside = _inside(fit)
    serial, law = _serial_correlation(inside), inside.law
    is_covered = recipe.is_auto and recipe.null == "fitted"
    notes: list[str] = [_of_order(serial, use, is_covered)] if _is_serial(serial, fit) else []
    is_checked = recipe.null == "normal" and np.min(law.degrees - law.n_variables) >= 2
    if is_checked and (departure := _departure(inside, fit, labels)):
        shape = _of_shape(departure, recipe.covariance == "robust", use)
        notes += artefacts.of_two_values(fit, layout.names) or [shape]
    if recipe.null == "normal":
        notes += artefacts.of_gaps(fit, layout.names)
    return notes + (artefacts.of_copies(fit) if use != "own rows" else [])


def of_means(fit: Fit, names: Sequence[str], allows_for_order: bool) -> list[str]:
    """A mean forgives skew and heavy tails, but not one wild value, nor rows that are alike."""
    if sum(fit.sizes) < _FEWEST_ROWS or any(group.rows is None for group in fit.groups):
        return []
    if codes := artefacts.of_codes(fit, names):
        return codes
    whole = fit
    if len(fit.groups) > 1:
        rows = np.vstack([x.rows - x.mean for x in fit.groups if x.rows is not None])
        group = Group(len(rows), 0 * rows[0], rows.T @ rows / (len(rows) - 1), rows)
        whole = Fit((group,), fit.scaling, fit.n_covariates)
    inside, notes = _inside(whole), artefacts.of_gaps(fit, names)
    if not allows_for_order and _is_serial(serial := _serial_correlation(inside), whole):
        finding = f"Neighbouring rows are alike (serial correlation {serial:.2f})."
        remedy = (
            f"If they are in time order, p-values are too small: use {option('in_order', True)}."
        )
        notes.append(old_note("assumption", finding, remedy))
    if np.min(inside.law.degrees - inside.law.n_variables) >= 2:
        far = _outliers(inside.parts, inside.law)
        notes += [
            _of_wild_row(fit, names, int(row)) for row in far[:1] if inside.parts[row] > _SWAYS
        ]
    return notes


def _of_wild_row(fit: Fit, names: Sequence[str], row: int) -> Note:
    g = int(np.searchsorted(np.cumsum(fit.sizes), row, side="right"))
    rows = fit.groups[g].rows
    assert rows is not None
    own = rows[row - sum(fit.sizes[:g])]
    j = int(np.nanargmax(np.abs(fit.residuals(own - fit.groups[g].mean) / fit.sd)))
    value = (fit.units.centres[g] + fit.units.in_units(own))[j]
    finding = (
        f"One row, in which {names[j]!r} is {value:.7g}, lies so far out that it sways the whole "
        "result, and can hide a difference."
    )
    return old_note("assumption", finding, "If it is an error, correct it or leave it out.")


def of_pooling(fit: Fit) -> list[str]:
    """Whether the groups' spreads differ in the way that spoils a pooled test."""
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
    if surprise.max() < _SURE or 1 / _UNEQUAL < inflation < _UNEQUAL:
        return []
    remedy = "Use" if len(sizes) == 2 else "Compare two groups at a time, with"
    fault = "small" if inflation > 1 else "large"
    finding = (
        f"The groups differ in size and in spread, so pooling them makes p-values too {fault}."
    )
    unequal = worded("equal_cov=False", shell="--unequal-cov")
    return [old_note("assumption", finding, f"{remedy} {unequal}.")]
