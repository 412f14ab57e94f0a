"""Draws the manual's pictures, but for the one that `corrmax reproduce contributions` makes."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import corrmax as cm
from corrmax.simulation._reproduce.distance import coverage_given_distance, true_coverage

load = cm.datasets.load


def distance_coverage() -> plt.Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained", sharey=True)
    grid = np.linspace(0.02, 4, 100)
    for k, colour in ((3, "C0"), (10, "C1")):
        # All but the furthest 1% of members.
        seen = grid / 4 * np.sqrt(stats.f.ppf(0.99, k, 20 - k) * 399 * k / (20 * (20 - k)))
        for method, line in (("modified", "-"), ("exact", "--")):
            look = {"color": colour, "linestyle": line, "label": f"{method}, {k} variables"}
            left.plot(grid, [100 * true_coverage(delta, 20, k, method) for delta in grid], **look)
            right.plot(seen, 100 * coverage_given_distance(seen, 20, k, method), **look)
    left.set(xlabel="True distance", ylabel="Coverage (%)", title="A fixed case, n = 20")
    right.set(xlabel="Sample distance", title="A random member of the population, n = 20")
    right.legend(frameon=False)
    return figure


days = load("lobsters")[16:]
caught = np.cumsum(days["catch"]) - days["catch"]
results = {
    "forged_note": cm.partition(
        load("banknotes", "genuine"), load("banknotes", "forged")[0], rng=1
    ),
    "pitprops": cm.collinearity(load("pitprops_correlation"), n=180),
    "lobsters": cm.x_intercept(caught, days["catch"] / days["effort"]),
}
figures = {name: result.plot().figure for name, result in results.items()}
for name, figure in (figures | {"distance_coverage": distance_coverage()}).items():
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / f"{name}.png", dpi=100)
