"""The differences that a distance measures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import counted, listing, warn
from corrmax._base.types import Floats, TableLike
from corrmax._input.names import suggests_id
from corrmax._input.numeric import Variables, omitted_note, read_cases, read_point
from corrmax._input.samples import read_samples
from corrmax._reference import forms
from corrmax._reference.rank import require_full_rank
from corrmax._reference.scaling import EPSILON, Group, Standardised, degrees_of_freedom, standardise
from corrmax._stored import Stored

_FARTHEST = 1e100  # in standard deviations; fourth powers of more would overflow


@dataclass(frozen=True, eq=False)
class Comparison(Stored, tag="comparison"):
    form: str  # a key of FORMS
    names: tuple[str, ...]
    groups: tuple[Group, ...]
    # (cases, contrasts, p + groups): a fixed vector, then the multiple of each group's mean.
    contrasts: Floats
    differences: Floats  # (cases, contrasts, p): their values in the sample
    labels: tuple[str | int, ...] | None  # None for a single case
    n_omitted: int
    omitted_cases: tuple[str | int, ...]

    @property
    def kind(self) -> forms.Form:
        return forms.FORMS[self.form]

    def notes(self) -> list[str]:
        notes = omitted_note(self.n_omitted - len(self.omitted_cases))
        if self.omitted_cases:
            notes.append(f"Left out the incomplete case {listing(self.omitted_cases)}.")
        return notes

    @property
    def multiplier(self) -> float:
        """c, of T² = c D²."""
        of_means = sum(1 / group.n for group in self.groups) if self.kind.estimates_mean else 0
        return 1 / (self.kind.n_individuals + of_means)

    @property
    def precision(self) -> float:
        """The c that holds when a case is fixed, not drawn from the population."""
        return self.groups[0].n if self.kind.is_individual else self.multiplier

    @property
    def degrees(self) -> int:
        return degrees_of_freedom(self.groups)

    def f_ratio(self, squared_distance: Floats, case_is_fixed: bool = True) -> Floats:
        """Distributed as F(p, nu - p + 1) at a true distance of 0, or for a random case."""
        p, nu = len(self.names), self.degrees
        c = self.precision if case_is_fixed else self.multiplier
        return c * squared_distance * (nu - p + 1) / (p * nu)

    def pvalue(self, squared_distance: Floats) -> Floats:
        from scipy.special import fdtrc

        p = len(self.names)
        return np.asarray(fdtrc(p, self.degrees - p + 1, self.f_ratio(squared_distance, False)))

    def per_case(self, values: Floats) -> Any:
        """Drop the axis of cases where the user gave none."""
        if self.labels is not None:
            return values
        return float(values[0]) if values.ndim == 1 else values[0]

    def facts(self) -> dict[str, Any]:
        sizes = [group.n for group in self.groups]
        return {"form": self.form, "n": sizes, "names": self.names, "cases": self.labels}

    def describe(self) -> str:
        n = [f"{group.n:,}" for group in self.groups]
        cases = "a case" if self.labels is None else counted(len(self.labels), "case")
        return self.kind.description.format(cases=cases, sizes=" and ".join(n))


def _warn_of_identifiers(rows: Floats, variables: Variables) -> None:
    """A column that only numbers the rows would pass for a variable, and swamp the distance."""
    if len(rows) < 6 or not variables.named:
        return
    found = []
    for j, (first, second) in enumerate(rows[:2].T.tolist()):
        name, column = variables.names[j], rows[:, j]
        counts = second - first == 1 and (np.diff(column) == 1).all()
        is_code = suggests_id(name) and not (column % 1).any()
        if counts or (is_code and len(np.unique(column)) == len(column)):
            found.append(name)
    if found:
        warn(
            f"Column {listing(found)} of {variables.argument} seems to number the rows, but is "
            "used as a variable. If it is no measurement, leave that column out."
        )


class _Builder:
    def __init__(self, nan_policy: Any, **samples: TableLike) -> None:
        self.omit = checks.omits_missing(nan_policy)
        read, variables, self.n_omitted = read_samples(samples, self.omit)
        self.variables: Variables = variables
        if isinstance(read[0], np.ndarray):
            _warn_of_identifiers(read[0], variables)
        self.data: Standardised = standardise(read)
        require_full_rank(self.data, variables.names, " and ".join(samples))
        self.labels: tuple[str | int, ...] | None = None
        self.omitted_cases: tuple[str | int, ...] = ()

    def cases(self, data: TableLike, argument: str) -> Floats:
        cases = read_cases(data, self.variables, argument, self.omit)
        self.labels, self.omitted_cases = cases.labels, cases.omitted
        self.n_omitted += len(cases.omitted)
        return cases.values

    def point(self, data: TableLike, argument: str) -> Floats:
        return read_point(data, self.variables, argument)

    def contrast(self, a: Floats, b: Floats, *mean_weights: float) -> Floats:
        fixed = np.atleast_2d(self.data.difference(a, b))
        if not (near := np.abs(fixed) < _FARTHEST).all():
            name = self.variables.names[int(near.all(axis=0).argmin())]
            raise ValueError(
                f"The difference in {name!r} exceeds {_FARTHEST:g} standard deviations. "
                "Check that the units agree."
            )
        contrast = np.empty((len(fixed), fixed.shape[1] + len(mean_weights)))
        contrast[:, : fixed.shape[1]], contrast[:, fixed.shape[1] :] = fixed, mean_weights
        return contrast

    def between_means(self) -> Floats:
        return self.contrast(self.data.centre(0), self.data.centre(1), 1, -1)

    def finish(self, form: forms.Form, *contrasts: Floats) -> Comparison:
        stacked = np.empty((len(contrasts[-1]), len(contrasts), contrasts[0].shape[1]))
        for index, contrast in enumerate(contrasts):
            stacked[:, index] = contrast
        p, groups = len(self.variables.names), self.data.groups
        differences = stacked[..., :p] + stacked[..., p:] @ np.array([g.mean for g in groups])
        # A case that is the mean, however that was rounded, is exactly the mean.
        differences[(np.abs(differences) <= 8 * EPSILON / self.data.scale).all(axis=-1)] = 0
        return Comparison(
            form.name,
            self.variables.names,
            groups,
            stacked,
            differences,
            self.labels,
            self.n_omitted,
            self.omitted_cases,
        )


def compare_case(reference: TableLike, case: TableLike, nan_policy: Any) -> Comparison:
    build = _Builder(nan_policy, reference=reference)
    return build.finish(
        forms.CASE, build.contrast(build.cases(case, "case"), build.data.centre(), -1)
    )


def compare_pair(reference: TableLike, a: TableLike, b: TableLike, nan_policy: Any) -> Comparison:
    build = _Builder(nan_policy, reference=reference)
    return build.finish(forms.PAIR, build.contrast(build.point(a, "a"), build.point(b, "b"), 0))


def compare_one_sample(x: TableLike, mean: TableLike, nan_policy: Any) -> Comparison:
    build = _Builder(nan_policy, x=x)
    contrast = build.contrast(build.data.centre(), build.point(mean, "mean"), 1)
    return build.finish(forms.ONE_SAMPLE, contrast)


def compare_two_samples(x: TableLike, y: TableLike, nan_policy: Any) -> Comparison:
    build = _Builder(nan_policy, x=x, y=y)
    return build.finish(forms.TWO_SAMPLE, build.between_means())


def compare_discriminant(
    x: TableLike, y: TableLike, case: TableLike, nan_policy: Any
) -> Comparison:
    build = _Builder(nan_policy, x=x, y=y)
    cases = build.cases(case, "case")
    from_each = [build.contrast(cases, build.data.centre(g), -0.5, -0.5) for g in (0, 1)]
    return build.finish(
        forms.DISCRIMINANT, build.between_means(), (from_each[0] + from_each[1]) / 2
    )
