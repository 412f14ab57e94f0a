"""What is shown of samples that are compared: their centres, and which differ from which."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from corrmax._base.messages import joined
from corrmax._base.types import Floats, Row
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement
from corrmax._judge.pairs import alone_pvalue, pair_pvalue, pairs_of
from corrmax._present.case_table import Line, printed_score
from corrmax._results.base import Columns, plain
from corrmax._tables.censored import Limit

_MOST_NAMED = 8  # variables or groups, in a sentence


def group_key(judgement: Judgement) -> str:
    model = judgement.model
    adjusted = ", adjusted for the covariates," if model.layout.covariates else ""
    key = f"Each group's mean{adjusted} has in brackets its distance from the grand mean, in SDs."
    if not (scaled := list(model.scales)):
        return key
    return f"{key} Means of {joined(scaled, 8)} were turned back into the data's own units."


def printed_centres(comparison: Comparison) -> list[list[str | None]]:
    """Of each sample, for each variable. One beyond a limit is known to be no more than that."""
    assert comparison.sides is not None
    sd, centres = comparison.sides[2, 0].tolist(), comparison.centres().tolist()
    for name, side, limit, _ in comparison.model.layout.limits:
        for own in centres if name in comparison.names else ():
            j = comparison.names.index(name)
            own[j] = Limit(limit, side) if side * (own[j] - limit) > 0 else own[j]
    return [list(map(printed_score, own, sd)) for own in centres]


def group_means(judgement: Judgement) -> Columns:
    """With the longer of the groups and the variables down the side."""
    if not (isinstance(part := judgement.first_part, Comparison) and part.group_names):
        return {}
    rows = zip(printed_centres(part), part.standings[1], strict=True)
    texts = np.array([list(map("{} ({:+.1f})".format, *row)) for row in rows])
    heading, down, across = "variable ", part.names, part.group_names
    if len(across) > max(len(down), 5):
        heading, down, across, texts = "group ", across, down, texts.T
    return {heading: list(down)} | dict(zip(across, texts.tolist(), strict=True))


def comparison_of_means(judgement: Judgement) -> Comparison | None:
    part, form = judgement.first_part, judgement.form
    is_of_means = not (form.n_individuals or form.is_score)
    return part if is_of_means and isinstance(part, Comparison) else None


def alone_pvalues(judgement: Judgement) -> Floats:
    """NaN for a variable that was rotated or not compared, and wherever there are cases."""
    pvalues = np.full(len(judgement.names), np.nan)
    if part := comparison_of_means(judgement):
        for j in np.flatnonzero(~np.isnan(judgement.scores[2, 0]) & part.observed[0]).tolist():
            pvalues[j] = alone_pvalue(part, j)
    return pvalues


def taken_alone(judgement: Judgement) -> list[str]:
    """A sentence to follow the flags, which are given the other variables."""
    pvalues, flagged = alone_pvalues(judgement), judgement.variable_flagged[0]
    differs, same = pvalues <= judgement.level, pvalues > judgement.level
    if not (judgement.flagged[0] and (differs | (flagged & same)).any()):
        return []
    some, others = (list(compress(judgement.names, x)) for x in (differs, flagged & same))
    if not some:
        return ["Taken alone, no variable differs clearly."]
    but = f", but not in {joined(others, _MOST_NAMED)}" if others else ""
    return [f"Taken alone, there is a difference in {joined(some, _MOST_NAMED)}{but}."]


def pair_rows(judgement: Judgement, join: Callable[[list[str]], str] = ", ".join) -> list[Row]:
    part, rows = comparison_of_means(judgement), list[Row]()
    assert part is not None
    names, means = part.group_names, part.fit.adjusted_means()
    for g, h in pairs_of(part):
        pvalue = pair_pvalue(part, (g, h))
        tested = range(part.fit.p if pvalue <= judgement.level else 0)
        own = [j for j in tested if alone_pvalue(part, j, (g, h)) <= judgement.level]
        ways = {
            way: [part.names[j] for j in own if (means[g, j] > means[h, j]) == (way == "higher")]
            for way in ("higher", "lower")
        }
        rows.append(
            {
                "first": names[g],
                "second": names[h],
                "pvalue": plain(pvalue),
                "variables": ", ".join(part.names[j] for j in own),
                **{way: join(found) if found else "" for way, found in ways.items()},
            }
        )
    return rows


def which_pairs(judgement: Judgement) -> list[str]:
    part, names = comparison_of_means(judgement), judgement.group_names
    if not (part and judgement.flagged[0] and 2 < len(names) <= _MOST_NAMED):
        return []
    pairs = (x for x in pairs_of(part) if pair_pvalue(part, x) <= judgement.level)
    listed = "; ".join(f"{names[g]} and {names[h]}" for g, h in pairs) or "none by itself"
    return [f"Pairs of groups that differ, allowing for their number: {listed}."]


def way_of(judgement: Judgement, line: Line) -> str:
    """Among several groups, one is highest only if it is shown to be above each of the others."""
    part, names, j = comparison_of_means(judgement), judgement.group_names, line.column
    if part is None or len(names) < 3:
        return line.way
    if not alone_pvalues(judgement)[j] <= judgement.level:
        return "given the others"

    def differ(g: int, h: int) -> bool:
        pair, level = (min(g, h), max(g, h)), judgement.level
        return alone_pvalue(part, j, pair) <= level and pair_pvalue(part, pair) <= level

    order = np.argsort(part.standings[1][:, j]).tolist()
    ends = {"highest": order[::-1], "lowest": order}
    shown = [
        f"{x} in {names[g]}" for x, (g, *rest) in ends.items() if all(differ(g, h) for h in rest)
    ]
    if not shown and differ(order[0], order[-1]):
        return f"higher in {names[order[-1]]} than in {names[order[0]]}"
    return ", ".join(shown) or "in no clear order"
