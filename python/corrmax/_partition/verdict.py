"""Which variables of a partition are abnormal, in numbers and in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base import formatting
from corrmax._base.formatting import percent
from corrmax._base.types import Booleans, Floats
from corrmax._partition.bootstrap import Bootstrap
from corrmax._reference.forms import Form
from corrmax._results.base import Columns
from corrmax._results.words import joined

MOST_CASES = 10  # that are described in sentences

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


def variable_pvalues(bootstrap: Bootstrap) -> Floats:
    """For a discriminant, those of the difference between the means."""
    comparison, squares = bootstrap.comparison, np.square(bootstrap.components)
    squares = squares.sum(axis=1) if comparison.kind.spans_groups else squares[:, 0]
    return comparison.null.variable_pvalue(squares, comparison.law, bootstrap.rotation)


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
    return form.directions[int(component > 0)] + ("" if agrees else ", given the others")


def directions(bootstrap: Bootstrap, case: int, columns: Sequence[int]) -> list[str]:
    comparison, components = bootstrap.comparison, bootstrap.components[case]
    if not comparison.kind.spans_groups:
        z = bootstrap.z()[case, 0]
        return [direction(comparison.kind, components[0, j], z[j]) for j in columns]
    means = components / np.sqrt(comparison.fit.sizes)[:, None]
    names = comparison.group_names
    return [
        f"highest in {names[means[:, j].argmax()]}, lowest in {names[means[:, j].argmin()]}"
        for j in columns
    ]


def sentence(
    bootstrap: Bootstrap, names: Sequence[str], case: int, pvalues: Floats, alpha: float
) -> str:
    """`pvalues` are those of the case's variables."""
    sizes = np.square(
        bootstrap.components[case, : None if bootstrap.comparison.kind.spans_groups else 1]
    )
    flagged = [int(j) for j in np.argsort(-sizes.sum(axis=0), kind="stable") if pvalues[j] <= alpha]
    level, word = f"at the {percent(alpha)} level", bootstrap.comparison.kind.verdict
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


def printed_cells(bootstrap: Bootstrap, pvalues: Floats, flagged: Booleans) -> Columns:
    cells: Columns = {
        "p": printed_pvalues(pvalues),
        "": np.where(flagged, "*", "").ravel().tolist(),
    }
    if bootstrap.comparison.kind.spans_groups:
        return cells
    z: Columns = {"z": bootstrap.z()[:, -1].ravel()}
    return z | cells
