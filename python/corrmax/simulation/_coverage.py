"""`coverage`: how often the limits of many simulated samples hold the true values."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.formatting import Percent, percent
from corrmax._base.progress import progress_bar
from corrmax._base.types import Floats, IntervalKind, Rng, Row
from corrmax._resampling.engine import make_plan
from corrmax._resampling.intervals.methods import quantiles
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, Request, make_request
from corrmax._results import plots
from corrmax._results.base import Page, Result
from corrmax._tables.columns import is_scalar
from corrmax.simulation._design import Design, Study, Target
from corrmax.simulation._driver import SHORTER, read_sizes, run_study

_KEYS = ("n", "quantity", "method", "interval")


class Rates(NamedTuple):
    """Each of shape (requests, targets)."""

    coverage: Floats
    left_miss: Floats
    right_miss: Floats
    median_width: Floats
    mean_width: Floats
    failures: Floats
    mc_error: Floats


def rates(limits: Floats, targets: Sequence[Target]) -> Rates:
    truth = np.array([target.truth for target in targets])
    low, high = np.moveaxis(limits, (-1, 0), (0, -1))
    under, over, rays = truth[:, None] < low, truth[:, None] > high, low > high
    failed = np.isnan(low) | np.isnan(high)
    covered = (~failed & np.where(rays, ~(under & over), ~(under | over))).mean(axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        width = np.ascontiguousarray(np.sort(np.where(rays, np.inf, high - low), axis=-1))
        mean_width = np.nansum(width, axis=-1) / np.sum(~failed, axis=-1)
    return Rates(
        covered,
        (under & ~rays & ~failed).mean(axis=-1),
        (over & ~rays & ~failed).mean(axis=-1),
        quantiles(width, np.array([0.5]))[..., 0],
        mean_width,
        failed.sum(axis=-1),
        np.sqrt(covered * (1 - covered) / len(limits)),
    )


def tabulate(
    limits: Floats, n: int, requests: Sequence[Request], targets: Sequence[Target]
) -> dict[str, list[Any]]:
    kinds = [
        r.interval if isinstance(r.interval, str) else "{:g},{:g}".format(*r.interval)
        for r in requests
    ]
    table: dict[str, list[Any]] = {
        "method": [request.method for request in requests for _ in targets],
        "interval": [kind for kind in kinds for _ in targets],
        **{key: [getattr(t, key) for t in targets] * len(requests) for key in Target._fields},
        "n": [n] * (len(requests) * len(targets)),
    }
    return table | {key: v.ravel().tolist() for key, v in rates(limits, targets)._asdict().items()}


def tabulate_jointly(
    limits: Floats, n: int, requests: Sequence[Request], targets: Sequence[Target]
) -> dict[str, list[Any]]:
    """How often all of a case's variables were covered at once.

    They are when the highest of their lower limits and the lowest of their upper ones, each less
    its own truth, lie on either side of 0.
    """
    keys = list(dict.fromkeys(target[:2] for target in targets))
    errors = limits - np.array([target.truth for target in targets])[:, None]
    errors = errors.reshape(*limits.shape[:2], len(keys), -1, 2)
    low, high = errors[..., 0].max(axis=-1), errors[..., 1].min(axis=-1)
    ends = np.stack([low, np.maximum(high, low)], axis=-1)  # so that two misses are no rays
    joint = [Target(f"{quantity}, all at once", case, None, 0.0) for quantity, case in keys]
    table = tabulate(ends, n, requests, joint)
    return table | {
        key: [np.nan] * len(table[key]) for key in ("truth", "median_width", "mean_width")
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoverageResult(Result, tag="coverage"):
    """How often intervals covered the truth. See `coverage`.

    `rows` has an entry for each method, interval, quantity, case, variable and n. A left miss
    has the truth below the interval. A sample that gave no interval counts in ``failures`` and
    against the coverage. ``mc_error`` is the standard error of the coverage.

    Attributes
    ----------
    confidence_level : float
        The nominal level.
    n_samples : int
        The simulated samples at each n.
    n_resamples, n_inner : int
        The resamples of each, at the first and second level.
    seed : int
        Pass it as `rng` to repeat the run.
    """

    _title: str
    _table: dict[str, tuple[Any, ...]]
    confidence_level: float
    n_samples: int
    n_resamples: int
    n_inner: int
    seed: int

    def _cells(self) -> dict[str, Any]:
        return dict(self._table)

    def _groups(self) -> dict[tuple[Any, ...], list[Row]]:
        groups: dict[tuple[Any, ...], list[Row]] = {}
        for row in self.rows():
            groups.setdefault(tuple(row[key] for key in _KEYS), []).append(row)
        return dict(sorted(groups.items(), key=lambda item: item[0][:2]))

    def summary(self) -> list[Row]:
        """For each n, quantity, method and interval: the mean over variables, and the worst."""
        summary = []
        for key, rows in self._groups().items():
            worst = min(rows, key=lambda row: row["coverage"])
            means = {}
            for name in ("coverage", "left_miss", "right_miss", "median_width"):
                values = [row[name] for row in rows if row[name] is not None]
                means[name] = sum(values) / len(values) if values else None
            summary.append(
                dict(zip(_KEYS, key, strict=True))
                | means
                | {f"worst_{name}": worst[name] for name in ("coverage", "variable", "case")}
                | {"failures": max(row["failures"] for row in rows)}
            )
        return summary

    def _facts(self) -> dict[str, Any]:
        names = ("confidence_level", "n_samples", "n_resamples", "n_inner", "seed")
        return {"design": self._title} | self._attributes(*names) | {"summary": self.summary()}

    def _page(self) -> Page:
        summary = self.summary()
        cells = {key: [row[key] for row in summary] for key in _KEYS}
        for key in ("coverage", "left_miss", "right_miss"):
            cells[key.replace("_", " ")] = [Percent(row[key]) for row in summary]
        cells["width"] = [row["median_width"] for row in summary]
        if len(summary) < len(self._table["n"]):
            cells["worst"] = [Percent(row["worst_coverage"]) for row in summary]
            cells["at"] = [
                ", ".join(
                    f"{prefix}{row[key]}"
                    for prefix, key in (("", "worst_variable"), ("case ", "worst_case"))
                    if row[key] is not None
                )
                for row in summary
            ]
        if any(row["failures"] for row in summary):
            cells["failures"] = [row["failures"] for row in summary]
        level = self.confidence_level
        error = 100 * (level * (1 - level) / self.n_samples) ** 0.5
        footer = (
            f"{self.n_samples:,} samples, seed {self.seed}. One coverage has a Monte Carlo error "
            f"of about {error:.1f} points. Widths are medians."
        )
        return Page(f"Coverage of {percent(level)} intervals: {self._title}", [], cells, [footer])

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Plot each variable's coverage as a small dot, with the mean and the worst marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        """
        groups = self._groups()
        varying = [i for i in range(len(_KEYS)) if len({key[i] for key in groups}) > 1] or [0, 2]
        labels = [", ".join(f"n = {k[i]}" if i == 0 else k[i] for i in varying) for k in groups]
        ax = plots.axes(ax, self._title, 1.6 + 0.32 * len(groups), 8.5)
        level = 100 * self.confidence_level
        error = 2 * (level * (100 - level) / self.n_samples) ** 0.5
        band = ax.axvspan(level - error, min(level + error, 100), color="0.92", zorder=0)
        ax.axvline(level, color="0.5", linewidth=0.8, zorder=1)
        for y, rows in enumerate(groups.values()):
            values = np.array([100 * row["coverage"] for row in rows])
            spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
            (each,) = ax.plot(values, y + spread, ".", color=plots.COLOURS[5], ms=4, alpha=0.7)
            (worst,) = ax.plot(values.min(), y, "x", color=plots.COLOURS[1], mew=1.5)
            (mean,) = ax.plot(values.mean(), y, "o", color=plots.COLOURS[0], mec="white", ms=8)
        plots.label_axis(ax.yaxis, labels)
        ax.set_ylim(len(groups) - 0.5, -0.5)
        ax.set_xlabel("Coverage (%)")
        names = ["one variable", "mean", "worst", "nominal ± 2 s.e."]
        plots.legend(ax, [each, mean, worst, band], names)
        return ax


