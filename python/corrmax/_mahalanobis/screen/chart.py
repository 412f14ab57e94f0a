"""A screen as a control chart."""

import numpy as np

from corrmax._base.formatting import percent
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._mahalanobis.present.timeline import Cases, Timeline, timeline
from corrmax._mahalanobis.screen import page
from corrmax._mahalanobis.screen.screening import Screening


def control_chart(screening: Screening, rows: Integers) -> Timeline:
    def signed_parts(places: Integers) -> Floats:
        components = screening.explain(rows[places]).components
        return components * np.abs(components)

    def marked(places: Integers) -> Booleans:
        components = screening.explain(rows[places]).components
        return screening.variable_pvalue(rows[places], components) <= screening.threshold

    if not len(rows):
        raise ValueError("There are no cases to plot.")
    cases = Cases(
        screening.names,
        screening.squared[rows],
        np.broadcast_to(screening.limit, screening.count)[rows],
        screening.flagged[rows],
        signed_parts,
        marked,
        lambda places: screening.labels_of(rows[places]),
    )
    key = f"{percent(screening.alpha)} limit" + ", adjusted" * (screening.adjust is not None)
    first, title = screening.first + int(rows[0]), page.title(screening, len(rows))
    if screening.is_test and (reason := page.why_no_verdict(screening)):
        title += f". {reason}"
    return timeline(title, cases, key, first, page.alarm(screening, rows))
