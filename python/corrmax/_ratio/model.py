"""A linear model from the user's X and y, or from a statsmodels fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, listing, warn
from corrmax._base.types import Floats, TableLike
from corrmax._input import names as naming
from corrmax._input.numeric import read_array
from corrmax._input.predictors import read_predictors
from corrmax._input.table import Table
from corrmax._ratio.least_squares import Geometry, make_geometry
from corrmax._ratio.problem import Response, coefficient_map, fit_response

INTERCEPT = "intercept"
_INTERCEPT_NAMES = (INTERCEPT, "const", "(intercept)")


def is_fit(value: Any) -> bool:
    return type(value).__module__.startswith("statsmodels.")


def unpack_fit(fit: Any) -> tuple[Table, Table]:
    """The design, with any column of ones, and the response."""
    model = getattr(fit, "model", None)
    if type(model).__name__ != "OLS":
        raise ValueError(
            "A statsmodels fit must be the result of OLS(...).fit(), but this is from "
            f"{type(model or fit).__name__}. Pass X and y instead."
        )
    assert model is not None
    shift = model.exog @ (np.asarray(fit.params) - np.asarray(model.fit().params))
    if np.abs(shift).max() > 1e-6 * np.abs(model.endog).max():
        raise ValueError("This fit is penalised or constrained. Give the result of OLS(...).fit().")
    if getattr(fit, "cov_type", "nonrobust") != "nonrobust":
        warn(f"The fit's {fit.cov_type} covariance is ignored: the errors must have one variance.")
    return Table(model.exog, model.exog_names), Table(model.endog, [model.endog_names])


class LinearModel(NamedTuple):
    geometry: Geometry
    response: Response
    names: tuple[str, ...]
    n_omitted: int
    remarks: tuple[str, ...]

    @property
    def coefficients(self) -> Floats:
        origin, matrix = coefficient_map(self.geometry, self.response)
        return origin + matrix @ self.response.alpha

    def locate(self, name: str, argument: str) -> int:
        known = naming.find(name, self.names) is not None
        if (
            not known
            and naming.fold(name) in _INTERCEPT_NAMES
            and self.geometry.intercept is not None
        ):
            return self.geometry.intercept
        return naming.locate(name, self.names, argument)[0]

    def weights(self, value: Any, argument: str) -> Floats:
        """A vector over the coefficients, from one, from a dict by name, or from a name."""
        if isinstance(value, str):
            value = {value: 1}
        elif hasattr(value, "iloc") and value.ndim == 1 and value.index.dtype.kind not in "iu":
            value = value.to_dict()
        if isinstance(value, Mapping):
            weights = np.zeros(len(self.names))
            for name, weight in value.items():
                weights[self.locate(str(name), argument)] += checks.number(argument, weight)
            return weights
        weights = np.atleast_1d(read_array(value, argument))
        if weights.shape != (len(self.names),):
            raise ValueError(
                f"{argument} has {counted(weights.size, 'value')}, but the model has the "
                f"coefficients {listing(self.names)}. Give a value for each, or name them."
            )
        return weights


def read_model(X: TableLike, y: Any, intercept: Any, nan_policy: Any) -> LinearModel:
    adds_intercept = checks.flag("intercept", intercept)
    if is_fit(X):
        if y is not None:
            raise ValueError("A fitted model holds its own response. Leave y out.")
        (X, y), adds_intercept = unpack_fit(X), False
    if y is None:
        raise ValueError("y must be the response: its values, or the name of a column of X.")
    read = read_predictors(X, y, checks.omits_missing(nan_policy), rows_only=True)
    assert isinstance(read.data, np.ndarray)
    names, columns, at = read.columns, read.data[:, :-1], None
    if read.ones is not None:
        at = names.index(read.ones)
        columns = np.delete(columns, at, axis=1)
    elif adds_intercept:
        names, at = naming.checked_names([INTERCEPT, *names], len(names) + 1, "The model"), 0
    geometry = make_geometry(columns, names, at)
    return LinearModel(
        geometry, fit_response(geometry, read.data[:, -1]), names, read.n_omitted, read.remarks
    )
