"""The test of a difference between means, where rows are alike within clusters or runs.

It is Hotelling's test with the cluster-robust covariance and the degrees of freedom of Bell and
McCaffrey (2002). For equal clusters in equal groups, that is the test on the clusters' means. By
default the degrees of freedom also allow for each group's own spread, as Welch's do.
"""

from dataclasses import dataclass

import numpy as np

from corrmax._base.types import Floats, Integers
from corrmax._model.dependence import serial_correlations
from corrmax._model.fit import Fit
from corrmax._model.law import Law
from corrmax._model.nulls import Null

_LONE = 1e-8  # a cluster that alone sets a coefficient has no residual
_MOST_SERIAL = 0.99


@dataclass(frozen=True, eq=False)
class SandwichNull(Null):
    multiplier: float  # the robust T² over D²
    degrees: float
    errors: Floats  # the covariance of the components' errors

    differs_by_variable = True

    @property
    def name(self) -> str:
        return "sandwich"

    def law_for(self, law: Law) -> Law:
        c = self.multiplier
        return Law(c, c, self.degrees, law.n_variables, n_contrasts=law.n_contrasts)

    def variable_pvalue(self, squares: Floats, law: Law, rotation: Floats | None = None) -> Floats:
        errors = self.errors if rotation is None else rotation.T @ self.errors @ rotation
        return law.variable_pvalue(squares / np.diag(errors) / self.multiplier)


def _by_unit(units: Integers, a: Floats, b: Floats) -> Floats:
    """a'b over the rows of each unit."""
    order = np.argsort(units, kind="stable")
    starts = np.flatnonzero(np.diff(units[order], prepend=-1))
    return np.stack([np.add.reduceat(x[order, None] * b[order], starts) for x in a.T], axis=1)


def shortfall(components: Floats, n_runs: int, of_mean: float) -> Floats:
    """By what factor runs understate each variance, since their ends are alike too.

    It is that of a first-order autoregression, with Kendall's (1954) allowance for bias.
    """
    n = len(components)
    r = serial_correlations(components)
    r = np.clip(r + (of_mean + (2 + of_mean) * r) / n, 0, _MOST_SERIAL)

    def variance_of_mean(m: float) -> Floats:
        return np.asarray((1 + r) / (1 - r) - 2 * r * (1 - r**m) / (m * (1 - r) ** 2))

    whole, share = variance_of_mean(n / of_mean), of_mean / n_runs
    return np.asarray(whole * (1 - share) / (variance_of_mean(n / n_runs) - share * whole))


def design(fit: Fit, contrasts: Floats) -> tuple[Floats, Floats, float]:
    """An orthonormal basis of the groups and covariates, the contrasts in it, and their length."""
    p, m = fit.p, fit.p + fit.n_covariates
    covariates = np.vstack([group.rows[:, p:] for group in fit.groups if group.rows is not None])
    groups = np.eye(len(fit.groups)).repeat(fit.sizes, axis=0)
    basis, triangle = np.linalg.qr(np.hstack([groups, covariates]))
    weights = np.linalg.solve(triangle.T, np.hstack([contrasts[:, m:], -contrasts[:, p:m]]).T)
    directions, lengths, _ = np.linalg.svd(weights, full_matrices=False)
    return basis, directions[:, : max(len(contrasts) - 1, 1)], float(lengths[0])


def robust_ratio(fit: Fit, contrasts: Floats, errors: Floats) -> float:
    """The squared length of the contrasts' components under these errors, over D²."""
    w = np.nan_to_num(fit.components(fit.residuals(fit.evaluated(contrasts))))
    w = w if w.any() else np.ones_like(w)
    return float(np.vdot(w @ np.linalg.pinv(errors, hermitian=True), w) / np.vdot(w, w))


def _degrees(units: Integers, basis: Floats, enlarged: Floats, sd: Floats) -> tuple[float, float]:
    """Satterthwaite's, were the rows independent with these SDs; and the variance's expectation."""
    spilled, whole = (_by_unit(units, basis * sd**k, basis) @ enlarged for k in (1, 2))
    shared = spilled.swapaxes(1, 2) @ spilled
    own = enlarged.swapaxes(1, 2) @ whole - shared
    across = np.square(np.einsum("kih,kjh->ij", spilled, spilled)).sum() - np.square(shared).sum()
    total = float(np.einsum("kii", own).sum())
    return total**2 / max(np.square(own).sum() + across, 1e-300), total


def sandwich(
    fit: Fit, contrasts: Floats, units: Integers, in_order: bool, has_one_spread: bool
) -> SandwichNull:
    """Of complete rows. `contrasts` are one comparison's, and `units` run through the groups."""
    p, count = fit.p, len(fit.groups)
    rows = np.vstack([group.rows for group in fit.groups if group.rows is not None])
    used = np.flatnonzero(~np.isnan(contrasts[0, :p]))
    basis, directions, length = design(fit, contrasts)
    residuals = np.full((len(rows), p), np.nan)
    residuals[:, used] = rows[:, used] - basis @ (basis.T @ rows[:, used])
    residuals = fit.components(residuals)[:, used]

    # Each unit's residuals are enlarged by (I - H)^(-1/2), with H its block of the hat matrix.
    leverages = _by_unit(units, basis, basis)
    values, vectors = np.linalg.eigh(leverages)
    roots = np.where(values < 1 - _LONE, np.maximum(1 - values, _LONE) ** -0.5, 0)
    enlarged = vectors * roots[:, None] @ vectors.swapaxes(1, 2) @ directions
    scores = (enlarged.swapaxes(1, 2) @ _by_unit(units, basis, residuals)).reshape(-1, len(used))
    if in_order:
        scores *= np.sqrt(shortfall(residuals, len(leverages), count))

    degrees, total = _degrees(units, basis, enlarged, np.ones((len(rows), 1)))
    if total < (1 - 1e-6) * directions.shape[1]:  # one unit holds a whole group
        degrees = 0.0
    elif count > 1 and not has_one_spread:  # a small group with a wide spread leaves fewer
        parts = np.split(residuals, np.cumsum(fit.sizes)[:-1])
        variances = [np.square(part).sum() / max(len(part) - 1, 1) for part in parts]
        sd = np.sqrt(variances).repeat(fit.sizes)[:, None]
        degrees = min(degrees, max(_degrees(units, basis, enlarged, sd)[0], len(used) + 1))

    errors = np.eye(p)
    errors[np.ix_(used, used)] = scores.T @ scores * length**2 / directions.shape[1]
    return SandwichNull(robust_ratio(fit, contrasts, errors), float(degrees), errors)
