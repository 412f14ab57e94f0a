"""A constant or an exact relation, such as a total, that a reference's rows obey."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from corrmax._base.formatting import number
from corrmax._base.frozen import Frozen
from corrmax._base.types import Booleans, Floats
from corrmax._model.scales import PLAIN, Scale, on_scales
from corrmax._numerics.thinning import complete_places
from corrmax._tables.roles import constant_of

_EXCEPTIONS = 0.05  # of the rows may break a relation
_FEWEST_FOR_ONE = 20  # rows, among which one is an exception
_SPARE_ROWS = 8  # beyond one for each column, so that no relation is chance
_PEELS = 3
_CLOSE = 0.02  # of a column's SD: the most that a relation leaves unexplained
_IMPLIED = 0.25  # of a column's SD: the most by which a rule may miss a value that it fills in
_FINEST = 1e-4  # of a column's SD: the rounding of one that shows none
_FEWEST_AMOUNTS = 3  # beside zeros, which are then no slips
_MOST_STEPS = 1000  # of rounding, between the two closest values
_TIE = 1e-6
_RIDGE = 1e-13
_MOST_ROWS = 5000  # that are searched. All are checked.
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Rule(Frozen):
    """The first column, on its scale, is the constant plus the weighted sum of the others."""

    names: tuple[str, ...]
    scales: tuple[Scale, ...]
    weights: tuple[float, ...]  # the first is -1
    constant: float
    tolerance: float
    implies: tuple[str, ...] = ()  # the columns that it gives closely enough to fill their gaps

    def excess(self, columns: Mapping[str, Floats]) -> Floats:
        """By how much the first column is too small; NaN where a value is missing."""
        terms = zip(self.names, self.scales, self.weights, strict=True)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [weight * scale.exactly(columns[name]) for name, scale, weight in terms]
            return np.asarray(self.constant + np.sum(parts, axis=0))

    def is_broken(
        self, columns: Mapping[str, Floats], steps: Mapping[str, Floats] | None = None
    ) -> Booleans:
        """`steps` are those to which the columns were rounded, beyond the reference's rounding."""
        slack: Floats | float = self.tolerance
        for name, scale, weight in zip(self.names, self.scales, self.weights, strict=True):
            if steps is not None:
                slope = np.exp(scale.log_slope(np.nan_to_num(columns[name])))
                slack = slack + abs(weight) * slope * steps[name] / 2
        return np.abs(self.excess(columns)) > slack

    def mended(self, columns: Mapping[str, Floats], name: str) -> Floats:
        """The value of one column that would obey it, then the least and the most that would."""
        scale, weight = self.scales[self.names.index(name)], self.weights[self.names.index(name)]
        rest = self.excess({**columns, name: scale.invert(np.zeros(1)).repeat(len(columns[name]))})
        room = np.array([0, -1, 1])[:, None] * self.tolerance / abs(weight)
        return scale.exact_inverse(-rest / weight + room)

    def led_by(self, name: str) -> "Rule":
        """The same relation, with that column first."""
        order = sorted(range(len(self.names)), key=lambda j: self.names[j] != name)
        unit = -self.weights[order[0]]
        names, scales = tuple(self.names[j] for j in order), tuple(self.scales[j] for j in order)
        weights, constant = tuple(self.weights[j] / unit for j in order), self.constant / unit
        return Rule(names, scales, weights, constant, self.tolerance / abs(unit), self.implies)

    def __str__(self) -> str:
        if len(self.names) == 1:
            return f"{self.names[0]} is always {self.constant:.10g}"
        if any(scale.kind != "plain" for scale in self.scales):
            return f"{self.names[0]} follows from {', '.join(self.names[1:])}"
        terms = [
            (weight, name if abs(weight) == 1 else f"{number(abs(weight))} × {name}")
            for name, weight in zip(self.names[1:], self.weights[1:], strict=True)
        ]
        terms += [(self.constant, number(abs(self.constant)))] if self.constant else []
        (sign, text), *later = sorted(terms, key=lambda term: term[0] < 0)
        rest = "".join(f" {'+' if weight > 0 else '-'} {term}" for weight, term in later)
        return f"{self.names[0]} = {'' if sign > 0 else '-'}{text}{rest}"


