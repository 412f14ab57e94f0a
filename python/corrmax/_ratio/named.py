"""The named functions of lines and parabolas. A statsmodels fit can stand for any x and y."""

from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.types import NanPolicy, Rng
from corrmax._input.numeric import read_array
from corrmax._ratio import curves
from corrmax._ratio.analyse import Options, analyse
from corrmax._ratio.model import is_fit
from corrmax._ratio.result import RatioResult


def _two_curves(x1: Any, y1: Any, x2: Any, y2: Any, nan_policy: Any) -> list[curves.Curve]:
    if is_fit(x1) and is_fit(y1):
        y1, x2 = None, y1
    pairs = {"1": (x1, y1), "2": (x2, y2)}
    return [curves.read_curve(x, y, 1, nan_policy, line) for line, (x, y) in pairs.items()]


def turning_point(
    x: Any,
    y: Any = None,
    *,
    coordinate: str = "x",
    method: str = "auto",
    confidence_level: float = 0.95,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """Where a fitted parabola has its maximum or minimum.

    `coordinate` is ``"x"`` for its place and ``"y"`` for its height. The other options are
    those of `ratio`.
    """
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    coordinate = checks.choice("coordinate", coordinate, ("x", "y"))
    curve = curves.read_curve(x, y, 2, nan_policy)
    return analyse(*curves.turning_point(curve, coordinate), options)


def x_intercept(
    x: Any,
    y: Any = None,
    *,
    method: str = "auto",
    confidence_level: float = 0.95,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """Where a fitted line crosses y = 0.

    With x the cumulative catch and y the catch per effort, it is DeLury's estimate of the
    population's size. The options are those of `ratio`.
    """
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    curve = curves.read_curve(x, y, 1, nan_policy)
    return analyse(*curves.inverse(curve, np.zeros(1), True, "x-intercept"), options)


def calibrate(
    x: Any,
    y: Any = None,
    y0: Any = None,
    *,
    y0_known: bool = False,
    method: str = "auto",
    confidence_level: float = 0.95,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """The x that gave a reading y0, from a line fitted to standards.

    By default `y0` is one or more new readings of one unknown, each with an error like those
    of y. With ``y0_known=True`` it is one exact height, and only the line is uncertain. The
    other options are those of `ratio`.
    """
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    if is_fit(x) and y0 is None:
        y, y0 = None, y
    readings, known = read_array(y0, "y0").ravel(), checks.flag("y0_known", y0_known)
    if readings.size == 0 or (known and readings.size > 1):
        raise ValueError(
            f"y0 has {readings.size} values. Give one known height, or one or more readings."
        )
    curve = curves.read_curve(x, y, 1, nan_policy)
    return analyse(*curves.inverse(curve, readings, known, "calibrated x"), options)


def change_over(
    x1: Any,
    y1: Any,
    x2: Any = None,
    y2: Any = None,
    *,
    method: str = "auto",
    confidence_level: float = 0.95,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """The x at which two fitted lines cross.

    Both are fitted in one model, with a pooled variance. The options are those of `ratio`.
    """
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    return analyse(*curves.two_lines(_two_curves(x1, y1, x2, y2, nan_policy), True), options)


def slope_ratio(
    x1: Any,
    y1: Any,
    x2: Any = None,
    y2: Any = None,
    *,
    method: str = "auto",
    confidence_level: float = 0.95,
    error_moments: tuple[float, float] | None = None,
    rescale: bool = False,
    n_resamples: int = 9999,
    rng: Rng = None,
    workers: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> RatioResult:
    """The slope of the first fitted line over that of the second.

    Both are fitted in one model, with a pooled variance. The options are those of `ratio`.
    """
    options = Options(
        method, confidence_level, error_moments, rescale, n_resamples, rng, workers, progress
    )
    return analyse(*curves.two_lines(_two_curves(x1, y1, x2, y2, nan_policy), False), options)
