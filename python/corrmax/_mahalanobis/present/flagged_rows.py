"""From a judgement to the map of its flagged rows."""

import numpy as np

from corrmax._base.messages import counted
from corrmax._mahalanobis.judge.judgement import Judgement
from corrmax._mahalanobis.present import findings
from corrmax._mahalanobis.present.cell_map import Cell, CellMap
from corrmax._results.lettering import shortened

_MOST_ROWS = 30
_MOST_CHARACTERS = 200  # across the map
_PALE = 0.3  # the deepest shade of a value that is not suspect, which it has at 3 SDs


def cell_map(judgement: Judgement) -> CellMap:
    flagged = judgement.worst_flagged()
    if not len(flagged):
        raise ValueError('No case is flagged, so there are no cells to show. Use kind="order".')
    cases = judgement.take(flagged[:_MOST_ROWS])
    values, _, sd = cases.scores
    shades = _PALE * np.clip((values - cases.expected) / (3 * sd), -1, 1)
    columns = {
        name: [
            (shade, "" if np.isnan(value) else f"{value:.5g}", False)
            for shade, value in zip(shades[:, j].tolist(), values[:, j].tolist(), strict=True)
        ]
        for j, name in enumerate(cases.names)
    }
    broken = {x.rule.names[0] for cells in cases.suspects.values() for x in cells if x.rule}
    for name in sorted(broken - set(columns)):
        columns[name] = [(0.0, "" if np.isnan(x) else f"{x:.5g}", False) for x in cases.ruled(name)]
    for row, cells in cases.suspects.items():
        for x in cells:
            text = f"{x.value:.6g} ({findings.rounded(x.expected, x)})"
            own = columns.setdefault(x.variable, [(0.0, "", False)] * len(cases))
            own[row] = (1.0 if x.value > x.expected else -1.0, text, True)

    # Where not all fit, those with suspects are kept, and then those that depart most.
    widths = {name: 1.15 * max(len(x[1]) for x in own) + 1.5 for name, own in columns.items()}
    weights = {
        name: np.nansum([x[0] ** 2 + 9 * x[2] for x in own]) for name, own in columns.items()
    }
    ranked = sorted(columns, key=lambda name: -weights[name])
    count = max(int((np.cumsum([widths[name] for name in ranked]) <= _MOST_CHARACTERS).sum()), 1)
    shown = [name for name in columns if name in ranked[:count]]

    title = f"{counted(len(flagged), 'flagged row')} of {len(judgement):,}, worst first"
    if len(flagged) > len(cases):
        title = f"The worst {len(cases)} of {len(flagged):,} flagged rows, of {len(judgement):,}"
    if count < len(columns):
        title += f", in {count} of {len(columns)} variables"
    return CellMap(
        title,
        [
            label if row in cases.suspects else f"{label} (as a whole)"
            for row, label in enumerate(shortened(cases.labels))
        ],
        shortened(shown),
        np.cumsum([0, *(max(widths[name], 3.5) for name in shown)]),
        [Cell(row, j, *x) for j, name in enumerate(shown) for row, x in enumerate(columns[name])],
    )
