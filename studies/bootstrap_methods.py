"""Coverage of the 95% intervals that need one level of resamples, with no transform."""

import itertools
import math

import numpy as np
from scipy import stats

import corrmax as cm

METHODS = ["expanded", "bca", "bc", "percentile", "basic"]


def pairs(rng, n):
    return rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)


def spearman(rows, axis):
    return stats.zscore(stats.rankdata(rows, axis=axis), axis).prod(axis=-1).mean(axis)


def variance(x, axis):
    return x.var(axis, ddof=1)


def lognormal(rng, n):
    return rng.lognormal(size=n)


CASES = {
    "mean, normal": (lambda rng, n: rng.normal(size=n), np.mean, 0),
    "median, lognormal": (lognormal, np.median, 1),
    "upper quartile, lognormal": (
        lognormal,
        lambda x, axis: np.quantile(x, 0.75, axis),
        stats.lognorm.ppf(0.75, 1),
    ),
    "variance, normal": (lambda rng, n: rng.normal(size=n), variance, 1),
    "variance, exponential": (lambda rng, n: rng.exponential(size=n), variance, 1),
    "ratio of means, lognormal": (
        lambda rng, n: np.exp(pairs(rng, n)),
        lambda rows, axis: np.divide(*rows.mean(axis).T),
        1,
    ),
    "rank correlation, normal": (pairs, spearman, 6 / math.pi * math.asin(0.3)),
}

print("| Statistic | n |", " | ".join(METHODS), "| Width |\n|" + " --- |" * 8)
for name, n in itertools.product(CASES, (15, 30)):
    population, statistic, truth = CASES[name]
    design = cm.simulation.bootstrap_design(population, statistic, truth=truth, vectorized=True)
    rows = cm.simulation.coverage(design, n, methods=METHODS, n_samples=2000, rng=1).rows()
    cells = [f"{100 * row['coverage']:.1f}" for row in rows]
    width = rows[0]["median_width"] / rows[3]["median_width"]
    print(f"| {name} | {n} |", " | ".join(cells), f"| {width:.2f} |", flush=True)
