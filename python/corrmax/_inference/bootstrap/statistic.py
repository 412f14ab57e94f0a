"""The user's statistic with its samples: reading them, and calling it on stacks of resamples.

The statistic gives γ, and any transform gives θ from γ. Where either is undefined on a resample,
the value is NaN. Rows are drawn one by one, or as whole clusters.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import option
from corrmax._base.frozen import Frozen
from corrmax._base.messages import CannotFit, counted, position
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._model.runs import runs_for
from corrmax._numerics.rank import require_rows
from corrmax._results.function import KeptFunction
from corrmax._tables.columns import is_scalar
from corrmax._tables.groups import count_clusters, number_clusters, split_clusters
from corrmax._tables.numeric import order_by_label, pair_up
from corrmax._tables.sources import is_flat
from corrmax._tables.summary import variables_of
from corrmax._tables.table import Table, as_table
from corrmax._tables.times import is_dated

UserFunction: TypeAlias = Callable[..., object]


def accepts(function: UserFunction, *arguments: object, **keywords: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # a built-in without a signature
        return not keywords
    return True


def _numbers(values: object, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiub":
            return array.astype(np.float64)
    except ValueError:
        pass
    raise ValueError(f"{name} must return a real number, or a vector of them of one length.")


def _finite(value: Floats, name: str) -> Floats:
    if value.ndim > 1 or value.size == 0 or not np.isfinite(value).all():
        raise CannotFit(
            f"{name} must give a finite number or vector for the data, not {value.tolist()}."
        )
    return value


def _guarded(function: UserFunction, shape: tuple[int, ...], *arguments: Floats) -> object:
    try:
        return function(*arguments)
    except (ArithmeticError, np.linalg.LinAlgError):
        return np.full(shape, np.nan)


@dataclass(frozen=True, eq=False)
class Statistic(Frozen):
    function: KeptFunction
    transform: KeptFunction | None
    vectorized: bool
    samples: tuple[Floats, ...]
    paired: bool
    clusters: tuple[Integers, ...] = ()  # of each row, for each group that is resampled apart
    widening: Floats | None = None  # of each element of θ, where the clusters are runs of rows
    shares: Floats | None = None  # as `find_shares` gives them

    @property
    def sizes(self) -> list[int]:
        """How many rows, or clusters, are drawn from each group."""
        rows = [len(sample) for sample in self.samples[: 1 if self.paired else None]]
        return list(map(count_clusters, self.clusters)) or rows

    def _call_on_stacks(self, stacks: Sequence[Floats]) -> Floats:
        function = self.function.call
        keywords = {"axis": 1} if accepts(function, *stacks, axis=1) else {}
        return _numbers(function(*stacks, **keywords), "statistic")

    @cached_property
    def _first_call(self) -> tuple[Floats, bool]:
        """γ, and whether a vectorised statistic puts the resamples last, as SciPy's do."""
        try:
            if self.vectorized:
                value = self._call_on_stacks([sample[None].copy() for sample in self.samples])
            else:
                value = _numbers(self.function.call(*(s.copy() for s in self.samples)), "statistic")
        except (TypeError, LookupError, AttributeError) as error:
            shapes = " and ".join(str(sample.shape) for sample in self.samples)
            raise ValueError(
                f"statistic failed on the data ({error}). It must take a NumPy array for each "
                f"sample, here of shape {shapes}, and pick columns by position."
            ) from error
        last = False
        if self.vectorized:
            if value.ndim not in (1, 2) or 1 not in value.shape:
                raise ValueError(
                    "A vectorized statistic must return a value or a vector for each resample, "
                    "along the first axis, but for one resample it returned the shape "
                    f"{value.shape}."
                )
            last = len(value) != 1
            value = value[:, 0] if last else value[0]
        return _finite(value, "statistic"), last

    @property
    def parameter(self) -> Floats:
        return self._first_call[0]

    def evaluate(self, stacks: Sequence[Floats]) -> Floats:
        """γ of shape (resamples, r); NaN where it is undefined."""
        parameter, last = self._first_call
        count = len(stacks[0])
        with np.errstate(all="ignore"):
            if not self.vectorized:
                rows = zip(*stacks, strict=True)
                each = [_guarded(self.function.call, parameter.shape, *row) for row in rows]
                values = _numbers(each, "statistic")
            else:
                try:
                    values = self._call_on_stacks(stacks)
                except np.linalg.LinAlgError:  # one singular matrix fails its whole stack
                    if count == 1:
                        return np.full((1, parameter.size), np.nan)
                    halves = (slice(count // 2), slice(count // 2, None))
                    return np.vstack([self.evaluate([s[half] for s in stacks]) for half in halves])
                values = values.T if last else values
        if values.shape != (count, *parameter.shape):
            raise ValueError(
                f"For {count} resamples statistic returned the shape {values.shape}, not "
                f"{(count, *parameter.shape)}. It must give as many values for each as "
                "for the data."
            )
        return values.reshape(count, -1)

    @cached_property
    def estimate(self) -> Floats:
        if self.transform is None:
            return self.parameter
        value = _numbers(self.transform.call(self.parameter.copy()[()]), "transform")
        return _finite(value, "transform")

    def transformed(self, draws: Floats) -> Floats:
        """θ from γ, both with the draws along the last axis."""
        if self.transform is None:
            return draws
        function, shape = self.transform.call, self.estimate.shape
        valid = ~np.isnan(draws).any(axis=0)
        each = draws.T[valid].reshape(-1, *self.parameter.shape)
        values = np.full((draws.shape[-1], self.estimate.size), np.nan)
        with np.errstate(all="ignore"):
            results = _numbers([_guarded(function, shape, gamma) for gamma in each], "transform")
        values[valid] = results.reshape(len(each), self.estimate.size)
        return values.T


def _evaluate_rows(statistic: Statistic, rows: Sequence[Integers]) -> Floats:
    each = list(rows) * len(statistic.samples) if statistic.paired else rows
    pairs = zip(statistic.samples, each, strict=True)
    return statistic.evaluate([sample.take(drawn, axis=0) for sample, drawn in pairs])


def _rows_of(clusters: Integers, drawn: Integers) -> Integers:
    """The rows of the drawn clusters, in the order drawn, for resamples of one length."""
    sizes = np.bincount(clusters)
    starts = np.cumsum(sizes) - sizes  # among the rows sorted by cluster
    lengths = sizes[drawn].ravel()
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    places = np.repeat(starts[drawn].ravel(), lengths) + within
    rows: Integers = np.argsort(clusters, kind="stable")[places]
    return rows.reshape(len(drawn), -1)


def evaluate_drawn(statistic: Statistic, drawn: Sequence[Integers]) -> Floats:
    """γ of shape (resamples, r), from the (resamples, units) that were drawn from each group."""
    if not statistic.clusters:
        return _evaluate_rows(statistic, drawn)
    groups = list(zip(statistic.clusters, drawn, strict=True))
    lengths = np.column_stack(
        [np.bincount(clusters)[units].sum(axis=1) for clusters, units in groups]
    )
    values = np.empty((len(lengths), statistic.parameter.size))
    for shape in np.unique(lengths, axis=0):  # only resamples of one length can be stacked
        same_length = (lengths == shape).all(axis=1)
        rows = [_rows_of(clusters, units[same_length]) for clusters, units in groups]
        values[same_length] = _evaluate_rows(statistic, rows)
    return values


def _split(data: TableLike, function: UserFunction) -> list[TableLike]:
    """A tuple holds samples. So does a list, where it cannot be the rows of one table."""
    if not isinstance(data, tuple | list) or not data or any(map(is_scalar, data)):
        return [data]
    several = isinstance(data, tuple) or len(data) == 1 or not accepts(function, data)
    return list(data) if several else [data]


def _in_order_of(first: Table, table: Table) -> Table:
    """The statistic sees only positions, so columns with the same labels must line up."""
    order = order_by_label(table.names, variables_of(table, "").named, variables_of(first, ""))
    if order is None or len(order) != len(table.names):
        return table
    return table.select([table.names[j] for j in order])


def _cluster_of_each(cluster: TableLike, n_groups: int) -> list[TableLike]:
    if cluster is None or isinstance(cluster, str):
        return [cluster] * n_groups
    several = isinstance(cluster, tuple | list) and not any(map(is_scalar, cluster))
    each = list(cluster) if several else [cluster]
    if len(each) != n_groups:
        raise ValueError(
            f"cluster labels the rows of {counted(len(each), 'sample')}, but data holds "
            f"{n_groups} to resample separately. Give labels for each, or if the samples share "
            f"their rows, use {option('paired', True)} and one set of labels."
        )
    return each


def _with_clusters(group: dict[str, Table], cluster: TableLike) -> dict[str, Table]:
    """A column that `cluster` names is taken out of each of these paired samples that has it."""
    holders = [name for name in group if isinstance(cluster, str) and cluster in group[name]]
    for name in holders or list(group)[:1]:
        table, labels = split_clusters(group[name], cluster)
        group = group | {name: table} | labels
    return group


def read_statistic(
    data: TableLike,
    function: UserFunction,
    transform: UserFunction | None,
    vectorized: bool,
    paired: bool = False,
    omit: bool = False,
    cluster: TableLike = None,
    in_order: bool | None = False,
) -> tuple[Statistic, int]:
    """The statistic with its samples, and the number of rows that were omitted."""
    kept = KeptFunction.of("statistic", function)
    given, paired = _split(data, function), checks.flag("paired", paired)
    if not (accepts(function, *given) or accepts(function, *given, axis=1)):
        raise ValueError(
            f"statistic must take an argument for each sample, and data holds "
            f"{counted(len(given), 'sample')}. Pass several samples as a tuple."
        )
    names = ["data"] if len(given) == 1 else [position("sample", i) for i in range(len(given))]
    tables = {name: as_table(sample, name) for name, sample in zip(names, given, strict=True)}
    tables = {name: _in_order_of(tables[names[0]], table) for name, table in tables.items()}
    groups = [tables] if paired else [{name: table} for name, table in tables.items()]

    matrices: list[Floats] = []
    clusters: list[Integers] = []
    runs: list[Integers | None] = []
    n_omitted = 0
    for group, labels in zip(groups, _cluster_of_each(cluster, len(groups)), strict=True):
        read = pair_up(_with_clusters(group, labels), omit)
        matrices += read.matrices[: len(group)]
        own = None if labels is None else number_clusters(read.matrices[-1])
        n, dated = len(matrices[-1]), any(map(is_dated, group.values()))
        runs.append(runs_for(in_order, dated, n, own))
        clusters.append(next(x for x in (runs[-1], own, np.arange(n)) if x is not None))
        n_omitted += read.n_omitted
    for name, matrix in zip(names, matrices, strict=True):
        require_rows(len(matrix), matrix.shape[1], 2, name)
    samples = tuple(
        np.ascontiguousarray(m[:, 0] if not isinstance(s, Table) and is_flat(s) else m)
        for s, m in zip(given, matrices, strict=True)
    )
    has_runs = any(each is not None for each in runs)
    statistic = Statistic(
        kept,
        None if transform is None else KeptFunction.of("transform", transform),
        checks.flag("vectorized", vectorized),
        samples,
        paired,
        tuple(clusters) if has_runs or cluster is not None else (),
        np.ones(1) if has_runs else None,
    )
    return statistic, n_omitted
