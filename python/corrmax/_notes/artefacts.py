"""Notes on what a table holds that no measurement of independent rows would."""

from collections.abc import Sequence

import numpy as np

from corrmax._base.dialect import option, option_name
from corrmax._base.messages import counted, listing
from corrmax._base.notes import old_note
from corrmax._base.types import Floats, Integers
from corrmax._model.averaged import means_by
from corrmax._model.fit import Fit
from corrmax._tables.missing import habitual_codes

_LEVEL = 0.01
_RARE = 0.2  # of the rows, that have the rarer of two values
_ALIKE = 0.25  # a correlation within subjects, or of a gap with a value
_COPIES = 0.1  # of the rows
_FEWEST_SUBJECTS = 6
_ENOUGH_ROWS = 4000


def _values(fit: Fit) -> Floats:
    """The variables, through all the groups, in the units that they were fitted in."""
    parts = [
        centre + fit.units.in_units(group.rows[:: -(-group.n // _ENOUGH_ROWS)])
        for group, centre in zip(fit.groups, fit.units.centres, strict=True)
        if group.rows is not None
    ]
    return np.vstack(parts)[:, : fit.p] if parts else np.empty((0, fit.p))


def of_codes(fit: Fit, names: Sequence[str]) -> list[str]:
    found = {
        name: codes
        for name, x in zip(names, _values(fit).T, strict=True)
        if (codes := habitual_codes(x))
    }
    if not found:
        return []
    finding = (
        f"{next(iter(found.values()))[0]:.10g} occurs often in {listing(found, most=5)}, far from "
        "the other values, and was taken as a number."
    )
    return [
        old_note("assumption", finding, "If it is a code for a missing value, make it missing.")
    ]


def of_two_values(fit: Fit, names: Sequence[str]) -> list[str]:
    values = _values(fit)
    counts = [(values == end).sum(axis=0) for end in (np.nanmin(values, 0), np.nanmax(values, 0))]
    known = (~np.isnan(values)).sum(axis=0)
    is_rare = (counts[0] + counts[1] == known) & (np.minimum(*counts) <= _RARE * known)
    if not is_rare.any():
        return []
    finding = (
        f"{listing(np.compress(is_rare, names).tolist(), most=5)} has only two values, so a row "
        "with the rarer one is flagged for that alone."
    )
    return [
        old_note("assumption", finding, f"Name it in {option_name('covariates')}, or leave it out.")
    ]


def of_copies(fit: Fit) -> list[str]:
    """Where the columns have so many values that rows would not agree by chance."""
    if (rows := fit.groups[0].rows) is None:
        return []
    rows = np.nan_to_num(rows[:_ENOUGH_ROWS])
    if len(np.unique(rows[:, 0])) > (1 - _COPIES) * len(rows):
        return []
    count = len(rows) - len(distinct := np.unique(rows, axis=0))
    ties = [np.square(np.unique(x, return_counts=True)[1] / len(x)).sum() for x in distinct.T]
    if count < _COPIES * len(rows) or np.prod(ties) * len(rows) > _LEVEL:
        return []
    finding = (
        f"The reference has {counted(count, 'row')} that repeat others exactly, so it is smaller "
        "than it seems, and p-values are too small."
    )
    return [old_note("assumption", finding, "Keep one of each.")]


def of_subjects(fit: Fit, codes: Integers, column: str | None) -> list[str]:
    """By an analysis of variance of the components. Without a `column`, the codes are of labels."""
    from scipy.special import fdtrc

    group, count = fit.groups[0], int(codes.max()) + 1
    if group.rows is None or codes.min() < 0 or not _FEWEST_SUBJECTS <= count <= 0.85 * group.n:
        return []
    w = np.nan_to_num(fit.components(fit.residuals(group.rows - group.mean)))
    means = means_by(codes, w, count)[codes]
    between, within = (
        np.square(means).sum() / (count - 1),
        np.square(w - means).sum() / (group.n - count),
    )
    alike = (between - within) / (between + (group.n / count - 1) * within)
    degrees = fit.p * (count - 1), fit.p * (group.n - count)
    if alike < _ALIKE or fdtrc(*degrees, between / max(within, 1e-300)) > _LEVEL:
        return []
    finding = (
        f"Rows with the same {'label' if column is None else repr(column)} are alike (correlation "
        f"{alike:.2f}), as one subject's visits are. For a new subject, p-values are too small."
    )
    remedy = f"Give those labels as {option_name('cluster')}."
    return [
        old_note(
            "assumption", finding, remedy if column is None else f"Use {option('cluster', column)}."
        )
    ]


def of_gaps(fit: Fit, names: Sequence[str]) -> list[str]:
    """Whether a gap can be told from another variable. The fit must then reach beyond its rows."""
    from scipy.special import ndtri

    if (rows := fit.groups[0].rows) is None or not (gaps := np.isnan(rows[:, : fit.p])).any():
        return []
    gappy = np.flatnonzero(gaps.any(axis=0))
    z = np.nan_to_num(fit.residuals(rows - fit.groups[0].mean) / fit.sd)
    marks = gaps[:, gappy] - gaps[:, gappy].mean(axis=0)
    r = marks.T @ z / np.outer(np.linalg.norm(marks, axis=0), np.linalg.norm(z, axis=0))
    r[np.arange(len(gappy)), gappy] = 0
    k, j = np.unravel_index(np.abs(r).argmax(), r.shape)
    if abs(r[k, j]) < max(_ALIKE, -ndtri(_LEVEL / r.size) / np.sqrt(len(rows))):
        return []
    name, way = names[int(gappy[k])], "high" if r[k, j] > 0 else "low"
    finding = (
        f"{name!r} is missing mostly where {names[int(j)]!r} is {way}, so less is known of it than "
        "its count suggests. P-values are too small, and intervals too narrow."
    )
    return [old_note("assumption", finding, f"Leave {name!r} out.")]
