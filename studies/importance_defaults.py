"""Coverage of each interval method for importance, null predictors included. About ten minutes.

Each cell is the mean coverage, [the worst predictor's], and the median width over the percentile
method's, over two data sets, normal and skew populations, and n = 30 and 100.
"""

import itertools
import sys

import pandas as pd

import corrmax as cm
from corrmax._regression.importance.estimator import MEASURES

METHODS = ["percentile", "envelope", "bca", "basic", "a", "b"]
QUANTITIES = ["value", "share", "difference", "rank"]

print("| Measure | Quantity |", " | ".join(METHODS), "|\n|" + " --- |" * 8)
for measure in sys.argv[1:] or MEASURES:
    methods = METHODS if MEASURES[measure].signed_roots else METHODS[:4]
    frames = []
    for dataset, population in itertools.product(("octane", "bodyfat"), ("normal", "skew")):
        design = cm.simulation.importance_design(
            dataset, population, measure=measure, n_null=2, quantities=QUANTITIES
        )
        result = cm.simulation.coverage(
            design, [30, 100], methods=methods, n_samples=300, n_resamples=399, rng=1
        )
        frames.append(result.to_frame())
    for quantity, frame in pd.concat(frames).groupby("quantity", sort=False):
        by_method = dict(list(frame.groupby("method")))
        cells = []
        for method in methods[: 1 if quantity == "rank" else None]:
            rows = by_method[method]
            ratio = rows.median_width / by_method["percentile"].median_width.to_numpy()
            coverage = 100 * rows.coverage
            cells.append(f"{coverage.mean():.1f} [{coverage.min():.0f}] {ratio.median():.2f}")
        print(
            f"| {measure} | {quantity} |",
            " | ".join(cells + [""] * (6 - len(cells))),
            "|",
            flush=True,
        )
