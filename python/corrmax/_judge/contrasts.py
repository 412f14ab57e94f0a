"""From the user's arguments to a Comparison with one reference: of cases, a pair or a mean."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from corrmax._api.reference import Reference, as_model
from corrmax._base.dialect import first_position
from corrmax._base.messages import counted, listing
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._judge import cases as reading
from corrmax._judge.basis import Basis
from corrmax._judge.cases import Cases, Labels, policy_for_cases, read_cases
from corrmax._judge.comparison import Comparison
from corrmax._model import law
from corrmax._model.conditionals import cell_squares, conditionals
from corrmax._model.dependence import N_RUNS, runs_of
from corrmax._model.fit import Fit
from corrmax._model.gaps import GapsFit
from corrmax._model.layout import Layout, case_labels
from corrmax._model.model import Model
from corrmax._model.recipe import Recipe, read_recipe
from corrmax._model.sandwich import sandwich
from corrmax._model.steps import Step, spread_in_units
from corrmax._notes import assumptions
from corrmax._notes.cases import warn_of_rounding
from corrmax._notes.overlap import warn_of_overlap
from corrmax._numerics.scaling import EPSILON
from corrmax._stored import later
from corrmax._tables.numeric import case_table
from corrmax._tables.summary import variables_of
from corrmax._tables.table import Table, labels_of, unnamed

_SPARE_RUNS = 6  # beyond one for each variable


def contrast(fit: Fit, layout: Layout, a: Floats, b: Floats, *mean_weights: float) -> Floats:
    fixed = np.atleast_2d(fit.units.difference(a, b))
    reading.require_near(fixed, layout.columns)
    whole = np.empty((len(fixed), fixed.shape[1] + len(mean_weights)))
    whole[:, : fixed.shape[1]], whole[:, fixed.shape[1] :] = fixed, mean_weights
    return whole


def compared(
    form: law.Form,
    basis: Basis,
    contrasts: Sequence[Floats],
    sides: tuple[Floats, Floats],
    values: Floats | None = None,
) -> Comparison:
    """Of the two `sides`, the first is as given, and the second has been through any steps."""
    fit, p, m = basis.fit, basis.fit.p, len(basis.layout.columns)
    stacked = np.empty((len(contrasts[-1]), len(contrasts), contrasts[0].shape[1]))
    for index, each in enumerate(contrasts):
        stacked[:, index] = each
    differences = fit.evaluated(stacked)
    residuals = fit.residuals(differences)
    scores = np.empty((3, len(stacked), p))
    scores[0], scores[1] = sides[0][..., :p], sides[1][..., :p]
    if fit.n_covariates:
        scores[1] += fit.units.in_units(differences[:, 0, p:] @ fit.slopes)
    covariates = np.atleast_2d(sides[0])[:, p:m]
    scores[1], scores[2] = spread_in_units(basis.steps, scores[1], fit.sd_in_units(), covariates)
    # A case that is the mean, however that was rounded, is exactly the mean.
    residuals[~(np.abs(residuals) > 8 * EPSILON / fit.units.scale[:p]).any(axis=-1)] *= 0
    return Comparison(
        form_name=form.name,
        names=basis.names,
        basis=basis,
        contrasts=stacked,
        differences=residuals + 0,
        leverage=fit.leverage(differences[:, 0], float(stacked[0, 0, m:].sum())),
        sides=scores,
        values=values,
    )


def judgeable(
    table: Table, is_single: bool, layout: Layout, steps: Sequence[Step], argument: str, policy: str
) -> tuple[Cases, tuple[str | int, ...] | None, tuple[str | int, ...]]:
    """The cases that can be judged, their labels, and those of the others."""
    policy = "raise" if len(table) == 1 and policy == "omit" else policy
    cases, labels = read_cases(table, layout, steps, argument, policy), None
    if not is_single:
        first, own = first_position(), labels_of(table)
        labels = tuple(range(first, first + len(table))) if own is None else case_labels(own)
    if (usable := np.asarray(~np.isnan(cases.values).all(axis=1))).all():
        return cases, labels, ()
    if labels is None or not usable.any():
        raise ValueError(
            f"No row of {argument} can be judged: the first lacks "
            f"{listing(layout.lacking(cases.given[0]))}. A case needs all its covariates, and with "
            'nan_policy="available" one variable or more.'
        )
    kept = Cases(cases.given[usable], cases.values[usable])
    return kept, tuple(compress(labels, usable)), tuple(compress(labels, ~usable))


def finder_of(labels: tuple[str | int, ...] | None) -> Labels:
    return None if labels is None else lambda rows: [labels[row] for row in rows]


def _with_remarks(
    comparison: Comparison,
    model: Model,
    values: Floats,
    more: Callable[[], list[str]] = list,
    labels: tuple[str | int, ...] | None = None,
    omitted: tuple[str | int, ...] = (),
) -> Comparison:
    """`values` are the rows that were given beside the reference."""
    beyond, find = reading.beyond_range(values, model), finder_of(labels)

    def remarks() -> tuple[str, ...]:
        of_cases = reading.of_skipped(comparison.names, ~comparison.observed, find)
        of_cases += reading.of_extrapolation(model.layout, beyond, find)
        return (*of_cases, *model.findings, *more())

    counts = {"labels": labels, "omitted_cases": omitted, "n_omitted": model.n_omitted}
    return replace(comparison, remarks=later(remarks), **counts)  # type: ignore[arg-type]


def require_normal_null(model: Model, subject: str, allows_units: bool = False) -> None:
    """Means have a test of their own for clusters and runs, which replaces the model's null."""
    is_replaced = allows_units and model.recipe.has_units and model.fit.has_f_law
    if model.curves or not (model.recipe.null == "normal" or is_replaced):
        raise ValueError(
            f"This Reference judges one case by its rows ({model.recipe.null} null), which says "
            f'nothing of {subject}. Use covariance="classical" or covariance="robust", with '
            'null="normal".'
        )


