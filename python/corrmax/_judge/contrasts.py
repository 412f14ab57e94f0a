"""From the user's arguments to a Comparison with one reference: of cases, a pair or a mean."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import first_position, option
from corrmax._base.frozen import with_cached
from corrmax._base.messages import CannotFit, counted, listing
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._judge import cases as reading
from corrmax._judge.cases import Cases, is_at_mean, measure_cases, policy_for_cases
from corrmax._judge.comparison import Comparison
from corrmax._model.dependence import N_RUNS, runs_of
from corrmax._model.fit import Fit
from corrmax._model.fitting import as_model, fit_kept, fit_model, without_members
from corrmax._model.gaps import GapsFit
from corrmax._model.law import CASE, ONE_SAMPLE, PAIR, Form
from corrmax._model.layout import Layout, case_labels
from corrmax._model.model import Fitted, Model, Rows, model_of
from corrmax._model.nulls import NORMAL, FittedNull, PairNull, fit_null
from corrmax._model.options import Options, auto_options, options_for_means, read_options
from corrmax._model.pooled_gaps import as_complete
from corrmax._model.robust import MOST_SLIPS, detached_rows
from corrmax._model.sandwich import sandwich
from corrmax._model.steps import spread_in_units
from corrmax._model.welch import welch
from corrmax._tables.numeric import case_table
from corrmax._tables.summary import Summary, variables_of
from corrmax._tables.table import Table, labels_of, unnamed

_SPARE_RUNS = 6  # beyond one for each variable


def contrast(fit: Fit, layout: Layout, a: Floats, b: Floats, *mean_weights: float) -> Floats:
    fixed = np.atleast_2d(fit.units.difference(a, b))
    reading.require_near(fixed, layout.columns)
    whole = np.empty((len(fixed), fixed.shape[1] + len(mean_weights)))
    whole[:, : fixed.shape[1]], whole[:, fixed.shape[1] :] = fixed, mean_weights
    return whole


def compared(
    form: Form,
    model: Model,
    contrasts: Sequence[Floats],
    sides: tuple[Floats, Floats] | None = None,
    **fields: Any,
) -> Comparison:
    """Of the two `sides`, the first is as given, and the second has been through any steps."""
    fit, p, m = model.fit, model.fit.p, len(model.layout.columns)
    stacked = np.empty((len(contrasts[-1]), len(contrasts), contrasts[0].shape[1]))
    for index, each in enumerate(contrasts):
        stacked[:, index] = each
    differences = fit.evaluated(stacked)
    residuals = fit.residuals(differences)
    residuals[is_at_mean(fit, residuals)] *= 0
    if sides is not None:
        scores = fields["sides"] = np.empty((3, len(stacked), p))
        scores[0], scores[1] = sides[0][..., :p], sides[1][..., :p]
        if fit.n_covariates:
            scores[1] += fit.units.in_units(differences[:, 0, p:] @ fit.slopes)
        covariates = np.atleast_2d(sides[0])[:, p:m]
        scores[1:] = spread_in_units(model.steps, scores[1], fit.sd_in_units(), covariates)
    return Comparison(
        form_name=form.name,
        model=model,
        contrasts=stacked,
        differences=residuals + 0,
        leverage=as_complete(fit).leverage(differences[:, 0], float(stacked[0, 0, m:].sum())),
        **fields,
    )


def judgeable(
    model: Model, table: Table, is_single: bool, argument: str, nan_policy: str, is_watched: bool
) -> tuple[Cases, dict[str, Any]]:
    """The cases that can be judged, and the labels of those and of the others."""
    policy = "raise" if len(table) == 1 and nan_policy == "omit" else nan_policy
    cases, labels = measure_cases(model, table, argument, policy, is_watched=is_watched), None
    if cases.censored and not is_watched:  # a pair, a mean or a discriminant
        raise ValueError(f"{argument} has a value beyond a limit, and must be known exactly here.")
    for name in (total.name for total in model.layout.kinds.totals):
        if 2 * (model.layout.by_name(cases.given)[name] < 0).sum() > max(len(cases) - 1, 2):
            raise ValueError(
                f"The running total {name!r} falls in most rows of {argument}. It is judged by its "
                "steps, so sort them oldest first."
            )
    if not is_single:
        first, own = first_position(), labels_of(table)
        labels = case_labels(own, first + np.arange(len(table)))
    if (usable := ~np.isnan(cases.squared)).all():
        # They may be a view of the caller's own array, which must not outlive the call.
        own_copy = replace(cases, given=np.array(cases.given))
        return with_cached(own_copy, measures=cases.measures), {"labels": labels}
    if labels is None or not usable.any():
        raise ValueError(
            f"No row of {argument} can be judged: the first lacks "
            f"{listing(model.layout.lacking(cases.given[0]))}. A case needs all its covariates, "
            f"and with {option('nan_policy', 'available')} one variable or more."
        )
    kept, omitted = (tuple(compress(labels, marks)) for marks in (usable, ~usable))
    return cases.take(np.flatnonzero(usable)), {"labels": kept, "omitted_cases": omitted}


def _plain(fitted: Fitted | Model, argument: str) -> Model:
    model = model_of(fitted)
    if model.curves and "curves" in model.recipe.decisions:  # which no one asked for
        model = fit_model(replace(model.rows.options, curves=()), model.rows.table)
    if model.curves or model.recipe.direction or not model.fit.has_f_law:
        what = "curves" if model.curves else "a direction" if model.fit.has_f_law else "shrinkage"
        raise ValueError(
            f"{argument} was fitted with {what}, so it can judge only single cases. Fit it without."
        )
    return model


def is_textbook(null: str, *samples: TableLike) -> bool:
    """Whether the call or a fitted sample asks for it, or a sample has no rows."""
    models = [model_of(x) for x in samples if isinstance(x, Fitted | Model)]
    return (
        null == "normal"
        or any(isinstance(x, Summary) for x in samples)
        or any(model.recipe.null == "normal" for model in models)
    )


def for_means(data: TableLike, argument: str, options: Options) -> Model:
    """Under the F law, since the tails of single rows say nothing of a mean."""
    if isinstance(data, Fitted | Model):
        model = _plain(data, argument)
        model = replace(model.under(NORMAL), recipe=replace(model.recipe, null="normal"))
    else:
        model = as_model(data, argument, replace(options, null="normal"))
    if model.kept is None or model.covariance == "robust":
        return model
    values = model.rows.values
    keeps_all = is_textbook(options.null, data)
    kept = np.ones(len(values), bool) if keeps_all else ~detached_rows(values, MOST_SLIPS)
    with contextlib.suppress(CannotFit):  # as when the rest are too few
        if (kept != model.kept).any():
            rows = with_cached(replace(model.rows, recipe=model.recipe), values=values)
            return fit_kept(rows, model.covariance, kept, is_frozen=False)
    return model


def _for_pair(reference: TableLike, options: Options) -> Model:
    if is_textbook(options.null, reference):
        return for_means(reference, "reference", options)
    model = _plain(as_model(reference, "reference", options), "reference")
    null = model.null
    if model.recipe.null == "empirical" and isinstance(model.source, Rows):
        null = fit_null(model.left_out, 0, among=model.left_out.kept)
    if not isinstance(null, FittedNull):
        return for_means(model, "reference", options)
    return replace(model, _null=PairNull(null.whole, null.cells, null.has_f_law))


def with_welch(comparison: Comparison, contrasts: Floats) -> Comparison:
    null = welch(comparison.fit, contrasts, comparison.law, comparison.influences)
    return replace(comparison, model=comparison.model.under(null))


def as_contrasts(cases: Cases, **fields: Any) -> Comparison:
    """Cases that have been measured already, as resampling needs them."""
    model, fit = cases.model, cases.model.fit
    from_mean = contrast(fit, model.layout, cases.values(slice(None)), fit.units.centres[0], -1)
    return compared(CASE, model, [from_mean], cases=cases, **fields)


def compare_case(
    reference: TableLike,
    case: TableLike,
    null: object,
    nan_policy: object,
    direction: object = None,
    auto: object = False,
) -> Comparison:
    if isinstance(case, Cases):  # as a screen measured it
        if direction is not None:
            raise ValueError("A screened case keeps its direction. Give that to the screen.")
        return as_contrasts(case)
    options = read_options(null=null, nan_policy=nan_policy, direction=direction)
    if checks.flag("auto", auto) and not isinstance(reference, Fitted | Model):
        given = {"null": null, "nan_policy": nan_policy or "available", "direction": direction}
        options = auto_options(given, wants_intervals=True)
    model = as_model(reference, "reference", options)
    policy = policy_for_cases(model.recipe, nan_policy)
    cases, labels = judgeable(model, *model.layout.case_table(case, "case"), "case", policy, True)
    if model.recipe.null == "normal" or cases.members is None:
        return as_contrasts(cases, **labels)
    try:
        model = without_members(model, own := np.unique(cases.members[cases.members >= 0]))
    except CannotFit:  # intervals need one reference for all the cases
        return as_contrasts(cases, **labels)
    cases, labels = judgeable(model, *model.layout.case_table(case, "case"), "case", policy, True)
    template = "The reference was fitted without the {count:#case} that it held."
    note = Note("members_left_out", template, kind="left out", count=len(own))
    return as_contrasts(with_cached(cases, members=None), left_out=(note,), **labels)


def _read_points(
    points: Mapping[str, TableLike], model: Model, nan_policy: object
) -> tuple[Floats, Floats]:
    """As given, and after the steps: one row for each argument.

    If the reference has no names, the first to have any sets them.
    """
    layout, policy, rows = model.layout, policy_for_cases(model.recipe, nan_policy), []
    variables = layout.variables
    for argument, data in points.items():
        is_plain = layout.is_whole and not layout.is_lenient
        table, _ = (
            case_table(data, variables, argument) if is_plain else layout.case_table(data, argument)
        )
        if (own := variables_of(table, argument)).named and not variables.named:
            variables = own
        if len(table) != 1:
            raise ValueError(f"{argument} must be one row, but it has {len(table)}.")
        table = table if layout.named or not is_plain else unnamed(table, layout.given)
        point = judgeable(model, table, True, argument, policy, is_watched=False)[0]
        rows.append((point.given, point.values(slice(None))))
    given, values = map(np.vstack, zip(*rows, strict=True))
    if np.isnan(values)[:, : len(layout.names)].any(axis=0).all():
        raise ValueError(f"{' and '.join(points)} have no variable in common. Fill some in.")
    return given, values


def compare_pair(
    reference: TableLike, a: TableLike, b: TableLike, null: object, nan_policy: object
) -> Comparison:
    model = _for_pair(reference, options_for_means(null, nan_policy=nan_policy))
    if model.recipe.has_units:
        raise ValueError(
            "A pair is judged against independent rows, with no cluster or time order."
        )
    given, values = _read_points({"a": a, "b": b}, model, nan_policy)
    between = contrast(model.fit, model.layout, values[0], values[1], 0)
    return compared(PAIR, model, [between], (given[0], values[1]), points=values)


def compare_one_sample(
    x: TableLike, mean: TableLike, options: Options, nan_policy: object = None
) -> Comparison:
    """`options` are those of the call. A fitted reference brings its own."""
    model = for_means(x, "x", options)
    if isinstance(x, Fitted) and options.cluster not in (None, model.layout.cluster):
        raise ValueError("x is fitted already. Give cluster where it is fitted.")
    fit, point = model.fit, _read_points({"mean": mean}, model, nan_policy)[1]
    from_point = contrast(fit, model.layout, fit.units.centres[0], point, 1)
    comparison = compared(ONE_SAMPLE, model, [from_point], (model.centre(), point), points=point)
    comparison = replace(comparison, has_normal_limits=is_textbook(options.null, x))
    if (in_order := model.recipe.in_order or options.in_order) or model.recipe.has_units:
        return with_units(comparison, model.clusters, [fit.sizes[0]] if in_order else None)
    return comparison if is_textbook(options.null, x) else with_welch(comparison, from_point)


def _runs(sizes: Sequence[int], p: int, places: Integers | None) -> Integers:
    """Each group has its own, unless the groups take turns within one table."""
    count = max(N_RUNS, -(-(p + _SPARE_RUNS) // len(sizes)) + 1)
    if places is not None:
        order = np.argsort(places)
        if np.count_nonzero(np.diff(np.arange(len(sizes)).repeat(sizes)[order])) >= len(sizes):
            return runs_of(len(places), count * len(sizes))[np.argsort(order)]
    return np.concatenate([g * count + runs_of(n, count) for g, n in enumerate(sizes)])


def with_sandwich(
    comparison: Comparison, units: Integers | None = None, in_order: bool = False
) -> Comparison:
    """With no units, each row is one, and the test allows only for unequal spreads."""
    fit, p = comparison.fit, int(comparison.observed.sum())
    fit = fit if comparison.influences is None else comparison.influences.fit
    if isinstance(fit, GapsFit):
        raise ValueError(
            "With clusters or time order, a mean needs complete rows. Use "
            f"{option('nan_policy', 'omit')}."
        )
    own = np.arange(sum(fit.sizes)) if units is None else units
    null = sandwich(fit, comparison.contrasts[0], own, in_order, comparison.has_normal_limits)
    if null.degrees < p + (len(fit.sizes) > 2) - 1e-6:
        kind = "row" if units is None else "run" if in_order else "cluster"
        raise CannotFit(
            f"{counted(int(own.max()) + 1, kind)} are too few to test {counted(p, 'variable')}: "
            f"they give {null.degrees:.1f} degrees of freedom.",
            f"Use fewer variables, or more {kind}s in the smallest group.",
        )
    model = with_cached(comparison.model.under(null), units=units)
    return replace(comparison, model=model)


def with_units(
    comparison: Comparison,
    clusters: Integers | None,
    stretches: Sequence[int] | None,
    places: Integers | None = None,
) -> Comparison:
    """`stretches` are the groups' sizes, if their rows are in time order, at these `places`."""
    units = clusters
    if stretches is not None:
        units = _runs(stretches, comparison.fit.p, places)
        if clusters is not None:  # each goes whole with the run of its first row
            _, firsts, own = np.unique(clusters, return_index=True, return_inverse=True)
            units = units[firsts][own]
    assert units is not None
    return with_sandwich(
        comparison, np.unique(units, return_inverse=True)[1], stretches is not None
    )
