"""Samples as matrices of rows or as moments, with their columns lined up."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import listing, warn
from corrmax._base.types import Floats, TableLike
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
