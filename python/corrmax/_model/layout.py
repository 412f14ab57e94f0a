"""Which columns are variables and which covariates, and how a table becomes their matrix."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from corrmax._base.dialect import option
from corrmax._base.formatting import is_missing
from corrmax._base.frozen import Frozen
from corrmax._base.notes import Kind, Note
from corrmax._base.types import Booleans, Floats, Integers, Naming, TableLike
from corrmax._model.bounds import Bounds
from corrmax._model.kinds import Kinds
from corrmax._model.options import Options
from corrmax._model.rules import Rule
from corrmax._tables import names as naming
from corrmax._tables.columns import Column, is_plainly_below, is_text
from corrmax._tables.groups import is_categorical, level_codes, present_levels
from corrmax._tables.numeric import (
    Variables,
    case_table,
    complete_rows,
    float_matrix,
    numbers_in,
    shared_matrix,
    without_codes,
)
from corrmax._tables.reading import MissingCodes, declared_codes
from corrmax._tables.roles import identifiers_among, labels_among
from corrmax._tables.sources import are_blank, as_texts
from corrmax._tables.summary import Summary, variables_of
from corrmax._tables.table import Table, columns_of, where, with_columns
from corrmax._tables.times import is_newest_first

_MOST_CELLS = 3


def gap_remedy() -> str:
    return (
        f"Fill it in, or use {option('nan_policy', 'available')} to use the values that each row "
        f"has, or {option('nan_policy', 'omit')} to drop incomplete rows."
    )


def _is_empty(cell: object) -> bool:
    return is_missing(cell) or not str(cell).strip()


def _level_of(indicators: Floats, if_none: int) -> Floats:
    return np.nan_to_num(indicators @ np.arange(1, indicators.shape[1] + 1), nan=if_none)


def case_labels(labels: Column | None, numbers: Integers) -> tuple[str | int, ...]:
    """The rows' `numbers` stand in for any that they lack. An index of whole numbers stays so."""
    if labels is None or labels.dtype.kind in "iu":
        return tuple((numbers if labels is None else labels).tolist())
    texts = list(as_texts(labels))
    for row in np.flatnonzero(are_blank(labels)):
        texts[row] = f"Row {numbers[row]}"
    return tuple(texts)


