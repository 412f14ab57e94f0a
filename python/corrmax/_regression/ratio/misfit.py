"""What is done when a curve does not suit its rows: a gross row, a bend or a missing intercept.

Shapes are compared by the F test of one more coefficient. A gross row is set aside. A bend that
outweighs the scatter is followed by a square, or else by keeping to the rows near the answer.
"""

from collections.abc import Callable, Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np

from corrmax._base.formatting import number
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._regression.ratio.curves import MOST_ROWS, Curve
from corrmax._regression.ratio.least_squares import Shape, qr
from corrmax._regression.ratio.scatter import EXACT, Fits

# Together, the chance of finding a bend in rows that do follow their curve.
_MEND_LEVEL, _CUBIC_LEVEL = 0.025, 0.01
_CERTAIN = 0.001  # the chance of setting rows aside in vain
_GROSS = 0.85  # of the residuals' sum of squares, in one row
_BEYOND_TAILS = 0.99  # the same in a wide scatter, whose own long tail can give less
_MOST_GROSS = 3
_FEW_LEVELS = 6  # of x, which a cubic all but passes through
_PARABOLA, _CUBIC = Shape(2), Shape(3)

# The least and greatest x at which the answer may lie, judged from the rows in use.
Locate = Callable[[Curve], Floats]


class Bend(NamedTuple):
    pvalue: float
    shape: Shape  # which follows it
    is_large: bool = False  # beside the scatter
    is_close: bool = False  # it is large, and the rows keep close to that shape

    @property
    def is_clear(self) -> bool:
        return self.is_close and self.pvalue < _CERTAIN


def _test(curve: Curve, smaller: Shape, larger: Shape) -> Bend:
    x = curve.x
    if len(x) <= len(larger.powers) or not larger.is_determined_by(x):
        return Bend(1.0, larger)
    added = larger.design(x)[:, -1 if smaller.intercept == larger.intercept else 0]
    fits = Fits.of(curve, np.column_stack([smaller.design(x), added]))
    # A few rounded values can lie exactly on a curve by chance.
    if fits.variances[0] <= EXACT and len(np.unique(x)) < len(larger.powers) + 3:
        return Bend(1.0, larger)
    is_large = fits.share > 0.5
    return Bend(fits.pvalue, larger, is_large, is_large and curve.keeps_close_to(larger))


def find_bend(curve: Curve, n_curves: int = 1) -> Bend | None:
    """A cubic if the rows need one, or else the best shape with one more coefficient, if any."""
    sample, shape = curve.sample(), curve.shape
    mends = [m for m in (shape._replace(intercept=True), shape._replace(degree=2)) if m != shape]
    cubic = _test(sample, _PARABOLA, _CUBIC)
    mend = min((_test(sample, shape, mend) for mend in mends), default=None)
    if mend is not None and mend.pvalue >= _MEND_LEVEL / len(mends) / n_curves:
        mend = None
    if cubic.pvalue >= _CUBIC_LEVEL / n_curves:
        return mend
    return mend if mend is not None and mend.is_clear and not cubic.is_large else cubic


def _deletions(curve: Curve, shape: Shape) -> tuple[float, Floats]:
    """The residuals' sum of squares, and how far it would fall without each row."""
    scales = curve.row_scales()
    q, _ = qr(scales[:, None] * shape.design(curve.x))
    y = scales * curve.unit_heights()
    squares, free = (y - q @ (y @ q)) ** 2, 1 - np.einsum("ij,ij->i", q, q)
    return float(squares.sum()), squares / np.maximum(free, 1e-9)


