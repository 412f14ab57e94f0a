"""The named problems, fitted in a centred and scaled x so that calendar years lose no digits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, warn
from corrmax._base.types import Floats
from corrmax._input.paired import as_vector, pair_up
from corrmax._input.table import Table
from corrmax._ratio.analyse import Subject, ratio_problem
from corrmax._ratio.least_squares import make_geometry
from corrmax._ratio.model import INTERCEPT, is_fit, unpack_fit
from corrmax._ratio.picture import Picture
from corrmax._ratio.problem import Problem, fit_response
from corrmax._ratio.targets import Ordinate


class Curve(NamedTuple):
    points: Floats  # a column of x and one of y
    labels: tuple[str, str]
    n_omitted: int = 0


def _x_of_fit(design: Table, degree: int) -> Table:
    values = design.to_numpy()
    varying = np.flatnonzero((values != 1).any(axis=0))
    x = values[:, varying[:1]]
    fits = len(varying) == degree == values.shape[1] - 1
    if not fits or not np.allclose(values[:, varying], x ** np.arange(1, degree + 1), 1e-9, 0):
        wanted = "x and x squared" if degree == 2 else "x"
        raise ValueError(
            f"The fit must have an intercept and {wanted}, but it has {list(design.names)}. "
            "For another model use ratio or coefficient_function."
        )
    return design.select(design.names[varying[0]])


def read_curve(x: Any, y: Any, degree: int, nan_policy: Any, suffix: str = "") -> Curve:
    if is_fit(x):
        if y is not None:
            raise ValueError(f"A fitted model holds its own response. Leave y{suffix} out.")
        design, y = unpack_fit(x)
        x = _x_of_fit(design, degree)
    tables = {name + suffix: as_vector(data, name + suffix) for name, data in (("x", x), ("y", y))}
    matrices, _, n_omitted = pair_up(tables, checks.omits_missing(nan_policy))
    points = np.hstack(matrices)
    values = points[:, 0]
    if not ((values > values.min()) & ((values < values.max()) | (degree < 2))).any():
        raise ValueError(f"x{suffix} must take at least {degree + 1} different values.")
    first, second = (table.names[0] for table in tables.values())
    return Curve(points, (first, second), n_omitted)


def _scaling(curves: Sequence[Curve]) -> tuple[float, float]:
    x = np.concatenate([curve.points[:, 0] for curve in curves])
    return float(x.min() / 2 + x.max() / 2), float(x.max() / 2 - x.min() / 2)


def _subject(
    target: str, curves: Sequence[Curve], degree: int, axis: str | None, level: float | None = None
) -> Subject:
    names = [INTERCEPT, curves[0].labels[0], f"{curves[0].labels[0]}^2"][: degree + 1]
    if len(curves) > 1:
        names = [f"{name}{line}" for line in (1, 2) for name in (INTERCEPT, "slope")]
    coefficients = []
    for curve in curves:
        centre, half = _scaling([curve])
        u = (curve.points[:, 0] - centre) / half
        a, b, c = np.pad(
            np.polynomial.polynomial.polyfit(u, curve.points[:, 1], degree), (0, 2 - degree)
        )
        k = centre / half
        with np.errstate(over="ignore"):
            coefficients += [a - k * (b - k * c), (b - 2 * k * c) / half, c / half / half][
                : degree + 1
            ]
    picture = Picture(
        curves[0].labels, tuple(curve.points for curve in curves), degree, axis, level
    )
    return Subject(
        target, names, np.array(coefficients), sum(c.n_omitted for c in curves), (), picture
    )


def _ratio(
    columns: Sequence[Floats], y: Floats, above: Any, below: Any, offset: float = 0
) -> Problem:
    names = [INTERCEPT, *(f"term {j + 1}" for j in range(len(columns)))]
    geometry = make_geometry(np.array(columns).T, names, 0)
    return ratio_problem(
        geometry, fit_response(geometry, y), np.array(above), np.array(below), (offset, 0)
    )


def _in_units_of_x(problem: Problem, centre: float, half: float) -> Problem:
    return replace(problem, shift=centre, scale=problem.scale * half)


def turning_point(curve: Curve, coordinate: str) -> tuple[Problem, Subject]:
    centre, half = _scaling([curve])
    u = (curve.points[:, 0] - centre) / half
    problem = _ratio([u, u * u], curve.points[:, 1], [0, -1, 0], [0, 0, 2])
    subject = _subject(f"turning point ({coordinate})", [curve], 2, coordinate)
    if coordinate == "x":
        return _in_units_of_x(problem, centre, half), subject
    geometry, response = problem.geometry, problem.response
    target = Ordinate(geometry.t)
    expansion = tuple(target.expand(response.alpha))
    return Problem(
        geometry, response, target, expansion, True, response.centre, response.unit
    ), subject


def inverse(curve: Curve, y0: Floats, known: bool, target: str) -> tuple[Problem, Subject]:
    """The x at which the line is y0."""
    centre, half = _scaling([curve])
    u, y = (curve.points[:, 0] - centre) / half, curve.points[:, 1]
    if known:
        problem = _ratio([u], y, [-1, 0], [0, 1], float(y0[0]))
    else:  # the readings join as rows with a mean of their own, which lies θ slopes above β0
        new = np.arange(len(u) + len(y0)) >= len(u)
        problem = _ratio(
            [np.append(u, 0 * y0), new.astype(np.float64)], np.append(y, y0), [0, 0, 1], [0, 1, 0]
        )
    problem = replace(_in_units_of_x(problem, centre, half), uses_intercept=True)
    subject = _subject(target, [curve], 1, "x", float(y0.mean()))
    if known:
        return problem, subject
    rows = f"{counted(len(u), 'standard')} and {counted(len(y0), 'reading')} of one unknown"
    remarks = (f"The rows are {rows}.", *_warn_of_scatter(problem.response.residuals, len(u)))
    return problem, subject._replace(remarks=remarks)


def _warn_of_scatter(residuals: Floats, n_standards: int) -> list[str]:
    """Readings that disagree far more than the standards do are probably of several specimens."""
    from scipy.special import fdtri

    standards, readings = np.split(residuals**2, [n_standards])
    degrees = (len(readings) - 1, n_standards - 2)
    if min(degrees) < 1:
        return []
    if readings.sum() / degrees[0] <= fdtri(*degrees, 0.999) * standards.sum() / degrees[1] + 1e-20:
        return []
    message = (
        "The readings in y0 differ far more than the standards do about their line, yet count as "
        "readings of one unknown. For several specimens, calibrate each in turn."
    )
    return [warn(message)]


def two_lines(curves: Sequence[Curve], crossing: bool) -> tuple[Problem, Subject]:
    centre, half = _scaling(curves)
    x, y = np.vstack([curve.points for curve in curves]).T
    u, second = (x - centre) / half, 1.0 * (np.arange(len(x)) >= len(curves[0].points))
    columns = [u * (1 - second), second, u * second]
    if not crossing:
        return _ratio(columns, y, [0, 1, 0, 0], [0, 0, 0, 1]), _subject(
            "ratio of slopes", curves, 1, None
        )
    problem = _in_units_of_x(_ratio(columns, y, [0, 0, 1, 0], [0, 1, 0, -1]), centre, half)
    return problem, _subject("change-over value", curves, 1, "x")
