"""The F law of a normal population, whose methods every other null has too."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from corrmax._base import threads
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.bounds import parts_off_heap
from corrmax._model.direction import Departures, chi_bar_weights
from corrmax._model.fit import Fit, by_pattern
from corrmax._model.law import Law
from corrmax._model.left_out import LeftOut
from corrmax._model.tails import Tail, fit_tail, pvalues_of_any
from corrmax._numerics.largest import discounted

CENSORED = 0.2  # of a table's own rows: the furthest may be errors, and must not set the tail
GRID = 64

_OF_CELLS = 0.3  # of those, for each variable: an error spoils the cells of only some
_ROWS_PER_WIDTH, _CLEAR = 20, 6.0  # rows for each category, and an F ratio
_COLLINEAR = 1e-11  # an eigenvalue, over the largest
_CLIP, _NARROWEST = 5.0, 0.3  # times the median size of a t, and times the mean
_OF_WHOLE = 0.4  # the weight of the test on D²; that on single values has the rest
_OF_SUM = 0.2  # of that rest, under directions, goes to the sum of the values
_SIDED_PRIOR = 0.6  # on the F law itself. One side has half the rows to rule out a heavy tail.
_ENOUGH_VALUES = 80  # for one side's tail; a variable with fewer borrows from the others
_WITH_GAPS = 0.125  # of the effort on a complete case's weights, since patterns of gaps are many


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

    def with_values(self, pvalues: Floats, cell_squares: Floats, covariates: Floats) -> Floats:
        """`with_cells`, allowing for those factors."""
        widths = self.cell_widths(covariates)
        squares = cell_squares / widths if np.ndim(widths) else cell_squares
        return self.with_cells(pvalues, lambda: squares)

    def can_reach(self, alpha: float) -> bool:
        """Whether any case can be flagged at this level."""
        return alpha * (1 + 1e-9) >= self.least_pvalue

    def for_own_rows(self) -> "Null":
        return self

    def one_sided(self, fit: Fit, signs: Integers) -> "Null":
        """For the distances of cases in these directions."""
        return ChiBarNull(self, self, fit, signs)

    def level_of_whole(self, alpha: float) -> float:
        """At which D² flags a case, whatever its single values are."""
        return alpha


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
    if np.ndim(x) and not np.ndim(k) and k > 0:
        return np.asarray(find(x, float(k)))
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
    marks = covariates.T[is_category := ((covariates == 0) | (covariates == 1)).all(axis=0)]
    widths = np.outer(np.arange(len(is_category) + 1) == 0, np.ones(squares.shape[1]))
    for j, sizes in enumerate(np.sqrt(squares.T) if is_category.any() else ()):
        x, sizes = marks.compress(known := np.isfinite(sizes), axis=1).T, sizes[known]
        if len(sizes) < _ROWS_PER_WIDTH * (x.shape[1] + 1) or not (median := np.median(sizes)):
            continue
        sizes, centred = np.minimum(sizes, _CLIP * median), x - x.mean(axis=0)
        sizes = sizes / sizes.mean()
        slopes = np.linalg.lstsq(centred.T @ centred, sizes @ centred, rcond=_COLLINEAR)[0]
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
    sided: tuple[Tail, ...] = ()  # under directions: of the whole, the variables and their sum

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
        of_any = pvalues_of_any(self.cells, cell_squares())
        return np.asarray(1 / (_OF_WHOLE / pvalues + (1 - _OF_WHOLE) / of_any))

    def one_sided(self, fit: Fit, signs: Integers) -> Null:
        return ChiBarNull(
            self, FittedNull(self.sided[0], self.sided[1:], self.has_f_law), fit, signs
        )

    def level_of_whole(self, alpha: float) -> float:
        return _OF_WHOLE / (1 / alpha - 1 + _OF_WHOLE)

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        return self.rest_limit(alpha, law, observed, 0)

    def rest_limit(self, alpha: float, law: Law, observed: Booleans | None, size: int) -> Floats:
        alpha, rest = self.level_of_whole(alpha), self._scaled(law).without(size)
        limits = by_size(lambda _, k: self.whole.limit(alpha, k), np.zeros(()), rest.n_variables)
        return np.asarray(limits / rest.to_f)

    def cell_pvalues(self, squares: Floats) -> Floats:
        pairs = zip(self.cells, squares.T, strict=False)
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
        alone = np.maximum(self.whole.pvalue(statistics, 1), self.cell_pvalues(statistics))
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


@dataclass(frozen=True, eq=False)
class ChiBarNull(Null):
    """A one-sided D² is the plain one of its active variables, so its law mixes over their number.

    See Perlman (1969). Suspects are still sought on both sides, since an error can lie on either.
    """

    two_sided: Null
    own: Null  # with the tails of the sides that count
    fit: Fit
    signs: Integers

    limit_decides = False

    @property
    def name(self) -> str:
        return self.own.name

    @property
    def tests_cells(self) -> bool:  # type: ignore[override]
        return self.own.tests_cells

    def _mixed(self, squared: Floats, law: Law, used: Integers) -> Floats:
        observed, effort = np.isin(range(self.fit.p), used), _WITH_GAPS ** (len(used) < self.fit.p)
        precision = self.fit.precisions(observed[None])[0][np.ix_(used, used)]
        sizes, weights = chi_bar_weights(precision, self.signs[used], effort)
        each = [self.own.pvalue(squared, law._replace(n_variables=k), None) for k in sizes]
        return np.where(squared == 0, 1, weights @ each)

    def _patterns(self, observed: Booleans | None, count: int) -> Iterator[tuple[Integers, ...]]:
        return by_pattern(np.ones((count, self.fit.p), bool) if observed is None else observed)

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        pvalues = np.full(len(squared), np.nan)
        for cases, used in self._patterns(observed, len(squared)):
            pvalues[cases] = self._mixed(squared[cases], law.take(cases), used)
        return pvalues

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        """T² has one for all the cases that share their variables and degrees of freedom."""
        shape = np.shape(law.multiplier) if observed is None else observed.shape[:1]
        degrees, limits = np.broadcast_to(law.degrees, shape or 1), np.full(shape or 1, np.nan)
        for cases, used in self._patterns(observed, len(limits)):
            for own in np.unique(degrees[cases][degrees[cases] > 0]):
                mixed = partial(self._mixed, law=Law(1, 1, own, len(used)), used=used)
                same = cases[degrees[cases] == own]
                limits[same] = least_to_reach(mixed, self.own.level_of_whole(alpha))
        return np.asarray(limits.reshape(shape) / law.multiplier)

    def with_cells(self, pvalues: Floats, cell_squares: Callable[[], Floats]) -> Floats:
        """One low value has its test, and so has their sum (O'Brien, 1984), for many mild ones.

        Values that go together count as fewer chances to stand out (Nyholt, 2004).
        """
        if not isinstance(self.own, FittedNull):
            return pvalues
        squares, signs, p = cell_squares(), self.signs, self.fit.p
        alone = self.own.cell_pvalues(squares) / np.where(np.append(signs, 1) * squares, 2, 1)
        alike = np.maximum(self.fit.correlation_and_sd[0] * signs * signs[:, None] - np.eye(p), 0)
        n_others = (~np.isnan(squares[:, :p])).sum(axis=1) - 1
        count = 1 + n_others * (1 - np.square(alike).sum() / max(p * (p - 1), 1))
        tests = pvalues, any_of(np.fmin.reduce(alone[:, :p], axis=1), count), alone[:, p]
        weights = np.array([_OF_WHOLE, 1 - _OF_WHOLE - _OF_SUM, _OF_SUM])
        return np.where(pvalues == 1, 1, 1 / (weights @ (1 / np.maximum(tests, 1e-300))))

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        from scipy.special import fdtrc

        degrees, k = (np.reshape(x, (-1, 1)) for x in (law.degrees, law.n_variables))
        own, t = self.own, squares * np.reshape(law.multiplier, (-1, 1))
        alone = own.cell_pvalues(t) if isinstance(own, FittedNull) else fdtrc(1, degrees, t)
        of_any = np.where(squares == 0, 1, any_of(alone / 2, k))
        return np.where(self.signs, of_any, self.two_sided.variable_pvalue(squares, law))

    def rest_limit(self, alpha: float, law: Law, observed: Booleans | None, size: int) -> Floats:
        return self.two_sided.rest_limit(alpha, law, observed, size)

    def cell_limit(self, alpha: float, law: Law) -> Floats:
        return self.two_sided.cell_limit(alpha, law)

    def cell_widths(self, covariates: Floats) -> Floats | float:
        return self.two_sided.cell_widths(covariates)


def least_to_reach(pvalues: Callable[[Floats], Floats], level: float) -> float:
    """The statistic with this p-value, by narrowing a grid, since ranks have no inverse."""
    ends = 1e-12, 1e12
    for _ in range(3):
        grid = np.geomspace(*ends, GRID)
        passes = pvalues(grid) <= level
        if passes[0] or not passes[-1]:
            return np.nan
        ends = grid[passes.argmax() - 1], grid[passes.argmax()]
    return ends[1]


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
    exact = float(np.median((degrees - k + 1)[np.isfinite(statistics)])) if has_f_law else None

    def tail(j: int) -> Tail:
        if j < 0:
            return fit_tail(statistics[among], k[among], exact, censored, parts.min())
        return fit_tail(cell_squares[:, j][among], 1, exact, censored * _OF_CELLS, parts[j])

    whole, *cells = threads.each(tail, range(-1, len(parts)), len(squared), "Fitting tails")
    return FittedNull(whole, tuple(cells), has_f_law)


def with_sides(
    null: FittedNull, found: Departures, law: Law, censored: float, among: Booleans | slice
) -> FittedNull:
    """Each side has its own tails, since a skew variable has nearly all its far values on one."""
    law = law if null.has_f_law else law.as_if_known()
    law = law._replace(n_variables=np.maximum(found.n_active, 1))
    statistics, cells = (found.squared * law.to_f)[among], found.cell_squares[among]
    degrees = float(np.nanmedian(law.degrees))

    def tail(values: Floats, k: Floats | float, censored: float) -> Tail:
        exact = degrees - float(np.median(k) if np.size(k) else 1) + 1 if null.has_f_law else None
        return fit_tail(values, k, exact, censored, on_exact=_SIDED_PRIOR)

    def of_cells(j: int) -> Tail:
        own = cells[cells[:, j] > 0, j]
        if (lacking := _ENOUGH_VALUES - len(own)) > 0 and j < len(null.cells):
            others = np.delete(cells, [j, -1], axis=1)
            count = min(lacking, len(others := np.sort(others[others > 0])))
            own = np.append(own, others[np.arange(1, 2 * count, 2) * len(others) // (2 * count)])
        return tail(own, 1, censored * _OF_CELLS)

    whole = tail(statistics[statistics > 0], found.n_active[among][statistics > 0], censored)
    return replace(null, sided=(whole, *map(of_cells, range(cells.shape[1]))))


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
    squared, law = rows.distances()
    null = fit_tails(squared, law, squares, has_f_law, censored, among, parts)
    if rows.signs is not None:
        null = with_sides(null, rows.departures(), law, censored, among)
    return replace(null, widths=widths)
