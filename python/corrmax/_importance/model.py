"""A regression laid out for the importance kernel."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from corrmax._base.progress import Report
from corrmax._base.types import Floats
from corrmax._importance.measures import MATRIX
from corrmax._input.predictors import Predictors
from corrmax._input.rotation import Keys, Rotate, read_rotation
from corrmax._input.samples import Moments
from corrmax._input.terms import Groups, Term, find_terms, group_terms
from corrmax._linalg.symmetric import symmetric_power
from corrmax._reference.rank import require_full_rank, require_rows, require_varying
from corrmax._reference.scaling import Group, standardise
from corrmax._resampling import engine
from corrmax._resampling.engine import ONES
from corrmax._resampling.plan import Plan
from corrmax._stored import Stored


@dataclass(frozen=True, eq=False)
class Model(Stored, tag="importance_model"):
    names: tuple[str, ...]  # of the terms
    sizes: tuple[int, ...]  # their numbers of columns
    categorical: tuple[str, ...]
    always: tuple[str, ...]
    response: str
    n: int | None
    group: Group  # the always-included columns, each term's, then the response
    weights: Floats | None
    rotation: Floats | None

    def _sample(self, normal: bool, fourth_moments: bool) -> engine.Sample:
        """The columns and features that cpp/statistics/importance/regression.hpp reads."""
        columns, size, n_variables = self.group.rows, self.group.n, len(self.group.cov)
        if columns is None:
            columns = symmetric_power(self.group.cov, 0.5)
            if not normal:  # rows with exactly these moments
                columns, size = np.vstack([columns, -columns]), 2 * n_variables
        response = columns[:, -1:]
        variables = [ONES, *range(n_variables)]
        if self.weights is not None:  # least squares on √w (1, x, y)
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
        return engine.Sample(np.asfortranarray(columns), size, np.array(features))

    def run(
        self,
        codes: Sequence[str],
        plan: Plan,
        report: Report,
        fourth_moments: bool = False,
        exponent: float = 1,
        orderings: ArrayLike = (),
    ) -> engine.Output:
        arguments: dict[str, ArrayLike] = {
            "measures": [engine.code("Measure", code) for code in codes],
            "term_sizes": self.sizes,
            "n_always": len(self.group.cov) - sum(self.sizes) - 1,
            "rotation": () if self.rotation is None else self.rotation,
            "exponent": exponent,
            "orderings": orderings,
        }
        sample = self._sample(plan.scheme == "normal", fourth_moments)
        output = engine.run("importance", [sample], arguments, plan, report)
        if plan.scheme == "whole" and np.isnan(output.values[0, 0]):
            raise ValueError(
                "The predictors are collinear once they are weighted, rotated or multiplied by y. "
                "Leave one out, or use more rows."
            )
        return output

    def walk(self, routine: str, plan: Plan, report: Report) -> tuple[float, Floats]:
        """R², and what each task of a walk over all subsets found."""
        plan = replace(plan, scheme="whole", n_inner=0)
        values = self.run([MATRIX], plan, report).values[:, 0]
        arguments: dict[str, ArrayLike] = {"term_sizes": self.sizes, "matrix": values[1:]}
        return float(values[0]), engine.run(routine, [], arguments, plan, report).values


def _rotated(rotate: Rotate | None, predictors: Predictors) -> tuple[Floats | None, list[Term]]:
    """Over the columns that the user gave, so that positions count as they do in X."""
    rotation, names = read_rotation(rotate, predictors.given)
    if rotation is None:
        return None, predictors.terms
    single = {t.name: t.columns[0] for t in predictors.terms if not t.categorical}
    moved = [j for j, name in enumerate(predictors.given) if names[j] != name]
    if outside := [predictors.given[j] for j in moved if predictors.given[j] not in single]:
        raise ValueError(f"rotate takes numeric predictors, and {outside[0]!r} is not one.")
    columns = [single[predictors.given[j]] for j in moved]
    full = np.eye(len(predictors.columns))
    full[np.ix_(columns, columns)] = rotation[np.ix_(moved, moved)]
    renamed = dict(zip(predictors.given, names, strict=True))
    return full, [term._replace(name=renamed[term.name]) for term in predictors.terms]


def make_model(
    predictors: Predictors, groups: Groups | None, always: Keys | None, rotate: Rotate | None
) -> Model:
    if predictors.response is None:
        raise ValueError("y must be the response: its values, or the name of a column of X.")
    rotation, rotated = _rotated(rotate, predictors)
    terms = group_terms(groups, predictors.terms, predictors.given)
    fixed = set() if always is None else set(find_terms(always, terms, predictors.given, "always"))
    kept = [term for k, term in enumerate(terms) if k not in fixed]
    if not kept:
        raise ValueError("always holds every predictor, so none is left to measure.")
    first = [j for k in sorted(fixed) for j in terms[k].columns]
    rest = [j for term in kept for j in term.columns]
    if rotation is not None:
        if (rotation[first, first] != 1).any():
            raise ValueError("A predictor cannot be both in always and in rotate.")
        rotation = rotation[np.ix_(rest, rest)]

    order, data = [*first, *rest, len(predictors.columns)], predictors.data
    names = [*(predictors.columns[j] for j in order[:-1]), predictors.response]
    if isinstance(data, Moments):
        data = Moments(data.mean[order], data.cov[np.ix_(order, order)], data.n)
    else:
        data = np.asfortranarray(data[:, order])
    standard = standardise([data])
    (group,) = standard.groups
    require_rows(group.n, len(names) - 1, len(names), "X")
    require_varying(standard, names, "X and y")
    without_y = (replace(group, cov=group.cov[:-1, :-1], rows=None),)
    require_full_rank(
        standard._replace(groups=without_y, constant=standard.constant[:-1]), names[:-1], "X"
    )

    new_names = {old.columns: new.name for old, new in zip(predictors.terms, rotated, strict=True)}
    return Model(
        tuple(
            new_names.get(term.columns, term.name) if rotation is not None else term.name
            for term in kept
        ),
        tuple(len(term.columns) for term in kept),
        tuple(term.name for term in kept if term.categorical),
        tuple(terms[k].name for k in sorted(fixed)),
        predictors.response,
        predictors.n,
        group,
        predictors.weights,
        rotation,
    )


def describe(model: Model) -> str:
    size = "" if model.n is None else f" in {model.n:,} rows"
    return f"{model.response}{size}" + (
        f", given {', '.join(model.always)}" if model.always else ""
    )
