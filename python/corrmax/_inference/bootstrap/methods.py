"""The methods of `bootstrap`, and the choice among them."""

from dataclasses import replace
from typing import Literal, TypeAlias

from corrmax._inference.bootstrap.expanded import expanded
from corrmax._inference.bootstrap.resample import ESTIMATE, Drawn
from corrmax._inference.bootstrap.statistic import Statistic
from corrmax._resampling.intervals import request as shared
from corrmax._resampling.intervals.methods import Distribution, Source, _acceleration, distribution
from corrmax._resampling.intervals.quantity import Quantity
from corrmax._resampling.intervals.request import Request

Method: TypeAlias = Literal[
    "auto", "expanded", "percentile", "bc", "bca", "basic", "studentized", "a", "b"
]
METHODS = ("auto", "expanded", *shared.METHODS)


def resolve(request: Request, statistic: Statistic) -> Request:
    """With no transform, Method A is the basic interval, which covers a median badly."""
    if request.method != "auto":
        return request
    return replace(request, method="expanded" if statistic.transform is None else "a")


def quantity_of(statistic: Statistic, non_negative: bool) -> Quantity:
    return Quantity(ESTIMATE, statistic.transformed, non_negative=non_negative)


def distribution_of(method: str, quantity: Quantity, drawn: Drawn) -> Distribution:
    """The part of a method that a result stores."""
    if method != "expanded":
        return distribution(method, quantity, drawn.draws)
    corrected = distribution("bc", quantity, drawn.draws)
    if not drawn.influence:
        return corrected
    return corrected._replace(acceleration=_acceleration(drawn.influence))


def source_of(method: str, stored: Distribution, statistic: Statistic) -> Source:
    return expanded(stored, min(statistic.sizes)) if method == "expanded" else stored
