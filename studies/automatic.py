"""False alarms, power, notes and coverage of `check`, on simulated tables.

python -m studies.automatic [rates | coverage] [SAMPLES]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

import corrmax as cm
from corrmax._base.types import Floats

ALPHA, N_CASES = 0.01, 200


class Row(NamedTuple):
    name: str
    n: int
    p: int = 6
    shape: str = "normal"
    missing: float = 0.0
    serial: float = 0.0
    n_covariates: int = 0


ROWS = [
    *(Row("Normal", n) for n in (12, 20, 40, 200)),
    Row("Lognormal", 40, shape="lognormal"),
    Row("t₅", 40, shape="t5"),
    Row("t₅", 200, shape="t5"),
    Row("10% missing", 60, missing=0.1),
    Row("Two covariates", 40, n_covariates=2),
    Row("60 variables", 40, p=60),
    Row("60 variables, 10% missing", 40, p=60, missing=0.1),
    Row("Serial correlation 0.7, `in_order`", 200, serial=0.7),
]


def correlation(p: int) -> Floats:
    return 0.5 + 0.5 * np.eye(p)


def draw(row: Row, n: int, rng: np.random.Generator, shift: Floats | float = 0.0) -> Floats:
    x = rng.standard_normal((n, row.p))
    for i in range(1, n if row.serial else 0):
        x[i] = row.serial * x[i - 1] + np.sqrt(1 - row.serial**2) * x[i]
    x = x @ linalg.sqrtm(correlation(row.p)).real
    if row.shape == "t5":
        x *= np.sqrt(3 / rng.chisquare(5, (n, 1)))
    x = np.exp(x + shift) if row.shape == "lognormal" else x + shift + 10
    gaps = rng.random(x.shape) < row.missing
    gaps[:, 0] = False
    covariates = rng.standard_normal((n, row.n_covariates))
    return np.hstack(
        [np.where(gaps, np.nan, x) + covariates.sum(axis=1, keepdims=True), covariates]
    )


def rates(row: Row, seed: int) -> list[float]:
    warnings.simplefilter("ignore")
    rng, options = np.random.default_rng(seed), dict[str, Any]()
    options["covariates"] = range(row.p, row.p + row.n_covariates)
    x = draw(row, row.n, rng)
    one, every = 4 * np.eye(row.p)[0], np.resize([1.5, -1.5], row.p)
    cases = np.vstack([draw(row, N_CASES, rng, shift) for shift in (0.0, one, every)])
    own = cm.check(x, in_order=bool(row.serial), **options)
    new = cm.check(own.reference, cases)
    found = new.flagged.reshape(3, -1).mean(axis=1).tolist()
    by_f_law = [np.nan] * 3
    if row.shape == "normal" and row.p < row.n and not row.serial:
        plain = cm.screen(cm.Reference(x, null="normal", nan_policy="available", **options), cases)
        by_f_law = plain.flagged.reshape(3, -1).mean(axis=1).tolist()
    at_five = np.mean(new.pvalue[:N_CASES] <= 0.05)
    is_noted = any(
        note.kind == "assumption" for note in (*own.notes, *new.notes) if hasattr(note, "kind")
    )
    return [
        at_five,
        found[0],
        own.flagged.mean(),
        found[1],
        by_f_law[1],
        found[2],
        by_f_law[2],
        is_noted,
    ]


def coverage(row: Row, seed: int) -> list[float]:
    """Against the contributions and the distance on whichever scales the sample chose."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    reference = cm.Reference.auto(x := draw(row, row.n, rng))
    case = draw(row, 1, np.random.default_rng(1), 3 * np.eye(row.p)[0])
    population = np.vstack([case, draw(row, 50_000, rng)])
    for j, name in enumerate(reference.names):
        # Below half the least value, a root or a logarithm goes on in a straight line.
        u = population[:, j] / (x[:, j].min() / 2)
        bent = {"log": np.log, "sqrt": lambda u: 2 * np.sqrt(u) - 2}.get(
            reference.transform.get(name)
        )
        if bent is not None:
            population[:, j] = bent(np.maximum(u, 1)) + np.minimum(u - 1, 0)
    z = (population[0] - population[1:].mean(axis=0)) / population[1:].std(axis=0)
    truth = np.square(linalg.solve(linalg.sqrtm(np.corrcoef(population[1:].T)).real, z))
    low, high = cm.partition(reference, case[0], n_resamples=999, rng=seed).confidence_interval()
    distance = cm.distance(reference, case[0])
    near, far = distance.confidence_interval(quantity="squared_distance")
    is_noted = any("too narrow" in note for note in distance.notes)
    return [*((low <= truth) & (truth <= high)), near <= truth.sum() <= far, is_noted]


def main(which: str = "rates", samples: str = "400") -> None:
    count = int(samples)
    with ProcessPoolExecutor() as pool:
        if which == "rates":
            print("| Data | n | 5% | 1% | Own rows | One value | All values | Note |")
            for row in ROWS:
                found = 100 * np.mean(list(pool.map(rates, [row] * count, range(count))), axis=0)
                five, one, own, *powers, noted = (f"{value:.1f}" for value in found)
                pairs = (a if b == "nan" else f"{a} [{b}]" for a, b in (powers[:2], powers[2:]))
                print(
                    "|",
                    " | ".join([row.name, str(row.n), five, one, own, *pairs, noted]),
                    "|",
                    flush=True,
                )
            return
        print("| Data | n | Contributions | Distance | Note |")
        for name, shape in (("Normal", "normal"), ("Lognormal", "lognormal"), ("t₅", "t5")):
            for row in (Row(name, 40, shape=shape), Row(name, 200, shape=shape)):
                found = 100 * np.mean(list(pool.map(coverage, [row] * count, range(count))), axis=0)
                each = f"{found[:-2].mean():.1f} [{found[:-2].min():.1f}]"
                print(
                    f"| {name} | {row.n} | {each} | {found[-2]:.1f} | {found[-1]:.1f} |", flush=True
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
