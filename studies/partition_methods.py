"""Coverage of each method for contributions: the mean over data sets, and [the worst variable]."""

import itertools

import pandas as pd

import corrmax as cm

DATASETS = ("banknotes", "flea_beetles", "skulls", "psychological_tests")
CHOICES = [
    ("a", "auto"),
    ("a", "equal"),
    ("a", "folded"),
    ("b", "auto"),
    ("calibrated", "auto"),
    ("percentile", "equal"),
    ("bca", "equal"),
    ("studentized", "equal"),
]
CELLS = list(itertools.product(("normal", "skew"), (20, 50, 100)))

print("| Method |", " | ".join(f"{p}, {n}" for p, n in CELLS), "|\n|" + " --- |" * 7)
for method, interval in CHOICES:
    cells = []
    for population, n in CELLS:
        frames = [
            cm.simulation.coverage(
                cm.simulation.partition_design(dataset, population, quantities="contribution"),
                n,
                methods=method,
                intervals=interval,
                n_samples=500,
                rng=1,
            ).to_frame()
            for dataset in DATASETS
        ]
        mean = sum(frame.coverage.mean() for frame in frames) / len(frames)
        cells.append(f"{100 * mean:.1f} [{100 * pd.concat(frames).coverage.min():.0f}]")
    print(f"| {method}, {interval} |", " | ".join(cells), "|", flush=True)