def _allowed(n: int, part: float) -> int:
    return max(int(part * n), int(n >= _FEWEST_FOR_ONE))


def constant_rule(name: str, column: Floats) -> Rule | None:
    usual = constant_of(column)
    return None if usual is None else Rule((name,), (PLAIN,), (-1.0,), usual, 1e-12 * abs(usual))


def is_rare_amount(rule: Rule, columns: Mapping[str, Floats]) -> bool:
    """Whether a constant is only the 0 of something that few rows have, such as a pool's area."""
    return rule.constant == 0 and rule.is_broken(columns).sum() >= _FEWEST_AMOUNTS


def are_often_broken(rules: Sequence[Rule], columns: Mapping[str, Floats]) -> bool:
    """Each may have few exceptions, and yet many of them would flag too many rows."""
    broken = np.any([rule.is_broken(columns) for rule in rules], axis=0)
    return bool(broken.sum() > max(_EXCEPTIONS * broken.size, 2))


def _rounding(column: Floats) -> float:
    """The largest step in which the values lie, whatever their units; or 0."""
    gaps = np.diff(np.sort(column))
    gaps = np.sort(gaps[gaps > 1e-11 * np.abs(column).max()])[:_MOST_STEPS]
    counts = np.arange(1, _MOST_STEPS + 1)
    widest = gaps[-1] * (counts / gaps[0]) if len(gaps) else counts + 0.5  # which rules out most
    for count in counts[np.abs(widest - np.round(widest)) < 1e-3]:
        in_steps = gaps * (count / gaps[0])
        if np.abs(in_steps - np.round(in_steps)).max() < 1e-3:
            return float(gaps[0] / count)
    return 0.0


def _rounding_on(scale: Scale, column: Floats) -> float:
    """The most that the rounding comes to on a scale, if that is small."""
    given = scale.invert(column)
    step = float(_rounding(given) * np.exp(scale.log_slope(given).max()))
    return step if scale is PLAIN or step < 5 * _CLOSE * column.std() else 0.0


def _standard(rows: Floats) -> tuple[Floats, Floats]:
    """The rows' z-scores, and their correlation."""
    z = rows - rows.mean(axis=0)
    z /= np.maximum(np.sqrt(np.einsum("ij,ij->j", z, z) / len(z)), 1e-150)
    return z, z.T @ z / len(z) + _RIDGE * np.eye(z.shape[1])


def _ordinary(rows: Floats) -> Booleans:
    """Without the furthest rows. One that alone breaks a relation is as far out as can be."""
    kept = np.ones(len(rows), dtype=bool)
    for _ in range(_PEELS):
        count = min(_allowed(len(rows), _EXCEPTIONS), kept.sum() - rows.shape[1] - _SPARE_ROWS)
        if count <= 0:
            break
        z, correlation = _standard(rows[kept])
        variances, axes = np.linalg.eigh(correlation)
        distances = np.square(z @ axes) @ (1 / np.maximum(variances, _RIDGE))
        edge = np.partition(distances, -count - 1)[-count - 1]
        kept[np.flatnonzero(kept)[distances > edge * (1 + _TIE)]] = False  # ties stay together
    return kept


def _unexplained(correlation: Floats, target: int, sources: Sequence[int]) -> float:
    cross = correlation[sources, target]
    slopes = np.linalg.solve(correlation[np.ix_(sources, sources)], cross)
    return float(correlation[target, target] - cross @ slopes)


