"""What was chosen for the user, what the fit did, and on what it rests."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.formatting import percent, significant
from corrmax._base.messages import CannotFit, listing
from corrmax._base.notes import Note
from corrmax._model.censoring import assumed_limits
from corrmax._model.choose import described
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit
from corrmax._model.layout import Layout
from corrmax._model.model import Model, Remembered, Rows, null_option
from corrmax._model.shrunk import ShrunkFit

_MOST_NAMED = 8
_MOST_RULES = 5
_SPARSE = 0.5  # of the rows
_RARE = 3  # rows of a category
_MOST_CODES = 5
_ROWS_PER_CODE = 4

_SCALES = {"log": "logarithms", "sqrt": "square roots", "asinh": "two-sided logarithms"}
_FITS = {
    "robust": "Far-out rows were kept from bending the fit",
    "shrunk": "With few values for each variable, the correlations were shrunk",
    "classical": "Every row counts in the fit",
}


def _named(names: Iterable[str]) -> str:
    return listing(names, most=_MOST_NAMED)


def column_notes(layout: Layout) -> Iterator[Note]:
    if guessed := [x for x in layout.left_out if x[1] != "as asked" and x[0] not in layout.lone]:
        yield Note("columns_left_out", "Left out {names}.", kind="choice", names=described(guessed))
    if shares := [
        f"{name!r} ({percent(significant(share, 2))} {'below' if side < 0 else 'above'})"
        for name, side, _, share in layout.limits
        if name in layout.names
    ]:
        template = "Values beyond a limit were fitted as censored: {shares:plain8}."
        yield Note("censored", template, kind="choice", shares=shares)
    if layout.lone:
        template, lone = "Only gross values were looked for in {columns}.", layout.lone
        columns = described([each for each in layout.left_out if each[0] in lone])
        yield Note("only_gross_values", template, kind="choice", names=lone, columns=columns)
    by_code: dict[float, list[str]] = {}
    for name, code in layout.missing_codes:
        by_code.setdefault(code, []).append(name)
    if codes := "; ".join(f"{code:.10g} in {_named(names)}" for code, names in by_code.items()):
        template = "Taken as codes for a missing value: {codes}."
        yield Note("missing_codes", template, kind="choice", codes=codes)
    if rules := [str(rule) for rule in layout.rules]:
        more = [f"and {len(rules) - _MOST_RULES} more"] if len(rules) > _MOST_RULES else []
        listed = "; ".join(rules[:_MOST_RULES] + more)
        yield Note("rules", "Checked as a rule: {rules}.", kind="choice", rules=listed)


def _scales(model: Model) -> Iterator[Note]:
    parts = [
        f"{words} of {_named(names)}"
        for kind, words in _SCALES.items()
        if (names := [name for name, scale in model.scales.items() if scale.kind == kind])
    ]
    if parts and "transform" in model.recipe.decisions:
        yield Note("scales", "Took {scales}.", kind="choice", scales=", and ".join(parts))


def _kinds(model: Model) -> Iterator[Note]:
    kinds, scores = model.layout.kinds, [k for k, x in model.scales.items() if x.kind == "logit"]
    parts = [f"{_named(angles.names)} round a circle" for angles in kinds.angles]
    parts += [f"the running total {x.name!r} by its step from the row before" for x in kinds.totals]
    parts += [f"{name!r} only where it is off its heap at {x:.10g}" for name, x in kinds.heaps]
    parts += [f"{name!r} as a count out of {total!r}" for name, total, _ in kinds.counts]
    parts += [f"{name!r} as a score between two bounds, by its logit" for name in scores]
    if parts:
        yield Note("kinds", "Judged {kinds}.", kind="choice", kinds="; ".join(parts))


def _curves(model: Model) -> Iterator[Note]:
    layout, sentences = model.layout, []
    for covariate in model.bent_covariates:
        column, parts = layout.covariate_places[covariate][0], []
        for is_spread, what in ((False, "mean"), (True, "spread")):
            names = [
                name
                for name, terms in model.curves.items()
                if any((x.covariate, x.is_spread) == (column, is_spread) for x in terms)
            ]
            parts += [f"the {what} of {_named(names)}"] if names else []
        sentences.append(f"Curves in {covariate!r} give {', and '.join(parts)}.")
    for covariate, (column, *_) in layout.covariate_places.items():
        spreads = {
            x for x in chain(*model.curves.values()) if x.covariate == column and not x.knots
        }
        if names := [name for name, terms in model.curves.items() if spreads & set(terms)]:
            sentences.append(f"The spread of {_named(names)} differs by {covariate!r}.")
    if sentences:
        yield Note("curves", "{curves}", kind="choice", curves=" ".join(sentences))
    elif model.recipe.may_bend and "curves" not in model.recipe.decisions:
        yield Note("no_curves", "Straight lines fit, so no curve was needed.", kind="choice")


def _method(model: Model) -> Note:
    null = null_option(model.recipe)
    options = [option("covariance", model.covariance), option("null", null)]
    template = "{fit}, and p-values follow the table's own tails." if null == "fitted" else "{fit}."
    if np.isnan(model.rows.values).any():
        template += " Each row counts with the values that it has."
        options.append(option("nan_policy", "available"))
    remedy = f"({', '.join(options)})"
    return Note("method", template, remedy, kind="choice", fit=_FITS[model.covariance])


def _context(model: Model) -> Iterator[Note]:
    layout, rows = model.layout, model.rows
    if names := [x for x in layout.chosen if x not in layout.numeric_covariates]:
        template = "Judged each row within its {names}."
        if count := 0 if rows.unknown is None else int(rows.unknown.any(axis=1).sum()):
            template += " For {count:#row} with none or a rare one, the best fit was taken."
        yield Note("categories", template, kind="choice", names=names, count=count)
    if layout.cluster and "cluster" in model.recipe.decisions:
        template, remedy = "Took {name!r} to name subjects.", option("cluster", layout.cluster)
        yield Note("subjects", template, f"({remedy})", kind="choice", name=layout.cluster)


def neighbour_notes(model: Model) -> list[Note]:
    """For a table's own rows."""
    if (found := model.rows.neighbours) is None:
        return []
    others = "its subject's other visits" if model.layout.cluster else "its neighbours in time"
    names = list(compress(model.layout.names, found.tails))
    template = "Each row was also judged beside {others}, in {names:8}."
    return [Note("neighbours", template, kind="choice", others=others, names=names)]


