"""The tables of the Edgeworth thesis, and a comparison with every moment estimated."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from corrmax._regression.ratio.limits import BOOTSTRAPS
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._coverage import Rates
from corrmax.simulation._designs.ratio import RatioDesign, ratio_design
from corrmax.simulation._reproduce.figures import Context, Figure, Rows, printed, rate_tolerance

SOURCE = (
    'Kamanzi-wa-Binyavanga (2002), "Edgeworth-corrected small-sample confidence intervals for '
    'ratio parameters in linear regression", chapter 7'
)
_METHODS = {"edgeworth": "edgeworth_appendix", "standard": "delta", "bootstrap": "holm"}


def _tails(
    title: str, cell: str, row: dict[str, str], ours: Rates, index: int, sizes: tuple[int, int]
) -> Iterator[Figure]:
    for key, rate in (("lower_error", ours.left_miss), ("upper_error", ours.right_miss)):
        if row.get(key):
            theirs = float(row[key])
            tolerance = rate_tolerance((theirs + rate[index, 0]) / 2, *sizes) + 0.0005
            side = f"{cell}, {key.split('_')[0]}"
            yield Figure(title, side, "miss rate", theirs, rate[index, 0], tolerance)


def _thesis_cell(key: tuple[str, ...], rows: Rows, context: Context) -> Iterator[Figure]:
    spacing, errors, variance, n, resampled = key
    design = ratio_design(
        "turning_point", errors, spacing=spacing, error_variance=float(variance), known_moments=True
    )
    assert isinstance(design, RatioDesign)
    if errors == "exponential":  # the thesis drew these with the variance as standard deviation
        design = replace(design, _sd=float(variance))
    wanted = [Request(_METHODS[row["method"]], "equal", float(row["level"])) for row in rows]
    requests = list(dict.fromkeys(wanted))
    sizes = (3000, 1000) if resampled else (20_000, 10_000)
    sizes = (sizes[0] // (4 if context.quick else 1), sizes[1])
    limits, ours = context.simulate("-".join(key), design, int(n), requests, sizes[0], (999, 0))
    heavy = n == "10" and float(variance) >= 1
    for row, index in zip(rows, map(requests.index, wanted), strict=True):
        title = f"{row['method'].capitalize()} tables"
        cell = f"{row['table']}: {spacing}, {errors}, variance {variance}, n = {n}, {row['level']}"
        if row.get("mean_length"):
            theirs, lengths = float(row["mean_length"]), np.diff(limits[:, index, 0]).ravel()
            unbounded = row["method"] != "edgeworth" and (heavy or (errors, n) == ("t3", "20"))
            error = lengths.std() * (1 / sizes[0] + 1 / sizes[1]) ** 0.5
            tolerance = None if unbounded else max(0.02 * theirs, 3 * error) + 0.0005
            note = "the mean is infinite" if unbounded else row["note"]
            yield Figure(title, cell, "mean length", theirs, lengths.mean(), tolerance, note)
        yield from _tails(title, cell, row, ours, index, sizes)


def _comparison_cell(key: tuple[str, ...], rows: Rows, context: Context) -> Iterator[Figure]:
    problem, errors, n, resampled = key
    design, theirs = ratio_design(problem, errors), 4000 if resampled else 100_000
    requests = [Request(row["method"], "equal", 0.9) for row in rows]
    size = theirs // (10 if context.quick else 1)
    _, ours = context.simulate("-".join(key), design, int(n), requests, size, (999, 0))
    for index, row in enumerate(rows):
        cell = f"{problem}, {errors}, n = {n}, {row['method']}"
        yield from _tails(
            "Estimated moments (a separate implementation)", cell, row, ours, index, (size, theirs)
        )


def figures(context: Context) -> list[Figure]:
    tables: dict[tuple[str, ...], Rows] = {}
    for row in printed("ratio_coverage") + printed("ratio_lengths"):
        cell = (row["spacing"], row["errors"], row["sigma2"], row["n"])
        small = cell[0] == "equal" and row["n"] in ("10", "20")
        resampled = row["method"] == "bootstrap"
        # Holm's tables are sampled: their rows rest on only 1000 samples each.
        if resampled and not (small and cell[1] == "normal" and row["level"] == "0.9"):
            continue
        if small or not context.quick:
            tables.setdefault((*cell, "holm" if resampled else ""), []).append(row)
    comparison: dict[tuple[str, ...], Rows] = {}
    for row in printed("ratio_comparison"):
        if row["n"] == "20" or not context.quick:
            kind = "bootstraps" if row["method"] in BOOTSTRAPS else ""
            comparison.setdefault((row["problem"], row["errors"], row["n"], kind), []).append(row)
    steps = [partial(_thesis_cell, *cell) for cell in tables.items()]
    return context.run(steps + [partial(_comparison_cell, *cell) for cell in comparison.items()])
