"""What a table's columns are like, in a few figures by which a later table can be compared.

Only large changes are of interest, so most figures come from rows that are spread through the
table. None is one row's value, and labels are kept as short digests, so a profile can be shared.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from corrmax._base import threads
from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats, Integers
from corrmax._model.fit import Fit
from corrmax._model.layout import Layout
from corrmax._model.steps import Step, applied
from corrmax._numerics.scaling import normal_scores
from corrmax._tables.censored import at_limits, censored_in
from corrmax._tables.columns import Column, as_text, is_absent, is_text
from corrmax._tables.names import find, fold
from corrmax._tables.table import Table, column_at, label_heading, labels_of
from corrmax._tables.times import is_dated

SAMPLED_ROWS = 5000
DIGESTS = 1021  # so few that one does not give its label away
CUT = 0.05  # of the values at each end are drawn in
_FEWEST = 5  # values, for a mean
_COMMON, _MOST_LABELS, _MOST_RARE = 3, 50, 0.2  # rows of a label; labels; and a part of the rows
_SKETCHED = 10_000  # different rows, among which copies are counted
_ODD = 0x9E3779B97F4A7C15


def numeric_columns(layout: Layout) -> tuple[str, ...]:
    return layout.names + layout.ruled + layout.numeric_covariates


def holds_labels(layout: Layout, name: str) -> bool:
    """Of categories. Those of rows, subjects and times are new in each table."""
    names_rows = dict(layout.left_out).get(name) in ("dates", "identifiers")
    return not (names_rows or name == layout.cluster or name in numeric_columns(layout))


def _columns(layout: Layout, table: Table) -> dict[str, Column]:
    """By the reference's names, without those that the user left out."""
    ignored = {name for name, why in layout.left_out if why in ("as asked", "earlier verdicts")}
    places = {name: find(name, table.names) for name in layout.given}
    if any(places[name] is None for name in layout.names) and table.shape[1] == len(places):
        places = {name: j for j, name in enumerate(places)}  # as they were matched
    return {x: column_at(table, j) for x, j in places.items() if j is not None and x not in ignored}


def fingerprints(column: Column) -> Floats:
    """A number for each label, whatever its letter case and however it is held; NaN if blank."""

    def of(cell: object) -> float:
        text = "" if is_absent(cell) else fold(as_text(cell))
        return zlib.crc32(text.encode(errors="replace")) if text else np.nan

    cells = column.tolist()
    known = {cell: of(cell) for cell in set(cells) if cell == cell}
    return np.fromiter(map(known.get, cells, repeat(np.nan)), np.float64, len(cells))


class Sketch(NamedTuple):
    """The least hashes of a table's rows, and how often each occurs. Copies have the same."""

    hashes: Integers
    counts: Floats

    @classmethod
    def of(cls, hashes: Integers, counts: Floats | None = None) -> "Sketch":
        if counts is None:
            bound = 2**63 // max(len(hashes) // (2 * _SKETCHED), 1) - 1  # with enough below it
            found, repeats = np.unique(hashes[hashes <= bound], return_counts=True)
            if len(found) < _SKETCHED < len(hashes):  # unless many are copies
                found, repeats = np.unique(hashes, return_counts=True)
        else:
            found, places = np.unique(hashes, return_inverse=True)
            repeats = np.bincount(places, counts, len(found))
        return cls(found[:_SKETCHED].copy(), repeats[:_SKETCHED].astype(np.float64))

    def n_distinct(self, count: int) -> float:
        """Past the sketch's size, from how closely the hashes lie (Bar-Yossef et al., 2002)."""
        if len(self.hashes) < _SKETCHED:
            return len(self.hashes)
        return count if self.counts.max() == 1 else min(_SKETCHED * 2**63 / self.hashes[-1], count)


def _hashes(columns: dict[str, Floats], rows: slice) -> Integers:
    """Of these rows, whatever the order of the columns."""
    total = np.zeros(1, dtype=np.uint64)
    for name, column in columns.items():
        bits = np.fmin(column[rows] + 0.0, np.inf).view(np.uint64)  # one pattern for 0 and for NaN
        bits ^= bits >> np.uint64(32)
        bits *= np.uint64(_ODD * (2 * zlib.crc32(name.encode(errors="replace")) + 1) % 2**64)
        bits ^= bits >> np.uint64(29)
        total = total + bits
    return np.asarray((total * np.uint64(_ODD) >> np.uint64(1)).view(np.int64))


