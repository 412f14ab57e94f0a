"""What follows a comparison of means: each pair of groups, and each variable taken alone.

Each is the comparison's own kind of test, on a part of its contrasts and under the same fit. So
covariates, clusters and gaps are allowed for as they were, and a small group can borrow a shape.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from corrmax._base.frozen import with_cached
from corrmax._base.messages import CannotFit
from corrmax._judge.comparison import Comparison
from corrmax._judge.contrasts import compared, with_sandwich, with_welch
from corrmax._model.law import TWO_SAMPLE
from corrmax._model.nulls import any_of
from corrmax._model.sandwich import SandwichNull
from corrmax._model.welch import WelchNull

Pair = tuple[int, int]


def pairs_of(comparison: Comparison) -> list[Pair]:
    return list(combinations(range(len(comparison.fit.groups)), 2))


def _between(comparison: Comparison, pair: Pair) -> Comparison:
    fit, (first, second) = comparison.fit, pair
    if not comparison.form.spans_groups:
        return comparison
    weights = np.subtract(*np.eye(len(fit.groups))[[first, second]])
    fixed = fit.units.difference(fit.units.centres[first], fit.units.centres[second])
    part = compared(TWO_SAMPLE, comparison.model, [np.append(fixed, weights)[None]])
    of_others = float(((1 - weights**2) / fit.sizes).sum())  # whose means add no error here
    is_textbook = comparison.has_normal_limits
    return replace(part, leverage=part.leverage - of_others, has_normal_limits=is_textbook)


def _pvalue(comparison: Comparison, pair: Pair | None, variable: int | None) -> float:
    """Before any adjustment. It is NaN where the clusters are too few."""
    if (key := f"{pair} {variable}") in comparison.follow_ups:
        return comparison.follow_ups[key]
    part, model = comparison if pair is None else _between(comparison, pair), comparison.model
    if variable is not None:
        contrasts, differences = part.contrasts.copy(), part.differences.copy()
        others = np.flatnonzero(np.arange(model.fit.p) != variable)
        contrasts[..., others] = differences[..., others] = np.nan
        part = replace(part, contrasts=contrasts, differences=differences)
    part = with_cached(part, influences=comparison.influences)
    try:
        if isinstance(model.null, SandwichNull):
            part = with_sandwich(part, model.units, model.recipe.in_order)
        elif isinstance(model.null, WelchNull):
            part = with_welch(part, part.contrasts[0])
        pvalue = float(part.pvalues[0])
    except CannotFit:
        pvalue = np.nan
    if variable is not None and isinstance(part.null, WelchNull):  # which knows the far tail better
        squares = np.square(part.whitened).sum(axis=1)
        pvalue = float(part.null.variable_pvalue(squares, part.law)[0, variable])
    return comparison.follow_ups.setdefault(key, pvalue)


def alone_pvalue(comparison: Comparison, variable: int, pair: Pair | None = None) -> float:
    """Allowing for the number of variables, and for a pair for the number of pairs too."""
    count = comparison.fit.p * (1 if pair is None else len(pairs_of(comparison)))
    return float(any_of(np.array(_pvalue(comparison, pair, variable)), count))


def pair_pvalue(comparison: Comparison, pair: Pair) -> float:
    """Never below that of the whole, so no pair contradicts its verdict.

    Holm's steps would give one pair the whole level, which a small skew group then exceeds.
    """
    if (count := len(pairs_of(comparison))) == 1:
        return float(comparison.pvalues[0])
    own = any_of(np.array(_pvalue(comparison, pair, None)), count)
    return float(np.maximum(own, comparison.pvalues[0]))
