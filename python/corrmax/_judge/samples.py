"""From the user's arguments to a Comparison of several samples, which have one fit between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option, option_name
from corrmax._base.messages import CannotFit, warn
from corrmax._base.notes import Note
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._judge.comparison import Comparison
from corrmax._judge.contrasts import (
    compared,
    contrast,
    judgeable,
    with_sandwich,
    with_units,
    with_welch,
)
from corrmax._judge.sample_rows import (
    Read,
    has_units,
    no_subjects,
    read_all,
    subjects_of,
    without_gross_rows,
)
from corrmax._model.dependence import with_cluster_column
from corrmax._model.estimator import Estimator
from corrmax._model.fit import Fit, UnequalFit
from corrmax._model.gaps import GapsFit
from corrmax._model.law import DISCRIMINANT, GROUPS, TWO_SAMPLE, Form
from corrmax._model.model import Model, Remembered
from corrmax._model.options import Options, auto_options, options_for_means
from corrmax._model.pooled_gaps import fit_with_gaps
from corrmax._model.steps import spread_in_units
from corrmax._numerics.rank import require_rows
from corrmax._numerics.symmetric import symmetric_power
from corrmax._tables.columns import is_text
from corrmax._tables.groups import group_codes, split_groups
from corrmax._tables.names import find
from corrmax._tables.numeric import numbers_in
from corrmax._tables.table import (
    Table,
    as_table,
)

_OPTIONS = ("covariates", "cluster", "in_order", "nan_policy", "transform", "columns", "exclude")


def options_for_samples(call: Mapping[str, Any]) -> Options:
    """From the arguments of a public function that compares samples."""
    asked = {name: call[name] for name in _OPTIONS if call[name] is not None}
    asked |= {"cluster": None} if call["cluster"] is False else {}
    if checks.flag("auto", call["auto"]):
        options = replace(auto_options(asked), null=options_for_means(call["null"]).null, curves=())
    elif name := next((name for name in ("columns", "exclude") if name in asked), None):
        raise ValueError(f"{name} goes with {option('auto', True)}. Or pass only those columns.")
    else:
        options = options_for_means(call["null"], **asked)
    return replace(options, finds_covariates=False, finds_cluster="cluster" not in asked)


def _fitted(read: Read, argument: str) -> Fit:
    layout = read.recipe.layout
    estimator = Estimator(layout.columns, argument, len(layout.columns) - len(layout.names))
    rows = [x for x in read.samples if isinstance(x, np.ndarray)]
    if any(np.isnan(x).any() for x in rows):
        return fit_with_gaps(estimator, dict(zip(read.tables, rows, strict=True)))
    return estimator.fit(*read.samples)


class _Samples:
    """Two or more samples with one scaling. `places` are their rows' in any one table."""

    def __init__(
        self,
        samples: Mapping[str, TableLike],
        options: Options,
        argument: str,
        places: Integers | None = None,
    ) -> None:
        self.read = read = read_all(samples, options, argument)
        self.layout, self.places = read.recipe.layout, places
        self.is_textbook = read.options.null == "normal"
        self.read = read if self.is_textbook else without_gross_rows(read, places)
        try:
            self.fit = _fitted(self.read, argument)
        except CannotFit:  # as when the rest are too few
            self.read, self.fit = read, _fitted(read, argument)
        self.centres = self.fit.units.centres

    def contrast(self, a: Floats, b: Floats, *mean_weights: float) -> Floats:
        return contrast(self.fit, self.layout, a, b, *mean_weights)

    def between_means(self) -> Floats:
        return self.contrast(self.centres[0], self.centres[1], 1, -1)

    @cached_property
    def model(self) -> Model:
        source = Remembered(n_omitted=self.read.n_omitted)
        return Model(recipe=self.read.recipe, fit=self.fit, source=source)

    def compared(
        self,
        form: Form,
        contrasts: Sequence[Floats],
        sides: tuple[Floats, Floats] | None = None,
        **fields: Any,
    ) -> Comparison:
        fields |= {"fitted_samples": self.read.fitted, "set_aside": self.read.set_aside}
        return compared(form, self.model, contrasts, sides, left_out=self.read.notes, **fields)

    def of_means(
        self, form: Form, contrasts: Sequence[Floats], names: tuple[str, ...], pools: bool
    ) -> Comparison:
        """With the test that the rows need. The textbook's assumes one spread, if it `pools`."""
        fit, read = self.fit, self.read
        comparison = self.compared(form, contrasts, group_names=names)
        grand = np.array([fit.sizes]) / sum(fit.sizes) @ fit.adjusted_means()
        covariates = comparison.mean_covariates()
        grand, sd = spread_in_units(read.recipe.steps, grand, fit.sd_in_units(), covariates)
        sides = [grand * np.nan, grand] if form.spans_groups else comparison.centres()[:, None]
        comparison = replace(
            comparison, has_normal_limits=self.is_textbook, sides=np.array([*sides, sd])
        )
        if has_units(read.options):
            places = None if self.places is None else self.places[read.usable]
            stretches = fit.sizes if read.options.in_order else None
            try:
                return with_units(comparison, read.clusters, stretches, places)
            except CannotFit as error:
                if read.options.finds_cluster and read.clusters is not None:
                    raise CannotFit(error.finding, f"{error.remedy} {no_subjects()}") from None
                raise
        if not self.is_textbook:
            return with_welch(comparison, comparison.contrasts[0])
        is_exact = not isinstance(fit, GapsFit) and (pools or not fit.n_covariates)
        return comparison if is_exact else with_sandwich(comparison)


