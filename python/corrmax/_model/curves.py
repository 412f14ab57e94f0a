"""One variable's curves for the mean and the spread, chosen by BIC.

The likelihood is Student's, so that a few far values do not pass for a changing spread.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from corrmax._base import threads
from corrmax._base.frozen import Frozen
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.bounds import heap_of
from corrmax._model.layout import Layout
from corrmax._model.options import Options
from corrmax._model.scales import Scale
from corrmax._model.splines import Space, Term, design, misfits, space_of
from corrmax._model.steps import Step
from corrmax._numerics.symmetric import quadratic_form
from corrmax._numerics.thinning import evenly
from corrmax._resampling import engine

FEWEST_FOR_CURVES = 150  # rows; with 100, a variable's intervals covered as little as 88%

_DEGREES = 30.0
_WILD = 5.0  # SDs from a loose curve. Such a value takes no part.
_STEPS, _FIRST_STEPS = 2, 8
_PASSES = 2
_LEAST_SPREAD = 0.01  # of the typical one; ties would take it to 0
_LOOSER = 1.15  # times the size of a residual, given the other variables
_RIDGE = 1e-9
_BITS = 52  # that a double holds
_SETTINGS = {"degrees": _DEGREES, "ridge": _RIDGE, "least_log_sd": math.log(_LEAST_SPREAD)}


def _cells(covariates: Floats) -> tuple[Floats, Integers | slice]:
    """The distinct rows, if all are categories, and each row's place among those."""
    if covariates.shape[1] > _BITS or not ((covariates == 0) | (covariates == 1)).all():
        return covariates, slice(None)
    bits = 2.0 ** np.arange(covariates.shape[1])
    keys, places = np.unique(covariates @ bits, return_inverse=True)
    return keys[:, None] // bits % 2, places


class Point(NamedTuple):
    mean: Floats
    sd: Floats
    mean_variance: Floats  # of its estimate, over the SD squared
    log_sd_variance: Floats


@dataclass(frozen=True, eq=False)
class Curve(Frozen):
    """The covariances are of the coefficients, and allow for rows that are alike."""

    terms: tuple[Term, ...]
    mean: Floats
    log_sd: Floats
    mean_cov: Floats  # in units of the typical SD
    log_sd_cov: Floats
    typical: float  # the log SD

    def at(self, of_mean: Floats, of_spread: Floats) -> Point:
        """From its two designs."""
        log_sd = np.maximum(of_spread @ self.log_sd, self.typical + math.log(_LEAST_SPREAD))
        leverage = quadratic_form(of_mean, self.mean_cov)
        leverage *= np.exp(2 * (self.typical - log_sd))
        variance = quadratic_form(of_spread, self.log_sd_cov)
        return Point(of_mean @ self.mean, np.exp(log_sd), leverage, variance)


class _Fitted(NamedTuple):
    terms: tuple[Term, ...]
    mean: Floats  # at each row
    log_sd: Floats
    likelihood: float
    n_parameters: int
    coefficients: tuple[Floats, ...] = ()


def _inverse(gram: Floats) -> Floats:
    return np.linalg.inv(gram + _RIDGE * np.trace(gram) * np.eye(len(gram)))


