"""What a verdict rests on: a model without its table, or the joint fit of several samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base.types import Booleans, Floats
from corrmax._mahalanobis.reference.fits.classical import Fit
from corrmax._mahalanobis.reference.model import Model
from corrmax._mahalanobis.reference.nulls.base import NORMAL, Null
from corrmax._mahalanobis.reference.steps.base import Step, inverted
from corrmax._mahalanobis.reference.steps.columns import Layout
from corrmax._mahalanobis.reference.steps.scale import is_coarse
from corrmax._stored import Stored
from corrmax._tables.names import default_names

_SEEN_ENDS = 100  # rows, among which a scale's ends have come up


@dataclass(frozen=True, eq=False)
class Basis(Stored, tag="basis", version=2):
    fit: Fit
    layout: Layout
    null: Null = NORMAL
    steps: tuple[Step, ...] = ()
    covariance: str = "classical"
    in_runs: bool = False  # whether the rows are in time order
    group_names: tuple[str, ...] = ()
    is_auto: bool = False

    @classmethod
    def _upgrade(cls, version: int, fields: dict[str, Any]) -> dict[str, Any]:
        if version == 1:  # it had no names, and neither rules nor suspects to need them
            given = (*default_names(fields["fit"].p), *fields["covariates"])
            fields["layout"] = Layout(given, False, "reference", fields.pop("covariates"))
        return fields

    @classmethod
    def of(cls, model: Model) -> "Basis":
        shared = model.fit, model.layout, model.null, model.steps, model.covariance
        return cls(*shared, in_runs=model.recipe.in_runs, is_auto=model.recipe.is_auto)

    @property
    def names(self) -> tuple[str, ...]:
        return self.layout.names

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.layout.covariates

    @property
    def given(self) -> str:
        return f", given {', '.join(self.covariates)}" if self.covariates else ""

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """What a variable cannot be expected to pass: 0, or the ends of a scale of points."""
        fit, endless = self.fit, np.full(self.fit.p, np.inf)
        if (rows := fit.groups[0].rows) is None:
            return -endless, endless
        ends = np.array([np.nanmin(rows, axis=0), np.nanmax(rows, axis=0)])
        ends = fit.units.centres[0] + fit.units.in_units(ends)
        least, most = inverted(self.steps, ends[:, : fit.p], ends[:, fit.p :])
        least[np.abs(least) < 1e-12 * (most - least)] = 0  # as it was before it was scaled
        is_scale = np.array([is_coarse(x) and len(x) >= _SEEN_ENDS for x in rows.T[: fit.p]])
        lowest = np.where(is_scale, least, np.where(least >= 0, 0, -endless))
        return lowest, np.where(is_scale, most, endless)

    def broken(self, given: Floats) -> Booleans:
        """Which cases break which rules."""
        columns = self.layout.by_name(given) if self.layout.rules else {}
        broken = [rule.is_broken(columns) for rule in self.layout.rules]
        return np.column_stack(broken) if broken else np.zeros((len(given), 0), dtype=bool)
