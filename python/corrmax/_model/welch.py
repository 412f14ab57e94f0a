"""The test of a difference between means that needs neither normality nor equal spreads.

Each group's own covariance enters the error of the means, as in Welch's test for two groups and
Brown and Forsythe's for more. Skew gives that statistic a longer tail than its F law has, so each
group is resampled about its own mean, and the p-value is raised to the power that fits their tail.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.types import Booleans, Floats
from corrmax._model.fit import Fit, quadratic
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Law
from corrmax._model.nulls import NORMAL, Null, any_of
from corrmax._model.pooled_gaps import Influences, counted_part
from corrmax._model.sandwich import design, robust_ratio
from corrmax._numerics.largest import discounted
from corrmax._numerics.symmetric import symmetric_power
from corrmax._numerics.thinning import evenly
from corrmax._resampling import engine

_FEWEST_ROWS = 1.5  # for each variable, to give a group's covariance a shape of its own
_SINGULAR = 1e-8
_DIGITS = 8  # beyond which keys tie, so that rounding cannot order them

_RESAMPLES = 199, 1999  # the most that the work allows
_WORK = 4e7  # products of two values
_MOST_VARIABLES, _LONG = 100, 5000  # past either, nothing is resampled
_DRAWN, _DRAWN_EACH = 200, 10  # rows of a longer group, and for each variable
_LEAST_BLEND = 0.02  # so that a resample which misses a rare value still varies
_TAIL, _VARIABLE_TAIL = 0.1, 0.025  # the parts of the resamples that set the powers
_UNDERSTATED = 1.5  # a sample shows too little of its skew, the more so in one variable's far tail


@dataclass(frozen=True, eq=False)
class WelchNull(Null):
    errors: Floats  # the covariance of the components' errors, over that which the fit assumes
    ratio: float  # of its statistic to Hotelling's
    degrees: float
    n_contrasts: float  # fewer than there are, if some groups' errors outweigh the others'
    n_resamples: int
    power: float
    variable_powers: Floats

    differs_by_variable = True

    @property
    def name(self) -> str:
        return "resampled" if self.n_resamples else "welch"

    def _own(self, law: Law) -> Law:
        multiplier = law.multiplier * self.ratio * self.n_contrasts / law.n_contrasts
        return law._replace(
            multiplier=multiplier, degrees=self.degrees, n_contrasts=self.n_contrasts
        )

    def pvalue(self, squared: Floats, law: Law, observed: Booleans | None) -> Floats:
        return self._own(law).pvalue(squared) ** self.power

    def limit(self, alpha: float, law: Law, observed: Booleans | None) -> Floats:
        return self._own(law).limit(alpha ** (1 / self.power))

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        from scipy.special import fdtrc

        errors, powers = self.errors, self.variable_powers
        if rotation is not None:
            errors = rotation.T @ errors @ rotation
            powers = np.where(rotation != 0, powers[:, None], 1).min(axis=0)
        c, _, degrees, k = (np.reshape(field, (-1, 1)) for field in law[:4])
        spare = degrees - k + 1  # the whitening's own error takes the rest
        f = discounted(squares * c, law.degrees) / np.diag(errors) * spare / degrees
        alone = fdtrc(self.n_contrasts, np.minimum(spare, self.degrees), f / law.n_contrasts)
        return any_of(alone**powers, k)


class _Sample(NamedTuple):
    n: int
    share: float  # of the error of the contrasts
    degrees: float
    rows: Floats  # components about the group's mean, enlarged for what fitting took from them
    cov: Floats
    is_own: bool = True  # whether the rows and the covariance are
    stretch: Floats | None = None  # by which its gaps widen both

    def stretched(self, rows: Floats) -> Floats:
        return rows if self.stretch is None else rows @ self.stretch

    @property
    def full_cov(self) -> Floats:
        return self.stretched(self.stretched(self.cov).T)


def _samples(fit: Fit, contrasts: Floats, gaps: Influences | None) -> list[_Sample]:
    """With covariates, rows count by their weight in the contrasts: the HC2 sandwich."""
    used, sizes = ~np.isnan(contrasts[0, : fit.p]), np.array(fit.sizes)
    whitening = fit.components(np.where(used, np.eye(fit.p), np.nan))[:, used]
    shares = (1 - sizes / sizes.sum()) / (len(sizes) - 1) if len(sizes) > 1 else np.ones(1)
    shares = 1 / sizes if len(contrasts) < len(sizes) > 2 else shares  # for two among more
    own = [fit.residuals(x.rows - x.mean) for x in fit.groups if x.rows is not None]
    own = [np.where(used, x, 0) for x in own] if not used.all() else own
    degrees, factors = sizes - 1.0, list(np.sqrt(sizes / np.maximum(sizes - 1, 1)))
    if isinstance(fit, GapsFit):
        own = [own[0][~np.isnan(own[0]).any(axis=1)]]
    elif fit.n_covariates:
        basis, directions, _ = design(fit, contrasts)
        weights = np.square(basis @ directions).mean(axis=1) + _SINGULAR**2
        left = np.maximum(1 - np.square(basis).sum(axis=1), _SINGULAR)
        for g, rows in enumerate(np.split(np.arange(len(basis)), np.cumsum(sizes)[:-1])):
            w = weights[rows]
            shares[g], degrees[g] = w.sum(), w.sum() ** 2 / (w @ w) * left[rows].mean()
            factors[g] = np.sqrt(w / w.mean() / left[rows])[:, None]
    own = [x @ whitening * factor for x, factor in zip(own, factors, strict=True)]
    stretches: list[Floats | None] = [None] * len(own)
    if gaps is not None:
        roots = [symmetric_power(whitening.T @ cov @ whitening, 0.5) for cov in gaps.covs]
        own, stretches = [x @ np.linalg.inv(r) for x, r in zip(own, roots, strict=True)], [*roots]
        degrees *= (gaps.counts[:, used].min(axis=1) - 1) / np.maximum(sizes - 1, 1)
    return [
        _Sample(len(x), share, m, x, x.T @ x / max(len(x), 1), stretch=stretch)
        for x, share, m, stretch in zip(own, shares, degrees, stretches, strict=True)
    ]


def _spread(variances: Floats, own: int, total: int) -> float:
    """A group's over the pooled one, with their degrees of freedom.

    Its own rows widen the pooled covariance just where they lie, so it is set against the others.
    """
    if (spare := total - own - len(variances) - 1) <= 0:
        return float(variances.mean())
    of_others = np.mean(variances * spare / np.maximum(total - own * variances, _SINGULAR))
    return float(of_others * total / (total - own + own * of_others))


def _lent_shapes(samples: Sequence[_Sample], pooled: Floats) -> list[_Sample]:
    """A group too small or too even for a covariance has the pooled one, widened to its spread."""
    found, p, most = list(samples), len(pooled), sum(x.n - 1 for x in samples)
    whitening, rows = np.linalg.inv(np.linalg.cholesky(pooled)), None
    for g, sample in enumerate(samples):
        variances = np.linalg.eigvalsh(whitening @ sample.cov @ whitening.T).astype(np.float64)
        if sample.degrees < _FEWEST_ROWS * p or variances[0] < _SINGULAR:
            rows = np.vstack([x.rows for x in samples]) if rows is None else rows
            scale = max(_spread(variances, sample.n - 1, most), 1)
            doubt = (1 - 1 / scale) / max(sample.degrees * p + p - 1, 1)
            degrees = 1 / max(doubt, 1 / most)
            found[g] = sample._replace(degrees=degrees, rows=rows, cov=scale * pooled, is_own=False)
    return found


def _degrees(samples: Sequence[_Sample], errors: Floats) -> tuple[float, float]:
    """Of the errors, after Krishnamoorthy and Yu (2004), and Satterthwaite's count of contrasts."""
    n, shares, m = np.array([x[:3] for x in samples]).T
    relative, p = np.linalg.solve(errors, np.array([x.full_cov for x in samples])), len(errors)
    square, trace = np.einsum("gij,gji->g", relative, relative), np.einsum("gii->g", relative)
    degrees = float((p + p**2) / (shares**2 * (square + trace**2) / m).sum())
    if (count := len(samples) - 1) < 2:
        return degrees, 1
    parts = n / n.sum()
    unbiased = (square - trace**2 / m) * m**2 / np.maximum((m - 1) * (m + 2), 1)
    own = (1 - parts) ** 2 * np.maximum(unbiased, trace**2 / p) - parts**2 * square
    mean = np.tensordot(parts, relative, 1)
    return degrees, float(np.clip(p * count**2 / (own.sum() + np.vdot(mean, mean.T)), 1, count))