def _sources(correlation: Floats, target: int, others: Sequence[int], least: float) -> list[int]:
    """Few columns that leave hardly more than the `least` that all of them leave unexplained."""
    swept, sources, enough = correlation.copy(), list[int](), 3 * least + _FINEST**2 / 100
    while swept[target, target] > enough and (free := [j for j in others if j not in sources]):
        best = free[int((swept[target, free] ** 2 / np.maximum(swept[free, free], 1e-10)).argmax())]
        swept -= np.outer(swept[best], swept[best]) / swept[best, best]
        sources.append(best)
    for j in list(sources):
        if (rest := [k for k in sources if k != j]) and _unexplained(
            correlation, target, rest
        ) <= enough:
            sources = rest
    return sorted(sources)


def _rare_terms(excess: Floats, rare: Mapping[str, Floats], tolerance: float) -> dict[str, float]:
    """The weights of columns that are nearly always 0, where they make up what a sum lacks."""
    weights = {}
    for name, column in rare.items():
        if (own := np.abs(column) > 0).any():
            weight = float(f"{-np.median(excess[own] / column[own]):.2g}")
            mended = excess + weight * np.nan_to_num(column)
            gain = (np.abs(excess) > tolerance).sum() - (np.abs(mended) > tolerance).sum()
            if gain > max(own.sum() / 2, 1):
                weights[name], excess = weight, mended
    return weights


def _relation(
    names: Sequence[str],
    scales: Sequence[Scale],
    ordinary: Floats,
    rows: Floats,
    rare: Mapping[str, Floats],
) -> Rule | None:
    """Of the first column to the others, if nearly all the rows obey one."""
    mean, sd = ordinary.mean(axis=0), ordinary.std(axis=0)
    z = (ordinary - mean) / sd
    fitted = np.append(-1, np.linalg.lstsq(z[:, 1:], z[:, 0], rcond=None)[0] * sd[0] / sd[1:])
    steps = list(map(_rounding_on, scales, ordinary.T))
    spread = np.median(np.abs(ordinary - np.median(ordinary, axis=0)), axis=0)
    spread = np.where(spread > 0, 1.5 * spread, sd)  # which a few giants cannot set
    # Plain numbers first, so that a total reads as one.
    plain = np.array([float(f"{weight:.2g}") for weight in fitted])
    middle = float(-np.median(ordinary @ plain))
    middle = float(f"{middle:.6g}") if all(scale is PLAIN for scale in scales) else middle
    found: list[tuple[int, Rule]] = []
    for weights, constant in ((plain, 0.0), (plain, middle), (fitted, -mean @ fitted)):
        finest = _FINEST * np.abs(weights) @ spread
        rounding = max(np.abs(weights) @ steps / 2 * (1 + _FINEST), finest)
        more = _rare_terms(excess := rows @ weights + constant, rare, rounding)
        errors = np.abs(excess + sum(weight * rare[name] for name, weight in more.items()))
        allowed = _allowed(len(rows), _EXCEPTIONS)
        # With weights to choose, enough close columns predict another to within its rounding.
        is_simple = len(weights) <= 3 or len(set(np.abs(weights[1:]))) == 1
        # Sums of rounded values are exact, and then a difference in the last place is a breach.
        for tolerance in (finest, rounding) if is_simple else (finest,):
            broken = errors > tolerance
            is_sure = tolerance == rounding or not (broken & (errors <= rounding)).sum() > 1
            if broken.sum() <= allowed and is_sure:
                rule = Rule(
                    (*names, *more),
                    (*scales, *[PLAIN] * len(more)),
                    (*weights.tolist(), *more.values()),
                    float(constant),
                    float(tolerance),
                    tuple(compress(names, tolerance < _IMPLIED * np.abs(weights) * sd)),
                )
                found.append((int(broken.sum()), rule))
    # A weight that is rounded too far would be broken by the largest values.
    fewest = min((count for count, _ in found), default=0)
    return next((rule for count, rule in found if count <= fewest + 1), None)


