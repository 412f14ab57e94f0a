"""The sampling and posterior probabilities of a distance: Poisson mixtures of beta integrals.

SciPy's noncentral F fails in silence at the noncentralities of large samples, so the sums are
taken here, over only the terms near the Poisson mean.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._judge.comparison import Comparison
from corrmax._model.law import Form
from corrmax._model.sandwich import SandwichNull
from corrmax._numerics.interpolate import FEW, evaluate_many
from corrmax._partition.jackknife import Jackknife, jackknife
from corrmax._resampling.intervals.request import Request, make_request

_REACH = 8.5  # standard deviations, beyond which a term is under 1e-16
_MOST_STEPS = 200

METHODS = ("modified", "exact")  # the papers', for a normal population
JACKKNIFE = "jackknife"
ALL_METHODS = ("auto", JACKKNIFE, *METHODS)

Size = Floats | float

_FURTHEST = 3.0  # times the normal upper limit: with hardly a row to spare, a jackknife runs wild
_BATCH = 2000
_HUGE = 1e15  # a noncentrality past which the error of the means does not show in a limit


def _poisson(count: Floats, mean: Floats) -> Floats:
    """exp(-mean) mean^count / Γ(count + 1), without cancellation between huge logarithms."""
    from scipy.special import gammaln

    large = np.maximum(count, 30)
    excess, inverse = large - mean, 1 / large**2
    stirling = (1 / 12 - (1 / 360 - (1 / 1260 - inverse / 1680) * inverse) * inverse) / large
    by_series = excess - large * np.log1p(excess / mean) - np.log(2 * np.pi * large) / 2 - stirling
    direct = count * np.log(mean) - mean - gammaln(count + 1)
    return np.asarray(np.exp(np.where(count < 30, direct, by_series)))


class Mixture(NamedTuple):
    """Σ_j Poisson(j + offset; mean) I_x(a, b + j), with x = 1 / (1 + odds). It rises with the mean.

    Each field has an entry for each of several problems.
    """

    offset: Floats
    a: Floats
    b: Floats
    odds: Floats

    def _beta(self, j: Floats) -> Floats:
        from scipy.special import betainc

        a, b, odds = self.a[:, None], self.b[:, None] + j, self.odds[:, None]
        flip = odds < 1  # so that the argument is never a rounded 1 - tiny
        value = betainc(
            np.where(flip, b, a), np.where(flip, a, b), np.minimum(odds, 1) / (1 + odds)
        )
        return np.asarray(np.where(flip, 1 - value, value))

    def at(self, mean: Floats) -> tuple[Floats, Floats]:
        """The sum and its derivative."""
        mean = np.maximum(mean, 1e-300)
        centre, reach = np.maximum(mean - self.offset, 0), _REACH * np.sqrt(mean)
        first = np.maximum(np.floor(centre - reach), 0)
        # The terms are smooth in j, so every h-th one, times h, is exact to rounding.
        stride = np.where(first > 0, np.maximum(np.floor(np.sqrt(centre) / 2.5), 1), 1)
        span = np.minimum(centre, reach + 1) + reach + 25
        j = first[:, None] + stride[:, None] * np.arange(np.ceil(span / stride).max())
        count, column = j + self.offset[:, None], mean[:, None]
        terms = _poisson(count, column) * self._beta(j) * stride[:, None]
        return terms.sum(axis=1), (terms * (count - column)).sum(axis=1) / mean

    def solve(self, probability: Size, guess: Floats) -> Floats:
        """The mean at which the sum is `probability`, or 0 if it starts above that.

        Newton's method between the root of the mean and the probit, where the sum is nearly
        straight, kept inside a bracket. SciPy's solvers take one problem at a time before 1.15.
        """
        from scipy.special import ndtri

        root, low, high = np.sqrt(guess) + 0.5, np.zeros(len(guess)), np.full(len(guess), np.inf)
        at_zero = np.where(self.offset == 0, self._beta(low[:, None])[:, 0], 0)
        root[at_zero >= probability] = 0
        active, wanted = np.flatnonzero(root), np.broadcast_to(probability, len(root))
        for _ in range(_MOST_STEPS):
            if not active.size:
                break
            now, probability = root[active], wanted[active]
            value, slope = Mixture(*(field[active] for field in self)).at(now**2)
            low[active] = below = np.where(value < probability, now, low[active])
            high[active] = above = np.where(value < probability, high[active], now)
            with np.errstate(all="ignore"):
                z = ndtri(value)
                density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
                step = (ndtri(probability) - z) * density / (2 * now * slope)
            newton = now + step
            safe = (newton >= below) & (newton <= np.minimum(above, 4 * now)) & (np.abs(z) < 7.5)
            root[active] = np.where(safe, newton, np.minimum((below + above) / 2, 2 * now))
            # A step this small, against the scale on which the sum bends, leaves no error.
            settled = safe & (np.abs(step) <= 1e-9 * now) & (np.abs(ndtri(probability) - z) < 1e-6)
            active = active[~(settled | (above - below <= 1e-14 * (1 + now)))]
        return root**2


def sampling(distance: Floats, c: Size, degrees: Size, k: Size) -> Mixture:
    """The chance of a larger distance, as a function of c δ² / 2."""
    odds = c * distance**2 / degrees
    return Mixture(*np.broadcast_arrays(0.0, (degrees - k + 1) / 2, k / 2, odds))


def posterior(distance: Floats, c: Size, k: Size, degrees: Size | None = None) -> Mixture:
    """For a random control, the chance that the true distance is below δ, of (c + 1) δ² / 2.

    Without covariates, c is the number of rows and there are c - 1 degrees of freedom.
    """
    degrees = c - 1 if degrees is None else degrees
    t = c * distance**2 / degrees
    return Mixture(*np.broadcast_arrays(k / 2, (degrees + 1) / 2, 1.0, c * t / (c + 1 + t)))


def _between_points(probability: Size, distance: Floats, degrees: Size, k: Size) -> Floats:
    """With no mean to estimate, degrees * δ² / d² is chi-square."""
    from scipy.special import gammaincinv

    return np.asarray(
        distance * np.sqrt(2 * gammaincinv((degrees - k + 1) / 2, probability) / degrees)
    )


def _exact(probability: Size, distance: Floats, c: Size, degrees: Size, k: Size) -> Floats:
    rough = _between_points(probability, distance, degrees, k)
    huge = rough > np.sqrt(_HUGE / c)
    distance, guess = np.where(huge, 0, distance), np.where(huge, 0, rough)
    mean = sampling(distance, c, degrees, k).solve(probability, c * guess**2 / 2)
    return np.where(huge, rough, np.sqrt(2 * mean / c))


def _credible(probability: Size, distance: Floats, c: Size, degrees: Size, k: Size) -> Floats:
    mixture = posterior(np.minimum(distance, 1e100), c, k, degrees)
    guess = k / 2 + mixture.a * mixture.odds
    return np.asarray(np.sqrt(2 * mixture.solve(probability, guess) / (c + 1)))


def _for_all(
    solve: Callable[..., Floats], probabilities: Floats, distance: Floats, *settings: Floats
) -> Floats:
    """A row for each probability."""
    if len(distance) > FEW and all(np.ptp(setting) == 0 for setting in settings):
        shared = [setting[0] for setting in settings]
        each = (lambda d, q=q: _in_batches(solve, q, d, *shared) for q in probabilities)
        return np.reshape([evaluate_many(own, distance) for own in each], (-1, len(distance)))
    return _in_batches(solve, probabilities[:, None], distance, *settings)


def _in_batches(solve: Callable[..., Floats], *arguments: Size) -> Floats:
    arrays = np.array(np.broadcast_arrays(*arguments))
    flat = arrays.reshape(len(arrays), -1)
    found = (solve(*flat[:, i : i + _BATCH]) for i in range(0, flat.shape[1], _BATCH))
    return np.concatenate([[], *found]).reshape(arrays.shape[1:])


def _quantiles(probabilities: Floats, method: str, *settings: Size) -> Floats:
    arrays, is_inside = np.broadcast_arrays(*settings), probabilities % 1 > 0
    flat = [x.astype(np.float64).ravel() for x in arrays]
    found = np.where(probabilities > 0, np.inf, 0.0)[:, None].repeat(arrays[0].size, axis=1)
    solvers = (_exact, _credible) if method == "modified" else (_exact,)
    found[is_inside] = np.max([_for_all(x, probabilities[is_inside], *flat) for x in solvers], 0)
    return found.reshape(len(found), *arrays[0].shape)


def distance_limits(
    distance: Size, c: Size, degrees: Size, k: Size, tails: tuple[float, float], method: str
) -> tuple[Floats, Floats]:
    """Limits for δ, where c d² / degrees is a ratio of chi-squares. For a case, c is n."""
    ends = _quantiles(np.array([tails[0], 1 - tails[1]]), method, distance, c, degrees, k)
    return ends[0, ...], ends[1, ...]


def normal_method(form: Form) -> str:
    return "modified" if form.is_individual else "exact"


def default_method(comparison: Comparison) -> str:
    is_normal = comparison.null.name == "normal" or comparison.has_normal_limits
    return normal_method(comparison.form) if is_normal else JACKKNIFE


def read_request(method: object, interval: object, level: object, form: Form) -> Request:
    return checked(make_request(method, interval, level, ALL_METHODS), form)


def checked(request: Request, form: Form) -> Request:
    if request.method == "modified" and not form.is_individual:
        raise ValueError(
            "The modified interval is for an individual, not for a distance between means, which "
            f"may truly be 0. Use {option('method', 'exact')}."
        )
    if request.interval in ("shortest", "folded"):
        raise ValueError(
            f"{option('interval', str(request.interval))} chooses among resamples, and a distance "
            f"has none. Use {option('interval', 'equal')}, or two tail areas."
        )
    return replace(request, interval="equal") if request.interval == "auto" else request


def resolve(request: Request, default: str) -> Request:
    if request.method == JACKKNIFE and default != JACKKNIFE:
        raise ValueError(
            "The jackknife interval needs rows, and a null that is not the normal one. Use "
            f"{option('method', default)}."
        )
    return replace(request, method=default) if request.method == "auto" else request


def why_no_interval(comparison: Comparison, method: str) -> Note | None:
    model, template = comparison.model, "The distance has no interval, since "
    if model.recipe.signs is not None:
        return Note("no_distance_interval", template + "none holds for a one-sided one.")
    if reason := comparison.too_censored:
        return reason
    if model.curves:
        return Note("no_distance_interval", template + "none allows for the error of curves.")
    if not model.fit.has_f_law or comparison.form.spans_groups:
        return Note("no_distance_interval", template + "none allows for shrinkage.")
    is_plain = not (model.is_dependent or isinstance(model.null, SandwichNull))
    if method == JACKKNIFE:
        if model.fit.groups[0].rows is not None or (is_plain and model.recipe.null == "fitted"):
            return None
        template += "that needs the reference's rows, and a saved reference holds none."
        return Note("no_distance_interval", template, "Fit it from the table.")
    if is_plain and model.recipe.null != "empirical":
        return None
    template += "its law is for independent rows of a normal population, with one spread."
    return Note("no_distance_interval", template)


def jackknife_for(comparison: Comparison) -> Jackknife | None:
    if default_method(comparison) != JACKKNIFE or why_no_interval(comparison, JACKKNIFE):
        return None
    return jackknife(comparison)


def limits_of(
    comparison: Comparison, distance: Floats, request: Request, errors: Jackknife | None
) -> tuple[Floats, Floats]:
    """The jackknife's are never inside those for a normal population. NaN where there are none."""
    is_normal = request.method != JACKKNIFE
    if why_no_interval(comparison, request.method) if is_normal else errors is None:
        return distance * np.nan, distance * np.nan
    law, method = comparison.law, request.method if is_normal else normal_method(comparison.form)
    settings, (below, above) = (
        (distance, law.precision, law.degrees, law.n_variables),
        request.tails,
    )
    if is_normal or errors is None:
        return distance_limits(*settings, request.tails, method)
    # D itself is biased upwards, so the jackknife's are about the median.
    low, median, high = _quantiles(np.array([below, 0.5, 1 - above]), method, *settings)
    lower, higher = errors.limits(median, request.tails)
    return np.minimum(low, lower), np.clip(higher, high, _FURTHEST * np.maximum(high, distance))