def _in_order(rows: Floats, pooled: Floats) -> Floats:
    """An order that owes nothing to that of the rows or columns, nor to their units."""
    rows = rows[evenly(rows, _LONG)]
    rows = rows - rows.mean(axis=0)
    squared = quadratic(rows, pooled)
    along_skew = rows @ np.linalg.solve(pooled, squared @ rows / len(rows))
    return rows[np.lexsort((along_skew.round(_DIGITS), squared.round(_DIGITS)))]


def _resampled(samples: Sequence[_Sample], pooled: Floats) -> Floats:
    """A row for the statistic, and one for each component's. Their stream is always the same.

    A resample repeats rows, so with few for each variable its covariance is far worse than the
    sample's was. It is therefore blended with the sample's, as is that of part of a long group.
    """
    p, inverse = len(pooled), np.linalg.inv(pooled)
    samples = sorted(samples, key=lambda x: (x.n, round(np.vdot(inverse, x.cov), _DIGITS)))
    drawn = np.minimum([x.n for x in samples], max(_DRAWN, _DRAWN_EACH * p))
    count = int(np.clip(_WORK / (drawn.sum() * p * max(p, 8)), *_RESAMPLES))
    fixed, weights, groups, everyone = np.zeros((p, p)), [], [], None
    for sample, m in zip(samples, drawn.tolist(), strict=True):
        if sample.is_own:
            rows = _in_order(sample.rows, pooled)
            kept = min(1 - max((p / sample.n) ** 2, _LEAST_BLEND), (m / sample.n) ** 0.5)
        else:
            everyone = _in_order(sample.rows, pooled) if everyone is None else everyone
            rows, kept = everyone * np.sqrt(np.vdot(inverse, sample.cov) / p), 0
        groups.append(engine.Sample(sample.stretched(rows), len(rows)))
        weights.append(sample.share * kept)
        fixed += sample.share * (1 - kept) * sample.full_cov
    sizes = np.array([x.n for x in samples])
    arguments: dict[str, ArrayLike] = {
        "n_resamples": count,
        "fixed": fixed,
        "drawn": drawn,
        "weights": weights,
        "parts": sizes / sizes.sum() * (len(sizes) > 1),
    }
    return engine.run("welch", groups, arguments, engine.HERE).values


