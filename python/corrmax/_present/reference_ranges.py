"""Each value of a case taken alone, as a laboratory gives it."""

import math
from typing import NamedTuple

import numpy as np

from corrmax._base.messages import capitalised, joined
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
EXTRAPOLATED = (
    "A covariate of this case lies outside the reference's range, so what is expected of it is an "
    "extrapolation."
)

_MOST_NAMED = 8


class Usual(NamedTuple):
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


def usual_of(judgement: Judgement, case: int) -> Usual:
    """Of a case that was judged against a reference."""
    ((part, _, place),) = judgement.batch.by_part(judgement.rows[[case]])
    basis, (value, expected, sd) = part.basis, part.scores(place)[:, 0]
    given = part.given(place)[:, : len(basis.layout.columns)]
    covariates = given[:, basis.fit.p :]
    reach = part.law.take(place).reach()
    ends = range_in_units(basis.steps, *part.centres(place), reach, covariates)
    low, high = np.clip(ends[:, 0], *basis.bounds)
    return Usual(
        basis.names,
        value,
        part.components(place)[1][0, 0],
        low,
        expected,
        high,
        sd,
        float(reach[0, 0]),
        {name: own[0] for name, own in basis.layout.covariates_in(covariates).items()},
        basis.extent is not None and bool(basis.extent.beyond(given).any()),
    )


def has_values(judgement: Judgement) -> bool:
    return judgement.form.is_individual and judgement.has_suspects


def _way(usual: Usual, j: int) -> str:
    if math.isnan(usual.value[j]):
        return "missing"
    return "low" if usual.value[j] < usual.low[j] else "high" * bool(usual.value[j] > usual.high[j])


def identity(judgement: Judgement, case: int) -> list[str]:
    """The case's group and covariates, if it has any."""
    parts = [
        f"{name}: {as_given(value) if isinstance(value, float) else value}"
        for name, value in usual_of(judgement, case).covariates.items()
    ]
    if judgement.batch.groups:
        parts.insert(0, f"group: {judgement.take([case]).groups()[0]}")
    return ["; ".join(parts)] if parts else []


def outside(judgement: Judgement, case: int) -> list[str]:
    """A value can be far out by itself, and yet be what its neighbours lead one to expect."""
    usual = usual_of(judgement, case)
    order = np.argsort(-np.abs(usual.z), kind="stable").tolist()
    parts = [
        f"{usual.names[j]} ({abs(usual.z[j]):,.1f} SD {way})"
        for j in order
        if (way := _way(usual, j)) in ("low", "high")
    ]
    if not parts:
        return ["Every value lies within its usual range."]
    return [f"Outside the usual range: {joined(parts, _MOST_NAMED)}."]


def cells(judgement: Judgement, case: int, is_brief: bool = False) -> Columns:
    usual = usual_of(judgement, case)
    places = range(len(usual.names))

    def printed(values: np.typing.ArrayLike, j: int, digits: int = 2) -> str | None:
        return printed_score(float(np.asarray(values)[j]), float(usual.sd[j]), digits)

    ways = [_way(usual, j) for j in places]
    found: Columns = {
        "Variable": list(usual.names),
        value_heading(judgement): [
            None if math.isnan(x) else as_given(x, 6) for x in usual.value.tolist()
        ],
        "Usual range": [f"{printed(usual.low, j)} to {printed(usual.high, j)}" for j in places],
        GAUGE: [gauge(usual.z[j], usual.reach, ways[j]) for j in places],
    }
    if not is_brief:
        found["Expected"] = [printed(usual.expected, j, 3) for j in places]
    if not (is_brief or judgement.basis.steps):  # on another scale, z is not in these SDs
        found["SD"] = [printed(usual.sd, j, 3) for j in places]
    found["z"] = [None if math.isnan(z) else f"{z:,.1f}" for z in usual.z.tolist()]
    return found | {"Remark": list(map(capitalised, ways))}


def section(judgement: Judgement, case: int) -> Section:
    return Section("Each value, taken alone", cells(judgement, case))