class _Search:
    """Among the curves of one variable, on one scale and some rows."""

    def __init__(self, space: Space, column: Floats, scale: Scale, rows: Booleans) -> None:
        self.space, self.rows, y = space, rows, scale.apply(column[rows])
        self.origin = float(np.median(y))
        self.unit = float(np.abs(y - self.origin).mean()) or 1.0
        self.y = (y - self.origin) / self.unit
        self.jacobian = float(scale.log_slope(column[rows]).sum()) - len(y) * math.log(self.unit)
        self.change = scale.kind != "plain"
        self._own: dict[Term | None, Floats] = {}
        self.loose = self.fit(space.loose, _Fitted((), 0 * y, 0 * y, 0, 0), _FIRST_STEPS)
        residuals = np.zeros((len(rows), 1))
        residuals[rows, 0] = self.z(self.loose)
        self.effect = float(space.design_effect(residuals)[0])

    def z(self, fitted: _Fitted) -> Floats:
        return np.asarray((self.y - fitted.mean) * np.exp(-fitted.log_sd))

    def _columns(self, term: Term | None) -> Floats:
        if term not in self._own:
            columns = self.space.straight if term is None else self.space.columns(term)
            self._own[term] = columns if self.rows.all() else np.asfortranarray(columns[self.rows])
        return self._own[term]

    def _designs(self, terms: Sequence[Term]) -> tuple[list[Floats], list[Floats]]:
        """Of the mean and of the log spread, in blocks of columns, as `design` orders them."""
        straight = self._columns(None)
        of_mean = [straight, *(self._columns(x) for x in terms if not x.is_spread)]
        return of_mean, [straight[:, :1], *(self._columns(x) for x in terms if x.is_spread)]

    def fit(self, terms: tuple[Term, ...], start: _Fitted, steps: int = _STEPS) -> _Fitted:
        """Reweighted least squares for the mean, and Fisher scoring for the log SD, in turn."""
        (of_mean, of_spread), n = self._designs(terms), len(self.y)
        state = self.y[:, None], start.mean[:, None], start.log_sd[:, None]
        samples = [engine.Sample(columns, n) for columns in (*state, *of_mean, *of_spread)]
        n_slopes = sum(columns.shape[1] for columns in of_mean)
        arguments = {"n_slopes": n_slopes, "steps": steps, **_SETTINGS}
        (found,) = engine.run("curve_fit", samples, arguments, engine.HERE).values
        coefficients, mean, log_sd = found[1 : -2 * n], found[-2 * n : -n], found[-n:]
        split = coefficients[:n_slopes], coefficients[n_slopes:]
        return _Fitted(terms, mean, log_sd, float(found[0]), len(coefficients), split)

    def merit(self, fitted: _Fitted, effect: float | None = None) -> float:
        """Minus half the BIC, in the variable's own units, where so many rows are worth one."""
        effect = effect or self.effect
        cost = (fitted.n_parameters + self.change) * math.log(len(self.y) / effect) / 2
        return (fitted.likelihood + self.jacobian) / effect - cost

    def best(self) -> _Fitted:
        """Each term in turn, given the others."""
        best = self.loose
        for _ in range(_PASSES):
            before = best.terms
            for choice in self.space.choices:
                others = tuple(term for term in best.terms if term not in choice)
                rivals = [others, *((*others, term) for term in choice)]
                best = max((self.fit(terms, best) for terms in rivals), key=self.merit)
            if set(best.terms) == set(before):
                break
        return self.fit(best.terms, best, _FIRST_STEPS)

    def curve(self) -> Curve:
        best = self.best()
        of_mean, of_spread = map(np.hstack, self._designs(best.terms))
        slopes, rates = best.coefficients
        # Student's scale is no SD, so it is matched to the residuals.
        degrees = max(len(self.y) - len(slopes), 1)
        to_sd = math.log(max(float(np.square(self.z(best)).sum()) / degrees, 1e-12)) / 2
        slopes, rates, typical = slopes * self.unit, rates.copy(), float(best.log_sd.mean())
        slopes[0] += self.origin
        rates[0] += to_sd + math.log(self.unit)
        weighted = of_mean * np.exp(typical - best.log_sd)[:, None]
        mean_cov = self.effect * _inverse(weighted.T @ weighted)
        log_sd_cov = self.effect * _inverse(of_spread.T @ of_spread) / 2
        typical += to_sd + math.log(self.unit)
        return Curve(best.terms, slopes, rates, mean_cov, log_sd_cov, typical)


def _searches(space: Space, column: Floats, scales: Sequence[Scale]) -> list[_Search]:
    """On the same rows: those that are not wild on the scale that suits them best."""
    rows = ~np.isnan(column)
    searches = [_Search(space, column, scale, rows) for scale in scales]
    leader = max(searches, key=lambda search: search.merit(search.loose, 1))
    if not (is_wild := np.abs(leader.z(leader.loose)) > _WILD).any():
        return searches
    rows[rows] = ~is_wild
    return [_Search(space, column, scale, rows) for scale in scales]


def best_scale(space: Space, column: Floats, scales: Sequence[Scale]) -> Scale:
    """Each is judged with its own best curves, since a logarithm may spare them all."""
    searches = _searches(space, column, scales)
    merits = np.array([search.merit(search.loose, 1) for search in searches])
    reach = searches[0].loose.n_parameters * math.log(len(column)) / 2
    if len(rivals := np.flatnonzero(merits > merits.max() - reach).tolist()) > 1:
        rivals.sort(key=lambda k: -searches[k].merit(searches[k].best(), 1))
    return scales[int(rivals[0])]


def best_curve(space: Space, column: Floats) -> Curve | None:
    """None if a straight line with an even spread is best, or if a heap would leave no spread."""
    if heap_of(column):
        return None
    (search,) = _searches(space, column, [Scale()])
    curve = search.curve()
    return curve if curve.terms else None


