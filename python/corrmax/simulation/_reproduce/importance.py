"""Chapter 4 and Appendix A of the thesis behind the contributions paper."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from corrmax import datasets
from corrmax._base.types import Floats
from corrmax._numerics.symmetric import symmetric_power
from corrmax._regression.importance.api import importance
from corrmax._tables.table import Table
from corrmax.simulation._reproduce import thesis
from corrmax.simulation._reproduce.context import Context
from corrmax.simulation._reproduce.result import Figure
from corrmax.simulation._reproduce.thesis import beside, listed, printed_table

SOURCE = f"{thesis.SOURCE}, chapter 4 and Appendix A"
_SIX = ("oc", "rw", "lmg", "nm1", "nm2", "nm3")
_ROUNDING = 0.0005


def _six(table: Any, y: Any, **options: Any) -> Floats:
    return np.transpose(importance(table, y, measure=_SIX, **options).value)


def _as_if_normal(correlation: Table) -> Floats:
    """A weighted grid has a normal population's moments up to the fifth. y comes first."""
    p = len(correlation)
    grid = np.array(list(itertools.product([-(3**0.5), 0, 3**0.5], repeat=p)))
    rows = grid @ symmetric_power(correlation.to_numpy(), 0.5)
    return _six(rows[:, 1:], rows[:, 0], weights=np.where(grid == 0, 4, 1).prod(axis=1))


def _body_fat() -> Iterator[Figure]:
    table, theirs = datasets.load("bodyfat"), printed_table("section_4_2_bodyfat").drop("beta")
    result = importance(
        table, "bodyfat", measure=["first", "beta_squared", "pratt", "last", "engelhart"]
    )
    yield from beside("Section 4.2", theirs, result.value[:4, :3].T, _ROUNDING)
    yield from listed(
        "Section 4.2", "joint term", [-23.072, -6.095, 0.774], result.value[4, 3:], _ROUNDING
    )
    yield from listed("Section 4.2", "R²", [0.801], result.r_squared, _ROUNDING)


def _examples() -> Iterator[Figure]:
    theirs = printed_table("table_4_3", 2)
    ours = np.vstack([_as_if_normal(printed_table(f"example_4_{k}_corr")) for k in range(1, 6)])
    yield from beside(
        "Table 4.3", theirs.select(theirs.names[:3]), ours[:, :3], 0.003, "rounded input"
    )
    note = "the data are not printed; normal fourth moments"
    yield from beside("Table 4.3", theirs.select(theirs.names[3:]), ours[:, 3:], 0.012, note)


def _longley() -> Iterator[Figure]:
    table = datasets.load("longley").drop(["year", "population"])
    ours = np.vstack([_six(table, "employed"), _six(table, "employed", rotate=table.names[:2])])
    yield from beside("Table 4.4", printed_table("table_4_4", 2), ours, _ROUNDING)
    fit = importance(table, "employed", measure="beta_squared", rotate=table.names[:2])
    yield from listed(
        "Equation 4.30",
        "first coefficient",
        [1.168],
        fit.value[0] ** 0.5,
        _ROUNDING,
        "printed as 1.681",
    )
    yield from listed("Equation 4.30", "R²", [0.9855], fit.r_squared, 5e-5, "printed as 0.986")

    z = table.to_numpy()
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    again = _six(np.column_stack([z[:, 0] + z[:, 1], z[:, 0] - z[:, 1], z[:, 2:4]]), z[:, 4])
    for name, values in {
        "oc": [0.853, 0.013, 0.054, 0.066],
        "nm1": [0.822, 0.006, 0.076, 0.082],
        "nm2": [0.663, 0.009, 0.194, 0.120],
    }.items():
        note = "not printed: rotated, then standardised again"
        yield from listed("Table 4.4", name, values, again[:, _SIX.index(name)], _ROUNDING, note)


def _octane() -> Iterator[Figure]:
    table = datasets.load("octane")
    ours = np.vstack([_six(table, "octane"), _six(table.drop("feed_3"), "octane")])
    yield from beside("Table 4.5", printed_table("table_4_5", 2), ours, _ROUNDING)
    r_squared = importance(table, "octane").r_squared
    yield from listed("Equation 4.31", "R²", [0.9056], r_squared, 5e-5, "printed as 0.905")


def _crime(seed: int) -> Iterator[Figure]:
    table, theirs = datasets.load("us_crime").drop("southern"), printed_table("appendix_table_1")
    result = importance(table, "crime_rate", measure=["rw", "lmg"])
    yield from beside("Appendix Table 1", theirs.select(["RW", "GD"]), result.value.T, _ROUNDING)
    yield from listed("Appendix Table 1", "R²", [0.767], result.r_squared, _ROUNDING)
    # The thesis draws orderings independently. We pair each with its reverse, which errs less, so
    # its spread is computed here from the sequential gains themselves.
    correlation, p = np.asarray(np.corrcoef(table.to_numpy().T)), len(theirs)
    orders = np.random.default_rng(seed).random((50_000, p)).argsort(axis=1)
    index = np.column_stack([orders, np.full(len(orders), p)])
    gains = np.linalg.cholesky(correlation[index[:, :, None], index[:, None]])[:, p, :p] ** 2
    spread = np.take_along_axis(gains, orders.argsort(axis=1), axis=1).std(axis=0) / 500**0.5
    yield from beside("Appendix Table 1", theirs.select("sampled_LMG_sd"), spread, 0.0006)


def figures(context: Context) -> list[Figure]:
    return [*_body_fat(), *_examples(), *_longley(), *_octane(), *_crime(context.plan.seed)]
