"""From a method's draws to limits: equal-tailed, shortest, folded or with given tails."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._intervals.methods import Source, distribution
from corrmax._intervals.quantity import PARAMETER, Draws, Quantity
from corrmax._intervals.request import Request
from corrmax._resampling.driver import Needs

_SPLITS = np.linspace(0, 1, 11)  # the part of the total tail area that lies on the left


class Limits(NamedTuple):
    low: Floats
    high: Floats
    n_draws: int  # the fewest usable draws behind any of them


def _subject(request: Request, quantity: Quantity) -> Quantity:
    """The quantity whose draws give the limits."""
    if request.interval != "folded":
        return quantity
    if quantity.root is None:
        raise ValueError(
            f'interval="folded" squares the limits of a signed root, and the {quantity.name} has '
            'none. Use interval="equal" or interval="shortest".'
        )
    return quantity.root


def needs(requests: Iterable[Request], quantities: Sequence[Quantity]) -> Needs:
    inner, methods = set(), set()
    for request in requests:
        methods.add(request.method)
        for quantity in quantities:
            key = _subject(request, quantity).key
            if request.method in ("b", "studentized"):
                inner.add(PARAMETER if request.method == "b" else key)
    return Needs(frozenset(inner), "bca" in methods, "calibrated" in methods)


def require_pivot(request: Request, quantity: Quantity, estimate: Floats) -> None:
    scale = _subject(request, quantity).scale
    if request.method not in ("basic", "studentized"):
        return
    for edge in scale.edges:
        if (quantity.of(estimate) == edge).any():
            raise ValueError(
                f"Method {request.method!r} pivots the {quantity.name} on the {scale.name} scale, "
                f'which has no value at an estimate of exactly {edge}. Use method="a" or '
                'method="percentile".'
            )


def _between(source: Source, left: Floats, right: Floats, from_zero: bool) -> tuple[Floats, Floats]:
    """Lower and upper limits, with a last axis of splits. Only the first `left` may be 0."""
    both = source.at(np.concatenate([left, 1 - right]))
    low, high = both[..., : len(left)], both[..., len(left) :]
    if from_zero:
        np.maximum(both, 0, out=both)
        if left[0] == 0:
            np.copyto(low[..., 0], 0, where=~np.isnan(high[..., 0]))
    return low, high


def limits_from(source: Source, request: Request, quantity: Quantity) -> Limits:
    kind, from_zero = request.interval, quantity.non_negative and request.interval != "folded"
    if kind == "shortest" or (kind == "auto" and from_zero):
        left = (1 - request.level) * _SPLITS
        low, high = _between(source, left, left[::-1], from_zero)
        with np.errstate(invalid="ignore"):
            best = (high - low).argmin(axis=-1)
        if kind == "auto":
            best = (best > 0) * (len(_SPLITS) // 2)
        picks = np.arange(best.size), best.ravel()
        low, high = (end.reshape(-1, len(left))[picks].reshape(best.shape) for end in (low, high))
    else:
        left, right = np.array(request.tails)[:, None]
        low, high = (end[..., 0] for end in _between(source, left, right, from_zero))
    if not isinstance(kind, str):  # the extreme draw would only grow with the resamples
        low, high = (
            np.where((tail == 0) & ~np.isnan(limit), end, limit)
            for tail, limit, end in zip(kind, (low, high), quantity.ends, strict=True)
        )
    if kind == "folded":
        nearest = np.maximum(np.maximum(low, -high), 0)
        low, high = nearest**2, np.maximum(low**2, high**2)
        if 1 in quantity.scale.edges:
            low, high = np.minimum(low, 1), np.minimum(high, 1)
    if quantity.bounds != (-np.inf, np.inf):
        low, high = np.clip(low, *quantity.bounds), np.clip(high, *quantity.bounds)
    return Limits(low, high, source.n_draws)


def find_limits(
    requests: Sequence[Request],
    quantity: Quantity,
    draws: Draws,
    make_source: Callable[[str, Quantity, Draws], Source] = distribution,
) -> list[Limits]:
    """The limits for each request. Neighbours with one method share its sorted draws."""
    found, latest, source = [], None, None
    for request in requests:
        subject = _subject(request, quantity)
        if source is None or latest != (request.method, subject):
            latest, source = (request.method, subject), make_source(request.method, subject, draws)
        found.append(limits_from(source, request, quantity))
    return found
