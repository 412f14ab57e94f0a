"""A partition as a picture: bars for a few cases, and a timeline for more."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from corrmax._base.formatting import percent, printable
from corrmax._base.messages import first_position
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.partition import verdict
from corrmax._mahalanobis.partition.quantities import TERM
from corrmax._mahalanobis.present import words
from corrmax._mahalanobis.present.bars import Bar, Bars, Mark
from corrmax._mahalanobis.present.timeline import Cases, Timeline, timeline
from corrmax._results.lettering import shortened

if TYPE_CHECKING:
    from corrmax._mahalanobis.partition.base import Partitioned

_MOST_CASES = 5
_LEADING = (12, 8, 6, 4, 4)  # variables for each of 1 to 5 cases; flagged ones may double them
_AXIS_LABELS = {
    "contribution": "Contribution to the squared distance",
    "share": "Share of the squared distance",
    "component": "Signed component",
    TERM.name: "Contribution to the score (positive favours the first sample)",
}


def _is_score(result: Partitioned) -> bool:
    return result._quantity("contribution") is TERM


def _thresholds(result: Partitioned, quantity: str, case: int) -> Floats:
    contributions = result._estimate("contribution")[case]
    if _is_score(result):  # its flags speak of the samples, not of the case
        return np.full(len(contributions), np.nan)
    thresholds = verdict.thresholds(result._bootstrap, case, result._alpha)
    if quantity == "share":
        return np.asarray(thresholds / (np.nansum(contributions) or np.nan))
    return np.sqrt(thresholds) if quantity == "component" else thresholds


def _bars_of_case(result: Partitioned, quantity: str, case: int, top: int) -> Iterator[Bar]:
    comparison, names = result._comparison, shortened(result.names)
    values, low, high = (
        x[case] for x in (result._estimate(quantity), *result._own_limits(quantity))
    )
    thresholds = _thresholds(result, quantity, case)
    flagged = result._flagged[case] & ~np.isnan(values)
    order = np.argsort(-np.abs(values), kind="stable").tolist()  # the missing come last
    count = _LEADING[len(comparison.observed) - 1]
    count = max(count, min(int(flagged.sum()), 2 * count))
    count += len(order) == count + 1
    shown, rest = order[:count], order[count:]
    ways = verdict.directions(result._bootstrap, case, shown)
    for row, (j, way) in enumerate(zip(shown, ways, strict=True), start=top):
        mark: Mark = "plain"
        if flagged[j] and comparison.kind.spans_groups:
            mark = "flagged"
        elif flagged[j]:
            mark = "high" if result._bootstrap.components[case, 0, j] > 0 else "low"
        remark = "missing" if np.isnan(values[j]) else printable(way) * bool(flagged[j])
        yield Bar(row, names[j], mark, values[j], low[j], high[j], thresholds[j], remark)
    remark = f"{flagged[rest].sum()} flagged" * bool(flagged[rest].any())
    for j in rest:
        yield Bar(top + count, f"{len(rest)} others", "rest", values[j], remark=remark)


def _heading(result: Partitioned, case: int, label: str) -> str:
    total = np.nansum(result._estimate("contribution"), axis=1)
    if _is_score(result):
        return f"{label}: score {total[case]:.3g}"
    pvalue = result._comparison.pvalue(total)[case]
    return f"{label}: {words.standing(result._comparison, pvalue, result._alpha)} overall"


def _bars(result: Partitioned, title: str, quantity: str) -> Bars:
    bars: list[Bar] = []
    is_several = len(result.cases or ()) > 1
    labels = [f"Case {case}" if str(case).isdecimal() else case for case in result.cases or [""]]
    for case, label in enumerate(shortened(labels)):
        top = bars[-1].row + 1 if bars else 0
        if is_several:
            bars.append(Bar(top, _heading(result, case, label), "heading"))
        bars += _bars_of_case(result, quantity, case, top + is_several)
    return Bars(
        title,
        _AXIS_LABELS[result._quantity(quantity).name],
        bars,
        f"{percent(result.confidence_level)} interval",
        f"Threshold for a flag ({percent(result._alpha)} level)",
        quantity == "component",
    )


def _timeline(result: Partitioned, title: str) -> Timeline:
    comparison, parts = result._comparison, result._estimate("contribution")
    total, labels = np.nansum(parts, axis=1), result.cases or ()
    limit, flagged, ways = total * np.nan, np.zeros(len(total), dtype=bool), None
    if _is_score(result):
        ways = ("for the second", "for the first")
    else:
        parts = parts * np.sign(result._bootstrap.components[:, 0])
        limit[:] = comparison.null.limit(result._alpha, comparison.law, comparison.observed)
        flagged = comparison.pvalue(total) <= result._alpha

    def labels_of(places: Integers) -> list[object]:
        return [labels[place] for place in places]

    def marked(places: Integers) -> Booleans:
        return result._flagged[places] & (ways is None)

    cases = Cases(result.names, total, limit, flagged, parts.__getitem__, marked, labels_of)
    key = f"{percent(result._alpha)} limit"
    return timeline(title, cases, key, first_position(), score_ways=ways)


def chart(result: Partitioned, quantity: str) -> Bars | Timeline:
    result._quantity(quantity)
    comparison = result._comparison
    count = len(comparison.observed)
    if count == 1 and result.cases:
        comparison = replace(comparison, labels=None, subject=f"case {shortened(result.cases)[0]}")
    title = words.capitalised(comparison.describe())
    if count > _MOST_CASES:
        return _timeline(result, title)
    return _bars(result, _heading(result, 0, title) if count == 1 else title, quantity.lower())
