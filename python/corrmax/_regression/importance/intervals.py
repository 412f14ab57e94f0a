"""The limits of one measure, and the choice of a method for it."""

from dataclasses import replace

import numpy as np

from corrmax._base import caps
from corrmax._base.messages import listing
from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._regression.importance.estimator import ADVICE, Estimator
from corrmax._regression.importance.measures import MEASURES
from corrmax._resampling import driver
from corrmax._resampling.driver import Found, Needs, warn_of_few_draws
from corrmax._resampling.intervals.limits import find_limits, needs
from corrmax._resampling.intervals.methods import Envelope, Source, distribution
from corrmax._resampling.intervals.quantity import Draws, Quantity
from corrmax._resampling.intervals.request import Request
from corrmax._resampling.intervals.widened import Widened
from corrmax._resampling.plan import Plan
from corrmax._tables.groups import count_clusters

METHODS = ("auto", "envelope", "percentile", "bc", "bca", "basic", "a", "b")


def resolve(request: Request, estimator: Estimator, measure: str, quantity: str) -> Request:
    """The request with a definite method. The envelope covered best, for every measure."""
    if quantity == "rank":  # a step function has no pivot, and no meaningful bias
        kind = "equal" if isinstance(request.interval, str) else request.interval
        return replace(request, method="percentile", interval=kind)
    if request.method == "auto":
        return replace(request, method="envelope")
    if request.method in ("a", "b") and not estimator.kind(measure).signed_roots:
        squares = [name for name, kind in MEASURES.items() if kind.signed_roots]
        raise ValueError(
            f"Methods A and B pivot a signed component, which {measure!r} lacks; they serve "
            f'{listing(squares)} in a linear model with no order of entry. Use method="envelope".'
        )
    return request


def check(method: str, estimator: Estimator, plan: Plan) -> None:
    driver.require_resamples(plan, method, method == "b")
    if estimator.model.n is None:
        raise ValueError(
            "Intervals need the sample size, which a bare matrix lacks. Pass a Summary, or use "
            "n_resamples=0."
        )
    if method == "bca" and plan.scheme == "normal":
        raise ValueError(
            'BCa leaves out each row in turn, and a Summary has none. Use method="bc".'
        )


def limits_of(
    request: Request, quantity: Quantity, draws: Draws, clusters: Integers | None = None
) -> tuple[Floats, Floats, int]:
    def source(method: str, subject: Quantity, own: Draws) -> Source:
        if method != "envelope":
            return distribution(method, subject, own)
        # Percentile limits miss below a biased estimate, and basic ones above a skew one.
        outer = Envelope([distribution(part, subject, own) for part in ("percentile", "basic")])
        return outer if clusters is None else Widened(outer, count_clusters(clusters))

    low, high, n_draws = find_limits([request], quantity, draws, source)[0]
    if quantity.name == "rank":
        low, high = np.floor(low), np.ceil(high)
    return low, high, n_draws


def resampled(
    estimator: Estimator, index: int, estimate: Floats, plan: Plan, name: str, report: Progress
) -> Floats:
    measure = estimator.measures[index]
    check("percentile", estimator, plan)
    quantity = estimator.quantity(measure, name)
    caps.require_draws(quantity.of(estimate).size, plan.n_resamples)
    return quantity.of(estimator.draws(measure, estimate, plan, Needs(), report)[0].resampled)


def find_intervals(
    estimator: Estimator,
    index: int,
    estimate: Floats,
    plan: Plan,
    request: Request,
    name: str,
    report: Progress,
    quiet: bool = False,
) -> Found:
    measure = estimator.measures[index]
    request, quantity = (
        resolve(request, estimator, measure, name),
        estimator.quantity(measure, name),
    )
    check(request.method, estimator, plan)
    point = quantity.of(estimate)[:, 0]
    if point.size == 0 or np.isnan(point).all():
        return Found(point, point, 0, [])
    caps.require_draws(point.size, plan.n_resamples)
    wanted = needs([request], [quantity])
    draws, degenerate = estimator.draws(measure, estimate, plan, wanted, report)
    low, high, n_draws = limits_of(request, quantity, draws, estimator.model.clusters)
    if n_draws == 0:
        raise ValueError(f"Every resample had constant or collinear predictors. {ADVICE.remedy}")
    notes = []
    if not quiet:
        notes += driver.warn_of_degenerate(degenerate, plan, ADVICE)
        notes += warn_of_few_draws(n_draws, request.least_tail)
        notes += driver.warn_of_no_width(request.method, point, low, high)
    return Found(low, high, sum(degenerate), notes)
