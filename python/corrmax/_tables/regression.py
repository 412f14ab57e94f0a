"""A regression with an intercept: from X, y and a family, or from a statsmodels fit.

A fit is taken apart into the data that it was fitted to. statsmodels itself is never imported.
"""

import re
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.messages import import_extra, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, TableLike
from corrmax._tables.predictors import Predictors, read_predictors
from corrmax._tables.table import Table
from corrmax._tables.terms import Term

_LEAST_SQUARES = ("OLS", "WLS")
_DISCRETE = {"Logit": ("Binomial", "Logit"), "Poisson": ("Poisson", "Log")}
# A variable of a formula as it stands: x, data.x, data["x"] or Q("x").
_PLAIN = re.compile(r"""[\w.]+(\[(["']).*\2\])?|Q\((["']).*\3\)""")
_CANONICAL = {
    ("Gaussian", "Identity"): "gaussian",
    ("Binomial", "Logit"): "binomial",
    ("Poisson", "Log"): "poisson",
}

Family: TypeAlias = Literal["gaussian", "binomial", "poisson"]
FAMILIES: tuple[str, ...] = get_args(Family)


class Fit(NamedTuple):
    design: Table  # with any column of ones
    response: Table  # a proportion or a rate, if there are trials or exposures
    weights: Floats | None  # of the rows, times their trials or exposures
    family: str  # "gaussian", "binomial" or "poisson", or else a description
    has_offset: bool  # one that the response and weights could not absorb
    working_weights: Floats  # the W of the coefficients' covariance, (X'WX)⁻¹
    terms: list[Term]  # over the columns of the design; none without a formula
    computed: frozenset[str]  # the columns, or response, that its formula made, such as log(x)
    covariance: str  # statsmodels' name for its kind
    clusters: Any  # each row's label, if that covariance is clustered in one way; or None


def is_fit(value: object) -> bool:
    return type(value).__module__.startswith("statsmodels.")


def _model_of(fit: Any) -> Any:
    model = getattr(fit, "model", None)
    kind = type(model or fit).__name__
    if "Mixed" in kind or "GEE" in kind:
        raise ValueError(
            f"{kind} is a model for correlated rows, and mixed models are not supported: the rows "
            "of a fit must be independent. For importance, fit the fixed effects alone and name "
            "the subjects in cluster."
        )
    if model is None or kind not in (*_LEAST_SQUARES, "GLM", *_DISCRETE):
        raise ValueError(
            "A statsmodels fit must be the result of OLS(...).fit(), or that of WLS, GLM, Logit "
            f"or Poisson, but this is from {kind}."
        )
    return model


def _formula_terms(model: Any) -> list[Term]:
    """From patsy or formulaic. A term comes after those whose factors are some of its own."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        return []
    if hasattr(spec, "factor_infos"):
        categories = {f.code for f, info in spec.factor_infos.items() if info.type == "categorical"}
    else:
        categories = set(map(str, getattr(spec, "factor_contrasts", ())))
    found = [
        ([getattr(factor, "code", str(factor)) for factor in term.factors], at)
        for term, at in spec.term_slices.items()
    ]
    spans = [(own, range(at.start, at.stop)) for own, at in found if own not in ([], ["1"])]
    return [
        Term(
            ":".join(factors),
            tuple(columns),
            len(columns) > 1 and not categories.isdisjoint(factors),
            frozenset(j for others, span in spans if set(others) < set(factors) for j in span),
        )
        for factors, columns in spans
        if columns
    ]


def _computed(model: Any, names: list[str]) -> frozenset[str]:
    if getattr(model, "formula", None) is None:
        return frozenset()
    given = getattr(getattr(model.data, "frame", None), "columns", ())
    return frozenset(name for name in names if name not in given and not _PLAIN.fullmatch(name))


def _clusters(fit: Any) -> Any:
    if getattr(fit, "cov_type", "").lower() != "cluster":
        return None
    labels = np.squeeze(fit.cov_kwds.get("groups"))
    return labels if labels.shape == (len(fit.model.endog),) else None


def _require_plain_maximum(design: Floats, residuals: Floats, y: Floats, tolerance: float) -> None:
    """At the maximum of the likelihood, no column explains any of the weighted residuals."""
    lengths = np.linalg.norm(design, axis=0)
    design = design / np.where(lengths > 0, lengths, 1)
    explained = design @ np.linalg.lstsq(design, residuals, rcond=None)[0]
    if not np.linalg.norm(explained) <= tolerance * np.linalg.norm(y):
        raise ValueError(
            "This fit is penalised or constrained, or it has not converged: its coefficients are "
            "not those of its own data. Give the result of a plain fit()."
        )


def _table(values: Floats, names: list[str], model: Any) -> Table:
    """With the index of the fitted rows, against which a further argument's is checked."""
    if (index := getattr(model.data, "row_labels", None)) is None:
        return Table(values, names)
    return Table(import_extra("pandas", "A fit to a frame").DataFrame(values, index), names)


