"""A screen as a control chart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from corrmax._base.types import Integers
from corrmax._results import plots
from corrmax._screen import page
from corrmax._screen.screening import Screening

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def control_chart(ax: Axes | None, screening: Screening, rows: Integers) -> Axes:
    ax = plots.axes(ax, page.title(screening, len(rows)), width=9)
    x, squared, flagged = rows + screening.first, screening.squared[rows], screening.flagged[rows]
    ax.plot(x, squared, ".", color=plots.COLOURS[0])
    ax.plot(x[flagged], squared[flagged], ".", color=plots.COLOURS[1])
    limit = np.broadcast_to(screening.limit, screening.count)[rows]
    ax.step(x, np.where(np.isinf(limit), np.nan, limit), "--", where="mid", color="0.4")
    if (start := page.first_run(flagged)) is not None:
        ax.axvline(x[start], color=plots.COLOURS[1], linewidth=0.8)
    ax.set(yscale="log", xlabel="Row", ylabel="D²")
    return ax
