"""Which columns are variables and which covariates, and how a table becomes their matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from corrmax._base.messages import listing
from corrmax._base.types import Booleans, Floats, Naming
from corrmax._stored import Stored
from corrmax._tables import names as naming
from corrmax._tables.access import variables_of, where, with_columns
from corrmax._tables.categories import is_categorical, level_codes, present_levels
from corrmax._tables.columns import Column
from corrmax._tables.labels import as_texts
from corrmax._tables.numeric import Variables, complete_rows, float_matrix, shared_matrix
from corrmax._tables.summary import Summary
from corrmax._tables.table import Table

GAP_REMEDY = (
    'Fill it in, or use nan_policy="available" to use the values that each row has, or '
    'nan_policy="omit" to drop incomplete rows.'
)


def case_labels(labels: Column) -> tuple[str | int, ...]:
    """Whole numbers stay so, to match the user's own index."""
    return tuple(labels.tolist()) if labels.dtype.kind in "iu" else as_texts(labels)


@dataclass(frozen=True, eq=False)
class Layout(Stored, tag="reference_layout"):
    given: tuple[str, ...]  # in the table's order, which cases without names follow
    named: Naming
    argument: str
    covariates: tuple[str, ...] = ()
    levels: tuple[tuple[str, ...], ...] = ()  # of each covariate; empty for a numeric one

    @property
    def variables(self) -> Variables:
        return Variables(self.given, self.named, self.argument)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.given if name not in self.covariates)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Of the matrix: the variables, then a column for each covariate or later category."""
        columns = list(self.names)
        for name, levels in zip(self.covariates, self.levels, strict=True):
            columns += [f"{name}[{level}]" for level in levels[1:]] or [name]
        return tuple(columns)

    def _codes(self, table: Table, name: str, levels: tuple[str, ...], argument: str) -> Floats:
        found, codes = level_codes(table, table.names.index(name))
        places = [naming.find(label, levels) for label in found]
        for code, place in enumerate(places):
            if place is None:
                raise ValueError(
                    f"In {argument}, {where(table, int((codes == code).argmax()))} has the {name} "
                    f"{found[code]!r}, and the rows in use of {self.argument} have only "
                    f"{listing(levels)}. Correct it, or leave that covariate out."
                )
        return np.asarray(np.array([*places, np.nan])[np.nan_to_num(codes, nan=-1).astype(int)])

    def read(
        self, table: Table, argument: str, refusal: str | None = None, is_checked: bool = False
    ) -> Floats:
        """A matrix with NaN in its gaps, which a `refusal`'s remedy forbids.

        It may be a view of the table, so it must not be written to.
        """
        if self.covariates:
            columns = [table[name] for name in self.names] + [
                self._codes(table, name, levels, argument) if levels else table[name]
                for name, levels in zip(self.covariates, self.levels, strict=True)
            ]
            table = with_columns(table, columns, self.names + self.covariates)
        if (values := shared_matrix(table)) is None:
            values = float_matrix(table, argument)
        if refusal is not None:
            complete_rows(values, table, argument, False, refusal)
        elif not is_checked and np.isinf(values).any():
            complete_rows(values, table, argument, True)
        if not any(self.levels):
            return values
        parts = [values[:, : len(self.names)]]
        for codes, levels in zip(values.T[len(self.names) :, :, None], self.levels, strict=True):
            indicators = np.where(np.isnan(codes), np.nan, codes == np.arange(1, len(levels)))
            parts.append(indicators if levels else codes)
        return np.asfortranarray(np.hstack(parts))

    def usable(self, values: Floats, nan_policy: str) -> Booleans:
        gaps, p = np.isnan(values), len(self.names)
        if nan_policy != "available":
            return np.asarray(~gaps.any(axis=1))
        return np.asarray(~(gaps[:, :p].all(axis=1) | gaps[:, p:].any(axis=1)))

    def lacking(self, row: Floats) -> list[str]:
        """The given columns in which a row of the matrix has gaps."""
        widths = [1] * len(self.names) + [max(len(levels) - 1, 1) for levels in self.levels]
        firsts = row[np.cumsum(widths) - 1]
        return list(compress(self.names + self.covariates, np.isnan(firsts)))


def find_layout(source: Table | Summary, covariates: Sequence[str | int], argument: str) -> Layout:
    if not covariates:
        return Layout(*variables_of(source, argument))
    chosen = list(dict.fromkeys(naming.locate(covariates, source.names, "covariates")))
    if len(chosen) == len(source.names):
        raise ValueError(f"covariates names every column of {argument}, which leaves no variable.")
    levels: list[tuple[str, ...]] = []
    for j in chosen:
        if isinstance(source, Table) and is_categorical(source, j, argument):
            found, codes = level_codes(source, j)
            present = present_levels(source, j, found, codes[~np.isnan(codes)], argument)
            levels.append(tuple(found[code] for code in present))
        else:
            levels.append(())
    names = tuple(source.names[j] for j in chosen)
    return Layout(*variables_of(source, argument), names, tuple(levels))
