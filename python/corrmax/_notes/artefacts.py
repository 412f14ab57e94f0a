"""Notes on what a table holds that no measurement of independent rows would."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from corrmax._base.dialect import automatic, option, option_name
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers
from corrmax._model.averaged import means_by
from corrmax._model.dependence import FEWEST_SUBJECTS
from corrmax._model.fit import Fit
from corrmax._model.model import Model
from corrmax._tables.columns import find_levels
from corrmax._tables.missing import habitual_codes
from corrmax._tables.table import labels_of

_LEVEL = 0.01
_RARE = 0.2  # of the rows, that have the rarer of two values
_ALIKE = 0.25  # a correlation within subjects, or of a gap with a value
_COPIES = 0.1  # of the rows
_MOST_VISITS = 20  # rows, on average; a label with more is a category, and no subject
_SWOLLEN = 1.3
_ENOUGH_ROWS = 4000


def _values(fit: Fit) -> Floats:
    """The variables, through all the groups, in the units that they were fitted in."""
    parts = [
        centre + fit.units.in_units(group.rows[:: -(-group.n // _ENOUGH_ROWS)])
        for group, centre in zip(fit.groups, fit.units.centres, strict=True)
        if group.rows is not None
    ]
    return np.vstack(parts)[:, : fit.p] if parts else np.empty((0, fit.p))


def repeated_code(fit: Fit, names: Sequence[str]) -> list[Note]:
    columns = zip(names, _values(fit).T, strict=True)
    if not (found := {name: codes for name, x in columns if (codes := habitual_codes(x))}):
        return []
    note = Note(
        "repeated_code",
        "{value:.10g} occurs often in {names:5}, far from the other values, and was taken as a "
        "number.",
        "If it is a code for a missing value, make it missing.",
        kind="assumption",
        value=next(iter(found.values()))[0],
        names=list(found),
    )
    return [note]


def two_valued(fit: Fit, names: Sequence[str]) -> list[Note]:
    values = _values(fit)
    counts = [(values == end).sum(axis=0) for end in (np.nanmin(values, 0), np.nanmax(values, 0))]
    known = (~np.isnan(values)).sum(axis=0)
    is_rare = (counts[0] + counts[1] == known) & (np.minimum(*counts) <= _RARE * known)
    if not (rare := list(compress(names, is_rare))):
        return []
    template = (
        "{names:5} has only two values, so a row with the rarer one is flagged for that alone."
    )
    remedy = f"Name it in {option_name('covariates')}, or leave it out."
    return [Note("two_values", template, remedy, kind="assumption", names=rare)]


def copied_rows(fit: Fit) -> list[Note]:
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
    template = (
        "The reference has {count:#row} that repeat others exactly, so it is smaller than it "
        "seems, and p-values are too small."
    )
    return [Note("copied_rows", template, "Keep one of each.", kind="assumption", count=count)]


def _intraclass_correlation(fit: Fit, codes: Integers) -> float:
    """By an analysis of variance of the components; 0 unless it is clear, and large enough."""
    from scipy.special import fdtrc

    group, count = fit.groups[0], int(codes.max()) + 1
    if group.rows is None or codes.min() < 0 or not FEWEST_SUBJECTS <= count <= 0.85 * group.n:
        return 0.0
    w = np.nan_to_num(fit.components(fit.residuals(group.rows - group.mean)))
    means = means_by(codes, w, count)[codes]
    between = np.square(means).sum() / (count - 1)
    within = np.square(w - means).sum() / (group.n - count)
    r = float((between - within) / (between + (group.n / count - 1) * within))
    degrees = fit.p * (count - 1), fit.p * (group.n - count)
    return r if r >= _ALIKE and fdtrc(*degrees, between / max(within, 1e-300)) <= _LEVEL else 0.0


def repeated_subjects(model: Model) -> list[Note]:
    """In the rows' labels, or in a column that was left out."""
    table = model.rows.table
    named = [name for name, why in model.layout.left_out if why in ("identifiers", "text")]
    for name, column in [(None, labels_of(table)), *((x, table[x]) for x in named)]:
        if column is None or len(set(column[:500].tolist())) == len(column[:500]):
            continue
        codes = find_levels(column[model.fitted_rows], "", any_case=False)[1]
        is_many = name is None or codes.max() >= len(codes) / _MOST_VISITS
        if is_many and (r := _intraclass_correlation(model.fit, codes)):
            template = (
                "Rows with the same {column} are alike (correlation {r:.2f}), as one subject's "
                "visits are. For a new subject, p-values are too small."
            )
            remedy = f"Give those labels as {option_name('cluster')}."
            remedy = remedy if name is None else f"Use {option('cluster', name)}."
            facts = {"column": "label" if name is None else repr(name), "r": r}
            return [Note("repeated_subjects", template, remedy, kind="assumption", **facts)]
    return []


def informative_gaps(fit: Fit, names: Sequence[str]) -> list[Note]:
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
    note = Note(
        "informative_gaps",
        "{name!r} is missing mostly where {other!r} is {way}, so less is known of it than its "
        "count suggests. P-values are too small, and intervals too narrow.",
        f"Leave {names[int(gappy[k])]!r} out.",
        kind="assumption",
        name=names[int(gappy[k])],
        other=names[int(j)],
        way="high" if r[k, j] > 0 else "low",
    )
    return [note]


def swollen_spread(model: Model) -> list[Note]:
    """For contributions, which readmitted rows can change far more than they do a verdict."""
    if model.trimmed is None or (trimmed := model.trimmed.fit) is model.fit:
        return []
    if (ratios := model.fit.sd_in_units() / trimmed.sd_in_units()).max() < _SWOLLEN:
        return []
    note = Note(
        "swollen_spread",
        "The fit kept {count:#far row} that could belong, and they make the SD of {name!r} "
        "{ratio:.1f} times as large. If they are errors, its contribution is too small.",
        f"Find them with {automatic(own_rows=True)}, and mend them.",
        kind="assumption",
        count=model.fit.sizes[0] - trimmed.sizes[0],
        name=model.layout.names[int(ratios.argmax())],
        ratio=ratios.max(),
    )
    return [note]
