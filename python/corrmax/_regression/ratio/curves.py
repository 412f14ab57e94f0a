"""The named problems, fitted in a centred and scaled x so that calendar years lose no digits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats, TableLike
from corrmax._regression.ratio.analyse import Subject, ratio_problem
from corrmax._regression.ratio.least_squares import make_geometry, row_scales
from corrmax._regression.ratio.limits import default_method
from corrmax._regression.ratio.model import INTERCEPT, least_squares_fit
from corrmax._regression.ratio.picture import Picture
from corrmax._regression.ratio.problem import Problem, fit_response
from corrmax._regression.ratio.targets import Ordinate
from corrmax._regression.ratio.weights import power_of
from corrmax._tables.access import where, with_columns
from corrmax._tables.fits import is_fit
from corrmax._tables.numeric import float_column
from corrmax._tables.paired import as_vector, pair_up
from corrmax._tables.table import Table


class Curve(NamedTuple):
    points: Floats  # a column of x and one of y
    labels: tuple[str, str]
    n_omitted: int = 0
    weights: Floats | None = None  # all positive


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


def _weights_from_x(weights: str, x: Table, argument: str) -> Table:
    if (power := power_of(weights)) is None:
        raise ValueError(
            f'weights must be "1/x", "1/x^2" or a value for each row, not {weights!r}.'
        )
    values = float_column(x, 0, argument)
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise ValueError(
            f'weights="{weights}" needs a positive x, but {argument} is {values[row]:g} in '
            f"{where(x, row)}. Leave that row out, or give the weights as values."
        )
    with np.errstate(over="ignore"):  # an infinite weight is refused with its row
        return with_columns(x, [values**-power])


def _checked_weights(weights: Table) -> Table:
    values = float_column(weights, 0, "weights")
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise ValueError(
            f"weights must not be negative, but one is {values[row]:g}, in {where(weights, row)}."
        )
    return weights


def read_curve(
    x: TableLike,
    y: TableLike,
    weights: TableLike,
    degree: int,
    nan_policy: object,
    suffix: str = "",
) -> Curve:
    if is_fit(x):
        fit = least_squares_fit(x, y, weights, suffix)
        x, y, weights = _x_of_fit(fit.design, degree), fit.response, fit.weights
    tables = {name + suffix: as_vector(data, name + suffix) for name, data in (("x", x), ("y", y))}
    first, second = (table.names[0] for table in tables.values())
    if isinstance(weights, str):
        tables["weights"] = _weights_from_x(weights, tables[f"x{suffix}"], f"x{suffix}")
    elif weights is not None:
        tables["weights"] = _checked_weights(as_vector(weights, "weights"))
    matrices, _, n_omitted = pair_up(tables, checks.omits_missing(nan_policy))
    points, own = np.hstack(matrices[:2]), None
    if weights is not None:  # a row of weight 0 is no row, as for lm in R
        counts = matrices[2][:, 0] > 0
        points, own = points[counts], matrices[2][counts, 0]
    values = points[:, 0]
    least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
    if not ((values > least) & ((values < most) | (degree < 2))).any():
        where = "" if weights is None else " in rows of positive weight"
        raise ValueError(f"x{suffix} must take at least {degree + 1} different values{where}.")
    return Curve(points, (first, second), n_omitted, own)


def _scaling(curves: Sequence[Curve]) -> tuple[float, float]:
    x = np.concatenate([curve.points[:, 0] for curve in curves])
    return float(x.min() / 2 + x.max() / 2), float(x.max() / 2 - x.min() / 2)


def _coefficients(curve: Curve, degree: int) -> list[float]:
    """Of the powers of x itself, from a fit in u = (x - centre) / half."""
    centre, half = _scaling([curve])
    u = (curve.points[:, 0] - centre) / half
    roots = None if curve.weights is None else row_scales(curve.weights)
    fitted = np.polynomial.polynomial.polyfit(u, curve.points[:, 1], degree, w=roots)
    constant, linear, square = np.pad(fitted, (0, 2 - degree))
    origin = -centre / half  # the u at which x is 0
    with np.errstate(over="ignore"):
        height = constant + origin * (linear + origin * square)
        slope = (linear + 2 * origin * square) / half
        return [height, slope, square / half / half][: degree + 1]


def _weights_of(curves: Sequence[Curve]) -> tuple[Floats, ...] | None:
    """If either curve has weights, the other's rows have weights of 1."""
    if all(curve.weights is None for curve in curves):
        return None
    return tuple(np.ones(len(c.points)) if c.weights is None else c.weights for c in curves)


