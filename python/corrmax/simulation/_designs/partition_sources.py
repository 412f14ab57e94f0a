"""partition_design: the populations of the contributions paper, or one like the user's table."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from corrmax import datasets
from corrmax._api.reference import Reference
from corrmax._base import checks
from corrmax._base.messages import listing
from corrmax._base.types import TableLike
from corrmax._judge.comparison import Comparison
from corrmax._judge.contrasts import compare_case
from corrmax._judge.samples import compare_groups, compare_two_samples
from corrmax._model.law import FORMS
from corrmax._model.model import model_of
from corrmax._model.options import GapPolicy, options_for_means
from corrmax._partition.pivots import quantities_of
from corrmax._tables.groups import split_groups
from corrmax._tables.summary import Summary
from corrmax._tables.table import as_table
from corrmax.simulation._design import Design
from corrmax.simulation._designs.conditions import (
    SHAPES,
    STANDARD,
    read_conditions,
    read_skew,
)
from corrmax.simulation._designs.partition import PartitionDesign

_CASES = 10
# The conditions that have a meaning in each form, beside the shape and `simultaneous`.
_OF_ONE_SAMPLE = ("autocorrelation", "missing", "outliers", "n_covariates", "covariance")
_CONDITIONS = {
    "case": (*_OF_ONE_SAMPLE, "null"),
    "pair": _OF_ONE_SAMPLE,
    "one_sample": _OF_ONE_SAMPLE,
    "two_sample": ("autocorrelation", "outliers", "covariance", "sd_ratio", "equal_cov"),
    "groups": ("autocorrelation", "outliers", "sd_ratio"),
}


class _Published(NamedTuple):
    reference: str
    other: str
    two_sample: bool
    skew: tuple[float, float]  # epsilon and delta


PUBLISHED = {
    "banknotes": _Published("genuine", "forged", False, (1.0, 0.8)),
    "athletes": _Published("male", "female", False, (0.8, 0.9)),
    "skulls": _Published("sikkim", "lhasa", False, (0.5, 0.9)),
    "psychological_tests": _Published("male", "female", True, (0.4, 0.8)),
    "flea_beetles": _Published("oleracea", "carduorum", True, (0.6, 0.9)),
}


def _published(name: str) -> dict[str, Any]:
    source = PUBLISHED[name]
    groups = [Summary.of(datasets.load(name, group)) for group in source[:2]]
    fields = {"_names": groups[0].names, "_size_ratio": 1.0}
    if source.two_sample:
        pooled = np.average([g.cov for g in groups], axis=0, weights=[g.n - 1 for g in groups])
        means = np.array([group.mean for group in groups])
        no_cases = dict.fromkeys(("_cases", "_labels", "_case_centre"))
        return fields | no_cases | {"_means": means, "_cov": pooled}
    return fields | {
        "_means": groups[0].mean[None],
        "_cov": groups[0].cov,
        "_cases": datasets.load(name, source.other)[:_CASES].to_numpy(),
        "_labels": tuple(range(1, _CASES + 1)),
        "_case_centre": groups[1].mean,
    }


def _like(comparison: Comparison, most_distant: bool) -> dict[str, Any]:
    """In standard units, since the sinh-arcsinh recipe depends on units."""
    fit, labels = comparison.fit, comparison.labels
    differences, sizes = np.nan_to_num(comparison.differences[:, 0]), np.array(fit.sizes)
    if most_distant and labels:
        rows = np.sort(np.argsort(-comparison.squared, kind="stable")[:_CASES])
        differences, labels = differences[rows], tuple(labels[row] for row in rows)
    means = np.zeros((1, fit.p))
    if comparison.form.spans_groups:
        means = comparison.differences[0] / np.sqrt(sizes / sizes.sum())[:, None]
    elif len(sizes) == 2:
        means = np.vstack([differences, means])
    return {
        "_names": comparison.names,
        "_own_size": fit.sizes[0],
        "_means": means,
        "_cov": fit.cov,
        "_size_ratio": fit.sizes[:2][-1] / fit.sizes[0],
        "_later_ratios": tuple((sizes[2:] / sizes[0]).tolist()),
        "_cases": differences if len(sizes) == 1 else None,
        "_labels": labels,
        "_case_centre": None,
    }


def _source_of(data: TableLike) -> TableLike:
    if not isinstance(data, Reference):
        return data
    model = model_of(data)
    return model.source if isinstance(model.source, Summary) else model.rows.table


def _compare_table(
    dataset: TableLike, case: TableLike, other: TableLike, group: TableLike, nan_policy: str
) -> Comparison:
    if sum(given is not None for given in (case, other, group)) > 1:
        raise ValueError("Give either case or other or group, not several.")
    for_means = partial(options_for_means, "normal", nan_policy=nan_policy)
    if group is not None:
        return compare_groups(split_groups(dataset, group, nan_policy != "raise")[0], for_means())
    if other is not None:
        return compare_two_samples(dataset, other, for_means())
    rows = _source_of(dataset)
    if case is None and isinstance(rows, Summary):
        raise ValueError("A Summary has no rows to serve as cases. Give case or other.")
    cases = as_table(rows, "dataset") if case is None else case
    null = "auto" if isinstance(dataset, Reference) else "normal"
    return compare_case(dataset, cases, null, None if nan_policy == "raise" else nan_policy)


def partition_design(
    dataset: str | TableLike,
    population: str = "normal",
    *,
    case: TableLike = None,
    other: TableLike = None,
    epsilon: float | None = None,
    delta: float | None = None,
    resampling: str | None = None,
    quantities: str | Sequence[str] = ("contribution", "share"),
    nan_policy: GapPolicy = "raise",
    group: TableLike = None,
    form: Literal["case", "pair", "one_sample"] | None = None,
    n_covariates: int | None = None,
    missing: float | None = None,
    outliers: float = 0.0,
    autocorrelation: float = 0.0,
    sd_ratio: float = 1.0,
    covariance: str | None = None,
    null: str | None = None,
    equal_cov: bool = True,
    simultaneous: bool = False,
) -> Design:
    """A population on which to test the partition's intervals and verdicts.

    Parameters
    ----------
    dataset : str, table, Summary or Reference
        ``"banknotes"``, ``"athletes"`` or ``"skulls"`` (ten cases against a reference),
        ``"psychological_tests"`` or ``"flea_beetles"`` (two samples), as in the contributions
        paper. Or your own reference sample, whose means and covariance become the population's.
        A Reference also sets `n_covariates`, `missing`, `covariance` and `null`.
    population : {"normal", "skew", "lognormal", "t5"}
        A skew population has 100,000 members: normal draws y, turned into
        sinh((arcsinh(y) + epsilon) / delta) and given back their means and variances.
        ``"t5"`` is the multivariate t on five degrees of freedom.
    case : table, optional
        With your own sample, the cases to partition; by default its ten most distant rows.
    other : table or Summary, optional
        With your own sample, a second one for the two-sample form. Their sizes keep their ratio.
    epsilon, delta : float, optional
        Skewness grows with `epsilon`, and the tails get heavier as `delta` falls below 1. The
        defaults are the paper's for its data sets. Your own table is standardised first, and
        has 0.8 and 0.9.
    resampling : {"rows", "normal"}, optional
        As for `corrmax.partition`.
    quantities : str or sequence of {"contribution", "share", "component"}
        Those whose coverage is counted.
    nan_policy : {"raise", "omit", "available"}
        How missing values are treated, as for `corrmax.Reference`.
    group : str or array_like, optional
        With your own table, its groups, as for `corrmax.partition_groups`.
    form : {"case", "pair", "one_sample"}, optional
        For the last two, the true difference is that of the first case from the mean.
    n_covariates : int, optional
        So many covariates, normal and two-level by turns, shift the variables and are allowed for.
    missing : float, optional
        The part of the values that is missing at random, and is met with ``"available"``.
    outliers : float
        The part of the rows that is moved by 7 in one variable's component.
    autocorrelation : float
        Of each row with the one before.
    sd_ratio : float
        The first sample's standard deviations over the others'.
    covariance, null : str, optional
        As for `corrmax.Reference`.
    equal_cov, simultaneous : bool
        As for `corrmax.partition_two_sample`.

    Returns
    -------
    Design
    """
    call = dict(locals())
    population = checks.choice("population", population, ("normal", "skew", *SHAPES))
    shape = population if population in SHAPES else None
    is_alone = case is None and other is None and group is None
    if isinstance(dataset, str):
        name = checks.choice("dataset", dataset, list(PUBLISHED))
        if not is_alone:
            raise ValueError(f"{name!r} comes with its cases. Pass a table as dataset to set them.")
        fields, skew = _published(name), PUBLISHED[name].skew
    else:
        name, skew = "your table", STANDARD
        comparison = _compare_table(dataset, case, other, group, nan_policy)
        fields = _like(comparison, most_distant=is_alone)
    its_form = (
        "case" if fields["_cases"] is not None else "two_sample" if group is None else "groups"
    )
    if form is not None and its_form != "case":
        raise ValueError("form is for one sample. Two samples or groups have a form of their own.")
    if form is not None:
        its_form = checks.choice("form", form, ("case", "pair", "one_sample"))
    if its_form in ("pair", "one_sample"):
        fields |= {"_cases": fields["_cases"][:1], "_labels": None}

    call |= {"shape": shape, "form": None if its_form in ("case", "two_sample") else its_form}
    conditions = read_conditions(dataset if isinstance(dataset, Reference) else None, call)
    allowed = {"form", "simultaneous", *_CONDITIONS[its_form]}
    allowed -= {"autocorrelation"} if population == "skew" else set()
    if stray := [key for key in conditions.changed() if key not in allowed]:
        raise ValueError(
            f"{listing(stray)} has no meaning for the form {its_form!r} on a {population} "
            "population. Leave it out."
        )
    if resampling is None:
        is_summary = any(isinstance(_source_of(given), Summary) for given in (dataset, other))
        resampling = "normal" if is_summary else "rows"
    known = list(quantities_of(FORMS[its_form], 1))
    settings = "".join(f", {key}={value}" for key, value in conditions.changed().items())
    return PartitionDesign(
        _title=f"partition, {population} population like {name}{settings}",
        _skew=read_skew("normal" if shape else population, epsilon, delta, skew),
        _resampling=checks.choice("resampling", resampling, ("rows", "normal")),
        _quantities=checks.choices("quantities", quantities, known),
        _conditions=conditions,
        **fields,
    )
