"""Whether the parts of a model that came from a file fit each other, and make sense."""

import dataclasses
import sys

import numpy as np
from numpy.typing import ArrayLike

from corrmax._model.counts import Counts
from corrmax._model.curves import Curve, Curves
from corrmax._model.fit import Fit, Remeasured
from corrmax._model.gaps import GapsFit
from corrmax._model.layout import Layout
from corrmax._model.model import Model, Remembered, null_option
from corrmax._model.nulls import FittedNull, Null
from corrmax._model.options import COVARIANCES, NULLS, POLICIES
from corrmax._model.profile import Profile
from corrmax._model.ranks import SavedRanks
from corrmax._model.recording import FULL
from corrmax._model.scales import Scale
from corrmax._model.shrunk import ShrunkFit
from corrmax._model.splines import design
from corrmax._model.steps import Step
from corrmax._model.transform import Transform

_MOST_RANKS = 10**8
_MODERATE = 1e100  # for what is in standard units, so that no product overflows
_LEAST_EIGENVALUE = 1e-14


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"its {what} cannot be right")


def _numbers(
    what: str,
    values: ArrayLike,
    shape: tuple[int, ...],
    low: float = -_MODERATE,
    high: float = _MODERATE,
) -> None:
    array = np.asarray(values, dtype=np.float64)
    _require(array.shape == shape and ((array >= low) & (array <= high)).all(), what)


def _in_units(what: str, values: ArrayLike, shape: tuple[int, ...], is_size: bool = False) -> None:
    largest = sys.float_info.max
    _numbers(what, values, shape, 5e-324 if is_size else -largest, largest)


def _covariance(matrix: ArrayLike, size: int, is_invertible: bool = True) -> None:
    _numbers("covariance", matrix, (size, size))
    sd = np.sqrt(np.abs(np.diag(cov := np.asarray(matrix))))
    _require((sd > 1 / _MODERATE).all(), "covariance")
    correlation = cov / sd / sd[:, None]
    least = _LEAST_EIGENVALUE if is_invertible else -1e-6
    is_symmetric = np.allclose(correlation, correlation.T, atol=1e-6)
    _require(is_symmetric and (np.linalg.eigvalsh(correlation) > least).all(), "covariance")


def _scale(scale: Scale) -> None:
    _require(scale.kind in ("plain", "sqrt", "log", "asinh", "logit"), "scales")
    _in_units("scales", scale.origin, ())
    _in_units("scales", scale.unit, (), is_size=True)


def _layout(layout: Layout) -> None:
    others = [
        *layout.covariates,
        *(rule.names[0] for rule in layout.rules),
        *dict(layout.left_out),
        *filter(None, [layout.cluster]),
    ]
    _require(len(set(layout.given)) == len(layout.given), "columns")
    _require(len(set(others)) == len(others) and set(others) < set(layout.given), "columns")
    _require(len(layout.levels) == len(layout.covariates), "covariates")
    _require(all(len(set(own)) == len(own) != 1 for own in layout.levels), "categories")
    _require(set(layout.kinds.names) <= {*layout.names, *layout.ruled}, "kinds")
    for angles in layout.kinds.angles:
        _require(abs(angles.middle) + abs(angles.centre) < 2 * angles.turn <= 720, "angles")
    for bounds in layout.bounds + layout.kinds.totals:
        _require(bounds.name in layout.columns + layout.ruled, "bounds")
        _in_units("bounds", dataclasses.astuple(bounds)[1:6], (5,))
    for name, side, *figures in layout.limits:
        _require(name in layout.given and side in (-1, 1) and np.isfinite(figures).all(), "limits")
    for rule in layout.rules:
        _require(set(rule.implies) <= set(rule.names), "rules")
        _require(len(rule.scales) == len(set(rule.names)) == len(rule.names), "rules")
        _require(set(rule.names) <= {*layout.names, *layout.ruled}, "rules")
        _in_units("rules", np.abs(rule.weights), (len(rule.names),), is_size=True)
        _in_units("rules", [rule.constant, rule.tolerance], (2,))
        _require(rule.tolerance >= 0, "rules")
        for scale in rule.scales:
            _scale(scale)


