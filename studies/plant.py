"""Screening on the Tennessee Eastman process, beside PCA. Give the folder of its .dat files.

The process is that of Downs and Vogel (1993), in the runs of Russell, Chiang and Braatz (2000).
"""

import sys
from pathlib import Path

import numpy as np

import corrmax as cm

NAMES = [f"XMEAS{j}" for j in range(1, 42)] + [f"XMV{j}" for j in range(1, 12)]
COOLING = ["XMEAS9", "XMEAS21", "XMV10"]
# Model-labelled, from each fault's cause. That of fault 19 is not published.
ACCEPTED = {
    1: ["XMEAS1", "XMEAS4", "XMV3", "XMV4"],
    4: COOLING,
    5: ["XMEAS22", "XMV11"],
    6: ["XMEAS1", "XMV3"],
    11: COOLING,
    14: COOLING,
    19: None,
}
ONSET = 160

folder = Path(sys.argv[1])
normal, ordinary = np.loadtxt(folder / "d00.dat").T, np.loadtxt(folder / "d00_te.dat")
faulty = {fault: np.loadtxt(folder / f"d{fault:02}_te.dat")[ONSET:] for fault in ACCEPTED}


def show(method, judge):
    """`judge` gives each row's flag and each variable's contribution."""
    found, first = [], []
    for fault, rows in faulty.items():
        flagged, contributions = judge(rows)
        found += list(flagged)
        if ACCEPTED[fault]:
            leading = np.array(NAMES)[contributions[flagged].argmax(axis=1)]
            first += list(np.isin(leading, ACCEPTED[fault]))
    rates = judge(ordinary)[0].mean(), np.mean(found), np.mean(first)
    print("|", " | ".join([method, *(f"{rate:.1%}" for rate in rates)]), "|")
    return rates[0]


def by_corrmax(reference, smoothing=None):
    columns = [int(name[1:]) - 1 for name in reference.names]

    def judge(rows):
        result, contributions = (
            cm.screen(reference, rows, smoothing=smoothing),
            np.zeros(rows.shape),
        )
        contributions[:, columns] = result.contribution
        return result.flagged, contributions

    return judge


def by_pca(n_components, statistic, false_alarms):
    values, vectors = np.linalg.eigh(np.corrcoef(normal.T))
    values, vectors = values[-n_components:], vectors[:, -n_components:]
    kept, scaled = vectors @ vectors.T, vectors / np.sqrt(values) @ vectors.T
    matrix = scaled if statistic == "T²" else np.eye(len(NAMES)) - kept

    def contributions(rows):
        return ((rows - normal.mean(axis=0)) / normal.std(axis=0, ddof=1) @ matrix) ** 2

    limit = np.quantile(contributions(ordinary).sum(axis=1), 1 - false_alarms)
    return lambda rows: (contributions(rows).sum(axis=1) > limit, contributions(rows))


print("| Method | False alarms | Faulty rows found | Right variable first |\n|" + " --- |" * 4)
false_alarms = show("`check`", by_corrmax(cm.Reference.auto(normal)))
show("`check`, smoothed", by_corrmax(cm.Reference.auto(normal), 0.2))
show("`screen`", by_corrmax(cm.Reference(normal, null="normal")))
for n_components in (11, 31):
    for statistic in ("T²", "SPE"):
        judge = by_pca(n_components, statistic, false_alarms)
        show(f"PCA's {statistic}, {n_components} components", judge)