def compare_case(
    reference: TableLike, case: TableLike, nan_policy: object, checked: bool = True
) -> Comparison:
    """Unless it is `checked`, nothing is said of assumptions that the data break."""
    model = as_model(reference, "reference", read_recipe(nan_policy=nan_policy))
    fit, layout, policy = model.fit, model.layout, policy_for_cases(model.recipe, nan_policy)
    table, is_single = layout.case_table(case, "case")
    cases, labels, omitted = judgeable(table, is_single, layout, model.steps, "case", policy)
    from_mean = contrast(fit, layout, cases.values, fit.units.centres[0], -1)
    sides = cases.given, fit.mean_in_units()
    comparison = compared(law.CASE, Basis.of(model), [from_mean], sides, np.array(cases.given))
    if model.recipe.null == "fitted":
        blocks = conditionals(fit, cases.values)
        comparison = replace(comparison, cells=cell_squares(blocks, comparison.observed.shape))
    overlap = warn_of_overlap(model, table) + layout.unreadable(table, "cases") if checked else []
    overlap += warn_of_rounding(model, table) if checked else []
    more = (lambda: overlap + model.cautions + model.of_doubtful_rows()) if checked else list
    return _with_remarks(comparison, model, cases.values, more, labels, omitted)


def _read_points(points: Mapping[str, TableLike], model: Model, nan_policy: object) -> Cases:
    """One row for each argument. If the reference has no names, the first to have any sets them."""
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
        rows.append(judgeable(table, True, layout, model.steps, argument, policy)[0])
    given, values = map(np.vstack, zip(*rows, strict=True))
    if np.isnan(values)[:, : len(layout.names)].any(axis=0).all():
        raise ValueError(f"{' and '.join(points)} have no variable in common. Fill some in.")
    return Cases(given, values)


def compare_pair(
    reference: TableLike, a: TableLike, b: TableLike, nan_policy: object, checked: bool = True
) -> Comparison:
    model = as_model(reference, "reference", read_recipe(nan_policy=nan_policy))
    require_normal_null(model, "a pair")
    given, values = _read_points({"a": a, "b": b}, model, nan_policy)
    between = contrast(model.fit, model.layout, values[0], values[1], 0)
    sides = given[0], values[1]
    comparison = compared(law.PAIR, Basis.of(model), [between], sides)
    more = partial(model.cautions_for, use="pair") if checked else list
    return _with_remarks(comparison, model, values, more)


def compare_one_sample(
    x: TableLike, mean: TableLike, recipe: Recipe, nan_policy: object = None
) -> Comparison:
    """`recipe` has the options of the call. A fitted reference brings its own."""
    model = as_model(x, "x", recipe)
    require_normal_null(model, "a mean", allows_units=True)
    own = model.recipe
    if recipe.cluster is not None and recipe.cluster != own.cluster and isinstance(x, Reference):
        raise ValueError("x is fitted already. Give cluster where it is fitted.")
    fit, point = model.fit, _read_points({"mean": mean}, model, nan_policy).values
    from_point = contrast(fit, model.layout, fit.units.centres[0], point, 1)
    sides = model.centre(), point
    comparison = compared(law.ONE_SAMPLE, Basis.of(model), [from_point], sides)
    if (in_order := own.in_runs or recipe.in_order) or own.has_units:
        clusters = None if model.clusters is None else model.clusters[model.rows.kept]
        comparison = with_units(comparison, clusters, [fit.sizes[0]] if in_order else None)
    is_alike, names = comparison.basis.is_alike, model.layout.names
    return _with_remarks(
        comparison, model, point, lambda: assumptions.of_means(fit, names, is_alike)
    )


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
    if isinstance(fit, GapsFit):
        raise ValueError(
            'With clusters or time order, a mean needs complete rows. Use nan_policy="omit".'
        )
    own = np.arange(sum(fit.sizes)) if units is None else units
    null = sandwich(fit, comparison.contrasts[0], own, in_order)
    if null.degrees < p + (len(fit.sizes) > 2) - 1e-6:
        kind = "row" if units is None else "run" if in_order else "cluster"
        raise ValueError(
            f"{counted(int(own.max()) + 1, kind)} are too few to test {counted(p, 'variable')}: "
            f"they give {null.degrees:.1f} degrees of freedom. Use fewer variables, or more "
            f"{kind}s in the smallest group."
        )
    return replace(comparison, basis=replace(comparison.basis, null=null, clusters=units))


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
