"""The default interval for a ratio under normal errors, and calibration with a relative error."""

import itertools

import numpy as np

import corrmax as cm

N_SAMPLES = 2000
STANDARDS = np.array([1.0, 2, 5, 10, 20, 50, 100])
PROBLEMS = [("turning_point", 0), ("calibration", 0), ("calibration", 1), ("calibration", 3)]

errors = []
for (problem, n_readings), variance, level in itertools.product(
    PROBLEMS, (0.04, 1), (0.9, 0.95, 0.99)
):
    design = cm.simulation.ratio_design(problem, n_readings=n_readings, error_variance=variance)
    study = cm.simulation.coverage(
        design, [8, 10, 15, 30], confidence_level=level, n_samples=20_000, rng=1
    )
    errors += [100 * (row["coverage"] - level) for row in study.rows()]
print(f"Coverage less nominal, in {len(errors)} cells: {min(errors):.2f} to {max(errors):.2f}\n")

print('| Standards | True x | `"1/x^2"` | No weights | Note | False note |\n|' + " --- |" * 6)
rng = np.random.default_rng(1)
for replicates, truth in itertools.product((1, 3), (1.5, 10, 90)):
    x, found = np.repeat(STANDARDS, replicates), []
    for _ in range(N_SAMPLES):
        noise = rng.normal(size=len(x) + 1)
        *y, y0 = 2 * np.append(x, truth) * (1 + 0.04 * noise)
        weighted, plain = cm.calibrate(x, y, y0, weights="1/x^2"), cm.calibrate(x, y, y0)
        clean = cm.calibrate(x, 2 * x + noise[:-1], y0)
        notes = ["scatter more" in " ".join(result.notes) for result in (plain, clean)]
        found.append([weighted.contains(truth), plain.contains(truth), *notes])
    cells = [f"{100 * rate:.1f}" for rate in np.mean(found, axis=0)]
    print(f"| {len(x)} | {truth} |", " | ".join(cells), "|", flush=True)