def unpack_fit(fit: Any) -> Fit:
    model = _model_of(fit)
    kind, design, y = type(model).__name__, model.exog, np.asarray(model.endog, dtype=np.float64)
    weights, offset = np.ones(len(y)), np.zeros(len(y))
    for name in ("offset", "exposure"):  # statsmodels keeps the logarithm of an exposure
        if getattr(model, name, None) is not None:
            offset = offset + np.asarray(getattr(model, name))
    predictor = design @ np.asarray(fit.params) + offset

    if kind in _LEAST_SQUARES:
        names, weights = ("Gaussian", "Identity"), weights * model.weights
        mean, slope, variance = predictor, 1.0, 1.0
    elif kind in _DISCRETE:
        from scipy.special import expit

        names = _DISCRETE[kind]
        mean = expit(predictor) if kind == "Logit" else np.exp(predictor)
        slope = variance = mean * (1 - mean) if kind == "Logit" else mean
    else:
        link = model.family.link
        names = type(model.family).__name__, type(link).__name__.capitalize()
        weights = weights * model.var_weights * model.freq_weights * model.n_trials
        mean, slope = link.inverse(predictor), link.inverse_deriv(predictor)
        variance = model.family.variance(mean)
    precision = weights / np.maximum(variance, 1e-300)
    _require_plain_maximum(
        design * (np.sqrt(precision) * slope)[:, None],
        (y - mean) * np.sqrt(precision),
        y * np.sqrt(weights if names[0] == "Binomial" else precision),
        1e-6 if kind in _LEAST_SQUARES else 1e-3,
    )

    family = _CANONICAL.get(names, f"{names[0]} with the {names[1].lower()} link")
    if family == "poisson":  # counts with exposures have the deviance of rates with weights
        y, weights, offset = y / np.exp(offset), weights * np.exp(offset), 0 * offset
    response = model.endog_names if isinstance(model.endog_names, str) else model.endog_names[0]
    return Fit(
        _table(design, model.exog_names, model),
        _table(y, [response], model),
        None if (weights == 1).all() else weights,
        family,
        bool(offset.any()),
        precision * slope**2,
        _formula_terms(model),
        _computed(model, [*model.exog_names, response]),
        getattr(fit, "cov_type", "nonrobust"),
        _clusters(fit),
    )


def read_fit(X: TableLike, y: TableLike, family: object, weights: TableLike) -> Fit | None:
    if not is_fit(X):
        return None
    fit = unpack_fit(X)
    if y is not None or weights is not None or family not in (None, fit.family):
        raise ValueError("A fitted model holds its own y, weights and family. Leave them out.")
    return fit


def fit_predictors(fit: Fit, omit: bool, cluster: TableLike = None) -> Predictors:
    """The design without its intercept, in the terms of its formula."""
    read = read_predictors(fit.design, fit.response, omit, fit.weights, cluster=cluster)
    if read.ones is None:
        raise ValueError("This analysis always fits an intercept. Put one in the model.")
    place = {fit.design.names.index(name): j for j, name in enumerate(read.columns)}
    terms = [
        term._replace(
            columns=tuple(place[j] for j in term.columns if j in place),
            after=frozenset(place[j] for j in term.after if j in place),
        )
        for term in fit.terms
    ]
    terms = [term for term in terms if term.columns] or read.terms
    given = tuple(term.name for term in terms) if fit.terms else read.given
    return read._replace(terms=terms, given=given, ones=None, family=fit.family)


def _resampled_predictors(fit: Fit, omit: bool) -> Predictors:
    """With the clusters of the fit's own covariance. Resampling rows allows for unequal scatter."""
    read, remarks = fit_predictors(fit, omit, fit.clusters), []
    if fit.clusters is not None:
        remarks.append(Note("clusters_of_fit", "The clusters are those of the fit's covariance."))
    elif fit.covariance.lower() == "hac":
        read = read._replace(is_dated=True)
    elif not fit.covariance.lower().startswith(("nonrobust", "fixed", "hc")):
        note = Note(
            "fit_covariance_ignored",
            "The fit's {covariance} covariance is ignored: the intervals take the rows for "
            "independent.",
            "Give cluster, with one label for each set of rows that belong together.",
            covariance=fit.covariance,
        )
        remarks.append(warn(note))
    return read._replace(remarks=(*read.remarks, *remarks))


def _check_response(predictors: Predictors) -> None:
    family, data = predictors.family, predictors.data
    asked = option("family", family)
    if not isinstance(data, np.ndarray) or predictors.response is None:
        raise ValueError(f"{asked} needs y, and the rows of X rather than their moments.")
    y = data[:, -1]
    outside = y[(y < 0) | (y > (1 if family == "binomial" else np.inf))]
    if outside.size:
        wanted = {
            "binomial": "0 or 1, two categories, or a proportion with its trials as weights",
            "poisson": "a count, or a rate with its exposure as weights",
        }
        raise ValueError(
            f"For {asked}, {predictors.response!r} must be {wanted[family]}, but one of "
            f"its values is {outside[0]:g}."
        )


def read_regression(
    X: TableLike,
    y: TableLike,
    family: object,
    omit: bool,
    weights: TableLike = None,
    cluster: TableLike = None,
    resampled: bool = False,
) -> Predictors:
    if (fit := read_fit(X, y, family, weights)) is None:
        family = "gaussian" if family is None else checks.choice("family", family, FAMILIES)
        predictors = read_predictors(X, y, omit, weights, cluster=cluster, family=family)
    elif fit.family not in FAMILIES:
        raise ValueError(
            f"This fit is {fit.family}. Importance is measured for linear, logistic and "
            "log-linear Poisson models only."
        )
    elif fit.has_offset:
        raise ValueError(
            "Only a Poisson model may have an offset. In a linear one, subtract it from y."
        )
    elif resampled and cluster is None:
        predictors = _resampled_predictors(fit, omit)
    else:
        predictors = fit_predictors(fit, omit, cluster)
    if predictors.family != "gaussian":
        _check_response(predictors)
    return predictors
