"""Coverage at n = 20 under each rule for nearly singular resamples. About three minutes."""

from unittest.mock import patch

import corrmax as cm
from corrmax._partition import bootstrap

RULES = {
    "Singular only (eigenvalue 1e-10)": (1e-10, 0),
    "Eigenvalue 1e-4": (1e-4, 0),
    "One spare row": (1e-10, 1),
    "Two spare rows": (1e-10, 2),
}
DATASETS = {"banknotes": 1000, "skulls": 1000, "athletes": 300}

print("| Rule |", " | ".join(DATASETS), "|\n| --- | --- | --- | --- |")
for name, (floor, spare) in RULES.items():
    cells = []
    for dataset, n_samples in DATASETS.items():
        design = cm.simulation.partition_design(dataset, quantities="contribution")
        with patch.multiple(bootstrap, _EIGENVALUE_FLOOR=floor, _SPARE_ROWS=spare):
            result = cm.simulation.coverage(
                design,
                20,
                methods=["studentized", "b"],
                intervals="equal",
                n_samples=n_samples,
                rng=1,
            )
        cells.append(", ".join(f"{100 * row['coverage']:.1f}" for row in result.summary()))
    print(f"| {name} |", " | ".join(cells), "|", flush=True)
