"""Reading a model: X and y, a statsmodels fit, or estimates with their covariance.

A least squares fit is fitted again from its own rows, since most methods need the residuals.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base import checks
from corrmax._base.messages import counted, listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, TableLike
from corrmax._regression.ratio.least_squares import (
    Geometry,
    Response,
    coefficient_map,
    fit_response,
    make_geometry,
)
from corrmax._tables import names as naming
from corrmax._tables.numeric import Variables, read_array, to_matrix
from corrmax._tables.predictors import read_predictors
from corrmax._tables.regression import Fit, is_fit, unpack_fit
from corrmax._tables.sources import as_record, row_parts
from corrmax._tables.summary import read_square, variables_of
from corrmax._tables.table import as_table, from_parts

INTERCEPT = "intercept"
_INTERCEPT_NAMES = (INTERCEPT, "const", "(intercept)")

# A weight for each coefficient, or for some by name, or the name of one.
Combination: TypeAlias = ArrayLike | Mapping[str, float]


def is_least_squares(fit: TableLike) -> bool:
    """Whether a regression of this fit's own rows would give its coefficients and covariance."""
    model = getattr(fit, "model", None)
    if type(model).__name__ != "GLM":
        return type(model).__name__ in ("OLS", "WLS")
    unpacked, repeats = unpack_fit(fit), (fit.model.freq_weights != 1).any()
    return unpacked.family == "gaussian" and not (unpacked.has_offset or repeats)


def least_squares_fit(fit: TableLike, y: TableLike, weights: TableLike, suffix: str = "") -> Fit:
    if not is_least_squares(fit):
        kind = type(getattr(fit, "model", fit)).__name__
        raise ValueError(
            f"This needs the result of OLS(...).fit() or WLS(...).fit(), but the fit is from "
            f"{kind}. Use ratio, which takes any fit's own coefficients and covariance. A logistic "
            'LD50 is ratio(fit, {"intercept": -1}, "dose").'
        )
    if y is not None or weights is not None:
        given = f"y{suffix}" if y is not None else "weights"
        raise ValueError(f"A fitted model holds its own response and weights. Leave {given} out.")
    if getattr(fit, "cov_type", "nonrobust") != "nonrobust":
        text = "The fit's {covariance} covariance is ignored."
        remedy = "To use it, call ratio_of_estimates."
        warn(Note("fit_covariance_ignored", text, remedy, covariance=fit.cov_type))
    return unpack_fit(fit)


class Coefficients(NamedTuple):
    names: tuple[str, ...]
    intercept: int | None  # its place

    @classmethod
    def named(cls, names: tuple[str, ...]) -> "Coefficients":
        """With the intercept told by its name."""
        places = (j for j, name in enumerate(names) if naming.fold(name) in _INTERCEPT_NAMES)
        return cls(names, next(places, None))

    def locate(self, key: str | int, argument: str) -> int:
        unknown = isinstance(key, str) and naming.find(key, self.names) is None
        if unknown and naming.fold(str(key)) in _INTERCEPT_NAMES and self.intercept is not None:
            return self.intercept
        return naming.locate(key, self.names, argument)[0]

    def combination(self, value: Combination, argument: str) -> Floats:
        """A weight for each coefficient. A label is a name, or if it is none, a position."""
        record = {value: 1} if isinstance(value, str) else as_record(value, argument)
        if record is not None:
            weights = np.zeros(len(self.names))
            for key, weight in record.items():
                counts = isinstance(key, numbers.Integral) and str(key) not in self.names
                place = self.locate(int(key) if counts else str(key), argument)
                weights[place] += checks.number(argument, weight)
            return weights
        weights = np.atleast_1d(read_array(value, argument))
        if weights.shape != (len(self.names),):
            raise ValueError(
                f"{argument} has {counted(weights.size, 'value')}, but the model has the "
                f"coefficients {listing(self.names)}. Give a value for each, or name them."
            )
        return weights


class LinearModel(NamedTuple):
    geometry: Geometry
    response: Response
    coefficients: Coefficients
    n_omitted: int
    remarks: tuple[Note, ...]

    @property
    def beta(self) -> Floats:
        origin, matrix = coefficient_map(self.geometry, self.response)
        return origin + matrix @ self.response.alpha


def read_model(
    X: TableLike, y: TableLike, weights: TableLike, intercept: object, nan_policy: object
) -> LinearModel:
    adds_intercept = checks.flag("intercept", intercept)
    if is_fit(X):
        fit, adds_intercept = least_squares_fit(X, y, weights), False
        X, y, weights = fit.design, fit.response, fit.weights
    if y is None:
        raise ValueError("y must be the response: its values, or the name of a column of X.")
    read = read_predictors(X, y, checks.omits_missing(nan_policy), weights, rows_only=True)
    assert isinstance(read.data, np.ndarray)
    names, columns, at = read.columns, read.data[:, :-1], None
    if read.ones is not None:
        at = names.index(read.ones)
        columns = np.delete(columns, at, axis=1)
    elif adds_intercept:
        names, at = naming.checked_names([INTERCEPT, *names], len(names) + 1, "The model"), 0
    row_weights = None if read.weights is None else read.weights * read.largest_weight
    geometry = make_geometry(columns, names, at, row_weights)
    response = fit_response(geometry, read.data[:, -1], row_weights)
    return LinearModel(geometry, response, Coefficients(names, at), read.n_omitted, read.remarks)


def estimates_in_fit(fit: Any, covariance: TableLike) -> tuple[dict[str, float], TableLike, float]:
    """A fit's estimates by name, its covariance unless one is given, and its degrees of freedom."""
    if not hasattr(fit, "cov_params") or np.ndim(fit.params) != 1:
        raise ValueError(
            f"estimates is a {type(fit).__name__}, which has no vector of estimates. Give the "
            "result of fit(), or the estimates and their covariance."
        )
    names = getattr(fit.params, "index", None)
    names = fit.model.data.param_names if names is None else names
    estimates = dict(zip(map(str, names), np.asarray(fit.params).tolist(), strict=True))
    degrees = math.inf
    if getattr(fit, "use_t", False):  # a cluster-robust fit has fewer than its residuals
        degrees = float(getattr(fit, "df_resid_inference", None) or fit.df_resid)
    covariance = np.asarray(fit.cov_params()) if covariance is None else covariance
    return estimates, covariance, degrees


def read_estimates(
    estimates: TableLike, covariance: TableLike, names: Sequence[str] | None = None
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Lined up by name, if both have names."""
    if covariance is None:
        raise ValueError("Give covariance, the matrix of the estimates' variances and covariances.")
    row = from_parts(row_parts(estimates, "estimates"), "estimates")
    values = to_matrix(row, "estimates", remedy="Fill it in, or leave it out.")[0][0]
    table = as_table(covariance, "covariance")
    variables = variables_of(row, "estimates")
    if names is not None:
        given = naming.checked_names(names, len(values), "estimates")
        variables = Variables(given, True, "estimates")
    elif not variables.named and variables_of(table, "").named and len(table.names) == len(values):
        variables = Variables(table.names, True, "estimates")
    return values, read_square(table, "covariance", variables)[0], variables.names
