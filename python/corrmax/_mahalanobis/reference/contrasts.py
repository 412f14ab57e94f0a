"""From the user's arguments to the Comparison of each form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from corrmax._base import checks
from corrmax._base.types import Floats, TableLike
from corrmax._mahalanobis.reference import cautions, forms
from corrmax._mahalanobis.reference.cases import (
    Cases,
    Labels,
    beyond_range,
    of_extrapolation,
    of_skipped,
    policy_for_cases,
    read_cases,
    require_near,
)
from corrmax._mahalanobis.reference.comparison import Comparison
from corrmax._mahalanobis.reference.estimate import Estimator
from corrmax._mahalanobis.reference.fit import Fit
from corrmax._mahalanobis.reference.layout import POLICIES, Layout
from corrmax._mahalanobis.reference.overlap import warn_of_overlap
from corrmax._mahalanobis.reference.reference import Reference, as_reference
from corrmax._numerics.rank import require_rows
from corrmax._numerics.scaling import EPSILON
from corrmax._stored import later
from corrmax._tables.identifiers import warn_of_identifiers
from corrmax._tables.numeric import case_table
from corrmax._tables.summary import Summary, read_samples


def _contrast(fit: Fit, layout: Layout, a: Floats, b: Floats, *mean_weights: float) -> Floats:
    assert fit.scaling is not None
    fixed = np.atleast_2d(fit.scaling.difference(a, b))
    require_near(fixed, layout.columns)
    contrast = np.empty((len(fixed), fixed.shape[1] + len(mean_weights)))
    contrast[:, : fixed.shape[1]], contrast[:, fixed.shape[1] :] = fixed, mean_weights
    return contrast


def _centre(fit: Fit, group: int = 0) -> Floats:
    assert fit.scaling is not None
    return np.asarray(fit.scaling.centres[group])


def _finish(
    form: forms.Form,
    fit: Fit,
    layout: Layout,
    contrasts: Sequence[Floats],
    sides: tuple[Floats, Floats],
    cases: Cases | None = None,
) -> Comparison:
    assert fit.scaling is not None
    p, m = fit.p, len(layout.columns)
    stacked = np.empty((len(contrasts[-1]), len(contrasts), contrasts[0].shape[1]))
    for index, contrast in enumerate(contrasts):
        stacked[:, index] = contrast
    differences = stacked[..., :m] + stacked[..., m:] @ np.array([g.mean for g in fit.groups])
    residuals = fit.residuals(differences)
    both = np.empty((2, len(stacked), p))
    both[0], both[1] = sides[0][..., :p], sides[1][..., :p]
    if fit.n_covariates:
        both[1] += fit.scaling.in_units(differences[:, 0, p:] @ fit.slopes)
    # A case that is the mean, however that was rounded, is exactly the mean.
    residuals[~(np.abs(residuals) > 8 * EPSILON / fit.scaling.scale[:p]).any(axis=-1)] *= 0
    labels, omitted = (None, ()) if cases is None else cases[1:]
    leverage = fit.leverage(differences[:, 0])
    return Comparison(
        form.name,
        layout.names,
        fit,
        stacked,
        residuals + 0,
        labels,
        len(omitted),
        omitted,
        leverage,
        both,
    )


def _labels_of(labels: tuple[str | int, ...] | None) -> Labels:
    return None if labels is None else lambda rows: [labels[row] for row in rows]


def _with_reference(
    comparison: Comparison,
    reference: Reference,
    values: Floats,
    remarks: Callable[[], list[str]] = list,
) -> Comparison:
    """`values` are the rows that were given beside the reference."""
    labels, beyond = _labels_of(comparison.labels), beyond_range(values, reference._fit)

    def all_remarks() -> tuple[str, ...]:
        of_cases = of_skipped(reference.names, ~comparison.observed, labels)
        of_cases += of_extrapolation(reference._layout, beyond, labels)
        return (*of_cases, *reference._findings, *remarks())

    return replace(
        comparison,
        n_omitted=comparison.n_omitted + reference.n_omitted,
        covariates=reference.covariates,
        covariance=reference.covariance,
        ranks=reference._ranks,
        in_runs=reference.null == "blocks",
        remarks=later(all_remarks),
    )


def _require_normal_null(reference: Reference, subject: str) -> None:
    if reference.null != "normal":
        raise ValueError(
            f"This Reference ranks one case among its rows ({reference.null} null), which says "
            f'nothing of {subject}. Use covariance="classical" or covariance="robust", with '
            'null="normal".'
        )


def compare_case(
    reference: TableLike, case: TableLike, nan_policy: object, checked: bool = True
) -> Comparison:
    """Unless it is `checked`, nothing is said of assumptions that the data break."""
    fitted = as_reference(reference, "reference", nan_policy)
    fit, layout = fitted._fit, fitted._layout
    table, single = case_table(case, layout.variables, "case")
    cases = read_cases(table, single, layout, "case", policy_for_cases(fitted, nan_policy))
    contrast = _contrast(fit, layout, cases.values, _centre(fit), -1)
    sides = cases.values, fit.mean_in_units()
    comparison = _finish(forms.CASE, fit, layout, [contrast], sides, cases)
    if not checked:
        return _with_reference(comparison, fitted, cases.values)
    overlap = warn_of_overlap(fitted, table)
    return _with_reference(comparison, fitted, cases.values, lambda: overlap + fitted._cautions)


def _read_points(points: Mapping[str, TableLike], reference: Reference, policy: str) -> Floats:
    """One row for each argument. If the reference has no names, the first to have any sets them."""
    layout, rows = reference._layout, []
    variables = layout.variables
    for argument, data in points.items():
        table, _ = case_table(data, variables, argument)
        if table._named and not variables.named:
            variables = variables._replace(names=table.names, named=True, argument=argument)
        if len(table) != 1:
            raise ValueError(f"{argument} must be one row, but it has {len(table)}.")
        if not layout.named:
            table = table._changed(names=layout.given, _named=False)
        rows.append(read_cases(table, True, layout, argument, policy).values[0])
    if np.isnan(rows)[:, : len(layout.names)].any(axis=0).all():
        raise ValueError(f"{' and '.join(points)} have no variable in common. Fill some in.")
    return np.array(rows)


def compare_pair(
    reference: TableLike, a: TableLike, b: TableLike, nan_policy: object, checked: bool = True
) -> Comparison:
    fitted = as_reference(reference, "reference", nan_policy)
    _require_normal_null(fitted, "a pair")
    fit, layout = fitted._fit, fitted._layout
    points = _read_points({"a": a, "b": b}, fitted, policy_for_cases(fitted, nan_policy))
    contrast = _contrast(fit, layout, points[0], points[1], 0)
    comparison = _finish(forms.PAIR, fit, layout, [contrast], (points[0], points[1]))
    remarks = partial(fitted._check_rows, new_cases=False) if checked else list
    return _with_reference(comparison, fitted, points, remarks)


def compare_one_sample(x: TableLike, mean: TableLike, nan_policy: object) -> Comparison:
    fitted = as_reference(x, "x", nan_policy)
    _require_normal_null(fitted, "a mean")
    fit, layout = fitted._fit, fitted._layout
    point = _read_points({"mean": mean}, fitted, policy_for_cases(fitted, nan_policy))
    contrast = _contrast(fit, layout, _centre(fit), point, 1)
    comparison = _finish(forms.ONE_SAMPLE, fit, layout, [contrast], (fit.mean_in_units(), point))
    return _with_reference(comparison, fitted, point)


def _as_sample(data: TableLike, argument: str) -> tuple[TableLike, int, list[str]]:
    """The rows of a Reference's fit, how many it omitted, and its findings."""
    if not isinstance(data, Reference):
        return data, 0, []
    _require_normal_null(data, "a difference between samples")
    if data.covariates or data._fit.counts is not None:
        raise ValueError(
            f"{argument} was fitted with {'covariates' if data.covariates else 'gaps'}, and "
            "samples are compared only on complete rows of plain variables, since their fits must "
            "be pooled. Fit it without, or judge one sample's rows against the other with screen."
        )
    if isinstance(data._source, Summary):
        return data._source, 0, []
    rows = np.flatnonzero(data._usable)[data._kept]
    return data._source._take(rows), data.n_omitted, [f"{argument}: {x}" for x in data._findings]


