"""Which variables of a partition are abnormal, in numbers and in words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base import formatting
from corrmax._base.formatting import percent
from corrmax._base.types import Booleans, Floats
from corrmax._mahalanobis.partition.bootstrap import Bootstrap
from corrmax._mahalanobis.present.words import joined
from corrmax._mahalanobis.reference.forms import Form
from corrmax._numerics.largest import discounted
from corrmax._results.base import Columns

MOST_CASES = 10  # that are described in sentences

_GRID = 64
_GIVEN = ", given the others"
_MOST_NAMED = 8
_ORDINARY_Z = 1.0  # a flagged variable nearer its mean than this stands out only beside the others


class Scores(NamedTuple):
    """Each of shape (cases, p), and NaN where it has no meaning, as for a rotated variable."""

    value: Floats
    reference_mean: Floats
    reference_sd: Floats
    z: Floats


def alpha_of(confidence_level: float) -> float:
    return round(1 - confidence_level, 15)


def _squares(bootstrap: Bootstrap, cases: slice = slice(None)) -> Floats:
    """What is judged. For a discriminant, it is the difference between the means."""
    squares = np.square(bootstrap.components[cases])
    return squares.sum(axis=1) if bootstrap.comparison.kind.spans_groups else squares[:, 0]


def variable_pvalues(bootstrap: Bootstrap) -> Floats:
    comparison = bootstrap.comparison
    return comparison.null.variable_pvalue(_squares(bootstrap), comparison.law, bootstrap.rotation)


def thresholds(bootstrap: Bootstrap, case: int, alpha: float) -> Floats:
    """The contribution past which each variable of a case is flagged, given the larger ones."""
    comparison, squares = bootstrap.comparison, _squares(bootstrap, slice(case, case + 1))
    law, first = comparison.law.take(np.full(_GRID, case)), np.nanargmax(squares)
    # A lone contribution's threshold, by narrowing a grid: a null of ranks has no inverse.
    alone, ends = np.repeat(squares * 0, _GRID, axis=0), (1e-12, 1e12)
    for _ in range(3):
        alone[:, first] = grid = np.geomspace(*ends, _GRID)
        passes = comparison.null.variable_pvalue(alone, law, bootstrap.rotation)[:, first] <= alpha
        if passes[0] or not passes[-1]:
            return np.full(squares.shape[1], np.nan)
        ends = grid[passes.argmax() - 1], grid[passes.argmax()]
    own = comparison.law.take(slice(case, case + 1))
    statistics = np.maximum(squares * own.multiplier, 1e-100)
    inflation = statistics / discounted(statistics, own.degrees)
    return np.asarray(ends[1] * inflation[0])


def scores(bootstrap: Bootstrap) -> Scores:
    comparison, z = bootstrap.comparison, bootstrap.z()[:, -1]
    plain = np.full((3, *z.shape), np.nan)
    if comparison.sides is not None:
        plain[:2], plain[2] = comparison.sides, comparison.fit.sd_in_units()
    if bootstrap.rotation is not None:
        plain[..., np.diag(bootstrap.rotation) != 1] = np.nan
    return Scores(plain[0], plain[1], plain[2], z * np.nan if comparison.kind.spans_groups else z)


def direction(form: Form, component: float, z: float) -> str:
    agrees = z * np.sign(component) >= _ORDINARY_Z or (not form.n_individuals and z * component > 0)
    return form.directions[int(component > 0)] + ("" if agrees else _GIVEN)


def directions(bootstrap: Bootstrap, case: int, columns: Sequence[int]) -> list[str]:
    comparison, components = bootstrap.comparison, bootstrap.components[case]
    if not comparison.kind.spans_groups:
        z = bootstrap.z()[case, 0]
        return [direction(comparison.kind, components[0, j], z[j]) for j in columns]
    roots, names = np.sqrt(comparison.fit.sizes)[:, None], comparison.group_names
    means, plain = components / roots, bootstrap.z()[case] / roots

    def extremes(j: int) -> str:
        top, bottom = means[:, j].argmax(), means[:, j].argmin()
        agrees = (top, bottom) == (plain[:, j].argmax(), plain[:, j].argmin())
        return f"highest in {names[top]}, lowest in {names[bottom]}{_GIVEN * (not agrees)}"

    return [extremes(j) for j in columns]


def sentence(
    bootstrap: Bootstrap, names: Sequence[str], case: int, pvalues: Floats, alpha: float
) -> str:
    """`pvalues` are those of the case's variables."""
    (sizes,) = _squares(bootstrap, slice(case, case + 1))
    flagged = [int(j) for j in np.argsort(-sizes, kind="stable") if pvalues[j] <= alpha]
    level, word = f"at the {percent(alpha)} level", bootstrap.comparison.kind.verdict
    if bootstrap.comparison.null.out_of_reach(alpha):
        return f"No variable can be flagged {level}."
    if not flagged:
        return f"No single variable is {word.lower()} {level}."
    ways = directions(bootstrap, case, flagged)
    parts = [f"{names[j]} ({way})" for j, way in zip(flagged, ways, strict=True)]
    return f"{word} {level}: {joined(parts, _MOST_NAMED)}."


def printed_pvalues(pvalues: Floats) -> list[str | None]:
    return [
        None if p != p else formatting.pvalue(float(f"{p:.2g}")).removeprefix("= ")
        for p in pvalues.ravel().tolist()
    ]


def printed_scores(values: Floats, sds: Floats) -> list[str | None]:
    """Variables have units of their own, so each takes the decimals that give its SD 3 digits."""

    def text(value: float, sd: float) -> str:
        decimals = max(2 - math.floor(math.log10(sd)), 0) if 0 < sd < math.inf else math.inf
        return f"{value:.{decimals}f}" if decimals < 8 and abs(value) < 1e12 else f"{value:.6g}"

    return [None if x != x else text(x, sd) for x, sd in zip(values, sds, strict=True)]


def printed_cells(bootstrap: Bootstrap, pvalues: Floats, flagged: Booleans) -> Columns:
    cells: Columns = {
        "p": printed_pvalues(pvalues),
        "": np.where(flagged, "*", "").ravel().tolist(),
    }
    if bootstrap.comparison.kind.spans_groups:
        return cells
    z: Columns = {"z": bootstrap.z()[:, -1].ravel()}
    return z | cells
