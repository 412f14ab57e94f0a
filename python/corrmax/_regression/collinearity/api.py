"""collinearity."""

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats, NanPolicy, TableLike
from corrmax._numerics.rank import describe_dependency, require_rows
from corrmax._numerics.scaling import standardise
from corrmax._regression.collinearity.result import CollinearityResult
from corrmax._regression.collinearity.spectrum import Spectrum
from corrmax._regression.glm import Glm, describe_separation
from corrmax._tables.predictors import Predictors
from corrmax._tables.regression import FAMILIES, Family, fit_predictors, read_fit, read_regression
from corrmax._tables.terms import Groups, group_terms


def _read(X: TableLike, y: TableLike, family: object, weights: TableLike, omit: bool) -> Predictors:
    """A generalised linear model comes as least squares with its working weights, and no y."""
    fit = read_fit(X, y, family, weights)
    if fit is not None and (fit.family not in FAMILIES or fit.has_offset):
        predictors = fit_predictors(fit._replace(weights=fit.working_weights), omit)
        return predictors._replace(data=np.asarray(predictors.data)[:, :-1], response=None)
    predictors = read_regression(X, y, family, omit, weights)
    if predictors.family == "gaussian":
        return predictors
    assert predictors.response is not None
    rows = np.asarray(predictors.data)
    x = standardise([rows[:, :-1]]).rows
    if np.ptp(rows[:, -1]) == 0:
        raise ValueError("y is constant. Leave it and family out.")
    glm = Glm(predictors.family, x, rows[:, -1], predictors.weights)
    if found := describe_separation(glm, predictors.terms, predictors.response):
        raise ValueError(f"{found} Nor has it VIFs. For those of the predictors, pass them alone.")
    return predictors._replace(data=rows[:, :-1], response=None, weights=glm.working_weights())


def _moments(predictors: Predictors) -> tuple[Floats, Floats]:
    """The correlations, with zeros for a constant, and the means in root mean squares."""
    data = standardise([predictors.data])
    (group,) = data.groups
    require_rows(group.n, len(predictors.columns), 2, "X")
    correlation, mean, spread = group.cov, group.mean, np.sqrt(1 - 1 / group.n)
    if predictors.weights is not None and group.rows is not None:
        mean = np.average(group.rows, axis=0, weights=predictors.weights)
        cov = np.atleast_2d(np.cov(group.rows.T, aweights=predictors.weights, ddof=0))
        spread = np.sqrt(np.where(data.constant, 1, np.diag(cov)))
        correlation = cov / spread / spread[:, None]
    return correlation, (data.centres[0] / data.scale + mean) / spread


def collinearity(
    X: TableLike,
    y: TableLike = None,
    *,
    family: Family | None = None,
    groups: Groups | None = None,
    weights: TableLike = None,
    n: int | None = None,
    threshold: float = 10,
    nan_policy: NanPolicy = "raise",
) -> CollinearityResult:
    """Say which predictors are collinear, and with which.

    An exact dependency is no error: its members get infinite VIFs and a note, and the other
    predictors keep theirs.

    Parameters
    ----------
    X : table, Summary, correlation matrix or statsmodels fit
        Text columns are categorical, and a column of ones is the intercept.
    y : array_like, or the name of a column of X, optional
        The response, for the tests that use it.
    family : {"gaussian", "binomial", "poisson"}, optional
        With the last two, or a GLM fit of any family, the rows have the weights of the fitted
        model. The VIFs are then those of its coefficients, as R's ``car::vif`` gives them.
    weights : array_like, or the name of a column of X, optional
        Of the rows.
    groups : dict of lists of names, or list of lists, optional
        Predictors that get one generalised VIF.
    n : int, optional
        The sample size behind a correlation matrix, for the tests.
    threshold : float
        The VIF from which a predictor starts a collinear set.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or drops its row.

    Returns
    -------
    CollinearityResult

    Examples
    --------
    >>> import corrmax as cm
    >>> cm.collinearity(cm.datasets.load("pitprops_correlation")).sets[0]
    ('top_diameter', 'length')
    """
    predictors = _read(X, y, family, weights, checks.omits_missing(nan_policy))
    terms, columns = group_terms(groups, predictors.terms, predictors.given), predictors.columns
    size = predictors.n if n is None else checks.integer("n", n, 2)
    if predictors.n not in (None, size):
        raise ValueError(f"n is {size}, but X has {predictors.n} rows. Leave n out.")
    (correlation, means), p = _moments(predictors), len(columns)
    if (np.diag(correlation)[p:] == 0).any():
        raise ValueError("y is constant. Leave it out.")
    dependencies = [
        describe_dependency(members, columns)
        if members[1:]
        else f"{columns[members[0]]!r} is constant"
        for members in Spectrum(correlation[:p, :p]).exact_sets()
    ]
    notes = [f"Exact dependency: {text}." for text in dependencies[:10]]
    if size is not None and size <= p:
        notes = [f"With {size} rows for {p} columns, exact dependencies are bound to occur."]
    if predictors.family != "gaussian":
        notes.append(
            "Rows have the weights of the fitted model, so the VIFs are its coefficients'."
        )
    return CollinearityResult(
        names=tuple(term.name for term in terms),
        columns=columns,
        correlation=correlation[:p, :p].copy(),
        n=size,
        threshold=checks.number("threshold", threshold),
        n_omitted=predictors.n_omitted,
        _terms=tuple(term.columns for term in terms),
        _owners=tuple(term.name for term in predictors.terms for _ in term.columns),
        _with_y=None if predictors.response is None else correlation[:p, p].copy(),
        _means=None if predictors.n is None else means[:p],
        notes=(*predictors.notes(), *notes),
    )