def compare_two_samples(
    x: TableLike, y: TableLike, options: Options, equal_cov: object = True
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, options, "x and y")
    fit, pools = samples.fit, checks.flag("equal_cov", equal_cov)
    if not (pools or fit.n_covariates or isinstance(fit, GapsFit) or samples.read.recipe.has_units):
        for argument, n in zip("xy", fit.sizes, strict=True):
            require_rows(n, fit.p, fit.p + 1, f"{argument} for a covariance of its own")
        samples.fit = UnequalFit(fit.groups, fit.units, 0)
    return samples.of_means(TWO_SAMPLE, [samples.between_means()], (), pools)


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, null: object, nan_policy: object
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, options_for_means(null, nan_policy=nan_policy), "x and y")
    fit, layout, options = samples.fit, samples.layout, samples.read.options
    if options.covariates or has_units(options):
        raise ValueError(
            "A discriminant takes no covariates, clusters or time order. Fit the samples without, "
            "or judge the case against each of them with partition."
        )
    if isinstance(fit, GapsFit):
        raise ValueError(
            f"A discriminant is fitted only to complete rows. Use {option('nan_policy', 'omit')}."
        )
    table, is_single = layout.case_table(case, "case")
    cases, labels = judgeable(samples.model, table, is_single, "case", options.nan_policy, False)
    values = cases.given
    from_each = [samples.contrast(values, centre, -0.5, -0.5) for centre in samples.centres]
    from_midpoint = (from_each[0] + from_each[1]) / 2
    between = np.where(np.isnan(from_midpoint), np.nan, samples.between_means())
    sides = values, fit.mean_in_units(0) / 2 + fit.mean_in_units(1) / 2
    comparison = samples.compared(DISCRIMINANT, [between, from_midpoint], sides, **labels)
    return comparison if samples.is_textbook else with_welch(comparison, samples.between_means())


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
    options: Options,
    places: Integers | None = None,
    n_unlabelled: int = 0,
) -> Comparison:
    """Each contrast is a group's mean less the grand mean, times the root of n_g / N."""
    named = {f"group {name!r}": table for name, table in groups.items()}
    samples = _Samples(named, options, "data", places)
    samples.read = samples.read._replace(n_omitted=samples.read.n_omitted + n_unlabelled)
    fit, count, centres = samples.fit, len(groups), samples.centres
    m = fit.p + fit.n_covariates
    require_rows(sum(fit.sizes), m, m + count + (count > 2), "data")
    parts = np.array(fit.sizes) / sum(fit.sizes)
    from_first = np.vstack(
        [samples.contrast(centres[g], centres[0], *np.eye(count)[g]) for g in range(count)]
    )
    contrasts = np.sqrt(parts)[:, None] * (from_first - parts @ from_first)
    contrasts = _independent(fit, contrasts) if fit.n_covariates else contrasts
    return samples.of_means(GROUPS, list(contrasts[:, None]), tuple(groups), pools=True)


def _columns_of_words(table: Table, names: Sequence[str], options: Options) -> list[str]:
    """Those with no role and no number, unless they are all. A slip among numbers is an error."""
    roles = [*options.covariates, *([options.cluster] if isinstance(options.cluster, str) else [])]
    if not all(isinstance(role, str) for role in roles):  # positions would move
        return []
    free = [name for name in names if all(find(str(role), [name]) is None for role in roles)]
    words = [x for x in free if is_text(table[x]) and np.isnan(numbers_in(table[x])).all()]
    return words if len(words) < len(free) else []


def compare_within(data: TableLike, group: TableLike, options: Options) -> Comparison:
    """The groups of one table."""
    options, table = with_cluster_column(options, as_table(data, "data"), "data")
    omits = options.nan_policy != "raise"
    groups, n_unlabelled = split_groups(table, group, omits)
    places = np.argsort(group_codes(table, group, "data", omits)[2], kind="stable")[n_unlabelled:]
    names = next(iter(groups.values())).names
    subjects = subjects_of(groups, options) if options.finds_cluster else None
    names = tuple(name for name in names if name != subjects)
    words = [] if options.automatic else _columns_of_words(table, names, options)
    notes: tuple[Note, ...] = ()
    if words:
        remedy = f"To allow for a category, name it in {option_name('covariates')}."
        template = "Left out {names:8} (text)."
        notes = (warn(Note("text_left_out", template, remedy, kind="left out", names=words)),)
    groups = {name: table.drop(words) for name, table in groups.items()}
    comparison = compare_groups(groups, options, places, n_unlabelled)
    subject = group if isinstance(group, str) else comparison.subject
    return replace(comparison, left_out=(*notes, *comparison.left_out), subject=subject)
