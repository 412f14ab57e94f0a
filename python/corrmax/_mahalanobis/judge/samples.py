"""From the user's arguments to a Comparison of several samples, which have one fit between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option_name
from corrmax._base.messages import listing, warn
from corrmax._base.notes import Note, old_note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._mahalanobis.judge.alike import with_sandwich, with_units
from corrmax._mahalanobis.judge.basis import Basis
from corrmax._mahalanobis.judge.cases import of_skipped
from corrmax._mahalanobis.judge.comparison import Comparison
from corrmax._mahalanobis.judge.contrasts import (
    compared,
    contrast,
    finder_of,
    judgeable,
)
from corrmax._mahalanobis.judge.together import read_together
from corrmax._mahalanobis.reference import cautions, forms
from corrmax._mahalanobis.reference.fits.classical import Fit
from corrmax._mahalanobis.reference.fits.estimate import Estimator
from corrmax._mahalanobis.reference.fits.unequal import UnequalFit
from corrmax._mahalanobis.reference.recipe import Recipe, read_recipe
from corrmax._mahalanobis.reference.units import with_cluster_column
from corrmax._numerics.rank import require_rows
from corrmax._numerics.symmetric import symmetric_power
from corrmax._stored import later
from corrmax._tables.columns import is_text
from corrmax._tables.grouping import group_codes, split_groups
from corrmax._tables.names import find
from corrmax._tables.numeric import case_table, numbers_in
from corrmax._tables.table import Table, as_table


def _remarks(
    own: Sequence[str], fit: Fit, names: Sequence[str], has_units: bool
) -> tuple[str, ...]:
    return (*own, *cautions.of_means(fit, names, has_units))


class _Samples:
    """Two or more samples with one scaling. `places` are their rows' in any one table."""

    def __init__(
        self,
        samples: Mapping[str, TableLike],
        recipe: Recipe,
        argument: str,
        places: Integers | None = None,
    ) -> None:
        self.read = read = read_together(samples, recipe, argument)
        self.layout, self.remarks, self.places = read.layout, list(read.findings), places
        q = len(read.layout.columns) - len(read.layout.names)
        self.fit = Estimator(read.layout.columns, argument, q).fit(*read.samples)
        self.centres = self.fit.units.centres

    def contrast(self, a: Floats, b: Floats, *mean_weights: float) -> Floats:
        return contrast(self.fit, self.layout, a, b, *mean_weights)

    def between_means(self) -> Floats:
        return self.contrast(self.centres[0], self.centres[1], 1, -1)

    def compared(
        self,
        form: forms.Form,
        contrasts: Sequence[Floats],
        sides: tuple[Floats, Floats],
        group_names: tuple[str, ...] = (),
    ) -> Comparison:
        basis = Basis(self.fit, self.layout, group_names=group_names)
        comparison = compared(form, basis, contrasts, sides)
        return replace(comparison, n_omitted=self.read.n_omitted, remarks=tuple(self.remarks))

    def of_means(
        self, form: forms.Form, contrasts: Sequence[Floats], names: tuple[str, ...], pools: bool
    ) -> Comparison:
        """With the test that the rows need. Unless it `pools`, the groups may differ in spread."""
        fit, read = self.fit, self.read
        comparison = self.compared(form, contrasts, (fit.mean_in_units(),) * 2, names)
        means, parts = fit.adjusted_means(), np.array(fit.sizes) / sum(fit.sizes)
        sides = [means[0] * np.nan, parts @ means] if form.spans_groups else list(means)
        remarks = partial(
            _remarks, comparison.remarks, fit, self.layout.names, read.recipe.has_units
        )
        comparison = replace(
            comparison, sides=np.array([*sides, fit.sd_in_units()])[:, None], remarks=later(remarks)
        )
        if read.recipe.has_units:
            places = None if self.places is None else self.places[read.usable]
            stretches = fit.sizes if read.recipe.in_runs else None
            return with_units(comparison, read.clusters, stretches, places)
        return comparison if pools or not fit.n_covariates else with_sandwich(comparison)

    def check(self) -> None:
        if not self.read.recipe.has_units:
            self.remarks += cautions.of_pooling(self.fit)


