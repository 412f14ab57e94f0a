"""What a screen, a partition or a distance says beside its verdicts.

Warnings are given at once. The checks of a reference's rows wait until the notes are read.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from corrmax._base.dialect import option, option_name
from corrmax._base.formatting import percent
from corrmax._base.frozen import Later, with_cached
from corrmax._base.messages import counted, listing, warn
from corrmax._base.notes import Note
from corrmax._base.types import Booleans, Floats, Integers
from corrmax._judge.averages import Averages
from corrmax._judge.cases import Cases
from corrmax._judge.comparison import Comparison
from corrmax._judge.judgement import Judgement
from corrmax._judge.own_rows import OwnRows, WithMembers
from corrmax._judge.watch import rounding_variances, watch
from corrmax._model.fit import Remeasured
from corrmax._model.law import DISCRIMINANT, PAIR
from corrmax._model.layout import Layout
from corrmax._model.model import Model
from corrmax._model.nulls import Null
from corrmax._notes.artefacts import repeated_code, swollen_spread
from corrmax._notes.assumptions import cautions, cautions_for_means, unequal_spreads
from corrmax._notes.choices import _scales, column_notes, fit_notes, neighbour_notes, rows_set_aside
from corrmax._tables.censored import only_measured
from corrmax._tables.numeric import omitted_note

_BATCH_TO_BATCH = 0.25  # of the subgroups flagged
_ENOUGH_ROWS = 200
_SURE_ROWS = 5  # fewer may be round by chance
_TIGHT = 10.0  # a variable's variance over what the others leave of it; below, rounding is a trifle

Notes = Callable[[], list[Note]]
Labels = Callable[[Integers], Sequence[object]] | None  # of some cases; None for a single case


def out_of_reach(null: Null, alpha: float) -> list[Note]:
    if null.can_reach(alpha):
        return []
    note = Note(
        "out_of_reach",
        "Nothing can be flagged at {level}: a rank among {n:,} rows gives no p-value below "
        "1/{ranks} = {least:.2g}. A case with that p-value lies beyond every row of the reference.",
        f"Use a less strict level, or {math.ceil(1 / alpha - 1 - 1e-9):,} rows.",
        level=percent(float(f"{alpha:.2g}")),
        n=round(1 / null.least_pvalue) - 1,
        ranks=round(1 / null.least_pvalue),
        least=null.least_pvalue,
    )
    return [note]


def _who_and_which(marks: Booleans, names: Sequence[str], labels: Labels) -> dict[str, Any]:
    rows = np.flatnonzero(marks.any(axis=1))
    if labels is None:
        who = "the case"
    elif len(rows) > 5:
        who = counted(len(rows), "case")
    else:
        who = f"{'cases' if len(rows) > 1 else 'case'} {listing(labels(rows))}"
    return {"who": who, "names": np.compress(marks.any(axis=0), names)}


def _skipped(names: Sequence[str], skipped: Booleans, labels: Labels) -> list[Note]:
    if not skipped.any():
        return []
    template = "[With no value for {names:or8}, {who} had only the others judged.]"
    return [Note("skipped", template, kind="reasons", **_who_and_which(skipped, names, labels))]


def _extrapolated(layout: Layout, beyond: Booleans, labels: Labels) -> list[Note]:
    if not beyond.any():
        return []
    template = (
        "[For {who}, {names:or8} lies outside the reference's range. What is expected there is "
        "extrapolated along a straight line, which the reference cannot check.]"
    )
    facts = _who_and_which(beyond, layout.columns[len(layout.names) :], labels)
    return [Note("extrapolated", template, kind="cases", **facts)]


def _most_affected(model: Model, variances: Floats) -> str:
    added = variances * np.square(model.fit.whitening).sum(axis=1)
    order = [j for j in np.argsort(-added).tolist() if added[j] > 0.01 * added.max()]
    return listing([model.layout.names[j] for j in order], most=5)


def _rounding(cases: Cases) -> list[Note]:
    """Whether cases have fewer decimals than the reference, and whether that was allowed for."""
    model, fit = cases.model, cases.model.fit
    template = "The cases have fewer decimals than the reference, as in {names}. "
    if model.recipe.allows_for_rounding:
        if not (cases.rounding and cases.rounding[-1].any()):
            return []
        names, template = (
            _most_affected(model, cases.rounding[-1]),
            template + "That was allowed for.",
        )
        return [Note("rounding_allowed_for", template, kind="choice", names=names)]
    if np.abs(fit.whitening * fit.sd[:, None]).max() ** 2 < _TIGHT / 2:
        return []
    steps = watch(model, only_measured(cases.given, cases.censored)[:_ENOUGH_ROWS], None).steps
    if not (variances := rounding_variances(model, steps[-1])).any():
        return []
    template += "Its columns fit each other so closely that rounding alone can flag a case."
    remedy, names = (
        f"Use {option('null', 'auto')}, which allows for that.",
        _most_affected(model, variances),
    )
    note = Note("rounded_cases", template, remedy, kind="assumption", names=names)
    return [warn(note) if len(cases) >= _SURE_ROWS else note]


def _members(cases: Cases) -> list[Note]:
    if cases.members is None:
        return []
    count = int((cases.members >= 0).sum())
    if isinstance(cases, WithMembers):
        template = "The reference holds {count:#case}. Each was judged against its other rows."
        return [Note("members_left_out", template, kind="cases", count=count)]
    template = (
        "The cases include {count:#row} of the reference. A row pulls the reference towards "
        "itself, so its distance is too small and its p-value far too large."
    )
    remedy = "Use screen or check, with no cases, to judge each row against the others."
    return [warn(Note("overlap", template, remedy, count=count))]


def _new_cases(cases: Cases) -> Notes:
    """The same for a screen, a partition and a distance."""
    model = cases.model
    warned, rounding = [*_members(cases), *cases.unreadable], _rounding(cases)
    return lambda: [*warned, *fit_notes(model), *rounding, *cautions(model)]


def _subgroups(part: Averages, level: float) -> list[Note]:
    if not isinstance(part.model.fit, Remeasured):
        note = Note(
            "no_subgroups",
            "The reference has no subgroups, so the rows of one were taken as independent.",
            f"If they are more alike than others, name its own with {option_name('cluster')}.",
            kind="assumption" if part.model.is_autocorrelated else "choice",
        )
        return [note]
    flagged = np.mean(part.null.pvalue(part.squared, part.law, part.observed) <= level)
    if part.model.recipe.null != "normal" or flagged <= max(_BATCH_TO_BATCH, 5 * level):
        return []
    template = (
        "Many subgroups are flagged. If all was well, they differ from each other by more than "
        "their own rows do, and this limit is too tight."
    )
    remedy = f"Use {option('null', 'auto')}, which allows for that."
    return [Note("subgroups_differ", template, remedy, kind="assumption")]


def _averages(part: Averages, level: float) -> Notes:
    model = part.raw.model
    of_rows = partial(fit_notes, model) if part.is_own else _one_group(part.raw, level, False)
    if part.members is not None:
        return lambda: of_rows() + _subgroups(part, level)
    if model.recipe.in_order or not model.is_autocorrelated:
        return of_rows
    note = Note(
        "reference_smoothed",
        "Neighbouring rows of the reference are alike, so it was smoothed too, to set the limit.",
        kind="choice",
    )
    return lambda: [note, *(x for x in of_rows() if x.code != "serial_rows")]


def _one_group(part: Cases, level: float, is_continued: bool) -> Notes:
    model = part.model
    if isinstance(part, OwnRows):
        return lambda: fit_notes(model) + neighbour_notes(model) + cautions(model, "own rows")
    if is_continued:  # the first piece has spoken of the reference
        return lambda: [*part.unreadable, *(_rounding(part) if part.rounding else ())]
    if isinstance(part, Averages):
        return _averages(part, level)
    of_cases, warned = _new_cases(part), [*map(warn, out_of_reach(model.null, level))]
    return lambda: [*omitted_note(model.n_omitted), *warned, *of_cases()]


def _incomplete_cases(judgement: Judgement) -> list[Note]:
    """Those that were not judged, or only on some variables, or outside a covariate's range."""
    notes, batch = list[Note](), judgement.batch
    if len(unjudged := np.flatnonzero(np.isnan(judgement.squared))):
        first = judgement.take(unjudged[:1])
        why, which = first.reasons()[0], "The first is" if len(unjudged) > 1 else "It is"
        template = "{count:#case} could not be judged.[ {which} {case}. {why}]"
        facts = {"count": len(unjudged), "which": which, "case": first.labels, "why": why.finding}
        notes.append(Note("unjudged", template, why.remedy, kind="cases", **facts))
    skipped, beyond = None, []
    for part, places, _ in judgement.of_cases(slice(None)):
        # What a check chose tells of the gaps.
        if part.observed is not None and not batch.is_check:
            shape = len(judgement), len(judgement.names)
            skipped = np.zeros(shape, dtype=bool) if skipped is None else skipped
            cells = np.ix_(places, np.arange(shape[1])[batch.columns_of(part)])
            skipped[cells] = ~part.observed & ~np.isnan(part.squared)[:, None]
        if part.beyond.any():
            labels = partial(_labels, judgement.take(places))
            beyond += _extrapolated(part.model.layout, part.beyond, labels)
    if skipped is not None:
        notes += _skipped(judgement.names, skipped, partial(_labels, judgement))
    return notes + beyond


