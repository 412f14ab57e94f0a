"""Made-up populations that the studies of verdicts share."""

import numpy as np

import corrmax as cm

MATRICES = ("independent", "chain", "equal", "factors")


def correlation(p, kind="chain"):
    lags = np.abs(np.arange(p) - np.arange(p)[:, None])
    if kind == "factors":  # nearly collinear, with correlations of both signs
        loadings = np.random.default_rng(p).normal(size=(p, max(p // 3, 1)))
        cov = loadings @ loadings.T + 0.1 * np.eye(p)
        return cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
    return {"independent": 1.0 * (lags == 0), "chain": 0.7**lags, "equal": 0.5 ** (lags > 0)}[kind]


def design(p=6, matrix="chain", population="normal", form="case", ratio=1, **options):
    """Three cases: an ordinary one, and two moved in one and in two variables.

    Where means are compared, the first group is moved, and the others have `ratio` times its rows.
    """
    cov = correlation(p, matrix)
    norms, moved = cm.Summary(np.zeros(p), cov, 1000), np.r_[1, 0.5, np.zeros(p - 2)]
    options |= {"resampling": "rows"}
    if form == "two_sample":
        other = cm.Summary(-moved, cov, 1000 * ratio)
        return cm.simulation.partition_design(norms, population, other=other, **options)
    rng = np.random.default_rng(0)
    if form == "groups":
        rows = rng.multivariate_normal(np.zeros(p), cov, (4, 500))
        rows -= rows.mean(axis=1, keepdims=True)
        rows[0] += 2 * moved
        group = np.repeat(np.arange(4), 500)
        return cm.simulation.partition_design(np.vstack(rows), population, group=group, **options)
    cases = rng.multivariate_normal(np.zeros(p), cov, 3)
    cases[1, 0] += 3
    cases[2, [1, -1]] += [-2, 2]
    return cm.simulation.partition_design(norms, population, case=cases, form=form, **options)


def rates(design, n, n_samples, components):
    """In per cent, by true component and event; and the largest Monte Carlo error."""
    study = cm.simulation.error_rates(design, n, components=components, n_samples=n_samples, rng=1)
    rows = study.rows()
    error = max(row["mc_error"] for row in rows if row["kind"] == "false alarm")
    return {(row["component"], row["event"]): 100 * row["rate"] for row in rows}, 100 * error
