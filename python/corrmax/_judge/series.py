"""Cases as a series: smoothed, in subgroups, or going on from an earlier piece."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corrmax._base import checks
from corrmax._base.dialect import first_position, option, option_name
from corrmax._base.frozen import Frozen
from corrmax._base.messages import counted
from corrmax._base.types import Floats, Integers, TableLike
from corrmax._judge.alarms import Episode
from corrmax._judge.averages import Averages, Ewma, smoothed_cases, subgroup_means
from corrmax._judge.cases import Cases, measure_cases
from corrmax._judge.own_rows import leaving_members_out
from corrmax._judge.watch import Seen
from corrmax._model.dependence import with_cluster_column
from corrmax._model.model import Model
from corrmax._model.nulls import CENSORED
from corrmax._model.options import Options
from corrmax._tables.columns import find_levels
from corrmax._tables.names import find
from corrmax._tables.numeric import as_vector
from corrmax._tables.sources import Parts
from corrmax._tables.table import Table, from_parts, label_heading, where

USUAL_SMOOTHING = 0.2


@dataclass(frozen=True, eq=False)
class Carry(Frozen):
    """All that later rows need of those so far. It does not grow with them."""

    count: int
    settings: tuple[float, float | None, bool]  # alpha, smoothing, and whether there are subgroups
    mean: Floats  # the reference's, which tells it from another
    seen: Seen | None
    ewma: Ewma | None
    episode: Episode | None
    subgroup: str | int | None  # the last


class Series(NamedTuple):
    smoothing: float | None = None
    subgroup: str | Table | None = None
    before: Carry | None = None

    @property
    def option(self) -> str | None:
        """One that was given, as the caller spells it."""
        given = zip(("smoothing", "subgroup", "after"), self, strict=True)
        return next((option_name(name) for name, value in given if value is not None), None)

    def settings(self, alpha: float) -> tuple[float, float | None, bool]:
        return alpha, self.smoothing, self.subgroup is not None


def read_smoothing(smoothing: object) -> float:
    weight = checks.number("smoothing", smoothing)
    if not 0.01 <= weight <= 1:
        raise ValueError(
            f"smoothing is the weight of the newest row, from 0.01 to 1, not {weight:g}. "
            f"{USUAL_SMOOTHING} suits a shift of about one SD."
        )
    return weight


def read_series(smoothing: object, subgroup: TableLike, before: Carry | None) -> Series:
    if smoothing is not None and subgroup is not None:
        raise ValueError(
            f"Give {option_name('smoothing')} or {option_name('subgroup')}, not both: each is a "
            "way to average rows."
        )
    if not (subgroup is None or isinstance(subgroup, str)):
        subgroup = as_vector(subgroup, "subgroup")
    return Series(None if smoothing is None else read_smoothing(smoothing), subgroup, before)


def for_subgroups(options: Options, series: Series, source: object, is_own: bool) -> Options:
    """The reference's subgroups are its clusters, and their column is no variable."""
    name = series.subgroup
    is_there = (
        isinstance(name, str)
        and isinstance(source, Table)
        and (name in source or name == label_heading(source))
    )
    if name is None or options.cluster is not None or not (is_own or is_there):
        return options
    return replace(options, cluster=name, in_order=bool(options.in_order))


def _members(table: Table, subgroup: str | Table, argument: str) -> tuple[list[str], Integers]:
    is_no_column = isinstance(subgroup, str) and subgroup not in table
    if is_no_column and find(str(subgroup), [label_heading(table) or ""]) is None:
        raise ValueError(f"subgroup names {subgroup!r}, which is no column of {argument}.")
    if isinstance(subgroup, Table) and len(subgroup) != len(table):
        raise ValueError(f"subgroup has {counted(len(subgroup), 'label')} for {len(table):,} rows.")
    options, table = with_cluster_column(Options(cluster=subgroup), table, argument)
    labels, codes = find_levels(table[options.cluster], str(options.cluster), any_case=False)
    if (codes < 0).any():
        raise ValueError(
            f"In {argument}, {where(table, int(codes.argmin()))} has no subgroup. Fill it in."
        )
    return labels, codes


def _as_table(part: Averages, labels: list[str]) -> Table:
    """The subgroups' means. Labels that are whole numbers stay so."""
    names, own = part.model.layout.names, np.array(labels, dtype=object)
    if all(label.isdecimal() and label == str(int(label)) and len(label) < 16 for label in labels):
        own = own.astype(np.int64)
    means = part.given[:, : len(names)]
    return from_parts(Parts(list(means.T), list(names), own), "cases")


def measure_series(
    model: Model, cases: Table, whole: Table, policy: str, series: Series, is_own: bool = False
) -> tuple[Cases, Table]:
    """`whole` is the cases with all their columns. Gives the table with a row for each verdict."""
    before, subgroup = series.before, series.subgroup
    if before is not None and not (
        before.mean.shape == (mean := model.fit.mean_in_units()).shape
        and np.allclose(before.mean, mean, rtol=1e-9, atol=0)
    ):
        raise ValueError("after was judged against another reference. Give the same to each piece.")
    seen, ewma = (before.seen, before.ewma) if before else (None, None)
    raw = measure_cases(model, cases, "cases", policy, seen, is_watched=not is_own)
    if series.smoothing is not None:
        return smoothed_cases(raw, series.smoothing, ewma), whole
    if subgroup is None:
        return leaving_members_out(raw), whole
    name = subgroup if isinstance(subgroup, str) else None
    if name is not None and find(name, model.layout.columns) is not None:
        raise ValueError(
            f"The reference was fitted with {name!r} as a variable or covariate. Fit it with "
            f"{option('cluster', name)}, or give its table itself."
        )
    labels, members = _members(whole, subgroup, "the reference" if is_own else "cases")
    if before is not None and labels and labels[0] == str(before.subgroup):
        raise ValueError(f"Subgroup {labels[0]!r} began in the piece before. Give each one whole.")
    if (within := model.within(name, CENSORED if is_own else 0.0)) is None and is_own:
        raise ValueError("With no cases, subgroup must name a column of the reference.")
    if within is None and model.recipe.in_order:
        raise ValueError(
            "Rows in time order are alike within a subgroup, and the reference has no subgroups to "
            f"show by how much. Name its own with {option_name('cluster')}, or use "
            f"{option_name('smoothing')}."
        )
    part = subgroup_means(raw, members, within, is_own)
    return part, _as_table(part, labels)


def first_of(series: Series) -> int:
    """The number of the first case, as the user counts."""
    return first_position() + (series.before.count if series.before else 0)
