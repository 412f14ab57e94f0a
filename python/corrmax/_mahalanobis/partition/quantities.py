"""The functions of the components W that have intervals. Variables run along axis -2."""

from dataclasses import replace

import numpy as np

from corrmax._base.types import Floats
from corrmax._mahalanobis.reference.forms import DISCRIMINANT, Form
from corrmax._resampling.intervals.quantity import LOG, LOGIT, PARAMETER, Quantity


def _total(squares: Floats) -> Floats:
    total = squares.sum(axis=-2, keepdims=True)
    return np.where(total > 0, total, np.nan)


def _share(components: Floats) -> Floats:
    squares = np.square(components)
    return np.divide(squares, _total(squares), out=squares)


def _direction(components: Floats) -> Floats:
    return components / np.sqrt(_total(np.square(components)))


def _term(both: Floats) -> Floats:
    between_means, from_midpoint = np.split(both, 2, axis=-2)
    return between_means * from_midpoint


COMPONENT = Quantity("component", inner_key=PARAMETER)
CONTRIBUTION = Quantity("contribution", np.square, LOG, non_negative=True, root=COMPONENT)
DIRECTION = Quantity("direction", _direction)
SHARE = Quantity("share", _share, LOGIT, non_negative=True, root=DIRECTION)
TERM = Quantity("discriminant's contribution", _term, inner_key="term")

QUANTITIES = {quantity.name: quantity for quantity in (CONTRIBUTION, SHARE, COMPONENT)}


def quantities_of(form: Form, n_contrasts: int) -> dict[str, Quantity]:
    if form is DISCRIMINANT:
        return {"contribution": TERM}
    if not form.spans_groups:
        return QUANTITIES

    def summed(stacked: Floats) -> Floats:
        by_group = stacked.reshape(len(stacked), n_contrasts, -1, stacked.shape[-1])
        return np.asarray(np.square(by_group).sum(axis=1))

    def share(stacked: Floats) -> Floats:
        return summed(stacked) / _total(np.square(stacked))

    return {
        "contribution": replace(CONTRIBUTION, of=summed, root=None),
        "share": replace(SHARE, of=share, root=None),
    }


# What the second level can report, and its member of the kernel's View.
VIEWS = {
    PARAMETER: "kComponent",
    CONTRIBUTION.key: "kLogContribution",
    SHARE.key: "kLogitShare",
    DIRECTION.key: "kDirection",
    TERM.key: "kProductWithPartner",
}
