"""The Python side of the C++ resampling engine.

A `Plan` says which resamples to draw, and `run` has a kernel evaluate them. Each resample has a
keyed stream of its own, so equal plans give equal draws on any number of threads.
"""

import functools
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrmax import _core
from corrmax._base import caps, checks
from corrmax._base.frozen import Frozen, freeze
from corrmax._base.progress import Progress
from corrmax._base.threads import BLOCK_VALUES
from corrmax._base.types import Floats, Integers, Rng
from corrmax._base.version import __version__

_TARGETS = _core.supported_targets()
ONES = -1  # in a feature, the column of ones
_NO_FEATURES = np.empty((0, 2), dtype=np.int64)


@dataclass(frozen=True)
class Plan(Frozen):
    """Which resamples to draw, and how to run. Equal plans give equal draws."""

    scheme: str = "whole"  # or "rows", "normal" or "jackknife"
    n_resamples: int = 0
    n_inner: int = 0
    seed: int = 0
    simulated_sample: int = 0
    workers: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        """It has no array to freeze, and is made often."""


def make_plan(
    n_resamples: object = 0, n_inner: object = 0, *, rng: Rng, workers: object, progress: object
) -> Plan:
    thread_count = checks.workers(workers)
    return Plan(
        "rows",
        checks.integer("n_resamples", n_resamples, 0, caps.RESAMPLES),
        checks.integer("n_inner", n_inner, 0, caps.INNER_RESAMPLES),
        checks.seed(rng),
        workers=None if workers is None else thread_count,
        progress=None if progress is None else checks.flag("progress", progress),
    )


HERE = Plan(workers=1)  # the sample itself, on this thread


class Sample(NamedTuple):
    columns: Floats  # (size, q); for the normal scheme, F with F F' the covariance
    size: int
    features: Integers = _NO_FEATURES  # pairs of columns whose products are summed
    # Each row's cluster, from 0, to draw or leave out whole clusters. Only for a lone sample.
    clusters: Integers | None = None


class Degenerate(NamedTuple):
    """How many attempts were thrown away, at each level."""

    first: int = 0
    second: int = 0


class Output(NamedTuple):
    values: Floats  # (outputs, resamples); NaN where every attempt was degenerate
    inner: Floats
    degenerate: Degenerate


@functools.lru_cache(maxsize=16)
def moment_features(p: int) -> Integers:
    """Each column, then the products (0, 0), (0, 1) ... (0, p - 1), (1, 1) ..."""
    first = np.column_stack([np.arange(p), np.full(p, ONES)])
    features: Integers = freeze(np.vstack([first, np.column_stack(np.triu_indices(p))]))
    return features


def code(choice: str, name: str) -> int:
    """The number of a member of one of the kernels' enums, such as ("View", "kDirection")."""
    return _core.choices[choice].index(name)


def target() -> str:
    if not _TARGETS:
        raise RuntimeError("This corrmax was compiled for another processor. Build it again here.")
    forced = os.environ.get("CORRMAX_TARGET")
    if not forced:
        return _TARGETS[0]
    return checks.choice("The environment variable CORRMAX_TARGET", forced, _TARGETS)


def run(
    routine: str,
    samples: Sequence[Sample],
    arguments: Mapping[str, ArrayLike],
    plan: Plan,
    report: Progress | None = None,
) -> Output:
    for sample in samples:
        if sample.clusters is not None:
            arguments = {**arguments, "clusters": sample.clusters}
    values, inner, *degenerate = _core.run(
        routine,
        target(),
        [(sample.columns, sample.size, sample.features) for sample in samples],
        arguments,
        plan.scheme,
        plan.n_resamples,
        plan.n_inner,
        plan.seed,
        plan.simulated_sample,
        checks.workers(plan.workers),
        report,
    )
    return Output(values, inner, Degenerate(*degenerate))


def run_on_grid(routine: str, matrix: Floats, arguments: Mapping[str, ArrayLike]) -> Floats:
    """For a routine that reads a matrix where it lies, by rows or by columns."""
    by_rows = abs(matrix.strides[0]) > abs(matrix.strides[1])
    flat = matrix.reshape(-1, 1, order="C" if by_rows else "F")
    shape = {"n_columns": matrix.shape[1], "by_rows": by_rows}
    plan = Plan() if matrix.size > BLOCK_VALUES else HERE
    return run(routine, [Sample(flat, len(flat))], {**arguments, **shape}, plan).values


def draw_positions(
    plan: Plan,
    n: int,
    group: int,
    resample: ArrayLike,
    inner: ArrayLike = 0,
    attempt: ArrayLike = 0,
) -> Integers:
    """The engine's own draws below n, a row for each key. `inner` is 0 for the first level."""
    keys = np.column_stack(np.broadcast_arrays(resample, inner, attempt))
    return _core.draw_positions(n, plan.seed, plan.simulated_sample, group, keys)


def build_info() -> dict[str, object]:
    """Describe this installation, for a bug report or a methods section.

    Returns
    -------
    dict
        ``target`` is the instruction set in use and ``targets`` those that this processor
        runs; the environment variable ``CORRMAX_TARGET`` forces one. ``workers`` is the
        default number of threads. The other entries are versions.
    """
    from importlib.metadata import version

    return {
        "version": __version__,
        "target": target(),
        "targets": _core.supported_targets(),
        "workers": checks.workers(None),
        "compiler": _core.compiler.strip(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": version("scipy"),
        "platform": platform.platform(),
    }
