"""The functions of the components W that have intervals. Variables run along axis -2."""

import numpy as np

from corrmax._base.types import Floats
from corrmax._intervals.quantity import LOG, LOGIT, PARAMETER, Quantity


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

# What the second level can report, and its member of the kernel's View.
VIEWS = {
    PARAMETER: "kComponent",
    CONTRIBUTION.key: "kLogContribution",
    SHARE.key: "kLogitShare",
    DIRECTION.key: "kDirection",
    TERM.key: "kProductWithPartner",
}
