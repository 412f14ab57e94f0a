"""What is shown of samples that are compared: their centres, and which differ from which."""

import numpy as np

from corrmax._base.messages import joined
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement
from corrmax._present.case_table import printed_score
from corrmax._results.base import Columns


def group_key(judgement: Judgement) -> str:
    model = judgement.model
    adjusted = ", adjusted for the covariates," if model.layout.covariates else ""
    key = f"Each group's mean{adjusted} has in brackets its distance from the grand mean, in SDs."
    if not (scaled := list(model.scales)):
        return key
    return f"{key} Means of {joined(scaled, 8)} were turned back into the data's own units."


def printed_centres(comparison: Comparison) -> list[list[str | None]]:
    """Of each sample, for each variable."""
    assert comparison.sides is not None
    sd = comparison.sides[2, 0].tolist()
    return [list(map(printed_score, own, sd)) for own in comparison.centres().tolist()]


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