def _power(statistics: Floats, pvalue: Callable[[Floats], Floats], part: float) -> Floats:
    """That which gives the least p-values of each row the mean logarithm of uniform ones."""
    count = round(part * (n := statistics.shape[-1]))
    found = -np.log(pvalue(np.sort(statistics)[..., -count:]) + 1e-300).mean(axis=-1)
    expected = 1 + np.log((n + 0.5) / (count + 0.5))
    return np.asarray(expected / np.maximum(found, expected))


def welch(fit: Fit, contrasts: Floats, law: Law, gaps: Influences | None = None) -> Null:
    """`contrasts` are one comparison's. Without rows, there is only the textbook."""
    from scipy.special import fdtrc

    if any(group.rows is None for group in fit.groups):
        return NORMAL
    tested = fit if gaps is None else gaps.fit
    samples, used = (
        _samples(tested, contrasts, gaps),
        np.flatnonzero(~np.isnan(contrasts[0, : fit.p])),
    )
    p, count = len(used), law.n_contrasts
    pooled = np.sum([(x.n - 1) * x.cov for x in samples], axis=0)
    pooled = pooled / max(sum(x.n - 1 for x in samples), 1)
    if np.linalg.eigvalsh(pooled)[0] < _SINGULAR:  # as when hardly a row is complete
        return NORMAL
    samples = _lent_shapes(samples, pooled) if len(samples) > 1 else samples
    most = sum(x.n - 1 for x in samples)
    if count < len(samples) - 1:  # the other groups have only lent their shape
        samples = list(compress(samples, contrasts[0, -len(samples) :]))
        total = sum(x.share for x in samples)
        samples = [x._replace(share=x.share / total) for x in samples]
    own = np.tensordot([x.share for x in samples], [x.full_cov for x in samples], 1)
    degrees, n_contrasts = _degrees(samples, own)
    degrees = max(min(degrees, most), p + (count > 1))

    errors, powers = np.eye(fit.p), np.ones(fit.p)
    n_resamples, power = 0, 1.0
    if p <= _MOST_VARIABLES and min(fit.sizes) <= _LONG:
        drawn = _resampled(samples, pooled)
        of_whole = Law(n_contrasts / count, 1, degrees, p, n_contrasts=n_contrasts).pvalue
        n_resamples, power = drawn.shape[1], float(_power(drawn[0], of_whole, _TAIL))
        of_each = partial(fdtrc, n_contrasts, degrees)
        powers[used] = _power(drawn[1:] / count, of_each, _VARIABLE_TAIL) ** _UNDERSTATED
    if isinstance(tested, GapsFit):  # its complete rows show only the skew
        degrees = float(np.min(law.degrees))
    else:
        errors[np.ix_(used, used)] = own * counted_part(fit)
    ratio = robust_ratio(fit, contrasts, errors)
    return WelchNull(errors, ratio, degrees, n_contrasts, n_resamples, power, powers)
