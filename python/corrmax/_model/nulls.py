"""The F law of a normal population, whose methods every other null has too."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from corrmax._base import threads
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit
from corrmax._base.types import Booleans, Floats
from corrmax._model.bounds import parts_off_heap
from corrmax._model.law import Law
from corrmax._model.left_out import LeftOut
from corrmax._model.tails import Tail, fit_tail, least_pvalues
from corrmax._numerics.largest import discounted

CENSORED = 0.2  # of a table's own rows: the furthest may be errors, and must not set the tail

_OF_CELLS = 0.3  # of those, for each variable: an error spoils the cells of only some
_ROWS_PER_WIDTH, _CLEAR = 20, 6.0  # rows for each category, and an F ratio
_CLIP, _NARROWEST = 5.0, 0.3  # times the median size of a t, and times the mean
_OF_WHOLE = 0.4  # the weight of the test on D²; that on single values has the rest


@dataclass(frozen=True, eq=False)
class Null(Frozen):
    """`observed` marks the variables that each case has; None stands for all."""

    is_test = True
    differs_by_variable = False  # whether the same contribution is rarer in some variables
    tests_cells = False  # whether single values count towards a case's p-value
    limit_decides = True  # whether a case is flagged just when it reaches the limit

    @property
    def name(self) -> str:
        return "normal"

    @property
    def least_pvalue(self) -> float:
        return 0.0

    def law_for(self, law: Law) -> Law:
        """From the one that independent rows would have."""
        return law

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        return law.pvalue(squared)

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        return law.limit(alpha)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        return law.variable_pvalue(squares)

    def with_cells(self, pvalues: Floats, cell_squares: Callable[[], Floats]) -> Floats:
        """The cases' p-values, from those of their distances and any test of single values."""
        return pvalues

    def rest_limit(self, alpha: float, law: Law, observed: Booleans | None, size: int) -> Floats:
        """The D² up to which a case is ordinary, once so many of its values are left out."""
        return law.without(size).limit(alpha)

    def cell_limit(self, alpha: float, law: Law) -> Floats:
        """For the squared t of a value given the others; it broadcasts to (cases, p)."""
        from scipy.special import stdtrit

        return np.reshape(stdtrit(law.degrees - law.n_variables + 1, alpha / 2) ** 2, (-1, 1))

    def cell_widths(self, covariates: Floats) -> Floats | float:
        """The factors by which those squares are larger in these cases' categories."""
        return 1.0

    def can_reach(self, alpha: float) -> bool:
        """Whether any case can be flagged at this level."""
        return alpha * (1 + 1e-9) >= self.least_pvalue

    def for_own_rows(self) -> "Null":
        return self


NORMAL = Null()


def rotated(components: Floats, rotation: Floats | None) -> Floats:
    """A rotated component is missing where any of its variables is."""
    if rotation is None:
        return components
    gaps = np.isnan(components)
    return np.where(gaps @ (rotation != 0), np.nan, np.where(gaps, 0, components) @ rotation)


def any_of(least: Floats, count: Floats | float) -> Floats:
    """Šidák's chance that any of so many p-values is as small."""
    return np.asarray(-np.expm1(count * np.log1p(-np.minimum(least, 1 - 1e-16))))


def by_size(
    find: Callable[[Floats, float], Floats | float], x: Floats, k: Floats | float
) -> Floats:
    """`find`, for the cases with each number of variables in turn."""
    x, k = np.broadcast_arrays(x, k)
    found = np.full(x.shape, np.nan)
    for size in np.unique(k[k > 0]):
        found[k == size] = find(x[k == size], float(size))
    return found


def _widths_at(widths: Floats, covariates: Floats) -> Floats:
    return np.asarray(np.maximum(widths[0] + covariates @ widths[1:], _NARROWEST) ** 2)


def _fit_widths(squares: Floats, covariates: Floats) -> Floats | None:
    """Categories share one correlation matrix, so a value may follow its row more closely in some.

    The sizes of its t are regressed on their columns, and the slopes are shrunk by their F ratio.
    """
    is_category = ((covariates == 0) | (covariates == 1)).all(axis=0)
    widths = np.outer(np.arange(len(is_category) + 1) == 0, np.ones(squares.shape[1]))
    for j, sizes in enumerate(np.sqrt(squares.T) if is_category.any() else ()):
        x, sizes = covariates[np.isfinite(sizes)][:, is_category], sizes[np.isfinite(sizes)]
        if len(sizes) < _ROWS_PER_WIDTH * (x.shape[1] + 1) or not np.median(sizes):
            continue
        sizes, centred = np.minimum(sizes, _CLIP * np.median(sizes)), x - x.mean(axis=0)
        slopes = np.linalg.lstsq(centred, sizes := sizes / sizes.mean(), rcond=None)[0]
        explained = np.square(fitted := centred @ slopes).sum() / x.shape[1]
        if (noise := np.var(sizes - fitted)) * _CLEAR < explained:
            widths[1:][is_category, j] = slopes = slopes * (1 - noise / explained)
            widths[0, j] -= x.mean(axis=0) @ slopes
    return widths if widths[1:].any() else None


