"""Samples as matrices of rows or as moments, with their columns lined up."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import listing, position, warn
from corrmax._base.types import Floats, TableLike
from corrmax._input.names import suggests_id
from corrmax._input.numeric import Variables, align, aligned, to_matrix
from corrmax._input.summary import Summary
from corrmax._input.table import as_table


class Moments(NamedTuple):
    mean: Floats
    cov: Floats
    n: int


def read_samples(
    arguments: Mapping[str, TableLike], omit: bool
) -> tuple[list[Floats | Moments], Variables, int]:
    """Tables or summaries with the columns of the first, and the number of rows omitted."""
    samples: list[Floats | Moments] = []
    variables, n_omitted = None, 0
    for argument, data in arguments.items():
        source = data if isinstance(data, Summary) else as_table(data, argument)
        own = Variables(source.names, source._named, argument)
        variables = variables or own
        if isinstance(source, Summary):
            order = align(source.names, source._named, variables, argument)
            samples.append(Moments(source.mean[order], source.cov[np.ix_(order, order)], source.n))
        else:
            table = source if variables is own else aligned(source, variables, argument)
            values, _ = to_matrix(table, argument, omit)
            samples.append(values)
            n_omitted += len(source) - len(values)
        if len(own.names) > len(variables.names):
            used = align(own.names, own.named, variables, argument)
            extra = [name for j, name in enumerate(own.names) if j not in used]
            warn(
                f"Left out column {listing(extra)} of {argument}, which {variables.argument} lacks."
            )
        if own.named and not variables.named:
            variables = own
    assert variables is not None
    return samples, variables, n_omitted


def combined(parts: Sequence[Summary | TableLike]) -> tuple[Moments, Variables]:
    """The moments of all the parts' rows together (Chan, Golub and LeVeque, 1979)."""
    named = {position("part", index): part for index, part in enumerate(parts)}
    filled = {k: v for k, v in named.items() if isinstance(v, Summary) or len(as_table(v, k))}
    if not filled:
        raise ValueError("parts holds no rows. Give at least one summary.")
    samples, variables, _ = read_samples(filled, omit=False)
    moments = []
    for sample in samples:
        if not isinstance(sample, Moments):
            shifted = sample - sample[0]
            cov = np.atleast_2d(np.cov(shifted.T, ddof=min(len(sample) - 1, 1)))
            sample = Moments(sample[0] + shifted.mean(axis=0), cov, len(sample))
        moments.append(sample)
    sizes, origin = np.array([each.n for each in moments]), moments[0].mean
    offsets = np.array([each.mean - origin for each in moments])
    offset = sizes @ offsets / sizes.sum()
    within = np.tensordot(sizes - 1, [each.cov for each in moments], 1)
    between = (offsets - offset).T * sizes @ (offsets - offset)
    cov = (within + between) / max(sizes.sum() - 1, 1)
    return Moments(origin + offset, cov, int(sizes.sum())), variables


def warn_of_identifiers(rows: Floats, variables: Variables) -> None:
    """A column that only numbers the rows would pass for a variable, and swamp the distance."""
    if len(rows) < 6 or not variables.named:
        return
    found = []
    for j, (first, second) in enumerate(rows[:2, : len(variables.names)].T.tolist()):
        name, column = variables.names[j], rows[:, j]
        counts = second - first == 1 and (np.diff(column) == 1).all()
        is_code = suggests_id(name) and not (column % 1).any()
        if counts or (is_code and len(np.unique(column)) == len(column)):
            found.append(name)
    if found:
        warn(
            f"Column {listing(found)} of {variables.argument} seems to number the rows, but is "
            "used as a variable. If it is no measurement, leave that column out."
        )
