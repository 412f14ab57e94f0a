"""`collinearity`: which predictors are collinear, and with which, and its result.

The squares in a row of the cos-max matrix sum to that predictor's VIF, so the largest of them name
its partners. A generalised linear model is judged with the working weights of its fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import number
from corrmax._base.messages import CannotFit
from corrmax._base.notes import Note
from corrmax._base.types import Floats, NanPolicy, TableLike
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import standardise
from corrmax._regression.collinearity import diagnostics
from corrmax._regression.collinearity.diagnostics import Spectrum
from corrmax._regression.glm import Glm, separation_note
from corrmax._results import plots
from corrmax._results.base import Page, Result
from corrmax._tables.predictors import Predictors
from corrmax._tables.regression import FAMILIES, Family, fit_predictors, read_fit, read_regression
from corrmax._tables.terms import Groups, group_terms

_MATRICES = ("cos_max", "cos_square", "variance_proportions")
_UNCENTRED = ("uncentred_condition_indices", "uncentred_variance_proportions")
_CHANCE = 0.01  # that unrelated terms of many columns make a set
_HIGH_INDEX = 30


def _largest(indices: Floats) -> str:
    return ", ".join(number(index, 3) for index in indices[::-1][:4])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CollinearityResult(Result, tag="collinearity"):
    """Collinearity diagnostics. See `collinearity`.

    `vif` has an entry for each of `names`. Matrices are by `columns`, which differ from `names`
    only with groups or categories. Components are in order of falling eigenvalue.

    Attributes
    ----------
    names, columns : tuple of str
        The predictors, and the columns that stand for them.
    vif : ndarray
    sets : list of tuple of str
    correlation, partial_correlations, cos_max, cos_square : ndarray
        The predictors' correlations, those given all the others, and the two transformations.
    eigenvalues, eigenvectors, condition_indices, variance_proportions : ndarray
    uncentred_condition_indices, uncentred_variance_proportions : ndarray or None
    tests : dict
    n : int or None
        The number of rows, if it is known.
    n_omitted : int
        The incomplete rows that were left out.
    threshold : float
        As in the call.
    """

    names: tuple[str, ...]
    columns: tuple[str, ...]
    correlation: Floats
    n: int | None
    threshold: float
    n_omitted: int
    _terms: tuple[tuple[int, ...], ...]
    _owners: tuple[str, ...]  # the column of X behind each of `columns`
    _with_y: Floats | None
    _means: Floats | None = None  # in root mean squares; unknown in version 1, or from a matrix

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self.correlation)

    @property
    def vif(self) -> Floats:
        """Variance inflation factors, generalised for a group; infinite in an exact dependency."""
        return np.array([self._spectrum.vif(columns) for columns in self._terms])

    @property
    def eigenvalues(self) -> Floats:
        """Of the correlation matrix."""
        return self._spectrum.values.copy()

    @property
    def eigenvectors(self) -> Floats:
        """A column for each component."""
        return np.array(self._spectrum.vectors)

    @property
    def condition_indices(self) -> Floats:
        """The root of the largest eigenvalue over each one."""
        return self._spectrum.condition_indices

    @property
    def variance_proportions(self) -> Floats:
        """Belsley's proportions, for centred data: a row for each component. Columns sum to 1."""
        return diagnostics.variance_proportions(self._spectrum.values, self._spectrum.vectors)

    @cached_property
    def _uncentred(self) -> diagnostics.Uncentred | None:
        return None if self._means is None else diagnostics.uncentred(self._spectrum, self._means)

    @property
    def uncentred_condition_indices(self) -> Floats | None:
        """Belsley's, of the intercept and the columns at unit length; None without the means."""
        return None if self._uncentred is None else self._uncentred.condition_indices.copy()

    @property
    def uncentred_variance_proportions(self) -> Floats | None:
        """A row for each of those indices; a column for the intercept, then each of `columns`."""
        return None if self._uncentred is None else self._uncentred.variance_proportions.copy()

    @property
    def cos_max(self) -> Floats:
        """The cos-max matrix. The squares in a row sum to that column's VIF."""
        return self._spectrum.cos_max.copy()

    @property
    def cos_square(self) -> Floats:
        """The cos-square matrix. The squares in a row sum to that column's VIF."""
        return self._spectrum.cos_square.copy()

    @property
    def partial_correlations(self) -> Floats:
        """Of each pair, given all the others; NaN for a column in an exact dependency."""
        return self._spectrum.partial_correlations

    @property
    def sets(self) -> list[tuple[str, ...]]:
        """The collinear sets, by name.

        Each exact dependency is one. So is each column whose VIF reaches `threshold`, with the
        fewest others (at least one) that account for 90% of that VIF in its row of the cos-max
        matrix. A category or group that is in none of those starts one if its generalised VIF
        reaches `threshold` and is beyond chance. A set inside another is left out, and so are one
        category's own indicators.
        """
        return list(self._sets)

    @cached_property
    def _sets(self) -> list[tuple[str, ...]]:
        exact = [set(columns) for columns in self._spectrum.exact_sets()]
        by_column = exact + self._spectrum.near_sets(self.threshold)
        named = [tuple(dict.fromkeys(self._owners[j] for j in sorted(each))) for each in by_column]
        real = [names for k, names in enumerate(named) if k < len(exact) or len(names) > 1]
        for k in self._high_groups():
            term = set(self._terms[k])
            linked = any(other & term and other - term for other in by_column)
            if not linked and self._beyond_chance(k):
                members = sorted([k, *self._spectrum.partners(self._terms, k)])
                real += [tuple(self.names[m] for m in members)] if members[1:] else []
        return [a for a in dict.fromkeys(real) if not any(set(a) < set(b) for b in real)]

    def _high_groups(self) -> list[int]:
        vif = self.vif
        return [
            k
            for k, columns in enumerate(self._terms)
            if columns[1:] and self.threshold <= vif[k] < np.inf
        ]

    def _beyond_chance(self, term: int) -> bool:
        """A generalised VIF grows with its number of columns, even for unrelated terms."""
        columns, level = self._terms[term], _CHANCE / len(self._terms)
        return self.n is None or diagnostics.beyond_chance(
            self._spectrum.vif(columns), len(columns), len(self.columns), self.n, level
        )

    @property
    def tests(self) -> dict[str, Any]:
        """The classical indices and tests.

        Always: ``determinant``, ``condition_number``, ``sum_of_vifs`` and Thisted's ``mci`` and
        ``pmci``. With a known n above the number of columns, Farrar and Glauber's ``chi_square``,
        ``auxiliary_f`` and ``partial_t``, with p-values. With y: ``r_squared``, ``klein`` (whether
        the other columns explain a column better than they all explain y), ``f`` and ``t``.
        """
        figures = diagnostics.overall_indices(self._spectrum)
        if self.n is not None and 1 < len(self.columns) < self.n:
            figures |= diagnostics.farrar_glauber(self._spectrum, self.n)
        if self._with_y is not None:
            figures |= diagnostics.response_tests(self._spectrum, self._with_y, self.n)
        return figures

    def _cells(self) -> dict[str, Any]:
        degrees, vif = np.array([len(columns) for columns in self._terms]), self.vif
        return {
            "variable": self.names,
            "vif": vif,
            "df": degrees,
            "se_factor": vif ** (0.5 / degrees),
        }

    def _facts(self) -> dict[str, Any]:
        names = ("names", "columns", "n", "n_omitted", "threshold", "sets", "tests", "eigenvalues")
        more = ("eigenvectors", "condition_indices", "partial_correlations", *_MATRICES)
        return self._attributes(*names, *more, *_UNCENTRED)

    def _belsley(self) -> list[str]:
        """His rule: an index above 30 that holds over half the variance of two coefficients."""
        if self._uncentred is None:
            return []
        indices, proportions = self._uncentred
        lines = [f"Uncentred, with the intercept: {_largest(indices)}"]
        for index, row in zip(indices[::-1][:4], proportions[::-1], strict=False):
            held = np.compress(row > 0.5, ["the intercept", *self.columns]).tolist()
            if index > _HIGH_INDEX and held[1:]:
                shown = ", ".join(held[:10]) + (f" and {len(held) - 10} more" if held[10:] else "")
                lines.append(f"Index {number(index, 3)} holds over half the variance of {shown}.")
        return lines

    def _page(self) -> Page:
        size = "" if self.n is None else f" in {self.n:,} rows"
        cells = {key: np.asarray(values).tolist() for key, values in self._cells().items()}
        if len(self.names) == len(self.columns):
            del cells["df"]
        footer = [f"Collinear set: {', '.join(names)}." for names in self.sets]
        footer = footer or [f"No collinear set at a VIF of {self.threshold:g}."]
        if by_chance := [self.names[k] for k in self._high_groups() if not self._beyond_chance(k)]:
            footer.append(
                f"With so many columns, chance can give the VIF of {', '.join(by_chance)}."
            )
        footer.append(
            "The se factor is how many times collinearity widens a coefficient's interval."
        )
        lines = [f"Largest condition indices: {_largest(self.condition_indices)}", *self._belsley()]
        return Page(f"Collinearity of {len(self.columns)} columns{size}", lines, cells, footer)

    def plot(self, ax: plots.Axes | None = None, *, matrix: str = "cos_max") -> plots.Axes:
        """A heat map of one of the matrices.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        matrix : str
            ``"cos_max"``, ``"cos_square"``, ``"variance_proportions"`` or
            ``"uncentred_variance_proportions"``.
        """
        matrix = checks.choice("matrix", matrix, (*_MATRICES, _UNCENTRED[1]))
        values, label = getattr(self, matrix), matrix.replace("_", "-")
        if values is None:
            raise ValueError("The uncentred table needs the means. Pass the rows, or a Summary.")
        if matrix.endswith("variance_proportions"):
            indices = getattr(self, matrix.replace("variance_proportions", "condition_indices"))
            rows = [f"index {number(index, 3)}" for index in indices]
            columns = ("intercept", *self.columns)[-len(rows) :]
            title = matrix.replace("_", " ").capitalize()
            return plots.plot_heat_map(ax, title, "", values, rows, columns)
        reach = 1.5 * np.abs(values[np.isfinite(values)]).max(initial=1)
        rows = [
            f"{c} (VIF {number(self._spectrum.vif([j]), 3)})" for j, c in enumerate(self.columns)
        ]
        title = f"The {label} matrix: a row's squares sum to its VIF"
        return plots.plot_heat_map(ax, title, "", values.clip(-reach, reach), rows, self.columns)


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
        raise CannotFit("y is constant.", "Leave it and family out.")
    glm = Glm(predictors.family, x, rows[:, -1], predictors.weights)
    if note := separation_note(glm, predictors.terms, predictors.response):
        raise CannotFit(f"{note} Nor has it VIFs.", "For those of the predictors, pass them alone.")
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


def _dependency_notes(spectrum: Spectrum, columns: Sequence[str], n: int | None) -> list[Note]:
    if n is not None and n <= len(columns):
        text = "With {rows} rows for {columns} columns, exact dependencies are bound to occur."
        return [Note("more_columns_than_rows", text, rows=n, columns=len(columns))]
    notes = []
    for members in spectrum.exact_sets()[:10]:
        *others, last = (columns[j] for j in members)
        text = "Exact dependency: {column!r} is "
        text += "a linear function of {others}." if others else "constant."
        notes.append(Note("exact_dependency", text, column=last, others=others))
    return notes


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
        raise CannotFit("y is constant.", "Leave it out.")
    notes = _dependency_notes(Spectrum(correlation[:p, :p]), columns, size)
    if predictors.family != "gaussian":
        text = "Rows have the weights of the fitted model, so the VIFs are its coefficients'."
        notes.append(Note("working_weights", text))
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
        _notes=(*predictors.notes(), *notes),
    )