def _gross_rows(curve: Curve, shape: Shape) -> list[int]:
    """The worst few are taken out in turn before any is judged, so that none hides another."""
    worst: list[int] = []
    gross: list[int] = []
    n = len(curve.points)
    kept, rest = np.arange(n), curve
    for _ in range(min((n - len(shape.powers) - 1) // 3, _MOST_GROSS)):
        total, falls = _deletions(rest, shape)
        row = int(falls.argmax())
        if n > MOST_ROWS and falls[row] < total / (2 * _MOST_GROSS):
            break
        before, others = rest, np.delete(np.arange(len(kept)), row)
        worst.append(int(kept[row]))
        kept, rest = kept[others], rest.select(others)
        # Rounded values can lie exactly on a curve, and then say nothing of the scatter.
        if total - falls[row] < 1e-12 * total + EXACT or not shape.is_determined_by(rest.x):
            break
        if falls[row] > _GROSS * total and _stands_out(before, row, shape):
            is_slip = falls[row] > _BEYOND_TAILS * total or _is_tight(rest.sample(), shape)
            gross = worst.copy() if is_slip else gross
    return gross if gross and not _is_a_bend(curve, gross, shape) else []


def _is_tight(curve: Curve, shape: Shape) -> bool:
    left, whole = curve.residuals(shape).var(), curve.unit_heights().var()
    return bool(left < (1 - _GROSS) * whole) or curve.keeps_close_to(shape)


def _stands_out(curve: Curve, row: int, shape: Shape) -> bool:
    """Whether it does so under every likely law of the scatter."""
    n = len(curve.points)
    design = np.column_stack([shape.design(curve.x), np.arange(n) == row])
    return n > MOST_ROWS or Fits.of(curve, design).pvalue < _CERTAIN / n


def _is_a_bend(curve: Curve, rows: list[int], shape: Shape) -> bool:
    """Whether one more power of x would explain these rows nearly as well."""
    larger = shape._replace(degree=shape.degree + 1)
    if not larger.is_determined_by(curve.x):
        return False
    scales, y = curve.row_scales(), curve.unit_heights()
    others = np.delete(np.arange(len(y)), rows)
    design = scales[others, None] * shape.design(curve.x)[others]
    _, without, *_ = np.linalg.lstsq(design, (scales * y)[others], rcond=None)
    return bool(without.sum() > (1 - _GROSS) * _deletions(curve, larger)[0])


def without_gross_rows(curve: Curve, may_bend: bool = False) -> Curve:
    gross = _gross_rows(curve, curve.shape)
    if not gross and may_bend and needs_square(curve):
        gross = _gross_rows(curve, curve.shape._replace(degree=2))
    if not gross:
        return curve
    note = Note(
        "gross_rows",
        "Set aside, as far from the curve of the others: {count:#row}[, at {places:plain}].",
        kind="left out",
        count=len(gross),
        places=[f"x = {number(x)} (y = {number(y)})" for x, y in curve.points[sorted(gross)]],
    )
    return curve.select(np.delete(np.arange(len(curve.points)), gross)).noting(note)


def needs_square(line: Curve) -> bool:
    return _test(line.sample(), line.shape, line.shape._replace(degree=2)).is_clear


def needs_range(curve: Curve, bend: Bend) -> bool:
    """Whether the rows trace a curve that no quadratic follows. Few levels need less proof."""
    is_cubic, sample = bend.shape.degree == 3, curve.sample()
    if is_cubic and bend.is_close:
        return True
    if not curve.shape.degree == 1 < bend.shape.degree or len(set(sample.x)) > 2 * _FEW_LEVELS:
        return False
    square = _test(sample, Shape(1), _PARABOLA)
    is_poor = (is_cubic and not square.is_clear) or not square.is_close
    return (bend.is_large or square.is_large) and is_poor and _is_tight(sample, _CUBIC)


def with_square(curve: Curve) -> Curve:
    note = Note("bend_followed", "The rows bend away from a line, so a quadratic is fitted.")
    return curve._replace(shape=curve.shape._replace(degree=2)).noting(note)


def _windows(curve: Curve, locate: Locate) -> Iterator[Curve]:
    """Ever fewer rows about the answer, down to the fewest in which a bend can still be tested."""
    levels, ranks = np.unique(curve.x, return_inverse=True)
    fewest = len(curve.shape.powers) + (1 if len(levels) < len(ranks) else 2)
    places, part, count = np.arange(len(levels)), curve, len(levels)
    while count > fewest and np.isfinite(answer := locate(part)).all():
        count = max(count * 4 // 5, fewest)
        low, high = np.interp(answer, levels, places)
        distances = np.abs(places - (low + high) / 2)
        reach = np.sort(distances)[count - 1]
        if reach < (high - low) / 2:
            return
        part = curve.select(np.flatnonzero(distances[ranks] <= reach))
        yield part


def near_the_answer(curve: Curve, locate: Locate, margin: int = 3) -> Curve | None:
    """The rows about the answer that the curve's shape does follow, if there are enough.

    A bend that just escapes its test still biases the answer, so the range shrinks by `margin` more
    steps, of which three halve it.
    """
    windows = dropwhile(lambda part: find_bend(part) is not None, _windows(curve, locate))
    parts = list(islice(windows, margin + 1))
    if not parts:
        return None
    low, high = parts[-1].x.min(), parts[-1].x.max()
    # Nothing says how the rows would go on, far beyond their range.
    is_near = np.abs(np.mean(locate(parts[-1])) - (low + high) / 2) <= high - low
    return with_range(parts[-1]) if is_near else None


def with_range(part: Curve) -> Curve:
    text = "The rows bend away from one {shape}, so it is fitted only to those near the answer, "
    text += "from x = {low} to {high}."
    facts = {"low": number(part.x.min()), "high": number(part.x.max())}
    shape = "line" if part.shape.degree == 1 else "quadratic"
    return part.noting(Note("rows_near_answer", text, kind="left out", shape=shape, **facts))


def near_the_height(curve: Curve, height: float, is_known: bool) -> Curve | None:
    """A quadratic through the rows about all their crossings of this height.

    If even the nearest few still bend, a reading takes those, and the bend adds to its own error.
    """
    x, y = curve.points[np.argsort(curve.x, kind="stable")].T
    steps = np.flatnonzero((y[1:] > height) != (y[:-1] > height))
    if not steps.size:
        return None
    curve, ends = curve._replace(shape=_PARABOLA), x[[steps[0], steps[-1] + 1]]
    if (part := near_the_answer(curve, lambda _: ends)) is not None or is_known:
        return part
    *_, nearest = curve, *_windows(curve, lambda _: ends)
    return with_range(nearest) if len(np.unique(nearest.x)) <= _FEW_LEVELS else None


def no_fit_note(name: str) -> Note:
    text = (
        "The rows bend too far from {curve} for any interval to hold, and the estimate is biased."
    )
    return Note("nothing_fits", text, kind="assumption", curve=name)


def bend_note(name: str) -> Note:
    text = "The rows bend away from {curve}, so the result holds only for the one that fits best."
    return Note("rows_bend", text, kind="assumption", curve=name)