def _curve(curve: Curve, q: int) -> None:
    for term in curve.terms:
        _require(all(0 <= j < q for j in (term.covariate, *term.by)), "curves")
        fewest = 0 if term.is_spread and term.by else 2
        _require(len(term.knots) != 1, "knots")
        _numbers("knots", term.knots, (max(len(term.knots), fewest),), 0, 1)
        _require((np.diff(term.knots) > 1e-100).all(), "knots")
    of_mean, of_spread = (design(curve.terms, np.zeros((1, q)), x).shape[1] for x in (False, True))
    _in_units("curves", curve.mean, (of_mean,))
    _numbers("curves", [*curve.log_sd.ravel(), curve.typical], (of_spread + 1,), -700, 700)
    _require(curve.log_sd.ndim == 1, "curves")
    _covariance(curve.mean_cov, of_mean, is_invertible=False)
    _covariance(curve.log_sd_cov, of_spread, is_invertible=False)


def _step(step: Step, p: int, q: int) -> None:
    if isinstance(step, Transform):
        _require(len(step.scales) == p, "scales")
        for scale in step.scales:
            _scale(scale)
    for j, k, rate in step.pairs if isinstance(step, Counts) else ():
        _require(0 <= j < p <= k < p + q and 0 < rate < 1, "counts")
    if isinstance(step, Curves):
        _require(len(step.curves) == p, "curves")
        _in_units("curves", step.origin, (q,))
        _in_units("curves", step.unit, (q,), is_size=True)
        for curve in filter(None, step.curves):
            _curve(curve, q)


def _fit(fit: Fit, p: int, q: int) -> None:
    _require(len(fit.groups) == 1 and fit.n_covariates == q, "fit")
    (group,), m = fit.groups, p + q
    _require(group.rows is None and group.n > q + 1, "number of rows")
    _numbers("means", group.mean, (m,))
    _in_units("means", fit.units.centres, (1, m))
    _in_units("units", fit.units.factor, (m,), is_size=True)
    _numbers("units", fit.units.scale, (m,), 1 / _MODERATE)
    _covariance(group.cov, m, is_invertible=False)
    if q:
        _covariance(group.cov[p:, p:], q)
    if isinstance(fit, Remeasured):
        _fit(fit.base, p, q)
        _covariance(fit.covariance, p)
        _numbers("degrees of freedom", fit.own_degrees or p, (), p, group.n + p)
    if isinstance(fit, ShrunkFit):
        _numbers("shrinkage", fit.shrinkage, (), 1e-9, 1)
    if isinstance(fit, GapsFit):
        _numbers("counts", fit.counts, (p, p), 1, group.n)
        _require(len(fit.by_variable) == (p if q else 0), "counts")
        for count, shift, scatter in fit.by_variable:
            _require(count > 0, "counts")
            _numbers("counts", shift, (q,))
            _covariance(scatter, q)
    _require(not fit.has_f_law or fit.typical_rows > m, "number of rows")
    _covariance(fit.cov, p)


