"""Left and right misses of each 90% interval for a ratio, in per cent. The aim is 5 and 5."""

import itertools

import corrmax as cm

METHODS = ["classical", "fieller", "edgeworth", "delta", "residual"]
PROBLEMS = {
    "turning point": ("turning_point", 0),
    "calibration, y0 known": ("calibration", 0),
    "calibration, 1 reading": ("calibration", 1),
    "calibration, 3 readings": ("calibration", 3),
}

print("| Problem | Errors | n |", " | ".join(METHODS), "|\n|" + " --- |" * 8)
for name, errors, n in itertools.product(PROBLEMS, ("normal", "exponential"), (10, 30)):
    problem, n_readings = PROBLEMS[name]
    design = cm.simulation.ratio_design(problem, errors, n_readings=n_readings)
    rows = cm.simulation.coverage(
        design, n, methods=METHODS, confidence_level=0.9, n_samples=10_000, n_resamples=999, rng=1
    ).rows()
    cells = [f"{100 * row['left_miss']:.1f}, {100 * row['right_miss']:.1f}" for row in rows]
    print(f"| {name} | {errors} | {n} |", " | ".join(cells), "|", flush=True)
