"""What a screen says beside its verdicts."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from corrmax._base.dialect import automatic, option, option_name
from corrmax._base.messages import counted, listing, warn
from corrmax._base.notes import about, as_note, old_note
from corrmax._base.types import Floats, Integers
from corrmax._judge.averages import Averages
from corrmax._judge.cases import NewCases, OwnRows, of_extrapolation, of_skipped
from corrmax._judge.judgement import Judgement
from corrmax._judge.watch import rounding_variances, watch
from corrmax._model.fit import Remeasured
from corrmax._model.model import Model
from corrmax._notes.overlap import warn_of_overlap
from corrmax._tables.numeric import omitted_note
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

_REPEATS, _FEWEST_REPEATS = 0.04, 8  # a part of the rows, and a number of them
_BATCH_TO_BATCH = 0.25  # of the subgroups flagged
_NO_TEST = (
    "This is an order, not a test: ranked among themselves, a fixed share of any rows would be "
    'flagged. To test a table\'s own rows, use null="fitted".'
)

_ENOUGH_ROWS = 200
_SURE_ROWS = 5  # fewer may be round by chance
_TIGHT = 10.0  # a variable's variance over what the others leave of it; below, rounding is a trifle


def _labels(judgement: Judgement, places: Integers) -> tuple[str | int, ...]:
    return judgement.take(places).labels


def _on_cases(judgement: Judgement, parts: list[NewCases]) -> list[str]:
    """Those that were not judged, or only on some variables, or outside a covariate's range."""
    notes: list[str] = []
    if len(unjudged := np.flatnonzero(np.isnan(judgement.squared))):
        first = judgement.take(unjudged[:1])
        which = "The first is" if len(unjudged) > 1 else "It is"
        count = f"{counted(len(unjudged), 'case')} could not be judged."
        finding = f"{count} {which} {listing(first.labels)}. {first.reasons()[0]}"
        notes.append(old_note("cases", finding))
    is_quiet = judgement.basis.is_auto  # about gaps, since what was chosen tells of them
    if all((is_quiet or part.observed is None) and not part.beyond.any() for part in parts):
        return notes
    skipped, beyond = np.zeros((len(judgement), len(judgement.names)), dtype=bool), []
    batch = judgement.batch
    for part, own, _ in batch.by_part(judgement.rows):
        assert isinstance(part, NewCases)
        if part.observed is not None:
            cells = np.ix_(judgement.rows[own], np.arange(skipped.shape[1])[batch.columns_of(part)])
            skipped[cells] = ~part.observed & ~np.isnan(part.squared)[:, None]
        labels = partial(_labels, judgement.take(own))
        beyond += of_extrapolation(part.model.layout, part.beyond, labels)
    if is_quiet:
        return notes + beyond
    return notes + of_skipped(judgement.names, skipped, partial(_labels, judgement)) + beyond


def _on_rounding(part: NewCases) -> list[str]:
    if part.watch is None or not part.rounding or not part.rounding[-1].any():
        return []
    where = most_affected(part.model, part.rounding[-1])
    finding = (
        f"The cases have fewer decimals than the reference, as in {where}. That was allowed for."
    )
    return [old_note("choice", finding)]


def _on_subgroups(part: Averages, level: float) -> list[str]:
    if not isinstance(part.model.fit, Remeasured):
        finding = "The reference has no subgroups, so the rows of one were taken as independent."
        remedy = f"If they are more alike than others, name its own with {option_name('cluster')}."
        return [old_note("assumption" if part.model.has_memory else "choice", finding, remedy)]
    flagged = np.mean(part.basis.null.pvalue(part.squared, part.law, part.observed) <= level)
    if part.basis.null.name != "normal" or flagged <= max(_BATCH_TO_BATCH, 5 * level):
        return []
    finding = (
        "Many subgroups are flagged. If all was well, they differ from each other by more than "
        "their own rows do, and this limit is too tight."
    )
    return [
        old_note("assumption", finding, f"Use {automatic(own_rows=True)}, which allows for that.")
    ]


def _on_averages(part: Averages, level: float) -> Callable[[], list[str]]:
    model = part.raw.model
    of_rows = (
        partial(list, model.findings) if part.is_own else _on_reference(part.raw, level, False)
    )
    if part.members is not None:
        return lambda: of_rows() + _on_subgroups(part, level)
    if model.recipe.in_runs or not model.has_memory:
        return of_rows
    finding = (
        "Neighbouring rows of the reference are alike, so it was smoothed too, to set the limit."
    )
    return lambda: [old_note("choice", finding), *(x for x in of_rows() if "Neighbouring" not in x)]


