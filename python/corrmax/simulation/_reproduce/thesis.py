"""The worked examples of the thesis behind the contributions paper, which need no simulation.

Chapter 2 has the transformations, chapter 4 the measures of importance, and chapter 5 collinearity.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from corrmax import datasets
from corrmax._base.types import Floats
from corrmax._numerics.symmetric import symmetric_power
from corrmax._regression.collinearity.api import CollinearityResult, collinearity
from corrmax._regression.importance.api import importance
from corrmax._tables.table import Table
from corrmax.simulation._reproduce.figures import Context, Figure, printed
from corrmax.transforms import chebyshev_bound, cos_max, cos_square, dilution_weights

_THESIS = "The thesis behind the contributions paper"
TRANSFORMS_SOURCE = f"{_THESIS}, chapter 2 and Tables 5.12 and 5.13"
IMPORTANCE_SOURCE = f"{_THESIS}, chapter 4 and Appendix A"
COLLINEARITY_SOURCE = f"{_THESIS}, chapter 5"

_SIX = ("oc", "rw", "lmg", "nm1", "nm2", "nm3")
_ROUNDING, _MATRIX_ROUNDING = 0.0005, 0.0006


def _table(title: str) -> Table:
    """As printed. In chapter 4's tables, two columns name a row."""
    rows = printed("thesis_" + re.sub(r"\W", "_", title.lower()))
    keys, n_labels = list(rows[0]), 2 if title.startswith("Table 4.") else 1
    labels = [" ".join(row[key] for key in keys[:n_labels]) for row in rows]
    return Table({key: [float(row[key]) for row in rows] for key in keys[n_labels:]}, labels=labels)


def _beside(
    title: str, ours: Any, tolerance: float, columns: Sequence[str] = (), note: str = ""
) -> Iterator[Figure]:
    """Each entry of a printed table, or of these of its columns."""
    theirs = _table(title).select(columns) if columns else _table(title)
    ours = np.reshape(ours, theirs.shape)
    for label, row, values in zip(theirs.labels or (), theirs, ours, strict=True):
        for (name, figure), value in zip(row.items(), values, strict=True):
            yield Figure(title, f"{label}, {name}", "value", figure, float(value), tolerance, note)


def _listed(
    title: str, cell: str, theirs: Sequence[float], ours: Any, tolerance: float, note: str = ""
) -> Iterator[Figure]:
    for index, (figure, value) in enumerate(zip(theirs, np.atleast_1d(ours), strict=True)):
        label = f"{cell} {index + 1}" if len(theirs) > 1 else cell
        yield Figure(title, label, "value", figure, float(value), tolerance, note)


