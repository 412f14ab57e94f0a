"""Natural cubic splines of covariates, as columns of a design."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.messages import listing
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.layout import Layout
from corrmax._model.options import Options
from corrmax._numerics.thinning import evenly
from corrmax._tables.names import locate

_MOST_KNOTS = {"mean": 9, "spread": 5, "category": 6}
_ROWS_PER_KNOT = {"mean": 7, "spread": 12, "category": 10}
_ROWS_PER_LOOSE_KNOT = 40
_ROWS_PER_SPREAD = 8  # in each category

_LEVEL = 0.02  # about the chance that any variable of a straight reference is found to misfit
_MATTERS = 0.005  # of the variance, so that a very large table is not bent for a trifle
TESTED_ROWS = 20_000  # among which so much is plain
_CLIP = 3.0  # robust SDs, so that one wild value proves nothing
_COLLINEAR = 1e-13  # an eigenvalue, among columns of length 1


@lru_cache(maxsize=256)
def _cardinal(knots: tuple[float, ...]) -> Callable[[Floats], Floats]:
    """The splines that are 1 at one knot and 0 at the others, and straight beyond the ends."""
    from scipy.interpolate import CubicSpline

    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    first, last = splines([knots[0], knots[-1]], 1)

    def evaluate(x: Floats) -> Floats:
        inside = np.clip(x, knots[0], knots[-1])
        beyond = (x - inside)[:, None]
        return np.asarray(splines(inside) + beyond * np.where(beyond < 0, first, last))

    return evaluate


@dataclass(frozen=True)
class Term(Frozen):
    """Its columns leave out what the design has already: a constant, and in a mean a slope."""

    covariate: int  # a column of the covariates
    knots: tuple[float, ...]  # none for a spread that differs between categories
    is_spread: bool = False  # if so, it stays level beyond the ends
    by: tuple[int, ...] = ()  # the columns of categories, which then have curves of their own

    def columns(self, covariates: Floats) -> Floats:
        if not self.knots:
            return covariates[:, self.by]
        x = covariates[:, self.covariate]
        if self.is_spread:
            return _cardinal(self.knots)(np.clip(x, self.knots[0], self.knots[-1]))[:, 1:]
        splines = _cardinal(self.knots)(x)
        if not self.by:
            return splines[:, 1:-1]
        return np.hstack([splines[:, 1:] * covariates[:, [j]] for j in self.by])


def knots_at_quantiles(x: Floats, count: int) -> tuple[float, ...]:
    """Ties may leave fewer."""
    return tuple(np.unique(np.quantile(x, np.linspace(0, 1, count))).tolist())


def design(
    terms: Sequence[Term],
    covariates: Floats,
    is_spread: bool,
    columns: Callable[[Term], Floats] | None = None,
) -> Floats:
    """Of the mean, in which every covariate has a slope, or of the log spread."""
    own = [term for term in terms if term.is_spread == is_spread]
    found = [columns(term) if columns else term.columns(covariates) for term in own]
    blocks = [np.ones((len(covariates), 1)), *([] if is_spread else [covariates]), *found]
    return np.concatenate([block.T for block in blocks]).T


class Space:
    """`units` numbers the rows that are alike, such as one subject's, if there are any."""

    def __init__(
        self, layout: Layout, names: Sequence[str], covariates: Floats, units: Integers | None
    ) -> None:
        self.units, self._places = units, layout.covariate_places
        self.names = {self._places[name][0]: name for name in names}  # of the columns that bend
        self._categories = [
            self._places[name]
            for name, levels in zip(layout.covariates, layout.levels, strict=True)
            if levels
        ]
        # From 0 to 1, which leaves a category's column as it is.
        self.origin = covariates.min(axis=0)
        self.unit = np.where((span := covariates.max(axis=0) - self.origin) > 0, span, 1)
        self.covariates: Floats = (covariates - self.origin) / self.unit

    @cached_property
    def _columns(self) -> dict[Term, Floats]:
        return {}

    @cached_property
    def straight(self) -> Floats:
        """A column of ones, and the covariates."""
        return np.asfortranarray(design((), self.covariates, is_spread=False))

    def take(self, rows: Integers | slice) -> "Space":
        """With the terms that suit all the rows."""
        if isinstance(rows, slice):
            return self
        some = copy(self)
        some.choices, some.loose, some.covariates = self.choices, self.loose, self.covariates[rows]
        some.units = None if self.units is None else self.units[rows]
        for cached in ("straight", "_columns"):
            vars(some).pop(cached, None)
        return some

    def columns(self, term: Term) -> Floats:
        if term not in self._columns:
            self._columns[term] = np.asfortranarray(term.columns(self.covariates))
        return self._columns[term]

    def _choice(self, column: int, kind: str, n_rows: int, by: tuple[int, ...]) -> list[Term]:
        x, most = self.covariates[:, column], min(_MOST_KNOTS[kind], n_rows // _ROWS_PER_KNOT[kind])
        fewest, n_values = 3 if kind == "mean" else 2, len(np.unique(x))
        knots = (knots_at_quantiles(x, count) for count in range(fewest, min(most, n_values) + 1))
        distinct = [own for own in dict.fromkeys(knots) if len(own) >= fewest]
        return [Term(column, own, kind == "spread", by) for own in distinct]

    def _rarest(self, by: tuple[int, ...]) -> int:
        sizes = self.covariates[:, by].sum(axis=0)
        return int(min(sizes.min(), len(self.covariates) - sizes.sum()))

    @cached_property
    def choices(self) -> list[list[Term]]:
        """A curve has at most one term from each, where they stand from stiffest to loosest."""
        n, choices = len(self.covariates), []
        for column in self.names:
            choices += [self._choice(column, kind, n, ()) for kind in ("mean", "spread")]
            for by in self._categories:
                choices.append(self._choice(column, "category", self._rarest(by), by))
        for by in self._categories:
            is_ample = self._rarest(by) >= _ROWS_PER_SPREAD
            choices.append([Term(by[0], (), True, by)] if is_ample else [])
        return [choice for choice in choices if choice]

    @cached_property
    def loose(self) -> tuple[Term, ...]:
        """Terms that follow any likely curve, but with too many rows to a knot to follow one."""
        most = len(self.covariates) // _ROWS_PER_LOOSE_KNOT
        return tuple(
            [own[len(own) // 2], *(x for x in own[len(own) // 2 :] if len(x.knots) <= most)][-1]
            for own in self.choices
        )

    def design_effect(self, residuals: Floats) -> Floats:
        """For each column, how many rows are worth one. It has 0 in any gaps."""
        if self.units is None:
            return np.ones(residuals.shape[1])
        between = [np.square(np.bincount(self.units, own)).sum() for own in residuals.T]
        ratio = between / np.maximum(np.square(residuals).sum(axis=0), 1e-300)
        return np.asarray(np.maximum(ratio, 1))


def bending_covariates(options: Options, layout: Layout) -> tuple[str, ...]:
    if options.curves is None:
        return layout.numeric_covariates
    asked = [layout.given[j] for j in locate(options.curves, layout.given, "curves")]
    if coded := [name for name in asked if name not in layout.numeric_covariates]:
        raise ValueError(
            f"curves names {listing(coded)}, which holds categories. A curve follows a number, "
            "such as age: name categories among the covariates."
        )
    return tuple(name for name in layout.numeric_covariates if name in asked)


def space_of(
    options: Options, layout: Layout, values: Floats, units: Integers | None
) -> Space | None:
    """None if the options let nothing bend."""
    names = bending_covariates(options, layout)
    has_spreads = options.curves is None and any(layout.levels)
    covariates = values[:, len(layout.names) :]
    return Space(layout, names, covariates, units) if names or has_spreads else None


class Misfit(NamedTuple):
    variable: int
    term: Term


def orthonormal(columns: Floats, least: float) -> Floats:
    """Their principal components, largest first, but for those whose sum of squares is less."""
    sizes, axes = np.linalg.eigh(columns.T @ columns)
    kept = np.flatnonzero(sizes > least)[::-1]
    return np.asarray(((axes[:, kept] / np.sqrt(sizes[kept])).T @ columns.T).T)


def residual_maker(columns: Floats, known: Booleans) -> Callable[[Floats], Floats]:
    """By least squares on each variable's `known` rows. Values and residuals have 0 in the rest."""
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    basis = orthonormal(columns / np.maximum(lengths, 1e-300), _COLLINEAR)
    gapped, whole = np.flatnonzero(~known.all(axis=0)), basis.T @ basis
    grams = [whole - (lacking := basis[~known[:, j]]).T @ lacking for j in gapped]
    inverses = np.linalg.pinv([whole, *grams], 1e-10, hermitian=True)
    own = np.zeros(known.shape[1], dtype=int)
    own[gapped] = np.arange(1, len(inverses))

    def residuals(values: Floats) -> Floats:
        slopes = np.einsum("jab,jb->ja", inverses[own], values.T @ basis)
        left = values.T - slopes @ basis.T
        left[gapped] *= known.T[gapped]
        return np.asarray(left.T)

    return residuals


def tamed(columns: Floats, known: Booleans, values: Floats) -> Floats:
    """Residuals, once the wild ones have been pulled in."""
    residuals = residual_maker(columns, known)
    quartiles = len(known) - 1 - known.sum(axis=0) // 4, np.arange(known.shape[1])
    for _ in range(3):
        values = residuals(values)
        typical = np.sort(np.abs(values), axis=0)[quartiles]  # the gaps come first
        limit = _CLIP * np.where(typical > 1e-9, typical / 1.15, np.inf)  # 1.15 is a normal's
        values = np.clip(values, -limit, limit)
    return residuals(values)


def misfits(space: Space, variables: Floats) -> list[Misfit]:
    """By F tests of a stiff and a looser term of each kind, with the clearest first."""
    from scipy.special import fdtrc

    if not space.choices:
        return []
    space = space.take(some := evenly(variables, TESTED_ROWS))
    known = ~np.isnan(variables := np.asfortranarray(variables[some]))
    values = np.where(known, variables / np.maximum(np.nanmax(np.abs(variables), 0), 1e-300), 0)
    tried = list(dict.fromkeys(x for own in space.choices for x in (own[0], own[len(own) // 2])))
    straight, bent, level = (
        design(terms, space.covariates, is_spread, space.columns)
        for terms, is_spread in (((), False), (space.loose, False), ((), True))
    )
    bases = {True: (level, residual_maker(level, known)(np.abs(tamed(bent, known, values))))}
    if space.names:
        bases[False] = straight, tamed(straight, known, values)
    found = []
    for term in tried:
        (base, before), more = bases[term.is_spread], space.columns(term)
        after = residual_maker(np.hstack([base, more]), known)(before)
        total, left = (np.square(x).sum(axis=0) + 1e-18 for x in (before, after))
        degrees = np.maximum(known.sum(axis=0) - base.shape[1] - more.shape[1], 1)
        effect = space.design_effect(after)
        ratio = (total - left) / more.shape[1] / (left / degrees) / effect
        pvalues = fdtrc(more.shape[1], degrees / effect, np.maximum(ratio, 0))
        is_clear = pvalues < _LEVEL / (len(tried) * variables.shape[1])
        for j in np.flatnonzero(is_clear & (left < (1 - _MATTERS) * total)).tolist():
            found.append((pvalues[j], Misfit(j, term)))
    return [misfit for _, misfit in sorted(found, key=lambda pair: pair[0])]