def rows_set_aside(labels: Sequence[str | int], may_belong: bool = False) -> Note:
    template = "Set aside {count:#outlying row}[: {rows:8}]."
    if may_belong:
        template += " If the population has such members, p-values are too small."
    return Note("rows_set_aside", template, kind="left out", count=len(labels), rows=labels)


def _set_aside(model: Model) -> Iterator[Note]:
    recipe = model.recipe
    # Where the trimmed stage judges the table's own rows, they are flagged instead.
    if (recipe.null != "fitted" or model.trimmed) and (labels := model.set_aside):
        is_trimmed = model.covariance == "robust" and recipe.null != "empirical"
        by_tails = recipe.null == "fitted" and recipe.trims_by_tails
        yield rows_set_aside(labels, is_trimmed and not by_tails)
    if recipe.covariances == ("robust",) != (model.covariance,):
        yield Note(
            "none_set_aside",
            "So many values tie that no part of the rows can be fitted alone, so none was set "
            "aside.",
        )


def _estimates(fit: Fit, names: Sequence[str]) -> Iterator[Note]:
    if isinstance(fit, ShrunkFit):
        yield Note(
            "shrunk",
            "The correlations were shrunk {part:.0%} of the way to 0, so these are shrunk "
            "distances and contributions.",
            part=fit.shrinkage,
        )
    if not isinstance(fit, GapsFit):
        return
    yield Note(
        "missing_at_random",
        "Some values of the reference are missing. Its fit assumes that none is missing because "
        "of what it would have been.",
    )
    sparsest = int(np.diag(fit.counts).argmin())
    if (count := int(fit.counts[sparsest, sparsest])) < _SPARSE * fit.sizes[0]:
        yield Note(
            "sparse_variable",
            "Only {count:,} rows have {name!r}, and a case that has it is judged as if the "
            "reference were that small.",
            "Leave it out to judge the others better.",
            count=count,
            name=names[sparsest],
        )
    if fit.prior_rows:
        template = "Few rows are complete, so the correlations were pulled slightly towards 0."
        yield Note("few_complete_rows", template)


