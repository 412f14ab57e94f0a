"""What was chosen for the user, in a few plain lines."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.messages import counted, joined, listing
from corrmax._base.notes import Note, as_note, old_note
from corrmax._base.types import Floats
from corrmax._model.choose import TEXT, TWO_VALUES, described
from corrmax._model.fit import Fit
from corrmax._model.layout import Layout
from corrmax._model.scales import Scale
from corrmax._model.splines import Term
from corrmax._tables.columns import find_levels
from corrmax._tables.table import Table

_MOST_NAMED = 8
_MOST_RULES = 5
_EXPLAINED = 0.25  # of the variables' variance, on average
_ROWS_PER_GROUP = 20
_MOST_GROUPS = 20
_SCALES = {"log": "logarithms", "sqrt": "square roots", "asinh": "two-sided logarithms"}

ALL_KEPT = "So many values tie that no part of the rows can be fitted alone, so none was set aside."

_NAMES = re.compile(
    r"(outlying rows?): .*?(?=\.(?:$| If the population))"
    r"|(too far out for a normal population|ranks leave out \S+ rows?) \(.*\)(?=, s)"
)
_RARE = 3  # rows of a category
_MOST_CODES = 5
_ROWS_PER_CODE = 4


def of_columns(layout: Layout) -> list[str]:
    notes: list[str] = []
    if guessed := tuple((name, why) for name, why in layout.left_out if why != "as asked"):
        notes.append(old_note("choice", f"Left out {described(guessed)}."))
    by_code: dict[float, list[str]] = {}
    for name, code in layout.missing_codes:
        by_code.setdefault(code, []).append(repr(name))
    if codes := [f"{code:.10g} in {joined(names, _MOST_NAMED)}" for code, names in by_code.items()]:
        notes.append(old_note("choice", f"Taken as codes for a missing value: {'; '.join(codes)}."))
    if rules := [str(rule) for rule in layout.rules]:
        more = f"; and {len(rules) - _MOST_RULES} more" if len(rules) > _MOST_RULES else ""
        notes.append(
            old_note("choice", f"Checked as a rule: {'; '.join(rules[:_MOST_RULES])}{more}.")
        )
    return notes


def of_scales(scales: Mapping[str, Scale]) -> list[str]:
    parts = [
        f"{words} of {joined(names, _MOST_NAMED)}"
        for kind, words in _SCALES.items()
        if (names := [repr(name) for name, own in scales.items() if own.kind == kind])
    ]
    return [old_note("choice", f"Took {', and '.join(parts)}.")] if parts else []


def of_curves(layout: Layout, curves: Mapping[str, tuple[Term, ...]]) -> list[str]:
    sentences = []
    for covariate in layout.numeric_covariates:
        column, parts = layout.covariate_places[covariate][0], []
        for is_spread, what in ((False, "mean"), (True, "spread")):
            names = [
                repr(name)
                for name, terms in curves.items()
                if any((x.covariate, x.is_spread) == (column, is_spread) for x in terms)
            ]
            parts += [f"the {what} of {joined(names, _MOST_NAMED)}"] if names else []
        sentences += [f"Curves in {covariate!r} give {', and '.join(parts)}."] if parts else []
    return [
        old_note("choice", " ".join(sentences) or "Straight lines fit, so no curve was needed.")
    ]


def in_time() -> str:
    finding = "The rows have increasing times, so they were taken as readings in time order."
    return old_note("choice", finding, f"({option('in_order', True)})")


def of_method(covariance: str, null: str, has_gaps: bool) -> list[str]:
    fit = {
        "robust": "Far-out rows were kept from bending the fit",
        "shrunk": "With few values for each variable, the correlations were shrunk",
        "classical": "Every row counts in the fit",
    }[covariance]
    sentences = [
        f"{fit}, and p-values follow the table's own tails." if null == "fitted" else f"{fit}."
    ]
    options = [option("covariance", covariance), option("null", null)]
    if has_gaps:
        sentences.append("Each row counts with the values that it has.")
        options.append(option("nan_policy", "available"))
    return [old_note("choice", " ".join(sentences), f"({', '.join(options)})")]


def _explained(values: Floats, codes: Floats) -> float:
    """The mean over the variables of the part of the variance that lies between the groups."""
    parts = []
    for column in values.T:
        known = ~np.isnan(column) & (codes >= 0)
        if known.sum() > 1 and np.ptp(column[known]) > 0:
            scaled = column[known] / np.abs(column[known]).max()
            centred, own = scaled - scaled.mean(), codes[known].astype(int)
            between = np.square(np.bincount(own, centred)) / np.maximum(np.bincount(own), 1)
            parts.append(between.sum() / (centred @ centred) - own.max() / known.sum())
    return float(np.mean(parts)) if parts else 0.0


def of_groups(layout: Layout, table: Table, residuals: Floats) -> list[str]:
    """The category that explains most, if that is much. `table` has the rows of the residuals."""
    found = []
    for name in (name for name, why in layout.left_out if why in (TEXT, TWO_VALUES)):
        levels, codes = find_levels(table[name], name, any_case=False)
        if 2 <= len(levels) <= min(_MOST_GROUPS, len(table) // _ROWS_PER_GROUP):
            found.append((_explained(residuals, codes.astype(float)), name))
    if not found or max(found)[0] < _EXPLAINED:
        return []
    part, name = max(found)
    finding = f"{name!r} explains {part:.0%} of the variation, and all its groups were pooled."
    remedy = f"To judge each row within its own, check with {option('group', name)}."
    return [old_note("remark", finding, remedy)]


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
