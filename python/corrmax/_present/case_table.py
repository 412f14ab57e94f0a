"""The tables that the printout, the plot and the report share: a case's, and the groups' means."""

import math
from typing import NamedTuple

import numpy as np

from corrmax._base import formatting
from corrmax._base.types import Floats
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement
from corrmax._tables.censored import Limit

_ORDINARY_Z = 1.0  # a flagged variable nearer its mean than this stands out only beside the others


class Line(NamedTuple):
    """One variable. What has no meaning, as for one that is missing or rotated, is NaN."""

    column: int
    name: str
    value: float
    expected: float
    sd: float
    z: float
    component: float
    contribution: float
    share: float
    pvalue: float
    flagged: bool
    way: str  # such as "high"


def _way(judgement: Judgement, case: int, j: int) -> str:
    form, (components, z) = judgement.form, (x[case, :, j] for x in judgement.by_contrast)
    names = judgement.group_names
    if form.spans_groups:
        roots = np.sqrt(judgement.model.fit.sizes)
        ends, plain = (((x / roots).argmax(), (x / roots).argmin()) for x in (components, z))
        way, agrees = f"highest in {names[ends[0]]}, lowest in {names[ends[1]]}", ends == plain
    else:
        sign = judgement.signs[j] or np.sign(components[0])
        way, along = form.directions[int(sign > 0)], z[0] * sign
        way = way.replace("the first", names[0]) if names else way
        agrees = along >= _ORDINARY_Z or (not form.n_individuals and along > 0)
    return way if agrees else f"{way}, given the others"


def case_table(judgement: Judgement, case: int, most: int | None = None) -> list[Line]:
    """Largest contribution first, and the missing last."""
    parts = judgement.z, judgement.component, judgement.contribution, judgement.share
    scores = judgement.shown_values, *judgement.scores[1:]
    figures = np.array([x[case] for x in (*scores, *parts, judgement.variable_pvalue)])
    order = np.argsort(-np.abs(judgement.contribution[case]), kind="stable")[:most].tolist()
    names, flagged = judgement.names, judgement.variable_flagged[case].tolist()
    return [
        Line._make([j, names[j], *figures[:, j].tolist(), flagged[j], _way(judgement, case, j)])
        for j in order
    ]


def printed_pvalues(pvalues: Floats | list[float]) -> list[str | None]:
    rounded = (formatting.significant(p, 2) for p in np.ravel(pvalues).tolist())
    return [None if math.isnan(p) else formatting.pvalue(p) for p in rounded]


def printed_score(value: float, sd: float, digits: int = 3) -> str | None:
    """Variables have units of their own, so each takes the decimals that give its SD so many."""
    if math.isnan(value):
        return None
    if isinstance(value, Limit):
        return value.text
    decimals = digits - 1 - math.floor(math.log10(sd)) if 0 < sd < math.inf else 99
    if decimals >= 8 or not abs(value) < 1e15:
        return f"{value:.6g}"
    if abs(value) >= 1e5:
        return f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return f"{round(value, max(decimals, 0)) + 0:.{max(decimals, 0)}f}"


def group_standings(judgement: Judgement) -> Floats | None:
    """Each named group's mean less the grand mean, in SDs, of shape (groups, p)."""
    part = judgement.first_part
    return part.standings[1] if isinstance(part, Comparison) and part.group_names else None
