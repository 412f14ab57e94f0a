"""Chapter 5 of the thesis behind the contributions paper."""

from collections.abc import Iterator

import numpy as np

from corrmax import datasets
from corrmax._regression.collinearity.api import CollinearityResult, collinearity
from corrmax.simulation._reproduce import thesis
from corrmax.simulation._reproduce.context import Context
from corrmax.simulation._reproduce.result import Figure
from corrmax.simulation._reproduce.thesis import beside, listed, printed_table, with_signs_of

SOURCE = f"{thesis.SOURCE}, chapter 5"
_ROUNDING = 0.0006


def _body_fat() -> Iterator[Figure]:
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
        "Table 5.5", values, np.c_[result.eigenvalues, result.condition_indices], _ROUNDING
    )
    yield from beside(
        "Table 5.5", vectors, with_signs_of(vectors, result.eigenvectors.T), _ROUNDING
    )
    yield from _matrices(result, (6, 7, 8), _ROUNDING, 0.005)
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
        "Table 5.10", theirs, with_signs_of(theirs, result.eigenvectors.T[10:]), _ROUNDING
    )
    yield from _matrices(result, (11, 12, 13), _ROUNDING, _ROUNDING)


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


def figures(context: Context) -> list[Figure]:
    shopping = collinearity(printed_table("table_5_14_shopping_corr"))
    return [
        *_body_fat(),
        *_sales(),
        *_pit_props(),
        *_matrices(shopping, (16, 17, 18), 0.01, 0.07),
        *_simulated(),
    ]