def _on_reference(part: NewCases, level: float, is_continued: bool) -> Callable[[], list[str]]:
    model = part.model
    if isinstance(part, OwnRows):
        return lambda: model.findings + model.cautions_for("own rows")
    if is_continued:  # the first piece has spoken of the reference
        return lambda: model.layout.unreadable(part.table, "cases") + _on_rounding(part)
    if isinstance(part, Averages):
        return _on_averages(part, level)
    warned = [*warn_of_overlap(model, part.table), *map(warn, model.null.out_of_reach(level))]
    warned += [] if model.recipe.is_auto else warn_of_rounding(model, part.table)
    warned += model.layout.unreadable(part.table, "cases")
    return lambda: (
        omitted_note(model.n_omitted)
        + warned
        + model.findings
        + _on_rounding(part)
        + model.cautions
    )


def _on_reach(judgement: Judgement) -> list[str]:
    null = judgement.basis.null
    if (
        judgement.batch.adjust != "fdr"
        or judgement.is_out_of_reach
        or not null.out_of_reach(judgement.level)
    ):
        return []
    count = math.ceil(null.least_pvalue * len(judgement) / judgement.batch.alpha - 1e-9)
    finding = (
        f"A rank gives no p-value below {null.least_pvalue:.2g}, so after this adjustment no case "
        f"is flagged unless {count:,} or more lie far out."
    )
    return [old_note("assumption", finding, f"To flag a lone one, use {option('null', 'fitted')}.")]


def _on_repeats(judgement: Judgement) -> list[str]:
    """Slips do not come by the dozen in one column."""
    counts = Counter(cell.variable for cells in judgement.suspects.values() for cell in cells)
    ((name, count),) = counts.most_common(1) or [("", 0)]
    if count < max(_FEWEST_REPEATS, _REPEATS * len(judgement)):
        return []
    finding = (
        f"{name!r} is suspect in {count:,} rows. That suggests a code, or rows of another kind, "
        "more than slips."
    )
    return [old_note("assumption", finding, f"If so, leave it out with {option('exclude', name)}.")]


def _in_groups(note: str, names: list[str], count: int) -> str:
    is_shared_choice = len(names) == count and as_note(note).kind == "choice"
    return note if is_shared_choice else about(f"In group {listing(names)}", note)


def notes_on(judgement: Judgement, is_continued: bool = False) -> Callable[[], tuple[str, ...]]:
    """Gives any warnings now, and leaves the checks of the references' rows for later."""
    named = zip(judgement.batch.groups or [""], judgement.batch.parts, strict=True)
    parts = {group: part for group, part in named if isinstance(part, NewCases)}
    notes = [] if judgement.basis.null.is_test else [warn(_NO_TEST)]
    notes += _on_reach(judgement)
    notes += _on_cases(judgement, list(parts.values()))
    pending = {
        group: _on_reference(part, judgement.batch.loosest_level, is_continued)
        for group, part in parts.items()
    }

    def all_notes() -> tuple[str, ...]:
        groups: dict[str, list[str]] = {}
        is_check = judgement.basis.is_auto and isinstance(judgement.batch.judging[0], OwnRows)
        own = notes + _on_repeats(judgement) if is_check and judgement.level <= _REPEATS else notes
        for group, find in pending.items():
            for note in find():
                groups.setdefault(note, []).append(group)
        if not judgement.batch.groups:
            return (*own, *groups)
        return (*own, *(_in_groups(note, names, len(parts)) for note, names in groups.items()))

    return all_notes


def most_affected(model: Model, variances: Floats) -> str:
    added = variances * np.square(model.fit.whitening).sum(axis=1)
    order = [j for j in np.argsort(-added).tolist() if added[j] > 0.01 * added.max()]
    return listing([model.layout.names[j] for j in order], most=5)


def warn_of_rounding(model: Model, table: Table) -> list[str]:
    fit = model.fit
    if (
        isinstance(model.source, Summary)
        or np.abs(fit.whitening * fit.sd[:, None]).max() ** 2 < _TIGHT / 2
    ):
        return []
    columns = model.layout.read_watched(table[:_ENOUGH_ROWS], "cases")
    variances = rounding_variances(model, watch(columns, model.habits, None).steps[-1])
    if not variances.any():
        return []
    finding = (
        "The cases have fewer decimals than the reference, as in "
        f"{most_affected(model, variances)}. Its "
        "columns fit each other so closely that rounding alone can flag a case."
    )
    note = old_note("assumption", finding, "Round the reference as the cases are.")
    return [warn(note) if len(table) >= _SURE_ROWS else note]