def _labels(judgement: Judgement, places: Integers) -> tuple[str | int, ...]:
    return judgement.take(places).labels


def _limits_of_ranks(judgement: Judgement) -> list[Note]:
    null, batch = judgement.null, judgement.batch
    fitted = option("null", "fitted")
    if not null.is_test:
        template = (
            "This is an order, not a test: ranked among themselves, a fixed share of any rows "
            "would be flagged."
        )
        return [warn(Note("no_test", template, f"To test a table's own rows, use {fitted}."))]
    if batch.adjust != "fdr" or judgement.is_out_of_reach or null.can_reach(judgement.level):
        return []
    note = Note(
        "lone_case_out_of_reach",
        "A rank gives no p-value below {least:.2g}, so after this adjustment no case is flagged "
        "unless {count:,} or more lie far out.",
        f"To flag a lone one, use {fitted}.",
        kind="assumption",
        least=null.least_pvalue,
        count=math.ceil(null.least_pvalue * len(judgement) / batch.alpha - 1e-9),
    )
    return [note]


def screen_notes(judgement: Judgement, is_continued: bool) -> Later[tuple[Note, ...]]:
    batch = judgement.batch
    first = _limits_of_ranks(judgement) + _incomplete_cases(judgement)
    pending = {
        group: _one_group(part, batch.loosest_level, is_continued)
        for group, part in zip(batch.groups or [""], batch.parts, strict=True)
        if isinstance(part, Cases)
    }

    def all_notes() -> tuple[Note, ...]:
        groups: dict[Note, list[str]] = {}
        for group, find in pending.items():
            for note in find():
                groups.setdefault(note, []).append(group)
        notes = list(first)
        for note, names in groups.items():
            is_common = not batch.groups or (len(names) == len(pending) and note.kind == "choice")
            notes.append(note if is_common else note.about(f"In group {listing(names)}"))
        return tuple(notes)

    return Later(all_notes)


