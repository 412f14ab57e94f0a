"""False alarms, power, notes and coverage under curves and clusters.

python -m studies.curves [curves | clusters | means | growth FILE] [SAMPLES]

FILE is the table `boys` of R's package mice, as CSV.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

import corrmax as cm
from corrmax._base.types import Floats, Integers
from corrmax._present.reference_ranges import ranges_of

ALPHA, N_CASES, P = 0.05, 100, 4
NAMES = [f"x{j}" for j in range(P)]
ROOT = linalg.sqrtm(0.5 + 0.5 * np.eye(P)).real
FAR = np.array([3.0, 0, -1, 0])  # a case's true z-scores
TRUE = np.linalg.solve(ROOT, FAR) ** 2
ENDS = ((20, 26), (47, 53), (79, 85))
BANDS = (2, 9, 13, 16)


def table(values: Floats, **more: Any) -> dict[str, Any]:
    return dict(zip(NAMES, values.T, strict=True)) | more


def at_ages(shape: str, age: Floats, z: Floats) -> dict[str, Any]:
    u = (age[:, None] - 20) / 65
    mean = 2 * u + (8 * (u - 0.4) ** 2 if shape in ("Bend", "Both") else 0)
    sd = 1 + 2 * u if shape in ("SD triples", "Both") else 1
    return table(50 + mean + sd * z, age=age)


def covered(result: cm.PartitionResult, true: Floats) -> list[float]:
    low, high = result.confidence_interval()
    return list(((low <= true) & (true <= high)).ravel())


def of_curves(shape: str, n: int, rng: np.random.Generator) -> list[float]:
    def draw(age: Floats, shift: Floats | float = 0.0) -> dict[str, Any]:
        return at_ages(shape, age, rng.standard_normal((len(age), P)) @ ROOT + shift)

    rows = draw(rng.uniform(20, 85, n))
    curved, straight = (
        cm.Reference(rows, curves="age"),
        cm.Reference(rows, covariates="age", null="normal"),
    )
    cases = draw(np.concatenate([rng.uniform(*end, N_CASES) for end in ENDS]))
    moved = draw(rng.uniform(20, 85, N_CASES), 3 * np.eye(P)[0])
    found = []
    for reference in (curved, straight):
        found += list(cm.screen(reference, cases, alpha=ALPHA).flagged.reshape(3, -1).mean(axis=1))
        found.append(cm.screen(reference, moved, alpha=ALPHA).flagged.mean())
    found.append(any("curves=" in note for note in straight.notes))
    if n < 150:  # there are then no intervals
        return [*found, np.nan]
    far = at_ages(shape, np.mean(ENDS, axis=1), np.tile(FAR, (3, 1)))
    return found + covered(cm.partition(curved, far, n_resamples=499, rng=rng, workers=1), TRUE)


def alike(subjects: Integers, rho: Floats | float, rng: np.random.Generator) -> Floats:
    shared, own = (
        rng.standard_normal((subjects.max() + 1, P)),
        rng.standard_normal((len(subjects), P)),
    )
    return np.asarray((np.sqrt(rho) * shared[subjects] + np.sqrt(1 - rho) * own) @ ROOT)


def of_clusters(count: int, rho: float, rng: np.random.Generator) -> list[float]:
    subjects = np.arange(count).repeat(3)
    rows, cases = table(alike(subjects, rho, rng)), rng.standard_normal((N_CASES, P)) @ ROOT
    reference, plain = cm.Reference(rows, cluster=subjects), cm.Reference(rows, null="normal")
    found = [
        cm.screen(fit, table(cases + shift), alpha=ALPHA).flagged.mean()
        for fit, shift in ((reference, 0), (plain, 0), (reference, 3 * np.eye(P)[0]))
    ]
    result = cm.partition(reference, FAR, n_resamples=499, rng=rng, workers=1)
    return found + covered(result, TRUE)


def serial(n: int, rho: float, rng: np.random.Generator) -> Floats:
    from scipy.signal import lfilter

    noise = rng.standard_normal((n + 200, P)) * np.sqrt(1 - rho**2)
    return np.asarray(lfilter([1], [1, -rho], noise, axis=0)[200:] @ ROOT)


def grouped(design: str, rng: np.random.Generator) -> tuple[Floats, Integers, dict[str, Any]]:
    """Rows with one mean, their groups, and the options that they need."""
    if design.startswith("Serial"):
        count, n = (1, 200) if "one" in design else (2, 100)
        group = np.arange(count).repeat(n)
        return np.vstack([serial(n, 0.7, rng) for _ in range(count)]), group, {"in_order": True}
    if design.startswith("A covariate"):
        group = np.arange(3).repeat(20)
        return rng.standard_normal((60, P)) @ ROOT, group, {"covariates": "age"}
    visits = rng.integers(1, 7, 24) if "1 to 6" in design else np.full(24, 3)
    subjects = np.arange(24).repeat(visits)
    group = subjects % (3 if "three groups" in design else 2)
    if "both" in design:
        subjects = np.arange(12).repeat(6)
        group = np.arange(72) % 2
    rho = np.array([0.9, 0.6, 0.3, 0]) if "0 to 0.9" in design else 0.7
    return alike(subjects, rho, rng), group, {"cluster": subjects}


def of_means(design: str, rng: np.random.Generator) -> list[float]:
    values, group, options = grouped(design, rng)
    more, shift, parts = {}, FAR / 2, np.bincount(group) / len(group)
    if "covariates" in options:
        more["age"] = group + rng.standard_normal(len(group))
        values = values + more["age"][:, None]

    def run(values: Floats, n_resamples: int, **own: Any) -> cm.PartitionResult:
        own |= {"n_resamples": n_resamples, "rng": rng, "workers": 1, "null": "normal"}
        if len(parts) == 1:
            return cm.partition_one_sample(table(values), np.zeros(P), **own)
        return cm.partition_groups(table(values, **more), group, **own)

    null, plain = run(values, 0, **options), run(values, 0)
    moved = run(values + shift * (group == 0)[:, None], 499, **options)
    true = TRUE / 4 * (parts[0] * (1 - parts[0]) if len(parts) > 1 else 1)
    if more:  # the part of the first group's indicator that the covariate does not explain
        design_matrix = np.column_stack([np.ones(len(group)), more["age"]])
        true = TRUE / 4 * np.linalg.lstsq(design_matrix, 1.0 * (group == 0))[1] / len(group)
    return [null.flagged, null.variable_flagged.any(), plain.flagged, *covered(moved, true)]


MEANS = (
    "A covariate, three groups of 20",
    "Two groups of 12 subjects, 3 visits",
    "The same, with 1 to 6 visits",
    "The same, with correlations of 0 to 0.9",
    "24 subjects in three groups",
    "12 subjects, each in both groups",
    "Serial correlation 0.7, two of 100",
    "Serial correlation 0.7, one of 200",
)


def line(name: str, run: Callable[..., Sequence[float]], n_rates: int, samples: int) -> None:
    found = 100 * np.mean([run(np.random.default_rng(seed)) for seed in range(samples)], axis=0)
    rates, coverage = found[:n_rates], found[n_rates:]
    cells = [name, *(f"{x:.1f}" for x in rates), f"{coverage.mean():.1f} [{coverage.min():.1f}]"]
    print("|", " | ".join(cells), "|", flush=True)


def growth(path: str, repeats: int) -> None:
    """Five folds. The last line is how many values lie in their usual range."""
    import pandas as pd

    boys = pd.read_csv(path)[["age", "hgt", "wgt", "hc"]].dropna()
    band, found = np.digitize(boys.age, BANDS), np.zeros((repeats, 5, len(boys)))
    for seed, own in enumerate(found):
        folds = np.random.default_rng(seed).permutation(len(boys)) % 5
        for is_case in (folds == k for k in range(5)):
            rows, cases = boys[~is_case], boys[is_case]
            fits = (
                cm.Reference.auto(rows, covariates="age"),
                cm.Reference(rows, covariates="age", null="normal"),
            )
            judged = cm.screen(fits[0], cases)._judgement
            usual = [ranges_of(judged, case) for case in range(len(cases))]
            own[4, is_case] = [np.mean((x.low <= x.value) & (x.value <= x.high)) for x in usual]
            own[:4, is_case] = [
                cm.screen(fit, x, alpha=ALPHA).flagged
                for fit in fits
                for x in (cases, cases.assign(wgt=0.7 * cases.wgt))
            ]
    names = ("False alarms", "Found", "False alarms, straight", "Found, straight", "In range")
    for name, own in zip(names, found.mean(axis=0), strict=True):
        print(
            f"| {name} |", " | ".join(f"{100 * own[band == k].mean():.1f}" for k in range(5)), "|"
        )


def main(part: str = "curves", *more: str) -> None:
    warnings.simplefilter("ignore")
    if part == "growth":
        growth(more[0], int(more[1]) if more[1:] else 10)
        return
    samples = int(more[0]) if more else 200
    if part == "curves":
        for n in (400, 150, 60):
            for shape in ("Straight", "Bend", "SD triples", "Both"):
                line(f"{shape} | {n}", partial(of_curves, shape, n), 9, samples)
    elif part == "clusters":
        for count, rho in ((12, 0.7), (12, 0.95), (12, 0), (30, 0.7)):
            line(f"{count} | {rho}", partial(of_clusters, count, rho), 3, samples)
    else:
        for design in MEANS:
            line(design, partial(of_means, design), 3, samples)


if __name__ == "__main__":
    main(*sys.argv[1:])
