"""The one simulation driver."""

import os
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import replace

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.progress import Progress, progress_bar, step_of
from corrmax._base.types import Floats, IntervalKind, Rng
from corrmax._resampling.engine import make_plan
from corrmax._resampling.intervals.request import DEFAULT_LEVEL, Request, make_request
from corrmax._tables.columns import is_scalar
from corrmax.simulation._checkpoint import Checkpoint, open_checkpoint
from corrmax.simulation._design import Design, run_samples
from corrmax.simulation._executor import as_executor, explaining_loss
from corrmax.simulation._probe import require_same_functions
from corrmax.simulation._result import CoverageResult, tabulate, tabulate_jointly
from corrmax.simulation._study import Study

SHORTER = "To shorten it, lower n_samples; with a checkpoint it can be stopped and resumed."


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


def read_sizes(design: Design, n: object) -> tuple[int, ...]:
    if n is None and design._own_size is None:
        raise ValueError("Give the sample size to simulate, as in n=20.")
    sizes = checks.one_or_many(design._own_size if n is None else n) or [None]
    return tuple(dict.fromkeys(checks.integer("n", size, 2, 10**7) for size in sizes))


def _finished(
    study: Study, n: int, tasks: Sequence[range], executor: Executor | None
) -> Generator[tuple[range, Floats], None, None]:
    stopping = threading.Event()

    def stop_if_asked(_: float) -> None:
        if stopping.is_set():
            raise CancelledError

    pool = executor or ThreadPoolExecutor(checks.workers(study.plan.workers))
    report = stop_if_asked if executor is None else None  # a closure cannot leave the process
    pending = {}
    try:
        for task in tasks:
            arguments = (study.design, n, task, study.plan, study.requests, report)
            pending[pool.submit(run_samples, *arguments)] = task
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        stopping.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()


def _limits_at(
    study: Study, n: int, executor: Executor | None, saved: Checkpoint | None, report: Progress
) -> Floats:
    shape = (study.n_samples, len(study.requests), len(study.design._targets(n)), 2)
    limits, done = np.empty(shape), np.zeros(study.n_samples, dtype=bool)
    for task in saved.load(n, limits) if saved else ():
        done[task.start : task.stop] = True
    size, everything = study.design._task_size, range(study.n_samples)
    tasks = [everything[i : i + size] for i in everything[::size] if not done[i : i + size].all()]
    n_done = study.n_samples - sum(map(len, tasks))
    with explaining_loss(), closing(_finished(study, n, tasks, executor)) as results:
        for task, values in results:
            limits[task.start : task.stop] = values
            if saved:
                saved.save(n, task, values)
            n_done += len(task)
            report(n_done / study.n_samples)
    return limits


def _adopted(study: Study, saved: Checkpoint, any_seed: bool) -> Study:
    """The study as the checkpoint holds it: with its seed, and any default since changed."""
    try:
        seed = saved.adopt(study.settings(), any_seed)
    except ValueError as refusal:
        study = study._replace(design=study.design._earlier())
        try:
            seed = saved.adopt(study.settings(), any_seed)
        except ValueError:
            raise refusal from None
    return study._replace(plan=replace(study.plan, seed=seed))


def run_study(
    study: Study, executor: object, checkpoint: object, report: Progress, any_seed: bool = False
) -> Iterator[tuple[Study, int, Floats]]:
    """For each n, the limits of shape (samples, requests, targets, 2)."""
    pool = as_executor(executor)
    for n in study.sizes:
        study.design._check(n, study.plan, study.requests)
        per_sample = 2 * len(study.requests) * len(study.design._targets(n))
        if per_sample * study.n_samples > caps.DRAWS:
            raise ValueError(
                f"The limits of {study.n_samples:,} samples are more than corrmax holds at once. "
                f"Use n_samples={caps.DRAWS // per_sample} or fewer, or fewer methods or cases."
            )
    with open_checkpoint(checkpoint) as saved:
        if saved:
            study = _adopted(study, saved, any_seed)
            require_same_functions(saved, study)
        for index, n in enumerate(study.sizes):
            step = step_of(report, index, len(study.sizes))
            yield study, n, _limits_at(study, n, pool, saved, step)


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
