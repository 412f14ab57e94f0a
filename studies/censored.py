"""References and groups with values below a detection limit.

    python -m studies.censored [fit | alarms | coverage | groups] [samples, by default 150]

Four lognormal analytes have a correlation of 0.5 on the log scale, and the first has a limit.
"""

import sys
import warnings

import numpy as np
from scipy import linalg, stats

import corrmax as cm
from corrmax._judge.comparison import Comparison

NAMES, SIZES = list("abcd"), (20, 50, 200)
LOGS = dict.fromkeys(NAMES, "log")
CORRELATION = 0.5 + 0.5 * np.eye(4)


def draw(rng, n):
    return rng.multivariate_normal(np.zeros(4), CORRELATION, n)


def reported(logs, share=1 / 3, n_censored=1):
    """As a laboratory would, with this share of the population below the limit."""
    limit, table = np.exp(stats.norm.ppf(share)), dict(zip(NAMES, np.exp(logs).T, strict=True))
    for name in NAMES[:n_censored]:
        table[name] = [f"<{limit}" if x < limit else x for x in table[name]]
    return table


def fit(rng, count):
    print("Less SciPy's censored fit of the logarithms, in SDs: mean (SD) over samples")
    for columns in (NAMES[:1], NAMES):
        for n in SIZES:
            gaps, limit = [], stats.norm.ppf(1 / 3)
            for _ in range(count):
                table, first = reported(logs := draw(rng, n)), logs[:, 0]
                known = stats.CensoredData.left_censored(np.maximum(first, limit), first < limit)
                mean, sd = stats.norm.fit(known)
                ours = cm.Reference(
                    {x: table[x] for x in columns},
                    transform={"a": "log"} if len(columns) == 1 else LOGS,
                    null="normal",  # so that every row counts, as it does for SciPy
                )
                own_sd = np.sqrt(ours.cov[0, 0] * (ours.n - 1) / ours.n)
                gaps.append([np.log(ours.mean[0]) - mean, own_sd - sd])
            (a, b), (c, d) = np.mean(gaps, axis=0), np.std(gaps, axis=0)
            print(
                f"{len(columns)} variables, {n} rows: mean {a:.3f} ({c:.3f}), SD {b:.3f} ({d:.3f})"
            )


def alarms(rng, count):
    print("Per cent flagged at 5%, for references of", SIZES)
    calls = {
        "check": lambda x, y: cm.check(x, y, alpha=0.05),
        "screen of logarithms": lambda x, y: cm.screen(
            cm.Reference(x, transform=LOGS), y, alpha=0.05
        ),
        "screen as given": lambda x, y: cm.screen(x, y, alpha=0.05),
    }
    for k, name in [*((1, name) for name in calls), (0, "screen as given"), (4, "check")]:
        rates = np.zeros(len(SIZES))
        for j, n in list(enumerate(SIZES)) * count:
            rows, cases = (reported(draw(rng, size), n_censored=k) for size in (n, 100))
            rates[j] += 100 * calls[name](rows, cases).flagged.mean() / count
        print(f"A third of {k} analytes censored, {name}:", rates.round(1), flush=True)


def coverage(rng, count):
    print("Per cent covered at 95%: the censored analyte's contribution, another's, the distance")
    root = linalg.fractional_matrix_power(CORRELATION, -0.5)
    cases = {"high": [3, 0.5, 0, 0], "censored": [-1.5, 1, 0, 0]}
    for share in (1 / 3, 0.4, 0.6):
        for name, case in list(cases.items())[: 2 if share == 1 / 3 else 1]:
            truth, rates = np.square(root @ case), []
            row = reported(np.array([case], dtype=float), share)
            for n in SIZES:
                hits = []
                for _ in range(count):
                    try:
                        reference = cm.Reference(reported(draw(rng, n), share), transform=LOGS)
                    except ValueError:  # too few were measured
                        continue
                    parts = cm.partition(reference, row, n_resamples=499, rng=rng)
                    low, high = (np.ravel(x)[:2] for x in parts.confidence_interval())
                    ends = np.ravel(cm.distance(reference, row).confidence_interval())
                    hits.append(
                        [
                            *((low <= truth[:2]) & (truth[:2] <= high)),
                            ends[0] <= np.sqrt(truth.sum()) <= ends[1],
                        ]
                    )
                rates.append(np.round(100 * np.mean(hits, axis=0)))
            print(f"{share:.0%} censored, case {name}:", *rates, flush=True)


def groups(rng, count):
    print("Two samples: per cent flagged at 5%, with limits and (in brackets) with none; the")
    print("difference in the first's mean logarithm; per cent covered, of its contribution")
    first, root = np.eye(4)[0], linalg.fractional_matrix_power(CORRELATION, -0.5)
    designs = {  # the second sample's shift and spread, and each one's share below its limit
        "alike": (0 * first, 1, 1 / 3, 1 / 3),
        "alike, with two limits": (0 * first, 1, 0.1, 0.5),
        "alike, with twice the spread": (0 * first, 1 + first, 1 / 3, 1 / 3),
        "another is higher": (first[::-1], 1, 1 / 3, 1 / 3),
        "the first is 0.5 lower": (-first / 2, 1, 1 / 3, 1 / 3),
        "the first is 1 lower, with a fifth censored": (-first, 1, 0.08, 0.08),
        "the first is 1.5 lower": (-1.5 * first, 1, 1 / 3, 1 / 3),
    }
    for name, (shift, spread, *shares) in designs.items():
        for n in SIZES[:2]:
            found = []
            for _ in range(count):
                x, y = draw(rng, n), draw(rng, n) * spread + shift
                ours, whole = (
                    cm.partition_two_sample(
                        reported(x, shares[0], k),
                        reported(y, shares[1], k),
                        transform=LOGS,
                        n_resamples=299 * k,
                        rng=rng,
                    )
                    for k in (1, 0)
                )
                row, truth = ours.rows()[0], (root @ shift)[0] ** 2
                covers = row["low"] is not None and row["low"] <= truth <= row["high"]
                found.append(
                    [
                        ours.flagged,
                        whole.flagged,
                        covers,
                        np.log(row["reference_mean"] / row["value"]),
                    ]
                )
            a, b, c, d = np.mean(found, axis=0)
            print(
                f"{name}, {n} each: {100 * a:.1f} ({100 * b:.1f}); {d:.2f}; {100 * c:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Comparison.too_censored = None  # so that the intervals which are withheld are measured too
    for name in sys.argv[1:2] or ("fit", "alarms", "coverage", "groups"):
        globals()[name](np.random.default_rng(0), int(sys.argv[2]) if sys.argv[2:] else 150)
