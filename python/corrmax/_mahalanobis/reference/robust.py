"""Which rows of a reference belong to it. Nothing here is random, or depends on their order."""

import math

import numpy as np

from corrmax._base.types import Booleans, Floats
from corrmax._mahalanobis.reference.fits.estimate import Estimator

_CORE = 0.75  # the part of the rows that must be sound
_LEVEL = 0.05  # about the chance that a clean reference loses any row
_BULK_LEVEL = 0.01  # rows likelier than this widen the fit that judges the rest
_GAPPY = 1 / 3  # of a column
_RIDGE = 1e-10
_TIE = 1e-9
_MOST_STEPS = 100


def _robust_units(values: Floats) -> Floats:
    """About the medians, which also fill the gaps, and over a spread that outliers cannot set."""
    median = np.nanmedian if np.isnan(values).any() else np.median
    centred = np.nan_to_num(values / 2 - median(values / 2, axis=0))
    sizes = np.sort(np.abs(centred), axis=0)
    spread = sizes[int(_CORE * (len(sizes) - 1))]
    spread = np.where(spread > 0, spread, sizes[-1])
    with np.errstate(over="ignore"):
        return np.asarray(np.clip(centred / np.where(spread > 0, spread, 1), -1e6, 1e6))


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
    deviation = np.abs(projected - np.median(projected, axis=2, keepdims=True))
    spread = np.maximum(np.median(deviation, axis=2, keepdims=True), _TIE)
    plain = np.square(length[:, 0]) + np.square(covariates).sum(axis=1)
    return np.vstack([np.square(deviation / spread).sum(axis=1), plain])


def _concentrate(columns: Floats, q: int, subsets: Booleans) -> tuple[Floats, Floats]:
    """Under each subset's fit, every row's squared distance, and the log determinant.

    The q covariates come first, so the Cholesky factor's later rows hold the residuals.
    """
    weights = subsets / subsets.sum(axis=1, keepdims=True)
    centred = columns - (weights @ columns.T)[:, :, None]
    cov = (centred * weights[:, None]) @ centred.swapaxes(1, 2)
    diagonal = np.einsum("kii->ki", cov)
    diagonal += _RIDGE * (1 + diagonal)
    factor = np.linalg.cholesky(cov)
    whitened = np.linalg.inv(factor)[:, q:] @ centred
    log_determinant = np.log(np.einsum("kii->ki", factor)[:, q:]).sum(axis=1)
    return np.einsum("kij,kij->kj", whitened, whitened), log_determinant


def _core(values: Floats, q: int, size: int) -> Booleans:
    """The rows of least residual determinant, by Rousseeuw and Van Driessen's (1999) C-steps."""
    z = _robust_units(values)
    variables, covariates = np.split(z, [z.shape[1] - q], axis=1)
    columns = np.ascontiguousarray(np.hstack([covariates, variables]).T)
    starts = _starts(variables, covariates)
    half = _nearest(starts, (len(z) + z.shape[1] + 1) // 2)
    subsets = _nearest(_concentrate(columns, q, half)[0], size)
    best, moving = np.full(len(subsets), np.inf), np.arange(len(subsets))
    for _ in range(_MOST_STEPS):
        distances, log_determinant = _concentrate(columns, q, subsets[moving])
        gained = log_determinant < best[moving] - 1e-5
        best[moving], subsets[moving] = log_determinant, _nearest(distances, size)
        if not len(moving := moving[gained]):
            break
    return np.asarray(subsets[np.argmax(best <= best.min() + _TIE)])


def _consistency(part: float, p: int) -> float:
    """By what factor this innermost part of a normal sample has too small a covariance."""
    from scipy.special import chdtr, chdtri

    return float(part / chdtr(p + 2, chdtri(p, 1 - part)))


def sound_rows(values: Floats, estimator: Estimator) -> Booleans:
    """Grow the tightest three quarters into the bulk, and admit each row that it could produce.

    Doubtful rows are admitted last, all at once. If each widened the fit, one at the edge of a
    cluster of outliers would let in the next, and so on through them all.
    """
    (n, m), q = values.shape, estimator.n_covariates
    gaps = np.isnan(values)
    # A column that is largely filled in would draw the core to the rows that lack it.
    candidates = ~gaps.any(axis=1) if gaps.mean(axis=0).max() > _GAPPY else np.ones(n, bool)
    if (count := int(candidates.sum())) < 2 * m + 4:
        raise ValueError(
            f'covariance="robust" cannot tell outliers from the rest in {count:,} '
            f"{'complete rows' if count < n else 'rows'} of {m} columns: it needs {2 * m + 4}. Use "
            "more rows or fewer variables."
        )
    kept = np.zeros(n, dtype=bool)
    kept[candidates] = _core(values[candidates], q, math.ceil(_CORE * count))
    for column in values.T[m - q :]:  # a small category cannot be judged by the others
        if np.ptp(column[kept]) == 0:
            kept = kept | (column != column[kept][0])
    consistency = _consistency(kept[candidates].mean(), m - q)
    while not kept.all():
        try:
            fit = estimator.fit(values[kept])
        except ValueError as error:
            raise ValueError(
                'covariance="robust" starts from the most alike three quarters of the rows, and '
                f'cannot fit them. {error} For scores that pile up, use null="empirical" instead.'
            ) from None
        outside = np.flatnonzero(~kept)
        squared, law = fit.distances(values[outside])
        pvalues = law.pvalue(squared / consistency)
        if not (pvalues >= _BULK_LEVEL).any():
            kept[outside[pvalues >= _LEVEL / n]] = True
            break
        kept[outside[pvalues >= _BULK_LEVEL]] = True
        consistency = _consistency(1 - _BULK_LEVEL, m - q)
    return kept
