"""A table in parts that Dask works on where they lie: a Dask frame, or many files."""

import glob
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from corrmax._base.dialect import spoken
from corrmax._base.messages import held_warnings, import_extra, listing, warn
from corrmax._base.notes import Note
from corrmax._base.progress import Progress, progress_bar
from corrmax._base.types import Integers
from corrmax._io.formats import damage_named
from corrmax._tables.columns import UNNAMED_LEVEL, Column, as_categories, declared_levels, to_column
from corrmax._tables.names import columns_called, find
from corrmax._tables.numeric import copied
from corrmax._tables.sources import Parts
from corrmax._tables.table import (
    Table,
    as_table,
    column_at,
    from_parts,
    labels_of,
    spread_places,
    unlabelled,
)

_Found = TypeVar("_Found")
_PARQUET = re.compile(r"(?i).*\.(parquet|parq|pq)")
_TABLE = re.compile(
    r"(?i).*\.([ct]sv|xls[xmb]?|ods|z?sav|por|dta|sas7bdat|xpt|zip)(\.(gz|bz2|xz|zip))?"
)


def _dask(module: str = "dask") -> Any:
    return import_extra(module, "A table in many parts", "dask[dataframe,distributed]")


def _renumbered(frame: Any) -> Table:
    return unlabelled(as_table(frame, "cases"))


def _extent(table: Table) -> tuple[int, ...]:
    """Its length, and the least and most of any whole numbers that label it."""
    labels = labels_of(table)
    is_numbered = labels is not None and labels.dtype.kind in "iu" and len(labels)
    return (
        (len(table), labels.min(), labels.max())
        if labels is not None and is_numbered
        else (len(table),)
    )


def _task(
    work: Callable[[Table], _Found], read: Callable[[Any], Table], voice: Any, part: Any
) -> tuple[_Found, list[str]]:
    with voice(), held_warnings() as warned:
        return work(read(part)), warned


def _computed(tasks: list[Any], report: Progress) -> list[Any]:
    """On the client that is current, or else on Dask's own threads."""
    distributed = sys.modules.get("distributed")
    scheduler = getattr(_dask("dask.base").get_scheduler(collections=tasks), "__self__", None)
    if distributed is None or not isinstance(scheduler, distributed.Client):
        keys, done = {task.key for task in tasks}, set[object]()

        def count(key: object, *_: object) -> None:
            done.update(keys & {key})
            report(len(done) / len(keys))

        with _dask("dask.callbacks").Callback(posttask=count):
            return list(_dask().compute(*tasks))
    futures = scheduler.compute(tasks)
    try:
        for k, (_, _found) in enumerate(distributed.as_completed(futures, with_results=True), 1):
            report(k / len(futures))
        return list(scheduler.gather(futures))
    except distributed.KilledWorker as error:
        raise MemoryError(
            "One partition killed every worker that tried it. Make the partitions smaller, or "
            "give the workers more memory."
        ) from error
    finally:
        scheduler.cancel(futures)


def _rows_at(places: Integers, table: Table) -> Table:
    return copied(table[places])


def _column(table: Table, name: str) -> Column:
    place = find(name, table.names)
    return np.full(len(table), np.nan) if place is None else column_at(table, place)


def _joined(columns: Sequence[Column]) -> Column:
    """A part with no words in a column holds it as numbers."""
    whole = np.concatenate(columns)
    is_declared = any(declared_levels(column) is not None for column in columns)
    return as_categories(whole) if is_declared else to_column(whole)


@dataclass(frozen=True)
class Partitions:
    parts: Sequence[Any]  # what Dask will compute, or the names of files
    read: Callable[[Any], Table]
    names: tuple[str, ...] = ()
    is_indexed: bool = True  # whether any numbers that label its rows are the user's

    def shared(self, value: object) -> object:
        """An argument that is sent to each worker only once."""
        return _dask().delayed(value, traverse=False)

    def each(
        self, works: dict[int, tuple[Any, ...]], report: Progress, read: Any = None
    ) -> list[tuple[Any, list[str]]]:
        """For parts by their numbers, a function and its first arguments. Gives warnings too."""
        delayed, read = _dask().delayed, read or (_renumbered if self._restarts else self.read)
        tasks = [
            delayed(_task)(delayed(partial)(*work), read, spoken(), self.parts[k])
            for k, work in works.items()
        ]
        return _computed(tasks, report) if tasks else []

    @cached_property
    def _extents(self) -> list[tuple[int, ...]]:
        with progress_bar(None, "Counting rows", "") as report:
            works = dict.fromkeys(range(len(self.parts)), (_extent,))
            return [extent for extent, _ in self.each(works, report, self.read)]

    @cached_property
    def _restarts(self) -> bool:
        """Whether Dask has numbered each part's rows afresh, as it does for files."""
        ends = [extent[1:] for extent in self._extents if extent[1:]]
        return not self.is_indexed and any(b[0] <= a[1] for a, b in pairwise(ends))

    @cached_property
    def starts(self) -> Integers:
        """The number of rows before each part, and in all."""
        return np.cumsum([0, *(extent[0] for extent in self._extents)])

    @property
    def filled(self) -> list[int]:
        return list(np.flatnonzero(np.diff(self.starts)).tolist())

    def places(self, size: int) -> list[Integers]:
        """In each part, of so many rows that are spread through the whole."""
        rows = spread_places(int(self.starts[-1]), size)
        own = np.split(rows, rows.searchsorted(self.starts[1:-1]))
        return [x - start for x, start in zip(own, self.starts[:-1], strict=True)]

    def sample(self, size: int) -> Table:
        works: Any = {k: (_rows_at, x) for k, x in enumerate(self.places(size)) if len(x)}
        with progress_bar(None, "Sampling rows", "") as report:
            tables: list[Table] = [table for table, _ in self.each(works, report)]
        if not tables:
            raise ValueError("The table has no rows, in any of its parts.")
        names, labels = list[str](), [labels_of(table) for table in tables]
        for table in tables:
            names += [name for name in table.names if find(name, names) is None]
        columns = [_joined([_column(table, name) for table in tables]) for name in names]
        known = [x for x in labels if x is not None]
        own = np.concatenate(known) if len(known) == len(labels) else None
        return from_parts(Parts(columns, names, own), "data")