def _sketches(layout: Layout, table: Table, columns: dict[str, Column]) -> tuple[Sketch, Sketch]:
    """Of the rows without their identifiers, since a copy may get a new one, and with them."""
    identifiers = {name for name, why in layout.left_out if why == "identifiers"} & set(columns)
    if (labels := labels_of(table)) is not None:
        is_numbering = labels.dtype.kind in "iu" or bool(identifiers)  # as a frame's may be
        if (is_timed := is_dated(table)) or label_heading(table) or not is_numbering:
            columns, identifiers = (
                columns | {"": labels},
                identifiers | (set() if is_timed else {""}),
            )

    def sketch(numbers: dict[str, Floats]) -> Sketch:
        blocks = threads.blocks(len(table), 4)  # the arrays that it holds at once
        size = len(table) * len(numbers) // len(blocks)
        return Sketch.of(
            np.hstack(threads.each(partial(_hashes, numbers), blocks, size, "Hashing"))
        )

    numbers = {
        name: x.astype(np.float64, copy=False) if x.dtype.kind in "fiumM" else fingerprints(x)
        for name, x in columns.items()
    }
    first = sketch({name: x for name, x in numbers.items() if name not in identifiers})
    return first, sketch(numbers) if identifiers else first


class Sample(NamedTuple):
    """What is kept of a table, or of a part of one. Those of the parts can be joined."""

    n_rows: int
    cells: dict[str, Column]  # numbers, where the reference has numbers
    z: Floats  # of the variables, given any covariates
    sketches: tuple[Sketch, Sketch]

    @classmethod
    def of(
        cls,
        layout: Layout,
        steps: Sequence[Step],
        fit: Fit,
        table: Table,
        given: Floats,
        places: Integers,
    ) -> "Sample":
        """`given` has the table's rows as `Layout.read` gives them."""
        columns, read = _columns(layout, table), layout.by_name(given)
        rewritten = {*layout.kinds.names, *layout.covariates, *(x[0] for x in layout.limits)}
        for name in columns.keys() & numeric_columns(layout):
            if name in rewritten:
                own = columns[name]
                columns[name] = at_limits(layout.numbers(name, own), censored_in(own))
            else:
                columns[name] = read[name]
        cells = {name: column[places] for name, column in columns.items()}
        with np.errstate(all="ignore"):
            values = applied(steps, given[places, : len(layout.columns)])
            z = fit.residuals(fit.differences(values)) / fit.sd
        return cls(len(table), cells, z, _sketches(layout, table, columns))

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """A column that only some of the parts have is blank in the others."""
        names = dict.fromkeys(name for part in parts for name in part.cells)
        cells = {
            name: np.concatenate([x.cells.get(name, np.full(len(x.z), np.nan)) for x in parts])
            for name in names
        }
        first, second = (
            Sketch.of(*map(np.concatenate, zip(*(part.sketches[k] for part in parts), strict=True)))
            for k in (0, 1)
        )
        z = np.vstack([part.z for part in parts])
        return cls(sum(part.n_rows for part in parts), cells, z, (first, second))


def winsorised(values: Floats) -> list[float]:
    """The part that are there, and their winsorised mean and SD."""
    known = np.sort(values[np.isfinite(values)])
    if len(known) < _FEWEST:
        return [0.0, 0.0, 0.0]
    cut = round(CUT * len(known))
    known = np.clip(np.clip(known, known[cut], known[-1 - cut]), -1e99, 1e99)
    return [len(known) / len(values), float(known.mean()), float(known.std(ddof=1))]


def _standard_scores(values: Floats) -> Floats:
    """Normal scores with an SD of 1, and with 0 in the gaps."""
    scores, is_there = np.zeros(len(values)), np.isfinite(values)
    own = normal_scores(values[is_there, None])[:, 0]
    if own.any():  # or they all tie
        scores[is_there] = (own - own.mean()) / own.std()
    return scores


