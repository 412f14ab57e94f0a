"""Notes on what a reference's fit did, and on what it rests."""

from collections.abc import Sequence

import numpy as np

from corrmax._base.messages import counted, listing
from corrmax._mahalanobis.reference.fit import Fit
from corrmax._mahalanobis.reference.layout import Layout

_SPARSE = 0.5  # of the rows
_RARE = 3  # rows of a category
_MOST_CODES = 5
_ROWS_PER_CODE = 4


def of_set_aside(labels: Sequence[object], null: str) -> list[str]:
    if not labels:
        return []
    doubt = " If the population has such members, p-values are too small." * (null == "normal")
    return [f"Set aside {counted(len(labels), 'outlying row')}: {listing(labels)}.{doubt}"]


def of_fit(fit: Fit, names: Sequence[str]) -> list[str]:
    notes = []
    if fit.counts is not None:
        notes.append(
            "The reference has gaps. Its fit, by EM, assumes that a value is not missing "
            "because of what it would have been."
        )
        sparsest = int(np.diag(fit.counts).argmin())
        if (count := int(fit.counts[sparsest, sparsest])) < _SPARSE * fit.sizes[0]:
            notes.append(
                f"Only {count:,} rows have {names[sparsest]!r}, and a case that has it is judged "
                "as if the reference were that small. Leave it out to judge the others better."
            )
    if fit.prior_rows:
        notes.append("Few rows are complete, so the correlations were pulled slightly towards 0.")
    if fit.shrinkage is not None:
        notes.append(
            f"The correlations were shrunk {fit.shrinkage:.0%} of the way to 0, so these are "
            "shrunk distances and contributions."
        )
    return notes


def of_covariates(fit: Fit, layout: Layout) -> list[str]:
    """Numbers that may be codes, and categories too rare to resample."""
    if not layout.covariates or (rows := fit.groups[0].rows) is None:
        return []
    notes, first = [], fit.p
    for name, levels in zip(layout.covariates, layout.levels, strict=True):
        own = rows[:, first : first + max(len(levels) - 1, 1)]
        first += own.shape[1]
        if not levels:
            count = len(np.unique(own))
            if 2 < count <= min(_MOST_CODES, len(rows) // _ROWS_PER_CODE):
                notes.append(
                    f"The covariate {name!r} has only {count} values, and is fitted as a straight "
                    "line. If they are codes for categories, make it categorical."
                )
            continue
        later = (own > own.min(axis=0)).sum(axis=0)
        sizes = np.array([len(rows) - later.sum(), *later])
        if (rare := sizes <= _RARE).any():
            notes.append(
                f"The {name} {listing(np.compress(rare, levels).tolist(), most=5)} has {_RARE} "
                "rows or fewer, so resamples often lack it and are drawn again. Merge it with "
                "another category."
            )
    return notes


def of_unranked(labels: Sequence[object], why: str) -> str:
    return (
        f"The ranks leave out {counted(len(labels), 'row')} ({listing(labels, most=3)}), since the "
        f"other rows cannot be fitted alone. {why}"
    )
