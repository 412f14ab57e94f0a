"""Coverage of each 95% interval for Spearman's correlation, with its median width."""

import itertools

import corrmax as cm

METHODS = ["iterated", "fisher_t", "t", "bca", "percentile", "fisher"]

print("| Normal pair's correlation | n |", " | ".join(METHODS), "|\n|" + " --- |" * 8)
for rho, n in itertools.product((0, 0.5, 0.9), (10, 20)):
    design = cm.simulation.correlation_design(rho=rho, measure="spearman")
    rows = cm.simulation.coverage(design, n, methods=METHODS, n_samples=1000, rng=1).rows()
    cells = [f"{100 * row['coverage']:.1f} ({row['median_width']:.2f})" for row in rows]
    print(f"| {rho} | {n} |", " | ".join(cells), "|", flush=True)
