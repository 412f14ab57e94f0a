"""Lines and parabolas in one x: reading them, and stating each named target as a `Problem`.

They are fitted in a centred and scaled x, so that calendar years lose no digits. Two lines share
one regression. So do the standards of a calibration and its new readings, to pool their variance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.frozen import Later
from corrmax._base.messages import CannotFit, counted, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._regression.ratio.least_squares import (
    Geometry,
    Response,
    Shape,
    coefficient_map,
    fit_response,
    make_geometry,
    row_scales,
)
from corrmax._regression.ratio.limits import default_method
from corrmax._regression.ratio.model import INTERCEPT, is_least_squares, least_squares_fit
from corrmax._regression.ratio.problem import Problem, ratio_problem
from corrmax._regression.ratio.result import Picture, Subject
from corrmax._regression.ratio.targets import Affine, Ordinate, Root
from corrmax._tables.numeric import as_vector, float_column, pair_up
from corrmax._tables.regression import is_fit, unpack_fit
from corrmax._tables.table import Table, where, with_columns

_WEIGHT_POWERS = {"1/x": 1, "1/x^2": 2}
_CLOSE = 0.15
MOST_ROWS = 2000  # that are needed to judge a curve's shape and scatter


class Curve(NamedTuple):
    points: Floats  # a column of x and one of y
    labels: tuple[str, str]
    n_omitted: int = 0
    weights: Floats | None = None  # all positive
    shape: Shape = Shape()
    remarks: tuple[Note, ...] = ()

    @property
    def x(self) -> Floats:
        return self.points[:, 0]

    def select(self, rows: Integers) -> "Curve":
        weights = None if self.weights is None else self.weights[rows]
        return self._replace(points=self.points[rows], weights=weights)

    def sample(self) -> "Curve":
        """Always the same rows of a long table. Even steps could fall in with its pattern."""
        if (n := len(self.points)) <= MOST_ROWS:
            return self
        return self.select(np.random.default_rng(0).choice(n, MOST_ROWS, replace=False))

    def noting(self, note: Note) -> "Curve":
        return self._replace(remarks=(*self.remarks, note))

    def row_scales(self) -> Floats:
        return np.ones(len(self.points)) if self.weights is None else row_scales(self.weights)

    def residuals(self, shape: Shape) -> Floats:
        """Of the unit heights, about a curve of this shape."""
        y, design, scales = self.unit_heights(), shape.design(self.x), self.row_scales()
        return np.asarray(
            y - design @ np.linalg.lstsq(scales[:, None] * design, scales * y, rcond=None)[0]
        )

    def keeps_close_to(self, shape: Shape) -> bool:
        """Whether most rows do, as in an assay. A curve through a wide scatter only sums it up."""
        y = self.unit_heights()
        spread = np.median(np.abs(y - np.median(y)))
        return bool(np.median(np.abs(self.residuals(shape))) < _CLOSE * spread)

    def unit_heights(self, y: Floats | None = None) -> Floats:
        """y at a size of about 1, which changes no test of the curve's shape or scatter."""
        halves = self.points[:, 1] / 2
        origin = halves[0] if self.shape.intercept else 0.0
        size = np.abs(halves - origin).max() or 1.0
        return np.asarray(((halves if y is None else y / 2) - origin) / size)


def power_of(text: str) -> int | None:
    """1 for "1/x" and 2 for "1/x^2", however they are typed."""
    return _WEIGHT_POWERS.get(text.lower().replace(" ", "").replace("**", "^").replace("²", "^2"))


def weight_at(level: float, x: Floats, weights: Floats) -> float:
    """The weight of a reading at this level of x, from those of the standards.

    The log variance is interpolated, in log x if that is positive, which gives any power of x
    exactly. Outside the standards their overall trend goes on if it raises the variance.
    """
    levels, places = np.unique(x, return_inverse=True)
    variances = np.bincount(places, weights.max() / weights) / np.bincount(places)
    heights = np.log(variances)
    if not np.isfinite(level):
        return float(weights.min())
    if len(levels) == 1:
        return float(weights.max() / variances[0])
    if levels[0] > 0:
        # A level at or below 0 has no logarithm, and gets the lowest standard's variance.
        levels, level = np.log(levels), np.log(level if level > 0 else levels[0])
    trend = (heights[-1] - heights[0]) / (levels[-1] - levels[0])
    beyond = trend * (level - np.clip(level, levels[0], levels[-1]))
    height = np.interp(level, levels, heights) + np.clip(beyond, 0, 40)
    return float(weights.max() * np.exp(-height))


