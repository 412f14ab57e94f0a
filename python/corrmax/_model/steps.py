"""A fitted step between the data's own units and those in which the reference is fitted."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._model.layout import Layout
from corrmax._model.options import Options


class Step(Frozen, ABC):
    """It maps a matrix of variables and covariates to a new one, and keeps NaN in the gaps."""

    @classmethod
    @abstractmethod
    def fitted(
        cls, options: Options, layout: Layout, values: Floats, units: Integers | None
    ) -> "Step | None":
        """None if the options do not ask for it. `units` numbers any rows that are alike."""

    @abstractmethod
    def apply(self, values: Floats) -> Floats: ...

    def apply_to_own(self, values: Floats) -> Floats:
        """To the rows that it was fitted to."""
        return self.apply(values)

    @abstractmethod
    def invert(self, values: Floats) -> Floats: ...

    @abstractmethod
    def interval_note(self) -> Note:
        """What intervals are for, given that no resample fits this step again."""

    def log_spreads(self, values: Floats) -> Floats | float:
        """Of the unit that it gives each value, as far as that depends on the covariates."""
        return 0.0

    def standard_errors(self, values: Floats) -> tuple[Floats, Floats] | None:
        """Those that it leaves in each variable's origin and log unit, if any."""
        return None


def applied(steps: Sequence[Step], values: Floats, are_own: bool = False) -> Floats:
    for step in steps:
        values = step.apply_to_own(values) if are_own else step.apply(values)
    return values


def inverted(steps: Sequence[Step], variables: Floats, covariates: Floats) -> Floats:
    values = np.hstack([variables, covariates])
    for step in reversed(steps):
        values = step.invert(values)
    return values[:, : variables.shape[1]]


def range_in_units(
    steps: Sequence[Step], centre: Floats, sd: Floats, reach: Floats | float, covariates: Floats
) -> Floats:
    """The two ends, so many SDs from a centre, in the data's own units."""
    return np.array([inverted(steps, centre + side * reach * sd, covariates) for side in (-1, 1)])


def spread_in_units(
    steps: Sequence[Step], centre: Floats, sd: Floats, covariates: Floats
) -> tuple[Floats, Floats]:
    """A centre, and half the range of one SD to each side of it, in the data's own units."""
    if not steps:
        return centre, np.broadcast_to(sd, centre.shape)
    low, high = range_in_units(steps, centre, sd, 1, covariates)
    return inverted(steps, centre, covariates), (high - low) / 2