@dataclass(frozen=True, eq=False)
class Layout(Frozen):
    given: tuple[str, ...]  # in the table's order, which cases without names follow
    named: Naming
    argument: str
    covariates: tuple[str, ...] = ()
    levels: tuple[tuple[str, ...], ...] = ()  # of each covariate; empty for a numeric one
    left_out: tuple[tuple[str, str], ...] = ()  # the columns that are no measurements, and why
    rules: tuple[Rule, ...] = ()  # each keeps its first column out of the variables
    is_lenient: bool = False  # whether a cell that is no number counts as missing
    missing_codes: tuple[tuple[str, float], ...] = ()  # columns, and numbers that count so there
    cluster: str | None = None  # the column that says whose each row is
    kinds: Kinds = Kinds()  # noqa: RUF009, as it is frozen
    clock: str | None = None  # a column of times, which labels rows that have no labels
    declared_codes: MissingCodes = ()  # of missing values, as the reference's file was read
    bounds: tuple[Bounds, ...] = ()  # of the columns that the distance cannot be left to judge
    chosen: tuple[str, ...] = ()  # the covariates that the table chose, which a row may lack
    # Where the reference has censored cells: the column, their side, usual limit and share.
    limits: tuple[tuple[str, int, float, float], ...] = ()

    @property
    def variables(self) -> Variables:
        return Variables(self.given, self.named, self.argument)

    @cached_property
    def names(self) -> tuple[str, ...]:
        others = {self.cluster, *self.covariates, *self.ruled, *dict(self.left_out)}
        return tuple(name for name in self.given if name not in others)

    @cached_property
    def ruled(self) -> tuple[str, ...]:
        """The columns that are judged outside the distance: by a rule, or by their bounds."""
        return tuple(rule.names[0] for rule in self.rules) + self.lone

    @cached_property
    def lone(self) -> tuple[str, ...]:
        """Those that are left out of all but the search for gross values."""
        return tuple(x.name for x in self.bounds if x.name in dict(self.left_out))

    @property
    def is_whole(self) -> bool:
        """Whether the matrix has every column of the table."""
        return not (self.left_out or self.rules or self.cluster or self.chosen)

    @property
    def adjustment(self) -> str:
        """The end of a title."""
        return f", given {', '.join(self.covariates)}" if self.covariates else ""

    @property
    def numeric_covariates(self) -> tuple[str, ...]:
        return tuple(compress(self.covariates, [not levels for levels in self.levels]))

    @cached_property
    def covariate_places(self) -> dict[str, tuple[int, ...]]:
        """Each covariate's columns, counted from the first after the variables."""
        ends = np.cumsum([0, *(max(len(levels) - 1, 1) for levels in self.levels)]).tolist()
        return {name: tuple(range(*ends[k : k + 2])) for k, name in enumerate(self.covariates)}

    def covariates_in(self, covariates: Floats) -> dict[str, list[float] | list[str | None]]:
        """From those columns back to numbers and categories."""
        found: dict[str, list[float] | list[str | None]] = {}
        for name, levels in zip(self.covariates, self.levels, strict=True):
            own = covariates[:, self.covariate_places[name]]
            codes = _level_of(own, if_none=-1).round()
            labels = [*levels, None]
            found[name] = [labels[int(k)] for k in codes] if levels else own[:, 0].tolist()
        return found

    def case_table(self, data: TableLike, argument: str) -> tuple[Table, bool]:
        """As `case_table`. Cases may lack the columns left out or chosen, and those of rules."""
        if self.is_whole and not self.is_lenient:
            table, is_single = case_table(data, self.variables, argument)
            return without_codes(table, self.declared_codes), is_single
        # A row without names is known only by its length, so each choice of columns is tried.
        used = {*self.names, *self.covariates} - set(self.chosen)
        judged = used | {*self.chosen, *self.ruled}

        def having(wanted: set[str]) -> tuple[Table, bool]:
            names = tuple(name for name in self.given if name in wanted)
            table, is_single = case_table(data, self.variables._replace(names=names), argument)
            return with_columns(table, columns_of(table).values(), names), is_single

        most = judged - set(self.lone)
        for wanted in (set(self.given), judged, most, judged - set(self.ruled), used):
            try:
                table, is_single = having(wanted)
            except ValueError as error:
                if wanted is used:
                    hint = " Give a value that is unknown as missing." if self.is_lenient else ""
                    raise ValueError(f"{error}{hint}") from None
            else:
                break
        for name in judged - wanted:  # each that they have is judged, though they lack others
            with contextlib.suppress(ValueError):
                table, is_single = having({*table.names, name})
        return without_codes(table, self.declared_codes), is_single

    def watched(self, given: Floats) -> Floats:
        """The variables, and then the rules' own columns."""
        p, m = len(self.names), len(self.columns)
        return given if p == m else np.delete(given, slice(p, m), axis=1)

    def sensors(self, given: Floats) -> Floats:
        """A column for each variable and each covariate, which has its gaps."""
        return given if given.shape[1] == len(self.names) else given[:, self._first_columns]

    def by_name(self, given: Floats) -> dict[str, Floats]:
        return dict(zip(self.columns + self.ruled, given.T, strict=True))

    def completed(self, given: Floats) -> Floats:
        """With the missing values that a rule gives, so that its own column counts through them."""
        if not any(rule.implies for rule in self.rules) or not np.isnan(given).any():
            return given
        columns = self.by_name(given := np.array(given, order="F"))
        for rule in (*self.rules, *self.rules[-2::-1]):  # one may give what another needs
            for name in rule.implies:
                if (name, 0) not in self.missing_codes:  # a sum would give the code back
                    rows = np.flatnonzero(np.isnan(columns[name]))
                    exact = rule.mended({x: columns[x][rows] for x in rule.names}, name)[0]
                    columns[name][rows] = np.where(np.isfinite(exact), exact, np.nan)
        return given

    def gross(self, given: Floats) -> Booleans:
        """Which rows lie beyond which bounds. A rule's own column needs them only beside a gap."""
        marks = np.zeros((len(given), len(self.bounds)), dtype=bool, order="F")
        columns, rules = self.by_name(given), {rule.names[0]: rule for rule in self.rules}
        for k, bounds in enumerate(self.bounds):
            marks[:, k] = bounds.is_gross(columns[bounds.name])
            if bounds.name in rules and marks[:, k].any():
                marks[:, k] &= np.isnan(rules[bounds.name].excess(columns))
        return marks

    def unreadable_cells(self, table: Table, given: Floats) -> list[tuple[str, int]]:
        """The columns and rows of those that count as missing, though they are not empty."""
        columns, cells = columns_of(table), []
        for name in self.names + self.ruled if self.is_lenient else ():
            gaps = np.flatnonzero(np.isnan(given[:, (self.columns + self.ruled).index(name)]))
            if name in columns and len(gaps):
                own = columns[name]
                if not is_text(own):
                    gaps = gaps[np.isinf(own[gaps])]
                elif name in (*dict(self.missing_codes), *self.kinds.names):  # which were read
                    gaps = gaps[np.isnan(numbers_in(own)[gaps])]
                cells += [(name, row) for row in gaps.tolist() if not _is_empty(own[row])]
        return cells

    def unreadable(self, table: Table, given: Floats, kind: Kind) -> tuple[Note, ...]:
        if not (cells := self.unreadable_cells(table, given)):
            return ()
        quoted = [
            f"{str(table[name][row])[:40]!r} in column {name!r}, {where(table, row)}"
            for name, row in cells[:_MOST_CELLS]
        ]
        quoted += [f"and {len(cells) - len(quoted):,} more"] if len(cells) > len(quoted) else []
        template = "What is not a number counts as missing[: {cells}]."
        found = "; ".join(quoted)
        return (Note("unreadable_cells", template, kind=kind, cells=found, count=len(cells)),)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Of the matrix: the variables, then a column for each covariate or later category."""
        columns = list(self.names)
        for name, levels in zip(self.covariates, self.levels, strict=True):
            columns += [f"{name}[{level}]" for level in levels[1:]] or [name]
        return tuple(columns)

    def unknown_covariates(self, table: Table, given: Floats) -> Booleans:
        """Which of each row's have a label that is no level, or are chosen and lacking."""
        marks = np.isnan(given[:, self._first_columns[len(self.names) :]])
        for own, name, levels in zip(marks.T, self.covariates, self.levels, strict=True):
            if name not in self.chosen and own.any():
                own[own] = [bool(levels) and not _is_empty(cell) for cell in table[name][own]]
        return marks

    def level_codes(self, given: Floats, k: int) -> Integers:
        """Each row's level of covariate k, or 0 if it has none."""
        own = given[:, len(self.names) :][:, self.covariate_places[self.covariates[k]]]
        return _level_of(own, if_none=0).astype(np.int64)

    def with_category(self, given: Floats, rows: Booleans | slice, k: int, level: int) -> Floats:
        """A copy in which these rows have that level of covariate k."""
        given, places = np.array(given), self.covariate_places[self.covariates[k]]
        first = len(self.names) + places[0]
        given[rows, first : first + len(places)] = np.arange(len(places)) == level - 1
        return given

    def _indicators(self, table: Table, name: str, levels: tuple[str, ...]) -> list[Floats]:
        """A column for each category but the first, with NaN for a label that is none of them."""
        found, codes = level_codes(table, table.names.index(name))
        places = [naming.find(label, levels) for label in found]
        own = np.array([*places, None], dtype=float)[np.nan_to_num(codes, nan=-1).astype(int)]
        return [np.where(np.isnan(own), np.nan, own == k) for k in range(1, len(levels))]

    def numbers(self, name: str, column: Column) -> Floats:
        """With NaN for all that counts as missing."""
        numbers = numbers_in(column)
        codes = [code for own, code in self.missing_codes if own == name]
        return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers

    def read(
        self,
        table: Table,
        argument: str,
        parsed: Mapping[str, Floats] | None = None,
        before: Floats | None = None,
    ) -> Floats:
        """The `columns` and then the rules' own, with NaN in the gaps.

        Some may be `parsed` already. It may be a view of the table, so it must not be written
        to. Running totals go on from any rows `before`.
        """
        way = -1 if self.kinds.totals and is_newest_first(table, by_any_clock=True) else 1
        if self.covariates or self.is_lenient or not self.is_whole:
            own, known = columns_of(table), parsed or {}
            if (view := shared_matrix(table)) is not None and is_plainly_below(view, math.inf):
                known = {x: own[x] for x in own.keys() - dict(self.missing_codes)} | dict(known)

            def column(name: str, is_lenient: bool) -> Column:
                if (
                    name in (*self.ruled, *self.chosen) and name not in own
                ):  # cases need not have it
                    return np.full(len(table), np.nan)
                cells = own[name] if name in own else table[name]
                if not is_lenient:
                    return cells
                return known[name] if name in known else self.numbers(name, cells)

            columns = [column(name, self.is_lenient) for name in self.names]
            for name, levels in zip(self.covariates, self.levels, strict=True):
                if levels and (name in own or name not in self.chosen):
                    columns += self._indicators(table, name, levels)
                else:
                    columns += [column(name, name in self.chosen)] * max(len(levels) - 1, 1)
            columns += [column(name, True) for name in self.ruled]
            table = with_columns(table, columns, self.columns + self.ruled)
        rows = float_matrix(table, argument) if (view := shared_matrix(table)) is None else view
        if not self.kinds.names:
            return rows
        return self.kinds.apply(rows[::way], self.columns + self.ruled, before)[::way]

    @property
    def _first_columns(self) -> list[int]:
        """Of each variable and each covariate."""
        p = len(self.names)
        return [*range(p), *(p + own[0] for own in self.covariate_places.values())]

    def require_finite(
        self, given: Floats, table: Table, argument: str, remedy: str | None = None
    ) -> None:
        """Gaps are allowed, unless there is a `remedy` for them."""
        if remedy is not None and self.kinds.names:  # which leave gaps of their own
            given = replace(self, kinds=Kinds()).read(table, argument)
        values = self.sensors(given)
        if self.chosen:  # which a row may lack
            values = np.where(np.isin(self.names + self.covariates, self.chosen), 0, values)
        if is_plainly_below(values, math.inf):
            return
        if np.isinf(values).any() if remedy is None else not np.isfinite(values).all():
            named = with_columns(table, values.T, self.names + self.covariates)
            complete_rows(values, named, argument, remedy is None, remedy or "")

    def about_commonest(self, values: Floats) -> Floats:
        """With each covariate's commonest category as the one with no column, whatever its name."""
        values = np.array(values) if any(self.levels) else values
        for name in set(self.covariates) - set(self.numeric_covariates):
            places = len(self.names) + np.array(self.covariate_places[name])
            marks = np.column_stack([1 - values[:, places].sum(axis=1), values[:, places]])
            order = np.lexsort((marks.argmax(axis=0), -marks.sum(axis=0)))
            values[:, places] = marks[:, order[1:]]
        return values

    def usable(self, values: Floats, nan_policy: str) -> Booleans:
        gaps, p = np.isnan(values[:, : len(self.columns)]), len(self.names)
        if nan_policy != "available":
            return np.asarray(~gaps.any(axis=1))
        return np.asarray(~(gaps[:, :p].all(axis=1) | gaps[:, p:].any(axis=1)))

    def lacking(self, row: Floats) -> list[str]:
        """The given columns in which a row of the matrix has gaps."""
        return list(compress(self.names + self.covariates, np.isnan(row[self._first_columns])))


