"""Several samples with gaps: a mean for each, and one covariance, by maximum likelihood.

The samples are fitted as one, with a covariate for each but one. To test their means, each
row is replaced by its influence on its sample's mean. Those rows are complete, so the tests that
allow for unequal spreads, skew and clusters serve as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import CannotFit, listing
from corrmax._base.types import Floats
from corrmax._model.estimator import Estimator
from corrmax._model.fit import Fit, by_pattern
from corrmax._model.gaps import GapsFit
from corrmax._model.law import Form, Law
from corrmax._numerics.scaling import Group, Scaling


def fit_with_gaps(estimator: Estimator, samples: Mapping[str, Floats]) -> GapsFit:
    for name, rows in samples.items():
        if empty := np.compress(np.isnan(rows).all(axis=0), estimator.columns).tolist():
            remedy = f"Leave out {listing(empty)}."
            raise CannotFit(f"No row of {name} has a value for {listing(empty, 'or')}.", remedy)
    sizes, m, q = list(map(len, samples.values())), len(estimator.columns), estimator.n_covariates
    centres = np.array([np.nanmean(rows, axis=0) for rows in samples.values()])
    centred = np.vstack(list(samples.values())) - centres.repeat(sizes, axis=0)
    # The sample with no column must have complete rows, or in those the others' look collinear.
    base = int(np.argmax([(~np.isnan(x).any(axis=1)).sum() for x in samples.values()]))
    marks = np.delete(np.eye(len(sizes)), base, axis=1).repeat(sizes, axis=0)
    columns = [*estimator.columns, *np.delete(list(samples), base).tolist()]
    estimator = estimator._replace(columns=columns, n_covariates=q + len(sizes) - 1)
    whole = estimator.fit(np.hstack([centred, marks]))
    (group,), units = whole.groups, whole.units
    assert isinstance(whole, GapsFit)
    assert group.rows is not None
    slopes = np.linalg.solve(group.cov[m:, m:], group.cov[m:, :m])
    cov = (group.cov[:m, :m] - group.cov[:m, m:] @ slopes) * (group.n - 1) / (group.n - len(sizes))
    groups = tuple(
        Group(len(x), group.mean[:m] + (x[0, m:] - group.mean[m:]) @ slopes, cov, x[:, :m])
        for x in np.split(group.rows, np.cumsum(sizes)[:-1])
    )
    scaling = Scaling(units.factor[:m], centres + units.centres[0, :m], units.scale[:m])
    return GapsFit(groups, scaling, q, whole.counts, whole.prior_rows)


def has_pooled_gaps(fit: Fit) -> bool:
    return isinstance(fit, GapsFit) and len(fit.groups) > 1


def as_complete(fit: Fit) -> Fit:
    """With the errors that pooled samples would have had without their gaps."""
    return Fit(fit.groups, fit.units, fit.n_covariates) if has_pooled_gaps(fit) else fit


def counted_part(fit: Fit) -> float:
    """As one sample does, pooled ones count for as many rows as have their sparsest variable."""
    if isinstance(fit, GapsFit) and has_pooled_gaps(fit):
        return float(np.diag(fit.counts).min() / sum(fit.sizes))
    return 1.0


def law_of(fit: Fit, form: Form, residuals: Floats, leverage: Floats | float) -> Law:
    law = as_complete(fit).law(form, residuals, leverage)
    if (part := counted_part(fit)) == 1:
        return law
    degrees = max(fit.degrees - (1 - part) * sum(fit.sizes), fit.p + 1)
    return law._replace(
        multiplier=law.multiplier * part, precision=law.precision * part, degrees=degrees
    )


class Influences(NamedTuple):
    fit: Fit  # with complete rows, and the means and covariance of the one with gaps
    counts: Floats  # (samples, p): the rows that have each variable
    covs: Floats  # (samples, p, p): of each one's rows, if all populations had the fit's


def influences(fit: Fit) -> Influences:
    """A residual e with the precision P, of the values that it has, becomes mean(P)⁻¹ P e."""
    p, cov, rows = fit.p, fit.cov, [x.rows for x in fit.groups if x.rows is not None]
    counts = np.array([(~np.isnan(x[:, :p])).sum(axis=0) for x in rows], dtype=float)
    # What fills a gap was fitted too. That shrinks the residuals, and adds to the means' error.
    missing = sum(fit.sizes) - counts.sum(axis=0)
    of_slopes = 1 + 2 * (p - 1) * missing / sum(fit.sizes) / np.maximum(
        fit.degrees - missing - p, 2
    )
    groups, covs = [], []
    for group, own, count in zip(fit.groups, rows, counts, strict=True):
        residuals, information = fit.residuals(own - group.mean), np.zeros((p, p))
        scores = np.zeros_like(residuals)
        for cases, used in by_pattern(~np.isnan(residuals)):
            precision = np.linalg.inv(cov[np.ix_(used, used)])
            information[np.ix_(used, used)] += precision * len(cases) / group.n
            scores[np.ix_(cases, used)] = residuals[np.ix_(cases, used)] @ precision
        covs.append(np.linalg.inv(information))
        of_mean = (1 - 1 / group.n) / np.maximum(1 - 1 / count, 0.5)
        complete = own.copy()
        complete[:, :p] = group.mean[:p] + (own - group.mean)[:, p:] @ fit.slopes
        complete[:, :p] += (scores - scores.mean(axis=0)) @ covs[-1] * np.sqrt(of_mean * of_slopes)
        groups.append(Group(group.n, group.mean, group.cov, complete))
    return Influences(Fit(tuple(groups), fit.units, fit.n_covariates), counts, np.array(covs))
