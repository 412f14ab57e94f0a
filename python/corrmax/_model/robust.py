"""Which rows of a reference belong to it. Nothing here is random, or depends on their order."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from corrmax._base import threads
from corrmax._base.dialect import option
from corrmax._base.messages import CannotFit
from corrmax._base.types import Booleans, Floats
from corrmax._model.dependence import N_RUNS, runs_of
from corrmax._model.estimator import Estimator
from corrmax._model.fit import Fit
from corrmax._model.nulls import CENSORED, by_size
from corrmax._model.tails import fit_tail
from corrmax._numerics.thinning import evenly, median

_CORE = 0.75  # the part of the rows that must be sound
_WIDER_CORE = 0.9  # where ties make that part singular
_FITTED_STEPS = 2  # more change nothing that matters
_LEVEL = 0.05  # about the chance that a clean reference loses any row
_BULK_LEVEL = 0.01  # rows likelier than this widen the fit that judges the rest
_GAPPY = 1 / 3  # of a column
_RIDGE = 1e-10
_TIE = 1e-9
_MOST_STEPS = 100
_GROSS = 0.85 / 0.15  # a value's part of a column's sum of squares, over that of the rest
_GROSS_LEVEL = 1e-3  # about the chance that a very small normal table loses a row
_MOST_GROSS, _FEWEST_GROSS = 0.1, 3  # a part of the rows, and a number of them
_HUBER, _HUBER_STEPS = 3.0, 8  # median residuals, or about two SDs
_FAR_HEAP = 10.0  # SDs
MOST_SLIPS = 2  # different far values in a sample; more are its population's own, and in its mean
_GAP = 8.0  # times as far from the median as the next value, which a skew tail seldom is
_SEARCHED_ROWS, _ROWS_PER_COLUMN = 2000, 20


class _TooFewRowsError(CannotFit):
    """No wider core can mend this."""


def _robust_scaling(values: Floats) -> Callable[[Floats], Floats]:
    """About the medians, which fill the gaps, over a spread that outliers cannot set."""
    middle = np.nan_to_num(median(halves := values / 2))
    sizes = np.sort(np.fmax(np.abs(halves - middle), 0), axis=0)
    spread = sizes[int(_CORE * (len(sizes) - 1))]
    spread = np.where(spread > 0, spread, sizes[-1])

    def scaled(rows: Floats) -> Floats:
        z = rows / 2
        z -= middle
        with np.errstate(over="ignore"):
            z /= np.where(spread > 0, spread, 1)
        z[np.isnan(z)] = 0
        return np.asarray(np.clip(z, -1e6, 1e6, out=z))

    return scaled


def _robust_units(values: Floats) -> Floats:
    return _robust_scaling(values)(values)


def _nearest(distances: Floats, size: int) -> Booleans:
    """For each row of distances, the smallest so many, and any that tie with the last."""
    edge = np.partition(distances, size - 1, axis=1)[:, size - 1 : size]
    return np.asarray(distances <= edge * (1 + _TIE) + _TIE)


def _starts(z: Floats, covariates: Floats) -> Floats:
    """Distances by several rough shapes, after Hubert, Rousseeuw and Verdonck (2012)."""
    length = np.linalg.norm(z, axis=1, keepdims=True)
    bounded = np.tanh(z)
    inner_half = z * _nearest(length.T, (len(z) + 1) // 2).T
    views = np.array([bounded - bounded.mean(axis=0), z / np.maximum(length, _TIE), inner_half, z])
    axes = np.linalg.eigh(views.swapaxes(1, 2) @ views)[1]
    projected = axes.swapaxes(1, 2) @ z.T
    deviation = np.abs(projected - median(projected.T).T[..., None])
    spread = np.maximum(median(deviation.T).T[..., None], _TIE)
    plain = np.square(length[:, 0]) + np.square(covariates).sum(axis=1)
    return np.vstack([np.square(deviation / spread).sum(axis=1), plain])


def _concentrate(
    columns: Floats, q: int, subsets: Booleans
) -> tuple[Callable[[Floats], Floats], Floats]:
    """What gives any columns their squared distances under each subset's fit, and log |S|.

    The q covariates come first, so the Cholesky factor's later rows hold the residuals.
    """
    weights = subsets / subsets.sum(axis=1, keepdims=True)
    means = (weights @ columns.T)[:, :, None]
    centred = columns - means
    centred *= np.sqrt(weights[:, None])
    cov = centred @ centred.swapaxes(1, 2)
    diagonal = np.einsum("kii->ki", cov)
    diagonal += _RIDGE * (1 + diagonal)
    factor = np.linalg.cholesky(cov)
    whitening = np.linalg.inv(factor)[:, q:]

    def distances(judged: Floats) -> Floats:
        whitened = whitening @ (judged - means)
        return np.asarray(np.einsum("kij,kij->kj", whitened, whitened))

    return distances, np.log(np.einsum("kii->ki", factor)[:, q:]).sum(axis=1)


def _core(values: Floats, q: int, size: int) -> Booleans:
    """The rows of least residual determinant, by Rousseeuw and Van Driessen's (1999) C-steps.

    In a long table they are taken among some of the rows, and only the last among all.
    """
    some = evenly(values, max(_SEARCHED_ROWS, _ROWS_PER_COLUMN * values.shape[1]))
    z = (scaled := _robust_scaling(values[some]))(values[some])
    final_size, size = size, math.ceil(size * len(z) / len(values))
    variables, covariates = np.split(z, [z.shape[1] - q], axis=1)
    columns = np.ascontiguousarray(np.hstack([covariates, variables]).T)
    starts = _starts(variables, covariates)
    half = _nearest(starts, (len(z) + z.shape[1] + 1) // 2)
    subsets = _nearest(_concentrate(columns, q, half)[0](columns), size)
    best, moving = np.full(len(subsets), np.inf), np.arange(len(subsets))
    for _ in range(_MOST_STEPS):
        distances, log_determinant = _concentrate(columns, q, subsets[moving])
        gained = log_determinant < best[moving] - 1e-5
        best[moving], subsets[moving] = log_determinant, _nearest(distances(columns), size)
        if not len(moving := moving[gained]):
            break
    chosen = subsets[[np.argmax(best <= best.min() + _TIE)]]
    if len(z) < len(values):
        distances = _concentrate(columns, q, chosen)[0]

        def measure(rows: slice) -> Floats:
            own = scaled(values[rows]).T
            return distances(np.roll(own, q, axis=0) if q else own)

        found = threads.each(measure, threads.blocks(*values.shape), values.size, "Measuring")
        chosen = _nearest(np.hstack(found), final_size)
    return np.asarray(chosen[0])


def _consistency(part: float, p: int) -> float:
    """By what factor this innermost part of a normal sample has too small a covariance."""
    from scipy.special import chdtr, chdtri

    return float(part / chdtr(p + 2, chdtri(p, 1 - part)))


def _start(values: Floats, q: int, part: float) -> tuple[Booleans, float]:
    """The tightest part of the rows, and the part of those that were considered."""
    (n, m), gaps = values.shape, np.isnan(values)
    # A column that is largely filled in would draw the core to the rows that lack it.
    is_gappy = gaps.any() and gaps.mean(axis=0).max() > _GAPPY
    candidates = ~gaps.any(axis=1) if is_gappy else np.ones(n, bool)
    if (count := int(candidates.sum())) < 2 * m + 4:
        raise _TooFewRowsError(
            f"{option('covariance', 'robust')} cannot tell outliers from the rest in {count:,} "
            f"{'complete rows' if count < n else 'rows'} of {m} columns: it needs {2 * m + 4}.",
            "Use more rows or fewer variables.",
        )
    kept = np.zeros(n, dtype=bool)
    kept[candidates] = _core(
        values if count == n else values[candidates], q, math.ceil(part * count)
    )
    # A small category cannot be judged by the others, nor can the rest of a column of ties.
    first = values[np.flatnonzero(kept)[:100]]
    for j in np.roll(np.arange(m), q):
        if np.fmin.reduce(first[:, j]) < np.fmax.reduce(first[:, j]):
            continue
        if (tie := np.fmin.reduce((column := values[:, j])[kept])) == np.fmax.reduce(column[kept]):
            kept = kept | (np.abs(column - tie) > 0)
    return kept, float(kept[candidates].mean())


def _by_f_law(fit: Fit, values: Floats, kept: Booleans, part: float) -> Floats:
    """The p-values of the rows that are not kept, for a fit of this innermost part."""
    squared, law = fit.distances(values[~kept])
    return law.pvalue(squared / _consistency(part, fit.p))


def _by_fitted_tail(fit: Fit, values: Floats, kept: Booleans, part: float) -> Floats:
    """The same, whatever the tails. Leaving out is taken to change a row as a complete one."""
    squared, law = fit.distances(values)
    k, n = law.n_variables, fit.typical_rows
    degrees = n - 1 - fit.n_covariates
    taken = np.minimum(squared / degrees * n / (n - 1), 0.999)  # of the determinant
    inside = (degrees - k) / k * taken / (1 - taken)
    outside = (degrees - k + 1) / (k * degrees) * n / (n + 1) * squared
    tail = fit_tail(np.where(kept, inside, outside), k, degrees - fit.p + 1, CENSORED)
    return by_size(tail.pvalue, outside[rest := np.flatnonzero(~kept)], law.take(rest).n_variables)


def _grown(values: Floats, estimator: Estimator, core: float, is_normal: bool) -> Booleans:
    kept = _grow(values, estimator, *_start(values, estimator.n_covariates, core), is_normal)
    if (fewest := math.floor(_CORE * len(values))) > kept.sum():  # it began with the complete rows
        squared, law = estimator.fit(values[kept]).distances(values)
        order = np.lexsort((squared, -np.where(kept, 2, law.pvalue(squared))))
        kept = _grow(values, estimator, np.argsort(order) <= fewest, _CORE, is_normal)
    return kept


def _grow(
    values: Floats, estimator: Estimator, kept: Booleans, part: float, is_normal: bool
) -> Booleans:
    for step in itertools.count(1):
        if kept.all():
            break
        fit, outside = estimator.fit(values, is_frozen=True, kept=kept), np.flatnonzero(~kept)
        pvalues = (_by_f_law if is_normal else _by_fitted_tail)(fit, values, kept, part)
        joining = pvalues >= _BULK_LEVEL
        if is_normal and not joining.any():
            kept[outside[pvalues >= _LEVEL / len(values)]] = True
        kept[outside[joining]], part = True, 1 - _BULK_LEVEL
        if not joining.any() or (step == _FITTED_STEPS and not is_normal):
            break
    return kept


def with_recurring_states(values: Floats, estimator: Estimator, kept: Booleans) -> Booleans:
    """In time order, far stretches that come back throughout are a state of the process."""
    aside = np.concatenate([[False], ~kept, [False]])
    lasting = aside[1:-1] & (aside[:-2] | aside[2:])
    runs = runs_of(len(kept), N_RUNS)
    if lasting.sum() <= (~kept).sum() / 2 or len(np.unique(runs[lasting])) < N_RUNS / 2:
        return kept
    kept = kept | lasting
    if not kept.all():
        outside = np.flatnonzero(~kept)
        kept[outside] = _by_fitted_tail(estimator.fit(values[kept]), values, kept, 1) >= _BULK_LEVEL
    return kept


def sound_rows(values: Floats, estimator: Estimator, is_normal: bool) -> Booleans | None:
    """Grow the tightest three quarters into the bulk. None if ties leave no part to fit.

    Under the F law, doubtful rows are admitted last, all at once. If each widened the fit, one at
    the edge of a cluster of outliers would let in the next, and so on through them all.
    """
    for core in (_CORE, _WIDER_CORE):
        try:
            return _grown(values, estimator, core, is_normal)
        except _TooFewRowsError:
            raise
        except CannotFit:
            continue
    return None


def _gross_values(column: Floats, level: float) -> Booleans:
    """The furthest values, down to the nearest that would swamp all those within it.

    So several cannot hide each other. Equal ones, such as a code, count together.
    """
    from scipy.special import stdtrit

    z, n = _robust_units(column[:, None])[:, 0], len(column)
    order = np.argsort(np.abs(z), kind="stable")
    z, count = z[order], np.arange(n - min(max(int(_MOST_GROSS * n), _FEWEST_GROSS), n // 3), n)
    sums, squares = np.cumsum(z)[count - 1], np.cumsum(z * z)[count - 1]
    scatter, deviation = squares - sums**2 / count, z[count] - sums / count
    _, first, copies = np.unique(z[count], return_index=True, return_counts=True)
    is_gross = np.zeros(len(count), dtype=bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.abs(deviation) / np.sqrt(scatter / (count - 1) * (1 + 1 / count))
    swamps = copies * deviation[first] ** 2 * count[first] / (count[first] + copies)
    is_gross[first] = (swamps > _GROSS * scatter[first]) & ((copies == 1) | (t[first] > _FAR_HEAP))
    is_gross &= (t > -stdtrit(count - 1, level / n)) & (scatter > _TIE) & (z[count] != z[count - 1])
    marks = np.zeros(n, dtype=bool)
    marks[order[count]] = np.maximum.accumulate(is_gross)
    return marks


def gross_rows(values: Floats) -> Booleans:
    """Those with a value that holds nearly all of its column's sum of squares."""
    (n, m), marks = values.shape, np.zeros(len(values), dtype=bool)
    # A gross value lies many times the quartiles' range beyond them, which clears most columns.
    some = np.sort(values[:: -(-n // _SEARCHED_ROWS)] / 2, axis=0)
    known = (~np.isnan(some)).sum(axis=0)
    low, high = (some[part * known // 4, np.arange(m)] for part in (1, 3))
    reach = np.fmax(np.fmax.reduce(values) / 2 - high, low - np.fmin.reduce(values) / 2)
    for j in np.flatnonzero(reach / 3 > high - low).tolist():
        if len(rows := np.flatnonzero(~np.isnan(values[:, j]))) >= 2 * _FEWEST_GROSS:
            marks[rows] |= _gross_values(values[rows, j], _GROSS_LEVEL / (2 * m))
    return marks


def given_covariates(values: Floats, p: int) -> Floats:
    """The variables become residuals from Huber's regression, which a far value bends little."""
    if values.shape[1] == p:
        return values
    found = np.hstack([values[:, :p] / 2, values[:, p:]])
    design = np.column_stack([np.ones(len(values)), _robust_units(values[:, p:])])
    for column in found.T[:p]:
        rows = ~np.isnan(column)
        x, y = design[rows], column[rows] - np.median(column[rows])
        roots = np.ones(len(y))
        for _ in range(_HUBER_STEPS if len(y) <= _SEARCHED_ROWS else 1):
            residuals = y - x @ np.linalg.lstsq(x * roots[:, None], y * roots, rcond=None)[0]
            if not (bend := _HUBER * np.median(sizes := np.abs(residuals))):
                break
            roots = np.sqrt(bend / np.maximum(sizes, bend))
        column[rows] = residuals
    return found


def detached_rows(values: Floats, most: float = np.inf) -> Booleans:
    """The gross rows that lie beyond a wide gap. A mean needs the far end of a skew tail.

    A column with more than the `most` different values out there is left as it is.
    """
    sizes = np.abs(values / 4 - median(values / 4))
    furthest = np.sort(np.fmax(sizes, 0), axis=0)[::-1][: len(values) // 3 + 1]
    is_gap = (furthest[:-1] / _GAP > furthest[1:]) & (furthest[1:] > 0)
    if not is_gap.any():
        return np.zeros(len(values), dtype=bool)
    count = (gross := gross_rows(values)).sum()
    nearest = np.where(is_gap, furthest[:-1], np.inf)[:count].min(axis=0, initial=np.inf)
    is_far = sizes >= nearest
    are_few = [len(set(x[far])) <= most for x, far in zip(values.T, is_far.T, strict=True)]
    return np.asarray(gross & is_far[:, are_few].any(axis=1))