def without_identifiers(layout: Layout, table: Table) -> Layout:
    """For a call that takes its columns as they are given. An ID would swamp the distance."""
    columns = columns_of(table) if layout.named else {}
    named = identifiers_among(columns, by_name=True) + labels_among(columns)
    left_out = tuple((name, "identifiers") for name in named if name in layout.names)
    return replace(layout, left_out=left_out) if 0 < len(left_out) < len(layout.names) else layout


def find_layout(source: Table | Summary, options: Options, argument: str) -> Layout:
    """Any cluster of the options is by now a column's name."""
    cluster = options.cluster if isinstance(options.cluster, str) else None
    declared = declared_codes(source.reading) if isinstance(source, Table) else ()
    layout = Layout(*variables_of(source, argument), declared_codes=declared)
    if not (options.covariates or cluster):
        return layout
    naming.locate(options.curves or (), source.names, "curves")
    chosen = list(dict.fromkeys(naming.locate(options.covariates, source.names, "covariates")))
    if cluster in [source.names[j] for j in chosen]:
        raise ValueError(f"{cluster!r} is both a covariate and the cluster. Name it as one only.")
    if len(chosen) + bool(cluster) == len(source.names):
        role = "covariates" if chosen else "cluster"
        raise ValueError(f"{role} names every column of {argument}, which leaves no variable.")
    levels: list[tuple[str, ...]] = []
    for j in chosen:
        if isinstance(source, Table) and is_categorical(source, j, argument):
            found, codes = level_codes(source, j)
            present = present_levels(source, j, found, codes[~np.isnan(codes)], argument)
            levels.append(tuple(found[code] for code in present))
        else:
            levels.append(())
    names = tuple(source.names[j] for j in chosen)
    return replace(layout, covariates=names, levels=tuple(levels), cluster=cluster)
