"""The default interval for a ratio: what it costs, and how it holds on uneven or bent standards."""

import itertools
import warnings

import numpy as np

import corrmax as cm

N_SAMPLES = 400
SPREAD = np.array([1.0, 2, 5, 10, 20, 50, 100])
STANDARDS = {
    "7 spread": SPREAD,
    "21 spread": np.repeat(SPREAD, 3),
    "40 even": np.linspace(1, 100, 40),
}
# The mean and the standard deviation of a reading.
ASSAYS = {
    "line": lambda x: (2 * x, 0.4),
    "line, 4% error": lambda x: (2 * x, 0.08 * x),
    "parabola": lambda x: (2 * x - 0.006 * x**2, 0.4),
}
PROBLEMS = [("turning_point", 0), ("calibration", 0), ("calibration", 1), ("calibration", 3)]
METHODS = ["robust", "classical"]

warnings.simplefilter("ignore", cm.CorrmaxWarning)
print("Normal errors: the default's width over the classical, for 10, 20, 50 and 200 rows")
for problem, n_readings in PROBLEMS:
    design = cm.simulation.ratio_design(problem, n_readings=n_readings, error_variance=0.04)
    widths = []
    for n in (10, 20, 50, 200):
        study = cm.simulation.coverage(design, n, methods=METHODS, n_samples=N_SAMPLES, rng=1)
        robust, classical = (row["median_width"] for row in study.rows())
        widths.append(f"{robust / classical:.2f}")
    print(f"{problem}, {n_readings} readings:", *widths, flush=True)

print("\nPer cent of misses by 95% intervals for one reading, and the median ratio of their widths")
print("| Assay | Standards | True x | Default | Classical | Width |\n|" + " --- |" * 6)
rng = np.random.default_rng(1)
for assay, layout, truth in itertools.product(ASSAYS, STANDARDS, (3, 90)):
    x, misses, widths = STANDARDS[layout], [], []
    for _ in range(N_SAMPLES):
        *y, y0 = rng.normal(*ASSAYS[assay](np.append(x, truth)))
        results = [cm.calibrate(x, y, y0, method=method) for method in METHODS]
        misses.append([not result.contains(truth) for result in results])
        widths.append(np.divide(*(np.ptp(result.confidence_interval()) for result in results)))
    rates = " | ".join(f"{100 * rate:.1f}" for rate in np.mean(misses, axis=0))
    print(f"| {assay} | {layout} | {truth} | {rates} | {np.median(widths):.2f} |", flush=True)
