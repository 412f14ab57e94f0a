"""False alarms of the variables' flags, and simultaneous intervals. About eight minutes."""

import itertools

import numpy as np

import corrmax as cm
from studies.populations import MATRICES, design, rates

DATASETS = ("banknotes", "athletes", "skulls", "psychological_tests", "flea_beetles")
SIZES = [(p, n) for p in (2, 5, 12, 30) for n in (p + 8, 60, 200)]
# Forms differ only in c and ν. Those that give one verdict a sample get fewer cells.
FEW = [(2, 10, "equal"), (5, 200, "factors"), (12, 20, "chain"), (30, 38, "factors")]
CELLS = {
    "case": ([(p, n, matrix) for (p, n), matrix in itertools.product(SIZES, MATRICES)], 500),
    **dict.fromkeys(("pair", "one_sample", "two_sample", "groups"), (FEW, 4000)),
}

print("| Form | None | 10 | 30 | Monte Carlo error |\n|" + " --- |" * 5)
for form, (cells, n_samples) in CELLS.items():
    found = [rates(design(p, matrix, form=form), n, n_samples, (10, 30)) for p, n, matrix in cells]
    spans = []
    for size in (0, 10, 30):
        innocent = [cell[size, "innocent variable"] for cell, _ in found]
        spans.append(f"{min(innocent):.1f} to {max(innocent):.1f}")
    print(
        "|", " | ".join([form, *spans, f"{max(error for _, error in found):.1f}"]), "|", flush=True
    )

print("\n| Data | n | Contributions | Shares |\n|" + " --- |" * 4)
for dataset, n in itertools.product(DATASETS, (30, 60)):
    population = cm.simulation.partition_design(dataset, simultaneous=True)
    frame = cm.simulation.coverage(
        population, n, n_samples=1000, n_resamples=1999, rng=1
    ).to_frame()
    joint = [
        frame.coverage[frame.quantity == f"{q}, all at once"] for q in ("contribution", "share")
    ]
    cells = [f"{100 * np.mean(each):.1f} [{100 * np.min(each):.1f}]" for each in joint]
    print("|", " | ".join([dataset, str(n), *cells]), "|", flush=True)