class _Samples:
    """Two or more samples with one scaling."""

    def __init__(self, samples: Mapping[str, TableLike], nan_policy: object, argument: str) -> None:
        self.policy = checks.choice("nan_policy", nan_policy, POLICIES)
        tables, counts, findings = zip(*map(_as_sample, samples.values(), samples), strict=True)
        read, variables, n_omitted = read_samples(
            dict(zip(samples, tables, strict=True)), self.policy != "raise"
        )
        if n_omitted and self.policy == "available":
            raise ValueError(
                'nan_policy="available" estimates the gaps of one reference, and samples are '
                "compared only on complete rows, since their fits must be pooled. "
                'Use nan_policy="omit".'
            )
        if isinstance(read[0], np.ndarray):
            warn_of_identifiers(read[0], variables)
        self.n_omitted = n_omitted + sum(counts)
        self.remarks = [note for notes in findings for note in notes]
        self.layout = Layout(*variables)
        self.fit = Estimator(variables.names, argument).fit(*read)

    def contrast(self, a: Floats, b: Floats, *mean_weights: float) -> Floats:
        return _contrast(self.fit, self.layout, a, b, *mean_weights)

    def between_means(self) -> Floats:
        return self.contrast(_centre(self.fit, 0), _centre(self.fit, 1), 1, -1)

    def finish(
        self,
        form: forms.Form,
        contrasts: Sequence[Floats],
        sides: tuple[Floats, Floats],
        cases: Cases | None = None,
    ) -> Comparison:
        comparison = _finish(form, self.fit, self.layout, contrasts, sides, cases)
        n_omitted = comparison.n_omitted + self.n_omitted
        return replace(comparison, n_omitted=n_omitted, remarks=tuple(self.remarks))


