"""A regression laid out for the importance kernels, and the words that describe it.

A linear model's measures all come from one matrix of sums of products. With another family, or an
order of entry, they come from a walk over submodels.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.formatting import number
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit
from corrmax._base.progress import Progress
from corrmax._base.types import Floats, Integers
from corrmax._numerics.scaling import Group
from corrmax._numerics.symmetric import symmetric_power, to_correlation
from corrmax._regression.glm import Glm, family_code
from corrmax._regression.importance.submodels import Precedence, Walk
from corrmax._resampling import engine
from corrmax._resampling.engine import ONES, Plan
from corrmax._tables.groups import count_clusters

_ZERO = 1e-12


def without_resampling(plan: Plan) -> Plan:
    return replace(plan, scheme="whole", n_inner=0)


@dataclass(frozen=True, eq=False)
class Model(Frozen):
    names: tuple[str, ...]  # of the terms
    sizes: tuple[int, ...]  # their numbers of columns
    categorical: tuple[str, ...]
    always: tuple[str, ...]
    response: str
    n: int | None
    group: Group  # the always-included columns, each term's, then the response
    weights: Floats | None
    rotation: Floats | None
    # Version 1 lacks these, and takes their defaults.
    after: tuple[tuple[int, ...], ...] = ()  # the terms before each; empty if any order will do
    family: str = "gaussian"
    outcome: Floats | None = None  # y in its own units, for another family
    clusters: Integers | None = None
    in_order: bool = False  # whether the clusters are runs of rows

    @property
    def is_linear(self) -> bool:
        return self.family == "gaussian"

    @property
    def by_submodels(self) -> bool:
        """Whether gains in R² come from a list of submodels, rather than from one matrix."""
        return bool(self.after) or not self.is_linear

    @property
    def precedence(self) -> Precedence:
        return self.after or ((),) * len(self.names)

    @property
    def order_of_entry(self) -> dict[str, list[str]]:
        """By name, the terms before each term that has any."""
        return {self.names[j]: [self.names[k] for k in ks] for j, ks in enumerate(self.after) if ks}

    @property
    def n_always(self) -> int:
        return len(self.group.cov) - sum(self.sizes) - 1

    @property
    def glm(self) -> Glm:
        assert self.group.rows is not None
        assert self.outcome is not None
        return Glm(self.family, self.group.rows[:, :-1], self.outcome, self.weights)

    def _sample(self, normal: bool, fourth_moments: bool) -> engine.Sample:
        """The columns and features that cpp/statistics/importance/regression.hpp reads."""
        columns, size, n_variables = self.group.rows, self.group.n, len(self.group.cov)
        if columns is None:
            columns = symmetric_power(self.group.cov, 0.5)
            if not normal:  # rows with exactly these moments
                columns, size = np.vstack([columns, -columns]), 2 * n_variables
        response = columns[:, -1:]
        variables = [ONES, *range(n_variables)]
        if not self.is_linear:
            columns = self.glm.columns
        elif self.weights is not None:  # least squares on √w (1, x, y)
            columns = np.column_stack([columns, np.ones(size)]) * np.sqrt(self.weights)[:, None]
            variables[0] = n_variables
        features = list(itertools.combinations_with_replacement(variables, 2))
        if fourth_moments:  # the same products again, times y and then times y²
            p, first_new = n_variables - 1, columns.shape[1]
            times_y = [p, *range(first_new, first_new + p)]
            columns = np.hstack([columns, columns[:, :p] * response])
            pairs = list(itertools.combinations_with_replacement(range(n_variables), 2))
            features += [(variables[j], times_y[i]) for j, i in pairs]
            features += [(times_y[j], times_y[i]) for j, i in pairs]
        return engine.Sample(np.asfortranarray(columns), size, np.array(features), self.clusters)

    def run(
        self,
        routine: str,
        extra: Mapping[str, Any],
        plan: Plan,
        report: Progress,
        fourth_moments: bool = False,
    ) -> engine.Output:
        arguments: dict[str, ArrayLike] = {
            "term_sizes": self.sizes,
            "n_always": self.n_always,
            "rotation": () if self.rotation is None else self.rotation,
        }
        sample = self._sample(plan.scheme == "normal", fourth_moments)
        if plan.scheme == "jackknife" and not self.is_linear and self.clusters is None:
            sample = sample._replace(clusters=np.arange(sample.size))  # which come with counts
        output = engine.run(routine, [sample], {**arguments, **extra}, plan, report)
        if plan.scheme == "whole" and np.isnan(output.values[0, 0]):
            raise CannotFit(
                "The predictors are collinear once they are weighted, rotated or multiplied by y.",
                "Leave one out, or use more rows.",
            )
        return output

    def run_submodels(self, walk: Walk, plan: Plan, report: Progress) -> engine.Output:
        extra = walk._asdict() | {"family": family_code(self.family)}
        return self.run("submodels", extra, plan, report)

    def _fit(self, columns: list[int]) -> tuple[float, Floats]:
        """R², and the standardised coefficients, of the submodel that has these columns."""
        if not self.is_linear:
            solution = self.glm.submodel(columns).solve()
            return solution.r_squared, solution.coefficients[1:]
        cov = self.group.cov
        if self.weights is not None and self.group.rows is not None:
            cov = np.cov(self.group.rows.T, aweights=self.weights, ddof=0)
        correlation = to_correlation(cov)[0]
        if self.rotation is not None:
            turn = np.eye(len(cov))
            turn[self.n_always : -1, self.n_always : -1] = self.rotation
            correlation = turn.T @ correlation @ turn
        among, with_y = correlation[np.ix_(columns, columns)], correlation[columns, -1]
        coefficients = np.asarray(np.linalg.solve(among, with_y), dtype=np.float64)
        return min(max(float(coefficients @ with_y), 0.0), 1.0), coefficients

    def r_squared(self) -> float:
        return self._fit(list(range(len(self.group.cov) - 1)))[0]

    def signs(self) -> Floats:
        """Of each term's one coefficient, in the largest model in which no term waits for it.

        Beside its interaction, a main effect's sign would depend on the origin of its partner.
        """
        starts = np.cumsum([self.n_always, *self.sizes])
        owners = np.repeat(np.arange(-1, len(self.sizes)), [self.n_always, *self.sizes])
        signs, fitted = np.full(len(self.sizes), np.nan), {}
        for term in np.flatnonzero(np.equal(self.sizes, 1)):
            waiting = tuple(k for k, earlier in enumerate(self.after) if term in earlier)
            if waiting not in fitted:
                columns = np.flatnonzero(~np.isin(owners, waiting)).tolist()
                fitted[waiting] = dict(zip(columns, self._fit(columns)[1], strict=True))
            coefficient = fitted[waiting][starts[term]]
            signs[term] = np.sign(coefficient) if abs(coefficient) > _ZERO else 0
        return signs

    def walk(self, routine: str, plan: Plan, report: Progress) -> Floats:
        """What each task of a walk over all subsets of a linear model found."""
        plan = without_resampling(plan)
        extra = {"measures": [engine.code("Measure", "kMatrix")], "exponent": 1, "orderings": ()}
        values = self.run("importance", extra, plan, report).values[:, 0]
        arguments: dict[str, ArrayLike] = {"term_sizes": self.sizes, "matrix": values[1:]}
        return engine.run(routine, [], arguments, plan, report).values


def describe(model: Model) -> str:
    size = "" if model.n is None else f" in {model.n:,} rows"
    if model.clusters is not None:
        size += f" in {count_clusters(model.clusters):,} {'runs' if model.in_order else 'clusters'}"
    given = f", given {', '.join(model.always)}" if model.always else ""
    return f"{model.response}{size}{given}"


def describe_order(model: Model) -> tuple[str, ...]:
    rules = [f"{name} after {' and '.join(terms)}" for name, terms in model.order_of_entry.items()]
    more = [f"and {len(rules) - 5} more"] if rules[5:] else []
    return (f"Order of entry: {'; '.join(rules[:5] + more)}.",) if rules else ()


def describe_fit(family: str, r_squared: float, digits: int = 4) -> str:
    name = {"gaussian": "R²", "binomial": "Logistic deviance explained"}
    return f"{name.get(family, 'Poisson deviance explained')} = {number(r_squared, digits)}"


def sign_marks(signs: Floats) -> list[str]:
    return [{1: "+", -1: "-", 0: "0"}.get(sign, "") for sign in signs.tolist()]