def _some_complete_rows(values: Floats) -> Floats:
    places = complete_places(values)
    return values[places[:: max(-(-len(places) // _MOST_ROWS), 1)]]


def find_relations(
    values: Floats,
    names: Sequence[str],
    scales: Sequence[Scale],
    rare: Mapping[str, Floats] | None = None,
) -> list[Rule]:
    """Among the columns on these scales. Of each relation, the one that is best explained goes.

    The `rare` columns are nearly constant, and can only be further terms.
    """
    complete, p = _some_complete_rows(values), len(names)
    if not 1 < p <= min(len(complete) - _SPARE_ROWS, _MOST_COLUMNS):
        return []
    complete = on_scales(complete, scales)
    sizes = np.maximum(np.abs(complete).max(axis=0), 1e-300)
    rules: list[Rule] = []
    free = list(range(p))
    for kept in (_ordinary(complete / sizes), np.ones(len(complete), dtype=bool)):
        rows, tried = complete[kept], set[int]()
        correlation, varies = _standard(rows / sizes)[1], (rows != rows[0]).any(axis=0)
        while len(varying := [j for j in free if varies[j]]) > 1:
            left = 1 / np.diag(np.linalg.inv(correlation[np.ix_(varying, varying)]))
            # Of two copies of one column, the later goes.
            order = np.argsort(np.abs(left) * (1 - 1e-3 * np.arange(len(left)) / p))
            close = [k for k in order if left[k] < _CLOSE**2 and varying[k] not in tried]
            if not close:
                break
            target = varying.pop(close[0])
            used = [target, *_sources(correlation, target, varying, abs(left[close[0]]))]
            is_whole = ~np.isnan(values[:, used]).any(axis=1)
            rule = _relation(
                [names[j] for j in used],
                [scales[j] for j in used],
                rows[:, used],
                on_scales(values[:, used][is_whole], [scales[j] for j in used]),
                {name: column[is_whole] for name, column in (rare or {}).items()},
            )
            tried.add(target)
            if rule is not None:
                rules.append(rule)
                free.remove(target)
    return rules


def find_squares(values: Floats, names: Sequence[str]) -> list[Rule]:
    """Columns that are the squares of others. With zeros, no transform would show it."""
    rows, rules = _some_complete_rows(values), []
    if len(rows) < _FEWEST_FOR_ONE or len(names) > _MOST_COLUMNS:
        return []
    tops, middles = rows.max(axis=0), np.sort(rows, axis=0)[len(rows) // 2]
    with np.errstate(over="ignore"):
        is_near = np.isclose(middles[:, None], middles**2, rtol=1e-5, atol=0)
    np.fill_diagonal(is_near, False)
    for j, k in np.argwhere(is_near & (rows.min(axis=0) >= 0) & (tops[:, None] > 0)).tolist():
        root = Scale("sqrt", 0, 1e-18 * tops[j])  # it gives 2 sqrt(x / unit) - 2
        weight = 2 / math.sqrt(root.unit)
        tolerance = _FINEST * weight * float(np.median(rows[rows[:, k] > 0, k]) if tops[k] else 0)
        pair = names[j], names[k]
        rule = Rule(pair, (root, PLAIN), (-1.0, weight), -2.0, tolerance, pair)
        both = values[:, [j, k]][complete_places(values)]
        broken = rule.is_broken({names[j]: both[:, 0], names[k]: both[:, 1]}).sum()
        if len(np.unique(rows[:, k])) > 2 and broken <= _allowed(len(both), _EXCEPTIONS):
            rules.append(rule)
    return list({rule.names[0]: rule for rule in rules}.values())


def find_products(values: Floats, names: Sequence[str]) -> list[Rule]:
    """Such as a body mass index, which is a sum on the logarithmic scale."""
    least = np.fmin.reduce(values)
    positive = np.flatnonzero(least > 0).tolist()
    scales = [Scale("log", 0, least[j] * 1e-6) for j in positive]
    columns = values if len(positive) == len(names) else values[:, positive]
    return find_relations(columns, [names[j] for j in positive], scales)


def find_rules(values: Floats, names: Sequence[str], rare: Mapping[str, Floats]) -> list[Rule]:
    """Those of the simplest kind that the columns have."""
    sums = find_relations(values, names, [PLAIN] * len(names), rare)
    return sums or find_squares(values, names) or find_products(values, names)
