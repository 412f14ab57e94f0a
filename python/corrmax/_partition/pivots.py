"""The functions of the components W that have intervals. Variables run along axis -2."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._model.law import DISCRIMINANT, Form
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.methods import LOG, LOGIT, PARAMETER, Quantity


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


PIVOTED = (COMPONENT, CONTRIBUTION, DIRECTION, SHARE)

_THREADED_VALUES = 2**18  # fewer take less time than starting a thread


class Readout(NamedTuple):
    """How a block's draws are to be read."""

    weights: Floats | None  # (cases, units), if the draws are those of the unit contrasts
    plan: Plan
    report: Progress

    def draws_of(self, cases: Integers, resampled: Floats) -> Floats:
        """A new array of these cases' own draws: (cases, p, resamples)."""
        if self.weights is None:
            return resampled[cases]
        combined = self.weights[cases] @ resampled.reshape(len(resampled), -1)
        return combined.reshape(len(cases), *resampled.shape[1:])


class Pivots(NamedTuple):
    """The pivoted draws of a quantity. They are formed, and all but their tails dropped, in C++."""

    pivot: str  # a member of the kernel's Pivot
    quantity: Quantity
    estimate: Floats
    resampled: Floats
    readout: Readout
    trust: ArrayLike = ()

    @property
    def n_draws(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.resampled[0, 0])))

    def at(self, probabilities: Floats) -> Floats:
        (weights, plan, report), (n_cases, p, _) = self.readout, self.estimate.shape
        arguments: dict[str, ArrayLike] = {
            "n_variables": p,
            "n_draws": self.resampled.shape[-1],
            "n_quantiles": probabilities.shape[-1],
            "estimates": self.estimate,
            "weights": () if weights is None else weights,
            "pivot": engine.code("Pivot", self.pivot),
            "of_direction": self.quantity is SHARE or self.quantity is DIRECTION,
            "squared": self.quantity.non_negative,
            "trust": self.trust,
            "probabilities": probabilities,
        }
        flat = engine.Sample(self.resampled.reshape(-1, 1), self.resampled.size)
        is_large = n_cases * p * self.resampled.shape[-1] > _THREADED_VALUES
        threads = Plan(workers=plan.workers if is_large else 1)
        found = engine.run("partition_limits", [flat], arguments, threads, report)
        return found.values.reshape(n_cases, p, -1)