def compare_two_samples(
    x: TableLike, y: TableLike, recipe: Recipe, equal_cov: object = True, checked: bool = True
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, recipe, "x and y")
    fit, pools = samples.fit, checks.flag("equal_cov", equal_cov)
    if not (pools or fit.n_covariates or samples.read.recipe.has_units):
        for argument, n in zip("xy", fit.sizes, strict=True):
            require_rows(n, fit.p, fit.p + 1, f"{argument} for a covariance of its own")
        samples.fit = UnequalFit(fit.groups, fit.scaling, 0)
    elif pools and checked:
        samples.check()
    return samples.of_means(forms.TWO_SAMPLE, [samples.between_means()], (), pools)


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, nan_policy: object
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, read_recipe(nan_policy=nan_policy), "x and y")
    fit, layout, recipe = samples.fit, samples.layout, samples.read.recipe
    if recipe.covariates or recipe.has_units:
        raise ValueError(
            "A discriminant takes no covariates, clusters or time order. Fit the samples without, "
            "or judge the case against each of them with partition."
        )
    table, is_single = case_table(case, layout.variables, "case")
    (values, _), labels, omitted = judgeable(
        table, is_single, layout, (), "case", recipe.nan_policy
    )
    from_each = [samples.contrast(values, centre, -0.5, -0.5) for centre in samples.centres]
    from_midpoint = (from_each[0] + from_each[1]) / 2
    between = np.where(np.isnan(from_midpoint), np.nan, samples.between_means())
    samples.remarks += of_skipped(layout.names, np.isnan(values), finder_of(labels))
    sides = values, fit.mean_in_units(0) / 2 + fit.mean_in_units(1) / 2
    comparison = samples.compared(forms.DISCRIMINANT, [between, from_midpoint], sides)
    return replace(comparison, labels=labels, omitted_cases=omitted)


def _independent(fit: Fit, contrasts: Floats) -> Floats:
    """The nearest contrasts whose squares add up to the hypothesis matrix of a MANCOVA.

    Means that are adjusted by the same slopes share the error of those slopes.
    """
    gaps, total = fit.evaluated(contrasts)[:, fit.p :], sum(fit.sizes)
    scatter = sum((group.n - 1) * group.cov[fit.p :, fit.p :] for group in fit.groups)
    inflation = np.eye(len(contrasts)) + total * gaps @ np.linalg.solve(scatter, gaps.T)
    return np.asarray(symmetric_power(inflation, -0.5) @ contrasts)


def compare_groups(
    groups: Mapping[str, TableLike],
    recipe: Recipe,
    places: Integers | None = None,
    checked: bool = True,
) -> Comparison:
    """Each contrast is a group's mean less the grand mean, times the root of n_g / N."""
    named = {f"group {name!r}": table for name, table in groups.items()}
    samples = _Samples(named, recipe, "data", places)
    fit, count, centres = samples.fit, len(groups), samples.centres
    m = fit.p + fit.n_covariates
    require_rows(sum(fit.sizes), m, m + count + (count > 2), "data")
    parts = np.array(fit.sizes) / sum(fit.sizes)
    from_first = np.vstack(
        [samples.contrast(centres[g], centres[0], *np.eye(count)[g]) for g in range(count)]
    )
    contrasts = np.sqrt(parts)[:, None] * (from_first - parts @ from_first)
    contrasts = _independent(fit, contrasts) if fit.n_covariates else contrasts
    if checked:
        samples.check()
    return samples.of_means(forms.GROUPS, list(contrasts[:, None]), tuple(groups), pools=True)


def _columns_of_words(table: Table, names: Sequence[str], recipe: Recipe) -> list[str]:
    """Those with no role and no number, unless they are all. A slip among numbers is an error."""
    roles = [*recipe.covariates, *([recipe.cluster] if isinstance(recipe.cluster, str) else [])]
    if not all(isinstance(role, str) for role in roles):  # positions would move
        return []
    free = [name for name in names if all(find(str(role), [name]) is None for role in roles)]
    words = [x for x in free if is_text(table[x]) and np.isnan(numbers_in(table[x])).all()]
    return words if len(words) < len(free) else []


def _left_out(words: Sequence[str]) -> Note:
    finding = f"Left out {listing(words, most=8)} (text)."
    return old_note(
        "left out", finding, f"To allow for a category, name it in {option_name('covariates')}."
    )


def compare_within(data: TableLike, group: TableLike, recipe: Recipe) -> Comparison:
    """The groups of one table."""
    recipe, table = with_cluster_column(recipe, as_table(data, "data"), "data")
    omits = recipe.nan_policy != "raise"
    groups, n_unlabelled = split_groups(table, group, omits)
    codes = group_codes(table, group, "data", omits)[2] if recipe.in_order else None
    places = None if codes is None else np.argsort(codes, kind="stable")[n_unlabelled:]
    words = _columns_of_words(table, next(iter(groups.values())).names, recipe)
    notes = [warn(_left_out(words))] if words else []
    comparison = compare_groups({k: x.drop(words) for k, x in groups.items()}, recipe, places)
    remarks = later(lambda: (*notes, *comparison.remarks))
    return replace(comparison, n_omitted=comparison.n_omitted + n_unlabelled, remarks=remarks)
