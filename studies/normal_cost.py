"""What the defaults cost on four independent normal variables, where the textbook is right.

    python -m studies.normal_cost

Each cell has the default's figure, and in brackets the textbook's on the same samples.
"""

import numpy as np

import corrmax as cm

SIZES, N_SAMPLES, FIRST = (20, 50, 200), 200, np.eye(4)[0]


def case(rng, n, null):
    reference, cases = rng.normal(size=(n, 4)), rng.normal(size=(50, 4)) + 4 * FIRST
    return 100 * cm.screen(reference, cases, alpha=0.05, null=null).flagged.mean()


def one_sample(rng, n, null):
    x, mean = rng.normal(size=(n, 4)), 3.5 / np.sqrt(n) * FIRST
    return 100 * cm.partition_one_sample(x, mean, null=null, n_resamples=0).flagged


def two_samples(rng, n, null):
    x, y = rng.normal(size=(n, 4)) + 3.5 * np.sqrt(1.25 / n) * FIRST, rng.normal(size=(4 * n, 4))
    return 100 * cm.partition_two_sample(x, y, null=null, n_resamples=0).flagged


def width(rng, n, null):
    limits = cm.distance(rng.normal(size=(n, 4)), 4 * FIRST, null=null).confidence_interval()
    return limits.high - limits.low


TRIALS = {
    "A case, 4 SDs out: found, %": (case, 0),
    "One sample, 3.5 standard errors out: found, %": (one_sample, 0),
    "Two samples of n and 4n, likewise: found, %": (two_samples, 0),
    "That case's distance: width of its interval": (width, 2),
}


def mean(trial, n, null):
    rng = np.random.default_rng(n)
    return np.mean([trial(rng, n, null) for _ in range(N_SAMPLES)])


if __name__ == "__main__":
    for name, (trial, digits) in TRIALS.items():
        cells = (
            f"{mean(trial, n, 'auto'):.{digits}f} ({mean(trial, n, 'normal'):.{digits}f})"
            for n in SIZES
        )
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
