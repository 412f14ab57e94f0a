"""What becomes of each column of a file's body: labels, numbers or text, or it is left out.

The labels are chosen first. Then columns with no name or a repeated one are settled, and the rest
are converted. A fault stops the reading only in a column that will be used.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from corrmax._base.dialect import option_name
from corrmax._base.messages import listing
from corrmax._base.notes import Note
from corrmax._io import suspects, values
from corrmax._io.body import TITLES, Body
from corrmax._io.cells import EMPTY
from corrmax._io.grid import Grid
from corrmax._io.labelling import holds_labels, identifiers
from corrmax._io.options import Journal, Needs, Options
from corrmax._io.reshape import warn_if_long, widened
from corrmax._io.values import (
    ColumnFault,
    Field,
    certain_marks,
    decimal_mark,
    holds_mostly_words,
    to_text,
    to_values,
)
from corrmax._tables import names as naming
from corrmax._tables import vocabulary
from corrmax._tables.columns import Column, is_text
from corrmax._tables.sources import Parts

_ROWS_COMPARED = 200


def n_missing(column: Column) -> int:
    return column.tolist().count(None) if is_text(column) else int(np.isnan(column).sum())


class RoleFinder:
    def __init__(
        self, grid: Grid, body: Body, options: Options, needs: Needs, journal: Journal
    ) -> None:
        self.grid, self.body, self.options, self.needs = grid, body, options, needs
        self.journal = journal
        names = body.names or [""] * len(grid.columns)
        first_rows = np.arange(len(grid))[body.rows][:_ROWS_COMPARED].copy()
        head = cache(partial(grid.spell, first_rows, 0, len(grid.columns)))
        fields = [Field(name, j, grid, body.rows, head) for j, name in enumerate(names)]
        self.fields = [field for field in fields if field.name or field.cells.kinds.any()]
        if body.names is None:
            for field, name in zip(self.fields, naming.default_names(len(fields)), strict=False):
                field.name = name
        self.label: Field | None = None
        if needs.is_second_file and len(self._called(options.long)) < 2:
            self.options = options._replace(long=())

    def find(self) -> Parts:
        self._mark_use()
        self._choose_labels()
        self._settle_unnamed()
        self._settle_repeated_names()
        suspects.warn_of_swallowed_rows(self.fields, self.journal)
        if not self._open():
            raise ValueError(f"{self.grid.source} has no column of data.")
        suspects.warn_of_hidden_cells(self._open(), self.journal)
        labels = self._labels()
        self._convert()
        kept = [field for field in self.fields if field.role in ("numbers", "text")]
        if self.options.long:
            return self._widened(kept)
        suspects.warn_of_values(kept, self.label, self.journal)
        warn_if_long(kept, self.label, self.journal)
        columns, names = [field.column for field in kept], [field.name for field in kept]
        if self.body.titles:
            columns, names = [*columns, np.array(self.body.titles, dtype=object)], [*names, TITLES]
        return Parts(columns, None if self.body.names is None else names, labels)

    def _open(self) -> list[Field]:
        return [field for field in self.fields if not field.role]

    def _called(self, wanted: Sequence[str]) -> list[Field]:
        names = list(dict.fromkeys(field.name for field in self.fields))
        found = {names[j] for name in wanted if (j := naming.find(name, names)) is not None}
        return [field for field in self.fields if field.name and field.name in found]

    def _one_called(self, name: str) -> Field:
        names = [field.name for field in self.fields]
        return self.fields[naming.match([name], names, self.grid.source)[0]]

    def _mark_use(self) -> None:
        for field in self._called([*self.needs.named, *self.options.long]):
            field.is_named = True
        for field in self._called(self.needs.keys):
            field.is_key = True
        groups = self._called([*self.needs.categories, *self.options.long[:1]])
        for field in self.fields:
            field.is_category = field in groups
        # A file that has none of the names is matched by position, or runs down its rows.
        if self.needs.only_named and any(field.is_named for field in self.fields):
            for field in self.fields:
                field.is_used = field.is_named
        for field in self._called(self.needs.excluded):
            field.is_used = False

    def _choose_labels(self) -> None:
        chosen, first = self.options.id_column, self.fields[0]
        if isinstance(chosen, str) and self.needs.is_second_file and not self._called([chosen]):
            chosen = True
        if isinstance(chosen, str):
            found = [self._one_called(chosen)]
            has_row_names = vocabulary.ROW_NAMES.fullmatch(naming.fold(first.name))
            if has_row_names and first not in found and not first.is_named:
                found = [first, *found]
        elif not chosen or self.body.names is None:
            found = []
        elif self.grid.unit == "column" and not first.is_named:
            found = [first]  # it was the header
        else:
            found = self._detected_labels()
        if self.options.long and not isinstance(chosen, str):
            # Here the labels recur, so a column that numbers the rows is not them.
            rest = [f for f in self.fields if not f.is_named and len(set(f.texts)) < len(f)]
            found = [field for field in found if field in rest] or rest[:1]
        for field in found:
            field.leave_out("another identifier")
        if found:
            self.label = found[-1]
            for field in self._label_fields():
                field.role = "labels" if field in found else field.role
                field.remarks = []

    def _detected_labels(self) -> list[Field]:
        """The file's own index, or the first file's labels, goes before any guess."""
        has_variables = any(field.is_variable for field in self.fields)  # or they run down the rows
        inherited = self._called([self.needs.label_column or ""]) if has_variables else []
        known = [f for f in self.fields[: self.grid.n_index] or inherited if not f.is_named]
        found = identifiers(self.fields, known, self.journal)
        holding = [field for field in found if holds_labels(field, self.needs.labels)]
        return sorted(found, key=lambda field: field in holding)

    def _label_fields(self) -> list[Field]:
        index = self.fields[: self.grid.n_index]
        if self.label in index and self.options.id_column is True and not self.options.long:
            return index
        return [] if self.label is None else [self.label]

    def _labels(self) -> Column | None:
        parts = [field.texts for field in self._label_fields()]
        if len(parts) > 1:
            parts = [list(map(" / ".join, zip(*parts, strict=True)))]
        return np.array(parts[0], dtype=object) if parts else None

    def _fault(self, field: Field, fault: ColumnFault) -> None:
        if field.is_used and not self.needs.lenient:
            raise ValueError(str(fault))
        field.leave_out(str(fault))

    def _settle_unnamed(self) -> None:
        for field in (field for field in self._open() if not field.name):
            if field is self.fields[0]:
                field.name = "row"
                continue
            text, place = field.first(field.cells.kinds != EMPTY)
            # In a text file, a number just past the last column may have been pushed there.
            adjoins = any(other.place == field.place - 1 for other in self.fields)
            is_full = 2 * field.n_numbers > len(field)
            if field.is_used and field.n_numbers and (is_full or (adjoins and self.grid.delimiter)):
                stands = f"In {place}, {text[:40]!r} stands in a column with no name"
                self._fault(field, ColumnFault(f"{stands}. Name the column, or clear it."))
            else:
                field.leave_out("no name")
                self.journal.warn(
                    Note(
                        "unnamed_column",
                        "Left out a column with no name[, which has {cell!r} in {place}].",
                        "To use it, name it.",
                        cell=text[:40],
                        place=place,
                    )
                )

    def _settle_repeated_names(self) -> None:
        fields = self._open()
        counts = Counter(field.name for field in fields)
        repeated = [field for field in fields if counts[field.name] > 1]
        clashing = {f.name for f in repeated if f.is_used and (f.n_numbers or f.is_named)}
        fault = ColumnFault(
            f"{self.grid.source} has more than one column named {listing(sorted(clashing))}. "
            "Rename or drop one."
        )
        seen: Counter[str] = Counter()
        for field in repeated:
            seen[field.name] += 1
            if field.name in clashing:
                self._fault(field, fault)
            elif seen[field.name] > 1:
                name = f"{field.name} ({seen[field.name]})"
                if name in counts:
                    field.leave_out("a repeated name")
                field.name = name

    def _convert(self) -> None:
        fields = self._open()
        in_file = set().union(*map(certain_marks, fields))
        codes: dict[Field | None, list[str]] = {}
        for name, code in self.options.missing:
            holders = [None] if name is None else self._called([name])
            if name is not None and not holders and not self.needs.is_second_file:
                self._one_called(name)  # raises, with the names that there are
            for holder in holders:
                codes.setdefault(holder, []).append(code)
        has_groups = any(field.is_category for field in fields)
        with_na = [field for field in fields if has_groups and values.holds_na(field)]
        for field in fields:
            own_codes = codes.get(None, []) + codes.get(field, [])
            try:
                field.column = self._values(field, in_file, own_codes)
            except ColumnFault as fault:
                self._fault(field, fault)
                continue
            field.role = "text" if is_text(field.column) else "numbers"
            if field.is_category and with_na == [field]:
                values.keep_na_as_code(field, own_codes, self.journal)
        for field in self._called(self.needs.with_na):
            if field.role == "text" and values.holds_na(field):
                values.restore_na(field)

    def _values(self, field: Field, marks: set[str], codes: list[str]) -> Column:
        if field.is_category or (field.is_key and values.is_spelt_as_code(field)):
            return to_text(field, codes)
        try:
            mark = self.options.decimal or decimal_mark(field, marks, self.grid.delimiter)
        except ColumnFault:
            if holds_mostly_words(field, codes):  # such as titles, of which one is "$40,000"
                return to_text(field, codes)
            raise
        if field.is_used:
            values.warn_of_spellings(field, mark, marks, codes, self.journal)
        return to_values(field, mark, codes)

    def _widened(self, kept: list[Field]) -> Parts:
        names, values = map(self._one_called, self.options.long)
        if self.label is None or names is values or not (names in kept and values in kept):
            raise ValueError(
                f"In long format, {self.grid.source} needs three columns: the labels of the "
                "cases, the names of the variables and the values. Name the first with "
                f"{option_name('id_column')}."
            )
        suspects.warn_of_values([values], None, self.journal)
        others = [field for field in kept if field not in (names, values)]
        return widened(self.label, names, values, others, self.journal)