def _covariates(model: Model) -> Iterator[Note]:
    """Numbers that may be codes, and categories too rare to resample."""
    if not (layout := model.layout).covariates:
        return
    rows = model.rows.values[slice(None) if model.kept is None else model.kept, model.fit.p :]
    for name, levels in zip(layout.covariates, layout.levels, strict=True):
        columns = rows[:, layout.covariate_places[name]]
        later = (columns > columns.min(axis=0)).sum(axis=0)
        if rare := list(compress(levels, np.array([len(rows) - later.sum(), *later]) <= _RARE)):
            yield Note(
                "rare_category",
                "[The {name} {levels:5} has {most} rows or fewer, so resamples often lack it and "
                "are drawn again.]",
                "Merge it with another category.",
                name=name,
                levels=rare,
                most=_RARE,
            )
        most = min(_MOST_CODES, len(rows) // _ROWS_PER_CODE)
        if not levels and 2 < (count := len(np.unique(columns))) <= most:
            yield Note(
                "coded_covariate",
                "The covariate {name!r} has only {count} values, taken as numbers.",
                "If they are codes for categories, make it categorical.",
                name=name,
                count=count,
            )


def _unranked(model: Model) -> Iterator[Note]:
    if model.recipe.null != "empirical":
        return
    if len(unranked := np.flatnonzero(np.isnan(model.left_out.distances().squared))):
        why = model.left_out.fit_without(int(unranked[0]))
        assert isinstance(why, CannotFit)
        yield Note(
            "rows_unranked",
            "The ranks leave out {count:#row}[ ({rows:3})], since the other rows cannot be fitted "
            "alone. {why}",
            why.remedy,
            count=len(unranked),
            rows=model.rows.labels(np.flatnonzero(model.rows.usable)[unranked]),
            why=why.finding,
        )


def _direction(model: Model) -> list[Note]:
    sides, names = dict(model.recipe.direction), model.layout.names
    by_side = {side: [x for x in names if sides.get(x) == side] for side in ("low", "high")}
    parts = [
        f"{side} values" + (f" of {listing(own, most=8)}" if len(own) < len(names) else "")
        for side, own in by_side.items()
        if own
    ]
    template = (
        "One-sided: only {sides} count. D² is the distance from the nearest profile that has none, "
        "and such a value is flagged by its own z."
    )
    return [Note("direction", template, kind="choice", sides=" and ".join(parts))] if parts else []


def fit_notes(model: Model) -> list[Note]:
    if not isinstance(model.source, Rows):
        source = model.source
        return list(source.findings) if isinstance(source, Remembered) else _direction(model)
    layout, rows, decisions = model.layout, model.source, model.recipe.decisions
    notes = [*_direction(model), *_context(model), *column_notes(layout), *_kinds(model)]
    notes += [*_scales(model), *_curves(model)]
    notes += assumed_limits(layout, rows.table, rows.censored, "assumption")
    if "in_order" in decisions:
        template = "The rows have increasing times, so they were taken as readings in time order."
        notes.append(Note("time_order", template, f"({option('in_order', True)})", kind="choice"))
    if "null" in decisions:
        template = "With no row to spare, p-values assume a normal population."
        notes.append(Note("too_few_for_tails", template, kind="assumption"))
    if "columns" in decisions:
        notes += [_method(model)]
        notes += [*layout.unreadable(rows.table, rows.given, "remark"), *_set_aside(model)]
    else:
        notes += [*_set_aside(model), *_estimates(model.fit, layout.names)]
    return [*notes, *_covariates(model), *_unranked(model)]
