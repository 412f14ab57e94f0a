"""Where the printout suggests the calibrated method, how much shorter is it? About a minute."""

import itertools
import warnings

import numpy as np
import pandas as pd

import corrmax as cm

DATASETS = ("banknotes", "athletes", "flea_beetles", "skulls", "psychological_tests")
ROWS_PER_VARIABLE = (2, 2.5, 3, 3.5, 4, 5, 7)

warnings.simplefilter("ignore", cm.CorrmaxWarning)
rng, trials = np.random.default_rng(2), []
for name, rows, kind, skew, _ in itertools.product(
    DATASETS, ROWS_PER_VARIABLE, ("ordinary", "one odd", "all odd"), (False, True), range(10)
):
    group = next(iter(cm.datasets.load(name).split("group").values()))
    root = np.linalg.cholesky(np.corrcoef(np.asarray(group).T))
    p = len(root)
    shape = (max(int(rows * p), p + 6), p)
    reference = rng.gamma(4, size=shape) / 2 - 2 if skew else rng.normal(size=shape)
    case = rng.normal(size=p) * (2.5 if kind == "all odd" else 1)
    case[rng.integers(p)] += 5 * (kind == "one odd")
    result = cm.partition(reference @ root.T, root @ case, n_resamples=999, rng=rng)
    a, calibrated = (
        np.diff(result.confidence_interval(method=method), axis=0).sum()
        for method in ("a", "calibrated")
    )
    trials.append({"suggested": "too wide" in str(result), "ratio": calibrated / a})

ratios = pd.DataFrame(trials).groupby("suggested").ratio
print(ratios.agg(trials="size", median="median", shorter=lambda r: (r < 1).mean()).round(2))
