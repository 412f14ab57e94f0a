"""The methods and the results of an analysis, as a paper would state them.

The facts are read here, from the recipe and the notes' codes, and worded in paragraph.txt. No row
is named, and no note's remedy is repeated.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from corrmax._base.formatting import percent, readable, significant
from corrmax._base.messages import counted, joined
from corrmax._base.notes import Note, shared
from corrmax._base.types import Floats
from corrmax._base.version import __version__
from corrmax._judge.judgement import Judgement
from corrmax._model.fit import Fit, Remeasured, UnequalFit
from corrmax._model.gaps import GapsFit
from corrmax._model.shrunk import ShrunkFit
from corrmax._present import groups, verdicts
from corrmax._present.case_table import case_table, printed_score
from corrmax._resampling.engine import Plan
from corrmax._resampling.intervals.request import Request


class Intervals(NamedTuple):
    """Those that a result has. Ends are arrays with a row for each case."""

    request: Request
    plan: Plan | None = None
    contributions: tuple[Floats, Floats] | None = None
    at_once: bool = False
    of_distance: str = ""  # the method
    squared: tuple[Floats, Floats] | None = None

    def beside(self, ends: tuple[Floats, Floats] | None, *place: int) -> str:
        if ends is None or np.isnan(ends[0][place]):
            return ""
        low, high = (readable(end[place], 3) for end in ends)
        return f", {percent(self.request.level)} CI {low} to {high}"


@cache
def _template() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(loader=PackageLoader(__package__, ""), undefined=StrictUndefined)
    shown = counted, joined, percent, printed_score, readable, significant, verdicts.as_given
    environment.filters.update({function.__name__: function for function in shown})
    return environment.get_template("paragraph.txt")


def _incomplete_rows(fit: Fit) -> int:
    return sum(int(np.isnan(x.rows).any(axis=1).sum()) for x in fit.groups if x.rows is not None)


def _methods(judgement: Judgement, notes: Sequence[Note]) -> dict[str, Any]:
    """Groups that are screened have a model each, and samples a note each."""
    parts, totals = judgement.batch.judging, Counter[str]()
    models = [part.model for part in parts]
    fits = [x.fit.base if isinstance(x.fit, Remeasured) else x.fit for x in models]
    scales = [(x.kind, name) for model in models for name, x in model.scales.items()]
    for note in notes:
        totals[note.code] += note.facts.get("count", 0)
    return {
        "notes": list(dict.fromkeys(notes)),
        "facts": {x.code: x.facts | {"count": totals[x.code]} for x in notes if x.facts},
        "scales": list(dict.fromkeys(scales)),
        "models": models,
        "has_gaps": any(isinstance(fit, GapsFit) for fit in fits),
        "is_shrunk": any(isinstance(fit, ShrunkFit) for fit in fits),
        "is_unpooled": isinstance(fits[0], UnequalFit),
        "limits": list(
            dict.fromkeys(x for m in models for x in m.layout.limits if x[0] in m.layout.names)
        ),
        "n_incomplete": sum(_incomplete_rows(fit) for fit in fits),
        "lacks_values": not all(x.observed is None or x.observed.all() for x in parts),
    }


def _results(judgement: Judgement, is_split: bool) -> dict[str, Any]:
    is_judged, means = ~np.isnan(judgement.squared), groups.comparison_of_means(judgement)
    is_one = len(judgement) == 1 and judgement.null.is_test and is_judged[0]
    flagged = judgement.take(np.flatnonzero(judgement.flagged & is_judged))
    cells = flagged.suspects.values() if judgement.batch.is_check else ()
    is_followed = is_split and means and len(flagged)
    return {
        "is_one": is_one,
        "lacking": list(compress(judgement.names, np.isnan(judgement.squares[0])))
        if is_one and judgement.has_cases
        else [],
        "lines": case_table(judgement, 0) if is_one and is_split else [],
        "scores": np.nansum(judgement.contribution, axis=1) if judgement.form.is_score else None,
        "n_judged": int(is_judged.sum()),
        "n_flagged": len(flagged),
        "suspects": Counter(cell.variable for own in cells for cell in own).most_common(),
        "means": means,
        "centres": groups.printed_centres(means) if means else [],
        "alone": groups.alone_pvalues(judgement) if is_followed else None,
        "pairs": groups.pair_rows(judgement, joined)
        if is_followed and judgement.group_names[2:]
        else [],
    }


def paragraph(
    judgement: Judgement,
    notes: Sequence[Note],
    opening: str = "",
    intervals: Intervals | None = None,
    is_split: bool = True,
) -> str:
    """A screen has its own `opening`. A distance alone is not split among its variables."""
    facts = _methods(judgement, shared(notes)) | _results(judgement, is_split)
    facts |= {"opening": opening, "level": verdicts.level(judgement), "version": __version__}
    text = _template().render(facts, judgement=judgement, intervals=intervals, is_split=is_split)
    return " ".join(text.split())
