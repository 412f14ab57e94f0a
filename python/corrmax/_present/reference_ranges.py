"""Each value of a case taken alone, beside its reference range, as a laboratory gives it."""

import math
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import capitalised, joined
from corrmax._base.notes import Note
from corrmax._base.types import Floats
from corrmax._judge.judgement import Judgement
from corrmax._model.steps import range_in_units
from corrmax._present.case_table import printed_score
from corrmax._present.findings import as_given, value_heading
from corrmax._present.html import GAUGE, Section, gauge
from corrmax._results.base import Columns

KEY = (
    "The usual range is where about 95% of people or items like this one lie, each value taken "
    "alone. So an ordinary case has about one value in twenty outside it."
)
EXTRAPOLATED = Note(
    "extrapolated_case",
    "A covariate of this case lies outside the reference's range, so what is expected of it is an "
    "extrapolation.",
)
_MOST_NAMED = 8


class Ranges(NamedTuple):
    """In the data's own units, and in the table's order."""

    names: tuple[str, ...]
    value: Floats
    z: Floats
    low: Floats
    expected: Floats
    high: Floats
    sd: Floats
    reach: float  # the z at the ends of the range
    covariates: dict[str, float | str | None]
    is_extrapolated: bool


def ranges_of(judgement: Judgement, case: int) -> Ranges:
    """Of a case that was judged against a reference."""
    ((part, _, place),) = judgement.of_cases(np.array([case]))
    model, (value, expected, sd) = part.model, part.scores(place)[:, 0]
    covariates = part.given[place, model.fit.p : len(model.layout.columns)]
    reach = part.law.take(place).reach()
    ends = range_in_units(model.steps, *part.centres(place), reach, covariates)
    low, high = np.clip(ends[:, 0], model.extent.lowest, model.extent.highest)
    return Ranges(
        model.layout.names,
        value,
        part.components(place)[1][0, 0],
        low,
        expected,
        high,
        sd,
        float(reach[0, 0]),
        {name: own[0] for name, own in model.layout.covariates_in(covariates).items()},
        bool(part.beyond[place].any()),
    )


def _way(ranges: Ranges, j: int) -> str:
    if math.isnan(ranges.value[j]):
        return "missing"
    return (
        "low"
        if ranges.value[j] < ranges.low[j]
        else "high" * bool(ranges.value[j] > ranges.high[j])
    )


def identity(judgement: Judgement, case: int) -> list[str]:
    """The case's group and covariates, if it has any."""
    parts = [
        f"{name}: {as_given(value) if isinstance(value, float) else value}"
        for name, value in ranges_of(judgement, case).covariates.items()
    ]
    if judgement.batch.groups:
        parts.insert(0, f"group: {judgement.take([case]).groups()[0]}")
    return ["; ".join(parts)] if parts else []


def outside(judgement: Judgement, case: int) -> list[str]:
    """A value can be far out by itself, and yet be what its neighbours lead one to expect."""
    ranges = ranges_of(judgement, case)
    order = np.argsort(-np.abs(ranges.z), kind="stable").tolist()
    parts = [
        f"{ranges.names[j]} ({abs(ranges.z[j]):,.1f} SD {way})"
        for j in order
        if (way := _way(ranges, j)) in ("low", "high")
    ]
    if not parts:
        return ["Every value lies within its usual range."]
    return [f"Outside the usual range: {joined(parts, _MOST_NAMED)}."]


def cells(judgement: Judgement, case: int, is_brief: bool = False) -> Columns:
    ranges = ranges_of(judgement, case)
    places = range(len(ranges.names))

    def printed(values: np.typing.ArrayLike, j: int, digits: int = 2) -> str | None:
        return printed_score(float(np.asarray(values)[j]), float(ranges.sd[j]), digits)

    ways = [_way(ranges, j) for j in places]
    found: Columns = {
        "Variable": list(ranges.names),
        value_heading(judgement): [
            None if math.isnan(x) else as_given(x, 6) for x in ranges.value.tolist()
        ],
        "Usual range": [f"{printed(ranges.low, j)} to {printed(ranges.high, j)}" for j in places],
        GAUGE: [gauge(ranges.z[j], ranges.reach, ways[j]) for j in places],
    }
    if not is_brief:
        found["Expected"] = [printed(ranges.expected, j, 3) for j in places]
    if not (is_brief or judgement.model.steps):  # on another scale, z is not in these SDs
        found["SD"] = [printed(ranges.sd, j, 3) for j in places]
    found["z"] = [None if math.isnan(z) else f"{z:,.1f}" for z in ranges.z.tolist()]
    return found | {"Remark": list(map(capitalised, ways))}


def section(judgement: Judgement, case: int) -> Section:
    return Section("Each value, taken alone", cells(judgement, case))
