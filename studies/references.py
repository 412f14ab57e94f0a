"""False alarms, power, notes and coverage for each kind of reference. About five minutes.

Arguments choose the rows that have one of those words.
"""

import sys
import warnings

import numpy as np

import corrmax as cm
from studies.populations import correlation, design, rates

SKEW, T5 = {"population": "lognormal"}, {"population": "t5"}
SPOILED, SERIAL = {"outliers": 0.1}, {"autocorrelation": 0.7}
UNEQUAL = {"form": "two_sample", "ratio": 4, "sd_ratio": 2}
ROWS = [
    ("Normal", "", 40, {}),
    ("Two covariates", "`covariates`", 30, {"n_covariates": 2}),
    ("10% missing", '`"available"`', 40, {"missing": 0.1}),
    ("30% missing", '`"available"`', 40, {"missing": 0.3}),
    ("Two covariates, 10% missing", "Both", 40, {"n_covariates": 2, "missing": 0.1}),
    ("Normal", '`"robust"`', 30, {"covariance": "robust"}),
    ("10% outliers", "", 60, SPOILED),
    ("10% outliers", '`"robust"`', 60, SPOILED | {"covariance": "robust"}),
    ("Lognormal", "", 40, SKEW),
    ("Lognormal", '`"empirical"`', 40, SKEW | {"null": "empirical"}),
    ("t₅", "", 40, T5),
    ("t₅", '`"empirical"`', 40, T5 | {"null": "empirical"}),
    ("60 variables", '`"shrunk"`', 39, {"p": 60, "covariance": "shrunk"}),
    ("Serial correlation 0.7", "", 200, SERIAL),
    ("Serial correlation 0.7", '`"blocks"`', 200, SERIAL | {"null": "blocks"}),
    ("15 rows of SD 2, 60 of SD 1", "", 15, UNEQUAL),
    ("15 rows of SD 2, 60 of SD 1", "`equal_cov=False`", 15, UNEQUAL | {"equal_cov": False}),
    ("Four groups", "`partition_groups`", 15, {"form": "groups"}),
]

headings = "Data", "Option", "n", "Case", "Variable", "Power", "Note", "Coverage"
print("|", " | ".join(headings), "|\n|" + " --- |" * len(headings))
for data, option, n, options in ROWS:
    if sys.argv[1:] and not any(word in data + option for word in sys.argv[1:]):
        continue
    population, of_means = design(**options, quantities="contribution"), "form" in options
    size = 1.5 if of_means else 5
    n_samples = 4000 if of_means else 300 if "p" in options else 1000
    found, _ = rates(population, n, n_samples, size)
    keys = (0, "case"), (0, "innocent variable"), (size, "case"), (0, "note")
    covered = "none"
    if options.get("covariance") != "shrunk":
        n_samples = 300 if options.get("missing", 0) > 0.1 else 2000
        (row,) = cm.simulation.coverage(
            population, n, n_samples=n_samples, n_resamples=499, rng=1
        ).summary()
        covered = f"{100 * row['coverage']:.1f} [{100 * row['worst_coverage']:.1f}]"
    cells = [data, option, str(n), *(f"{found[key]:.1f}" for key in keys), covered]
    print("|", " | ".join(cells), "|", flush=True)

warnings.simplefilter("ignore", cm.DegenerateResampleWarning)  # dropping rows leaves so few
rng, ratios = np.random.default_rng(1), []
for _ in range(200):
    rows = rng.multivariate_normal(np.zeros(6), correlation(6), 41)
    rows[:40][rng.random((40, 6)) < 0.1] = np.nan
    rows[40, 0] += 3
    available, omit = (
        cm.partition(
            rows[:40], rows[40], nan_policy=policy, n_resamples=499, rng=1
        ).confidence_interval()
        for policy in ("available", "omit")
    )
    ratios.append(np.sum(available.high - available.low) / np.sum(omit.high - omit.low))
print(f"\nMedian width with 10% missing, over that after dropping rows: {np.median(ratios):.2f}")
