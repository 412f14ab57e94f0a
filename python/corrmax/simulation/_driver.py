"""Running a study: its samples are cut into tasks, for threads or for the user's own executor.

A sample depends only on the seed, n and its own number, so neither the executor nor a checkpoint
changes a result.
"""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import closing
from typing import Any, cast

import numpy as np

from corrmax._base import caps, checks
from corrmax._base.dialect import option
from corrmax._base.progress import Progress, step_of
from corrmax._base.types import Floats
from corrmax.simulation._checkpoint import Checkpoint, open_checkpoint
from corrmax.simulation._design import Design, Study, run_samples

SHORTER = "To shorten it, lower n_samples; with a checkpoint it can be stopped and resumed."
_REMEDY = "Start it again and repeat the call; a checkpoint keeps the work that is finished."


def _as_executor(given: Any) -> Executor | None:
    if hasattr(given, "get_executor"):  # a Dask client
        if given.status != "running":  # one that is reconnecting would take work, and never end it
            raise ConnectionError(f"The Dask client or its scheduler is closed. {_REMEDY}")
        given = given.get_executor(pure=False)
    if given is not None and not hasattr(given, "submit"):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {given!r}."
        )
    return cast("Executor | None", given)


def read_sizes(design: Design, n: object) -> tuple[int, ...]:
    if n is None and design._own_size is None:
        raise ValueError(f"Give the sample size to simulate, as in {option('n', 20)}.")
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
            pending[pool.submit(run_samples, study, n, task, report)] = task
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    except Exception as error:  # those of tasks pass as they are, and an executor's own in one line
        from_dask = type(error).__module__.split(".")[0] == "distributed"
        if not (from_dask or isinstance(error, CancelledError | BrokenExecutor)):
            raise
        raise ConnectionError(
            f"The scheduler or executor closed, or lost its workers, before the study was done "
            f"({type(error).__name__}). {_REMEDY}"
        ) from error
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
    for task, values in saved.tasks(n) if saved else ():
        if values.size == (part := limits[task.start : task.stop]).size:
            part[:], done[task.start : task.stop] = values.reshape(part.shape), True
    size, everything = study.design._task_size, range(study.n_samples)
    tasks = [everything[i : i + size] for i in everything[::size] if not done[i : i + size].all()]
    n_done = study.n_samples - sum(map(len, tasks))
    with closing(_finished(study, n, tasks, executor)) as results:
        for task, values in results:
            limits[task.start : task.stop] = values
            if saved:
                saved.save(n, task, values)
            n_done += len(task)
            report(n_done / study.n_samples)
    return limits


def run_study(
    study: Study, executor: object, checkpoint: object, report: Progress, any_seed: bool = False
) -> Iterator[tuple[Study, int, Floats]]:
    """For each n, the limits of shape (samples, requests, targets, 2)."""
    pool = _as_executor(executor)
    for n in study.sizes:
        study.design._check(n, study.plan, study.requests)
        per_sample = 2 * len(study.requests) * len(study.design._targets(n))
        if per_sample * study.n_samples > caps.DRAWS:
            raise ValueError(
                f"The limits of {study.n_samples:,} samples are more than corrmax holds at once. "
                f"Use {option('n_samples', caps.DRAWS // per_sample)} or fewer, or fewer methods "
                "or cases."
            )
    with open_checkpoint(checkpoint) as saved:
        if saved:
            study = saved.adopt(study, any_seed)
        for index, n in enumerate(study.sizes):
            step = step_of(report, index, len(study.sizes))
            yield study, n, _limits_at(study, n, pool, saved, step)
