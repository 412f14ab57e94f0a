"""A reference's rows under its own fit, and whether neighbouring ones are alike."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._model.dependence import N_RUNS, serial_correlations
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Law
from corrmax._numerics.scaling import Scaling

FEWEST_CHECKED_ROWS = 10
SURE = 2.6  # standard errors
_SERIAL = 0.1  # a correlation that matters for single rows,
_TRIFLE = 0.05  # and one that does not even for smoothed rows
_LEVEL = 0.02
_ALONE = 1e-6  # a row that alone sets a covariate's slope has no residual
_EXACT_ROWS = 300
_ENOUGH_ROWS = 4000  # to measure a skewness or a serial correlation that matters


class InSample(NamedTuple):
    """A reference's rows under its own fit."""

    parts: Floats  # of the determinant, that each holds: Beta(k/2, (ν - k)/2) for normal rows
    law: Law
    # Of evenly spaced rows, with 0 in any gaps: W, the plain z-scores, and the next row's W.
    components: Floats
    z: Floats
    following: Floats


def in_sample(fit: Fit) -> InSample:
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
    even = replace(fit, units=Scaling(ones, 0 * ones[None], ones))
    if isinstance(even, GapsFit):  # the sparsest variable's law would make these rows look extreme
        even = replace(even, counts=np.full_like(even.counts, even.counts.mean()))
    squared, law = even.distances(group.rows)
    parts = squared / (law.degrees * np.maximum(1 - 1 / law.precision, _ALONE))
    return InSample(parts, law, w, z, following)


def serial_correlation(fit: Fit, inside: InSample | None = None) -> float:
    """Of the components, from one row to the next; 0 unless it is clear, and large enough."""
    n, rows = fit.sizes[0], fit.groups[0].rows
    if rows is None or n < FEWEST_CHECKED_ROWS:
        return 0.0
    _, _, w, _, following = inside or in_sample(fit)
    r = float(np.vdot(w[: len(following)], following) / (np.vdot(w, w) + 1e-300))
    if r < _SERIAL or (r + 1 / n) * math.sqrt(n * fit.p) < SURE:
        return 0.0
    steps = np.diff(rows[:, : fit.p], axis=0)
    is_sorted = not ((steps < 0).any(axis=0) & (steps > 0).any(axis=0)).all()
    return 0.0 if is_sorted else r


def is_autocorrelated(fit: Fit) -> bool:
    """Smoothing magnifies the autocorrelation of any one variable, so this test is the keener."""
    from scipy.special import ndtri

    (group,), n = fit.groups, fit.sizes[0]
    if group.rows is None or n < 2 * N_RUNS:
        return False
    z = np.nan_to_num(fit.residuals(group.rows - group.mean))
    r = serial_correlations(z) + 1 / n
    alike = np.square(fit.correlation_and_sd[0]).mean()  # the variance of the mean of r, times n
    in_one = r.max() > max(-ndtri(_LEVEL / fit.p) / np.sqrt(n), _TRIFLE)
    return bool(in_one or r.mean() > max(-ndtri(_LEVEL) * np.sqrt(alike / n), _TRIFLE))