def _null(null: Null, fit: Fit, is_sided: bool) -> None:
    if isinstance(null, FittedNull):
        _require(len(null.cells) == fit.p and null.has_f_law == fit.has_f_law, "tails")
        if null.widths is not None:
            _numbers("widths", null.widths, (fit.n_covariates + 1, fit.p), -1e6, 1e6)
        _require(len(null.sided) == is_sided * (fit.p + 2), "tails")
        for tail in (null.whole, *null.cells, *null.sided):
            shape = (max(tail.weights.size, 1),)
            _numbers("tails", tail.weights, shape, 0, 1)
            _numbers("tails", tail.scales, shape, 1e-30, 1e30)
            _numbers("tails", tail.degrees, shape, 0.5, 1e13)
            _require(abs(tail.weights.sum() - 1) < 1e-6, "tails")
    elif isinstance(null, SavedRanks):
        count = max(null.places.size, 1)
        _require(null.errors is None and null.signs is None, "ranks")
        _numbers("ranks", null.places, (count,), 0, _MOST_RANKS)
        _in_units("ranks", null.scores, (2 + 2 * is_sided, count))
        _require((np.diff(null.places) > 0).all() and null.n <= 2 * fit.sizes[0], "ranks")
        _require((null.scores[:, 1:] >= null.scores[:, :-1]).all(), "ranks")
    else:
        _require(fit.has_f_law, "null")


def _profile(profile: Profile, layout: Layout) -> None:
    _numbers("profile", profile.correlation, (len(layout.names),) * 2, -1, 1)
    _numbers("profile", profile.copies, (2,), 0, 1)
    _numbers("profile", profile.n_rows, (), 1, 2**53)
    for column in profile.columns:
        _require(column.name in layout.given, "profile")
        _numbers("profile", [column.blank, column.commonest, column.ties, column.rare], (4,), 0, 1)
        _numbers("profile", column.moments, (3, 3))
        _require(
            (column.moments[:, ::2] >= 0).all() and (column.moments[:, 0] <= 1).all(), "profile"
        )
        _require(column.moments[1, 1] > 0 or not column.moments[1, 2], "profile")
        _numbers("profile", column.alike, (2,), 1)


def validate(model: Model) -> None:
    recipe, kept = model.recipe, model.source
    _require(recipe.null in NULLS and recipe.nan_policy in POLICIES, "options")
    _require(model.covariance in COVARIANCES and null_option(recipe) == model.null.name, "options")
    _require(model.kept is None and all(rule.names for rule in model.layout.rules), "parts")
    _layout(model.layout)
    _require(all(side in ("low", "high") for _, side in recipe.direction), "directions")
    p, width = len(model.layout.names), len(model.layout.names + model.layout.ruled)
    q = len(model.layout.columns) - p
    for step in model.steps:
        _step(step, p, q)
    assert isinstance(kept, Remembered)  # no other source can be made from a file
    extent, recording = model.extent, model.recording
    _require(kept.units is None and kept.recording is not None and kept.extent is not None, "parts")
    for fit, null in [(model.fit, model.null), *((x.fit, x.null) for x in kept.averaged)]:
        _fit(fit, p, q)
        _null(null, fit, recipe.signs is not None)
    _require(kept.n_omitted >= 0 and extent.covariates.shape == (2, q), "ranges")
    _require(extent.lowest.shape == extent.highest.shape == (p,), "ranges")
    _require((extent.lowest < extent.highest).all(), "ranges")
    _require((extent.covariates[0] < extent.covariates[1]).all(), "ranges")
    if kept.kurtosis is not None:
        _numbers("kurtosis", kept.kurtosis.of_components, (p,), 0.5, 2 * model.fit.sizes[0])
        _numbers("kurtosis", kept.kurtosis.overall, (), 0.5, 2 * model.fit.sizes[0])
        _numbers("kurtosis", kept.kurtosis.inverse_degrees, (p,), 0, 1)
    if kept.profile is not None:
        _profile(kept.profile, model.layout)
    if recording.small_steps is not None or recording.longest_quiet is not None:
        _numbers("steps", np.asarray(recording.small_steps), (p,), 0, sys.float_info.max)
        _numbers("runs", np.asarray(recording.longest_quiet), (p,), 0)
    _numbers("decimals", recording.decimals, (width,), 0, FULL)
    if recording.longest is not None:
        _numbers("runs", recording.longest, (FULL + 1, p), 0)
    if recording.longest_gap is not None:
        _numbers("gaps", recording.longest_gap, (p + len(model.layout.covariates),), 0)
