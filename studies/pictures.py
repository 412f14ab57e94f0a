"""Draws the manual's pictures, but for the one that `corrmax reproduce contributions` makes."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import corrmax as cm
from corrmax.simulation._reproduce.distance import coverage_given_distance, true_coverage

DOCS = Path(__file__).parents[1] / "docs"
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


def calibrated() -> plt.Figure:
    """From the output of `studies.calibrated`, which takes ten minutes to make."""
    lines = Path(__file__).with_name("calibrated.txt").read_text("utf-8").splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if re.search(r"\d \|$", line)]
    worst = np.array([re.findall(r"\[(.*?)\]", " ".join(row)) for row in rows], float)
    figure, axes = plt.subplots(1, 3, figsize=(9, 5), layout="constrained", sharey=True)
    labels = [f"{row[0]}, {row[1]}, n = {row[2]}" for row in rows]
    for ax, pair, name in zip(axes, np.hsplit(worst, 2), ("contribution", "share"), strict=False):
        ax.hlines(labels, *pair.T, "0.8")
        ax.plot(pair[:, 0], labels, "o", color="0.5", label="Method A")
        ax.plot(pair[:, 1], labels, "D", color="C0", markersize=5, label="Calibrated")
        ax.axvline(95, color="0.3", linewidth=0.8)
        ax.set_xlabel(f"Worst coverage of a {name} (%)", fontsize="small")
    for column, name, marker in ((5, "Contribution", "s"), (8, "Share", "+")):
        axes[2].plot([float(row[column]) for row in rows], labels, f"C1{marker}", label=name)
    axes[2].axvline(1, color="0.3", linewidth=0.8)
    axes[2].set_xlabel("Calibrated width over Method A's", fontsize="small")
    axes[2].invert_yaxis()
    for ax in axes[1:]:
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


days, months = load("lobsters")[16:], load("road_casualties")
caught = np.cumsum(days["catch"]) - days["catch"]
controls = cm.Reference.auto(load("diabetes", "control"), covariates="age")
usual = cm.Reference.auto(months[72:144], covariates="month")
results = {
    "forged_note": cm.partition(
        load("banknotes", "genuine"), load("banknotes", "forged")[0], rng=1
    ),
    "patient": cm.partition(controls, load("diabetes", "diabetes")[96], rng=1),
    "cells": cm.check(load("self_reports")),
    "process": cm.screen(usual, months[144:], alpha=0.05),
    "pitprops": cm.collinearity(load("pitprops_correlation"), n=180),
    "lobsters": cm.x_intercept(caught, days["catch"] / days["effort"]),
}
figures = {name: result.plot().figure for name, result in results.items()}
figures |= {draw.__name__: draw() for draw in (distance_coverage, calibrated)}
figures["centiles"] = controls.plot(load("diabetes", "diabetes")[:3]).figure
for name, figure in figures.items():
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=100)