@dataclass(frozen=True, eq=False)
class Curves(Step):
    """A straight variable is left to the fit, which allows exactly for the error of its slopes."""

    curves: tuple[Curve | None, ...]  # one for each variable
    origin: Floats  # of the covariates, as the curves take them
    unit: Floats

    @classmethod
    def fitted(
        cls, options: Options, layout: Layout, values: Floats, units: Integers | None
    ) -> "Curves | None":
        if (space := space_of(options, layout, values, units)) is None:
            return None
        variables = values[:, : len(layout.names)]
        if options.curves is None and not misfits(space, variables):
            return None
        find, columns = partial(best_curve, space), list(variables.T)
        curves = tuple(threads.each(find, columns, len(values), "Fitting curves"))
        step = cls(curves, space.origin, space.unit)
        if any(curves) and not space.names:
            is_loosened = step._loosens(values[evenly(values)])
            step = replace(
                step,
                curves=tuple(None if x else y for x, y in zip(is_loosened, curves, strict=True)),
            )
        return step if any(step.curves) else None

    def _loosens(self, values: Floats) -> Booleans:
        """Which variables follow the others less closely, once each has spreads of its own."""
        values, p = values[~np.isnan(values).any(axis=1)], len(self.curves)
        if len(values) < 2 * values.shape[1]:
            return np.zeros(p, dtype=bool)
        sizes = []
        for own in (values, self.apply(values)):
            centred = own - own.mean(axis=0)
            unit = np.maximum(np.abs(centred).mean(axis=0), 1e-300)
            precision = _inverse((centred := centred / unit).T @ centred)
            sizes.append((np.abs(centred @ precision / np.diag(precision)) * unit)[:, :p])
        sizes[1] *= np.exp(self.log_spreads(values)[:, :p])
        return np.asarray(np.median(sizes[1], axis=0) > _LOOSER * np.median(sizes[0], axis=0))

    def _points(self, covariates: Floats) -> Iterator[tuple[int, Curve, Point]]:
        covariates = (covariates - self.origin) / self.unit
        columns = cache(lambda term: np.asfortranarray(term.columns(covariates)))
        shared = lru_cache(3)(partial(design, covariates=covariates, columns=columns))
        for j, curve in enumerate(self.curves):
            if curve is not None:
                of_mean = shared(tuple(x for x in curve.terms if not x.is_spread), is_spread=False)
                yield j, curve, curve.at(of_mean, shared(curve.terms, is_spread=True))

    def _at(self, values: Floats, is_own: bool = False) -> tuple[Floats, Floats]:
        """The means, and the SDs of residuals from them.

        A curve lies nearer to its own rows than to new ones. The fit that follows allows for the
        part of that which a straight line and an even spread would have.
        """
        covariates, places = _cells(values[:, len(self.curves) :])
        mean, sd = np.zeros(shape := (values.shape[1], len(covariates))), np.ones(shape)
        for j, curve, point in self._points(covariates):
            of_mean = point.mean_variance * (1 - (1 + len(self.origin)) / len(curve.mean))
            of_spread = (
                4 * point.log_sd_variance * (1 - 1 / len(curve.log_sd))
            )  # as Student's t has
            factor = np.maximum(1 - of_mean, 0.5) if is_own else 1 + of_mean + of_spread
            mean[j], sd[j] = point.mean, point.sd * np.sqrt(factor)
        if not isinstance(places, slice):
            mean, sd = mean.take(places, axis=1), sd.take(places, axis=1)
        return mean.T, sd.T

    def apply(self, values: Floats) -> Floats:
        mean, sd = self._at(values)
        return np.asfortranarray((values - mean) / sd)

    def apply_to_own(self, values: Floats) -> Floats:
        mean, sd = self._at(values, is_own=True)
        return np.asfortranarray((values - mean) / sd)

    def invert(self, values: Floats) -> Floats:
        mean, sd = self._at(values)
        return mean + sd * values

    def log_spreads(self, values: Floats) -> Floats:
        return np.log(self._at(values)[1])

    def standard_errors(self, values: Floats) -> tuple[Floats, Floats]:
        variances = np.zeros((2, len(values), len(self.curves)))
        for j, _, point in self._points(values[:, len(self.curves) :]):
            variances[:, :, j] = point.mean_variance, point.log_sd_variance
        return np.sqrt(variances[0]), np.sqrt(variances[1])

    def interval_note(self) -> Note:
        template = "The intervals allow for the error of the curves, but take their form as right."
        return Note("intervals_under_curves", template)
