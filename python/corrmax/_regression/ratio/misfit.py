"""Signs that a curve does not suit its rows: a bend, a missing intercept, or unequal scatter.

Shapes are compared by the F test of one more coefficient. Variances in proportion to x and to x²
are compared with a constant one by restricted likelihood.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import option, worded
from corrmax._base.frozen import Later
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._regression.ratio.curves import WEIGHT_POWERS, Curve
from corrmax._regression.ratio.least_squares import Shape, row_scales
from corrmax._regression.ratio.result import RatioResult

# Of the likelihood ratio. Under one variance it passes this in at most about one table of thirty.
_EVIDENCE = np.log(8)

# Together, the chance of a note on rows that do follow their curve.
_MEND_LEVEL, _CUBIC_LEVEL = 0.025, 0.01
_PLAUSIBLE = np.log(100)  # of a weighting's likelihood, below that of the best
_EXACT = 1e-20  # a mean square that is only rounding, for a response of unit size
_PARABOLA, _CUBIC = Shape(2), Shape(3)
_BIASED = ", so the estimate is biased and its interval may miss."


class WeightedFit(NamedTuple):
    sum_of_squares: float  # of the residuals, with the largest weight as 1
    log_likelihood: float  # restricted, and with the errors' scale integrated out


def weighted_fit(design: Floats, y: Floats, weights: Floats | None) -> WeightedFit:
    roots = np.ones(len(y)) if weights is None else row_scales(weights)
    q, r = np.linalg.qr(roots[:, None] * design)
    residuals = roots * y - q @ (q.T @ (roots * y))
    sum_of_squares = max(float(residuals @ residuals), 1e-300)
    with np.errstate(divide="ignore", invalid="ignore"):
        volume = np.log(roots).sum() - np.log(np.abs(np.diag(r))).sum()
    spare = len(y) - design.shape[1]
    return WeightedFit(sum_of_squares, float(volume - spare / 2 * np.log(sum_of_squares)))


def rival_weights(x: Floats) -> dict[str, Floats]:
    """For a variance in proportion to x, and to x². x must take two values or more."""
    size = x / np.abs(x).max()
    if x.min() <= 0:  # a blank scatters too: as if it lay one step above 0
        levels = np.unique(size)
        size += levels[1] - 2 * levels[0]
    size = np.maximum(size, 1e-12)
    return {name: size**-power for name, power in WEIGHT_POWERS.items()}


def unequal_scatter_note(x: Floats, design: Floats, y: Floats) -> list[Note]:
    """Whether a variance in proportion to x, or to x², fits the standards far better than one.

    y is of about unit size.
    """
    plain = weighted_fit(design, y, None)
    if len(x) < design.shape[1] + 3 or plain.sum_of_squares < 1e-20 or x.min() == x.max():
        return []
    gains = {
        name: weighted_fit(design, y, weights).log_likelihood - plain.log_likelihood
        for name, weights in rival_weights(x).items()
    }
    best = max(gains, key=gains.__getitem__)
    if not gains[best] > _EVIDENCE:
        return []
    note = Note(
        "unequal_scatter",
        "The standards scatter more as x rises, but the interval takes one variance for all, so "
        "it is too wide for a low reading and too short for a high one.",
        f"Use {option('weights', best)}."
        if x.min() > 0
        else "Give weights: 1 over each row's variance.",
        weights=best,
    )
    return [note]


def _pvalue(curve: Curve, smaller: Shape, larger: Shape) -> float:
    """Of the F test of one more coefficient.

    Unequal scatter can look like a bend. So without weights, it is the largest p-value among the
    weightings that the rows leave plausible.
    """
    from scipy.special import fdtrc

    x, spare = curve.points[:, 0], len(curve.points) - len(larger.powers)
    if spare < 1 or not larger.is_determined_by(x):
        return 1.0
    y = curve.unit_heights()
    weightings = [curve.weights]
    if curve.weights is None:
        weightings += rival_weights(x).values()
    wide, narrow = larger.design(x), smaller.design(x)
    fits = [weighted_fit(wide, y, weights) for weights in weightings]
    best, pvalues = max(fit.log_likelihood for fit in fits), []
    for weights, fit in zip(weightings, fits, strict=True):
        if fit.log_likelihood >= best - _PLAUSIBLE:
            gain = weighted_fit(narrow, y, weights).sum_of_squares - fit.sum_of_squares
            variance = max(fit.sum_of_squares / spare, _EXACT)
            pvalues.append(float(fdtrc(1, spare, max(gain, 0) / variance)))
    return max(pvalues, default=1.0)


def better_shape(curve: Curve, n_curves: int = 1) -> Shape | None:
    """A cubic if the rows need one, or else the best shape with one more coefficient, if any."""
    if _pvalue(curve, _PARABOLA, _CUBIC) < _CUBIC_LEVEL / n_curves:
        return _CUBIC
    shape = curve.shape
    mends = [m for m in (shape._replace(intercept=True), shape._replace(degree=2)) if m != shape]
    if not mends:
        return None
    pvalue, best = min((_pvalue(curve, shape, mend), mend) for mend in mends)
    return best if pvalue < _MEND_LEVEL / len(mends) / n_curves else None


def standards_misfit_note(curve: Curve, better: Shape | None) -> list[Note]:
    if better is None:
        return []
    if better == _CUBIC:
        code = "cubic_bend"
        text = "The standards bend in a way that neither a line nor a quadratic follows"
        remedy = "Use only the standards near the reading."
    elif better.degree > curve.shape.degree:
        code, text = "quadratic_bend", "The standards bend away from the line"
        remedy = f"Use {option('degree', 2)}."
    else:
        code, text = "missing_intercept", "The standards do not point to y = 0 at x = 0"
        remedy = worded(f"Use {option('intercept', True)}.", shell="Leave out --no-intercept.")
    return [Note(code, text + _BIASED, remedy, kind="assumption")]


def _misfit_notes(curves: Sequence[Curve]) -> list[Note]:
    names = ["the line"] if len(curves) == 1 else ["the first line", "the second line"]
    remedy = "Use only a range of x over which they are straight."
    if curves[0].shape == _PARABOLA:
        names, remedy = ["the parabola"], "Use only the rows near the turning point."
    text = "The rows bend away from {curve}" + _BIASED
    return [
        Note("rows_bend", text, remedy, kind="assumption", curve=name)
        for name, curve in zip(names, curves, strict=True)
        if better_shape(curve, len(curves)) is not None
    ]


def with_misfit_notes(result: RatioResult, curves: Sequence[Curve]) -> RatioResult:
    """They take several more fits, so they wait until they are read."""
    return replace(result, _notes=Later(lambda: (*result.notes, *_misfit_notes(curves))))