@dataclass(frozen=True, eq=False)
class FittedNull(Null):
    """One wrong value hardly shows in the D² of many, so each variable has a test as well."""

    whole: Tail
    cells: tuple[Tail, ...]  # of each variable's squared t, given the others
    has_f_law: bool
    widths: Floats | None = None  # the size of each t, as a constant and a slope for each covariate

    differs_by_variable = True
    tests_cells = True
    limit_decides = False

    @property
    def name(self) -> str:
        return "fitted"

    def _scaled(self, law: Law) -> Law:
        return law if self.has_f_law else law.as_if_known()

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        return by_size(self.whole.pvalue, self._scaled(law).to_f * squared, law.n_variables)

    def with_cells(self, pvalues: Floats, cell_squares: Callable[[], Floats]) -> Floats:
        """The two tests' harmonic mean (Wilson, 2019), which holds in the tail however alike."""
        squares = cell_squares()
        of_any = any_of(least_pvalues(self.cells, squares), (~np.isnan(squares)).sum(axis=1))
        return np.asarray(1 / (_OF_WHOLE / pvalues + (1 - _OF_WHOLE) / of_any))

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        return self.rest_limit(alpha, law, observed, 0)

    def rest_limit(self, alpha: float, law: Law, observed: Booleans | None, size: int) -> Floats:
        """Past it, D² flags a case whatever its single values are."""
        alpha = _OF_WHOLE / (1 / alpha - 1 + _OF_WHOLE)
        rest = self._scaled(law).without(size)
        limits = by_size(lambda _, k: self.whole.limit(alpha, k), np.zeros(()), rest.n_variables)
        return np.asarray(limits / rest.to_f)

    def _cell_pvalues(self, squares: Floats) -> Floats:
        pairs = zip(self.cells, squares.T, strict=True)
        return np.column_stack([tail.pvalue(column, 1) for tail, column in pairs])

    def cell_limit(self, alpha: float, law: Law) -> Floats:
        return np.array([[tail.limit(alpha, 1) for tail in self.cells]])

    def cell_widths(self, covariates: Floats) -> Floats | float:
        return 1.0 if self.widths is None else _widths_at(self.widths, covariates)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        """A component is read by the heavier of the whole's tail and its own variable's."""
        law = self._scaled(law)
        statistics = discounted(squares * np.reshape(law.multiplier, (-1, 1)), law.degrees)
        statistics *= np.reshape((law.degrees - law.n_variables + 1) / law.degrees, (-1, 1))
        alone = np.maximum(self.whole.pvalue(statistics, 1), self._cell_pvalues(statistics))
        return any_of(alone, np.reshape(law.n_variables, (-1, 1)))


@dataclass(frozen=True, eq=False)
class PairNull(FittedNull):
    """The difference of two individuals, read by the tails that single ones show."""

    tests_cells = False
    limit_decides = True

    @property
    def name(self) -> str:
        return "pair"

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        limits = by_size(lambda _, k: self.whole.limit(alpha, k), np.zeros(()), law.n_variables)
        return np.asarray(limits / law.to_f)


def fit_tails(
    squared: Floats,
    law: Law,
    cell_squares: Floats,
    has_f_law: bool,
    censored: float,
    among: Booleans | slice = slice(None),
    parts: Floats | None = None,
) -> FittedNull:
    """`parts` of the variables' values lie off their heaps."""
    parts = np.ones(cell_squares.shape[1]) if parts is None else parts
    law = law if has_f_law else law.as_if_known()
    statistics, k, degrees = np.broadcast_arrays(squared * law.to_f, law.n_variables, law.degrees)
    known = np.isfinite(statistics)
    exact = float(np.median((degrees - k + 1)[known])) if has_f_law else None

    def of_cells(j: int) -> Tail:
        return fit_tail(cell_squares[among, j], 1, exact, censored * _OF_CELLS, parts[j])

    cells = tuple(threads.each(of_cells, list(range(len(parts))), len(squared), "Fitting tails"))
    whole = fit_tail(statistics[among], k[among], exact, censored, parts.min())
    return FittedNull(whole, cells, has_f_law)


def require_left_out(rows: LeftOut) -> None:
    squared, law = rows.distances()
    if not np.isfinite(squared * law.multiplier).any():
        raise CannotFit(f"No row can be left out. {rows.fit_without(0)}")


def fit_null(rows: LeftOut, censored: float, among: Booleans | slice = slice(None)) -> FittedNull:
    require_left_out(rows)
    parts, has_f_law = parts_off_heap(rows.values[:, : rows.fit.p]), rows.fit.has_f_law
    squares, covariates = rows.cell_squares, rows.values[:, rows.fit.p :]
    widths = _fit_widths(squares[among], covariates[among]) if rows.fit.n_covariates else None
    squares = squares if widths is None else squares / _widths_at(widths, covariates)
    null = fit_tails(*rows.distances(), squares, has_f_law, censored, among, parts)
    return replace(null, widths=widths)
