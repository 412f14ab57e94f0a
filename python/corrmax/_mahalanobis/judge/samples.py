"""From the user's arguments to a Comparison of several samples, which have one fit between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from corrmax._base import checks
from corrmax._base.notes import about
from corrmax._base.types import Floats, TableLike
from corrmax._mahalanobis.judge.basis import Basis
from corrmax._mahalanobis.judge.cases import of_skipped
from corrmax._mahalanobis.judge.comparison import Comparison
from corrmax._mahalanobis.judge.contrasts import (
    compared,
    contrast,
    finder_of,
    judgeable,
    require_normal_null,
)
from corrmax._mahalanobis.reference import cautions, forms
from corrmax._mahalanobis.reference.fits.estimate import Estimator
from corrmax._mahalanobis.reference.fits.gaps import GapsFit
from corrmax._mahalanobis.reference.fits.unequal import UnequalFit
from corrmax._mahalanobis.reference.model import Model
from corrmax._mahalanobis.reference.recipe import POLICIES
from corrmax._mahalanobis.reference.reference import Reference, model_of
from corrmax._mahalanobis.reference.steps.columns import Layout
from corrmax._numerics.rank import require_rows
from corrmax._tables.identifiers import warn_of_identifiers
from corrmax._tables.numeric import case_table
from corrmax._tables.summary import Summary, read_samples


def _as_sample(data: TableLike, argument: str) -> tuple[TableLike, int, list[str]]:
    """The rows of a Reference's fit, how many it omitted, and its findings."""
    if not isinstance(data, Reference | Model):
        return data, 0, []
    model = model_of(data)
    require_normal_null(model, "a difference between samples")
    extras = {"covariates": model.layout.covariates, "gaps": isinstance(model.fit, GapsFit)}
    extras |= {"a transform": model.steps, "rules, or columns left out": not model.layout.is_whole}
    if extra := next((name for name, is_there in extras.items() if is_there), None):
        raise ValueError(
            f"{argument} was fitted with {extra}, "
            "and samples are compared only on complete rows of plain variables, since their fits "
            "must be pooled. Fit it without, or judge one sample's rows against the other with "
            "screen."
        )
    if isinstance(model.source, Summary):
        return model.source, 0, []
    findings: list[str] = [about(argument, note) for note in model.findings]
    return model.rows.table[model.rows.fitted], model.n_omitted, findings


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
        return replace(comparison, n_omitted=self.n_omitted, remarks=tuple(self.remarks))


def compare_two_samples(
    x: TableLike, y: TableLike, nan_policy: object, equal_cov: object = True, checked: bool = True
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, nan_policy, "x and y")
    fit = samples.fit
    if not checks.flag("equal_cov", equal_cov):
        for argument, n in zip("xy", fit.sizes, strict=True):
            require_rows(n, fit.p, fit.p + 1, f"{argument} for a covariance of its own")
        samples.fit = UnequalFit(fit.groups, fit.scaling, 0)
    elif checked:
        samples.remarks += cautions.of_pooling(fit)
    sides = fit.mean_in_units(0), fit.mean_in_units(1)
    return samples.compared(forms.TWO_SAMPLE, [samples.between_means()], sides)


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, nan_policy: object
) -> Comparison:
    samples = _Samples({"x": x, "y": y}, nan_policy, "x and y")
    fit, layout = samples.fit, samples.layout
    table, is_single = case_table(case, layout.variables, "case")
    (values, _), labels, omitted = judgeable(table, is_single, layout, (), "case", samples.policy)
    from_each = [samples.contrast(values, centre, -0.5, -0.5) for centre in samples.centres]
    from_midpoint = (from_each[0] + from_each[1]) / 2
    between = np.where(np.isnan(from_midpoint), np.nan, samples.between_means())
    samples.remarks += of_skipped(layout.names, np.isnan(values), finder_of(labels))
    sides = values, fit.mean_in_units(0) / 2 + fit.mean_in_units(1) / 2
    comparison = samples.compared(forms.DISCRIMINANT, [between, from_midpoint], sides)
    return replace(comparison, labels=labels, omitted_cases=omitted)


def compare_groups(
    groups: Mapping[str, TableLike], nan_policy: object, n_unlabelled: int = 0, checked: bool = True
) -> Comparison:
    """Each contrast is a group's mean less the grand mean, times the root of n_g / N."""
    named = {f"group {name!r}": table for name, table in groups.items()}
    samples = _Samples(named, nan_policy, "data")
    fit, count, centres = samples.fit, len(groups), samples.centres
    require_rows(sum(fit.sizes), fit.p, fit.p + count + (count > 2), "data")
    samples.n_omitted += n_unlabelled
    parts = np.array(fit.sizes) / sum(fit.sizes)
    from_first = np.vstack(
        [samples.contrast(centres[g], centres[0], *np.eye(count)[g]) for g in range(count)]
    )
    contrasts = np.sqrt(parts)[:, None] * (from_first - parts @ from_first)
    samples.remarks += cautions.of_pooling(fit) if checked else []
    sides = np.full(fit.p, np.nan), parts @ [fit.mean_in_units(g) for g in range(count)]
    return samples.compared(forms.GROUPS, list(contrasts[:, None]), sides, tuple(groups))