def _read_design(design: Table, shapes: Sequence[Shape]) -> tuple[Table, Shape]:
    """A fit's x, and its shape, which must be one of these."""
    values = design.to_numpy()
    varying = np.flatnonzero((values != 1).any(axis=0))
    shape = Shape(len(varying), len(varying) < values.shape[1])
    x, powers = values[:, varying[:1]], np.arange(1, shape.degree + 1)
    if shape not in shapes or not np.allclose(values[:, varying], x**powers, 1e-9, 0):
        wanted = "an intercept and " + ("x and x squared" if shapes[0].degree == 2 else "x")
        if len(shapes) > 1:
            wanted = "x, or x and then x squared"
        raise ValueError(
            f"The fit must have {wanted}, but it has {list(design.names)}. "
            "For another model use ratio or coefficient_function."
        )
    return design.select(design.names[varying[0]]), shape


def _weights_from_x(weights: str, x: Table, argument: str) -> Table:
    if (power := power_of(weights)) is None:
        raise ValueError(
            f'weights must be "1/x", "1/x^2" or a value for each row, not {weights!r}.'
        )
    values = float_column(x, 0, argument)
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise ValueError(
            f"{option('weights', weights)} needs a positive x, but {argument} is {values[row]:g} "
            f"in {where(x, row)}. Leave that row out, or give the weights as values."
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
    shapes: Sequence[Shape],
    nan_policy: object,
    suffix: str = "",
    *,
    uses_heights: bool = False,
    changes: Mapping[str, Any] | None = None,
) -> Curve:
    """The curve has a fit's own shape, or else the first of `shapes`, with any `changes`.

    `uses_heights` says that a value of y is given or reported, so that its units matter.
    """
    shape, remarks = shapes[0], []
    if is_fit(x):
        # A fit that has no weights of its own takes them.
        takes_weights = weights is not None and is_least_squares(x)
        added = weights if takes_weights and unpack_fit(x).weights is None else None
        fit = least_squares_fit(x, y, weights if added is None else None, suffix)
        (x, shape), y = _read_design(fit.design, shapes), fit.response
        weights = fit.weights if added is None else added
        axes = {"x": x.names[0]} | ({"y": y.names[0]} if uses_heights else {})
        text = "Values of {axis} are in the units of {name}."
        remarks = [
            warn(Note("computed_units", text, axis=axis + suffix, name=name))
            for axis, name in axes.items()
            if name in fit.computed
        ]
    shape = shape._replace(**changes or {})
    tables = {name + suffix: as_vector(data, name + suffix) for name, data in (("x", x), ("y", y))}
    first, second = (table.names[0] for table in tables.values())
    if isinstance(weights, str):
        tables["weights"] = _weights_from_x(weights, tables[f"x{suffix}"], f"x{suffix}")
    elif weights is not None:
        tables["weights"] = _checked_weights(as_vector(weights, "weights"))
    matrices, _, n_omitted = pair_up(tables, checks.omits_missing(nan_policy))
    points, row_weights = np.vstack([own.T for own in matrices[:2]]).T, None
    if weights is not None:  # a row of weight 0 is no row, as for lm in R
        counts = matrices[2][:, 0] > 0
        points, row_weights = points[counts], matrices[2][counts, 0]
    if not shape.is_determined_by(points[:, 0]):
        where = "" if shape.intercept else " other than 0"
        where += "" if weights is None else " in rows of positive weight"
        least = counted(len(shape.powers), "different value")
        raise CannotFit(f"x{suffix} must take at least {least}{where}.")
    return Curve(points, (first, second), n_omitted, row_weights, shape, tuple(remarks))


def _coefficients(curve: Curve) -> list[float]:
    """Of the powers of x itself, from a fit in u = (x - centre) / half."""
    centre, half, fitted = curve.shape.fit(curve.points, curve.weights)
    constant, linear, square = np.pad(fitted, (0, 2 - curve.shape.degree))
    origin = -centre / half  # the u at which x is 0
    with np.errstate(over="ignore"):
        height = constant + origin * (linear + origin * square)
        slope = (linear + 2 * origin * square) / half
        return [(height, slope, square / half / half)[power] for power in curve.shape.powers]


def _weights_of(curves: Sequence[Curve]) -> tuple[Floats, ...] | None:
    """If either curve has weights, the other's rows have weights of 1."""
    if all(curve.weights is None for curve in curves):
        return None
    return tuple(np.ones(len(c.points)) if c.weights is None else c.weights for c in curves)


def describe(
    target: str, curves: Sequence[Curve], axis: str | None, level: float | None = None
) -> Subject:
    labels, shape = curves[0].labels, curves[0].shape
    names = [(INTERCEPT, labels[0], f"{labels[0]}^2")[power] for power in shape.powers]
    if len(curves) > 1:
        names = [f"{name}{line}" for line in (1, 2) for name in (INTERCEPT, "slope")]
    coefficients = Later(lambda: np.concatenate([_coefficients(curve) for curve in curves]))
    points = tuple(curve.points for curve in curves)
    weights = _weights_of(curves)
    picture = Picture(labels, points, shape.degree, axis, level, weights, shape.intercept)
    remarks = tuple(remark for curve in curves for remark in curve.remarks)
    return Subject(target, names, coefficients, sum(c.n_omitted for c in curves), remarks, picture)


