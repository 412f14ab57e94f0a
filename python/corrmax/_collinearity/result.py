"""The result of collinearity."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import number
from corrmax._base.types import Floats
from corrmax._collinearity import classical
from corrmax._collinearity.spectrum import Spectrum
from corrmax._results import plots
from corrmax._results.base import Page, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MATRICES = ("cos_max", "cos_square", "variance_proportions")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CollinearityResult(Result, tag="collinearity"):
    """Collinearity diagnostics. See `collinearity`.

    `vif` has an entry for each of `names`. Matrices are by `columns`, which differ from `names`
    only with groups or categories. Components are in order of falling eigenvalue.

    Attributes
    ----------
    names, columns : tuple of str
    vif : ndarray
    sets : list of tuple of str
    correlation, partial_correlations, cos_max, cos_square : ndarray
    eigenvalues, eigenvectors, condition_indices, variance_proportions : ndarray
    tests : dict
    n : int or None
    n_omitted : int
    threshold : float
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
        return self._spectrum.variance_proportions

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
        matrix. A set inside another is left out, and so are one category's own indicators.
        """
        exact = [set(columns) for columns in self._spectrum.exact_sets()]
        named = [
            tuple(dict.fromkeys(self._owners[j] for j in sorted(columns)))
            for columns in exact + self._spectrum.near_sets(self.threshold)
        ]
        real = [names for k, names in enumerate(named) if k < len(exact) or len(names) > 1]
        return [a for a in dict.fromkeys(real) if not any(set(a) < set(b) for b in real)]

    @property
    def tests(self) -> dict[str, Any]:
        """The classical indices and tests.

        Always: ``determinant``, ``condition_number``, ``sum_of_vifs`` and Thisted's ``mci`` and
        ``pmci``. With a known n above the number of columns, Farrar and Glauber's ``chi_square``,
        ``auxiliary_f`` and ``partial_t``, with p-values. With y: ``r_squared``, ``klein`` (whether
        the other columns explain a column better than they all explain y), ``f`` and ``t``.
        """
        found = classical.indices(self._spectrum)
        if self.n is not None and 1 < len(self.columns) < self.n:
            found |= classical.farrar_glauber(self._spectrum, self.n)
        if self._with_y is not None:
            found |= classical.regression(self._spectrum, self._with_y, self.n)
        return found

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
        return {name: getattr(self, name) for name in (*names, *more)}

    def _page(self) -> Page:
        size = "" if self.n is None else f" in {self.n:,} rows"
        largest = ", ".join(number(index, 3) for index in self.condition_indices[::-1][:4])
        cells = {key: np.asarray(values).tolist() for key, values in self._cells().items()}
        if len(self.names) == len(self.columns):
            del cells["df"]
        footer = [f"Collinear set: {', '.join(names)}." for names in self.sets]
        footer = footer or [f"No collinear set at a VIF of {self.threshold:g}."]
        footer.append(
            "The se factor is how many times collinearity widens a coefficient's interval."
        )
        lines = [f"Largest condition indices: {largest}"]
        return Page(f"Collinearity of {len(self.columns)} columns{size}", lines, cells, footer)

    def plot(self, ax: Axes | None = None, *, matrix: str = "cos_max") -> Axes:
        """A heat map of "cos_max", "cos_square" or "variance_proportions"."""
        matrix = checks.choice("matrix", matrix, _MATRICES)
        values, label = getattr(self, matrix), matrix.replace("_", "-")
        if matrix == "variance_proportions":
            rows = [f"index {number(index, 3)}" for index in self.condition_indices]
            return plots.plot_heat_map(ax, "Variance proportions", "", values, rows, self.columns)
        reach = 1.5 * np.abs(values[np.isfinite(values)]).max(initial=1)
        rows = [
            f"{c} (VIF {number(self._spectrum.vif([j]), 3)})" for j, c in enumerate(self.columns)
        ]
        title = f"The {label} matrix: a row's squares sum to its VIF"
        return plots.plot_heat_map(ax, title, "", values.clip(-reach, reach), rows, self.columns)
