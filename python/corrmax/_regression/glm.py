"""One logistic or Poisson regression, and whether its coefficients are finite."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import CannotFit
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._resampling import engine
from corrmax._resampling.engine import Plan
from corrmax._tables.terms import Term

_STILL_MOVING = 0.01  # a change in the linear predictor; under separation it stays near 1
_EXACT = 1e-8


def family_code(family: str) -> int:
    return engine.code("Family", f"k{family.capitalize()}")


class Solution(NamedTuple):
    r_squared: float  # the share of deviance explained
    coefficients: Floats  # the intercept first
    settled: bool  # else they may be on their way to infinity


class Glm(NamedTuple):
    family: str
    x: Floats  # standardised, without the intercept
    y: Floats
    weights: Floats | None

    @property
    def columns(self) -> Floats:
        """As cpp/statistics/importance/glm.hpp reads them."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        return np.asfortranarray(np.column_stack([self.x, self.y, weights]))

    def submodel(self, columns: Sequence[int]) -> "Glm":
        return self._replace(x=self.x[:, list(columns)])

    def solve(self) -> Solution:
        sample = engine.Sample(self.columns, len(self.y))
        output = engine.run("glm", [sample], {"family": family_code(self.family)}, Plan())
        r_squared, (coefficients, step) = output.values[0, 0], output.values[1:].reshape(2, -1)
        if np.isnan(r_squared):
            raise CannotFit(
                f"The {self.family} model did not converge.",
                "Look for extreme values in X, y and the weights.",
            )
        settled = bool(np.abs(step[0] + self.x @ step[1:]).max() < _STILL_MOVING)
        return Solution(max(float(r_squared), 0.0), coefficients + step * settled, settled)

    def working_weights(self) -> Floats:
        """The W of the coefficients' covariance, (X'WX)⁻¹."""
        coefficients = self.solve().coefficients
        predictor = coefficients[0] + self.x @ coefficients[1:]
        if self.family == "poisson":
            variance = np.exp(predictor)
        else:
            odds = np.exp(-np.abs(predictor))
            variance = odds / (1 + odds) ** 2
        return np.asarray(variance if self.weights is None else variance * self.weights)

    @property
    def _sides(self) -> Floats:
        """1 where y is at its upper bound, -1 at its lower bound, and else 0."""
        return np.asarray(1.0 * ((self.y == 1) & (self.family == "binomial")) - (self.y == 0))

    def is_separated(self) -> bool:
        """Whether some direction moves rows towards their bounds, and none away from its y.

        Then the likelihood rises along it for ever (Albert and Anderson, 1984).
        """
        if self.solve().settled:
            return False
        from scipy.optimize import linprog

        design, sides = np.column_stack([np.ones(len(self.y)), self.x]), self._sides
        away, inner = -(design * sides[:, None])[sides != 0], design[sides == 0]
        best = linprog(
            away.sum(axis=0), away, np.zeros(len(away)), inner, np.zeros(len(inner)), (-1, 1)
        )
        return bool(best.success and best.fun < -1e-6)

    def is_completely_separated(self) -> bool:
        return bool(self._sides.all()) and self.solve().r_squared > 1 - _EXACT


def separation_note(glm: Glm, terms: Sequence[Term], response: str) -> Note | None:
    """Names terms that suffice to separate the outcomes, and of which none can be spared."""
    complete = glm.is_completely_separated()
    separates = Glm.is_completely_separated if complete else Glm.is_separated
    if not separates(glm):
        return None
    needed = list(terms)
    for term in reversed(terms):
        others = [other for other in needed if other is not term]
        if others and separates(glm.submodel([j for other in others for j in other.columns])):
            needed = others
    return Note(
        "separation",
        "There is {degree} separation: {response!r} is predicted perfectly by {terms}"
        + (" together" if needed[1:] else "")
        + " in {rows}, so the model has no finite coefficients.",
        degree="complete" if complete else "quasi-complete",
        response=response,
        terms=[term.name for term in needed],
        rows="every row" if complete else "some rows",
    )
