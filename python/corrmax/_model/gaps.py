"""The mean and covariance of rows with gaps, by EM in the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.messages import CannotFit, listing
from corrmax._base.progress import Progress, progress_bar
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.fit import Fit, quadratic
from corrmax._numerics.scaling import Group
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan

_PRIOR_ROWS = 1.0  # with fewer, false alarms reached 12% among uncorrelated variables


@dataclass(frozen=True, eq=False)
class GapsFit(Fit):
    counts: Floats  # of the rows that have each pair of variables
    prior_rows: float
    by_variable: tuple[tuple[int, Floats, Floats], ...] = ()  # kept where the rows are not

    is_classical = False

    @property
    def typical_rows(self) -> float:
        return float(self.counts.mean())

    def leverage(self, differences: Floats, weight: float = -1) -> Floats | float:
        """A variable's slopes rest on the rows that have it, and a case takes the least sure."""
        if not self.n_covariates:
            return 0.0
        p, errors = self.p, np.empty((len(differences), self.p))
        for j, (count, shift, scatter) in enumerate(self.covariates_by_variable):
            errors[:, j] = weight**2 / count + quadratic(
                differences[:, p:] + weight * shift, scatter
            )
        observed = ~np.isnan(differences[:, :p])
        largest = np.where(observed, errors, 0).max(axis=1)
        return np.asarray(largest - weight**2 / self._effective_rows(observed)[0])

    @cached_property
    def covariates_by_variable(self) -> Sequence[tuple[int, Floats, Floats]]:
        """Of the rows that have each variable: their number, mean less the whole's, and scatter."""
        p, group, found = self.p, self.groups[0], []
        if group.rows is None:
            return self.by_variable
        covariates = group.rows.T[p:] - group.mean[p:, None]
        sums, products = covariates.sum(axis=1), covariates @ covariates.T
        for gaps in np.isnan(group.rows.T[:p]):
            lacking, count = covariates.compress(gaps, axis=1), len(gaps) - int(gaps.sum())
            shift = (sums - lacking.sum(axis=1)) / count
            found.append(
                (count, shift, products - lacking @ lacking.T - count * np.outer(shift, shift))
            )
        return found

    def without_rows(self) -> Fit:
        by_variable = tuple(self.covariates_by_variable) if self.n_covariates else ()
        return Fit.without_rows(replace(self, by_variable=by_variable))

    def _effective_rows(self, observed: Booleans | None) -> tuple[Floats, Floats]:
        """The rows behind the mean and the covariances of a case's sparsest variable.

        The average over its variables would take a sparse one for well known, and flag too often.
        """
        # NumPy is far quicker along the cases than along a few variables.
        used = np.ones(self.p, dtype=bool) if observed is None else observed.T.copy()
        own = np.diag(self.counts).reshape(-1, *[1] * (used.ndim - 1))
        of_mean, paired = (
            np.fmin.reduce(np.where(used, each, np.nan)) for each in (own, self.counts @ used)
        )
        return of_mean, paired / used.sum(axis=0)

    def information(self, observed: Booleans | None) -> tuple[Floats, Floats]:
        of_mean, of_cov = self._effective_rows(observed)
        return of_cov - 1 - self.n_covariates, 1 / of_mean

    def sparsest_rows(self, used: Integers) -> float:
        """Behind the covariances of the sparsest of these variables."""
        return float(self._effective_rows(np.isin(np.arange(self.p), used))[1])


def prior_rows(n_complete: int, n_columns: int) -> float:
    """0, for maximum likelihood, where enough rows are complete.

    With no more complete rows than columns the likelihood has no maximum, and EM drifts towards a
    singular matrix. A resample holds about 63% of them, so twice as many are asked for.
    """
    return 0.0 if n_complete >= 2 * (n_columns + 1) else _PRIOR_ROWS


def engine_arguments(gaps: Booleans, prior: float, is_rough: bool) -> dict[str, ArrayLike]:
    return {
        "gaps": np.argwhere(gaps),
        "prior_rows": prior,
        "tolerance": 1e-5 if is_rough else 1e-12,
        "most_steps": 300 if is_rough else 20_000,
    }


def pair_counts(gaps: Booleans) -> Floats:
    """How many rows have each pair of columns."""
    observed = (~gaps).astype(np.float64)
    return np.asarray(observed.T @ observed)


def require_pairs(together: Floats, names: Sequence[str], argument: str) -> None:
    if together.min() >= 3:
        return
    sparse = np.flatnonzero(np.diag(together) < 3)[:1].tolist()
    columns = sparse or list(divmod(int(together.argmin()), len(names)))
    raise CannotFit(
        f"Fewer than 3 rows of {argument} have a value for {listing(names[j] for j in columns)}.",
        f"Leave {'that column' if sparse else 'one of them'} out.",
    )


def em_moments(
    rows: Floats,
    prior: float,
    is_rough: bool,
    report: Progress,
    folds: Integers | None = None,
) -> Floats:
    """A column with the mean and the covariance over n, or one for each fold that is left out."""
    (n, m), gaps = rows.shape, np.isnan(rows)
    sample = engine.Sample(np.where(gaps, 0, rows), n, engine.moment_features(m), folds)
    plan = engine.HERE if folds is None else Plan("jackknife")
    arguments = engine_arguments(gaps, prior, is_rough)
    return engine.run("incomplete_moments", [sample], arguments, plan, report).values


def estimate_with_gaps(rows: Floats, prior: float, argument: str, is_rough: bool) -> Group:
    """`rows` are in standard units."""
    n, m = rows.shape
    with progress_bar(None, "Fitting", "To shorten it, use fewer variables.") as report:
        values = em_moments(rows, prior, is_rough, report)[:, 0]
    if np.isnan(values).any():
        raise CannotFit(
            f"The columns of {argument} are collinear in the rows that have them, as when one is "
            "the total of others.",
            "Leave such a column out.",
        )
    return Group(n, values[:m], values[m:].reshape(m, m) * n / (n - 1), rows)
