"""Each group's mean of each variable, and where that stands among the groups."""

import numpy as np

from corrmax._base.types import Floats
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement
from corrmax._present.case_table import printed_score
from corrmax._results.base import Columns

AXIS = "Group's mean less the grand mean, in SDs"


def standings(judgement: Judgement) -> Floats | None:
    """Of shape (groups, p). None unless there are groups with names, and plain variables."""
    part = judgement.first_part
    if not (isinstance(part, Comparison) and part.group_names) or judgement.form.is_score:
        return None
    return part.standings[1] if judgement.batch.rotation is None else None


def key(judgement: Judgement) -> str:
    adjusted = ", adjusted for the covariates," if judgement.model.layout.covariates else ""
    return f"Each group's mean{adjusted} has in brackets its distance from the grand mean, in SDs."


def means(judgement: Judgement) -> Columns:
    """With the longer of the groups and the variables down the side."""
    part, fit = judgement.first_part, judgement.model.fit
    if not isinstance(part, Comparison) or not part.group_names:
        return {}
    sd, z = fit.sd_in_units(), part.standings[1]
    texts = np.array(
        [
            [f"{printed_score(x, sd[j])} ({z[g, j]:+.1f})" for j, x in enumerate(own.tolist())]
            for g, own in enumerate(fit.adjusted_means())
        ]
    )
    heading, down, across = "variable ", part.names, part.group_names
    if len(across) > max(len(down), 5):
        heading, down, across, texts = "group ", across, down, texts.T
    return {heading: list(down)} | dict(zip(across, texts.tolist(), strict=True))
