"""collinearity."""

from corrmax._base import checks
from corrmax._base.types import NanPolicy, TableLike
from corrmax._collinearity.result import CollinearityResult
from corrmax._collinearity.spectrum import Spectrum
from corrmax._input.predictors import read_predictors
from corrmax._input.terms import Groups, group_terms
from corrmax._reference.rank import describe_dependency, require_rows
from corrmax._reference.scaling import standardise


def collinearity(
    X: TableLike,
    y: TableLike = None,
    *,
    groups: Groups | None = None,
    n: int | None = None,
    threshold: float = 10,
    nan_policy: NanPolicy = "raise",
) -> CollinearityResult:
    """Say which predictors are collinear, and with which.

    An exact dependency is no error: its members get infinite VIFs and a note, and the other
    predictors keep theirs.

    Parameters
    ----------
    X : table, Summary or correlation matrix
        Text columns are categorical, and a column of ones is the intercept.
    y : array_like, or the name of a column of X, optional
        The response, for the tests that use it.
    groups : dict of lists of names, or list of lists, optional
        Predictors that get one generalised VIF.
    n : int, optional
        The sample size behind a correlation matrix, for the tests.
    threshold : float
        The VIF from which a predictor starts a collinear set.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    CollinearityResult

    Examples
    --------
    >>> import corrmax as cm
    >>> cm.collinearity(cm.datasets.load("pitprops_correlation")).sets[0]
    ('top_diameter', 'length')
    """
    predictors = read_predictors(X, y, checks.omits_missing(nan_policy))
    terms, columns = group_terms(groups, predictors.terms, predictors.given), predictors.columns
    size = predictors.n if n is None else checks.integer("n", n, 2)
    if predictors.n not in (None, size):
        raise ValueError(f"n is {size}, but X has {predictors.n} rows. Leave n out.")
    data, p = standardise([predictors.data]), len(columns)
    require_rows(data.groups[0].n, p, 2, "X")
    if data.constant[p:].any():
        raise ValueError("y is constant. Leave it out.")
    correlation = data.groups[0].cov
    dependencies = [
        describe_dependency(members, columns)
        if members[1:]
        else f"{columns[members[0]]!r} is constant"
        for members in Spectrum(correlation[:p, :p]).exact_sets()
    ]
    notes = [f"Exact dependency: {text}." for text in dependencies[:10]]
    if size is not None and size <= p:
        notes = [f"With {size} rows for {p} columns, exact dependencies are bound to occur."]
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
        notes=(*predictors.notes(), *notes),
    )
