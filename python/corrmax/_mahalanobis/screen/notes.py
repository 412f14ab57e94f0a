"""What a screen says beside its verdicts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from corrmax._base.messages import counted, listing, warn
from corrmax._base.notes import about
from corrmax._base.types import Integers
from corrmax._mahalanobis.judge.cases import of_extrapolation, of_skipped
from corrmax._mahalanobis.judge.judgement import Judgement
from corrmax._mahalanobis.judge.overlap import warn_of_overlap
from corrmax._mahalanobis.judge.table_rows import NewCases, OwnRows
from corrmax._tables.numeric import omitted_note

_NO_TEST = (
    "This is an order, not a test: ranked among themselves, a fixed share of any rows would be "
    'flagged. To test a table\'s own rows use null="normal", if need be on logarithms.'
)


def _labels(judgement: Judgement, places: Integers) -> tuple[str | int, ...]:
    return judgement.take(places).labels


def _on_cases(judgement: Judgement, parts: list[NewCases]) -> list[str]:
    """Those that were not judged, or only on some variables, or outside a covariate's range."""
    notes = []
    if len(unjudged := np.flatnonzero(np.isnan(judgement.squared))):
        first = judgement.take(unjudged[:1])
        notes.append(
            f"{counted(len(unjudged), 'case')} could not be judged; the rows give the reasons. "
            f"The first is {listing(first.labels)}. {first.reasons()[0]}"
        )
    if all(part.observed is None and not part.beyond.any() for part in parts):
        return notes
    skipped, beyond = np.zeros((len(judgement), len(judgement.names)), dtype=bool), []
    for part, own, _ in judgement.batch.by_part(judgement.rows):
        assert isinstance(part, NewCases)
        if part.observed is not None:
            skipped[own] = ~part.observed & ~np.isnan(part.squared)[:, None]
        labels = partial(_labels, judgement.take(own))
        beyond += of_extrapolation(part.model.layout, part.beyond, labels)
    return notes + of_skipped(judgement.names, skipped, partial(_labels, judgement)) + beyond


def _on_reference(part: NewCases, level: float) -> Callable[[], list[str]]:
    model = part.model
    if isinstance(part, OwnRows):
        return lambda: model.findings + model.cautions_for(new_cases=False)
    warned = [*warn_of_overlap(model, part.table), *map(warn, model.null.out_of_reach(level))]
    return lambda: omitted_note(model.n_omitted) + warned + model.findings + model.cautions


def notes_on(judgement: Judgement) -> Callable[[], tuple[str, ...]]:
    """Gives any warnings now, and leaves the checks of the references' rows for later."""
    named = zip(judgement.batch.groups or [""], judgement.batch.parts, strict=True)
    parts = {group: part for group, part in named if isinstance(part, NewCases)}
    notes = [] if judgement.basis.null.is_test else [warn(_NO_TEST)]
    notes += _on_cases(judgement, list(parts.values()))
    pending = {group: _on_reference(part, judgement.level) for group, part in parts.items()}

    def all_notes() -> tuple[str, ...]:
        groups: dict[str, list[str]] = {}
        for group, find in pending.items():
            for note in find():
                groups.setdefault(note, []).append(group)
        if not judgement.batch.groups:
            return (*notes, *groups)
        return (*notes, *(about(f"In group {listing(x)}", note) for note, x in groups.items()))

    return all_notes