def make_requests(
    design: Design, methods: object, intervals: object, level: object
) -> tuple[Request, ...]:
    kinds = checks.one_or_many(design._intervals[0] if intervals is None else intervals)
    if kinds and all(is_scalar(kind) and not isinstance(kind, str) for kind in kinds):
        kinds = [kinds]  # one pair of tails
    for kind in kinds:
        if isinstance(kind, str) or not design._takes_tails:
            checks.choice("Each of intervals", kind, design._intervals)
    requests = [
        design._named(make_request(method, kind, level, design._methods))
        for method in checks.one_or_many(design._default_methods if methods is None else methods)
        for kind in kinds
    ]
    if not requests:
        raise ValueError("methods and intervals must each name at least one.")
    return tuple(dict.fromkeys(requests))


def coverage(
    design: Design,
    n: int | Sequence[int] | None = None,
    *,
    methods: str | Sequence[str] | None = None,
    intervals: IntervalKind | Sequence[IntervalKind] | None = None,
    confidence_level: float = DEFAULT_LEVEL,
    n_samples: int = 1000,
    n_resamples: int | None = None,
    n_inner: int | None = None,
    rng: Rng = None,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> CoverageResult:
    """Measure how often intervals cover the true values of a design.

    Parameters
    ----------
    design : Design
        The population and the analysis, as from `partition_design`.
    n : int or sequence of int, optional
        The sample sizes; for a design made from your own table, by default its size.
    methods, intervals : str or sequence, optional
        Every method is tried with every kind of interval, on the same samples and resamples.
        By default, those that the analysis itself uses.
    confidence_level : float
        The level of the intervals, between 0 and 1.
    n_samples : int
        Simulated samples at each size.
    n_resamples, n_inner : int, optional
        Resamples of each sample; by default the design's.
    rng : int or numpy.random.Generator, optional
        Left out, a checkpoint's own seed is used.
    workers : int, optional
        Threads, when there is no executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. It never changes the result.
    checkpoint : path, optional
        A file that keeps finished work. Repeat the call to resume.
    progress : bool, optional
        Whether to show a bar. By default a long run has one, on a terminal or in a notebook.

    Returns
    -------
    CoverageResult

    Examples
    --------
    >>> import corrmax as cm
    >>> design = cm.simulation.partition_design("flea_beetles")
    >>> result = cm.simulation.coverage(design, 30, n_samples=100, rng=1)
    >>> len(result.rows())  # a contribution and a share for each of four variables
    8
    """
    if not isinstance(design, Design):
        raise ValueError(
            "design must come from a function such as cm.simulation.partition_design, not be a "
            f"{type(design).__name__}."
        )
    plan = make_plan(
        design._n_resamples if n_resamples is None else n_resamples,
        design._n_inner if n_inner is None else n_inner,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    study = Study(
        design,
        read_sizes(design, n),
        make_requests(design, methods, intervals, confidence_level),
        checks.integer("n_samples", n_samples, 1),
        plan,
    )
    tables, seed = [], plan.seed
    with progress_bar(plan.progress, "Simulating", SHORTER) as report:
        for run, size, limits in run_study(study, executor, checkpoint, report, rng is None):
            tables.append(tabulate(limits, size, study.requests, design._targets(size)))
            if design._jointly:
                tables.append(tabulate_jointly(limits, size, study.requests, design._targets(size)))
            seed = run.plan.seed
    return CoverageResult(
        _title=design._title,
        _table={key: tuple(v for table in tables for v in table[key]) for key in tables[0]},
        confidence_level=study.requests[0].level,
        n_samples=study.n_samples,
        n_resamples=plan.n_resamples,
        n_inner=plan.n_inner,
        seed=seed,
    )
