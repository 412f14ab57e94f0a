"""A model without its rows, or anything that would give one of them away."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from corrmax._base import checks
from corrmax._base.notes import as_note, old_note
from corrmax._model.averaged import Averaged
from corrmax._model.fit import Fit, Remeasured
from corrmax._model.gaps import GapsFit
from corrmax._model.model import Model, Remembered, Rows
from corrmax._model.nulls import Null
from corrmax._model.ranks import RankNull, SavedRanks
from corrmax._model.recording import Habits
from corrmax._notes.choices import without_names
from corrmax._numerics.scaling import Group
from corrmax._tables.table import without_labels

USUAL_SMOOTHING = 0.2


def read_smoothing(smoothing: object) -> float:
    weight = checks.number("smoothing", smoothing)
    if not 0.01 <= weight <= 1:
        raise ValueError(
            f"smoothing is the weight of the newest row, from 0.01 to 1, not {weight:g}. "
            f"{USUAL_SMOOTHING} suits a shift of about one SD."
        )
    return weight


def _bare_fit(fit: Fit) -> Fit:
    """It is centred on its mean, since the centre that it had was one of its rows."""
    if isinstance(fit, Remeasured):
        return Remeasured.of(_bare_fit(fit.base), fit.covariance, fit.own_degrees)
    (group,), scaling = fit.groups, replace(fit.units, centres=fit.mean_in_units()[None])
    bare = replace(fit, groups=(Group(group.n, 0 * group.mean, group.cov, None),), scaling=scaling)
    if isinstance(fit, GapsFit) and isinstance(bare, GapsFit) and fit.n_covariates:
        return replace(bare, by_variable=tuple(fit.covariates_by_variable))
    return bare


def _bare_null(null: Null) -> Null:
    return SavedRanks.of(null) if type(null) is RankNull else null


def _averaged(model: Model, smoothing: float) -> tuple[Averaged, ...]:
    """Those that the rows can give. For another, loading says that it needs the rows."""
    found = []
    with contextlib.suppress(ValueError):
        found += [model.smoothed(smoothing)] if model.has_memory else []
    with contextlib.suppress(ValueError):
        found += filter(None, [model.within(None)])
    return tuple(Averaged(x.smoothing, _bare_fit(x.fit), _bare_null(x.null)) for x in found)


def _impersonal(notes: list[str]) -> tuple[str, ...]:
    """With no cell's text, and no remedy, which would be for someone with the table."""
    kept = (note for note in map(as_note, notes) if not re.match("What is not a number", note))
    return tuple(old_note(note.kind, without_names(note).finding) for note in kept)


def without_rows(model: Model, smoothing: object) -> Model:
    weight = read_smoothing(smoothing)
    if isinstance(model.source, Remembered):
        return model
    unlabelled, habits = model, Habits(np.zeros(model.fit.p, dtype=np.int64), None)
    if isinstance(rows := model.source, Rows):  # its notes then give rows by number
        unlabelled = replace(model, source=replace(rows, table=without_labels(rows.table)))
        habits = model.habits
    notes = (
        _impersonal(unlabelled.findings),
        _impersonal(unlabelled.cautions + unlabelled.of_doubtful_rows()),
    )
    remembered = Remembered(model.n_omitted, *notes, model.extent, habits, _averaged(model, weight))
    fit, null = _bare_fit(model.fit), _bare_null(model.null)
    return replace(model, fit=fit, null=null, source=remembered, inner=None)
