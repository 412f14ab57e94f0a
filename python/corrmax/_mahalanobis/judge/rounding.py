"""A warning for cases with fewer decimals than their reference, where that is not allowed for."""

import numpy as np

from corrmax._base.messages import listing, warn
from corrmax._base.notes import old_note
from corrmax._base.types import Floats
from corrmax._mahalanobis.judge.watch import rounding_variances, watch
from corrmax._mahalanobis.reference.model import Model
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

_ENOUGH_ROWS = 200
_SURE_ROWS = 5  # fewer may be round by chance
_TIGHT = 10.0  # a variable's variance over what the others leave of it; below, rounding is a trifle


def most_affected(model: Model, variances: Floats) -> str:
    added = variances * np.square(model.fit.whitening).sum(axis=1)
    order = [j for j in np.argsort(-added).tolist() if added[j] > 0.01 * added.max()]
    return listing([model.layout.names[j] for j in order], most=5)


def warn_of_rounding(model: Model, table: Table) -> list[str]:
    fit = model.fit
    if (
        isinstance(model.source, Summary)
        or np.abs(fit.whitening * fit.sd[:, None]).max() ** 2 < _TIGHT / 2
    ):
        return []
    columns = model.layout.read_watched(table[:_ENOUGH_ROWS], "cases")
    variances = rounding_variances(model, watch(columns, model.habits, None).steps[-1])
    if not variances.any():
        return []
    finding = (
        "The cases have fewer decimals than the reference, as in "
        f"{most_affected(model, variances)}. Its "
        "columns fit each other so closely that rounding alone can flag a case."
    )
    note = old_note("assumption", finding, "Round the reference as the cases are.")
    return [warn(note) if len(table) >= _SURE_ROWS else note]
