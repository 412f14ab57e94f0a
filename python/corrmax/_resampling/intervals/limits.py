"""From a method's draws to limits: equal-tailed, shortest, folded or with given tails."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.messages import CannotFit
from corrmax._base.types import Floats
from corrmax._resampling.driver import Needs, use_method
from corrmax._resampling.intervals.methods import PARAMETER, Draws, Quantity, Source, distribution
from corrmax._resampling.intervals.request import Request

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
            f"{option('interval', 'folded')} squares the limits of a signed root, and the "
            f"{quantity.name} has none. Use {option('interval', 'equal')} or "
            f"{option('interval', 'shortest')}."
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
            raise CannotFit(
                f"Method {request.method!r} pivots the {quantity.name} on the {scale.name} scale, "
                f"which has no value at an estimate of exactly {edge}.",
                use_method("a", "percentile"),
            )


def _probabilities(request: Request, quantity: Quantity) -> Floats:
    """Those of the candidates' lower limits, of which only the first may be 0, then the upper."""
    kind = request.interval
    if kind == "shortest" or (kind == "auto" and quantity.non_negative):
        left = (1 - request.level) * _SPLITS
        return np.concatenate([left, 1 - left[::-1]])
    left_tail, right_tail = request.tails
    return np.array([left_tail, 1 - right_tail])


def _choose(low: Floats, high: Floats, kind: object) -> tuple[Floats, Floats]:
    """Among the candidates, which run along the last axis."""
    count = low.shape[-1]
    if count == 1:
        return low[..., 0], high[..., 0]
    with np.errstate(invalid="ignore"):
        best = (high - low).argmin(axis=-1)
    if kind == "auto":  # one-sided if that is shortest, and otherwise equal-tailed
        low, high = (np.where(best, end[..., count // 2], end[..., 0]) for end in (low, high))
    else:
        picks = np.arange(best.size), best.ravel()
        low, high = (end.reshape(-1, count)[picks].reshape(best.shape) for end in (low, high))
    return low, high


def _limits(
    quantiles: Floats, probabilities: Floats, request: Request, quantity: Quantity
) -> tuple[Floats, Floats]:
    """`quantiles` are overwritten."""
    kind, half = request.interval, len(probabilities) // 2
    low, high = quantiles[..., :half], quantiles[..., half:]
    if quantity.non_negative and kind != "folded":
        np.maximum(quantiles, 0, out=quantiles)
        if probabilities[0] == 0:
            np.copyto(low[..., 0], 0, where=~np.isnan(high[..., 0]))
    low, high = _choose(low, high, kind)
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
    return low, high


def _all_from(source: Source, requests: Sequence[Request], quantity: Quantity) -> list[Limits]:
    """By one reading of the source."""
    wanted = [_probabilities(request, quantity) for request in requests]
    quantiles, n_draws = source.at(np.concatenate(wanted)), source.n_draws
    limits = []
    for request, probabilities in zip(requests, wanted, strict=True):
        part, quantiles = quantiles[..., : len(probabilities)], quantiles[..., len(probabilities) :]
        limits.append(Limits(*_limits(part, probabilities, request, quantity), n_draws))
    return limits


def limits_from(source: Source, request: Request, quantity: Quantity) -> Limits:
    return _all_from(source, [request], quantity)[0]


def find_limits(
    requests: Sequence[Request],
    quantity: Quantity,
    draws: Draws,
    make_source: Callable[[str, Quantity, Draws], Source] = distribution,
) -> list[Limits]:
    """The limits for each request. Neighbours with one method share its draws."""
    limits = []
    for (method, subject), group in groupby(requests, lambda r: (r.method, _subject(r, quantity))):
        limits += _all_from(make_source(method, subject, draws), list(group), quantity)
    return limits
