"""Notes on what a reference's fit did, and on what it rests."""

import re
from collections.abc import Sequence

import numpy as np

from corrmax._base.messages import counted, listing
from corrmax._base.notes import Note, as_note, old_note
from corrmax._mahalanobis.reference.fits.classical import Fit
from corrmax._mahalanobis.reference.steps.columns import Layout

ALL_KEPT = "So many values tie that no part of the rows can be fitted alone, so none was set aside."

_NAMES = re.compile(
    r"(outlying rows?): .*?(?=\.(?:$| If the population))"
    r"|(too far out for a normal population|ranks leave out \S+ rows?) \(.*\)(?=, s)"
)
_RARE = 3  # rows of a category
_MOST_CODES = 5
_ROWS_PER_CODE = 4


def of_set_aside(labels: Sequence[object], null: str) -> list[str]:
    if not labels:
        return []
    doubt = (
        " If the population has such members, p-values are too small." if null == "normal" else ""
    )
    rows = counted(len(labels), "outlying row")
    return [old_note("left out", f"Set aside {rows}: {listing(labels, most=8)}.{doubt}")]


def without_names(text: str) -> Note:
    """For a page or a file that is handed on, which must not name a row of the reference."""
    note = as_note(text)
    return old_note(note.kind, _NAMES.sub(r"\1\2", note.finding), note.remedy)


def of_covariates(fit: Fit, layout: Layout) -> list[str]:
    """Numbers that may be codes, and categories too rare to resample."""
    if not layout.covariates or (rows := fit.groups[0].rows) is None:
        return []
    notes: list[str] = []
    for name, levels in zip(layout.covariates, layout.levels, strict=True):
        own = rows[:, fit.p :][:, layout.covariate_places[name]]
        if not levels:
            count = len(np.unique(own))
            if 2 < count <= min(_MOST_CODES, len(rows) // _ROWS_PER_CODE):
                finding = f"The covariate {name!r} has only {count} values, taken as numbers."
                remedy = "If they are codes for categories, make it categorical."
                notes.append(old_note("remark", finding, remedy))
            continue
        later = (own > own.min(axis=0)).sum(axis=0)
        sizes = np.array([len(rows) - later.sum(), *later])
        if (rare := sizes <= _RARE).any():
            finding = (
                f"The {name} {listing(np.compress(rare, levels).tolist(), most=5)} has {_RARE} "
                "rows or fewer, so resamples often lack it and are drawn again."
            )
            notes.append(old_note("remark", finding, "Merge it with another category."))
    return notes


def of_unranked(labels: Sequence[object], why: str) -> str:
    return (
        f"The ranks leave out {counted(len(labels), 'row')} ({listing(labels, most=3)}), since the "
        f"other rows cannot be fitted alone. {why}"
    )