def transforms_figures(context: Context) -> Iterator[Figure]:
    props, note = datasets.load("pitprops_correlation"), "not printed: the closed form"
    for title, matrix in (("Table 5.12", cos_max(props)), ("Table 5.13", cos_square(props))):
        yield from _beside(title, matrix, _MATRIX_ROUNDING, _table(title).drop("VIF").names)
    weights = dilution_weights([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    yield from _listed("Section 2.5", "dilution weight", [0.25, 0.25, 0.5], weights, 1e-9, note)
    bound = chebyshev_bound([[1, 0.5], [0.5, 1]], 2)
    yield from _listed("Section 2.5", "Chebyshev bound", [0.46650635], bound, 5e-9, note)


def _six(table: Any, y: Any, **options: Any) -> Floats:
    return np.transpose(importance(table, y, measure=_SIX, **options).value)


def _as_if_normal(correlation: Table) -> Floats:
    """A weighted grid has a normal population's moments up to the fifth. y comes first."""
    p = len(correlation)
    grid = np.array(list(itertools.product([-(3**0.5), 0, 3**0.5], repeat=p)))
    rows = grid @ symmetric_power(correlation.to_numpy(), 0.5)
    return _six(rows[:, 1:], rows[:, 0], weights=np.where(grid == 0, 4, 1).prod(axis=1))


def _body_fat_importance() -> Iterator[Figure]:
    title, measures = "Section 4.2", ["first", "beta_squared", "pratt", "last", "engelhart"]
    result = importance(datasets.load("bodyfat"), "bodyfat", measure=measures)
    yield from _beside(title, result.value[:4, :3].T, _ROUNDING, _table(title).drop("beta").names)
    joint = result.value[4, 3:]
    yield from _listed(title, "joint term", [-23.072, -6.095, 0.774], joint, _ROUNDING)
    yield from _listed(title, "R²", [0.801], result.r_squared, _ROUNDING)


def _examples() -> Iterator[Figure]:
    names, note = _table("Table 4.3").names, "the data are not printed; normal fourth moments"
    ours = np.vstack([_as_if_normal(_table(f"Example 4.{k} corr")) for k in range(1, 6)])
    yield from _beside("Table 4.3", ours[:, :3], 0.003, names[:3], "rounded input")
    yield from _beside("Table 4.3", ours[:, 3:], 0.012, names[3:], note)


def _longley() -> Iterator[Figure]:
    table = datasets.load("longley").drop(["year", "population"])
    ours = np.vstack([_six(table, "employed"), _six(table, "employed", rotate=table.names[:2])])
    yield from _beside("Table 4.4", ours, _ROUNDING)
    fit = importance(table, "employed", measure="beta_squared", rotate=table.names[:2])
    title, first = "Equation 4.30", fit.value[0] ** 0.5
    yield from _listed(title, "first coefficient", [1.168], first, _ROUNDING, "printed as 1.681")
    yield from _listed(title, "R²", [0.9855], fit.r_squared, 5e-5, "printed as 0.986")

    z = table.to_numpy()
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    again = _six(np.column_stack([z[:, 0] + z[:, 1], z[:, 0] - z[:, 1], z[:, 2:4]]), z[:, 4])
    for name, values in {
        "oc": [0.853, 0.013, 0.054, 0.066],
        "nm1": [0.822, 0.006, 0.076, 0.082],
        "nm2": [0.663, 0.009, 0.194, 0.120],
    }.items():
        note = "not printed: rotated, then standardised again"
        yield from _listed("Table 4.4", name, values, again[:, _SIX.index(name)], _ROUNDING, note)


def _octane() -> Iterator[Figure]:
    table = datasets.load("octane")
    ours = np.vstack([_six(table, "octane"), _six(table.drop("feed_3"), "octane")])
    yield from _beside("Table 4.5", ours, _ROUNDING)
    r_squared = importance(table, "octane").r_squared
    yield from _listed("Equation 4.31", "R²", [0.9056], r_squared, 5e-5, "printed as 0.905")


def _crime(seed: int) -> Iterator[Figure]:
    table = datasets.load("us_crime").drop("southern")
    result = importance(table, "crime_rate", measure=["rw", "lmg"])
    yield from _beside("Appendix Table 1", result.value.T, _ROUNDING, ["RW", "GD"])
    yield from _listed("Appendix Table 1", "R²", [0.767], result.r_squared, _ROUNDING)
    # The thesis draws orderings independently. We pair each with its reverse, which errs less, so
    # its spread is computed here from the sequential gains themselves.
    correlation, p = np.asarray(np.corrcoef(table.to_numpy().T)), len(table.names) - 1
    orders = np.random.default_rng(seed).random((50_000, p)).argsort(axis=1)
    index = np.column_stack([orders, np.full(len(orders), p)])
    gains = np.linalg.cholesky(correlation[index[:, :, None], index[:, None]])[:, p, :p] ** 2
    spread = np.take_along_axis(gains, orders.argsort(axis=1), axis=1).std(axis=0) / 500**0.5
    yield from _beside("Appendix Table 1", spread, 0.0006, ["sampled_LMG_sd"])


def importance_figures(context: Context) -> list[Figure]:
    examples = [*_body_fat_importance(), *_examples(), *_longley(), *_octane()]
    return [*examples, *_crime(context.plan.seed)]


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
        yield from _listed("Section 5.2", cell, theirs, ours, tolerance, note)


def _matrices(
    result: CollinearityResult, first: int, tolerance: float, vif_tolerance: float
) -> Iterator[Figure]:
    """Three tables in a row, some of which have a column of another kind."""
    ours = (result.variance_proportions, result.cos_max, result.cos_square)
    others = {
        "VIF": (result.vif, vif_tolerance),
        "eigenvalue": (result.eigenvalues, tolerance),
        "condition_index": (result.condition_indices, tolerance),
    }
    for number, matrix in enumerate(ours, first):
        names = _table(title := f"Table 5.{number}").names
        yield from _beside(title, matrix, tolerance, [x for x in names if x not in others])
        for name, (values, allowed) in others.items():
            if name in names:
                yield from _beside(title, values, allowed, [name])


def _eigenvectors(title: str, vectors: Floats, columns: Sequence[str]) -> Iterator[Figure]:
    """A row each, turned the way they were printed."""
    signs = np.sign((vectors * _table(title).select(columns).to_numpy()).sum(axis=1, keepdims=True))
    return _beside(title, vectors * signs, _MATRIX_ROUNDING, columns)


def _sales() -> Iterator[Figure]:
    table, names = datasets.load("sales"), _table("Table 5.5").names
    result = collinearity(table, "sales")
    values = np.c_[result.eigenvalues, result.condition_indices]
    yield from _beside("Table 5.5", values, _MATRIX_ROUNDING, names[:2])
    yield from _eigenvectors("Table 5.5", result.eigenvectors.T, names[2:])
    yield from _matrices(result, 6, _MATRIX_ROUNDING, 0.005)
    lagged, note = np.corrcoef(table["sales"], table["advertising_lag"])[0, 1], "printed as -0.350"
    yield from _listed("Table 5.4", "first row, fifth entry", [-0.305], lagged, _ROUNDING, note)


def _pit_props() -> Iterator[Figure]:
    result = collinearity(datasets.load("pitprops_correlation"))
    yield from _eigenvectors("Table 5.10", result.eigenvectors.T[10:], _table("Table 5.10").names)
    yield from _matrices(result, 11, _MATRIX_ROUNDING, _MATRIX_ROUNDING)


def _simulated() -> Iterator[Figure]:
    result, note = collinearity(_table("Table 5.19 simulated corr")), "rounded input"
    names = _table("Table 5.21").drop("condition_index").names
    yield from _beside("Table 5.21", result.variance_proportions[4:], 0.02, names, note)
    # A rounding of 0.0005 in each correlation moves an eigenvalue of 0.013 by about 4%.
    indices, squares = result.condition_indices[4:], f"printed as their squares; {note}"
    yield from _listed("Table 5.21", "condition index", [13.685, 20.901], indices, 0.4, squares)
    yield from _beside("Table 5.22", result.cos_square, 0.06, note=note)


def collinearity_figures(context: Context) -> list[Figure]:
    shopping = _matrices(collinearity(_table("Table 5.14 shopping corr")), 16, 0.01, 0.07)
    return [*_body_fat_collinearity(), *_sales(), *_pit_props(), *shopping, *_simulated()]
