"""What a reference's own rows say of averages: smoothed in time, or over subgroups."""

import math
from dataclasses import dataclass, replace

import numpy as np

from corrmax._base.dialect import option, option_name
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit, counted
from corrmax._base.types import Floats, Integers
from corrmax._model.conditionals import cell_squares, conditionals
from corrmax._model.dependence import N_RUNS, runs_of, serial_correlations
from corrmax._model.direction import departures
from corrmax._model.fit import Fit, Remeasured
from corrmax._model.law import Law
from corrmax._model.left_out import LeftOut
from corrmax._model.nulls import NORMAL, FittedNull, Null, fit_null, fit_tails, with_sides
from corrmax._model.ranks import RankNull
from corrmax._numerics.symmetric import SINGULAR, to_correlation

_DIFFER = 0.05
_FEWEST_RUNS = 3


@dataclass(frozen=True, eq=False)
class Averaged(Frozen):
    smoothing: float | None  # None for subgroups
    fit: Fit
    null: Null


def filled_residuals(fit: Fit, values: Floats) -> Floats:
    """In standard units. A gap gets what the rest of its row suggests, so that it moves nothing."""
    residuals = np.array(fit.residuals(fit.differences(values)))
    partial = np.flatnonzero(np.isnan(residuals).any(axis=1))
    for block in conditionals(fit, values[partial]):
        z = block.times(block.z) @ fit.correlation_and_sd[0]
        residuals[partial[block.places]] = np.where(block.observed, block.z, z) * fit.sd
    return residuals


def smoothed(rows: Floats, weight: float, before: Floats | float = 0.0) -> Floats:
    """m_t = (1 - λ) m_(t-1) + λ x_t (Lowry, Woodall, Champ and Rigdon, 1992).

    Each pass doubles the number of earlier rows that are summed.
    """
    sums, lag, decay = weight * rows, 1, 1 - weight
    sums[:1] += decay * before
    while lag < len(sums) and decay > 1e-20:
        sums[lag:] += decay * sums[:-lag]
        lag, decay = 2 * lag, decay**2
    return sums


def means_by(codes: Integers, rows: Floats, count: int) -> Floats:
    """NaN for a subgroup with no row."""
    sums = np.zeros((count, rows.shape[1]))
    np.add.at(sums, codes, rows)
    sizes = np.bincount(codes, minlength=count)
    return np.asarray(sums / np.where(sizes, sizes, np.nan)[:, None])


def law_of_average(single: Law, share: Floats, is_own: bool = False) -> Law:
    """From a row's. An average has this `share` of its variance, and the fit's error is as it was.

    One that `is_own` is part of the mean that it is measured from, and so lies nearer to it.
    """
    error = 1 / single.precision
    multiplier = 1 / (np.maximum(share - error, 1e-3 * share) if is_own else share + error)
    leverage = (1 + single.leverage) * single.multiplier / multiplier - 1  # as ranks read it
    return single._replace(multiplier=multiplier, leverage=leverage)


def for_averages(null: Null) -> Null:
    """From that of single rows. An average is less skew, so no side's tail may be a short one."""
    if isinstance(null, RankNull):
        raise ValueError(
            f"Ranks among single rows cannot judge one side of an average. Use "
            f"{option('null', 'fitted')}."
        )
    if not isinstance(null, FittedNull):
        return null
    return replace(
        null, sided=tuple(replace(x, scales=np.maximum(x.scales, 1)) for x in null.sided)
    )


def _long_runs(values: Floats, has_f_law: bool) -> Integers:
    """Longer than the rows' memory, or else a run that is left out is known from its neighbours."""
    (n, p), centred = values.shape, values - values.mean(axis=0)
    r = np.mean(serial_correlations(centred))
    memory = (1 + r) / (1 - r)
    fewest = math.ceil(n / max(n - 2 * p, 1)) if has_f_law else 0  # that leave enough rows to fit
    return runs_of(n, int(min(max(n / (2 * memory), _FEWEST_RUNS, fewest), N_RUNS)))


def fit_smoothed(rows: LeftOut, weight: float, is_ranked: bool) -> Averaged:
    """For rows in time order, whose memory changes what smoothing leaves of each direction."""
    fit = rows.fit
    values = smoothed(filled_residuals(fit, rows.values[rows.kept]), weight)
    estimator = rows.estimator._replace(columns=rows.columns[: fit.p], n_covariates=0)
    own = estimator._replace(argument="the smoothed reference").fit(values)
    kept, runs = np.ones(len(values), dtype=bool), _long_runs(values, fit.has_f_law)
    left_out = LeftOut(
        values, kept, own, rows.columns[: fit.p], True, rows.is_rough, runs, rows.signs
    )
    null = RankNull(left_out) if is_ranked else fit_null(left_out, 0)
    return Averaged(weight, Remeasured.of(fit, own.cov_in_units()), null)


def fit_subgroups(rows: LeftOut, subgroups: Integers, null: Null, censored: float) -> Averaged:
    """With the covariance within them. `null` is that of single rows."""
    from scipy.special import bdtrc

    fit, values, codes = rows.fit, rows.values[rows.kept], subgroups[rows.kept]
    residuals, count = fit.residuals(fit.differences(values)), int(codes.max()) + 1
    is_whole = ~np.isnan(residuals).any(axis=1)
    whole, own = residuals[is_whole], codes[is_whole]
    within = whole - means_by(own, whole, count)[own]
    degrees = len(whole) - len(np.unique(own)) - fit.n_covariates
    cov = within.T @ within / max(degrees, 1)
    if degrees <= fit.p or not fit.has_f_law:
        raise CannotFit(
            f"The subgroups have {counted(len(whole) - len(np.unique(own)), 'complete row')} "
            f"beyond the first of each, too few for {counted(fit.p, 'variable')}.",
            f"Use larger or more subgroups, or leave {option_name('subgroup')} out.",
        )
    if np.diag(cov).min() < SINGULAR or np.linalg.eigvalsh(to_correlation(cov)[0])[0] < SINGULAR:
        raise CannotFit(
            f"Within subgroups, {rows.columns[int(np.diag(cov).argmin())]!r} is constant or "
            "follows from the other variables.",
            "Leave it out.",
        )
    remeasured = Remeasured.of(fit, cov, float(degrees))
    if null.name == "normal":
        return Averaged(None, remeasured, NORMAL)
    means = np.tile(fit.mean_in_units(), (count, 1))
    means[:, : fit.p] += fit.units.in_units(means_by(codes, filled_residuals(fit, values), count))
    squared, law = remeasured.distances(means)
    law = law_of_average(law, 1 / np.maximum(np.bincount(codes), 1), is_own=True)
    # Unless they differ by more than their rows explain, the many rows know the tails better.
    is_high = law.pvalue(squared)[np.bincount(codes) > 0] < 0.25
    if isinstance(null, FittedNull) and bdtrc(is_high.sum() - 1, len(is_high), 0.25) > _DIFFER:
        return Averaged(None, remeasured, for_averages(null))
    blocks = [x._replace(law=law.take(x.places)) for x in conditionals(remeasured, means)]
    null = fit_tails(squared, law, cell_squares(blocks, (count, fit.p)), True, censored)
    if rows.signs is not None:
        null = with_sides(null, departures(blocks, rows.signs, count), law, censored, slice(None))
    return Averaged(None, remeasured, null)
