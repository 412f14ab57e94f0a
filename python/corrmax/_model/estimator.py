"""From samples to a Fit: classical, with gaps, or shrunk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import fit_with, option
from corrmax._base.messages import CannotFit
from corrmax._base.types import Booleans, Floats
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit, estimate_with_gaps, pair_counts, prior_rows, require_pairs
from corrmax._model.shrunk import FEWEST_SHRUNK_ROWS, filled, shrunk_fit
from corrmax._numerics.rank import require_full_rank, require_rows, require_varying, vary_apart
from corrmax._numerics.scaling import GapError, Group, Moments, Standardised, standardise

_COLLINEAR_SD = 1e-5  # of a variable's residuals, in its own SDs


def wide_remedy() -> str:
    return f"With so many variables, {fit_with(option('covariance', 'shrunk'))}."


class Estimator(NamedTuple):
    """How to fit, so that it can be done again on fewer rows."""

    columns: Sequence[str]  # the variables, then the covariates' columns
    argument: str
    n_covariates: int = 0
    shrunk: bool = False
    # A null that is fitted to the rows allows for a rough fit: EM stops early, and a shrunk fit
    # fills its gaps.
    is_rough: bool = False

    def fit(
        self, *samples: Floats | Moments, is_frozen: bool = False, kept: Booleans | None = None
    ) -> Fit:
        """One matrix of rows may have NaN in any gaps. The options are as for `standardise`."""
        try:
            data = standardise(samples, is_frozen, kept)
        except GapError:
            rows = np.asarray(samples[0])
            return self._with_gaps(np.array(rows if kept is None else rows[kept], order="F"))
        fit = Fit(data.groups, data.scaling, self.n_covariates)
        if self.shrunk:
            return self._shrunk(data, fit)
        m = len(self.columns)
        remedy = wide_remedy() if self.argument == "reference" else ""
        require_rows(sum(fit.sizes), m, m + len(samples), self.argument, remedy)
        require_full_rank(data, self.columns, self.argument)
        return fit

    def _with_gaps(self, rows: Floats) -> Fit:
        """The fit takes these rows over."""
        if self.shrunk and self.is_rough:
            return self.fit(filled(rows, len(self.columns) - self.n_covariates))
        if self.shrunk:
            raise CannotFit(
                f"A shrunk covariance needs complete rows, and {self.argument} has gaps: with so "
                "few rows for each variable they cannot be estimated.",
                f"Use {option('null', 'fitted')}, which allows for them.",
            )
        gaps, p = np.isnan(rows), len(self.columns) - self.n_covariates
        require_pairs(counts := pair_counts(gaps), self.columns, self.argument)
        self.require_rows_for_each(rows, counts := counts[:p, :p])
        middle = [np.sort(x)[n // 2] for x, n in zip(rows.T, (~gaps).sum(axis=0), strict=True)]
        np.copyto(rows, middle, where=gaps)  # only to find a scale
        data = standardise([rows])
        require_varying(data, self.columns, self.argument)
        is_complete = np.asarray(~gaps.any(axis=1))
        prior = prior_rows(int(is_complete.sum()), len(self.columns))
        if prior == 0:  # then the complete rows can name a dependency
            complete = standardise([data.rows], is_frozen=True, kept=is_complete)
            if not complete.constant.any():
                require_full_rank(complete, self.columns, self.argument)
            del complete
        np.copyto(rows, data.rows)
        rows[gaps], data = np.nan, data._replace(groups=())  # so that one copy is held
        groups = (estimate_with_gaps(rows, prior, self.argument, self.is_rough),)
        require_full_rank(data._replace(groups=groups), self.columns, self.argument)
        return GapsFit(groups, data.scaling, self.n_covariates, counts, prior)

    def require_rows_for_each(self, rows: Floats, counts: Floats) -> None:
        m, p = len(self.columns), len(counts)
        sparsest, covariates = int(counts.mean(axis=1).argmin()), rows[:, p:]
        argument = f"{self.argument}, once the gaps in {self.columns[sparsest]!r} are allowed for"
        require_rows(int(counts[sparsest].mean()), m, m + 1, argument)
        if not covariates.size or not vary_apart(covariates):  # the whole fit will say so
            return
        for name, column in zip(self.columns, rows.T[:p], strict=False):
            if (gaps := np.isnan(column)).any() and not vary_apart(covariates[~gaps]):
                raise CannotFit(
                    f"In {self.argument}, the rows that have {name!r} do not span the covariates, "
                    "as when a category has no value of it, so what to expect of it is unknown.",
                    "Leave out that variable, or that category.",
                )

    def _shrunk(self, data: Standardised, fit: Fit) -> Fit:
        (group,), p, q = data.groups, fit.p, self.n_covariates
        require_rows(group.n, p, q + FEWEST_SHRUNK_ROWS, self.argument)
        require_varying(data, self.columns, self.argument)
        if q:
            self._require_independent(data, list(range(p, p + q)))
            spread = fit.residuals(data.rows - group.mean).std(axis=0)
            if spread.min() < _COLLINEAR_SD:
                self._require_independent(data, [*range(p, p + q), int(spread.argmin())])
        shrunk = shrunk_fit(fit)
        assert shrunk is not None
        return shrunk

    def _require_independent(self, data: Standardised, columns: list[int]) -> None:
        (group,) = data.groups
        part = Group(group.n, group.mean[columns], group.cov[np.ix_(columns, columns)], None)
        names = [self.columns[j] for j in columns]
        require_full_rank(
            data._replace(groups=(part,), constant=data.constant[columns]), names, self.argument
        )
