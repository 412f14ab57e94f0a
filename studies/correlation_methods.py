"""Coverage of each interval for a correlation, with its median width."""

import corrmax as cm

METHODS = ["iterated", "fisher_t", "t", "bca", "percentile", "fisher"]

print("| Population | n |", " | ".join(METHODS), "|\n|" + " --- |" * 8)
for population, rho in (("normal", 0.5), ("lognormal", 0.5), ("folded_sum", None)):
    design = cm.simulation.correlation_design(population, rho=rho)
    for n in (10, 30):
        rows = cm.simulation.coverage(design, n, methods=METHODS, n_samples=2000, rng=1).rows()
        cells = [f"{100 * row['coverage']:.1f} ({row['median_width']:.2f})" for row in rows]
        print(f"| {population} | {n} |", " | ".join(cells), "|", flush=True)
