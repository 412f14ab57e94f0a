"""Tables 2.1 and 3.1 to 3.4 of the correlation paper."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

from corrmax._base.types import Floats
from corrmax._resampling.intervals.request import Request
from corrmax.simulation._designs.correlation import CorrelationDesign, correlation_design
from corrmax.simulation._reproduce.figures import Context, Figure, Rows, printed, rate_tolerance

SOURCE = (
    'Hall, Martin and Schucany, "Better nonparametric bootstrap confidence intervals for the '
    'correlation coefficient"'
)
_THEIR_SAMPLES = 1000
_METHODS = {"t": "t", "z": "fisher_t", "percentile": "percentile", "iterated": "iterated"}


def _excuse(row: dict[str, str]) -> str:
    """Why a length is not expected to agree."""
    if (row["table"], row["n"]) == ("3.4", "10") and row["method"].endswith("jackknife"):
        return "shorter in print, cause unknown"
    if row["level"] == "0.99":
        return "the paper's ranks at 99% are not symmetric"
    return ""


def _compare(row: dict[str, str], limits: Floats, truth: float) -> Iterator[Figure]:
    table, size = f"Table {row['table']}", len(limits)
    cell = f"{row['parent']}, n = {row['n']}, {row['method']}, {row['level']}"
    iterated, lengths = row["method"] == "iterated", limits[:, 1] - limits[:, 0]
    note = "print fits ranks one further in" if iterated else _excuse(row)
    rounding = 0.0005 if row["table"] == "2.1" else 0.005
    if row["coverage"]:
        theirs = float(row["coverage"])
        ours = ((limits[:, 0] <= truth) & (truth <= limits[:, 1])).mean()
        tolerance = rate_tolerance((theirs + ours) / 2, size, _THEIR_SAMPLES) + rounding
        yield Figure(
            table, cell, "coverage", theirs, ours, tolerance + 0.03 * iterated, note * iterated
        )
    spread = math.sqrt(float(row["sd_length"]) ** 2 / _THEIR_SAMPLES + lengths.var() / size)
    theirs = float(row["mean_length"])
    allowed = None if _excuse(row) else 3 * spread + 0.005 + 0.06 * theirs * iterated
    yield Figure(table, cell, "mean length", theirs, lengths.mean(), allowed, note)


def _cell(key: tuple[str, ...], rows: Rows, context: Context) -> Iterator[Figure]:
    _, parent, n, variance = key
    design = correlation_design(parent, variance="delta" if variance == "delta" else "jackknife")
    design = replace(cast(CorrelationDesign, design), _as_printed=True)
    rows = sorted(rows, key=lambda row: row["method"])  # so that levels share their draws
    requests = [
        Request(_METHODS[r["method"].split("_")[0]], "equal", float(r["level"])) for r in rows
    ]
    size = 300 if context.quick else 2000
    limits, _ = context.simulate("-".join(key), design, int(n), requests, size, (299, 299))
    for index, row in enumerate(rows):
        yield from _compare(row, limits[:, index, 0], design._truth)


def figures(context: Context) -> list[Figure]:
    cells: dict[tuple[str, ...], Rows] = {}
    for row in printed("correlation_table2_1") + printed("correlation_tables3"):
        if not context.quick or row["n"] in ("12", "15"):
            variance = "delta" if row["method"].endswith("delta") else "jackknife"
            cells.setdefault((row["table"], row["parent"], row["n"], variance), []).append(row)
    return context.run([partial(_cell, *cell) for cell in cells.items()])