def _cautions_for_samples(comparison: Comparison) -> list[Note]:
    """Values that were transformed, or that stand for rows with gaps, are not worth quoting."""
    model, gaps, notes = comparison.model, comparison.influences, []
    if gaps is None and not model.steps:
        return cautions_for_means(model)
    if gaps is not None:
        template = "Each row counts with the values that it has. That assumes that none is missing "
        notes.append(Note("missing_at_random", template + "because of what it would have been."))
        notes += [] if model.steps else repeated_code(model.fit, comparison.names)
        model = with_cached(model.under(model.null, gaps.fit), units=model.units)
    found = (x for x in cautions_for_means(model) if x.code != "repeated_code")
    return notes + [x.changed(finding=x.public_finding) for x in found]


def _samples(comparison: Comparison) -> list[Note]:
    model, fitted = comparison.model, comparison.fitted_samples
    notes = [note.about(name) for name, sample in fitted for note in fit_notes(sample)]
    notes += [*column_notes(model.layout), *_scales(model)]
    notes += [rows_set_aside(rows).about(name) for name, rows in comparison.set_aside]
    if comparison.form is DISCRIMINANT:
        return notes
    is_pooled = model.null.name == "normal" and model.fit.is_classical
    notes += unequal_spreads(model.fit) if is_pooled else []
    return notes + _cautions_for_samples(comparison)


def comparison_notes(comparison: Comparison) -> Notes:
    model, cases, labels = comparison.model, comparison.cases, comparison.labels
    find = None if labels is None else lambda rows: [labels[row] for row in rows]
    of_cases = list if cases is None else _new_cases(cases)

    def all_notes() -> list[Note]:
        notes = [*omitted_note(model.n_omitted), *comparison.left_out]
        if omitted := comparison.omitted_cases:
            template = "[Left out the incomplete case {cases}.]"
            notes.append(Note("omitted_cases", template, kind="left out", cases=omitted))
        notes += _skipped(comparison.names, ~comparison.observed, find)
        if cases is not None:
            notes += _extrapolated(model.layout, cases.beyond, find)
            return notes + of_cases() + swollen_spread(model)
        if comparison.points is None:
            return notes + _samples(comparison)
        if model.layout.covariates:
            notes += _extrapolated(model.layout, model.extent.beyond(comparison.points), None)
        own = cautions(model, "pair") if comparison.form is PAIR else cautions_for_means(model)
        return notes + fit_notes(model) + own

    return all_notes
