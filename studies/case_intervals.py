"""A case's default intervals under each option, against Method A. About five minutes."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, signal

import corrmax as cm

P, NAMES = 4, list("abcd")
COV = 0.5 + 0.5 * np.eye(P)
CASE = np.array([4.0, 0, 1, -1])
STEP = 1.0  # to which a rounded case is written
SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skew": lambda rng, size: rng.exponential(size=size) - 1,
}


def contributions(cov):
    sd = np.sqrt(np.diag(cov))
    return (linalg.inv(linalg.sqrtm(cov / np.outer(sd, sd))) @ (CASE / sd)) ** 2


def one_result(option, draw, n, rng):
    def noise(count):
        return draw(rng, (count, P)) @ linalg.sqrtm(COV)

    rows, case = pd.DataFrame(noise(n), columns=NAMES), pd.DataFrame([CASE], columns=NAMES)
    fitting = {}
    if option == "a covariate":
        age = rng.normal(size=n)
        rows, case = rows.add(age, axis=0).assign(age=age), case.assign(age=0.0)
        fitting = {"covariates": "age"}
    if "gaps" in option:
        rows, fitting = rows.mask(rng.random((n, P)) < 0.1), {"nan_policy": "available"}
    if option == "clusters":
        subject = np.arange(n) // 2
        rows = (0.6 * rows + 0.8 * noise(n)[subject]).assign(subject=subject)
        fitting = {"cluster": "subject"}
    if option == "time order":
        rows[:] = signal.lfilter([0.8], [1, -0.6], noise(n + 20), axis=0)[20:]
        fitting = {"in_order": True}
    if "rounded" in option:  # the rows before it show the decimals
        case = pd.DataFrame(np.vstack([(3 * noise(11)).round(), CASE]), columns=NAMES)
    reference = cm.Reference(rows, **fitting)
    if option == "saved":
        with tempfile.TemporaryDirectory() as folder:
            reference.save(path := Path(folder) / "reference.json")
            reference = cm.Reference.load(path)
    at_once = option == "simultaneous"
    return cm.partition(reference, case, simultaneous=at_once, n_resamples=999, rng=rng)


def one_trial(option, draw, n, rng):
    """The misses of the leading variable and the others, and the width over Method A's."""
    result = one_result(option, draw, n, rng)
    truth = contributions(COV + ("rounded" in option) * STEP**2 / 12 * np.eye(P))
    ours, a = (np.array(result.confidence_interval(method=x))[:, -1] for x in (None, "a"))
    missed, by_a = ((truth < low) | (truth > high) for low, high in (ours, a))
    if option == "simultaneous":
        missed, by_a = (np.full(P, x.any()) for x in (missed, by_a))
    return missed[0], missed[1:].mean(), by_a[0], np.ptp(ours[:, 0]) / np.ptp(a[:, 0])


OPTIONS = ("a covariate", "gaps", "clusters", "time order", "simultaneous", "saved", "rounded")
ROWS = [*(("plain", n) for n in (20, 50, 200)), *((x, 50) for x in (*OPTIONS, "rounded, gaps"))]

if __name__ == "__main__":
    warnings.simplefilter("ignore", cm.CorrmaxWarning)
    n_samples, rng = int(sys.argv[1]) if sys.argv[1:] else 400, np.random.default_rng(1)
    for option, n in ROWS:
        cells = []
        for draw in SHAPES.values():
            trials = np.array([one_trial(option, draw, n, rng) for _ in range(n_samples)])
            leading, others, by_a = 100 * trials[:, :3].mean(axis=0)
            cells += [f"{leading:.1f} ({by_a:.1f})", f"{others:.1f}"]
            cells.append(f"{np.median(trials[:, 3]):.2f}")
        print(f"| {option}, {n} |", " | ".join(cells), "|", flush=True)