@dataclass(frozen=True, eq=False)
class ColumnProfile(Frozen):
    name: str
    blank: float  # a part of the rows
    commonest: float  # the part of the other rows that have the commonest value
    ties: float  # the chance that two rows agree
    moments: Floats  # (3, 3): of z, of its distance from the median, and of the logarithm of |x|
    labels: tuple[int, ...] = ()  # digests of the common ones, for a column of a few categories
    rare: float = 0.0  # the part of new rows that may be expected to have another
    alike: tuple[float, float] = (1.0, 1.0)  # design effects, of its values and of its gaps


def _column_profile(layout: Layout, name: str, sample: Sample) -> ColumnProfile:
    is_numeric, cells = name in numeric_columns(layout), sample.cells[name]
    numbers = cells if is_numeric else fingerprints(cells)
    distinct, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    parts, blank = counts / max(counts.sum(), 1), 1 - counts.sum() / len(numbers)
    ties = (1 - blank) ** 2 * (parts @ parts) + blank**2
    moments = np.zeros((3, 3))
    if name in layout.names and np.isfinite(z := sample.z[:, layout.names.index(name)]).any():
        moments[:2] = winsorised(z), winsorised(np.abs(z - np.nanmedian(z)))
    if is_numeric and name not in (
        *layout.kinds.angle_names,
        *(x.name for x in layout.kinds.totals),
    ):
        moments[2] = winsorised(np.log(np.abs(np.where(numbers == 0, np.nan, numbers))))
    profile = ColumnProfile(name, float(blank), float(parts.max(initial=0)), float(ties), moments)
    is_common = counts >= _COMMON
    rare = float(parts[counts <= _COMMON].sum())  # as each row is beside the others (Good, 1953)
    if not holds_labels(layout, name) or is_common.sum() > _MOST_LABELS or rare > _MOST_RARE:
        return profile
    digests = np.unique(distinct[is_common] % DIGESTS).astype(int)
    return replace(profile, labels=tuple(digests.tolist()), rare=rare)


@dataclass(frozen=True, eq=False)
class Profile(Frozen):
    n_rows: int
    columns: tuple[ColumnProfile, ...]
    correlation: Floats  # of the normal scores of the variables' z, with 0 in the gaps
    copies: tuple[float, float]  # the parts of the rows that repeat another, by each sketch

    @classmethod
    def of(cls, layout: Layout, sample: Sample) -> "Profile":
        scores = np.column_stack([_standard_scores(z) for z in sample.z.T])
        lengths = np.maximum(np.linalg.norm(scores, axis=0), 1)
        correlation = scores.T @ scores / lengths / lengths[:, None]
        first, second = (1 - x.n_distinct(sample.n_rows) / sample.n_rows for x in sample.sketches)
        columns = tuple(_column_profile(layout, name, sample) for name in sample.cells)
        return cls(sample.n_rows, columns, np.clip(correlation, -1, 1), (first, second))

    def with_dependence(self, layout: Layout, table: Table, units: Integers | None) -> "Profile":
        """For a reference, whose rows may be alike within `units`. Labels often come in blocks."""
        columns, found = _columns(layout, table), []
        for column in self.columns:
            cells, alike = columns[column.name], [1.0, 1.0]
            is_label = holds_labels(layout, column.name)
            if is_label or (units is not None and column.name not in numeric_columns(layout)):
                codes = fingerprints(cells) if is_text(cells) else cells
                distinct, counts = np.unique(codes, return_counts=True)
                alike[0] = _design_effect(codes == distinct[counts.argmax()], units)
                alike[1] = 1.0 if units is None else _design_effect(np.isnan(codes), units)
            elif units is not None:
                numbers = layout.numbers(column.name, cells)
                alike = [
                    _design_effect(x, units) for x in (_standard_scores(numbers), np.isnan(numbers))
                ]
            found.append(replace(column, alike=(alike[0], alike[1])))
        return replace(self, columns=tuple(found))


def _design_effect(values: Column, units: Integers | None) -> float:
    """How many rows tell as much as one independent row: by neighbours, or by whole units."""
    centred = values - values.mean()
    if not (total := centred @ centred):
        return 1.0
    serial = centred[1:] @ centred[:-1] / total
    by_units = 1 if units is None else np.square(np.bincount(units, centred)).sum() / total
    return float(max((1 + serial) / (1 - serial), by_units, 1))
