"""The mean and covariance of rows with gaps, by EM in the engine."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.messages import listing
from corrmax._base.types import Booleans, Floats
from corrmax._numerics.scaling import Group
from corrmax._resampling import engine
from corrmax._resampling.plan import Plan

_PRIOR_ROWS = 1.0  # with fewer, false alarms reached 12% among uncorrelated variables


def prior_rows(gaps: Booleans) -> float:
    """0, for maximum likelihood, where enough rows are complete.

    With no more complete rows than columns the likelihood has no maximum, and EM drifts towards a
    singular matrix. A resample holds about 63% of them, so twice as many are asked for.
    """
    n_complete = len(gaps) - gaps.any(axis=1).sum()
    return 0.0 if n_complete >= 2 * (gaps.shape[1] + 1) else _PRIOR_ROWS


def engine_arguments(gaps: Booleans, prior: float, in_resample: bool) -> dict[str, ArrayLike]:
    return {
        "gaps": np.argwhere(gaps),
        "prior_rows": prior,
        "tolerance": 1e-5 if in_resample else 1e-12,
        "most_steps": 300 if in_resample else 20_000,
    }


def count_pairs(gaps: Booleans, names: Sequence[str], argument: str) -> Floats:
    """How many rows have each pair of columns."""
    observed = (~gaps).astype(np.float64)
    together = observed.T @ observed
    if together.min() >= 3:
        return np.asarray(together)
    sparse = np.flatnonzero(np.diag(together) < 3)[:1].tolist()
    columns = sparse or list(divmod(int(together.argmin()), len(names)))
    raise ValueError(
        f"Fewer than 3 rows of {argument} have a value for {listing(names[j] for j in columns)}. "
        f"Leave {'that column' if sparse else 'one of them'} out."
    )


def estimate_with_gaps(rows: Floats, gaps: Booleans, prior: float, argument: str) -> Group:
    """`rows` are in standard units, and get NaN in their gaps."""
    n, m = rows.shape
    rows[gaps] = 0
    sample = engine.Sample(rows, n, engine.moment_features(m))
    arguments = engine_arguments(gaps, prior, in_resample=False)
    values = engine.run("incomplete_moments", [sample], arguments, Plan(workers=1)).values[:, 0]
    if np.isnan(values).any():
        raise ValueError(
            f"The columns of {argument} are collinear in the rows that have them, as when one is "
            "the total of others. Leave such a column out."
        )
    rows[gaps] = np.nan
    return Group(n, values[:m], values[m:].reshape(m, m) * n / (n - 1), rows)
