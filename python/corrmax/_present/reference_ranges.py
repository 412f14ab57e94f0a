"""Each value of a case taken alone, beside its reference range, as a laboratory gives it."""

import math
from typing import NamedTuple

import numpy as np

from corrmax._base.formatting import Gauge, formatted
from corrmax._base.messages import capitalised, joined
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._judge.judgement import Judgement
from corrmax._model.steps import range_in_units
from corrmax._present.case_table import printed_score
from corrmax._present.verdicts import MOST_NAMED, as_given, in_sds, value_heading
from corrmax._results.base import Columns
from corrmax._tables.columns import is_text

KEY = (
    "The usual range is where about 95% of people or items like this one lie, each value taken "
    "alone. So an ordinary case has about one value in twenty outside it."
)
EXTRAPOLATED = Note(
    "extrapolated_case",
    "A covariate of this case lies outside the reference's range, so what is expected of it is an "
    "extrapolation.",
)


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
    signs: Integers  # of the sides that count

    @property
    def ways(self) -> list[str]:
        is_low, is_high = self.value < self.low, self.value > self.high
        tests = [np.isnan(self.value), is_low & (self.signs <= 0), is_high & (self.signs >= 0)]
        return list(np.select(tests, ["missing", "low", "high"], "").tolist())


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
        judgement.signs[judgement.batch.columns_of(part)],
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
    names, ways = ranges.names, ranges.ways
    parts = [in_sds(names[j], ranges.z[j], ways[j]) for j in order if ways[j] in ("low", "high")]
    if not parts and ranges.signs.any():
        return ["No value lies outside its usual range on the side that counts."]
    if not parts:
        return ["Every value lies within its usual range."]
    return [f"Outside the usual range: {joined(parts, MOST_NAMED)}."]


def cells(judgement: Judgement, case: int, is_brief: bool = False) -> Columns:
    ranges = ranges_of(judgement, case)
    shown = judgement.take([case]).shown_values[0]
    values = shown[[*map(judgement.names.index, ranges.names)]] if is_text(shown) else ranges.value

    def printed(values: Floats, digits: int) -> list[str | None]:
        pairs = zip(values.tolist(), ranges.sd.tolist(), strict=True)
        return [printed_score(value, sd, digits) for value, sd in pairs]

    ends = zip(printed(ranges.low, 2), printed(ranges.high, 2), strict=True)
    marks = zip(ranges.z.tolist(), ranges.ways, strict=True)
    table: Columns = {
        "Variable": list(ranges.names),
        value_heading(judgement): [None if math.isnan(x) else as_given(x, 6) for x in values],
        "Usual range": [f"{low} to {high}" for low, high in ends],
        " ": [Gauge(None if math.isnan(z) else z, ranges.reach, way) for z, way in marks],
    }
    if is_brief:
        return table | {"z": formatted(ranges.z, ",.1f")}
    table["Expected"] = printed(ranges.expected, 3)
    if not judgement.model.steps:  # on another scale, z is not in these SDs
        table["SD"] = printed(ranges.sd, 3)
    return table | {"z": formatted(ranges.z, ",.1f"), "Remark": list(map(capitalised, ranges.ways))}
