"""Coverage of the default 95% intervals for two first-order autoregressions, in runs and in rows.

Their correlation is 0.5, and their means are 0.
"""

import warnings

import numpy as np
from scipy.signal import lfilter

import corrmax as cm

N_SAMPLES = 400
MEAN = {"n_resamples": 999, "vectorized": True}

warnings.simplefilter("ignore", cm.CorrmaxWarning)
print("| Serial correlation, rows | Correlation | Fisher's, by rows | Mean | Mean, by rows |")
print("|" + " --- |" * 5)
for serial, n in [(0, 20), (0, 200), (0.5, 20), (0.5, 200), (0.9, 20), (0.9, 60), (0.9, 200)]:
    limits = []
    for sample in range(N_SAMPLES):
        rng = np.random.default_rng([n, sample])
        shocks = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], n + 100)
        x, y = lfilter([1], [1, -serial], shocks, axis=0)[100:].T
        results = (
            cm.correlation(x, y, in_order=True, rng=sample),
            cm.correlation(x, y, method="fisher"),
            cm.bootstrap(x, np.mean, in_order=True, rng=sample, **MEAN),
            cm.bootstrap(x, np.mean, rng=sample, **MEAN),
        )
        limits.append([result.confidence_interval() for result in results])
    (low, high), truth = np.moveaxis(limits, -1, 0), np.array([0.5, 0.5, 0, 0])
    covered, widths = np.mean((low <= truth) & (truth <= high), 0), np.median(high - low, 0)
    cells = [f"{100 * rate:.0f} ({width:.2f})" for rate, width in zip(covered, widths, strict=True)]
    print(f"| {serial}, {n} |", " | ".join(cells), "|", flush=True)
