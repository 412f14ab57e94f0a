"""Coverage of the default 95% intervals for subjects of 10 rows, with and without `cluster`.

Half of each variable's variance lies between subjects. The correlation is 0.5 at both levels.
"""

import math
import warnings
from functools import partial

import numpy as np

import corrmax as cm

N_SAMPLES = 1000
TWO_LEVELS = {"n_resamples": 499, "n_inner": 199}
ONE_LEVEL = {"n_resamples": 999, "vectorized": True}
CASES = {
    "Pearson": (lambda x, **options: cm.correlation(*x.T, **TWO_LEVELS, **options), 0.5),
    "Spearman": (
        lambda x, **options: cm.correlation(*x.T, measure="spearman", **TWO_LEVELS, **options),
        6 / math.pi * math.asin(0.25),
    ),
    "mean": (lambda x, **options: cm.bootstrap(x[:, 0], np.mean, **ONE_LEVEL, **options), 0),
    "median": (lambda x, **options: cm.bootstrap(x[:, 0], np.median, **ONE_LEVEL, **options), 0),
}

warnings.simplefilter("ignore", cm.CorrmaxWarning)
print("| Statistic | Subjects | With `cluster` | Percentile, without |\n|" + " --- |" * 4)
for name, (analyse, truth) in CASES.items():
    for n_subjects in (15, 25):
        subjects, covered = np.repeat(np.arange(n_subjects), 10), []
        for sample in range(N_SAMPLES):
            rng = np.random.default_rng([n_subjects, sample])
            draw = partial(rng.multivariate_normal, [0, 0], [[1, 0.5], [0.5, 1]])
            x = draw(n_subjects)[subjects] + draw(len(subjects))
            results = (
                analyse(x, cluster=subjects, rng=sample),
                analyse(x, method="percentile", rng=sample),
            )
            limits = [result.confidence_interval() for result in results]
            covered.append([low <= truth <= high for low, high in limits])
        cells = [f"{100 * rate:.1f}" for rate in np.mean(covered, axis=0)]
        print(f"| {name} | {n_subjects} |", " | ".join(cells), "|", flush=True)
