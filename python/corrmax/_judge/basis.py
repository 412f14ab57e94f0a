"""What a verdict rests on: a model without its table, or the joint fit of several samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base.types import Booleans, Floats, Integers
from corrmax._model.curves import Curves
from corrmax._model.dependence import units_of
from corrmax._model.fit import Fit
from corrmax._model.layout import Layout
from corrmax._model.model import Model
from corrmax._model.nulls import NORMAL, Null
from corrmax._model.recording import Extent
from corrmax._model.steps import Step
from corrmax._stored import Stored, deferrable, later
from corrmax._tables.names import default_names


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
    clusters: Integers | None = None  # of the fit's rows, through all its groups
    extent: Extent | None = deferrable(None)

    @classmethod
    def _upgrade(cls, version: int, fields: dict[str, Any]) -> dict[str, Any]:
        if version == 1:  # it had no names, and neither rules nor suspects to need them
            given = (*default_names(fields["fit"].p), *fields["covariates"])
            fields["layout"] = Layout(given, False, "reference", fields.pop("covariates"))
        return fields

    @classmethod
    def of(cls, model: Model, null: Null | None = None) -> "Basis":
        shared = model.fit, model.layout, null or model.null, model.steps, model.covariance
        recipe, clusters = model.recipe, None if model.clusters is None else model.units
        return cls(
            *shared,
            in_runs=recipe.in_runs,
            is_auto=recipe.is_auto,
            clusters=clusters,
            extent=later(lambda: model.extent),
        )

    @cached_property
    def units(self) -> Integers | None:
        """Each row's cluster or run, if rows are alike within those."""
        is_runs = self.in_runs and self.clusters is None
        return units_of(self.fit.sizes[0], True, None) if is_runs else self.clusters

    @property
    def names(self) -> tuple[str, ...]:
        return self.layout.names

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.layout.covariates

    @property
    def is_alike(self) -> bool:
        """Whether rows were alike within clusters or runs, even if those rows are gone."""
        return self.in_runs or self.clusters is not None or self.layout.cluster is not None

    @property
    def has_curves(self) -> bool:
        return any(isinstance(step, Curves) for step in self.steps)

    @property
    def given(self) -> str:
        return f", given {', '.join(self.covariates)}" if self.covariates else ""

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """What a variable cannot be expected to pass."""
        extent = self.extent or Extent.unknown(self.fit.p, 0)
        return extent.lowest, extent.highest

    def broken(self, given: Floats, steps: Mapping[str, Floats] | None = None) -> Booleans:
        """Which cases break which rules."""
        columns = self.layout.by_name(given) if self.layout.rules else {}
        broken = [rule.is_broken(columns, steps) for rule in self.layout.rules]
        return np.column_stack(broken) if broken else np.zeros((len(given), 0), dtype=bool)
