"""The note for rows that do not follow the fitted curve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corrmax._base.dialect import worded
from corrmax._base.notes import old_note
from corrmax._regression.ratio.curves import Curve
from corrmax._regression.ratio.result import RatioResult
from corrmax._regression.ratio.shape import Shape
from corrmax._regression.ratio.weights import rival_weights, weighted_fit
from corrmax._stored import later

# Together, the chance of a note on rows that do follow their curve.
_MEND_LEVEL, _CUBIC_LEVEL = 0.025, 0.01
_PLAUSIBLE = np.log(100)  # of a weighting's likelihood, below that of the best
_EXACT = 1e-20  # a mean square that is only rounding, for a response of unit size
_PARABOLA, _CUBIC = Shape(2), Shape(3)
_OUTCOME = "so the estimate is biased and its interval may miss."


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
    own = curve.shape
    mends = [m for m in (own._replace(intercept=True), own._replace(degree=2)) if m != own]
    if not mends:
        return None
    pvalue, best = min((_pvalue(curve, own, mend), mend) for mend in mends)
    return best if pvalue < _MEND_LEVEL / len(mends) / n_curves else None


def standards_misfit_note(curve: Curve, better: Shape | None) -> list[str]:
    if better is None:
        return []
    if better == _CUBIC:
        finding = "bend in a way that neither a line nor a quadratic follows"
        remedy = "Use only the standards near the reading."
    elif better.degree > curve.shape.degree:
        finding, remedy = "bend away from the line", "Use degree=2."
    else:
        finding = "do not point to y = 0 at x = 0"
        remedy = worded(
            "Use intercept=True.", shell="Leave out --no-intercept.", r="Use intercept=TRUE."
        )
    return [old_note("assumption", f"The standards {finding}, {_OUTCOME}", remedy)]


def _misfit_notes(curves: Sequence[Curve]) -> list[str]:
    names = ["the line"] if len(curves) == 1 else ["the first line", "the second line"]
    remedy = "Use only a range of x over which they are straight."
    if curves[0].shape == _PARABOLA:
        names, remedy = ["the parabola"], "Use only the rows near the turning point."
    return [
        old_note("assumption", f"The rows bend away from {name}, {_OUTCOME}", remedy)
        for name, curve in zip(names, curves, strict=True)
        if better_shape(curve, len(curves)) is not None
    ]


def with_misfit_notes(result: RatioResult, curves: Sequence[Curve]) -> RatioResult:
    """They take several more fits, so they wait until they are read."""
    return replace(result, notes=later(lambda: (*result.notes, *_misfit_notes(curves))))