def as_partitions(data: object) -> Partitions | None:
    """None for a table that is in memory."""
    if isinstance(data, Partitions):
        return data
    frame: Any = data
    if not isinstance(data, getattr(sys.modules.get("dask.dataframe"), "DataFrame", ())):
        return None
    read, names = partial(as_table, argument="cases"), tuple(map(str, frame.columns))
    return Partitions(frame.to_delayed(), read, names, frame.index.name is not None)


def is_many_files(path: str) -> bool:
    return os.path.isdir(path) or (not os.path.exists(path) and bool(re.search(r"[*?[]", path)))


def _in_natural_order(name: str) -> list[object]:
    """So that part-10 comes after part-9."""
    return [int(x) if k % 2 else x for k, x in enumerate(re.split(r"(\d+)", name, flags=re.ASCII))]


def _is_data(name: str) -> bool:
    return bool(_PARQUET.fullmatch(name) or _TABLE.fullmatch(name))


def files_in(path: str) -> list[str]:
    """Of a folder and those within it, or of a pattern. Names such as _SUCCESS are no data."""
    if os.path.isdir(path):
        found = (x.relative_to(path) for x in Path(path).rglob("*") if x.is_file())
        shown = [str(x) for x in found if not any(y.startswith((".", "_", "~$")) for y in x.parts)]
        files = [os.path.join(path, x) for x in shown if _is_data(x)]
        if files and (others := sorted(x for x in shown if not _is_data(x))):
            template = "In {path}, {names:3} went unchecked, for want of an ending such as .csv."
            warn(
                Note("other_files", template, "A pattern takes any kind.", names=others, path=path)
            )
    else:
        files = [x for x in glob.glob(path, recursive=True) if os.path.isfile(x)]
    if not files:
        raise ValueError(f"{path} holds no file of data, such as Parquet or CSV.")
    if len(kinds := {bool(_PARQUET.fullmatch(x)): x for x in files}) > 1:
        raise ValueError(
            f"{path} has files of two kinds, such as {listing(kinds.values())}. Choose one kind "
            "by a pattern, such as 'folder/*.csv'."
        )
    return sorted(files, key=_in_natural_order)


def is_among(target: Path, path: str) -> bool:
    """Whether a file that is written there would be found in this folder, or by this pattern."""
    if os.path.isdir(path):
        return _is_data(target.name) and target.resolve().is_relative_to(Path(path).resolve())
    name, pattern = os.path.abspath(target), os.path.abspath(path)
    return (
        fnmatch(name, pattern.replace(f"**{os.sep}", "*"))
        if "**" in path
        else Path(name).match(pattern)
    )


def of_parquet(files: list[str]) -> Partitions | None:
    """None for files of another kind. A folder such as site=A gives its files that column."""
    if not _PARQUET.fullmatch(files[0]):
        return None
    parquet = import_extra("pyarrow.parquet", "Reading Parquet")
    columns: dict[frozenset[str], str] = {}
    for name in files:  # Dask would take the first file's columns for those of all
        with damage_named("Parquet file", name):
            columns.setdefault(frozenset(parquet.read_schema(name).names) - {UNNAMED_LEVEL}, name)
    if len(columns) > 1:
        (one, first), (other, second), *_ = columns.items()
        raise ValueError(
            f"Of {first} and {second}, only one has {columns_called(sorted(one ^ other), most=8)}. "
            "Give all the files the same columns, or check them apart."
        )
    return as_partitions(_dask("dask.dataframe").read_parquet(files))
