"""From a comparison and the call's options to a result."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from corrmax._base import checks
from corrmax._base.messages import listing, warn
from corrmax._base.types import Floats, Rng
from corrmax._mahalanobis.partition.base import UNDEFINED_SHARE, Partitioned
from corrmax._mahalanobis.partition.bootstrap import Bootstrap
from corrmax._mahalanobis.partition.intervals import NONE_WHEN_SHRUNK, find_intervals
from corrmax._mahalanobis.partition.methods import DEFAULT_METHOD, methods_of, resolve
from corrmax._mahalanobis.partition.verdict import alpha_of
from corrmax._mahalanobis.reference.comparison import Comparison
from corrmax._mahalanobis.reference.forms import Form
from corrmax._resampling.intervals.request import Request, make_request
from corrmax._resampling.plan import Plan, make_plan
from corrmax._stored import later
from corrmax._tables.rotation import Rotate, read_rotation

_Result = TypeVar("_Result", bound=Partitioned)

_TINY_GROUP = 4  # rows; resampling so few covers far too little


class Options(NamedTuple):
    request: Request
    plan: Plan
    resampling: str | None
    rotate: Rotate | None
    simultaneous: bool


def read_options(
    form: Form,
    asked: tuple[object, object, object, object],
    run: tuple[object, object, Rng, object, object],
    resampling: object,
    rotate: Rotate | None,
) -> Options:
    """Checked before the data are read.

    `asked` is method, interval, confidence_level and simultaneous; `run` is as for `make_plan`.
    """
    method, interval, level, simultaneous = asked
    return Options(
        make_request(
            "auto" if method is DEFAULT_METHOD else method, interval, level, methods_of(form)
        ),
        make_plan("rows", *run),
        None if resampling is None else checks.choice("resampling", resampling, ("rows", "normal")),
        rotate,
        checks.flag("simultaneous", simultaneous),
    )


def _scheme(resampling: str | None, comparison: Comparison) -> str:
    has_rows = all(group.rows is not None for group in comparison.fit.groups)
    if resampling == "rows" and not has_rows:
        raise ValueError('A Summary has no rows to resample. Use resampling="normal".')
    if resampling == "normal" and comparison.in_runs:
        raise ValueError(
            'resampling="normal" draws independent rows, and these are in time order. Use '
            'resampling="rows", which draws runs of them.'
        )
    return resampling or ("rows" if has_rows else "normal")


def _require_whole_sets(rotation: Floats, comparison: Comparison) -> None:
    split = (np.diag(rotation) != 1) & ~comparison.observed.all(axis=0)
    if split.any():
        raise ValueError(
            f"A case lacks {listing(np.compress(split, comparison.names).tolist(), 'or')}, which "
            "rotate would mix with other variables. Take it out of rotate, or fill it in."
        )


def _interval_notes(comparison: Comparison, plan: Plan) -> list[str]:
    sizes = comparison.fit.sizes
    if plan.scheme != "rows" or len(sizes) == 1 or min(sizes) > _TINY_GROUP:
        return []
    return [
        f"A group of {min(sizes)} has too few rows to resample, so the intervals are too narrow. "
        'Use resampling="normal", or judge its rows as cases with partition.'
    ]


def analyse(result: type[_Result], comparison: Comparison, options: Options) -> _Result:
    plan = replace(options.plan, scheme=_scheme(options.resampling, comparison))
    request = resolve(options.request, comparison, options.simultaneous)
    rotation, names = read_rotation(options.rotate, comparison.names)
    if rotation is not None:
        _require_whole_sets(rotation, comparison)
    bootstrap = Bootstrap(comparison, rotation)
    notes = list(map(warn, comparison.null.out_of_reach(alpha_of(request.level))))
    if (
        "share" in bootstrap.quantities
        and not (np.abs(bootstrap.components) > 0).any(axis=(1, 2)).all()
    ):
        notes.append(UNDEFINED_SHARE)
    if comparison.fit.shrinkage is not None and plan.n_resamples:
        plan = replace(plan, n_resamples=0)
        notes.append(NONE_WHEN_SHRUNK)
    limits, n_degenerate = None, 0
    if plan.n_resamples:
        quantity = bootstrap.quantities["contribution"]
        found = find_intervals(bootstrap, plan, request, quantity, options.simultaneous)
        limits, n_degenerate = (found.low, found.high), found.n_degenerate
        notes += found.notes + _interval_notes(comparison, plan)
    return result(
        names=names,
        simultaneous=options.simultaneous,
        _bootstrap=bootstrap,
        _plan=plan,
        _request=request,
        _limits=limits,
        n_degenerate=n_degenerate,
        n_omitted=comparison.n_omitted - len(comparison.omitted_cases),
        notes=later(lambda: (*comparison.notes(), *notes)),
    )