def describe(
    target: str, curves: Sequence[Curve], degree: int, axis: str | None, level: float | None = None
) -> Subject:
    labels = curves[0].labels
    names = [INTERCEPT, labels[0], f"{labels[0]}^2"][: degree + 1]
    if len(curves) > 1:
        names = [f"{name}{line}" for line in (1, 2) for name in (INTERCEPT, "slope")]
    coefficients = np.concatenate([_coefficients(curve, degree) for curve in curves])
    points = tuple(curve.points for curve in curves)
    picture = Picture(labels, points, degree, axis, level, _weights_of(curves))
    return Subject(target, names, coefficients, sum(c.n_omitted for c in curves), (), picture)


def _ratio(
    columns: Sequence[Floats],
    y: Floats,
    weights: Floats | None,
    above: Sequence[float],
    below: Sequence[float],
    offset: float = 0,
) -> Problem:
    names = [INTERCEPT, *(f"term {j + 1}" for j in range(len(columns)))]
    geometry = make_geometry(np.array(columns).T, names, 0, weights)
    response = fit_response(geometry, y, weights)
    return ratio_problem(geometry, response, np.array(above), np.array(below), (offset, 0))


def _in_units_of_x(problem: Problem, centre: float, half: float) -> Problem:
    return replace(problem, shift=centre, scale=problem.scale * half)


def turning_point(curve: Curve, coordinate: str) -> tuple[Problem, Subject]:
    centre, half = _scaling([curve])
    u = (curve.points[:, 0] - centre) / half
    problem = _ratio([u, u * u], curve.points[:, 1], curve.weights, [0, -1, 0], [0, 0, 2])
    subject = describe(f"turning point ({coordinate})", [curve], 2, coordinate)
    if coordinate == "x":
        return _in_units_of_x(problem, centre, half), subject
    geometry, response = problem.geometry, problem.response
    target = Ordinate(geometry.t)
    expansion = tuple(target.expand(response.alpha))
    height = Problem(geometry, response, target, expansion, True, response.centre, response.unit)
    return height, subject


def crossing(curve: Curve, height: float) -> Problem:
    """The x at which the line has this height."""
    centre, half = _scaling([curve])
    u = (curve.points[:, 0] - centre) / half
    problem = _ratio([u], curve.points[:, 1], curve.weights, [-1, 0], [0, 1], height)
    return _in_units_of_x(problem, centre, half)


def unknown(curve: Curve, y0: Floats, y0_weights: Floats | None) -> Problem:
    """The x of new readings. They join as rows with a mean of their own, θ slopes above β0."""
    centre, half = _scaling([curve])
    u = np.pad((curve.points[:, 0] - centre) / half, (0, len(y0)))
    is_new = np.repeat([0.0, 1.0], [len(curve.points), len(y0)])
    weights = None
    if curve.weights is not None and y0_weights is not None:
        weights = np.append(curve.weights, y0_weights)
    problem = _ratio([u, is_new], np.append(curve.points[:, 1], y0), weights, [0, 0, 1], [0, 1, 0])
    return replace(
        _in_units_of_x(problem, centre, half), uses_intercept=True, auto=default_method(len(y0))
    )


def two_lines(curves: Sequence[Curve], where_they_cross: bool) -> tuple[Problem, Subject]:
    centre, half = _scaling(curves)
    x, y = np.vstack([curve.points for curve in curves]).T
    u, second = (x - centre) / half, 1.0 * (np.arange(len(x)) >= len(curves[0].points))
    columns = [u * (1 - second), second, u * second]
    each = _weights_of(curves)
    weights = None if each is None else np.concatenate(each)
    if not where_they_cross:
        problem = _ratio(columns, y, weights, [0, 1, 0, 0], [0, 0, 0, 1])
        return problem, describe("ratio of slopes", curves, 1, None)
    problem = _ratio(columns, y, weights, [0, 0, 1, 0], [0, 1, 0, -1])
    return _in_units_of_x(problem, centre, half), describe("change-over value", curves, 1, "x")