def compare_two_samples(
    x: TableLike, y: TableLike, nan_policy: object, equal_cov: object = True, checked: bool = True
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, nan_policy, "x and y")
    if not checks.flag("equal_cov", equal_cov):
        p = samples.fit.p
        for argument, n in zip("xy", samples.fit.sizes, strict=True):
            require_rows(n, p, p + 1, f"{argument} for a covariance of its own")
        samples.fit = replace(samples.fit, equal_cov=False)
    samples.remarks += cautions.of_pooling(samples.fit) if checked else []
    sides = samples.fit.mean_in_units(0), samples.fit.mean_in_units(1)
    return samples.finish(forms.TWO_SAMPLE, [samples.between_means()], sides)


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, nan_policy: object
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, nan_policy, "x and y")
    table, single = case_table(case, samples.layout.variables, "case")
    fit, cases = samples.fit, read_cases(table, single, samples.layout, "case", samples.policy)
    from_each = [samples.contrast(cases.values, _centre(fit, g), -0.5, -0.5) for g in (0, 1)]
    from_midpoint = (from_each[0] + from_each[1]) / 2
    between = np.where(np.isnan(from_midpoint), np.nan, samples.between_means())
    samples.remarks += of_skipped(
        samples.layout.names, np.isnan(cases.values), _labels_of(cases.labels)
    )
    sides = cases.values, fit.mean_in_units(0) / 2 + fit.mean_in_units(1) / 2
    return samples.finish(forms.DISCRIMINANT, [between, from_midpoint], sides, cases)


def compare_groups(
    groups: Mapping[str, TableLike], nan_policy: object, n_unlabelled: int = 0, checked: bool = True
) -> Comparison:
    """Each contrast is a group's mean less the grand mean, times the root of n_g / N."""
    named = {f"group {name!r}": table for name, table in groups.items()}
    samples = _Samples(named, nan_policy, "data")
    fit, count = samples.fit, len(groups)
    require_rows(sum(fit.sizes), fit.p, fit.p + count + (count > 2), "data")
    samples.n_omitted += n_unlabelled
    parts = np.array(fit.sizes) / sum(fit.sizes)
    from_first = np.vstack(
        [samples.contrast(_centre(fit, g), _centre(fit), *np.eye(count)[g]) for g in range(count)]
    )
    contrasts = np.sqrt(parts)[:, None] * (from_first - parts @ from_first)
    samples.remarks += cautions.of_pooling(fit) if checked else []
    sides = np.full(fit.p, np.nan), parts @ [fit.mean_in_units(g) for g in range(count)]
    comparison = samples.finish(forms.GROUPS, list(contrasts[:, None]), sides)
    return replace(comparison, group_names=tuple(groups))