def _regress(
    columns: Sequence[Floats], y: Floats, weights: Floats | None, intercept: bool = True
) -> tuple[Geometry, Response]:
    names = [INTERCEPT] * intercept + [f"term {j + 1}" for j in range(len(columns))]
    geometry = make_geometry(np.array(columns).T, names, 0 if intercept else None, weights)
    return geometry, fit_response(geometry, y, weights)


def _in_units_of_x(problem: Problem, centre: float, half: float) -> Problem:
    return replace(problem, shift=centre, scale=problem.scale * half)


def turning_point(
    curve: Curve, coordinate: str, is_lopsided: bool = False
) -> tuple[Problem, Subject]:
    """A lopsided peak gets a cube about its first estimate, which is flat and 0 at that place."""
    centre, half = curve.shape.scaling(curve.x)
    u = (curve.x - centre) / half
    terms = [u, u * u]
    if is_lopsided:
        terms.append((u - (turning_point(curve, "x")[0].estimate - centre) / half) ** 3)
    geometry, response = _regress(terms, curve.points[:, 1], curve.weights)
    _, linear, square, *_ = np.eye(len(terms) + 1)  # each picks one of β
    problem = ratio_problem(geometry, response, -linear, 2 * square)
    subject = describe(f"turning point ({coordinate})", [curve], coordinate)
    if coordinate == "x":
        return _in_units_of_x(problem, centre, half), subject
    target = Ordinate(geometry.t)
    expansion = tuple(target.expand(response.alpha))
    height = Problem(geometry, response, target, expansion, True, response.centre, response.unit)
    return height, subject


def _solve_for_x(
    curve: Curve, geometry: Geometry, response: Response, rise: Floats, height: float
) -> Problem:
    """The x at which the curve's terms in x add up to rise·β + height."""
    (centre, half), x = curve.shape.scaling(curve.x), curve.x
    slopes = np.eye(len(rise))[int(curve.shape.intercept) :]  # each picks one of β
    if curve.shape.degree == 1:
        problem = ratio_problem(geometry, response, rise, slopes[0], (height, 0))
        return _in_units_of_x(problem, centre, half)
    origin, matrix = coefficient_map(geometry, response)
    terms = tuple(
        Affine(picks @ matrix / response.unit, float(picks @ origin + offset) / response.unit)
        for picks, offset in ((-rise, -height), (slopes[0], 0), (slopes[1], 0))
    )
    span = float(x.min() - centre) / half, float(x.max() - centre) / half
    target = Root.of(terms, span, response.alpha)
    expansion = tuple(target.expand(response.alpha))
    return Problem(geometry, response, target, expansion, True, centre, half, auto=default_method())


def _terms_in_x(curve: Curve) -> Floats:
    """A row for each power of u, but for the intercept."""
    return curve.shape.design(curve.x).T[int(curve.shape.intercept) :]


def crossing(curve: Curve, height: float) -> Problem:
    """The x at which the curve has this height."""
    fit = _regress([*_terms_in_x(curve)], curve.points[:, 1], curve.weights, curve.shape.intercept)
    rise = np.where(np.array(curve.shape.powers) == 0, -1.0, 0)
    return _solve_for_x(curve, *fit, rise, height)


def x_of_readings(curve: Curve, y0: Floats, y0_weights: Floats | None) -> Problem:
    """The x of new readings. They join as rows with a mean of their own, above the intercept."""
    terms = np.pad(_terms_in_x(curve), ((0, 0), (0, len(y0))))
    is_new = np.repeat([0.0, 1.0], [len(curve.points), len(y0)])
    weights = None
    if curve.weights is not None and y0_weights is not None:
        weights = np.append(curve.weights, y0_weights)
    y = np.append(curve.points[:, 1], y0)
    fit = _regress([*terms, is_new], y, weights, curve.shape.intercept)
    problem = _solve_for_x(curve, *fit, np.eye(len(curve.shape.powers) + 1)[-1], 0)
    return replace(problem, uses_intercept=True, auto=default_method(len(y0)), has_readings=True)


def two_lines(curves: Sequence[Curve], where_they_cross: bool) -> tuple[Problem, Subject]:
    x, y = np.vstack([curve.points for curve in curves]).T
    centre, half = curves[0].shape.scaling(x)
    u, second = (x - centre) / half, np.repeat([0.0, 1.0], [len(c.points) for c in curves])
    each = _weights_of(curves)
    weights = None if each is None else np.concatenate(each)
    fit = _regress([u * (1 - second), second, u * second], y, weights)
    _, first_slope, step, second_slope = np.eye(4)  # each picks one of β
    if not where_they_cross:
        problem = ratio_problem(*fit, first_slope, second_slope)
        return problem, describe("ratio of slopes", curves, None)
    problem = ratio_problem(*fit, step, first_slope - second_slope)
    return _in_units_of_x(problem, centre, half), describe("change-over value", curves, "x")
