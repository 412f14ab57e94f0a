"""Coverage of importance's default 95% intervals beyond least squares. About ten minutes.

Each cell is the mean coverage and [the worst term's]. Give "families" or "clusters" for one table.
"""

import itertools
import sys
import warnings

import numpy as np

import corrmax as cm

QUANTITIES = ["value", "share", "difference"]
N_RESAMPLES = 399

# Three predictors correlated at 0.4, with an R² of 0.40 for y, which is last.
MODERATE = np.array(
    [[1, 0.4, 0.4, 0.6], [0.4, 1, 0.4, 0.4], [0.4, 0.4, 1, 0.2], [0.6, 0.4, 0.2, 1]]
)


def cell(coverage: np.ndarray) -> str:
    return f"{100 * coverage.mean():.1f} [{100 * coverage.min():.0f}]"


def families() -> None:
    print("| Family | Signal | Measure | n | Refused |", " | ".join(QUANTITIES), "|")
    print("|" + " --- |" * 8)
    signals = {"moderate": MODERATE, "strong": "octane"}
    cases = [("moderate", "lmg"), ("moderate", "first"), ("moderate", "last"), ("strong", "lmg")]
    for family, (signal, measure) in itertools.product(("binomial", "poisson"), cases):
        design = cm.simulation.importance_design(
            signals[signal], family=family, measure=measure, n_null=1, quantities=QUANTITIES
        )
        frame = cm.simulation.coverage(
            design, [40, 100, 300], n_samples=500, n_resamples=N_RESAMPLES, rng=1, workers=1
        ).to_frame()
        for n, rows in frame.groupby("n"):
            cells = [cell(rows.coverage[rows.quantity == name].to_numpy()) for name in QUANTITIES]
            head = f"| {family} | {signal} | {measure} | {n} | {rows.failures.max() / 500:.0%} |"
            print(head, " | ".join(cells), "|", flush=True)


def subjects(rng: np.random.Generator, count: int, family: str) -> tuple[np.ndarray, np.ndarray]:
    """Ten rows each. Half the variance of everything is between subjects, and x4 does nothing."""
    noise = rng.normal(size=(count, 1, 5)) + rng.normal(size=(count, 10, 5))
    noise = noise.reshape(-1, 5) / np.sqrt(2)
    real = noise[:, :4] @ np.linalg.cholesky(MODERATE).T
    y = real[:, 3] if family == "gaussian" else 1.0 * (real[:, 3] > 0.5)
    return np.column_stack([real[:, :3], noise[:, 4]]), y


def clusters(n_samples: int = 1000) -> None:
    print("| Family | Subjects | Rows resampled: value |", " | ".join(QUANTITIES), "|")
    print("|" + " --- |" * 6)
    pairs = np.triu_indices(4, 1)
    for family in ("gaussian", "binomial"):
        rng = np.random.default_rng(1)
        truth = cm.importance(*subjects(rng, 200_000, family), family=family)
        for count in (10, 15, 25):
            hits: list[list[np.ndarray]] = [[], [], [], []]
            for seed in range(n_samples):
                data = subjects(rng, count, family)
                options = {"family": family, "n_resamples": N_RESAMPLES, "rng": seed, "workers": 1}
                plain = cm.importance(*data, **options)
                whole = cm.importance(*data, cluster=np.arange(count).repeat(10), **options)
                asked = [(plain, "value"), *((whole, name) for name in QUANTITIES)]
                for found, (result, name) in zip(hits, asked, strict=True):
                    low, high = result.confidence_interval(quantity=name)
                    covers = (low <= getattr(truth, name)) & (getattr(truth, name) <= high)
                    found.append(covers[pairs] if name == "difference" else covers)
            cells = [cell(np.mean(found, axis=0)) for found in hits]
            print(f"| {family} | {count} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cm.CorrmaxWarning)
    for name in sys.argv[1:] or ["families", "clusters"]:
        {"families": families, "clusters": clusters}[name]()
