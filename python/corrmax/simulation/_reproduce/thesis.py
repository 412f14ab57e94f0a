"""The worked examples of the thesis behind the contributions paper, which need no simulation.

Chapter 2 has the transformations, chapter 4 the measures of importance, and chapter 5 collinearity.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrmax import datasets, transforms
from corrmax._base.types import Floats
from corrmax._numerics.symmetric import symmetric_power
from corrmax._regression.collinearity.api import CollinearityResult, collinearity
from corrmax._regression.importance.api import importance
from corrmax._tables.table import Table
from corrmax.simulation._reproduce.figures import Context, Figure, printed

SOURCE = "The thesis behind the contributions paper"


def printed_table(name: str, n_labels: int = 1) -> Table:
    rows = printed(f"thesis_{name}")
    keys = list(rows[0])
    labels = [" ".join(row[key] for key in keys[:n_labels]) for row in rows]
    return Table({key: [float(row[key]) for row in rows] for key in keys[n_labels:]}, labels=labels)


def beside(
    title: str, theirs: Table, ours: Any, tolerance: float, note: str = ""
) -> Iterator[Figure]:
    for label, row, values in zip(
        theirs.labels or (), theirs, np.reshape(ours, theirs.shape), strict=True
    ):
        for (name, figure), value in zip(row.items(), values, strict=True):
            yield Figure(title, f"{label}, {name}", "value", figure, float(value), tolerance, note)


def listed(
    title: str, cell: str, theirs: Sequence[float], ours: Any, tolerance: float, note: str = ""
) -> Iterator[Figure]:
    for index, (figure, value) in enumerate(zip(theirs, np.atleast_1d(ours), strict=True)):
        label = f"{cell} {index + 1}" if len(theirs) > 1 else cell
        yield Figure(title, label, "value", figure, float(value), tolerance, note)


def with_signs_of(theirs: Table, vectors: Floats) -> Floats:
    """Eigenvectors, a row each, turned the way they were printed."""
    return np.asarray(vectors * np.sign((vectors * theirs.to_numpy()).sum(axis=1, keepdims=True)))


TRANSFORMS_SOURCE = f"{SOURCE}, chapter 2 and Tables 5.12 and 5.13"


def transforms_figures(context: Context) -> list[Figure]:
    props, note = datasets.load("pitprops_correlation"), "not printed: the closed form"
    bound = transforms.chebyshev_bound([[1, 0.5], [0.5, 1]], 2)
    weights = transforms.dilution_weights([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    return [
        *beside(
            "Table 5.12", printed_table("table_5_12").drop("VIF"), transforms.cos_max(props), 0.0006
        ),
        *beside(
            "Table 5.13",
            printed_table("table_5_13").drop("VIF"),
            transforms.cos_square(props),
            0.0006,
        ),
        *listed("Section 2.5", "dilution weight", [0.25, 0.25, 0.5], weights, 1e-9, note),
        *listed("Section 2.5", "Chebyshev bound", [0.46650635], bound, 5e-9, note),
    ]


IMPORTANCE_SOURCE = f"{SOURCE}, chapter 4 and Appendix A"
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


def importance_figures(context: Context) -> list[Figure]:
    return [*_body_fat(), *_examples(), *_longley(), *_octane(), *_crime(context.plan.seed)]


COLLINEARITY_SOURCE = f"{SOURCE}, chapter 5"
_MATRIX_ROUNDING = 0.0006


def _body_fat_collinearity() -> Iterator[Figure]:
    result = collinearity(datasets.load("bodyfat"), "bodyfat")
    tests, pairs = result.tests, np.triu_indices(3, 1)
    for cell, theirs, ours, tolerance, note in (
        ("VIF", [708.84, 564.34, 104.61], result.vif, 0.005, ""),
        ("sum of VIFs", [1377.79], tests["sum_of_vifs"], 0.005, ""),
        ("condition index", [1, 1.488, 53.329], result.condition_indices, 0.0005, ""),
        ("overall F", [21.516], tests["f"], 0.0005, "printed as 22.86"),
        ("p-value", [0.170, 0.285, 0.190], tests["t_pvalue"], 0.0005, "printed on 17 df, not 16"),
        ("chi-square", [112.80], tests["chi_square"], 0.005, "printed as 100.75"),
        ("auxiliary F", [6016.66, 4788.42, 880.65], tests["auxiliary_f"], 0.005, "misprinted"),
        ("partial t", [97.51, 41.82, -37.26], tests["partial_t"][pairs], 0.005, "misprinted"),
    ):
        yield from listed("Section 5.2", cell, theirs, ours, tolerance, note)


def _matrices(
    result: CollinearityResult, tables: tuple[int, int, int], tolerance: float, of_vifs: float
) -> Iterator[Figure]:
    ours = (result.variance_proportions, result.cos_max, result.cos_square)
    others = {
        "VIF": result.vif,
        "eigenvalue": result.eigenvalues,
        "condition_index": result.condition_indices,
    }
    for number, matrix in zip(tables, ours, strict=True):
        title, theirs = f"Table 5.{number}", printed_table(f"table_5_{number}")
        extra = [name for name in others if name in theirs]
        yield from beside(title, theirs.drop(extra), matrix, tolerance)
        for name in extra:
            yield from beside(
                title, theirs.select(name), others[name], of_vifs if name == "VIF" else tolerance
            )


def _sales() -> Iterator[Figure]:
    result, theirs = collinearity(datasets.load("sales"), "sales"), printed_table("table_5_5")
    values, vectors = theirs.select(theirs.names[:2]), theirs.select(theirs.names[2:])
    yield from beside(
        "Table 5.5", values, np.c_[result.eigenvalues, result.condition_indices], _MATRIX_ROUNDING
    )
    yield from beside(
        "Table 5.5", vectors, with_signs_of(vectors, result.eigenvectors.T), _MATRIX_ROUNDING
    )
    yield from _matrices(result, (6, 7, 8), _MATRIX_ROUNDING, 0.005)
    table = datasets.load("sales")
    lagged = np.corrcoef(table["sales"], table["advertising_lag"])[0, 1]
    yield from listed(
        "Table 5.4", "first row, fifth entry", [-0.305], lagged, 0.0005, "printed as -0.350"
    )


def _pit_props() -> Iterator[Figure]:
    result, theirs = (
        collinearity(datasets.load("pitprops_correlation")),
        printed_table("table_5_10"),
    )
    yield from beside(
        "Table 5.10", theirs, with_signs_of(theirs, result.eigenvectors.T[10:]), _MATRIX_ROUNDING
    )
    yield from _matrices(result, (11, 12, 13), _MATRIX_ROUNDING, _MATRIX_ROUNDING)


def _simulated() -> Iterator[Figure]:
    result, theirs = (
        collinearity(printed_table("table_5_19_simulated_corr")),
        printed_table("table_5_21"),
    )
    note = "rounded input"
    yield from beside(
        "Table 5.21", theirs.drop("condition_index"), result.variance_proportions[4:], 0.02, note
    )
    # A rounding of 0.0005 in each correlation moves an eigenvalue of 0.013 by about 4%.
    note = "printed as their squares; rounded input"
    yield from listed(
        "Table 5.21", "condition index", [13.685, 20.901], result.condition_indices[4:], 0.4, note
    )
    yield from beside(
        "Table 5.22", printed_table("table_5_22"), result.cos_square, 0.06, "rounded input"
    )


def collinearity_figures(context: Context) -> list[Figure]:
    shopping = collinearity(printed_table("table_5_14_shopping_corr"))
    return [
        *_body_fat_collinearity(),
        *_sales(),
        *_pit_props(),
        *_matrices(shopping, (16, 17, 18), 0.01, 0.07),
        *_simulated(),
    ]
