"""What a screen says beside its verdicts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from corrmax._base.messages import counted, listing, warn
from corrmax._base.types import Integers
from corrmax._mahalanobis.reference.cases import of_extrapolation, of_skipped
from corrmax._mahalanobis.reference.overlap import warn_of_overlap
from corrmax._mahalanobis.screen.part import Part
from corrmax._mahalanobis.screen.screening import Screening
from corrmax._tables.numeric import omitted_note

_NO_TEST = (
    "This is an order, not a test: ranked among themselves, a fixed share of any rows would be "
    'flagged. To test a table\'s own rows use null="normal", if need be on logarithms.'
)


def _warn_of(part: Part, screening: Screening) -> list[str]:
    if part.cases is None:
        return []
    notes = warn_of_overlap(part.reference, part.cases)
    return notes + list(map(warn, part.null.out_of_reach(screening.threshold) if part.null else []))


def _notes_of(part: Part, warned: list[str]) -> list[str]:
    reference = part.reference
    if part.cases is None:
        return reference._findings + reference._check_rows(new_cases=False)
    return omitted_note(reference.n_omitted) + warned + reference._findings + reference._cautions


def _notes_on_cases(screening: Screening) -> list[str]:
    """Those that were judged on fewer variables, or outside the range of a covariate."""
    notes: list[str] = []
    if all(part.observed is None and not part.beyond.any() for part in screening.judging):
        return notes
    skipped = np.zeros((screening.count, len(screening.names)), dtype=bool)
    for part, own, _ in screening.by_part(np.arange(screening.count)):
        rows, layout = np.arange(screening.count)[own], part.reference._layout
        if part.observed is not None:
            skipped[own] = ~part.observed & ~np.isnan(part.squared)[:, None]
        notes += of_extrapolation(layout, part.beyond, partial(_labels, screening, rows))
    return of_skipped(screening.names, skipped, screening.labels_of) + notes


def _labels(screening: Screening, rows: Integers, places: Integers) -> tuple[str | int, ...]:
    return screening.labels_of(rows[places])


def notes_on(screening: Screening) -> Callable[[], tuple[str, ...]]:
    """Gives any warnings now, and leaves the checks of the references' rows for later."""
    notes = [] if screening.is_test else [warn(_NO_TEST)]
    if len(unjudged := np.flatnonzero(np.isnan(screening.squared))):
        first = unjudged[:1]
        notes.append(
            f"{counted(len(unjudged), 'case')} could not be judged; the rows give the reasons. "
            f"The first is {listing(screening.labels_of(first))}. {screening.reasons(first)[0]}"
        )
    notes += _notes_on_cases(screening)
    warned = {part: _warn_of(part, screening) for part in screening.judging}
    return lambda: tuple(map(str, notes + _notes_on_references(screening, warned)))


def _notes_on_references(screening: Screening, warned: dict[Part, list[str]]) -> list[str]:
    if screening.codes is None:
        return _notes_of(*next(iter(warned.items())))
    groups: dict[str, list[str]] = {}
    for group, part in zip(screening.groups, screening.parts, strict=True):
        for note in _notes_of(part, warned[part]) if isinstance(part, Part) else ():
            groups.setdefault(note, []).append(group)
    return [f"In group {listing(names)}: {note}" for note, names in groups.items()]
